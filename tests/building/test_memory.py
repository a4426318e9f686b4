import pytest

import lmtool
from lmtool import parallel
from lmtool.building import memory
from lmtool.building.memory import available_bytes, parse_size
from lmtool.container import core_limits, memory_limits


@pytest.mark.parametrize(
    ("text", "size"),
    [("500M", 5e8), ("2g", 2e9), ("1.5 GB", 1.5e9), ("2GiB", 2**31), ("3000000", 3e6)],
)
def test_sizes(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize("text", ["500", "0G", "-1G", "lots", ""])
def test_a_size_needs_its_unit(text):
    with pytest.raises(lmtool.OptionError, match="500M"):
        parse_size(text)


def test_a_limit_on_an_enclosing_cgroup_counts(write, tmp_path):
    write("proc/self/cgroup", "0::/jobs/ours\n")
    write("sys/fs/cgroup/jobs/ours/memory.max", "max\n")
    write("sys/fs/cgroup/jobs/memory.max", "5000\n")
    write("sys/fs/cgroup/jobs/memory.stat", "anon 1000\nfile 3000\n")
    assert available_bytes(tmp_path) == 4000


def test_a_version_1_cgroup_counts(write, tmp_path):
    write("proc/self/cgroup", "5:cpu:/\n4:memory:/docker/x\n")
    write("sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n")
    write("sys/fs/cgroup/memory/memory.stat", "rss 5\ntotal_rss 500\n")
    assert available_bytes(tmp_path) == 6500


def test_a_share_is_of_the_containers_memory(write, tmp_path, monkeypatch):
    write("proc/self/cgroup", "0::/\n")
    write("sys/fs/cgroup/memory.max", "1000000000\n")
    write("sys/fs/cgroup/memory.stat", "anon 1000\n")
    monkeypatch.setattr(memory, "memory_limits", lambda root: memory_limits(tmp_path))
    assert parse_size("50%") == 500_000_000


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/job", {"cpu.max": "50000 100000", "job/cpu.max": "max 100000"}, [1]),
        ("0::/", {"cpu.max": "250000 100000"}, [3]),
        ("3:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": "200", "cpu/cpu.cfs_period_us": "100"}, [2]),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, []),
    ],
)
def test_threads_keep_to_a_cpu_quota(groups, files, cores, write, tmp_path, monkeypatch):
    write("proc/self/cgroup", groups + "\n")
    for name, content in files.items():
        write(f"sys/fs/cgroup/{name}", content + "\n")
    monkeypatch.setattr(parallel, "_container_cores", lambda: list(core_limits(tmp_path)))
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(64), raising=False)
    assert [parallel.thread_count()] == (cores or [64])
