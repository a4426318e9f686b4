"""Building a model in shards. This drives the tasks, and holds what is global: the vocabulary,
the unigrams and the counts of counts."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from lmtool.building.memory import MemoryBudget
from lmtool.building.recipe import BuildSummary, Recipe
from lmtool.building.runners import Runner
from lmtool.building.shard_tasks import Chunks, EstimatedNgrams, ShardTasks
from lmtool.building.sharded_binary import TrieTasks
from lmtool.building.smoother_setup import fit_smoother
from lmtool.counts.held_out import HeldOutCounts
from lmtool.counts.ngram_counts import (
    OrderCounts,
    counts_of_counts,
    unigram_counts,
    with_continuation_counts,
)
from lmtool.counts.shard_plan import ShardPlan, deal_windows, plan_shards, with_lead_in
from lmtool.errors import InputError, OptionError
from lmtool.files import FilePath
from lmtool.files.workspace import Workspace
from lmtool.groups import MAX_ITEMS
from lmtool.kernels import Floats, Ints
from lmtool.progress import stage
from lmtool.smoothing.estimate import estimate_order, uniform_prob
from lmtool.smoothing.method import Smoother
from lmtool.storage.arpa.formatting import EntryFormatter
from lmtool.storage.arpa.writer import Entries, write_frame
from lmtool.storage.binary import write_arrays
from lmtool.text.corpus import Corpus

Item = TypeVar("Item")
Result = TypeVar("Result")

_SAMPLES_PER_SHARD = 4000


class ShardedBuild:
    def __init__(
        self,
        corpus: Corpus,
        recipe: Recipe,
        workspace: Workspace,
        runner: Runner,
        budget: MemoryBudget,
    ) -> None:
        self._corpus = corpus
        self._recipe = recipe
        self._workspace = workspace
        self._runner = runner
        self._budget = budget
        self._max_windows, self._tasks_at_once = budget.shard_size(
            corpus, recipe.order, runner.threads_per_process()
        )
        self._tasks, self._trie_parts = self._plan()
        self._shards = range(len(self._tasks.plan))

    def write(self, arpa: FilePath | None, binary: FilePath | None) -> BuildSummary:
        higher_statistics = self._count()
        unigrams, bigram_statistics = self._survey_bigrams()
        statistics = [
            counts_of_counts(unigrams.adjusted_count),
            bigram_statistics,
            *higher_statistics,
        ]
        seen = [len(unigrams.word), *(own.total() for own in statistics[1:])]
        for own in statistics:
            del own[0]
        smoother = fit_smoother(
            self._recipe,
            self._corpus,
            lambda order: statistics[order - 1],
            partial(self._look_up, unigrams),
        )
        kept, log10_prob, log10_backoff = self._estimate(unigrams, smoother)
        estimated = EstimatedNgrams(unigrams.word[None], log10_prob, log10_backoff)
        if binary is not None:
            self._write_binary(binary, estimated, kept)
        if arpa is not None:
            self._write_arpa(arpa, estimated, kept)
        return self._recipe.summarise(smoother, unigrams, seen, kept, len(self._shards))

    def _write_binary(self, path: FilePath, unigrams: EstimatedNgrams, kept: list[int]) -> None:
        if max(kept) > MAX_ITEMS:
            raise OptionError(
                f"An order has {max(kept):,} n-grams, and a binary model holds {MAX_ITEMS:,}. "
                "Give --cutoffs, or write only --arpa."
            )
        tasks = TrieTasks(self._tasks, self._trie_parts)
        list(self._run("Regrouping by first word", tasks.deal, self._shards))
        bigram_sizes = list(self._run("Sorting the trie", tasks.sort, range(len(tasks.parts))))
        self._workspace.remove_all("dealt")
        sections = tasks.sections(unigrams, bigram_sizes)
        with stage("Writing the binary model"):
            settings = self._recipe.settings(self._corpus)
            write_arrays(path, self._corpus.vocabulary, settings, kept, sections)

    def _write_arpa(self, path: FilePath, unigrams: EstimatedNgrams, kept: list[int]) -> None:
        vocabulary = self._corpus.vocabulary
        self._workspace.save("spellings", np.frombuffer(vocabulary.spellings, np.uint8))

        def entries(order: int) -> Entries:
            if order == 1:
                yield len(vocabulary), EntryFormatter(vocabulary).lines(*unigrams)
                return
            task = partial(self._tasks.arpa_entries, order)
            remove = partial(self._tasks.remove_estimates, order)
            yield from self._runner.stream(task, remove, self._shards, self._tasks_at_once)

        settings = self._recipe.settings(self._corpus)
        write_frame(path, settings, vocabulary.unknown_word, kept, entries)

    def _plan(self) -> tuple[ShardTasks, ShardPlan]:
        """The shards, and the parts of a binary model, from a sample of the text."""
        corpus, new_id = self._corpus, self._corpus.tokens.new_id
        assert new_id is not None
        self._workspace.save("new-id", new_id)
        chunks = Chunks(self._workspace, len(corpus.tokens), self._recipe.order, self._max_windows)
        sample = partial(chunks.sample, min(_SAMPLES_PER_SHARD / self._max_windows, 1))
        samples = self._run("Planning shards", sample, range(len(chunks)))
        plan, parts = (
            plan_shards(corpus.word_count, np.sort(np.concatenate(keys)), self._max_windows)
            for keys in zip(*samples, strict=True)
        )
        continuation = self._recipe.smoothing.smoother_class().uses_continuation_counts
        tasks = ShardTasks(
            self._workspace, plan, chunks, self._recipe.cutoffs, corpus.is_closed, continuation
        )
        return tasks, parts

    def _count(self) -> list[Counter[int]]:
        """Returns the counts of counts per order from 3."""
        tasks = self._tasks
        windows = np.zeros(len(self._shards), np.int64)
        for sizes in self._run("Sharding", tasks.scatter, range(len(tasks.chunks))):
            windows += sizes
        if windows.max() > MAX_ITEMS:
            finding = f"one pair of words occurs over {MAX_ITEMS:,} times"
            raise InputError(finding, "Build from parts of the text, and `lmtool mix` the models")
        self._tasks_at_once = self._budget.tasks_at_once(
            self._corpus, self._recipe.order, int(windows.max())
        )
        statistics: list[Counter[int]] = [Counter() for _ in range(3, tasks.order + 1)]
        for shard, own_statistics in enumerate(self._run("Counting", tasks.count, self._shards)):
            tasks.remove_windows(shard)
            for total, own in zip(statistics, own_statistics, strict=True):
                total.update(own)
        split = {
            siblings.start for siblings in map(tasks.plan.siblings, self._shards) if siblings[1:]
        }
        list(self._run("Adding up frequent words", tasks.add_up, sorted(split)))
        return statistics

    def _survey_bigrams(self) -> tuple[OrderCounts, Counter[int]]:
        """The unigrams, whose continuation counts they give, and their own counts of counts."""
        unigrams = unigram_counts(self._corpus.word_count, self._corpus.is_closed)
        statistics: Counter[int] = Counter()
        words_before = np.zeros(len(unigrams.word), np.int64)
        owners = [shard for shard in self._shards if self._tasks.owns(shard, 2)]
        for own, own_words_before in self._run("Surveying", self._tasks.survey_bigrams, owners):
            statistics.update(own)
            words_before += own_words_before
        if self._tasks.uses_continuation_counts:
            unigrams = with_continuation_counts(unigrams, words_before)
        return unigrams, statistics

    def _look_up(self, unigrams: OrderCounts, tokens: Ints) -> HeldOutCounts:
        order = self._recipe.order
        found = np.zeros((2, order, len(tokens)))
        found[0, 0], found[1, 0] = unigrams.count[tokens], unigrams.count.sum()
        dealt = deal_windows(with_lead_in(tokens, order - 2), order, self._tasks.plan)
        queries = list(enumerate(np.split(dealt.windows, dealt.start[1:-1])))
        answers = self._run("Looking up held-out text", self._tasks.look_up, queries)
        # With the lead-in, the window that starts at i predicts token i + 1.
        for own, answer in zip(
            np.split(dealt.first_token + 1, dealt.start[1:-1]), answers, strict=True
        ):
            found[:, 1:, own] = answer
        return HeldOutCounts(*found)

    def _estimate(
        self, unigrams: OrderCounts, smoother: Smoother
    ) -> tuple[list[int], Floats, Floats]:
        """The number of n-grams kept per order, and the unigrams' probabilities and backoffs."""
        uniform = uniform_prob(len(unigrams.word), self._corpus.is_closed)
        prob, log10_prob, _, _ = estimate_order(unigrams, 1, uniform, smoother, 0)
        self._workspace.save("unigram-prob", prob)
        kept = np.zeros(self._recipe.order - 1, np.int64)
        log10_backoff = np.zeros_like(log10_prob)
        results = self._run("Smoothing", partial(self._tasks.estimate, smoother), self._shards)
        for shard, (own_kept, own_backoff) in enumerate(results):
            self._tasks.remove_counts(shard)
            kept += own_kept
            words = self._tasks.plan.words(shard)
            log10_backoff[words.start : words.stop] = own_backoff
        list(self._run("Exchanging backoffs", self._tasks.receive_backoffs, self._shards))
        self._workspace.remove_all("posted")
        return [len(unigrams.word), *kept.tolist()], log10_prob, log10_backoff

    def _run(
        self, description: str, task: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[Result]:
        with stage(description, len(items)) as advance:
            for result in self._runner.map(task, items, self._tasks_at_once):
                advance(1)
                yield result
