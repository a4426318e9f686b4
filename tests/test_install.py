"""The wheel, away from the checkout and without extras."""

import json
import os
import shutil
import subprocess
import sys
import wave
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import lmtool
from tests.lattices.test_slf import ON_NODES

ROOT = Path(__file__).parent.parent
DATA = ROOT / "data"

# As `sitecustomize`, it hides every package that the wheel does not itself require.
WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys({modules}))
"""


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
    (site / "sitecustomize.py").write_text(WITHOUT_EXTRAS.format(modules=undeclared_modules(site)))
    return site


def undeclared_modules(site):
    """What is installed here, and would not be by `pip install` of the wheel alone."""
    declared, waiting = {"lmtool"}, [*metadata.distributions(path=[str(site)])]
    while waiting:
        for requirement in map(Requirement, waiting.pop().requires or []):
            if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
                declared.add(canonicalize_name(requirement.name))
                waiting.append(metadata.distribution(requirement.name))
    return [
        module
        for module, owners in metadata.packages_distributions().items()
        if declared.isdisjoint(map(canonicalize_name, owners))
        and module not in sys.stdlib_module_names
    ]


@pytest.fixture
def installed(unpacked_wheel, tmp_path):
    """Run the wheel's `lmtool ARGS...` in a process of its own, and check its exit code."""

    def invoke(*arguments, exit_code=0, environment=os.environ):
        result = subprocess.run(
            [sys.executable, "-m", "lmtool", *map(str, arguments)],
            cwd=tmp_path,
            env={**environment, "PYTHONPATH": str(unpacked_wheel)},
            capture_output=True,
            text=True,
        )
        if result.returncode != exit_code:  # An assertion that named an extra would be a skip.
            pytest.fail(result.stderr)
        return result

    return invoke


def test_the_wheel_is_whole(unpacked_wheel):
    sources = (path for path in (ROOT / "lmtool").rglob("*.*") if "__pycache__" not in path.parts)
    assert [
        path for path in sources if not (unpacked_wheel / path.relative_to(ROOT)).exists()
    ] == []


def test_with_nowhere_to_cache(unpacked_wheel, installed):
    # A file where each cache folder would go stops even root from writing there.
    blockers = [path.with_name("__pycache__") for path in unpacked_wheel.rglob("__init__.py")]
    for blocker in blockers:
        shutil.rmtree(blocker, ignore_errors=True)
        blocker.touch()
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA")}
    environment |= {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull}
    command = "build", DATA / "dev.txt", "--binary", "model.lmb"
    assert "NUMBA_CACHE_DIR" in installed(*command, environment=environment).stderr
    for blocker in blockers:
        blocker.unlink()


def test_lists_and_emissions_need_no_extra(installed, tmp_path):
    installed("build", DATA / "train.txt", "--binary", "model.lmb")
    model = "--lm", "model.lmb"
    installed("tune", DATA / "dev.nbest.tsv", *model, "--ref", DATA / "dev.ref", "-o", "w.json")
    for command in [
        ("rescore", DATA / "test.nbest.tsv", "--weights", "w.json", "--html", "r.html"),
        ("decode", DATA / "test.emissions.npz", "--tokens", DATA / "tokens.txt"),
    ]:
        result = json.loads(
            installed(*command, *model, "--ref", DATA / "test.ref", "--json").stdout
        )
        assert result["rescored"]["errors"] < result["first_pass"]["errors"]
    assert "</html>" in (tmp_path / "r.html").read_text("utf-8")


def test_lattices_and_kenlm_binaries_need_no_extra(installed, write):
    lattice = write("u.slf", ON_NODES.replace("read", "reads").replace("fox", "poems"))
    scorer = ROOT / "tests/storage/scorers/english.scorer"
    assert installed("rescore", lattice).stdout == "u red poems\n"
    rescored = installed("rescore", lattice, "--lm", scorer, "--lm-weight", 100)
    assert rescored.stdout == "u reads poems\n"


def all_but_notes(stderr):
    return [line for line in stderr.splitlines() if not line.startswith("Note: ")]


@pytest.mark.parametrize(
    "command",
    [
        ("rescore", DATA / "test.nbest.tsv", "--neural-lm", "distilbert/distilgpt2"),
        ("decode", "silence.wav", "--asr", "openai/whisper-tiny"),
    ],
    ids=["neural-lm", "asr"],
)
def test_one_message_says_how_to_get_a_pretrained_model(command, installed, tmp_path):
    with wave.open(str(tmp_path / "silence.wav"), "wb") as audio:
        audio.setparams((1, 2, 16_000, 0, "NONE", ""))
        audio.writeframes(bytes(32_000))
    [message] = all_but_notes(installed(*command, exit_code=1).stderr)
    assert 'pip install ".[neural]"' in message

    pytest.importorskip("transformers", reason="The rest needs the neural extra")
    offline = os.environ | {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(tmp_path / "empty")}
    command = [sys.executable, "-m", "lmtool", *command]
    result = subprocess.run(command, cwd=tmp_path, env=offline, capture_output=True, text=True)
    [message] = all_but_notes(result.stderr)
    assert result.returncode == 1
    assert "could not be downloaded" in message
    assert "give a folder that holds the model" in message


def test_version(run):
    assert run("--version").stdout == f"lmtool {lmtool.__version__}\n"


def test_shell_completion():
    request = {"_LMTOOL_COMPLETE": "bash_complete", "COMP_CWORD": "3"}
    environment = os.environ | request | {"COMP_WORDS": "lmtool build --smoothing k"}
    result = subprocess.run([sys.executable, "-m", "lmtool"], env=environment, capture_output=True)
    assert result.stdout.split() == [b"plain,katz", b"plain,kneser-ney"]


def test_a_closed_pipe_ends_quietly():
    command = [sys.executable, "-m", "lmtool", "build", DATA / "train.txt", "--arpa", "-"]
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


@pytest.mark.parametrize("redirection", ["2>&-", "2</dev/null"])
def test_the_job_is_done_though_its_notes_cannot_be_shown(redirection):
    script = f'"$0" -m lmtool rescore "$1" --lm "$2" {redirection}'
    model = ROOT / "tests/storage/stored/version-1.arpa"
    command = ["sh", "-c", script, sys.executable, DATA / "test.nbest.tsv", model]
    result = subprocess.run(command, capture_output=True)
    assert result.returncode == 0
    assert len(result.stdout.splitlines()) == len((DATA / "test.ref").read_bytes().splitlines())
