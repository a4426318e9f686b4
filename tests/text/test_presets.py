"""Whisper's normalisers, against the copies in transformers."""

import json
import random
import runpy
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

import pytest

from lmtool import Normaliser, WordRules

WORDS = """Mr. Dr. St. won't can't I'd it's y'all gonna kinda sorta dunno cause the colour theatre
um uh hmm (laughs) [noise] <unk> <s> one two twenty hundred thousand million point and a half first
second oh double percent dollars cents pounds minus $5 3.50 1,000 20% 1960s 2nd Café naïve œuvre ß
well-known ... ? ' been 's ½ ™ 你好""".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def whisper(require):
    """Run from its file, since importing the package takes many seconds."""
    require(find_spec("transformers"), "transformers")
    package = Path(find_spec("transformers").origin).parent
    module = runpy.run_path(package / "models" / "whisper" / "english_normalizer.py")
    spellings = files("whisper_normalizer").joinpath("normalizers/english.json").read_text("utf-8")
    return {
        "english": module["EnglishTextNormalizer"](json.loads(spellings)),
        "basic": module["BasicTextNormalizer"](),
    }


@pytest.mark.parametrize("preset", ["english", "basic"])
def test_the_words_are_those_of_transformers(whisper, preset):
    draw = random.Random(0)
    texts = [" ".join(draw.choices(WORDS, k=draw.randint(0, 8))) for _ in range(1500)]
    ours = WordRules(normaliser=Normaliser(preset=preset)).tokenise(texts)
    assert [text.split() for text in ours] == [whisper[preset](text).split() for text in texts]


def test_basic_keeps_words_with_combining_marks_whole(whisper):
    assert Normaliser(preset="basic")("किताब। İzmir, น้ำ ❤\ufe0f") == "किताब izmir น้\u0e4d\u0e32"
    assert len(whisper["basic"]("किताब").split()) == 3


def test_lines_and_symbols_of_a_corpus_stay():
    corpus = "<s> Mr. (A\n\nB) <unk> twenty one </s>\n"
    assert Normaliser(preset="english")(corpus) == "<s> mister a\n\nb <unk> 21 </s>\n"
