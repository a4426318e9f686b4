"""Compiling, calling and caching. Each intrinsic is checked against its Python form."""

import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmtool.kernels import bind, dispatched, frozen, kernel
from lmtool.kernels.intrinsics import (
    KEYS_AT_ONCE,
    bits_of_float,
    float_from_bits,
    high_zero_bytes,
    load_eight,
    low_zero_bytes,
    place_among,
    popcount,
    select,
    store_eight,
    trailing_zeros,
)


@kernel
def weighted_sum(table, factor, negate) -> float:
    total = 0.0
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            total += factor * table[row, column] * (10 * row + column)
    return -total if negate else total


@kernel
def lookup(values, text) -> float:
    return values[text[len(text) - 1]] + len(text)


@kernel
def move_eight(text, source, target) -> tuple[int, int]:
    eight = load_eight(text, source)
    store_eight(text, target, eight)
    return low_zero_bytes(eight), select(source < target, high_zero_bytes(eight), -1)


@kernel
def find(keys, first, count, wanted) -> int:
    return place_among(keys, first, count, wanted)


class Leaf(NamedTuple):
    values: np.ndarray
    factor: float


class Branch(NamedTuple):
    first: tuple
    others: tuple


@dispatched
def total_at(tree, place) -> float:
    pass


@total_at.register(Leaf)
def leaf_total(leaf, place) -> float:
    return leaf.values[place] * leaf.factor


@total_at.register(Branch)
def branch_total(branch, place) -> float:
    total = total_at(branch.first, place)
    for other in branch.others:
        total += total_at(other, place)
    return total


@kernel
def total_and_next(tree, places, shift) -> tuple[float, int]:
    return total_at(tree, places[0] + shift), shift + 1


@kernel
def count_bits(values) -> tuple[int, int, int, int, float, int]:
    value, number = values[0], float_from_bits(values[0])
    zeros = low_zero_bytes(value), high_zero_bytes(value), trailing_zeros(value)
    return zeros[0], zeros[1], zeros[2], popcount(value), number, bits_of_float(number)


@pytest.fixture(params=["linked", "numba"])
def both_ways(request, monkeypatch):
    monkeypatch.setenv("LMTOOL_KERNELS", request.param)
    for each in total_and_next, count_bits:
        monkeypatch.setattr(each, "_variants", {})


@pytest.mark.usefixtures("both_ways")
def test_nested_tuples_arrive_and_their_class_picks_the_implementation():
    leaves = Leaf(frozen(np.arange(4.0)), 10.0), Leaf(np.arange(4.0) + 1, np.float32(100))
    inner = Branch(Leaf(np.arange(4, dtype=np.int16), 0.5), leaves)
    tree, places = Branch(inner, leaves[:1]), np.array([1])
    assert total_and_next(tree, places, 1) == (1 + 20 + 300 + 20, 2)
    assert bind(total_and_next, tree, like=(places, 0))(places, -1) == (100, 0)


@pytest.mark.usefixtures("both_ways")
def test_bits_are_counted_as_by_hand():
    for value, expected in {
        0: (8, 8, 64, 0, 0.0, 0),
        0xBFC00000: (2, 4, 22, 9, -1.5, 0xBFC00000 - 2**32),
        2**63 + 1: (0, 0, 0, 2, 2.0**-149, 1),
    }.items():
        assert count_bits(np.array([value], np.uint64)) == expected


@pytest.mark.parametrize("factor", [-3, 0.5, np.int32(2), np.float32(0.25), 2**40])
def test_arguments_of_each_kind_arrive(factor):
    whole = np.arange(30.0).reshape(5, 6)
    for table in whole, whole.T, whole[::-2, 1:4], whole.astype(np.int16), whole[:0]:
        for negate in True, np.False_:
            expected = weighted_sum.function(table.astype(float), factor, negate)
            assert weighted_sum(table, factor, negate) == expected


def test_a_bound_kernel_keeps_its_arrays_and_takes_bytes():
    bound = bind(lookup, np.arange(256.0) / 2)
    others = [np.zeros(256) for _ in range(100)]
    assert [bound(b"\x03"), bound(b"\0\0\xff"), len(others)] == [2.5, 130.5, 100]


@given(st.lists(st.sampled_from([0, 0, 1, 255]), min_size=16, max_size=16), st.data())
def test_eight_bytes_at_a_time(content, data):
    places = [data.draw(st.integers(0, 8)) for _ in range(2)]
    ours, expected = np.array(content, np.uint8), np.array(content, np.uint8)
    assert move_eight(ours, *places) == move_eight.function(expected, *places)
    assert ours.tolist() == expected.tolist()


def test_a_key_is_found_only_within_its_range_at_any_alignment():
    keys = np.arange(3 * KEYS_AT_ONCE, dtype=np.int32) % 19
    for first in range(2 * KEYS_AT_ONCE):
        for count in range(1, KEYS_AT_ONCE + 1):
            for wanted in range(-1, 20):
                assert find(keys, first, count, wanted) == place_among(keys, first, count, wanted)


def users_environment(cache, **settings):
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "LMTOOL_"))}
    return kept | {"NUMBA_CACHE_DIR": str(cache), **settings}


PROGRAM = """
import sys
import numpy as np
from lmtool.kernels import inlined, kernel
STEP = int(sys.argv[1])
@inlined
def inner(values) -> int:
    return values[STEP]
@kernel
def outer(values) -> int:
    return inner(values)
print(outer(np.array([10, 20])), "compiled" if "numba" in sys.modules else "kept")
"""


def test_code_is_kept_until_it_is_outdated_or_damaged_and_bounds_are_checked_on_request(tmp_path):
    def run(step, **settings):
        environment = users_environment(tmp_path, **settings)
        command = [sys.executable, "-c", PROGRAM, str(step)]
        result = subprocess.run(command, env=environment, capture_output=True, text=True)
        return (result.stdout or result.stderr).splitlines()[-1]

    assert [run(0), run(0)] == ["10 compiled", "10 kept"]
    [kept] = (tmp_path / "lmtool").glob("outer*")
    kept.write_bytes(kept.read_bytes()[:-1] + b"?")
    assert [run(0), run(0), run(1)] == ["10 compiled", "10 kept", "20 compiled"]
    assert run(2, NUMBA_BOUNDSCHECK="1").startswith("IndexError: an index is out of bounds")
    assert "NUMBA_DISABLE_JIT is set" in run(0, NUMBA_DISABLE_JIT="1")


SWALLOWING_COMPILER = """
import contextlib, os, signal, time
from lmtool.kernels import compiling
signal.signal(signal.SIGINT, signal.default_int_handler)
real = compiling.compile_entry
def compile_entry(*arguments):
    with contextlib.suppress(KeyboardInterrupt):
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.2)
    return real(*arguments)
compiling.compile_entry = compile_entry
"""


def test_ctrl_c_is_not_lost_in_the_compiler(tmp_path):
    command = [sys.executable, "-c", SWALLOWING_COMPILER + PROGRAM, "0"]
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (result.stdout, result.stderr.splitlines()[-1:]) == ("", ["KeyboardInterrupt"])
