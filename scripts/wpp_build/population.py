"""Yearly populations that pass through WPP 2024's tenth years, filled by cohort."""

from __future__ import annotations

import numpy as np

from .sources import YEARS, Array, Source

AGES = np.arange(0, 101, 5)
SMALL_GROUP = 10_000
"""Persons in an age group at which WPP 2022, which comes rounded to thousands, and the projection weigh the same."""
LEAST_SHARE = 0.25
"""Of the smaller of its two tenth years, an age group keeps this much where emigration would empty it."""
PROJECTED_FROM = 2020
"""From here on WPP 2022's ages are a projection too, and an outdated one."""


def yearly(source: Source, projected: Array, reached: Array) -> Array:
    """Persons [year, sex, age], from those `projected` within each decade, and `reached` [decade, sex, age] at its end.

    Totals and the shares of the sexes are the projection's. In the past, the ages lean on WPP 2022's.
    """
    closed = _closed(source.population, projected, reached)
    both = closed.sum(axis=1)
    # The offset turns the ratio of the revisions into a difference where rounding would swamp it.
    offset = SMALL_GROUP / 2
    ratio = np.log((source.population.sum(axis=1) + offset) / (source.yearly_population[::10] + offset))
    revised = (source.yearly_population + offset) * np.exp(along_cohorts(ratio)) - offset
    weight = both**2 / (both**2 + SMALL_GROUP**2) * (YEARS < PROJECTED_FROM)[:, None]
    blended = weight * np.maximum(revised, 0) + (1 - weight) * both
    blended *= (both.sum(axis=1) / blended.sum(axis=1))[:, None]
    persons = blended[:, None] * (closed + 1e-9) / (both + 2e-9)[:, None]
    persons[::10] = source.population
    return persons


def _closed(known: Array, projected: Array, reached: Array) -> Array:
    """The projection, with what each cohort is off by at a decade's end spread evenly over the decade."""
    closed = projected.copy()
    for decade, misses in enumerate(known[1:] - reached):
        least = LEAST_SHARE * np.minimum(known[decade], known[decade + 1])
        for k in range(1, 10):
            ahead = np.array([np.interp(AGES + 10 - k, AGES, miss) for miss in misses])
            closed[10 * decade + k] = np.maximum(projected[10 * decade + k] + ahead * k / 10, least)
    return closed


def along_cohorts(values: Array) -> Array:
    """Fill `values` [tenth year, age] to [year, age], linearly along the life line of each cohort.

    A cohort born within a decade has only its value at the end of it.
    """
    filled = np.empty((len(YEARS), len(AGES)))
    filled[::10] = values
    for decade in range(len(values) - 1):
        for k in range(1, 10):
            start = np.interp(AGES - k, AGES, values[decade])
            end = np.interp(AGES + 10 - k, AGES, values[decade + 1])
            already_born = np.clip((AGES + 5 - k) / 5, 0, 1)
            filled[10 * decade + k] = end + already_born * (1 - k / 10) * (start - end)
    return filled
