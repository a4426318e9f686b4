"""The account of what preparing changed and dropped."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

_EXAMPLES = 3
_EXAMPLE_CHARACTERS = 200
_LISTED_WORDS = 20
_MAX_COUNTED_WORDS = 100_000


@dataclass(repr=False)
class Prepared:
    """What `prepare` did. If it wrote no file, iterating over this gives the sentences.

    Attributes:
        sentences: How many were made.
        words: How many those hold.
        settings: The language, and what was decided about numbers, case and punctuation.
        counts: How often each kind of change was made.
        examples: The first few of each kind, as written and as replaced.
        unspellable: The words with a character that the recogniser lacks. Rare ones are forgotten
            if there are very many.
    """

    sentences: int = 0
    words: int = 0
    settings: dict[str, str] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, dict[str, str]] = field(default_factory=dict)
    unspellable: Counter[str] = field(default_factory=Counter)
    _lines: list[str] | None = None

    def __repr__(self) -> str:
        return f"<Prepared: {self.sentences:,} sentences, {self.words:,} words>"

    def __iter__(self) -> Iterator[str]:
        if self._lines is None:
            raise TypeError("the sentences went to a file; read that, or give no `output`")
        return iter(self._lines)

    def to_dict(self) -> dict[str, Any]:
        """What `lmtool prepare --json` prints."""
        return {
            "sentences": self.sentences,
            "words": self.words,
            **self.settings,
            "changes": {
                kind: {"count": count, "examples": self.examples[kind]}
                for kind, count in self.counts.most_common()
            },
            "unspellable": dict(self.unspellable.most_common(_LISTED_WORDS)),
        }


class ChangeLog:
    """Fills in a `Prepared`, in bounded memory."""

    def __init__(self, result: Prepared) -> None:
        self._result = result

    def add(self, kind: str, written: str, replacement: str = "") -> None:
        self._result.counts[kind] += 1
        if len(examples := self._result.examples.setdefault(kind, {})) < _EXAMPLES:
            examples[" ".join(written[:_EXAMPLE_CHARACTERS].split())] = replacement.strip()

    def add_spoken(self, kind: str, match: re.Match[str], words: str) -> None:
        """The example is of whole words: `10-12` says more than `-`."""
        if len(self._result.examples.get(kind, ())) == _EXAMPLES:
            self._result.counts[kind] += 1
            return
        text, (start, end) = match.string, match.span()
        before = text[max(start - 20, 0) : start].rpartition(" ")[2]
        after = text[end : end + 20].partition(" ")[0].rstrip(".,;:?!")
        self.add(kind, before + match[0] + after, before + words + after)

    def add_unspellable(self, word: str) -> None:
        self.add("dropped: words that cannot be spelt", word)
        words = self._result.unspellable
        words[word[:_EXAMPLE_CHARACTERS]] += 1
        if len(words) > _MAX_COUNTED_WORDS:
            self._result.unspellable = Counter(dict(words.most_common(_MAX_COUNTED_WORDS // 2)))
