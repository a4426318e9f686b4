"""Alignment by edit distance. RapidFuzz does the work, as in jiwer, so ties fall the same way."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, cast

from rapidfuzz.distance import Levenshtein

from lmtool.errors import OptionError
from lmtool.text.units import split_units
from lmtool.transcripts.input_checks import MAX_RECORDING_CHARACTERS, check_length
from lmtool.transcripts.transcript_file import Words, as_text
from lmtool.wer.counts import ErrorCounts

_LONG_TEXT_WORDS = 50_000


class Alignment(NamedTuple):
    """Two texts, and one letter of `edits` for each step through their words.

    C is a correct word, S a substitution, D a deletion and I an insertion. In lower case, d and i
    skip a word that sclite's markup made optional, and count as correct.
    """

    edits: str
    reference: str
    hypothesis: str

    @property
    def counts(self) -> ErrorCounts:
        return count_edits([self.edits])

    def steps(self) -> Iterator[tuple[str, str, str]]:
        """Each edit with its reference word and hypothesis word, or "" for none."""
        reference, hypothesis = iter(self.reference.split()), iter(self.hypothesis.split())
        for edit in self.edits:
            word = "" if edit in "Ii" else next(reference)
            yield edit, word, "" if edit in "Dd" else next(hypothesis)


def count_edits(utterance_edits: Sequence[str]) -> ErrorCounts:
    edits = "".join(utterance_edits)
    return ErrorCounts(
        words=len(edits) - edits.count("I"),
        substitutions=edits.count("S"),
        deletions=edits.count("D"),
        insertions=edits.count("I"),
        utterances=len(utterance_edits),
        wrong_utterances=sum(1 for edits in utterance_edits if edits.strip("Cdi")),
    )


def align(
    references: Sequence[str],
    hypotheses: Sequence[str],
    method: Callable[[Sequence[str], Sequence[str]], str],
) -> list[Alignment]:
    """Align each reference with the hypothesis at the same position."""
    edits = map(method, _split_repeats(references), map(str.split, hypotheses))
    return list(map(Alignment._make, zip(edits, references, hypotheses, strict=True)))


def find_edits(reference: Sequence[str], hypothesis: Sequence[str]) -> str:
    # A hint starts the search in a narrow band. That is far faster, but can break ties another way.
    hint = len(reference) // 8 if len(reference) > _LONG_TEXT_WORDS else None
    operations = Levenshtein.editops(reference, hypothesis, score_hint=hint)
    edits = ""
    done = 0
    # RapidFuzz's stub gives as_list the wrong type.
    for kind, position, _ in operations.as_list():  # type: ignore[misc]
        if kind == "insert":
            edits += "C" * (position - done) + "I"
            done = position
        else:
            edits += "C" * (position - done) + ("S" if kind == "replace" else "D")
            done = position + 1
    return edits + "C" * (len(reference) - done)


def word_distances(references: Iterable[Words], hypotheses: Iterable[Words]) -> list[int]:
    """The number of word errors in each pair. It is several times faster than aligning them."""
    references, hypotheses = _texts(references, "references"), _texts(hypotheses, "hypotheses")
    if len(references) != len(hypotheses):
        raise OptionError("Give a list of references and an equally long list of hypotheses.")
    check_lengths(references, hypotheses)
    return list(map(Levenshtein.distance, _split_repeats(references), map(str.split, hypotheses)))


def _texts(texts: Iterable[Words], name: str) -> list[str]:
    if isinstance(texts, str | Mapping | set) or not isinstance(texts, Iterable):
        raise OptionError(f"Give a list of {name}. For one text, or texts by id, use word_errors.")
    given = list(texts)
    try:
        whole = "".join(given)  # type: ignore[arg-type]
    except TypeError:
        strings = [as_text(text, f"the {name}", at) for at, text in enumerate(given, 1)]
        return split_units(strings, "word")
    # One look at all the text is much faster than a look at each.
    strings = cast("list[str]", given)
    return split_units(strings, "word") if "<" in whole or "[" in whole else strings


def check_lengths(*text_lists: Sequence[str]) -> None:
    for texts in text_lists:
        check_length(max(texts, key=len, default=""), max_characters=MAX_RECORDING_CHARACTERS)


def _split_repeats(texts: Iterable[str]) -> Iterator[list[str]]:
    """The hypotheses of an n-best list share a reference, which need be split only once."""
    return map(lru_cache(maxsize=1)(str.split), texts)
