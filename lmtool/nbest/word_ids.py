"""The words of all hypotheses as ids. Text is split once, for every feature and for errors."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from lmtool.kernels import Array, Bytes, Ints, Longs, kernel
from lmtool.nbest.flat_texts import FlatTexts
from lmtool.parallel import map_blocks, thread_count
from lmtool.text.vocabulary import UNKNOWN, UNKNOWN_SPELLINGS, Vocabulary
from lmtool.text.word_table import SPACE, WordTable, find_word, word_end

_BLOCK_BYTES = 1 << 19
_FIRST_BLOCK_BYTES = 1 << 16
_BLOCKS_PER_THREAD = 8
_SHORT_IDS = 1 << 16  # Most lists have fewer distinct words, and then take half the memory.
_TAB = ord("\t")


class WordIdBlock(NamedTuple):
    """Some whole lists. Row `rows.start + i` is `ids[row_start[i] : row_start[i + 1]]`."""

    lists: slice
    rows: slice
    ids: Array
    row_start: Ints


@dataclass(frozen=True, eq=False)
class WordIds:
    """Ids number the words of `table`. Words end at a space or an ASCII control character."""

    table: WordTable
    blocks: list[WordIdBlock]
    has_control_characters: bool

    @classmethod
    def of(cls, texts: FlatTexts, list_starts: Longs) -> "WordIds":
        """Threads only read the table. The words that they missed are added between rounds."""
        table, blocks, control_characters = WordTable(), [], 0
        text = np.frombuffer(texts.content, np.uint8)

        def look_up(lists: slice) -> tuple[WordIdBlock, Longs, int]:
            rows = slice(int(list_starts[lists.start]), int(list_starts[lists.stop]))
            starts, ends = texts.starts[rows], texts.ends[rows]
            most_words = int((ends - starts).sum()) // 2 + len(starts)
            ids, missed = np.empty(most_words, np.int32), np.empty((most_words, 2), np.int64)
            row_start = np.zeros(len(starts) + 1, np.int32)
            misses, controls = _look_up_words(
                table.slots, table.spellings, text, starts, ends, ids, row_start, missed
            )
            block = WordIdBlock(lists, rows, ids[: row_start[-1]].copy(), row_start)
            return block, missed[:misses].copy(), controls

        remaining, round_size = _blocks_of_lists(texts, list_starts), 1
        while batch := list(islice(remaining, round_size)):
            for block, missed, controls in list(map_blocks(look_up, batch)):
                if len(missed):
                    block.ids[block.ids < 0] = table.add(text, *np.ascontiguousarray(missed.T))
                if table.size <= _SHORT_IDS:
                    block = block._replace(ids=block.ids.astype(np.uint16))
                blocks.append(block)
                control_characters += controls
            round_size = min(2 * round_size, _BLOCKS_PER_THREAD * thread_count())
        return cls(table, blocks, control_characters > 0)

    @cached_property
    def spellings(self) -> bytes:
        """The words in order of id, each followed by a space."""
        return self.table.spellings[: self.table.spelling_bytes].tobytes()

    @cached_property
    def counts(self) -> Ints:
        """The number of words in each row."""
        return np.concatenate([np.diff(block.row_start) for block in self.blocks])

    def ids_in(self, table: WordTable) -> Ints:
        """Each word's id in another table, or a negative number."""
        ends = np.flatnonzero(self.table.spellings == SPACE).astype(np.int32)
        starts = np.append(np.int32(0), ends + 1)[:-1]
        return table.find(self.table.spellings, starts, ends)

    def ids_among(self, vocabulary: Vocabulary) -> Ints:
        """`ids_in` its table. Making that takes far longer than finding its words in ours."""
        if "table" in vars(vocabulary):
            return self.ids_in(vocabulary.table)
        ids = np.full(self.table.size + 1, -1, np.int32)
        for words in (Vocabulary(" ".join([*UNKNOWN_SPELLINGS, ""]).encode()), vocabulary):
            starts = words.spelling_start.astype(np.int32)
            own = self.table.find(words.padded_spellings, starts[:-1], starts[1:] - 1)
            # The last place takes the words that the lists lack.
            ids[np.maximum(own, -1)] = np.arange(len(own)) if words is vocabulary else UNKNOWN
        return ids[:-1]


def _blocks_of_lists(texts: FlatTexts, list_starts: Longs) -> Iterator[slice]:
    """The first block is short: it misses every word, and those are added by one thread."""
    reach = np.add.reduceat(texts.ends - texts.starts + 1, list_starts[:-1]).cumsum()
    limits = np.arange(_FIRST_BLOCK_BYTES, reach[-1], _BLOCK_BYTES)
    cuts = sorted({0, *reach.searchsorted(limits).tolist(), len(reach)})
    return (slice(*ends) for ends in pairwise(cuts))


@kernel
def _look_up_words(
    slots: Array,
    spellings: Bytes,
    text: Bytes,
    starts: Longs,
    ends: Longs,
    ids: Ints,
    row_start: Ints,
    missed: Longs,
) -> tuple[int, int]:
    """Returns how many words were missed, and how many control characters there are but tabs."""
    count = misses = controls = 0
    for row in range(len(starts)):
        at, stop = starts[row], ends[row]
        while at < stop:
            if text[np.uint64(at)] > SPACE:
                end = word_end(text, at)
                word = find_word(slots, spellings, text, at, end)
                if word < 0:
                    missed[misses, 0], missed[misses, 1] = at, end
                    misses, word = misses + 1, -1
                ids[np.uint64(count)] = word
                count, at = count + 1, end
            if text[np.uint64(at)] != SPACE:
                controls += at < stop and text[at] != _TAB
            at += 1
        row_start[row + 1] = count
    return misses, controls
