"""What a release stored opens whole, and gives what it gave then. It is never regenerated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import lmtool
from tests.release import stored_files
from tests.release.interface import STORED


@pytest.fixture
def scores(tmp_path, monkeypatch):
    """The release's scores. Tests run in a copy of its files."""
    monkeypatch.chdir(shutil.copytree(STORED / "578fcf5", tmp_path / "stored"))
    return json.loads(Path("scores.json").read_text("utf-8"))


@pytest.mark.parametrize("name", ["compact.lmb", "settings.arpa"])
def test_models_score_as_they_did(scores, name):
    found = stored_files.model_summary(name)
    assert found["ngrams"] == scores[name]["ngrams"]
    assert found["log10_probs"] == pytest.approx(scores[name]["log10_probs"], abs=1e-5)


@pytest.mark.usefixtures("scores")
@pytest.mark.parametrize("kind", stored_files.INPUTS)
def test_weights_choose_as_they_did(kind):
    result = stored_files.choose(kind)
    assert result.stdout.splitlines() == Path(f"{kind}.chosen.txt").read_text("utf-8").splitlines()
    assert "tune again" not in result.stderr


@pytest.mark.usefixtures("scores")
def test_saved_emissions_bring_their_tokens_and_frame_rate(run):
    arrays = lmtool.read_emissions("emissions.npz").arrays
    with np.load(stored_files.DEMO_DATA / "test.emissions.npz") as demo:
        assert list(arrays) == list(demo)[:2]
        assert all(np.array_equal(arrays[key], demo[key]) for key in arrays)

    def timed_words(ctm):
        return sorted(line.split()[:5] for line in ctm.splitlines())

    found = run("decode", "emissions.npz", "--output-format", "ctm").stdout
    assert timed_words(found) == timed_words(Path("emissions.ctm").read_text("utf-8"))


def test_cached_neural_scores_need_no_network(scores, monkeypatch):
    monkeypatch.setattr(lmtool.NeuralLM, "_scorer", None)
    neural = lmtool.NeuralLM("neural", style="as-is", precision="float32", cache="cache")
    assert neural.log_probs(stored_files.TEXTS).tolist() == scores["neural"]


@pytest.mark.parametrize(("unit", "log10_prob"), [("word", -0.792816), ("char", -4.814093)])
def test_a_lower_case_turkish_model(unit, log10_prob):
    model = lmtool.load_model(STORED / f"turkish-{unit}.arpa")
    assert model.score("İzmir güzel") == pytest.approx(log10_prob, abs=1e-5)
    lower = lmtool.TextFormat(unit=unit, normaliser=lmtool.Normaliser(case="lower"))
    assert len(lmtool.Mixture([model, lmtool.build_model(["go"], text_format=lower)]).models) == 2
