"""The beam search of a batch of utterances, whose frames may come in blocks."""

from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from lmtool.errors import InputError
from lmtool.fusion.scorer import Scorer
from lmtool.fusion.search_weights import INTERNAL_LM, TOKENS
from lmtool.kernels import Array, Flags, Floats, Longs
from lmtool.nbest.lists import RECOGNISER
from lmtool.transducer.beam_step import (
    EMISSION,
    HYPOTHESIS,
    NO_EMISSION,
    ArcScores,
    StepSettings,
    choose_candidates,
    extend,
    mark_history,
    prune,
    record_emissions,
    schedule,
)
from lmtool.transducer.prediction_cache import START_SLOT, PredictionCache
from lmtool.transducer.transducer import Transducer, log_softmax

_LSTM_CONTEXT = 3
"""Hypotheses that share this many last tokens are taken to look alike to an LSTM."""

_MIN_EMISSIONS = 1 << 14


class Pruning(NamedTuple):
    """`candidates` limits the tokens tried after a hypothesis. `StepSettings` has the rest."""

    beam: int
    nbest: int
    threshold: float
    candidates: int


class TokenPath(NamedTuple):
    """
    Attributes:
        emissions: Its tokens, as `EMISSION` records, in the likeliest alignment that was kept.
        score: `log_prob` and all the weighted features.
    """

    emissions: Array
    score: float
    log_prob: float
    internal_lm: float
    scored_tokens: int


