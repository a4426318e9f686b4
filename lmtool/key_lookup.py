"""Finding keys in many sorted groups at once. `lmtool.groups` describes the layout.

A search mostly waits for memory: for the cache line, and in a large model as long again for the
page table. So searches advance in step, which overlaps their waits, and go through the model from
one end to the other, which keeps the page table in the cache.
"""

import numpy as np

from lmtool.groups import ABSENT
from lmtool.kernels import Array, Ints, inlined, kernel
from lmtool.kernels.intrinsics import (
    KEYS_AT_ONCE,
    PREFETCH_DISTANCE,
    TILE,
    place_among,
    prefetch,
    select,
    tile,
)

_IN_STEP = 256
_MAX_REGIONS = 512
_QUERIES_PER_REGION = 16


def find_in_groups(start: Ints, keys: Ints, group: Ints, key: Ints) -> Ints:
    """For each query, the item of `group` that has `key`. Keys ascend within each group.

    The answer is ABSENT if there is no such item, or if the query's group or key is ABSENT.
    """
    found = np.empty(len(group), np.int32)
    keys, group, key = map(np.ascontiguousarray, (keys, group, key))  # For one compiled form.
    _find_runs(start, keys, group, key, found)
    return found


@kernel
def _find_runs(start: Ints, keys: Ints, group: Ints, key: Ints, found: Ints) -> None:
    """Sorted input repeats its queries, and a run of equal ones is searched for once."""
    run_group, run_key, run_found, run_of_query = tile(), tile(), tile(), tile()
    for first in range(0, len(group), TILE):
        groups, wanted, answers = group[first : first + TILE], key[first:], found[first:]
        runs = 0
        last_group = last_key = ABSENT - 1
        for query in range(len(groups)):
            runs += (groups[query] != last_group) | (wanted[query] != last_key)
            last_group, last_key, run = groups[query], wanted[query], np.uint64(runs - 1)
            run_of_query[query], run_group[run], run_key[run] = run, last_group, last_key
        find_each(start, keys, run_group[:runs], run_key, run_found)
        for query in range(len(groups)):
            answers[query] = run_found[np.uint32(run_of_query[query])]


@inlined
def order_by_region(group: Ints, groups: int, queries: Ints) -> int:
    """List the queries whose group is not ABSENT, roughly in order of group, and count them."""
    shift = 0
    while groups >> shift > min(len(group) // _QUERIES_PER_REGION, _MAX_REGIONS):
        shift += 1
    # A counting sort. Region 0 is that of ABSENT, and goes last.
    next_place = tile()[: (groups >> shift) + 2]
    for region in range(len(next_place)):
        next_place[region] = 0
    for query in range(len(group)):
        next_place[np.uint64((group[query] >> shift) + 1)] += 1
    listed = 0
    for region in range(1, len(next_place)):
        next_place[region], listed = listed, listed + next_place[region]
    next_place[0] = listed
    for query in range(len(group)):
        own_region = np.uint64((group[query] >> shift) + 1)
        queries[np.uint32(next_place[own_region])] = query
        next_place[own_region] += 1
    return listed


@kernel
def find_each(start: Ints, keys: Ints, group: Ints, key: Ints, found: Ints) -> None:
    """`find_in_groups` for kernels.

    Each search halves its range, asks for the next cache line and lets the others work.
    """
    if not len(keys):
        for query in range(len(group)):
            found[query] = ABSENT
        return
    width, unfinished = tile(), tile()
    for query in range(min(PREFETCH_DISTANCE, len(group))):
        prefetch(start, group[query])
    for first in range(0, len(group), _IN_STEP):
        groups, wanted, low = group[first:], key[first:], found[first:]
        size, wide = min(_IN_STEP, len(groups)), 0
        for query in range(size):
            prefetch(start, groups[np.uint64(min(query + PREFETCH_DISTANCE, len(groups) - 1))])
            item, left = _candidates(start, groups[query], wanted[query])
            low[query], width[query], unfinished[np.uint64(wide)] = item, left, query
            wide += _ask_for_next(keys, item, left)
        while wide:
            was_wide, wide = wide, 0
            for place in range(was_wide):
                own = np.uint32(unfinished[place])
                item, left = _halve(keys, low[own], width[own], wanted[own])
                low[own], width[own], unfinished[np.uint64(wide)] = item, left, own
                wide += _ask_for_next(keys, item, left)
        for query in range(size):
            item, left = low[query], width[query]
            # An empty range looks at the very first key, to no effect.
            place = place_among(keys, select(left, item, 0), max(left, 1), wanted[query])
            low[query] = select(place < left, item + place, ABSENT)


@inlined
def find_one(keys: Ints, offset: int, first: int, stop: int, wanted: int) -> int:
    """The item from `first` to `stop` whose key, `keys[offset + item]`, is `wanted`. Or ABSENT."""
    low, width = offset + first, min(stop - first, wanted + 1)
    if not width:
        return ABSENT
    while width > KEYS_AT_ONCE:
        # Both of the keys that may be read next, since nothing else can hide this search's waits.
        prefetch(keys, low + (width >> 2))
        prefetch(keys, low + width - (width >> 2))
        low, width = _halve(keys, low, width, wanted)
    place = place_among(keys, low, width, wanted)
    return low - offset + place if place < width else ABSENT


@inlined
def find_sorted(keys: Array, first: int, stop: int, wanted: int) -> int:
    """Like `find_one`, for keys of any integer type, in a table that stays in the cache."""
    low, width = first + 0, stop - first
    while width > 1:
        low, width = _halve(keys, low, width, wanted)
    return low if width and keys[np.uint64(low)] == wanted else ABSENT


@inlined
def _candidates(start: Ints, group: int, key: int) -> tuple[int, int]:
    """Keys are distinct and not negative, so key k is among the first k + 1. Frequent words have
    low ids, which makes most searches short."""
    is_absent = (group | key) < 0
    own = np.uint64(select(is_absent, 0, group))
    return start[own], select(is_absent, 0, min(start[own + np.uint64(1)] - start[own], key + 1))


@inlined
def _halve(keys: Ints, low: int, width: int, wanted: int) -> tuple[int, int]:
    half = width >> 1
    return select(keys[np.uint64(low + half)] <= wanted, low + half, low), width - half


@inlined
def _ask_for_next(keys: Ints, low: int, width: int) -> bool:
    """Prefetch the middle of a range that is still wide, or else both its ends."""
    is_wide = width > KEYS_AT_ONCE
    half = select(is_wide, width >> 1, 0)
    prefetch(keys, low + half)
    prefetch(keys, low + width - 1 - half)
    return is_wide
