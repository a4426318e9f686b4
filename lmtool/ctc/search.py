"""Running the beam search: its memory, and the hypotheses that come out of it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from lmtool.ctc.beam import OFFER, PARENT, RESULT, SLOT, STATUS, Beam
from lmtool.ctc.beam_pruning import Pruning
from lmtool.ctc.beam_search import search_frames
from lmtool.ctc.contexts import keep_contexts, new_contexts
from lmtool.ctc.prefixes import PREFIX, Graph, Scratch, extend, start_prefix
from lmtool.ctc.spelling import STATE_WIDTH
from lmtool.ctc.trail import FIRST_MARK, MARK, Paths, best_paths, keep_marks
from lmtool.fusion.tokens import TokenSet
from lmtool.groups import ABSENT
from lmtool.kernels import Array, Doubles, Floats, Ints, Longs, int64, kernel
from lmtool.model.token_model import TokenModel

_FIRST_MARKS, _SPARE_CONTEXTS = 1 << 17, 1 << 15
_TALLIES = 3


class Setup(NamedTuple):
    """All that searches share."""

    tokens: TokenSet
    model: TokenModel
    graph: Graph
    pruning: Pruning


class Replay(NamedTuple):
    """For each path, the log of its gains, and its tallies."""

    log_gain: Doubles
    tallies: Doubles


class Search:
    """Takes the frames of one utterance after another, in pieces of any size."""

    def __init__(self, setup: Setup, utterances: int) -> None:
        self.setup, self._frames = setup, 0
        tokens, model, graph, pruning = setup
        self._pruning = pruning._replace(max_tokens=min(pruning.max_tokens, len(tokens)))
        if graph.is_closed:  # To get past a word that it lacks, it must fall far behind for a time.
            self._pruning = self._pruning._replace(min_ratio=pruning.min_ratio**3)
        capacity = pruning.beam * (self._pruning.max_tokens + 1) + 1
        self._contexts_per_token = 2 * int(np.diff(graph.token_start).max()) + 1
        self._contexts_per_frame = capacity * self._contexts_per_token
        contexts = new_contexts(model, self._contexts_per_frame + pruning.beam + _SPARE_CONTEXTS)
        self._scratch = Scratch(contexts, np.zeros(STATE_WIDTH, np.int32), np.zeros(_TALLIES))
        self._beam = Beam(
            status=np.zeros(1, STATUS),
            prefixes=np.zeros(capacity, PREFIX),
            trail=np.empty(_FIRST_MARKS + 2 * capacity, MARK),
            results=np.zeros(utterances, RESULT),
            parents=np.empty(pruning.beam, PARENT),
            offers=np.empty(self._pruning.max_tokens + 1, OFFER),
            candidates=np.empty(pruning.beam, np.int32),
            extenders=np.empty(pruning.beam, np.int32),
            slots=np.zeros(1 << capacity.bit_length(), SLOT),
        )
        self._beam.status["marks"] = FIRST_MARK + 1

    def feed(self, probs: Floats, ends: Sequence[int] | Longs = ()) -> None:
        """`ends` has the row before which each utterance ends, if any does."""
        self._frames += len(probs)
        rows, row = np.array(ends, np.int64), 0
        while row != ABSENT:
            fixed = self.setup.graph, self._scratch, self._pruning, self._beam, probs
            row = search_frames(
                *fixed, self.setup.tokens.blank_column, row, rows, self._contexts_per_frame
            )
            if row != ABSENT:
                self._make_room()

    def results(self, nbest: int) -> tuple[Paths, Doubles]:
        """The best paths of the finished utterances, and their total scores."""
        graph, results = self.setup.graph, self._beam.results
        last_marks = np.ascontiguousarray(results["mark"])
        tokens = graph.token_start, graph.token_letters
        paths = best_paths(self._beam.trail, last_marks, self._frames, nbest, *tokens)
        return paths, np.repeat(results["log_score"], np.diff(paths.list_start)) - paths.log_loss

    @contextmanager
    def ended_here(self) -> Iterator[None]:
        """End the one utterance for a look at its results, and then let it go on."""
        self._make_room_if_short()
        status, prefixes = self._beam.status.copy(), self._live_prefixes().copy()
        self.feed(np.empty((0, len(self.setup.tokens)), np.float32), [0])
        for field in ("prefixes", "frame", "log_scale", "min_ratio"):
            self._beam.status[field] = status[field]
        self._beam.prefixes[: len(prefixes)] = prefixes
        try:
            yield
        finally:
            self._beam.status["utterances"], self._beam.results["mark"] = 0, FIRST_MARK

    def replay(self, paths: Paths) -> Replay:
        """Score token sequences as the search does, but for the recogniser."""
        start, tokens, count = paths.start, paths.token, len(paths.log_loss)
        replay, prefix = Replay(np.zeros(count), np.zeros((count, _TALLIES))), np.zeros(1, PREFIX)
        fixed = (
            self.setup.graph,
            self._scratch,
            prefix,
            start,
            tokens,
            replay,
            self._contexts_per_token,
        )
        path = place = 0
        while True:
            path, place = _replay(*fixed, path, place)
            if path == count:
                return replay
            live = self._live_prefixes()
            kept = keep_contexts(
                self._scratch.contexts, np.append(live["context"], prefix["context"])
            )
            live["context"], prefix["context"] = kept[:-1], kept[-1]

    def _live_prefixes(self) -> Array:
        return self._beam.prefixes[: self._beam.status["prefixes"][0]]

    def _make_room_if_short(self) -> None:
        beam, contexts = self._beam, self._scratch.contexts
        lacks_marks = beam.status["marks"][0] + 2 * len(beam.prefixes) > len(beam.trail)
        if lacks_marks or contexts.used[0] + self._contexts_per_frame > len(contexts.hashes):
            self._make_room()

    def _make_room(self) -> None:
        beam, live = self._beam, self._live_prefixes()
        live["context"] = keep_contexts(self._scratch.contexts, live["context"])
        ends = np.append(live["mark"], beam.results["mark"])
        count, ends = keep_marks(beam.trail[: beam.status["marks"][0]], ends)
        live["mark"], beam.results["mark"] = ends[: len(live)], ends[len(live) :]
        beam.status["marks"] = count
        # At least half is left free, so that the time stays proportional to the length.
        if (wanted := 2 * (count + len(beam.prefixes))) > len(beam.trail):
            self._beam = beam._replace(trail=np.empty(wanted + count, MARK))
            self._beam.trail[:count] = beam.trail[:count]


@kernel
def _replay(
    graph: Graph,
    scratch: Scratch,
    prefixes: Array,
    start: Longs,
    tokens: Ints,
    replay: Replay,
    contexts_per_token: int,
    path: int,
    place: int,
) -> tuple[int, int]:
    """Go on from a place in `tokens`, until the contexts lack room. Returns where it stopped."""
    prefix, contexts = prefixes[0], scratch.contexts
    while path < len(start) - 1:
        own_scratch = Scratch(contexts, scratch.spelling_state, replay.tallies[path])
        if place == start[path]:
            start_prefix(graph, prefix)
        while place < start[path + 1]:
            if contexts.used[0] + contexts_per_token > len(contexts.hashes):
                return path, place
            token = int64(tokens[np.uint64(place)])
            gain = graph.token_gain[token] * extend(graph, own_scratch, prefix, token)
            replay.log_gain[path] += math.log(gain)
            place += 1
        path += 1
    return path, place
