"""Items in consecutive groups, the shape of all our data: n-grams by context, tokens by line.

`start` has one entry more than there are groups: group g holds items start[g] to start[g + 1].
Most groups hold one or two items, so a loop per group would mostly mispredict its branches.
The kernels loop over items instead.
"""

from itertools import pairwise

import numpy as np

from lmtool.intrinsics import TILE, prefetch, tile
from lmtool.kernels import Array, Doubles, Ints, frozen, inlined, kernel

MAX_ITEMS = 2**31 - 2
BLOCK_ITEMS = 1 << 16
ABSENT = -1


def starts_from_sizes(sizes: Array) -> Ints:
    start = np.zeros(len(sizes) + 1, np.int32)
    np.cumsum(sizes, out=start[1:], dtype=np.int32)
    return start


def group_blocks(start: Ints, max_items: int = BLOCK_ITEMS) -> list[slice]:
    """Runs of whole groups. A run holds more than `max_items` only if it is a single group."""
    cuts = [0]
    while cuts[-1] < len(start) - 1:
        limit = np.int32(min(int(start[cuts[-1]]) + max_items, MAX_ITEMS))
        cuts.append(max(int(start.searchsorted(limit, "right")) - 1, cuts[-1] + 1))
    return [slice(*cut) for cut in pairwise(cuts)]


def items_of(start: Ints, groups: slice) -> slice:
    return slice(int(start[groups.start]), int(start[groups.stop]))


def group_of_items(start: Ints, items: slice | None = None) -> Ints:
    """The group of each item, or of each in a run of items."""
    first, stop = (items.start, items.stop) if items else (int(start[0]), int(start[-1]))
    group = np.zeros(stop - first, np.int32)
    if len(group):
        low, high = start.searchsorted(np.array([first, stop - 1], np.int32), "right")
        group[0] = low - 1
        _add_up_boundaries(frozen(start[low:high]), first, group)
    return group


@kernel
def _add_up_boundaries(boundaries: Ints, first_item: int, group: Ints) -> None:
    for index in range(len(boundaries)):
        group[boundaries[index] - first_item] += 1
    running = 0
    for item in range(len(group)):
        running += group[item]
        group[item] = running


def sum_by_group(group: Ints, values: Array, groups: int) -> Doubles:
    sums = np.zeros(groups)
    _add_by_group(frozen(group), frozen(values.astype(np.float64, copy=False)), sums)
    return sums


@kernel
def _add_by_group(group: Ints, values: Doubles, sums: Doubles) -> None:
    for item in range(len(group)):
        sums[np.uint32(group[item])] += values[item]


def group_sizes(group: Ints, groups: int) -> Ints:
    """`np.bincount` without its 64-bit copy of the input."""
    sizes = np.zeros(groups, np.int32)
    _tally(frozen(group), sizes)
    return sizes


@kernel
def _tally(group: Ints, sizes: Ints) -> None:
    for item in range(len(group)):
        sizes[np.uint32(group[item])] += 1


def sort_into_groups(group: Ints, groups: int) -> tuple[Ints, Ints]:
    """A stable counting sort: the item numbers in order of group, and where each group starts."""
    start = starts_from_sizes(group_sizes(group, groups))
    items = np.empty(len(group), np.int32)
    _deal(frozen(group), start.copy(), items)
    return items, start


@kernel
def _deal(group: Ints, next_place: Ints, items: Ints) -> None:
    for item in range(len(group)):
        own_group = np.uint32(group[item])
        items[np.uint32(next_place[own_group])] = item
        next_place[own_group] += 1


def find_in_groups(start: Ints, keys: Ints, group: Ints, key: Ints) -> Ints:
    """For each query, the item of `group` that has `key`. Keys ascend within each group.

    The answer is ABSENT if there is no such item, or if the query's group is ABSENT.
    """
    found = np.empty(len(group), np.int32)
    _find_all(frozen(start), frozen(keys), frozen(group), frozen(key), found)
    return found


@kernel
def _find_all(start: Ints, keys: Ints, group: Ints, key: Ints, found: Ints) -> None:
    tile_group, tile_key, tile_found = tile(), tile(), tile()
    for first in range(0, len(group), TILE):
        queries = min(TILE, len(group) - first)
        for query in range(queries):
            tile_group[query], tile_key[query] = group[first + query], key[first + query]
        find_tile(start, keys, tile_group, tile_key, queries, tile_found)
        for query in range(queries):
            found[first + query] = tile_found[query]


@inlined
def find_tile(start: Ints, keys: Ints, group: Ints, key: Ints, queries: int, found: Ints) -> None:
    """Binary searches that advance in step, so that their cache misses overlap."""
    width, open_queries = tile(), tile()
    for query in range(queries):
        prefetch(start, group[query])
    still_open = 0
    for query in range(queries):
        found[query] = ABSENT
        if group[query] != ABSENT:
            low = start[np.uint32(group[query])]
            width[query] = start[np.uint32(group[query] + 1)] - low
            prefetch(keys, low + (width[query] >> 1))
            found[query] = low if width[query] else ABSENT
            open_queries[still_open] = query
            still_open += width[query] > 1
    while still_open:
        was_open, still_open = still_open, 0
        for place in range(was_open):
            own = np.uint32(open_queries[place])
            half = width[own] >> 1
            low, rest = found[own], width[own] - half
            low += half & -np.int32(keys[np.uint32(low + half)] <= key[own])
            prefetch(keys, low + (rest >> 1))
            found[own], width[own] = low, rest
            open_queries[np.uint32(still_open)] = own
            still_open += rest > 1
    for query in range(queries):
        if found[query] != ABSENT:
            found[query] |= -np.int32(keys[np.uint32(found[query])] != key[query])
