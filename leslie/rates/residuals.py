"""Net migration by age as the residual of successive populations.

Axes are K states, S sexes, A age groups as wide as a step, and C = A + 1 cohorts: cohort 0 is born in a step, and
cohort a + 1 starts it in age group a.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from leslie.arrays import Flags, Floats, ratio

RIDGE = 0.003
"""Damping in the split of a cohort's change among the ages that it has passed, as a share of the change."""
SETTLED_AGES = (40, 75)
"""Few people move at these ages, and few die, so a jump there is a change in how they are counted."""
LEAST_REVISION = 0.003
"""The least that a census revises the median state's settled people by, for each year of the interval."""
UNUSUAL = 2.5
"""The median state's jump is then this many times its usual one."""


@dataclass(frozen=True)
class Interval:
    """The time between two populations. Values are NaN for a state that lacks one of them."""

    first: int
    last: int
    net: Floats
    """[K, S, C] net migrants per step among the survivors."""
    survivors: Floats
    """[K, S, C] per step, before anybody has moved."""

    @property
    def years(self) -> int:
        return self.last - self.first


def _at_end(cohorts: Floats) -> Floats:
    """The age groups [..., A] that cohorts [..., C] end a step in."""
    return np.concatenate([cohorts[..., :-2], cohorts[..., -2:].sum(-1, keepdims=True)], -1)


def residual(
    start: Floats, end: Floats, steps: Sequence[Callable[[Floats, Floats], Floats]], mobility: Floats
) -> tuple[Floats, Floats]:
    """Net migrants and survivors [K, S, C] per step between two populations [K, S, A].

    Each of `steps` gives the surviving cohorts [K, S, C] of some people [K, S, A], with the children of given mothers
    [K, A]. The mothers are interpolated between the two populations. Over several steps a cohort passes several ages.
    Its log change is then shared among them by ridge regression, the more to an age the higher its `mobility` [C].
    """
    count = len(steps)
    between = [start + (end - start) * at / count for at in range(count + 1)]
    mothers = [(before + after)[:, 0] / 2 for before, after in pairwise(between)]
    survivors = np.mean([step(people, women) for step, people, women in zip(steps, between, mothers)], axis=0)
    expected = start
    for step, women in zip(steps, mothers):
        expected = _at_end(step(expected, women))
    if count == 1:
        net = np.concatenate([end - expected, (end - expected)[..., -1:]], -1)
        net[..., -2:] *= ratio(survivors[..., -2:], expected[..., -1:], 0.5)
        return net, survivors
    half_person = 0.5 * min(1.0, float(np.nanmean(start)) / 100)  # also where people are counted in thousands
    change = np.log((end + half_person) / (expected + half_person))
    by_cohort = change @ _sharing(start.shape[-1], count, mobility[:-1]).T
    return survivors * np.expm1(np.concatenate([by_cohort, by_cohort[..., -1:]], -1)), survivors


def _sharing(ages: int, steps: int, mobility: Floats) -> Floats:
    """[cohorts, ages at the end]: from the log changes over some steps to those in one."""
    back = np.subtract.outer(np.arange(ages), np.arange(ages))
    passed = ((back >= 0) & (back < steps)).astype(float)
    passed[-1] = np.eye(ages)[-1] * steps
    weighted = mobility[:, None] * passed.T
    normal = passed @ weighted
    return np.asarray(weighted @ np.linalg.inv(normal + RIDGE * np.diag(np.diag(normal))))


def revised(intervals: Sequence[Interval], ages: Floats) -> Flags:
    """[intervals]: whether a census has revised the level of the population. `ages` [C] are those of the cohorts.

    That shows in most states at once, as a jump among settled people that is out of line with the intervals around
    it. A wave of migrants is young, and an epidemic strikes the old. With under four intervals nothing can be told.
    """
    if len(intervals) < 4:
        return np.zeros(len(intervals), bool)
    settled, width = (ages >= SETTLED_AGES[0]) & (ages < SETTLED_AGES[1]), np.diff(ages).max()
    people = [interval.survivors[..., settled].sum(axis=(1, 2)) for interval in intervals]
    net = [interval.net[..., settled].sum(axis=(1, 2)) for interval in intervals]
    rates = ratio(net, people, np.nan) / width
    jumps = np.abs([rates[at] - _median(_around(rates, at)) for at in range(len(rates))])
    usual = 1.48 * _median(jumps)  # the standard deviation, for normal numbers
    unusual = _median((jumps / np.maximum(usual, 1e-9)).T) > UNUSUAL
    return np.asarray(unusual & (_median(jumps.T) > LEAST_REVISION))


def _around(values: Floats, at: int) -> Floats:
    """The four rows that are nearest to one."""
    return values[np.argsort(np.abs(np.arange(len(values)) - at), kind="stable")[1:5]]


def _median(values: Floats) -> Floats:
    """Of the known values along the first axis; NaN where there are none."""
    return np.asarray(np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan))
