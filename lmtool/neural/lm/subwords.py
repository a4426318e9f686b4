"""From texts to a model's tokens, remembering which word each token belongs to."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lmtool.errors import InputError
from lmtool.neural.lm.prefix_tree import Indices, Tokens
from lmtool.neural.lm.text_style import closing_mark, restyle, with_capital
from lmtool.neural.pretrained import Pretrained

_WORD = re.compile(r"\S+")


class EncodedText(NamedTuple):
    """`tokens` begins with the start token. `word_of_token` is for the others, and numbers the
    end of the text as one more word."""

    tokens: Tokens
    word_of_token: Indices


class SubwordEncoder:
    """A model's tokeniser, with the tokens that start and end a text.

    A model with no start token has its end token there, as between documents in training. One
    with neither has a line break.
    """

    def __init__(self, files: Pretrained, vocabulary_size: int) -> None:
        self._tokeniser = files.load("AutoTokenizer")
        self._capitalised: dict[str, bool] = {}
        # Without its files, transformers may make a tokeniser that has only special tokens.
        if not len(set(self._tokeniser.all_special_ids)) < self._tokeniser.vocab_size:
            raise InputError("it has no tokeniser", "Save the tokeniser beside it", files.name)
        if self._tokeniser.vocab_size > vocabulary_size:
            finding = "its tokeniser has tokens that the network lacks"
            raise InputError(finding, "Save the model's own tokeniser beside it", files.name)
        start, end = (
            [token] if token is not None and token < vocabulary_size else []
            for token in (self._tokeniser.bos_token_id, self._tokeniser.eos_token_id)
        )
        self._end = end or self._tokenise(["\n"])["input_ids"][0][-1:] or self._after_a_word(".")
        self._start = start or self._end

    def encode(self, texts: Sequence[str], style: str) -> list[EncodedText]:
        """The texts must have single spaces between their words."""
        styled = [restyle(text, style, self._is_capitalised) for text in texts]
        marks = [closing_mark(text, style) for text in styled]
        closed = [text + (mark or "") for text, mark in zip(styled, marks, strict=True)]
        has_offsets = self._tokeniser.is_fast
        batch = self._tokenise(closed, return_offsets_mapping=has_offsets)
        encoded = []
        for row, (text, mark) in enumerate(zip(styled, marks, strict=True)):
            tokens = batch["input_ids"][row]
            if has_offsets:
                word_ends = [word.end() for word in _WORD.finditer(text)]
                token_starts = [start for start, _ in batch["offset_mapping"][row]]
            else:
                word_ends = np.cumsum([len(self._after_a_word(w)) for w in text.split()]).tolist()
                token_starts = list(range(len(tokens)))
            words = np.searchsorted(word_ends, token_starts, side="right").astype(np.int64)
            if mark is None or not tokens:
                tokens, words = (
                    tokens + self._end,
                    np.append(words, [len(word_ends)] * len(self._end)),
                )
            encoded.append(EncodedText((self._start[-1], *tokens), words))
        return encoded

    def _is_capitalised(self, word: str) -> bool:
        """Truecasing by the vocabulary: a frequent spelling is one token, and has a lower id."""
        if word not in self._capitalised:
            plain, capitalised = map(self._after_a_word, (word, with_capital(word)))
            is_known = len(capitalised) == 1 and capitalised != [self._tokeniser.unk_token_id]
            self._capitalised[word] = is_known and (len(plain) > 1 or capitalised < plain)
        return self._capitalised[word]

    def _after_a_word(self, word: str) -> list[int]:
        """Tokenisers treat the first word of a text differently."""
        before, both = self._tokenise(["a", f"a {word}"])["input_ids"]
        return list(both[len(before) :])

    def _tokenise(self, texts: list[str], **options: bool) -> Any:
        """A hypothesis that spells out a special token is only text."""
        return self._tokeniser(
            texts, add_special_tokens=False, split_special_tokens=True, verbose=False, **options
        )
