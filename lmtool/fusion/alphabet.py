"""Where tokens meet models: each character that the tokens write becomes the models' letters.

So the search needs no tokeniser, and any sequence of tokens that spells a word is that word. Case
and punctuation that the models lack are read past, and so stay the recogniser's.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from lmtool.fusion.model_fitting import UNSPACED_RUN, Case, FittedModel, case_of, code_points
from lmtool.fusion.tokens import TokenSet
from lmtool.groups import ABSENT
from lmtool.kernels import Bytes, Flags, Ints
from lmtool.progress import note
from lmtool.text.hotword_matching import fold_characters
from lmtool.text.normalise import Normaliser
from lmtool.text.word_rules import WordRules

BOUNDARY, END = -2, -3
"""They stand among letters for a gap between words, and for the end of the sentence."""

PLAIN, DIGIT, UNSPACED, JOINER = range(4)
"""The kinds of letter. A word is of one kind. A DIGIT is part of a number, where the models have
none. UNSPACED letters are cut into words by the longest match. A JOINER, such as an apostrophe,
is PLAIN between two letters, and elsewhere a gap."""

REPLACEMENT = "\N{REPLACEMENT CHARACTER}"
"""Stands for bytes that are not UTF-8. It is a letter that no word has."""

_APOSTROPHE, _CURLY_APOSTROPHE = "'", "\u2019"
_SENTENCE_MARKS = frozenset(".,?!\u3002\uff0c\uff1f\u060c\u0964")
_PUNCTUATED, _IN_USE = 0.03, 2e-4
"""The least shares of a model's words, with sentence marks and with any one sign."""

_RAW_BYTE = re.compile("[\udc80-\udcff]")
_MIN_SUBWORDS, _MIN_CASE_SHARE = 20, 0.02


class CharacterMap(NamedTuple):
    """Code point c becomes `items[start[c] : start[c + 1]]`. Those past the end are REPLACEMENT."""

    start: Ints
    items: Ints


