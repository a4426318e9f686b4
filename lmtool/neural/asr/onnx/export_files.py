"""Which files of a folder are the model. Exports often come in several precisions and epochs."""

import re
from pathlib import Path
from typing import NamedTuple

from lmtool.errors import InputError
from lmtool.files import FilePath
from lmtool.progress import inform

_PARTS = ("encoder", "decoder", "joiner")
_PRECISION = re.compile(r"[._-](int8|fp16)(?=\.onnx$)")
_LAYOUTS = (
    "Give a folder with tokens.txt and either a transducer's encoder, decoder and joiner, or a "
    "CTC model, as sherpa-onnx takes them"
)


class ExportFiles(NamedTuple):
    """A CTC model is an encoder alone."""

    tokens: Path
    encoder: Path
    decoder: Path | None = None
    joiner: Path | None = None


def is_onnx(asr: FilePath) -> bool:
    """A model of transformers may have an export beside its own weights, which then win."""
    path = Path(asr).expanduser()
    if path.suffix == ".onnx" and not path.is_dir():
        return True
    return bool(asr) and bool(_graphs(path)) and not any(path.glob("model*.safetensors"))


def find_export(asr: FilePath) -> ExportFiles:
    """`asr` is the folder, or the file of the encoder or the CTC model that is wanted from it."""
    path = Path(asr).expanduser()
    if not path.exists():
        raise InputError("there is no such file", _LAYOUTS, str(path))
    folder = path if path.is_dir() else path.parent
    graphs = _graphs(folder)
    encoders, decoders, joiners = ([g for g in graphs if part in g.name] for part in _PARTS)
    whole = [graph for graph in graphs if graph not in (*encoders, *decoders, *joiners)]
    if path in (*decoders, *joiners):
        raise InputError("this is not an encoder", "Give its encoder, or the folder", str(path))
    encoder = _only_model(encoders or whole, folder, "encoder") if path.is_dir() else path
    tokens = folder / "tokens.txt"
    files = ExportFiles(tokens, encoder)
    if encoder in encoders:
        joiner = _partner(encoder, joiners, "joiner")
        files = ExportFiles(tokens, encoder, _partner(encoder, decoders, "decoder"), joiner)
    if not tokens.is_file():
        raise InputError("it has no tokens.txt", _LAYOUTS, str(folder))
    return files


def announce(files: ExportFiles) -> None:
    """Say which graphs were taken, where there was a choice."""
    taken = [graph.name for graph in files[1:] if graph]
    if len(_graphs(files.tokens.parent)) > len(taken):
        inform(f"Using {', '.join(taken)}. To choose others, give --asr the first one's file.")


def _graphs(folder: Path) -> list[Path]:
    return sorted(graph for graph in folder.glob("*.onnx") if not graph.name.startswith("."))


def _partner(encoder: Path, graphs: list[Path], part: str) -> Path:
    """The graph of the encoder's name, in its precision if possible, or else the only one."""
    twin = encoder.with_name(encoder.name.replace("encoder", part))
    alike = [graph for graph in graphs if _model_name(graph) == _model_name(twin)]
    return twin if twin in graphs else _only_model(alike or graphs, encoder.parent, part)


def _only_model(graphs: list[Path], folder: Path, part: str) -> Path:
    """In its full precision, if that is there."""
    if not graphs:
        found = ", ".join(graph.name for graph in _graphs(folder))
        raise InputError(f"it has no {part} among {found}", _LAYOUTS, str(folder))
    names = sorted({_model_name(graph) for graph in graphs})
    if len(names) > 1:
        remedy = "Give --asr the file that you want" if part == "encoder" else "Keep only one"
        raise InputError(f"it has both {names[0]} and {names[1]}", remedy, str(folder))
    return min(graphs, key=lambda graph: len(graph.name))


def _model_name(graph: Path) -> str:
    return _PRECISION.sub("", graph.name)
