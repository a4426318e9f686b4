"""Loading and saving models, whatever their format.

A format's modules are imported when it is met: every command would otherwise wait for them all.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, cast

from lmtool.errors import InputError, OptionError
from lmtool.files import FilePath
from lmtool.files.compression import COMPRESSED_SUFFIXES
from lmtool.files.listing import files_under
from lmtool.files.protection import protect
from lmtool.files.reading import Input, open_input
from lmtool.files.signatures import model_kind
from lmtool.model.backoff import BackoffModel
from lmtool.model.token_model import TokenModel
from lmtool.progress import inform, note
from lmtool.storage.binary import read_binary, write_binary
from lmtool.storage.lmb_sections import QUANTISED_VERSION, LmbFile

if TYPE_CHECKING:
    from lmtool.storage.arpa.deviations import Deviation
    from lmtool.storage.kenlm_binaries.spellings import WordList

ModelFormat = Literal["arpa", "binary"]
Unit = Literal["word", "char"]

PYCTCDECODE_WEIGHTS = "attrs.json"


def load_model(
    path: FilePath,
    *,
    encoding: str | None = None,
    unit: Unit | None = None,
    words: WordList | None = None,
    mapped: bool = True,
) -> BackoffModel:
    """Load ARPA of any dialect, a .lmb or a KenLM trie binary. The content tells which it is.

    The folder of a Wav2Vec2ProcessorWithLM will do too. An ordinary .lmb is mapped. A quantised
    one, or a KenLM trie, is unpacked.

    Args:
        unit: "char" says that another toolkit's model is of characters.
        words: For a KenLM binary that was built without its words: the words, or a file with one
            at the start of each line. Other models ignore it.
        mapped: False reads a private copy, which is safe from anything that writes into the file.
    """
    return cast(BackoffModel, _load(path, encoding, unit, words, mapped, must_list=True))


def load_scorer(
    path: FilePath,
    *,
    encoding: str | None = None,
    unit: Unit | None = None,
    words: WordList | None = None,
    mapped: bool = True,
) -> TokenModel:
    """Like `load_model`, for a model that is only to score, and never to list its n-grams.

    Nothing is unpacked, and a KenLM probing binary will do too.
    """
    return _load(path, encoding, unit, words, mapped, must_list=False)


def save_model(
    model: BackoffModel,
    path: FilePath,
    *,
    format: ModelFormat | None = None,
    quantise: int | None = None,
    quantize: int | None = None,
) -> None:
    """Write a model, atomically. Unless `format` says, it is binary for .lmb and otherwise ARPA.

    Args:
        quantise: Write the compact binary format, with this many bits per value: 2 to 16.
        quantize: The same.
    """
    if format not in (None, "arpa", "binary"):
        raise OptionError(f"There is no model format {format!r}. Choose arpa or binary.")
    if not isinstance(model, BackoffModel):
        raise OptionError(
            f"A {type(model).__name__} cannot be saved. Get the model from load_model, or from "
            "mix_models for a mixture."
        )
    is_binary = (format or format_from_name(path)) == "binary"
    bits = quantize if quantise is None else quantise
    if is_binary and bits is None:
        write_binary(model, path)
    elif bits is None:
        from lmtool.storage.arpa.writer import write_arpa

        write_arpa(model, path)
    elif is_binary:
        from lmtool.storage.quantised.compact_file import write_quantised

        write_quantised(model, path, bits)
    else:
        raise OptionError(
            "Only the binary format can be quantised. Name the file .lmb, or give "
            "--output-format binary."
        )


def format_from_name(path: FilePath) -> ModelFormat:
    endings = tuple(f".lmb{suffix}" for suffix in ("", *COMPRESSED_SUFFIXES))
    return "binary" if Path(path).name.lower().endswith(endings) else "arpa"


def read_model(source: Input, encoding: str | None) -> tuple[BackoffModel, Counter[Deviation]]:
    model, deviations = _read(source, encoding, None, must_list=True)
    return cast(BackoffModel, model), deviations


def _load(
    path: FilePath,
    encoding: str | None,
    unit: Unit | None,
    words: WordList | None,
    mapped: bool,
    must_list: bool,
) -> TokenModel:
    if folder := pyctcdecode_folder(path):
        path, unigrams = _files_in(folder)
        words = words or unigrams
    with open_input(path) as source:
        if not mapped:
            source.size_bytes = None  # It is then read as a pipe is.
        model, deviations = _read(source, encoding, words, must_list)
    for deviation, occurrences in deviations.items():
        if deviation.fix:
            note(f"{source.name}: {deviation.finding(occurrences)}; {deviation.fix}.")
    settings = model.settings.as_built(model.vocabulary).with_unit(unit, model.vocabulary)
    model.settings = replace(settings, model_files=(Path(source.name).absolute(),))
    return model


def pyctcdecode_folder(path: FilePath) -> Path | None:
    """The folder in which pyctcdecode, or a Wav2Vec2ProcessorWithLM, saved a model."""
    folders = Path(path) / "language_model", Path(path)
    return next((own for own in folders if (own / PYCTCDECODE_WEIGHTS).is_file()), None)


def _files_in(folder: Path) -> tuple[Path, Path | None]:
    """The model, and the list of its words, which is empty if pyctcdecode was given none."""
    unigrams = folder / "unigrams.txt"
    files = list(files_under(folder))
    for file in files:
        protect(file)
    models = [file for file in files if file.name not in (PYCTCDECODE_WEIGHTS, unigrams.name)]
    if len(models) != 1:
        finding = f"the folder has {len(models)} files that may be the model"
        raise InputError(finding, "Name the model's own file", str(folder))
    inform(f"Reading {models[0]}, without the weights in {PYCTCDECODE_WEIGHTS}.")
    return models[0], unigrams if unigrams in files and unigrams.stat().st_size else None


def _read(
    source: Input, encoding: str | None, words: WordList | None, must_list: bool
) -> tuple[TokenModel, Counter[Deviation]]:
    kind = model_kind(source.head)
    if kind == "KenLM binary":
        from lmtool.storage.kenlm_binaries.opening import read_kenlm_binary

        return read_kenlm_binary(source, encoding, words, must_list=must_list), Counter()
    if kind != "lmtool binary":
        from lmtool.storage.arpa.reader import read_arpa

        return read_arpa(source, encoding)
    file = LmbFile(source)
    if file.version != QUANTISED_VERSION:
        return read_binary(file), Counter()
    from lmtool.storage.quantised.compact_file import read_quantised

    model = read_quantised(file)
    return model.unpacked(source.name) if must_list else model, Counter()
