"""Bare pointers for the compiled sweeps. Handing whole arrays from function to function triples the time to compile."""

import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

FLUSH_DENORMALS = 0x8040

_intrinsic: Callable[[Any], Any] = intrinsic


@_intrinsic
def pointer(context: Any, address: Any, like: Any) -> Any:
    """To elements of the type of `like`, which is a number or a pointer."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    kind = like if isinstance(like, types.CPointer) else types.CPointer(types.unliteral(like))
    return kind(types.int64, like), generate


@_intrinsic
def shifted(context: Any, start: Any, count: Any) -> Any:
    """The pointer `count` elements on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return start(start, types.int64), generate


@_intrinsic
def address_of(context: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(values[0], ir.IntType(64))

    return types.int64(start), generate


@_intrinsic
def call(context: Any, address: Any, pointers: Any, w: Any, a: Any) -> Any:
    """Run a generated kernel; `codegen` lists the pointers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arguments = list(cgutils.unpack_tuple(builder, values[1]))
        arguments += [context.cast(builder, value, types.float64, pointers[0].dtype) for value in values[2:]]
        kernel = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], kernel.as_pointer()), arguments)

    return types.void(types.int64, pointers, types.float64, types.float64), generate


@_intrinsic
def set_flushing(context: Any, wanted: Any) -> Any:
    """Set this thread's denormal flags and return the old ones. Denormals slow x86 down many times."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            return values[0]
        word = values[0].type
        slot = cgutils.alloca_once(builder, word)
        kind = ir.FunctionType(ir.VoidType(), [slot.type])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.stmxcsr"), [slot])
        old = builder.load(slot)
        builder.store(builder.or_(builder.and_(old, word(~FLUSH_DENORMALS)), values[0]), slot)
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.ldmxcsr"), [slot])
        return builder.and_(old, word(FLUSH_DENORMALS))

    return types.int32(types.int32), generate


@_intrinsic
def keep_apart(context: Any) -> Any:
    """Forbid the inlining of the function that calls this. Each copy of a loop would be optimised anew."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.function.attributes.add("noinline")

    return types.void(), generate
