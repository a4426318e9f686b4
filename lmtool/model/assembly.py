"""From n-grams in any order, with gaps and repeats, to the levels of a model."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from lmtool.groups import ABSENT, group_of_items, group_sizes, sort_into_groups, starts_from_sizes
from lmtool.kernels import Array, Floats, Ints, Longs
from lmtool.model.arrays import Level
from lmtool.parallel import map_blocks, slices, take_in_blocks
from lmtool.trie import find_ngrams, spell_out, suffix_links


class NgramBatch(NamedTuple):
    """N-grams of the next order, with their contexts looked up."""

    context: Ints
    word: Ints
    log10_prob: Floats
    log10_backoff: Floats
    missing_contexts: Ints
    """The `words` of each context that is ABSENT."""


class LevelAssembler:
    """Takes one order after another, from the lowest.

    A missing prefix or suffix is added with the score that backing off gives it and a backoff of
    zero, which changes no score. Of repeated n-grams the first is kept, as in KenLM.
    """

    def __init__(self, unigram_log10_prob: Floats, unigram_log10_backoff: Floats) -> None:
        size = len(unigram_log10_prob)
        word, context_start = np.arange(size, dtype=np.int32), np.array([0, size], np.int32)
        self._levels = [Level(word, context_start, unigram_log10_prob, unigram_log10_backoff)]
        self.added_prefixes = self.repeats = 0
        self.added_suffixes: dict[int, int] = {}
        """The number added at each order."""

    def batch(self, words: Ints, log10_prob: Floats, log10_backoff: Floats) -> NgramBatch:
        """Prepare n-grams for `add_order`, from any thread. The highest order has no backoffs."""
        context = find_ngrams(self._levels, words[:-1])
        missing = words[:-1].compress(context == ABSENT, axis=1)
        return NgramBatch(context, words[-1], log10_prob, log10_backoff, missing)

    def add_order(self, batches: Iterable[NgramBatch]) -> None:
        order = len(self._levels) + 1
        columns = [_GrowingArray(dtype) for dtype in (np.int32, np.int32, np.float32, np.float32)]
        missing_parts = [np.empty((order - 1, 0), np.int32)]
        for batch in batches:
            for column, part in zip(columns, batch, strict=False):
                column.append(part)
            missing_parts.append(batch.missing_contexts)
        context, *values = [column.finish() for column in columns]

        missing = np.concatenate(missing_parts, axis=1)
        if missing.size:
            is_orphan = context == ABSENT
            places = self._insert(missing)
            self.added_prefixes += len(places)
            context += np.searchsorted(places, context, "right").astype(np.int32)
            context[is_orphan] = find_ngrams(self._levels, missing)

        self._levels.append(self._sorted_level(context, *values))

    def finish(self) -> list[Level]:
        has_gaps = any(links.min(initial=0) == ABSENT for links in suffix_links(self._levels))
        if has_gaps:
            # Downwards, since what is added has suffixes of its own.
            for order in range(len(self._levels), 2, -1):
                self.added_suffixes[order - 1] = len(self._insert(self._missing_suffixes(order)))
        if has_gaps or self.added_prefixes:
            self._score_added_ngrams()
        levels, self._levels = self._levels, []
        return levels

    def _sorted_level(self, context: Ints, word: Ints, *values: Floats) -> Level:
        contexts = len(self._levels[-1].word)
        if _is_ascending(lambda block: _keys(context[block], word[block]), len(word)):
            return Level(word, starts_from_sizes(group_sizes(context, contexts)), *values)
        # lmplz sorts by the last word first, so there a stable sort by context is all it takes.
        places, start = sort_into_groups(context, contexts)
        sorted_word = take_in_blocks(word, places)
        if not _is_ascending(lambda b: _keys(group_of_items(start, b), sorted_word[b]), len(word)):
            places = np.unique(_keys(context, word), return_index=True)[1].astype(np.int32)
            self.repeats += len(word) - len(places)
            start = starts_from_sizes(group_sizes(context[places], contexts))
            sorted_word = take_in_blocks(word, places)
        return Level(sorted_word, start, *(take_in_blocks(v, places[: len(v)]) for v in values))

    def _missing_suffixes(self, order: int) -> Ints:
        def missing_in(ngrams: slice) -> Ints:
            suffixes = spell_out(self._levels, order, ngrams)[1:]
            return suffixes.compress(find_ngrams(self._levels, suffixes) == ABSENT, axis=1)

        parts = map_blocks(missing_in, slices(len(self._levels[order - 1].word)))
        return np.concatenate([np.empty((order - 1, 0), np.int32), *parts], axis=1)

    def _insert(self, words: Ints) -> Longs:
        """Add absent n-grams, with NaN for a score. Returns the old places they went before."""
        if not words.size:
            return np.empty(0, np.int64)
        prefixes = words[:-1]
        self._insert(prefixes.compress(find_ngrams(self._levels, prefixes) == ABSENT, axis=1))
        keys = np.unique(_keys(find_ngrams(self._levels, prefixes), words[-1]))
        index = len(words) - 1
        level = self._levels[index]
        places = np.searchsorted(_keys(group_of_items(level.context_start), level.word), keys)
        new_per_context = np.bincount(keys >> 32, minlength=len(level.context_start) - 1)
        self._levels[index] = Level(
            np.insert(level.word, places, keys.astype(np.int32)),
            level.context_start + starts_from_sizes(new_per_context),
            np.insert(level.log10_prob, places, np.nan),
            np.insert(level.log10_backoff, places, 0),
        )
        if index + 1 < len(self._levels):
            above = self._levels[index + 1]
            context_start = np.insert(above.context_start, places, above.context_start[places])
            self._levels[index + 1] = above._replace(context_start=context_start)
        return places

    def _score_added_ngrams(self) -> None:
        levels = self._levels
        for lower, level, suffix in zip(levels, levels[1:], suffix_links(levels), strict=False):
            added = np.flatnonzero(np.isnan(level.log10_prob))
            context = np.searchsorted(level.context_start, added, "right") - 1
            level.log10_prob[added] = lower.log10_backoff[context] + lower.log10_prob[suffix[added]]


class _GrowingArray:
    """No file's header sizes it. It grows in large steps: unwritten pages take no memory."""

    def __init__(self, dtype: type) -> None:
        self._values: Array = np.empty(0, dtype)
        self._size = 0

    def append(self, values: Array) -> None:
        size = self._size + len(values)
        if size > len(self._values):
            grown = np.empty(min(64 * size, 2 * size + (1 << 24)), self._values.dtype)
            grown[: self._size] = self._values[: self._size]
            self._values = grown
        self._values[self._size : size] = values
        self._size = size

    def finish(self) -> Array:
        values, self._values = self._values[: self._size], self._values[:0].copy()
        return values


def _keys(context: Ints, word: Ints) -> Longs:
    return context.astype(np.int64) << 32 | word


def _is_ascending(keys_of: Callable[[slice], Longs], length: int) -> bool:
    def ascends(block: slice) -> bool:
        keys = keys_of(slice(block.start, min(block.stop + 1, length)))
        return bool((keys[1:] > keys[:-1]).all())

    return all(map_blocks(ascends, slices(length)))
