"""What the networks are told about an n-gram.

Each n-gram and each context has a *profile*, a row of statistics of one byte each. An n-gram's
features are its own profile beside those of its relatives: its suffix, its context, and its words.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmtool.counts.ngram_counts import OrderCounts
from lmtool.groups import group_blocks, group_sizes
from lmtool.kernels import Array, Bytes, Doubles, Ints
from lmtool.parallel import map_blocks, run_blocks, slices
from lmtool.smoothing.estimate import context_block, uniform_prob
from lmtool.smoothing.learned.dispersion import Dispersion, SourcedText, dispersions
from lmtool.smoothing.method import ContextBlock, Smoother, interpolate

_STEPS_PER_NAT = 16
MAX_BYTE = 255


@dataclass(frozen=True)
class OrderProfiles:
    """One order of a trie, described. `source_share` is each source's part of an n-gram's count,
    in 255ths; it has no columns if there is just one source."""

    counts: OrderCounts
    ngram: Bytes
    context: Bytes
    source_share: Bytes


def describe(
    levels: Sequence[OrderCounts], text: SourcedText | None, is_closed: bool, base: Smoother
) -> list[OrderProfiles]:
    """Profile all orders. Without the text, what only it can tell is left out."""
    profiles = []
    prob = uniform_prob(len(levels[0].word), is_closed)
    spreads = dispersions(levels, text) if text else None
    for order, level in enumerate(levels, 1):
        from_text = share = np.empty((len(level.word), 0), np.uint8)
        if text and spreads:
            from_text, share = _text_columns(next(spreads), len(text.tokens))
        from_counts, context, prob = _count_columns(level, order, prob, base, from_text)
        from_longer = _extension_columns(level, levels[order : order + 1])
        ngram = np.hstack([from_counts, from_text, from_longer])
        profiles.append(OrderProfiles(level, ngram, context, share))
    return profiles


def features_of(profiles: Sequence[OrderProfiles], order: int, ngram: Ints, context: Ints) -> Bytes:
    """A row for each of some n-grams of an order, given their contexts. Column 0 is all ones."""
    own = profiles[order - 1]
    count = own.counts.adjusted_count.take(ngram)
    parts = [
        np.column_stack([np.ones(len(ngram), np.uint8), *(_flag(count == c) for c in (1, 2, 3))])
    ]
    parts += [own.ngram.take(ngram, axis=0), own.source_share.take(ngram, axis=0)]
    if order > 1:
        lower, suffix = profiles[order - 2], own.counts.suffix.take(ngram)
        parts += [own.context.take(context, axis=0)]
        for relative in (suffix, context):
            parts += [lower.ngram.take(relative, axis=0), lower.source_share.take(relative, axis=0)]
    if order > 2:
        shorter_context = lower.counts.suffix.take(context)
        parts += [lower.context.take(shorter_context, axis=0)]
        for word in (own.counts.word.take(ngram), lower.counts.word.take(context)):
            parts += [profiles[0].ngram.take(word, axis=0)]
    return np.hstack(parts)


def _count_columns(
    level: OrderCounts, order: int, lower_prob: Doubles, base: Smoother, from_text: Bytes
) -> tuple[Bytes, Bytes, Doubles]:
    """Columns for the n-grams and for the contexts, and the base method's probabilities."""
    prob = np.empty(len(level.word))

    def describe_block(contexts: slice) -> tuple[Bytes, Bytes]:
        block = context_block(level, order, contexts, lower_prob)
        prob[block.ngrams], backoff = interpolate(block, base.split(block))
        raw_count = level.count[block.ngrams]
        columns = [_log_count(block.count), _log_count(raw_count), _surprise(prob[block.ngrams])]
        return np.column_stack(columns), _context_columns(block, backoff, from_text[block.ngrams])

    blocks = map_blocks(describe_block, group_blocks(level.context_start))
    ngram, context = map(np.concatenate, zip(*blocks, strict=True))
    return ngram, context, prob


def _context_columns(block: ContextBlock, backoff: Doubles, from_text: Bytes) -> Bytes:
    is_seen = block.count > 0
    types = block.sum_by_context(is_seen)

    def mean(per_ngram: Array) -> Doubles:
        return block.sum_by_context(per_ngram * is_seen) / np.maximum(types, 1)

    covered = block.sum_by_context(block.lower_prob * is_seen)
    columns = [
        _log_count(block.sum_by_context(block.count)),
        _log_count(types),
        _share(mean(block.count == 1)),
        _share(mean(block.count == 2)),
        _share(backoff),
        _surprise(covered),
        _surprise(1 - covered),
        _byte(mean(_surprise(block.lower_prob))),
        _flag(block.starts_sentence),
    ]
    if from_text.size:
        columns.append(_share(mean(from_text[:, 2] <= _log_count(np.ones(1)))))
    return np.column_stack(columns)


def _text_columns(dispersion: Dispersion, tokens: int) -> tuple[Bytes, Bytes]:
    """Columns for the n-grams, and the sources' shares."""
    span, bursts, source_count = dispersion
    sources = source_count.shape[1]
    columns = np.empty((len(span), bursts.shape[1] + span.shape[1]), np.uint8)
    share = np.empty((len(span), sources if sources > 1 else 0), np.uint8)

    def fill(ngrams: slice) -> None:
        columns[ngrams] = np.hstack([_log_count(bursts[ngrams]), _share(span[ngrams] / tokens)])
        if sources > 1:
            count = source_count[ngrams]
            share[ngrams] = _share(count / np.maximum(count.sum(axis=1, keepdims=True), 1))

    run_blocks(fill, slices(len(span)))
    return columns, share


def _extension_columns(level: OrderCounts, longer_levels: Sequence[OrderCounts]) -> Bytes:
    """How many words follow each n-gram, and how many precede it just once or twice."""
    ngrams = len(level.word)
    if not longer_levels:
        return np.empty((ngrams, 0), np.uint8)
    longer = longer_levels[0]
    columns = [_log_count(np.diff(longer.context_start))]
    for count in (1, 2):
        columns.append(
            _log_count(group_sizes(longer.suffix[longer.adjusted_count == count], ngrams))
        )
    return np.column_stack(columns)


def _log_count(count: Array) -> Bytes:
    return _byte(_STEPS_PER_NAT * np.log(count.astype(np.float32) + 1))


def _surprise(prob: Array) -> Bytes:
    return _byte(-_STEPS_PER_NAT * np.log(np.maximum(prob, 1e-9).astype(np.float32)))


def _share(share: Array) -> Bytes:
    return _byte(MAX_BYTE * share)


def _flag(is_so: Array) -> Bytes:
    return is_so.astype(np.uint8) * np.uint8(64)


def _byte(values: Array) -> Bytes:
    return np.asarray(np.clip(values + 0.5, 0, MAX_BYTE).astype(np.uint8))
