"""A program written against a release keeps working. The JSON files here are never regenerated."""

import json
from pathlib import Path

import pytest

from tests.release import interface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text("utf-8"))


def broken_calls(old, new):
    """The parameters through which a call that worked would now fail, or mean something else."""
    if old is None or new is None:
        return [] if old == new else ["is it called?"]
    now = {name: (at, kind, default) for at, (name, kind, default) in enumerate(new)}
    broken = []
    for position, (name, kind, default) in enumerate(old):
        at, new_kind, new_default = now.pop(name, (None, None, None))
        keeps_place = (at, new_kind) == (position, kind) if kind in POSITIONAL else at is not None
        if not keeps_place or default not in (None, new_default):
            broken.append(name)
    required = (name for name, (_, kind, default) in now.items() if not default and kind[0] != "V")
    return [*broken, *required]


def test_what_counts_as_a_break():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert broken_calls([a], [a, b]) == []
    assert broken_calls([a, b], [a]) == ["b"]
    assert broken_calls([a, b], [b, a]) == ["a", "b"]
    assert broken_calls([b], [b, a]) == ["a"]
    assert broken_calls([b], [[*b[:2], "2"]]) == ["b"]


def test_public_names_keep_their_signatures(release):
    names = interface.public_names()
    assert release["names"].keys() - names.keys() == set()
    broken = {name: broken_calls(old, names[name]) for name, old in release["names"].items()}
    assert {name: parameters for name, parameters in broken.items() if parameters} == {}


def test_commands_keep_their_flags(release):
    flags = interface.flags()
    assert release["flags"].keys() - flags.keys() == set()
    for flag, old in release["flags"].items():
        assert flags[flag]["values"] == old["values"], flag
        assert set(old["choices"]) <= set(flags[flag]["choices"]), flag


@pytest.fixture(scope="module")
def keys():
    return interface.json_keys()


def test_json_keeps_its_keys(release, keys):
    lost = {command: set(old) - set(keys[command]) for command, old in release["json_keys"].items()}
    assert {command: paths for command, paths in lost.items() if paths} == {}
