from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool.groups import ABSENT, group_blocks, group_of_items, sort_into_groups
from lmtool.key_lookup import find_in_groups
from lmtool.trie import spell_out
from tests.corpora import corpora, zipf_sentences
from tests.textbook import Textbook


def assert_counts(sentences, order):
    counts = lmtool.count_ngrams(sentences, order=order)
    found, lower = Counter(), None
    for length, level in enumerate(counts.levels, 1):
        ids = list(map(tuple, spell_out(counts.levels, length).T.tolist()))
        assert ids == sorted(set(ids))
        if lower:
            assert [lower[suffix] for suffix in level.suffix] == [gram[1:] for gram in ids]
        for gram, count in zip(ids, level.count.tolist(), strict=True):
            found[tuple(counts.vocabulary[word] for word in gram)] = count
        lower = ids
    assert +found == Textbook(sentences, order).count


@given(corpora(), st.integers(1, 9))
def test_small_corpora(sentences, order):
    assert_counts(sentences, order)


def test_groups_larger_than_a_block_and_keys_of_three_bytes():
    assert_counts([f"the w{number}" for number in range(70_000)] + zipf_sentences(2000), 3)


@pytest.mark.parametrize("order", [0, 33])
def test_orders_out_of_range(order):
    with pytest.raises(lmtool.OptionError, match="from 1 to 32"):
        lmtool.count_ngrams(["a"], order=order)


@given(st.lists(st.sets(st.integers(0, 400)), min_size=1), st.integers(0, 2**32))
def test_groups_against_plain_lists(key_sets, seed):
    key_sets = [*key_sets, set(range(0, 400, 3))]
    pairs = [(group, key) for group, keys in enumerate(key_sets) for key in sorted(keys)]
    group, keys = np.array(pairs, np.int32).T
    items, start = sort_into_groups(group[::-1], len(key_sets))
    assert items.tolist() == np.argsort(group[::-1], kind="stable").tolist()
    assert group_of_items(start).tolist() == group.tolist()
    assert [g for block in group_blocks(start, 5) for g in range(block.start, block.stop)] == [
        *range(len(key_sets))
    ]
    queries = np.random.default_rng(seed).integers(-1, [len(key_sets), 402], (700, 2), np.int32)
    place = {pair: index for index, pair in enumerate(pairs)}
    expected = [place.get(tuple(query), ABSENT) for query in queries.tolist()]
    assert find_in_groups(start, keys, *queries.T).tolist() == expected
