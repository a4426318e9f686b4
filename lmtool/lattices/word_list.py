"""The words of a set of lattices, numbered as they are met."""

import re
from collections.abc import Callable

import numpy as np

from lmtool.kernels import Bytes, Ints
from lmtool.text.word_table import WordTable

NO_WORD, FILLER, END = range(3)
"""A filler is silence or noise: not a word of the transcript, though HTK charges it as one."""

FIRST_WORD = 3

_BLANKS = re.compile(r"[\x00- ]+")


class WordList:
    """It only grows, so an id keeps its meaning from one lattice to the next."""

    def __init__(self) -> None:
        self.spellings = [""] * FIRST_WORD
        self._ids = {"": NO_WORD}

    def id_of(self, word: str) -> int:
        if not word.isprintable() or " " in word:
            word = _BLANKS.sub(" ", word).strip(" ")
        if word not in self._ids:
            self._ids[word] = len(self.spellings)
            self.spellings.append(word)
        return self._ids[word]


class Labels:
    """From labels in a file to word ids. `interpret` sees each distinct label once."""

    def __init__(self, interpret: Callable[[bytes], int]) -> None:
        self._interpret = interpret
        self._table = WordTable()
        self._word: Ints = np.zeros(0, np.int32)

    def words(self, text: Bytes, starts: Ints, ends: Ints) -> Ints:
        """The id for each `text[start:end]`."""
        labels = self._table.add(text, np.ascontiguousarray(starts), np.ascontiguousarray(ends))
        if self._table.size > len(self._word):
            unseen = (labels >= (known := len(self._word))).nonzero()[0]
            places = np.empty(self._table.size - known, np.int64)
            places[labels[unseen] - known] = unseen
            spans = zip(starts[places].tolist(), ends[places].tolist(), strict=True)
            view = text.data
            words = [self._interpret(view[start:end].tobytes()) for start, end in spans]
            self._word = np.concatenate([self._word, np.array(words, np.int32)])
        return self._word.take(labels)
