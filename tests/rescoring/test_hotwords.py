"""Hotwords as a feature of lists and lattices."""

import math
import random
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool.fusion.shallow_fusion import ShallowFusion
from lmtool.fusion.tokens import TokenSet
from lmtool.text.hotword_matching import match_words
from tests.lattices.small_lattices import Arc, Small, small_lattices

LISTS = {
    "u1": [("Call Kara, now.", -1), ("Call Cara, now.", -2)],
    "u2": [("cara cara", -1), ("kara kara", -2)],
}
TSV = "id\tscore\ttext\n" + "".join(
    f"{key}\t{score}\t{text}\n" for key, rows in LISTS.items() for text, score in rows
)


def test_the_feature_is_the_sum_of_the_log_factors():
    result = lmtool.rescore(LISTS, hotwords={"CARA": 10, "kara kara": 0.5, "cara now": 3})
    expected = [0, math.log(30), math.log(100), math.log(0.5)]
    assert result.features.columns["hotwords"] == pytest.approx(expected)
    assert list(result.best.values()) == ["Call Cara, now.", "cara cara"]
    assert lmtool.rescore(LISTS, hotwords={"cara": 0.01}).best["u2"] == "kara kara"


def test_subwords_are_joined_first():
    lists, rules = {"u": [("▁ka ra", -1), ("▁ca ra", -2)]}, lmtool.WordRules(join_subwords=True)
    assert lmtool.rescore(lists, hotwords=["cara"], rules=rules).changed == 1


def test_a_folder_gives_each_utterance_its_own(run, write):
    write("hot/u1.txt", "cara\n")
    folder = write("hot/u2.txt", "kara\n").parent
    result = run("rescore", write("lists.tsv", TSV), "--hotwords", folder)
    assert result.stdout == "u1 Call Cara, now.\nu2 kara kara\n"


def test_stored_weights_take_hotwords(caplog):
    references = {"u1": "Call Cara, now.", "u2": "cara cara"}
    tuned = lmtool.tune(LISTS, (), references, hotwords=["cara"]).weights
    assert lmtool.rescore(LISTS, weights=tuned, hotwords=["kara"]).best["u2"] == "kara kara"
    plain = lmtool.tune(LISTS, (), references).weights
    assert lmtool.rescore(LISTS, weights=plain, hotwords=["kara"]).best["u2"] == "kara kara"
    assert "tuned without --hotwords" in caplog.text


def test_a_hotword_is_found_beyond_the_lists_of_a_lattice(run, write):
    arcs = [Arc(i, i + 1, word, -cost, 0) for i in range(6) for cost, word in enumerate("ab")]
    lattice = write("u.slf", Small(arcs, 0, 6).slf())
    hotwords = write("hot/u.txt", "b b b b b b\t1e9\n")
    assert run("rescore", lattice, "--nbest", 1).stdout == "u a a a a a a\n"
    for path in hotwords, hotwords.parent:
        assert run("rescore", lattice, "--nbest", 1, "--hotwords", path).stdout == "u b b b b b b\n"
    stored = lmtool.rescore(lattice).weights
    assert lmtool.rescore(lattice, weights=stored, hotwords=hotwords, nbest=1).changed == 1


@pytest.fixture(scope="module")
def model():
    return lmtool.build_model(["a b c", "b b a", "c a"], smoothing="witten-bell")


@given(
    lattice=small_lattices(),
    hotwords=st.dictionaries(
        st.lists(st.sampled_from("abc"), min_size=1, max_size=4).map(" ".join),
        st.sampled_from([0.01, 3, 1000]),
    ),
)
def test_the_search_of_a_lattice_is_exact(tmp_path_factory, model, lattice, hotwords):
    def total(text, acoustic, _):
        words = f" {text.lower().replace('_', ' ')} "
        hits = {phrase: len(re.findall(f"(?= {phrase} )", words)) for phrase in hotwords}
        bonus = sum(math.log(hotwords[phrase]) * count for phrase, count in hits.items())
        return acoustic + 0.5 * math.log(10) * model.score(text) + 1.5 * bonus

    (path := tmp_path_factory.getbasetemp() / "hot.slf").write_text(lattice.slf())
    weights = {"first_pass_lm": 0, "words": 0, "lm": 0.5, "hotwords": 1.5}
    result = lmtool.rescore(path, model, weights=weights, hotwords=hotwords, nbest=1)
    best = max(total(*each) for each in lattice.paths())
    assert result.totals.max() == pytest.approx(best, abs=1e-3)


def test_a_search_over_tokens_scores_as_the_feature_does():
    tokens = TokenSet.of(["▁", "▁a", "ss", "<0xC3>", "<0xA9>", *"aBb'’-.张伟ßé1İi。½"])
    fusion, rng = ShallowFusion(tokens, {}), random.Random(0)

    def drawn(longest):
        return rng.choices(range(len(tokens)), k=rng.randint(1, longest))

    for _ in range(30):
        phrases = [tokens.text_of(drawn(3)) for _ in range(8)]
        hotwords = {p: rng.choice([0.1, 3, 1000]) for p in phrases if match_words(p)}
        sequences = [drawn(14) for _ in range(30)]
        lists = {str(i): [(tokens.text_of(own), 0)] for i, own in enumerate(sequences)}
        expected = lmtool.rescore(lists, hotwords=hotwords).features.columns["hotwords"]
        found = fusion.scorer({"hotwords": 1}, hotwords).columns(sequences)["hotwords"]
        assert expected.any() and found == pytest.approx(expected)
