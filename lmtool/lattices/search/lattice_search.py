"""The search of one lattice after another, under one set of models and weights."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from lmtool.errors import OptionError
from lmtool.kernels import Array, Doubles, Ints
from lmtool.lattices.lattice import MAX_ARC_SCORE, Lattice
from lmtool.lattices.options import LatticeOptions
from lmtool.lattices.search.best_paths import PathFinder
from lmtool.lattices.search.expansion import NO_SEPARATOR, Expander
from lmtool.lattices.search.hotword_expansion import HotwordExpander
from lmtool.lattices.search.viterbi import Paths, weigh
from lmtool.lattices.search.word_tokens import GrowingTokens, compared_tokens, model_tokens
from lmtool.lattices.word_list import END, WordList
from lmtool.model.protocol import LanguageModel
from lmtool.model.token_model import TokenModel
from lmtool.nbest.lists import FIRST_PASS_LM, RECOGNISER
from lmtool.rescoring.features.hotword_feature import HOTWORDS
from lmtool.rescoring.features.list_features import WORDS
from lmtool.rescoring.features.model_feature import OOVS
from lmtool.rescoring.features.prior import PRIOR, unigram_log10_probs
from lmtool.text.hotword_lists import HotwordLists
from lmtool.text.vocabulary import UNKNOWN
from lmtool.text.word_rules import WordRules

OLD_LM = "old_lm"
"""The feature that --old-lm splits off from first_pass_lm."""


class LatticePaths(NamedTuple):
    first_pass: Paths
    best: Paths
    beam: float
    """Infinite if the search was exact."""
    is_shortened: bool


class _Model(NamedTuple):
    tokens: GrowingTokens
    expander: Expander | None
    oov_weight: float


class LatticeSearch:
    """A path's total is what rescoring will give its words: the features times the weights."""

    def __init__(
        self,
        words: WordList,
        models: Mapping[str, LanguageModel],
        old_lm: TokenModel | None,
        hotwords: HotwordLists | None,
        weights: Mapping[str, float],
        rules: WordRules,
        options: LatticeOptions,
    ) -> None:
        for name, weight in weights.items():
            if not abs(weight) <= MAX_ARC_SCORE:
                raise OptionError(f"The weight of {name} is {weight}. Give a smaller number.")
        self._words, self._options = words, options
        self._acoustic_weight = weights.get(RECOGNISER, 1.0)
        self._graph_weight, self._bonus = weights.get(FIRST_PASS_LM, 0.0), weights.get(WORDS, 0.0)
        self._units = None if rules == WordRules() else compared_tokens(words, rules, {})
        self._word_scores: Doubles = np.zeros(0)
        self._finder = PathFinder(options.nbest)
        self._models = [
            self._model(name, model, weights.get(name, 0), weights.get(name + OOVS, 0), rules)
            for name, model in models.items()
        ]
        self._hotwords = None
        if hotwords and weights.get(HOTWORDS):
            self._hotwords = HotwordExpander(words, hotwords, weights[HOTWORDS], rules)
        first = next(iter(models.values()), None)
        self._prior_scores = None
        if weights.get(PRIOR) and PRIOR not in models and isinstance(first, TokenModel):
            self._prior_scores = weights[PRIOR] * math.log(10) * unigram_log10_probs(first)
        # It comes last, as a beam would otherwise prune by scores with no LM in them.
        if old_lm:
            weight = weights.get(OLD_LM, 0) - self._graph_weight
            self._models.append(self._model(OLD_LM, old_lm, weight, 0, WordRules()))

    def search(self, lattice: Lattice) -> LatticePaths:
        weights = float(self._acoustic_weight), float(self._graph_weight)
        first_pass, scores = weigh(lattice, *weights, self._current_word_scores())
        beam, widest = math.inf, math.inf if self._options.beam is None else self._options.beam
        if self._hotwords:
            scores, beam = self._hotwords.expand(scores, lattice)
        for tokens, expander, _ in self._models:
            if expander:
                scores, used = expander.expand(scores, lattice.arcs.word, tokens.current(), widest)
                beam = min(beam, used)
        best, is_shortened = self._finder.find(lattice, scores)
        return LatticePaths(first_pass, best, beam, is_shortened)

    def beats_first_pass(self, found: LatticePaths) -> bool:
        """Whether the best path has the higher total, by the features that need no model."""
        first, best = (
            paths.scores[0] @ (self._acoustic_weight, self._graph_weight)
            + self._word_scores[paths.words[: np.argmax(paths.words == END)]].sum()
            for paths in (found.first_pass, found.best)
        )
        return bool(best > first) and not math.isclose(best, first, rel_tol=1e-12)

    def _model(
        self, name: str, model: LanguageModel, weight: float, oov_weight: float, rules: WordRules
    ) -> _Model:
        if not isinstance(model, TokenModel):
            raise OptionError(
                f"{name} cannot be asked word by word, as the search of lattices needs. "
                "Give a model from load_scorer, or a function of whole sentences."
            )
        separator = _separator(model)
        expander = Expander(model, weight, separator) if weight else None
        return _Model(model_tokens(self._words, model, rules), expander, oov_weight)

    def _current_word_scores(self) -> Doubles:
        """What each word adds to the total, whatever its context."""
        if (known := len(self._word_scores)) < len(self._words.spellings):
            new = self._bonus * self._unit_counts(known)
            for tokens, _, oov_weight in self._models:
                if oov_weight:
                    new += oov_weight * _sums(tokens, known, lambda ids: ids == UNKNOWN)
            if self._prior_scores is not None:
                new += _sums(self._models[0].tokens, known, self._prior_scores.take)
            self._word_scores = np.concatenate([self._word_scores, new])
        return self._word_scores

    def _unit_counts(self, first_word: int) -> Doubles:
        if self._units:
            return np.diff(self._units.current().start[first_word:]).astype(np.float64)
        return np.array([len(word.split()) for word in self._words.spellings[first_word:]], float)


def _sums(tokens: GrowingTokens, first_word: int, values: Callable[[Ints], Array]) -> Doubles:
    """For each word from `first_word` on, the sum of the values of its tokens."""
    start, ids = tokens.current()
    running = np.append(0, np.cumsum(values(ids[start[first_word] :]), dtype=np.float64))
    return np.asarray(np.diff(running[start[first_word:] - start[first_word]]))


def _separator(model: TokenModel) -> int:
    """The token between two words, in a model of characters."""
    text_format = model.settings.text_format
    if text_format.unit == "word":
        return NO_SEPARATOR
    letter = next((word for word in model.vocabulary if len(word) == 1), "a")
    tokens = text_format.tokens(f"{letter} {letter}")
    return model.vocabulary.id_of(tokens[1]) if len(tokens) == 3 else NO_SEPARATOR
