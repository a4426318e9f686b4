import sys

import pytest

import lmtool
from tests.corpora import zipf_sentences

TRAIN, TEST = zipf_sentences(200), zipf_sentences(30, seed=1)


@pytest.fixture
def tuned(tmp_path):
    return lmtool.build_file(TRAIN, arpa=tmp_path / "model.arpa", smoothing="add-k", dev=TEST)


def test_the_tuning_curve_names_the_chosen_k(tuned, tmp_path):
    for name in ("curve.PNG", "curve.svg", "again.svg"):
        lmtool.plot_tuning_curve(tuned, tmp_path / name)
    assert (tmp_path / "curve.PNG").read_bytes().startswith(b"\x89PNG")
    svg = (tmp_path / "curve.svg").read_text("utf-8")
    assert f"k = {tuned.orders[-1].parameters['k']:.3g}" in svg
    assert svg == (tmp_path / "again.svg").read_text("utf-8")


def test_what_cannot_be_plotted_is_refused(tuned, tmp_path, monkeypatch):
    untuned = lmtool.build_file(TRAIN, arpa=tmp_path / "model.arpa")
    with pytest.raises(lmtool.OptionError, match="Nothing was tuned"):
        lmtool.plot_tuning_curve(untuned, tmp_path / "curve.png")
    with pytest.raises(lmtool.OptionError, match="PNG or SVG"):
        lmtool.plot_tuning_curve(tuned, tmp_path / "curve.pdf")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(lmtool.MissingExtraError, match="plot"):
        lmtool.plot_tuning_curve(tuned, tmp_path / "curve.png")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("options", "texts"),
    [
        ({"methods": ["mle"]}, ["mle (infinite on test)", "order"]),
        ({"methods": ["stupid-backoff"]}, ["no true perplexity"]),
        ({"methods": ["katz"], "shares": [0.5, 1]}, ["katz, order 2", "training words"]),
    ],
)
def test_a_comparison_plot_labels_its_lines(tmp_path, options, texts):
    comparison = lmtool.compare_models(TRAIN, TEST, orders=[2], **options)
    lmtool.plot_comparison(comparison, tmp_path / "plot.svg")
    assert all(text in (tmp_path / "plot.svg").read_text("utf-8") for text in texts)


def test_a_name_is_not_read_as_a_formula(tmp_path):
    models = {r"$\bad$.arpa": lmtool.build_model(TEST)}
    options = {"methods": ["katz"], "orders": [2], "shares": [0.5, 1], "models": models}
    lmtool.plot_comparison(lmtool.compare_models(TRAIN, TEST, **options), tmp_path / "plot.svg")
    assert r"$\bad$.arpa" in (tmp_path / "plot.svg").read_text("utf-8")
