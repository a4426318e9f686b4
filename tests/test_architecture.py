"""The rules that keep the package in one piece."""

import ast
import inspect
import re
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import lmtool
from lmtool.cli.main import COMMANDS, cli

PACKAGE = Path(lmtool.__file__).parent
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))

# Each may import only from itself and from those before it.
LAYERS = [
    *(
        "errors",
        "job",
        "progress",
        "container",
        "parallel",
        "kernels",
        "precompiling",
        "groups",
        "key_lookup",
        "trie",
    ),
    *("files", "transcripts", "text", "counts", "model", "storage", "kenlm", "smoothing"),
    *("building", "editing", "nbest", "wer", "consensus", "rescoring", "fusion", "ctc"),
    *("pyctcdecode", "transducer", "lattices"),
    *(
        "neural",
        "inputs",
        "second_pass",
        "transcribing",
        "preparing",
        "explore",
        "report",
        "__init__",
        "cli",
        "__main__",
    ),
]


def nodes(module):
    return ast.walk(ast.parse((PACKAGE / module).read_text("utf-8")))


def imported_layers(module):
    for node in nodes(module):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for package, layer, *_ in (f"{name}.__init__".split(".") for name in names):
            if package == "lmtool":
                yield layer if layer in LAYERS else "__init__"


def test_imports_run_one_way():
    backwards = [
        f"{module} imports {layer}"
        for module in MODULES
        for layer in imported_layers(module)
        if LAYERS.index(layer) > LAYERS.index(module.parts[0].removesuffix(".py"))
    ]
    assert backwards == []


def test_only_the_command_line_prints_or_exits():
    calls = {
        (str(module), ast.unparse(node.func))
        for module in MODULES
        for node in nodes(module)
        if isinstance(node, ast.Call) and module.parts[0] != "cli"
    }
    assert [call for call in calls if call[1] in ("print", "sys.exit", "click.echo")] == []


def test_rescoring_has_no_import_circle():
    """Imports within functions and for type checking count too."""
    names = {".".join(m.with_suffix("").parts): m for m in MODULES if m.parts[0] == "rescoring"}
    imports = {
        name: [n.module.removeprefix("lmtool.") for n in nodes(m) if isinstance(n, ast.ImportFrom)]
        for name, m in names.items()
    }
    order = list(TopologicalSorter(imports).static_order())  # It raises at a circle.
    assert order.index("rescoring.search_space") < order.index("rescoring.choice")


def test_files_of_users_are_opened_only_where_they_are_protected():
    own_files = (
        "files/",
        "kernels/",
        "precompiling.py",
        "container.py",
        "text/token_store.py",
        "report/html.py",
    )
    own_files += ("building/cluster.py", "lattices/formats/lattice_detection.py")  # It only peeks.
    own_files += ("consensus/calibration.py", "neural/asr/whisper/transcription.py")
    opening = r"open|np\.(load|memmap)|.*\.read_(bytes|text)|.*([pP]ath\w*(\(.*\))?|file)\.open"
    calls = [
        f"{module}: {ast.unparse(node)}"
        for module in MODULES
        for node in nodes(module)
        if isinstance(node, ast.Call) and re.fullmatch(opening, ast.unparse(node.func))
        if not module.as_posix().startswith(own_files)
    ]
    assert calls == []


def is_documented(value):
    """By its source: dataclasses and named tuples make up a `__doc__` when they have none."""
    if inspect.ismodule(value):
        return bool(value.__doc__)
    return bool(ast.get_docstring(ast.parse(inspect.getsource(value)).body[0]))


def test_no_two_modules_share_a_name():
    """A command is named after what it runs, and the others play one role in several places."""
    names = Counter(module.stem for module in MODULES if module.parts[0] != "cli")
    shared = {name for name, count in names.items() if count > 1}
    assert shared <= {"__init__", "parsing", "reader", "writer", "options", "space"}


def test_every_public_name_is_there_and_documented():
    manual = (PACKAGE.parent / "docs/python-api.md").read_text("utf-8")
    for name in lmtool.__all__:
        assert is_documented(getattr(lmtool, name)), name
        assert f"`{name}" in manual, name


def test_help_needs_no_heavy_library():
    script = (
        "import sys; from lmtool.cli.main import COMMANDS, cli\n"
        "for name in COMMANDS: cli([name, '--help'], standalone_mode=False)\n"
        "sys.exit(sorted({'numpy', 'numba', 'scipy', 'rich'} & sys.modules.keys()) or None)"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_an_example_and_its_flags_are_in_the_manual(name, run):
    assert f"  lmtool {name} " in run(name, "--help").stdout.partition("Example")[2]
    manual = "".join(page.read_text("utf-8") for page in (PACKAGE.parent / "docs").glob("*.md"))
    parameters = cli.get_command(None, name).params
    options = [p.opts for p in parameters if p.param_type_name == "option" and not p.hidden]
    assert [flags for flags in options if not any(flag in manual for flag in flags)] == []


def test_a_flag_takes_the_same_kind_of_value_in_every_command():
    kinds = {}
    for name in COMMANDS:
        for parameter in cli.get_command(None, name).params:
            for flag in parameter.opts if parameter.param_type_name == "option" else []:
                kinds.setdefault(flag, set()).add(parameter.type.name.removesuffix(" range"))
    # `mix --weights` takes the numbers themselves, as users expect; `rescore --weights`, a file.
    # `info --words` takes the words themselves; `rescore --words`, Kaldi's table of them.
    del kinds["--weights"], kinds["--words"]
    assert {flag: found for flag, found in kinds.items() if len(found) > 1} == {}
