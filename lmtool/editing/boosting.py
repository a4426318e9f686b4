"""Adding words and phrases to a model, and making them likelier.

A phrase is boosted as if it had occurred more often. Its extra probability is added to that of
each n-gram along it, so "the kraken" hardly changes "the", but much changes what follows "the".
Each n-gram passes its factor on to the longer ones that end in it. Then each context is scaled.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lmtool.editing.links import Links
from lmtool.editing.renormalising import as_distribution, rescale
from lmtool.editing.trie_union import SourceTrie, scores_on, unite
from lmtool.errors import InputError, OptionError, excerpt
from lmtool.groups import group_sizes, starts_from_sizes
from lmtool.kernels import Floats, Ints
from lmtool.model.arguments import require_model
from lmtool.model.arrays import Level
from lmtool.model.backoff import BackoffModel
from lmtool.model.protocol import LOG10_ZERO, MAX_LOG10_ZERO
from lmtool.progress import note, stage
from lmtool.text.normalise import Normaliser, accepting_ize
from lmtool.text.phrases import MAX_FACTOR, ONE_ON_EACH_LINE, Phrases, read_phrases
from lmtool.text.sources import files_of, text_name
from lmtool.text.vocabulary import (
    END_SPELLING,
    FIRST_WORD,
    SENTENCE_END,
    START_SPELLING,
    UNKNOWN_SPELLINGS,
    Vocabulary,
)
from lmtool.trie import BareLevel, find_ngrams

_LOG10_PROB_OF_SPELLED_WORD = -5.0
"""Stands in for the median word where the tokens are characters."""

_NOTABLE_SHARE = 0.1
_RESPELLINGS: dict[str, Callable[[str], str]] = {
    "--case upper": str.upper,
    "--case lower": str.lower,
    "--unicode-form NFC": partial(unicodedata.normalize, "NFC"),
    "--unicode-form NFD": partial(unicodedata.normalize, "NFD"),
}

_Ngram = tuple[int, ...]
_Tokens = tuple[str, ...]


@dataclass(frozen=True)
class BoostedPhrase:
    """The probabilities are of the whole phrase, with no context.

    Attributes:
        new_words: The words of the phrase that the model lacked.
        log10_prob_before: Minus infinity if there are any.
    """

    text: str
    factor: float
    new_words: tuple[str, ...]
    log10_prob_before: float
    log10_prob_after: float


@dataclass(frozen=True)
class Boosted:
    """What `boost_model` made."""

    model: BackoffModel
    phrases: tuple[BoostedPhrase, ...]

    def __repr__(self) -> str:
        new = len({word for phrase in self.phrases for word in phrase.new_words})
        return f"<Boosted: {len(self.phrases):,} phrases with {new:,} new words, in {self.model}>"


@accepting_ize
def boost_model(
    model: BackoffModel,
    phrases: Phrases,
    *,
    factor: float = 10,
    normaliser: Normaliser | None = None,
) -> Boosted:
    """Make words and phrases likelier in every context, adding those that the model lacks.

    Args:
        phrases: A path, or strings. Each line is a word or phrase, and may end in a tab and its
            own factor. Or a mapping from each phrase to its factor.
        factor: How many times likelier. A phrase that is new, or rarer than the model's median
            word, starts from that word's probability.
        normaliser: Applied to the phrases, before the model's own.
    """
    if not 1 <= factor <= MAX_FACTOR:
        raise OptionError(f"The factor is {factor:g}. Give a number from 1 to {MAX_FACTOR:,.0f}.")
    factors = _read_factors(phrases, require_model(model), float(factor), normaliser)
    model = as_distribution(model)
    with stage("Boosting"):
        extended = _add_words(model, (word for phrase in factors for word in phrase))
        is_spelled = model.settings.text_format.unit == "char"
        floor = _LOG10_PROB_OF_SPELLED_WORD if is_spelled else _median_log10_prob(model)
        levels = _apply_factors(extended, _ngram_log10_factors(extended, factors, floor))
        settings = model.settings.with_text_files(*files_of(phrases))
        boosted = BackoffModel.from_levels(extended.vocabulary, levels, settings)
    _note_cost(model, boosted)
    return Boosted(boosted, tuple(_describe(model, boosted, *entry) for entry in factors.items()))


def _read_factors(
    phrases: Phrases, model: BackoffModel, default_factor: float, normaliser: Normaliser | None
) -> dict[_Tokens, float]:
    """Each phrase as the model's tokens, with its factor: the largest, if it is repeated."""
    symbols = {START_SPELLING, END_SPELLING, *UNKNOWN_SPELLINGS, model.vocabulary.unknown_word}
    factors: dict[_Tokens, float] = {}
    for phrase in read_phrases(phrases):
        factor = phrase.factor(default_factor, lowest=1)
        text = normaliser(phrase.text) if normaliser else phrase.text
        if not (tokens := tuple(model.settings.text_format.tokens(text))):
            finding = f"normalising leaves nothing of {excerpt(phrase.text)}"
            raise phrase.error(finding, "Remove the line")
        if symbol := min(symbols.intersection(tokens), default=None):
            finding = f"{excerpt(symbol)} is a symbol of the model, not a word"
            raise phrase.error(finding, "Remove it")
        factors[tokens] = max(factor, factors.get(tokens, factor))
    if not factors:
        raise InputError("there is nothing to boost", ONE_ON_EACH_LINE, text_name(phrases))
    return factors


def _median_log10_prob(model: BackoffModel) -> float:
    unigrams = model.levels[0].log10_prob[SENTENCE_END:]
    return float(np.median(unigrams[unigrams > MAX_LOG10_ZERO]))


