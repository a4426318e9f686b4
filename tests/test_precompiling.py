"""After `lmtool precompile`, ordinary use compiles nothing."""

import json
import shutil
import subprocess
import sys
from importlib import import_module

import pytest

from lmtool import precompiling
from lmtool.kernels import linking
from lmtool.kernels.definition import Definition, Dispatch
from lmtool.model.stepping import step_through
from tests import ordinary_use
from tests.conftest import OPTIONAL_PACKAGES
from tests.test_architecture import MODULES, PACKAGE
from tests.test_kernels import users_environment

LISTED = json.loads(precompiling.SIGNATURES.read_text("utf-8"))
ROWS = [row for group in precompiling.GROUPS for row in LISTED[group]]
SMALL_ROWS = [row for row in ROWS if row[0].startswith("groups:")][:4]
REMEDY = "Run `python -m tests.ordinary_use`"


def test_the_list_has_just_what_ordinary_use_calls(require, tmp_path):
    require(shutil.which("build_binary"), "KenLM's build_binary")
    used = ordinary_use.signatures_by_group(tmp_path)
    found = {group: sorted(map(ordinary_use.written, own)) for group, own in used.items()}
    assert found == {group: list(map(json.dumps, LISTED[group])) for group in used}, REMEDY
    assert set(map(precompiling.read_signature, ROWS)) == set().union(*used.values())
    assert ordinary_use.registering_modules() == LISTED["registering_modules"], REMEDY


def test_no_kernel_is_left_out():
    for module in MODULES:
        if "@kernel" in (PACKAGE / module).read_text("utf-8"):
            import_module(".".join(["lmtool", *module.with_suffix("").parts]))
    # The one that is exempt is the default for a new kind of storage.
    waiting, reached = [step_through, *(precompiling.read_signature(r).kernel for r in ROWS)], set()
    while waiting:
        if isinstance(own := waiting.pop(), Dispatch):
            waiting += own.implementations.values()
        elif isinstance(own, Definition) and own not in reached:
            reached.add(own)
            waiting += own.used_globals().values()
    kernels = [(n, k) for n, k in ordinary_use.package_globals() if isinstance(k, Definition)]
    left_out = [name for name, own in kernels if not own.is_inlined and own not in reached]
    assert left_out == [], "Add a job that calls it to tests/ordinary_use.py"


def run_program(program, environment):
    command = [sys.executable, "-c", program]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_a_core_install_names_each_kernel_as_a_job_does():
    """A job has imported other modules, and a name depends on what they have registered."""
    program = (
        f"import sys; sys.modules.update(dict.fromkeys({list(OPTIONAL_PACKAGES)}))\n"
        "from lmtool.precompiling import _rows, linking, read_signature\n"
        "for row in _rows('all'): print(linking.symbol_of(*read_signature(row)))"
    )
    result = run_program(program, None)
    for module in LISTED["registering_modules"]:
        import_module(f"lmtool.{module}")
    here = [linking.symbol_of(*precompiling.read_signature(row)) for row in ROWS]
    assert sorted(result.stdout.split()) == sorted(here), result.stderr


@pytest.fixture
def short_list(write):
    """The start of a program that has only a few kernels to compile, in two processes."""
    rows = {"registering_modules": [], "decoder": SMALL_ROWS, "decode": [], "all": []}
    return (
        "import pathlib, sys, lmtool, lmtool.precompiling as p; lmtool.set_threads(2)\n"
        f"p.SIGNATURES = pathlib.Path({str(write('short.json', json.dumps(rows)))!r})\n"
        "p._KERNELS_PER_PROCESS = 1\n"
    )


def test_what_is_compiled_for_another_processor_is_all_that_a_later_run_needs(short_list, tmp_path):
    environment = users_environment(tmp_path / "cache", NUMBA_CPU_NAME="generic")
    command = "from lmtool.cli.main import cli; cli(['precompile', '--json'])"
    first, second = (run_program(short_list + command, environment) for _ in range(2))
    assert json.loads(first.stdout) == {"kernels": 4, "compiled": 4}, first.stderr
    assert json.loads(second.stdout) == {"kernels": 4, "compiled": 0}
    job = (
        "import sys, numpy; from lmtool.groups import group_sizes\n"
        "print(*group_sizes(numpy.int32([1, 0, 1]), 2), 'numba' in sys.modules)"
    )
    assert run_program(job, environment | {"NUMBA_NUM_THREADS": "3"}).stdout == "1 2 False\n"


def test_a_first_run_compiles_ahead_and_outlives_its_worker(short_list, tmp_path):
    environment = users_environment(tmp_path / "cache")
    program = short_list + "p._WORKER = 'input()'\n"
    program += "p.compile_ahead('decoder'); print(len(p._missing(p._rows('all'))))"
    assert run_program(program, environment).stdout == "0\n"


def test_a_cache_that_cannot_be_written_is_an_error(run, monkeypatch, write):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(write("a file", "")))
    assert "Set NUMBA_CACHE_DIR" in run("precompile", exit_code=1).stderr
    monkeypatch.setenv("LMTOOL_KERNELS", "numba")
    assert "Unset LMTOOL_KERNELS" in run("precompile", exit_code=1).stderr
