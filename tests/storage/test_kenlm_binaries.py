"""KenLM's binaries, made by its build_binary, against its Python package on the same file."""

import gzip
import pickle
import random
import shutil
import struct
import subprocess
from pathlib import Path

import kenlm
import numpy as np
import pytest

import lmtool
from lmtool.storage.kenlm_binaries.mapped_model import MappedKenlmModel
from lmtool.storage.kenlm_binaries.trie_search import PackedTrie
from tests.corpora import WORKED_EXAMPLE, arpa_entries, zipf_sentences
from tests.storage.stepwise import recombination, steps

DATA = Path(__file__).parents[2] / "data"
SCORERS = Path(__file__).parent / "scorers"
TRAINING = [*zipf_sentences(400, words=60), "é ninelengt a-word-of-over-sixteen-bytes eightlen"]
TEXT = [*zipf_sentences(25, seed=1, words=70), *TRAINING[-8:], "", "w1 <unk> w2"]
STRUCTURES = ["probing", "trie", "-q 8 trie", "-a 255 trie", "-q 5 -b 3 -a 2 trie"]
OPTIONS = [
    *STRUCTURES,
    *("-p 1.01 probing", "-p 3.7 -w mmap probing", "-v probing", "-v -q 4 trie"),
    *("-w after trie", "-a 0 trie", "-q 1 -b 2 trie", "-q 17 -b 9 -a 22 trie"),
]
SMALL_ARPA = """\\data\\
ngram 1={}
ngram 2={}

\\1-grams:
{}

\\2-grams:
{}

\\end\\
"""


@pytest.fixture
def build_binary(require, tmp_path):
    require(shutil.which("build_binary"), "KenLM's build_binary")

    def build(arpa, options, *more_options):
        binary = tmp_path / f"{len(list(tmp_path.iterdir()))}.bin"
        command = ["build_binary", "-S", "10M", *more_options, *options.split(), arpa, binary]
        subprocess.run(command, check=True, capture_output=True)
        return binary

    return build


@pytest.fixture
def arpa_of(tmp_path):
    def build(sentences, order=3, **options):
        path = tmp_path / f"{order}.arpa"
        lmtool.save_model(lmtool.build_model(sentences, order=order, **options), path)
        return path

    return build


@pytest.fixture
def small_arpa(write):
    def from_lines(unigrams, bigrams, encoding="utf-8"):
        sections = ("\n".join(lines).replace("|", "\t") for lines in (unigrams, bigrams))
        text = SMALL_ARPA.format(len(unigrams), len(bigrams), *sections)
        return write("small.arpa", text.encode(encoding))

    return from_lines


def assert_agrees(binary, sentences=TEXT, model=None):
    """In place and, if it can be, unpacked."""
    mapped, theirs = model or lmtool.load_scorer(binary), kenlm.Model(str(binary))
    assert_same_scores(mapped, theirs, sentences)
    if isinstance(mapped, MappedKenlmModel) and isinstance(mapped.storage.structure, PackedTrie):
        unpacked = lmtool.load_model(binary)
        assert_same_scores(unpacked, theirs, sentences)
        assert unpacked.fingerprint == mapped.fingerprint


def assert_same_scores(ours, theirs, sentences):
    assert ours.order == theirs.order
    for sentence in sentences:
        log10_probs, lengths, oovs = zip(*theirs.full_scores(sentence), strict=True)
        batched = ours.score_words(sentence)
        assert [score.word for score in batched] == [*sentence.split(), "</s>"]
        for scores in ([score[1:] for score in batched], list(steps(ours, sentence))):
            assert [score[0] for score in scores] == pytest.approx(log10_probs, abs=2e-5)
            assert tuple(score[1] for score in scores) == lengths
        assert "<unk>" in sentence or tuple(score.is_oov for score in batched) == oovs
    totals = pytest.approx(list(map(theirs.score, sentences)), rel=1e-5)
    assert list(map(ours.score, sentences)) == totals
    assert ours.score_sentences(sentences).log10_prob.tolist() == totals


@pytest.mark.parametrize("order", range(2, 7))
def test_every_option_of_build_binary(order, arpa_of, build_binary):
    arpa = arpa_of(TRAINING, order)
    for options in OPTIONS:
        assert_agrees(build_binary(arpa, options))


@pytest.mark.parametrize("order", range(2, 7))
def test_rest_costs_change_no_score(order, arpa_of, build_binary):
    lower = " ".join(str(arpa_of(TRAINING, each)) for each in range(1, order))
    assert_agrees(build_binary(arpa_of(TRAINING, order), "probing", "-r", lower))


