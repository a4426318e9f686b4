"""One system's version of an utterance, as the units that are voted on."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from lmtool.consensus.word_network import NO_WORD
from lmtool.kernels import Doubles, Ints, Longs
from lmtool.nbest.evidence import written_words
from lmtool.text.normalise import Normaliser
from lmtool.text.units import CHINESE_OR_JAPANESE
from lmtool.text.word_rules import WordRules
from lmtool.transcripts.words import Word
from lmtool.wer.unit_sources import unit_sources

_UNSPACED = re.compile(f"[{CHINESE_OR_JAPANESE}]")


class Units:
    """What is voted on: the units of the rules, whatever their case and punctuation. Each Chinese
    or Japanese character is one, since systems do not agree where those words end."""

    def __init__(self, rules: WordRules) -> None:
        normaliser = rules.normaliser
        if isinstance(normaliser, Normaliser) and not normaliser.preset:
            normaliser = replace(
                normaliser, case=normaliser.case or "lower", strip_punctuation=True
            )
        unit = "char" if rules.unit == "char" else "mixed"
        self.rules = replace(rules, normaliser=normaliser, unit=unit)  # type: ignore[arg-type]
        self.id_of = {"": NO_WORD}
        self.of_word = cache(self.of)

    def of(self, text: str) -> list[str]:
        return self.rules.tokenise([text])[0].split()

    def ids(self, units: Sequence[str]) -> Ints:
        return np.array([self.id_of.setdefault(u, len(self.id_of)) for u in units], np.int32)


class Ballot:
    """A text as the units that are voted on, and as the phrases that write them.

    Attributes:
        ids: The id of each unit.
        seconds: The start and the end of each, or NaN.
        confidences: The system's confidence in each, or NaN.
    """

    def __init__(self, text: str, words: Sequence[Word], units: Units) -> None:
        own = units.of(text)
        if units.rules.join_subwords:
            [text] = WordRules(join_subwords=True).rewrite([text])
        self.ids = units.ids(own)
        self.seconds = np.full((len(own), 2), np.nan)
        self.confidences = np.full(len(own), np.nan)
        if words and own:
            table = np.array([(*word[1:], word.confidence) for word in words], np.float64)
            sources = unit_sources([word.word for word in words], own, units.of_word)
            firsts = np.array([source[0] for source in sources])
            first, last = table[firsts], table[[source[-1] for source in sources]]
            self.seconds = shared_out(first[:, 0], last[:, 1], firsts)
            self.confidences = np.minimum(first[:, 2], last[:, 2]).clip(0, 1)
        pieces = written_words(text, units.rules.unit)
        self._pieces = list(with_spaces(text, pieces))
        sources = unit_sources(pieces, own, units.of_word)
        # A phrase is the fewest written words that make whole units, such as `I've` or `twenty
        # one`. What makes no unit, such as a dash or an ignored filler, joins the phrase before.
        cuts = [at for at, (a, b) in enumerate(pairwise(sources), 1) if b.start >= a.stop]
        self._unit_end, self._piece_start = np.zeros((2, len(own) + 1), np.int64)
        self._unit_end[[0, *cuts]] = [*cuts, len(own)]
        self._piece_start[[*cuts, len(own)]] = [*(sources[at].start for at in cuts), len(pieces)]

    def phrase_ids(self, unit: int) -> list[int]:
        """The units of the phrase that starts at this one. None does in the middle of a phrase."""
        return list(self.ids[unit : self._unit_end[unit]].tolist())

    def phrase(self, unit: int) -> tuple[str, ...]:
        return tuple(
            self._pieces[self._piece_start[unit] : self._piece_start[self._unit_end[unit]]]
        )


def shared_out(starts: Doubles, ends: Doubles, groups: Longs) -> Doubles:
    """A start and an end for each item. The items of a group, which ascend, divide its time."""
    first, end = groups.searchsorted(groups), groups.searchsorted(groups, "right")
    shares = ((np.arange(len(groups)) - first)[:, None] + [0, 1]) / (end - first)[:, None]
    return np.asarray(starts[:, None] + shares * (ends - starts)[:, None])


def with_spaces(text: str, pieces: Sequence[str]) -> Iterator[str]:
    """Each with the space before it, if it has one or would need one after another word."""
    position = 0
    for piece in pieces:
        is_joined = text.startswith(piece, position) if position else _UNSPACED.match(piece)
        position = text.find(piece, position) + len(piece)
        yield piece if is_joined else f" {piece}"
