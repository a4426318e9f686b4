"""The paths drawn from lattices, gathered into n-best lists with the times of their words."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from lmtool.kernels import Doubles, Floats, Ints, Longs
from lmtool.lattices.best_paths import Paths
from lmtool.lattices.lattice import Lattice
from lmtool.lattices.words import END, WordList
from lmtool.progress import note

_SECOND_DECIMALS = 3


class DrawnLists:
    def __init__(self, words: WordList) -> None:
        self.ids: list[str] = []
        self.starts = [0]
        self.texts: list[str] = []
        self.has_times = True
        self._words = words
        self._columns: list[Doubles] = []
        self._spans: list[Floats] = []
        self._span_ranges: list[Longs] = []
        self._time_caveats: set[str] = set()

    def add(self, lattice: Lattice, first_pass: Paths, best: Paths | None) -> None:
        """The first pass comes first. If `best` has its words too, that path stands for them."""
        drawn = (first_pass, best) if best else (first_pass,)
        word_arcs = np.concatenate([paths.word_arcs for paths in drawn])
        word = lattice.arcs.word[word_arcs]
        spellings = self._words.spellings
        stops = np.flatnonzero(word == END)
        ranges = np.stack([np.append(0, stops[:-1] + 1), stops], axis=1)
        spelt = list(map(spellings.__getitem__, word.tolist()))
        texts = [" ".join(spelt[start:stop]) for start, stop in ranges.tolist()]
        path_of_text = dict.fromkeys(texts, 0)
        path_of_text.update(zip(texts[:0:-1], range(len(texts) - 1, 0, -1), strict=True))
        rows = list(path_of_text.values())
        columns = [(paths.acoustic, paths.first_pass_lm) for paths in drawn]
        self.ids.append(lattice.place.utterance_id)
        self.texts += path_of_text
        self.starts.append(len(self.texts))
        self._columns.append(np.concatenate(columns, axis=1)[:, rows])
        spans = _spans(lattice, word_arcs)
        if sum(text.count(" ") + 2 for text in texts if text) + texts.count("") > len(word):
            # The words of a label such as "new york" share its time.
            counts = np.array([each.count(" ") + 1 for each in spelt])
            spans, ranges = np.repeat(spans, counts, axis=0), (np.cumsum(counts) - counts)[ranges]
        self._spans.append(spans)
        self._span_ranges.append(ranges[rows])
        self.has_times &= bool(np.isfinite(spans).all())
        self._time_caveats.update(filter(None, [lattice.time_caveat]))

    def columns(self) -> Doubles:
        """The acoustic and the first-pass LM score of each row."""
        return np.concatenate(self._columns, axis=1)

    def word_times(self, row: int) -> Sequence[tuple[float, float]]:
        while self._time_caveats:
            note(self._time_caveats.pop())
        index = bisect_right(self.starts, row) - 1
        start, stop = self._span_ranges[index][row - self.starts[index]]
        spans = self._spans[index][start:stop].astype(np.float64).round(_SECOND_DECIMALS)
        return list(map(tuple, spans.tolist()))


def _spans(lattice: Lattice, word_arcs: Ints) -> Floats:
    """A word whose end is not known lasts until the next, or until END."""
    start, end = lattice.arcs.start_seconds[word_arcs], lattice.arcs.end_seconds[word_arcs]
    np.copyto(end[:-1], start[1:], where=np.isnan(end[:-1]))
    with np.errstate(over="ignore"):
        return np.stack([start, end], axis=1, dtype=np.float32)
