"""The formats of n-best lists that are JSON: which one a file is in, and their readers.

They are imported only for JSON, since start-up is most of a short run.
"""

import re
from collections import Counter
from dataclasses import replace

from lmtool.errors import excerpt
from lmtool.files.json_records import JsonRecord
from lmtool.nbest import native
from lmtool.nbest.builder import RECOGNISER, ListBuilder
from lmtool.nbest.document import Document, Reader
from lmtool.nbest.service_lists import service_reader
from lmtool.progress import note
from lmtool.transcripts.formats.json_lines import is_hyporadise
from lmtool.transcripts.formats.services import service_of

_HYPOTHESIS_KEY = re.compile(r"hyp_([0-9]{1,9})")
_SCORE_NAMES = ("score", "scores", "am_score", "am_scores")


def json_format(document: Document) -> str:
    if not document.records:
        return "jsonl"
    if service := service_of(document.records):
        return service
    first = document.records[0]
    if is_hyporadise(first):
        return "hyporadise"
    if _is_mlm_scoring(first):
        return "mlm-scoring"
    if "audio_filepath" in first:
        raise first.error("this is a NeMo manifest", "Name the beams, and give it with --manifest")
    if "weights" in first:
        raise first.error("these are weights", "Name the n-best lists, and give it with --weights")
    return "jsonl"


def json_reader(format: str, documents: list[Document]) -> Reader:
    readers: dict[str, Reader] = {
        "jsonl": native.read_json_lines,
        "mlm-scoring": _read_mlm_scoring,
        "hyporadise": _read_hyporadise,
    }
    return readers.get(format) or service_reader(format, documents)


def _is_mlm_scoring(record: JsonRecord) -> bool:
    utterances = (value for value in record.fields.values() if isinstance(value, dict))
    return any(key.startswith("hyp") for utterance in utterances for key in utterance)


def _read_mlm_scoring(document: Document, lists: ListBuilder) -> None:
    """`{id: {"ref": text, "hyp_1": {"score": number, "text": text}, ...}}`."""
    for record in document.records:
        for key in record.fields:
            record.checked(key, str, "an id")
            place = f"{record.source}, utterance {excerpt(key)}"
            _read_mlm_utterance(key, replace(record.record(key), source=place, line=None), lists)


def _read_mlm_utterance(key: str, utterance: JsonRecord, lists: ListBuilder) -> None:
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


def _read_hyporadise(document: Document, lists: ListBuilder) -> None:
    """`[{"input": [text, ...], "output": reference}, ...]`. An array of numbers holds scores."""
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
