"""Taking the words out of a manifest, table or other transcript file that is given as a text."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from lmtool.errors import InputError, excerpt
from lmtool.files.reading import TextBlock
from lmtool.progress import note
from lmtool.transcripts.choices import FORMATS_WITH_COLUMNS
from lmtool.transcripts.format_detection import READERS, corpus_format
from lmtool.transcripts.input_checks import COLOUR_CODE, without_colours
from lmtool.transcripts.request import Request

_SAMPLED_BYTES = 1 << 16
_SAMPLED_LINES = 100
_WHOLE_LINES = "--text-format plain reads whole lines."
_DOUBTS = {
    "kaldi": "start with ids, which were read as words. Give --drop-ids",
    "jsonl": "hold JSON among other lines, and all was read as words. Remove those lines",
    "table": "be a table, all of which was read as words. Give --text-column NUMBER",
    "numbered": "number its lines, and the numbers were read as words. Give --text-format numbered",
}


class Layout(NamedTuple):
    """What the user has said about a file, as in `TextFiles`."""

    format: str | None
    column: str | None
    id_column: str | None


def words_only(
    blocks: Iterator[TextBlock], source: str, layout: Layout
) -> Iterator[tuple[TextBlock, str]]:
    """A line for each utterance if the layout is certain, and otherwise the blocks as they are.

    Each comes with the format that it was read as. Kaldi's text still has its ids.
    """
    if (first := next(blocks, None)) is None:
        return
    if len(first.data) < _SAMPLED_BYTES and (last := next(blocks, None)):  # It had no line end.
        first = first._replace(data=first.data + last.data)
    sample = COLOUR_CODE.sub(b"", first.data[:_SAMPLED_BYTES])
    head = sample.decode(errors="ignore").removesuffix("\n").split("\n")
    format = layout.format or _detect(head[:_SAMPLED_LINES], source, layout)
    if layout.column and format not in FORMATS_WITH_COLUMNS:
        finding = f"there is no column {excerpt(layout.column)}, as this is not a table"
        raise InputError(finding, "Check the header, or drop --text-column", source)
    blocks = chain([first], blocks)
    if format == "kaldi" and not layout.format:
        note(f"{source}: the first word of each line was dropped as an id. {_WHOLE_LINES}", "ids")
    if format in ("plain", "kaldi"):
        yield from ((block, format) for block in blocks)
        return
    # A manifest may be larger than memory. The others need their whole file.
    if not (format == "jsonl" and _is_record(head[0])):
        blocks = iter([TextBlock(b"".join(block.data for block in blocks), 1)])
    column = layout.column
    for data, first_line in blocks:
        if data.isspace():
            continue
        rows = without_colours(data, source)[:-1].decode().split("\n")
        request = Request(source, rows, column=column, id_column=layout.id_column, drops_ids=True)
        try:
            texts = READERS[format](request)
        except InputError as error:
            error.line = error.line and error.line + first_line - 1
            raise
        if first_line == 1 and not (layout.format or layout.column):
            part = f"its {excerpt(texts.column)}" if texts.column else "its speech"
            note(
                f"{source} is in the format {format}, so only {part} was read. {_WHOLE_LINES}",
                topic=f"only {part} of {format}",
            )
        column = texts.column
        lines = "".join(text.replace("\n", " ") + "\n" for text in texts.values())
        yield TextBlock(lines.encode(), first_line), format


def _detect(head: list[str], source: str, layout: Layout) -> str:
    format, is_certain = corpus_format(head, source, layout.column)
    if format == "plain" and sum(map(_is_record, head)) >= len(head) / 2:
        format, is_certain = "jsonl", False
    if layout.id_column and format not in FORMATS_WITH_COLUMNS:
        finding = f"there is no column {excerpt(layout.id_column)}, as this is not a table"
        raise InputError(finding, "Check the header, or give --drop-ids for Kaldi's text", source)
    if is_certain or layout.id_column:
        return format
    if not layout.column:
        note(f"{source} seems to {_DOUBTS[format]}. --text-format plain ends this note.")
    return "plain"


def _is_record(line: str) -> bool:
    try:
        return line.lstrip().startswith("{") and isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return False
