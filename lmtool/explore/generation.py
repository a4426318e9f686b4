"""Sampling sentences exactly, without working out each next word's whole distribution.

A word's probability is what the longest context that lists it gives it, times the backoffs of the
longer ones. So draw a context by the backed-off mass of all it lists, draw a word from its list,
and try again if a longer context lists that word too (rejection sampling).
"""

import math
import random
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from lmtool.errors import OptionError
from lmtool.kernels import Doubles, Ints
from lmtool.model.arguments import require_scorer
from lmtool.model.backoff import BackoffModel
from lmtool.model.prediction import (
    context_tokens,
    continuations_of,
    next_log10_probs,
    note_unknown_words,
)
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.stepping import bound_step
from lmtool.model.token_model import TokenModel
from lmtool.model.trie_step import contexts_in
from lmtool.progress import note
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START, UNKNOWN

_MIN_TEMPERATURE = 1e-9
_MAX_TRIES = 20
_CACHED_CONTEXTS = 1 << 16


def generate(
    model: TokenModel,
    sentences: int = 1,
    *,
    prefix: str = "",
    temperature: float = 1.0,
    max_length: int = 100,
    skip_unknown: bool = False,
    seed: int = 0,
) -> Iterator[str]:
    """Draw each token from the model's whole distribution, backed-off words included.

    Args:
        prefix: What each sentence starts with.
        temperature: Probabilities are raised to 1 / temperature. Zero takes the likeliest token.
        max_length: Cut a sentence off after this many drawn tokens.
        skip_unknown: Never draw the unknown word.
    """
    if not 0 <= temperature < math.inf:
        raise OptionError(f"The temperature is {temperature}. Give a finite number, 0 or more.")
    if sentences < 0 or max_length < 1:
        raise OptionError("Ask for 0 or more sentences, of a --max-length of 1 or more.")
    if not require_scorer(model).settings.is_distribution:
        note("This model's scores are not a distribution; each context's are scaled to sum to one.")
    vocabulary, text_format = model.vocabulary, model.settings.text_format
    start = context_tokens(text_format, prefix, mid_sentence=False)
    note_unknown_words(vocabulary, start)
    sampler = _Sampler(model, temperature, skip_unknown, seed)
    history = list(map(vocabulary.id_of, start))
    endings = (sampler.finish_sentence(history, max_length) for _ in range(sentences))
    return (text_format.join([*start[1:], *map(vocabulary.__getitem__, ids)]) for ids in endings)


class _Sampler:
    """A model that cannot list its n-grams gives its whole distribution for every word."""

    def __init__(self, model: TokenModel, temperature: float, skip_unknown: bool, seed: int):
        self._model = model
        self._is_greedy = temperature < _MIN_TEMPERATURE
        self._levels = model.levels if isinstance(model, BackoffModel) else ()
        self._step = bound_step(model.storage)
        self._exponent = 1 / max(temperature, _MIN_TEMPERATURE)
        self._banned = [SENTENCE_START, UNKNOWN] if skip_unknown else [SENTENCE_START]
        self._random = random.Random(seed)
        self._listed = lru_cache(_CACHED_CONTEXTS)(self._tempered_listed)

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
        """The backed-off mass of the words that each context lists, by the context's length."""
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
        log10_mass, cumulative = self._tempered(log10_prob)
        if log10_mass == -math.inf:
            return SENTENCE_END
        return int(log10_prob.argmax()) if self._is_greedy else self._pick(cumulative)

    def _tempered_listed(self, length: int, context: int) -> tuple[float, Doubles]:
        level = self._levels[length]
        listed = continuations_of(level, context)
        log10_prob, word = level.log10_prob[listed].astype(np.float64), level.word[listed]
        for banned in self._banned:
            log10_prob[word == banned] = -np.inf
        return self._tempered(log10_prob)

    def _tempered(self, log10_prob: Doubles) -> tuple[float, Doubles]:
        """The log10 total of the tempered probabilities, and their unnormalised running sums."""
        largest = float(log10_prob.max(initial=-np.inf))
        if largest <= MAX_LOG10_ZERO:
            return -math.inf, log10_prob[:0]
        weight = np.exp((log10_prob - largest) * (self._exponent * math.log(10)))
        cumulative = (weight * (log10_prob > MAX_LOG10_ZERO)).cumsum()
        return self._exponent * largest + math.log10(cumulative[-1]), cumulative

    def _pick(self, cumulative: Doubles) -> int:
        return int(cumulative.searchsorted(self._random.random() * cumulative[-1], "right"))
