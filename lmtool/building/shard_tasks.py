"""The tasks of a sharded build, in the order in which they run.

Each reads files that earlier stages left in the workspace and writes its own, so it can run in any
thread or on any machine, and more than once. Files go as soon as they can: what is written next
then reuses their pages in the system's cache, and many never reach the disk.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmtool.counts.held_out import HeldOutCounts
from lmtool.counts.ngram_counts import OrderCounts, counts_of_counts, with_continuation_counts
from lmtool.counts.shard_counts import (
    ShardOrder,
    add_up_bigrams,
    count_windows,
    look_up_windows,
    relink_trigrams,
)
from lmtool.counts.shard_plan import ShardPlan, deal_windows, sample_keys, shard_keys, with_lead_in
from lmtool.files.workspace import CORPUS_FILE, Workspace
from lmtool.groups import group_of_items, group_sizes, sort_into_groups
from lmtool.kernels import Floats, Ints, Longs
from lmtool.parallel import map_blocks, slices
from lmtool.smoothing.estimate import estimate_order
from lmtool.smoothing.method import Smoother
from lmtool.storage.arpa.formatting import EntryFormatter
from lmtool.storage.arpa.writer import NGRAMS_PER_BLOCK
from lmtool.text.vocabulary import SENTENCE_END, Vocabulary
from lmtool.trie import BareLevel, spell_out

# Their blocks in flight count against the memory cap, and more would outrun any disk.
_MAX_WRITERS = 6
_WINDOW_FILES_PER_CHUNK = 8
_MIN_SHARDS_PER_FILE = 8


class EstimatedNgrams(NamedTuple):
    words: Ints
    log10_prob: Floats
    log10_backoff: Floats
    """Empty at the highest order."""


@dataclass(frozen=True)
class Chunks:
    """The spilled corpus as runs that overlap, so that each window lies whole in exactly one."""

    workspace: Workspace
    tokens: int
    order: int
    max_windows: int

    def __len__(self) -> int:
        return math.ceil((self.tokens - 1) / self.max_windows)

    def read(self, chunk: int) -> Ints:
        return self._new_id().take(self._read_as_spilled(chunk), mode="clip")

    def sample(self, share: float, chunk: int) -> list[Longs]:
        """Keys to plan the shards by, and pairs of words to plan a binary model's parts by."""
        tokens, new_id = self._read_as_spilled(chunk), self._new_id()
        return [sample_keys(tokens, new_id, order, share, chunk) for order in (self.order, 2)]

    def _new_id(self) -> Ints:
        return self.workspace.load("new-id")[0]

    def _read_as_spilled(self, chunk: int) -> Ints:
        first = chunk * self.max_windows - (self.order - 2)
        stop = (chunk + 1) * self.max_windows + 1
        path, offset = self.workspace.folder / CORPUS_FILE, max(first, 0)
        tokens = np.fromfile(path, np.int32, stop - offset, offset=4 * offset)
        return with_lead_in(tokens, -first) if first < 0 else tokens


