import os
import re
import sys
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import lmtool
from lmtool.cli.main import cli

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


OPTIONAL_PACKAGES = {
    "kenlm": "it needs a C++ compiler, and Python 3.12 or earlier",
    "pyctcdecode": "scripts/test installs it",
    **dict.fromkeys(
        [
            *("kaldialign", "kaldilm", "pocketsphinx"),
            *("kaldi_native_fbank", "onnx", "onnxruntime", "sherpa_onnx"),
        ],
        "scripts/test installs it if it has a wheel for this Python",
    ),
    **dict.fromkeys(
        ["huggingface_hub", "safetensors", "tokenizers", "torch", "transformers"],
        'pip install ".[neural]" brings it',
    ),
}
"""Packages that a developer may lack, each with its remedy. Tests simply import them."""


def lacking(reason):
    """Skip, except in CI, where nothing may be missing."""
    __tracebackhide__ = True
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason, allow_module_level=True)


def heed_missing_package(report):
    """`report`, an exception or a command's output, may name a package that is not installed."""
    __tracebackhide__ = True
    if isinstance(report, ModuleNotFoundError):
        package = report.name
    else:
        extra = re.search(r"needs the '(kenlm|neural|onnx)' extra", str(report))
        package = extra and {"kenlm": "kenlm", "neural": "torch", "onnx": "onnxruntime"}[extra[1]]
    # A test may hide an installed package, by putting None in sys.modules.
    if package in OPTIONAL_PACKAGES and package not in sys.modules and not find_spec(package):
        lacking(f"{package} is not installed: {OPTIONAL_PACKAGES[package]}")


@contextmanager
def optional_imports():
    try:
        yield
    except Exception as error:
        heed_missing_package(error.__cause__ or error)
        raise


class ModuleWithOptionalImports(pytest.Module):
    def collect(self):
        with optional_imports():
            return super().collect()


def pytest_pycollect_makemodule(module_path, parent):
    return ModuleWithOptionalImports.from_parent(parent, path=module_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup():
    with optional_imports():
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    with optional_imports():
        return (yield)


@pytest.fixture(scope="session")
def require():
    """Skip a test that lacks an outside tool or data, except in CI, where that is a failure."""

    def check(is_present, what):
        __tracebackhide__ = True
        if not is_present:
            lacking(f"{what} is not installed")

    return check


@pytest.fixture(scope="session")
def shared_data(require):
    """Public corpora, n-best lists and ARPA files, which are read in place."""
    folder = ROOT.parent / "shared" / "data"
    require(folder.is_dir(), "../shared/data")
    return folder


def pytest_sessionfinish(session):
    """However a test came to skip, it fails CI."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(autouse=True)
def default_threads():
    """`--threads` sets them for the process."""
    yield
    lmtool.set_threads(None)


@pytest.fixture
def run():
    """Run `lmtool ARGS...` in this process and check its exit code."""

    def invoke(*args, stdin=None, exit_code=0):
        result = CliRunner().invoke(cli, list(map(str, args)), input=stdin, catch_exceptions=False)
        heed_missing_package(result.stderr)
        assert result.exit_code == exit_code, result.output
        return result

    return invoke


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a temporary file and return its path."""

    def to_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return to_file
