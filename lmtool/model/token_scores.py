"""The score and spelling of each predicted token of many sentences, as arrays."""

from typing import NamedTuple

import numpy as np

from lmtool.kernels import Bytes, Flags, Floats, Ints, inlined, kernel
from lmtool.kernels.intrinsics import load_eight
from lmtool.model.protocol import WordScore
from lmtool.text.tokenise import TokenisedLines
from lmtool.text.vocabulary import (
    END_SPELLING,
    SENTENCE_END,
    SENTENCE_START,
    START_SPELLING,
    UNKNOWN,
)
from lmtool.text.word_table import SPACE, padded, word_end

_START_BYTES, _END_BYTES = (
    np.uint64(int.from_bytes(spelling.encode(), "little"))
    for spelling in (START_SPELLING, END_SPELLING)
)
_END_LENGTH = len(END_SPELLING)


class TokenScores(NamedTuple):
    """Token t is spelled `text[start[t]:end[t]]`. Tokens are grouped by `sentence_start`."""

    text: Bytes
    sentence_start: Ints
    start: Ints
    end: Ints
    log10_prob: Floats
    ngram_length: Bytes
    is_oov: Flags

    def of_sentence(self, sentence: int) -> list[WordScore]:
        own, text = slice(*self.sentence_start[sentence : sentence + 2].tolist()), self.text.data
        return [
            WordScore(str(text[start:end], "utf-8", "replace"), *metrics)
            for start, end, *metrics in zip(*(a[own].tolist() for a in self[2:]), strict=True)
        ]


def spelled_scores(
    lines: TokenisedLines, scores: tuple[Floats, Bytes], unknown_word: str, unknown_is_oov: bool
) -> TokenScores:
    """Words are spelled from the text, which also serves a model that cannot name its own."""
    predicted = lines.tokens != SENTENCE_START
    tokens = lines.tokens[predicted]
    text = padded(b"".join([lines.text.data, f"{END_SPELLING} {unknown_word}".encode()]))
    start, end = np.empty((2, len(tokens)), np.int32)
    _find_spellings(text, len(lines.text), tokens, start, end)
    sentence_start = np.append(0, predicted.cumsum())[lines.line_start].astype(np.int32)
    is_oov = tokens < UNKNOWN + unknown_is_oov
    return TokenScores(
        text, sentence_start, start, end, scores[0][predicted], scores[1][predicted], is_oov
    )


@kernel
def _find_spellings(text: Bytes, symbols_at: int, tokens: Ints, start: Ints, end: Ints) -> None:
    """`</s>` and then the unknown word are spelled at `symbols_at`, after the sentences."""
    position = 0
    for place in range(len(tokens)):
        first = symbols_at
        if tokens[place] != SENTENCE_END:
            first, position = _next_word(text, position, symbols_at)
            if tokens[place] == UNKNOWN:
                first = symbols_at + _END_LENGTH + 1
        start[place], end[place] = first, word_end(text, first)


@inlined
def _next_word(text: Bytes, position: int, stop: int) -> tuple[int, int]:
    """The start and end of the next word that is not a sentence boundary, or else `stop` twice."""
    while position < stop:
        if text[np.uint64(position)] <= SPACE:
            position += 1
            continue
        start, position = position, word_end(text, position)
        if position - start > _END_LENGTH:
            return start, position
        word = load_eight(text, start) & np.uint64((1 << 8 * (position - start)) - 1)
        if word != _START_BYTES and word != _END_BYTES:
            return start, position
    return stop, stop
