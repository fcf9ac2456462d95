"""The vector operations as LLVM instructions.

Numba does not vectorise loops as short as a tree node, so these intrinsics state the vector
operations outright. LLVM lowers them to whatever the processor offers.

Numba's private names are all looked up on import, so that a Numba without one fails here, where
the plain operations can take over, and not in the middle of a match.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.cgutils import get_or_insert_function, int32_t, voidptr_t
from numba.cpython.unsafe.numbers import leading_zeros as leading_zeros
from numba.cpython.unsafe.numbers import trailing_zeros as trailing_zeros
from numba.extending import intrinsic, models, overload, register_model

from designkit.solvers.simd.native_tile import tile_hits as tile_hits
from designkit.solvers.simd.width import WIDTH

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_POINTER = _VECTOR.as_pointer()
_make_array = BaseContext.make_array


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Vector")


_NUMBA_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = _make_array(context, signature.args[0])(context, builder, arguments[0]).data
    first = builder.mul(arguments[1], arguments[1].type(WIDTH))
    return builder.bitcast(builder.gep(data, [first]), _POINTER)


@intrinsic
def load(typing: Any, array: Any, block: Any) -> Any:
    """The given block of WIDTH values in a contiguous float64 array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _NUMBA_VECTOR(array, types.intp), generate


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The same value in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _NUMBA_VECTOR(types.float64), generate


@intrinsic
def store(typing: Any, array: Any, block: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.none(array, types.intp, _NUMBA_VECTOR), generate


@intrinsic
def root(typing: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
        return builder.call(function, arguments)

    return _NUMBA_VECTOR(_NUMBA_VECTOR), generate


@intrinsic
def larger(typing: Any, first: Any, second: Any) -> Any:
    """The larger in each lane; `second` where either is NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return _NUMBA_VECTOR(_NUMBA_VECTOR, _NUMBA_VECTOR), generate


@intrinsic
def where_positive(typing: Any, test: Any, values: Any) -> Any:
    """`values` in the lanes where `test` is positive, and zero elsewhere."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero = _VECTOR(None)
        return builder.select(builder.fcmp_ordered(">", arguments[0], zero), arguments[1], zero)

    return _NUMBA_VECTOR(_NUMBA_VECTOR, _NUMBA_VECTOR), generate


@intrinsic
def below(typing: Any, first: Any, second: Any) -> Any:
    """An integer with a bit set for each lane in which `first` is less than `second`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_NUMBA_VECTOR, _NUMBA_VECTOR), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to bring array[index] into the cache. An index beyond the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = _make_array(context, signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [voidptr_t, int32_t, int32_t, int32_t])
        function = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # To be read, kept in every level of the cache, and as data rather than code.
        builder.call(function, [address, int32_t(0), int32_t(3), int32_t(1)])

    return types.none(array, types.intp), generate


def _define(python_operator: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return _NUMBA_VECTOR(_NUMBA_VECTOR, _NUMBA_VECTOR), generate

    def implementation(first: Any, second: Any) -> Any:
        return apply(first, second)

    @overload(python_operator)
    def select(first: Any, second: Any) -> Any:
        return implementation if first == _NUMBA_VECTOR and second == _NUMBA_VECTOR else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
