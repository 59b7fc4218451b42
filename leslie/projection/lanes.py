"""A numba type for WIDTH draws held in vector registers.

Compiled code treats a `Lanes` value like a number: each operation acts on all its draws at once, and
alike on each, so that a draw's result never depends on its neighbours. Arrays have the draw as their
last axis; `load(x, (i, j, d))` reads draws d to d + WIDTH of x[i, j].
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from leslie.arrays import WIDTH

Lanes = Any
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType()


def shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def repeat(builder: Any, number: Any) -> Any:
    blank = ir.Constant(ir.VectorType(number.type, WIDTH), ir.Undefined)
    return shuffle(builder, builder.insert_element(blank, number, _INDEX(0)), [0] * WIDTH)


def _emit_prefetch(builder: Any, pointer: Any, size: int) -> None:
    """The instructions that ask for `size` bytes to be brought into the cache."""
    first = builder.bitcast(pointer, cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [first.type, _INDEX, _INDEX, _INDEX])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for line in range(0, size, 64):
        builder.call(function, [builder.gep(first, [_INDEX(line)]), _INDEX(0), _INDEX(2), _INDEX(1)])


def _constant(number: float) -> Any:
    return ir.Constant(_VECTOR, [number] * WIDTH)


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    return [
        value if kind == _LANES else repeat(builder, context.cast(builder, value, kind, types.float64))
        for kind, value in zip(signature.args, arguments)
    ]


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), vectors)


def _binary(function: Any, instruction: str) -> None:
    @type_callable(function)
    def typing(context: Any) -> Any:
        return lambda left, right: _LANES if _LANES in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, signature, arguments))

    for kinds in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(function, *kinds)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _binary(getattr(operator, _name), _instruction)
    _binary(getattr(operator, "i" + _name), _instruction)


def _operation(result: Any, emit: Callable[..., Any], *kinds: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature, arguments))

    return result(*kinds), lower


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, list[Any], Any]:
    """The array's shape, the index, and a function from an index to a pointer."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    index = [
        context.cast(builder, value, given, types.intp)
        for value, given in zip(cgutils.unpack_tuple(builder, arguments[1]), signature.args[1])
    ]
    shape = cgutils.unpack_tuple(builder, array.shape)
    return shape, index, lambda at: cgutils.get_item_pointer(context, builder, kind, array, at)


def _is_packed(array: Any, index: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64 and array.ndim == len(index))


def _read(builder: Any, pointer: Any) -> Any:
    return builder.load(builder.bitcast(pointer, _VECTOR.as_pointer()), align=8)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """WIDTH draws of an array that has them all."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, at, pointer = _address(context, builder, signature, arguments)
        return _read(builder, pointer(at))

    return (_LANES(array, index), lower) if _is_packed(array, index) else None


@intrinsic
def fetch(typing: Any, array: Any, index: Any) -> Any:
    """Like `load`, but a draw axis of length 1 holds for all draws."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape, at, pointer = _address(context, builder, signature, arguments)
        result = cgutils.alloca_once(builder, _VECTOR)
        with builder.if_else(builder.icmp_signed("==", shape[-1], shape[-1].type(1))) as (shared, own):
            with shared:
                builder.store(repeat(builder, builder.load(pointer([*at[:-1], at[-1].type(0)]))), result)
            with own:
                builder.store(_read(builder, pointer(at)), result)
        return builder.load(result)

    return (_LANES(array, index), lower) if _is_packed(array, index) else None


def _write(array: Any, index: Any, value: Any, *, adding: bool) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, at, pointer = _address(context, builder, signature, arguments)
        target = pointer(at)
        vector = builder.fadd(_read(builder, target), arguments[2]) if adding else arguments[2]
        builder.store(vector, builder.bitcast(target, _VECTOR.as_pointer()), align=8)
        return context.get_dummy_value()

    return (types.none(array, index, value), lower) if _is_packed(array, index) and value == _LANES else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write WIDTH draws."""
    return _write(array, index, value, adding=False)


@intrinsic
def add_to(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Add to WIDTH draws."""
    return _write(array, index, value, adding=True)


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for WIDTH draws to be brought into the cache, where the processor would not foresee their use."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, at, pointer = _address(context, builder, signature, arguments)
        _emit_prefetch(builder, pointer(at), 8 * WIDTH)
        return context.get_dummy_value()

    return (types.none(array, index), lower) if _is_packed(array, index) else None


