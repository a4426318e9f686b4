"""Is the first word of each line an id? Kaldi text and plain lines have no mark to tell them by.

A wrong "no" is the worse mistake, as it can pair the wrong utterances. So where the lines could
pair up in two ways, nothing is guessed.
"""

import re
from collections.abc import Sequence

from lmtool.errors import InputError
from lmtool.progress import note

_ID_SHAPE = re.compile(r"[0-9_]")
_ID_SHAPE_WHEN_SHARED = re.compile(r"[0-9_]|\w[-/.:]\w")
# Not a number, an ordinal or a short name such as Q4 before a sentence with punctuation.
_CLEAR_ID = re.compile(
    r"(?=\S*\d)(?!\d+(?:[.)]|st|nd|rd|th)?\s)(?:\w[\w./-]{3,}(?:\s.*)?|\w[\w-]*\s[^.,?]*)"
)
_PUNCTUATED = re.compile(r"[,\u3001\u3002\uff01\uff0c\uff1f]")
_MIN_LINES_TO_DOUBT = 20


def first_words(lines: Sequence[str]) -> list[str]:
    return [fields[0] for line in lines if (fields := line.split(maxsplit=1))]


def starts_with_ids(lines: Sequence[str], other_ids: Sequence[str]) -> bool:
    """Whether most first words are shaped like ids, or are the ids of the other side."""
    starts = first_words(lines)
    known = set(other_ids)
    return sum(word in known for word in starts) > len(starts) / 2 or _look_like_ids(lines)


def _look_like_ids(lines: Sequence[str]) -> bool:
    starts = first_words(lines)
    # One line may well start with "well-known", but not every line of several.
    shape = _ID_SHAPE_WHEN_SHARED if len(starts) > 2 else _ID_SHAPE
    shaped = sum(1 for word in starts if shape.search(word) and not _PUNCTUATED.search(word))
    if shaped <= 0.8 * len(starts):
        return False
    if all(len(line.split(maxsplit=1)) < 2 and not line.isascii() for line in lines if line):
        return False  # A sentence in a script without spaces is one word, and may have a digit.
    if not all(word.isdigit() for word in starts):
        return True
    # Numbers are ids unless they keep coming back, or the speech itself is numbers and they do
    # not count the lines.
    later = [word for line in lines[:1000] for word in line[:1000].split()[1:]]
    if later and len(starts) > 2 and count_the_lines(starts):
        return True
    is_digit_speech = sum(word.isdigit() for word in later) >= len(later) / 2
    return len(set(starts)) > len(starts) / 2 and not is_digit_speech


def surely_start_with_ids(lines: Sequence[str]) -> bool:
    """Whether the ids are clear even with no other side to confirm them."""
    is_varied = len(set(starts := first_words(lines))) == len(starts) > 1
    return is_varied and all(map(_CLEAR_ID.fullmatch, filter(None, lines)))


def count_the_lines(ids: Sequence[str]) -> bool:
    """Whether the ids are 0, 1, 2... or 1, 2, 3..."""
    return any(all(key == str(n) for n, key in enumerate(ids, first)) for first in (0, 1))


def note_unique_first_words(lines: Sequence[str], source: str, flag: str) -> None:
    if len(words := first_words(lines)) == len(set(words)) >= _MIN_LINES_TO_DOUBT:
        note(
            f"{source} was read as plain lines, though no two start with the same word. "
            f"If those are ids, give {flag} kaldi."
        )


def check_lines_pair_one_way(
    reference: Sequence[str], hypothesis: Sequence[str], source: str
) -> None:
    """Refuse plain lines that would pair better by their first words than by their order."""
    ours, theirs = first_words(reference), first_words(hypothesis)
    if len(set(ours)) < len(ours) or len(set(theirs)) < len(theirs):
        return
    shared = len(set(ours) & set(theirs))
    in_place = sum(
        first_words([one]) == first_words([other]) != []
        for one, other in zip(reference, hypothesis, strict=False)
    )
    if shared > max(in_place, 1) and shared >= 0.8 * len(ours):
        raise InputError(
            "the lines start with the same words as the references, but not line by line",
            "Give --format kaldi if those are ids. If not, remove any stray blank lines, "
            "or give --format plain to pair line by line",
            source,
        )
