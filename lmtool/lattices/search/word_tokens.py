"""What each word of the lattices is to a model, or to the error count: any number of tokens."""

from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

import numpy as np

from lmtool.kernels import Ints
from lmtool.lattices.word_list import WordList
from lmtool.model.token_model import TokenModel
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START, UNKNOWN
from lmtool.text.word_rules import WordRules


class WordTokens(NamedTuple):
    """Word `w` is `ids[start[w] : start[w + 1]]`."""

    start: Ints
    ids: Ints


class GrowingTokens:
    """Keeps up with a word list. `tokenise` gets the new words, each once."""

    def __init__(self, words: WordList, tokenise: Callable[[list[str]], WordTokens]) -> None:
        self._words, self._tokenise = words, tokenise
        self._tokens = WordTokens(np.zeros(1, np.int32), np.zeros(0, np.int32))

    def current(self) -> WordTokens:
        start, ids = self._tokens
        if new_words := self._words.spellings[len(start) - 1 :]:
            new = self._tokenise(new_words)
            start = np.concatenate([start, new.start[1:] + start[-1]])
            self._tokens = WordTokens(start, np.concatenate([ids, new.ids]))
        return self._tokens


def model_tokens(words: WordList, model: TokenModel, rules: WordRules) -> GrowingTokens:
    """The ids are the model's. OOVs are UNKNOWN."""

    def tokenise(spellings: list[str]) -> WordTokens:
        _, tokens, line_start = model.tokenise(rules.rewrite(spellings))
        is_kept = (tokens != SENTENCE_START) & (tokens != SENTENCE_END)
        kept = is_kept.nonzero()[0]
        start = kept.searchsorted(line_start).astype(np.int32)
        return WordTokens(start, np.maximum(tokens.take(kept), UNKNOWN))

    return GrowingTokens(words, tokenise)


def compared_tokens(words: WordList, rules: WordRules, ids: dict[str, int]) -> GrowingTokens:
    """The units of the error rate, which are numbered in `ids`."""

    def tokenise(spellings: list[str]) -> WordTokens:
        units = [text.split() for text in rules.tokenise(spellings)]
        numbered = [ids.setdefault(unit, len(ids)) for unit in chain.from_iterable(units)]
        start = np.cumsum([0, *map(len, units)], dtype=np.int32)
        return WordTokens(start, np.array(numbered, np.int32))

    return GrowingTokens(words, tokenise)
