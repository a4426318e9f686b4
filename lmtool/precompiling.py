"""Compiling kernels before they are called, in several processes, since Numba uses one core.

`kernel_signatures.json` lists the types that each kernel is called with in ordinary use.
`python -m tests.ordinary_use` writes it, and a test holds it to the code.
"""

import gc
import json
import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lmtool.errors import OptionError, OutputError
from lmtool.kernels import linking
from lmtool.kernels.caching import keep_code, kept_code
from lmtool.kernels.definition import ArrayKind, Definition, Kind, TupleKind
from lmtool.parallel import thread_count
from lmtool.progress import Advance, logger, stage

SIGNATURES = Path(__file__).with_name("kernel_signatures.json")
GROUPS = ("decoder", "decode", "all")
"""The kernels of `CtcDecoder`, those that the `decode` command adds, and the rest."""

_SCALARS = {kind.__name__: kind for kind in (bool, int, float, bytes)}
_MAX_PROCESSES, _KERNELS_PER_PROCESS = 4, 8
_WORKER = "import sys; sys.path[:] = sys.argv[1:]; from lmtool.precompiling import _serve; _serve()"


class Signature(NamedTuple):
    kernel: Definition
    kinds: tuple[Kind, ...]
    fixed: int | None
    """The number of fixed arguments, if it is bound."""


def precompile() -> tuple[int, int]:
    """Compile every kernel. Returns how many the cache lacked, and how many there are."""
    if not _is_linked():
        raise OptionError("Only linked kernels can be compiled ahead. Unset LMTOOL_KERNELS.")
    missing = _missing(rows := _rows("all"))
    if not all(keep_code(_record(group), b"") for group in GROUPS) and missing:
        raise OutputError("No folder for compiled code is writable. Set NUMBA_CACHE_DIR to one.")
    try:
        with stage("Compiling", len(missing)) as advance:
            _compile_all(missing, advance)
    except linking.LinkError as error:
        raise OptionError(
            f"Nothing can be compiled ahead with this Numba or platform: {error}. "
            "Run your own job once instead, and keep NUMBA_CACHE_DIR."
        ) from None
    return len(missing), len(rows)


def compile_ahead(group: str) -> None:
    """On a first run, compile on all cores what a job would otherwise compile bit by bit."""
    if thread_count() == 1 or not linking.HAS_PYTHON or not _is_linked():
        return
    # Recorded first, so that other processes and a read-only cache start no workers.
    if kept_code(record := _record(group)) is None and keep_code(record, b""):
        try:
            _compile_all(_missing(_rows(group)), lambda steps: None)
        except Exception:  # The job compiles what it needs, and reports what is wrong.
            logger.debug("The kernels could not be compiled ahead.", exc_info=True)


def _is_linked() -> bool:
    return os.environ.get("LMTOOL_KERNELS", "") in ("", "linked")


def _record(group: str) -> str:
    """The file's time tells one installation from the next."""
    return linking.record_name(f"group_{group}", SIGNATURES.stat().st_mtime)


def _rows(group: str) -> list[Any]:
    """The signatures of a group and of the groups before it, the slowest to compile first."""
    listed = json.loads(SIGNATURES.read_bytes())
    for module in listed["registering_modules"]:
        import_module(f"lmtool.{module}")
    rows = [row for name in GROUPS[: GROUPS.index(group) + 1] for row in listed[name]]
    return sorted(rows, key=lambda row: -len(str(row)))


def read_signature(row: Any) -> Signature:
    name, fixed, kinds = row
    return Signature(_named(name), tuple(map(_read_kind, kinds)), fixed)


def _read_kind(written: str | dict[str, list[Any]]) -> Kind:
    """Such as "int", "int32[1]", "float32[2 strided]", or a class's name with its items."""
    if isinstance(written, dict):
        [(name, items)] = written.items()
        return TupleKind(tuple if name == "tuple" else _named(name), tuple(map(_read_kind, items)))
    name, _, shape = written.partition("[")
    if not shape:
        return _SCALARS[name]
    dtype = np.dtype(_named(name) if ":" in name else name)
    return ArrayKind(dtype, int(shape[0]), "strided" not in shape)


def _named(name: str) -> Any:
    module, attribute = name.split(":")
    return getattr(import_module(f"lmtool.{module}"), attribute)


def _missing(rows: list[Any]) -> list[Any]:
    return [row for row in rows if kept_code(linking.symbol_of(*read_signature(row))) is None]


def _compile(row: Any, self_test: Callable[[], str | None] = linking.run_self_test) -> None:
    signature = read_signature(row)
    code = linking.compile_code(*signature, symbol := linking.symbol_of(*signature))
    if failure := self_test():
        raise linking.LinkError(f"the self-test failed: {failure}")
    if not keep_code(symbol, code):
        raise OutputError("The compiled code could not be kept. Free some space on the disk.")


def _compile_all(rows: list[Any], advance: Advance) -> None:
    """This process starts at the head, where the long kernels share their parts, and the workers
    at the tail."""
    if rows:
        linking.announce(linking.COMPILING)
    waiting = deque(rows)
    processes = min(thread_count(), _MAX_PROCESSES, len(rows) // _KERNELS_PER_PROCESS + 1)

    def taken(take: Callable[[], Any]) -> Iterator[Any]:
        with suppress(IndexError):
            while True:
                yield take()
                advance(1)

    # In this thread, Ctrl-C could strike one of LLVM's callbacks, which would swallow it.
    with ThreadPoolExecutor(processes) as threads:
        try:
            own = threads.submit(list, map(_compile, taken(waiting.popleft)))
            others = processes - 1 if linking.HAS_PYTHON else 0
            workers = [threads.submit(_feed_worker, taken(waiting.pop)) for _ in range(others)]
            own.result()
            for worker in workers:
                for row in worker.result():
                    threads.submit(_compile, row).result()
        finally:
            waiting.clear()


def _feed_worker(rows: Iterator[Any]) -> list[Any]:
    """Returns the row at which the worker died, if it did."""
    from subprocess import DEVNULL, PIPE, Popen

    command, sent = [sys.executable, "-c", _WORKER, *map(str, sys.path)], []
    with suppress(OSError), Popen(command, 0, stdin=PIPE, stdout=PIPE, stderr=DEVNULL) as worker:
        assert worker.stdin and worker.stdout
        for row in rows:
            sent.append(row)
            worker.stdin.write(json.dumps(row).encode() + b"\n")
            if not worker.stdout.readline():
                break
    return _missing(sent)


def _serve() -> None:
    """A crash takes only this process, so it runs the self-test too, and spares another that."""
    gc.set_threshold(200_000)  # Compiling makes many objects and little garbage.
    _rows("all")  # For the modules that it imports.
    if not linking.run_self_test(in_own_process=False):
        for line in sys.stdin:
            _compile(json.loads(line), self_test=lambda: None)
            os.write(sys.stdout.fileno(), b"\n")
    os._exit(0)
