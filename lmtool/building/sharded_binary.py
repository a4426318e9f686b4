"""From the shards of a build to the arrays of a binary model, without holding those.

Shards list n-grams by the last words of their contexts, and the model's trie by their first words.
So they are dealt once more, into *parts*: ranges of their first two words. A part holds whole
branches of the trie, and the parts' levels end to end are the model's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from lmtool.building.shard_tasks import EstimatedNgrams, ShardTasks
from lmtool.counts.shard_plan import ShardPlan, shard_keys
from lmtool.groups import sort_into_groups, starts_from_sizes
from lmtool.kernels import Array, Ints
from lmtool.trie import BareLevel, find_ngrams


@dataclass(frozen=True)
class TrieTasks:
    shards: ShardTasks
    parts: ShardPlan

    def deal(self, shard: int) -> None:
        """Post each n-gram to its part as a row: its words, then the bits of its values."""
        for order in range(2, self.shards.order + 1):
            size, kept_ngrams = self.shards.estimated(order, shard)
            words, *values = kept_ngrams(slice(0, size))
            part = self.parts.shard_of(shard_keys(words[0], words[1]))
            places, start = sort_into_groups(part, len(self.parts))
            rows = np.empty((len(places), self._row_length(order)), np.int32)
            for column, source in zip(rows.T, [*words, *values], strict=False):
                column[:] = source.view(np.int32).take(places)
            self.shards.workspace.post(f"dealt-{order}-{shard}", rows, start)

    def sort(self, part: int) -> Ints:
        """Save the part's levels. Returns how many bigrams it has after each of its first words.

        All that follows one context comes from one shard, in order, so a stable sort will do.
        """
        workspace, size = self.shards.workspace, self.parts.vocabulary_size
        levels = [BareLevel(np.arange(size, dtype=np.int32), np.array([0, size], np.int32))]
        for order in range(2, self.shards.order + 1):
            names = (f"dealt-{order}-{shard}" for shard in range(len(self.shards.plan)))
            columns = (
                workspace.collect(names, part, np.int32).reshape(-1, self._row_length(order)).T
            )
            context = find_ngrams(levels, columns[: order - 1].copy())
            places, start = sort_into_groups(context, len(levels[-1].word))
            word, *values = (column.take(places) for column in columns[order - 1 :])
            levels.append(BareLevel(word, start))
            workspace.save(f"word-{order}-{part}", word)
            if order > 2:
                workspace.save(f"start-{order}-{part}", start)
            for name, bits in zip(("prob", "backoff"), values, strict=False):
                workspace.save(f"sorted-{name}-{order}-{part}", bits)
        words = self.parts.words(part)
        return np.diff(levels[1].context_start[words.start : words.stop + 1])

    def sections(
        self, unigrams: EstimatedNgrams, bigram_sizes: Sequence[Ints]
    ) -> list[Iterator[Array]]:
        """The last four of `ModelArrays`, as streams. `bigram_sizes` is what `sort` returned."""
        orders = range(2, self.shards.order + 1)
        return [
            chain(unigrams.words, self._saved("word", orders)),
            self._context_starts(bigram_sizes),
            chain([unigrams.log10_prob], self._saved("sorted-prob", orders)),
            chain([unigrams.log10_backoff], self._saved("sorted-backoff", orders[:-1])),
        ]

    def _context_starts(self, bigram_sizes: Sequence[Ints]) -> Iterator[Ints]:
        bigrams_after = np.zeros(self.parts.vocabulary_size, np.int32)
        for part, sizes in enumerate(bigram_sizes):
            words = self.parts.words(part)
            bigrams_after[words.start : words.stop] += sizes
        yield np.array([0, len(bigrams_after)], np.int32)
        yield starts_from_sizes(bigrams_after)
        for order in range(3, self.shards.order + 1):
            before = 0
            for start in self._saved("start", [order]):
                yield start[:-1] + before
                before += int(start[-1])
            yield np.array([before], np.int32)

    def _saved(self, kind: str, orders: Sequence[int]) -> Iterator[Array]:
        for order in orders:
            for part in range(len(self.parts)):
                yield from self.shards.workspace.load(name := f"{kind}-{order}-{part}")
                self.shards.workspace.remove([name])

    def _row_length(self, order: int) -> int:
        return order + 1 + (order < self.shards.order)
