"""Held-out tokens, packed with all that their probabilities depend on.

A token's probability needs the total mass of each of its contexts, and a frequent context has
thousands of n-grams. So a batch holds the n-grams that its tokens match, and a weighted sample of
the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmtool.counts.ngram_counts import OrderCounts, is_predicted
from lmtool.groups import ABSENT, group_of_items, starts_from_sizes
from lmtool.kernels import Array, Bytes, Doubles, Floats, Ints, Longs
from lmtool.parallel import map_blocks
from lmtool.smoothing.learned.importance_samples import sample_groups
from lmtool.smoothing.learned.network import as_tiles
from lmtool.smoothing.learned.network_inputs import features_of
from lmtool.smoothing.learned.profiles import OrderProfiles
from lmtool.trie import ngrams_in_text

_MAX_BATCH_TOKENS = 2048
_MIN_BATCH_TOKENS = 256
_BATCHES_OF_SHORT_TEXT = 8
_RUN_TOKENS = 64


class BatchOrder(NamedTuple):
    """One order of a batch. Its n-grams are padded to whole tiles, with no mass.

    Its *queries* are what needs a probability: the tokens, and then the n-grams.

    Attributes:
        features: The n-grams' features, in tiles.
        base: Their `Training.base`, each scaled up for the n-grams that it stands for.
        source_share: Shape (sources, n-grams).
        query_context: The number of its context in the batch. Unseen contexts share one, empty.
        query_ngram: Its n-gram, or the first of the padding if that is unseen.
        query_below: The query of the next lower order for the same word.
    """

    features: Bytes
    base: Floats
    source_share: Bytes
    query_context: Ints
    query_ngram: Ints
    query_below: Ints


class Batch(NamedTuple):
    tokens: int
    uniform_prob: float
    orders: list[BatchOrder]


@dataclass(frozen=True)
class Training:
    """The counts that held-out text is predicted from, and the base method's treatment of them.

    Attributes:
        discounts: Per order, for the counts from 0; the last serves all higher counts.
    """

    profiles: Sequence[OrderProfiles]
    discounts: Sequence[Doubles]
    cutoffs: Sequence[int]
    is_closed: bool

    def base(self, order: int, ngram: Ints) -> Doubles:
        """What the three factors apply to, shape (3, n-grams): the mass that each keeps, the mass
        that is backoff mass, and one if what it gets back may be changed.

        What will be cut off keeps nothing, and gets back what an unseen n-gram would.
        """
        level = self.profiles[order - 1].counts
        count = level.adjusted_count.take(ngram)
        is_kept = level.count.take(ngram) > self.cutoffs[order - 1]
        discount = np.where(is_kept, self.discounts[order - 1].take(count, mode="clip"), count)
        return np.array([count - discount, discount, is_kept & (order > 1)])


def make_batches(
    training: Training, tokens: Ints, random: np.random.Generator, min_sample: int
) -> list[Batch]:
    """A context is represented by about `min_sample` n-grams, and more if it is used often."""
    levels = [profile.counts for profile in training.profiles]
    predicted = is_predicted(len(levels[0].word), training.is_closed)
    matches = list(ngrams_in_text(levels, tokens))

    def make(job: tuple[Longs, np.random.Generator]) -> Batch:
        positions, own_random = job
        own = [(context[positions], ngram[positions]) for context, ngram in matches]
        samples = _sample_orders(training, own, min_sample, own_random)
        orders = [
            _pack(training, order, samples, own[order - 1][1]) for order in range(1, len(own) + 1)
        ]
        return Batch(len(positions), 1 / predicted.sum(), orders)

    dealt = _deal(tokens, np.flatnonzero(predicted[tokens]), random)
    return list(map_blocks(make, zip(dealt, random.spawn(len(dealt)), strict=True)))


def _deal(tokens: Ints, positions: Longs, random: np.random.Generator) -> list[Longs]:
    """Batches are random runs of tokens that follow the same words, and so share their samples."""
    if not len(positions):
        return []
    positions = positions[
        np.lexsort([tokens.take(positions - back, mode="clip") for back in (2, 1)])
    ]
    runs = np.array_split(positions, -(-len(positions) // _RUN_TOKENS))
    shuffled = np.concatenate([runs[index] for index in random.permutation(len(runs))])
    size = np.clip(len(positions) // _BATCHES_OF_SHORT_TEXT, _MIN_BATCH_TOKENS, _MAX_BATCH_TOKENS)
    return np.array_split(shuffled, -(-len(positions) // size))


class _Sample(NamedTuple):
    """The n-grams of one order that a batch holds, ascending. Groups number their `contexts`."""

    contexts: Ints
    token_group: Ints
    ngram: Ints
    group: Ints
    base: Doubles


def _sample_orders(
    training: Training,
    matches: Sequence[tuple[Ints, Ints]],
    min_sample: int,
    random: np.random.Generator,
) -> list[_Sample]:
    """From the highest order down, since the suffixes of all chosen n-grams are needed too."""
    samples = []
    suffixes = np.empty(0, np.int32)
    for order, (context, matched) in reversed(list(enumerate(matches, 1))):
        level = training.profiles[order - 1].counts
        contexts, token_group, uses = np.unique(context, return_inverse=True, return_counts=True)
        ngram, group = _members(level, contexts)
        is_needed = np.zeros(len(ngram), np.bool_)
        is_needed[ngram.searchsorted(np.append(matched[matched != ABSENT], suffixes))] = True
        base = training.base(order, ngram)
        # What an n-gram gets back grows with its suffix's probability, for which a count will do.
        sizes = base.copy()
        if order > 1:
            sizes[2] *= training.profiles[order - 2].counts.adjusted_count[level.suffix[ngram]]
        chosen, scale = sample_groups(sizes, group, is_needed, min_sample + uses // 2, random)
        ngram, group, base = ngram[chosen], group[chosen], base[:, chosen] * scale
        samples.append(_Sample(contexts, token_group.astype(np.int32), ngram, group, base))
        suffixes = level.suffix[ngram]
    return samples[::-1]


def _members(level: OrderCounts, contexts: Ints) -> tuple[Ints, Ints]:
    """All n-grams of some contexts, and for each the place of its context among those."""
    first = level.context_start[contexts]
    sizes = (level.context_start[contexts + 1] - first) * (contexts != ABSENT)
    start = starts_from_sizes(sizes)
    group = group_of_items(start)
    return np.arange(len(group), dtype=np.int32) + (first - start[:-1])[group], group


def _pack(training: Training, order: int, samples: Sequence[_Sample], matched: Ints) -> BatchOrder:
    contexts, token_group, ngram, group, base = samples[order - 1]
    profile, tokens = training.profiles[order - 1], len(matched)
    features = features_of(training.profiles, order, ngram, contexts[group])
    tiles = as_tiles(features, min_padding=1)
    padding = tiles[:, 0].size - len(ngram)
    token_ngram = np.where(matched == ABSENT, len(ngram), ngram.searchsorted(matched))
    suffix: Array = np.zeros_like(ngram)
    if order > 1:
        suffix = tokens + samples[order - 2].ngram.searchsorted(profile.counts.suffix[ngram])
    return BatchOrder(
        tiles,
        np.pad(base.astype(np.float32), ((0, 0), (0, padding))),
        np.pad(profile.source_share[ngram].T, ((0, 0), (0, padding))),
        np.concatenate([token_group, group, np.zeros(padding, np.int32)]),
        np.concatenate([token_ngram, np.arange(len(ngram) + padding)], dtype=np.int32),
        np.concatenate([np.arange(tokens), suffix, np.zeros(padding, np.int32)], dtype=np.int32),
    )
