"""Timed words against timed references, by the rules of sclite's STM against CTM."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from lmtool.progress import note
from lmtool.transcripts.recordings import segments_by_recording
from lmtool.transcripts.utterances import Segment, Span, Transcripts

Channel = tuple[str, str]


def words_by_segment(references: Transcripts, words: Transcripts) -> Transcripts:
    """Each word goes to the first segment that ends after its middle, or else to the last.

    A word in a gap therefore counts against the next segment. Those that go to a segment that is
    not scored are dropped. A recording that the references lack keeps its name as its id.
    """
    channels = _channels(references.segments)
    groups: dict[str, list[Segment]] = {}
    for name, found in segments_by_recording(words.segments).items():
        if not (segments := channels.get(_channel_of(found[0].span, channels, words))):
            groups[name] = found
            continue
        # sclite keeps a segment's times in single precision, which decides a word on the edge.
        ends = np.array([segment.span.end_seconds for segment in segments]).clip(-1e30, 1e30)
        limits = np.maximum.accumulate(ends.astype(np.float32))[:-1].astype(np.float64)
        middles = np.maximum.accumulate([word.span.middle_seconds for word in found])
        starts = [0, *np.searchsorted(middles, limits).tolist(), len(found)]
        for segment, start, end in zip(segments, starts, starts[1:], strict=False):
            if segment.text is not None:
                groups[segment.utterance_id] = found[start:end]
    return replace(words.regrouped(groups), has_ids=True, segments=())


def without_unscored(references: Transcripts, hypotheses: Transcripts) -> Transcripts:
    """The hypotheses, less what lies in the stretches that the references exclude."""
    unscored = _channels([segment for segment in references.segments if segment.text is None])
    if not unscored:
        return hypotheses
    channels = _channels(references.segments)
    segments = hypotheses.segments
    if not segments and hypotheses.keys() <= {recording for recording, _ in channels}:
        segments = tuple(hypotheses.part(key)._replace(span=Span(0, 0, key)) for key in hypotheses)
    segments = tuple(word for segment in segments for word in _word_by_word(segment))
    if not any(segment.span.end_seconds for segment in segments):
        note(
            f"{references.source} excludes stretches of time, but {hypotheses.source} has no "
            "times, so any words in them count as insertions."
        )
        return hypotheses
    kept = []
    for group in _channels(segments).values():
        spans = [s.span for s in unscored.get(_channel_of(group[0].span, channels, hypotheses), [])]
        starts = [span.start_seconds for span in spans]
        ends = [-np.inf, *accumulate((span.end_seconds for span in spans), max)]
        for segment in group:
            middle = segment.span.middle_seconds
            is_scored = middle >= ends[bisect_right(starts, middle)]
            kept.append(segment if is_scored else segment._replace(text=None))
    return replace(hypotheses, segments=tuple(kept))


def _word_by_word(segment: Segment) -> list[Segment]:
    """A segment for each of its words, if all of them have times."""
    words = []
    for word in segment.words:
        if word.start_seconds is None or word.end_seconds is None:
            return [segment]
        span = Span(word.start_seconds, word.end_seconds, *segment.span[2:])
        words.append(Segment(segment.utterance_id, span, word.word, (word,)))
    return words or [segment]


def _channels(segments: Sequence[Segment]) -> dict[Channel, list[Segment]]:
    channels = defaultdict(list)
    for segment in sorted(segments, key=lambda segment: segment.span.start_seconds):
        channels[segment.span.recording, segment.span.channel].append(segment)
    return dict(channels)


def _channel_of(span: Span, channels: dict[Channel, list[Segment]], side: Transcripts) -> Channel:
    """Case does not count. Nor does a channel's name, `1` or `A`, where each side has only one."""
    if (own := (span.recording, span.channel)) in channels:
        return own
    same = [key for key in channels if span.recording.lower() in ("", key[0].lower())]
    if named := [key for key in same if key[1].lower() == span.channel.lower()]:
        return named[0]
    is_mono = side.format != "ctm" or span.recording in side
    return same[0] if len(same) == 1 and is_mono else own
