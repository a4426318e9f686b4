"""What programs rely on: public names and their signatures, flags, and JSON keys.

To pin a release, run this at its commit: `python -m tests.release.interface > COMMIT.json`.
"""

import contextlib
import dataclasses
import importlib
import inspect
import json
import shlex
import shutil
import tempfile
from pathlib import Path

from click.testing import CliRunner

import lmtool
from lmtool.cli.main import COMMANDS, cli

DEMO_DATA = Path(__file__).resolve().parents[2] / "data"
STORED = Path(__file__).parent / "stored"

# In order: later commands read what earlier ones wrote.
JSON_COMMANDS = [
    "build data/train.txt --arpa a.arpa",
    "build data/dev.txt --arpa b.arpa --smoothing interpolation --buckets",
    "ppl a.arpa data/test.txt --per-sentence",
    "ppl a.arpa data/test.txt --per-word",
    "check a.arpa",
    "tune data/dev.nbest.tsv --lm a.arpa --ref data/dev.ref -o weights.json --folds 2",
    "rescore data/test.nbest.tsv -o first.txt",
    "rescore data/test.nbest.tsv --lm a.arpa --weights weights.json -o best.txt",
    "rescore data/test.nbest.tsv --lm a.arpa --ref data/test.ref --explain {id}",
    "wer data/test.ref first.txt best.txt --alignments --per-utterance --per-speaker "
    "--confusions 2",
    "mix a.arpa b.arpa --dev data/test.txt --arpa mixed.arpa",
    "boost a.arpa --phrase yuzu --dev data/dev.txt --arpa boosted.arpa",
    "prune a.arpa --size 5000 --dev data/dev.txt --arpa pruned.arpa",
    "convert a.arpa a.lmb",
    "count data/dev.txt -o dev.counts",
    "info a.arpa --context set",
    "info data/dev.txt --order 2 --words 'set a timer'",
    "complete a.arpa 'set a'",
    "generate a.arpa",
    "identify a.arpa b.arpa --text data/test.txt",
    "identify a.arpa b.arpa --text data/test.txt --per-line",
    "split data/dev.txt -o parts",
    "compare data/dev.txt --methods katz --orders 2 --test-nbest data/test.nbest.tsv "
    "--test-ref data/test.ref",
    "decode data/test.emissions.npz --tokens data/tokens.txt --beam 4",
    "decode data/test.emissions.npz --tokens data/tokens.txt --beam 4 --lm a.arpa "
    "--ref data/test.ref --explain {id}",
    "tune data/dev.emissions.npz --tokens data/tokens.txt --beam 4 --lm a.arpa "
    "--ref data/dev.ref --folds 2",
    "rescore test.lattices --lm a.arpa --ref test.lattices.ref",
    "tune test.lattices --lm a.arpa --ref test.lattices.ref --folds 2",
    "convert a.arpa compact.lmb --quantise 8",
    "info compact.lmb",
]
# What the manual imports from below the top level.
IMPORTS = {
    "lmtool.kenlm": [
        *("ARPALoadComplain", "Config", "FullScoreReturn", "LanguageModel", "LoadMethod"),
        *("Model", "State"),
    ],
    "lmtool.smoothing.method": ["ContextBlock", "Mass", "Smoother"],
}
_KEYED_BY_DATA = ("hypotheses", "alignments", "per_utterance", "per_group")


def parameters(function):
    """Each parameter's name, kind and default. A default that is not plain data is only "..."."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None

    def default(value):
        if value is inspect.Parameter.empty:
            return None
        is_plain = isinstance(value, bool | int | float | str | tuple | None)
        return repr(value) if is_plain else "..."

    return [[each.name, each.kind.name, default(each.default)] for each in found]


def members(cls):
    """The parameters of each public method, and None for each attribute."""
    names = {name for base in cls.__mro__ if "lmtool" in base.__module__ for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    found = {name: getattr(cls, name, None) for name in sorted(names) if name[0] != "_"}
    return {
        name: parameters(value) if inspect.isfunction(value) or inspect.ismethod(value) else None
        for name, value in found.items()
    }


def public_names():
    values = {name: getattr(lmtool, name) for name in sorted(lmtool.__all__)}
    for module, names in IMPORTS.items():
        values |= {f"{module}.{n}": getattr(importlib.import_module(module), n) for n in names}
    found = {}
    for name, value in values.items():
        found[name] = parameters(value)
        if inspect.isclass(value):
            found |= {f"{name}.{member}": each for member, each in members(value).items()}
    return found


def flags():
    found = {}
    for command in COMMANDS:
        own = cli.get_command(None, command).params
        for position, each in enumerate(p for p in own if p.param_type_name == "argument"):
            found[f"{command} argument {position + 1}"] = {"values": each.nargs, "choices": []}
        for each in (p for p in own if p.param_type_name == "option"):
            for flag in each.opts:
                found[f"{command} {flag}"] = {
                    "values": 0 if each.is_flag else -1 if each.multiple else each.nargs,
                    "choices": list(getattr(each.type, "choices", ())),
                }
    return found


def key_paths(value, path=""):
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    found = set()
    for key, item in value.items():
        own = f"{path}.{'*' if path.rpartition('.')[2] in _KEYED_BY_DATA else key}"
        found |= {own, *key_paths(item, own)}
    return found


def json_keys(commands=JSON_COMMANDS):
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(DEMO_DATA, "data")
        for name in ("test.lattices", "test.lattices.ref"):
            shutil.copy(STORED / "578fcf5" / name, name)
        first_id = Path("data/test.ref").read_text("utf-8").split()[0]
        for command in commands:
            arguments = [*shlex.split(command.format(id=first_id)), "--json"]
            result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
            assert result.exit_code == 0, f"{command}: {result.output}"
            found[command] = sorted(key_paths(json.loads(result.stdout)))
    return found


if __name__ == "__main__":
    parts = {"names": public_names(), "flags": flags(), "json_keys": json_keys()}
    blocks = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in found.items())
        + "\n}"
        for part, found in parts.items()
    )
    print("{\n" + ",\n".join(blocks) + "\n}")
