"""Counts with no more digits than their range deserves. The report's `estimate` rounds alike."""

from __future__ import annotations

import math

NO_SPREAD = "next to no spread"


def people(count: float) -> str:
    return f"{count:,.0f}" if count >= 100 else f"{count:.3g}"


def estimate(low: float, middle: float, high: float) -> tuple[str, str]:
    """A count and its range as text, with three significant digits.

    A narrow range gets up to two more, but no fractions of a person from 100 on. A count near zero in a wide range
    gets fewer. Where the range is too narrow even so, the count is written in full.
    """
    width, largest = high - low, max(abs(low), abs(high))
    if not width > 0:
        return people(middle), NO_SPREAD

    def usual_place(count: float) -> int:
        return max(_magnitude(count) - 2, min(_magnitude(count), _magnitude(width) - 2))

    finest = max(usual_place(largest) - 2, 0) if largest >= 100 else usual_place(largest) - 2
    telling = _magnitude(width / 4)
    first, at, last = (_rounded(own, max(min(usual_place(own), telling), finest)) for own in (low, middle, high))
    return (people(middle), NO_SPREAD) if first == last or width < 10.0**finest else (at, f"{first} to {last}")


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value) or 1))


def _rounded(count: float, place: int) -> str:
    """To a multiple of 10 ** place."""
    return f"{round(count, -place):,.{max(-place, 0)}f}"
