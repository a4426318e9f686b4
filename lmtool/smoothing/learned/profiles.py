"""What is known of each n-gram and each context: its *profile*, a row of one-byte statistics."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lmtool.counts.ngram_counts import OrderCounts
from lmtool.groups import group_blocks, group_sizes, items_of, sort_into_groups, sum_by_group
from lmtool.kernels import Array, Bytes, Doubles, Flags, Ints
from lmtool.parallel import map_blocks, run_blocks, slices
from lmtool.smoothing.estimate import context_block, uniform_prob
from lmtool.smoothing.learned.dispersion import BURST_GAPS, Dispersion, SourcedText, dispersions
from lmtool.smoothing.learned.scales import fine_share, flag, log_count, rounded, share, surprise
from lmtool.smoothing.learned.similarity import likeness, mean_by_group, word_vectors
from lmtool.smoothing.method import ContextBlock, Smoother, interpolate

_PASSAGE_TOKENS = 5_000
# The first columns of a context.
_TOTAL, _BACKOFF = 0, 1


@dataclass(frozen=True)
class OrderProfiles:
    """One order of a trie, described. `source_share` is each source's part of an n-gram's count,
    as a `fine_share`; it has no columns if there is just one source."""

    counts: OrderCounts
    ngram: Bytes
    context: Bytes
    source_share: Bytes


class _Columns:
    """The profiles of an order while they are being gathered."""

    def __init__(self, counts: OrderCounts) -> None:
        self.counts = counts
        self.ngram: list[Bytes] = []
        self.context: list[Bytes] = []
        self.source_share: Bytes = np.empty((len(counts.word), 0), np.uint8)
        self.is_local: Flags | None = None
        """Whether all occurrences of an n-gram are in one passage."""

    def joined(self) -> OrderProfiles:
        ngram, context = _side_by_side(self.ngram), _side_by_side(self.context)
        return OrderProfiles(self.counts, ngram, context, self.source_share)


def describe(
    levels: Sequence[OrderCounts], text: SourcedText | None, is_closed: bool, base: Smoother
) -> list[OrderProfiles]:
    """Profile all orders. Without the text, what only it can tell is left out."""
    orders = [_Columns(level) for level in levels]
    if text:
        spreads = dispersions(levels, text)
        for columns in orders:
            _add_dispersion(columns, next(spreads), len(text.tokens))
        spreads.close()
    prob = uniform_prob(len(levels[0].word), is_closed)
    for order, columns in enumerate(orders, 1):
        prob = _add_counts(columns, order, prob, base)
    if len(levels) > 1:
        _add_likeness(orders)
    for shorter, longer in pairwise(orders):
        _add_extensions(shorter, longer)
    for shorter, longer in pairwise(orders[1:]):
        _add_skip_grams(longer, shorter.counts)
    # Popped, so that each order's columns are freed once they are joined.
    return [orders.pop(0).joined() for _ in levels]


def _add_dispersion(columns: _Columns, dispersion: Dispersion, tokens: int) -> None:
    span, bursts, source_count = dispersion
    columns.is_local = bursts[:, BURST_GAPS.index(_PASSAGE_TOKENS)] <= 1
    if has_sources := source_count.shape[1] > 1:
        columns.source_share = np.empty(source_count.shape, np.uint8)

    def describe_block(ngrams: slice) -> Bytes:
        if has_sources:
            count = np.maximum(columns.counts.count[ngrams, None], 1)
            columns.source_share[ngrams] = fine_share(source_count[ngrams] / count)
        return np.hstack([log_count(bursts[ngrams]), share(span[ngrams] / tokens)])

    blocks = slices(len(span)) or [slice(0, 0)]
    columns.ngram.append(np.concatenate(list(map_blocks(describe_block, blocks))))


def _add_counts(columns: _Columns, order: int, lower_prob: Doubles, base: Smoother) -> Doubles:
    """Returns the base method's probabilities."""
    level = columns.counts
    prob = np.empty(len(level.word))

    def describe_block(contexts: slice) -> tuple[Bytes, Bytes]:
        block = context_block(level, order, contexts, lower_prob)
        prob[block.ngrams], backoff = interpolate(block, base.split(block))
        raw_count = level.count[block.ngrams]
        own = [log_count(block.count), log_count(raw_count), surprise(prob[block.ngrams])]
        is_local = None if columns.is_local is None else columns.is_local[block.ngrams]
        return np.column_stack(own), _context_columns(block, backoff, is_local)

    blocks = group_blocks(level.context_start) or [slice(0, 0)]
    ngram, context = map(np.concatenate, zip(*map_blocks(describe_block, blocks), strict=True))
    columns.ngram.append(ngram)
    columns.context.append(context)
    return prob


