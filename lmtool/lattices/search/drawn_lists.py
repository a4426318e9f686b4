"""The paths drawn from lattices, gathered into n-best lists with the times of their words."""

from array import array
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from lmtool.kernels import Doubles, Floats
from lmtool.lattices.lattice import Lattice
from lmtool.lattices.search.viterbi import Paths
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
        self._scores: list[Doubles] = []
        self._seconds: list[Floats] = []
        self._first_word = array("q")
        """For each row, where its words start in its list's `_seconds`."""
        self._time_caveats: set[str | None] = set()

    def add(self, lattice: Lattice, first_pass: Paths, best: Paths | None) -> None:
        """The first pass comes first. If `best` has its words too, that path stands for them."""
        paths = first_pass
        if best:
            paths = Paths(
                np.concatenate([first_pass.words, best.words]),
                np.concatenate([first_pass.seconds, best.seconds]),
                np.concatenate([first_pass.scores, best.scores]),
            )
        spellings = self._words.spellings
        spelt = [spellings[word] for word in paths.words.tolist()]
        ends = (paths.words == END).nonzero()[0].tolist()
        starts, seconds = [0, *(end + 1 for end in ends[:-1])], paths.seconds
        texts = [" ".join(spelt[start:end]) for start, end in zip(starts, ends, strict=True)]
        if self._words.has_phrases:  # The words of a label such as "new york" share its time.
            counts = np.array([each.count(" ") + 1 for each in spelt])
            starts, seconds = (
                (np.cumsum(counts) - counts)[starts].tolist(),
                seconds.repeat(counts, 0),
            )
        path_of_text = dict.fromkeys(texts, 0)
        path_of_text.update(zip(texts[:0:-1], range(len(texts) - 1, 0, -1), strict=True))
        kept = list(path_of_text.values())
        self.ids.append(lattice.place.utterance_id)
        self.texts += path_of_text
        self.starts.append(len(self.texts))
        self._scores.append(paths.scores.take(kept, 0))
        self._seconds.append(seconds)
        self._first_word.extend(map(starts.__getitem__, kept))
        self.has_times &= bool(np.isfinite(seconds).all())
        self._time_caveats.add(lattice.time_caveat)

    def columns(self) -> Doubles:
        """The acoustic and the first-pass LM score of each row."""
        return np.ascontiguousarray(np.concatenate(self._scores).T)

    def word_times(self, row: int) -> Sequence[tuple[float, float]]:
        while self._time_caveats:
            if caveat := self._time_caveats.pop():
                note(caveat)
        first, text = self._first_word[row], self.texts[row]
        seconds = self._seconds[bisect_right(self.starts, row) - 1]
        own = seconds[first : first + text.count(" ") + bool(text)]
        return list(map(tuple, own.astype(np.float64).round(_SECOND_DECIMALS).tolist()))
