"""Sampling sentences from a model."""

import math
from collections.abc import Iterator

import numpy as np

from lmtool.errors import OptionError
from lmtool.kernels import Doubles
from lmtool.model.backoff import BackoffModel
from lmtool.model.prediction import context_tokens, next_log10_probs, note_unknown_words
from lmtool.progress import note
from lmtool.text.vocabulary import SENTENCE_END, UNKNOWN

_MIN_TEMPERATURE = 1e-9


def generate(
    model: BackoffModel,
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
    if not model.settings.is_distribution:
        note("This model's scores are not a distribution; each context's are scaled to sum to one.")
    vocabulary, text_format = model.vocabulary, model.settings.text_format
    start = context_tokens(text_format, prefix, mid_sentence=False)
    note_unknown_words(vocabulary, start)
    generator = np.random.default_rng(seed)

    def sentence() -> str:
        history = list(map(vocabulary.id_of, start))
        for _ in range(max_length):
            log10_prob = next_log10_probs(model, history)
            if skip_unknown:
                log10_prob[UNKNOWN] = -np.inf
            if (word := _draw(log10_prob, temperature, generator)) == SENTENCE_END:
                break
            history.append(word)
        return text_format.join([*start[1:], *(vocabulary[word] for word in history[len(start) :])])

    return (sentence() for _ in range(sentences))


def _draw(log10_prob: Doubles, temperature: float, generator: np.random.Generator) -> int:
    """Where no word is possible, the sentence ends."""
    likeliest = int(log10_prob.argmax())
    if log10_prob[likeliest] == -np.inf:
        return SENTENCE_END
    if temperature < _MIN_TEMPERATURE:
        return likeliest
    running = np.exp((log10_prob - log10_prob[likeliest]) * (math.log(10) / temperature)).cumsum()
    return int(running.searchsorted(generator.random() * running[-1], "right"))
