"""Yearly populations that pass through WPP 2024's tenth years, filled by cohort."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import expit

from . import mortality
from .sources import TENTH_YEARS, YEARS, Array, Source

AGES = np.arange(0, 101, 5)

# WPP 2022 comes rounded to thousands, which says little about small groups.
ROUNDING_SD = 1000 / np.sqrt(12)
SMALL_GROUP = 10_000
"""Persons in an age group at which WPP 2022 and plain survival of the cohort weigh the same."""
YEARLY_SURPRISE = 0.003
"""Typical yearly departure of a total from its smooth path, as a fraction of it."""


def yearly(source: Source, rates: Array) -> Array:
    """Persons [year, sex, age], given the yearly death `rates` [year, sex, age]."""
    known = source.population.sum(axis=1)
    # The offset turns the ratio of the revisions into a difference where rounding would swamp it.
    offset = SMALL_GROUP / 2
    ratio = np.log((known + offset) / (source.yearly_population[::10] + offset))
    revised = (source.yearly_population + offset) * np.exp(along_cohorts(ratio)) - offset
    survived = _survived(source, rates)
    weight = survived**2 / (survived**2 + SMALL_GROUP**2)
    both = weight * np.maximum(revised, 0) + (1 - weight) * survived
    both *= (_totals(revised.sum(axis=1), survived.sum(axis=1)) / both.sum(axis=1))[:, None]
    female = expit(along_cohorts(np.log((source.population[:, 0] + 1) / (source.population[:, 1] + 1))))
    persons = both[:, None] * np.stack([female, 1 - female], axis=1)
    persons[::10] = source.population
    return persons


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


def _survived(source: Source, rates: Array) -> Array:
    """Persons [year, age] without WPP 2022's populations.

    Each decade is projected by single ages with no migration, and what a cohort is off by at the end
    is spread evenly over the years it has lived in the decade.
    """
    single = np.arange(101)
    group = single // 5
    middles = np.r_[0.5, 3, AGES[1:] + 2.5]
    hazard = np.exp(np.apply_along_axis(lambda logs: np.interp(single + 1, middles, logs), 2, np.log(rates)))
    hazard[..., -1] = rates[..., -1]
    infant_years, _ = mortality.child_years(rates)
    filled = np.empty((len(YEARS), len(AGES)))
    filled[::10] = source.population.sum(axis=1)
    for decade in range(len(TENTH_YEARS) - 1):
        path = [_single_ages(source.population[decade])]
        for year in range(10 * decade, 10 * decade + 10):
            alive = path[-1] * np.exp(-hazard[year])
            births = source.fertility[year] @ path[-1][0, 10:55].reshape(-1, 5).sum(axis=1)
            older = np.column_stack([births / 2 * infant_years[year], alive[:, :-1]])
            older[:, -1] += alive[:, -1]
            path.append(older)
        both = np.sum(path, axis=1)
        miss = (filled[10 * decade + 10] + 1) / (np.bincount(group, both[10]) + 1)
        for k in range(1, 10):
            final_age = single + 10 - k
            elapsed = np.minimum(k, single + 0.5) / np.minimum(10, final_age + 0.5)
            closed = both[k] * miss[np.minimum(final_age, 100) // 5] ** elapsed
            filled[10 * decade + k] = np.bincount(group, closed)
    return filled


def _single_ages(groups: Array) -> Array:
    """Split persons [sex, five-year group] smoothly into [sex, age 0..100], keeping each group's sum."""
    below = np.cumsum(groups, axis=1) - groups
    closed = np.diff(PchipInterpolator(AGES, below, axis=1)(np.arange(101)), axis=1)
    return np.column_stack([np.maximum(closed, 0), groups[:, -1]])


def _totals(rounded: Array, smooth: Array) -> Array:
    """Totals [year] that follow `rounded` as far as its departures from `smooth` exceed rounding error.

    The departure is taken as a random walk, tied to zero in the tenth years and seen through noise.
    """
    totals = smooth.copy()
    walk = 2 * np.eye(9) - np.eye(9, k=1) - np.eye(9, k=-1)
    for start in range(0, len(YEARS) - 1, 10):
        inner = slice(start + 1, start + 10)
        noise = len(AGES) * ROUNDING_SD**2 / (YEARLY_SURPRISE * smooth[inner].mean()) ** 2
        totals[inner] += np.linalg.solve(np.eye(9) + noise * walk, (rounded - smooth)[inner])
    return totals
