"""Forecasts that need nothing but past populations: the straight line, and Hamilton and Perry's method.

A baseline forecasts all regions or none. Where one region lacks the history, it says so and makes do.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leslie.arrays import Flags, Floats, Integers, ratio
from leslie.rates.ages import band_weights, even_edges, regroup
from multistate.analysis.backtest.measures import FIVE_YEARS, Measures, Yardstick
from multistate.analysis.backtest.observations import Observations
from multistate.problems import Log, listing

BASE_YEARS = 10
"""How far both look back."""
MOTHERS = 20, 45
"""The ages of the women to whom the children under five are related."""
LOWEST_OPEN_AGE = 50
"""A table that ends earlier is extended, so that the mothers of children under ten are in closed groups."""
ADDED = 0.5
"""People above and below in a cohort-change ratio, which is then 1 for an empty cohort."""


@dataclass(frozen=True)
class Line:
    """Each figure goes on changing by the same amount a year. One that has no earlier value is held."""

    origin: int
    now: Floats
    before: Floats
    """People [regions, S, A], as is `now`."""
    gaps: Integers
    """[regions]: the years between them."""

    def measures(self, year: int, yardstick: Yardstick) -> Measures:
        now, before = yardstick(self.now[..., None]), yardstick(self.before[..., None])
        reach = (year - self.origin) / self.gaps
        return {name: now[name] + (np.nan_to_num(now[name] - before[name]).T * reach).T for name in now}


def line(observed: Observations, origin: int, edges: Floats, log: Log) -> Line | None:
    """Through the origin and BASE_YEARS before it, or a region's nearest other count. None if no region has both."""
    first = origin - BASE_YEARS
    before, gaps = observed.history(first, edges), np.full(len(observed.regions), BASE_YEARS)
    if (lacking := _lacking(before)).all():
        log.warn(f"from {origin}, `linear` is left out: there is no population for {first}")
        return None
    if lacking.any():
        log.warn(
            f"from {origin}, `linear` has no count of {first} for {listing(observed.regions[lacking])}: "
            f"it takes the nearest other year before {origin}, or else assumes no change"
        )
        for year in sorted((year for year in observed.years if year < origin), key=lambda year: abs(year - first)):
            lacking = _lacking(before)
            before[lacking], gaps[lacking] = observed.history(year, edges)[lacking], origin - year
    return Line(origin, observed.people(origin, edges), before, gaps)


@dataclass(frozen=True)
class CohortChange:
    """A forecast by Hamilton and Perry's method."""

    origin: int
    edges: Floats
    people: Floats
    """[years ahead, regions, S, five-year groups], from 0 years ahead."""

    def measures(self, year: int, yardstick: Yardstick) -> Measures:
        return yardstick(regroup(self.people[year - self.origin], self.edges, yardstick.edges)[..., None])


def hamilton_perry(observed: Observations, origin: int, horizon: int, log: Log) -> CohortChange | None:
    """From the counts five and ten years before the origin, or the one that a region has. None if none has any."""
    years = origin - BASE_YEARS, origin - 5, origin
    open_age = np.clip(observed.open_age(*years), LOWEST_OPEN_AGE, FIVE_YEARS[-2])
    edges = even_edges(5, int(open_age // 5 * 5))
    first, middle = (observed.history(year, edges) for year in years[:2])
    now, has_first, has_middle = observed.people(origin, edges), _peopled(first), _peopled(middle)
    if (lacking := ~has_first & ~has_middle).all():
        log.warn(f"from {origin}, `hamilton_perry` is left out: there is no population for {years[0]} or {years[1]}")
        return None
    if lacking.any():
        log.warn(
            f"from {origin}, `hamilton_perry` has no people in {years[0]} or {years[1]} "
            f"for {listing(observed.regions[lacking])}: it assumes no change"
        )
    mothers = observed.sexes.index("female") if "female" in observed.sexes else 0
    people = np.repeat(now[None], horizon + 1, axis=0)
    for regions, counts, gap in (
        (has_first & has_middle, (first, middle, now), 5),
        (~has_first & has_middle, (middle, now), 5),
        (has_first & ~has_middle, (first, now), 10),
    ):
        people[:, regions] = project_cohorts([count[regions] for count in counts], gap, horizon, mothers)
    return CohortChange(origin, edges, people)


def project_cohorts(counts: Sequence[Floats], gap: int, horizon: int, mothers: int) -> Floats:
    """People [0 to `horizon` years ahead, regions, S, five-year groups], in steps of `gap` years and straight between.

    P(x + gap, t + gap) = P(x, t) r(x), with r = (sum of the cohort's later counts + 0.5) / (sum of its earlier
    ones + 0.5). Children keep their last ratio to the women who were aged 20-44 when they were under five, or their
    last number where there were no such women.

    Args:
        counts: People [regions, S, five-year groups] at dates `gap` years apart. The last group is open.
        gap: 5 or 10.
        horizon: Years from the last count.
        mothers: The position of women in S.
    """
    now, shift = counts[-1], gap // 5
    edges = even_edges(5, 5 * (now.shape[-1] - 1))
    bands = np.array([band_weights(edges, MOTHERS[0] + age, MOTHERS[1] + age) for age in range(0, gap, 5)])

    def cohorts(people: Floats) -> Floats:
        """Those who will be in the open group together are one cohort."""
        return np.add.reduceat(people, np.arange(people.shape[-1] - shift), axis=-1)

    def women(people: Floats) -> Floats:
        return people[:, [mothers]] @ bands.T

    change = (np.sum(counts[1:], axis=0)[..., shift:] + ADDED) / (cohorts(np.sum(counts[:-1], axis=0)) + ADDED)
    steps = [now]
    for _ in range(horizon // gap + 1):
        later = np.zeros_like(now)
        later[..., shift:] = cohorts(steps[-1]) * change
        later[..., :shift] = now[..., :shift] * ratio(women(later), women(now), 1.0)
        steps.append(later)
    done, beyond = np.divmod(np.arange(horizon + 1), gap)
    return np.array([steps[at] + (steps[at + 1] - steps[at]) * years / gap for at, years in zip(done, beyond)])


def _lacking(people: Floats) -> Flags:
    return np.asarray(np.isnan(people).any(axis=(1, 2)))


def _peopled(people: Floats) -> Flags:
    return np.asarray(people.sum(axis=(1, 2)) > 0)
