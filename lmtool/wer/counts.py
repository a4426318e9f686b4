"""Errors as counts that add up. Rates are derived last, so nobody averages percentages."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ErrorCounts:
    """The errors of any number of utterances. `words` counts the words of the references."""

    words: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0
    utterances: int = 0
    wrong_utterances: int = 0

    def __add__(self, other: "ErrorCounts") -> "ErrorCounts":
        if not isinstance(other, ErrorCounts):
            return NotImplemented
        return ErrorCounts(**{name: n + getattr(other, name) for name, n in vars(self).items()})

    def __radd__(self, other: int) -> "ErrorCounts":
        """`sum` starts from 0."""
        return self if other == 0 else NotImplemented

    def __repr__(self) -> str:
        return f"<ErrorCounts: {self.describe()}>"

    def describe(self, rate_name: str = "WER") -> str:
        kinds = f"{self.substitutions:,} sub, {self.deletions:,} del, {self.insertions:,} ins"
        return f"{rate_name} {percent(self.wer)}, {self.errors:,} of {self.words:,} ({kinds})"

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float | None:
        """Errors per reference word, as a fraction. None when there are no reference words."""
        return rate(self.errors, self.words)

    @property
    def ser(self) -> float | None:
        """The fraction of utterances that have an error."""
        return rate(self.wrong_utterances, self.utterances)

    def to_dict(self) -> dict[str, float | None]:
        return {"wer": self.wer, "errors": self.errors, **vars(self), "ser": self.ser}


def rate(count: int, total: int) -> float | None:
    return count / total if total else None


def percent(fraction: float | None) -> str:
    return "n/a" if fraction is None else f"{fraction:.2%}"
