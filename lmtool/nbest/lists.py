"""The n-best lists of many utterances, flat: list `i` is rows `starts[i]` to `starts[i + 1]`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from lmtool.errors import InputError, OptionError, excerpt
from lmtool.nbest.builder import MAX_SCORE as MAX_SCORE
from lmtool.nbest.builder import RECOGNISER as RECOGNISER
from lmtool.nbest.builder import ListBuilder
from lmtool.nbest.evidence import TokenEvidence, written_words
from lmtool.nbest.flat_texts import FlatTexts
from lmtool.transcripts.utterances import Transcripts

FIRST_PASS_LM = "first_pass_lm"

Scores = NDArray[np.float64]
Rows = NDArray[np.int64]
Value = TypeVar("Value", np.float64, np.int64)

Hypothesis = str | tuple[str, float]
"""A text, or a text and its score."""

WordTimes = Callable[[int], Sequence[tuple[float, float]]]
"""From a row to the start and the end of each of its words, in seconds."""


class SearchedList(NamedTuple):
    """What a search found for one utterance, the first pass first.

    Attributes:
        scores: A row for each text, and a column for each raw feature.
        evidence: From a place in `texts` to what the search knows of that hypothesis's tokens.
    """

    id: str
    texts: Sequence[str]
    scores: Scores
    evidence: Callable[[int], TokenEvidence] | None = None


class _TextsOnDemand:
    """`NbestLists.texts` is a real list, which is made only if someone asks for it."""

    def __get__(self, lists: "NbestLists | None", owner: object = None) -> list[str]:
        if lists is None:
            raise AttributeError("texts")  # This tells dataclasses that there is no default.
        stored = vars(lists)
        if isinstance(stored["_texts"], FlatTexts):
            stored["_texts"] = list(stored["_texts"])
        texts: list[str] = stored["_texts"]
        return texts

    def __set__(self, lists: "NbestLists", texts: Sequence[str]) -> None:
        vars(lists)["_texts"] = texts


@dataclass(frozen=True, eq=False, repr=False)
class NbestLists:
    """Ranked hypotheses for each utterance. The first of each list is the first pass.

    `lists[id]` and `lists[position]` give one list in the form that `from_dict` takes, and
    `lists[:100]` gives the first hundred lists. Iterating gives the ids.

    Attributes:
        ids: One for each list.
        starts: The first row of each list, and then the number of rows.
        texts: One for each row.
        scores: Columns by name. "recogniser" (absent if the lists have only ranks) and
            "first_pass_lm" (if it is separate) are natural logs, and higher is better.
        first_pass_lm_weight: The weight that the recogniser customarily gives "first_pass_lm".
        has_ids: False if the ids only number the lists.
        references: Those that came with the lists, if any.
        format: The name of the format that was read.
        files: The files that were read.
        lower_is_better: The recogniser's scores were read as costs, and so negated.
        word_times: Gives a row's word times, where the search that made the lists knows them.
        evidence: Gives what that search knows of a row's tokens.
    """

    ids: list[str]
    starts: Rows
    texts: _TextsOnDemand = _TextsOnDemand()
    scores: dict[str, Scores]  # type: ignore[misc]
    first_pass_lm_weight: float = 0.0
    has_ids: bool = True
    references: Transcripts | None = None
    format: str = "python"
    files: tuple[str, ...] = ()
    _: KW_ONLY
    lower_is_better: bool = False
    word_times: WordTimes | None = None
    evidence: Callable[[int], TokenEvidence] | None = None

    def __post_init__(self) -> None:
        starts = np.ascontiguousarray(self.starts, np.int64)
        scores = {name: np.asarray(column, np.float64) for name, column in self.scores.items()}
        object.__setattr__(self, "starts", starts)
        object.__setattr__(self, "scores", scores)
        rows = len(vars(self)["_texts"])
        # Kernels index by `starts` unchecked.
        is_sound = starts.shape == (len(self.ids) + 1,) and (starts[0], starts[-1]) == (0, rows)
        if not is_sound or (np.diff(starts) < 1).any():
            raise OptionError(
                "`starts` must rise from 0 to the number of texts, in one step for each id. "
                "NbestLists.from_dict works it out."
            )
        if any(column.shape != (rows,) for column in scores.values()):
            raise OptionError("Give each column of `scores` one number for each text.")

    @classmethod
    def from_dict(cls, lists: Mapping[str, Iterable[str | tuple[str, float]]]) -> "NbestLists":
        """Make lists from `{id: [(text, score), ...]}`, or `{id: [text, ...]}`, best first."""
        if not isinstance(lists, Mapping):
            remedy = "Write {id: [(text, score), ...]}; for no ids, dict(enumerate(lists))"
            raise InputError(f"the lists are a {type(lists).__name__}, not a mapping", remedy)
        builder = ListBuilder()
        for key, hypotheses in lists.items():
            for item in _listed(hypotheses):
                builder.add(str(key), *_text_and_scores(item, str(key)))
            builder.require_hypotheses(str(key))
        return cls.from_builder(builder, "python")

    @classmethod
    def from_builder(
        cls, builder: ListBuilder, format: str, files: tuple[str, ...] = ()
    ) -> "NbestLists":
        ids, starts, texts, scores = builder.finish()
        source = builder.source or "the n-best lists"
        return cls(
            ids,
            starts,
            texts,
            scores,
            first_pass_lm_weight=builder.first_pass_lm_weight,
            has_ids=builder.has_ids,
            references=Transcripts(builder.references, source, format, builder.has_ids) or None,
            format=format,
            files=files,
            lower_is_better=builder.lower_is_better,
        )

    @classmethod
    def from_search(
        cls,
        found: Iterable[SearchedList],
        columns: Sequence[str],
        format: str,
        files: tuple[str, ...] = (),
        *,
        has_times: bool = True,
    ) -> "NbestLists":
        """The lists of any search. `columns` names those of each list's `scores`."""
        lists = list(found)
        starts = np.cumsum([0, *(len(each.texts) for each in lists)])
        scores = np.concatenate([each.scores for each in lists]).T
        by_name = dict(zip(columns, np.ascontiguousarray(scores), strict=True))
        texts = [text for each in lists for text in each.texts]
        joined = cls(
            [each.id for each in lists], starts, texts, by_name, format=format, files=files
        )
        sources = [each.evidence for each in lists if each.evidence]

        def evidence(row: int) -> TokenEvidence:
            index = int(starts.searchsorted(row, "right")) - 1
            return sources[index](row - int(starts[index]))

        return joined.with_evidence(evidence, has_times=has_times) if sources else joined

    def searched_lists(self) -> Iterator[SearchedList]:
        """The inverse of `from_search`, without the evidence."""
        scores = np.column_stack(list(self.scores.values()))
        for index, key in enumerate(self.ids):
            rows = self.rows(index)
            yield SearchedList(key, self.texts_of(np.r_[rows]), scores[rows])

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<NbestLists: {len(self):,} utterances, {self.row_count:,} hypotheses>"

    def __iter__(self) -> Iterator[str]:
        return iter(self.ids)

    def keys(self) -> list[str]:
        """The ids. With this, `dict(lists)` is the inverse of `from_dict`."""
        return list(self.ids)

    def __getitem__(self, key: str | int | slice) -> "list[Hypothesis] | NbestLists":
        if isinstance(key, slice):
            is_kept = np.zeros(len(self), np.bool_)
            is_kept[key] = True
            return self.only_rows(np.flatnonzero(is_kept[self.list_of_row]))
        rows = self.rows(self.positions[key] if isinstance(key, str) else range(len(self))[key])
        texts = map(self.text, range(rows.start, rows.stop))
        if RECOGNISER not in self.scores:
            return list(texts)
        return list(zip(texts, self.scores[RECOGNISER][rows].tolist(), strict=True))

    @cached_property
    def positions(self) -> dict[str, int]:
        return {key: position for position, key in enumerate(self.ids)}

    @cached_property
    def list_of_row(self) -> Rows:
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @property
    def first_rows(self) -> Rows:
        return self.starts[:-1]

    @property
    def row_count(self) -> int:
        return int(self.starts[-1])

    def rows(self, index: int) -> slice:
        return slice(int(self.starts[index]), int(self.starts[index + 1]))

    def text(self, row: int) -> str:
        """One of `texts`, without making them all."""
        text: str = vars(self)["_texts"][row]
        return text

    def texts_of(self, rows: Rows) -> list[str]:
        texts = vars(self)["_texts"]
        return texts[rows] if isinstance(texts, FlatTexts) else [texts[r] for r in rows.tolist()]

    def flat_texts(self) -> FlatTexts:
        texts = vars(self)["_texts"]
        return texts if isinstance(texts, FlatTexts) else FlatTexts.of(texts)

    def chosen(self, rows: Rows) -> Transcripts:
        """The texts of one row from each list."""
        texts = dict(zip(self.ids, self.texts_of(rows), strict=True))
        source = self.files[0] if len(self.files) == 1 else "the n-best lists"
        return Transcripts(texts, source, self.format, self.has_ids)

    def with_scores(self, scores: dict[str, Scores], *, lower_is_better: bool) -> "NbestLists":
        texts = vars(self)["_texts"]
        return replace(self, texts=texts, scores=scores, lower_is_better=lower_is_better)

    def with_references(self, references: Transcripts | None) -> "NbestLists":
        return replace(self, texts=vars(self)["_texts"], references=references)

    def with_evidence(
        self, evidence: Callable[[int], TokenEvidence], *, has_times: bool = True
    ) -> "NbestLists":
        def word_times(row: int) -> list[tuple[float, float]]:
            words = evidence(row).words(self.text(row))
            return [(start or 0.0, end or 0.0) for _, start, end in words]

        texts, times = vars(self)["_texts"], word_times if has_times else None
        return replace(self, texts=texts, evidence=evidence, word_times=times)

    def evidence_of(self, row: int) -> TokenEvidence:
        """Where no search knows the row's tokens, its words stand for them."""
        if self.evidence:
            return self.evidence(row)
        seconds = np.array(self.word_times(row)) if self.word_times else None
        return TokenEvidence(written_words(self.text(row)), seconds)

    def only_rows(self, rows: Rows) -> "NbestLists":
        """The lists of these rows, which ascend. A list with none of them is left out."""
        sizes = np.bincount(self.list_of_row[rows], minlength=len(self))
        ids = [key for key, size in zip(self.ids, sizes.tolist(), strict=True) if size]
        references, times, evidence = self.references, self.word_times, self.evidence
        if references and len(ids) < len(self) and references.keys() >= set(ids):
            references = replace(references, texts={key: references[key] for key in ids})
        return replace(
            self,
            ids=ids,
            starts=np.append(0, sizes[sizes > 0].cumsum()),
            texts=self.flat_texts().take(rows),
            scores={name: column[rows] for name, column in self.scores.items()},
            references=references,
            word_times=(lambda row: times(int(rows[row]))) if times else None,
            evidence=(lambda row: evidence(int(rows[row]))) if evidence else None,
        )


