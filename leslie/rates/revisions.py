"""Censuses that revise the level of a population, as they show in the residuals of T intervals and K states.

A jump is an interval's net migration per person and year, less the median of the intervals nearest to it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from leslie.arrays import Flags, Floats, Integers, ratio
from leslie.rates.residuals import Interval

SETTLED_AGES, YOUNG_AGES = (40, 75), (15, 40)
"""Few settled people move, and few die, so a jump among them is a change in how they are counted."""
NEAREST = 4
"""The intervals that give what is usual for one."""
CHANCE = 0.05
"""The variance per head and year of settled people's moves and deaths."""
LEAST_REVISION = 0.0035
"""The least that a census revises the median state's settled people by, for each year of the interval."""
SHIFTED, SCATTERED = 3.5, 2.5
"""Standard deviations from which the states' median jump shows a census, and from which their median size does."""
ALONE = 3.0
"""So many more are asked of a single state, whose own events can look like a census; of K states, this over K."""
WAVE = 2.5
"""In a wave of migrants, the young jump by more than this many times what settled people do."""
DEVIATION = 1.48
"""The standard deviation of normal numbers over their median size."""


def revised(intervals: Sequence[Interval], ages: Floats, persons: bool) -> Flags:
    """[T]: whether a census has revised the level. `ages` [C] are those of the cohorts, and `persons` says whether
    the people are counted one by one.

    A census shifts most states the same way, or each its own way. An epidemic strikes only the old. Nothing can be told
    of an interval without three others beside it.
    """
    around = [_around(intervals, at) for at in range(len(intervals))]
    if not any(map(len, around)):
        return np.zeros(len(intervals), bool)
    rates, exposure = _rates(intervals, ages, SETTLED_AGES)
    jumps, young = _jumps(rates, around), _jumps(_rates(intervals, ages, YOUNG_AGES)[0], around)
    chance = np.sqrt(persons * CHANCE * ratio(1, exposure))
    wave = ratio(_median(young.T), _median(jumps.T)) > WAVE
    return (_shifted(rates, jumps, chance, around) & ~wave) | _scattered(jumps, chance)


def _shifted(rates: Floats, jumps: Floats, chance: Floats, around: list[Integers]) -> Flags:
    """Whether the states' median jump is beyond its standard error, and beyond its variation between intervals."""
    shift, states = _median(jumps.T), np.isfinite(jumps).sum(1)
    spread = np.fmax(DEVIATION * _median(np.abs(jumps.T - shift)), _median(chance.T))
    error = 1.25 * spread / np.sqrt(np.maximum(states, 1))  # of a median
    levels = _median((rates - _median(rates)).T)
    nearby = [_deviation(levels[rows[:NEAREST]]) for rows in around]
    elsewhere = [_deviation(levels[rows]) for rows in around]
    noise = np.fmax.reduce([error, nearby, elsewhere])
    return np.asarray(np.abs(shift) > np.maximum((SHIFTED + ALONE / np.maximum(states, 1)) * noise, LEAST_REVISION))


def _scattered(jumps: Floats, chance: Floats) -> Flags:
    """Whether most states jump by far more than they usually do."""
    sizes, states = np.abs(jumps), np.isfinite(jumps).sum(1)
    usual = np.maximum(np.fmax(DEVIATION * _median(sizes), chance), 1e-9)
    asked = SCATTERED + ALONE / np.maximum(states, 1)
    return np.asarray((_median((sizes / usual).T) > asked) & (_median(sizes.T) > LEAST_REVISION))


def _rates(intervals: Sequence[Interval], ages: Floats, band: tuple[int, int]) -> tuple[Floats, Floats]:
    """Net migrants per person and year [T, K] in a band of ages, and the person-years behind them."""
    within, step = (ages >= band[0]) & (ages < band[1]), np.diff(ages).max()
    people = np.array([one.survivors[..., within].sum(axis=(1, 2)) for one in intervals])
    net = np.array([one.net[..., within].sum(axis=(1, 2)) for one in intervals])
    return ratio(net, people, np.nan) / step, people * [[one.years] for one in intervals]


def _around(intervals: Sequence[Interval], at: int) -> Integers:
    """The intervals that share no year with one, the nearest first; none if there are under three."""
    own = intervals[at]
    apart = [row for row, one in enumerate(intervals) if one.last <= own.first or one.first >= own.last]
    return np.array(sorted(apart, key=lambda row: abs(row - at)) if len(apart) > 2 else [], int)


def _jumps(rates: Floats, around: list[Integers]) -> Floats:
    unknown = np.full(rates.shape[1], np.nan)
    return np.asarray(rates - [_median(rates[rows[:NEAREST]]) if len(rows) else unknown for rows in around])


def _deviation(values: Floats) -> float:
    """The standard deviation of one more value from the mean of the known ones; NaN if they are under two."""
    known = values[np.isfinite(values)]
    return float(known.std(ddof=1) * np.sqrt(1 + 1 / len(known))) if len(known) > 1 else np.nan


def _median(values: Floats) -> Floats:
    """Of the known values along the first axis; NaN where there are none."""
    return np.asarray(np.ma.filled(np.ma.median(np.ma.masked_invalid(values), axis=0), np.nan))
