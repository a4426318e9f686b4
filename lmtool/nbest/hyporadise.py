"""HyPoradise's JSON: `[{"input": [text, ...], "output": reference}, ...]`, with no scores."""

from lmtool.files.json_records import JsonRecord
from lmtool.nbest.document import Document
from lmtool.nbest.lists import ListBuilder


def fits_record(record: JsonRecord) -> bool:
    return isinstance(record.fields.get("input"), list) or "input1" in record


def read(document: Document, lists: ListBuilder) -> None:
    lists.has_ids = False
    for record in document.records:
        key = str(len(lists) + 1)
        for text in record.strings("input") if "input" in record else _best_and_rest(record):
            lists.add(key, text, {}, record.line)
        lists.require_hypotheses(key)
        if "output" in record:
            lists.references[key] = record.text("output")


def _best_and_rest(record: JsonRecord) -> list[str]:
    """The shape that HyPoradise's training scripts read."""
    if isinstance(record.fields.get("input2"), str):
        raise record.error(
            "'input2' is one string, which does not show where each hypothesis ends",
            "Make it an array of strings",
        )
    return [record.text("input1"), *record.strings("input2")]
