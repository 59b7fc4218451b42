"""Rows of numbers as text, compiled: a large population.csv has hundreds of millions of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from leslie.arrays import Floats
from leslie.projection.compiling import compiled, inlined
from leslie.projection.lanes import intrinsic

MOST_DIGITS = 15
"""Significant digits that every double has."""
_FIELD_BYTES = 24
"""The longest field with its comma, such as ,-1.23456789012345e-123."""
_PLAIN = -4, 15
"""The powers of ten between which a number is written without an exponent."""
_ZERO_AT = 350
_TENS = np.array([float(f"1e{power}") for power in range(-_ZERO_AT, _ZERO_AT)])
"""10^p at p + _ZERO_AT; 0 and infinity where a double has no such number."""
_FOURS = sum((np.arange(10_000, dtype=np.uint32) // 10 ** (3 - at) % 10 + ord("0")) << 8 * at for at in range(4))
"""The four characters of each number below 10,000, the first in the lowest byte."""
_COMMA, _MINUS, _POINT, _NOUGHT, _NEWLINE = b",-.0\n"
_INFINITY, _POSITIVE, _NEGATIVE, _LEAD, _NOUGHTS = (
    np.uint64(int.from_bytes(text, "little")) for text in (b"inf", b"e+", b"e-", b",0.000", b"00000000")
)
_unsigned: Any = np.uint64


def lines(outer: Sequence[str], inner: Sequence[str], columns: Floats, digits: int) -> NDArray[np.uint8]:
    """A line for each pair of an `outer` and an `inner` text, followed by a number from each of `columns` [C, lines].

    A number has so many significant `digits`, at most MOST_DIGITS, and all those before its point. So whole numbers
    stay whole, and only 0 is written as 0. Zeros at the end are left out, and NaN leaves its field empty.
    """
    fronts, backs = _words(outer), _words(inner)
    longest = 8 * (fronts.shape[1] + backs.shape[1]) + _FIELD_BYTES * len(columns)
    text = np.empty(longest * len(outer) * len(inner), np.uint8)
    values = np.ascontiguousarray(columns, float).reshape(len(columns), len(outer), len(inner))
    fields = np.empty((len(inner), len(columns), 3), np.int64)
    return text[: _write_lines(text, fronts, backs, values, fields, digits, _TENS, _FOURS)]


def _words(texts: Sequence[str]) -> NDArray[np.int64]:
    """[texts, 1 + words]: the number of bytes, and then the bytes in words of eight."""
    encoded = [text.encode() for text in texts]
    sizes = np.array([len(text) for text in encoded], np.int64)
    words = np.array(encoded, f"S{8 * (sizes.max() // 8 + 1)}").view(np.int64)
    return np.column_stack([sizes, words.reshape(len(texts), -1)])


@intrinsic
def _put(_context: Any, text: Any, at: Any, word: Any) -> Any:
    """Write eight bytes. Those that are too many are overwritten by what comes next."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        place = builder.bitcast(builder.gep(start, [arguments[1]]), ir.IntType(64).as_pointer())
        builder.store(arguments[2], place, align=1)

    return types.void(text, types.int64, types.uint64), generate


