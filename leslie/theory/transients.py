"""What a population does before it is stable: the indices of transient dynamics.

All indices are of A = P / lambda, so that a stable population keeps its size, and of a population that sums to 1.
Only products of the sparse matrix with a vector are taken.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from leslie.arrays import Floats
from leslie.theory.roots import Perron, checked, periodicity, perron

MOST_STEPS = 200_000
TOLERANCE = 1e-6
"""A search ends when no later step can pass an extreme by more than this."""
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Transients:
    """Of one population n. Its relative size after t steps is the sum of A^t n, which is 1 at t = 0."""

    reactivity: float
    """The relative size after one step."""
    inertia: float
    """v n, with v w = 1: the relative size in the end. For a periodic matrix it is the mean over a cycle."""
    max_amplification: float
    """The largest relative size at any time."""
    max_attenuation: float
    """The smallest."""
    keyfitz_delta: float
    """Half the sum of |n - w|: the share of the people who would have to be elsewhere in a stable population w."""
    amplification_step: int | None
    """When the largest size is reached; None if it is the inertia, which is only approached."""
    attenuation_step: int | None
    """The same for the smallest."""


@dataclass(frozen=True)
class TransientBounds:
    """The lowest and the highest value of each of the `Transients`, over all populations.

    The far bounds belong to populations that lie in a single stage, and the near ones to the stable population.
    """

    reactivity: tuple[float, float]
    """The least and the greatest column sum of A."""
    inertia: tuple[float, float]
    """The least and the greatest reproductive value."""
    max_amplification: tuple[float, float]
    """1, and the greatest column sum of any power of A."""
    max_attenuation: tuple[float, float]
    """The least column sum of any power of A, and 1."""
    keyfitz_delta: tuple[float, float]
    """0, and 1 less the smallest stable share."""
    amplification_step: int | None
    """When the highest amplification is reached; None if it is only approached."""
    attenuation_step: int | None
    """The same for the lowest attenuation."""


@dataclass
class _Extremes:
    """The largest and the smallest relative size so far, with their steps."""

    high: float = 1.0
    low: float = 1.0
    high_step: int | None = 0
    low_step: int | None = 0

    def note(self, low: float, high: float, step: int | None) -> None:
        if high > self.high * (1 + _ROUNDING):
            self.high, self.high_step = float(high), step
        if low < self.low * (1 - _ROUNDING):
            self.low, self.low_step = float(low), step

    def contain(self, low: float, high: float, margin: float) -> bool:
        """Whether sizes within `margin` of the limits `low` and `high` would be no new extremes, beside those."""
        above = high + margin - max(self.high, high)
        below = min(self.low, low) - max(low - margin, 0)
        return max(above, below) <= TOLERANCE


def _powers(matrix: sparse.csr_array, vector: Floats, period: int) -> Iterator[tuple[int, Floats]]:
    """t and matrix^t vector from t = 1, until they repeat after `period` steps."""
    earlier = deque([vector], period)
    for step in range(1, MOST_STEPS + 1):
        vector = matrix @ vector
        yield step, vector
        if step >= period and np.abs(vector - earlier[0]).max() <= 1e-14 * vector.max():
            return
        earlier.append(vector)
    raise ArithmeticError(f"the population is not near its stable form after {MOST_STEPS:,} steps")


def _extremes_of_stages(standardised: sparse.csr_array, root: Perron, period: int) -> _Extremes:
    """Over the column sums c(t) of A^t, which tend to v.

    As c(t + s) - v = (c(t) - v) A^s, no later sum is farther from v than max |c(t) - v| times the greatest of all.
    """
    extremes, limits = _Extremes(), (root.left.min(), root.left.max())
    for step, sums in _powers(sparse.csr_array(standardised.T), np.ones(len(root.left)), period):
        extremes.note(sums.min(), sums.max(), step)
        if extremes.contain(*limits, np.abs(sums - root.left).max() * max(extremes.high, limits[1])):
            break
    extremes.note(*limits, None)
    return extremes


def transient_bounds(matrix: Any, root: Perron | None = None) -> TransientBounds:
    """How far any population can stray from stable growth, under a dense or sparse matrix whose columns are origins.

    `root` is `perron(matrix)`, if it is at hand. Raises NotUnique where there is no single stable form.
    """
    root = perron(matrix) if root is None else root
    standardised = checked(matrix) / root.growth_ratio
    first, extremes = standardised.sum(0), _extremes_of_stages(standardised, root, periodicity(matrix, root))
    return TransientBounds(
        reactivity=(float(first.min()), float(first.max())),
        inertia=(float(root.left.min()), float(root.left.max())),
        max_amplification=(1.0, extremes.high),
        max_attenuation=(extremes.low, 1.0),
        keyfitz_delta=(0.0, float(1 - root.right.min())),
        amplification_step=extremes.high_step,
        attenuation_step=extremes.low_step,
    )


def _shares(population: ArrayLike, size: int) -> Floats:
    people = np.ravel(np.asarray(population, float))
    if len(people) != size:
        raise ValueError(f"the population needs one number for each of the matrix's {size} rows, and has {len(people)}")
    if not (np.isfinite(people) & (people >= 0)).all() or not people.any():
        raise ValueError("the population must have somebody in it, and no negative, infinite or missing number")
    return people / people.sum()


def transients(
    matrix: Any, population: ArrayLike, root: Perron | None = None, bounds: TransientBounds | None = None
) -> Transients:
    """How a `population` [N], in any unit, strays from stable growth under a matrix whose columns are origins.

    `root` and `bounds` are those of the matrix, if they are at hand. Raises NotUnique where there is no single
    stable form.
    """
    matrix = checked(matrix)
    shares = _shares(population, matrix.shape[0])
    root = perron(matrix) if root is None else root
    most = (bounds or transient_bounds(matrix, root)).max_amplification[1]
    standardised, inertia, extremes = matrix / root.growth_ratio, float(root.left @ shares), _Extremes()
    for step, people in _powers(standardised, shares, periodicity(matrix, root)):
        extremes.note(people.sum(), people.sum(), step)
        if extremes.contain(inertia, inertia, most * np.abs(people - inertia * root.right).sum()):
            break
    extremes.note(inertia, inertia, None)
    return Transients(
        reactivity=float((standardised @ shares).sum()),
        inertia=inertia,
        max_amplification=extremes.high,
        max_attenuation=extremes.low,
        keyfitz_delta=float(np.abs(shares - root.right).sum() / 2),
        amplification_step=extremes.high_step,
        attenuation_step=extremes.low_step,
    )