@dataclass(frozen=True)
class ShardTasks:
    workspace: Workspace
    plan: ShardPlan
    chunks: Chunks
    cutoffs: tuple[int, ...]
    is_closed: bool
    uses_continuation_counts: bool

    @property
    def order(self) -> int:
        return len(self.cutoffs)

    def scatter(self, chunk: int) -> Ints:
        """Post a chunk's windows to their shards. Returns how many each shard gets."""
        windows, start, _ = deal_windows(self.chunks.read(chunk), self.order, self.plan)
        for first in range(0, len(self.plan), self._shards_per_file):
            own = start[first : first + self._shards_per_file + 1]
            self.workspace.post(f"windows-{first}-{chunk}", windows[own[0] : own[-1]], own - own[0])
        return np.diff(start)

    def count(self, shard: int) -> list[Counter[int]]:
        """Returns the counts of counts per order from 3, with those of zero."""
        place = shard % self._shards_per_file
        names = (f"windows-{shard - place}-{chunk}" for chunk in range(len(self.chunks)))
        windows = self.workspace.collect(names, place, np.int32).reshape(-1, self.order)
        words = self.plan.words(shard)
        orders = count_windows(windows, words, self.plan.vocabulary_size, self.is_closed)
        contexts, counts = next(orders)
        statistics = []
        for order in range(2, self.order + 1):
            above = next(orders, None)
            if above and self.uses_continuation_counts:
                words_before = group_sizes(above.counts.suffix, len(counts.word))
                counts = with_continuation_counts(counts, words_before)
            self.workspace.save(f"contexts-{order}-{shard}", *contexts)
            self._save_counts(f"{order}-{shard}", counts)
            if order > 2:
                statistics.append(_counts_of_counts_with_zero(counts))
            contexts, counts = above or (contexts, counts)
        return statistics

    def add_up(self, first_sibling: int) -> None:
        """Make the bigrams of a word that has several shards, for all of them to use."""
        bigrams = self._load_counts(f"2-{first_sibling}")
        for shard in self.plan.siblings(first_sibling)[1:]:
            bigrams = add_up_bigrams([bigrams, self._load_counts(f"2-{shard}")])
        self._save_counts(f"summed-{first_sibling}", bigrams)

    def survey_bigrams(self, shard: int) -> tuple[Counter[int], Ints]:
        """Their counts of counts, and how many end in each word of the vocabulary."""
        bigrams = self._counts(shard, 2)
        return _counts_of_counts_with_zero(bigrams), group_sizes(
            bigrams.word, self.plan.vocabulary_size
        )

    def look_up(self, shard_and_windows: tuple[int, Ints]) -> HeldOutCounts:
        shard, windows = shard_and_windows
        orders = (
            ShardOrder(contexts, self._counts(shard, order))
            for order, contexts in enumerate(self._contexts(shard, self.order), 2)
        )
        return look_up_windows(orders, windows)

    def estimate(self, smoother: Smoother, shard: int) -> tuple[list[int], Floats]:
        """Returns the number of n-grams kept per order from 2, and the backoffs of its words.

        A longer context is an n-gram of another shard, to which its backoff is posted.
        """
        [prob] = self.workspace.load("unigram-prob")
        kept, word_backoff = [], np.zeros(0, np.float32)
        contexts = self._contexts(shard, self.order)
        for order in range(2, self.order + 1):
            prob, log10_prob, backoff, is_kept = estimate_order(
                self._counts(shard, order), order, prob, smoother, self.cutoffs[order - 1]
            )
            if is_kept is None:
                is_kept = np.ones(len(log10_prob), np.bool_)
            self.workspace.save(f"estimate-{order}-{shard}", log10_prob, is_kept)
            kept.append(int(np.count_nonzero(is_kept)) * self.owns(shard, order))
            if order == 2:
                word_backoff = backoff
            else:
                places, start = sort_into_groups(self._owners(contexts, order - 1), len(self.plan))
                self.workspace.post(f"posted-{order - 1}-{shard}", backoff.take(places), start)
        return kept, word_backoff

    def receive_backoffs(self, shard: int) -> None:
        """Backoffs need no keys. Senders list contexts by their words from last to first, and a
        stable sort by last word puts this shard's n-grams in that same order."""
        for order in range(2, self.order):
            if self.owns(shard, order):
                word, _ = self._ngrams(shard, order)
                names = (f"posted-{order}-{sender}" for sender in range(len(self.plan)))
                places, start = sort_into_groups(word, self.plan.vocabulary_size)
                contexts = np.delete(places, slice(start[SENTENCE_END], start[SENTENCE_END + 1]))
                backoff = np.zeros(len(word), np.float32)
                backoff[contexts] = self.workspace.collect(names, shard, np.float32)
                self.workspace.save(f"backoff-{order}-{shard}", backoff)

    def arpa_entries(self, order: int, shard: int) -> Iterator[tuple[int, memoryview]]:
        """Loads now, and formats as the result is iterated over."""
        if not self.owns(shard, order):
            return iter(())
        formatter = self._formatter
        size, kept_ngrams = self.estimated(order, shard)

        def format_block(ngrams: slice) -> tuple[int, memoryview]:
            block = kept_ngrams(ngrams)
            return len(block.log10_prob), formatter.lines(*block)

        return map_blocks(format_block, slices(size, NGRAMS_PER_BLOCK), _MAX_WRITERS)

    def estimated(self, order: int, shard: int) -> tuple[int, Callable[[slice], EstimatedNgrams]]:
        """How many n-grams of an order the shard lists, and what the model keeps of a run."""
        contexts = self._contexts(shard, order)
        word, context_start = self._ngrams(shard, order)
        log10_prob, is_kept = self.workspace.load(f"estimate-{order}-{shard}")
        is_owner, backoff = self.owns(shard, order), log10_prob[:0]
        if is_owner and order < self.order:
            [backoff] = self.workspace.load(f"backoff-{order}-{shard}")
        levels = [*contexts, BareLevel(word, context_start)]
        reading_order = [*reversed(range(order - 1)), order - 1]

        def kept_ngrams(ngrams: slice) -> EstimatedNgrams:
            words = spell_out(levels, order, ngrams)[reading_order]
            values = [log10_prob[ngrams], backoff[ngrams]]
            if not (kept := is_kept[ngrams]).all():
                words, values = words[:, kept], [part[kept[: len(part)]] for part in values]
            return EstimatedNgrams(words, *values)

        return len(word) * is_owner, kept_ngrams

    def remove_windows(self, counted_shard: int) -> None:
        """Files are removed only once their shard's result is in, as its task may run again."""
        place = counted_shard % self._shards_per_file
        if place + 1 == self._shards_per_file or counted_shard + 1 == len(self.plan):
            first = counted_shard - place
            self.workspace.remove(f"windows-{first}-{chunk}" for chunk in range(len(self.chunks)))

    def remove_counts(self, estimated_shard: int) -> None:
        orders = range(2, self.order + 1)
        self.workspace.remove(f"counts-{order}-{estimated_shard}" for order in orders)

    def remove_estimates(self, order: int, written_shard: int) -> None:
        kinds = [f"{kind}-{order}" for kind in ("ngrams", "estimate", "backoff")]
        if order == self.order:
            kinds += [f"contexts-{lower}" for lower in range(2, order + 1)]
        self.workspace.remove(f"{kind}-{written_shard}" for kind in kinds)

    @property
    def _shards_per_file(self) -> int:
        """A chunk's windows fill several files, so that some can go before all are counted."""
        return max(len(self.plan) // _WINDOW_FILES_PER_CHUNK, _MIN_SHARDS_PER_FILE)

    @cached_property
    def _formatter(self) -> EntryFormatter:
        [spellings] = self.workspace.load("spellings")
        return EntryFormatter(Vocabulary(spellings.tobytes()))

    def owns(self, shard: int, order: int) -> bool:
        return order > 2 or self.plan.siblings(shard).start == shard

    def _owners(self, contexts: list[BareLevel], length: int) -> Ints:
        """The shard in which each context of a length is an n-gram."""
        shown = min(length, 3)
        ancestor = np.arange(len(contexts[length - 1].word), dtype=np.int32)
        for level in reversed(contexts[shown:length]):
            ancestor = group_of_items(level.context_start).take(ancestor)
        _, last_but_one, *earlier = spell_out(contexts, shown)
        keys = shard_keys(last_but_one, earlier[0] if earlier else 0)
        return self.plan.shard_of(keys).take(ancestor)

    def _contexts(self, shard: int, up_to_order: int) -> list[BareLevel]:
        names = (f"contexts-{order}-{shard}" for order in range(2, up_to_order + 1))
        return [BareLevel(*self.workspace.load(name)) for name in names]

    def _counts_name(self, shard: int, order: int) -> str:
        siblings = self.plan.siblings(shard)
        is_added_up = order == 2 and len(siblings) > 1
        return f"summed-{siblings.start}" if is_added_up else f"{order}-{shard}"

    def _ngrams(self, shard: int, order: int) -> list[Ints]:
        return self.workspace.load(f"ngrams-{self._counts_name(shard, order)}")

    def _counts(self, shard: int, order: int) -> OrderCounts:
        counts = self._load_counts(self._counts_name(shard, order))
        if order == 3 and len(self.plan.siblings(shard)) > 1:
            return relink_trigrams(counts, self._counts(shard, 2))
        return counts

    def _save_counts(self, name: str, counts: OrderCounts) -> None:
        self.workspace.save(f"ngrams-{name}", counts.word, counts.context_start)
        adjusted = [] if counts.adjusted_count is counts.count else [counts.adjusted_count]
        arrays = [counts.suffix, counts.starts_sentence, counts.count, *adjusted]
        self.workspace.save(f"counts-{name}", *arrays)

    def _load_counts(self, name: str) -> OrderCounts:
        word, context_start = self.workspace.load(f"ngrams-{name}")
        suffix, starts_sentence, *counts = self.workspace.load(f"counts-{name}")
        return OrderCounts(word, context_start, suffix, counts[0], counts[-1], starts_sentence)


def _counts_of_counts_with_zero(counts: OrderCounts) -> Counter[int]:
    """N(c), with N(0), so that its total is the number of n-grams."""
    statistics = counts_of_counts(counts.adjusted_count)
    statistics[0] = len(counts.word) - statistics.total()
    return statistics
