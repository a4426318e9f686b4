"""Bringing two sides to the same ids: by time, by recording, or by how the ids are spelt."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

from lmtool.errors import excerpt
from lmtool.files.listing import as_id
from lmtool.progress import note
from lmtool.transcripts.by_time import without_unscored, words_by_segment
from lmtool.transcripts.columns import audio_stem
from lmtool.transcripts.recordings import (
    WHOLE_FILE,
    Recordings,
    join_texts,
    recordings_among,
    recordings_by_pattern,
    shared_recordings,
    whole_recordings,
)
from lmtool.transcripts.utterances import Transcripts, list_ids

Join = bool | str
"""True to score whole recordings, or the pattern that picks the recording out of each id."""

_UTTERANCE_FORMATS = ("table", "jsonl", "timed", "vosk")
"""Their segments may well be the other side's utterances."""
_UNWRITABLE = re.compile(r'[\x00-\x1f/\\:*?"<>|()]|^[.;]')
"""Our trn, CTM and files' names have `_` for some of these."""
_INNER_PUNCTUATION = re.compile(r"\w[-/.:]\w")


class Matched(NamedTuple):
    references: Transcripts
    hypotheses: Transcripts
    is_joined: bool = False


def match_sides(
    references: Transcripts, hypotheses: Transcripts, join: Join = False, folds_ids: bool = False
) -> Matched:
    references = without_lone_id(references, hypotheses)
    hypotheses = respell_ids(hypotheses, references, folds_ids)
    if join is False:
        if hypotheses.format == "ctm" and references.format == "stm":
            return Matched(references, words_by_segment(references, hypotheses))
        if not needs_joining(references, hypotheses):
            unscored = {s.utterance_id for s in references.segments if s.text is None}
            if unscored:
                scored = {key: [hypotheses.part(key)] for key in hypotheses if key not in unscored}
                hypotheses = hypotheses.regrouped(scored)
            return Matched(references, hypotheses)
        if len(references) > 1 or len(hypotheses) > 1:
            note(
                f"{references.source} and {hypotheses.source} are not cut into the same segments, "
                "so each recording was scored whole."
            )
    hypotheses = without_unscored(references, hypotheses)
    ours, theirs = _whole(references), _whole(hypotheses)
    theirs = respell_ids(theirs, ours, folds_ids)
    groups = find_recordings(ours, theirs, join)
    return Matched(join_texts(ours, groups[0]), join_texts(theirs, groups[1]), is_joined=True)


def without_lone_id(references: Transcripts, hypotheses: Transcripts) -> Transcripts:
    """A single line shows no pattern of ids, but its first word may name the recogniser's file."""
    if not references.is_guessed or references.has_ids or hypotheses.has_ids:
        return references
    lines = [line for line in references.values() if line]
    if len(lines) != 1 or len(fields := lines[0].split(maxsplit=1)) < 2:
        return references
    if fields[0].lower() in " ".join(hypotheses.values())[:200].lower().split()[:3]:
        return references
    first_word = f"The first word of {references.source}, {excerpt(fields[0])},"
    if fields[0] == PurePath(hypotheses.source).name.partition(".")[0]:
        note(f"{first_word} was taken for an id. If it is speech, give --ref-format plain.")
        return replace(references, texts={"1": fields[1]})
    if _INNER_PUNCTUATION.search(fields[0]):
        note(f"{first_word} was taken for speech. If it is an id, give --ref-format kaldi.")
    return references


