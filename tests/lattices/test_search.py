"""The search and the oracle, against enumeration of every path."""

import math

import jiwer
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmtool
from lmtool import LatticeOptions, read_lattices
from lmtool.lattices.search import best_paths, expansion
from lmtool.model.protocol import ZERO_PROB_LOG10
from tests.lattices.small_lattices import WORDS, Arc, Small, rows_of, small_lattices

CORPUS = ["a b c", "a b a b", "c c a", "b a c b", "a", "b b c a", "c a b c"]
PLAIN = lmtool.WordRules()
LOWER = lmtool.Normaliser(case="lower")
RULES = [
    PLAIN,
    lmtool.WordRules(normaliser=LOWER, split_multiwords=True, ignore=("c",)),
    lmtool.WordRules(unit="char"),
]


@pytest.fixture(scope="module")
def models():
    def build(corpus=CORPUS, **options):
        return lmtool.build_model(corpus, smoothing="witten-bell", **options)

    trigram, bigram = build(order=3), build(["b c zzz", "zzz a", "c b a"], order=2)
    return {
        "trigram": trigram,
        "bigram": bigram,
        "closed": build(order=2, vocabulary=lmtool.VocabularyOptions(closed=True)),
        "characters": build(order=4, text_format=lmtool.TextFormat(unit="char", normaliser=LOWER)),
        "mixture": lmtool.Mixture([trigram, bigram], [0.7, 0.3]),
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("lattices")


def opened(folder, lattice, header="", **options):
    (folder / "u.slf").write_text(lattice.slf(header))
    return read_lattices(folder / "u.slf", options=LatticeOptions(**options))


def lm_score(model, text):
    scores = model.score_words(text)
    return math.log(10) * sum(ZERO_PROB_LOG10 if s.is_zero else s.log10_prob for s in scores)


def total(text, acoustic, old_lm, models, weights, rules):
    result = acoustic + weights["first_pass_lm"] * old_lm
    result += weights["words"] * len(rules.tokenise([text])[0].split())
    for name, model in models.items():
        sentence = rules.rewrite([text])[0]
        oovs = sum(score.is_oov for score in model.score_words(sentence))
        result += weights[name] * lm_score(model, sentence) + weights[f"{name}_oovs"] * oovs
    return result


def best_by_text(paths, *scoring):
    best = {}
    for path in paths:
        best[path[0]] = max(total(*path, *scoring), best.get(path[0], -math.inf))
    return best


def found_totals(lists, *scoring):
    rows = zip(lists.texts, lists.scores["recogniser"], lists.scores["first_pass_lm"], strict=True)
    return [total(*row, *scoring) for row in rows]


@settings(max_examples=100)
@given(lattice=small_lattices(), data=st.data())
def test_the_lists_are_the_best_of_all_paths(folder, models, lattice, data):
    names = data.draw(st.lists(st.sampled_from(sorted(models)), max_size=2))
    chosen = {f"lm{number}": models[name] for number, name in enumerate(names)}
    features = ["first_pass_lm", "words", *chosen, *(f"{name}_oovs" for name in chosen)]
    weights = {name: data.draw(st.sampled_from([1.5, 0.25, 4, 0, -1])) for name in features}
    depth, rules = data.draw(st.sampled_from([1, 3, 1000])), data.draw(st.sampled_from(RULES))
    lattices = opened(folder, lattice, "lmscale=2 wdpenalty=-0.5", nbest=depth)
    lists = lattices.search(chosen, {"recogniser": 1.0} | weights, rules)

    best = best_by_text(lattice.paths(), chosen, weights, rules)
    expected = sorted(best.values(), reverse=True)[:depth]
    found = found_totals(lists, chosen, weights, rules)
    assert sorted(found, reverse=True)[:depth] == pytest.approx(expected, abs=1e-3)
    assert found[1:] == pytest.approx([best[text] for text in lists.texts[1:]], abs=1e-3)
    assert len(set(lists.texts)) == len(lists.texts) <= depth + 1
    own = best_by_text(lattice.paths(), {}, {"first_pass_lm": 2, "words": -0.5}, PLAIN)
    assert own[lists.texts[0]] == max(own.values())


@pytest.mark.parametrize("kept", [0, 1.5])
@settings(max_examples=20)
@given(lattice=small_lattices().filter(lambda lattice: any(arc.lm for arc in lattice.arcs)))
def test_the_old_model_is_subtracted(folder, models, kept, lattice):
    lmtool.save_model(models["bigram"], folder / "old.lmb")
    lattices = opened(folder, lattice, "lmscale=3", old_lm=folder / "old.lmb", nbest=2)
    new = {"lm": models["trigram"]}
    weights = lattices.weights(new, {"old_lm": kept})
    assert (weights["lm"], weights["first_pass_lm"]) == (3, 3)
    paths = [
        (text, acoustic + kept * old, lm - old)
        for text, acoustic, lm in lattice.paths()
        for old in [lm_score(models["bigram"], text)]
    ]
    expected = sorted(best_by_text(paths, new, weights, PLAIN).values(), reverse=True)[:2]
    found = lmtool.rescore(lattices, new, weights={"old_lm": kept}).totals
    assert sorted(found, reverse=True)[:2] == pytest.approx(expected, abs=1e-3)


@given(
    small_lattices(), st.lists(st.sampled_from([*WORDS, "new"]), max_size=6), st.sampled_from(RULES)
)
def test_the_oracle_has_the_fewest_errors_of_all_paths(folder, lattice, reference, rules):
    def errors(text):
        pair = [" ".join(each.split()) for each in rules.tokenise([" ".join(reference), text])]
        counts = jiwer.process_words(*pair)
        return counts.substitutions + counts.deletions + counts.insertions

    texts = {text for text, _, _ in lattice.paths()}
    oracle = opened(folder, lattice).oracle({"u": rules.tokenise([" ".join(reference)])[0]}, rules)[
        "u"
    ]
    assert oracle in texts
    assert errors(oracle) == min(map(errors, texts))


def sausage(length, words="abc"):
    arcs = [
        Arc(node, node + 1, word, -((7 * node + 3 * place) % 5) / 4, 0)
        for node in range(length)
        for place, word in enumerate(words)
    ]
    return Small(arcs, 0, length)


def test_ties_and_duplicates_do_not_make_the_search_exponential(folder):
    arcs = [arc._replace(acoustic=0) for arc in sausage(300, "aab").arcs]
    rows = rows_of(opened(folder, Small(arcs, 0, 300), nbest=20))["u"]
    assert [len(text.split()) for text in rows] == [300] * 20
    same_words = rows_of(opened(folder, sausage(300, "aaa"), nbest=20))["u"]
    assert list(same_words) == [" ".join("a" * 300)]


def test_a_lattice_too_large_to_expand_gets_a_beam_and_says_so(folder, models, monkeypatch, caplog):
    new, lattice = {"lm": models["trigram"]}, sausage(8)

    def best_total():
        lattices = opened(folder, lattice)
        weights = lattices.weights(new, {"lm": 3})
        return max(found_totals(lattices.search(new, weights, PLAIN), new, weights, PLAIN))

    monkeypatch.setattr(expansion, "_FIRST_CAPACITY", 4)
    exact = best_total()
    assert "not exact" not in caplog.text
    monkeypatch.setattr(expansion, "MAX_EXPANDED_ARCS", 120)
    assert best_total() == pytest.approx(exact)
    assert "The search of 'u' is not exact" in caplog.text
    monkeypatch.setattr(expansion, "MAX_EXPANDED_ARCS", 1)
    assert best_total() <= exact
    assert caplog.text.count("not exact") == 2


def test_a_beam_that_is_asked_for_prunes_and_is_stated(folder, models, caplog):
    new, weights = {"lm": models["trigram"]}, {"lm": 3.0}
    exact, pruned = (
        opened(folder, sausage(4), nbest=100, beam=beam).search(new, weights, PLAIN)
        for beam in (None, 2)
    )
    assert len(pruned.texts) < len(exact.texts) == 3**4
    assert caplog.text.count("not exact: its beam is 2") == 1


def test_lists_that_outgrow_memory_are_shortened_with_a_note(folder, monkeypatch, caplog):
    whole = list(rows_of(opened(folder, sausage(9)))["u"])
    monkeypatch.setattr(best_paths, "MAX_TAILS", 40)
    short = list(rows_of(opened(folder, sausage(9)))["u"])
    assert 1 < len(short) < len(whole)
    assert short == whole[: len(short)]
    assert "shorter than --nbest" in caplog.text


def test_with_no_model_each_lattice_keeps_its_own_best_path(write, caplog):
    lattice = Small([Arc(0, 1, "a", -1, -3), Arc(0, 1, "b", -8, -1)], 0, 1)
    paths = [write(f"{scale}.slf", lattice.slf(f"lmscale={scale}")) for scale in (1, 10)]
    assert dict(lmtool.rescore(read_lattices(paths)).best) == {"1": "a", "10": "b"}
    assert "other weights" in caplog.text


def test_rewriting_across_words_is_not_called_exact(folder, caplog):
    lattices = opened(folder, Small([Arc(0, 1, "a@@", 0, 0), Arc(1, 2, "b", 0, 0)], 0, 2))
    rules = lmtool.WordRules(join_subwords=True)
    lattices.search({}, {}, rules)
    assert "not exact" in caplog.text
    assert lattices.oracle({"u": "ab"}, rules) is None


@pytest.mark.parametrize(
    "options",
    [
        {"nbest": 0},
        {"nbest": 2.5},
        {"old_lm": object()},
        {"beam": -1},
        {"beam": math.nan},
        {"frame_seconds": 0},
    ],
)
def test_options_out_of_range_are_refused(options):
    with pytest.raises(lmtool.OptionError):
        LatticeOptions(**options)
