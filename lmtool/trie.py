"""The trie that counts and models share, and ways to walk it.

`levels[k - 1]` holds the n-grams of order k in lexicographic order of their word ids. An n-gram is
its last `word` and its context, which is an n-gram of the level below: those of context c lie from
`context_start[c]` to `context_start[c + 1]`. Unigram i is word i, under the one empty context.

N-grams are spelled out as `words`, an array of word ids with shape (order, n-grams).
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from lmtool.groups import ABSENT, group_of_items
from lmtool.kernels import Ints
from lmtool.key_lookup import find_in_groups
from lmtool.parallel import run_blocks, slices

MAX_ORDER = 32


class TrieLevel(Protocol):
    @property
    def word(self) -> Ints: ...

    @property
    def context_start(self) -> Ints: ...


class BareLevel(NamedTuple):
    """A level with no counts or probabilities."""

    word: Ints
    context_start: Ints


def find_after(level: TrieLevel, context: Ints, word: Ints) -> Ints:
    """The n-gram that each context forms with its word, or ABSENT."""
    return find_in_groups(level.context_start, level.word, context, word)


def find_ngrams(levels: Sequence[TrieLevel], words: Ints) -> Ints:
    """Where each n-gram is in its level, or ABSENT."""
    ngram: Ints = words[0]
    for level, word in zip(levels[1:], words[1:], strict=False):
        ngram = find_after(level, ngram, word)
    return ngram


def ngrams_in_text(levels: Sequence[TrieLevel], tokens: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Per order: the context before each token, and the n-gram that ends in it. Or ABSENT.

    No n-gram has a sentence start after its first word, so none reaches into the sentence before.
    """
    ngram = tokens
    yield np.zeros_like(tokens), ngram
    for level in levels[1:]:
        context = np.roll(ngram, 1)
        context[:1] = ABSENT
        ngram = find_after(level, context, tokens)
        yield context, ngram


def spell_out(levels: Sequence[TrieLevel], order: int, ngrams: slice | None = None) -> Ints:
    """The `words` of all n-grams of an order, or of a run of them."""
    level = levels[order - 1]
    ngrams = ngrams or slice(0, len(level.word))
    words = np.empty((order, ngrams.stop - ngrams.start), np.int32)
    words[-1] = level.word[ngrams]
    if order > 1 and words.size:
        context = group_of_items(level.context_start, ngrams)
        contexts = slice(int(context[0]), int(context[-1]) + 1)
        context -= contexts.start
        spell_out(levels, order - 1, contexts).take(context, axis=1, out=words[:-1], mode="clip")
    return words


def suffix_links(levels: Sequence[TrieLevel]) -> Iterator[Ints]:
    """Per order from 2: where each n-gram less its first word is in the level below, or ABSENT."""
    if len(levels) > 1:
        links = levels[1].word
        yield links
        for lower, level in pairwise(levels[1:]):
            links = _next_suffix_links(lower, level, links)
            yield links


def _next_suffix_links(lower: TrieLevel, level: TrieLevel, lower_links: Ints) -> Ints:
    links = np.empty(len(level.word), np.int32)

    def link(ngrams: slice) -> None:
        shorter_context = lower_links.take(group_of_items(level.context_start, ngrams))
        links[ngrams] = find_after(lower, shorter_context, level.word[ngrams])

    run_blocks(link, slices(len(links)))
    return links
