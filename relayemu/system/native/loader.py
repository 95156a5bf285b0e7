"""Loads compiled code from the cache, and calls it. What the cache lacks, other processes build."""

import ctypes
import functools
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from relayemu.errors import RunError
from relayemu.system.native import cache

SYMBOL = "entry"
Kinds = tuple[Any, ...]  # for each argument: bool, int, float, a record's type, [an array's] or such a tuple

_MOST_BUILDERS = 4
_RESULT = ctypes.c_int64 * 8  # room for what an entry returns, and last for what it raises
_WORDS: dict[type, Any] = {bool: ctypes.c_int8, int: ctypes.c_int64, float: ctypes.c_double}
_lock, _engines = threading.Lock(), list[object]()


@dataclass(frozen=True)
class Job:
    module: str
    name: str
    kinds: Kinds
    file: Path


@dataclass(frozen=True)
class ArrayOf:
    dtype: Any


def _kind(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return bool
    if isinstance(value, int | np.integer):
        return int
    if isinstance(value, np.ndarray):
        if value.ndim != 1 or not value.flags.c_contiguous:
            raise TypeError("compiled code takes only flat, contiguous arrays")
        return ArrayOf(value.dtype)
    if isinstance(value, tuple):
        return tuple(map(_kind, value))
    return float if isinstance(value, float) else value.dtype


def _words(values: Sequence[Any]) -> Iterator[Any]:
    """As Numba's calling convention has them."""
    for value in values:
        if isinstance(value, np.ndarray):
            yield from (0, 0, len(value), value.itemsize, value.ctypes.data, len(value), value.itemsize)
        elif isinstance(value, tuple):
            yield from _words(value)
        else:
            yield value.item() if isinstance(value, np.generic) else value


def _raised(at: int) -> BaseException:
    """The code holds each exception that it can raise as a pickle, after which stands its length."""
    start, length = ctypes.c_void_p.from_address(at).value or 0, ctypes.c_int32.from_address(at + 8).value
    kind, arguments, _ = pickle.loads(ctypes.string_at(start, length))
    error: BaseException = kind(*arguments)
    error.add_note("in compiled code; NUMBA_DISABLE_JIT=1 shows the line")
    return error


class Entry:
    def __init__(self, function: Callable[..., Any], keeps_gil: bool) -> None:
        self.py_func, self._prototype = function, ctypes.PYFUNCTYPE if keeps_gil else ctypes.CFUNCTYPE
        self.addresses: dict[Kinds, int] = {}
        returned = function.__annotations__["return"]
        self._results = len(getattr(returned, "__args__", [returned] * (returned is not None)))
        self._call: Callable[..., int] | None = None

    def __call__(self, *arguments: Any) -> Any:
        """Every call must have arguments of the first one's kinds."""
        words, result = list(_words(arguments)), _RESULT()
        if self._call is None:
            (address,) = load([(self, arguments)])
            types = (ctypes.c_void_p, ctypes.c_void_p, *(_WORDS[type(word)] for word in words))
            self._call = self._prototype(ctypes.c_int32, *types)(address)
        if self._call(result, ctypes.byref(result, 56), *words) not in (0, -2):  # -2: it returned None
            raise _raised(result[7])
        return tuple(result[: self._results]) if self._results > 1 else result[0] if self._results else None

    def _file_name(self, kinds: Kinds, *chip: str) -> str:
        source = self.py_func.__code__.co_filename
        return f"{Path(source).stem}.{self.py_func.__name__}.{cache.digest(source, kinds, *chip)}.o"

    def job(self, kinds: Kinds) -> Job:
        """Its file is the one that came with the package, if one fits."""
        file = cache.SHIPPED / self._file_name(kinds, processor()[0], "generic", "")
        if not cache.read(file):
            file = cache.cache_folder() / self._file_name(kinds, *processor())
        return Job(self.py_func.__globals__["__spec__"].name, self.py_func.__name__, kinds, file)


@functools.cache
def processor() -> tuple[str, str, str]:
    """The triple, model and features to compile for. NUMBA_CPU_NAME=generic fits every model."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if chosen := os.environ.get("NUMBA_CPU_NAME"):
        return llvm.get_process_triple(), chosen, ""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    import llvmlite.binding as llvm

    triple, model, features = processor()
    placing = "static" if triple.startswith("x86") else "default"
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=model, features=features, opt=3, reloc=placing, codemodel="jitdefault", jit=True
    )


def load(uses: Sequence[tuple[Entry, Sequence[Any]]]) -> list[int]:
    wanted = [(entry, tuple(map(_kind, examples))) for entry, examples in uses]
    if any(kinds not in entry.addresses for entry, kinds in wanted):
        with _lock:
            jobs = {
                (entry, kinds): entry.job(kinds) for entry, kinds in wanted if kinds not in entry.addresses
            }
            if missing := [job for job in jobs.values() if not cache.read(job.file)]:
                _build(missing)
            for (entry, kinds), job in jobs.items():
                entry.addresses[kinds] = _link(cache.read(job.file))
    return [entry.addresses[kinds] for entry, kinds in wanted]


def _link(code: bytes) -> int:
    import llvmlite.binding as llvm

    if sys.platform != "linux":  # elsewhere the process may lack helpers that Numba supplies
        from relayemu.system.native.builder import supply_helpers

        supply_helpers()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(SYMBOL))


@functools.cache
def _say_compiling() -> None:
    print("relayemu: compiling the engine; later starts reuse it", file=sys.stderr, flush=True)


def _build(jobs: list[Job]) -> None:
    """Each builder takes the next job that no other process has."""
    _say_compiling()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    command = [sys.executable, "-P", "-m", "relayemu.system.native.builder"]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(cache.PACKAGE.parent), *filter(None, sys.path)])
    }
    builders = []
    try:
        for _ in range(min(cores, len(jobs), _MOST_BUILDERS)):
            builders.append(subprocess.Popen(command, env=environment, stdin=subprocess.PIPE))
            with builders[-1].stdin as orders:  # type: ignore[union-attr]
                pickle.dump(jobs, orders)
        for builder in builders:
            builder.wait()
    finally:
        for builder in builders:
            builder.kill()
    if failed := [f"{job.module}.{job.name}" for job in jobs if not cache.read(job.file)]:
        raise RunError(f"{', '.join(failed)} could not be compiled into {cache.cache_folder()}")
