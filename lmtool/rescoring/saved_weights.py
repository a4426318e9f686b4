"""Weights hold only with the models and options that they were tuned with. This records those,
checks them, and applies them."""

from dataclasses import replace

from lmtool.errors import OptionError
from lmtool.nbest.lists import FIRST_PASS_LM, RECOGNISER, NbestLists
from lmtool.progress import note
from lmtool.rescoring.features.feature_matrix import Features, FeatureSet, compute_features
from lmtool.rescoring.features.first_pass import FirstPass
from lmtool.rescoring.features.hotword_feature import HOTWORDS
from lmtool.rescoring.features.scorers import NamedScorers, Scorers
from lmtool.rescoring.scale import rounded
from lmtool.rescoring.search_space import SearchSpace
from lmtool.rescoring.weights import Weights
from lmtool.text.word_rules import WordRules

ALREADY_SET = (
    "--weights sets every weight. Drop it, or drop --lm-weight, --word-bonus and --weight."
)

SEARCH_KINDS = {"ctc": "a CTC model", "transducer": "a transducer", "whisper": "Whisper"}


def evidence_kind(lists: NbestLists) -> str:
    """The name under which the calibration for such lists is stored."""
    if not lists.evidence:
        return "lists"
    return lists.format if lists.format in SEARCH_KINDS else "lattice"


def with_options(weights: Weights, features: Features, *, with_fingerprints: bool) -> Weights:
    scorers = features.feature_set.scorers
    return replace(
        weights,
        rules=features.rules,
        group_by=features.group_by,
        model_files=scorers.file_names,
        mix_weights=scorers.mix_weights,
        lower_is_better=features.lists.lower_is_better,
        fingerprints=scorers.fingerprints if with_fingerprints else {},
    )


def check_options(
    weights: Weights, rules: WordRules | None, cache_by: str | None, mix_weights: tuple[float, ...]
) -> None:
    if rules is not None and rules != weights.rules:
        tuned, asked = (", ".join(r.describe()) or "none" for r in (weights.rules, rules))
        difference = f"tuned with other normalising ({tuned}) than is asked for ({asked})"
    elif cache_by is not None and cache_by != weights.group_by:
        tuned = f"--cache-by {weights.group_by!r}" if weights.group_by else "no --cache-by"
        difference = f"tuned with {tuned}"
    elif mix_weights and mix_weights != weights.mix_weights:
        difference = "not tuned with this --mix-weights"
    else:
        return
    raise OptionError(
        f"The weights were {difference}. "
        "Drop the flags, since the weights bring their own, or tune again."
    )


def with_hotword_weight(weights: Weights, space: SearchSpace) -> Weights:
    """Hotwords that are given should act, though the weights were tuned without them."""
    if not space.hotword_feature or HOTWORDS in weights.values:
        return weights
    weight = space.weights((), {}).get(HOTWORDS)
    if weight is None:  # That of given lists goes with the scale of their scores.
        spread = FirstPass.of(space.search({}, {}, weights.rules)).spread
        weight = rounded(space.hotword_feature.default_weight(spread), 2)
    note(f"The weights were tuned without --hotwords, which get the default weight, {weight:g}.")
    return replace(weights, values={**weights.values, HOTWORDS: weight})


def features_for(weights: Weights, space: SearchSpace, models: Scorers) -> Features:
    """The features that `weights` are for, made as they were in tuning."""
    scorers = NamedScorers.of(models, is_zero_finite=weights.is_zero_finite)
    if len(scorers.models) == len(weights.mix_weights):
        scorers = scorers.mixed(weights.mix_weights)
    elif weights.mix_weights and len(scorers.mix_weights) != len(weights.mix_weights):
        raise OptionError(
            f"The weights were tuned{_tuned_with(weights)} as a mixture of "
            f"{len(weights.mix_weights)} models. Give those in that order, or tune again."
        )
    check_models(weights, scorers)
    options = weights.rules, weights.group_by, weights.values
    feature_set = FeatureSet(space.for_weights(weights), scorers, *options, is_complete=True)
    features = compute_features(feature_set.search(weights.values), feature_set)
    _check_same_features(weights, features)
    _note_other_recogniser(weights, evidence_kind(features.lists))
    return features


def _note_other_recogniser(weights: Weights, kind: str) -> None:
    """Their calibration tells which kind of recogniser the weights were tuned for."""
    tuned = {name.partition("_")[0] for name in weights.calibration} & SEARCH_KINDS.keys()
    if tuned and kind in SEARCH_KINDS.keys() - tuned:
        note(
            f"The weights were tuned for {SEARCH_KINDS[min(tuned)]}, and this is "
            f"{SEARCH_KINDS[kind]}. The defaults may do better: drop --weights, or tune again."
        )


def _tuned_with(weights: Weights) -> str:
    return f" with --lm {' --lm '.join(weights.model_files)}" if weights.model_files else ""


def check_models(weights: Weights, scorers: NamedScorers) -> None:
    """Models are known by content. Only version 1 files have just their names to go by."""
    named, tuned, given = _tuned_with(weights), list(weights.model_files), list(scorers.file_names)
    if weights.fingerprints:
        own = scorers.fingerprints
        shared = [name for name in weights.fingerprints if name in own]
        tuned, given = (
            [part for name in shared for part in each[name].split("+")]
            for each in (weights.fingerprints, own)
        )
    if len(tuned) != len(given) or tuned == given:
        return  # Where the numbers differ, so do the features.
    if any(ours != theirs and ours in tuned for ours, theirs in zip(given, tuned, strict=False)):
        raise OptionError(
            f"The weights were tuned{named}, and these are the same models in other places. "
            "Give them in that order, or tune again."
        )
    if weights.fingerprints:
        changed = ", ".join(name for name in shared if own[name] != weights.fingerprints[name])
        note(
            f"The weights were tuned{named}, and {changed} is now another model. "
            "They may not suit it: tune again."
        )
    else:
        note(
            f"The weights were tuned{named}. "
            "If this is not the same model under another name, tune again."
        )


def _check_same_features(weights: Weights, features: Features) -> None:
    findings = []
    if absent := [name for name in weights.values if name not in features.columns]:
        findings.append(f"are for features that are missing here ({', '.join(absent)})")
    # A column that searches have gained since has weight zero.
    given = (*features.feature_set.scorers.features, RECOGNISER, FIRST_PASS_LM)
    needed = [n for n in features.columns if n.startswith(given)]
    if unweighted := [name for name in needed if name not in weights.values]:
        findings.append(f"lack features that are here ({', '.join(unweighted)})")
    if findings:
        raise OptionError(
            f"The weights were tuned{_tuned_with(weights) or ' elsewhere'}, and "
            f"{' and '.join(findings)}. "
            "Give the same models and the same kind of lists as in tuning, or tune again."
        )
    own = {RECOGNISER, FIRST_PASS_LM, *features.columns}
    if unused := [name for name in features.lists.scores if not {name, f"file_{name}"} & own]:
        note(f"The weights were tuned without these columns: {', '.join(unused)}.")
