"""Tuning on emissions and lattices, against real decodes."""

import json
from itertools import product
from pathlib import Path

import jiwer
import numpy as np
import pytest

import lmtool
from tests.lattices.small_lattices import Arc, Small

CASES, DATA = Path(__file__).parent.parent / "cases/tuning", Path(__file__).parents[2] / "data"
REFERENCES = dict(lmtool.read_transcripts(DATA / "dev.ref"))


@pytest.fixture(scope="module")
def model():
    return lmtool.build_model(DATA / "train.txt")


@pytest.fixture(scope="module")
def arrays():
    return lmtool.read_emissions(DATA / "dev.emissions.npz", DATA / "tokens.txt").arrays


def emissions_of(arrays, ids):
    return lmtool.Emissions({key: arrays[key] for key in ids}, DATA / "tokens.txt")


def errors(source, model, references, **options):
    best = lmtool.rescore(source, model, **options).best
    found = jiwer.process_words([references[key] for key in best], list(best.values()))
    return found.substitutions + found.deletions + found.insertions


@pytest.mark.parametrize("name", ["stall", "abort"])
def test_a_poor_recogniser_and_a_strong_model(name):
    """Free fits to the lists of these run away: the recogniser's score looks useless in them."""
    inputs = CASES / f"{name}.npz", CASES / "stall.arpa"
    references = dict(lmtool.read_transcripts(CASES / "stall.ref"))
    by_hand = {"lm": 2.2, "words": 4.7, "letters": 2.6, "spelling": 1.9, "lm_oovs": -14}
    tuned = errors(*inputs, references, weights=lmtool.tune(*inputs, references).weights)
    assert tuned <= errors(*inputs, references, weights=by_hand) < errors(*inputs, references)


@pytest.mark.parametrize("objective", ["risk", "errors"])
def test_seeded_draws_beat_the_defaults_and_come_near_a_grid(arrays, model, objective):
    ids = np.random.default_rng(len(objective)).permutation(list(arrays))[:30].tolist()
    space, references = lmtool.CtcSearch(emissions_of(arrays, ids)), {k: REFERENCES[k] for k in ids}
    tuning = lmtool.tune(space, model, references, objective=objective)
    tuned = errors(space, model, references, weights=tuning.weights)
    assert tuning.assessment.rescored.total.errors == tuned <= errors(space, model, references)
    grid = product((0.3, 0.7, 1.2, 2), (-1, 1, 3), (0, -10))
    weights = (dict(zip(("lm", "words", "lm_oovs"), point, strict=True)) for point in grid)
    assert tuned <= 1.02 * min(errors(space, model, references, weights=own) for own in weights)


def test_one_long_recording_tunes_as_well_as_its_utterances(arrays, model):
    space_token = np.full((1, 32), -20.0)
    space_token[0, (DATA / "tokens.txt").read_text().split().index("|")] = 0
    joined = np.concatenate([part for array in arrays.values() for part in (array, space_token)])
    recording = lmtool.Emissions({"all": joined}, DATA / "tokens.txt")
    pieces = lmtool.CtcSearch(recording).pieces()
    assert set(pieces.ids) == {"all"} and len(pieces.ids) > 30
    reference = {"all": " ".join(REFERENCES[key] for key in arrays)}
    tuning = lmtool.tune(recording, model, reference)
    from_short = lmtool.tune(emissions_of(arrays, arrays), model, REFERENCES).weights
    tuned = errors(recording, model, reference, weights=tuning.weights)
    assert tuning.assessment.rescored.total.errors == tuned < errors(recording, model, reference)
    assert tuned <= 1.02 * errors(recording, model, reference, weights=from_short)


def test_references_in_another_case_are_noted(arrays, model, caplog):
    ids = list(arrays)[:10]
    emissions = emissions_of(arrays, ids)
    tuning = lmtool.tune(emissions, model, {key: REFERENCES[key].upper() for key in ids})
    assert "--case" in caplog.text and "the defaults are kept" in caplog.text
    assert "Word times" not in caplog.text
    assert tuning.weights.values == lmtool.rescore(emissions, model).weights.values


