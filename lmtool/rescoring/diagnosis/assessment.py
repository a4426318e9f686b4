"""How rescoring did against the references."""

from dataclasses import dataclass, field

from lmtool.files import FilePath
from lmtool.nbest.lists import Rows
from lmtool.wer.aligned_set import WordErrors
from lmtool.wer.counts import percent, rate
from lmtool.wer.significance import SystemComparison


@dataclass(frozen=True, repr=False)
class Assessment:
    """The errors before and after rescoring, and of the best hypothesis in each list.

    Attributes:
        comparison: Whether `rescored` differs from `first_pass` by more than chance.
        row_errors: The errors of every hypothesis. They are zero where there is no reference.
        files: The lists, models and references that it came from. No report overwrites them.
        references: Where those came from, in words.
    """

    first_pass: WordErrors
    rescored: WordErrors
    oracle: WordErrors
    comparison: SystemComparison
    row_errors: Rows = field(compare=False)
    files: tuple[FilePath, ...] = field(default=(), compare=False)
    references: str = field(default="", compare=False)

    def __repr__(self) -> str:
        rates = (f"{name} {percent(errors.total.wer)}" for name, errors in self.systems.items())
        return f"<Assessment: {', '.join(rates)}>"

    @property
    def systems(self) -> dict[str, WordErrors]:
        return {"first pass": self.first_pass, "rescored": self.rescored, "oracle": self.oracle}

    @property
    def oracle_gap_closed(self) -> float | None:
        """The share of the errors between first pass and oracle that rescoring removed."""
        before = self.first_pass.total.errors
        return rate(before - self.rescored.total.errors, before - self.oracle.total.errors)

    def describe(self) -> list[str]:
        """The outcome, in sentences."""
        return [self.describe_gap(), *self.comparison.describe()]

    def describe_gap(self) -> str:
        before, after, least = (errors.total.errors for errors in self.systems.values())
        removed, gap = before - after, before - least
        if not gap:
            return "No list has a better hypothesis than its first, so rescoring cannot help."
        if removed < 0:
            return f"Rescoring added errors ({-removed:,}), where the oracle would remove {gap:,}."
        return (
            f"Rescoring closed {removed / gap:.1%} of the gap to the oracle: "
            f"{removed:,} of {gap:,} errors."
        )

    def to_dict(self) -> dict[str, object]:
        return {
            **{name.replace(" ", "_"): e.total.to_dict() for name, e in self.systems.items()},
            **dict.fromkeys(["oracle_gap_closed", "room_won"], self.oracle_gap_closed),
            "comparison": self.comparison.to_dict(),
        }

    # The names that these had when first released.
    room_won = oracle_gap_closed
    describe_room = describe_gap
