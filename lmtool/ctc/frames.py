"""From logits, log-probabilities or probabilities to probabilities, and the greedy path."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmtool.errors import InputError
from lmtool.fusion.tokens import TokenSet
from lmtool.groups import ABSENT
from lmtool.kernels import Array, Floats, Ints, Longs, kernel
from lmtool.progress import note

_SUM_TOLERANCE = 0.05
_FRAMES_TO_SAMPLE = 100
_PADDING_VALUES = (0.0, -100.0)
"""A frame with nothing but one of these is padding, as NeMo and Transformers write it."""

_MIN_LOG_RATIO = -80.0
"""The floor of a token below its frame's best. Further down, a float32 is denormal, and slow."""

PEAK = np.dtype([("token", np.int32), ("prob", np.float32)])


class Chunk(NamedTuple):
    """Consecutive frames of an utterance. `what` and `source` name it in messages."""

    values: Array
    first_frame: int
    what: str
    source: str | None


class Frames(NamedTuple):
    """The probabilities of tokens that write nothing are added to the blank's."""

    probs: Floats
    best_token: Ints

    def peaks(self, blank: int) -> Array:
        """A `PEAK` for each frame: all that word times and confidences need of it."""
        peaks = np.empty(len(self.probs), PEAK)
        prob = self.probs.take(np.arange(0, self.probs.size, self.probs.shape[1]) + self.best_token)
        # A token that writes nothing has given its probability to the blank.
        peaks["token"], peaks["prob"] = self.best_token, np.maximum(prob, self.probs[:, blank])
        return peaks


def normalise_frames(chunks: Sequence[Chunk], tokens: TokenSet) -> Frames:
    """The chunks, end to end."""
    with np.errstate(over="ignore"):
        values = np.concatenate(
            [chunk.values for chunk in chunks], dtype=np.float32, casting="unsafe"
        )
    values = np.ascontiguousarray(values)
    starts = np.cumsum([0, *(len(chunk.values) for chunk in chunks)])
    if len(values) > 1 and values[0].min() >= 0:
        _note_if_unnormalised(values)
        _note_if_costs(values)
    best_token = np.empty(len(values), np.int32)
    bad_row = _subtract_best(values, starts, tokens.blank_column, best_token)
    if bad_row != ABSENT:
        index = int(starts.searchsorted(bad_row, "right")) - 1
        raise _bad_frame(chunks[index], bad_row - int(starts[index]))
    np.exp(values, out=values)
    _normalise(values, tokens.blank_column, tokens.silent_columns)
    return Frames(values, best_token)


def _note_if_unnormalised(values: Floats) -> None:
    sums = values.sum(axis=1, dtype=np.float64) if values.min() >= 0 and values.max() <= 1 else 1
    if np.any((sums != 0) & (np.abs(sums - 1) > _SUM_TOLERANCE)):
        note(
            "The emissions lie between 0 and 1, but some frames do not sum to one, so they are "
            "taken as logits. If they are probabilities, give their logarithms."
        )


def _note_if_costs(values: Floats) -> None:
    sample = values[:_FRAMES_TO_SAMPLE]
    if sample.min() >= 0 and np.all(np.abs(np.exp(-sample).sum(axis=1) - 1) < _SUM_TOLERANCE):
        note(
            "The emissions look like costs, which are negated log-probabilities, but they are "
            "taken as logits. If they are costs, negate them."
        )


def _bad_frame(chunk: Chunk, row: int) -> InputError:
    frame = chunk.values[row]
    kind = "NaN" if np.isnan(frame).any() else "infinity" if frame.max() > 0 else "only -inf"
    return InputError(
        f"frame {chunk.first_frame + row:,} of {chunk.what} holds {kind}",
        "Run the recogniser again; in float16 it may have overflowed",
        chunk.source,
    )


@kernel
def _subtract_best(values: Floats, starts: Longs, blank: int, best_token: Ints) -> int:
    """Leave each frame as logs, of which the best is zero. Returns a faulty row, or ABSENT."""
    for chunk in range(len(starts) - 1):
        are_probs = _are_probs(values[starts[chunk] : starts[chunk + 1]])
        for row in range(starts[chunk], starts[chunk + 1]):
            frame, best, lowest, has_nan = values[row], 0, values[row, 0], False
            highest = lowest
            for token in range(len(frame)):
                value = frame[token]
                best, highest = (token, value) if value > highest else (best, highest)
                lowest, has_nan = min(lowest, value), has_nan | (value != value)
            if has_nan or abs(highest) == np.inf:
                return row
            if lowest == highest and highest in _PADDING_VALUES:
                for token in range(len(frame)):
                    frame[token] = 0 if token == blank else _MIN_LOG_RATIO
                best, highest = blank, np.float32(0)
            elif are_probs:
                for token in range(len(frame)):
                    frame[token] = np.log(frame[token])
                highest = frame[best]
            for token in range(len(frame)):
                frame[token] = max(frame[token] - highest, np.float32(_MIN_LOG_RATIO))
            best_token[row] = best
    return ABSENT


@kernel
def _are_probs(values: Floats) -> bool:
    """Log-probabilities need not be told from logits, since a softmax leaves them as they are."""
    for row in range(len(values)):
        total, lowest, highest = 0.0, values[row, 0], values[row, 0]
        for token in range(values.shape[1]):
            value = values[row, token]
            total, lowest, highest = total + value, min(lowest, value), max(highest, value)
        is_padding = lowest == highest and highest in _PADDING_VALUES
        if not is_padding and (lowest < 0 or abs(total - 1) > _SUM_TOLERANCE):
            return False
    return True


@kernel
def _normalise(values: Floats, blank: int, silent_columns: Ints) -> None:
    for row in range(len(values)):
        frame, total = values[row], np.float32(0)
        for token in range(len(frame)):
            total += frame[token]
        for token in silent_columns:
            frame[blank] += frame[np.uint32(token)]
            frame[np.uint32(token)] = 0
        scale = np.float32(1) / total
        for token in range(len(frame)):
            frame[token] *= scale