class Alphabet:
    """The letters that the tokens can write, numbered in the order of the tokens.

    The first of the models decides what punctuation and digits are.

    Attributes:
        tokens_case: The case that the tokens are in, unless they have both.
        fold: Puts text in the case of the letters.
        kinds: The kind of each letter.
    """

    def __init__(
        self, tokens: TokenSet, models: Sequence[FittedModel], rules: WordRules, is_closed: bool
    ) -> None:
        texts, self._has_gaps = token_texts(tokens), tokens.has_word_boundaries
        written = "".join(dict.fromkeys(f"{''.join(texts)} "))
        self._characters = _RAW_BYTE.sub("", written).replace(REPLACEMENT, "")
        self.tokens_case = _tokens_case(texts)
        if _RAW_BYTE.search(written):
            further = "".join(model.characters for model in models)
            self._characters = "".join(dict.fromkeys(self._characters + _basic_plane() + further))
            self._characters = self._characters.replace(REPLACEMENT, "")
        self.fold = _folding(models, rules, self.tokens_case)
        forms = self._normalised(rules, models[0] if models else None)
        signs = _Signs(models[0] if models else None, rules, written, forms)
        self._forms = f"{forms.translate(signs.rewriting)}\n{REPLACEMENT}"
        self.letters = "".join(dict.fromkeys(self._forms)).replace(" ", "").replace("\n", "")
        self.kinds: Bytes = np.full(len(self.letters), PLAIN, np.uint8)
        if any(model.unit == "word" for model in models) or rules.unit == "mixed":
            unspaced = "" if written.isascii() else "".join(re.findall(UNSPACED_RUN, self.letters))
            self.kinds[self.spell(unspaced + signs.separate_words)] = UNSPACED
        self.kinds[self.spell(signs.joiners)] = JOINER
        if models and not is_closed and models[0].share_with(str.isdecimal) < _IN_USE:
            self.kinds[self.spell("".join(re.findall(r"\d", self.letters)))] = DIGIT

    def spell(self, text: str) -> Ints:
        """From letters as text to their numbers: BOUNDARY for a space, ABSENT for other text."""
        return self._letter_of_code.take(code_points(text), mode="clip")

    @cached_property
    def character_letters(self) -> CharacterMap:
        own = self._character_map(self._forms)
        return own._replace(items=self._letter_of_code[own.items])

    @cached_property
    def hotword_characters(self) -> CharacterMap:
        """To code points, as hotwords are compared. With no gaps, each character is a word."""
        forms = map(fold_characters, self._characters + REPLACEMENT)
        if not self._has_gaps:
            forms = map(" {} ".format, map(" ".join, forms))
        return self._character_map("\n".join(forms))

    @cached_property
    def _letter_of_code(self) -> Ints:
        codes = code_points(self.letters)
        table = np.full(int(codes.max()) + 2, ABSENT, np.int32)
        table[codes], table[ord(" ")] = np.arange(len(codes)), BOUNDARY
        return table

    def _character_map(self, forms: str) -> CharacterMap:
        """`forms` has a line for each character, and then one for all others."""
        codes, items = code_points(self._characters), code_points(f"{forms}\n")
        ends = np.flatnonzero(items == ord("\n"))
        line = np.full(max(int(codes.max()), ord(REPLACEMENT)) + 1, len(codes))
        line[codes] = np.arange(len(codes))
        firsts = np.append(0, ends[:-1] + 1)[line]
        start = np.append(0, np.cumsum(sizes := ends[line] - firsts))
        places = np.repeat(firsts - start[:-1], sizes) + np.arange(start[-1])
        return CharacterMap(start.astype(np.int32), items[places])

    def _normalised(self, rules: WordRules, model: FittedModel | None) -> str:
        """A line for each character, after the rules and the model's own normalising."""
        forms = "\n".join(self._characters)
        if rules.split_multiwords:
            forms = forms.replace("_", " ")
        own = model.text_format.normaliser if model else Normaliser()
        forms = _by_character(own, _by_character(rules.normaliser, forms))
        if getattr(own, "preset", None) == "english":
            decomposed = unicodedata.normalize("NFKD", forms)
            forms = "".join(c for c in decomposed if unicodedata.category(c) != "Mn")
        return re.sub("[\0-\t\v-\x1f]", " ", self.fold(forms))


class Spellings:
    """Words in the letters of an alphabet, end to end. `text` has a space after each word."""

    def __init__(self, text: str, alphabet: Alphabet) -> None:
        self.letters = alphabet.spell(text.replace(REPLACEMENT, "\0"))
        ends = np.flatnonzero(self.letters == BOUNDARY)
        self.start = np.append(0, ends + 1)[:-1]
        self.length = ends - self.start
        self.is_spellable: Flags = self.length > 0
        self.is_spellable[ends.searchsorted(np.flatnonzero(self.letters == ABSENT))] = False


class _Signs:
    """What a model makes of each punctuation mark and symbol, going by how its words use them.

    Attributes:
        rewriting: For `str.translate`. It makes gaps of the signs that the model has no use for.
        separate_words: The signs that it has as words of their own.
    """

    def __init__(self, model: FittedModel | None, rules: WordRules, written: str, forms: str):
        self.rewriting: dict[int, str] = {}
        self.joiners = self.separate_words = ""
        steps = [rules.normaliser, *([model.text_format.normaliser] if model else [])]
        presets = {getattr(step, "preset", None) for step in steps} - {None}
        strips = any(getattr(step, "strip_punctuation", False) for step in steps) or bool(presets)
        known = set(model.characters if model else "")
        punctuates = not _SENTENCE_MARKS.isdisjoint(written)
        if strips or (model and _CURLY_APOSTROPHE not in known):
            self.rewriting[ord(_CURLY_APOSTROPHE)] = _APOSTROPHE
        elif model and _APOSTROPHE not in known:
            self.rewriting[ord(_APOSTROPHE)] = _CURLY_APOSTROPHE
        apostrophes = "".join({*forms.translate(self.rewriting)} & {_APOSTROPHE, _CURLY_APOSTROPHE})
        if "basic" in presets and known.isdisjoint(apostrophes):
            self.rewriting = {ord(_APOSTROPHE): " ", ord(_CURLY_APOSTROPHE): " "}
        elif strips or (model and punctuates):
            self.joiners = apostrophes
        if model is None:
            return
        signs = {c for c in {*forms} if unicodedata.category(c)[0] in "PSZ"}
        signs -= {" ", _APOSTROPHE, _CURLY_APOSTROPHE}
        self.rewriting |= dict.fromkeys(map(ord, signs - known), " ")
        if model.unit == "word" and punctuates:
            self._sort(model, sorted(signs & known))

    def _sort(self, model: FittedModel, signs: Iterable[str]) -> None:
        is_punctuated = model.share_with(_SENTENCE_MARKS.__contains__) > _PUNCTUATED
        for sign in signs:
            alone = model.probs[model.model.vocabulary.id_of(sign)]
            places = np.flatnonzero(model.codes == ord(sign))
            word = model.ends.searchsorted(places)
            is_inner = (model.starts[word] < places) & (places + 1 < model.ends[word])
            if is_punctuated and 2 * alone > model.probs[word].sum():
                self.separate_words += sign
            elif not is_punctuated and model.probs[word[is_inner]].sum() > _IN_USE:
                self.joiners += sign
            elif not is_punctuated:
                self.rewriting[ord(sign)] = " "


