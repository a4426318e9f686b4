import random
import shutil

import pytest

from lmtool import InputError, Normaliser, Sclite, WordRules, word_errors
from tests.wer.sctk import sclite_counts


def marked_up_text(draw, markup, depth=0):
    """Few distinct words, so that ties abound."""
    tokens = []
    for _ in range(draw.randint(1, 2) if depth else draw.randint(0, 9)):
        if draw.random() < markup and depth < 2:
            options = [
                "@" if draw.random() < 0.3 else marked_up_text(draw, markup / 2, depth + 1)
                for _ in range(draw.randint(2, 3))
            ]
            tokens.append("{ " + " / ".join(options) + " }")
        else:
            word = draw.choice("abcdA")
            tokens.append(f"({word})" if draw.random() < markup / 2 else word)
    return " ".join(tokens)


@pytest.mark.parametrize(
    ("reference_markup", "hypothesis_markup", "sclite", "options"),
    [
        (0, 0, Sclite(), []),
        (0.3, 0, Sclite(), ["-D"]),
        (0.3, 0.2, Sclite(), ["-D"]),
        (0.3, 0, Sclite(optional_words=False, case_sensitive=True), ["-s"]),
    ],
)
def test_counts_equal_sclites(
    require, tmp_path, reference_markup, hypothesis_markup, sclite, options
):
    require(shutil.which("sctk"), "sctk")
    draw = random.Random(0)
    references = [marked_up_text(draw, reference_markup) for _ in range(600)]
    hypotheses = [marked_up_text(draw, hypothesis_markup) for _ in range(600)]
    ours = [
        (c.words - c.substitutions - c.deletions, c.substitutions, c.deletions, c.insertions)
        for c in word_errors(references, hypotheses, sclite=sclite).by_utterance().values()
    ]
    assert ours == sclite_counts(tmp_path, references, hypotheses, *options)


@pytest.mark.parametrize(
    ("reference", "hypothesis", "edits"),
    [
        ("a b", "b c", "DCI"),
        ("{ ok / okay / @ } go (uh) now", "go now", "CdC"),
        ("{ok/o k} and/or M^{ME}", "O K and/or M^{ME}", "CCCC"),
        ("É a", "é A", "SC"),
        ("", "", ""),
    ],
)
def test_markup(reference, hypothesis, edits):
    assert word_errors(reference, hypothesis, sclite=Sclite()).alignments["1"].edits == edits


def test_stripping_punctuation_leaves_the_markup():
    rules = WordRules(normaliser=Normaliser(strip_punctuation=True))
    errors = word_errors("{ ok, / okay } (uh) go!", "ok go", rules=rules, sclite=Sclite())
    assert errors.alignments["1"].edits == "CdC"


def test_an_open_brace_is_refused():
    with pytest.raises(InputError, match=r"has a \{ with no \}"):
        word_errors("{ a / b", "a", sclite=Sclite())
