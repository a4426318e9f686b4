"""HyPoradise's JSON: `[{"input": [text, ...], "output": reference}, ...]`.

An array of numbers beside `input` is a column of scores.
"""

from collections import Counter

from lmtool.errors import excerpt
from lmtool.files.json_records import JsonRecord
from lmtool.nbest.builder import ListBuilder
from lmtool.nbest.document import Document
from lmtool.nbest.lists import RECOGNISER
from lmtool.progress import note

_SCORE_NAMES = ("score", "scores", "am_score", "am_scores")


def fits_record(record: JsonRecord) -> bool:
    return isinstance(record.fields.get("input"), list) or "input1" in record


def read(document: Document, lists: ListBuilder) -> None:
    lists.has_ids = all("id" in record for record in document.records)
    names = _score_names(document)
    for record in document.records:
        key = record.text("id") if lists.has_ids else str(len(lists) + 1)
        if key in lists:
            raise record.error(f"the id {excerpt(key)} is repeated", "Give each list its own")
        texts = record.strings("input") if "input" in record else _best_and_rest(record)
        columns = _score_columns(record, names, len(texts))
        for row, text in enumerate(texts):
            lists.add(key, text, {name: own[row] for name, own in columns.items()}, record.line)
        lists.require_hypotheses(key)
        if "output" in record:
            lists.references[key] = record.text("output")


def _score_names(document: Document) -> list[str]:
    found = Counter(
        name
        for record in document.records
        for name, value in record.fields.items()
        if isinstance(value, list) and all(type(item) in (int, float) for item in value)
        if not name.startswith("input") and name.isprintable()
    )
    if partial := [excerpt(name) for name, n in found.items() if n < len(document.records)]:
        note(f"{document.source}: only some lists have {', '.join(partial)}, so none was used.")
    return [name for name, n in found.items() if n == len(document.records)]


def _score_columns(record: JsonRecord, names: list[str], hypotheses: int) -> dict[str, list[float]]:
    columns = {name: record.finite_numbers(name) for name in names}
    for name, column in columns.items():
        if len(column) != hypotheses:
            finding = f"{excerpt(name)} has {len(column)} numbers for {hypotheses} hypotheses"
            raise record.error(finding, "Give one for each")
    main = next((name for name in _SCORE_NAMES if name in columns), None)
    return {RECOGNISER if name == main else name: column for name, column in columns.items()}


def _best_and_rest(record: JsonRecord) -> list[str]:
    """The shape that HyPoradise's training scripts read."""
    if isinstance(record.fields.get("input2"), str):
        raise record.error(
            "'input2' is one string, which does not show where each hypothesis ends",
            "Make it an array of strings",
        )
    return [record.text("input1"), *record.strings("input2")]
