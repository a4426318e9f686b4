import pytest

import lmtool
from lmtool.building.memory import available_bytes, parse_size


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
