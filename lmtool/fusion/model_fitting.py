"""What a model is to a recogniser: what its words are, and in which case.

Another toolkit's file says none of this, so it is read off the vocabulary and the unigrams.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import compress, count
from typing import Literal

import numpy as np

from lmtool.errors import OptionError, excerpt
from lmtool.fusion.tokens import TokenSet
from lmtool.kernels import Doubles, Ints
from lmtool.model.token_model import TokenModel, reading_as
from lmtool.progress import note
from lmtool.text.format import WORD, TextFormat
from lmtool.text.normalise import Normaliser
from lmtool.text.subword_tokeniser import NEMO_TOKEN_OFFSET
from lmtool.text.units import CHINESE_OR_JAPANESE, OTHER_UNSPACED
from lmtool.text.vocabulary import FIRST_WORD

Case = Literal["lower", "upper"]
UNSPACED_RUN = f"[{CHINESE_OR_JAPANESE}{OTHER_UNSPACED}]+"

_MOST, _NOTABLE = 0.9, 0.01
"""Shares of a model's text."""

_SUBWORD_MARKS = "^\u2581|\u2581$|^\u0120|^##|@@$"
_MIN_CHARACTERS = 100
_MAX_PIECE_LENGTH = 16


class FittedModel:
    """
    Attributes:
        unit: What its words are to the recogniser. "nemo" is tokens, as `chr(id + 100)`.
        probs: The unigram probability of each word, as a share of those that are not symbols.
        codes: The code points of the words, with a space after each.
    """

    def __init__(self, model: TokenModel, tokens: TokenSet) -> None:
        self.model, self._tokens, self.words = model, tokens, list(model.vocabulary)
        self.text_format = model.settings.text_format
        self.codes = code_points(model.vocabulary.spellings.decode())
        self.ends = np.flatnonzero(self.codes == ord(" "))
        self.starts = np.append(0, self.ends[:-1] + 1)
        self.log10_probs = model.unigram_log10_probs().astype(np.float64)
        probs: Doubles = 10.0**self.log10_probs
        probs[:FIRST_WORD] = 0
        self.probs = probs / (probs.sum() or 1)
        self.unit = self._find_unit()
        if self.unit == "char":
            self.text_format = model.settings.with_unit("char", model.vocabulary).text_format
            if space := self.text_format.space_token:
                probs[model.vocabulary.id_of(space)] = 0
                self.probs = probs / (probs.sum() or 1)

    @classmethod
    def of(cls, model: object, tokens: TokenSet) -> "FittedModel":
        if not isinstance(model, TokenModel):
            raise OptionError(
                f"A {type(model).__name__} cannot guide a search, which asks word by word. "
                "Give a model from lmtool.load_model, or a Mixture."
            )
        reader = model.settings.text_format.normaliser
        return reader.fitted if isinstance(reader, _TextReader) else cls(model, tokens)

    @property
    def is_of_tokens(self) -> bool:
        return self.unit in ("piece", "nemo")

    @cached_property
    def characters(self) -> str:
        """The characters of its words, but for the symbols."""
        own = self.codes[self.ends[FIRST_WORD - 1] :]
        return "".join(map(chr, np.flatnonzero(np.bincount(own)).tolist())).replace(" ", "")

    def share_with(self, is_wanted: Callable[[str], object]) -> float:
        """The share of its text in words that hold such a character."""
        if not (wanted := "".join(filter(is_wanted, self.characters))):
            return 0.0
        is_in = np.bincount(code_points(wanted), minlength=self.codes.max() + 1) > 0
        has_one = np.logical_or.reduceat(is_in.take(self.codes), self.starts)
        return float(self.probs[has_one].sum())

    @cached_property
    def case(self) -> Case | None:
        """The one that nearly all its text is in."""
        has_upper, has_lower = (self.share_with(f) > _NOTABLE for f in (str.isupper, str.islower))
        return None if has_upper == has_lower else "upper" if has_upper else "lower"

    def token_words(self, tokens: TokenSet) -> list[str]:
        """Each token as a word of a model of tokens."""
        if self.unit == "nemo":
            return [chr(NEMO_TOKEN_OFFSET + column) for column in range(len(tokens))]
        return list(tokens.names)

    def for_text(self) -> TokenModel:
        """The model for reports and further features, which have a hypothesis's text alone."""
        written = "".join(self._tokens.texts)
        is_bare = re.fullmatch(r"[a-z' ]*|[A-Z' ]*", written)
        if is_bare and not self.is_of_tokens and self.case == case_of(written):
            return reading_as(self.model, self.text_format)
        return reading_as(self.model, TextFormat(normaliser=_TextReader(self, self._tokens)))  # type: ignore[arg-type]

    def _find_unit(self) -> Literal["word", "char", "piece", "nemo"]:
        model, tokens = self.model, self._tokens
        if self.text_format.unit == "char":
            return "char"
        longer = FIRST_WORD + np.flatnonzero((self.ends - self.starts)[FIRST_WORD:] > 1)
        # A look-up in a large vocabulary would first index all its words, which takes long.
        words = model.vocabulary if len(longer) < 2 else ()
        space = model.settings.with_unit("char", words).text_format.space_token
        if all(self.words[word] == space for word in longer[:2].tolist()):
            if not len(longer) and self._is_nemo(space):
                note("The model's words are token numbers, as NeMo writes them. It scores tokens.")
                return "nemo"
            # A tiny model of words such as a, b and c is none of characters.
            if space or not tokens.has_word_boundaries or len(self.words) > _MIN_CHARACTERS:
                note("Every word of the model is one character, so it is a model of characters.")
                return "char"
        if self._is_of_pieces():
            note("The model's words are the recogniser's subwords, so it scores tokens.")
            return "piece"
        if not tokens.has_word_boundaries and self.share_with(re.compile(UNSPACED_RUN).match) < 0.5:
            raise OptionError(
                "The model is of words, and no token marks where a word ends, as | or \u2581 "
                "would. Build a model with --unit char."
            )
        return "word"

    def _is_nemo(self, space: str | None) -> bool:
        tokens = self._tokens
        ids = code_points(self.characters) - NEMO_TOKEN_OFFSET
        has_subwords = sum(len(text.strip()) > 1 for text in tokens.texts) > len(tokens) / 4
        if not (has_subwords and len(ids) and ids.min() >= 0 and ids.max() <= len(tokens)):
            return False
        written = {*"".join(tokens.texts).casefold(), space}
        is_spelled = self.share_with(lambda letter: letter.casefold() in written) >= _MOST
        return not is_spelled or (tokens.has_word_boundaries and space is None)

    def _is_of_pieces(self) -> bool:
        texts = dict(zip(self._tokens.names, self._tokens.texts, strict=True))
        ids = list(compress(count(), map(texts.__contains__, self.words)))
        known = {self.words[word]: texts[self.words[word]] for word in ids}
        if (share := self.probs[ids].sum()) >= _MOST:
            return any(text and name != text.strip() for name, text in known.items())
        commonest = np.argsort(-self.probs)[:_MIN_CHARACTERS].tolist()
        pieces = [word for word in commonest if re.search(_SUBWORD_MARKS, self.words[word])]
        if self.probs[pieces].sum() > self.probs[commonest].sum() / 10:
            lacking = next(
                self.words[w] for w in [*pieces, *commonest, 0] if self.words[w] not in known
            )
            raise OptionError(
                f"The model is of subwords, and the recogniser's tokens cover {share:.0%} of its "
                f"text. They lack {excerpt(lacking)}. Build it from ordinary text, or with this "
                "recogniser's --tokeniser."
            )
        return False


