"""Vector instructions that sort WIDTH draws into the bins of a histogram. See `lanes.py` for the type that they take.

Each first rounds the draws to the precision of the numbers that it is given, 32 or 64 bits.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from leslie.arrays import WIDTH
from leslie.projection.lanes import intrinsic, repeat, shuffle

_INDEX, _MASK = ir.IntType(32), ir.IntType(WIDTH)


def _rounded(builder: Any, lanes: Any, number: Any) -> Any:
    kind = ir.VectorType(number.type, WIDTH)
    return lanes if lanes.type == kind else builder.fptrunc(lanes, kind)


def _row(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    """A pointer to the start of a row of a matrix."""
    matrix = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, matrix, [row, row.type(0)])


def _floor(builder: Any, vector: Any) -> Any:
    name = f"llvm.floor.v{WIDTH}{vector.type.element.intrinsic_name}"
    kind = ir.FunctionType(vector.type, [vector.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


def _first_lanes(builder: Any, count: Any) -> Any:
    numbers = ir.Constant(ir.VectorType(_INDEX, WIDTH), [*range(WIDTH)])
    return builder.icmp_signed("<", numbers, repeat(builder, builder.trunc(count, _INDEX)))


@intrinsic
def floor(typing: Any, lanes: Any) -> Any:
    """Each draw rounded down."""
    return lanes(lanes), lambda context, builder, signature, arguments: _floor(builder, arguments[0])


@intrinsic
def extremes(typing: Any, lanes: Any, counted: Any, like: Any) -> Any:
    """The lowest and the highest of the first `counted` draws, in the precision of `like`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, counted, like = arguments
        draws, found = _rounded(builder, lanes, like), []
        draws = builder.select(_first_lanes(builder, counted), draws, shuffle(builder, draws, [0] * WIDTH))
        for comparison in "<", ">":
            best = draws
            while (half := best.type.count // 2) > 0:
                x, y = (shuffle(builder, best, list(range(at, at + half))) for at in (0, half))
                best = builder.select(builder.fcmp_ordered(comparison, x, y), x, y)
            found.append(builder.extract_element(best, _INDEX(0)))
        return context.make_tuple(builder, signature.return_type, found)

    return types.UniTuple(like, 2)(lanes, types.int64, like), lower


@intrinsic
def all_between(typing: Any, lanes: Any, low: Any, high: Any) -> Any:
    """Whether low < x < high in every draw."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, low, high = arguments
        draws = _rounded(builder, lanes, low)
        above = builder.fcmp_ordered(">", draws, repeat(builder, low))
        between = builder.and_(above, builder.fcmp_ordered("<", draws, repeat(builder, high)))
        return builder.icmp_signed("==", builder.bitcast(between, _MASK), _MASK(-1))

    return types.boolean(lanes, low, low), lower


@intrinsic
def count_equal(typing: Any, lanes: Any, counted: Any, number: Any) -> Any:
    """How many of the first `counted` draws equal a number."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, counted, number = arguments
        equal = builder.fcmp_ordered("==", _rounded(builder, lanes, number), repeat(builder, number))
        mask = builder.bitcast(builder.and_(equal, _first_lanes(builder, counted)), _MASK)
        return builder.zext(builder.ctpop(mask), counted.type)

    return types.int64(lanes, types.int64, number), lower


@intrinsic
def store_bins(typing: Any, places: Any, row: Any, lanes: Any, scale: Any, first: Any, bins: Any) -> Any:
    """places[row] = floor(lanes * scale) mod bins, in 16 bits.

    `scale` and `bins` are powers of two. `first` is the floor for the lowest draw, which may be too large for 32 bits.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places, row, lanes, scale, first, bins = arguments
        scaled = builder.fmul(_rounded(builder, lanes, scale), repeat(builder, scale))
        above = builder.fsub(_floor(builder, scaled), repeat(builder, builder.sitofp(first, scale.type)))
        short = ir.IntType(16)
        found = builder.trunc(builder.fptosi(above, ir.VectorType(_INDEX, WIDTH)), ir.VectorType(short, WIDTH))
        found = builder.add(found, repeat(builder, builder.trunc(first, short)))
        found = builder.and_(found, repeat(builder, builder.sub(builder.trunc(bins, short), short(1))))
        target = _row(context, builder, signature.args[0], places, row)
        builder.store(found, builder.bitcast(target, found.type.as_pointer()), align=2)
        return context.get_dummy_value()

    if places != types.uint16[:, ::1]:
        return None
    return types.none(places, types.intp, lanes, scale, types.int64, types.int64), lower
