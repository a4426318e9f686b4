"""One alignment of a system's output, from which every figure and report is derived."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from lmtool.transcripts.pairing import Missing, Pairs, pair
from lmtool.transcripts.speakers import SPEAKER_PATTERN, group_names
from lmtool.transcripts.transcript_file import TranscriptsLike, as_transcripts
from lmtool.wer.alignment import Alignment, align, character_errors, check_lengths, count_edits
from lmtool.wer.counts import ErrorCounts, rate
from lmtool.wer.sclite import align_as_sclite, as_compared
from lmtool.wer.sclite_markup import Sclite
from lmtool.wer.word_rules import WordRules


class CommonErrors(NamedTuple):
    """How often each error occurs. A confusion is a reference word and what it was taken for."""

    confusions: Counter[tuple[str, str]]
    deletions: Counter[str]
    insertions: Counter[str]


@dataclass(frozen=True)
class WordErrors:
    """The alignment of each utterance by id, and the settings that produced it."""

    alignments: dict[str, Alignment] = field(repr=False)
    rules: WordRules
    sclite: Sclite | None

    @cached_property
    def total(self) -> ErrorCounts:
        return count_edits([alignment.edits for alignment in self.alignments.values()])

    @cached_property
    def cer(self) -> float | None:
        """The character error rate. The single space between two words counts as a character."""
        if self.rules.unit == "char":
            return self.total.wer
        alignments = self.alignments.values()
        if self.sclite:
            return rate(*character_errors(as_compared(one, self.sclite) for one in alignments))
        return rate(*character_errors(alignments))

    def by_utterance(self) -> dict[str, ErrorCounts]:
        return {key: alignment.counts for key, alignment in self.alignments.items()}

    def by_group(self, pattern: str = SPEAKER_PATTERN) -> dict[str, ErrorCounts]:
        """Counts for each speaker or recording: the first capture group of `pattern` in the id."""
        edits = defaultdict(list)
        names = group_names(list(self.alignments), pattern)
        for name, alignment in zip(names, self.alignments.values(), strict=True):
            edits[name].append(alignment.edits)
        return {name: count_edits(group) for name, group in edits.items()}

    def common_errors(self) -> CommonErrors:
        steps = [step for alignment in self.alignments.values() for step in alignment.steps()]
        return CommonErrors(
            Counter((said, heard) for edit, said, heard in steps if edit == "S"),
            Counter(said for edit, said, _ in steps if edit == "D"),
            Counter(heard for edit, _, heard in steps if edit == "I"),
        )

    def describe(self) -> str:
        """How the figures were obtained, to stand beside them."""
        method = self.sclite.describe() if self.sclite else "edit distance"
        return f"Aligned by {method}; normalising: {', '.join(self.rules.describe()) or 'none'}."


def word_errors(
    references: TranscriptsLike,
    hypotheses: TranscriptsLike,
    *,
    rules: WordRules | None = None,
    sclite: Sclite | None = None,
    missing: Missing = "error",
) -> WordErrors:
    """Align hypotheses with references.

    Args:
        references: Texts by id, texts in order, one text, or the `Path` of a file.
        hypotheses: The same.
        rules: How to normalise both sides. By default nothing is changed.
        sclite: Align as sclite does, not by edit distance.
        missing: A reference with no hypothesis is an "error", counts as "empty", or is left out
            with "skip", which also leaves out a hypothesis with no reference.

    Example:
        >>> word_errors("turn it on", "turn it off now").total.errors
        2
    """
    said = as_transcripts(references, "the references")
    heard = as_transcripts(hypotheses, "the hypotheses", "hypotheses")
    pairs = pair(said, heard, missing)
    return align_pairs(pairs, list(heard.texts.values()), rules or WordRules(), sclite)


def align_pairs(
    pairs: Pairs, hypotheses: list[str], rules: WordRules, sclite: Sclite | None = None
) -> WordErrors:
    hypotheses = pairs.select(hypotheses)
    if sclite:
        check_lengths(pairs.references, hypotheses)
        texts = zip(pairs.references, hypotheses, strict=True)
        alignments = [align_as_sclite(said, heard, rules, sclite) for said, heard in texts]
    else:
        alignments = align(rules.tokenise(pairs.references), rules.tokenise(hypotheses))
    return WordErrors(dict(zip(pairs.ids, alignments, strict=True)), rules, sclite)
