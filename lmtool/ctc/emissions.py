"""What a CTC recogniser gave for a set of utterances."""

import json
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lmtool.ctc.stored_arrays import BFLOAT16, StoredArray
from lmtool.errors import InputError, OptionError, excerpt
from lmtool.files import FilePath
from lmtool.files.writing import check_outputs, open_output
from lmtool.fusion.tokens import Tokens, TokenSet
from lmtool.kernels import Array

DESCRIPTION_KEY = "__lmtool__"
"""The entry of a saved .npz that holds the tokens and the frame rate, as JSON."""

FORMAT_VERSION = 1


class Emissions:
    """Arrays of frames by tokens, by utterance id. `read_emissions` reads them from files.

    Args:
        arrays: NumPy arrays or tensors of logits, log-probabilities or probabilities.
        tokens: A file, the tokens in the order of the columns, or `{token: id}`.
        frame_seconds: The time from one frame to the next, if it is known.
        files: Those that the arrays came from.
        blank: A token or a column, if it is not found by its name or as an extra last column.
    """

    def __init__(
        self,
        arrays: Mapping[str, Any],
        tokens: Tokens,
        frame_seconds: float | None = None,
        files: tuple[str, ...] = (),
        *,
        blank: int | str | None = None,
    ) -> None:
        self.files = tuple(files)
        self.source = self.files[0] if len(self.files) == 1 else None
        if not arrays:
            raise InputError("there are no emissions", "Give an array per utterance", self.source)
        self.frame_seconds = None if frame_seconds is None else checked_seconds(frame_seconds)
        own: dict[str, Any] = {
            str(key): _checked(array, describe(key), self.source) for key, array in arrays.items()
        }
        is_on_disk = any(isinstance(array, StoredArray) for array in own.values())
        self.arrays: Mapping[str, Array] = _ReadOnUse(own) if is_on_disk else own
        self.tokens = TokenSet.of(tokens, blank)
        for key, array in self.unread().items():
            self.tokens = fit_tokens(self.tokens, array, describe(key), self.source)

    def unread(self) -> Mapping[str, Any]:
        """Like `arrays`, but those on disk are left there. Each has a `shape` and a length."""
        return self.arrays.stored if isinstance(self.arrays, _ReadOnUse) else self.arrays

    def __len__(self) -> int:
        return len(self.arrays)

    @property
    def frame_count(self) -> int:
        return sum(map(len, self.unread().values()))

    def __repr__(self) -> str:
        return f"<Emissions: {len(self):,} utterances, {self.frame_count:,} frames>"

    def save(self, path: FilePath) -> None:
        """Write an .npz file that also holds the tokens and the frame rate."""
        check_outputs([path], [*self.files, self.tokens.source])
        description = {
            "version": FORMAT_VERSION,
            "tokens": self.tokens.names,
            "blank": self.tokens.blank,
            "separator": self.tokens.separator,
            "frame_seconds": self.frame_seconds,
        }
        entries = {DESCRIPTION_KEY: np.array(json.dumps(description)), **self.unread()}
        # Not `np.savez`, which takes ids as keywords, and so cannot store one named "file".
        with open_output(path) as stream, zipfile.ZipFile(stream, "w") as archive:
            for key, array in entries.items():
                with archive.open(zipfile.ZipInfo(f"{key}.npy"), "w", force_zip64=True) as entry:
                    np.lib.format.write_array(entry, np.asarray(array), allow_pickle=False)


class _ReadOnUse(Mapping[str, Array]):
    def __init__(self, stored: Mapping[str, Array | StoredArray]) -> None:
        self.stored = stored

    def __getitem__(self, key: str) -> Array:
        return np.asarray(self.stored[key])

    def __iter__(self) -> Iterator[str]:
        return iter(self.stored)

    def __len__(self) -> int:
        return len(self.stored)


def _checked(array: Any, what: str, source: str | None) -> Array | StoredArray:
    """`as_frames`, but with no reading where a header shows that the array will do."""
    if isinstance(array, StoredArray) and (array.dtype.kind in "fiu" or array.dtype == BFLOAT16):
        shape = array.shape
        if len(shape) == 3 and 1 in shape[:2]:
            shape = shape[0] * shape[1], shape[2]
        if len(shape) == 2:
            return replace(array, shape=shape)
    return as_frames(array, what, source)


def describe(utterance_id: object) -> str:
    return f"the array {excerpt(str(utterance_id))}"


def checked_seconds(frame_seconds: float) -> float:
    if not 0 < frame_seconds < 1:
        raise OptionError(f"A frame cannot last {frame_seconds} s. Give seconds, such as 0.02.")
    return float(frame_seconds)


def as_array(values: Any) -> Array:
    """An array or a tensor, on any device, as a NumPy array."""
    if hasattr(values, "detach"):
        values = values.detach().cpu()
        values = values.float() if "bfloat" in str(values.dtype) else values
    return np.asarray(values)


def as_frames(values: Any, what: str, source: str | None = None) -> Array:
    """One utterance's emissions, less the axis of a batch of one."""
    remedy = "Give each utterance as floating-point numbers, frames by tokens"
    try:
        array = as_array(values)
    except ValueError:
        raise InputError(f"the frames of {what} differ in length", remedy, source) from None
    if array.ndim == 3 and 1 in array.shape[:2]:
        array = array[0] if len(array) == 1 else array[:, 0]
    if array.ndim != 2:
        raise InputError(f"{what} has the shape {array.shape}", remedy, source)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{what} holds {array.dtype.name}, not numbers", remedy, source)
    return array


def fit_tokens(tokens: TokenSet, array: Array, what: str, source: str | None = None) -> TokenSet:
    """The tokens, with one for each of the array's columns."""
    frames, columns = array.shape
    if tokens.is_fitted and len(tokens) == columns:
        return tokens
    if not tokens.is_fitted and tokens.fits(columns):
        return tokens.fitted(columns)
    finding = f"{what} is {frames:,} by {columns:,}, and there are {len(tokens):,} tokens"
    if tokens.fits(frames):
        raise InputError(f"{finding}: it is transposed", "Give it as frames by tokens", source)
    remedy = "Give the tokens of the recogniser that made it, one for each column"
    raise InputError(finding, remedy, source)
