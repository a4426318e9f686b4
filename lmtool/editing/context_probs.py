"""How often a model uses each of its n-grams and backoffs.

A model is an automaton whose state is the longest context that it knows of the words so far. Given
the probability of each state, all usage follows (Suresh, Roark, Riley and Schogol 2021,
"Approximating probabilistic models as weighted finite automata").
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lmtool.editing.links import Links, link
from lmtool.groups import ABSENT, group_sizes
from lmtool.kernels import Doubles, Floats, Ints, kernel
from lmtool.model.arrays import Level
from lmtool.model.context_sums import to_probs
from lmtool.model.protocol import LOG10_ZERO
from lmtool.progress import stage
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START, UNKNOWN
from lmtool.trie import TrieLevel, ngrams_in_text

_MAX_STEPS = 40
_TOLERANCE = 3e-4
"""Set phrases gain their weight slowly: stopping at 0.01 costs a pruned model 1% in perplexity."""

_DAMPING = 0.1

StateProbs = list[Doubles]
"""Per order from 1, a probability for each context of that order's n-grams."""


@dataclass
class OrderProbs:
    """One order of a model in probabilities. Zero is 1e-99, so that every ratio is defined.

    Attributes:
        prob: P(word | context) of each n-gram.
        backoff: The weight of each context.
    """

    links: Links
    prob: Doubles
    backoff: Doubles


def as_orders(levels: Sequence[Level]) -> list[OrderProbs]:
    backoffs = [np.zeros(1, np.float32), *(level.log10_backoff for level in levels)]
    orders = [
        OrderProbs(links, _positive_probs(level.log10_prob), _positive_probs(log10_backoff))
        for links, level, log10_backoff in zip(link(levels), levels, backoffs, strict=False)
    ]
    orders[0].prob[SENTENCE_START] = 10**LOG10_ZERO
    return orders


def usage(
    orders: Sequence[OrderProbs], state_probs: StateProbs
) -> Iterator[tuple[Doubles, Doubles]]:
    """From the highest order down: per token, how often each n-gram gives the probability, and
    how often each context is consulted."""
    visits, shadowed = state_probs[-1], np.zeros(len(orders[-1].prob))
    for index in reversed(range(len(orders))):
        order, links = orders[index], orders[index].links
        passed_on = visits * order.backoff
        lower_shadowed = np.zeros(links.contexts)
        _follow_ngrams(
            links.context,
            links.suffix,
            order.prob,
            state_probs[index],
            visits,
            passed_on,
            shadowed,
            lower_shadowed,
        )
        yield shadowed, visits
        if index:
            visits = state_probs[index - 1] + orders[index - 1].links.sum_by_suffix(passed_on)
            shadowed = lower_shadowed


@kernel
def _follow_ngrams(
    context: Ints,
    suffix: Ints,
    prob: Doubles,
    state_prob: Doubles,
    visits: Doubles,
    passed_on: Doubles,
    shadowed: Doubles,
    lower_shadowed: Doubles,
) -> None:
    """Visits that come from a longer context which lists the word are `shadowed`: they cannot use
    the n-gram. Each entry of that array is replaced with the n-gram's uses."""
    for ngram in range(len(prob)):
        own = np.uint32(context[ngram])
        shadowed[ngram] = prob[ngram] * max(visits[own] - shadowed[ngram], state_prob[own])
        lower_shadowed[np.uint32(suffix[ngram])] += passed_on[own]


def stationary_state_probs(orders: Sequence[OrderProbs]) -> StateProbs:
    """The share of time in each state while the model generates text, by power iteration."""
    state_probs = [np.zeros(order.links.contexts) for order in orders]
    state_probs[1] = _restart_sentences(orders, [orders[0].prob.copy()])[1]
    with stage("Weighing contexts"):
        for step in range(_MAX_STEPS):
            previous, state_probs = state_probs, _step(orders, state_probs)
            change = 0.0
            for new, old in zip(state_probs, previous, strict=True):
                old -= new
                # Damping settles a model whose sentences all have one length.
                new += old * (_DAMPING if step >= len(orders) else 0)
                change += np.abs(old).sum()
            if change < _TOLERANCE:
                break
    return state_probs


def state_probs_in_text(levels: Sequence[TrieLevel], tokens: Ints) -> StateProbs:
    """The share of the tokens that are predicted from each state."""
    tokens = np.maximum(tokens, UNKNOWN)
    longest = np.zeros(len(tokens), np.uint8)
    state = tokens.copy()
    for _, ngram in ngrams_in_text(levels[:-1], tokens):
        longest += ngram != ABSENT
        np.copyto(state, ngram, where=ngram != ABSENT)
    longest[tokens == SENTENCE_END] = 0
    return [np.zeros(1)] + [
        group_sizes(state[longest == length], len(level.word)) / np.count_nonzero(longest)
        for length, level in enumerate(levels[:-1], 1)
    ]


def _step(orders: Sequence[OrderProbs], state_probs: StateProbs) -> StateProbs:
    """An n-gram leads to the state of the same words; at the highest order, to its suffix."""
    uses = (ngram_uses for ngram_uses, _ in usage(orders, state_probs))
    from_highest = orders[-1].links.sum_by_suffix(next(uses))
    arrivals = list(uses)[::-1]
    arrivals[-1] += from_highest
    return _restart_sentences(orders, arrivals)


def _restart_sentences(orders: Sequence[OrderProbs], arrivals: list[Doubles]) -> StateProbs:
    for order, arrived in zip(orders, arrivals, strict=False):
        ends = np.flatnonzero(order.links.word == SENTENCE_END)
        arrivals[0][SENTENCE_START] += arrived[ends].sum()
        arrived[ends] = 0
    return [np.zeros(1), *arrivals]


def _positive_probs(log10_values: Floats) -> Doubles:
    return to_probs(np.maximum(log10_values, np.float32(LOG10_ZERO)))
