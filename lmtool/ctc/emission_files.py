"""Reading emissions: .npz, safetensors, .npy, or a folder of them. Nothing is ever unpickled."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from lmtool.ctc.emissions import DESCRIPTION_KEY, FORMAT_VERSION, Emissions
from lmtool.ctc.stored_arrays import DAMAGE, StoredArray, stored_arrays
from lmtool.errors import InputError, OptionError, excerpt
from lmtool.files import FilePath, listed_paths
from lmtool.files.listing import as_id, find_files, holds
from lmtool.fusion.tokens import Tokens, TokenSet
from lmtool.kernels import Array
from lmtool.progress import note

_SUFFIXES = (".npz", ".npy", ".safetensors")
_SMALL_SET_BYTES = 1 << 24
"""Up to this size emissions are read at once. Beyond it, each search reads them as it goes."""


def is_emissions(path: FilePath) -> bool:
    """Whether it is named as emissions are, or is a folder with such files."""
    return holds(path, _SUFFIXES)


def read_emissions(
    paths: FilePath | Iterable[FilePath],
    tokens: Tokens | None = None,
    *,
    blank: int | str | None = None,
    frame_seconds: float | None = None,
) -> Emissions:
    """Read the emissions of a CTC recogniser. The id of an .npy file is its name.

    A large set stays on disk, so its files must not change while it is in use.

    Args:
        paths: Files or folders.
        tokens: A file, the tokens in the order of the columns, or `{token: id}`. A file that
            `Emissions.save` wrote has its own.
        blank: A token or a column, if it is not found by its name or as an extra last column.
        frame_seconds: The time from one frame to the next, for word times.
    """
    kind, remedy = ".npy, .npz or .safetensors file", "Give emissions, or audio with --asr"
    files = find_files(listed_paths(paths), _SUFFIXES, kind, remedy)
    arrays: dict[str, StoredArray | Array] = {}
    origins: dict[str, Path] = {}
    saved: set[tuple[TokenSet, float | None]] = set()
    for file_id, file in files:
        for key, array in _unbatched(stored_arrays(file, file_id), file):
            if key == DESCRIPTION_KEY:
                saved.add(_description(np.asarray(array), str(file)))
            elif key in origins:
                finding = f"the utterance {excerpt(key)} is also in {origins[key]}"
                raise InputError(finding, "Give each array its utterance's id as a name", str(file))
            else:
                arrays[key], origins[key] = array, file
    if sum(array.nbytes for array in arrays.values()) <= _SMALL_SET_BYTES:
        arrays = {key: np.asarray(array) for key, array in arrays.items()}
    if len(saved) > 1:
        raise OptionError("The files come from different recognisers. Decode each on its own.")
    saved_tokens, saved_seconds = saved.pop() if saved else (None, None)
    if (own_tokens := saved_tokens if tokens is None else tokens) is None:
        raise OptionError(
            "The emissions do not say what their columns are. "
            "Give the recogniser's tokens, such as its vocab.json, with --tokens."
        )
    seconds = saved_seconds if frame_seconds is None else frame_seconds
    return Emissions(
        arrays, own_tokens, seconds, tuple(str(file) for _, file in files), blank=blank
    )


def _unbatched(
    entries: list[tuple[str, StoredArray | Array]], file: Path
) -> list[tuple[str, StoredArray | Array]]:
    """A padded batch that was saved with its lengths becomes its utterances, numbered from 0."""
    by_axes = {len(array.shape): array for _, array in entries}
    if len(entries) != 2 or by_axes.keys() != {1, 3} or by_axes[1].dtype.kind not in "iu":
        return entries
    lengths, batch = np.asarray(by_axes[1]), np.asarray(by_axes[3])
    if len(lengths) != len(batch) or not ((lengths >= 0) & (lengths <= batch.shape[1])).all():
        finding = f"the lengths do not fit a batch of the shape {batch.shape}"
        raise InputError(
            finding, "Give utterances by frames by tokens, and frame counts", str(file)
        )
    note(f"{file} holds a batch and its lengths. Its utterances are {file.stem}-0 and so on.")
    return [(as_id(f"{file.stem}-{at}"), batch[at, :length]) for at, length in enumerate(lengths)]


def _description(entry: Array, source: str) -> tuple[TokenSet, float | None]:
    try:
        stored: Any = json.loads(entry.item())
        if stored["version"] > FORMAT_VERSION:
            raise InputError("a later lmtool wrote these emissions", "Upgrade lmtool", source)
        seconds = stored["frame_seconds"]
        tokens = TokenSet.of(list(stored["tokens"]), stored["blank"], stored["separator"])
        return tokens, None if seconds is None else float(seconds)
    except DAMAGE:
        finding = "the tokens that were saved with the emissions are damaged"
        raise InputError(finding, "Copy or save the file again", source) from None