def test_hotwords_do_not_lose_on_the_tuning_set(arrays, model):
    ids = list(arrays)[:40]
    emissions, references = emissions_of(arrays, ids), {key: REFERENCES[key] for key in ids}
    misleading = ["the", "a", "to", "of", "an"]
    plain, with_hotwords = (
        lmtool.tune(emissions, model, references, hotwords=own).assessment.rescored.total.errors
        for own in (None, misleading)
    )
    assert with_hotwords <= plain < errors(emissions, model, references, hotwords=misleading)


def test_finding_nothing_is_said(arrays, model, caplog):
    emissions = emissions_of(arrays, list(arrays)[:5])
    references = {k: f"{text} zebra" for k, text in lmtool.rescore(emissions, model).best.items()}
    lmtool.tune(emissions, model, references)
    assert "no weights that make fewer errors here than the defaults" in caplog.text


@pytest.mark.parametrize("kind", ["lists", "emissions"])
def test_utterances_with_no_reference_do_not_change_the_weights(arrays, model, kind):
    lists = lmtool.read_nbest(DATA / "dev.nbest.tsv")
    some, more = (
        lists[:count] if kind == "lists" else emissions_of(arrays, lists.ids[:count])
        for count in (30, 60)
    )
    references = {key: REFERENCES[key] for key in lists.ids[:30]}
    alone, among = (
        lmtool.tune(s, model, references, missing="skip", folds=2) for s in (some, more)
    )
    assert alone.weights == among.weights
    assert alone.cross_validated.total == among.cross_validated.total
    assert len(among.rescoring.best) == 60


def test_a_fold_searches_only_its_own_utterances(arrays, model):
    searched = []

    class Watched(lmtool.CtcSearch):
        def search(self, models, weights, rules):
            searched.append(list(self.ids))
            return super().search(models, weights, rules)

    ids = list(arrays)[:9]
    lmtool.tune(Watched(emissions_of(arrays, ids)), model, {k: REFERENCES[k] for k in ids}, folds=3)
    assert searched[-4:] == [ids, ids[:3], ids[3:6], ids[6:]]


def test_a_useless_model_is_noted_on_lattices(write, caplog):
    for number in range(8):
        arcs = [Arc(0, 1, "a", 0, -1), Arc(0, 1, "b", -0.1 - number / 10, -1)]
        folder = write(f"lattices/u{number}.slf", Small(arcs, 0, 1).slf()).parent
    misleading = lmtool.build_model(["b"] * 20 + ["a"], order=1, smoothing="witten-bell")
    tuning = lmtool.tune(folder, misleading, {f"u{number}": "a" for number in range(8)})
    assert tuning.weights.values["lm"] == 0
    assert "The best weight of lm is zero" in caplog.text


def test_a_first_pass_written_as_lists_tunes_as_the_lists_do(run, model, tmp_path):
    lmtool.save_model(model, tmp_path / "lm.lmb")
    run("rescore", DATA / "dev.nbest.tsv", "--nbest-out", tmp_path / "lists.tsv")
    flags = "--lm", tmp_path / "lm.lmb", "--ref", DATA / "dev.ref", "--folds", 0, "--json"
    direct, again = (
        run("tune", p, *flags) for p in (DATA / "dev.nbest.tsv", tmp_path / "lists.tsv")
    )
    assert json.loads(again.stdout)["weights"].keys() == json.loads(direct.stdout)["weights"].keys()
    assert "references" not in again.stderr and "biased" not in again.stderr


def test_the_prior_is_the_models_own_unigrams_and_steers_the_lattice_search(write):
    model = lmtool.build_model(["a b"] * 5 + ["c"], order=2, smoothing="witten-bell")
    lists = {"u": ["a b", "c", "zzz", ""]}
    result = lmtool.rescore(lists, model, weights={"prior": -0.1})
    a, b, c, unknown = (np.log(10) * model.log10_prob(word) for word in ("a", "b", "c", "zzz"))
    assert result.features.columns["prior"] == pytest.approx([a + b, c, unknown, 0])
    assert "prior" not in lmtool.rescore(lists, model).weights.values
    arcs = [Arc(0, 1, "a", 0, 0), Arc(0, 1, "b", -0.5, 0), Arc(0, 1, "c", -1, 0)]
    lattice = write("u.slf", Small(arcs, 0, 1).slf())
    for weight, word in ((-0.9 / (a - c), "a"), (-1.1 / (a - c), "c")):
        weights = {"lm": 0, "prior": weight}
        assert lmtool.rescore(lattice, model, weights=weights, nbest=1).best["u"] == word
