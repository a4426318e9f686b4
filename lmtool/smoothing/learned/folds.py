"""Parting a text into what is held out and the rest.

What is held out comes in long blocks. Scattered sentences would share their documents with the
rest, and teach the opposite of what holds for new text: that words of one passage come again.
"""

from collections.abc import Iterator

import numpy as np

from lmtool.kernels import Ints
from lmtool.smoothing.learned.dispersion import SourcedText
from lmtool.text.vocabulary import SENTENCE_START

_BLOCKS_PER_FOLD = 4


def folds(
    text: SourcedText, count: int, random: np.random.Generator
) -> Iterator[tuple[SourcedText, Ints]]:
    """Each of `count` equal parts of a text is held out in turn: the rest, and the part."""
    edges = _block_edges(text.tokens, count * _BLOCKS_PER_FOLD)
    # Each fold has a block of every stretch of the text.
    fold_of_block = np.concatenate([random.permutation(count) for _ in range(_BLOCKS_PER_FOLD)])
    for fold in range(count):
        is_held = np.repeat(fold_of_block == fold, np.diff(edges))
        if is_held.any() and not is_held.all():
            source_end = np.array([np.count_nonzero(~is_held[:end]) for end in text.source_end])
            yield SourcedText(text.tokens[~is_held], source_end), text.tokens[is_held]


def hold_back(tokens: Ints, parts: int, random: np.random.Generator) -> tuple[Ints, Ints]:
    """Most of a text, and one of its `parts`."""
    for rest, part in folds(SourcedText(tokens, np.array([len(tokens)])), parts, random):
        return rest.tokens, part
    return tokens, tokens[:0]


def _block_edges(tokens: Ints, blocks: int) -> Ints:
    """At the starts of sentences, unless those are longer than blocks: a text may be one line."""
    even = np.linspace(0, len(tokens), blocks + 1).astype(np.int32)
    starts = np.append(np.flatnonzero(tokens == SENTENCE_START), len(tokens))
    next_start = starts[starts.searchsorted(even)]
    return np.where(next_start - even < len(tokens) / blocks, next_start, even)
