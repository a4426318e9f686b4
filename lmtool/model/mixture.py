"""The exact linear mixture of models, whatever their orders and vocabularies."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from lmtool.errors import OptionError, excerpt
from lmtool.kernels import Bytes, Doubles, Floats, Ints, frozen
from lmtool.model.context_sums import to_probs
from lmtool.model.mixture_step import MixtureStorage, NoParts
from lmtool.model.protocol import LOG10_ZERO, MAX_LOG10_ZERO
from lmtool.model.stepping import Storage
from lmtool.model.token_model import TokenModel, checked_ids
from lmtool.text.format import TextFormat
from lmtool.text.normalise import Normaliser
from lmtool.text.vocabulary import FIRST_WORD, SENTENCE_END, SENTENCE_START, UNKNOWN, Vocabulary

_WEIGHT_SUM_TOLERANCE = 0.005
_MAX_SHARED_UNKNOWN_MASS = 0.1
_MAX_MODELS_FOR_SHORT_LINES = 4
"""The step is compiled anew for each number of models, and takes longer with each."""


class Part(NamedTuple):
    """A model as a distribution over a vocabulary that holds its own.

    Attributes:
        own_id: For each word of that vocabulary, the model's id; UNKNOWN for those it lacks.
        log10_share: For each, how much of the probability of `own_id` is the word's.
    """

    model: TokenModel
    own_id: Ints
    log10_share: Floats

    @classmethod
    def over(cls, vocabulary: Vocabulary, model: TokenModel) -> "Part":
        own_id = np.full(len(vocabulary), UNKNOWN, np.int32)
        own_id[ids_in(vocabulary, model.vocabulary)] = np.arange(len(model.vocabulary))
        log10_share = np.zeros(len(vocabulary), np.float32)
        if lacking := len(vocabulary) - len(model.vocabulary):
            share = _share_of_lacking_word(model, lacking)
            log10_share[own_id == UNKNOWN] = math.log10(share)
            log10_share[UNKNOWN] = math.log10(1 - lacking * share)
        return cls(model, frozen(own_id), frozen(log10_share))

    def score_tokens(self, tokens: Ints) -> tuple[Floats, Bytes]:
        ids = np.maximum(checked_ids(tokens, len(self.own_id)), UNKNOWN)
        log10_prob, ngram_length = self.model.score_tokens(self.own_id[ids])
        return log10_prob + self.log10_share[ids], ngram_length


class Mixture(TokenModel):
    """P(w | h) is the weighted sum of the models' P(w | h). `mix_models` makes it one model.

    The vocabulary is the union of the models' own. So that each is a distribution over it, a model
    spreads a tenth of its unknown word's probability evenly over the words that only others know,
    though none of those gets more than its own rarest word.

    Args:
        models: From `load_model` or `load_scorer`, with the same unit. Where only some were
            normalised, the words of the others must be in that form already.
        weights: One per model, summing to one. Equal, if not given.
    """

    def __init__(
        self, models: Sequence[TokenModel], weights: Sequence[float] | None = None
    ) -> None:
        self.models = models = tuple(models)
        _check_models(models)
        self._has_short_lines = len(models) <= _MAX_MODELS_FOR_SHORT_LINES
        self.weights = checked_weights(weights, len(models))
        self.settings = replace(models[0].settings, text_format=_shared_text_format(models))
        self.vocabulary = _union([model.vocabulary for model in models])
        self.parts = tuple(Part.over(self.vocabulary, model) for model in models)

    def __repr__(self) -> str:
        return f"<Mixture with weights {', '.join(f'{weight:.3g}' for weight in self.weights)}>"

    @property
    def is_closed(self) -> bool:
        weighted = zip(self.models, self.weights, strict=True)
        return all(model.is_closed for model, weight in weighted if weight)

    @property
    def order(self) -> int:
        """The highest of the models' orders."""
        return max(model.order for model in self.models)

    @property
    def storage(self) -> Storage:
        chain: Storage = NoParts()
        start = 0
        for (model, own_id, log10_share), weight in zip(self.parts, self.weights, strict=True):
            chain = MixtureStorage(chain, start, model.storage, own_id, log10_share, weight)
            start += model.state_width
        return chain

    @property
    def state_width(self) -> int:
        return sum(model.state_width for model in self.models)

    def _fingerprinted(self) -> Iterator[bytes]:
        for model, weight in zip(self.models, self.weights, strict=True):
            yield f"{model.fingerprint} {weight:.6f}".encode()

    def _score_ids(self, tokens: Ints) -> tuple[Floats, Bytes]:
        log10_probs, lengths = zip(*(part.score_tokens(tokens) for part in self.parts), strict=True)
        log10_prob = log10_weighted_sum(log10_probs, self.weights)
        log10_prob[tokens == SENTENCE_START] = 0
        return log10_prob, np.maximum.reduce(lengths)


