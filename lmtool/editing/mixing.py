"""Mixing models: fitting the weights, merging, and comparing the results on held-out text."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from lmtool.editing.change import model_size
from lmtool.editing.dev_text import read_dev_tokens
from lmtool.editing.renormalising import as_distribution, refit_backoffs
from lmtool.editing.trie_union import SourceTrie, scores_on, unite
from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.kernels import Flags, Floats, Ints
from lmtool.model.arguments import require_model, require_scorer
from lmtool.model.arrays import Level
from lmtool.model.backoff import BackoffModel
from lmtool.model.context_sums import to_probs
from lmtool.model.mixture import Mixture, Part, ids_in, log10_weighted_sum
from lmtool.model.perplexity import Perplexity
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.sentence_totals import sum_by_line
from lmtool.model.token_model import TokenModel
from lmtool.progress import note, stage
from lmtool.text.normalise import Normaliser, accepting_ize
from lmtool.text.sources import Text, files_of
from lmtool.text.vocabulary import SENTENCE_START, UNKNOWN

_MAX_ROUNDS = 2000
_TOLERANCE = 1e-6
_NOTABLE_LOSS = 0.01


@dataclass(frozen=True)
class MixFigures:
    """How a part, the exact mixture or the merged model fares on the dev text.

    Each perplexity is taken over the same tokens for all of them.

    Attributes:
        perplexity: The perplexity of all tokens.
        perplexity_without_oov: The perplexity of the tokens that any part knows.
        perplexity_of_shared_words: The perplexity of the tokens that every part knows.
        oovs: Tokens that this model does not know.
        zero_probs: Tokens to which it gives probability zero.
    """

    perplexity: float
    perplexity_without_oov: float
    perplexity_of_shared_words: float
    oovs: int
    zero_probs: int


@dataclass(frozen=True)
class Mixed:
    """What `mix_models` made. There are perplexities only if it had dev text.

    Attributes:
        model: The merged model.
        mixture: The exact mixture that it stands for, with the weights.
    """

    model: BackoffModel
    mixture: Mixture
    parts: tuple[MixFigures, ...] = ()
    exact: MixFigures | None = None
    merged: MixFigures | None = None

    def __repr__(self) -> str:
        weights = ", ".join(f"{weight:.3f}" for weight in self.mixture.weights)
        on_dev = f", dev perplexity {self.merged.perplexity:.2f}" if self.merged else ""
        return f"<Mixed with weights {weights}: {sum(self.model.ngram_counts):,} n-grams{on_dev}>"

    def to_dict(self, names: Sequence[str] = ()) -> dict[str, object]:
        """What `lmtool mix --json` prints. Without `names`, the parts are numbered from 1."""
        weights = self.mixture.weights
        labels = names or range(1, len(weights) + 1)
        parts = [{"model": n, "weight": w} for n, w in zip(labels, weights, strict=True)]
        for part, metrics in zip(parts, self.parts, strict=False):
            part |= asdict(metrics)
        return {
            "weights": weights,
            "parts": parts,
            "exact": self.exact and asdict(self.exact),
            "merged": self.merged and asdict(self.merged),
            **model_size(self.model),
        }


@accepting_ize
def fit_mixture(
    models: Iterable[TokenModel], dev: Text, *, normaliser: Normaliser | None = None
) -> Mixture:
    """The exact mixture, with the weights that give `dev` its lowest perplexity."""
    mixture = Mixture(list(map(require_scorer, models)))
    return Mixture(
        mixture.models, _fit_weights(mixture.parts, read_dev_tokens(mixture, dev, normaliser))
    )


@accepting_ize
def mix_models(
    models: Iterable[BackoffModel],
    *,
    weights: Sequence[float] | None = None,
    dev: Text | None = None,
    normaliser: Normaliser | None = None,
) -> Mixed:
    """Interpolate models of any orders and vocabularies into one that sums to one.

    Args:
        models: Any that does not sum to one is renormalised first, with a note.
        weights: One per model. If not given they are fitted to `dev`, or without that equal.
        dev: Held-out text.
        normaliser: Applied to `dev`, before the models' own.
    """
    models, weights = _listed(models), None if weights is None else list(map(float, weights))
    mixture = Mixture(models, weights)
    tokens = None if dev is None else read_dev_tokens(mixture, dev, normaliser)
    models = [as_distribution(model, f"model {number}") for number, model in enumerate(models, 1)]
    mixture = Mixture(models, weights)
    if tokens is None:
        if weights is None:
            note("The weights are equal. Give --dev to fit them, or --weights.")
        return Mixed(_interpolate_statically(mixture), mixture)
    if weights is None:
        mixture = Mixture(models, _fit_weights(mixture.parts, tokens))
    return _compare(mixture, _interpolate_statically(mixture, files_of(dev)), tokens)


def _listed(models: Iterable[BackoffModel]) -> list[BackoffModel]:
    if isinstance(models, BackoffModel | str | os.PathLike):
        raise OptionError("There is only one model. Give a list of two or more to mix.")
    return list(map(require_model, models.values() if isinstance(models, Mapping) else models))


def _fit_weights(parts: Sequence[Part], tokens: Ints) -> list[float]:
    """Expectation-maximisation (Jelinek and Mercer 1980). The likelihood has a single peak."""
    log10_probs = np.array([part.score_tokens(tokens)[0] for part in parts])
    is_scored = (tokens != SENTENCE_START) & (log10_probs.max(axis=0) > MAX_LOG10_ZERO)
    probs = to_probs(log10_probs[:, is_scored])
    weights = np.full(len(parts), 1 / len(parts))
    for _ in range(_MAX_ROUNDS if probs.size else 0):
        growth = (probs / (weights @ probs)).mean(axis=1)
        weights *= growth
        # The log likelihood per token is within log(growth.max()) of its peak.
        if growth.max() < 1 + _TOLERANCE:
            break
    return list(weights / weights.sum())


def _compare(mixture: Mixture, model: BackoffModel, tokens: Ints) -> Mixed:
    is_oov = (tokens < 0) | ((tokens == UNKNOWN) & mixture.is_closed)
    own_oovs = [_is_unknown_to(part, tokens) for part in mixture.parts]
    is_shared = ~np.logical_or.reduce(own_oovs)

    def metrics(log10_prob: Floats, is_unknown: Flags) -> MixFigures:
        every, known, shared = (
            _perplexity(tokens[chosen], log10_prob[chosen])
            for chosen in (slice(None), ~is_oov, is_shared)
        )
        oovs = int(is_unknown.sum())
        return MixFigures(
            every.perplexity, known.perplexity, shared.perplexity, oovs, every.zero_probs
        )

    parts = tuple(
        metrics(part.score_tokens(tokens)[0], is_unknown)
        for part, is_unknown in zip(mixture.parts, own_oovs, strict=True)
    )
    exact = metrics(mixture.score_tokens(tokens)[0], is_oov)
    merged = metrics(model.score_tokens(tokens)[0], is_oov)
    if (loss := merged.perplexity / exact.perplexity - 1) > _NOTABLE_LOSS:
        note(
            f"The merged model's perplexity is {loss:.1%} above the exact mixture's. "
            "`lmtool ppl` and `lmtool rescore` can use the exact one: see --mix-weights."
        )
    return Mixed(model, mixture, parts, exact, merged)


def _is_unknown_to(part: Part, tokens: Ints) -> Flags:
    is_unknown: Flags = part.own_id[np.maximum(tokens, UNKNOWN)] == UNKNOWN
    return is_unknown if part.model.is_closed else is_unknown & (tokens != UNKNOWN)


def _perplexity(tokens: Ints, log10_prob: Floats) -> Perplexity:
    as_one_line = np.array([0, len(tokens)], np.int32)
    return Perplexity.from_scores(sum_by_line(tokens, as_one_line, log10_prob, False))


def _interpolate_statically(mixture: Mixture, dev_files: Sequence[FilePath] = ()) -> BackoffModel:
    """Every n-gram that any part lists gets its exact mixed probability. All others get theirs by
    backing off, which only approximates the mixture."""
    files = (path for model in mixture.models[1:] for path in model.settings.text_files)
    settings = mixture.settings.with_text_files(*files, *dev_files)
    vocabulary, parts = mixture.vocabulary, mixture.parts
    with stage("Merging"):
        sources = [
            SourceTrie(model.levels, ids_in(vocabulary, model.vocabulary))
            for model in map(require_model, mixture.models)
        ]
        union = unite(sources, len(vocabulary))
        scores = [scores_on(union, require_model(part.model).levels, part.own_id) for part in parts]
        levels = []
        for links, *own_scores in zip(union, *scores, strict=True):
            log10_probs = [
                log10_prob + part.log10_share[links.word]
                for part, (log10_prob, _) in zip(parts, own_scores, strict=True)
            ]
            log10_prob = log10_weighted_sum(log10_probs, mixture.weights)
            # These backoffs count only where the listed words leave too little to measure.
            log10_backoff = np.minimum.reduce([backoff for _, backoff in own_scores])
            levels.append(Level(links.word, links.context_start, log10_prob, log10_backoff))
        return BackoffModel.from_levels(vocabulary, refit_backoffs(levels, union), settings)