def best_rows(values: NDArray[Value], starts: Rows) -> Rows:
    """The row with the highest value in each list. A tie goes to the earlier row."""
    highest = np.repeat(np.maximum.reduceat(values, starts[:-1]), np.diff(starts))
    winners = np.flatnonzero(values == highest)
    return winners[np.searchsorted(winners, starts[:-1])]


def _listed(hypotheses: object) -> Iterable[object]:
    """One text, or one text with its score, is a list of one."""
    if isinstance(hypotheses, Mapping):
        return hypotheses.items()
    if isinstance(hypotheses, str | bytes) or not isinstance(hypotheses, Iterable):
        return [hypotheses]
    items = list(hypotheses)
    return [items] if len(items) == 2 and isinstance(items[1], int | float | np.number) else items


def _text_and_scores(item: object, utterance_id: str) -> tuple[str, dict[str, float]]:
    match item:
        case str():
            return item, {}
        case [str() as text, score, *_] if hasattr(score, "__float__"):
            return text, {RECOGNISER: float(score)}
        case {"text": str() as text, "score": score} if hasattr(score, "__float__"):
            return text, {RECOGNISER: float(score)}
    finding = f"a hypothesis of {excerpt(utterance_id)} is {excerpt(repr(item))[1:-1]}"
    raise InputError(finding, 'Give a text or (text, score), with "" for no words')