class _TextReader:
    """Rewrites text as a model's words, much as the search reads it.

    The search's own scores are the exact ones. Here, subwords are found by the longest match.
    """

    def __init__(self, fitted: FittedModel, tokens: TokenSet) -> None:
        self.fitted, self._pieces = fitted, dict[str, str]()
        if fitted.is_of_tokens:
            pairs = zip(tokens.texts, fitted.token_words(tokens), strict=True)
            self._pieces = {text: word for text, word in pairs if word in fitted.model.vocabulary}

    def __call__(self, text: str) -> str:
        return "\n".join(" ".join(self._words(line)) for line in text.split("\n"))

    def _words(self, line: str) -> Iterator[str]:
        fitted, vocabulary = self.fitted, self.fitted.model.vocabulary
        if fitted.is_of_tokens:
            yield from _longest_matches(f" {line} " if line else "", self._pieces)
            return
        line = Normaliser(case=fitted.case)(fitted.text_format.normaliser(line))
        if fitted.case is None and case_of(line):
            line = WORD.sub(self._in_own_case, line)
        for written in WORD.findall(line) if fitted.unit == "word" else [line]:
            known = written in vocabulary or set(written) <= {*fitted.characters, " "}
            bare = written if known else Normaliser(strip_punctuation=True)(written)
            if fitted.unit == "char":
                yield from replace(fitted.text_format, normaliser=Normaliser()).tokens(bare)
            elif bare.isascii():
                yield bare
            else:
                yield re.sub(UNSPACED_RUN, self._segmented, bare)

    def _in_own_case(self, word: re.Match[str]) -> str:
        is_known = word[0] in self.fitted.model.vocabulary
        return word[0] if is_known else self._likeliest_case.get(word[0].lower(), word[0])

    @cached_property
    def _likeliest_case(self) -> dict[str, str]:
        words = self.fitted.words
        return {words[word].lower(): words[word] for word in self.fitted.probs.argsort().tolist()}

    def _segmented(self, run: re.Match[str]) -> str:
        return f" {' '.join(_longest_matches(run[0], self._known))} "

    @cached_property
    def _known(self) -> dict[str, str]:
        return {word: word for word in self.fitted.words}


def _longest_matches(text: str, words: Mapping[str, str]) -> Iterator[str]:
    start = 0
    while start < len(text):
        ends = range(min(start + _MAX_PIECE_LENGTH, len(text)), start, -1)
        end = next((end for end in ends if text[start:end] in words), start + 1)
        yield words.get(text[start:end], text[start:end])
        start = end


def case_of(text: str) -> Case | None:
    """None if it has both cases, or neither."""
    return "upper" if text.isupper() else "lower" if text.islower() else None


def code_points(text: str) -> Ints:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<i4")
