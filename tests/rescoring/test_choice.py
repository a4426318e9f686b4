import math
from pathlib import Path

import jiwer
import numpy as np
import pytest
from pytest import approx

import lmtool
from lmtool import InputError, NbestLists, Normaliser, OptionError, Weights, WordRules, rescore
from lmtool.rescoring import minimum_risk
from lmtool.rescoring.diagnosis.error_grid import error_grid
from tests.rescoring.synthetic import noisy_lists

VERSION_1 = Path(__file__).parent / "weights-v1.json"
LISTS = NbestLists.from_dict({"a-1": [("turn it of", -1), ("turn it off", -1.5), ("", -40)]})


@pytest.fixture(scope="module")
def model():
    return lmtool.build_model(["turn it on", "turn it off", "turn it off"], order=2)


def test_the_total_is_the_weighted_sum_of_natural_logs(model):
    result = rescore(LISTS, model, weights={"lm": 0.5, "words": -1, "lm_oovs": -2})
    lm = [model.score(text) * math.log(10) for text in LISTS.texts]
    expected = np.array([-1 + lm[0] / 2 - 3 - 2, -1.5 + lm[1] / 2 - 3, -40 + lm[2] / 2])
    assert result.totals == approx(expected)
    assert (dict(result.best), result.features.oov_rates) == ({"a-1": "turn it off"}, {"lm": 1 / 3})
    masses = np.exp(result.weights.posterior_scale * expected)
    assert result.posteriors == approx(masses / masses.sum())


def test_a_tie_goes_to_the_earlier_hypothesis():
    assert rescore(NbestLists.from_dict({"u": [("c", -2), ("a", 0), ("b", 0)]})).best["u"] == "a"


@pytest.mark.parametrize("scale", [0.01, 1, 500])
def test_default_weights_help_at_any_scale(scale):
    lists, model, references = noisy_lists(scale=scale)
    assert rescore(lists, model).assess(references).oracle_gap_closed > 0.2


def test_a_function_sees_each_rewritten_sentence_once_and_the_output_is_unchanged():
    calls = []

    def neural(sentences):
        calls.append(sentences)
        return [-len(sentence) for sentence in sentences]

    lists = NbestLists.from_dict({"u": ["a long one", "[noise] go_on", "go on"]})
    rules = WordRules(ignore=("[noise]",), split_multiwords=True)
    result = rescore(lists, {"neural": neural}, weights={"neural": 1}, rules=rules)
    assert (calls, result.best["u"]) == ([["a long one", "go on"]], "[noise] go_on")


