import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lmtool.neural.lm.prefix_tree import PrefixTree, pack_trees

SEQUENCES = st.lists(
    st.lists(st.integers(0, 2), min_size=2, max_size=7).map(tuple), max_size=30, unique=True
)


def test_a_shared_prefix_has_one_node_and_a_last_token_none():
    tree = PrefixTree.of([(0, 1, 2, 9), (0, 1, 3, 9), (0, 1, 4)])
    assert tree.tokens.tolist() == [0, 1, 2, 3]
    assert tree.positions.tolist() == [0, 1, 2, 2]
    assert tree.visible.tolist() == [[1, 0, 0, 0], [1, 1, 0, 0], [1, 1, 1, 0], [1, 1, 0, 1]]


@given(SEQUENCES, st.integers(6, 40))
def test_every_node_sees_its_own_prefix_and_nothing_else(sequences, max_nodes):
    trees = list(pack_trees(sequences, max_nodes))
    assert [sequence for tree in trees for sequence in tree.sequences] == sorted(sequences)
    for tree in trees:
        assert len(tree.tokens) <= max_nodes
        for sequence, path in zip(tree.sequences, tree.paths, strict=True):
            assert np.array_equal(tree.positions[path], range(len(sequence) - 1))
            for length, node in enumerate(path, 1):
                assert tuple(tree.tokens[tree.visible[node]]) == sequence[:length]


def test_trees_are_cut_between_lists_and_not_within_one():
    lists = [(0, first, 5, 5, 5, last, 9) for first in (1, 2) for last in (1, 2, 3)]
    assert [len(tree.sequences) for tree in pack_trees(lists, 13)] == [3, 3]
