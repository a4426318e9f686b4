"""Writing the elected words in the case and punctuation that their voters gave them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lmtool.consensus.ballots import Ballot, Units, shared_out, with_spaces
from lmtool.consensus.word_network import NO_WORD
from lmtool.kernels import Doubles, Ints, Longs
from lmtool.nbest.evidence import TokenEvidence

_PUNCTUATED = re.compile("[.,?!\u3001\u3002\uff0c\uff1f](?:\\s|$|[^\\x00-\\x7f])")
_SENTENCE_END = re.compile(r"\w\w[.?!]$")
_UNSTYLED_WEIGHT = 0.01
"""A system that writes no case or punctuation has next to no vote on them."""


class _Phrase(NamedTuple):
    """Written words for the elected ones from `first` to `end`.

    Attributes:
        voters: Each system that wrote just this, and the first of its units that did.
    """

    first: int
    end: int
    pieces: Sequence[str]
    voters: list[tuple[int, int]]


class FormChooser:
    """Knows how each system writes, from a sample of its text in `texts`."""

    def __init__(self, texts: Sequence[str], weights: Doubles, order: Longs, units: Units) -> None:
        is_cased = np.array([text.lower() != text != text.upper() for text in texts])
        style = is_cased + 2 * np.array([bool(_PUNCTUATED.search(text)) for text in texts])
        self._style_weights = (
            weights * np.where(style == style.max(), 1, _UNSTYLED_WEIGHT)
        ).tolist()
        self._order = sorted(order.tolist(), key=lambda system: -self._style_weights[system])
        self._is_upper = [text.isupper() for text in texts]
        self._has_sentences = is_cased[self._order[0]] and style.max() > 1
        self._lead_words = set(texts[self._order[0]].split())
        self._spellings = list(units.id_of)

    def write(
        self, ballots: Sequence[Ballot], network: Ints, winners: Ints, agreement: Doubles
    ) -> TokenEvidence:
        """The written words of one utterance, with their times and the log of their agreement."""
        won = np.flatnonzero(winners != NO_WORD)
        places = np.cumsum(network != NO_WORD, axis=0)[won] - 1
        places[network[won] != winners[won, None]] = -1
        pieces: list[str] = []
        spans, next_places = [], {(system, 0) for system in self._order}
        for phrase in self._phrases(ballots, places, winners[won].tolist()):
            own = self._in_lead_case(phrase)
            if self._has_sentences and next_places.isdisjoint(phrase.voters):
                own[0] = self._spliced(own[0], pieces[-1] if pieces else None)
            pieces += own
            spans += [(phrase.first, phrase.end - 1)] * len(own)
            next_places = {(s, place + phrase.end - phrase.first) for s, place in phrase.voters}
        first, last = np.array(spans, np.int64).reshape(-1, 2).T
        shares = np.minimum(agreement[won[first]], agreement[won[last]])
        if (seconds := _times(ballots, network, won)) is not None:
            seconds = shared_out(seconds[first, 0], seconds[last, 1], first)
        return TokenEvidence(pieces, seconds, np.log(shares))

    def _phrases(
        self, ballots: Sequence[Ballot], places: Longs, elected: list[int]
    ) -> Iterator[_Phrase]:
        """Cover the elected words with phrases of their voters, or failing that with units."""

        def candidates(at: int) -> Iterator[tuple[int, int, int]]:
            """Each system that can write on from here, its place, and where it would end."""
            own = places[at].tolist()
            for system in self._order:
                ids = ballots[system].phrase_ids(own[system]) if own[system] >= 0 else []
                if ids and ids == elected[at : at + len(ids)]:
                    yield system, own[system], at + len(ids)

        at = 0
        while at < len(elected):
            found = list(candidates(at))
            if len({end for *_, end in found}) > 1:
                # `I` will not do where the elected `have` is only a part of `I've`.
                found = [f for f in found if f[2] == len(elected) or any(candidates(f[2]))] or found
            voters = defaultdict(list)
            for system, place, end in found:
                voters[end, ballots[system].phrase(place)].append((system, place))
            if not voters:
                unit = self._spellings[elected[at]]
                voters[at + 1, tuple(with_spaces(unit, [unit]))] = []
            best = max(
                voters, key=lambda each: sum(self._style_weights[s] for s, _ in voters[each])
            )
            yield _Phrase(at, *best, voters[best])
            at = best[0]

    def _in_lead_case(self, phrase: _Phrase) -> list[str]:
        if self._is_upper[self._order[0]]:
            return list(map(str.upper, phrase.pieces))
        is_upper = phrase.voters and self._is_upper[phrase.voters[0][0]]
        return list(map(str.lower, phrase.pieces) if is_upper else phrase.pieces)

    def _spliced(self, piece: str, before: str | None) -> str:
        """A word after one that none of its voters put there may start a sentence, or no longer."""
        if before is None or _SENTENCE_END.search(before):
            return piece[:2].upper() + piece[2:] if piece.islower() and piece[0] == " " else piece
        is_common = piece.strip(" ,.?!").lower() in self._lead_words
        return piece.lower() if is_common and piece.istitle() else piece


def _times(ballots: Sequence[Ballot], network: Ints, won: Longs) -> Doubles | None:
    """The mean times of the slots `won`. Those that no system has timed share their gap."""
    sums, counts = np.zeros((len(network), 2)), np.zeros((len(network), 1))
    for ballot, words in zip(ballots, network.T, strict=True):
        is_timed = np.isfinite(ballot.seconds).all(axis=1)
        slots = np.flatnonzero(words != NO_WORD)[is_timed]
        sums[slots] += ballot.seconds[is_timed]
        counts[slots] += 1
    if not counts.any():
        return None
    edges, is_known = (sums / counts.clip(1)).ravel(), counts.repeat(2) > 0
    edges = np.interp(np.arange(len(edges)), np.flatnonzero(is_known), edges[is_known])
    starts, ends = edges.reshape(-1, 2)[won].T
    starts = np.maximum.accumulate(starts)
    return np.column_stack([starts, np.maximum(starts, ends)])
