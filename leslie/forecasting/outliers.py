"""Years that stand out of a series, such as those of a war or a pandemic.

An *episode* is a jump from the trend that has passed within three years, or that the series ends in before then.
A jump that lasts is a new level, and no outlier. A jump is measured against the series' own other changes, so the
chance variation of a small area is not taken for one.
"""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats, Integers

LONGEST = 3
"""Years that an episode may last."""
LONGEST_COLLAPSE = 10
NEIGHBOURS = 20
"""The nearest changes, which give the trend and the spread."""
FEWEST = 3
"""Changes that must be left to judge an episode by."""
FALSE_ALARMS = 0.02
"""The most that the chance may be of finding an episode at the end of any of a table's series of normal numbers."""
APART = 10
"""The number of series that a table is taken to have, where each is judged apart."""
FEWEST_SDS, MOST_SDS = 4.5, 25.0
"""A jump needs this many standard deviations however long the history, and no more however short."""


def outliers(years: Integers, values: Floats, least: Floats | float = 0.0, *, apart: bool = False) -> Floats:
    """How far each outlying value [years, series] lies from its series' trend; 0 for all others, and for NaN.

    A jump that is smaller than `least` [series] is let pass. With `apart`, what is found in a series does not depend
    on the others.
    """
    found, known = np.zeros(values.shape), np.isfinite(values)
    least = np.broadcast_to(least, values.shape[1:])
    chance = FALSE_ALARMS / (LONGEST * (APART if apart else values.shape[1]))
    patterns, which = np.unique(known, axis=1, return_inverse=True)
    for at, rows in enumerate(patterns.T):
        columns = which.ravel() == at
        times, own = years[rows], values[rows][:, columns]
        spans = np.diff(times)[:, None]
        if len(times) < 2 or (np.ptp(np.diff(own, axis=0) / spans, axis=0) * spans.max() <= least[columns]).all():
            continue  # no change is as far from any other as a jump must be
        forwards = _episodes(times, own, least[columns], chance, apart)
        backwards = _episodes(-times[::-1], own[::-1], least[columns], chance, apart, only_last=True)[::-1]
        found[np.ix_(rows, columns)] = np.where(forwards != 0, forwards, backwards)
    return found


def collapses(years: Integers, e0: Floats) -> Floats:
    """How far life expectancy [years, series] lies below its last level before a collapse; 0 outside of one.

    A collapse is a fall too sudden and too deep for any trend, so a short history shows it, and it may last longer than
    an episode. It is over once two thirds are made up, and after LONGEST_COLLAPSE years it is the new level.
    """
    found = np.zeros(e0.shape)
    if len(years) < 3:
        return found
    changes = np.ma.masked_invalid(np.abs(np.diff(e0, axis=0)))
    by_chance = 9 * np.ma.filled(np.ma.median(changes, axis=0), np.inf)  # six standard deviations
    level, dated, deepest = e0[0], np.full(e0.shape[1], years[0]), np.zeros(e0.shape[1])
    for at in range(1, len(years)):
        fall, since = level - e0[at], years[at] - dated
        begins = fall > np.maximum(3 + 2 * since, by_chance)
        within = np.where(deepest > 0, fall > deepest / 3, begins) & (since <= LONGEST_COLLAPSE)
        found[at] = np.where(within, fall, 0)
        calm = ~within & np.isfinite(e0[at])
        level, dated = np.where(calm, e0[at], level), np.where(calm, years[at], dated)
        deepest = np.where(calm, 0, np.maximum(deepest, found[at]))
    return found


def _episodes(
    years: Integers, values: Floats, least: Floats, chance: float, apart: bool, *, only_last: bool = False
) -> Floats:
    """The deviations [years, series] in each episode; with `only_last`, in one that a series ends in."""
    found, count = np.zeros(values.shape), len(years)
    for first in range(1, count):
        last = int(np.searchsorted(years, years[first] + LONGEST)) - 1
        ending = last == count - 1
        if only_last and not ending:
            continue
        # A year within a series matters less than its end, so all those together get a tenth of the chance.
        trend, sd, sds = _usual_change(years, values, first, last, chance if ending else chance / (10 * count), apart)
        # Where chance alone makes jumps that matter, the figures rest on few events and have heavy tails.
        sds = np.where((least > 0) & (sd > 2 * least), 2 * sds, sds)
        limit = np.maximum(sds * sd * np.sqrt(years[first] - years[first - 1]), least)
        level = values - trend * years[:, None]
        deviations = level[first : last + 2] - level[first - 1]
        # Against the last few years too, so that the return from a bad year is no jump.
        against_recent = level[first] - np.median(level[max(first - 7, 0) : first], axis=0)
        side = np.sign(deviations[0])
        jumped = (np.minimum(side * deviations[0], side * against_recent) > limit) & (found[first - 1] == 0)
        away = np.logical_and.accumulate(side * deviations > np.maximum.accumulate(side * deviations) / 3)
        passed = ending | ~away[-1]
        counted = jumped & passed & (away[-1] | (not only_last))
        found[first : last + 2] = np.where(counted & away, deviations, found[first : last + 2])
    return found


def _usual_change(
    years: Integers, values: Floats, first: int, last: int, chance: float, apart: bool
) -> tuple[Floats, Floats, Floats]:
    """Each series' yearly trend and sd beside the rows `first` to `last`, and the most sds that chance explains.

    The spread is the mean absolute deviation, which another episode inflates less than it would the sd. The typical
    series counts as one more change in it. Changes of noisy levels are correlated, so each is 0.7 degrees of freedom.
    """
    from scipy.special import stdtrit

    others = np.concatenate([np.arange(first - 1), np.arange(last + 1, len(years) - 1)])
    others = others[np.argsort(np.abs(others - first), kind="stable")[:NEIGHBOURS]]
    if len(others) < FEWEST:
        return np.zeros(values.shape[1]), np.ones(values.shape[1]), np.array(np.inf)
    changes, spans = values[others + 1] - values[others], (years[others + 1] - years[others])[:, None]
    trend = np.median(changes / spans, axis=0)
    errors = np.abs(changes - trend * spans) / np.sqrt(spans)
    typical = errors.mean(0) if apart else np.median(errors.mean(0))
    sd = np.sqrt(np.pi / 2) * (errors.sum(0) + typical) / len(others)
    return trend, sd, np.clip(-stdtrit(0.7 * (len(others) - 1), chance / 2), FEWEST_SDS, MOST_SDS)
