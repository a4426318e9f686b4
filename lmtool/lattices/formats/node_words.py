"""Lattices with words on their nodes, as SLF and Sphinx have them, and what their labels mean."""

import re
from typing import NamedTuple

import numpy as np

from lmtool.kernels import Doubles, Ints, inlined, kernel
from lmtool.lattices.lattice import Arcs, Graph, Place, on_paths, sorted_graph
from lmtool.lattices.word_list import END, FILLER, NO_WORD, WordList

_NOT_WORDS = frozenset(
    ("!NULL", "<eps>", "<s>", "</s>", "!SENT_START", "!SENT_END", "!ENTER", "!EXIT", "-pau-")
)
_FILLER = re.compile(r"<sil>|\+\+.+\+\+")
_SPHINX_FILLER = re.compile(r"\[.+\]")
_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")


def word_of_label(label: str, words: WordList, is_sphinx: bool) -> int:
    """`read(2)` is a pronunciation of `read`. Only in Sphinx is `[NOISE]` sure to be no word."""
    if label.endswith(")"):
        label = _VARIANT.sub("", label)
    if label in _NOT_WORDS:
        return NO_WORD
    if _FILLER.fullmatch(label) or (is_sphinx and _SPHINX_FILLER.fullmatch(label)):
        return FILLER
    return words.id_of(label)


class Links(NamedTuple):
    source: Ints
    target: Ints
    word: Ints
    acoustic: Doubles
    first_pass_lm: Doubles
    line: Ints


class Terminal(NamedTuple):
    """The start or end node, with any word of its own that is on no link."""

    node: int
    word: int = NO_WORD
    outer_seconds: float | None = None


_Outer = tuple[int, int, float]
"""A terminal's node, its word, and the time at that word's outer end."""


def closed_graph(
    links: Links, node_seconds: Doubles, start: Terminal, end: Terminal, place: Place
) -> tuple[Graph, Arcs]:
    """Add an arc before the start and one after the end, for their words, and then END."""
    first_seconds, last_seconds = (
        float(node_seconds[each.node] if each.outer_seconds is None else each.outer_seconds)
        for each in (start, end)
    )
    count, nodes = len(links.source) + 3, len(node_seconds)
    arcs = Arcs(*np.empty((3, count), np.int32), *np.zeros((4, count)))
    before = int(start.node), int(start.word), first_seconds
    _close(links, node_seconds, before, (int(end.node), int(end.word), last_seconds), arcs)
    return sorted_graph(arcs, nodes, nodes + 2, place, links.line), arcs


@kernel
def _close(links: Links, node_seconds: Doubles, start: _Outer, end: _Outer, arcs: Arcs) -> None:
    count, nodes = len(links.source), len(node_seconds)
    for arc in range(count):
        source, target = links.source[arc], links.target[arc]
        _put(arcs, arc, source, target, links.word[arc], node_seconds[source], node_seconds[target])
        arcs.acoustic[arc], arcs.first_pass_lm[arc] = links.acoustic[arc], links.first_pass_lm[arc]
    node, word, seconds = start
    _put(arcs, count, nodes, node, word, seconds, node_seconds[node])
    node, word, seconds = end
    _put(arcs, count + 1, node, nodes + 1, word, node_seconds[node], seconds)
    _put(arcs, count + 2, nodes + 1, nodes + 2, END, seconds, seconds)


@inlined
def _put(
    arcs: Arcs, arc: int, source: int, target: int, word: int, start: float, end: float
) -> None:
    arcs.source[arc], arcs.target[arc], arcs.word[arc] = source, target, word
    arcs.start_seconds[arc], arcs.end_seconds[arc] = start, end


def without_dangling_nodes(links: Links, nodes: int, start: int, end: int, place: Place) -> Links:
    """Sphinx leaves out the links that it scored too low, and so writes nodes on no path."""
    kept = on_paths(links.source, links.target, nodes, start, end)
    links = Links._make(column[kept] for column in links)
    if start != end and not len(links.source):
        finding = f"no path leads from node {start} to node {end}"
        raise place.error(finding, "Decode the utterance again")
    return links
