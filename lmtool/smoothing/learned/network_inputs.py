"""What a network is told about an n-gram: its own profile beside those of its relatives."""

from collections.abc import Sequence

import numpy as np

from lmtool.kernels import Bytes, Ints
from lmtool.smoothing.learned.profiles import OrderProfiles
from lmtool.smoothing.learned.scales import flag


def features_of(profiles: Sequence[OrderProfiles], order: int, ngram: Ints, context: Ints) -> Bytes:
    """A row for each of some n-grams of an order, given their contexts. Column 0 is all ones."""
    own = profiles[order - 1]
    rows = [(own.ngram, ngram), (own.source_share, ngram)]
    if order > 1:
        lower = profiles[order - 2]
        rows.append((own.context, context))
        for relative in (own.counts.suffix.take(ngram), context):
            rows += [(lower.ngram, relative), (lower.source_share, relative)]
    if order > 2:
        rows.append((lower.context, lower.counts.suffix.take(context)))
        last_words = own.counts.word.take(ngram), lower.counts.word.take(context)
        rows += [(profiles[0].ngram, word) for word in last_words]
    is_count = flag(own.counts.adjusted_count.take(ngram)[:, None] == (1, 2, 3))
    looked_up = [table.take(row, axis=0) for table, row in rows]
    return np.hstack([np.ones((len(ngram), 1), np.uint8), is_count, *looked_up])
