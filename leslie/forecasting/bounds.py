"""Bounds that act within the recursion of a series."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.arrays import Floats, Integers
from leslie.forecasting.series import Move, freely


def mirrored(values: Floats, low: Floats, high: Floats) -> Floats:
    """Values reflected into [low, high]."""
    inside = (values >= low) & (values <= high)
    if inside.all():
        return values
    width = high - low
    folded = (values - low) % np.where(width > 0, 2 * width, 1)
    return np.where(inside, values, np.clip(low + np.minimum(folded, 2 * width - folded), low, high))


@dataclass(frozen=True)
class Bounds:
    """The range that the values of some series keep to. Without `edges`, there is none."""

    edges: Floats | None = None
    """[2, years, units, 1]: the lowest and highest value. Those of the first and last year hold beyond them."""
    first_year: int = 0

    def _in(self, years: Integers | int) -> Floats:
        assert self.edges is not None
        return self.edges[:, np.clip(years - self.first_year, 0, self.edges.shape[1] - 1)]

    def held(self, years: Integers, values: Floats) -> Floats:
        """Values [years, units, 1|D], with those beyond a bound set to it."""
        return values if self.edges is None else np.clip(values, *self._in(years))

    def move(self, since: int, every: int = 1) -> Move:
        """The step of a recursion that leaves the year `since` in steps of `every` years.

        The value without its shock is held at a bound, so no drift is reversed. A shock that passes one is mirrored.
        """

        def within(step: int, expected: Floats, shock: Floats) -> Floats:
            low, high = self._in(since + every * (step + 1))
            return mirrored(np.clip(expected, low, high) + shock, low, high)

        return freely if self.edges is None else within
