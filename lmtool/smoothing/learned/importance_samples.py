"""A few items that stand for their whole group, each scaled by the inverse of its chance."""

import numpy as np

from lmtool.groups import sum_by_group
from lmtool.kernels import Array, Doubles, Flags, Ints, Longs


def sample_groups(
    sizes: Doubles, group: Ints, is_needed: Flags, quota: Longs, random: np.random.Generator
) -> tuple[Longs, Doubles]:
    """Choose the needed items and about `quota` more per group, large ones more often.

    `sizes` has a row for each quantity that will be summed. Returns the chosen items, and the
    scales with which they give each group's totals. A needed item's are one.
    """

    def group_total(values: Array) -> Doubles:
        return sum_by_group(group, values, len(quota))

    share = np.zeros(len(group))
    for size in sizes:
        share += size / (len(sizes) * np.maximum(group_total(size * ~is_needed), 1e-9))[group]
    is_small = group_total(~is_needed) <= quota
    chance = np.where(is_needed | is_small[group], 1, np.minimum(quota[group] * share, 1))
    is_certain = chance == 1
    # Systematic sampling: one item each time the running chance passes a whole number.
    passed = np.floor(np.cumsum(chance * ~is_certain) + random.random())
    chosen = np.flatnonzero(is_certain | (np.diff(passed, prepend=0) > 0))

    scales = np.ones((len(sizes), len(chosen)))
    is_drawn = ~is_certain[chosen]
    drawn = chosen[is_drawn]
    for scale, size in zip(scales, sizes, strict=True):
        estimate = sum_by_group(group[drawn], size[drawn] / chance[drawn], len(quota))
        ratio = group_total(size * ~is_certain) / np.maximum(estimate, 1e-9)
        scale[is_drawn] = ratio[group[drawn]] / chance[drawn]
    return chosen, scales
