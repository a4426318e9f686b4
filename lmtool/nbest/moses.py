"""Moses: `sentence ||| text ||| features ||| total`."""

from lmtool.files.tables import is_number
from lmtool.nbest.builder import ListBuilder
from lmtool.nbest.document import Document
from lmtool.nbest.lists import RECOGNISER

_SEPARATOR = "|||"
_LAYOUT = "number ||| words ||| name= scores... ||| total"


def fits_line(line: str) -> bool:
    return line.count(_SEPARATOR) >= 3


def read(document: Document, lists: ListBuilder) -> None:
    rows = []
    for number, line in document.filled_lines():
        if not fits_line(line):
            raise document.wrong_line(number, _LAYOUT)
        key, text, labelled, total, *_ = (field.strip() for field in line.split(_SEPARATOR))
        [score] = document.numbers([(number, total)])
        rows.append(
            (number, key, text, _features(document, number, labelled) | {RECOGNISER: score})
        )
    # A sparse feature is written only where it is not zero.
    zeros = {RECOGNISER: 0.0} | {name: 0.0 for *_, scores in rows for name in scores}
    for number, key, text, scores in rows:
        lists.add(key, text, zeros | scores, number)
    keys = list(dict.fromkeys(key for _, key, _, _ in rows))
    lists.has_ids = keys != [str(position) for position in range(len(keys))]


def _features(document: Document, number: int, labelled: str) -> dict[str, float]:
    """A label owns the numbers up to the next. Several become `tm_1`, `tm_2` and so on."""
    groups: dict[str, list[float]] = {}
    label = "feature"
    for token in labelled.split():
        if token.endswith((":", "=")):
            label = token[:-1].lower()
        elif is_number(token):
            groups.setdefault(label, []).extend(document.numbers([(number, token)]))
        else:
            raise document.wrong_line(number, _LAYOUT)
    return {
        label if len(values) == 1 else f"{label}_{position}": value
        for label, values in groups.items()
        for position, value in enumerate(values, 1)
    }
