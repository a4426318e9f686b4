"""The word errors of every hypothesis, by the bit-parallel edit distance of Myers (1999).

A reference is taken 64 words at a time. Between two such strips, each hypothesis word carries the
difference between neighbouring cells of the strip's last row (Hyyro 2003).
"""

from collections.abc import Sequence

import numpy as np

from lmtool.kernels import Array, Ints, Longs, kernel
from lmtool.nbest.flat_texts import FlatTexts
from lmtool.nbest.lists import Rows
from lmtool.nbest.word_ids import WordIdBlock, WordIds
from lmtool.parallel import run_blocks
from lmtool.rescoring.features.hypotheses import Hypotheses, spaced_units

_STRIP_WORDS = 64
_ONE = np.uint64(1)


def count_row_errors(hypotheses: Hypotheses, references: Sequence[str | None]) -> Rows:
    """`references` has a tokenised text for each list. With None, its rows have no errors."""
    starts, tokens = hypotheses.lists.starts, hypotheses.units
    texts = FlatTexts.of(spaced_units(text or "") for text in references)
    truth = WordIds.of(texts, np.arange(len(texts) + 1))
    # Words that no hypothesis has share one further id.
    shared_id = truth.ids_in(tokens.table)
    shared_id[shared_id < 0] = tokens.table.size
    words = shared_id[np.concatenate([block.ids for block in truth.blocks])]
    word_start = np.append(0, truth.counts.cumsum())
    errors = np.empty(len(hypotheses), np.int64)

    def count(block: WordIdBlock) -> None:
        lists = slice(block.lists.start, block.lists.stop + 1)
        places, carry = np.zeros(tokens.table.size + 1, np.uint64), np.ones(len(block.ids), np.int8)
        own_rows = block.ids, block.row_start, starts[lists] - block.rows.start
        _edit_distances(words, word_start[lists], *own_rows, places, carry, errors[block.rows])

    run_blocks(count, tokens.blocks)
    errors *= np.repeat([text is not None for text in references], np.diff(starts))
    return errors


@kernel
def _edit_distances(
    reference: Ints,
    reference_start: Longs,
    ids: Ints,
    row_start: Ints,
    list_start: Longs,
    places: Array,
    carry: Array,
    errors: Longs,
) -> None:
    """`places[word]` has a bit for each place in the strip where the reference has that word."""
    for index in range(len(list_start) - 1):
        first, end = reference_start[index], reference_start[index + 1]
        for strip in range(first, end, _STRIP_WORDS):
            size = min(_STRIP_WORDS, end - strip)
            for place in range(size):
                places[reference[strip + place]] |= _ONE << np.uint64(place)
            for row in range(list_start[index], list_start[index + 1]):
                span = slice(row_start[row], row_start[row + 1])
                _cross_strip(places, np.uint64(size - 1), ids[span], carry[span])
            for place in range(size):
                places[reference[strip + place]] = 0
        for row in range(list_start[index], list_start[index + 1]):
            distance = end - first
            for at in range(row_start[row], row_start[row + 1]):
                distance += carry[np.uint32(at)]
            errors[row] = distance


@kernel
def _cross_strip(places: Array, last_bit: np.uint64, words: Ints, carry: Array) -> None:
    """The bits say where a cell is one more, or one less, than that above or to the left."""
    more_above, less_above = ~np.uint64(0), np.uint64(0)
    for at in range(len(words)):
        more_in, less_in = np.uint64(carry[at] > 0), np.uint64(carry[at] < 0)
        matches = places[np.uint32(words[at])]
        vertical = matches | less_above
        matches |= less_in
        horizontal = (((matches & more_above) + more_above) ^ more_above) | matches
        more_left, less_left = less_above | ~(horizontal | more_above), more_above & horizontal
        carry[at] = np.int8(more_left >> last_bit & _ONE) - np.int8(less_left >> last_bit & _ONE)
        more_left, less_left = more_left << _ONE | more_in, less_left << _ONE | less_in
        more_above, less_above = less_left | ~(vertical | more_left), more_left & vertical