def token_texts(tokens: TokenSet) -> list[str]:
    """Each token's text, with a lone surrogate for each byte of a character that it cuts."""
    return [token.decode(errors="surrogateescape") for token in tokens.utf8]


def _tokens_case(texts: Sequence[str]) -> Case | None:
    """Subwords tell it better than single letters, which may be there only as a fallback."""
    cased = [word for text in texts if (word := text.strip()).lower() != word.upper()]
    subwords = [word for word in cased if len(word) > 1]
    cased = subwords if len(subwords) >= _MIN_SUBWORDS else cased
    for case in ("lower", "upper"):
        if sum(case_of(word) != case for word in cased) <= _MIN_CASE_SHARE * len(cased):
            return case
    return None


def _folding(
    models: Sequence[FittedModel], rules: WordRules, tokens_case: Case | None
) -> Callable[[str], str]:
    """Case is dropped from tokens and models alike, if any of them lacks it."""
    told = [rules.normaliser, *(model.text_format.normaliser for model in models)]
    is_told = any(getattr(n, "case", None) or getattr(n, "preset", None) for n in told)
    case = next((model.case for model in models if model.case), None)
    has_case = [model for model in models if model.share_with(lambda c: c.lower() != c.upper())]
    if has_case and not is_told and any(model.case != tokens_case for model in has_case):
        written = f"are in {case} case" if case else "have capitals"
        note(
            f"The model's words {written}, unlike the tokens. They are matched regardless of "
            "case, and the output has the case of the tokens.",
            "case of the model",
        )
    case = case or tokens_case or ("lower" if is_told else None)
    return partial(_in_case, case if is_told or has_case else None)


def _in_case(case: Case | None, text: str) -> str:
    """A sigma on its own cannot know that it ends a word, so neither may one in a word."""
    return Normaliser(case=case)(text).replace("\u03c2", "\u03c3") if case else text


def _by_character(normaliser: Callable[[str], str], lines: str) -> str:
    """Presets rewrite whole words. What they do to a character is done here in their place."""
    if not isinstance(normaliser, Normaliser):
        return "\n".join(normaliser(line).replace("\n", " ") for line in lines.split("\n"))
    if normaliser.preset:
        normaliser = replace(normaliser, preset=None, unicode_form="NFKC", strip_punctuation=True)
    # On its own, an apostrophe would count as punctuation.
    inside_word = replace(normaliser, strip_punctuation=False)
    parts = re.split(f"([{_APOSTROPHE}{_CURLY_APOSTROPHE}])", lines)
    parts[::2], parts[1::2] = map(normaliser, parts[::2]), map(inside_word, parts[1::2])
    return "".join(parts)


@cache
def _basic_plane() -> str:
    """What tokens of bytes can write, but for rarities that no model has."""
    return "".join(map(chr, [*range(ord(" "), 0xD800), *range(0xF900, 0x10000)]))
