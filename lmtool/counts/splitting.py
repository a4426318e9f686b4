"""The step that all counting is made of: split groups of items by a further key.

The items are occurrences in the text, and a group is all occurrences of one n-gram. Splitting by
the next word gives the n-grams one longer, in trie order, with their counts as the group sizes.
"""

from typing import NamedTuple

import numpy as np

from lmtool.groups import BLOCK_ITEMS, group_blocks, group_of_items, items_of
from lmtool.intrinsics import prefetch
from lmtool.kernels import Array, Ints, frozen, kernel
from lmtool.parallel import map_blocks, run_blocks, slices

_KEY_BITS = 31
_NO_KEY = (1 << _KEY_BITS) - 1
_PREFETCH_DISTANCE = 32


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
        prefetch(target, places[min(index + _PREFETCH_DISTANCE, len(places) - 1)])
        target[np.uint32(places[index])] = values[index]


def _split_block(groups: Groups, block: slice, key_of_item: Ints) -> Split:
    """One SIMD sort of (group, key, place in the block), packed into 64 bits.

    They fit: a block has at most 2**16 items, or else it is one group and needs no group bits.
    """
    places = items_of(groups.start, block)
    items = groups.items[places]
    old_start = groups.start[block] - np.int32(places.start)
    place_bits = (max(len(items), BLOCK_ITEMS) - 1).bit_length()
    packed = np.zeros(len(items) + 1, np.int64)
    _pack(items, old_start, frozen(key_of_item), place_bits, packed)
    packed[:-1].sort()
    new_items, start, key, groups_before = np.empty((4, len(items) + 1), np.int32)
    kept, new_groups = _unpack(items, packed, place_bits, new_items, start, key, groups_before)
    return Split(
        Groups(new_items[:kept], start[:new_groups]),
        key[:new_groups],
        groups_before.take(old_start, mode="clip"),
    )


@kernel
def _pack(items: Ints, start: Ints, key_of_item: Ints, place_bits: int, packed: Array) -> None:
    for index in range(len(start)):
        packed[np.uint32(start[index])] = start[index]
    group_start = 0
    for place in range(len(items)):
        prefetch(key_of_item, items[min(place + _PREFETCH_DISTANCE, len(items) - 1)])
        group_start = max(group_start, packed[place])
        key = key_of_item[np.uint32(items[place])] & _NO_KEY
        packed[place] = (group_start << _KEY_BITS | key) << place_bits | place


@kernel
def _unpack(
    items: Ints,
    packed: Array,
    place_bits: int,
    new_items: Ints,
    start: Ints,
    key: Ints,
    groups_before: Ints,
) -> tuple[int, int]:
    """Free of branches: every entry is written, and the counters decide which ones stay."""
    kept = groups = 0
    previous = -1
    for place in range(len(items)):
        group_and_key = packed[place] >> place_bits
        has_key = group_and_key & _NO_KEY != _NO_KEY
        groups_before[place] = groups
        new_items[np.uint32(kept)] = items[np.uint32(packed[place] & ((1 << place_bits) - 1))]
        start[np.uint32(groups)] = kept
        key[np.uint32(groups)] = group_and_key & _NO_KEY
        groups += has_key & (group_and_key != previous)
        kept += has_key
        previous = group_and_key
    groups_before[len(items)] = groups
    return kept, groups
