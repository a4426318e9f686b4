"""Drawing the next word exactly, without working out the whole distribution.

A word's probability is what the longest context that lists it gives it, times the backoffs of the
longer ones. So draw a context by the backed-off mass of all it lists, draw a word from its list,
and try again if a longer context lists that word too (rejection sampling).
"""

import math
import random
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lmtool.kernels import Doubles, Ints
from lmtool.model.backoff import BackoffModel
from lmtool.model.prediction import continuations_of, next_log10_probs
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.stepping import bound_step
from lmtool.model.token_model import TokenModel
from lmtool.model.trie_step import contexts_in
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START, UNKNOWN

_MIN_TEMPERATURE = 1e-9
_MAX_TRIES = 20
_CACHED_CONTEXTS = 1 << 16


class Sampler:
    """A model that cannot list its n-grams gives its whole distribution for every word."""

    def __init__(self, model: TokenModel, temperature: float, skip_unknown: bool, seed: int):
        self._model = model
        self._is_greedy = temperature < _MIN_TEMPERATURE
        self._levels = model.levels if isinstance(model, BackoffModel) else ()
        self._step = bound_step(model.storage)
        self._exponent = 1 / max(temperature, _MIN_TEMPERATURE)
        self._banned = [SENTENCE_START, UNKNOWN] if skip_unknown else [SENTENCE_START]
        self._random = random.Random(seed)
        self._listed = lru_cache(_CACHED_CONTEXTS)(self._weigh_listed)

    def finish_sentence(self, start: Sequence[int], max_length: int) -> list[int]:
        """The words drawn after `start`, without the sentence end."""
        history, state = list(start), self._model.state_after(start)
        next_state, can_reject = np.empty_like(state), self._levels and not self._is_greedy
        for _ in range(max_length):
            word = self._draw_by_rejection(state, next_state) if can_reject else None
            if word is None:
                word = self._draw_from_all(history)
                self._step(state, word, next_state)
            if word == SENTENCE_END:
                break
            history.append(word)
            state, next_state = next_state, state
        return history[len(start) :]

    def _draw_by_rejection(self, state: Ints, next_state: Ints) -> int | None:
        """A word, whose state is written. None after many tries, which large backoffs can cause."""
        contexts = contexts_in(state)
        log10_masses = self._log10_masses(contexts)
        if (largest := max(log10_masses.values())) == -math.inf:
            return None
        lengths, masses = list(log10_masses), [10 ** (m - largest) for m in log10_masses.values()]
        for _ in range(_MAX_TRIES):
            (length,) = self._random.choices(lengths, masses)
            level, context = self._levels[length], contexts[length]
            place = self._pick(self._listed(length, context)[1])
            word = int(level.word[level.context_start[context] + place])
            _, ngram_length = self._step(state, word, next_state)
            if ngram_length == length + 1:
                return word
        return None

    def _log10_masses(self, contexts: list[int]) -> dict[int, float]:
        """By the length of the context."""
        log10_masses, log10_backoff = {}, 0.0
        for length, context in reversed(list(enumerate(contexts))):
            log10_masses[length] = self._listed(length, context)[0] + self._exponent * log10_backoff
            if length:
                log10_backoff += float(self._levels[length - 1].log10_backoff[context])
            if log10_backoff <= MAX_LOG10_ZERO:
                break
        return log10_masses

    def _draw_from_all(self, history: list[int]) -> int:
        """Where no word is possible, the sentence ends."""
        log10_prob = next_log10_probs(self._model, history)
        log10_prob[self._banned] = -np.inf
        log10_mass, running = self._weigh(log10_prob)
        if log10_mass == -math.inf:
            return SENTENCE_END
        return int(log10_prob.argmax()) if self._is_greedy else self._pick(running)

    def _weigh_listed(self, length: int, context: int) -> tuple[float, Doubles]:
        level = self._levels[length]
        listed = continuations_of(level, context)
        log10_prob, word = level.log10_prob[listed].astype(np.float64), level.word[listed]
        for banned in self._banned:
            log10_prob[word == banned] = -np.inf
        return self._weigh(log10_prob)

    def _weigh(self, log10_prob: Doubles) -> tuple[float, Doubles]:
        """At the temperature: the total as a log10, and running sums on a scale of their own."""
        largest = float(log10_prob.max(initial=-np.inf))
        if largest <= MAX_LOG10_ZERO:
            return -math.inf, log10_prob[:0]
        weight = np.exp((log10_prob - largest) * (self._exponent * math.log(10)))
        running = (weight * (log10_prob > MAX_LOG10_ZERO)).cumsum()
        return self._exponent * largest + math.log10(running[-1]), running

    def _pick(self, running: Doubles) -> int:
        return int(running.searchsorted(self._random.random() * running[-1], "right"))
