"""Hotwords in the search of lattices, as an n-gram model whose scores are the hits' factors.

The n-grams are all parts of the phrases, with no backoff. So the model's state is the longest end
of the text that a phrase can go on from, as an Aho-Corasick automaton's is.
"""

import math
from collections.abc import Mapping
from itertools import chain

import numpy as np

from lmtool.lattices.lattice import Lattice
from lmtool.lattices.search.expansion import NO_SEPARATOR, Expander
from lmtool.lattices.search.viterbi import ScoredGraph
from lmtool.lattices.search.word_tokens import GrowingTokens, WordTokens
from lmtool.lattices.word_list import WordList
from lmtool.model.arrays import Level, pack_levels
from lmtool.model.backoff import BackoffModel
from lmtool.model.settings import ModelSettings
from lmtool.rescoring.features.hotword_feature import rules_for_matching
from lmtool.text.hotword_lists import HotwordLists
from lmtool.text.hotword_matching import PhraseMatcher, match_words
from lmtool.text.vocabulary import Vocabulary
from lmtool.text.word_rules import WordRules


class HotwordExpander:
    """Adds the weighted log factors of each utterance's hotwords to its lattice."""

    def __init__(
        self, words: WordList, hotwords: HotwordLists, weight: float, rules: WordRules
    ) -> None:
        self._hotwords, self._weight, self._rules = hotwords, weight, rules_for_matching(rules)
        phrases = chain(hotwords.shared, *hotwords.by_utterance.values())
        listed = dict.fromkeys(chain.from_iterable(map(match_words, phrases)))
        self._vocabulary = Vocabulary.from_words(listed)
        self._tokens = GrowingTokens(words, self._tokenise)
        self._shared = self._expander(hotwords.shared)

    def expand(self, scores: ScoredGraph, lattice: Lattice) -> tuple[ScoredGraph, float]:
        """Returns the beam too, which is infinite unless the lattice grew too large."""
        own = self._hotwords.by_utterance.get(lattice.place.utterance_id)
        expander = self._shared if own is None else self._expander(own)
        return expander.expand(scores, lattice.arcs.word, self._tokens.current(), math.inf)

    def _tokenise(self, spellings: list[str]) -> WordTokens:
        words = list(map(match_words, self._rules.rewrite(spellings)))
        ids = list(map(self._vocabulary.id_of, chain.from_iterable(words)))
        return WordTokens(np.cumsum([0, *map(len, words)], dtype=np.int32), np.array(ids, np.int32))

    def _expander(self, factors: Mapping[str, float]) -> Expander:
        log10_factors = {
            tuple(map(self._vocabulary.id_of, phrase)): log_factor / math.log(10)
            for phrase, log_factor in PhraseMatcher(factors).log_factors.items()
        }
        return Expander(_as_model(self._vocabulary, log10_factors), self._weight, NO_SEPARATOR)


def _as_model(
    vocabulary: Vocabulary, log10_factors: Mapping[tuple[int, ...], float]
) -> BackoffModel:
    """An n-gram's score is the sum over the phrases that it ends in."""
    size = len(vocabulary)
    scores = np.zeros(size, np.float32)
    for (word, *rest), log10_factor in log10_factors.items():
        scores[word] += 0 if rest else log10_factor
    ids, ends = np.arange(size, dtype=np.int32), np.array([0, size], np.int32)
    levels = [Level(ids, ends, scores, np.zeros_like(scores))]
    place: dict[tuple[int, ...], int] = {(w,): w for phrase in log10_factors for w in phrase}
    for order in range(2, max(map(len, log10_factors), default=0) + 1):
        ngrams = sorted(
            {p[i : i + order] for p in log10_factors for i in range(len(p) - order + 1)}
        )
        own = np.array([log10_factors.get(ngram, 0) for ngram in ngrams], np.float32)
        contexts = [place[ngram[:-1]] for ngram in ngrams]
        context_start = np.searchsorted(contexts, np.arange(len(scores) + 1)).astype(np.int32)
        scores = own + scores.take([place[ngram[1:]] for ngram in ngrams])
        last_words = np.array([ngram[-1] for ngram in ngrams], np.int32)
        levels.append(Level(last_words, context_start, scores, np.zeros_like(scores)))
        place = {ngram: index for index, ngram in enumerate(ngrams)}
    all_scores = np.concatenate([level.log10_prob for level in levels])
    arrays = pack_levels(levels)._replace(log10_prob=all_scores)  # Packing caps them at zero.
    return BackoffModel(vocabulary, arrays, ModelSettings())
