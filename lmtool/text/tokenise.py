"""Lines of text to one array of word ids, each sentence between `<s>` and `</s>`.

`<s>` and `</s>` in the text are boundaries, not words, so they are never doubled. A word that is
not in the table becomes ~(its offset in the text): negative, and still able to be spelled.
"""

from typing import NamedTuple

import numpy as np

from lmtool.kernels import Array, Bytes, Ints, inlined, kernel
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START
from lmtool.text.word_table import SPACE, WordTable, find_word, padded, word_end

NEWLINE = ord("\n")


class TokenisedLines(NamedTuple):
    text: Bytes
    tokens: Ints
    line_start: Ints
    """Where each line starts in `tokens`, and where the last ends."""


def tokenise(lines: bytes, table: WordTable, *, keep_empty: bool = False) -> TokenisedLines:
    """With `keep_empty`, a line without words is an empty sentence; otherwise it has no tokens."""
    text = padded(lines)
    line_start = np.zeros(np.count_nonzero(text == NEWLINE) + 1, np.int32)
    tokens = np.empty(max_tokens(len(lines), len(line_start)), np.int32)
    _tokenise_lines(table.slots, table.spellings, text, keep_empty, tokens, line_start)
    return TokenisedLines(text, tokens[: line_start[-1]], line_start)


def max_tokens(text_bytes: int, lines: int) -> int:
    # The densest text is "a <s> a <s>": three tokens from six bytes.
    return text_bytes // 2 + 3 * lines


def word_ends(text: Bytes, starts: Ints) -> Ints:
    ends = np.empty_like(starts)
    _find_word_ends(text, starts, ends)
    return ends


@kernel
def _find_word_ends(text: Bytes, starts: Ints, ends: Ints) -> None:
    for index in range(len(starts)):
        ends[index] = word_end(text, starts[index] + 0)


@kernel
def _tokenise_lines(
    slots: Array, spellings: Bytes, text: Bytes, keep_empty: bool, tokens: Ints, line_start: Ints
) -> None:
    position = 0
    for line in range(len(line_start) - 1):
        first = line_start[line] + 0
        position, count = tokenise_line(slots, spellings, text, position, tokens, first)
        if keep_empty and count == first:
            tokens[count], tokens[count + 1] = SENTENCE_START, SENTENCE_END
            count += 2
        line_start[line + 1] = count


@inlined
def tokenise_line(
    slots: Array, spellings: Bytes, text: Bytes, position: int, tokens: Ints, count: int
) -> tuple[int, int]:
    """Append one line's tokens after the first `count`. Returns the next position and count."""
    sentence_start = count
    count += 1
    while True:
        ends_sentence = False
        if text[np.uint64(position)] > SPACE:
            end = word_end(text, position)
            word = find_word(slots, spellings, text, position, end)
            if SENTENCE_START <= word <= SENTENCE_END:
                ends_sentence = True
            else:
                tokens[np.uint64(count)] = word
                count += 1
            position = end
        ends_line = text[np.uint64(position)] == NEWLINE
        position += 1
        if (ends_line or ends_sentence) and count > sentence_start + 1:
            tokens[sentence_start], tokens[count] = SENTENCE_START, SENTENCE_END
            sentence_start = count + 1
            count += 2
        if ends_line:
            return position, sentence_start
