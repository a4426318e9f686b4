"""A model's trie as packed columns of small integers, and the way there and back.

An n-gram is not stored by its last word, but by the rank of its suffix among that suffix's
siblings: `a b c` by the place of `b c` among the bigrams that start with `b`. Most contexts have
few continuations, so ranks are far smaller than word ids (Pibiri and Venturini 2017). Scoring
goes from short n-grams to long ones, so it has the rank at hand.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from lmtool.groups import group_of_items
from lmtool.kernels import Floats, Ints, Longs
from lmtool.model.arrays import Level
from lmtool.parallel import map_blocks, slices
from lmtool.progress import Advance
from lmtool.storage.quantised.codebooks import quantise
from lmtool.storage.quantised.packed_ints import (
    BLOCK,
    PackedInts,
    is_sound,
    pack,
    padded_length,
    unpack,
)
from lmtool.trie import suffix_links

CONTEXT_START, RANK, PROB_CODE, BACKOFF_CODE = range(4)


class RankedTrie(NamedTuple):
    columns: PackedInts
    column_start: Longs
    """A row per order: where its CONTEXT_START, RANK, PROB_CODE and BACKOFF_CODE start."""
    codebook: Floats
    """The log10 value of each code."""


def header_words(ngram_counts: Sequence[int]) -> int:
    return 2 * sum(map(padded_length, _column_lengths(ngram_counts))) // BLOCK


def ranked_trie(ngram_counts: Sequence[int], columns: PackedInts, codebook: Floats) -> RankedTrie:
    starts = list(accumulate(map(padded_length, _column_lengths(ngram_counts)), initial=0))
    return RankedTrie(columns, np.array(starts[:-1], np.int64).reshape(-1, 4), codebook)


def pack_trie(levels: Sequence[Level], bits: int, advance: Advance) -> RankedTrie:
    """Unigrams are few and much used, so their values stay exact."""
    codebooks: list[Floats] = []

    def coded(values: Floats, is_exact: bool) -> Ints:
        first_code = sum(map(len, codebooks))
        codebook, codes = (values, np.arange(len(values))) if is_exact else quantise(values, bits)
        codebooks.append(codebook)
        return (codes + first_code).astype(np.int32, copy=False)

    def columns() -> Iterator[Ints]:
        ranks = chain([levels[0].word], map(_suffix_ranks, levels, suffix_links(levels)))
        for level, rank in zip(levels, ranks, strict=True):
            yield level.context_start
            yield rank
            yield coded(level.log10_prob, level is levels[0])
            yield coded(level.log10_backoff, level is levels[0])
            advance(len(rank))

    packed = pack(columns())
    return ranked_trie([len(level.word) for level in levels], packed, np.concatenate(codebooks))


def unpack_trie(trie: RankedTrie, ngram_counts: Sequence[int]) -> list[Level]:
    lengths = np.reshape(_column_lengths(ngram_counts), (-1, 4)).tolist()
    levels: list[Level] = []
    suffix = np.zeros(ngram_counts[0], np.int32)
    for firsts, sizes in zip(trie.column_start.tolist(), lengths, strict=True):
        start, rank, *codes = (unpack(trie.columns, *c) for c in zip(firsts, sizes, strict=True))
        word = np.arange(ngram_counts[0], dtype=np.int32)
        if levels:
            lower = levels[-1]
            siblings_start = lower.context_start.take(suffix, mode="clip")
            suffix = siblings_start[group_of_items(start)] + rank
            # Clipping changes nothing in a sound file, and keeps any other from doing harm.
            word = lower.word.take(suffix, mode="clip")
        levels.append(Level(word, start, *(trie.codebook.take(c, mode="clip") for c in codes)))
    return levels


def has_sound_indices(trie: RankedTrie, ngram_counts: Sequence[int]) -> bool:
    """Kernels trust the context starts. Ranks are only compared, and codes are clipped."""
    if not (is_sound(trie.columns) and len(trie.codebook) and np.isfinite(trie.codebook).all()):
        return False

    def ascends_to(first: int, contexts: int, ngrams: int) -> bool:
        def ascends(piece: slice) -> bool:
            start = unpack(trie.columns, first + piece.start, piece.stop - piece.start + 1)
            return bool((start[1:] >= start[:-1]).all())

        ends = [unpack(trie.columns, first + place, 1)[0] for place in (0, contexts)]
        return ends == [0, ngrams] and all(map_blocks(ascends, slices(contexts)))

    firsts = trie.column_start[:, CONTEXT_START].tolist()
    return all(map(ascends_to, firsts, [1, *ngram_counts], ngram_counts))


def _column_lengths(ngram_counts: Sequence[int]) -> list[int]:
    rows = zip([1, *ngram_counts], ngram_counts, [*ngram_counts[:-1], 0], strict=False)
    return [
        n for contexts, ngrams, backoffs in rows for n in (contexts + 1, ngrams, ngrams, backoffs)
    ]


def _suffix_ranks(lower: Level, suffix: Ints) -> Ints:
    start = lower.context_start
    rank: Ints = np.arange(len(lower.word), dtype=np.int32) - start[group_of_items(start)]
    return rank[suffix]
