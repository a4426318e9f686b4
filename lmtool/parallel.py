"""Work in blocks on a pool of threads.

Kernels and NumPy release the GIL, so threads are enough. Blocks never depend on the number of
threads and results are taken in order, so neither does any output. Blocks are short, which lets
Ctrl-C through between two of them.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache, partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from lmtool.container import core_limits
from lmtool.errors import OptionError

if TYPE_CHECKING:
    from numpy.typing import NDArray

Item = TypeVar("Item")
Result = TypeVar("Result")

_this_thread = threading.local()
_chosen_threads: int | None = None


def set_threads(threads: int | None) -> None:
    """Set how many threads lmtool uses. None, the default, means one per core it may use."""
    global _chosen_threads
    if threads is not None and threads < 1:
        raise OptionError(f"The number of threads is {threads}. Give 1 or more.")
    _chosen_threads = None if threads is None else int(threads)


def thread_count() -> int:
    if _chosen_threads is not None:
        return _chosen_threads
    if hasattr(os, "sched_getaffinity"):
        return min([len(os.sched_getaffinity(0)), *_container_cores()])
    return os.cpu_count() or 1


@cache
def _container_cores() -> list[int]:
    return list(core_limits())


def become_worker() -> None:
    """From now on this thread does its blocks itself. Waiting for a pool could deadlock that."""
    _this_thread.is_worker = True


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="lmtool", initializer=become_worker)


# A forked child has none of its parent's threads.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def map_blocks(
    work: Callable[[Item], Result], items: Iterable[Item], max_threads: int | None = None
) -> Iterator[Result]:
    """Like `map`, in parallel, with only a few results waiting at any time."""
    threads = min(thread_count(), max_threads or thread_count())
    remaining = iter(items)
    first_two = list(islice(remaining, 2))
    if threads == 1 or len(first_two) < 2 or hasattr(_this_thread, "is_worker"):
        yield from map(work, chain(first_two, remaining))
        return
    pending: deque[_Task[Result]] = deque()
    try:
        for item in chain(first_two, remaining):
            pending.append(_Task(partial(work, item), _pool(threads - 1)))
            if len(pending) > 2 * threads:
                yield _finish_first(pending)
        while pending:
            yield _finish_first(pending)
    finally:
        # Callers clean up after an error, so no block may still be running by then.
        wait([task.future for task in pending if not task.future.cancel()])


class _Task(Generic[Result]):
    def __init__(self, call: Callable[[], Result], pool: ThreadPoolExecutor) -> None:
        self._call = call
        self.future = pool.submit(copy_context().run, call)  # It stays part of the job.

    def take_over(self) -> bool:
        """Run it in this thread, unless the pool has started it."""
        if not self.future.cancel():
            return False
        outcome: Future[Result] = Future()
        try:
            outcome.set_result(self._call())
        except Exception as error:
            outcome.set_exception(error)  # An earlier block's error must come first.
        self.future = outcome
        return True


def _finish_first(pending: deque[_Task[Result]]) -> Result:
    """The calling thread works while it waits, as one of the threads.

    If it slept instead, the scheduler would often leave two workers on one core for milliseconds.
    """
    while not pending[0].future.done() and any(task.take_over() for task in pending):
        pass
    result = pending[0].future.result()
    pending.popleft()
    return result


def run_blocks(work: Callable[[Item], object], items: Iterable[Item]) -> None:
    """Run `work` on every item in parallel, for what it writes into shared arrays."""
    deque(map_blocks(work, items), maxlen=0)


def slices(length: int, block_size: int = 1 << 17) -> list[slice]:
    return [slice(start, min(start + block_size, length)) for start in range(0, length, block_size)]


def take_in_blocks(values: "NDArray[Any]", places: "NDArray[Any]") -> "NDArray[Any]":
    """`values.take(places)` on all threads, for places that are known to be in range."""
    import numpy as np  # `--threads` imports this module before it is known to be needed.

    taken = np.empty(len(places), values.dtype)
    run_blocks(lambda b: values.take(places[b], out=taken[b], mode="clip"), slices(len(places)))
    return taken
