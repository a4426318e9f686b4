"""`lmtool.kenlm` against the real package, which it stands in for."""

import copy
import json
import pickle
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from itertools import combinations
from pathlib import Path

import kenlm as real
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool import kenlm
from tests.corpora import corpora

DATA = Path(__file__).parents[1] / "data"
ODD_WORDS = ["<s>", "</s>", "<unk>", "<UNK>", "zzz", "a\x01b", "\x1c", "a\u00a0b", "café" * 3]
GAPS = [" ", " ", "  ", "\t", "\n", "\r\v\f"]


@pytest.fixture(scope="module")
def demo_arpa(tmp_path_factory):
    path = tmp_path_factory.mktemp("kenlm") / "demo.arpa"
    lmtool.build_file(DATA / "train.txt", arpa=path)
    return path


def walk(module, model, words, bos):
    """Each word's scores by both calls, and each state."""
    scores, states = [], [module.State()]
    (model.BeginSentenceWrite if bos else model.NullContextWrite)(states[0])
    for word in words:
        state, again = module.State(), module.State()
        full = model.BaseFullScore(states[-1], word, state)
        plain = model.BaseScore(states[-1], word, again)
        assert (state, hash(state)) == (again, hash(again))
        scores.append(
            (plain, full.log_prob, full.ngram_length, full.oov, repr(full), word in model)
        )
        states.append(state)
    return scores, [one == other for one, other in combinations(states, 2)]


def assert_same(ours, theirs, sentence):
    words = [word.decode() for word in sentence.encode().split()]
    assert ours.perplexity(sentence) == theirs.perplexity(sentence)
    for bos in True, False:
        assert walk(kenlm, ours, words, bos) == walk(real, theirs, words, bos)
        for arguments in (sentence, bos, True), (sentence.encode(), bos, False):
            assert ours.score(*arguments) == theirs.score(*arguments)
            assert list(ours.full_scores(*arguments)) == list(theirs.full_scores(*arguments))


@given(
    corpora(), st.integers(2, 6), st.sampled_from(["kneser-ney", "katz"]), st.booleans(), st.data()
)
def test_the_very_same_numbers_and_states(tmp_path_factory, train, order, method, closed, data):
    path = tmp_path_factory.getbasetemp() / "stand-in.arpa"
    vocabulary = lmtool.VocabularyOptions(closed=closed)
    lmtool.build_file(train, order=order, smoothing=method, vocabulary=vocabulary, arpa=path)
    ours, theirs = kenlm.Model(str(path)), real.Model(str(path))
    pieces = st.tuples(st.sampled_from(train * 4 + ODD_WORDS), st.sampled_from(GAPS)).map("".join)
    for sentence in data.draw(st.lists(st.lists(pieces, max_size=4).map("".join), max_size=3)):
        assert_same(ours, theirs, sentence[:-1])
    assert ours.order == theirs.order


@pytest.mark.parametrize("options", [["probing"], ["-v", "probing"], ["-a", "8", "trie"]])
def test_kenlms_own_binaries(options, demo_arpa, tmp_path, require):
    require(shutil.which("build_binary"), "build_binary")
    path = str(tmp_path / "model.bin")
    subprocess.run(["build_binary", *options, demo_arpa, path], check=True, capture_output=True)
    ours, theirs = kenlm.Model(path), real.Model(path)
    for sentence in (DATA / "test.txt").read_text().splitlines()[:20]:
        assert_same(ours, theirs, sentence)


def test_text_is_never_normalised_and_may_be_long(tmp_path):
    text_format = lmtool.TextFormat(normaliser=lmtool.Normaliser(case="lower"))
    lmtool.build_file(["A b"], text_format=text_format, arpa=(path := str(tmp_path / "m.arpa")))
    sentence = "a A b " * 3000
    assert list(kenlm.Model(path).full_scores(sentence)) == list(
        real.Model(path).full_scores(sentence)
    )


