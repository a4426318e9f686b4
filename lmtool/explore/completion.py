"""What may follow a context: the likeliest words, and those that were seen there."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from lmtool.counts.ngram_counts import NgramCounts
from lmtool.errors import OptionError
from lmtool.groups import ABSENT
from lmtool.model.arguments import require_model, require_scorer
from lmtool.model.backoff import BackoffModel
from lmtool.model.prediction import (
    context_tokens,
    continuations_of,
    next_word_probs,
    note_unknown_words,
)
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.token_model import TokenModel
from lmtool.progress import note
from lmtool.text.vocabulary import SENTENCE_END, START_SPELLING, UNKNOWN
from lmtool.trie import find_ngrams


class Completion(NamedTuple):
    """A next word, and its probability after the context."""

    word: str
    prob: float


class Continuation(NamedTuple):
    """In counts, `prob` is the relative frequency. A model has no `occurrences`."""

    word: str
    prob: float
    occurrences: int | None


def complete(
    model: TokenModel,
    context: str | Sequence[str] = "",
    *,
    starts_with: str = "",
    top: int = 10,
    mid_sentence: bool = False,
) -> list[Completion]:
    """The likeliest next words, `</s>` among them but not the unknown word.

    Args:
        context: The sentence so far. With `mid_sentence`, what came before it is not known.
        starts_with: The letters typed of the next word. They change no word's probability.
    """
    if top < 1:
        raise OptionError(f"--top is {top}. Give 1 or more.")
    if not require_scorer(model).settings.is_distribution:
        note("This model's scores are not probabilities: they do not sum to one.")
    vocabulary, text_format = model.vocabulary, model.settings.text_format
    context = _as_text(context)
    note_unknown_words(vocabulary, context_tokens(text_format, context, mid_sentence))
    prob = next_word_probs(model, context, mid_sentence=mid_sentence)
    prob[UNKNOWN] = 0
    if starts_with:
        letters = text_format.normaliser(starts_with)
        prob *= np.fromiter((word.startswith(letters) for word in vocabulary), np.bool_)
        prob[SENTENCE_END] = 0
    threshold = np.sort(prob)[-top:][0]
    candidates = np.flatnonzero((prob >= threshold) & (prob > 0))
    best = candidates[np.argsort(-prob[candidates], kind="stable")][:top]
    if not len(best):
        note("No word of the model fits. Check the case of any letters that it must start with.")
    return [Completion(vocabulary[word], float(prob[word])) for word in best.tolist()]


def continuations(
    source: BackoffModel | NgramCounts, context: str | Sequence[str]
) -> list[Continuation]:
    """The words that a model or counts list after exactly this context, likeliest first.

    Start the context with `<s>` for the start of a sentence.
    """
    settings = source if isinstance(source, NgramCounts) else require_model(source).settings
    tokens = context_tokens(settings.text_format, _as_text(context), mid_sentence=True)
    if len(tokens) >= source.order:
        raise OptionError(
            f"The context has length {len(tokens)}, and order {source.order} holds contexts up to "
            f"length {source.order - 1}. Shorten it."
        )
    note_unknown_words(source.vocabulary, tokens)
    words = np.array([[source.vocabulary.id_of(token)] for token in tokens], np.int32)
    ngram = int(find_ngrams(source.levels, words)[0]) if tokens else 0
    if ngram == ABSENT:
        note("That context is not listed.")
        return []
    listed = _listed_after(source, len(tokens), ngram)
    possible = [own for own in listed if own.prob and own.word != START_SPELLING]
    return sorted(possible, key=lambda own: -own.prob)


def _as_text(context: str | Sequence[str]) -> str:
    return context if isinstance(context, str) else " ".join(context)


def _listed_after(
    source: BackoffModel | NgramCounts, length: int, context: int
) -> Iterator[Continuation]:
    seen = continuations_of(source.levels[length], context)
    words = map(source.vocabulary.__getitem__, source.levels[length].word[seen].tolist())
    if isinstance(source, NgramCounts):
        count = source.levels[length].count[seen]
        return map(Continuation, words, (count / max(count.sum(), 1)).tolist(), count.tolist())
    log10_prob = source.levels[length].log10_prob[seen].astype(np.float64)
    prob = 10**log10_prob * (log10_prob > MAX_LOG10_ZERO)
    return map(Continuation, words, prob.tolist(), repeat(None))
