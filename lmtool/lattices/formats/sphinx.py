"""Sphinx's own lattice format, and the LM scores that PocketSphinx leaves out of both formats."""

import math
import re

import numpy as np

from lmtool.errors import InputError
from lmtool.kernels import Doubles, Ints
from lmtool.lattices.formats.node_words import (
    Links,
    Terminal,
    closed_graph,
    without_dangling_nodes,
    word_of_label,
)
from lmtool.lattices.lattice import FirstPassWeights, Lattice, Place, check_size, empty_graph
from lmtool.lattices.word_list import Labels, WordList
from lmtool.text.word_table import SPACE, padded

WEIGHTS = FirstPassWeights(lm_weight=9.5, word_bonus=0.0)
"""PocketSphinx's default `bestpathlw`. Its insertion penalty is next to nothing."""

_POSTERIOR_ACOUSTIC_DIVISOR = 20.0  # The default `ascale`.
_LEAST_POSTERIOR = 1e-300
_DEFAULT_BASE = 1.0001
_DEFAULT_FRAME_SECONDS = 0.01
_SEE_HYP = "For the true first pass, score PocketSphinx's own output with `lmtool wer`."
_NO_LM = (
    "These lattices hold no LM scores, so the first pass here is the best path by acoustics alone, "
    f"far worse than the recogniser's. {_SEE_HYP}"
)
_IMPLIED_LM = (
    "PocketSphinx writes no LM scores, so first_pass_lm is estimated from its posteriors, and the "
    f"first pass here is often not the recogniser's. {_SEE_HYP}"
)

_NUMBER = rb"[ \t]+([0-9]{1,9})\b"
_BASE = re.compile(rb"^# -logbase (1\.[0-9]*[1-9][0-9]*(?:e\+00)?)\s", re.MULTILINE)
_NODE_LINES = re.compile(rb"^Nodes" + _NUMBER + rb".*\n((?:[0-9].*\n)*)", re.MULTILINE)
_LINK_LINES = re.compile(rb"^Edges.*\n((?:[0-9].*\n)*)", re.MULTILINE)
_BAD_NODE = re.compile(rb"^(?![0-9]+ [^\x00- ]+ [0-9]{1,9} |\Z)", re.MULTILINE)
_BAD_LINK = re.compile(rb"^(?![0-9]{1,9} [0-9]{1,9} -?[0-9]{1,12} *\n|\Z)", re.MULTILINE)
_NODE_NUMBERS = re.compile(rb"^([0-9]+) [^ ]+( [0-9]+).*", re.MULTILINE)


def implied_lm_scores(
    source: Ints, acoustic: Doubles, posterior: Doubles, start: int
) -> tuple[Doubles, str]:
    """The scores of links, and what to tell the user.

    A path's log posterior is its scaled acoustic score plus its LM score, less a constant, and is
    about the sum of log P(link | source). Posteriors that were never computed do not sum to one.
    """
    if not np.all(posterior >= 0) or not math.isclose(
        posterior[source == start].sum(), 1, abs_tol=0.05
    ):
        return np.zeros(len(source)), _NO_LM
    posterior = np.clip(posterior, _LEAST_POSTERIOR, 1)
    given_source = posterior / np.bincount(source, posterior)[source]
    scores = np.log(given_source) - acoustic / _POSTERIOR_ACOUSTIC_DIVISOR
    # A posterior that underflowed says only that the link is bad, not by how much.
    return np.where(posterior > _LEAST_POSTERIOR, scores, np.minimum(scores, 0)), _IMPLIED_LM


class SphinxReader:
    def __init__(self, words: WordList, frame_seconds: float | None) -> None:
        self._labels = Labels(lambda label: word_of_label(label.decode(), words, is_sphinx=True))
        self._frame_seconds = frame_seconds or _DEFAULT_FRAME_SECONDS

    def read(self, data: bytes, place: Place) -> Lattice:
        """`data` is the whole of a file, in lines that end with LF."""
        node_lines = _section(_NODE_LINES, _BAD_NODE, data, place, "Nodes")
        check_size(nodes := int(node_lines[1]), place)
        if not nodes:
            return Lattice(place, *empty_graph(place), WEIGHTS)
        numbers, frames = _table(_NODE_NUMBERS.sub(rb"\1\2", node_lines[2]), 2)
        if not np.array_equal(numbers, np.arange(nodes)):
            raise _damaged(f"the nodes are not those from 0 to {nodes - 1}", place)
        link_lines = _section(_LINK_LINES, _BAD_LINK, data, place, "Edges")
        if data[link_lines.end() :].strip() != b"End":
            line = _line_of(data, link_lines.end())
            raise _damaged("the edges do not close with the line End", place, line)
        source, target, scores = _table(link_lines[1], 3)
        check_size(len(source), place)
        lines = _line_of(data, link_lines.start(1)) + np.arange(len(source), dtype=np.int32)
        if len(strays := np.flatnonzero(np.maximum(source, target) >= nodes)):
            raise _damaged("an edge names a node that is not there", place, int(lines[strays[0]]))
        start, end = (_parameter(name, data, place) for name in ("Initial", "Final"))
        if max(start, end) >= nodes:
            raise _damaged("the initial or final node is not there", place)
        word = self._words_of(node_lines[2])
        base = float(match[1]) if (match := _BASE.search(data)) else _DEFAULT_BASE
        source, target = source.astype(np.int32), target.astype(np.int32)
        links = Links(
            source, target, word[source], scores * math.log(base), np.zeros(len(source)), lines
        )
        links = without_dangling_nodes(links, nodes, start, end, place)
        last = Terminal(end, word[end], _parameter("Frames", data, place) * self._frame_seconds)
        graph = closed_graph(links, frames * self._frame_seconds, Terminal(start), last, place)
        return Lattice(place, *graph, WEIGHTS, _NO_LM)

    def _words_of(self, node_lines: bytes) -> Ints:
        """The second field of each line."""
        text = padded(node_lines)
        line_starts = np.append(0, np.flatnonzero(text == ord("\n"))[:-1])
        spaces = np.flatnonzero(text == SPACE).astype(np.int32)
        first_space = np.searchsorted(spaces, line_starts)
        return self._labels.words(text, spaces[first_space] + 1, spaces[first_space + 1])


def _section(
    lines: re.Pattern[bytes], bad_line: re.Pattern[bytes], data: bytes, place: Place, name: str
) -> re.Match[bytes]:
    if not (match := lines.search(data)):
        raise _damaged(f"there is no line {name}", place)
    if bad := bad_line.search(data, *match.span(lines.groups)):
        raise _damaged(f"a line under {name} is malformed", place, _line_of(data, bad.start()))
    return match


def _table(lines: bytes, columns: int) -> Doubles:
    return np.fromstring(lines, sep=" ").reshape(-1, columns).T


def _parameter(name: str, data: bytes, place: Place) -> int:
    if not (match := re.search(b"^" + name.encode() + _NUMBER, data, re.MULTILINE)):
        raise _damaged(f"there is no line {name}", place)
    return int(match[1])


def _line_of(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def _damaged(finding: str, place: Place, line: int | None = None) -> InputError:
    return place.error(finding, "Copy the file again if it was cut short, or check --format", line)
