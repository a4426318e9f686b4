import mmap
import pickle
import random
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmtool
from lmtool.storage import lmb_sections
from lmtool.storage.quantised.codebooks import quantise
from lmtool.storage.quantised.packed_ints import is_sound, pack, padded_length, unpack
from tests.corpora import WORDS, WORKED_EXAMPLE, corpora, zipf_sentences
from tests.storage.stepwise import recombination, steps

STORED = Path(__file__).parent / "stored" / "version-2.lmb"
TRAINING, TEXT = zipf_sentences(3000), zipf_sentences(60, seed=1, words=320)


@pytest.fixture(scope="module")
def model():
    return lmtool.build_model(TRAINING, order=4)


def test_version_2_files_open():
    """This file is never regenerated: every later release must read it."""
    for model in lmtool.load_model(STORED), lmtool.load_scorer(STORED):
        assert model.ngram_counts == (9, 10, 9)
        assert model.vocabulary.unknown_word == "[?]"
        # The model of version-1.lmb, which has so few distinct values that 8 bits hold them all.
        expected = 3 / 11 * 2 / 10 * 2 / 9 * 2 / 9
        assert 10 ** model.score("Ana reads POEMS") == pytest.approx(expected)


def test_it_is_scored_where_it_is_mapped():
    owner = lmtool.load_scorer(STORED).storage.columns.data
    while isinstance(owner, np.ndarray):
        owner = owner.base
    assert isinstance(owner.obj, mmap.mmap)


def test_an_ordinary_model_is_still_written_as_version_1(tmp_path):
    stored = STORED.with_name("version-1.lmb")
    lmtool.save_model(lmtool.load_model(stored), tmp_path / "a.lmb")
    assert (tmp_path / "a.lmb").read_bytes() == stored.read_bytes()


@given(st.lists(st.lists(st.integers(0, 2**31 - 1) | st.integers(0, 9), max_size=300), max_size=3))
def test_packed_integers_come_back(columns):
    columns = [np.array(column, np.int32) for column in [[5], *columns]]
    packed, first = pack(columns), 0
    assert is_sound(packed)
    for column in columns:
        assert unpack(packed, first, len(column)).tolist() == column.tolist()
        first += padded_length(len(column))


@given(
    st.lists(st.floats(-8, 1, width=32) | st.sampled_from([0, -99, -100.5]), max_size=80),
    st.integers(2, 5),
)
def test_codes_keep_order_ones_and_zeros(values, bits):
    values = np.sort(np.array(values, np.float32))
    codebook, codes = quantise(values, bits)
    assert len(codebook) <= 2**bits
    assert (np.diff(codebook[codes]) >= 0).all()
    assert np.array_equal(codebook[codes] == 0, values == 0)
    assert np.array_equal(codebook[codes] <= -90, values <= -90)
    assert len(set(values)) > 2**bits or np.array_equal(codebook[codes], values)


def test_uniform_values_have_the_textbook_error():
    values = np.random.default_rng(0).uniform(-9, -1, 100_000).astype(np.float32)
    codebook, codes = quantise(values, 6)
    assert np.abs(codebook[codes] - values).mean() == pytest.approx(8 / 64 / 4, rel=0.03)


@settings(max_examples=30)
@given(corpora(), st.integers(1, 6), st.sampled_from(["modified-kneser-ney", "katz", "mle"]))
def test_with_enough_bits_nothing_changes(tmp_path_factory, sentences, order, smoothing):
    path = tmp_path_factory.mktemp("quantised") / "a.lmb"
    original = lmtool.build_model(sentences, order=order, smoothing=smoothing)
    lmtool.save_model(original, path, quantise=16)
    assert all(map(np.array_equal, lmtool.load_model(path).arrays, original.arrays))
    packed = lmtool.load_scorer(path)
    assert packed.is_closed == original.is_closed
    for sentence in [*sentences, " ".join(WORDS), "zzz a"]:
        assert packed.score_words(sentence) == original.score_words(sentence)
        assert list(steps(packed, sentence)) == list(steps(original, sentence))


@pytest.mark.parametrize("bits", [2, 5, 8])
def test_packed_and_unpacked_agree(bits, model, tmp_path):
    lmtool.save_model(lmtool.prune_model(model, threshold=1e-5), tmp_path / "a.lmb", quantise=bits)
    packed, unpacked = lmtool.load_scorer(tmp_path / "a.lmb"), lmtool.load_model(tmp_path / "a.lmb")
    assert all(len(set(level.log10_prob)) <= 2**bits for level in unpacked.levels[1:])
    tokens = model.tokenise([*TRAINING, *zipf_sentences(7000, seed=2, words=320)]).tokens
    assert all(map(np.array_equal, packed.score_tokens(tokens), unpacked.score_tokens(tokens)))
    ours, theirs = ([s for line in TEXT for s in steps(m, line)] for m in (packed, unpacked))
    assert [score[:2] for score in ours] == [score[:2] for score in theirs]
    assert recombination(s[2] for s in ours) == recombination(s[2] for s in theirs)
    assert pickle.loads(pickle.dumps(packed)).score(TEXT[0]) == pytest.approx(packed.score(TEXT[0]))


