"""Project each decade from its first population, in yearly steps and by the conventions of the product."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.rates import ages, lifetable

from . import mortality
from .sources import YEARS, Array

GROUPS = ages.even_edges(5, 100)
SINGLE = ages.even_edges(1, 100)
MOTHERS = np.arange(10.0, 56, 5)
SMOOTH_SHARE = 0.05
"""The weight of a smooth split of a tenth year's groups, beside the single ages that the decade before has led to."""


@dataclass(frozen=True)
class Path:
    people: Array
    """[country, year, sex, age group]; the UN's own in the tenth years."""
    reached: Array
    """[country, decade, sex, age group]: what the projection has at each decade's end."""


def survival(rates: Array) -> Array:
    """Yearly survival [country, year, sex, newborn and ages 0..100] from death `rates` [country, year, sex, age]."""
    male, edges = np.array([False, True]), np.append(mortality.AGES, np.inf)

    def of_country(own: Array) -> Array:
        single, _ = lifetable.regroup_mortality(own, edges, SINGLE, male)
        lived = lifetable.life_table(single, SINGLE, male).person_years
        oldest = lived[..., -1:] / lived[..., -2:].sum(-1, keepdims=True)
        return np.concatenate([lived[..., :1], lived[..., 1:-1] / lived[..., :-2], oldest, oldest], -1)

    return np.array([of_country(own) for own in rates])


def project(known: Array, surviving: Array, fertility: Array, boys_per_girl: Array, migrants: Array) -> Path:
    """From people `known` [country, tenth year, sex, age group]; the other arrays are [country, year, ...].

    Half of a year's `migrants` come before it and half after it. Children are born to the mean of the women.
    """
    people = np.empty((len(known), len(YEARS), *known.shape[2:]))
    reached = np.empty_like(known[:, 1:])
    now = ages.regroup(known[:, 0], GROUPS, SINGLE)
    for decade in range(reached.shape[1]):
        years = slice(10 * decade, 10 * decade + 10)
        halves = ages.regroup(migrants[:, years], GROUPS, SINGLE) / 2
        birth_rates = ages.regroup_rates(fertility[:, years], MOTHERS, SINGLE)
        now = _scaled_to(known[:, decade], now)
        for k, year in enumerate(range(years.start, years.stop)):
            people[:, year] = _grouped(now)
            start = now + halves[:, k]
            alive = start * surviving[:, year, :, 1:]
            now = np.concatenate([np.zeros_like(alive[..., :1]), alive[..., :-1]], -1)
            now[..., -1] += alive[..., -1]
            births = (birth_rates[:, k] * (start + now)[:, 0] / 2).sum(-1)
            girls = births / (1 + boys_per_girl[:, year])
            now[..., 0] = np.column_stack([girls, births - girls]) * surviving[:, year, :, 0]
            now += halves[:, k]
        reached[:, decade] = _grouped(now)
    people[:, -1] = known[:, -1]
    return Path(people, reached)


def _grouped(single: Array) -> Array:
    return ages.regroup(single, SINGLE, GROUPS)


def _scaled_to(groups: Array, single: Array) -> Array:
    """Single ages with the sums of `groups`, which keep the large and small cohorts that `single` has within them."""
    weights = np.maximum(single, 0) + SMOOTH_SHARE * ages.regroup(groups, GROUPS, SINGLE) + 1e-9
    return weights * (groups / _grouped(weights))[..., np.arange(101) // 5]
