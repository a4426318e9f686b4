"""Each hypothesis is scored once, into raw features. Weights come later."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from lmtool.errors import OptionError, excerpt
from lmtool.model.protocol import LanguageModel
from lmtool.nbest.lists import FIRST_PASS_LM, MAX_SCORE, RECOGNISER, NbestLists, Scores
from lmtool.progress import stage
from lmtool.rescoring.cache import cache_scores
from lmtool.rescoring.oov_causes import note_unknown_words
from lmtool.rescoring.scale import POSTERIOR_SPREAD, posteriors, score_spread
from lmtool.transcripts.speakers import group_names
from lmtool.wer.word_rules import WordRules

LOG_RANK = "log_rank"
WORDS = "words"
CACHE = "cache"

Scorer = LanguageModel | Callable[[list[str]], ArrayLike]
"""A model, or a function from a list of sentences to their natural-log scores."""

Scorers = Scorer | Sequence[Scorer] | Mapping[str, Scorer]
"""Unless a mapping names them, they are called lm, lm2, lm3 and so on."""


@dataclass(frozen=True, eq=False, repr=False)
class Features:
    """A column for each feature, with a value for each row of `lists`.

    Attributes:
        oov_rates: For each model, the share of first-pass tokens that it does not know.
    """

    lists: NbestLists
    columns: dict[str, Scores]
    scorers: dict[str, Scorer]
    oov_rates: dict[str, float]
    rules: WordRules
    group_by: str | None

    @property
    def first_pass_weights(self) -> dict[str, float]:
        """The weights that rank as the recogniser did. The first one sets the scale of all."""
        if RECOGNISER not in self.columns:
            return {LOG_RANK: -1.0}
        lm_weight = self.lists.first_pass_lm_weight
        return {RECOGNISER: 1.0} | ({FIRST_PASS_LM: lm_weight} if lm_weight else {})

    @cached_property
    def first_pass_spread(self) -> float:
        return score_spread(self.totals(self.first_pass_weights), self.lists)

    def totals(self, weights: Mapping[str, float]) -> Scores:
        # Not a matrix product, which can round equal rows differently and so break their tie.
        totals = np.zeros(len(self.lists.texts))
        for name, weight in weights.items():
            totals += weight * self.columns[name]
        return totals


def compute_features(
    lists: NbestLists, models: Scorers, rules: WordRules, group_by: str | None
) -> Features:
    groups = group_names(lists.ids, group_by) if group_by else None
    scorers = _named(models)
    sentences, tokenised = rules.rewrite(lists.texts), rules.tokenise(lists.texts)
    columns: dict[str, Scores] = {}
    oov_rates = {}
    for name, scorer in scorers.items():
        with stage(f"Scoring hypotheses with {name}"):
            if is_model(scorer):
                columns[name], columns[f"{name}_oovs"], oov_rates[name] = _score_with_model(
                    scorer, sentences, lists
                )
                note_unknown_words(name, scorer, oov_rates[name], lists, rules)
            else:
                columns[name] = _score_with_function(name, scorer, sentences)
    columns[WORDS] = np.array([len(text.split()) for text in tokenised], np.float64)
    columns[LOG_RANK] = np.log1p(np.arange(len(sentences)) - lists.starts[lists.list_of_row])
    taken = {*columns, CACHE}
    own = {f"file_{name}" if name in taken else name: c for name, c in lists.scores.items()}
    features = Features(lists, own | columns, scorers, oov_rates, rules, group_by)
    if groups:
        scale = POSTERIOR_SPREAD / features.first_pass_spread
        first_pass = posteriors(scale * features.totals(features.first_pass_weights), lists)
        features.columns[CACHE] = cache_scores(lists, tokenised, groups, first_pass)
    return features


def is_model(scorer: object) -> TypeGuard[LanguageModel]:
    return hasattr(scorer, "score_sentences")


def _named(models: Scorers) -> dict[str, Scorer]:
    if isinstance(models, Mapping):
        if reserved := models.keys() & {RECOGNISER, FIRST_PASS_LM, LOG_RANK, WORDS, CACHE}:
            raise OptionError(f"{min(reserved)!r} is the name of a built-in feature. Pick another.")
        return dict(models)
    listed = models if isinstance(models, Sequence) and not isinstance(models, str) else [models]
    return dict(zip(default_names(len(listed)), listed, strict=True))


def default_names(count: int) -> list[str]:
    return [f"lm{number}" if number > 1 else "lm" for number in range(1, count + 1)]


def _score_with_model(
    model: LanguageModel, sentences: list[str], lists: NbestLists
) -> tuple[Scores, Scores, float]:
    scores = model.score_sentences(sentences)
    tokens = int(np.sum(scores.tokens[lists.first_rows] - 1))  # Less the sentence ends.
    oov_rate = int(np.sum(scores.oovs[lists.first_rows])) / max(tokens, 1)
    return scores.log10_prob * math.log(10), scores.oovs.astype(np.float64), oov_rate


def _score_with_function(name: str, function: object, sentences: list[str]) -> Scores:
    if not callable(function):
        raise OptionError(
            f"{name} is a {type(function).__name__}, not a model or a function. "
            "Load a model's file with lmtool.load_model first."
        )
    distinct = {sentence: at for at, sentence in enumerate(dict.fromkeys(sentences))}
    scores = np.asarray(function(list(distinct)), np.float64)
    if scores.shape != (len(distinct),):
        raise OptionError(
            f"The function {name} was given a list of {len(distinct):,} sentences and returned "
            f"the shape {scores.shape}. Return one number for each sentence."
        )
    if len(bad := np.flatnonzero(~(np.abs(scores) <= MAX_SCORE))):
        sentence = excerpt(list(distinct)[bad[0]])
        raise OptionError(f"{name} gave {scores[bad[0]]} for {sentence}. Return finite scores.")
    return scores[[distinct[sentence] for sentence in sentences]]
