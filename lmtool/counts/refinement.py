"""The step that all counting is made of: split groups of items by a further key.

The items are occurrences in the text, and a group is all occurrences of one n-gram. Splitting by
the next word gives the n-grams one longer, in trie order, with their counts as the group sizes.
"""

from typing import NamedTuple

import numpy as np

from lmtool.counts.sorting import RADIX, sort_each_group
from lmtool.groups import ABSENT, group_blocks, group_of_items, items_of
from lmtool.kernels import Ints, Longs, kernel
from lmtool.kernels.intrinsics import PREFETCH_DISTANCE, prefetch
from lmtool.parallel import map_blocks, run_blocks, slices


class Groups(NamedTuple):
    items: Ints
    start: Ints


class Split(NamedTuple):
    groups: Groups
    key: Ints
    """The key that the items of each new group share."""
    parent_start: Ints
    """Old group g became the new groups from parent_start[g] to parent_start[g + 1]."""


def split_groups(groups: Groups, key_of_item: Ints) -> Split:
    """Split each group by `key_of_item[item]`, ascending. Items whose key is ABSENT drop out."""
    # Sized for the worst case; pages that are never written take no memory.
    items, key = np.empty_like(groups.items), np.empty_like(groups.items)
    start, parent_start = np.empty(len(items) + 1, np.int32), np.empty_like(groups.start)
    item_count = group_count = 0
    blocks = group_blocks(groups.start)
    parts = map_blocks(lambda block: _split_block(groups, block, key_of_item), blocks)
    for block, part in zip(blocks, parts, strict=True):
        new_groups = slice(group_count, group_count + len(part.key))
        items[item_count : item_count + len(part.groups.items)] = part.groups.items
        key[new_groups] = part.key
        np.add(part.groups.start, item_count, out=start[new_groups])
        np.add(part.parent_start, group_count, out=parent_start[block])
        item_count += len(part.groups.items)
        group_count = new_groups.stop
    start[group_count], parent_start[-1] = item_count, group_count
    return Split(
        Groups(items[:item_count], start[: group_count + 1]), key[:group_count], parent_start
    )


def label_items(groups: Groups, labels: Ints) -> None:
    """Set `labels[item]` to the item's group, for each item that is in one."""

    def label(places: slice) -> None:
        _scatter(group_of_items(groups.start, places), groups.items[places], labels)

    run_blocks(label, slices(len(groups.items)))


@kernel
def _scatter(values: Ints, places: Ints, target: Ints) -> None:
    for index in range(len(places)):
        prefetch(target, places[min(index + PREFETCH_DISTANCE, len(places) - 1)])
        target[np.uint32(places[index])] = values[index]


def _split_block(groups: Groups, block: slice, key_of_item: Ints) -> Split:
    places = items_of(groups.start, block)
    size = places.stop - places.start
    old_start = groups.start[block.start : block.stop + 1] - np.int32(places.start)
    packed, spare = np.empty((2, size), np.int64)
    _pack(groups.items[places], key_of_item, packed)
    sort_each_group(packed, spare, old_start, np.empty(RADIX, np.int32))
    items, start, key, groups_before = np.empty((4, size + 1), np.int32)
    groups_before.fill(0)
    kept, new_groups = _unpack(packed, old_start, items, start, key, groups_before)
    parent_start = groups_before.take(old_start[:-1], mode="clip")
    return Split(Groups(items[:kept], start[:new_groups]), key[:new_groups], parent_start)


@kernel
def _pack(items: Ints, key_of_item: Ints, packed: Longs) -> None:
    for place in range(len(items)):
        prefetch(key_of_item, items[min(place + PREFETCH_DISTANCE, len(items) - 1)])
        item = np.uint32(items[place])
        packed[place] = (key_of_item[item] + 1) << 32 | item


@kernel
def _unpack(
    packed: Longs, old_start: Ints, items: Ints, start: Ints, key: Ints, groups_before: Ints
) -> tuple[int, int]:
    """Free of branches: every entry is written, and the counters decide which ones stay."""
    for group in range(len(old_start)):
        groups_before[np.uint32(old_start[group])] = 1
    kept = groups = 0
    previous = ABSENT
    for place in range(len(packed)):
        own_key = (packed[place] >> 32) - 1
        is_new = groups_before[place] | (own_key != previous)
        groups_before[place] = groups
        items[np.uint32(kept)] = packed[place]
        start[np.uint32(groups)], key[np.uint32(groups)] = kept, own_key
        groups += is_new & (own_key != ABSENT)
        kept += own_key != ABSENT
        previous = own_key
    groups_before[len(packed)] = groups
    return kept, groups
