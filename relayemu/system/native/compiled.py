"""How relayemu uses Numba: three decorators, raw memory, and a cache that notices every edit.

Everything here also runs under NUMBA_DISABLE_JIT=1.
"""

import ctypes
import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import caching, cgutils, config, types
from numba.extending import lower_builtin, overload, register_jitable, type_callable

from relayemu.system.native.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counting, passing an array costs nothing; in return kernels cannot allocate.
OPTIONS = {"_nrt": False, "error_model": "numpy"}

_PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (relayemu[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Make a function callable from compiled code. From Python it stays plain Python."""
    return cast(Function, register_jitable(**OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A `kernel` that is copied into each caller, for small steps on the path of every sample."""
    return cast(Function, register_jitable(forceinline=True, **OPTIONS)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls: cached on disk, and run without the GIL."""
    return _cached(function, nogil=True)


def _cached(function: Function, nogil: bool) -> Function:
    default_locators = config.CACHE_LOCATOR_CLASSES
    config.CACHE_LOCATOR_CLASSES = f"{__name__}.{SourceHashLocator.__name__}"
    try:
        return cast(Function, numba.njit(nogil=nogil, cache=True, **OPTIONS)(function))
    finally:
        config.CACHE_LOCATOR_CLASSES = default_locators


def implemented_by(compiled: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a Python function a different body in compiled code; `compiled` maps argument types to it."""

    def register(function: Function) -> Function:
        overload(function, jit_options=OPTIONS, strict=False)(compiled)
        return function

    return register


def array_at(address: int, count: int, dtype: Any) -> Any:
    """View memory that a NumPy array elsewhere keeps alive."""
    memory = (ctypes.c_char * (int(count) * np.dtype(dtype).itemsize)).from_address(int(address))
    return np.frombuffer(memory, dtype)


def record_at(address: int, dtype: Any) -> Any:
    return array_at(address, 1, dtype)[0]


def fence() -> None:
    """Order memory accesses between the bus thread and its readers, in compiled code and in Python.

    The GIL orders nothing against compiled code, which runs without it.
    """
    if not config.DISABLE_JIT:
        _compiled_fence()


def call_at(address: int, arguments: tuple[Any, ...]) -> None:
    """Only in compiled code: call what `address_of` gave. A record may be passed as its address."""
    raise NotImplementedError


def address_of(function: Any, *examples: Any) -> int:
    """Compile an `entry` for arguments like these, and return where other compiled code can call it."""
    if config.DISABLE_JIT:
        return id(function)
    announce_if_cold(function)
    signature = tuple(map(numba.typeof, examples))
    function.compile(signature)
    compiled = function.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cfunc_wrapper_name))


# These are lowered in place: without reference counting, Numba lets no function return an array.
def _lower_array(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.return_type
    item = context.get_data_type(kind.dtype)
    size = context.get_constant(types.intp, context.get_abi_sizeof(item))
    count = context.cast(builder, arguments[1], signature.args[1], types.intp)
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(arguments[0], item.as_pointer())
    context.populate_array(array, data=data, shape=[count], strides=[size], itemsize=size, meminfo=None)
    return array._getvalue()


def _lower_record(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))


def _lower_call(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    values = cgutils.unpack_tuple(builder, arguments[1])
    kind = ir.FunctionType(ir.VoidType(), [each.type for each in values])
    builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)
    return context.get_dummy_value()


def _lower_fence(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
    builder.fence("seq_cst")
    return context.get_dummy_value()


type_callable(array_at)(lambda _: lambda address, count, dtype: types.Array(dtype.dtype, 1, "C"))
type_callable(record_at)(lambda _: lambda address, dtype: dtype.dtype)
type_callable(fence)(lambda _: lambda: types.none)
lower_builtin(array_at, types.Integer, types.Integer, types.DType)(_lower_array)
lower_builtin(record_at, types.Integer, types.DType)(_lower_record)
type_callable(call_at)(lambda _: lambda address, arguments: types.none)
lower_builtin(call_at, types.Integer, types.Any)(_lower_call)
lower_builtin(fence)(_lower_fence)


def _module_file(module: str) -> Path | None:
    path = _PACKAGE.parent.joinpath(*module.split("."))
    # A package's own __init__ holds no compiled code, and may import half the program.
    return file if (file := path.with_suffix(".py")).is_file() else None


@functools.cache
def _imported_files(file: Path) -> frozenset[Path]:
    modules = []
    for module, names in _IMPORT.findall(file.read_text(encoding="utf-8")):
        modules += [module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))]
    return frozenset(filter(None, map(_module_file, set(modules) - {"relayemu"})))


@functools.cache
def source_hash(file: Path) -> str:
    """A digest of a module and all of ours that it imports; Numba itself watches only the one file."""
    files, pending = {file}, [file]
    while pending:
        new = _imported_files(pending.pop()) - files
        files |= new
        pending += new
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__} {config.BOUNDSCHECK}".encode())
    for each in sorted(files):
        digest.update(each.read_bytes())
    return digest.hexdigest()[:16]


class SourceHashLocator(caching._CacheLocator):  # type: ignore[misc]
    """Keeps a function's machine code in a folder named after `source_hash`."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._line = function.__code__.co_firstlineno
        self._hash = source_hash(Path(file))

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "SourceHashLocator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(cache_folder() / self._hash)

    def get_source_stamp(self) -> str:
        return self._hash

    def get_disambiguator(self) -> str:
        return str(self._line)


def _fence_alone() -> None:
    fence()


_compiled_fence = _cached(_fence_alone, nogil=False)  # giving up the GIL can cost milliseconds


@functools.cache
def _say_compiling() -> None:
    print("relayemu: compiling the engine; later starts reuse it", file=sys.stderr, flush=True)


def announce_if_cold(function: Callable[..., Any]) -> None:
    """Tell the user before an `entry` makes them wait for the compiler."""
    if config.DISABLE_JIT or getattr(function, "signatures", None):
        return
    folder = cache_folder() / source_hash(Path(cast(Any, function).py_func.__code__.co_filename))
    if not any(folder.glob(f"*.{function.__name__}-*.py{sys.version_info[0]}{sys.version_info[1]}*.nbc")):
        _say_compiling()
