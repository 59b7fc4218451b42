"""Arrivals and departures by age, made up so that they give an observed net migration (after Wilson 2022).

Net rates alone make a poor forecast: a town that gains students in proportion to its own children would soon have
none, or millions. So each net figure is written as arrivals less departures, whose geometric mean is a usual
turnover. Axes are K states, S sexes and C cohorts, as in `leslie.projection.elements`.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from leslie.arrays import Floats, packed, ratio
from leslie.projection.turnover import Gross
from leslie.rates.schedules import rogers_castro

MOST_TURNOVER = 0.06
"""Departures per person and year in small areas."""
LEAST_TURNOVER = 0.006
"""The same across the border of a country."""
TOGETHER = 1.0
"""The variance of the number of moves at some ages, over its mean."""
SMOOTHING = 2.0
"""Years of age over which a small area's rates are averaged, as a standard deviation."""
OWN_FOR_GOOD = 0.25
"""The share of a country's own ages and turnover that never fades: guest workers are still expected to leave."""
MOST_LEAVING = 0.9
"""Of a cohort in one step."""


def cohort_ages(cohorts: int, width: int) -> Floats:
    """The mean age of each cohort in the middle of a step."""
    return np.maximum(width * np.arange(cohorts), width / 4)


def mobility(cohorts: int, width: int) -> Floats:
    """Rogers and Castro's standard rates [C] over each cohort's ages in a step, with a mean of 1 below age 80."""
    within = (np.arange(width) + 0.5) - width / 2
    ages = width * np.arange(cohorts)[:, None, None] + within[:, None] + within
    rates = np.where(ages >= 0, rogers_castro(np.maximum(ages, 0)), 0).mean(axis=(1, 2))
    rates[0] /= 2 if width == 1 else 1  # the newborn live half the step
    return rates / rogers_castro(np.arange(80) + 0.5).mean()


def usual_turnover(people: Floats) -> Floats:
    """Departures per person and year from an area of some size: 5% at 100,000, and half of that at a million.

    Most moves are short, so the larger an area, the fewer cross its border.
    """
    return np.clip(0.05 * (np.maximum(people, 1) / 1e5) ** -0.3, LEAST_TURNOVER, MOST_TURNOVER)


def leaning(net: Floats, people: Floats, variance: Floats, width: int) -> Floats:
    """Net migrants [K, S, C], less what chance can explain of their difference from the typical state's rates.

    That difference is taken apart into a smooth curve over age and the detail around it. Each part keeps the share of
    its local power that exceeds its `variance` [K, S, C], so a university's peak stays and a hamlet's noise goes.
    """
    blurred = partial(_blurred, years=SMOOTHING, width=width)

    def beyond_chance(values: Floats, noise: Floats) -> Floats:
        return values * np.clip(1 - ratio(noise, blurred(values**2), 1.0), 0, 1)

    typical = people * _typical_rates(net, people, variance)
    smooth = people * ratio(blurred(net - typical), blurred(people))
    left_by_smoothing = min(width / (2 * np.sqrt(np.pi) * SMOOTHING), 1.0)
    return (
        typical + beyond_chance(smooth, left_by_smoothing * variance) + beyond_chance(net - typical - smooth, variance)
    )


def _typical_rates(net: Floats, people: Floats, variance: Floats) -> Floats:
    """[K, S, C]: the net rates of the states that are like each in size, in thirds of them.

    The median is not misled by a university town, but is biased where cohorts are a handful of people. So it is moved
    by the mean of the states' distances from it, each cut to three standard deviations of chance.
    """
    rates, sizes = np.ma.masked_invalid(ratio(net, people, np.nan)), people.sum(axis=(1, 2))
    typical = np.zeros(net.shape)
    if len(net) >= 5:
        for alike in np.array_split(np.argsort(sizes, kind="stable"), min(len(net) // 5, 3)):
            median, limit = np.ma.median(rates[alike], axis=0).filled(0), 3 * np.sqrt(variance[alike])
            distances = np.clip(net[alike] - people[alike] * median, -limit, limit)
            typical[alike] = median + ratio(distances.sum(0), people[alike].sum(0))
    return typical


def gross(net: Floats, people: Floats, turnover: Floats) -> Gross:
    """Arrivals I and departures E with I - E = `net` and I E = `turnover`², all [K, S, C] per step.

    `people` are those at risk of leaving. A state without any gets the ages of all states' arrivals.
    """
    leaving = np.sqrt(turnover**2 + net**2 / 4) - net / 2
    probabilities = np.minimum(ratio(leaving, people), MOST_LEAVING)
    arriving = np.maximum(net + probabilities * people, 0)
    everywhere = ratio(arriving.sum(0), arriving.sum(), 1 / arriving[0].size)
    totals = arriving.sum(axis=(1, 2))
    ages = ratio(arriving, totals[:, None, None]) + 1e-9 * (everywhere + 1e-9)
    usual = ratio((probabilities * people).sum(0), people.sum(0))
    return Gross(
        packed(np.where(people > 0, probabilities, usual)),
        packed(ages / ages.sum(axis=(1, 2), keepdims=True)),
        ratio(totals, people.sum(axis=(1, 2))),
    )


def usual_gross(shape: tuple[int, ...], width: int) -> Gross:
    """Across a country's border, for [K, S, C] cohorts: both sexes alike, and the standard ages among stationary people
    who live to about 80."""
    rates = LEAST_TURNOVER * width * mobility(shape[2], width)
    arrivals = rates * np.interp(cohort_ages(shape[2], width), [50, 100], [1, 1e-6])
    ages = np.ones(shape) * arrivals / arrivals.sum() / shape[1]
    return Gross(packed(np.ones(shape) * rates), packed(ages), np.full(shape[0], LEAST_TURNOVER * width))


def lasting(net: Floats, change: Floats | None, width: int) -> Floats:
    """The part of net migrants [..., C] that lasts, judged by their `change` from earlier to later years.

    With the means a and b of the two halves, the local power a b is what they have in common, and (a - b)² / 2 what a
    forecast would get wrong. The net keeps the share a b / (a b + (a - b)² / 2); without a change, half.
    """
    if change is None:
        return net / 2
    common = np.maximum(_blurred(net**2 - change**2 / 4, 2 * SMOOTHING, width), 0)
    return net * ratio(common, common + _blurred(change**2 / 2, 2 * SMOOTHING, width))


def _blurred(values: Floats, years: float, width: int) -> Floats:
    """A moving average over age, with normal weights whose standard deviation is some years."""
    from scipy.ndimage import gaussian_filter1d

    return np.asarray(gaussian_filter1d(values, years / width, axis=-1, mode="nearest"))
