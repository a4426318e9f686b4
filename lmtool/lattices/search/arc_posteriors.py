"""Word posteriors from a lattice, by the forward-backward algorithm (Wessel et al. 2001)."""

import math
from typing import NamedTuple

import numpy as np

from lmtool.kernels import Doubles, Ints, inlined, int64, kernel
from lmtool.lattices.lattice import NO_ARC, Graph, Lattice
from lmtool.lattices.word_list import FIRST_WORD

_NEGLIGIBLE_POSTERIOR = 1e-5
_MIN_REACH_SECONDS = 0.05


class WordPosteriors(NamedTuple):
    """The likelier word arcs of a lattice under its first-pass scores, in order of time."""

    word: Ints
    start_seconds: Doubles
    posterior: Doubles

    @classmethod
    def of(cls, lattice: Lattice) -> "WordPosteriors":
        """Scores are scaled so that the LM weight is one, as is usual."""
        arcs, (lm_weight, bonus) = lattice.arcs, lattice.weights
        is_word = arcs.word >= FIRST_WORD
        scores = (arcs.acoustic + lm_weight * arcs.first_pass_lm + bonus * is_word) / max(
            lm_weight, 1
        )
        _forward_backward(
            lattice.graph, scores, *np.full((2, len(lattice.graph.last_arc)), -np.inf)
        )
        kept = np.flatnonzero(is_word & (scores > math.log(_NEGLIGIBLE_POSTERIOR)))
        kept = kept[np.argsort(arcs.start_seconds[kept], kind="stable")]
        return cls(arcs.word[kept], arcs.start_seconds[kept], np.exp(scores[kept]))

    def log_probs(self, words: Ints, seconds: Doubles) -> Doubles:
        """For each word of a path, the sum over its arcs that start within half its length."""
        reach = np.maximum((seconds[:, 1] - seconds[:, 0]) / 2, _MIN_REACH_SECONDS)
        edges = self.start_seconds.searchsorted([seconds[:, 0] - reach, seconds[:, 0] + reach])
        near = zip(words.tolist(), map(slice, *edges.tolist()), strict=True)
        sums = [self.posterior[own] @ (self.word[own] == word) for word, own in near]
        return np.asarray(np.log(np.clip(sums, _NEGLIGIBLE_POSTERIOR, 1)))


@kernel
def _forward_backward(graph: Graph, scores: Doubles, forward: Doubles, backward: Doubles) -> None:
    """Turn each arc's score into its log posterior."""
    forward[0] = backward[-1] = 0
    for node in range(1, len(forward)):
        arc = int64(graph.last_arc[node])
        while arc != NO_ARC:
            forward[node] = _log_add(forward[node], forward[graph.source[arc]] + scores[arc])
            arc = int64(graph.previous_arc[arc])
    for node in range(len(forward) - 1, 0, -1):
        arc = int64(graph.last_arc[node])
        while arc != NO_ARC:
            source, onwards = graph.source[arc], scores[arc] + backward[node]
            backward[source] = _log_add(backward[source], onwards)
            scores[arc] = forward[source] + onwards - forward[-1]
            arc = int64(graph.previous_arc[arc])


@inlined
def _log_add(one: float, finite: float) -> float:
    return max(one, finite) + math.log1p(math.exp(-abs(one - finite)))
