"""Joining segments into whole recordings, so that where the cuts fall does not matter."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from lmtool.transcripts.speakers import group_names
from lmtool.transcripts.utterances import Segment, Transcripts

Recordings = dict[str, list[str]]
"""The ids of each recording's segments, in the order in which they were spoken."""

WHOLE_FILE = "all"

_SEPARATOR = re.compile(r"[-_./:#]")
_NUMBER = re.compile(r"[0-9]{1,18}(?:\.[0-9]{1,18})?")
_LAST_FIELD = re.compile(r"(?<=.)[-_/:#][A-Za-z]{0,8}[0-9]+(?:\.[0-9]+)?$")


def segments_by_recording(segments: Sequence[Segment]) -> dict[str, list[Segment]]:
    """Each recording's segments in order of time. Each channel counts as a recording."""
    channels = defaultdict(set)
    for segment in segments:
        channels[segment.span.recording].add(segment.span.channel)
    recordings = defaultdict(list)
    for segment in segments:
        _, _, name, channel = segment.span
        name = f"{name}-{channel}" if len(channels[name]) > 1 else name
        recordings[name or WHOLE_FILE].append(segment)
    return {
        name: sorted(group, key=lambda segment: segment.span.start_seconds)
        for name, group in recordings.items()
    }


def whole_recordings(timed: Transcripts) -> Transcripts:
    groups = {
        name: group
        for name, group in segments_by_recording(timed.segments).items()
        if any(segment.text is not None for segment in group)
    }
    return replace(timed.regrouped(groups), has_ids=WHOLE_FILE not in groups, speakers={})


def join_texts(texts: Transcripts, recordings: Recordings) -> Transcripts:
    joined = texts.regrouped({name: map(texts.part, ids) for name, ids in recordings.items()})
    return replace(joined, has_ids=True, speakers={}, segments=())


def recordings_among(ids: Iterable[str], names: Collection[str]) -> Recordings | None:
    """Where most ids are one of `names`, or one and a suffix. Any other id stands alone."""

    def name_of(key: str) -> str:
        cuts = [len(key), *reversed([match.start() for match in _SEPARATOR.finditer(key)])]
        return next((key[:cut] for cut in cuts if key[:cut] in names), key)

    found = {key: name_of(key) for key in ids}
    return (
        _grouped(found) if sum(name in names for name in found.values()) > len(found) / 2 else None
    )


def recordings_by_pattern(ids: Sequence[str], pattern: str) -> Recordings:
    names = (name or WHOLE_FILE for name in group_names(ids, pattern, "--join-by"))
    return _grouped(dict(zip(ids, names, strict=True)))


def shared_recordings(ours: Sequence[str], theirs: Sequence[str]) -> tuple[Recordings, Recordings]:
    """Drop numbers from the ends of the ids, such as `-0007` or `_1200_1450`, until both sides
    have the same recordings and some have several segments."""
    best = names = [{key: key for key in ids} for ids in (ours, theirs)]
    best_share = _shared_share(names)
    for _ in range(3):
        names = [{key: without_last_number(name) for key, name in side.items()} for side in names]
        has_joined = any(len({*side.values()}) < len(side) for side in best)
        if (share := _shared_share(names)) > best_share or (share == best_share and not has_joined):
            best, best_share = names, share
    if not best_share:
        return {WHOLE_FILE: list(ours)}, {WHOLE_FILE: list(theirs)}
    return _grouped(best[0]), _grouped(best[1])


def without_last_number(key: str) -> str:
    return _LAST_FIELD.sub("", key)


def _shared_share(names: list[dict[str, str]]) -> float:
    ours, theirs = (set(side.values()) for side in names)
    return len(ours & theirs) / max(len(ours | theirs), 1)


def _grouped(recording_of: Mapping[str, str]) -> Recordings:
    """Files sorted as text have `talk-10` before `talk-2`, so the numbers set the order."""
    recordings = defaultdict(list)
    for key, name in recording_of.items():
        recordings[name].append(key)
    return {
        name: sorted(ids, key=lambda key: [*map(float, _NUMBER.findall(key.replace(name, "", 1)))])
        for name, ids in recordings.items()
    }
