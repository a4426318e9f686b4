"""Many utterances through the search, in batches on all cores."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple, TypeVar

import numpy as np

from lmtool.ctc.frames import Chunk, Frames, normalise_frames
from lmtool.ctc.search import Search, SearchSetup
from lmtool.fusion.tokens import TokenSet
from lmtool.kernels import Array, Longs
from lmtool.parallel import map_blocks, slices
from lmtool.progress import stage

Result = TypeVar("Result")

_VALUES_AT_ONCE = 1 << 18
"""Frames times tokens. They stay in the cache, however long an utterance is."""

_MIN_FRAMES_AT_ONCE = 512


class Batch(NamedTuple):
    """Consecutive utterances with the same hotwords."""

    utterances: Sequence[Chunk]
    hotwords: Mapping[str, float]


class Searched(NamedTuple):
    """A batch after its search. Utterance i has rows `starts[i]` to `starts[i + 1]`."""

    search: Search
    peaks: Array
    starts: Longs


def map_batches(
    work: Callable[[Batch], Result],
    utterances: Sequence[Chunk],
    hotwords: Sequence[Mapping[str, float]],
    tokens: TokenSet,
) -> Iterator[Result]:
    batches = list(_batches(utterances, hotwords, _frames_at_once(tokens)))
    with stage("Decoding", len(utterances)) as advance:
        for batch, result in zip(batches, map_blocks(work, batches), strict=True):
            advance(len(batch.utterances))
            yield result


def search_batch(
    batch: Batch,
    setup: SearchSetup,
    look_at: Callable[[Frames, Longs], None] | None = None,
) -> Searched:
    """`look_at` is shown the frames as they pass, with the rows at which utterances start."""
    whole = [Chunk(np.asarray(each.values), *each[1:]) for each in batch.utterances]  # From disk.
    search = Search(setup, batch.hotwords, len(whole))
    starts = np.array([0, *accumulate(len(chunk.values) for chunk in whole)], np.int64)
    runs = [whole] if len(whole) > 1 else [[part] for part in cut(whole[0], setup.tokens)]
    peaks = []
    for chunks in runs:
        frames = normalise_frames(chunks, setup.tokens)
        own_starts = starts if len(whole) > 1 else np.array([0, len(frames.probs)], np.int64)
        search.feed(frames.probs, own_starts[1:] if chunks is runs[-1] else ())
        peaks.append(frames.peaks(setup.tokens.blank_column))
        if look_at:
            look_at(frames, own_starts)
    return Searched(search, peaks[0] if len(runs) == 1 else np.concatenate(peaks), starts)


def cut(chunk: Chunk, tokens: TokenSet) -> list[Chunk]:
    """Into one or more that are short enough to be normalised at once."""
    spans = slices(len(chunk.values), _frames_at_once(tokens)) or [slice(0, 0)]
    return [
        chunk._replace(values=chunk.values[span], first_frame=chunk.first_frame + span.start)
        for span in spans
    ]


def _frames_at_once(tokens: TokenSet) -> int:
    return max(_VALUES_AT_ONCE // len(tokens), _MIN_FRAMES_AT_ONCE)


def _batches(
    utterances: Sequence[Chunk], hotwords: Sequence[Mapping[str, float]], max_frames: int
) -> Iterator[Batch]:
    first = frames = 0
    for index, utterance in enumerate(utterances):
        is_full = frames + len(utterance.values) > max_frames
        if index > first and (is_full or hotwords[index] is not hotwords[first]):
            yield Batch(utterances[first:index], hotwords[first])
            first, frames = index, 0
        frames += len(utterance.values)
    if utterances:
        yield Batch(utterances[first:], hotwords[first])
