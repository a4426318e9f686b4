"""A build in shards gives the n-grams and scores of the build in memory."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import distributed
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmtool
from lmtool.building import memory
from lmtool.smoothing.registry import METHODS
from tests.corpora import arpa_entries, corpora, zipf_sentences

TRAIN = Path(__file__).parents[2] / "data/train.txt"
SHARDABLE = sorted(METHODS.keys() - {"learned"})


def build_both(folder, text, shard_windows, where=None, **options):
    def outputs(name):
        return {"arpa": folder / f"{name}.arpa", "binary": folder / f"{name}.lmb"}

    in_memory = lmtool.build_file(text, **outputs("memory"), **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(memory, "_MIN_SHARD_WINDOWS", shard_windows)
        sharded = lmtool.build_file(
            text, **outputs("shards"), memory=1, temp_dir=folder, cluster=where, **options
        )
    assert (folder / "shards.lmb").read_bytes() == (folder / "memory.lmb").read_bytes()
    assert arpa_entries(folder / "shards.arpa") == arpa_entries(folder / "memory.arpa")
    assert lmtool.check_model(folder / "shards.arpa").faults == ()
    assert sharded.orders == in_memory.orders
    assert not list(folder.glob("lmtool-*"))
    return sharded


@settings(max_examples=80)
@given(
    corpora(),
    st.integers(1, 6),
    st.sampled_from(SHARDABLE),
    st.integers(1, 12),
    st.booleans(),
    st.sampled_from([(), (0, 1), (0, 0, 2)]),
)
def test_tiny_shards(tmp_path_factory, text, order, method, shard_windows, closed, cutoffs):
    text = ["a", *text]
    build_both(
        tmp_path_factory.mktemp("shards"),
        text,
        shard_windows,
        order=order,
        smoothing=method,
        dev=["a b c", *text[::2]],
        cutoffs=cutoffs[:order],
        vocabulary=lmtool.VocabularyOptions(closed=closed, max_size=5),
    )


@pytest.mark.parametrize("method", ["modified-kneser-ney", "katz", "interpolation"])
def test_real_text(method, shared_data, tmp_path):
    text = shared_data / "text/librispeech-dev.txt"
    assert build_both(tmp_path, text, 4000, order=4, smoothing=method).shards > 25


def test_frequent_words_are_split_so_that_no_shard_is_heavy(tmp_path, monkeypatch):
    largest = []
    monkeypatch.setattr(
        memory.MemoryBudget, "tasks_at_once", lambda *args: largest.append(args[-1]) or 2
    )
    text = zipf_sentences(3000)
    assert " ".join(text).split().count("w0") > 3000
    build_both(tmp_path, text, 1000)
    assert largest[0] <= 1000


def test_the_file_does_not_depend_on_the_shards(tmp_path):
    files = set()
    for shard_windows in (500, 5000):
        build_both(tmp_path, TRAIN, shard_windows, order=4)
        files.add((tmp_path / "shards.arpa").read_bytes())
    assert len(files) == 1


def test_it_shards_only_when_it_must(tmp_path, monkeypatch):
    assert lmtool.build_file(TRAIN, arpa=tmp_path / "m", memory="1G").shards == 0
    monkeypatch.setattr(memory, "_ALWAYS_AVAILABLE_BYTES", 0)
    assert lmtool.build_file(TRAIN, arpa=tmp_path / "m").shards == 0
    monkeypatch.setattr(memory, "available_bytes", lambda: 1000)
    assert lmtool.build_file(TRAIN, arpa=tmp_path / "m").shards > 0


def test_what_cannot_be_sharded_says_so(tmp_path):
    with pytest.raises(lmtool.OptionError, match="Learned smoothing needs all counts in memory"):
        lmtool.build_file(TRAIN, arpa=tmp_path / "m", smoothing="learned", memory="500M")
    assert not list(tmp_path.iterdir())


def test_counts_beyond_32_bits_are_refused_not_wrapped(tmp_path, monkeypatch):
    monkeypatch.setattr("lmtool.building.sharded.MAX_ITEMS", 99)
    with pytest.raises(lmtool.InputError, match="occurs over 99 times"):
        lmtool.build_file(["a b"] * 100, arpa=tmp_path / "m", memory=1)
    monkeypatch.setattr(memory, "_MIN_SHARD_WINDOWS", 50)
    with pytest.raises(lmtool.OptionError, match="a binary model holds 99"):
        lmtool.build_file(map("w{}".format, range(60)), binary=tmp_path / "m", memory=1)
    monkeypatch.setattr("lmtool.text.token_store.MAX_ITEMS", 99)
    with pytest.raises(lmtool.OptionError, match="too many to count in memory"):
        lmtool.build_model(["a b"] * 100)


def test_a_local_cluster(tmp_path):
    assert build_both(tmp_path, TRAIN, 2000, "local", smoothing="interpolation").shards > 5


def test_a_worker_is_killed_mid_build(tmp_path):
    class KillOnce(distributed.WorkerPlugin):
        """The first worker to start on a task after counting has begun dies on the spot."""

        def transition(self, key, start, finish, **_):
            if finish == "executing" and list(tmp_path.glob("lmtool-*/counts-2-3")):
                try:
                    (tmp_path / "killed").touch(exist_ok=False)
                except FileExistsError:
                    return
                os.kill(os.getpid(), signal.SIGKILL)

    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path / "dask"),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.register_plugin(KillOnce())
        build_both(tmp_path, TRAIN, 1500, cluster.scheduler_address, order=4)
    assert (tmp_path / "killed").exists()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_old_file_and_nothing_else(signal_number, write, tmp_path):
    old = write("model.arpa", "old")
    command = [sys.executable, "-m", "lmtool", "build", "--arpa", old, "--memory", "1M"]
    with subprocess.Popen(
        [*command, "--temp-dir", tmp_path],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not list(tmp_path.glob("lmtool-*/corpus")):
            process.stdin.write(b"a b c\n" * 100_000)
            time.sleep(0.05)
        process.send_signal(signal_number)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == 128 + signal_number
    assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "old")


@pytest.mark.parametrize("flags", [[], ["--memory", "1M"]], ids=["output", "shards"])
def test_a_full_disk_leaves_the_old_file_and_nothing_else(flags, write, tmp_path):
    resource = pytest.importorskip("resource")
    old = write("model.arpa", "old")
    result = subprocess.run(
        [
            sys.executable,
            "-m",
            "lmtool",
            "build",
            TRAIN,
            "--arpa",
            old,
            "--temp-dir",
            tmp_path,
            *flags,
        ],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
    )
    assert result.returncode == 1
    assert "Free some space" in result.stderr.splitlines()[-1]
    assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "old")
