"""N-grams to the lines of an ARPA file, eight bytes at a time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lmtool.kernels import Bytes, Floats, Ints, Longs, inlined, int64, kernel
from lmtool.kernels.intrinsics import high_zero_bytes, load_eight, prefetch, store_eight
from lmtool.model.arrays import DECIMALS
from lmtool.text.vocabulary import Vocabulary

_MAX_NUMBER_BYTES = len("-999.") + DECIMALS
_SCALE = 10.0**DECIMALS
_TAB, _NEWLINE, _MINUS, _POINT, _ZERO = b"\t\n-.0"
_EIGHT_ZEROS = np.uint64(int.from_bytes(b"00000000"))
_CELL_BYTES = 16
_MAX_PRESUMED_WORD_BYTES = 64
_LINES_AHEAD = 8


class EntryFormatter:
    """Copies each word from a cell: its first fifteen bytes and its length, the space included.

    Cells all have one size, so that a word costs one cache miss and no mispredicted branch.
    """

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._spellings, self._start = vocabulary.padded_spellings, vocabulary.spelling_start
        self._word_bytes = np.diff(self._start)
        self._most_word_bytes = int(self._word_bytes.max())
        cells = sliding_window_view(self._spellings, _CELL_BYTES)[self._start[:-1]]
        cells[:, -1] = np.minimum(self._word_bytes, _CELL_BYTES)
        self._cells = cells.ravel()

    def lines(self, words: Ints, log10_prob: Floats, log10_backoff: Floats) -> memoryview:
        """One per n-gram. `log10_backoff` is empty at the highest order."""
        word_bytes = words.size * self._most_word_bytes
        if self._most_word_bytes > _MAX_PRESUMED_WORD_BYTES:
            word_bytes = int(self._word_bytes.take(words).sum())
        number_bytes = 2 * (_MAX_NUMBER_BYTES + 1) * len(log10_prob)
        text = np.empty(word_bytes + number_bytes + _CELL_BYTES, np.uint8)
        spelling = self._cells, self._spellings, self._start
        return text[: _format(*spelling, words, log10_prob, log10_backoff, text)].data


@kernel
def _format(
    cells: Bytes,
    spellings: Bytes,
    spelling_start: Longs,
    words: Ints,
    log10_prob: Floats,
    log10_backoff: Floats,
    text: Bytes,
) -> int:
    position = 0
    for ngram in range(len(log10_prob)):
        position = _write_number(log10_prob[ngram], text, position) + 1
        text[np.uint64(position - 1)] = _TAB
        ahead = np.uint64(min(ngram + _LINES_AHEAD, len(log10_prob) - 1))
        for place in range(words.shape[0]):
            prefetch(cells, _CELL_BYTES * words[place, ahead])
            word = words[place, ngram]
            store_eight(text, position, load_eight(cells, _CELL_BYTES * word))
            store_eight(text, position + 8, load_eight(cells, _CELL_BYTES * word + 8))
            length = int64(cells[np.uint64(_CELL_BYTES * (word + 1) - 1)])
            if length == _CELL_BYTES:
                start, copied = spelling_start[word], 8
                length = spelling_start[word + 1] - start
                while copied < length:
                    store_eight(text, position + copied, load_eight(spellings, start + copied))
                    copied += 8
            position += length
        if len(log10_backoff):
            text[np.uint64(position - 1)] = _TAB
            position = _write_number(log10_backoff[ngram], text, position) + 1
        text[np.uint64(position - 1)] = _NEWLINE
    return position


@inlined
def _write_number(value: np.float32, text: Bytes, position: int) -> int:
    """Fixed point with seven decimals, less trailing zeros. Returns the position after it."""
    scaled = np.uint64(int64(abs(np.float64(value)) * _SCALE + 0.5))
    text[np.uint64(position)] = _MINUS
    position += int64((value < 0) & (scaled > 0))
    if scaled >= 10**8:
        tens = scaled // np.uint64(10**8)
        scaled -= tens * np.uint64(10**8)
        if tens >= 10:
            text[position] = _ZERO + tens // np.uint64(10)
            position += 1
        text[position] = _ZERO + tens % np.uint64(10)
        position += 1
    digits = _eight_digits(scaled)
    decimals: int = 8 - high_zero_bytes(digits >> 8)
    store_eight(text, position + 1, digits | _EIGHT_ZEROS)
    text[np.uint64(position)] = _ZERO + np.uint8(digits)
    text[np.uint64(position + 1)] = _POINT
    return position + 1 + (decimals > 0) + decimals


@inlined
def _eight_digits(number: np.uint64) -> np.uint64:
    """The decimal digits of a number below 10**8, one per byte, the first lowest.

    All lanes are halved at once, 8 digits to 4 to 2 to 1, dividing by multiplying and shifting.
    """
    high = number // np.uint64(10_000)
    lanes = high | (number - high * np.uint64(10_000)) << 32
    high = (lanes * np.uint64(10_486)) >> 20 & np.uint64(0x0000007F0000007F)
    lanes = high | (lanes - high * np.uint64(100)) << 16
    high = (lanes * np.uint64(103)) >> 10 & np.uint64(0x000F000F000F000F)
    return high | (lanes - high * np.uint64(10)) << 8
