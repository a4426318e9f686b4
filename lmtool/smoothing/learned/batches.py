"""Held-out tokens, packed with all that their probabilities depend on.

A token's probability needs the total mass of each of its contexts, and a frequent context has
thousands of n-grams. So a batch holds the n-grams that its tokens match, and a weighted sample of
the others (Horvitz and Thompson 1952).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmtool.counts.ngram_counts import OrderCounts, is_predicted
from lmtool.groups import ABSENT, group_of_items, starts_from_sizes, sum_by_group
from lmtool.kernels import Array, Bytes, Doubles, Flags, Floats, Ints, Longs
from lmtool.parallel import map_blocks
from lmtool.smoothing.learned.features import features_of
from lmtool.smoothing.learned.network import as_tiles
from lmtool.smoothing.learned.profiles import OrderProfiles
from lmtool.trie import ngrams_in_text

_MAX_BATCH_TOKENS = 2048
_MIN_BATCH_TOKENS = 256
_BATCHES_OF_SHORT_TEXT = 8
_RUN_TOKENS = 64


class BatchOrder(NamedTuple):
    """One order of a batch. Its n-grams are padded to whole tiles, with no mass.

    Attributes:
        features: Of the n-grams, in tiles.
        mass: Shape (2, n-grams): what each keeps and hands down before any correction, together
            with the n-grams that it stands for.
        source_share: Shape (sources, n-grams).
        context: Per n-gram, the number of its context within the batch.
        token: The tokens whose context of this order was seen in training.
        token_context: For each of those, that context.
        token_ngram: For each of those, its n-gram; or the first of the padding if that is unseen.
    """

    features: Bytes
    mass: Floats
    source_share: Bytes
    context: Ints
    token: Longs
    token_context: Ints
    token_ngram: Ints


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

    def base_mass(self, order: int, ngram: Ints) -> Doubles:
        """Shape (2, n-grams): kept and handed down. What will be cut off keeps nothing."""
        level = self.profiles[order - 1].counts
        count = level.adjusted_count.take(ngram)
        discount = self.discounts[order - 1].take(count, mode="clip")
        if cutoff := self.cutoffs[order - 1]:
            discount = np.where(level.count.take(ngram) > cutoff, discount, count)
        return np.array([count - discount, discount])


def make_batches(
    training: Training, tokens: Ints, random: np.random.Generator, min_sample: int
) -> list[Batch]:
    """A context is represented by about `min_sample` n-grams, and more if it is used often."""
    levels = [profile.counts for profile in training.profiles]
    predicted = is_predicted(len(levels[0].word), training.is_closed)
    matches = list(ngrams_in_text(levels, tokens))

    def make(job: tuple[Longs, np.random.Generator]) -> Batch:
        positions, own_random = job
        orders = [
            _batch_order(
                training, order, context[positions], ngram[positions], own_random, min_sample
            )
            for order, (context, ngram) in enumerate(matches, 1)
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


def _batch_order(
    training: Training,
    order: int,
    context: Ints,
    ngram: Ints,
    random: np.random.Generator,
    min_sample: int,
) -> BatchOrder:
    profile = training.profiles[order - 1]
    token = np.flatnonzero(context != ABSENT)
    contexts, token_context, uses = np.unique(
        context[token], return_inverse=True, return_counts=True
    )
    member, group = _members(profile.counts, contexts)
    is_seen = ngram[token] != ABSENT
    is_matched = np.zeros(len(member), np.bool_)
    is_matched[member.searchsorted(ngram[token][is_seen])] = True

    mass = training.base_mass(order, member)
    chosen, mass = _sample(mass, group, is_matched, min_sample + uses // 2, random)
    member, group = member[chosen], group[chosen]
    features = as_tiles(
        np.pad(features_of(training.profiles, order, member, contexts[group]), ((0, 1), (0, 0)))
    )
    padding = features[:, 0].size - len(member)
    token_ngram = np.where(is_seen, member.searchsorted(ngram[token]), len(member))
    # A context with no mass, as after an unknown word of a closed vocabulary, is as good as unseen.
    has_mass = sum_by_group(group, mass.sum(axis=0), len(contexts))[token_context] > 0
    return BatchOrder(
        features,
        np.pad(mass.astype(np.float32), ((0, 0), (0, padding))),
        np.pad(profile.source_share[member].T, ((0, 0), (0, padding))),
        np.pad(group, (0, padding)),
        token[has_mass],
        token_context[has_mass].astype(np.int32),
        token_ngram[has_mass].astype(np.int32),
    )


def _members(level: OrderCounts, contexts: Ints) -> tuple[Ints, Ints]:
    """All n-grams of some contexts, and for each the place of its context among those."""
    first = level.context_start[contexts]
    start = starts_from_sizes(level.context_start[contexts + 1] - first)
    group = group_of_items(start)
    return np.arange(len(group), dtype=np.int32) + (first - start[:-1])[group], group


def _sample(
    mass: Doubles, group: Ints, is_matched: Flags, quota: Longs, random: np.random.Generator
) -> tuple[Longs, Doubles]:
    """Choose the matched n-grams and about `quota` more per group, and scale up their masses."""

    def group_total(values: Array) -> Doubles:
        return sum_by_group(group, values, len(quota))

    def share_of_unmatched(values: Array) -> Doubles:
        return np.asarray(values / np.maximum(group_total(values * ~is_matched), 1e-9)[group])

    # The kept mass lies with the frequent n-grams, and what is handed down with the many.
    share = (share_of_unmatched(mass[0]) + share_of_unmatched(np.ones(len(group)))) / 2
    is_small = group_total(~is_matched) <= quota
    chance = np.where(is_matched | is_small[group], 1, np.minimum(quota[group] * share, 1))
    is_certain = chance == 1
    # Systematic sampling: one n-gram each time the running chance passes a whole number.
    passed = np.floor(np.cumsum(chance * ~is_certain) + random.random())
    chosen = np.flatnonzero(is_certain | (np.diff(passed, prepend=0) > 0))

    # Scaled so that the totals are exact before any correction.
    scaled = mass[:, chosen] / chance[chosen]
    is_drawn, own_group = ~is_certain[chosen], group[chosen]
    for row, all_rows in zip(scaled, mass, strict=True):
        estimate = sum_by_group(own_group, row * is_drawn, len(quota))
        ratio = group_total(all_rows * ~is_certain) / np.maximum(estimate, 1e-9)
        row[is_drawn] *= ratio[own_group[is_drawn]]
    return chosen, scaled
