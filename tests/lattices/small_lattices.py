"""Small lattices as plain Python: their paths by enumeration, and their files in each format."""

import struct
from typing import NamedTuple

from hypothesis import strategies as st

from lmtool import WordRules

WORDS = ["a", "b", "c", "B", "a_b", "zzz"]
WORD_TABLE = "".join(f"{word} {label}\n" for label, word in enumerate(["<eps>", *WORDS]))


class Arc(NamedTuple):
    source: int
    target: int
    word: str | None
    acoustic: float
    lm: float


class Small(NamedTuple):
    arcs: list[Arc]
    start: int
    end: int

    @property
    def nodes(self):
        return 1 + max(max(arc.source, arc.target) for arc in self.arcs)

    def paths(self, node=None):
        """The text, the acoustic score and the LM score of every path."""
        node = self.start if node is None else node
        if node == self.end:
            yield "", 0.0, 0.0
        for arc in self.arcs:
            for text, acoustic, lm in self.paths(arc.target) if arc.source == node else ():
                yield f"{arc.word or ''} {text}".strip(), acoustic + arc.acoustic, lm + arc.lm

    def slf(self, header=""):
        lines = ["VERSION=1.0", header, f"N={self.nodes} L={len(self.arcs)}"]
        lines += [f"I={node} t=0" for node in range(self.nodes)]
        lines += [
            f"J={number} S={a.source} E={a.target} W={a.word or '!NULL'} a={a.acoustic} l={a.lm}"
            for number, a in enumerate(self.arcs)
        ]
        return "\n".join([*lines, ""])

    def kaldi_text(self, key, is_compact=True, is_spelt=False):
        lines = [f"{key} "]
        for arc in sorted(self.arcs, key=lambda arc: arc.source != self.start):
            word = (arc.word or "<eps>") if is_spelt else _label(arc.word)
            costs = f"{-arc.lm},{-arc.acoustic}"
            rest = f"{word}\t{costs},4_4" if is_compact else f"4\t{word}\t{costs}"
            lines.append(f"{arc.source}\t{arc.target}\t{rest}")
        return "\n".join([*lines, str(self.end), "", ""]).encode()

    def kaldi_binary(self, key, is_compact=True, cost_bytes=4):
        def weight(graph, acoustic, *frames):
            costs = struct.pack("<2f" if cost_bytes == 4 else "<2d", graph, acoustic)
            return costs + is_compact * struct.pack(f"<i{len(frames)}i", len(frames), *frames)

        arc_type = f"compactlattice{cost_bytes}4" if is_compact else f"lattice{cost_bytes}"
        data = binary_header(key, arc_type, self.start, self.nodes)
        for state in range(self.nodes):
            exits = [arc for arc in self.arcs if arc.source == state]
            cost = 0 if state == self.end else float("inf")
            data += weight(cost, cost) + struct.pack("<q", len(exits))
            for arc in exits:
                data += struct.pack("<2i", _label(arc.word) if is_compact else 4, _label(arc.word))
                data += weight(-arc.lm, -arc.acoustic, 4, 4) + struct.pack("<i", arc.target)
        return data


def binary_header(key, arc_type, start, states):
    names = b"".join(struct.pack("<i", len(name)) + name.encode() for name in ("vector", arc_type))
    numbers = struct.pack("<iiQqqq", 2, 0, 0, start, states, 0)
    return f"{key} ".encode() + struct.pack("<i", 2125659606) + names + numbers


def _label(word):
    return WORDS.index(word) + 1 if word else 0


@st.composite
def small_lattices(draw):
    """Scores are in quarters, which every format holds exactly and which often tie."""
    nodes = draw(st.integers(2, 7))
    ends = [
        (node, draw(st.integers(node + 1, min(node + 2, nodes - 1)))) for node in range(nodes - 1)
    ]
    ends += [(draw(st.integers(max(node - 2, 0), node - 1)), node) for node in range(1, nodes)]
    ends += draw(st.lists(st.sampled_from(ends), max_size=4))
    name = draw(st.permutations(range(nodes)))
    word, score = st.sampled_from([None, *WORDS]), st.integers(-24, 0).map(lambda n: n / 4)
    arcs = [Arc(name[s], name[t], draw(word), draw(score), draw(score)) for s, t in ends]
    return Small(draw(st.permutations(arcs)), name[0], name[-1])


def rows_of(lattices, weights=None):
    """`{id: {text: (acoustic, lm)}}`, in the order of the lists, from a search with no model."""
    lists = lattices.search({}, weights or lattices.default_weights(()), WordRules())
    scores = list(
        zip(*(lists.scores[name] for name in ("recogniser", "first_pass_lm")), strict=True)
    )
    return {
        key: dict(zip(lists.texts[lists.rows(index)], scores[lists.rows(index)], strict=True))
        for index, key in enumerate(lists.ids)
    }