@pytest.mark.parametrize("options", ["probing", "trie"])
def test_states_recombine_as_kenlms_do(options, arpa_of, build_binary, tmp_path):
    pruned = lmtool.prune_model(lmtool.load_model(arpa_of(TRAINING, 4)), threshold=1e-4)
    lmtool.save_model(pruned, tmp_path / "pruned.arpa")
    binary = build_binary(tmp_path / "pruned.arpa", options)
    ours, theirs = lmtool.load_scorer(binary), kenlm.Model(str(binary))
    their_states = []
    for sentence in TEXT:
        state = kenlm.State()
        theirs.BeginSentenceWrite(state)
        for word in [*sentence.split(), "</s>"]:
            before, state = state, kenlm.State()
            theirs.BaseScore(before, word, state)
            their_states.append(state)
    our_states = [state for sentence in TEXT for *_, state in steps(ours, sentence)]
    assert recombination(our_states) == recombination(their_states)


def test_more_tokens_than_are_scored_at_once(arpa_of, build_binary):
    arpa, sentence = arpa_of(TRAINING, 4), " ".join(zipf_sentences(11_000, seed=2, words=70))
    ours, plain = lmtool.load_scorer(build_binary(arpa, "probing")), lmtool.load_model(arpa)
    scores, expected = (m.score_tokens(m.tokenise([sentence]).tokens) for m in (ours, plain))
    np.testing.assert_allclose(scores, expected, atol=1e-5)


@pytest.mark.parametrize("options", ["trie", "-a 255 trie"])
def test_a_trie_converts_back_to_its_arpa(options, arpa_of, build_binary, run, tmp_path):
    arpa = arpa_of(TRAINING, 5)
    run("convert", build_binary(arpa, options), tmp_path / "back.arpa")
    assert arpa_entries(tmp_path / "back.arpa") == arpa_entries(arpa)


def test_a_trie_can_be_checked_mixed_and_pruned(arpa_of, build_binary, run, tmp_path):
    arpa = arpa_of(TRAINING)
    trie = build_binary(arpa, "trie")
    assert lmtool.check_model(trie, kenlm_text=TEXT[:5]).passed
    for source, name in (arpa, "a.arpa"), (trie, "b.arpa"):
        run("prune", source, "--threshold", 1e-4, "--arpa", tmp_path / name)
    assert arpa_entries(tmp_path / "a.arpa").keys() == arpa_entries(tmp_path / "b.arpa").keys()


def test_a_probing_binary_lists_its_words_but_not_its_ngrams(arpa_of, build_binary):
    arpa = arpa_of(TRAINING)
    binary = build_binary(arpa, "probing")
    assert set(lmtool.load_scorer(binary).vocabulary) == set(lmtool.load_model(arpa).vocabulary)
    with pytest.raises(lmtool.InputError, match=r"only hashes of its n-grams.*ARPA"):
        lmtool.load_model(binary)


@pytest.mark.parametrize("options", ["probing", "trie", "-v probing", "-v trie"])
def test_gzipped_and_pickled(options, arpa_of, build_binary, write):
    binary = build_binary(arpa_of(TRAINING), options)
    model = lmtool.load_scorer(write("lm.bin.gz", gzip.compress(binary.read_bytes())))
    assert_agrees(binary, model=model)
    assert_agrees(binary, model=pickle.loads(pickle.dumps(model)))
    assert model.fingerprint == lmtool.load_scorer(binary).fingerprint
    other = lmtool.load_scorer(build_binary(arpa_of(TRAINING, smoothing="katz"), options))
    assert model.fingerprint != other.fingerprint


@pytest.mark.parametrize("structure", STRUCTURES[:3])
@pytest.mark.parametrize(
    ("case", "flags"),
    [
        *((case, "") for case in ("cross_sentence", "no_unk", "empty_top")),
        *((case, "") for case in ("positive_backoff", "no_backoff", "upper_unk")),
        ("missing_suffix", "-p 3"),
        ("no_unk", "-u -7.5"),
        ("no_bos", "-s"),
        ("no_eos", "-s"),
        ("positive_prob", "-i"),
    ],
)
def test_unusual_arpa_files(case, flags, structure, shared_data, build_binary):
    arpa = shared_data / "arpa-cases" / f"{case}.arpa"
    words = [word for word in lmtool.load_model(arpa).vocabulary if "<" not in word]
    chooser = random.Random(0)
    sentences = [" ".join(chooser.choices([*words, "zzz"], k=5)) for _ in range(40)]
    assert_agrees(build_binary(arpa, f"{flags} {structure}"), sentences)


