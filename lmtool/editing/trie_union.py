"""The union of several tries, and a model's scores for every n-gram of it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lmtool.editing.links import Links, link
from lmtool.groups import ABSENT, group_of_items, group_sizes, starts_from_sizes
from lmtool.kernels import Floats, Ints
from lmtool.model.arrays import Level
from lmtool.parallel import map_blocks, slices
from lmtool.trie import BareLevel, TrieLevel, find_after


class SourceTrie(NamedTuple):
    """A trie, and the id that each of its words has in the joint vocabulary."""

    levels: Sequence[TrieLevel]
    joint_id: Ints


def unite(sources: Sequence[SourceTrie], vocabulary_size: int) -> list[Links]:
    """The trie of every n-gram that any source has."""
    unigram_start = np.array([0, vocabulary_size], np.int32)
    levels = [BareLevel(np.arange(vocabulary_size, dtype=np.int32), unigram_start)]
    places = [source.joint_id for source in sources]
    for index in range(1, max(len(source.levels) for source in sources)):
        ngrams = [
            _renumbered(source, index, place) for source, place in zip(sources, places, strict=True)
        ]
        levels.append(_distinct(ngrams, len(levels[-1].word)))
        has_more = [index + 1 < len(source.levels) for source in sources]
        places = [
            _find(levels[-1], context, word) if is_needed else word[:0]
            for (context, word), is_needed in zip(ngrams, has_more, strict=True)
        ]
    return list(link(levels))


def scores_on(
    union: Sequence[Links], levels: Sequence[Level], own_id: Ints
) -> Iterator[tuple[Floats, Floats]]:
    """Per order of `union`: the model's log10 P(word | context), and its log10 backoffs.

    `own_id` gives the model's id for each word of the union.
    """
    own = own_id
    log10_prob, log10_backoff = levels[0].log10_prob[own], _backoffs(levels[0], own)
    yield log10_prob, log10_backoff
    for index, links in enumerate(union[1:], 1):
        log10_prob = log10_backoff[links.context] + log10_prob[links.suffix]
        if index < len(levels):
            own = _find(levels[index], own[links.context], own_id[links.word])
            is_listed = own != ABSENT
            log10_prob[is_listed] = levels[index].log10_prob[own[is_listed]]
            log10_backoff = _backoffs(levels[index], own)
        else:
            log10_backoff = np.zeros_like(log10_prob)
        yield log10_prob, log10_backoff


def _renumbered(source: SourceTrie, index: int, context_place: Ints) -> tuple[Ints, Ints]:
    """The context and the word of the n-grams of one level, as the union numbers them."""
    if index >= len(source.levels):
        return context_place[:0], context_place[:0]
    level = source.levels[index]
    return context_place[group_of_items(level.context_start)], source.joint_id[level.word]


def _distinct(ngrams: Sequence[tuple[Ints, Ints]], contexts: int) -> BareLevel:
    keys = np.concatenate([context.astype(np.int64) << 32 | word for context, word in ngrams])
    keys.sort()
    keys = keys[np.append(True, keys[1:] != keys[:-1])[: len(keys)]]
    sizes = group_sizes((keys >> 32).astype(np.int32), contexts)
    return BareLevel(keys.astype(np.int32), starts_from_sizes(sizes))


def _find(level: TrieLevel, context: Ints, word: Ints) -> Ints:
    found = map_blocks(lambda b: find_after(level, context[b], word[b]), slices(len(word)))
    return np.concatenate([word[:0], *found])


def _backoffs(level: Level, ngrams: Ints) -> Floats:
    """Zero for an ABSENT n-gram, and at the highest order."""
    if not len(level.log10_backoff):
        return np.zeros(len(ngrams), np.float32)
    return np.where(ngrams == ABSENT, np.float32(0), level.log10_backoff[ngrams])
