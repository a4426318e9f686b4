"""Counting the votes in each slot of the network, and fitting a weight for each system."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import combinations, pairwise

import numpy as np

from lmtool.consensus.word_network import NO_WORD, align_systems, word_distance
from lmtool.kernels import Array, Doubles, Flags, Ints, Longs

_TIE_BREAK_VOTES = 0.02
"""What a nat of the bigram model, or a standard deviation of centrality, is worth."""
_WORD_BONUS, _UNIGRAM_MASS = 3.0, 20.0
_PSEUDO_VOTES = 0.1
"""For and against each word, since even a unanimous word can be wrong."""
_TRIED_WEIGHTS = (0.0, 0.5, 0.8, 1.0, 1.25, 2.0, 4.0)
_FOLDS = 5


class Election:
    """The slots of all utterances, end to end.

    Args:
        words: By system and then by utterance, the word ids.
        strengths: The same shape: what each word's vote counts for, beside its system's weight.
        is_voting: By system and utterance, whether it has a vote there.

    Attributes:
        network: A row for each slot, with each system's word id or `NO_WORD`.
        starts: The first slot of each utterance, and then the number of slots.
        distances: The word errors of each system against each other.
        order: The systems, from the one that is closest to the others.
    """

    def __init__(
        self,
        words: Sequence[Sequence[Ints]],
        strengths: Sequence[Sequence[Doubles]],
        is_voting: Flags,
        signatures: Array,
    ) -> None:
        self.distances = np.zeros((len(words), len(words)))
        for one, other in combinations(range(len(words)), 2):
            errors = np.array(list(map(word_distance, words[one], words[other])))
            total = errors[is_voting[one] & is_voting[other]].sum()
            self.distances[one, other] = self.distances[other, one] = total
        remoteness, sizes = self.distances.sum(axis=1), [sum(map(len, own)) for own in words]
        self.order = np.lexsort((np.negative(sizes), remoteness))
        self._centrality = (remoteness.mean() - remoteness) / (remoteness.std() or 1)
        networks = [
            align_systems(own, signatures)
            for own in zip(*(words[s] for s in self.order), strict=True)
        ]
        self.network: Ints = np.concatenate(networks)[:, np.argsort(self.order)]
        self.starts: Longs = np.cumsum([0, *map(len, networks)])
        self._is_voting = is_voting.T.repeat(np.diff(self.starts), axis=0)
        self._strengths = self._is_voting.astype(np.float64)
        for system, own in enumerate(strengths):
            self._strengths[self.network[:, system] != NO_WORD, system] = np.concatenate(own)
        self._contested = np.flatnonzero((self.network != self.network[:, :1]).any(axis=1))
        slots = self.network[self._contested]
        self._agrees = slots[:, :, None] == slots[:, None, :]

    def winners(self, weights: Doubles) -> Ints:
        """The word id, or `NO_WORD`, that each slot elects."""
        votes = self._strengths[self._contested] * (weights / weights.mean())
        scores = np.einsum("sij,sj->si", self._agrees, votes)
        scores = np.where(scores > 0, scores + self._tie_breaks, -np.inf)
        winners = self.network[:, 0].copy()
        best = self.order[scores[:, self.order].round(9).argmax(axis=1)]
        winners[self._contested] = self.network[self._contested, best]
        return winners

    def agreement(self, winners: Ints, weights: Doubles) -> Doubles:
        """The winner's share of the weight in each slot."""
        cast = self._is_voting * (weights / weights.mean())
        votes = (cast * (self.network == winners[:, None])).sum(axis=1)
        shares: Doubles = (votes + _PSEUDO_VOTES) / (cast.sum(axis=1) + 2 * _PSEUDO_VOTES)
        return shares

    @cached_property
    def _tie_breaks(self) -> Doubles:
        """Ties go to the systems that are closest to the others, and to what fits between its
        neighbours by a bigram model of the words that all agree on."""
        plurality = self.network[:, 0].copy()
        best = self.order[self._agrees.sum(axis=2)[:, self.order].argmax(axis=1)]
        plurality[self._contested] = self.network[self._contested, best]
        filled = np.flatnonzero(plurality != NO_WORD)
        padded = np.pad(plurality[filled], 1)
        before = padded[filled.searchsorted(self._contested)][:, None]
        after = padded[filled.searchsorted(self._contested, "right") + 1][:, None]
        agreed = self.network[:, 0].copy()
        agreed[self._contested] = NO_WORD
        log_prob = _bigram_model(agreed, int(self.network.max(initial=0)) + 1)
        slots = self.network[self._contested]
        with_word = log_prob(before, slots) + log_prob(slots, after) + _WORD_BONUS
        fit = np.where(slots == NO_WORD, log_prob(before, after), with_word)
        breaks: Doubles = _TIE_BREAK_VOTES * (fit + self._agrees @ self._centrality)
        return breaks


def _bigram_model(words: Ints, size: int) -> Callable[[Ints, Ints], Doubles]:
    """Natural-log probabilities, smoothed towards the unigrams. `NO_WORD` is a gap."""
    unigrams = np.bincount(words[words != NO_WORD], minlength=size)
    unigram_probs = (unigrams + 0.5) / (unigrams.sum() + 1)
    bigrams = Counter(pair for pair in pairwise(words.tolist()) if NO_WORD not in pair)
    count = np.vectorize(lambda first, second: bigrams[first, second], otypes=[np.float64])
    return lambda first, second: np.log(
        (count(first, second) + _UNIGRAM_MASS * unigram_probs[second])
        / (unigrams[first] + _UNIGRAM_MASS)
    )


def fit_weights(election: Election, references: dict[int, Ints]) -> tuple[Doubles, Ints | None]:
    """The weights with the fewest errors against the references of some utterances.

    Also the winners under weights that were fitted without their own utterance, if there are two.
    """
    slots = [slice(*election.starts[at : at + 2]) for at in references]

    @cache
    def errors(weights: tuple[float, ...]) -> Longs:
        winners = election.winners(np.array(weights))
        found = (own[own != NO_WORD] for own in map(winners.__getitem__, slots))
        return np.array(list(map(word_distance, references.values(), found)))

    def fit(is_counted: Flags) -> Doubles:
        """One weight at a time, for as long as any gains."""
        best, previous = (1.0,) * len(election.order), None
        while best != previous:
            previous = best
            for system in election.order.tolist():
                tried = [(*best[:system], each, *best[system + 1 :]) for each in _TRIED_WEIGHTS]
                best = min([best, *filter(any, tried)], key=lambda w: errors(w)[is_counted].sum())
        return np.array(best)

    weights, folds = fit(np.ones(len(slots), np.bool_)), min(_FOLDS, len(slots))
    if folds < 2:
        return weights, None
    held_out = election.winners(weights)
    for fold in range(folds):
        winners = election.winners(fit(np.arange(len(slots)) % folds != fold))
        for own in slots[fold::folds]:
            held_out[own] = winners[own]
    return weights, held_out
