"""Machine code on disk, in files that are named after all that went into it."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec, source_hash
from pathlib import Path

import llvmlite
import numpy as np

from lmtool.kernels.definition import Definition, Dispatch, Kind, TupleKind, nested_kinds

_PACKAGE = Path(__file__).parent
_HASH_BYTES = 8


def fingerprint(kernel: Definition, kinds: tuple[Kind, ...], *circumstances: object) -> str:
    classes = [kind.python_class for kind in nested_kinds(kinds) if isinstance(kind, TupleKind)]
    fields = [getattr(python_class, "_fields", None) for python_class in classes]
    return toolchain_fingerprint(kinds, fields, *circumstances, *_describe(kernel, classes, set()))


def toolchain_fingerprint(*circumstances: object) -> str:
    return source_hash(repr([_toolchain(), *circumstances]).encode()).hex()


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


def user_cache_folder() -> Path | None:
    users = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    try:
        return Path(users or Path.home() / ".cache", "lmtool")
    except RuntimeError:  # There is no home folder.
        return None


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "lmtool")
        return
    yield _PACKAGE / "__pycache__"
    if users := user_cache_folder():
        yield users


def _describe(kernel: Definition, classes: list[type], seen: set[Definition]) -> Iterator[object]:
    """The kernels that it calls and the constants that it reads are compiled into it.

    Of a dispatched name, only the implementations for `classes` count: others may not be imported.
    """
    code = kernel.function.__code__
    yield code.co_code, code.co_consts, code.co_names, kernel.is_inlined, kernel.results
    if kernel in seen:
        return
    seen.add(kernel)
    for value in kernel.used_globals().values():
        if isinstance(value, Definition):
            yield from _describe(value, classes, seen)
        elif isinstance(value, Dispatch):
            for implementation in filter(None, map(value.implementations.get, classes)):
                yield from _describe(implementation, classes, seen)
        elif isinstance(value, np.ndarray | np.generic):
            yield value.dtype.str, value.shape, value.tobytes()
        elif isinstance(value, int | float | tuple):
            yield value
        else:
            yield value.__name__, getattr(value, "_fields", None)


@cache
def _toolchain() -> list[object]:
    """`source_hash` itself differs between Python versions."""
    sources = b"".join(path.read_bytes() for path in sorted(_PACKAGE.glob("*.py")))
    settings = {name: value for name, value in os.environ.items() if name.startswith("NUMBA_")}
    for name in ("CACHE_DIR", "NUM_THREADS", "THREADING_LAYER"):  # These change no code.
        settings.pop(f"NUMBA_{name}", None)
    python_header_bytes = object.__basicsize__
    versions = _numba_version(), llvmlite.__version__, np.__version__
    return [source_hash(sources), versions, python_header_bytes, sorted(settings.items())]


def _numba_version() -> object:
    """By the file that states it, since importing Numba or `importlib.metadata` is slow."""
    spec = find_spec("numba")
    if spec and spec.origin:
        with suppress(OSError):
            return source_hash(Path(spec.origin).with_name("_version.py").read_bytes())
    from importlib.metadata import version

    return version("numba")
