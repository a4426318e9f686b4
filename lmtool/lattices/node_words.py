"""Lattices with words on their nodes, as SLF and Sphinx have them, and what their labels mean."""

import re
from typing import NamedTuple

import numpy as np

from lmtool.kernels import Doubles, Ints
from lmtool.lattices.lattice import Arcs, Graph, Place, empty_arcs, sorted_graph
from lmtool.lattices.words import END, FILLER, NO_WORD, WordList

_NOT_WORDS = frozenset(
    ("!NULL", "<eps>", "<s>", "</s>", "!SENT_START", "!SENT_END", "!ENTER", "!EXIT")
)
_FILLER = re.compile(r"<sil>|\+\+.+\+\+")
_SPHINX_FILLER = re.compile(r"\[.+\]")
_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")


def word_of_label(label: str, words: WordList, is_sphinx: bool) -> int:
    """`read(2)` is a pronunciation of `read`. Only in Sphinx is `[NOISE]` sure to be no word."""
    if label.isalpha():
        return words.id_of(label)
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


def closed_graph(
    links: Links, node_seconds: Doubles, start: Terminal, end: Terminal, place: Place
) -> tuple[Graph, Arcs]:
    """Add an arc before the start and one after the end, for their words, and then END."""
    first, after, last = range(len(node_seconds), len(node_seconds) + 3)
    first_seconds, last_seconds = (
        node_seconds[each.node] if each.outer_seconds is None else each.outer_seconds
        for each in (start, end)
    )
    seconds = np.concatenate([node_seconds, [first_seconds, last_seconds, last_seconds]])
    added = np.array(
        [[first, end.node, after], [start.node, after, last], [start.word, end.word, END]], np.int32
    )
    source, target, word = (np.concatenate(pair) for pair in zip(links[:3], added, strict=True))
    acoustic, language = (np.concatenate([scores, np.zeros(3)]) for scores in links[3:5])
    arcs = Arcs(
        source, target, word, acoustic, language, seconds.take(source), seconds.take(target)
    )
    lines = np.concatenate([links.line, np.zeros(3, np.int32)])
    return sorted_graph(arcs, first, last, place, lines), arcs


def empty_graph(place: Place) -> tuple[Graph, Arcs]:
    arcs = empty_arcs()
    return sorted_graph(arcs, 0, 1, place, None), arcs


def without_dangling_nodes(links: Links, nodes: int, start: int, end: int, place: Place) -> Links:
    """Sphinx leaves out the links that it scored too low, and so writes nodes on no path."""
    while True:
        is_entered, is_left = np.zeros((2, nodes), np.bool_)
        is_entered[links.target] = is_entered[start] = is_left[links.source] = is_left[end] = True
        kept = is_entered[links.source] & is_left[links.target]
        if kept.all():
            break
        links = Links._make(column[kept] for column in links)
    if start != end and not len(links.source):
        finding = f"no path leads from node {start} to node {end}"
        raise place.error(finding, "Decode the utterance again")
    return links
