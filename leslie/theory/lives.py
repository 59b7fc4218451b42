"""The multiregional life table: where those born in each state live out their lives.

Columns are [born, lived, S, A] for one birth. They follow from the step's own numbers, so that L is the
stationary population of P.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leslie.arrays import Floats, ratio
from leslie.projection.elements import COHORT, Mortality
from leslie.projection.survival import survival_ratios
from leslie.rates.multiregional import rate_matrices
from leslie.theory.renewal import Renewal


@dataclass(frozen=True)
class MultiregionalTable:
    survivors: Floats
    """l(x), [born, lived, A]."""
    person_years: Floats
    """L(x), and T(x) for the open group, [born, lived, A]."""

    @property
    def life_expectancy(self) -> Floats:
        """e(0) in years, [born, lived]."""
        return self.person_years.sum(-1)


def multiregional_life_table(mortality: ArrayLike, moves: ArrayLike, width: float = 5) -> MultiregionalTable:
    """The linear table of Willekens and Rogers (1978) for one sex, from rates per person-year.

    mortality is [K, A] and moves is [origin, destination, A]. With M of `leslie.rates.multiregional.rate_matrices`,

        l(x+h) = (I + h/2 M)^-1 (I - h/2 M) l(x)        L(x) = h/2 (l(x) + l(x+h))        L(w) = M^-1 l(w)
    """
    deaths, rates = np.asarray(mortality, float), np.asarray(moves, float)
    if deaths.ndim != 2 or rates.shape != (len(deaths), *deaths.shape):
        raise ValueError("mortality must be [regions, ages], and moves [origins, destinations, ages]")
    if not ((deaths >= 0).all() and (deaths[:, -1] > 0).all() and (rates >= 0).all()):
        raise ValueError("rates must not be negative or missing, and the open age group needs deaths")
    unit = np.eye(len(deaths))
    origins, destinations = np.nonzero(1 - unit)
    *closed, last = rate_matrices(deaths[:, None], (origins, destinations, rates[origins, destinations, None]))[0]
    alive, lived = [unit], []
    for matrix in closed:
        if width * matrix.diagonal().max() > 2:
            raise ValueError("rates of dying and leaving above 2 / width give negative survivors: use narrower ages")
        alive.append(np.linalg.solve(unit + width / 2 * matrix, (unit - width / 2 * matrix) @ alive[-1]))
        lived.append(width / 2 * (alive[-2] + alive[-1]))
    return MultiregionalTable(np.array(alive).T, np.array([*lived, np.linalg.solve(last, alive[-1])]).T)


def life_expectancy(renewal: Renewal, width: float) -> Floats:
    """e(0) in years [born, lived, S], without holding all ages at once."""
    states, sexes, _ = renewal.shape
    return width * np.array([sum(renewal.lives(sex, np.eye(states))) for sex in range(sexes)]).T


def person_years(renewal: Renewal, width: float) -> Floats:
    """L(0) = h S(newborn) and L(x+h) = S(x) L(x); the open group holds all its years."""
    states, sexes, ages = renewal.shape
    lived = np.empty((sexes, ages, states, states))
    for sex in range(sexes):
        for age, people in enumerate(renewal.lives(sex, np.eye(states))):
            lived[sex, age] = width * people
    return lived.transpose(3, 2, 0, 1)


def linear_survivors(lived: Floats, width: float) -> Floats:
    """l(x) of a linear table, from its L(x) = h/2 (l(x) + l(x+h))."""
    alive = np.empty_like(lived)
    alive[..., 0] = np.eye(len(lived))[..., None]
    for age in range(lived.shape[-1] - 1):
        alive[..., age + 1] = np.maximum(2 / width * lived[..., age] - alive[..., age], 0)  # rounding only
    return alive


def _reaching(mortality: Mortality, own: Floats) -> Floats:
    """h l(x+h) / L(x), [K, S, A - 1], in each state's own table with the survival ratios `own` [K, S, A + 1]."""
    if mortality.form == COHORT:  # no rates: half a step's deaths. The pooled ratio is not that of one group.
        return np.sqrt(np.concatenate([own[..., 1:-2], own[..., -3:-2]], -1))
    lived = np.cumprod(own[..., :-1], -1)
    lived[..., -1] /= 1 - own[..., -1]
    deaths = mortality.width * mortality.evaluated()[..., 0] * lived
    return ratio(deaths[..., ::-1].cumsum(-1)[..., -2::-1], lived[..., :-1])


def interpolated_survivors(renewal: Renewal, lived: Floats, mortality: Mortality) -> Floats:
    """l(x+h) from L(x): the deaths up to that birthday in each state's own table, then half a step's moves.

    A step holds no exact ages, so this is exact only where nobody moves. Half of a step's emigration counts too.
    """
    own = survival_ratios(mortality)[..., 0]
    reaching, alive = _reaching(mortality, own) / mortality.width, np.empty_like(lived)
    alive[..., 0] = np.eye(len(lived))[..., None]
    for sex, passages in enumerate(renewal.passage):
        for age, passage in enumerate(passages[1:-1]):
            staying = passage.sum(0)
            people = lived[:, :, sex, age] * reaching[:, sex, age] * np.sqrt(ratio(staying, own[:, sex, age + 1]))
            alive[:, :, sex, age + 1] = (people + (passage @ ratio(people, staying).T).T) / 2
    return alive