def mixed_or_alone(models: Sequence[TokenModel], weights: Sequence[float] | None) -> TokenModel:
    if len(models) > 1:
        return Mixture(models, weights)
    if weights is not None:
        raise OptionError("--mix-weights needs further models. Name each with --mix.")
    return models[0]


def log10_weighted_sum(log10_probs: Sequence[Floats], weights: Sequence[float]) -> Floats:
    total: Doubles = np.zeros(len(log10_probs[0]))
    for log10_prob, weight in zip(log10_probs, weights, strict=True):
        total += weight * to_probs(log10_prob)
    return np.log10(np.maximum(total, 10**LOG10_ZERO)).astype(np.float32)


def ids_in(larger: Vocabulary, vocabulary: Vocabulary) -> Ints:
    """The id that each word of `vocabulary` has in one that holds them all."""
    if larger.spellings.startswith(vocabulary.spellings):
        return np.arange(len(vocabulary), dtype=np.int32)
    ids = np.fromiter(map(larger.id_of, vocabulary), np.int32, len(vocabulary))
    ids[UNKNOWN] = UNKNOWN
    return ids


def checked_weights(weights: Sequence[float] | None, models: int) -> tuple[float, ...]:
    """Weights that were rounded, such as three of 0.333, are scaled to sum to exactly one."""
    if weights is None:
        return (1 / models,) * models
    if len(weights) != models:
        raise OptionError(
            f"The number of weights is {len(weights)} and that of models is {models}. "
            "Give one weight per model."
        )
    if not all(0 <= weight <= 1 for weight in weights):
        raise OptionError("A mixture weight is not between 0 and 1. Give each model's share.")
    total = math.fsum(weights)
    if abs(total - 1) > _WEIGHT_SUM_TOLERANCE:
        raise OptionError(f"The mixture weights sum to {total:g}. Make them sum to 1.")
    return tuple(float(weight) / total for weight in weights)


def _check_models(models: Sequence[TokenModel]) -> None:
    if not models:
        raise OptionError("There is nothing to mix. Give at least one model.")
    for number, model in enumerate(models, 1):
        if not isinstance(model, TokenModel):
            raise TypeError(f"model {number} is not an n-gram model; get one from load_model")
        if not model.settings.is_distribution:
            raise OptionError(
                f"The scores of model {number} are not probabilities, so they cannot be mixed. "
                "`lmtool convert --renormalise` makes them so."
            )


def _shared_text_format(models: Sequence[TokenModel]) -> TextFormat:
    """The format with every model's normalising steps, if they change no model's words."""
    formats = [model.settings.text_format for model in models]
    other = next((number for number, own in enumerate(formats) if own != formats[0]), None)
    if other is None:
        return formats[0]
    steps = {k: v for own in formats for k, v in asdict(own.normaliser).items() if v}
    shared = replace(formats[0], normaliser=Normaliser(**steps))
    for number, (model, own) in enumerate(zip(models, formats, strict=True)):
        words = (w for w in islice(model.vocabulary, FIRST_WORD, None) if w != own.space_token)
        if replace(own, normaliser=shared.normaliser) != shared or (
            own != shared and shared.normaliser(lines := "\n".join(words)) != lines
        ):
            number = number if own != formats[0] else other
            raise OptionError(
                f"Model 1 reads text as {_describe(formats[0])} and model {number + 1} as "
                f"{_describe(formats[number])}, so they cannot be mixed. "
                "Build them with the same --unit and normalising."
            )
    return shared


def _describe(text_format: TextFormat) -> str:
    steps = ", ".join(text_format.normaliser.describe()) or "not normalised"
    return f"{'words' if text_format.unit == 'word' else 'characters'} ({steps})"


def _union(vocabularies: Sequence[Vocabulary]) -> Vocabulary:
    if len(set(vocabularies)) == 1:
        return vocabularies[0]
    words = dict.fromkeys(word for own in vocabularies for word in list(own)[FIRST_WORD:])
    for vocabulary in vocabularies:
        if vocabulary.unknown_word not in words:
            return Vocabulary.from_words(words, vocabulary.unknown_word)
    raise OptionError(
        f"{excerpt(vocabularies[0].unknown_word)} is the unknown word of model 1 and an ordinary "
        "word of another. Respell it with `lmtool convert --unknown-word`."
    )


def _share_of_lacking_word(model: TokenModel, lacking: int) -> float:
    """Without the cap, one new word would take a tenth of a frequent, trained unknown word."""
    unigrams = model.unigram_log10_probs()
    known = unigrams[SENTENCE_END:]
    log10_cap = known[known > MAX_LOG10_ZERO].min(initial=0) - unigrams[UNKNOWN]
    return min(_MAX_SHARED_UNKNOWN_MASS / lacking, math.pow(10, min(log10_cap, 0)))
