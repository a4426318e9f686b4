"""A trie in which each n-gram knows the two n-grams of the order below that it is made of."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lmtool.groups import group_of_items, sum_by_group
from lmtool.kernels import Array, Doubles, Ints
from lmtool.trie import TrieLevel, suffix_links


class Links(NamedTuple):
    """One order of a trie. The context and the suffix of a unigram are 0, the empty n-gram."""

    word: Ints
    context_start: Ints
    context: Ints
    suffix: Ints

    @property
    def contexts(self) -> int:
        return len(self.context_start) - 1

    def sum_by_context(self, values: Array) -> Doubles:
        return sum_by_group(self.context, values, self.contexts)

    def sum_by_suffix(self, values: Array) -> Doubles:
        """Suffixes, like contexts, are the n-grams of the order below."""
        return sum_by_group(self.suffix, values, self.contexts)


def link(levels: Sequence[TrieLevel]) -> Iterator[Links]:
    suffixes = suffix_links(levels)
    for order, level in enumerate(levels, 1):
        context = group_of_items(level.context_start)
        suffix = next(suffixes) if order > 1 else np.zeros_like(context)
        yield Links(level.word, level.context_start, context, suffix)
