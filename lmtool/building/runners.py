"""Where the tasks of a sharded build run: in this process's threads, or else see `cluster`."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Protocol, TypeVar

from lmtool.parallel import map_blocks, thread_count
from lmtool.storage.arpa.writer import Entries

Item = TypeVar("Item")
Result = TypeVar("Result")


class Runner(Protocol):
    def threads_per_process(self) -> int: ...

    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], at_once: int
    ) -> Iterator[Result]:
        """Results in the order of the items. One process's memory holds `at_once` tasks."""

    def stream(
        self,
        task: Callable[[int], Entries],
        done: Callable[[int], None],
        shards: range,
        at_once: int,
    ) -> Entries:
        """The entries of each shard in turn, without holding many.

        `done` is called for a shard once its task will not be run again.
        """


class ThreadRunner:
    def threads_per_process(self) -> int:
        return thread_count()

    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], at_once: int
    ) -> Iterator[Result]:
        return map_blocks(task, items, max_threads=at_once)

    def stream(
        self,
        task: Callable[[int], Entries],
        done: Callable[[int], None],
        shards: range,
        at_once: int,
    ) -> Entries:
        def start(shard: int) -> Entries:
            entries = task(shard)
            done(shard)
            return entries

        return chain.from_iterable(self.map(start, shards, at_once))
