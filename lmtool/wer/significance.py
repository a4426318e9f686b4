"""How far a word error rate can be trusted, and whether two systems really differ."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lmtool.errors import OptionError
from lmtool.parallel import slices
from lmtool.transcripts.utterances import list_ids
from lmtool.wer.aligned_set import WordErrors
from lmtool.wer.alignment import Alignment, find_edits
from lmtool.wer.counts import percent

RESAMPLES = 2000
SIGNIFICANCE_LEVEL = 0.05

Interval = tuple[float, float]

# In sclite's matched-pairs test, two words in a row that both systems have right end a segment.
_SEGMENT = re.compile(r"x(?:\.?x)*")
_MIN_NORMAL_SEGMENTS = 50
"""With so many, Z is close to normal, and the matched-pairs test can stand alone."""


@dataclass(frozen=True, kw_only=True)
class SystemComparison:
    """A second system against a first. Differences are second minus first; tests are two-sided.

    Attributes:
        wer_difference: None when there are no reference words.
        interval: The 95% paired-bootstrap interval of that difference.
        bootstrap_p: The p-value of the paired bootstrap.
        matched_pairs_z: As `sc_stats -t mapsswe` gives it: positive when the second is better.
        matched_pairs_p: Its p-value.
        segments: The number of segments in that test.
        better: Utterances in which the second system has fewer errors.
        worse: Those in which it has more.
        is_long_form: There are many segments, but too few utterances for the bootstrap to find
            any difference. The matched-pairs test then decides alone.
    """

    wer_difference: float | None
    interval: Interval | None
    bootstrap_p: float
    matched_pairs_z: float
    matched_pairs_p: float
    segments: int
    better: int
    worse: int
    is_long_form: bool = False

    def __repr__(self) -> str:
        change, p_text = summary_cells(self)
        return f"<SystemComparison: {change}, {p_text}>"

    @property
    def is_significant(self) -> bool:
        """Whether both tests find a difference at the 5% level."""
        return _deciding_p(self) < SIGNIFICANCE_LEVEL

    def to_dict(self) -> dict[str, object]:
        return {**vars(self), "significant": self.is_significant}

    def describe(self) -> list[str]:
        """The verdict and its evidence, in sentences."""
        verdict = "significant" if self.is_significant else "not significant"
        change = ""
        if self.wer_difference is not None and self.interval:
            low, high = (f"{100 * end:+.2f}" for end in self.interval)
            change = f" of {100 * self.wer_difference:+.2f} points (95% interval {low} to {high})"
        bootstrap = f"Paired bootstrap {_p_text(self.bootstrap_p)}"
        if self.is_long_form:
            bootstrap = "Too few utterances for a bootstrap"
        return [
            f"Utterances: {self.better:,} better, {self.worse:,} worse.",
            f"The change{change} is {verdict}.",
            f"{bootstrap}; "
            f"matched pairs Z = {self.matched_pairs_z:.3f}, {_p_text(self.matched_pairs_p)}.",
        ]


def summary_cells(comparison: SystemComparison) -> tuple[str, str]:
    """The change in WER, and the p-value that decides."""
    difference = comparison.wer_difference
    change = "n/a" if difference is None else f"{100 * difference:+.2f} points"
    return change, _p_text(_deciding_p(comparison))


def _deciding_p(comparison: SystemComparison) -> float:
    return max(comparison.matched_pairs_p, 0 if comparison.is_long_form else comparison.bootstrap_p)


def _p_text(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def interval_text(interval: Interval | None) -> str:
    return " to ".join(map(percent, interval)) if interval else "n/a"


def wer_interval(errors: WordErrors, *, seed: int = 0) -> Interval | None:
    """The 95% bootstrap interval of the WER, resampling utterances (Bisani and Ney, 2004).

    None for one utterance, or with no reference words.
    """
    return _central_interval(_resampled_rates(*_errors_and_words(errors), seed))


def compare_systems(first: WordErrors, second: WordErrors, *, seed: int = 0) -> SystemComparison:
    """Test whether two systems, scored on the same utterances, differ by more than chance."""
    if unshared := sorted(first.alignments.keys() ^ second.alignments.keys()):
        raise OptionError(
            f"Only one of the two systems has {list_ids(unshared)}. "
            "Give both the same utterances, or --missing empty."
        )
    in_order = {key: second.alignments[key] for key in first.alignments}
    first_errors, words = _errors_and_words(first)
    changes = _errors_and_words(WordErrors(in_order, second.rules, None))[0] - first_errors
    rates = _resampled_rates(changes, words, seed)
    differences = [
        difference
        for key, alignment in first.alignments.items()
        for difference in _segment_differences(alignment, in_order[key])
    ]
    z, matched_pairs_p = _matched_pairs(differences)
    is_bootstrap_blind = _sign_test_p(len(words)) >= SIGNIFICANCE_LEVEL
    before, after = first.total.wer, second.total.wer
    return SystemComparison(
        wer_difference=None if before is None or after is None else after - before,
        interval=_central_interval(rates),
        bootstrap_p=_bootstrap_p(rates, int(np.count_nonzero(changes))),
        matched_pairs_z=z,
        matched_pairs_p=matched_pairs_p,
        segments=len(differences),
        better=int(np.sum(changes < 0)),
        worse=int(np.sum(changes > 0)),
        is_long_form=is_bootstrap_blind and len(differences) >= _MIN_NORMAL_SEGMENTS,
    )


def against_first(systems: Mapping[str, WordErrors], seed: int) -> dict[str, SystemComparison]:
    """The comparison of each later system with the first, by name."""
    (_, first), *others = systems.items()
    return {name: compare_systems(first, errors, seed=seed) for name, errors in others}


def _errors_and_words(errors: WordErrors) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    edits = [alignment.edits for alignment in errors.alignments.values()]
    return (
        np.array([sum(map(steps.count, "SDI")) for steps in edits], np.int64),
        np.array([len(steps) - steps.count("I") for steps in edits], np.int64),
    )


def _resampled_rates(
    errors: NDArray[np.int64], words: NDArray[np.int64], seed: int
) -> NDArray[np.float64]:
    if seed is not None and (not isinstance(seed, int | np.integer) or seed < 0):
        raise OptionError(f"The seed is {seed!r}. Give a whole number from 0.")
    if len(words) < 2:
        return np.empty(0)
    # Utterances with the same counts are interchangeable. Drawing how many there are of each kind
    # takes the same time for a million utterances as for a thousand.
    kinds, frequencies = np.unique(np.column_stack([errors, words]), axis=0, return_counts=True)
    random = np.random.default_rng(seed)
    sums = np.concatenate(
        [
            random.multinomial(len(words), frequencies / len(words), part.stop - part.start) @ kinds
            for part in slices(RESAMPLES, 100)
        ]
    )
    sums = sums[sums[:, 1] > 0]
    return np.asarray(sums[:, 0] / sums[:, 1])


def _central_interval(rates: NDArray[np.float64]) -> Interval | None:
    if not len(rates):
        return None
    ordered, tail = np.sort(rates), int(len(rates) * SIGNIFICANCE_LEVEL / 2)
    return float(ordered[tail]), float(ordered[-1 - tail])


def _bootstrap_p(changes: NDArray[np.float64], changed_utterances: int) -> float:
    contrary = int(min(np.sum(changes <= 0), np.sum(changes >= 0)))
    p = 2 * (contrary + 1) / (len(changes) + 1)
    # A few utterances that all agree resample to certainty. Chance could still explain them.
    return min(1.0, max(p, _sign_test_p(changed_utterances)))


def _sign_test_p(count: int) -> float:
    """The p-value of the sign test when all differences have the same sign."""
    return min(1.0, 2 * 0.5**count)


def _matched_pairs(differences: list[int]) -> tuple[float, float]:
    """Z and p of the matched-pairs sentence-segment test (Gillick and Cox, 1989)."""
    if len(set(differences)) < 2:
        # With no variance sc_stats gives Z = 0, even when one system wins every segment.
        return 0.0, _sign_test_p(sum(map(bool, differences)))
    z = float(np.mean(differences) / np.std(differences, ddof=1) * math.sqrt(len(differences)))
    return z, math.erfc(abs(z) / math.sqrt(2))


def _segment_differences(first: Alignment, second: Alignment) -> list[int]:
    """For each stretch with errors in either system, the first's errors minus the second's."""
    if not (first.edits + second.edits).strip("Cdi"):
        return []
    slots = _paired_slots(first, second)
    has_error = "".join("x" if any(slot) else "." for slot in slots)
    return [
        sum(ours - theirs for ours, theirs in slots[segment.start() : segment.end()])
        for segment in _SEGMENT.finditer(has_error)
    ]


def _paired_slots(first: Alignment, second: Alignment) -> list[tuple[int, int]]:
    """Both systems' errors at each reference word, and in each gap that has an insertion."""
    (our_gaps, our_words), (their_gaps, their_words) = _slots(first), _slots(second)
    slots = []
    ours = theirs = 0
    # With sclite's alternatives, the two systems can have taken different reference words.
    for step in find_edits(first.reference.split(), second.reference.split()):
        we_move, they_move = step != "I", step != "D"
        gap = (our_gaps[ours] if we_move else 0, their_gaps[theirs] if they_move else 0)
        slots += [gap] if any(gap) else []
        slots.append((our_words[ours] if we_move else 0, their_words[theirs] if they_move else 0))
        ours, theirs = ours + we_move, theirs + they_move
    return [*slots, (our_gaps[-1], their_gaps[-1])]


def _slots(alignment: Alignment) -> tuple[list[int], list[int]]:
    """Insertions before each reference word and after the last, and the errors on each word."""
    gaps, words = [0], []
    for edit in alignment.edits:
        if edit in "Ii":
            gaps[-1] += edit == "I"
        else:
            words.append(int(edit in "SD"))
            gaps.append(0)
    return gaps, words
