"""Runs of whole lists, short enough that a column's part stays in the processor's cache."""

from typing import NamedTuple

import numpy as np

from lmtool.groups import group_blocks
from lmtool.nbest.lists import Rows

_BLOCK_ROWS = 1 << 15


class ListBlock(NamedTuple):
    """`firsts` and `sizes` give each list's rows, counted from the block's first."""

    lists: slice
    rows: slice
    firsts: Rows
    sizes: Rows


def list_blocks(starts: Rows) -> list[ListBlock]:
    blocks = []
    for lists in group_blocks(starts.astype(np.int32), _BLOCK_ROWS):
        own = starts[lists.start : lists.stop + 1]
        blocks.append(ListBlock(lists, slice(own[0], own[-1]), own[:-1] - own[0], np.diff(own)))
    return blocks
