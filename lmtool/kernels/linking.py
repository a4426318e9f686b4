"""Getting a kernel's machine code into this process, from the cache or else from the compiler."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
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

is_self_test = False
"""True in the process that runs the self-test, where code is linked untested and is not kept."""


class LinkError(Exception):
    """This Numba or platform gives machine code that we cannot run by ourselves."""


def entry_address(kernel: Definition, kinds: tuple[Kind, ...], fixed: int | None) -> int:
    """For one thread at a time. Only code from a toolchain that passed the self-test is kept."""
    symbol = f"{kernel.function.__name__}_{fingerprint(kernel, kinds, fixed, _processor())}"
    code = _compile(kernel, kinds, fixed, symbol) if is_self_test else kept_code(symbol)
    if code is None:
        _announce("Compiling for this machine, which takes some seconds, once.")
        # In this thread, Ctrl-C could strike one of LLVM's callbacks, which would swallow it.
        with ThreadPoolExecutor(2) as other_threads:
            self_test = other_threads.submit(_self_test_failure)
            code = other_threads.submit(_compile, kernel, kinds, fixed, symbol).result()
        if failure := self_test.result():
            raise LinkError(f"the self-test failed: {failure}")
        if not keep_code(symbol, code):
            _announce("No folder is writable, so every run compiles anew. Set NUMBA_CACHE_DIR.")
    linker = _linker()
    linker.add_object_file(llvm.ObjectFileRef.from_data(code))
    linker.finalize_object()
    if not (address := linker.get_function_address(symbol)):
        raise LinkError(f"the linker did not find {symbol}")
    return int(address)


def _compile(kernel: Definition, kinds: tuple[Kind, ...], fixed: int | None, symbol: str) -> bytes:
    from lmtool.kernels.compiling import compile_entry

    return bytes(_target_machine().emit_object(compile_entry(kernel, kinds, fixed, symbol)))


@cache
def _self_test_failure() -> str | None:
    """It runs in a process of its own, since wrong code may crash. Only a pass is remembered."""
    import subprocess

    record = f"self_test_{toolchain_fingerprint(_processor())}"
    if kept_code(record) is not None:
        return None
    if getattr(sys, "frozen", False) or not sys.executable:
        return "there is no Python to run it with"
    program = (
        "import sys; sys.path[:] = sys.argv[1:]; import lmtool.kernels.self_test as t; t.run()"
    )
    command = [sys.executable, "-c", program, *map(str, sys.path)]
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if result.returncode or not result.stdout.endswith(b"passed"):
        return f"status {result.returncode}\n{result.stderr.decode(errors='replace')}"
    keep_code(record, b"")
    return None


@cache
def _linker() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())


def _target_machine() -> Any:
    """With the options that Numba gives its own."""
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
def _announce(message: str) -> None:
    """Once, and below the level of a note: commands show it, and a program only if it asks."""
    logger.info(message)
