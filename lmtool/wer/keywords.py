"""Recall and precision of listed words and phrases."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate

from lmtool.errors import InputError
from lmtool.progress import note
from lmtool.text.phrases import ONE_ON_EACH_LINE, Phrases, read_phrases
from lmtool.text.sources import text_name
from lmtool.transcripts.utterances import list_ids
from lmtool.wer.alignment import Alignment
from lmtool.wer.counts import percent, rate

Tokens = tuple[str, ...]


@dataclass(frozen=True, repr=False)
class KeywordCounts:
    """How often keywords occur on each side, and how often in the same place on both."""

    in_references: int
    in_hypotheses: int
    hits: int
    by_keyword: dict[str, "KeywordCounts"] = field(default_factory=dict)

    def __repr__(self) -> str:
        return (
            f"<KeywordCounts: recall {percent(self.recall)}, precision {percent(self.precision)}>"
        )

    @property
    def recall(self) -> float | None:
        return rate(self.hits, self.in_references)

    @property
    def precision(self) -> float | None:
        return rate(self.hits, self.in_hypotheses)

    @property
    def f1(self) -> float | None:
        return rate(2 * self.hits, self.in_references + self.in_hypotheses)

    def worst_first(self) -> list[tuple[str, "KeywordCounts"]]:
        """The keywords that occur, by their misses and false alarms."""
        found = [(k, c) for k, c in self.by_keyword.items() if c.in_references + c.in_hypotheses]
        return sorted(found, key=lambda x: 2 * x[1].hits - x[1].in_references - x[1].in_hypotheses)

    def to_dict(self) -> dict[str, object]:
        names = ("recall", "precision", "f1", "hits", "in_references", "in_hypotheses")
        each = {keyword: counts.to_dict() for keyword, counts in self.by_keyword.items()}
        return {name: getattr(self, name) for name in names} | (
            {"by_keyword": each} if each else {}
        )


def read_keywords(keywords: Phrases) -> list[str]:
    """Factors are passed over, so that the list for `boost` or --hotwords will do."""
    listed = dict.fromkeys(" ".join(phrase.text.split()) for phrase in read_phrases(keywords))
    if not listed:
        raise InputError("there are no keywords", ONE_ON_EACH_LINE, text_name(keywords))
    return list(listed)


def count_keywords(alignments: Iterable[Alignment], keywords: dict[str, Tokens]) -> KeywordCounts:
    """`keywords` holds the tokens of each. Those with the same tokens count as the first."""
    names = {phrase: keyword for keyword, phrase in reversed(keywords.items()) if phrase}
    by_first_word = defaultdict(list)
    for phrase in names:
        by_first_word[phrase[0]].append(phrase)

    def occurrences(text: str, edits: str, absent: str) -> Iterator[tuple[Tokens, int, int]]:
        # A place is the number of correct words before it, which is the same on both sides
        # however the errors between two correct words happen to be aligned.
        words = text.split()
        steps = (edit == "C" for edit in edits if edit not in absent)
        places = [0, *accumulate(steps)]
        for start, word in enumerate(words):
            for phrase in by_first_word.get(word, ()):
                if tuple(words[start : (end := start + len(phrase))]) == phrase:
                    yield phrase, places[start], places[end]

    totals: list[Counter[Tokens]] = [Counter(), Counter(), Counter()]
    for edits, reference, hypothesis in alignments:
        ours = Counter(occurrences(reference, edits, "Ii"))
        theirs = Counter(occurrences(hypothesis, edits, "Dd"))
        for total, found in zip(totals, (ours, theirs, ours & theirs), strict=True):
            total.update(phrase for phrase, _, _ in found.elements())
    in_references, in_hypotheses, hits = totals
    each = {
        keyword: KeywordCounts(in_references[phrase], in_hypotheses[phrase], hits[phrase])
        for keyword, phrase in keywords.items()
        if names.get(phrase) == keyword
    }
    return KeywordCounts(in_references.total(), in_hypotheses.total(), hits.total(), each)


def note_unused_keywords(keywords: dict[str, Tokens], counts: KeywordCounts) -> None:
    if emptied := [keyword for keyword, phrase in keywords.items() if not phrase]:
        note(f"Normalising leaves nothing of the keywords {list_ids(emptied)}.")
    if absent := [keyword for keyword, one in counts.by_keyword.items() if not one.in_references]:
        note(
            f"Keywords that are in no reference ({len(absent):,}): {list_ids(absent)}. "
            "They are compared as the text is, so case and punctuation count unless normalised."
        )
