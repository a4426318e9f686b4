"""mlm-scoring's JSON: `{id: {"ref": text, "hyp_1": {"score": number, "text": text}, ...}}`."""

import re
from dataclasses import replace

from lmtool.errors import excerpt
from lmtool.files.json_records import JsonRecord
from lmtool.nbest.builder import ListBuilder
from lmtool.nbest.document import Document
from lmtool.nbest.lists import RECOGNISER

_HYPOTHESIS_KEY = re.compile(r"hyp_([0-9]{1,9})")


def fits_record(record: JsonRecord) -> bool:
    utterances = (value for value in record.fields.values() if isinstance(value, dict))
    return any(key.startswith("hyp") for utterance in utterances for key in utterance)


def read(document: Document, lists: ListBuilder) -> None:
    for record in document.records:
        for key in record.fields:
            record.checked(key, str, "an id")
            place = f"{record.source}, utterance {excerpt(key)}"
            _read_utterance(key, replace(record.record(key), source=place, line=None), lists)


def _read_utterance(key: str, utterance: JsonRecord, lists: ListBuilder) -> None:
    hypotheses = utterance.record("hyp") if "hyp" in utterance else utterance
    lists.source = utterance.source
    for name in hypotheses.fields:
        if match := _HYPOTHESIS_KEY.fullmatch(name):
            hypothesis = hypotheses.record(name)
            scores = {RECOGNISER: hypothesis.number("score")}
            lists.add(key, hypothesis.text("text"), scores, rank=int(match[1]))
    lists.require_hypotheses(key)
    if "ref" in utterance:
        lists.references[key] = utterance.text("ref")
