"""A new Numba or platform may cost speed, and never a crash or a wrong number."""

import json
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import lmtool
from lmtool.kernels import caching, kernel, linking
from tests.test_kernels import PROGRAM, users_environment

ROOT = Path(__file__).parents[1]
DATA = ROOT / "data"
NOTE = "plain Numba runs it"

# As `sitecustomize`, these reach the process of the self-test too.
BROKEN_TOOLCHAINS = {
    "wrong code": "from lmtool.kernels import instructions as i; i.popcount = i.trailing_zeros",
    "a crash": "from lmtool.kernels import compiling; compiling._DATA = 0x7FFFFFFF",
}
TWO_KERNELS = PROGRAM + "print(outer(np.array([30], np.int8)))"


@pytest.mark.parametrize("fault", BROKEN_TOOLCHAINS)
def test_a_broken_toolchain_costs_one_note(fault, tmp_path, write):
    write(
        "sitecustomize.py",
        f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{BROKEN_TOOLCHAINS[fault]}",
    )
    environment = users_environment(tmp_path, PYTHONPATH=str(tmp_path))
    command = [sys.executable, "-c", TWO_KERNELS, "0"]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, cwd=tmp_path)
    assert result.stdout.splitlines() == ["10 compiled", "30"], result.stderr
    assert [NOTE in line for line in result.stderr.splitlines()] == [True]
    assert list(tmp_path.rglob("*.kernel")) == []


def test_code_that_needs_numba_to_run_is_never_linked(monkeypatch, caplog):
    def scaled(value) -> float:
        return math.ldexp(value, 3)

    monkeypatch.setenv("LMTOOL_KERNELS", "linked")
    with pytest.raises(linking.LinkError, match="numba_ldexp"):
        kernel(scaled)(1.5)
    monkeypatch.delenv("LMTOOL_KERNELS")
    assert (kernel(scaled)(1.5), NOTE in caplog.text) == (12, True)
    monkeypatch.setenv("LMTOOL_KERNELS", "fast")
    with pytest.raises(lmtool.OptionError, match="linked or numba"):
        kernel(scaled)(1.5)


def test_a_program_that_embeds_python_tests_itself_in_its_own_process(tmp_path):
    command = [sys.executable, "-c", "import sys; sys.executable = 'server'" + PROGRAM, "0"]
    result = subprocess.run(
        command, env=users_environment(tmp_path), capture_output=True, text=True
    )
    assert (result.stdout, result.stderr) == ("10 compiled\n", "")
    assert sorted(path.name[:5] for path in tmp_path.rglob("*.kernel")) == ["outer", "self_"]


def test_another_numba_or_processor_gets_its_own_code(monkeypatch):
    toolchain = caching._toolchain.__wrapped__
    before = toolchain()
    monkeypatch.setattr(caching, "_numba_version", lambda: "99")
    assert toolchain() != before
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    monkeypatch.delenv("NUMBA_CPU_FEATURES", raising=False)
    assert linking._processor.__wrapped__()[1:] == ("generic", "")


def main_job(folder, **settings):
    """What each command prints and writes, by the unchecked code that users get."""
    folder.mkdir()
    environment = users_environment(folder / "cache", **settings)
    environment["PYTHONPATH"] = str(ROOT)
    commands = [
        ["build", DATA / "train.txt", "--arpa", "model.arpa"],
        ["ppl", "model.arpa", DATA / "test.txt", "--json", "--per-word"],
        [
            "rescore",
            DATA / "test.nbest.tsv",
            "--lm",
            "model.arpa",
            "--ref",
            DATA / "test.ref",
            "--json",
            "-o",
            "best.txt",
        ],
    ]
    outputs = {}
    for command in commands:
        result = subprocess.run(
            [sys.executable, "-m", "lmtool", *command],
            env=environment,
            cwd=folder,
            capture_output=True,
        )
        assert (result.returncode, NOTE.encode() in result.stderr) == (0, False), result.stderr
        outputs[command[0]] = result.stdout
    return outputs | {name: (folder / name).read_bytes() for name in ("model.arpa", "best.txt")}


def test_the_main_job_gives_the_same_bytes_both_ways(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        jobs = [
            pool.submit(main_job, tmp_path / "default"),
            pool.submit(main_job, tmp_path / "plain", LMTOOL_KERNELS="numba"),
        ]
    linked, plain = (job.result() for job in jobs)
    assert linked == plain
    kept = [{p.suffix for p in (tmp_path / way).glob("cache/*/*")} for way in ("default", "plain")]
    assert kept == [{".kernel"}, {".nbi", ".nbc"}]

    # The unchecked code against this process's, which CI checks the bounds of, and against KenLM.
    lmtool.build_file(DATA / "train.txt", arpa=tmp_path / "here.arpa")
    assert (tmp_path / "here.arpa").read_bytes() == linked["model.arpa"]
    import kenlm

    theirs, sentences = (
        kenlm.Model(str(tmp_path / "here.arpa")),
        json.loads(linked["ppl"])["per_sentence"],
    )
    assert len(sentences) > 100
    for sentence in sentences:
        ours = [
            (word["log10_prob"], word["ngram_length"], word["is_oov"]) for word in sentence["words"]
        ]
        assert ours == list(theirs.full_scores(sentence["text"]))
