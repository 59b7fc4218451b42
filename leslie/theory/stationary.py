"""Populations that neither grow nor shrink: under constant immigration, or with fertility at replacement."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from leslie.arrays import Floats
from leslie.projection.blocks import Blocks
from leslie.theory.renewal import Renewal
from leslie.theory.roots import checked, spectral_radius

ROUNDING = 1e-12
"""Relative size below which a number cannot be told from 0."""


class NotDeclining(ValueError):
    """The growth ratio is not below 1, so constant migration leads to no stationary population."""


class NegativePopulation(ValueError):
    """Net emigration takes more people from the `cells` than they would ever hold."""

    def __init__(self, cells: list[int]) -> None:
        super().__init__(f"the net migrants would make the stationary population negative in {len(cells)} cells")
        self.cells = cells


def _solve(matrix: Any, given: Floats) -> Floats:
    """(I - matrix)^-1 given."""
    try:
        factors = splu(sparse.csc_array(sparse.eye_array(matrix.shape[0]) - sparse.csr_array(matrix)))
    except RuntimeError:
        raise NotDeclining("the growth ratio is not below 1") from None
    return np.asarray(factors.solve(given))


def _lifetimes(survivors: sparse.csr_array, ages: int, people: Floats) -> Floats:
    """(I - S)^-1 people [N, M], in one pass over the ages: the survivors' matrix S only leads from each to the next."""
    lived = people.copy()
    for age in range(1, ages):
        lived[age::ages] += survivors[age::ages][:, age - 1 :: ages] @ lived[age - 1 :: ages]
    oldest = slice(ages - 1, None, ages)
    lived[oldest] = _solve(survivors[oldest][:, oldest], lived[oldest])
    return lived


def _with_descendants(parts: Blocks, people: Floats) -> Floats:
    """(I - P)^-1 people [N, M]. The births of all generations are (I - R)^-1 times the people's own."""
    survivors, ages = parts.survivors, parts.survival.shape[2] - 1
    lived = _lifetimes(survivors, ages, people)
    births = _solve(Renewal.of(parts).kernel(), parts.births @ lived)
    return lived + _lifetimes(survivors, ages, parts.ageing @ (parts.passage @ (parts.children @ births)))


def stationary_population(matrix: Any, migrants: ArrayLike) -> Floats:
    """n = (I - P)^-1 w [N]: the limit of n(t + h) = P n(t) + w from any start (Espenshade, Bouvier and Arthur 1982).

    `matrix` is P, or its `Blocks`, which need only a system of the size of the states. P may be reducible.
    Raises NotDeclining or NegativePopulation where there is no such population.
    """
    migrants = np.asarray(migrants, float)
    matrix = matrix if isinstance(matrix, Blocks) else checked(matrix)
    shape = (matrix.entry.shape[1],) * 2 if isinstance(matrix, Blocks) else matrix.shape
    if shape != migrants.shape * 2 or not np.isfinite(migrants).all():
        raise ValueError("it takes a square matrix, and a finite number of migrants for each of its rows")
    given = np.column_stack([migrants, np.abs(migrants), np.ones(len(migrants))])
    solved = _with_descendants(matrix, given) if isinstance(matrix, Blocks) else _solve(matrix, given)
    people, gross, probe = solved.T
    if not ((probe > 0) & (probe < 1 / ROUNDING)).all():  # (I - P)^-1 1 is positive just if the root is below 1
        raise NotDeclining("the growth ratio is not below 1")
    if (negative := people < -ROUNDING * gross.max()).any():
        raise NegativePopulation(np.flatnonzero(negative).tolist())
    return np.maximum(people, 0)


def replacement_factor(matrix: Any, offspring: Any = None) -> float:
    """The factor c on all fertility for which S + c F has a growth ratio of 1: 1 / the root of F (I - S)^-1.

    Give the survivors' matrix S and the offspring's F, both [N, N], or `Blocks` alone.
    """
    if isinstance(matrix, Blocks):
        root = Renewal.of(matrix).net_reproduction
    elif offspring is None:
        raise ValueError("give the survivors' matrix and the offspring's matrix")
    else:
        matrix, offspring = checked(matrix), checked(offspring)
        if matrix.shape != offspring.shape or spectral_radius(matrix) >= 1:
            raise ValueError("the two matrices must have one size, and the survivors alone must die out")
        born = np.unique(offspring.nonzero()[0])
        lived = _solve(matrix, sparse.eye_array(matrix.shape[0], format="csc")[:, born].toarray())
        root = spectral_radius(np.maximum(offspring[born] @ lived, 0)) if len(born) else 0.0
    if root == 0:
        raise ValueError("no newborn ever has descendants, so no factor on fertility gives replacement")
    return float(1 / root)
