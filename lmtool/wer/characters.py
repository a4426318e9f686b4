"""The character error rate that stands beside a word error rate."""

import re
from collections.abc import Iterable

from rapidfuzz.distance import Levenshtein

from lmtool.parallel import slices
from lmtool.progress import note
from lmtool.text.units import TAG
from lmtool.wer.alignment import Alignment
from lmtool.wer.counts import rate

MAX_CHARACTERS_TIMES_ERRORS = 10**11
"""The work for one pair of texts. This much takes a few seconds."""

_PIECE_STEPS = 500


def character_error_rate(alignments: Iterable[Alignment], space: str) -> float | None:
    """Words have one `space` between them, as in jiwer. A tag is one character."""
    errors = characters = 0
    for alignment in alignments:
        reference, hypothesis = _characters(alignment.reference, alignment.hypothesis, space)
        # RapidFuzz searches a band as wide as the hint, and widens it only if it must.
        hint = _upper_bound(alignment, space) if len(alignment.edits) > _PIECE_STEPS else None
        if hint and hint * len(reference) > MAX_CHARACTERS_TIMES_ERRORS:
            note("The CER of texts so long and so unlike is slow. To get it, give --unit char.")
            return None
        errors += Levenshtein.distance(reference, hypothesis, score_hint=hint)
        characters += len(reference)
    return rate(errors, characters)


def _upper_bound(alignment: Alignment, space: str) -> int:
    """The errors in short pieces of the alignment of words, and a margin for their joints."""
    steps = list(alignment.steps())
    errors = 0
    for piece in slices(len(steps), _PIECE_STEPS):
        _, reference, hypothesis = map(" ".join, zip(*steps[piece], strict=True))
        errors += Levenshtein.distance(*_characters(reference, hypothesis, space)) + 1
    return errors


def _characters(reference: str, hypothesis: str, space: str) -> tuple[str, str]:
    codes: dict[str, str] = {}

    def private_use_character(tag: re.Match[str]) -> str:
        return codes.setdefault(tag[0], chr(0xF0000 + len(codes) % 0x20000))

    def spelt(text: str) -> str:
        text = TAG.sub(private_use_character, text) if "<" in text or "[" in text else text
        return space.join(text.split())

    return spelt(reference), spelt(hypothesis)
