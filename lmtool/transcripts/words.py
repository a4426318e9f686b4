"""The word record, which every reader, search and writer of timed words shares."""

from typing import Any, NamedTuple


class _TimedWord(NamedTuple):
    word: str
    start_seconds: float | None
    end_seconds: float | None


class Word(_TimedWord):
    """A word with its times, and the probability that it is right. What is not known is None.

    It unpacks and compares as `(word, start_seconds, end_seconds)`. `confidence` is read by name.
    """

    confidence: float | None = None

    def __new__(
        cls,
        word: str,
        start_seconds: float | None = None,
        end_seconds: float | None = None,
        confidence: float | None = None,
    ) -> "Word":
        self = tuple.__new__(cls, (word, start_seconds, end_seconds))
        if confidence is not None:
            self.confidence = confidence
        return self

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, confidence={self.confidence})"

    def _replace(self, **changes: Any) -> "Word":
        fields: dict[str, Any] = {**self._asdict(), "confidence": self.confidence, **changes}
        return Word(**fields)