@pytest.mark.parametrize(
    ("models", "message"),
    [
        (lambda sentences: 1.0, "one number for each sentence"),
        (lambda sentences: [math.nan] * 3, "gave nan for 'turn it of'"),
        ("model.arpa", "lmtool.load_model"),
        ({"words": len}, "built-in feature"),
    ],
)
def test_bad_scorers_are_named(models, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # The README's commands leave a model.arpa in the clone.
    with pytest.raises(OptionError, match=message):
        rescore(LISTS, models)


def test_minimum_risk_can_choose_what_is_not_likeliest():
    chances = {"x y": 0.4, "a b": 0.35, "a c": 0.2, "": 0.05}
    lists = NbestLists.from_dict({"u": [(text, math.log(p)) for text, p in chances.items()]})
    result = rescore(lists, mbr=True, posterior_scale=1)
    assert result.expected_errors == approx([1.2, 0.8 + 0.2 + 0.1, 0.8 + 0.35 + 0.1, 1.9])
    assert (result.best["u"], rescore(lists).best["u"]) == ("a b", "x y")


def test_the_cache_by_hand():
    lists = NbestLists.from_dict(
        {"a-1": ["hook ahab"], "a-2": ["arab", "ahab", "hook"], "b-1": ["hook line sinker sea"]}
    )
    cache = rescore(lists, group_by="^(.*)-").features.columns["cache"]
    # For a-2 the cache holds two words. `hook` is also one in four of the words elsewhere.
    boosts = [0, 1 / 2e-6, 1 / (1 / 4 + 2e-6)]
    assert cache[1:4] == approx([math.log((boost + 10_000) / (2 + 10_000)) for boost in boosts])
    assert cache[4] == approx(0)


def test_every_hypothesis_has_jiwers_errors():
    lists, _, references = noisy_lists(20)
    expected = [
        round(5 * jiwer.wer(references[lists.ids[index]], text))
        for index, text in zip(lists.list_of_row, lists.texts, strict=True)
    ]
    assessment = rescore(lists).assess(dict(reversed(references.items())))
    assert assessment.row_errors.tolist() == expected
    assert assessment.oracle.total.errors == np.reshape(expected, (20, -1)).min(1).sum()


def test_the_surface_is_what_rescoring_with_those_weights_gives():
    lists, model, references = noisy_lists(60)
    result = rescore(lists, model, weights={"words": -1})
    assessment = result.assess(references)
    surface = error_grid(result, assessment.row_errors)
    for i, j in [surface.current, (0, 0), (2, 11)]:
        weights = {"lm": surface.lm_weights[j], "words": surface.word_bonuses[i]}
        errors = rescore(lists, model, weights=weights).assess(references).rescored.total.errors
        assert surface.errors[i][j] == errors
    assert (
        surface.errors[surface.current[0]][surface.current[1]] == assessment.rescored.total.errors
    )


def test_an_explanation_adds_up(model):
    explanation = rescore(LISTS, model, weights={"lm": 1, "words": 2}).explain("a-1")
    chosen, rival, _ = explanation.hypotheses
    assert (chosen.first_pass_rank, explanation.rival_rank) == (2, 2)
    assert chosen.total == approx(sum(chosen.parts.values()))
    gains = [pair.gain for pair in explanation.words["lm"]]
    assert gains[:2] == [0, 0]
    assert sum(gains) == approx(chosen.parts["lm"] - rival.parts["lm"], abs=1e-5)


def test_a_version_1_weights_file_opens(model):
    weights = Weights.load(VERSION_1)
    assert weights == Weights(
        {"recogniser": 1, "lm": 0.5, "lm_oovs": -4, "words": -1.25, "log_rank": 0, "cache": 0.75},
        rules=WordRules(
            ignore=("[noise]",),
            split_multiwords=True,
            normaliser=Normaliser(unicode_form="NFC", case="lower"),
        ),
        group_by="^(.*)-",
        posterior_scale=0.6,
        model_files=("model.arpa",),
    )
    assert rescore(LISTS, model, weights=weights).best["a-1"] == "turn it off"


def test_a_version_2_weights_file_opens(model, caplog):
    weights = Weights.load(VERSION_1.with_name("weights-v2.json"))
    assert (weights.values["lm_oovs"], weights.group_by) == (-19.38, "^(.*)-")
    assert (weights.fingerprints, weights.is_zero_finite) == ({"lm": "e8eb5043f4cefded"}, True)
    rescore(LISTS, model, weights=weights)
    assert "lm is now another model" in caplog.text
    caplog.clear()
    demo = lmtool.build_model(Path(__file__).parents[2] / "data/train.txt")
    rescore(LISTS, demo, weights=weights)
    assert "another model" not in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 4', "version 4.*Upgrade"),
        ("lmtool-weights", "other", "not a weights file"),
        ("0.5", "NaN", "'lm' is nan"),
        ("0.6", "0", "posterior scale is 0"),
        ("group_by", "groups", "there is no option 'groups'"),
        ("lower", "title", "w.json: .* no"),
        ("true", '"yes"', "not true or false"),
    ],
)
def test_a_bad_weights_file_is_named(write, old, new, message):
    with pytest.raises(InputError, match=message):
        Weights.load(write("w.json", VERSION_1.read_text().replace(old, new)))


def test_weights_refuse_other_features_and_options(model):
    weights = Weights.load(VERSION_1)
    for models, options, message in [
        ([], {}, r"missing here \(lm, lm_oovs\)"),
        ([model, model], {}, r"lack features that are here \(lm2, lm2_oovs\)"),
        (model, {"group_by": "^(.)"}, "tuned with --cache-by"),
        (model, {"rules": WordRules()}, "other normalising"),
    ]:
        with pytest.raises(OptionError, match=message):
            rescore(LISTS, models, weights=weights, **options)


@pytest.mark.parametrize("vocabulary", [2, 300])
def test_long_hypotheses_are_compared_in_pieces_with_the_same_risks(vocabulary, monkeypatch):
    rng = np.random.default_rng(0)
    speech = np.tile(rng.integers(0, vocabulary, 1000), 4)

    def heard(error_rate):
        words = np.where(rng.random(4000) < error_rate, rng.integers(0, 9, 4000), speech)
        return " ".join(map(str, words[rng.random(4000) > error_rate]))

    texts = [heard(rate) for rate in (0.1, 0.01, 0.01, 0.002)]
    lengths, cdist = [], minimum_risk.cdist
    monkeypatch.setattr(
        minimum_risk, "cdist", lambda a, b, **k: lengths.append(len(a[0])) or cdist(a, b, **k)
    )
    result = lmtool.rescore({"u": [(text, -at / 2) for at, text in enumerate(texts)]}, mbr=True)
    distances = np.array([lmtool.word_distances([text] * 4, texts) for text in texts])
    assert result.expected_errors == pytest.approx(distances @ result.posteriors, rel=0.01)
    assert (max(lengths) < 600) == (vocabulary > 2)  # Of two words, no short run is unique.