def test_every_name_of_the_real_package_is_there(demo_arpa):
    def public(owner):
        return {name for name in dir(owner) if not name.startswith("_")}

    assert set(kenlm.__all__) == public(real) - {"os"}
    for name in "LoadMethod", "ARPALoadComplain":
        ours, theirs = getattr(kenlm, name), getattr(real, name)
        assert {n: getattr(ours, n) for n in public(ours)} == {
            n: getattr(theirs, n) for n in public(theirs)
        }
    assert vars(kenlm.Config()) == {n: getattr(real.Config(), n) for n in public(real.Config)}
    ours, theirs = (m.LanguageModel(bytes(demo_arpa), m.Config()) for m in (kenlm, real))
    assert (public(ours), ours.path, repr(ours)) == (public(theirs), theirs.path, repr(theirs))
    assert (b"timer" in ours, b"\xff" in ours, ours.score(b"\xff")) == (
        True,
        False,
        ours.score("?"),
    )


def test_copies_and_pickles(demo_arpa):
    model, start, state = kenlm.Model(demo_arpa), kenlm.State(), kenlm.State()
    model.BeginSentenceWrite(start)
    copies = copy.copy(start), copy.deepcopy(start)
    twin = pickle.loads(pickle.dumps(model))
    assert twin.BaseScore(start, "set", state) == model.BaseScore(start, "set", start)
    assert copies[0] == copies[1] != start == state
    assert sorted([start, kenlm.State()]) == [kenlm.State(), start]


def test_mistakes_raise_as_in_kenlm_and_never_crash(demo_arpa, write, tmp_path):
    for path in tmp_path / "absent", write("text", "no model"):
        with pytest.raises(OSError, match="Cannot read model"):
            kenlm.Model(path)
    model, state = kenlm.Model(demo_arpa), kenlm.State()
    for call in model.score, model.full_scores, model.__contains__:
        with pytest.raises(TypeError):
            call(None)
    with pytest.raises(TypeError):
        model.BaseScore(state, b"set", state)
    model.BaseScore(state, "timer", state)
    lmtool.build_file(["a"], order=5, arpa=tmp_path / "small.arpa")
    with pytest.raises(ValueError, match="another model's"):
        kenlm.Model(tmp_path / "small.arpa").BaseScore(state, "a", kenlm.State())


DECODE = """
import json, sys
if sys.argv[1] == "ours":
    from lmtool import kenlm
    sys.modules["kenlm"] = kenlm
import numpy as np
from pyctcdecode import build_ctcdecoder, language_model
labels = ["", " ", *"abcdefghijklmnopqrstuvwxyz'"]
decoder, random = build_ctcdecoder(labels, sys.argv[2]), np.random.default_rng(0)
results = []
for sentence in sys.argv[3:]:
    frames = [label for letter in sentence for label in (labels.index(letter), 0)]
    logits = 1.5 * random.normal(size=(len(frames), len(labels))) + 6 * np.eye(len(labels))[frames]
    beams = decoder.decode_beams(logits, beam_width=10)
    results.append([(beam[0], beam[-1]) for beam in beams])
print(json.dumps([language_model.kenlm.__name__, results]))
"""


def test_pyctcdecode_gives_the_same_transcripts_and_scores(demo_arpa, require):
    require(find_spec("pyctcdecode"), "pyctcdecode")
    lines = (DATA / "test.txt").read_text().splitlines()
    sentences = [line for line in lines if re.fullmatch("[a-z' ]+", line)][:8]
    (our_name, ours), (their_name, theirs) = (
        json.loads(
            subprocess.check_output([sys.executable, "-c", DECODE, m, demo_arpa, *sentences])
        )
        for m in ("ours", "real")
    )
    assert (our_name, their_name) == ("lmtool.kenlm", "kenlm")
    assert ours == theirs
    assert sum(map(len, ours)) > len(ours) == 8