class TransducerSearch:
    """The utterances step together, so that each run of a network serves all of them."""

    def __init__(
        self,
        transducer: Transducer,
        scorer: Scorer,
        weights: Mapping[str, float],
        pruning: Pruning,
        utterances: int,
    ) -> None:
        self._transducer, self._scorer, self._pruning = transducer, scorer, pruning
        digits, context_size = len(transducer.tokens) + 1, transducer.context_size
        fits = context_size is not None and digits ** (context_size + 1) < 1 << 63
        self._cache_key = "context" if fits else "sequence"
        self._is_scored, scale = _is_scored(scorer), weights.get(RECOGNISER, 1.0)
        self._settings = StepSettings(
            *pruning[:3],
            weights.get(INTERNAL_LM, 0.0) / scale,
            np.where(self._is_scored, weights.get(TOKENS, 0.0) / scale, 0.0),
            transducer.tokens.blank_column,
            transducer.max_symbols,
            digits ** (context_size if context_size and fits else _LSTM_CONTEXT),
            np.array(transducer.durations or [0], np.int32),
        )
        self._room = 2 * pruning.beam + pruning.nbest
        self._extended = np.zeros(utterances * (self._room + 1) + 2, HYPOTHESIS)
        self._cache = PredictionCache(
            transducer, np.flatnonzero(~self._is_scored), len(self._extended)
        )
        self._beam = np.zeros(2 * utterances, HYPOTHESIS)
        self._beam["slot"], self._beam["last"] = START_SLOT, NO_EMISSION
        self._states = scorer.start(len(self._beam))
        self._starts = 2 * np.arange(utterances + 1)
        self._ends = np.zeros(utterances, np.int64)
        self._emissions, self._emitted = np.zeros(0, EMISSION), 0

    def feed(self, blocks: Sequence[Floats]) -> None:
        """The next frames of each utterance. Where blocks end makes no difference."""
        lengths = np.array([len(block) for block in blocks])
        self._ends += lengths
        frames, offsets = np.concatenate(blocks), np.cumsum(lengths) - self._ends
        rows = np.empty((2, len(self._extended)), np.int64)
        while count := schedule(self._beam, self._starts, self._ends, offsets, rows):
            places, slots = rows[:, :count]
            self._step(self._transducer.join(frames[places], self._cache.outputs[slots]))
        self._scorer.keep_only(self._states)

    def paths(self) -> list[list[TokenPath]]:
        """For each utterance, as if it ended here: the greedy path, then all from the best down."""
        if np.isnan(self._beam["log_prob"]).any():
            raise InputError("the recogniser's outputs are not numbers", "Get its files again")
        scores = self._beam["score"] + self._scorer.finish(self._states)
        return [
            [self._path(start, scores[start]), *self._summed(np.arange(start + 1, end), scores)]
            for start, end in zip(self._starts[:-1], self._starts[1:], strict=True)
        ]

    def settle(self, frame: int) -> Array:
        """For a batch of one: drop all that differ from the best in its tokens before `frame`.

        Returns the emissions that every hypothesis now starts with.
        """
        histories = [self._emissions[self._places(last)] for last in self._beam["last"]]
        best, tokens = histories[1], [own["token"].tolist() for own in histories]
        settled = best["frame"].searchsorted(frame)
        kept = [at for at, own in enumerate(tokens) if own[:settled] == tokens[1][:settled]]
        kept = [1, *kept] if kept[0] else kept  # The greedy path goes on from the best.
        self._beam, self._states, self._starts[1] = self._beam[kept], self._states[kept], len(kept)
        by_place = map(set, zip(*(tokens[at] for at in kept), strict=False))
        return best[: len(list(takewhile(lambda alike: len(alike) == 1, by_place)))]

    def forget(self, tokens: int) -> None:
        """Drop so many tokens from the start of every hypothesis, all of which have more."""
        if tokens:
            firsts = [self._places(last)[tokens] for last in self._beam["last"]]
            self._emissions["previous"][firsts] = NO_EMISSION

    def _step(self, logits: Floats) -> None:
        settings, scores = self._settings, self._arc_scores(logits)
        count = extend(self._beam, self._starts, scores, settings, self._room, self._extended)
        extended, kept = self._extended[:count], np.empty(count, np.int64)
        states = self._scorer.advance(self._states.take(extended["parent"]), extended["token"])
        count = prune(extended, self._starts, self._scorer.future_keys(states), settings, kept)
        self._beam, self._states = extended.take(kept[:count]), states.take(kept[:count])
        self._cache.advance(self._beam, self._beam[self._cache_key])
        if self._emitted + count > len(self._emissions):
            self._drop_dead_emissions()
        self._emitted = record_emissions(self._beam, settings.blank, self._emissions, self._emitted)

    def _arc_scores(self, logits: Floats) -> ArcScores:
        columns, blank = len(self._transducer.tokens), self._settings.blank
        log_probs = log_softmax(logits[:, :columns])
        durations = np.zeros((len(logits), 1), np.float32)
        if self._transducer.durations:
            durations = log_softmax(logits[:, columns:])
        # The extra row, which stays all blanks, is that of the hypotheses that are waiting.
        by_row = np.full((len(logits) + 1, self._pruning.candidates + 1), blank, np.int32)
        choose_candidates(log_probs, blank, self._pruning.threshold, by_row)
        candidates = by_row[self._beam["row"]]
        fusion = self._scorer.scores(self._states, candidates)
        return ArcScores(log_probs, durations, self._cache.internal_lm, candidates, fusion)

    def _drop_dead_emissions(self) -> None:
        is_live = self._history(self._beam["last"])
        live = self._emissions[: self._emitted][is_live]
        renumbered = np.append(np.cumsum(is_live) - 1, NO_EMISSION)
        live["previous"] = renumbered[live["previous"]]
        self._beam["last"] = renumbered[self._beam["last"]]
        room = max(len(live), len(self._extended), _MIN_EMISSIONS)
        self._emissions, self._emitted = np.append(live, np.zeros(room, EMISSION)), len(live)

    def _history(self, lasts: Array) -> Array:
        is_marked = np.zeros(self._emitted, np.bool_)
        for last in lasts.tolist():
            mark_history(self._emissions, last, is_marked)
        return is_marked

    def _places(self, last: int) -> Longs:
        """The rows of one hypothesis's emissions in the backpointer table."""
        return np.flatnonzero(self._history(np.array([last])))

    def _summed(self, indices: Longs, scores: Array) -> list[TokenPath]:
        """A TDT's alignments of the same tokens may end on different frames past the last."""
        paths: dict[int, TokenPath] = {}
        for index in indices[np.argsort(-scores[indices], kind="stable")]:
            sequence, log_prob = self._beam[index][["sequence", "log_prob"]].item()
            if path := paths.get(sequence):
                gain = float(np.logaddexp(0, log_prob - path.log_prob))
                path = path._replace(score=path.score + gain, log_prob=path.log_prob + gain)
            paths[sequence] = path or self._path(index, scores[index])
        return sorted(paths.values(), key=lambda path: -path.score)

    def _path(self, index: int, score: float) -> TokenPath:
        own = self._beam[index]
        emissions = self._emissions[self._places(own["last"])]
        log_prob, internal_lm = own[["log_prob", "internal_lm"]].item()
        scored = int(self._is_scored[emissions["token"]].sum())
        return TokenPath(emissions, float(score), log_prob, internal_lm, scored)


def _is_scored(scorer: Scorer) -> Flags:
    """False for the tokens that fusion reads past: symbols, and punctuation that the model lacks.

    They stay out of the search's own features too, which would be a bonus for writing them.
    """
    is_space = np.array(list(map(bytes.isspace, scorer.parts.tokens.utf8)))
    return np.asarray((scorer.parts.token_length[: scorer.end_token] > 0) | is_space)