def test_more_bits_give_less_error_in_more_space(model, tmp_path):
    tokens = model.tokenise(TEXT).tokens
    errors, sizes = [], []
    for bits in 4, 8, 12:
        lmtool.save_model(model, path := tmp_path / f"{bits}.lmb", quantize=bits)
        difference = (
            lmtool.load_scorer(path).score_tokens(tokens)[0] - model.score_tokens(tokens)[0]
        )
        errors.append(np.abs(difference).mean())
        sizes.append(path.stat().st_size / sum(model.ngram_counts))
    assert errors[0] > 8 * errors[1] > 64 * errors[2]
    assert errors[1] < 0.005
    assert sizes[0] < sizes[1] < min(sizes[2], 3.3)


def test_the_file_is_the_same_for_any_threads(model, tmp_path):
    for threads in 1, 3:
        lmtool.set_threads(threads)
        lmtool.save_model(model, tmp_path / f"{threads}.lmb", quantise=6)
    assert (tmp_path / "1.lmb").read_bytes() == (tmp_path / "3.lmb").read_bytes()


@pytest.mark.parametrize("flag", ["--quantise", "--quantize"])
def test_the_command(flag, run, tmp_path):
    run("convert", STORED.with_name("version-1.arpa"), tmp_path / "a.lmb.gz", flag, 8)
    assert lmtool.load_scorer(tmp_path / "a.lmb.gz").fingerprint == (
        lmtool.load_scorer(STORED).fingerprint
    )


@pytest.mark.parametrize(
    ("name", "bits", "message"),
    [("a.arpa", 8, "Only the binary"), *(("a.lmb", bits, "2 to 16") for bits in (1, 17, 8.5, "8"))],
)
def test_wrong_options_write_nothing(name, bits, message, model, tmp_path):
    with pytest.raises(lmtool.OptionError, match=message):
        lmtool.save_model(model, tmp_path / name, quantise=bits)
    assert not list(tmp_path.iterdir())


def test_truncation_is_refused(write):
    content = STORED.read_bytes()
    for length in [*range(0, len(content), 7), len(content) - 1]:
        with pytest.raises(lmtool.InputError):
            lmtool.load_scorer(write("cut.lmb", content[:length]))


def test_every_damaged_byte_is_refused_or_is_padding(write):
    content, expected = STORED.read_bytes(), lmtool.load_scorer(STORED).fingerprint
    for at in range(len(content)):
        damaged = content[:at] + bytes([content[at] ^ 1 << at % 8]) + content[at + 1 :]
        try:
            model = lmtool.load_scorer(write("damaged.lmb", damaged))
        except lmtool.InputError:
            continue
        assert (content[at], model.fingerprint) == (0, expected)


def test_wild_content_is_refused_or_harmless_even_with_right_checksums(write, monkeypatch):
    content, chooser, refused = STORED.read_bytes(), random.Random(0), 0
    monkeypatch.setattr(lmb_sections, "_checksums", lambda _: np.frombuffer(content[-20:], "<u4"))
    for at in range(content.index(b"</s>") + 40, len(content) - 20):
        damaged = content[:at] + chooser.randbytes(1) + content[at + 1 :]
        try:
            packed = lmtool.load_scorer(write(f"{at}.lmb", damaged))
        except lmtool.InputError:
            refused += 1
            continue
        for model in packed, packed.unpacked(""):
            assert not np.isnan(model.score_sentences(WORKED_EXAMPLE).log10_prob).any()
            assert len(list(steps(model, WORKED_EXAMPLE[0]))) == 4
    assert refused > 50


@pytest.mark.parametrize("bits", [4, 8])
def test_check_allows_for_rounding_but_not_for_wrong_sums(tmp_path, bits):
    model = lmtool.build_model(Path(__file__).parents[2] / "data" / "dev.txt")
    lmtool.save_model(model, path := tmp_path / "small.lmb", quantise=bits)
    check = lmtool.check_model(path)
    assert check.passed
    assert abs(check.sums.worst_sum - 1) > 1e-3
    inflated = [level._replace(log10_prob=level.log10_prob / 2) for level in model.levels[1:]]
    wrong = model.from_levels(model.vocabulary, [model.levels[0], *inflated], model.settings)
    lmtool.save_model(wrong, path, quantise=bits)
    assert not lmtool.check_model(path).passed
