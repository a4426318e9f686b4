"""Whatever is spelt -ise or -iser in the API or in a flag is also accepted with -ize or -izer."""

import inspect
import re

import pytest

import lmtool
from lmtool.cli.main import COMMANDS, cli
from tests.release import interface

ISE = re.compile(r"(?<=[a-z]{3})ise(?=r?(?:$|[_-]))")
LOWER = lmtool.Normaliser(case="lower")
NAMES = interface.public_names()


def with_ize(name):
    return ISE.sub("ize", name)


@pytest.fixture(scope="module")
def model():
    return lmtool.build_model(["set a timer", "set an alarm"], order=2, smoothing="witten-bell")


def test_flags():
    for name in COMMANDS:
        for parameter in cli.get_command(None, name).params:
            assert set(map(with_ize, parameter.opts)) <= set(parameter.opts)


def test_names():
    assert lmtool.Normalizer is lmtool.Normaliser
    for name in filter(ISE.search, lmtool.__all__):
        assert getattr(lmtool, with_ize(name)) is getattr(lmtool, name)
    with pytest.raises(AttributeError, match="optimize"):
        lmtool.optimize  # noqa: B018


def test_attributes():
    members = [name.split(".") for name in NAMES if "." in name and ISE.search(name)]
    assert ["WordRules", "normaliser"] in members
    for owner, member in members:
        assert hasattr(getattr(lmtool, owner), with_ize(member)), owner
    assert lmtool.WordRules(normalizer=LOWER).tokenize(["Go"]) == ["go"]
    assert lmtool.TextFormat(normalizer=LOWER).normalizer is LOWER


@pytest.mark.parametrize(
    ("name", "keyword"),
    [(name, each[0]) for name in NAMES for each in NAMES[name] or () if ISE.search(each[0])],
)
def test_every_keyword_is_known_and_is_refused_in_both_spellings_at_once(name, keyword):
    function = getattr(lmtool, name)
    if with_ize(keyword) not in inspect.signature(function).parameters:
        with pytest.raises(lmtool.OptionError, match="the same option"):
            function(**{keyword: None, with_ize(keyword): None})


def test_keywords_take_effect(model):
    text = ["SET A TIMER"]
    assert lmtool.perplexity(model, text).oovs == 3
    assert lmtool.perplexity(model, text, normalizer=LOWER).oovs == 0
    scores = lmtool.build_model(["set a timer"], smoothing="stupid-backoff")
    assert not lmtool.convert_model(scores).settings.is_distribution
    assert lmtool.convert_model(scores, renormalize=True).settings.is_distribution
    assert model.tokenize(text).tokens.tolist() == model.tokenise(text).tokens.tolist()
