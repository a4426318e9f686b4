"""Ranking models by how well they fit a text, on equal terms.

A model could win by what it does not know: by deleting characters that the others must predict,
or by scoring each word it lacks with the whole probability of `<unk>`. So all models read the
union of their alphabets, and each shares `<unk>` evenly among the words that only others know and
one more for the rest.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from lmtool.errors import OptionError
from lmtool.model.arguments import require_scorer
from lmtool.model.perplexity import Perplexity
from lmtool.model.protocol import SentenceScores
from lmtool.model.token_model import TokenModel, reading_as
from lmtool.progress import note
from lmtool.text.normalise import Normaliser, accepting_ize
from lmtool.text.sources import Text, no_words_error, sentence_batches
from lmtool.text.vocabulary import FIRST_WORD


@dataclass(frozen=True)
class Identification:
    """Each model's perplexity by its name, best first.

    Among infinite perplexities, a zero counts as ARPA's -99, so that fewer zeros rank higher.
    """

    ranking: dict[str, Perplexity]

    @property
    def best(self) -> str:
        return next(iter(self.ranking))

    @property
    def margin(self) -> float:
        """The runner-up's perplexity over the best: 1 is a tie. NaN if both are infinite."""
        first, second, *_ = self.ranking.values()
        return second.perplexity / first.perplexity

    def __repr__(self) -> str:
        ranked = ", ".join(f"{name} {own.perplexity:.3f}" for name, own in self.ranking.items())
        return f"<Identification by perplexity: {ranked}>"

    def to_dict(self) -> dict[str, object]:
        """What `lmtool identify --json` prints."""
        names = "perplexity", "log10_prob", "tokens", "oovs", "zero_probs"
        ranking = [
            {"model": model} | {name: getattr(own, name) for name in names}
            for model, own in self.ranking.items()
        ]
        return {"best": self.best, "margin": self.margin, "ranking": ranking}


@accepting_ize
def identify(
    models: Mapping[str, TokenModel], text: Text, *, normaliser: Normaliser | None = None
) -> Identification:
    """Rank models on a whole text. `normaliser` is applied before each model's own."""
    totals: dict[str, Perplexity] = defaultdict(Perplexity)
    log10_probs: dict[str, float] = defaultdict(float)
    for _, _, scores in _scored_batches(models, text, normaliser):
        for name, own in scores.items():
            totals[name] += Perplexity.from_scores(own)
            log10_probs[name] += float(own.log10_prob.sum())
    return _ranked(totals, log10_probs)


@accepting_ize
def identify_lines(
    models: Mapping[str, TokenModel], text: Text, *, normaliser: Normaliser | None = None
) -> Iterator[tuple[int, str, Identification]]:
    """Like `identify`, for each line that is not blank: its number, its text and its ranking."""
    for lines, sentences, scores in _scored_batches(models, text, normaliser):
        for index, (line, sentence) in enumerate(zip(lines, sentences, strict=True)):
            one = slice(index, index + 1)
            totals = {name: Perplexity.from_scores(own, one) for name, own in scores.items()}
            log10_probs = {name: float(own.log10_prob[index]) for name, own in scores.items()}
            yield line, sentence, _ranked(totals, log10_probs)


def _ranked(totals: dict[str, Perplexity], log10_probs: dict[str, float]) -> Identification:
    def cost(name: str) -> tuple[bool, float]:
        return totals[name].zero_probs > 0, -log10_probs[name] / totals[name].tokens

    return Identification({name: totals[name] for name in sorted(totals, key=cost)})


def _scored_batches(
    models: Mapping[str, TokenModel], text: Text, normaliser: Normaliser | None
) -> Iterator[tuple[list[int], list[str], dict[str, SentenceScores]]]:
    if not isinstance(models, Mapping):
        raise OptionError('Give the models with their names, as in {"en": english, "de": german}.')
    if len(models) < 2:
        raise OptionError("There is nothing to choose between. Give two models or more.")
    models = _with_one_alphabet({name: require_scorer(model) for name, model in models.items()})
    _check_comparable(models)
    log10_shares = _log10_shares_of_unknown(models)
    lines = None
    for lines, sentences in sentence_batches(text, normaliser):
        scores = {
            name: _with_share(model.score_sentences(sentences), log10_shares[name])
            for name, model in models.items()
        }
        yield lines, sentences, scores
    if lines is None:
        raise no_words_error(text)


def _with_one_alphabet(models: Mapping[str, TokenModel]) -> Mapping[str, TokenModel]:
    alphabets = [model.settings.text_format.normaliser.alphabet for model in models.values()]
    if len(set(alphabets)) == 1:
        return models
    union = None
    if all(alphabets):
        kept = list(filter(None, alphabets))
        # A hyphen at either end is literal, and would form a range where two alphabets meet.
        hyphen = "-" if any(alphabet != alphabet.strip("-") for alphabet in kept) else ""
        union = "".join(alphabet.strip("-") for alphabet in kept) + hyphen
    return {name: _with_alphabet(model, union) for name, model in models.items()}


def _with_alphabet(model: TokenModel, alphabet: str | None) -> TokenModel:
    own = model.settings.text_format
    return reading_as(model, replace(own, normaliser=replace(own.normaliser, alphabet=alphabet)))


def _check_comparable(models: Mapping[str, TokenModel]) -> None:
    formats = {model.settings.text_format for model in models.values()}
    if len({text_format.unit for text_format in formats}) > 1:
        raise OptionError(
            "Some of the models predict words and some characters, so their perplexities cannot "
            "be compared. Build them with the same --unit."
        )
    if len(formats) > 1:
        note("The models normalise text differently, which favours those that simplify it most.")
    for name, model in models.items():
        if not model.settings.is_distribution:
            note(f"The scores of {name} are not a distribution, so they are optimistically biased.")


def _log10_shares_of_unknown(models: Mapping[str, TokenModel]) -> dict[str, float]:
    known = {name: list(model.vocabulary)[FIRST_WORD:] for name, model in models.items()}
    union = len(set().union(*known.values()))
    if any(len(words) < union for words in known.values()):
        note(
            f"The models have different vocabularies, of {union:,} tokens in all. Each shares "
            "the probability of its unknown word among those it lacks."
        )
    return {name: -math.log10(union - len(words) + 1) for name, words in known.items()}


def _with_share(scores: SentenceScores, log10_share: float) -> SentenceScores:
    charge = scores.oovs * log10_share
    return replace(
        scores, log10_prob=scores.log10_prob + charge, oov_log10_prob=scores.oov_log10_prob + charge
    )
