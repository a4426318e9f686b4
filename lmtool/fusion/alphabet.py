"""Where tokens meet a model: both are spelled in letters, as the model's normalising leaves them.

So the search needs no tokeniser, and any sequence of subwords that spells a word is that word.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from lmtool.errors import OptionError, excerpt
from lmtool.fusion.tokens import TokenSet
from lmtool.groups import ABSENT
from lmtool.kernels import Flags, Ints
from lmtool.model.token_model import TokenModel, reading_as
from lmtool.progress import note
from lmtool.text.format import TextFormat
from lmtool.text.normalise import Normaliser
from lmtool.text.vocabulary import FIRST_WORD

BOUNDARY = -2
"""Stands among letters for the end of a word."""

_APOSTROPHES = "'\u2019"
_MIN_COVERAGE, _USUAL_COVERAGE = 0.1, 0.9
_CASES: tuple[Literal["lower", "upper"], ...] = ("lower", "upper")


class Alphabet:
    """The letters that the tokens can write, numbered in the order of the tokens."""

    def __init__(self, tokens: TokenSet, normaliser: Normaliser) -> None:
        # On its own, an apostrophe would count as punctuation.
        inside_word = replace(normaliser, strip_punctuation=False)
        self._rewritten = {
            ord(char): (inside_word if char in _APOSTROPHES else normaliser)(char)
            for char in dict.fromkeys("".join(tokens.texts))
        }
        self.letters = "".join(dict.fromkeys("".join(self._rewritten.values()).replace(" ", "")))

    def rewrite(self, token_text: str) -> str:
        return token_text.translate(self._rewritten)

    @cached_property
    def _letter_of_code(self) -> Ints:
        codes = _code_points(self.letters)
        table = np.full(int(codes.max(initial=ord(" "))) + 2, ABSENT, np.int32)
        table[codes], table[ord(" ")] = np.arange(len(codes)), BOUNDARY
        return table

    def spell(self, text: str) -> Ints:
        """Each character's letter: BOUNDARY for a space, and ABSENT if no token writes it."""
        return self._letter_of_code.take(_code_points(text), mode="clip")


class Spellings:
    """Words in the letters of an alphabet, end to end. `text` has a space after each word."""

    def __init__(self, text: str, alphabet: Alphabet) -> None:
        self.letters = alphabet.spell(text)
        ends = np.flatnonzero(self.letters == BOUNDARY)
        self.start = np.append(0, ends + 1)[:-1]
        self.length = ends - self.start
        self.is_spellable: Flags = self.length > 0
        self.is_spellable[ends.searchsorted(np.flatnonzero(self.letters == ABSENT))] = False


def steppable(model: object) -> TokenModel:
    if not isinstance(model, TokenModel):
        raise OptionError(
            f"A {type(model).__name__} cannot guide a search, which asks word by word. "
            "Give a model from lmtool.load_model, or a Mixture."
        )
    return model


def fit_model(model: TokenModel, tokens: TokenSet) -> TokenModel:
    """The model, set to read text as the tokens write it. Stops if it cannot be made to."""
    text_format = own = model.settings.text_format
    if own.unit == "word" and _is_of_characters(model, tokens):
        text_format = model.settings.with_unit("char", model.vocabulary).text_format
        note("Every word of the model is one character, so it is taken as a model of characters.")
    elif own.unit == "word" and not tokens.has_word_boundaries:
        raise OptionError(
            "The model is of words, and no token marks where a word ends, as | or \u2581 would. "
            "For a script without spaces, build a model with --unit char."
        )
    coverage = _Coverage(model, tokens, text_format)
    written = "".join(tokens.texts)
    for case in _CASES if own.normaliser.case is None else ():
        if written != getattr(written, case)() and not coverage.uses_other_case_than(case):
            normaliser = replace(own.normaliser, case=case)
            folded = _Coverage(model, tokens, replace(text_format, normaliser=normaliser))
            if folded.share >= coverage.share and folded.share > 0:
                coverage = folded
                note(
                    f"The model's words are in {case} case, unlike the tokens. They are matched "
                    "regardless of case, and the output has the case of the tokens."
                )
                break
    coverage.check()
    return reading_as(model, coverage.text_format)


class _Coverage:
    """How much of the model's text the tokens can spell, going by its unigrams."""

    def __init__(self, model: TokenModel, tokens: TokenSet, text_format: TextFormat) -> None:
        self.text_format, self._vocabulary = text_format, model.vocabulary
        self._alphabet = Alphabet(tokens, text_format.normaliser)
        self._text = model.vocabulary.spellings.decode()
        self._probs = 10.0 ** model.unigram_log10_probs().astype(np.float64)
        self._probs[:FIRST_WORD] = 0
        if text_format.unit == "char" and text_format.space_token:
            self._probs[model.vocabulary.id_of(text_format.space_token)] = 0
        self._is_spellable = Spellings(self._text, self._alphabet).is_spellable
        total = self._probs.sum()
        self.share = float(self._probs[self._is_spellable].sum() / total) if total else 1.0

    def uses_other_case_than(self, case: str) -> bool:
        """Whether the tokens already spell words that folding to `case` would put out of reach."""
        others = "".join(c for c in self._alphabet.letters if c != getattr(c, case)())
        if not others:
            return True
        spellings = Spellings(self._text, self._alphabet)
        is_other = np.isin(spellings.letters, self._alphabet.spell(others))
        has_other = np.logical_or.reduceat(is_other, spellings.start)
        return bool(self._probs[has_other & self._is_spellable].sum() > self._probs.sum() / 100)

    def check(self) -> None:
        if self.share >= _USUAL_COVERAGE:
            return
        commonest = np.argsort(-self._probs * ~self._is_spellable, kind="stable")[:3]
        words = [self._vocabulary[i] for i in commonest.tolist() if not self._is_spellable[i]]
        lacking = sorted(set("".join(words)) - set(self._alphabet.letters))
        finding = (
            f"The tokens can spell {self.share:.0%} of the model's text. They lack "
            f"{_listed(lacking[:8])}, as in {_listed(words)}, and have the letters "
            f"{excerpt(self._alphabet.letters, 40)}. Build the model from text in the "
            "recogniser's alphabet: see --case, --strip-punctuation and --unicode-form."
        )
        if self.share < _MIN_COVERAGE:
            raise OptionError(finding)
        note(finding)


def _is_of_characters(model: TokenModel, tokens: TokenSet) -> bool:
    """Another toolkit's file cannot say so. A tiny model of words such as a, b and c is not."""
    lengths = Spellings(model.vocabulary.spellings.decode(), Alphabet(tokens, Normaliser())).length
    longer = np.flatnonzero(lengths[FIRST_WORD:] > 1) + FIRST_WORD
    if len(longer) > 1:
        return False
    space_token = model.settings.with_unit("char", model.vocabulary).text_format.space_token
    if any(model.vocabulary[word] != space_token for word in longer.tolist()):
        return False
    return space_token is not None or not tokens.has_word_boundaries or len(lengths) > 100


def _code_points(text: str) -> Ints:
    return np.frombuffer(text.encode("utf-32-le", "replace"), "<i4")


def _listed(items: Sequence[str]) -> str:
    return ", ".join(excerpt(item, 20) for item in items)
