"""Net migration by age at the move, from what each cohort gains or loses in a decade."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from multistate.tables.wpp_migrants import MOBILITY

from . import smoothing
from .sources import Array

GROUPS = np.arange(len(MOBILITY))
"""A cohort goes by the age group that it ends the decade in."""
NEWBORN = GROUPS < 2
MOBILE = (GROUPS >= 2) & (GROUPS < 10)
"""The cohorts whose residual tells how much a country migrates."""
COUNTED = GROUPS < 16
"""The cohorts whose sum is to be met. The residual of older ones is mostly the error of their death rates."""
PASSAGE = ((2, 2.5, 5 / 6), (1, 5.0, 1 / 2), (0, 2.5, 1 / 6))
"""How many groups below its last one a cohort is, for how many years, and what part of the decade then remains."""
_APART = np.abs(GROUPS[:, None] - GROUPS)
LIKENESS = 0.3 + 0.7 * np.exp(-_APART / 3)
"""The correlation of migration between age groups."""
BY_TURNS = 0.3**2 * (-1.0) ** _APART * np.exp(-(_APART**2) / 10)
"""The covariance of gains and losses that alternate between cohorts, as shares of their typical migrants. They are left
unexplained, since only huge migration in opposite directions at neighbouring ages could match them."""
ROUGHNESS = 0.02
"""What else a cohort may be missed by, as a share of its typical migrants."""
MORTALITY_ERROR = 0.02
"""The same as a share of the cohort times its hazard of dying."""
DENT, SPARED = 0.8, 0.5
"""Emigration nearly empties some old cohorts of the Gulf states, and a small error would then overdraw them. So below
`DENT` times its neighbours, a cohort keeps up to the share `SPARED` of its emigrants."""


@dataclass(frozen=True)
class Residual:
    """Arrays are [country, decade, sex, age group]."""

    migrants: Array
    """Per year, by age at the move."""
    typical: Array
    """The size of migration that is typical of the country and decade, by cohort."""


def residual(known: Array, reached: Array, rates: Array, migrants: Array, *, with_newborn: bool) -> Residual:
    """The likeliest migration that takes each decade to the people `known` [country, tenth year, ...] at its end.

    The projection has `reached` its people with yearly death `rates` and these `migrants` a year. Unless it is
    `with_newborn`, the cohorts born in a decade are left for fertility to explain.
    """
    wanted, movers = known[:, 1:], MOBILITY * (known[:, :-1] + known[:, 1:]) / 2
    hazard, carried = _passage(np.einsum("dy,cysa->cdsa", smoothing.means_of(10), rates[..., 1:]))
    gained = wanted - reached + _times(carried, migrants)
    gained += np.clip(-SPARED * gained, 0, _dents(wanted))
    usual = _times(carried, movers)
    intensity = np.sqrt(_squares(gained[..., MOBILE]) / _squares(usual[..., MOBILE]))
    typical, sizes = intensity * usual, intensity * movers

    error = 1 + ROUGHNESS * typical + MORTALITY_ERROR * wanted * hazard
    used = (GROUPS.max() > GROUPS) & (with_newborn | ~NEWBORN)  # the open group is no single cohort
    observing = np.vstack([np.eye(len(GROUPS))[used], used & COUNTED])
    errors = np.concatenate([error[..., used], np.ones_like(error[..., :1])], -1)
    effects = np.concatenate([carried * sizes[..., None, :], typical[..., None] * np.eye(len(GROUPS))], -1)
    multiples = smoothing.likeliest(block_diag(LIKENESS, BY_TURNS), observing @ effects, gained @ observing.T, errors)
    return Residual(multiples[..., GROUPS] * sizes, typical)


def _passage(rates: Array) -> tuple[Array, Array]:
    """From death `rates` [..., group]: each cohort's hazard of dying in the decade, and the people [..., cohort, group]
    whom it has at the end for one migrant a year in a group."""
    hazard = sum(years * rates @ np.eye(len(GROUPS), k=below) for below, years, _ in PASSAGE)
    carried = sum(
        years * np.eye(len(GROUPS), k=-below) * np.exp(-remaining * hazard)[..., None]
        for below, years, remaining in PASSAGE
    )
    return np.asarray(hazard), np.asarray(carried)


def _dents(people: Array) -> Array:
    """By how many each group of `people` [..., group] falls short of `DENT` times its neighbours' geometric mean."""
    dents = np.zeros(people.shape)
    dents[..., 1:-1] = DENT * np.sqrt(people[..., :-2] * people[..., 2:]) - people[..., 1:-1]
    return np.maximum(dents, 0)


def _squares(values: Array) -> Array:
    return (values**2).sum(axis=(2, 3), keepdims=True)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