def needs_joining(references: Transcripts, hypotheses: Transcripts) -> bool:
    """Whether the segments differ, as far as times or whole recordings on one side show it."""
    sides = references, hypotheses
    if not any(side.segments or side.format == "folder" for side in sides):
        return False
    if all(side.has_ids for side in sides):
        ours, theirs = ({*side, *(s.utterance_id for s in side.segments)} - {""} for side in sides)
        if all(side.format == "stm" for side in sides):
            return bool(theirs - ours or references.keys() - theirs)
        if ours <= theirs or theirs <= ours:
            return False
        if any(side.segments and side.format != "ctm" for side in sides):
            return not ours & theirs or all(side.segments for side in sides)
        return not ours & theirs and any(
            recordings_among(a, b) for a, b in ((ours, theirs), (theirs, ours))
        )
    if all(side.segments for side in sides):
        times = [[s.span[:2] for s in side.segments if s.text is not None] for side in sides]
        return times[0] != times[1] or "ctm" in (references.format, hypotheses.format)
    timed = references if references.segments or references.format == "folder" else hypotheses
    other = hypotheses if timed is references else references
    if timed.has_ids or timed.format in _UTTERANCE_FORMATS:
        # A line for each segment pairs in order, as does a manifest.
        return len(timed) != len(other) and (len(other) == 1 or len(_whole(timed)) == 1)
    return not other.has_ids or len(other) == 1


def _whole(texts: Transcripts) -> Transcripts:
    return whole_recordings(texts) if texts.segments else texts


def find_recordings(
    references: Transcripts, hypotheses: Transcripts, join: Join
) -> tuple[Recordings, Recordings]:
    """The recordings of each side. A side with times has already been joined by them."""
    sides = references, hypotheses
    ours, theirs = list(references), list(hypotheses)
    if not all(side.has_ids for side in sides):
        named = ours if references.has_ids else theirs if hypotheses.has_ids else []
        name = named[0] if len(named) == 1 else WHOLE_FILE
        if len(named) > 1:
            note("Only one side has ids, so all its utterances were joined in order.")
        return {name: ours}, {name: theirs}
    if isinstance(join, str):
        return recordings_by_pattern(ours, join), recordings_by_pattern(theirs, join)
    are_whole = [bool(side.segments) or side.format == "folder" for side in sides]
    alone = {key: [key] for key in ours}, {key: [key] for key in theirs}
    groups = None
    if set(ours) != set(theirs) or any(are_whole):
        if (found := recordings_among(theirs, alone[0])) and found != alone[1]:
            groups = alone[0], found
        elif (found := recordings_among(ours, alone[1])) and found != alone[0]:
            groups = found, alone[1]
        elif any(are_whole):
            return alone
    groups = groups or shared_recordings(ours, theirs)
    _note_recordings(groups)
    return groups


def respell_ids(texts: Transcripts, other: Transcripts, folds_ids: bool = False) -> Transcripts:
    """Take the other side's ids, where they differ only in `_`, folders, suffixes or case."""
    if not (texts.has_ids and other.has_ids) or texts.texts.keys() == other.texts.keys():
        return texts
    spellings: list[Callable[[str], str]] = [_as_written, as_id]
    spellings += [str.lower] if folds_ids else []
    spellings += [] if texts.keys() & other.keys() else [audio_stem]
    for spell in spellings:
        known = {spell(key): key for key in other}
        respelt = {known.get(spell(key), key): key for key in texts}
        is_clear = len(known) == len(other) and len(respelt) == len(texts)
        if is_clear and respelt.keys() != texts.keys():
            if spell is audio_stem:
                note("The ids were paired without their folders and audio suffixes.")
            return texts.regrouped({new: [texts.part(old)] for new, old in respelt.items()})
    return texts


def _as_written(utterance_id: str) -> str:
    return _UNWRITABLE.sub("_", as_id(utterance_id))


def _note_recordings(groups: tuple[Recordings, Recordings]) -> None:
    joined = ((name, ids) for side in groups for name, ids in side.items() if len(ids) > 1)
    if example := next(joined, None):
        name, ids = example
        outcome = f"The recording {name!r} is {list_ids(ids, 2)}"
    else:
        outcome = "Each id was taken for a whole recording"
    note(f"{outcome}. To pick recordings out of the ids in another way, give --join-by REGEX.")
