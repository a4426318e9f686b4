"""The files of `pocketsphinx_batch -nbestdir`: one for an utterance, with the score last."""

import re

from lmtool.nbest.builder import ListBuilder
from lmtool.nbest.document import BYTELOG_NATS, Document
from lmtool.nbest.lists import RECOGNISER

BEST_PATH_CAVEAT = (
    "PocketSphinx can leave its best path out of these lists. For the true first pass, score its "
    "-hyp file with `lmtool wer`."
)

_SCORE = re.compile(r"-?[0-9]+")
_EMPTY_HYPOTHESIS = "(null)"  # How glibc prints a null pointer.


def fits_line(line: str) -> bool:
    score = line.rstrip().rpartition(" ")[2]
    return score.startswith("-") and _SCORE.fullmatch(score) is not None


def read(document: Document, lists: ListBuilder) -> None:
    for number, line in document.filled_lines():
        *words, score = line.split()
        if not _SCORE.fullmatch(score):
            raise document.wrong_line(number, "words... score")
        text = "" if words == [_EMPTY_HYPOTHESIS] else " ".join(words)
        lists.add(document.name, text, {RECOGNISER: float(score) * BYTELOG_NATS}, number)
    lists.require_hypotheses(document.name)
