import os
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


@pytest.fixture(scope="session")
def require():
    """Skip a test that lacks an outside tool or data, except in CI, where that is a failure."""

    def check(is_present, what):
        if not is_present:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")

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
