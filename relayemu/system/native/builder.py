"""The one user of Numba: a program that turns entries into object files, which need only the C library."""

import contextlib
import gc
import importlib
import pickle
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core import cgutils, registry, types
from numba.extending import lower_builtin, overload, register_jitable, type_callable, typeof_impl

from relayemu.system.native import cache, compiled, loader
from relayemu.system.native.compiled import array_at, call_at, fence, prefetch, record_at
from relayemu.system.native.unlinked import keep_unlinked

# Without reference counting, passing an array costs nothing; in return kernels cannot allocate.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64}


def supply_helpers() -> None:
    registry.cpu_target.target_context.refresh()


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


def _lower_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Integers widen to 64 bits, and so a record may be passed as its address."""
    given = zip(cgutils.unpack_tuple(builder, arguments[1]), signature.args[1], strict=True)
    kinds = [types.int64 if isinstance(kind, types.Integer) else kind for kind in signature.args[1]]
    values = [context.cast(builder, *pair, kind) for pair, kind in zip(given, kinds, strict=True)]
    convention = context.call_conv
    callee = builder.inttoptr(arguments[0], convention.get_function_type(types.int64, kinds).as_pointer())
    status, _ = convention.call_function(builder, callee, types.int64, kinds, values)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return context.get_dummy_value()


def _lower_fence(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
    builder.fence("seq_cst")
    return context.get_dummy_value()


def _lower_prefetch(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    place, word = builder.inttoptr(arguments[0], cgutils.voidptr_t), cgutils.int32_t
    kind = ir.FunctionType(ir.VoidType(), [place.type, word, word, word])
    to_read, to_keep, of_data = word(0), word(3), word(1)
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [place, to_read, to_keep, of_data])
    return context.get_dummy_value()


def _type_of_c_function(function: compiled.CFunction, _context: Any) -> Any:
    result, *arguments = (types.Integer(f"int{bits}") for bits in (function.result, *function.arguments))
    return types.ExternalFunction(function.name, result(*arguments))


type_callable(array_at)(lambda _: lambda address, count, dtype: types.Array(dtype.dtype, 1, "C"))
type_callable(record_at)(lambda _: lambda address, dtype: dtype.dtype)
type_callable(call_at)(lambda _: lambda address, arguments: types.none)
type_callable(fence)(lambda _: lambda: types.none)
type_callable(prefetch)(lambda _: lambda address: types.none)
lower_builtin(prefetch, types.Integer)(_lower_prefetch)
lower_builtin(array_at, types.Integer, types.Integer, types.DType)(_lower_array)
lower_builtin(record_at, types.Integer, types.DType)(_lower_record)
lower_builtin(call_at, types.Integer, types.Any)(_lower_call)
lower_builtin(fence)(_lower_fence)
typeof_impl.register(compiled.CFunction)(_type_of_c_function)


def _type_of(kind: Any) -> Any:
    if isinstance(kind, tuple):
        return types.BaseTuple.from_types([_type_of(each) for each in kind])  # type: ignore[attr-defined]
    if isinstance(kind, loader.ArrayOf):
        return types.Array(numba.from_dtype(kind.dtype), 1, "C")
    return _SCALARS[kind] if isinstance(kind, type) else numba.from_dtype(kind)


def lowered(job: loader.Job) -> Any:
    """An LLVM module in which only the entry is visible."""
    function = getattr(importlib.import_module(job.module), job.name).py_func
    while compiled.KERNELS:
        kernel, is_inlined = compiled.KERNELS.popitem()
        register_jitable(forceinline=is_inlined, **_OPTIONS)(kernel)
    while compiled.OTHER_BODIES:
        plain, body = compiled.OTHER_BODIES.popitem()
        overload(plain, jit_options=_OPTIONS, strict=False)(body)
    signature = tuple(map(_type_of, job.kinds))
    keep_unlinked()
    result = numba.njit(signature, **_OPTIONS)(function).overloads[signature]
    module = result.library.linked()
    for each in (*module.functions, *module.global_variables):
        if each.name == result.fndesc.llvm_func_name:
            each.name = loader.SYMBOL
        elif not each.is_declaration:
            each.linkage = "internal"
    return module


def _machine_code(module: Any) -> bytes:
    machine, tuning = loader.target_machine(), llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = tuning.slp_vectorization = True
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    needed = [each.name for each in module.functions if each.is_declaration]
    if foreign := [name for name in needed if name.startswith(("numba", "NRT", "Py", "_Py"))]:
        raise TypeError(f"compiled code may call only the C library, not {', '.join(foreign)}")
    return bytes(machine.emit_object(module))


@contextlib.contextmanager
def _claim(file: Path, wait: bool) -> Iterator[bool]:
    """False if another process is at work on it. Without file locks, work is merely done twice."""
    with file.with_suffix(".lock").open("w") as lock:
        is_ours = True
        try:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except (ImportError, OSError) as error:
            is_ours = not isinstance(error, BlockingIOError)
        yield is_ours


def main(jobs: list[loader.Job]) -> None:
    gc.disable()  # Numba keeps nearly all that it makes, and this process soon ends
    for wait in (False, True):
        for job in jobs:
            job.file.parent.mkdir(parents=True, exist_ok=True)
            with _claim(job.file, wait) as is_ours:
                if is_ours and not cache.read(job.file):
                    cache.write(job.file, _machine_code(lowered(job)))


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        main(pickle.load(sys.stdin.buffer))
    except OSError as failure:
        sys.exit(f"relayemu: {failure}; set RELAYEMU_CACHE to a folder that can be written")