def _context_columns(block: ContextBlock, backoff: Doubles, is_local: Flags | None) -> Bytes:
    is_seen = block.count > 0
    types = block.sum_by_context(is_seen)

    def mean(per_ngram: Array) -> Doubles:
        return np.asarray(block.sum_by_context(per_ngram * is_seen) / np.maximum(types, 1))

    covered = block.sum_by_context(block.lower_prob * is_seen)
    columns = [
        log_count(block.sum_by_context(block.count)),
        share(backoff),
        log_count(types),
        share(mean(block.count == 1)),
        share(mean(block.count == 2)),
        surprise(covered),
        surprise(1 - covered),
        rounded(mean(surprise(block.lower_prob))),
        flag(block.starts_sentence),
    ]
    if is_local is not None:
        columns.append(share(mean(is_local)))
    return np.column_stack(columns)


def _add_likeness(orders: Sequence[_Columns]) -> None:
    """The last word among all that follow the context, the first among all before the suffix."""
    vectors = word_vectors(orders[1].counts)
    first_word: Ints = orders[0].counts.word
    for shorter, columns in pairwise(orders):
        level = columns.counts
        of_last_word, of_context = likeness(vectors.as_last, level.word, level.context_start)
        first_word = np.repeat(first_word, np.diff(level.context_start))
        by_suffix, start = sort_into_groups(level.suffix, len(shorter.counts.word))
        of_first_word = np.empty_like(of_last_word)
        of_first_word[by_suffix], of_suffix = likeness(
            vectors.as_first, first_word[by_suffix], start
        )
        columns.ngram += [of_last_word, of_first_word]
        columns.context.append(of_context)
        shorter.ngram.append(of_suffix)


def _add_extensions(columns: _Columns, longer: _Columns) -> None:
    """How many words follow each n-gram, how many precede it just once or twice, and how much the
    contexts that those make with it leave as backoff mass."""
    level, ngrams = longer.counts, len(columns.counts.word)
    columns.ngram.append(log_count(np.diff(level.context_start)))
    for count in (1, 2):
        suffixes = level.suffix[level.adjusted_count == count]
        columns.ngram.append(log_count(group_sizes(suffixes, ngrams)))

    def sum_over_contexts(column: int) -> Doubles:
        values = np.repeat(longer.context[0][:, column], np.diff(level.context_start))
        return sum_by_group(level.suffix, values, ngrams)

    words_before = np.maximum(group_sizes(level.suffix, ngrams), 1)
    columns.ngram.append(rounded(sum_over_contexts(_TOTAL) / words_before))
    columns.ngram.append(log_count(sum_over_contexts(_BACKOFF) / 64))


def _add_skip_grams(columns: _Columns, shorter: OrderCounts) -> None:
    """For "a b c": how many n-grams are "a _ c", and how many "a _ _"."""
    level = columns.counts
    start = level.context_start[shorter.context_start]
    own = np.empty((len(level.word), 2), np.uint8)
    mean = np.empty(len(shorter.word), np.uint8)

    def describe_block(prefixes: slice) -> None:
        ngrams, contexts = items_of(start, prefixes), items_of(shorter.context_start, prefixes)
        sizes = np.diff(start[prefixes.start : prefixes.stop + 1])
        key = np.repeat(np.arange(len(sizes), dtype=np.int64) << 32, sizes) | level.word[ngrams]
        _, place, matches = np.unique(key, return_inverse=True, return_counts=True)
        own[ngrams, 0] = log_count(matches)[place]
        own[ngrams, 1] = np.repeat(log_count(sizes), sizes)
        context_start = level.context_start[contexts.start : contexts.stop + 1]
        mean[contexts] = rounded(mean_by_group(own[ngrams, 0], context_start))

    run_blocks(describe_block, group_blocks(start))
    columns.ngram.append(own)
    columns.context.append(mean)


def _side_by_side(parts: list[Bytes]) -> Bytes:
    width = np.column_stack([part[:0] for part in parts]).shape[1]
    table = np.empty((len(parts[0]), width), np.uint8)

    def fill(rows: slice) -> None:
        table[rows] = np.column_stack([part[rows] for part in parts])

    run_blocks(fill, slices(len(table)))
    return table
