"""Machine code on disk, in files that are named after all that went into it."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import source_hash
from pathlib import Path

import llvmlite
import numpy as np

from lmtool.kernels.definition import Definition

_PACKAGE = Path(__file__).parent
_HASH_BYTES = 8


def fingerprint(kernel: Definition, *circumstances: object) -> str:
    return source_hash(repr([_toolchain(), *circumstances, *_describe(kernel)]).encode()).hex()


def kept_code(symbol: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            content = (folder / f"{symbol}.kernel").read_bytes()
            # Damaged code would crash the process, so it counts as absent.
            if content[:_HASH_BYTES] == source_hash(content[_HASH_BYTES:]):
                return content[_HASH_BYTES:]
    return None


def keep_code(symbol: str, code: bytes) -> bool:
    """False if no folder would take it. Other processes may be doing the same."""
    for folder in _folders():
        partial = folder / f"{symbol}.{os.urandom(4).hex()}.partial"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                partial.write_bytes(source_hash(code) + code)
                partial.replace(folder / f"{symbol}.kernel")
            finally:
                partial.unlink(missing_ok=True)
            return True
    return False


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "lmtool")
        return
    yield _PACKAGE / "__pycache__"
    with suppress(RuntimeError):  # There may be no home folder.
        users = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        yield Path(users or Path.home() / ".cache", "lmtool")


def _describe(kernel: Definition) -> Iterator[object]:
    """The kernels that it calls and the constants that it reads are compiled into it."""
    code = kernel.function.__code__
    yield code.co_code, code.co_consts, code.co_names, kernel.is_inlined, kernel.results
    for value in kernel.used_globals().values():
        if isinstance(value, Definition):
            yield from _describe(value)
        elif isinstance(value, np.ndarray | np.generic):
            yield value.dtype.str, value.shape, value.tobytes()
        elif isinstance(value, int | float | tuple):
            yield value
        else:
            yield value.__name__


@cache
def _toolchain() -> list[object]:
    """Each Numba has its own llvmlite, and `source_hash` differs between Python versions."""
    sources = b"".join(path.read_bytes() for path in sorted(_PACKAGE.glob("*.py")))
    settings = {name: value for name, value in os.environ.items() if name.startswith("NUMBA_")}
    settings.pop("NUMBA_CACHE_DIR", None)
    python_header_bytes = object.__basicsize__
    return [
        source_hash(sources),
        llvmlite.__version__,
        python_header_bytes,
        sorted(settings.items()),
    ]
