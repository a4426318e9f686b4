"""SRILM's three formats, each with one file for an utterance."""

import math
import re

from lmtool.files.tables import is_number
from lmtool.nbest.builder import ListBuilder
from lmtool.nbest.document import BYTELOG_NATS, Document
from lmtool.nbest.lists import FIRST_PASS_LM, RECOGNISER

_CUSTOMARY_LM_WEIGHT = 8.0
_NOT_WORDS = ("<s>", "</s>", "-pau-")
_BRACKETED_SCORE = re.compile(r"\s*\(\s*(\S+?)\s*\)(.*)")
_TOKEN_FIELDS = 11
_TOKEN_LAYOUT = ["(", "st:", "et:", "g:", "a:", ")"]
_STATE_SUFFIX = re.compile(r"-[0-9]$")


def has_header(document: Document) -> bool:
    return next(document.filled_lines(), (0, ""))[1].strip() in ("NBestList1.0", "NBestList2.0")


def fits_line(line: str) -> bool:
    if match := _BRACKETED_SCORE.match(line):
        return is_number(match[1])
    fields = line.split(maxsplit=3)
    has_scores = len(fields) >= 3 and all(map(is_number, fields[:2])) and fields[2].isdigit()
    # `7 -1.5 2 cats` is more likely utterance 7, unless the count is right.
    return has_scores and (not fields[0].isdigit() or fields[2] == str(len(line.split()) - 3))


def read(document: Document, lists: ListBuilder) -> None:
    lines = list(document.filled_lines())
    version = lines.pop(0)[1].strip() if has_header(document) else None
    for number, line in lines:
        if version == "NBestList2.0":
            words, scores = _timed_words(document, number, line)
            lists.first_pass_lm_weight = 1.0  # The total is the plain sum.
        elif version or line.lstrip().startswith("("):
            words, scores = _one_score(document, number, line)
        else:
            words, scores = _three_columns(document, number, line)
            lists.first_pass_lm_weight = _CUSTOMARY_LM_WEIGHT
        text = " ".join(word for word in words if word not in _NOT_WORDS)
        lists.add(document.name, text, scores, number)
    lists.require_hypotheses(document.name)


def _one_score(document: Document, number: int, line: str) -> tuple[list[str], dict[str, float]]:
    if not (match := _BRACKETED_SCORE.match(line)):
        raise document.wrong_line(number, "(score) words...")
    [score] = document.numbers([(number, match[1])])
    return match[2].split(), {RECOGNISER: score * BYTELOG_NATS}


def _three_columns(
    document: Document, number: int, line: str
) -> tuple[list[str], dict[str, float]]:
    fields = line.split()
    if len(fields) < 3 or not all(map(is_number, fields[:3])):
        raise document.wrong_line(number, "acoustic lm count words...")
    acoustic, lm = document.numbers([(number, cell) for cell in fields[:2]])
    return fields[3:], {RECOGNISER: acoustic * math.log(10), FIRST_PASS_LM: lm * math.log(10)}


def _timed_words(document: Document, number: int, line: str) -> tuple[list[str], dict[str, float]]:
    fields, _ = _one_score(document, number, line)
    words, acoustic, lm, last_end = [], 0.0, 0.0, -math.inf
    for at in range(0, len(fields), _TOKEN_FIELDS):
        word, *details = fields[at : at + _TOKEN_FIELDS]
        if [*details[:1], *details[1::2]] != _TOKEN_LAYOUT:
            raise document.wrong_line(number, "(score) word ( st: T et: T g: LM a: AC )...")
        start, end, g, a = document.numbers([(number, cell) for cell in details[2::2]])
        # Phones and states lie within their word, and repeat its scores.
        if start > last_end and not _STATE_SUFFIX.search(word):
            words.append(word)
            acoustic, lm, last_end = acoustic + a, lm + g, end
    return words, {RECOGNISER: acoustic * BYTELOG_NATS, FIRST_PASS_LM: lm * BYTELOG_NATS}
