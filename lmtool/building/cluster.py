"""Running the tasks of a sharded build on a Dask cluster."""

import hashlib
import logging
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from lmtool.errors import LmtoolError, import_extra
from lmtool.parallel import become_worker, thread_count
from lmtool.progress import note
from lmtool.storage.arpa.writer import Entries

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 120
_POLL_SECONDS = 2.0
_OTHER_VERSION = "has another version of lmtool, or none. Install the same one on every worker."


class DaskRunner:
    """Scheduling, and running again what a lost worker was doing, are Dask's."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def threads_per_process(self) -> int:
        return int(max(self._client.nthreads().values(), default=1))

    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], at_once: int
    ) -> Iterator[Result]:
        return self._results(task, items, at_once, ahead=len(items))

    def stream(
        self,
        task: Callable[[int], Entries],
        done: Callable[[int], None],
        shards: range,
        at_once: int,
    ) -> Entries:
        def as_bytes(shard: int) -> list[tuple[int, bytes]]:
            return [(lines, bytes(text)) for lines, text in task(shard)]

        # A shard's text stays in its worker's memory until it is fetched.
        running = sum(min(threads, at_once) for threads in self._client.nthreads().values())
        results = self._results(as_bytes, shards, at_once, ahead=max(running, 1))
        for shard, entries in zip(shards, results, strict=True):
            done(shard)
            yield from entries

    def _results(
        self, task: Callable[[Item], Result], items: Iterable[Item], at_once: int, ahead: int
    ) -> Iterator[Result]:
        pending: deque[Any] = deque()
        try:
            for item in items:
                pending.append(
                    self._client.submit(_run, _Submission(task, item, at_once), pure=False)
                )
                if len(pending) > ahead:
                    yield self._result(pending.popleft())
            while pending:
                yield self._result(pending.popleft())
        finally:
            self._client.cancel(list(pending))

    def _result(self, future: Any) -> Any:
        """Dask itself would wait for ever for a worker to come back."""
        deadline = None
        while True:
            try:
                return future.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                if future.status == "error":
                    raise
            if self._client.nthreads():
                deadline = None
            elif deadline is None:
                note(f"The cluster has no worker left. Waiting {_WORKER_WAIT_SECONDS} s for one.")
                deadline = time.monotonic() + _WORKER_WAIT_SECONDS
            elif time.monotonic() > deadline:
                raise LmtoolError(
                    "The cluster lost its last worker. If it ran out of memory, lower --memory."
                )


class _Submission:
    """Opaque to Dask, which would search tuples and dataclasses for futures and rebuild them."""

    def __init__(self, task: Callable[[Any], Any], item: Any, at_once: int) -> None:
        self.task, self.item, self.at_once = task, item, at_once
        self.source_digest = source_digest()


def _run(submission: _Submission) -> Any:
    if submission.source_digest != source_digest():
        raise LmtoolError(f"A worker that joined the cluster {_OTHER_VERSION}")
    return _task_threads(submission.at_once).submit(submission.task, submission.item).result()


@cache
def _task_threads(threads: int) -> ThreadPoolExecutor:
    """A pool with as many threads as the memory cap allows. Taking turns on all of the worker's
    threads would not do: the allocator keeps what each thread has freed for that thread."""
    return ThreadPoolExecutor(threads, thread_name_prefix="lmtool", initializer=become_worker)


@cache
def source_digest() -> str:
    """Tells installations apart that a version number would not, such as two clones."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@contextmanager
def cluster_runner(address: str, shared_folder: Path) -> Iterator[DaskRunner]:
    """Connect to a scheduler, or for "local" start one on loopback with a worker per thread."""
    distributed = import_extra("distributed", "cluster", "--cluster")
    with ExitStack() as stack:
        scheduler = address
        if address == "local":
            stack.enter_context(_main_script_hidden())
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


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """A spawned worker runs the user's script again unless that has a `__main__` guard. Ours
    need nothing from it."""
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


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
    own_digest = source_digest()

    def lacks() -> str | None:
        """A closure is sent whole, so it runs whatever the worker has installed."""
        try:
            from lmtool.building.cluster import source_digest as workers_digest
        except ImportError:
            return _OTHER_VERSION
        if workers_digest() != own_digest:
            return _OTHER_VERSION
        if not shared_folder.is_dir():
            return f"cannot see {shared_folder}. Give a --temp-dir that all machines share."
        return None

    for worker, problem in client.run(lacks).items():
        if problem:
            raise LmtoolError(f"The worker at {worker} {problem}")