@pytest.mark.parametrize("structure", STRUCTURES[:2])
def test_a_pruned_model_of_srilm(structure, shared_data, build_binary):
    arpa = shared_data / "arpa/srilm-europarl.lm"
    ngrams = [" ".join(words) for words in arpa_entries(arpa) if "s>" not in "".join(words)]
    assert_agrees(build_binary(arpa, structure), random.Random(0).sample(ngrams, 100))


@pytest.mark.parametrize("structure", STRUCTURES[:2])
def test_both_spellings_of_the_unknown_word(structure, small_arpa, build_binary):
    unigrams = ["-2|<unk>|0", "-99|<s>|-0.1", "-1|</s>|0", "-0.5|a|-0.2", "-1.5|<UNK>|-0.3"]
    arpa = small_arpa(unigrams, ["-0.3|<s> a", "-0.4|a <UNK>", "-0.6|<UNK> a"])
    assert_agrees(build_binary(arpa, structure), ["a b a", "b b", "a a"])


@pytest.mark.parametrize("structure", ["probing", "trie", "-v trie"])
def test_repeated_words_and_ngrams(structure, small_arpa, build_binary):
    """Lower-casing an ARPA file makes them, and build_binary does not object."""
    words = [f"w{number % 9}" for number in range(25)]
    unigrams = ["-2|<unk>|0", "-99|<s>|0", "-1|</s>|0"]
    unigrams += [f"{-1 - n / 32}|{word}|{-n / 64}" for n, word in enumerate(words)]
    bigrams = [f"{-n / 32}|{word} w{n % 2}" for n, word in enumerate(words)]
    sentences = [f"{word} w0 {word} w1" for word in words[:9]]
    assert_agrees(build_binary(small_arpa(unigrams, bigrams[:18]), structure), sentences)
    binary = build_binary(small_arpa(unigrams, bigrams), structure)
    assert_same_scores(lmtool.load_scorer(binary), kenlm.Model(str(binary)), sentences)
    with pytest.raises(lmtool.InputError, match="cannot list"):
        lmtool.load_model(binary)


def test_a_hole_in_a_trie_is_refused(arpa_of, build_binary, write):
    content = build_binary(arpa_of(TRAINING, 2), "-v trie").read_bytes()
    with pytest.raises(lmtool.InputError, match="out of order"):
        lmtool.load_scorer(write("hole.bin", content[:-1000] + bytes(1000)))


@pytest.mark.parametrize("structure", STRUCTURES[:2])
def test_words_that_are_not_utf_8(structure, small_arpa, build_binary, caplog):
    unigrams = ["-2|<unk>|0", "-99|<s>|0", "-1|</s>|0", "-0.5|café|0", "-0.7|a\x01b|0"]
    binary = build_binary(small_arpa(unigrams, ["-0.25|<s> café"], "latin-1"), structure)
    assert list(lmtool.load_scorer(binary).vocabulary)[3:] == ["caf\\xe9", "a\\x01b"]
    assert "--encoding" in caplog.text
    assert lmtool.load_scorer(binary, encoding="latin-1").score("café") == -1.25


def test_a_word_list_spells_a_binary_without_words(arpa_of, build_binary, run, write, tmp_path):
    arpa = arpa_of(WORKED_EXAMPLE)
    binary = build_binary(arpa, "-v trie")
    model = lmtool.load_scorer(binary)
    assert ("ana" in model.vocabulary, "cy" in model.vocabulary) == (True, False)
    for listing in (lambda: list(model.vocabulary), lambda: lmtool.load_model(binary)):
        with pytest.raises(lmtool.InputError, match=r"only hashes of its words.*--vocab"):
            listing()
    words = write("words.txt", " ".join(WORKED_EXAMPLE).replace(" ", "\n"))
    run("convert", binary, tmp_path / "back.arpa", "--vocab", words)
    assert arpa_entries(tmp_path / "back.arpa") == arpa_entries(arpa)


@pytest.mark.parametrize("options", ["probing", "trie", "-v probing", "-v trie"])
def test_rescoring_is_as_with_the_arpa_file(options, build_binary, tmp_path):
    model, lists = lmtool.build_model(DATA / "train.txt"), lmtool.read_nbest(DATA / "dev.nbest.tsv")
    lmtool.save_model(model, tmp_path / "lm.arpa")
    binary = lmtool.load_scorer(build_binary(tmp_path / "lm.arpa", options))
    ours, expected = (lmtool.rescore(lists, each) for each in (binary, model))
    np.testing.assert_allclose(ours.totals, expected.totals, rtol=1e-5)


def test_commands_that_spell_words_refuse_a_binary_without_them(arpa_of, build_binary, run):
    binary = build_binary(arpa_of(WORKED_EXAMPLE), "-v probing")
    for command in ("generate", binary), ("complete", binary, "ana"):
        assert "only hashes of its words" in run(*command, exit_code=1).output
    # So many OOVs start a search for their cause, which must manage without the words.
    run("ppl", binary, stdin="ana x y z\n")


