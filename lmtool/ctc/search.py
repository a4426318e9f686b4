"""Running the beam search: its memory, and the hypotheses that come out of it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from lmtool.ctc.backpointers import (
    BACKPOINTER,
    START_POINTER,
    TokenPaths,
    best_paths,
    keep_backpointers,
    shared_tokens,
    start_after,
)
from lmtool.ctc.beam import CANDIDATE, PARENT, PREFIX, RESULT, SLOT, STATUS, Beam
from lmtool.ctc.beam_pruning import Pruning
from lmtool.ctc.beam_search import search_frames
from lmtool.fusion.shallow_fusion import ShallowFusion
from lmtool.fusion.tokens import TokenSet
from lmtool.groups import ABSENT
from lmtool.kernels import Array, Doubles, Floats, Longs

_FIRST_BACKPOINTERS, _SPARE_LM_STATES = 1 << 17, 1 << 15


class SearchSetup(NamedTuple):
    """What searches share. Each has its own hotwords."""

    tokens: TokenSet
    fusion: ShallowFusion
    weights: Mapping[str, float]
    pruning: Pruning


class Search:
    """Takes the frames of one utterance after another, in chunks of any size."""

    def __init__(self, setup: SearchSetup, hotwords: Mapping[str, float], utterances: int) -> None:
        self.tokens, fusion, weights, pruning = setup
        self.scorer, self._frames = fusion.scorer(weights, hotwords, self.tokens), 0
        parts = self.scorer.parts
        self._pruning = pruning._replace(
            max_tokens=min(pruning.max_tokens, len(self.tokens)),
            # To pass a word that a closed vocabulary lacks, a prefix must fall far behind.
            min_ratio=pruning.min_ratio ** (3 if parts.is_closed else 1),
            recombines_in_words=parts.recombines_in_words,
            is_closed=parts.is_closed,
        )
        capacity = pruning.beam * (self._pruning.max_tokens + 1) + 1
        self._lm_states_per_frame = capacity * parts.lm_states_per_token
        self.scorer.reserve(self._lm_states_per_frame + pruning.beam + _SPARE_LM_STATES)
        self._beam = Beam(
            status=np.zeros(1, STATUS),
            prefixes=np.zeros(capacity, PREFIX),
            backpointers=np.empty(_FIRST_BACKPOINTERS + 2 * capacity, BACKPOINTER),
            results=np.zeros(utterances, RESULT),
            parents=np.empty(pruning.beam, PARENT),
            candidates=np.empty(self._pruning.max_tokens + 1, CANDIDATE),
            within_threshold=np.empty(pruning.beam, np.int32),
            extenders=np.empty(pruning.beam, np.int32),
            slots=np.zeros(1 << capacity.bit_length(), SLOT),
        )
        self._beam.status["pointers"] = START_POINTER + 1

    def feed(self, probs: Floats, ends: Sequence[int] | Longs = ()) -> None:
        """`ends` has the row before which each utterance ends, if any does."""
        self._frames += len(probs)
        rows, row = np.array(ends, np.int64), 0
        while row != ABSENT:
            fixed = self.scorer.tables, self.scorer.scratch, self._pruning, self._beam, probs
            row = search_frames(
                *fixed, self.tokens.blank_column, row, rows, self._lm_states_per_frame
            )
            if row != ABSENT:
                self._make_room()

    def results(self, nbest: int) -> tuple[TokenPaths, Doubles]:
        """The best paths of the finished utterances, and their total scores."""
        results = self._beam.results
        last_pointers = np.ascontiguousarray(results["pointer"])
        tokens = self.scorer.tables.token_start, self.scorer.tables.token_codes
        paths = best_paths(self._beam.backpointers, last_pointers, self._frames, nbest, *tokens)
        return paths, np.repeat(results["log_score"], np.diff(paths.list_start)) - paths.log_loss

    @contextmanager
    def ended_here(self) -> Iterator[None]:
        """End the one utterance for a look at its results, and then let it go on."""
        self._make_room_if_short()
        status, prefixes = self._beam.status.copy(), self._live_prefixes().copy()
        self.feed(np.empty((0, len(self.tokens)), np.float32), [0])
        for field in ("prefixes", "frame", "log_scale", "min_ratio"):
            self._beam.status[field] = status[field]
        self._beam.prefixes[: len(prefixes)] = prefixes
        try:
            yield
        finally:
            self._beam.status["utterances"], self._beam.results["pointer"] = 0, START_POINTER

    def settle(self, before_frame: int) -> int:
        """Drop the prefixes that differ from the best one before a frame.

        Returns the number of tokens that all the others start with.
        """
        self._make_room()
        live = self._live_prefixes()
        table, entries, counts = self._shared_tokens()
        is_kept = counts >= table["frame"][entries].searchsorted(before_frame)
        self._beam.status["prefixes"] = kept = is_kept.sum()
        live[:kept] = live[is_kept]
        return int(counts[is_kept].min())

    def forget(self, tokens: int, frames: int) -> None:
        """Leave out of the results some of the tokens that `settle` counted, and their frames."""
        table, entries, _ = self._shared_tokens()
        live = self._live_prefixes()
        live["pointer"] = start_after(table, entries[tokens - 1], live["pointer"])
        self._frames -= frames

    def _shared_tokens(self) -> tuple[Array, list[int], Longs]:
        live = self._live_prefixes()
        table = self._beam.backpointers[: self._beam.status["pointers"][0]]
        best = live["pointer"][np.argmax(live["blank_mass"] + live["token_mass"])]
        return table, *shared_tokens(table, live["pointer"], int(best))

    def _live_prefixes(self) -> Array:
        return self._beam.prefixes[: self._beam.status["prefixes"][0]]

    def _make_room_if_short(self) -> None:
        beam, lm_states = self._beam, self.scorer.scratch.lm_states
        lacks_pointers = beam.status["pointers"][0] + 2 * len(beam.prefixes) > len(
            beam.backpointers
        )
        if lacks_pointers or lm_states.used[0] + self._lm_states_per_frame > len(lm_states.hashes):
            self._make_room()

    def _make_room(self) -> None:
        beam, live = self._beam, self._live_prefixes()
        self.scorer.keep_only(live["fusion"])
        ends = np.append(live["pointer"], beam.results["pointer"])
        count, ends = keep_backpointers(beam.backpointers[: beam.status["pointers"][0]], ends)
        live["pointer"], beam.results["pointer"] = ends[: len(live)], ends[len(live) :]
        beam.status["pointers"] = count
        # At least half is left free, so that the time stays proportional to the length.
        if (wanted := 2 * (count + len(beam.prefixes))) > len(beam.backpointers):
            self._beam = beam._replace(backpointers=np.empty(wanted + count, BACKPOINTER))
            self._beam.backpointers[:count] = beam.backpointers[:count]
