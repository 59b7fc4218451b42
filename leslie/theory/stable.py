"""The stable population of a bare matrix, or of a step's factors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from leslie.theory.renewal import Renewal
from leslie.theory.roots import NotUnique, Perron, checked, perron, resolvent, spectral_radius

if TYPE_CHECKING:
    from leslie.projection.blocks import Blocks

__all__ = [
    "NotUnique",
    "Perron",
    "convergence_time",
    "generation_time",
    "momentum",
    "net_reproduction",
    "perron",
    "perron_of_blocks",
    "stable_equivalent",
]


def perron_of_blocks(blocks: Blocks, renewal: Renewal | None = None) -> Perron:
    """`perron(blocks.matrix)` by the states-by-states renewal equation, with no dense matrix of the full size.

    Pass the blocks' `renewal` if it is at hand. Where births die out faster than the open age group, the dominant
    root is that group's survival, and the sparse matrix itself is solved.
    """
    renewal = renewal or Renewal.of(blocks)
    return perron(blocks.matrix) if renewal.growth_ratio is None else renewal.vectors(renewal.growth_ratio)


def stable_equivalent(root: Perron, population: ArrayLike) -> float:
    """Q = left @ n: the size of the stable population that has the same distant future as `population` [N]."""
    return float(root.left @ np.ravel(np.asarray(population, float)))


def net_reproduction(survivors: Any, offspring: Any) -> float:
    """The dominant root of F (I - U)^-1, for a matrix P = U + F given as its survivors U and offspring F."""
    survivors, offspring = checked(survivors), checked(offspring)
    if survivors.shape != offspring.shape or spectral_radius(survivors) >= 1 - 1e-12:
        raise ValueError("survivors and offspring need the same shape, and everybody must die in the end")
    newborn = np.flatnonzero(offspring.sum(1))
    if not len(newborn):
        return 0.0
    born = np.zeros((survivors.shape[0], len(newborn)))
    born[newborn, range(len(newborn))] = 1
    return spectral_radius(np.maximum(offspring[newborn] @ resolvent(survivors, 1)(born), 0))


def generation_time(root: Perron, reproduction: float, offspring: Any, width: float = 1) -> float:
    """ln(R0) / r in years: the time in which the stable population grows by its net reproduction R0.

    At replacement that is 0 / 0, and its limit h z / (left @ F @ right) serves, with F the `offspring` part of P.
    """
    if abs(reproduction - 1) < 1e-7:
        return float(width * root.growth_ratio / (root.left @ (offspring @ root.right)))
    return float(width * np.log(reproduction) / np.log(root.growth_ratio))


def convergence_time(damping: float, width: float = 1, factor: float = 100) -> float:
    """h ln(factor) / ln(damping ratio): the years in which the distance from the stable form shrinks by `factor`."""
    return float(width * np.log(factor) / np.log(damping)) if damping > 1 else np.inf


def momentum(
    women: ArrayLike, person_years: ArrayLike, fertility: ArrayLike, e0: float, total: float, width: float = 5
) -> float:
    """Preston and Guillot's momentum of one population: its final size at replacement fertility over today's.

    women[A], the life table's person_years[A] for one birth and fertility[A] in daughters per woman-year run from
    age 0 to the end of childbearing or beyond. `total` is the number of women of all ages. With m = L f / R0 and
    its mean age a,

        momentum = e0 / (total a) * sum_x N(x) / (L(x) / h) * (m(x) / 2 + sum of m above x)
    """
    people, lived, rates = (np.asarray(values, float) for values in (women, person_years, fertility))
    if people.ndim != 1 or not people.shape == lived.shape == rates.shape:
        raise ValueError("women, person_years and fertility need one value for each age group")
    if not ((people >= 0).all() and (lived > 0).all() and (rates >= 0).all() and rates.any() and min(e0, total) > 0):
        raise ValueError("person_years, e0, total and some fertility must be positive, and nothing negative")
    maternity = lived * rates / (lived @ rates)
    ahead = maternity[::-1].cumsum()[::-1] - maternity / 2
    mean_age = maternity @ (width * (np.arange(len(lived)) + 0.5))
    return float(e0 * width * (people / lived) @ ahead / (total * mean_age))