def _add_words(model: BackoffModel, words: Iterable[str]) -> BackoffModel:
    """New words get the median word's probability. The result does not sum to one."""
    old = model.vocabulary
    new_words = [word for word in dict.fromkeys(words) if word not in old]
    if not new_words:
        return model
    _note_other_spellings(old, new_words)
    vocabulary = Vocabulary.from_words([*list(old)[FIRST_WORD:], *new_words], old.unknown_word)
    added, levels = (0, len(new_words)), list(model.levels)
    levels[0] = Level(
        np.arange(len(vocabulary), dtype=np.int32),
        np.array([0, len(vocabulary)], np.int32),
        np.pad(levels[0].log10_prob, added, constant_values=_median_log10_prob(model)),
        np.pad(levels[0].log10_backoff, added),
    )
    if model.order > 1:
        levels[1] = levels[1]._replace(context_start=np.pad(levels[1].context_start, added, "edge"))
    return BackoffModel.from_levels(vocabulary, levels, model.settings)


def _note_other_spellings(vocabulary: Vocabulary, new_words: Sequence[str]) -> None:
    for flag, respell in _RESPELLINGS.items():
        if known := [word for word in map(respell, new_words) if word in vocabulary]:
            note(
                f"The model has {len(known):,} of the {len(new_words):,} new words in another "
                f"form, such as {excerpt(known[0])}. If those are meant, use {flag}."
            )


def _note_cost(old: BackoffModel, new: BackoffModel) -> None:
    """The sentence end is never boosted, so it loses what every other word loses."""
    before, after = (model.levels[0].log10_prob[SENTENCE_END] for model in (old, new))
    if (lost := 1 - 10 ** float(after - before)) > _NOTABLE_SHARE:
        note(f"All other words lose {lost:.0%} of their probability. --dev shows what that costs.")


def _ngram_log10_factors(
    model: BackoffModel, factors: Mapping[_Tokens, float], log10_floor: float
) -> dict[_Ngram, float]:
    extra_prob: dict[_Ngram, float] = defaultdict(float)
    for phrase, factor in factors.items():
        ids = _ids(model, phrase)
        prob = 10 ** _log10_prob(model, ids)
        for end in range(1, len(ids) + 1):
            ngram = ids[max(0, end - model.order) : end]
            extra_prob[ngram] += factor * max(prob, 10**log10_floor) - prob
    return {
        ngram: float(np.log10(1 + extra / 10 ** max(_log10_prob(model, ngram), LOG10_ZERO)))
        for ngram, extra in extra_prob.items()
    }


def _apply_factors(model: BackoffModel, log10_factors: Mapping[_Ngram, float]) -> list[Level]:
    same_id = np.arange(len(model.vocabulary), dtype=np.int32)
    tries = model.levels, _trie_of(log10_factors, same_id)
    union = unite([SourceTrie(levels, same_id) for levels in tries], len(same_id))
    levels = [
        Level(links.word, links.context_start, log10_prob + log10_factor, log10_backoff)
        for links, (log10_prob, log10_backoff), log10_factor in zip(
            union,
            scores_on(union, model.levels, same_id),
            _inherited_factors(union, log10_factors),
            strict=True,
        )
    ]
    return rescale(levels, union)


def _trie_of(ngrams: Iterable[_Ngram], words: Ints) -> list[BareLevel]:
    """The trie of the n-grams and of all their prefixes and suffixes."""
    parts: dict[int, set[_Ngram]] = defaultdict(set)
    for ngram in ngrams:
        for length in range(2, len(ngram) + 1):
            parts[length].update(ngram[at : at + length] for at in range(len(ngram) - length + 1))
    levels = [BareLevel(words, np.array([0, len(words)], np.int32))]
    for length in sorted(parts):
        spelled = np.array(sorted(parts[length]), np.int32).T
        sizes = group_sizes(find_ngrams(levels, spelled[:-1]), len(levels[-1].word))
        levels.append(BareLevel(spelled[-1], starts_from_sizes(sizes)))
    return levels


def _inherited_factors(
    union: Sequence[Links], log10_factors: Mapping[_Ngram, float]
) -> Iterator[Floats]:
    """The largest factor of each n-gram and its suffixes, order by order."""
    log10_factor = np.zeros(1, np.float32)
    for length, links in enumerate(union, 1):
        log10_factor = log10_factor[links.suffix]
        if own := [ngram for ngram in log10_factors if len(ngram) == length]:
            places = find_ngrams(union, np.array(own, np.int32).T)
            log10_factor[places] = np.maximum(
                log10_factor[places], [log10_factors[ngram] for ngram in own]
            )
        yield log10_factor


def _describe(
    old: BackoffModel, new: BackoffModel, phrase: _Tokens, factor: float
) -> BoostedPhrase:
    new_words = tuple(word for word in dict.fromkeys(phrase) if word not in old.vocabulary)
    ids = _ids(new, phrase)
    before = -np.inf if new_words else _log10_prob(old, ids)
    text = old.settings.text_format.join(list(phrase))
    return BoostedPhrase(text, factor, new_words, before, _log10_prob(new, ids))


def _ids(model: BackoffModel, phrase: _Tokens) -> _Ngram:
    return tuple(map(model.vocabulary.id_of, phrase))


def _log10_prob(model: BackoffModel, ids: _Ngram) -> float:
    scores, _ = model.score_tokens(np.array(ids, np.int32))
    return float(scores.sum(dtype=np.float64)) if scores.min() > MAX_LOG10_ZERO else -np.inf
