"""`rescore`: from lists or a search space, models and weights to the chosen hypotheses."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from lmtool.errors import OptionError
from lmtool.job import job
from lmtool.nbest.lists import RECOGNISER, NbestLists
from lmtool.progress import inform, note
from lmtool.rescoring import saved_weights
from lmtool.rescoring.choice import Rescoring
from lmtool.rescoring.defaults import rounded
from lmtool.rescoring.features.feature_matrix import Features, FeatureSet, compute_features
from lmtool.rescoring.features.first_pass import LOG_RANK
from lmtool.rescoring.features.list_features import WORDS
from lmtool.rescoring.features.scorers import NamedScorers, Scorers
from lmtool.rescoring.scale import POSTERIOR_SPREAD
from lmtool.rescoring.search_space import SearchSpace
from lmtool.rescoring.weights import Weights
from lmtool.text.word_rules import WordRules, as_rules


@job()
def rescore(
    lists: NbestLists | SearchSpace,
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
) -> Rescoring:
    """Choose the best hypothesis for each utterance.

    Args:
        lists: From `read_nbest` or `NbestLists.from_dict`; or lattices or emissions to search.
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
    """
    lists, cache_by = checked_lists(lists, features), cache_by or group_by
    mix = () if mix_weights is None else tuple(map(float, mix_weights))
    if isinstance(weights, str | os.PathLike):
        weights = Weights.load(weights)
    if not isinstance(weights, Weights | Mapping | None):
        raise OptionError(
            f"`weights` is a {type(weights).__name__}. Give the `.weights` of what `tune` returns, "
            "or weights by name. For one number, use `lm_weight`."
        )
    rules = None if rules is None else as_rules(rules)
    if isinstance(weights, Weights):
        if lm_weight is not None or word_bonus is not None:
            raise OptionError(saved_weights.ALREADY_SET)
        saved_weights.check_options(weights, rules, cache_by, mix)
        matrix = saved_weights.features_for(weights, lists, models)
    else:
        scorers = NamedScorers.of(models, mix)
        given = _given_weights(weights or {}, lm_weight, word_bonus, scorers)
        feature_set = FeatureSet.of(lists, scorers, rules, cache_by, features, weighted=given)
        matrix = compute_features(feature_set.draw_lists(lists, given), feature_set)
        scale = rounded(POSTERIOR_SPREAD / matrix.hypotheses.first_pass.spread, 2)
        weights = Weights(matrix.default_weights(given), posterior_scale=scale)
        weights = saved_weights.with_options(weights, matrix, with_fingerprints=False)
        _say_how_it_was_ranked(matrix, given)
    if posterior_scale is not None:
        weights = replace(weights, posterior_scale=posterior_scale)
    return Rescoring(matrix, weights, mbr)


def checked_lists(lists: object, features: Collection[str] | None) -> NbestLists | SearchSpace:
    if isinstance(lists, SearchSpace) and features is not None:
        raise OptionError(
            "--features picks columns of n-best lists, and a search has none. Drop it."
        )
    if isinstance(lists, NbestLists | SearchSpace):
        return lists
    if isinstance(lists, Mapping):
        return NbestLists.from_dict(lists)
    if isinstance(lists, str | os.PathLike):
        from lmtool.nbest.list_files import read_nbest

        return read_nbest(lists)
    raise OptionError(
        f"The first argument is a {type(lists).__name__}, not n-best lists. "
        "Give lists from lmtool.read_nbest or lmtool.NbestLists.from_dict, and then the models."
    )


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
    lists, first_pass = features.lists, features.hypotheses.first_pass
    if features.feature_set.space or RECOGNISER not in lists.scores:
        return
    _, *lm_scale = first_pass.weights.values()
    if lm_scale and lm_scale != [lists.first_pass_lm_weight]:
        note(
            f"The recogniser ranked these lists with another LM scale than the customary "
            f"{lists.first_pass_lm_weight:g}. The default is {lm_scale[0]:g}, which fits their "
            "order; --weight first_pass_lm=X sets it."
        )
    if misranked := int((first_pass.leads > 0).sum()):
        outcome = (
            f"The recogniser ranked by other weights, so a default weight of {LOG_RANK} keeps its "
            f"order; --weight {LOG_RANK}=0 ranks by score."
            if first_pass.is_order_trusted
            else "So the choice can differ from the first pass even with no model."
        )
        note(
            f"In {misranked:,} of {len(lists):,} lists, the first hypothesis does not have the "
            f"best score. {outcome}"
        )
