"""Items in consecutive groups, the shape of all our data: n-grams by context, tokens by line.

`start` has one entry more than there are groups: group g holds items start[g] to start[g + 1].
Most groups hold one or two items, so a loop per group would mostly mispredict its branches.
The kernels loop over items instead.
"""

from itertools import accumulate, pairwise

import numpy as np

from lmtool.kernels import Array, Doubles, Ints, inlined, int64, kernel
from lmtool.kernels.intrinsics import PREFETCH_DISTANCE, prefetch, tile
from lmtool.parallel import map_blocks, run_blocks, slices

MAX_ITEMS = 2**31 - 2
BLOCK_ITEMS = 1 << 16
ABSENT = -1
_BATCH = 256
_KEYS_PER_CACHE_LINE = 16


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
        _add_up_boundaries(start[low:high], first, group)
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
    _add_by_group(group, values.astype(np.float64, copy=False), sums)
    return sums


@kernel
def _add_by_group(group: Ints, values: Doubles, sums: Doubles) -> None:
    for item in range(len(group)):
        sums[np.uint32(group[item])] += values[item]


def group_sizes(group: Ints, groups: int) -> Ints:
    """`np.bincount` without its 64-bit copy of the input."""
    sizes = np.zeros(groups, np.int32)
    _tally(group, sizes)
    return sizes


@kernel
def _tally(group: Ints, sizes: Ints) -> None:
    for item in range(len(group)):
        sizes[np.uint32(group[item])] += 1


def sort_into_groups(group: Ints, groups: int) -> tuple[Ints, Ints]:
    """A stable counting sort: the item numbers in order of group, and where each group starts."""
    # Each part needs a counter per group, so it should be well above their number.
    parts = slices(len(group), max(16 * BLOCK_ITEMS, 8 * groups))
    sizes = list(map_blocks(lambda part: group_sizes(group[part], groups), parts))
    start = starts_from_sizes(sum(sizes, np.zeros(groups, np.int32)))
    next_places = accumulate(sizes, initial=start[:-1])
    items = np.empty(len(group), np.int32)

    def deal(part_and_places: tuple[slice, Ints]) -> None:
        part, next_place = part_and_places
        _deal(group[part], part.start, next_place.copy(), items)

    run_blocks(deal, zip(parts, next_places, strict=False))
    return items, start


@kernel
def _deal(group: Ints, first_item: int, next_place: Ints, items: Ints) -> None:
    last = len(group) - 1
    for item in range(len(group)):
        prefetch(next_place, group[min(item + 2 * PREFETCH_DISTANCE, last)])
        prefetch(items, next_place[np.uint32(group[min(item + PREFETCH_DISTANCE, last)])])
        own_group = np.uint32(group[item])
        items[np.uint32(next_place[own_group])] = first_item + item
        next_place[own_group] += 1


def find_in_groups(start: Ints, keys: Ints, group: Ints, key: Ints) -> Ints:
    """For each query, the item of `group` that has `key`. Keys ascend within each group.

    The answer is ABSENT if there is no such item, or if the query's group is ABSENT.
    """
    found = np.empty(len(group), np.int32)
    find_queries(start, keys, group, key, len(group), found)
    return found


@kernel
def find_queries(
    start: Ints, keys: Ints, group: Ints, key: Ints, queries: int, found: Ints
) -> None:
    """A search mostly waits for memory. So a batch of them advances in step, each asking for its
    next cache line and then letting the others work, until a line or two is left of each."""
    low, width, wanted, search_of_query, unfinished = tile(), tile(), tile(), tile(), tile()
    for first in range(0, queries, _BATCH):
        size = min(_BATCH, queries - first)
        searches = 0
        last_group = last_key = ABSENT - 1
        for query in range(size):
            own_group, own_key = group[np.uint64(first + query)], key[np.uint64(first + query)]
            prefetch(start, own_group if own_key >= 0 else 0)
            # Sorted input repeats its queries.
            searches += (own_group != last_group) | (own_key != last_key)
            search_of_query[query] = searches - 1
            low[np.uint64(searches - 1)], wanted[np.uint64(searches - 1)] = own_group, own_key
            last_group, last_key = own_group, own_key
        for search in range(searches):
            low[search], width[search] = _candidates(start, low[search], wanted[search])
            prefetch(keys, low[search] + (width[search] >> 1))
            unfinished[search] = search

        wide = searches
        while wide:
            was_wide, wide = wide, 0
            for place in range(was_wide):
                own = np.uint32(unfinished[place])
                unfinished[np.uint64(wide)] = own
                wide += width[own] > _KEYS_PER_CACHE_LINE
            for place in range(wide):
                own = np.uint32(unfinished[place])
                low[own], width[own] = _halve(keys, low[own], width[own], wanted[own])
                prefetch(keys, low[own] + (width[own] >> 1))

        for search in range(searches):
            prefetch(keys, low[search])
            prefetch(keys, low[search] + width[search] - 1)
        for search in range(searches):
            item, left = int64(low[search]), int64(width[search])
            while left > 1:
                item, left = _halve(keys, item, left, wanted[search])
            is_absent = left < 1 or keys[np.uint64(item)] != wanted[search]
            low[search] = item | -int64(is_absent)
        for query in range(size):
            found[np.uint64(first + query)] = low[np.uint32(search_of_query[query])]


@inlined
def _candidates(start: Ints, group: int, key: int) -> tuple[int, int]:
    """Keys are distinct and not negative, so key k is among the first k + 1. Frequent words have
    low ids, which makes most searches short."""
    if (group | key) < 0:
        return 0, 0
    low = start[np.uint32(group)]
    return low, min(start[np.uint32(group + 1)] - low, key + 1)


@inlined
def _halve(keys: Ints, low: int, width: int, wanted: int) -> tuple[int, int]:
    half = width >> 1
    return low + (half & -int64(keys[np.uint64(low + half)] <= wanted)), width - half
