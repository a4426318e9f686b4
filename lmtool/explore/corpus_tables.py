"""The tables that textbooks draw from a corpus: counts of counts, and bigram matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmtool.building.build import build_model
from lmtool.counts.ngram_counts import NgramCounts, counts_of_counts, is_predicted, require_counts
from lmtool.errors import OptionError
from lmtool.kernels import Doubles, Longs
from lmtool.model.prediction import continuations_of, next_log10_probs, note_unknown_words
from lmtool.smoothing.good_turing import fit_simple_good_turing, turing_count
from lmtool.smoothing.registry import Smoothing


class CountOfCounts(NamedTuple):
    """How many n-grams have a count, and what Good-Turing would put in its place.

    Attributes:
        ngrams: N(c). For zero, the n-grams that the vocabulary could form but the text lacks.
        good_turing: c* = (c + 1) N(c + 1) / N(c). NaN where N(c) is zero.
        simple_good_turing: c* with N(c) smoothed where it is unreliable. NaN for zero.
    """

    occurrences: int
    ngrams: int
    good_turing: float
    simple_good_turing: float


@dataclass(frozen=True)
class BigramMatrices:
    """Row h and column w are for the bigram `words[h] words[w]`.

    Attributes:
        probs: P(w | h) in a bigram model.
        reconstructed_counts: P(w | h) c(h), the count that would give it without smoothing.
    """

    words: tuple[str, ...]
    counts: Longs
    probs: Doubles
    reconstructed_counts: Doubles


def good_turing_table(
    counts: NgramCounts, *, order: int | None = None, max_count: int = 10
) -> list[CountOfCounts]:
    """A row for each count from 0 to `max_count`, of one order: by default the highest."""
    counts = require_counts(counts)
    order = counts.order if order is None else order
    if not 1 <= order <= counts.order:
        raise OptionError(f"The order is {order}. Give one from 1 to {counts.order}.")
    n = counts_of_counts(counts.levels[order - 1].count)
    smoothed = fit_simple_good_turing(n).smoothed(np.arange(max_count + 1))
    smoothed[0] = np.nan
    n[0] = _possible_ngrams(counts, order) - n.total()
    return [
        CountOfCounts(count, n[count], turing_count(n, count), simple)
        for count, simple in enumerate(smoothed.tolist())
    ]


def _possible_ngrams(counts: NgramCounts, order: int) -> int:
    """Only the first word may be `<s>`, and only the last `</s>`."""
    predicted = int(is_predicted(len(counts.vocabulary), counts.is_closed).sum())
    return predicted if order == 1 else int(predicted**2 * (predicted - 1) ** (order - 2))


def bigram_matrices(
    counts: NgramCounts, words: Sequence[str], *, smoothing: str | Smoothing = "mle"
) -> BigramMatrices:
    """The bigrams among some words, which are normalised as the text was."""
    if require_counts(counts).order < 2:
        raise OptionError("The matrices are of bigrams. Count to an --order of 2 or more.")
    listed = words.split() if isinstance(words, str) else words
    tokens = tuple(token for word in listed for token in counts.text_format.entry_tokens(word))
    if not tokens:
        raise OptionError("There are no words for the matrices. Give some with --words.")
    note_unknown_words(counts.vocabulary, tokens)
    ids = list(map(counts.vocabulary.id_of, tokens))
    model, bigrams = build_model(counts, order=2, smoothing=smoothing), counts.levels[1]
    count, totals = np.zeros((len(ids), len(ids)), np.int64), np.zeros((len(ids), 1))
    for row, context in enumerate(ids):
        seen = continuations_of(bigrams, context)
        count_by_word = np.zeros(len(counts.vocabulary), np.int64)
        count_by_word[bigrams.word[seen]] = bigrams.count[seen]
        count[row], totals[row] = count_by_word[ids], count_by_word.sum()
    prob = 10 ** np.array([next_log10_probs(model, [context])[ids] for context in ids])
    return BigramMatrices(tokens, count, prob, prob * totals)
