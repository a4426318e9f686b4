import lzma
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool import NbestLists, rescore, tune
from tests.rescoring.synthetic import noisy_lists

mert = partial(tune, objective="errors")
each_objective = pytest.mark.parametrize("objective", ["risk", "errors"])


def errors_of(tuning):
    return tuning.assessment.rescored.total.errors


def fewest_on_a_grid(tuning, lm_weights, word_bonuses):
    """For lists of equal length."""
    shape = len(tuning.rescoring.lists), -1
    columns = tuning.rescoring.features.columns
    score, lm, words = (columns[name].reshape(shape) for name in ("recogniser", "lm", "words"))
    errors = tuning.assessment.row_errors.reshape(shape)
    return min(
        np.take_along_axis(errors, (score + a * lm + b * words).argmax(1)[:, None], 1).sum()
        for a in lm_weights
        for b in word_bonuses
    )


def scorer(scores):
    return lambda texts: [scores[text] for text in texts]


@pytest.mark.parametrize("seed", range(5))
def test_mert_is_no_worse_than_a_50_by_50_grid(seed):
    tuning = mert(*noisy_lists(seed=seed))
    assert errors_of(tuning) <= fewest_on_a_grid(
        tuning, np.linspace(0, 2, 50), np.linspace(-4, 2, 50)
    )


@each_objective
def test_scores_of_any_scale_give_the_same_choices(objective):
    small, large = (tune(*noisy_lists(scale=scale), objective=objective) for scale in (1, 1000))
    assert large.weights.values["lm"] == pytest.approx(1000 * small.weights.values["lm"], rel=0.05)
    assert errors_of(large) == errors_of(small)


def test_mert_depends_on_the_seed_and_not_on_the_threads():
    results = []
    for threads, seed in [(1, 0), (3, 0), (None, 1)]:
        lmtool.set_threads(threads)
        results.append(mert(*noisy_lists(50), seed=seed).weights)
    assert results[0] == results[1] != results[2]


def test_mert_takes_the_middle_of_the_plateau(caplog):
    """The first list needs a weight above 1, and the second one below 2."""
    lists = NbestLists.from_dict({"u": [("a", 0), ("b", -1)], "v": [("c", 0), ("d", -2)]})
    tuning = mert(lists, scorer({"a": -1, "b": 0, "c": -1, "d": 0}), {"u": "b", "v": "c"})
    assert (tuning.weights.values["lm"], errors_of(tuning), caplog.text) == (1.5, 0, "")


@each_objective
def test_a_best_weight_of_zero_is_reported(objective, caplog):
    lists = NbestLists.from_dict({"u": [("a", 0), ("b", -1)]})
    tuning = tune(lists, scorer({"a": -1, "b": 0}), {"u": "a"}, objective=objective)
    assert tuning.weights.values["lm"] == 0
    assert "The best weight of lm is zero" in caplog.text


def test_a_best_weight_at_the_edge_is_reported_and_kept_moderate(caplog):
    lists = NbestLists.from_dict({"u": [("a", 0), ("b", -1)]})
    assert 1 < mert(lists, scorer({"a": -1, "b": 0}), {"u": "b"}).weights.values["lm"] < 5
    assert "edge of the search for lm" in caplog.text


def test_a_weight_that_drowns_the_recogniser_is_reported(caplog):
    lists = NbestLists.from_dict({"u": [("a", 0), ("b", -1)]})
    assert errors_of(tune(lists, scorer({"a": -1, "b": 0}), {"u": "b"})) == 0
    assert "lm leaves the recogniser's scores almost no say" in caplog.text


def test_an_unknown_objective():
    with pytest.raises(lmtool.OptionError, match="no objective 'wer'"):
        tune(*noisy_lists(2), objective="wer")


def test_expected_errors_hold_up_better_than_mert_on_unseen_lists():
    unseen = noisy_lists(500, seed=99)
    row_errors = rescore(*unseen[:2]).assess(unseen[2]).row_errors
    errors = {"risk": 0, "errors": 0}
    for seed in range(8):
        for objective in errors:
            weights = tune(*noisy_lists(15, seed=seed), objective=objective).weights.values
            errors[objective] += row_errors[rescore(*unseen[:2], weights=weights).chosen_rows].sum()
    assert errors["risk"] < errors["errors"]


texts = st.lists(st.sampled_from("ab"), max_size=3).map(" ".join)
hypotheses = st.lists(
    st.tuples(texts, st.integers(-3, 3).map(lambda n: n**9)), min_size=1, max_size=4
)


@each_objective
@given(st.lists(st.tuples(texts, hypotheses), min_size=1, max_size=5))
def test_tuning_never_loses_to_the_first_pass_even_if_lists_are_out_of_order(objective, utterances):
    lists = NbestLists.from_dict({f"u{n}": rows for n, (_, rows) in enumerate(utterances)})
    references = [reference for reference, _ in utterances]
    tuning = tune(
        lists, lambda texts: [text.count("a") for text in texts], references, objective=objective
    )
    assert errors_of(tuning) <= tuning.assessment.first_pass.total.errors


@each_objective
def test_cross_validation_does_not_see_the_fold_that_it_scores(objective, caplog):
    """The two halves want opposite weights, so each is wrong under the other's."""
    lists = NbestLists.from_dict({key: [("a", 0), ("b", -1)] for key in "wxyz"})
    tuning = tune(
        lists, scorer({"a": -1, "b": 0}), ["a", "a", "b", "b"], folds=2, objective=objective
    )
    assert (errors_of(tuning), tuning.cross_validated.total.errors) == (2, 4)
    assert "tuning makes 4 errors, and the default weights make 2" in caplog.text


def test_lists_with_only_ranks():
    lists, model, references = noisy_lists()
    ranks = NbestLists.from_dict(
        {key: lists.texts[lists.rows(n)] for n, key in enumerate(lists.ids)}
    )
    tuning = tune(ranks, model, references)
    assert tuning.weights.values["log_rank"] == -1
    assert tuning.assessment.comparison.is_significant
    assert tuning.assessment.room_won > 0


def test_lists_of_2000_hypotheses():
    lists, model, references = noisy_lists(count=4, depth=2000)
    tuning = tune(lists, model, references)
    assert errors_of(tuning) < tuning.assessment.first_pass.total.errors
    rescoring = rescore(lists, model, weights=tuning.weights, mbr=True)
    assert rescoring.assess(references).room_won > 0


def test_librispeech(shared_data):
    with lzma.open(shared_data / "text" / "librispeech-train.txt.xz", "rt") as text:
        model = lmtool.build_model(text, order=3)
    lists = lmtool.read_nbest(shared_data / "nbest" / "dev-clean.tsv.gz")
    references = lmtool.read_transcripts(shared_data / "nbest" / "dev-clean.ref")
    default = rescore(lists, model).assess(references)
    assert (default.first_pass.total.errors, default.oracle.total.errors) == (3329, 2197)
    tuning, cached = (tune(lists, model, references, group_by=g) for g in (None, "^(.*)-"))
    assert errors_of(cached) < errors_of(tuning) < default.rescored.total.errors < 3329
    assert errors_of(mert(lists, model, references)) <= fewest_on_a_grid(
        tuning, np.linspace(0, 1, 50), np.linspace(-3, 3, 50)
    )
