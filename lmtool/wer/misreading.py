"""Notes on a rate that may not be what the user meant, whatever the format of the files."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from lmtool.errors import excerpt
from lmtool.progress import note
from lmtool.text.units import CHINESE_OR_JAPANESE, OTHER_UNSPACED, TAG
from lmtool.text.word_rules import WordRules
from lmtool.transcripts.columns import ID_NAMES, PATH_NAMES, is_text_name
from lmtool.transcripts.utterances import list_ids
from lmtool.wer.aligned_set import WordErrors
from lmtool.wer.alignment import word_distances
from lmtool.wer.spelling_mismatch import note_spelling_errors

_SAMPLE_CHARACTERS = 20_000
_NOT_SPEECH = {
    "times": re.compile(r"\d:\d\d[:.,]\d|-->|^\W?\d+\.\d\d+\W{0,2}$|\d\.\d+[,;|-]\d+\.\d"),
    "paths": re.compile(r"\.(?:wav|flac|mp3|ogg|opus|m4a|sph|lab)\b|/\w+/\w|\w:\\", re.IGNORECASE),
    "ids or rows of a table": re.compile(r'^"?[a-z][\w-]*\d"?[,;|]"?\w|^\(\S+[-_]\d+\)$', re.I),
    "JSON or markup": re.compile(
        r"""["']:|[{\[]["']|["'][}\]]|\w=["'\[]|</\w\w+>|^=$|^[A-Za-z]=\S"""
    ),
}
_NOTABLE_ON_BOTH_SIDES = 0.05
_NOTABLE_ON_ONE_SIDE = 0.2


def note_misreading(
    errors: WordErrors, references: Sequence[str], hypotheses: Sequence[str]
) -> None:
    """`references` and `hypotheses` are as they were read, before any normalising."""
    samples = _sample(references), _sample(hypotheses)
    _note_data_as_words(samples)
    _note_header(references[:1], hypotheses[:1])
    _note_unspaced_script(" ".join(chain(*samples)), errors.rules)
    _note_unused_ignores([*references, *hypotheses], errors.rules)
    note_spelling_errors(errors)


def note_line_breaks(errors: WordErrors) -> None:
    """Say so if lines that were paired in order would have far fewer errors joined."""
    alignments, characters_left = [], _SAMPLE_CHARACTERS
    for alignment in errors.alignments.values():
        if (
            characters_left := characters_left
            - len(alignment.reference)
            - len(alignment.hypothesis)
            - 1
        ) < 0:
            break
        alignments.append(alignment)
    [joined] = word_distances(
        [" ".join(alignment.reference for alignment in alignments)],
        [" ".join(alignment.hypothesis for alignment in alignments)],
    )
    apart = sum(word_distances(*([one[side] for one in alignments] for side in (1, 2))))
    if apart - joined >= max(2, 0.1 * apart):
        note(
            f"About {(apart - joined) / apart:.0%} of the errors come from where the lines break. "
            "If the files are one recording, try --join."
        )


def _sample(texts: Sequence[str]) -> list[str]:
    spread = texts[:: len(texts) // 200 + 1]
    return [text[: _SAMPLE_CHARACTERS // len(spread)] for text in spread]


def _note_data_as_words(sides: Sequence[list[str]]) -> None:
    # Only these can be data, and looking at no others is much faster.
    odd = [[[w[:200] for w in text.split() if not w.isalpha()] for text in side] for side in sides]
    sizes = [max(len(" ".join(side).split()), 1) for side in sides]
    for kind, pattern in _NOT_SPEECH.items():
        by_text = [[list(filter(pattern.search, words)) for words in side] for side in odd]
        found = [list(chain(*side)) for side in by_text]
        shares = [len(words) / size for words, size in zip(found, sizes, strict=True)]
        is_common = min(shares) >= _NOTABLE_ON_BOTH_SIDES or max(shares) >= _NOTABLE_ON_ONE_SIDE
        if is_common or any(sum(map(bool, side)) > max(2, 0.8 * len(side)) for side in by_text):
            note(
                f"Many of the words look like {kind}, such as {excerpt(next(chain(*found)))}, and "
                "they count towards the rate. If they are not speech, name the layout with "
                "--format, or the columns with --ref-column and --hyp-column."
            )


def _note_header(*first_texts: Sequence[str]) -> None:
    for text in chain(*first_texts):
        names = re.findall(r"\w+", text[:1000].lower())
        known = [name for name in names if is_text_name(name) or name in (*ID_NAMES, *PATH_NAMES)]
        if any(map(is_text_name, known)) and len(known) > 0.6 * len(names):
            note(
                f"The first utterance, {excerpt(text)}, looks like column names, and counts "
                "towards the rate. If it is a header, give --ref-column and --hyp-column."
            )
            return


def _note_unspaced_script(sample: str, rules: WordRules) -> None:
    if sample.isascii() or rules.unit == "char":
        return
    sample = TAG.sub(" ", sample)
    countable, others = (
        len(re.findall(f"[{script}]", sample)) for script in (CHINESE_OR_JAPANESE, OTHER_UNSPACED)
    )
    spaced_words = len(re.findall(rf"[^\W\d{CHINESE_OR_JAPANESE}{OTHER_UNSPACED}]+", sample))
    if others + countable * (rules.unit == "word") > spaced_words / 4:
        mixed = ", or --unit mixed to keep other words whole" if countable > others else ""
        note(
            "The text is in a script that is written without spaces, so this rate depends on "
            f"where spaces happen to be. Give --unit char{mixed}."
        )


def _note_unused_ignores(texts: list[str], rules: WordRules) -> None:
    unused = []
    for token in rules.ignore:
        with_it, without = (replace(rules, ignore=ignore) for ignore in ((token,), ()))
        likely_first = sorted(texts, key=lambda text: token.lower() not in text.lower())
        if all(
            with_it.tokenise([text])[0].split() == without.tokenise([text])[0].split()
            for text in likely_first[:2000]
        ):
            unused.append(token)
    if unused:
        note(f"--ignore dropped nothing for {list_ids(unused)}: no such token was left to drop.")
