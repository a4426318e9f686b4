"""Vosk's results with `SetMaxAlternatives`: one JSON object for each segment, and no ids."""

from lmtool.files.json_records import JsonRecord
from lmtool.nbest.builder import ListBuilder
from lmtool.nbest.document import Document
from lmtool.nbest.lists import RECOGNISER


def read(document: Document, lists: ListBuilder, is_only_file: bool) -> None:
    """A single log is numbered from 1. Among several files, each one's name makes the ids."""
    finals = [record for record in document.records if "partial" not in record.fields]
    # A recording's FinalResult() is empty when its speech ended in an earlier segment.
    while len(finals) > 1 and not is_only_file and _is_empty(finals[-1]):
        finals.pop()
    lists.has_ids = not is_only_file
    for position, result in enumerate(finals, 1):
        key = document.name if len(finals) == 1 else f"{document.name}-{position}"
        key = str(position) if is_only_file else key
        if "alternatives" not in result:
            lists.add(key, result.text("text"), {RECOGNISER: 0.0}, result.line)
            continue
        for alternative in result.records("alternatives"):
            # Despite its name, a confidence is a log score in nats, and often positive.
            scores = {RECOGNISER: alternative.number("confidence")}
            lists.add(key, alternative.text("text"), scores, result.line)
        lists.require_hypotheses(key)
    if not finals and not is_only_file:
        lists.require_hypotheses(document.name)


def _is_empty(result: JsonRecord) -> bool:
    alternatives = result.records("alternatives") if "alternatives" in result else [result]
    return not any(alternative.text("text").strip() for alternative in alternatives)
