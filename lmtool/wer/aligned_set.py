"""One alignment of a system's output, from which every metric and report is derived."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import NamedTuple

from lmtool.errors import OptionError
from lmtool.text.word_rules import WordRules
from lmtool.transcripts.speakers import SPEAKER_PATTERN, group_names
from lmtool.transcripts.utterances import Transcripts
from lmtool.wer.alignment import Alignment, count_edits
from lmtool.wer.characters import character_error_rate
from lmtool.wer.confidence_quality import ConfidenceQuality
from lmtool.wer.counts import ErrorCounts
from lmtool.wer.keywords import KeywordCounts
from lmtool.wer.sclite import as_compared
from lmtool.wer.sclite_markup import Sclite


class CommonErrors(NamedTuple):
    """How often each error occurs. A confusion is a reference word and what it was taken for."""

    confusions: Counter[tuple[str, str]]
    deletions: Counter[str]
    insertions: Counter[str]


class Origin(NamedTuple):
    """The two sides as they were read, and how they were paired."""

    references: Transcripts
    hypotheses: Transcripts
    pairing: str
    absent: int
    """The number of references that had no hypothesis."""

    def to_dict(self) -> dict[str, object]:
        sides = {"references": self.references, "hypotheses": self.hypotheses}
        names = ("source", "format", "column", "id_column")
        described = {key: {n: getattr(side, n) for n in names} for key, side in sides.items()}
        return {**described, "pairing": self.pairing}


@dataclass(frozen=True, repr=False)
class WordErrors:
    """The alignment of each utterance by id, and the settings that produced it.

    Attributes:
        kaldi_ties: Equally good alignments were told apart as in Kaldi.
        keywords: Their recall and precision, if any were given.
        origin: Where the text came from.
        confidence: How well the hypotheses' confidences did, if they have any.
    """

    alignments: dict[str, Alignment]
    rules: WordRules
    sclite: Sclite | None
    _: KW_ONLY
    kaldi_ties: bool = False
    keywords: KeywordCounts | None = None
    origin: Origin | None = field(default=None, compare=False)
    confidence: ConfidenceQuality | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return f"<WordErrors: {self.total.describe(self.rules.rate_name)}>"

    @cached_property
    def total(self) -> ErrorCounts:
        return count_edits([alignment.edits for alignment in self.alignments.values()])

    @cached_property
    def cer(self) -> float | None:
        """The character error rate. The single space between two words counts as a character."""
        if self.rules.unit == "char":
            return self.total.wer
        alignments = list(self.alignments.values())
        if self.sclite:
            alignments = [as_compared(one, self.sclite) for one in alignments]
        return character_error_rate(alignments, " " if self.rules.unit == "word" else "")

    @property
    def nce(self) -> float | None:
        """The normalised cross entropy of the confidences, as sclite's."""
        return self.confidence.nce if self.confidence else None

    @property
    def auc(self) -> float | None:
        """The chance that a right word has a higher confidence than a wrong one."""
        return self.confidence.auc if self.confidence else None

    def by_utterance(self) -> dict[str, ErrorCounts]:
        return {key: alignment.counts for key, alignment in self.alignments.items()}

    def by_group(self, pattern: str = SPEAKER_PATTERN) -> dict[str, ErrorCounts]:
        """Counts for each speaker or recording: the first capture group of `pattern` in the id."""
        sides = (self.origin.references, self.origin.hypotheses) if self.origin else ()
        if any(side.files for side in sides) and not any(side.has_ids for side in sides):
            raise OptionError(
                "Speakers and groups come from ids, and these files have none. Add ids."
            )
        return self._by(group_names(list(self.alignments), pattern))

    def by_speaker(self) -> dict[str, ErrorCounts]:
        """Counts by the speakers that the references name, or else by the start of each id."""
        speakers = self.origin.references.speakers if self.origin else {}
        if not self.alignments.keys() <= speakers.keys():
            return self.by_group()
        return self._by([speakers[key] for key in self.alignments])

    def _by(self, names: Sequence[str]) -> dict[str, ErrorCounts]:
        edits = defaultdict(list)
        for name, alignment in zip(names, self.alignments.values(), strict=True):
            edits[name].append(alignment.edits)
        return {name: count_edits(group) for name, group in edits.items()}

    def common_errors(self) -> CommonErrors:
        steps = [step for alignment in self.alignments.values() for step in alignment.steps()]
        return CommonErrors(
            Counter((ref, hyp) for edit, ref, hyp in steps if edit == "S"),
            Counter(ref for edit, ref, _ in steps if edit == "D"),
            Counter(hyp for edit, _, hyp in steps if edit == "I"),
        )

    def describe(self) -> str:
        """How the metrics were obtained, to stand beside them."""
        method = "edit distance, with Kaldi's ties" if self.kaldi_ties else "edit distance"
        method = self.sclite.describe() if self.sclite else method
        return f"Aligned by {method}; normalising: {', '.join(self.rules.describe()) or 'none'}."


def describe_origins(systems: Sequence[WordErrors]) -> list[str]:
    """What was read and how it was paired, in sentences. What systems share stands once."""
    lines = []
    for errors in systems:
        if origin := errors.origin:
            lines.append(f"References: {origin.references.describe()}.")
            count = f"{errors.total.utterances:,} scored, {origin.pairing}"
            lines.append(f"Hypotheses: {origin.hypotheses.describe()}; {count}.")
    return list(dict.fromkeys(lines))


def files_behind(systems: Sequence[WordErrors]) -> list[str]:
    origins = [errors.origin for errors in systems if errors.origin]
    return list({file for one in origins for file in one.references.files + one.hypotheses.files})
