"""A lattice as flat arrays, and the checks that every format must pass."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmtool.errors import InputError, excerpt
from lmtool.kernels import Doubles, Ints, Longs, kernel
from lmtool.lattices.word_list import END

MAX_ARCS = 20_000_000
"""The limit on the arcs, and on the nodes, of one lattice as it is read."""

MAX_ARC_SCORE = 1e12
NO_ARC = -1
UNTIL_NEXT_WORD = -np.inf
"""The end time of a word that is only a label on the arc where it starts."""


class Graph(NamedTuple):
    """Arcs, chained by the node that they enter. Every arc leads to a higher node.

    Paths run from node 0 to the last node.
    """

    last_arc: Ints
    """For each node, an arc into it, or NO_ARC."""
    previous_arc: Ints
    """For each arc, the next in the chain of its target, or NO_ARC."""
    source: Ints


class Arcs(NamedTuple):
    """What a reader finds, with nodes numbered as in the file. Scores are natural logs."""

    source: Ints
    target: Ints
    word: Ints
    acoustic: Doubles
    first_pass_lm: Doubles
    start_seconds: Doubles
    """NaN where the file has no times."""
    end_seconds: Doubles


class FirstPassWeights(NamedTuple):
    """The recogniser's weights, relative to the acoustic score's."""

    lm_weight: float
    word_bonus: float


class Place(NamedTuple):
    """Where a lattice is, for messages."""

    utterance_id: str
    file: str
    line: int | None = None

    def error(self, finding: str, remedy: str, line: int | None = None) -> InputError:
        finding = f"in the lattice {excerpt(self.utterance_id)}, {finding}"
        return InputError(finding, remedy, self.file, line or self.line)


@dataclass(frozen=True, eq=False)
class Lattice:
    """The arcs into the last node, and no others, carry the word END.

    Attributes:
        graph: Its arcs are numbered as in `arcs`.
        weights: The weights by which the recogniser chose its path.
        caveat: What the user should know of lattices that are made as this one was.
        time_caveat: What the user should know of their word times.
        may_be_cut_short: Its graph is whole, but its last line has no end.
    """

    place: Place
    graph: Graph
    arcs: Arcs
    weights: FirstPassWeights
    caveat: str | None = None
    time_caveat: str | None = None
    may_be_cut_short: bool = False

    @property
    def is_empty(self) -> bool:
        return len(self.arcs.word) == 1


def empty_graph(place: Place) -> tuple[Graph, Arcs]:
    """The one path of a lattice that has none, from node 0 to node 1."""
    source, target, word = np.array([[0], [1], [END]], np.int32)
    arcs = Arcs(source, target, word, *np.zeros((4, 1)))
    return sorted_graph(arcs, 0, 1, place, None), arcs


def on_paths(source: Ints, target: Ints, nodes: int, start: int, end: int) -> Longs:
    """The arcs that remain when those of dangling nodes are removed, again and again."""
    arcs = np.arange(len(source))
    while True:
        is_entered, is_left = np.zeros((2, nodes), np.bool_)
        is_entered[target] = is_entered[start] = is_left[source] = is_left[end] = True
        if (kept := is_entered[source] & is_left[target]).all():
            return arcs
        arcs, source, target = arcs[kept], source[kept], target[kept]


def check_size(count: int, place: Place) -> None:
    if count > MAX_ARCS:
        raise place.error(f"there are over {MAX_ARCS:,} nodes or arcs", "Prune it first")


def sorted_graph(arcs: Arcs, start: int, end: int, place: Place, lines: Ints | None) -> Graph:
    """Check that the arcs are all on paths from `start` to `end`, and put the nodes in order.

    No arc leaves `end`, and no node is higher. `lines` is for the arcs that a text file lists.
    """

    def error(arc: int, finding: str, remedy: str) -> InputError:
        return place.error(
            finding, remedy, None if lines is None or arc >= len(lines) else int(lines[arc])
        )

    for scores in (arcs.acoustic, arcs.first_pass_lm):
        if not np.abs(scores).max() <= MAX_ARC_SCORE:
            arc = int(np.argmin(np.abs(scores) <= MAX_ARC_SCORE))
            finding = f"an arc from node {arcs.source[arc]} has the score {scores[arc]}"
            raise error(arc, finding, f"Give a number within {MAX_ARC_SCORE:g} of zero")
    exits, chain, order, rank = np.zeros((4, end + 1), np.int32)
    graph = Graph(np.empty(end + 1, np.int32), *np.empty((2, len(arcs.word)), np.int32))
    nodes, arc = _sort(arcs.source, arcs.target, start, end, exits, chain, order, rank, *graph)
    if nodes:
        return graph._replace(last_arc=graph.last_arc[:nodes])
    source, target = arcs.source[arc], arcs.target[arc]
    remedy = "Copy the file again if it was cut short, or remove the node and its arcs"
    if target != end and target not in arcs.source:
        raise error(arc, f"node {target} is dangling: no arc leaves it and it is not final", remedy)
    if source != start and source not in arcs.target:
        raise error(arc, f"node {source} is dangling: no arc enters it", remedy)
    arc = _arc_on_cycle(arcs, exits)
    finding = f"the arc from node {arcs.source[arc]} to node {arcs.target[arc]} is on a cycle"
    raise error(arc, finding, "Give a recogniser's output, not a grammar or a decoding graph")


def _arc_on_cycle(arcs: Arcs, unsorted_exits: Ints) -> int:
    """Every unsorted node leads to another, so a walk among them ends in a cycle."""
    unsorted = np.flatnonzero(unsorted_exits[arcs.target] > 0)
    exit_arc = np.zeros(len(unsorted_exits), np.int64)
    exit_arc[arcs.source[unsorted]] = unsorted
    leap = arcs.target[exit_arc]
    for _ in range(len(leap).bit_length()):
        leap = leap[leap]
    return int(exit_arc[leap[arcs.target[unsorted[0]]]])


@kernel
def _sort(
    source: Ints,
    target: Ints,
    start: int,
    end: int,
    exits: Ints,
    chain: Ints,
    order: Ints,
    rank: Ints,
    last_arc: Ints,
    previous_arc: Ints,
    sorted_source: Ints,
) -> tuple[int, int]:
    """Topological sort (Kahn 1962), from the end. Nodes that no arc touches are left out.

    Returns the number of nodes, or else zero and an arc of any dangling node.
    """
    chain[:] = NO_ARC
    for arc in range(len(source) - 1, -1, -1):
        exits[source[arc]] += 1
        previous_arc[arc], chain[target[arc]] = chain[target[arc]], arc
    for arc in range(len(source)):
        is_dead_end = target[arc] != end and exits[target[arc]] == 0
        if is_dead_end or (source[arc] != start and chain[source[arc]] == NO_ARC):
            return 0, arc
    order[0], nodes, done, arcs_done = end, 1, 0, 0
    while done < nodes:
        rank[order[done]] = done
        arc = chain[order[done]]
        while arc != NO_ARC:
            exits[source[arc]] -= 1
            if exits[source[arc]] == 0:
                order[nodes] = source[arc]
                nodes += 1
            arc = previous_arc[arc]
            arcs_done += 1
        done += 1
    if arcs_done < len(source) or order[nodes - 1] != start:
        return 0, 0
    for node in range(nodes):
        last_arc[node] = chain[order[nodes - 1 - node]]
    for arc in range(len(source)):
        sorted_source[arc] = nodes - 1 - rank[source[arc]]
    return nodes, 0
