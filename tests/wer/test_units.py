import random
import shutil

import pytest

from lmtool import Normaliser, Sclite, WordRules, word_errors
from tests.wer.sctk import sclite_counts


@pytest.mark.parametrize(
    ("unit", "text", "tokens"),
    [
        (
            "word",
            "<|en|><|Speech|>hi[noise] there<unk>",
            "<|en|> <|Speech|> hi [noise] there <unk>",
        ),
        ("word", "go[ing]- -[th]at <unk>, a<b x[1]", "go[ing]- -[th]at <unk>, a<b x[1]"),
        ("char", "今<unk>天 ok[noise]", "今 <unk> 天 o k [noise]"),
        ("mixed", "打开wi-fi，<unk>すしcafé 한국어", "打 开 wi-fi ， <unk> す し café 한국어"),
    ],
)
def test_a_tag_is_one_token_in_every_unit(unit, text, tokens):
    assert WordRules(unit=unit).tokenise([text]) == [tokens]


def test_a_tag_is_one_character_of_the_cer():
    assert word_errors("ab c", "ab <unk>").cer == 1 / 4


def test_mixed_units_are_sclites(require, tmp_path):
    require(shutil.which("sctk"), "sctk")
    draw = random.Random(0)
    pieces = ["打", "开", "の", "。", " ", " ", "wifi", "on"]
    sides = [["".join(draw.choices(pieces, k=8)) for _ in range(200)] for _ in range(2)]
    errors = word_errors(*sides, rules=WordRules(unit="mixed"), sclite=Sclite())
    ours = [(c.words, c.errors) for c in errors.by_utterance().values()]
    theirs = sclite_counts(tmp_path, *sides, "-e", "utf-8", "-c", "NOASCII")
    assert ours == [(c + s + d, s + d + i) for c, s, d, i in theirs]


CLEAN = Normaliser(case="lower", strip_punctuation=True)


@pytest.mark.parametrize(
    ("rules", "text", "tokens"),
    [
        (WordRules(ignore=("um",), normaliser=CLEAN), "Um, a number", "a number"),
        (WordRules(ignore=("[noise]",), normaliser=CLEAN), "[NOISE], a noise", "a noise"),
        (WordRules(ignore=("uh-huh",), normaliser=CLEAN), "Uh-huh, uh huh", "uh huh"),
        (WordRules(ignore=("um",)), "Um um", "Um"),
        (WordRules(ignore=("<x>",)), "a<x>b<y>", "a b <y>"),
        (WordRules(ignore=("嗯", "a"), unit="char"), "嗯好 a ab", "好 a b"),
        (WordRules(ignore=("那个", "um"), unit="mixed"), "那个好um的", "好 的"),
    ],
)
def test_an_ignored_token_goes_however_it_was_written(rules, text, tokens):
    assert rules.tokenise([text])[0].split() == tokens.split()


@pytest.mark.parametrize(
    ("case", "reference", "hypothesis"),
    [
        ("lower", "İzmir I\u0307zmir", "izmir izmir"),
        ("fold", "IŞIK İzmir STRASSE", "ışık izmir straße"),
    ],
)
def test_case_in_turkish_and_german(case, reference, hypothesis):
    rules = WordRules(normaliser=Normaliser(case=case))
    assert word_errors(reference, hypothesis, rules=rules).total.errors == 0
