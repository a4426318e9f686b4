"""Fitting a correction, and making sure that it is one.

A dev text is too short to teach much. So the networks first learn to predict each part of the
corpus from the rest, and the dev text only adapts them.
"""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from lmtool.counts.counting import count_tokens
from lmtool.counts.ngram_counts import NgramCounts, OrderCounts, kneser_ney_levels
from lmtool.kernels import Doubles, Ints
from lmtool.progress import note, stage
from lmtool.smoothing.learned.batches import Batch, Training, make_batches
from lmtool.smoothing.learned.correction import Correction, Objective
from lmtool.smoothing.learned.dispersion import SourcedText
from lmtool.smoothing.learned.folds import folds, hold_back
from lmtool.smoothing.learned.optimisers import adapt, descend
from lmtool.text.vocabulary import FIRST_WORD, UNKNOWN

MIN_CORPUS_TOKENS = 2_000
MIN_DEV_TOKENS = 400
MAX_SOURCES = 16

_FOLDS = 10
# Each fold counts the corpus anew, so a large one gets fewer, and holds out less than a tenth.
_MAX_RECOUNTED_TOKENS = 20_000_000
_MAX_HELD_OUT_TOKENS = 1_000_000
_MAX_FOLD_TOKENS = 500_000
_MAX_DEV_TOKENS = 300_000

# N-grams sampled per context. The check should not share the error that the fit can exploit.
_CORPUS_SAMPLE, _DEV_SAMPLE, _CHECK_SAMPLE = 8, 16, 128
_DEV_PARTS, _FOLD_PARTS = 5, 8

Prepare = Callable[[Sequence[OrderCounts], SourcedText | None], Training]


class Fit(NamedTuple):
    training: Training
    correction: Correction


def fit_correction(
    counts: NgramCounts, dev_tokens: Ints | None, prepare: Prepare, seed: int
) -> Fit | None:
    """None, after a note, if modified Kneser-Ney should stay as it is."""
    random = np.random.default_rng(seed)
    text, dev = _sourced_text(counts), _usable_dev(dev_tokens, random)
    from_corpus: list[Batch] = []
    from_dev: list[Batch] = []
    check: list[Batch] = []
    if text and len(text.tokens) >= MIN_CORPUS_TOKENS:
        from_corpus, check = _corpus_batches(counts, text, prepare, random, dev is None)
    with stage("Describing the n-grams"):
        training = prepare(counts.levels, text)
    if dev is not None:
        most, held_back = hold_back(dev, _DEV_PARTS, random)
        from_dev = make_batches(training, most, random, _DEV_SAMPLE)
        check = make_batches(training, held_back, random, _CHECK_SAMPLE)
    if not (check and (from_corpus or from_dev)):
        note(
            "There is too little text to learn from, so the model is modified Kneser-Ney. It takes "
            f"a corpus of {MIN_CORPUS_TOKENS:,} tokens, or --dev with {MIN_DEV_TOKENS:,}."
        )
        return None
    correction = _best_correction(from_corpus, from_dev, check, random)
    return Fit(training, correction) if correction else None


def _best_correction(
    from_corpus: list[Batch], from_dev: list[Batch], check: list[Batch], random: np.random.Generator
) -> Correction | None:
    """Each step of the fit counts only if it gains on text that it was not fitted to."""
    objective = Objective(from_corpus or from_dev)
    best = latest = uncorrected = objective.initial_weights(random)

    def better_on(batches: list[Batch]) -> Doubles:
        return min(best, latest, key=lambda weights: objective.loss(weights, batches))

    if from_corpus:
        latest = descend(objective, latest, from_corpus, random)
        best = better_on(from_dev + check)
    if from_dev:
        latest = adapt(objective, latest, from_dev)
        best = better_on(check)
    if best is uncorrected:
        note("Learning gained nothing on held-out text, so the model is modified Kneser-Ney.")
        return None
    return objective.correction(best)


def _corpus_batches(
    counts: NgramCounts,
    text: SourcedText,
    prepare: Prepare,
    random: np.random.Generator,
    needs_check: bool,
) -> tuple[list[Batch], list[Batch]]:
    """Batches to fit to, and to check on, each predicted from counts that lack its fold."""
    used = int(np.clip(_MAX_RECOUNTED_TOKENS // len(text.tokens), 1, _FOLDS))
    count = max(_FOLDS, len(text.tokens) // min(_MAX_HELD_OUT_TOKENS // used, _MAX_FOLD_TOKENS))
    all_words_seen = counts.levels[0].count[FIRST_WORD:].all()
    to_fit, to_check = [], []
    with stage("Holding out parts of the corpus", used) as advance:
        for rest, part in islice(folds(text, count, random), used):
            levels = count_tokens(
                rest.tokens, len(counts.vocabulary), counts.order, counts.is_closed
            )
            training = prepare(kneser_ney_levels(levels), rest)
            if all_words_seen:
                # The vocabulary came from the text, so the rest alone would not have these words.
                is_new = (levels[0].count[part] == 0) & (part >= FIRST_WORD)
                part = np.where(is_new, UNKNOWN, part)
            if needs_check:
                part, held_back = hold_back(part, _FOLD_PARTS, random)
                to_check += make_batches(training, held_back, random, _CHECK_SAMPLE)
            to_fit += make_batches(training, part, random, _CORPUS_SAMPLE)
            del levels, training
            advance(1)
    return to_fit, to_check


def _sourced_text(counts: NgramCounts) -> SourcedText | None:
    if counts.corpus is None:
        return None
    source_end = np.cumsum(counts.corpus.source_tokens)
    if len(source_end) > MAX_SOURCES:
        run = -(-len(source_end) // MAX_SOURCES)
        note(
            f"There are {len(source_end)} training files and at most {MAX_SOURCES} source weights, "
            f"so each {run} files in a row share one. Join the files that belong together."
        )
        source_end = np.append(source_end[run - 1 : -1 : run], source_end[-1])
    return SourcedText(counts.corpus.tokens.array(), source_end)


def _usable_dev(tokens: Ints | None, random: np.random.Generator) -> Ints | None:
    if tokens is None or MIN_DEV_TOKENS <= len(tokens) <= _MAX_DEV_TOKENS:
        return tokens
    if len(tokens) < MIN_DEV_TOKENS:
        note(f"The dev text is not used: it has {len(tokens)} tokens, and needs {MIN_DEV_TOKENS}.")
        return None
    _, part = hold_back(tokens, -(-len(tokens) // _MAX_DEV_TOKENS), random)
    note(f"The dev text is longer than the fit needs: {len(part):,} of its tokens are used.")
    return part
