"""Getting a kernel's machine code into this process, from the cache or else from the compiler."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from lmtool.kernels.caching import fingerprint, keep_code, kept_code, toolchain_fingerprint
from lmtool.kernels.definition import Definition, Kind
from lmtool.progress import logger

PYTHON_API = (
    *("PyBytes_AsString", "PyBytes_Size", "PyLong_AsLongLong", "PyLong_FromLongLong"),
    *("PyFloat_FromDouble", "PyTuple_New", "PyTuple_SetItem", "PyErr_SetNone", "PyExc_IndexError"),
)
"""What a bound kernel uses of Python's stable C interface."""

COMPILING = "Compiling for this machine, which takes some seconds, once."

HAS_PYTHON = "python" in Path(sys.executable or "").name.lower()
"""False in a frozen program, or one that embeds Python."""

_self_test_failure: str | None = None
_this_thread = threading.local()


class LinkError(Exception):
    """This Numba or platform gives machine code that we cannot run by ourselves."""


def entry_address(kernel: Definition, kinds: tuple[Kind, ...], fixed: int | None) -> int:
    """For one thread at a time. Only code from a toolchain that passed the self-test is kept."""
    symbol = symbol_of(kernel, kinds, fixed)
    if hasattr(_this_thread, "is_self_test"):
        code = compile_code(kernel, kinds, fixed, symbol)
    else:
        code = kept_code(symbol) or _compile_and_keep(kernel, kinds, fixed, symbol)
    linker = _linker()
    linker.add_object_file(llvm.ObjectFileRef.from_data(code))
    linker.finalize_object()
    if not (address := linker.get_function_address(symbol)):
        raise LinkError(f"the linker did not find {symbol}")
    return int(address)


def symbol_of(kernel: Definition, kinds: tuple[Kind, ...], fixed: int | None) -> str:
    return f"{kernel.function.__name__}_{fingerprint(kernel, kinds, fixed, _processor())}"


def record_name(name: str, *circumstances: object) -> str:
    """For an empty file in the cache, which says that something was done with this toolchain."""
    return f"{name}_{toolchain_fingerprint(_processor(), *circumstances)}"


def trust_this_thread() -> None:
    """For the self-test, whose code is linked untested and is never kept."""
    _this_thread.is_self_test = True


def _compile_and_keep(
    kernel: Definition, kinds: tuple[Kind, ...], fixed: int | None, symbol: str
) -> bytes:
    global _self_test_failure
    if not _self_test_failure:
        announce(COMPILING)
        # In this thread, Ctrl-C could strike one of LLVM's callbacks, which would swallow it.
        with ThreadPoolExecutor(2 if HAS_PYTHON else 1) as other_threads:
            compiling = other_threads.submit(compile_code, kernel, kinds, fixed, symbol)
            _self_test_failure = other_threads.submit(run_self_test).result()
    if _self_test_failure:
        raise LinkError(f"the self-test failed: {_self_test_failure}")
    if not keep_code(symbol, code := compiling.result()):
        announce("No folder is writable, so every run compiles anew. Set NUMBA_CACHE_DIR.")
    return code


def compile_code(
    kernel: Definition, kinds: tuple[Kind, ...], fixed: int | None, symbol: str
) -> bytes:
    from lmtool.kernels.compiling import compile_entry

    return bytes(_target_machine().emit_object(compile_entry(kernel, kinds, fixed, symbol)))


@cache
def run_self_test(in_own_process: bool = HAS_PYTHON) -> str | None:
    """Why it failed, if it did. Only a pass is recorded, since a failure may be bad luck."""
    record = record_name("self_test")
    if kept_code(record) is not None:
        return None
    from lmtool.kernels import self_test

    failure = self_test.failure_in_own_process() if in_own_process else self_test.failure_here()
    if not failure:
        keep_code(record, b"")
    return failure


@cache
def _linker() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())


def _target_machine() -> Any:
    """LLVM's target machine, with the options that Numba gives its own."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = _processor()
    relocation = {"x86": "static", "pow": "pic"}.get(triple[:3], "default")
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=name, features=features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


@cache
def _processor() -> tuple[str, str, str]:
    """This machine's, unless Numba's variables name another, which they do as for Numba."""
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    try:
        features = "" if name.lower() == "generic" else llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), name, os.environ.get("NUMBA_CPU_FEATURES", features)


@cache
def announce(message: str) -> None:
    """Once, and below the level of a note: commands show it, and a program only if it asks."""
    logger.info(message)
