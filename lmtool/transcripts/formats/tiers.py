"""Praat's TextGrid and ELAN's EAF: tiers of timed annotations, only some of which are speech."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from lmtool.errors import excerpt
from lmtool.files.tables import column_name
from lmtool.transcripts.columns import FLAGS, TEXT_NAMES, named_column
from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.utterances import NO_TIMES, Span, Transcripts, list_ids

# Praat reads only strings and free-standing numbers, so its long and short forms are one.
_PRAAT_TOKEN = re.compile(r'"((?:[^"]|"")*+)"|![^\n]*|(?<![^\s=])(-?[0-9][0-9.e+-]*)(?!\S)')
_SPEECH_TIER_NAMES = (*TEXT_NAMES, "tx", "ort", "ortho", "speech", "utterances", "words", "word")


class _Tier(NamedTuple):
    name: str
    annotations: list[tuple[Span, str]]
    speaker: str | None = None


def is_textgrid(request: Request) -> bool:
    return "ooTextFile" in request.lines[0] and "TextGrid" in "".join(request.lines[:3])


def is_elan(request: Request) -> bool:
    return request.lines[0].lstrip().startswith("<") and any(
        "<ANNOTATION_DOCUMENT" in line for line in request.lines[:5]
    )


def read_textgrid(request: Request) -> Transcripts:
    try:
        tiers = list(_textgrid_tiers("\n".join(request.lines)))
    except (IndexError, ValueError, OverflowError):
        raise request.error(
            "the TextGrid is broken or cut short", "Save it again from Praat"
        ) from None
    return _speech(request, "textgrid", tiers)


def _textgrid_tiers(text: str) -> Iterator[_Tier]:
    matches = [match for match in _PRAAT_TOKEN.finditer(text) if match.lastindex]
    tokens = [match[2] or match[1].replace('""', '"') for match in matches]
    at = 5  # Past the file's type and class, its times and the number of tiers.
    for _ in range(int(tokens[4]) if len(tokens) > 4 else 0):
        kind, name, _, _, count = tokens[at : at + 5]
        width = 3 if kind == "IntervalTier" else 2  # A point has one time.
        first, at = at + 5, at + 5 + width * int(count)
        rows = ([tokens[row + cell] for cell in range(width)] for row in range(first, at, width))
        yield _Tier(name, [(Span(float(row[0]), float(row[-2])), row[-1]) for row in rows])
    if at < len(tokens):
        raise ValueError("the counts leave annotations over")


def read_elan(request: Request) -> Transcripts:
    from xml.etree import ElementTree

    try:
        document = ElementTree.fromstring("\n".join(request.lines).lstrip())
    except ElementTree.ParseError as error:
        raise request.error(
            "the XML is broken", "Save it again from ELAN", error.position[0]
        ) from None
    seconds: dict[str | None, float] = {}
    time = 0.0
    for slot in document.iter("TIME_SLOT"):  # They are in order, and one may have no time.
        if value := slot.get("TIME_VALUE"):
            time = request.seconds(value, None) / 1000
        seconds[slot.get("TIME_SLOT_ID")] = time
    by_id = {one.get("ANNOTATION_ID"): one for one in document.iterfind("TIER/ANNOTATION/*")}

    def span(annotation: ElementTree.Element) -> Span:
        for _ in range(len(document)):  # A dependent tier takes its times from those above it.
            if (parent := by_id.get(annotation.get("ANNOTATION_REF", ""))) is None:
                break
            annotation = parent
        start, end = (seconds.get(annotation.get(f"TIME_SLOT_REF{n}"), 0) for n in (1, 2))
        return Span(start, end)

    tiers = [
        _Tier(
            tier.get("TIER_ID", ""),
            [(span(a), a.findtext("ANNOTATION_VALUE", "")) for a in tier.iterfind("ANNOTATION/*")],
            tier.get("PARTICIPANT"),
        )
        for tier in document.iter("TIER")
    ]
    return _speech(request, "elan", tiers)


def _speech(request: Request, format: str, tiers: list[_Tier]) -> Transcripts:
    chosen = _named_tiers(request, tiers) if request.column else _speech_tiers(request, tiers)
    entries = [
        Entry(None, None, " ".join(text.split()), span, tier.speaker)
        for tier in chosen
        for span, text in tier.annotations
        if text.strip()
    ]
    entries.sort(key=lambda entry: (entry.span or NO_TIMES).start_seconds)
    texts = request.collect(format, entries or [Entry(None, None, "", NO_TIMES)])
    return replace(texts, column=",".join(tier.name for tier in chosen) or None)


def _named_tiers(request: Request, tiers: list[_Tier]) -> list[_Tier]:
    names = dict.fromkeys((column_name(tier.name) for tier in tiers), ())
    asked = request.column or ""
    parts = [asked] if column_name(asked) in names else asked.split(",")
    wanted = {named_column(names, part, request.source) for part in parts}
    return [tier for tier in tiers if column_name(tier.name) in wanted]


def _speech_tiers(request: Request, tiers: list[_Tier]) -> list[_Tier]:
    """The only tier, or one for each speaker, or those that are named as speech is."""
    tiers = [tier for tier in tiers if any(text.strip() for _, text in tier.annotations)]
    if len(tiers) < 2 or len({tier.speaker for tier in tiers if tier.speaker}) == len(tiers):
        return tiers
    # The Montreal Forced Aligner writes `Ann - words`, and ELAN's templates `text@Ann`.
    kinds = [column_name(tier.name.rpartition(" - ")[2].partition("@")[0]) for tier in tiers]
    for kind in _SPEECH_TIER_NAMES:
        if kind in kinds:
            return [tier for tier, own in zip(tiers, kinds, strict=True) if own == kind]
    names = [tier.name for tier in tiers]
    raise request.error(
        f"the speech could be in any of the tiers {list_ids(names, 20)}",
        f"Name one, or several with commas, as in {FLAGS[request.side]} {excerpt(names[0])}",
    )
