"""Splitting each node of a lattice by a model's states, so that every arc has one LM score."""

import math
from typing import NamedTuple

import numpy as np

from lmtool.kernels import Doubles, Ints, Longs, inlined, int64, kernel
from lmtool.kernels.intrinsics import GOLDEN_RATIO
from lmtool.lattices.lattice import NO_ARC, Graph
from lmtool.lattices.search.viterbi import ScoredGraph
from lmtool.lattices.search.word_tokens import WordTokens
from lmtool.lattices.word_list import END
from lmtool.model.protocol import floor_zero
from lmtool.model.stepping import Storage, copy_state, same_state, state_hash, step
from lmtool.model.token_model import TokenModel
from lmtool.text.vocabulary import SENTENCE_END

MAX_EXPANDED_ARCS = 1 << 23
"""A lattice that would grow beyond this, and beyond its own size, is searched with a beam."""

NO_SEPARATOR = -1

_FIRST_BEAM_PER_WEIGHT = 16.0
_LEAST_BEAM_PER_WEIGHT = 0.1
_FIRST_CAPACITY = 1 << 15
_CACHED_STEPS_PER_ARC = 8
_MAX_CACHE_BITS = 18
_START_STATE = 0
"""The state before the first token. No other is merged with it, as no separator follows it."""


class _States(NamedTuple):
    """The model states that one lattice meets, numbered, and the latest steps between them."""

    rows: Ints
    slots: Ints
    """A hash table of their numbers."""
    latest_node: Ints
    scratch: Ints
    step_key: Longs
    step_target: Ints
    step_log10_prob: Doubles


class _Nodes(NamedTuple):
    state: Ints
    """The model state of each new node. The other fields are for each old node."""
    first_copy: Ints
    best_copy: Ints


