"""The multiregional renewal equation: the block matrix reduced to a states-by-states problem.

With U the survivors' part of P, W the births per person and G the newborn per birth, P = U + G W. Births b by
mother's state that grow by z each step satisfy the Euler-Lotka equation

    b = Psi(z) b        Psi(z) = W (z I - U)^-1 G

so the growth ratio is the z at which the dominant root of Psi(z) is 1, and that of Psi(1) is the net reproduction.
U only leads from one age to the next, so its inverse is one pass over the ages.
Axes are as in `leslie.projection.elements`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from leslie.arrays import Floats, Integers
from leslie.theory.roots import TIE, Perron, perron, resolvent, spectral_radius

if TYPE_CHECKING:
    from leslie.projection.blocks import Blocks


@dataclass(frozen=True)
class Renewal:
    """A step as [K, K] matrices whose columns are origins."""

    passage: list[list[sparse.csr_array]]
    """[S][A + 1]: a cohort survives and moves."""
    children: list[sparse.csr_array]
    """[S]: children by their own state, per birth by mother's state."""
    births: list[sparse.csr_array]
    """[A]: births in the step per woman at its start."""

    @classmethod
    def of(cls, blocks: Blocks) -> Renewal:
        states, sexes, cohorts = blocks.survival.shape
        cells = np.arange(blocks.survival.size).reshape(blocks.survival.shape)

        def passage(sex: int, cohort: int) -> sparse.csr_array:
            rows = blocks.relocation[cells[:, sex, cohort]]
            origins = rows.indices // (sexes * cohorts)
            shares = rows.data * blocks.survival[origins, sex, cohort]
            return sparse.csr_array((shares, origins, rows.indptr), shape=(states, states))

        births, ages = blocks.births.tocsc(), cohorts - 1
        return cls(
            [[passage(sex, cohort) for cohort in range(cohorts)] for sex in range(sexes)],
            [blocks.children[cells[:, sex, 0]] for sex in range(sexes)],
            [sparse.csr_array(births[:, age :: sexes * ages]) for age in range(ages)],
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        """K, S, A."""
        return self.births[0].shape[0], len(self.children), len(self.births)

    @cached_property
    def span(self) -> int:
        """The number of age groups up to the last one whose women bear children in the step."""
        return max((age + 1 for age, births in enumerate(self.births) if births.count_nonzero()), default=0)

    def lives(self, sex: int, born: Floats, z: float = 1.0) -> Iterator[Floats]:
        """The people [K, ...] of each age group where `born` [K, ...] children a step grow by z: (z - U)^-1 G."""
        *closed, last, staying = self.passage[sex]
        for passage in closed:
            born = passage @ born / z
            yield born
        yield resolvent(staying, z)(last @ born)

    def people(self, births: Floats, z: float) -> Floats:
        """[K, S, A] from this step's births [K] by mother's state, which grow by z."""
        by_sex = [list(self.lives(sex, children @ births, z)) for sex, children in enumerate(self.children)]
        return np.transpose(by_sex, (2, 0, 1))

    def values(self, worth: Floats, z: float) -> Floats:
        """[K, S, A]: the births still to come, weighted by `worth` [K] and discounted by z. Men have none."""
        values, passage = np.zeros(self.shape), self.passage[0]
        values[:, 0, -1] = resolvent(sparse.csr_array(passage[-1].T), z)(worth @ self.births[-1])
        for age in reversed(range(min(self.span, self.shape[2] - 1))):
            values[:, 0, age] = (worth @ self.births[age] + values[:, 0, age + 1] @ passage[age + 1]) / z
        return values

    @cached_property
    def _terms(self) -> tuple[Floats, Floats, Floats]:
        """Lags in steps, the births [lags, K, K] that follow a birth after them, and the girls who reach the open
        age group if it has births."""
        states, _, ages = self.shape
        lags = [age + 1 for age, births in enumerate(self.births[:-1]) if births.count_nonzero()]
        terms, women = np.zeros((len(lags), states, states)), self.children[0].toarray()
        for age in range(self.span):
            women = self.passage[0][age] @ women
            if age + 1 in lags:
                terms[lags.index(age + 1)] = self.births[age] @ women
        return np.array(lags, float), terms, women if self.span == ages else np.zeros(0)

    def kernel(self, z: float = 1.0) -> Floats:
        """Psi(z), [K, K]: the discounted births in each state that follow from one birth in each."""
        lags, terms, oldest = self._terms
        kernel = np.tensordot(z**-lags, terms, 1)
        if oldest.size:
            kernel += self.births[-1] @ resolvent(self.passage[0][-1], z)(oldest) * z ** (1.0 - self.shape[2])
        return kernel

    def lifetime_births(self) -> Floats:
        """Births of both sexes [where she bears them, where she was born] in the life of a girl."""
        total = np.zeros((self.shape[0],) * 2)
        for births, women in zip(self.births[: self.span], self.lives(0, np.eye(len(total)))):
            total += births @ women
        return total

    @cached_property
    def net_reproduction(self) -> float:
        """The dominant root of the net reproduction matrix."""
        return spectral_radius(np.maximum(self.kernel(), 0))

    @cached_property
    def lingering(self) -> float:
        """The ratio by which the open age group would shrink each step if nobody entered it."""
        return max(spectral_radius(passage[-1]) for passage in self.passage)

    @cached_property
    def growth_ratio(self) -> float | None:
        """The root of the Euler-Lotka equation. None if births die out faster than the open age group does."""
        if not self.net_reproduction:
            return None

        def excess(rate: float) -> float:
            return float(np.log(spectral_radius(np.maximum(self.kernel(np.exp(rate)), 0))))

        floor = np.log(max(self.lingering * (1 + TIE), np.exp(-300 / self.span)))
        reach = 2 * np.log(self.net_reproduction) / self.span
        if abs(reach) < 1e-15:
            return 1.0
        while reach * excess(bound := max(reach, floor)) > 0:
            if bound == floor:
                return None
            reach *= 2
        return float(np.exp(brentq(excess, 0, bound, xtol=1e-15)))

    def vectors(self, z: float) -> Perron:
        """The vectors of P with all fertility divided by the dominant root of Psi(z), which makes z its root."""
        births = perron(np.maximum(self.kernel(z), 0))
        right, left = self.people(births.right, z).ravel(), self.values(births.left, z).ravel()
        right /= right.sum()
        return Perron(z, right, left / (left @ right))

    def within(self, states: Integers) -> Renewal:
        """Some states by themselves: those who leave are lost, and nobody arrives."""

        def cut(matrices: list[sparse.csr_array]) -> list[sparse.csr_array]:
            return [matrix[states][:, states] for matrix in matrices]

        return Renewal([cut(passage) for passage in self.passage], cut(self.children), cut(self.births))
