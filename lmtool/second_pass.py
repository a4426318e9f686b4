"""`rescore` and `tune`: from any input and some models to the chosen hypotheses, or to weights."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from lmtool.errors import OptionError
from lmtool.inputs import open_space, open_with_references
from lmtool.job import job
from lmtool.progress import inform
from lmtool.rescoring import saved_weights
from lmtool.rescoring.choice import Rescoring
from lmtool.rescoring.features.feature_matrix import Features, FeatureSet, compute_features
from lmtool.rescoring.features.list_features import WORDS
from lmtool.rescoring.features.scorers import NamedScorers, Scorers
from lmtool.rescoring.options import InputOptions
from lmtool.rescoring.scale import POSTERIOR_SPREAD, rounded
from lmtool.rescoring.weights import Weights
from lmtool.text.word_rules import WordRules, as_rules

if TYPE_CHECKING:  # Rescoring needs none of these, and they take long to import.
    from lmtool.rescoring.tuning.objectives import Objective
    from lmtool.rescoring.tuning.tune import Tuning
    from lmtool.transcripts.pairing import Missing
    from lmtool.transcripts.transcript_file import TranscriptsLike


@job()
def rescore(
    lists: Any,
    models: Scorers = (),
    *,
    weights: Weights | Mapping[str, float] | None = None,
    lm_weight: float | None = None,
    word_bonus: float | None = None,
    mix_weights: Sequence[float] | None = None,
    features: Collection[str] | None = None,
    rules: WordRules | None = None,
    cache_by: str | None = None,
    mbr: bool = False,
    posterior_scale: float | None = None,
    group_by: str | None = None,
    **options: Any,
) -> Rescoring:
    """Choose the best hypothesis for each utterance.

    Args:
        lists: N-best lists, lattices, emissions or audio: their paths, or what `read_nbest`,
            `read_lattices`, `read_emissions` or `CtcSearch` gives; or `{id: [(text, score)]}`.
        models: A model or its path, a `Feature`, or a function from a list of sentences to their
            natural-log scores; or several, in a list (named lm, lm2...) or a mapping by name.
        weights: From `tune`, which brings its options along. Or some weights by name, such as
            `{"lm_oovs": -4}`, with the others at their defaults.
        lm_weight: The weight of each language model's natural-log probability: the LM scale.
        word_bonus: Added for each word: the negative of the word insertion penalty.
        mix_weights: Use the n-gram models as one linear mixture with these weights.
        features: Which of the lists' further columns to use. By default, all but those that
            look derived from the references.
        rules: How text is rewritten for the models and for counting errors.
        cache_by: Turns on the cache model. The pattern picks the recording out of each id.
        mbr: Choose by minimum Bayes risk, not by the highest total.
        posterior_scale: What totals are multiplied by to give log posteriors.
        group_by: Another name for `cache_by`.
        options: The commands' flags for the input, such as `tokens`, `asr`, `beam` or `hotwords`.
    """
    cache_by = cache_by or group_by
    mix = () if mix_weights is None else tuple(map(float, mix_weights))
    if isinstance(weights, str | os.PathLike):
        weights = Weights.load(weights)
    if not isinstance(weights, Weights | Mapping | None):
        raise OptionError(
            f"`weights` is a {type(weights).__name__}. Give the `.weights` of what `tune` returns, "
            "or weights by name. For one number, use `lm_weight`."
        )
    rules = None if rules is None else as_rules(rules)
    space = open_space(lists, _input_options(features, options))
    if isinstance(weights, Weights):
        if lm_weight is not None or word_bonus is not None:
            raise OptionError(saved_weights.ALREADY_SET)
        saved_weights.check_options(weights, rules, cache_by, mix)
        weights = saved_weights.with_hotword_weight(weights, space)
        matrix = saved_weights.features_for(weights, space, models)
    else:
        scorers = NamedScorers.of(models, mix)
        given = _given_weights(weights or {}, lm_weight, word_bonus, scorers)
        feature_set = FeatureSet(space, scorers, as_rules(rules), cache_by, given)
        matrix = compute_features(feature_set.search(given), feature_set)
        scale = rounded(POSTERIOR_SPREAD / matrix.hypotheses.first_pass.spread, 2)
        weights = Weights(matrix.default_weights(given), posterior_scale=scale)
        weights = saved_weights.with_options(weights, matrix, with_fingerprints=False)
        _say_how_it_was_ranked(matrix, given)
    if posterior_scale is not None:
        weights = replace(weights, posterior_scale=posterior_scale)
    return Rescoring(matrix, weights, mbr)


@job()
def tune(
    lists: Any,
    models: Scorers = (),
    references: "TranscriptsLike | None" = None,
    *,
    mix_weights: Sequence[float] | None = None,
    features: Collection[str] | None = None,
    rules: WordRules | None = None,
    cache_by: str | None = None,
    missing: "Missing" = "error",
    join: bool | str = False,
    objective: "Objective" = "risk",
    folds: int = 0,
    seed: int = 0,
    group_by: str | None = None,
    **options: Any,
) -> "Tuning":
    """Find weights that make few word errors. On this input they never lose to the first pass.

    Args:
        lists: The tuning set. It is as for `rescore`, and so are `models`, `mix_weights`,
            `features`, `rules`, `cache_by`, `group_by` and `options`.
        references: As for `word_errors`. By default, those that came with the lists.
        missing: As for `word_errors`, and so is `join`.
        objective: "risk" minimises the expected errors, with a penalty on large weights, which
            holds up better on unseen data. "errors" minimises the errors themselves (MERT).
        folds: Also cross-validate, in this many folds.
        seed: The seed of MERT's restarts and of the bootstrap.
    """
    from lmtool.rescoring.tuning.tune import tune_weights

    if folds == 1 or folds < 0:
        raise OptionError(f"There cannot be {folds} folds. Give 2 or more, or 0 for none.")
    space, references = open_with_references(
        lists, _input_options(features, options), references, join=join is not False
    )
    if references is None:
        raise OptionError("Tuning needs references. Give them with --ref.")
    scorers = NamedScorers.of(models, () if mix_weights is None else tuple(mix_weights))
    feature_set = FeatureSet(
        space, scorers, as_rules(rules), cache_by or group_by, is_for_tuning=True
    )
    return tune_weights(feature_set, references, missing, join, objective, folds, int(seed))


def _input_options(features: Collection[str] | None, options: Mapping[str, Any]) -> InputOptions:
    if unknown := options.keys() - {field.name for field in fields(InputOptions)}:
        raise TypeError(f"there is no argument or option {min(unknown)!r}")
    return InputOptions(features=features, **options)


def _given_weights(
    named: Mapping[str, float],
    lm_weight: float | None,
    word_bonus: float | None,
    scorers: NamedScorers,
) -> dict[str, float]:
    weights = {} if word_bonus is None else {WORDS: word_bonus}
    if lm_weight is not None:
        if not scorers.language_models:
            raise OptionError("--lm-weight has no model to weight. Give one with --lm.")
        weights |= dict.fromkeys(scorers.language_models, lm_weight)
    return dict(Weights(weights | dict(named)).values)


def _say_how_it_was_ranked(features: Features, given: Mapping[str, float]) -> None:
    if not features.scorers:
        inform("With no --lm, the hypotheses are ranked by the recogniser's own scores.")
    elif not given.keys() & features.scorers:
        inform("The LM weight is a default. `lmtool tune` finds better weights.")
    features.feature_set.space.note_ranking(features.hypotheses.first_pass)
