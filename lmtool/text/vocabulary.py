"""The words of a model, and their ids."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from lmtool.kernels import Bytes, Longs, frozen
from lmtool.text.word_table import SPACE, WordTable, padded

UNKNOWN, SENTENCE_START, SENTENCE_END = 0, 1, 2
FIRST_WORD = 3
UNKNOWN_SPELLINGS = ("<unk>", "<UNK>")
START_SPELLING, END_SPELLING = "<s>", "</s>"


class Vocabulary:
    """An immutable sequence of words: the unknown word, `<s>`, `</s>`, then all others."""

    def __init__(self, spellings: bytes) -> None:
        self.spellings = spellings
        """The words in UTF-8, each followed by a space."""

    @classmethod
    def from_words(cls, words: Iterable[str], unknown_word: str = "<unk>") -> "Vocabulary":
        """From distinct ordinary words; the three symbols are put in front."""
        return cls(" ".join([unknown_word, START_SPELLING, END_SPELLING, *words, ""]).encode())

    def __len__(self) -> int:
        return len(self.spelling_start) - 1

    def __iter__(self) -> Iterator[str]:
        return iter(self._words)

    def __getitem__(self, word_id: int) -> str:
        return self._words[word_id]

    def __contains__(self, word: object) -> bool:
        return word in self._ids

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Vocabulary) and self.spellings == other.spellings

    def __hash__(self) -> int:
        return hash(self.spellings)

    def __repr__(self) -> str:
        return f"<Vocabulary of {len(self):,} words>"

    def __reduce__(self) -> tuple[type["Vocabulary"], tuple[bytes]]:
        return Vocabulary, (self.spellings,)

    def id_of(self, word: str) -> int:
        """The word's id, or the unknown word's."""
        return self._ids.get(word, UNKNOWN)

    @property
    def unknown_word(self) -> str:
        return self.spellings[: self.spellings.index(b" ")].decode()

    @cached_property
    def padded_spellings(self) -> Bytes:
        return padded(self.spellings)

    @cached_property
    def spelling_start(self) -> Longs:
        return frozen(np.append(0, np.flatnonzero(self.padded_spellings == SPACE) + 1))

    @cached_property
    def table(self) -> WordTable:
        return self.new_table()

    def new_table(self) -> WordTable:
        table = WordTable()
        table.add_spellings(self.spellings)
        for spelling in UNKNOWN_SPELLINGS:
            table.add_alias(spelling.encode(), UNKNOWN)
        return table

    @cached_property
    def _words(self) -> list[str]:
        return self.spellings.decode().split(" ")[:-1]

    @cached_property
    def _ids(self) -> dict[str, int]:
        return {word: word_id for word_id, word in enumerate(self._words)}
