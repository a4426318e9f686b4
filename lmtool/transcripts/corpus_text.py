"""Telling whether a text to train on or to score is a file of transcripts."""

from lmtool.errors import InputError
from lmtool.transcripts.format_detection import evident_format
from lmtool.transcripts.formats import delimited
from lmtool.transcripts.id_detection import starts_with_ids
from lmtool.transcripts.request import Request


def corpus_format(head: list[str], source: str, column: str | None = None) -> tuple[str, bool]:
    """The format that a file's first lines suggest, and whether that is certain."""
    request = Request(source, head or [""], column=column)
    try:
        format = evident_format(request)
    except InputError:
        return "jsonl", True  # The lines stop within a JSON value.
    if format is None:
        return ("kaldi", False) if starts_with_ids(head, ()) else ("plain", True)
    if format == "table":
        return format, bool(column) or delimited.has_header(request)
    return format, format != "numbered"
