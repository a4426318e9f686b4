"""N-grams to the lines of an ARPA file, eight bytes at a time."""

import numpy as np

from lmtool.kernels import Bytes, Floats, Ints, Longs, inlined, int64, kernel
from lmtool.kernels.intrinsics import high_zero_bytes, load_eight, store_eight
from lmtool.model.arrays import DECIMALS
from lmtool.text.vocabulary import Vocabulary

_MAX_NUMBER_BYTES = len("-999.") + DECIMALS
_SCALE = 10.0**DECIMALS
_TAB, _NEWLINE, _MINUS, _POINT, _ZERO = b"\t\n-.0"
_EIGHT_ZEROS = np.uint64(int.from_bytes(b"00000000"))


def format_entries(
    vocabulary: Vocabulary, words: Ints, log10_prob: Floats, log10_backoff: Floats
) -> memoryview:
    """One line per n-gram. `log10_backoff` is empty at the highest order."""
    spelling_start = vocabulary.spelling_start
    number_bytes = 2 * (_MAX_NUMBER_BYTES + 1) * len(log10_prob)
    text = np.empty(_spelling_bytes(words.ravel(), spelling_start) + number_bytes + 16, np.uint8)
    length = _format(
        vocabulary.padded_spellings,
        spelling_start,
        words,
        log10_prob,
        log10_backoff,
        text,
    )
    return text[:length].data


@kernel
def _spelling_bytes(words: Ints, spelling_start: Longs) -> int:
    total = 0
    for index in range(len(words)):
        word = np.uint32(words[index])
        total += spelling_start[word + 1] - spelling_start[word]
    return total


@kernel
def _format(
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
        for place in range(words.shape[0]):
            word = np.uint32(words[place, ngram])
            start = spelling_start[word]
            length = spelling_start[word + 1] - start
            # Sixteen bytes cover nearly every word and its space, with no branch to mispredict.
            store_eight(text, position, load_eight(spellings, start))
            store_eight(text, position + 8, load_eight(spellings, start + 8))
            copied = 16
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
