"""The wheel, away from the checkout and without extras."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import lmtool

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="module")
def unpacked_wheel(tmp_path_factory):
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    shutil.copytree(
        ROOT / "lmtool", source / "lmtool", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    script = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", script], cwd=source, check=True, capture_output=True)
    [wheel] = (source / "dist").glob("*-py3-none-any.whl")
    zipfile.ZipFile(wheel).extractall(site)
    return site


def test_the_wheel_is_whole_and_works_with_no_extra_and_nowhere_to_cache(unpacked_wheel, tmp_path):
    sources = (path for path in (ROOT / "lmtool").rglob("*.*") if "__pycache__" not in path.parts)
    assert [
        path for path in sources if not (unpacked_wheel / path.relative_to(ROOT)).exists()
    ] == []

    # A file where each cache folder would go stops even root from writing there.
    for package in list(unpacked_wheel.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    for extra in ("kenlm", "matplotlib", "distributed", "dask", "jiwer"):
        (unpacked_wheel / f"{extra}.py").write_text("raise ImportError")
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA")}
    environment |= {
        "PYTHONPATH": str(unpacked_wheel),
        "HOME": os.devnull,
        "XDG_CACHE_HOME": os.devnull,
    }

    def run(*arguments):
        command = [sys.executable, "-m", "lmtool", *arguments]
        result = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert result.returncode == 0, result.stderr
        return result

    data = ROOT / "data"
    assert "NUMBA_CACHE_DIR" in run("build", data / "train.txt", "--binary", "model.lmb").stderr
    lists = [data / "test.nbest.tsv", "--ref", data / "test.ref"]
    result = json.loads(
        run("rescore", *lists, "--lm", "model.lmb", "--html", "r.html", "--json").stdout
    )
    assert result["rescored"]["errors"] < result["first_pass"]["errors"]
    assert "</html>" in (tmp_path / "r.html").read_text("utf-8")


def test_version(run):
    assert run("--version").stdout == f"lmtool {lmtool.__version__}\n"


def test_shell_completion():
    request = {"_LMTOOL_COMPLETE": "bash_complete", "COMP_CWORD": "3"}
    environment = os.environ | request | {"COMP_WORDS": "lmtool build --smoothing k"}
    result = subprocess.run([sys.executable, "-m", "lmtool"], env=environment, capture_output=True)
    assert result.stdout.split() == [b"plain,katz", b"plain,kneser-ney"]


def test_a_closed_pipe_ends_quietly():
    command = [sys.executable, "-m", "lmtool", "build", ROOT / "data/train.txt", "--arpa", "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"\\data\\\n"
        process.stdout.close()
        assert b"Error" not in process.stderr.read()
    assert process.returncode != 0


@pytest.mark.parametrize(("closing", "message"), [(">&-", b"is closed"), ("<&-", b"no words")])
def test_a_closed_stream_gets_a_message(closing, message):
    command = ["sh", "-c", f'"$0" -m lmtool build --arpa - {closing}', sys.executable]
    result = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL)
    assert result.returncode == 1
    assert message in result.stderr.splitlines()[-1]
