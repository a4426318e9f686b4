"""The words of a transcript file as text to train on, where ids and times do not matter."""

from dataclasses import replace

from lmtool.errors import InputError, excerpt
from lmtool.transcripts.format_detection import READERS, evident_format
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


def corpus_lines(lines: list[str], source: str, column: str | None = None) -> list[str]:
    """A line for each reference in a file of any format. `column` is as in `TranscriptFile`."""
    request = Request(source, lines or [""], column=column)
    format = evident_format(request) or "plain"
    if column and format not in ("table", "jsonl"):
        finding = f"there is no column {excerpt(column)}, as this is not a table"
        raise request.error(finding, "Check the header")
    texts = READERS[format](replace(request, drops_ids=True)).values()
    return [text.replace("\n", " ") for text in texts]
