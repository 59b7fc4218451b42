"""How many digits results.nc keeps of a large run's draws.

Most digits of a draw are chance, and chance does not compress. So they are set to zero, and deflate removes the zeros.
The numbers stay ordinary floats, which any program reads.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from leslie.arrays import Floats
from leslie.projection.compiling import compiled, inlined

EXACT_NUMBERS = 5_000_000
"""A variant with no more numbers than these in its draws is stored as it is."""
ALL_BITS = 23
"""Those of a 32-bit float after its leading one."""
VALUE_BITS, SPREAD_BITS = 15, 9
"""A draw moves by at most 2^-(VALUE_BITS + 1) of itself, and 2^-(SPREAD_BITS + 1) of its cell's sd."""
BOUND = (
    f"rounded to 32 bits, and then by at most 2^-{VALUE_BITS + 1} of the value "
    f"and at most 2^-{SPREAD_BITS + 1} of its sd over the draws"
)
LEAST_SHARE = 0.25
"""Of the bytes that draws take in memory, about the least that they take in results.nc."""
_LARGEST = 1e30
"""Well within the range of 32 bits."""


def without_shortcuts(result: xr.Dataset) -> xr.Dataset:
    """Without the indicators under their own names, which are views of `indicators`."""
    return result.drop_vars(result["indicator"].to_numpy()[1:], errors="ignore")


def is_rounded(result: xr.Dataset, condensed: xr.Dataset) -> bool:
    """Whether a variant is stored in 32 bits. A central path never is."""
    numbers = sum(array.size for array in without_shortcuts(result).values() if "draw" in array.dims)
    return numbers > EXACT_NUMBERS and not (np.abs(condensed["summary"].to_numpy()) > _LARGEST).any()


def narrowed(condensed: xr.Dataset) -> xr.Dataset:
    """With the statistics by sex and age in 32 bits."""
    by_age = {name: array.variable for name, array in condensed.items() if "age" in array.dims}
    return condensed.assign({name: variable.astype(np.float32, copy=False) for name, variable in by_age.items()})


def least_bits(result: xr.Dataset) -> dict[str, NDArray[Any]]:
    """For each variable with draws, the bits that its cells keep at least; they broadcast to its shape.

    The indicator `population` keeps all, since the components must account for the small change of this large number.
    """
    by_indicator = np.where(result["indicator"].to_numpy() == "population", ALL_BITS, VALUE_BITS)[:, None]
    return {
        str(name): by_indicator if "indicator" in variable.dims else np.array(VALUE_BITS)
        for name, variable in result.items()
        if "draw" in variable.dims
    }


def rounded(draws: Floats, least: NDArray[Any]) -> NDArray[np.float32]:
    """Draws [..., D] in 32 bits, of which each cell keeps the `least` [..., 1], and more where its spread is small.

    These keep all 32: a cell of whole numbers, one without spread or with an undefined draw, and the lowest and highest
    draws of every cell, which may lie on a bound. No draw passes another.
    """
    values = np.require(draws, np.float32, ["C", "W"]).reshape(-1, draws.shape[-1])
    short = np.empty(draws.shape, np.float32)
    each = np.broadcast_to(least, (*draws.shape[:-1], 1)).astype(np.int64).ravel()
    _round(values, values.view(np.int32), each, short.reshape(values.shape).view(np.int32))
    return short


@partial(inlined, fastmath={"reassoc"})
def _sd(values: Any, cell: int) -> Any:
    """Over a cell's draws; NaN if one is undefined."""
    first, total, squares, count = np.float64(values[cell, 0]), 0.0, 0.0, values.shape[1]
    for draw in range(count):
        deviation = values[cell, draw] - first
        total += deviation
        squares += deviation * deviation
    return np.sqrt(squares / count - (total / count) ** 2)


@inlined
def _ordered(bits: Any) -> Any:
    """A float's bits as an integer that rises with the float, and back. Integers are compared many at a time."""
    return np.int32(bits ^ (bits >> 31 & 0x7FFFFFFF))


@compiled
def _round(values: Any, bits: Any, least: Any, out: Any) -> None:
    """`values` are [cells, D], and `bits` the same as integers."""
    for cell in range(values.shape[0]):
        low = high = _ordered(bits[cell, 0])
        has_fraction = False
        for draw in range(values.shape[1]):
            low, high = min(low, _ordered(bits[cell, draw])), max(high, _ordered(bits[cell, draw]))
            has_fraction |= np.floor(values[cell, draw]) != values[cell, draw]
        largest = np.int32(max(high, ~low)).view(np.float32)
        kept, error = least[cell], largest * 2.0**SPREAD_BITS / (1 << least[cell])
        sd = _sd(values, cell) if has_fraction else 0.0
        while kept < ALL_BITS and not error <= sd:
            kept, error = kept + 1, error / 2
        unit = np.int32(1 << ALL_BITS - (kept if sd > 0 else ALL_BITS))
        for draw in range(values.shape[1]):
            own, short = _ordered(bits[cell, draw]), _ordered(np.int32(bits[cell, draw] + (unit >> 1) & -unit))
            out[cell, draw] = _ordered(own if (own == low) | (own == high) else min(max(short, low), high))
