"""The tab-separated lines of `ppl --per-sentence` and `--per-word`, which can be streamed and cut.

Formatting a word's line in Python takes ten times as long as scoring the word, so a kernel does it.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lmtool.cli.terminal import printable
from lmtool.kernels import Bytes, Longs, inlined, int64, kernel
from lmtool.kernels.intrinsics import load_eight, store_eight
from lmtool.model.perplexity import ScoredBlock
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.token_scores import TokenScores

HEADER = "line\tlog10_prob\tperplexity\toovs\ttext\n"
_TAB, _NEWLINE, _MINUS, _POINT, _ZERO = b"\t\n-.0"
_INFINITY, _GRAM, _OOV = (
    np.uint64(int.from_bytes(text, "little")) for text in (b"-inf", b"-gram\t", b"OOV")
)
_WORD_ENDS = bytes(range(32))
_MAX_BYTES_BESIDES_WORD = 48


def block_lines(block: ScoredBlock) -> str:
    """A line for each sentence, and under it one for each of its tokens if those were scored."""
    sentences = map(_tidied, block.sentences)
    oovs = block.scores.oovs.tolist()
    rows = zip(block.lines, *block.sentence_metrics(), oovs, sentences, strict=True)
    lines = map("%d\t%.4f\t%.2f\t%d\t%s\n".__mod__, rows)
    return "".join(map(str.__add__, lines, _word_lines(block.tokens)) if block.tokens else lines)


def _tidied(sentence: str) -> str:
    if sentence.isprintable() and "  " not in sentence:
        return sentence.strip()
    return printable(" ".join(sentence.split()))


def _word_lines(tokens: TokenScores) -> Iterator[str]:
    """The lines of each sentence's words."""
    size = int((tokens.end - tokens.start).sum()) + _MAX_BYTES_BESIDES_WORD * len(tokens.start)
    output, offsets = np.empty(size, np.uint8), np.zeros(len(tokens.sentence_start), np.int64)
    _write_word_lines(tokens, output, offsets)
    data = output.data
    lines = (str(data[start:end], "utf-8", "replace") for start, end in pairwise(offsets.tolist()))
    words = tokens.text.tobytes().translate(None, _WORD_ENDS).decode(errors="replace")
    return lines if words.isprintable() else map(printable, lines)


@kernel
def _write_word_lines(tokens: TokenScores, output: Bytes, offsets: Longs) -> None:
    at = 0
    for sentence in range(len(offsets) - 1):
        for token in range(tokens.sentence_start[sentence], tokens.sentence_start[sentence + 1]):
            output[at] = _TAB
            at = _write_log10(output, at + 1, np.float64(tokens.log10_prob[token]))
            output[at] = _TAB
            at = _write_digits(output, at + 1, int64(tokens.ngram_length[token]), 1)
            store_eight(output, at, _GRAM)
            store_eight(output, at + 6, _OOV)
            at += 9 if tokens.is_oov[token] else 6
            output[at] = _TAB
            start, size = tokens.start[token], tokens.end[token] - tokens.start[token]
            for done in range(0, size, 8):
                store_eight(output, at + 1 + done, load_eight(tokens.text, start + done))
            at += size + 2
            output[at - 1] = _NEWLINE
        offsets[sentence + 1] = at


@inlined
def _write_log10(output: Bytes, at: int, value: float) -> int:
    """This equals `.4f`: a float32 times 10,000 is exact in a double, and ties round alike."""
    if not MAX_LOG10_ZERO < value < 1e9:  # The upper limit keeps a line within its room.
        store_eight(output, at, _INFINITY)
        return at + 4
    output[at] = _MINUS
    scaled = int64(np.rint(abs(value) * 10_000))
    at = _write_digits(output, at + int64(np.signbit(value)), scaled // 10_000, 1)
    output[at] = _POINT
    return _write_digits(output, at + 1, scaled % 10_000, 4)


@inlined
def _write_digits(output: Bytes, at: int, number: int, min_digits: int) -> int:
    digits = min_digits
    while number >= 10**digits:
        digits += 1
    for place in range(at + digits - 1, at - 1, -1):
        output[np.uint64(place)], number = _ZERO + number % 10, number // 10
    return at + digits
