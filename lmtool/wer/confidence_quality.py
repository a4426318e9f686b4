"""How well confidences tell right words from wrong ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from lmtool.kernels import Doubles, Flags
from lmtool.progress import note
from lmtool.text.word_rules import WordRules
from lmtool.transcripts.words import Word
from lmtool.wer.alignment import Alignment
from lmtool.wer.unit_sources import unit_sources

_LEAST_PROB = 1e-7
"""sclite's floor, so that a wrong word of confidence 1 has a finite cost."""


class ReliabilityBin(NamedTuple):
    words: int
    confidence: float
    accuracy: float


@dataclass(frozen=True, eq=False)
class ConfidenceQuality:
    """The confidences of a system's words, beside whether they were right.

    Attributes:
        by_id: One for each hypothesis word of each alignment, or NaN.
        confidences: Those that are known, end to end.
        is_right: For each of those, whether its word is correct.
        optional_words: Those that the system left out, which sclite counts as right and certain.
    """

    by_id: dict[str, Doubles]
    confidences: Doubles
    is_right: Flags
    optional_words: int

    @classmethod
    def of(
        cls,
        alignments: Mapping[str, Alignment],
        words: Mapping[str, Sequence[Word]],
        rules: WordRules,
    ) -> "ConfidenceQuality | None":
        """A unit that normalising made of several words has the lowest of their confidences."""
        if all(word.confidence is None for own in words.values() for word in own):
            return None
        split = cache(lambda word: rules.tokenise([word])[0].split())
        by_id = {}
        for key, alignment in alignments.items():
            units, own = alignment.hypothesis.split(), words.get(key) or [Word("")]
            given = [np.nan if word.confidence is None else word.confidence for word in own]
            sources = unit_sources([word.word for word in own], units, split)
            by_id[key] = np.array([min(given[s.start : s.stop]) for s in sources], np.float64)
        confidences = np.concatenate([[], *by_id.values()])
        is_known = np.isfinite(confidences)
        if not is_known.all():
            note(f"NCE and AUC leave out the words with no confidence ({(~is_known).sum():,}).")
        is_right = np.concatenate([np.empty(0, np.bool_), *map(are_right, alignments.values())])
        optional = sum(alignment.edits.count("d") for alignment in alignments.values())
        return cls(by_id, confidences[is_known], is_right[is_known], optional)

    @cached_property
    def nce(self) -> float | None:
        """Normalised cross entropy, as sclite's: 1 is perfect, and 0 is no better than giving every
        word the mean accuracy. None unless some words are right and some wrong."""
        if self.is_right.all() or not self.is_right.any():
            return None
        clipped = self.confidences.clip(_LEAST_PROB, 1 - _LEAST_PROB)
        log_likelihood = np.log(np.where(self.is_right, clipped, 1 - clipped)).sum()
        counts = np.array([self.is_right.sum() + self.optional_words, (~self.is_right).sum()])
        return float(1 - log_likelihood / (counts @ np.log(counts / counts.sum())))

    @cached_property
    def auc(self) -> float | None:
        """The area under the ROC curve: how often a right word is surer than a wrong one."""
        right, wrong = self.confidences[self.is_right], np.sort(self.confidences[~self.is_right])
        if not len(right) or not len(wrong):
            return None
        twice_below = wrong.searchsorted(right, "left") + wrong.searchsorted(right, "right")
        return float(twice_below.mean() / (2 * len(wrong)))

    def reliability(self) -> list[ReliabilityBin]:
        """For each tenth of the scale that has words, their mean confidence and their accuracy."""
        tenths = (10 * self.confidences).clip(0, 9).astype(np.int64)
        groups = (tenths == tenth for tenth in np.unique(tenths))
        return [
            ReliabilityBin(
                int(g.sum()), float(self.confidences[g].mean()), float(self.is_right[g].mean())
            )
            for g in groups
        ]


def are_right(alignment: Alignment) -> Flags:
    """For each word of the hypothesis."""
    return np.array([edit in "Ci" for edit in alignment.edits if edit not in "Dd"], np.bool_)


def figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"
