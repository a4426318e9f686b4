"""Where the tasks of a sharded build run: in this process's threads, or on a Dask cluster."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, Protocol, TypeVar

from lmtool.errors import LmtoolError, import_extra
from lmtool.parallel import become_worker, map_blocks, thread_count
from lmtool.storage.arpa.writer import Entries

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 120


class Runner(Protocol):
    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], at_once: int
    ) -> Iterator[Result]:
        """Results in the order of the items. One process's memory holds `at_once` tasks."""

    def stream(self, task: Callable[[int], Entries], shards: range) -> Entries:
        """The entries of each shard in turn, without holding many."""


class ThreadRunner:
    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], at_once: int
    ) -> Iterator[Result]:
        return map_blocks(task, items, max_threads=at_once)

    def stream(self, task: Callable[[int], Entries], shards: range) -> Entries:
        return chain.from_iterable(map(task, shards))


class DaskRunner:
    """Scheduling, and running again what a lost worker was doing, are Dask's."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], at_once: int
    ) -> Iterator[Result]:
        return self._results(task, items, ahead=len(items))

    def stream(self, task: Callable[[int], Entries], shards: range) -> Entries:
        def as_bytes(shard: int) -> list[tuple[int, bytes]]:
            return [(lines, bytes(text)) for lines, text in task(shard)]

        threads = sum(self._client.nthreads().values())
        return chain.from_iterable(self._results(as_bytes, shards, ahead=2 * max(threads, 1)))

    def _results(
        self, task: Callable[[Item], Result], items: Iterable[Item], ahead: int
    ) -> Iterator[Result]:
        pending: deque[Any] = deque()
        try:
            for item in items:
                pending.append(self._client.submit(_run_in_worker, _Call(task, item), pure=False))
                if len(pending) > ahead:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            self._client.cancel(list(pending))


class _Call:
    """Opaque to Dask, which would search tuples and dataclasses for futures and rebuild them."""

    def __init__(self, task: Callable[[Any], Any], item: Any) -> None:
        self.task, self.item = task, item


def _run_in_worker(call: _Call) -> Any:
    become_worker()
    return call.task(call.item)


@contextmanager
def cluster_runner(address: str, shared_folder: Path) -> Iterator[DaskRunner]:
    """Connect to a scheduler, or for "local" start one on loopback with a worker per thread."""
    distributed = import_extra("distributed", "cluster", "--cluster")
    with ExitStack() as stack:
        scheduler = address
        if address == "local":
            scheduler = stack.enter_context(_local_cluster(distributed, shared_folder))
        try:
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            stack.enter_context(client)
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        except (OSError, ValueError) as error:
            raise LmtoolError(
                f"No Dask cluster with a worker answers at {address} ({error}). "
                "Start one with `dask scheduler` and `dask worker`, or give --cluster local."
            ) from None
        _check_workers(client, shared_folder)
        try:
            yield DaskRunner(client)
        except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
            raise LmtoolError(
                f"The cluster gave up on a task: {error} "
                "If its workers ran out of memory, lower --memory."
            ) from None


def _local_cluster(distributed: Any, folder: Path) -> Any:
    return distributed.LocalCluster(
        host="127.0.0.1",
        scheduler_port=0,
        n_workers=thread_count(),
        threads_per_worker=1,
        memory_limit=0,
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False},
        local_directory=str(folder),
        silence_logs=logging.CRITICAL,
    )


def _check_workers(client: Any, shared_folder: Path) -> None:
    def lacks() -> str | None:
        from importlib.util import find_spec

        if find_spec("lmtool") is None:
            return "has no lmtool. Install the same version on every worker."
        if not shared_folder.is_dir():
            return f"cannot see {shared_folder}. Give a --temp-dir that all machines share."
        return None

    for worker, problem in client.run(lacks).items():
        if problem:
            raise LmtoolError(f"The worker at {worker} {problem}")
