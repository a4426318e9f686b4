"""A model that a release stored scores as it did then."""

from pathlib import Path

import pytest

import lmtool

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize(("unit", "log10_prob"), [("word", -0.792816), ("char", -4.814093)])
def test_a_lower_case_turkish_model(unit, log10_prob):
    model = lmtool.load_model(STORED / f"turkish-{unit}.arpa")
    assert model.score("İzmir güzel") == pytest.approx(log10_prob, abs=1e-5)
    lower = lmtool.TextFormat(unit=unit, normaliser=lmtool.Normaliser(case="lower"))
    assert len(lmtool.Mixture([model, lmtool.build_model(["go"], text_format=lower)]).models) == 2