class Expander:
    """Adds one model's weighted scores to lattices. Each result lasts until the next call."""

    def __init__(self, model: TokenModel, weight: float, separator: int) -> None:
        """`separator` is the token that a model of characters has between words."""
        self._model, self._weight, self._separator = model, weight, separator
        self._allocate(min(_FIRST_CAPACITY, MAX_EXPANDED_ARCS))

    def expand(
        self, scores: ScoredGraph, word: Ints, tokens: WordTokens, beam: float
    ) -> tuple[ScoredGraph, float]:
        """Returns the beam too, which is narrower than `beam` if the lattice was too large."""
        limit = max(MAX_EXPANDED_ARCS, len(scores.origin))
        while not (expanded := self._try(scores, word, tokens, beam)):
            if (capacity := len(self._out.origin)) < limit:
                self._allocate(min(4 * capacity, limit))
            else:
                beam = min(beam / 2, _FIRST_BEAM_PER_WEIGHT * abs(self._weight))
                # At zero one state goes on from each node, so the lattice does not grow.
                beam *= beam > _LEAST_BEAM_PER_WEIGHT * abs(self._weight)
        return expanded, beam

    def _allocate(self, arcs: int) -> None:
        """Memory that is never written to costs nothing. Each arc may make a node and a state."""
        nodes, width = arcs + 1, self._model.state_width

        def numbers(count: int) -> Ints:
            return np.empty(count, np.int32)

        graph = Graph(numbers(nodes), numbers(arcs), numbers(arcs))
        self._out = ScoredGraph(graph, numbers(arcs), np.empty(arcs), np.empty(nodes))
        self._node_state = numbers(nodes)
        self._states = _States(
            rows=np.empty((nodes + 1, width), np.int32),
            slots=np.zeros(1 << (nodes + nodes // 2).bit_length(), np.int32),
            latest_node=numbers(nodes + 1),
            scratch=np.empty((2, width), np.int32),
            step_key=np.empty(1 << _MAX_CACHE_BITS, np.int64),
            step_target=numbers(1 << _MAX_CACHE_BITS),
            step_log10_prob=np.empty(1 << _MAX_CACHE_BITS),
        )
        self._states.rows[_START_STATE] = self._model.start_state()

    def _try(
        self, scores: ScoredGraph, word: Ints, tokens: WordTokens, beam: float
    ) -> ScoredGraph | None:
        out, states = self._out, self._states
        copies = np.empty((2, len(scores.best_to_node) + 1), np.int32)
        nodes, arcs = _expand(
            self._model.storage,
            tokens,
            self._separator,
            self._weight * math.log(10),
            float(beam),
            scores,
            word,
            states,
            _Nodes(self._node_state, *copies),
            out,
        )
        if not nodes:
            return None
        last_arc, previous_arc, source = out.graph
        graph = Graph(last_arc[:nodes], previous_arc[:arcs], source[:arcs])
        return ScoredGraph(graph, out.origin[:arcs], out.score[:arcs], out.best_to_node[:nodes])


@kernel
def _expand(
    storage: Storage,
    tokens: WordTokens,
    separator: int,
    log10_weight: float,
    beam: float,
    old: ScoredGraph,
    word: Ints,
    states: _States,
    nodes: _Nodes,
    new: ScoredGraph,
) -> tuple[int, int]:
    """Returns the numbers of nodes and arcs. There are no nodes if the room ran out."""
    cache_size = min(_CACHED_STEPS_PER_ARC * len(old.origin), len(states.step_key))
    states.step_key[:cache_size] = -1
    states.latest_node[_START_STATE] = nodes.first_copy[0] = nodes.best_copy[0] = 0
    nodes.state[0], new.graph.last_arc[0], new.best_to_node[0] = _START_STATE, NO_ARC, 0
    node_count, arc_count, state_count = 1, 0, 1
    for old_node in range(1, len(old.best_to_node)):
        first_copy = nodes.first_copy[old_node] = node_count
        old_arc = old.graph.last_arc[old_node]
        while old_arc != NO_ARC:
            old_source, origin = old.graph.source[old_arc], old.origin[old_arc]
            own_word, best_source = int64(word[origin]), nodes.best_copy[old_source]
            floor = new.best_to_node[best_source] - beam
            is_silent = own_word != END and tokens.start[own_word] == tokens.start[own_word + 1]
            for source in range(nodes.first_copy[old_source], nodes.first_copy[old_source + 1]):
                if new.best_to_node[source] <= floor and source != best_source:
                    continue
                if arc_count == len(new.origin):
                    _clear_states(states, state_count)
                    return 0, 0
                state, score = int64(nodes.state[source]), old.score[old_arc]
                if not is_silent:
                    key = state << 32 | own_word
                    slot = int64((np.uint64(key) * GOLDEN_RATIO) >> 32) * cache_size >> 32
                    if states.step_key[slot] != key:
                        states.step_key[slot] = key
                        states.step_log10_prob[slot] = _step_word(
                            storage, tokens, separator, states, state, own_word, state_count
                        )
                        states.step_target[slot] = _number_of(states, state_count)
                        state_count += states.step_target[slot] == state_count
                    state = int64(states.step_target[slot])
                    score += log10_weight * states.step_log10_prob[slot]
                target = int64(states.latest_node[state])
                if target < first_copy:
                    target = states.latest_node[state] = node_count
                    nodes.state[target], new.graph.last_arc[target] = state, NO_ARC
                    new.best_to_node[target] = -np.inf
                    node_count += 1
                new.graph.source[arc_count], new.origin[arc_count] = source, origin
                new.graph.previous_arc[arc_count] = new.graph.last_arc[target]
                new.graph.last_arc[target], new.score[arc_count] = arc_count, score
                total = new.best_to_node[source] + score
                new.best_to_node[target] = max(new.best_to_node[target], total)
                arc_count += 1
            old_arc = old.graph.previous_arc[old_arc]
        best = first_copy
        for copy in range(first_copy + 1, node_count):
            best = copy if new.best_to_node[copy] > new.best_to_node[best] else best
        nodes.best_copy[old_node] = best
    _clear_states(states, state_count)
    return node_count, arc_count


@inlined
def _step_word(
    storage: Storage,
    tokens: WordTokens,
    separator: int,
    states: _States,
    state: int,
    word: int,
    free_row: int,
) -> float:
    """The log10 probability of a word's tokens. The state after them is put in the free row."""
    first, stop = int64(tokens.start[word]), int64(tokens.start[word + 1])
    has_extra_token = word == END or (separator != NO_SEPARATOR and state != _START_STATE)
    before, total = states.rows[state], 0.0
    for place in range(first - has_extra_token, stop):
        extra_token = SENTENCE_END if word == END else separator
        after = states.rows[free_row] if place == stop - 1 else states.scratch[place & 1]
        token = int64(tokens.ids[place]) if place >= first else extra_token
        log10_prob, _ = step(storage, before, token, after)
        total += floor_zero(log10_prob)
        before = after
    if word == END:
        copy_state(states.rows[_START_STATE], states.rows[free_row])  # So that all paths meet.
    return total


@inlined
def _number_of(states: _States, free_row: int) -> int:
    """The number of the state in the free row. A new state keeps that row as its number."""
    row, mask = states.rows[free_row], len(states.slots) - 1
    slot = state_hash(row) & mask
    while states.slots[slot] and not same_state(states.rows[states.slots[slot]], row):
        slot = (slot + 1) & mask
    if not states.slots[slot]:
        states.slots[slot], states.latest_node[free_row] = free_row, 0
    return int64(states.slots[slot])


@kernel
def _clear_states(states: _States, state_count: int) -> None:
    """Empty the table in a time that depends on this lattice, not on the largest so far."""
    mask = len(states.slots) - 1
    for state in range(1, state_count):
        slot = state_hash(states.rows[state]) & mask
        while states.slots[slot] != state:
            slot = (slot + 1) & mask
        states.slots[slot] = 0
