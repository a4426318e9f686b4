"""What differs on Windows, with its refusals imitated so that these run anywhere."""

import errno
import stat
from pathlib import Path

import pytest

import lmtool
from lmtool.files import writing


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    monkeypatch.setattr(writing, "_IS_WINDOWS", True)
    monkeypatch.setattr("lmtool.cli.options._SHELL_LEAVES_WILDCARDS", True)


def refuse(*_):
    raise PermissionError(errno.EACCES, "Access is denied")


def test_a_mapped_or_read_only_output_is_refused_before_the_work(write, tmp_path, monkeypatch):
    model = write("model.lmb", "old")
    writing.check_outputs([model], [])
    monkeypatch.setattr(Path, "rename", refuse)
    with pytest.raises(lmtool.OutputError, match="loaded as a model"):
        lmtool.build_file(tmp_path / "never-read.txt", binary=model)
    model.chmod(stat.S_IREAD)
    with pytest.raises(lmtool.OutputError, match="read-only"):
        lmtool.build_file(tmp_path / "never-read.txt", binary=model)


def test_a_read_only_target_leaves_no_partial_file(write, tmp_path, monkeypatch):
    target, unlink = write("out", "old"), Path.unlink
    target.chmod(stat.S_IREAD)

    def unlink_if_writable(path, missing_ok):
        return unlink(path) if path.stat().st_mode & stat.S_IWRITE else refuse()

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(Path, "unlink", unlink_if_writable)
    with pytest.raises(lmtool.OutputError):
        writing.write_lines(target, ["new"])
    assert list(tmp_path.iterdir()) == [target]


def test_a_closed_pipe_is_told_from_a_bad_name():
    with pytest.raises(BrokenPipeError), writing.reporting_write_errors("standard output"):
        raise OSError(errno.EINVAL, "Invalid argument")
    with pytest.raises(lmtool.OutputError), writing.reporting_write_errors("a?"):
        raise OSError(errno.EINVAL, "Invalid argument", "a?")


def test_wildcards_expand_in_input_paths_only(write, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("a.txt", "x *\n")
    write("b.txt", "y\n")
    counted = run("count", "*.txt", "--order", 1, "--alphabet", "*").stdout
    assert counted.splitlines()[1:] == ["<s>\t1", "</s>\t1", "*\t1"]
    assert "y\t1" in run("count", "*.txt", "--vocab", "b*").stdout
    assert "*.gz: there is no such file" in run("count", "*.gz", exit_code=1).stderr
