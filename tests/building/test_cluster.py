"""What can go wrong on a Dask cluster. Builds that go right are in test_sharded.py."""

import subprocess
import sys
import threading
import time

import distributed
import pytest

import lmtool
from lmtool.building import cluster


@pytest.fixture
def local(tmp_path):
    """One worker with many threads, in this process."""
    with distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp",
        processes=False,
        n_workers=1,
        threads_per_worker=8,
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path / "dask"),
    ) as started:
        yield started


def test_a_worker_runs_only_as_many_tasks_as_its_memory_holds(local, tmp_path):
    def thread_used(_):
        time.sleep(0.02)
        return threading.get_ident()

    with cluster.cluster_runner(local.scheduler_address, tmp_path) as runner:
        assert runner.threads_per_process() == 8
        assert len(set(runner.map(thread_used, range(16), 2))) == 2


def test_a_worker_with_another_lmtool_is_refused(local, tmp_path, monkeypatch):
    with cluster.cluster_runner(local.scheduler_address, tmp_path) as runner:
        # The first to ask is this side, and the second the worker.
        monkeypatch.setattr(cluster, "source_digest", iter("abcd").__next__)
        with pytest.raises(lmtool.LmtoolError, match="joined the cluster has another version"):
            list(runner.map(abs, [1], 1))
    with pytest.raises(lmtool.LmtoolError, match=r"worker at .* has another version"):
        lmtool.build_file(["a b"], arpa=tmp_path / "m", cluster=local.scheduler_address)


def test_losing_the_last_worker_is_said_and_then_an_error(local, tmp_path, monkeypatch, caplog):
    with cluster.cluster_runner(local.scheduler_address, tmp_path) as runner:
        monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.05)
        monkeypatch.setattr(cluster, "_WORKER_WAIT_SECONDS", 0.2)
        local.sync(local.workers[0].close)
        with pytest.raises(lmtool.LmtoolError, match="lost its last worker"):
            list(runner.map(abs, [1], 1))
    assert caplog.text.count("no worker left") == 1


def test_a_script_needs_no_main_guard(write, tmp_path):
    script = write(
        "script.py",
        "import sys, lmtool\n"
        "lmtool.set_threads(1)\n"
        "print('ran')\n"
        "lmtool.build_file(['a b'], smoothing='mle', binary=sys.argv[1], cluster='local')\n",
    )
    result = subprocess.run([sys.executable, script, tmp_path / "m.lmb"], capture_output=True)
    assert (result.returncode, result.stdout.split(), result.stderr) == (0, [b"ran"], b"")
    assert lmtool.load_model(tmp_path / "m.lmb").ngram_counts == (5, 3, 2)
