"""Work in blocks on a pool of threads.

Kernels and NumPy release the GIL, so threads are enough. Blocks never depend on the number of
threads and results are taken in order, so neither does any output. Blocks are short, which lets
Ctrl-C through between two of them.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from itertools import chain, islice
from typing import TypeVar

from lmtool.errors import OptionError

Item = TypeVar("Item")
Result = TypeVar("Result")

_this_thread = threading.local()
_chosen_threads: int | None = None


def set_threads(threads: int | None) -> None:
    """Set how many threads lmtool uses. None, the default, means one per available core."""
    global _chosen_threads
    if threads is not None and threads < 1:
        raise OptionError(f"The number of threads is {threads}. Give 1 or more.")
    _chosen_threads = threads


def thread_count() -> int:
    if _chosen_threads is not None:
        return _chosen_threads
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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
    pending: deque[Future[Result]] = deque()
    try:
        for item in chain(first_two, remaining):
            pending.append(_pool(threads).submit(work, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        # Callers clean up after an error, so no block may still be running by then.
        for future in [future for future in pending if not future.cancel()]:
            future.exception()


def run_blocks(work: Callable[[Item], object], items: Iterable[Item]) -> None:
    """Run `work` on every item in parallel, for what it writes into shared arrays."""
    deque(map_blocks(work, items), maxlen=0)


def slices(length: int, block_size: int = 1 << 17) -> list[slice]:
    return [slice(start, min(start + block_size, length)) for start in range(0, length, block_size)]
