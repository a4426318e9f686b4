"""N-best lists against their references: the errors of every row, and of a choice of rows."""

from dataclasses import dataclass, field

import numpy as np

from lmtool.errors import OptionError
from lmtool.nbest.lists import NbestLists, Rows, best_rows
from lmtool.transcripts.pairing import Missing, pair
from lmtool.transcripts.transcript_file import TranscriptsLike, as_transcripts
from lmtool.wer.alignment import word_distances
from lmtool.wer.counts import rate
from lmtool.wer.evaluation import WordErrors, align_pairs
from lmtool.wer.significance import SystemComparison, compare_systems
from lmtool.wer.spelling_mismatch import note_spelling_errors
from lmtool.wer.word_rules import WordRules


@dataclass(frozen=True)
class Assessment:
    """The errors before and after rescoring, and of the best hypothesis in each list.

    Attributes:
        comparison: Whether `rescored` differs from `first_pass` by more than chance.
        row_errors: The errors of every hypothesis. They are zero where there is no reference.
    """

    first_pass: WordErrors
    rescored: WordErrors
    oracle: WordErrors
    comparison: SystemComparison
    row_errors: Rows = field(repr=False, compare=False)

    @property
    def systems(self) -> dict[str, WordErrors]:
        return {"first pass": self.first_pass, "rescored": self.rescored, "oracle": self.oracle}

    @property
    def room_won(self) -> float | None:
        """The share of the errors between first pass and oracle that rescoring removed."""
        before = self.first_pass.total.errors
        return rate(before - self.rescored.total.errors, before - self.oracle.total.errors)

    def describe(self) -> list[str]:
        """The outcome, in sentences."""
        return [self.describe_room(), *self.comparison.describe()]

    def describe_room(self) -> str:
        before, after, least = (errors.total.errors for errors in self.systems.values())
        won, room = before - after, before - least
        if not room:
            return "No list has a better hypothesis than its first, so rescoring cannot help."
        if won < 0:
            return f"Rescoring added errors ({-won:,}), where the oracle would remove {room:,}."
        return f"Rescoring won {won / room:.1%} of the oracle's room: {won:,} of {room:,} errors."

    def to_dict(self) -> dict[str, object]:
        return {
            **{name.replace(" ", "_"): e.total.to_dict() for name, e in self.systems.items()},
            "room_won": self.room_won,
            "comparison": self.comparison.to_dict(),
        }


class ErrorTable:
    """Pairs lists with references once, and counts the errors of every row."""

    def __init__(
        self,
        lists: NbestLists,
        references: TranscriptsLike | None,
        rules: WordRules,
        missing: Missing,
    ) -> None:
        if references is None and (references := lists.references) is None:
            raise OptionError("These lists hold no references. Give them with --ref.")
        self._lists, self._rules = lists, rules
        first_pass = lists.chosen(lists.first_rows)
        self._pairs = pair(as_transcripts(references, "the references"), first_pass, missing)
        said = dict(zip(self._pairs.positions, rules.tokenise(self._pairs.references), strict=True))
        heard = rules.tokenise(lists.texts)
        # A row with no reference is compared with itself.
        truths = list(map(said.get, lists.list_of_row.tolist(), heard))
        self.row_errors: Rows = np.array(word_distances(truths, heard), np.int64)

    def errors_of(self, rows: Rows) -> WordErrors:
        """`rows` holds one from each list."""
        return align_pairs(self._pairs, [self._lists.texts[row] for row in rows], self._rules)

    def assess(self, rows: Rows, seed: int) -> Assessment:
        first_pass, rescored = self.errors_of(self._lists.first_rows), self.errors_of(rows)
        note_spelling_errors(first_pass)
        oracle = self.errors_of(best_rows(-self.row_errors, self._lists.starts))
        comparison = compare_systems(first_pass, rescored, seed=seed)
        return Assessment(first_pass, rescored, oracle, comparison, self.row_errors)
