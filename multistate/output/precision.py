"""How many digits results.nc keeps of a large run's draws.

Most digits of a draw are chance, and chance does not compress. So they are set to zero, and deflate removes the zeros.
The numbers stay ordinary floats, which any program reads.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from leslie.arrays import Floats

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
    values = np.ascontiguousarray(draws, np.float32)
    low, high = values.min(-1, keepdims=True), values.max(-1, keepdims=True)
    with np.errstate(all="ignore"):
        deviations = values - values.mean(-1, keepdims=True)
        sd = np.sqrt(np.einsum("...d,...d->...", deviations, deviations) / values.shape[-1])[..., None]
        needed = np.ceil(np.log2(np.maximum(-low, high) / sd)) + SPREAD_BITS
    is_whole = (np.rint(values, out=deviations) == values).all(-1, keepdims=True)
    kept = np.where(np.isfinite(needed) & ~is_whole, np.clip(needed, least, ALL_BITS), ALL_BITS)
    unit = np.uint32(1) << (ALL_BITS - kept).astype(np.uint32)
    bits = np.add(values.view(np.uint32), unit >> 1, out=deviations.view(np.uint32))
    bits &= ~(unit - 1)
    short = bits.view(np.float32)
    np.copyto(short, values, where=(values == low) | (values == high))
    low, high = np.fmax(low, -np.inf), np.fmin(high, np.inf)  # in place of NaN
    return np.minimum(np.maximum(short, low, out=short), high, out=short)
