"""Choosing a model's vocabulary from the words of its corpus."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from lmtool.errors import OptionError, excerpt
from lmtool.files import FilePath
from lmtool.kernels import Ints, Longs
from lmtool.text.format import WORD
from lmtool.text.sources import TextFiles
from lmtool.text.vocabulary import END_SPELLING, FIRST_WORD, START_SPELLING, UNKNOWN, Vocabulary
from lmtool.text.word_table import WordTable


@dataclass(frozen=True, kw_only=True)
class VocabularyOptions:
    """Which words a model knows. All others count as the unknown word.

    Attributes:
        min_count: Keep words seen at least this often.
        max_size: Keep this many of the most frequent words, the three symbols not counted.
            Ties go to the word that sorts first in UTF-8.
        words: Keep only these, seen or not: the words, or a word list or lexicon file.
        closed: Give the unknown word probability zero, and leave out n-grams that hold it.
        unknown_word: Its spelling in the model. `<unk>` and `<UNK>` always mean it in text.
    """

    min_count: int = 1
    max_size: int | None = None
    words: FilePath | TextFiles | Iterable[str] | None = field(default=None, repr=False)
    closed: bool = False
    unknown_word: str = "<unk>"

    def __post_init__(self) -> None:
        if isinstance(self.words, Iterator):  # The options may serve more than one build.
            object.__setattr__(self, "words", tuple(self.words))
        if self.min_count < 1 or (self.max_size is not None and self.max_size < 1):
            raise OptionError("--min-count and --max-vocab must be at least 1.")
        is_mark = self.unknown_word in (START_SPELLING, END_SPELLING)
        if is_mark or not (WORD.fullmatch(self.unknown_word) and self.unknown_word.isprintable()):
            raise OptionError(
                f"The unknown word cannot be spelled {excerpt(self.unknown_word)}. "
                "Give one word that is not a sentence boundary."
            )


def select_vocabulary(
    table: WordTable, word_count: Longs, options: VocabularyOptions, listed: list[str] | None
) -> tuple[Vocabulary, Ints]:
    """The vocabulary, and the new id of each word in `table`.

    Frequent words come first, which keeps what is used most in the cache. Ids do not depend on
    the order of the corpus's lines, so neither does the model's file.
    """
    is_candidate = np.ones(table.size, np.bool_)
    if listed is not None:
        listed_ids = table.add_spellings(" ".join([*listed, ""]).encode())
        is_candidate = np.isin(np.arange(table.size), listed_ids)
        word_count = np.pad(word_count, (0, table.size - len(word_count)))
    if options.min_count > 1:
        is_candidate &= word_count >= options.min_count
    is_candidate[:FIRST_WORD] = False

    words = table.words()
    by_spelling = np.array(
        sorted(np.flatnonzero(is_candidate).tolist(), key=words.__getitem__), np.int64
    )
    ranked = by_spelling[np.argsort(-word_count[by_spelling], kind="stable")][
        : options.max_size and int(options.max_size)
    ]
    kept = np.append(np.arange(FIRST_WORD), ranked)
    new_id = np.full(table.size, UNKNOWN, np.int32)
    new_id[kept] = np.arange(len(kept))
    return Vocabulary(b" ".join([*map(words.__getitem__, kept.tolist()), b""])), new_id
