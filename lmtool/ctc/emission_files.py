"""Reading emissions: .npz, safetensors, .npy, or a folder of them. Nothing is ever unpickled."""

import json
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from lmtool.ctc.emissions import DESCRIPTION_KEY, FORMAT_VERSION, Emissions
from lmtool.errors import InputError, OptionError, excerpt
from lmtool.files import FilePath, listed_paths
from lmtool.fusion.tokens import Tokens, TokenSet
from lmtool.kernels import Array

_SUFFIXES = (".npz", ".npy", ".safetensors")
_PICKLE_START = b"\x80"
_NOT_UNPICKLED = (
    "Unpickling can run any code, so save the arrays with numpy.savez, one for each utterance"
)
_SAFETENSORS_TYPES = {"F64": "<f8", "F32": "<f4", "F16": "<f2", "BF16": "<u2"}
_DAMAGE = (
    *(ValueError, KeyError, TypeError, AttributeError, EOFError, OverflowError, RuntimeError),
    *(MemoryError, SyntaxError, TokenError, zipfile.BadZipFile, zlib.error),
)


def is_emissions(path: FilePath) -> bool:
    """Whether it is named as emissions are, or is a folder with such files."""
    own = Path(path)
    return bool(_files_in(own)) if own.is_dir() else own.suffix.lower() in _SUFFIXES


def read_emissions(
    paths: FilePath | Iterable[FilePath],
    tokens: Tokens | None = None,
    *,
    blank: int | str | None = None,
    frame_seconds: float | None = None,
) -> Emissions:
    """Read the emissions of a CTC recogniser. The id of an .npy file is its name.

    Args:
        paths: Files or folders.
        tokens: A file, the tokens in the order of the columns, or `{token: id}`. A file that
            `Emissions.save` wrote has its own.
        blank: A token or a column, if it is not found by its name or as an extra last column.
        frame_seconds: The time from one frame to the next, for word times.
    """
    files = list(_expand(listed_paths(paths)))
    arrays: dict[str, Array] = {}
    origins: dict[str, Path] = {}
    saved: set[tuple[TokenSet, float | None]] = set()
    for file in files:
        for key, array in _read(file):
            if key == DESCRIPTION_KEY:
                saved.add(_description(array, str(file)))
            elif key in origins:
                finding = f"the utterance {excerpt(key)} is also in {origins[key]}"
                raise InputError(finding, "Give each array its utterance's id as a name", str(file))
            else:
                arrays[key], origins[key] = array, file
    if len(saved) > 1:
        raise OptionError("The files come from different recognisers. Decode each on its own.")
    saved_tokens, saved_seconds = saved.pop() if saved else (None, None)
    if (own_tokens := saved_tokens if tokens is None else tokens) is None:
        raise OptionError(
            "The emissions do not say what their columns are. "
            "Give the recogniser's tokens, such as its vocab.json, with --tokens."
        )
    seconds = saved_seconds if frame_seconds is None else frame_seconds
    return Emissions(arrays, own_tokens, seconds, tuple(map(str, files)), blank=blank)


def _files_in(folder: Path) -> list[Path]:
    visible = (path for path in folder.iterdir() if not path.name.startswith("."))
    return sorted(path for path in visible if path.suffix.lower() in _SUFFIXES)


def _expand(paths: Iterable[FilePath]) -> Iterator[Path]:
    for path in map(Path, paths):
        files = _files_in(path) if path.is_dir() else [path]
        if not files:
            finding = "the folder has no .npy, .npz or .safetensors file"
            raise InputError(finding, "Give emissions, or audio with --asr", str(path))
        yield from files


def _read(path: Path) -> Iterator[tuple[str, Array]]:
    source = str(path)
    try:
        with path.open("rb") as file:
            head = file.read(9)
            file.seek(0)
            if head.startswith(np.lib.format.MAGIC_PREFIX):
                yield path.stem, _read_npy(file, source)
            elif head[8:] == b"{" and head[4:8] == bytes(4):
                yield from _read_safetensors(file, source)
            elif head.startswith(b"PK"):
                yield from _read_npz(file, source)
            elif head.startswith(_PICKLE_START):
                raise InputError("this is a pickle", _NOT_UNPICKLED, source)
            else:
                finding = "this is not an .npz, .npy or safetensors file"
                raise InputError(finding, "Give emissions, or audio with --asr", source)
    except FileNotFoundError:
        raise InputError("there is no such file", "Check the path", source) from None
    except OSError as error:
        finding = f"it cannot be read ({error.strerror or error})"
        raise InputError(finding, "Check the path and its permissions", source) from None
    except _DAMAGE as error:
        finding = f"the file is damaged or cut short ({excerpt(str(error))})"
        raise InputError(finding, "Copy or save it again", source) from None


def _read_npy(file: IO[bytes], source: str) -> Array:
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" in str(error):
            raise InputError("it holds pickled objects", _NOT_UNPICKLED, source) from None
        raise


def _read_npz(file: IO[bytes], source: str) -> Iterator[tuple[str, Array]]:
    with zipfile.ZipFile(file) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".pkl"):
                raise InputError("this is a pickle", _NOT_UNPICKLED, source)
            with archive.open(member) as entry:
                yield member.filename.removesuffix(".npy"), _read_npy(entry, source)


def _read_safetensors(file: IO[bytes], source: str) -> Iterator[tuple[str, Array]]:
    """The length of a JSON header in eight bytes, the header, and then the data."""
    header = json.loads(file.read(int.from_bytes(file.read(8), "little")))
    header.pop("__metadata__", None)
    data = np.fromfile(file, np.uint8)
    for key, entry in header.items():
        if entry["dtype"] not in _SAFETENSORS_TYPES:
            finding = f"the array {excerpt(key)} holds {excerpt(entry['dtype'])}"
            raise InputError(finding, "Keep only emissions in the file", source)
        start, stop = entry["data_offsets"]
        array = data[start:stop].view(_SAFETENSORS_TYPES[entry["dtype"]]).reshape(entry["shape"])
        if entry["dtype"] == "BF16":  # The upper half of a float32.
            array = (array.astype(np.uint32) << 16).view(np.float32)
        yield key, array


def _description(entry: Array, source: str) -> tuple[TokenSet, float | None]:
    try:
        stored: Any = json.loads(entry.item())
        if stored["version"] > FORMAT_VERSION:
            raise InputError("a later lmtool wrote these emissions", "Upgrade lmtool", source)
        seconds = stored["frame_seconds"]
        tokens = TokenSet.of(list(stored["tokens"]), stored["blank"], stored["separator"])
        return tokens, None if seconds is None else float(seconds)
    except _DAMAGE:
        finding = "the tokens that were saved with the emissions are damaged"
        raise InputError(finding, "Copy or save the file again", source) from None
