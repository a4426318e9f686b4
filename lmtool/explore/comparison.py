"""Methods, orders and corpus sizes side by side, from one count of each text."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import numpy as np

from lmtool.building.build import build_model
from lmtool.building.recipe import make_recipe
from lmtool.counts.counting import count_ngrams
from lmtool.counts.ngram_counts import NgramCounts
from lmtool.errors import OptionError
from lmtool.explore.description import describe
from lmtool.explore.results import Comparison, ComparisonRow
from lmtool.explore.wer_trial import WerTrial
from lmtool.job import job
from lmtool.model.backoff import BackoffModel
from lmtool.model.perplexity import perplexity
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.token_model import TokenModel
from lmtool.parallel import map_blocks, slices
from lmtool.progress import logger, note, stage
from lmtool.smoothing.registry import METHODS, Smoothing
from lmtool.text.format import TextFormat
from lmtool.text.selection import VocabularyOptions
from lmtool.text.sources import Text, files_of, read_sentences
from lmtool.text.vocabulary import FIRST_WORD, SENTENCE_END, SENTENCE_START, Vocabulary
from lmtool.text.word_lists import read_word_list

# `learned` takes far longer than all the others together.
DEFAULT_METHODS = tuple(method for method in METHODS if method != "learned")


@job()
def compare_models(
    train: Text,
    test: Text | None = None,
    *,
    methods: Sequence[str | Smoothing] = DEFAULT_METHODS,
    orders: Sequence[int] = (1, 2, 3),
    shares: Sequence[float] = (1.0,),
    dev: Text | None = None,
    cutoffs: Sequence[int] = (),
    vocabulary: VocabularyOptions | None = None,
    text_format: TextFormat | None = None,
    models: Mapping[str, TokenModel] | None = None,
    wer: WerTrial | None = None,
) -> Comparison:
    """Build and measure a model for each method, order and share. See `build_model` for the rest.

    Args:
        shares: For a learning curve: train on each of these leading fractions of the sentences.
        models: Finished models by name, to measure beside those that are built.
        wer: N-best lists to rescore with each model. Their references stand in for `test` and
            `dev` where those are not given.
    """
    references = wer.references if wer else {}
    if test is None and (test := list(references["test"].values()) if wer else None) is None:
        raise OptionError("There is no test text. Give --test; `lmtool split` can set one aside.")
    if dev is None and "dev" in references:
        dev = list(references["dev"].values())
    methods = [methods] if isinstance(methods, str) else methods
    given = [Smoothing(method) if isinstance(method, str) else method for method in methods]
    smoothings = [each for at, each in enumerate(given) if each not in given[:at]]
    orders, shares = sorted(set(orders)), sorted(set(shares))
    _check_plan(smoothings, orders, shares, cutoffs)
    evaluator = _Evaluator(
        read_sentences(test), None if dev is None else read_sentences(dev), cutoffs, wer
    )
    if shares != [1] and vocabulary and vocabulary.words is not None:
        # It is needed for each share, and may be a pipe.
        listed = read_word_list(vocabulary.words, text_format or TextFormat())
        vocabulary = replace(vocabulary, words=listed)

    rows = []
    with stage("Comparing", len(shares) * len(smoothings) * len(orders)) as advance:
        for share, text in _leading_shares(train, shares):
            counts = count_ngrams(
                text, order=orders[-1], vocabulary=vocabulary, text_format=text_format
            )
            for smoothing, order in product(smoothings, orders):
                rows.append(
                    replace(evaluator.build_and_measure(counts, smoothing, order), share=share)
                )
                advance(1)
    rows += [evaluator.measure(name, model) for name, model in (models or {}).items()]
    _note_different_vocabularies(evaluator.vocabularies)
    files = *files_of(train, test, dev), *(wer.files if wer else ())
    return Comparison(tuple(rows), files)


def _check_plan(
    smoothings: list[Smoothing], orders: list[int], shares: list[float], cutoffs: Sequence[int]
) -> None:
    if not (smoothings and orders and shares):
        raise OptionError("There is nothing to compare. Give at least one method, order and share.")
    if not all(0 < share <= 1 for share in shares):
        raise OptionError("Shares are fractions above 0 and up to 1, such as 0.25,0.5,1.")
    make_recipe(orders[0], smoothings[0], None, cutoffs[: orders[0]])
    make_recipe(orders[-1], smoothings[0], None, cutoffs)


def _leading_shares(text: Text, shares: list[float]) -> Iterator[tuple[float, Text]]:
    if shares == [1]:
        yield 1.0, text
        return
    sentences = read_sentences(text)
    for share in shares:
        yield share, sentences[: max(round(share * len(sentences)), 1)]


@dataclass
class _Evaluator:
    """What all models are measured on. It keeps their vocabularies, but none of the models."""

    test: list[str]
    dev: list[str] | None
    cutoffs: Sequence[int]
    wer: WerTrial | None
    vocabularies: set[Vocabulary] = field(default_factory=set)

    def build_and_measure(
        self, counts: NgramCounts, smoothing: Smoothing, order: int
    ) -> ComparisonRow:
        options = smoothing.options()
        name = " ".join([smoothing.method, *(f"{k}={value}" for k, value in options.items())])
        fits = smoothing.smoother_class().uses_dev_text and not options.keys() & {"k", "lambdas"}
        with self._naming_notes(name):
            model = build_model(
                counts,
                order=order,
                smoothing=smoothing,
                dev=self.dev if fits else None,
                cutoffs=self.cutoffs[:order],
            )
        word_count = counts.levels[0].count
        return replace(
            self.measure(name, model),
            train_words=int(word_count.sum() - word_count[SENTENCE_END]),
            train_perplexity=_train_perplexity(model, counts),
        )

    def measure(self, name: str, model: TokenModel) -> ComparisonRow:
        sizes = describe(model)
        self.vocabularies.add(model.vocabulary)
        with self._naming_notes(name):
            weights, assessment = self.wer.run(model) if self.wer else (None, None)
            return ComparisonRow(
                name=name,
                order=model.order,
                vocabulary_size=len(model.vocabulary),
                ngrams=sum(sizes["ngrams"]),
                size_bytes=sizes.get("size_bytes") or _file_bytes(model),
                is_distribution=model.settings.is_distribution,
                test=perplexity(model, self.test),
                weights=weights,
                assessment=assessment,
            )

    @contextmanager
    def _naming_notes(self, name: str) -> Iterator[None]:
        """Start each note with the name of the model that it is about."""

        def add_name(record: logging.LogRecord) -> bool:
            if record.levelno >= logging.WARNING:
                record.msg, record.args = "%s: %s", (name, record.getMessage())
            return True

        logger.addFilter(add_name)
        try:
            yield
        finally:
            logger.removeFilter(add_name)


def _file_bytes(model: TokenModel) -> int:
    return sum(Path(path).stat().st_size for path in model.settings.model_files if path != "-")


def _train_perplexity(model: BackoffModel, counts: NgramCounts) -> float:
    """The tokens that were counted are scored, so that the text is not read again."""
    assert counts.corpus is not None
    tokens = counts.corpus.tokens.array()

    def log10_prob(block: slice) -> float:
        first = max(block.start - model.order, 0)
        scores = model.score_tokens(tokens[first : block.stop])[0][block.start - first :]
        return float(scores.sum(dtype=np.float64)) if scores.min() > MAX_LOG10_ZERO else -math.inf

    predicted = int(np.count_nonzero(tokens != SENTENCE_START))
    return math.pow(10, -sum(map_blocks(log10_prob, slices(len(tokens)))) / predicted)


def _note_different_vocabularies(vocabularies: set[Vocabulary]) -> None:
    distinct = {frozenset(list(vocabulary)[FIRST_WORD:]) for vocabulary in vocabularies}
    if len(distinct) > 1:
        sizes = sorted(map(len, distinct))
        note(
            f"The models have different vocabularies ({sizes[0]:,} to {sizes[-1]:,} words), and "
            "a smaller one lowers perplexity. To compare fairly, build all with one --vocab."
        )