@intrinsic
def _leading_zeros(_context: Any, _word: Any) -> Any:
    """Of the 64 bits in a word."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], ir.Constant(ir.IntType(1), 0))

    return types.int64(types.uint64), generate


@inlined
def _characters(number: int, count: int, fours: Any) -> Any:
    """A whole number as a word of 1 to 8 characters, with zeros in front."""
    high = _unsigned(number) // _unsigned(10_000)
    low = _unsigned(number) - high * _unsigned(10_000)
    return (_unsigned(fours[high]) | _unsigned(fours[low]) << _unsigned(32)) >> _unsigned(64 - 8 * count)


@inlined
def _write_whole(text: Any, at: int, number: int, width: int, fours: Any) -> int:
    """A whole number with zeros in front, so that it has `width` digits. Returns where it ends."""
    end = at + width
    while at < end:
        count = ((end - at - 1) & 7) + 1
        eight, number = divmod(number, 10**16 if end - at > 16 else 10**8) if end - at > 8 else (number, 0)
        _put(text, at, _characters(eight, count, fours))
        at += count
    return end


@inlined
def _power(size: float, tens: Any) -> int:
    """floor(log10(size)). Since 78913 / 2^18 is log10(2), the binary exponent gives that or one less."""
    power = ((int(np.float64(size).view(np.int64)) >> 52 & 2047) - 1023) * 78913 >> 18
    return power + (1 if size >= tens[_unsigned(_ZERO_AT + power + 1)] else 0)


@inlined
def _write_field(text: Any, at: int, value: float, digits: int, tens: Any, fours: Any) -> int:
    """A comma and any number. Returns where it ends."""
    _put(text, at, _COMMA | _MINUS << 8)
    at, size = at + 1 + (value < 0), abs(value)
    if not 0 < size < np.inf:
        _put(text, at, _NOUGHTS if size == 0 else _INFINITY)
        return at + (1 if size == 0 else 3 if size > 0 else 0)
    power, exponent = _power(size, tens), 0
    if not _PLAIN[0] <= power < _PLAIN[1]:
        while size < tens[_ZERO_AT + power]:  # among the doubles that are too small to have all their bits
            power -= 1
        half = power >> 1
        size, exponent, power = size * tens[_ZERO_AT - half] * tens[_ZERO_AT + half - power], power, 0
    decimals = digits - 1 - power if power < digits else 0
    whole, scale = int(size), tens[_ZERO_AT + decimals]
    fraction = int((size - whole) * scale + 0.5)
    if fraction >= scale:
        whole, fraction = whole + 1, 0
    if exponent and whole == 10:
        whole, fraction, exponent = 1, 0, exponent + 1
    power += whole >= tens[_ZERO_AT + power + 1]
    at = _write_whole(text, at, whole, power + 1 if power > 0 else 1, fours)
    if fraction:
        _put(text, at, _POINT)
        at = _write_whole(text, at + 1, fraction, decimals, fours)
        while text[at - 1] == _NOUGHT:
            at -= 1
    if exponent:
        _put(text, at, _POSITIVE if exponent > 0 else _NEGATIVE)
        at = _write_whole(text, at + 2, abs(exponent), 2 + (abs(exponent) > 99), fours)
    return at


@inlined
def _short_field(value: float, digits: int, tens: Any, fours: Any) -> tuple[Any, int, int]:
    """The field of a positive number whose digits and point fit into one word, as nearly all do that have 7 digits.

    Returns the word, the number of characters of `,0.000` that come before it, and the field's length, or 0 for any
    other number.
    """
    power = _power(value, tens)
    scaled = value * tens[_unsigned(_ZERO_AT + digits - 1 - power)] + 0.5
    if not (digits < 8 and value > 0 and _PLAIN[0] <= power < digits and scaled < tens[_unsigned(_ZERO_AT + digits)]):
        return _NOUGHTS, 1, 2 if value == 0 else 0
    characters = _characters(int(scaled), digits, fours)
    needed = 8 - (_leading_zeros(characters ^ _NOUGHTS >> _unsigned(64 - 8 * digits)) >> 3)
    if power < 0:
        return characters, 2 - power, 2 - power + needed
    point = _unsigned(8 * (power + 1))
    decimals = characters >> point << point
    word = characters ^ decimals | _unsigned(_POINT) << point | decimals << _unsigned(8)
    return word, 1, 2 + (needed if needed > power + 1 else power)


@compiled
def _write_lines(
    text: Any, fronts: Any, backs: Any, columns: Any, fields: Any, digits: int, tens: Any, fours: Any
) -> int:
    """`columns` are [C, fronts, backs], and `fields` [backs, C, 3] is room to work in.

    The fields are made first and joined afterwards, so that no number waits for the length of the one before it.
    """
    at = 0
    for front in range(fronts.shape[0]):
        for column in range(columns.shape[0]):
            for back in range(backs.shape[0]):
                word, lead, length = _short_field(columns[column, front, back], digits, tens, fours)
                fields[back, column, 0], fields[back, column, 1], fields[back, column, 2] = word, lead, length
        for back in range(backs.shape[0]):
            at = _write_label(text, _write_label(text, at, fronts, front), backs, back)
            for column in range(columns.shape[0]):
                word, lead, length = fields[back, column, 0], fields[back, column, 1], fields[back, column, 2]
                if length:
                    _put(text, at, _LEAD)
                    _put(text, at + lead, word)
                    at += length
                else:
                    at = _write_field(text, at, columns[column, front, back], digits, tens, fours)
            _put(text, at, _NEWLINE)
            at += 1
    return at


@inlined
def _write_label(text: Any, at: int, labels: Any, row: int) -> int:
    for word in range(1, labels.shape[1]):
        _put(text, at + 8 * (word - 1), labels[row, word])
    end: int = at + labels[row, 0]
    return end
