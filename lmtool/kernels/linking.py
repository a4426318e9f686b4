"""Getting a kernel's machine code into this process, from the cache or else from the compiler."""

import ctypes
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import llvmlite.binding as llvm

from lmtool.kernels.caching import fingerprint, keep_code, kept_code
from lmtool.kernels.definition import Definition, Kind
from lmtool.progress import logger

Entry = Callable[[bytes, Any], int]
_ENTRY_TYPE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_char_p, ctypes.c_void_p)


def load_entry(kernel: Definition, kinds: tuple[Kind, ...]) -> Entry:
    """For one thread at a time."""
    symbol = f"{kernel.function.__name__}_{fingerprint(kernel, kinds, _processor())}"
    code = kept_code(symbol)
    if code is None:
        _announce("Compiling for this machine, which takes some seconds, once.")
        # In this thread, Ctrl-C could strike one of LLVM's callbacks, which would swallow it.
        with ThreadPoolExecutor(1) as other_thread:
            code = other_thread.submit(_compile, kernel, kinds, symbol).result()
        if not keep_code(symbol, code):
            _announce("No folder is writable, so every run compiles anew. Set NUMBA_CACHE_DIR.")
    linker = _linker()
    linker.add_object_file(llvm.ObjectFileRef.from_data(code))
    linker.finalize_object()
    return _ENTRY_TYPE(linker.get_function_address(symbol))


def _compile(kernel: Definition, kinds: tuple[Kind, ...], symbol: str) -> bytes:
    from lmtool.kernels.compiling import compile_entry

    return bytes(_target_machine().emit_object(compile_entry(kernel, kinds, symbol)))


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
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


@cache
def _announce(message: str) -> None:
    """Once, and below the level of a note: commands show it, and a program only if it asks."""
    logger.info(message)