@intrinsic
def prefetch_row(typing: Any, array: Any, index: Any) -> Any:
    """Like `prefetch`, for all of array[index]. The index may lie past the array's end, and the array may be empty."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape, at, pointer = _address(context, builder, signature, arguments)
        first = builder.bitcast(pointer(at + [at[0].type(0)] * (len(shape) - len(at))), cgutils.voidptr_t)
        size = functools.reduce(builder.mul, shape[len(at) :], at[0].type(array.dtype.bitwidth // 8))
        with cgutils.for_range_slice(builder, size.type(0), size, size.type(64)) as (line, _):
            _emit_prefetch(builder, builder.gep(first, [line]), 64)
        return context.get_dummy_value()

    return (types.none(array, index), lower) if array.layout == "C" else None


@intrinsic
def all_less(typing: Any, x: Any, y: Any) -> Any:
    """Whether x < y in every draw."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered("<", x, y), ir.IntType(WIDTH))
        return builder.icmp_signed("==", mask, mask.type(-1))

    return _operation(types.boolean, emit, x, y)


@intrinsic
def full(typing: Any, x: Any) -> Any:
    """The same number in every draw."""
    return _operation(_LANES, lambda builder, x: x, x)


@intrinsic
def fma(typing: Any, x: Any, y: Any, z: Any) -> Any:
    """x * y + z, in one instruction where the processor has it."""
    return _operation(_LANES, lambda builder, *values: _call(builder, "fmuladd", *values), x, y, z)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    """The square root in each draw."""
    return _operation(_LANES, lambda builder, x: _call(builder, "sqrt", x), x)


def _choose(builder: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), then, otherwise)


@intrinsic
def if_less(typing: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    """`then` where x < y, and `otherwise` elsewhere."""
    return _operation(_LANES, _choose, x, y, then, otherwise)


@intrinsic
def smaller(typing: Any, x: Any, y: Any) -> Any:
    """The smaller of two values in each draw."""
    return _operation(_LANES, lambda builder, x, y: _choose(builder, x, y, x, y), x, y)


@intrinsic
def larger(typing: Any, x: Any, y: Any) -> Any:
    """The larger of two values in each draw."""
    return _operation(_LANES, lambda builder, x, y: _choose(builder, y, x, x, y), x, y)


@intrinsic
def total(typing: Any, x: Any) -> Any:
    """The sum over the draws, in a fixed order."""

    def emit(builder: Any, x: Any) -> Any:
        while (half := x.type.count // 2) > 0:
            x = builder.fadd(*(shuffle(builder, x, list(range(at, at + half))) for at in (0, half)))
        return builder.extract_element(x, _INDEX(0))

    return _operation(types.float64, emit, x)


_EXPONENTIAL = (
    1.0,
    1.0,
    0.49999999999797934,
    0.16666666666648303,
    0.041666666890957,
    0.008333333353717156,
    0.0013888821677630362,
    0.0001984120875699232,
    2.4876164022625967e-05,
    2.7625102005388108e-06,
)
"""1 + r p(r), where p interpolates (e^r - 1) / r at the 9 Chebyshev points of |r| <= log(2) / 2."""


@intrinsic
def exp(typing: Any, x: Any) -> Any:
    """e^x with a relative error below 1e-13 for |x| <= 700. Beyond that range it is flat.

    x = n log 2 + r with whole n; e^r is a polynomial of degree 9, and 2^n is built from bits.
    """

    def emit(builder: Any, x: Any) -> Any:
        low, high, rounder = _constant(-700.0), _constant(700.0), _constant(1.5 * 2.0**52 + 1023)
        x = _choose(builder, low, x, x, low)
        x = _choose(builder, x, high, x, high)
        shifted = _call(builder, "fmuladd", x, _constant(1 / math.log(2)), rounder)
        r = _call(builder, "fmuladd", builder.fsub(shifted, rounder), _constant(-math.log(2)), x)
        series = _constant(_EXPONENTIAL[-1])
        for coefficient in _EXPONENTIAL[-2::-1]:
            series = _call(builder, "fmuladd", series, r, _constant(coefficient))
        bits = builder.shl(builder.bitcast(shifted, _INTEGERS), ir.Constant(_INTEGERS, [52] * WIDTH))
        return builder.fmul(series, builder.bitcast(bits, _VECTOR))

    return _operation(_LANES, emit, x)
