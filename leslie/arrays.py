"""Array types and the few helpers that every module needs."""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

WIDTH = 32
"""Draws that the compiled step handles at once. The draw axis of a batch is a multiple of it."""


def packed(values: ArrayLike) -> Floats:
    """A writable C-ordered float array: the only kind that the compiled functions are built for."""
    array = np.asarray(values, np.float64, order="C")
    return array if array.flags.behaved else array.copy()


def absent(axes: int) -> Floats:
    """An empty array, which tells a compiled function that an optional input is not given."""
    return np.zeros((0,) * axes)


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Floats:
    """top / bottom, and `otherwise` where bottom is zero."""
    top, bottom = np.asarray(top, float), np.asarray(bottom, float)
    if bottom.all():  # a plain division is several times as fast
        return np.asarray(np.divide(top, bottom, order="C"))
    out = np.full(np.broadcast_shapes(top.shape, bottom.shape), otherwise)
    return np.divide(top, bottom, out=out, where=bottom != 0)


def largest_first(sizes: Floats) -> Integers:
    """The positions of the sizes that are above 0, from the largest down. Equal ones keep their order."""
    found = np.flatnonzero(sizes > 0)
    return found[np.argsort(-sizes[found], kind="stable")]


def aligned(shape: tuple[int, ...], *, zeros: bool = True) -> Floats:
    """Zeros, or else unset numbers, that start on a cache line, so that no vector of draws straddles two."""
    size = math.prod(shape)
    space = np.empty(size + 8)  # unlike np.zeros, this gets huge pages
    if zeros:
        space.fill(0)
    first = -space.__array_interface__["data"][0] % 64 // 8
    return space[first : first + size].reshape(shape)


class FitError(ValueError):
    """A model cannot be fitted to these figures. The message says why, and `kind` says it to code."""

    def __init__(
        self, *args: object, kind: Literal["short", "gap", "explosive", "unlike", "absolute", "other"] = "other"
    ) -> None:
        super().__init__(*args)
        self.kind = kind