def test_words_missing_from_the_list_are_reported(arpa_of, build_binary, caplog):
    model = lmtool.load_model(build_binary(arpa_of(WORKED_EXAMPLE), "-v trie"), words=["ana"])
    assert "no spelling was found for 5 of its 6 words" in caplog.text
    assert "ana" in model.vocabulary


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("english", "ana reads poems ben won't write news writes"),
        ("german", "anna liest bücher björn schreibt grüße"),
        ("bytes", "我 读 书 他 写 报"),
    ],
)
def test_deepspeech_scorers(name, words, tmp_path):
    scorer = shutil.copy(SCORERS / f"{name}.scorer", tmp_path)
    shutil.copy(SCORERS / "german-alphabet.txt", tmp_path / "alphabet.txt")
    assert set(list(lmtool.load_scorer(scorer).vocabulary)[3:]) == set(words.split())
    assert_agrees(scorer, [words, "zzz"])


def test_a_scorer_without_its_alphabet_still_scores():
    assert_agrees(SCORERS / "german.scorer", ["björn liest bücher", "anna zzz"])
    with pytest.raises(lmtool.InputError, match=r"alphabet\.txt"):
        lmtool.load_model(SCORERS / "german.scorer")


@pytest.mark.parametrize(
    ("at", "new", "message"),
    [
        (49, b"4", "format version 4"),
        (34, b"incomplete\n", "did not finish"),
        (60, struct.pack(">f", 1), "big-endian"),
        (96, b"\7", "header is wrong"),
        (92, struct.pack("<f", np.nan), "header is wrong"),
        (116, struct.pack("<Q", 2**64 - 1), "needs at least"),
    ],
)
def test_a_wrong_header_is_named(at, new, message, arpa_of, build_binary, write):
    content = build_binary(arpa_of(WORKED_EXAMPLE), "probing").read_bytes()
    with pytest.raises(lmtool.InputError, match=message):
        lmtool.load_scorer(write("bad.bin", content[:at] + new + content[at + len(new) :]))


@pytest.mark.parametrize(("filler", "message"), [(b"\1", "no empty bucket"), (b"\0", "lost")])
def test_a_hash_table_that_was_overwritten(filler, message, arpa_of, build_binary, write):
    """With no empty bucket, KenLM itself probes for ever."""
    content = build_binary(arpa_of(WORKED_EXAMPLE, 2), "-v probing").read_bytes()
    table_bytes = 15 * 12
    with pytest.raises(lmtool.InputError, match=message):
        lmtool.load_scorer(write("bad.bin", content[:-table_bytes] + filler * table_bytes))


@pytest.fixture(params=["probing", "trie", "-q 2 -a 255 trie", "scorer"])
def content(request, arpa_of, build_binary):
    if request.param == "scorer":
        return (SCORERS / "english.scorer").read_bytes()
    return build_binary(arpa_of(WORKED_EXAMPLE, 4), request.param).read_bytes()


def test_truncation_is_refused(content, write):
    # A scorer that is cut just before its dictionary is a whole KenLM binary.
    lengths = set(range(0, len(content), len(content) // 150)) - {content.find(b"EIRT")}
    for length in sorted({*lengths, len(content) - 1}):
        with pytest.raises(lmtool.InputError):
            lmtool.load_scorer(write("cut.bin", content[:length]))


def test_bytes_left_over_are_refused(content, write):
    with pytest.raises(lmtool.InputError, match=f"{len(content):,} bytes follow"):
        lmtool.load_scorer(write("joined.bin", content * 2))


def test_damage_is_refused_or_harmless(content, write):
    """With no checksums, a changed value goes unnoticed. Bounds checks show any wild read."""
    chooser, refused, is_trie = random.Random(0), 0, content[96] >= 2
    for trial in range(200):
        at, size = chooser.randrange(len(content)), chooser.choice([1, 1, 4, 16])
        new = chooser.choice([chooser.randbytes(size), bytes(size), b"\xff" * size])
        damaged = (content[:at] + new + content[at + size :])[: len(content)]
        load = lmtool.load_model if trial % 2 and is_trie else lmtool.load_scorer
        try:
            model = load(write(f"{trial}.bin", damaged))
        except lmtool.InputError:
            refused += 1
            continue
        assert not np.isnan(model.score_sentences(WORKED_EXAMPLE).log10_prob).any()
        assert len(list(steps(model, WORKED_EXAMPLE[0]))) == 4
    assert 20 < refused < 200
