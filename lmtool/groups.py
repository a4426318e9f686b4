"""Items in consecutive groups, the shape of all our data: n-grams by context, tokens by line.

`start` has one entry more than there are groups: group g holds items start[g] to start[g + 1].
Most groups hold one or two items, so a loop per group would mostly mispredict its branches.
The kernels loop over items instead.
"""

from itertools import accumulate, pairwise

import numpy as np

from lmtool.kernels import Array, Doubles, Ints, kernel
from lmtool.kernels.intrinsics import PREFETCH_DISTANCE, prefetch
from lmtool.parallel import map_blocks, run_blocks, slices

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
