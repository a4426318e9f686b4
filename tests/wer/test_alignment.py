import random
import unicodedata

import jiwer
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmtool import (
    ErrorCounts,
    InputError,
    Normaliser,
    Sclite,
    WordRules,
    word_distances,
    word_errors,
)

sentences = st.lists(st.sampled_from(["a", "b", "cat", "é"]), max_size=12).map(" ".join)


def edits_of(counts):
    return counts.substitutions, counts.deletions, counts.insertions


@given(st.lists(st.tuples(sentences, sentences), min_size=1, max_size=8))
def test_counts_equal_jiwers(pairs):
    references, hypotheses = map(list, zip(*pairs, strict=True))
    errors = word_errors(references, hypotheses)
    assert edits_of(errors.total) == edits_of(jiwer.process_words(references, hypotheses))
    assert sum(word_distances(references, hypotheses)) == errors.total.errors
    assert sum(errors.by_utterance().values(), ErrorCounts()) == errors.total
    if any(references):
        assert errors.cer == pytest.approx(jiwer.cer(references, hypotheses))


@given(sentences, sentences)
def test_the_steps_spell_both_texts(reference, hypothesis):
    steps = list(word_errors(reference, hypothesis).alignments["1"].steps())
    assert [ref for _, ref, _ in steps if ref] == reference.split()
    assert [hyp for _, _, hyp in steps if hyp] == hypothesis.split()
    assert all((edit == "C") == (ref == hyp) for edit, ref, hyp in steps)


def test_a_pair_of_20000_word_transcripts():
    draw = random.Random(0)
    reference = [f"w{draw.randrange(3000)}" for _ in range(20_000)]
    hypothesis = [draw.choice(["x", "", "y z"]) if draw.random() < 0.1 else w for w in reference]
    texts = " ".join(reference), " ".join(hypothesis)
    assert edits_of(word_errors(*texts).total) == edits_of(jiwer.process_words(*texts))


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(InputError, match="at most 2,000,000 can be aligned"):
        word_errors("a " * 1_000_001, "a")
    with pytest.raises(InputError, match="at most 30,000 against 30,000"):
        word_errors("a " * 31_000, "b " * 31_000, sclite=Sclite())


def test_empty_sides_count_as_insertions_or_deletions():
    total = word_errors(["", "a b"], ["x y", ""]).total
    assert (edits_of(total), total.wer, total.ser) == ((0, 2, 2), 2, 1)


def test_no_reference_words_means_no_rate():
    errors = word_errors("", "x y")
    assert (errors.total.errors, errors.total.wer, errors.cer) == (2, None, None)


def test_groups_and_common_errors():
    errors = word_errors(
        {"ann-1": "a b", "ann-2": "a c d", "bob_1": "e"},
        {"bob_1": "e f", "ann-2": "x c", "ann-1": "x b"},
    )
    by_speaker = {name: (c.errors, c.words) for name, c in errors.by_group().items()}
    assert by_speaker == {"ann": (3, 5), "bob": (1, 1)}
    assert {name: c.errors for name, c in errors.by_group(r"(\d)$").items()} == {"1": 2, "2": 2}
    assert errors.common_errors() == ({("a", "x"): 2}, {"d": 1}, {"f": 1})


@pytest.mark.parametrize(
    ("rules", "written"),
    [
        (WordRules(ignore=("[noise]",)), "[noise] going to café"),
        (WordRules(split_multiwords=True), "going_to café"),
        (WordRules(join_subwords=True), "▁go ing ▁to ▁café"),
        (WordRules(join_subwords=True), "go@@ ing to café"),
        (WordRules(join_subwords=True), "go ##ing to café"),
        (WordRules(unit="char"), "go ingto café"),
        (WordRules(normaliser=Normaliser(case="lower", strip_punctuation=True)), "Going to CAFÉ!"),
        (
            WordRules(normaliser=Normaliser(unicode_form="NFC")),
            unicodedata.normalize("NFD", "going to café"),
        ),
    ],
)
def test_each_rule_applies_only_when_asked(rules, written):
    assert word_errors("going to café", written).total.errors > 0
    assert word_errors("going to café", written, rules=rules).total.errors == 0


def test_long_texts_get_the_exact_wer_and_cer_or_no_cer(monkeypatch, caplog):
    monkeypatch.setattr("lmtool.wer.alignment._LONG_TEXT_WORDS", 100)
    draw = random.Random(0)
    words = [str(draw.randrange(300)) for _ in range(3000)]
    edited = (draw.choice([word] * 3 + ["", "7", f"{word} 8"]) for word in words)
    reference, hypothesis = " ".join(words), " ".join(" ".join(edited).split())
    errors = word_errors(reference, hypothesis)
    assert errors.total.wer == jiwer.wer(reference, hypothesis)
    assert errors.cer == jiwer.cer(reference, hypothesis)
    monkeypatch.setattr("lmtool.wer.characters.MAX_CHARACTERS_TIMES_ERRORS", 10**6)
    assert word_errors(reference, hypothesis).cer is None
    assert "--unit char" in caplog.text
