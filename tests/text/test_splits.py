from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool


def split(text, folder, parts=3, **options):
    paths = [folder / f"part{number}" for number in range(parts)]
    sizes = lmtool.split_corpus(text, paths, **options)
    written = [path.read_bytes().decode().split("\n")[:-1] for path in paths]
    assert sizes == list(map(len, written))
    return written


@given(
    st.lists(st.text("ab \t\v\u2028é", max_size=4), min_size=4),
    st.lists(st.sampled_from([0, 0.1, 1, 98]), min_size=1, max_size=4).filter(any),
    st.booleans(),
)
def test_every_line_goes_to_exactly_one_part(tmp_path, lines, ratios, shuffle):
    parts = split(lines, tmp_path, len(ratios), ratios=ratios, shuffle=shuffle)
    joined = [line for part in parts for line in part]
    assert sorted(joined) == sorted(lines)
    assert shuffle or joined == lines
    assert list(map(bool, parts)) == list(map(bool, ratios))


@pytest.mark.parametrize(
    ("lines", "ratios", "sizes"),
    [
        (100, (80, 10, 10), [80, 10, 10]),
        (1000, (0.98, 0.01, 0.01), [980, 10, 10]),
        (10, (98, 1, 1), [8, 1, 1]),
        (11, (1, 1, 1), [4, 4, 3]),
    ],
)
def test_sizes(tmp_path, lines, ratios, sizes):
    assert list(map(len, split(["a"] * lines, tmp_path, ratios=ratios))) == sizes


def test_a_shuffle_follows_the_seed_and_keeps_the_order_within_parts(tmp_path, write):
    lines = [f"{number:06}" for number in range(20_000)]
    path = write("text", "\r\n".join(lines))
    first = split(lines, tmp_path, shuffle=True, seed=1)
    assert first == split(path, tmp_path, shuffle=True, seed=1)
    assert first != split(lines, tmp_path, shuffle=True, seed=2)
    assert all(part == sorted(part) and part[0] < "000200" for part in first)


def test_too_few_lines_write_nothing(tmp_path):
    with pytest.raises(lmtool.InputError, match="too few lines"):
        split(["a", "b"], tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ratios", [(1, 1), (0, 0, 0), (-1, 1, 1), (float("nan"), 1, 1)])
def test_bad_ratios(tmp_path, ratios):
    with pytest.raises(lmtool.OptionError, match="ratios"):
        split(["a"] * 9, tmp_path, ratios=ratios)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="There is no /dev/full")
def test_a_full_disk_leaves_every_old_part_as_it_was(write):
    old = write("test.txt", "old\n")
    with pytest.raises(lmtool.OutputError, match="/dev/full"):
        lmtool.split_corpus(["a", "b"], ["/dev/full", old], ratios=(1, 1))
    assert old.read_text() == "old\n"
