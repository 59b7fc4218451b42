"""How far a region's young, middle-aged and old cohorts all jump alike between two counts, as they do with its land.

Cohorts are followed, because the headcount of the old also moves with the size of the cohorts that grow old.
Changes are on the log scale.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from leslie.arrays import Floats, ratio

BANDS = (0, 40, 60)
"""Ages at the earlier count from which cohorts are young, middle-aged and old."""
WIDTH, OLDEST = 5, 85
"""Cohorts are five years wide, and those who end the time at 85 or more are one."""
MOVES = 0.05
"""The variance per head and year of the change in a cohort of 40 or more."""


@dataclass(frozen=True)
class Jumps:
    """By region; 0 where it cannot be told."""

    least: Floats
    """The smallest of the bands' jumps, if they have the same sign."""
    middle: Floats
    """Their median."""
    most: Floats
    """The size of the largest."""
    chance: Floats
    """The standard deviation of `least`."""


@dataclass(frozen=True)
class Cohorts:
    people: pd.DataFrame
    """[(year, region), lower bound of age]; NaN where there is no such row."""
    years: pd.Index
    regions: pd.Index
    _changes: dict[tuple[int, int], tuple[Floats, Floats]] = field(default_factory=dict)

    def jumps(self, first: int, last: int) -> Jumps:
        """Beyond the other regions' change, and beyond the region's own in the times before and after."""
        gap, (change, settled) = last - first, self._change(first, last)
        beside = [(year, first) for year in self.years[self.years < first][-1:]]
        beside += [(last, year) for year in self.years[self.years > last][:1]]
        usual = [self._change(begin, end)[0] * gap / (end - begin) for begin, end in beside]
        usual.append(np.full(change.shape, 0.0 if len(self.regions) > 1 else np.nan))
        bands = np.nan_to_num(change - np.clip(change, np.fmin.reduce(usual), np.fmax.reduce(usual)))
        alike = (np.sign(bands) == np.sign(bands[:, :1])).all(1)
        least = alike * np.sign(bands[:, 0]) * np.abs(bands).min(1)
        chance = np.sqrt(MOVES * gap * ratio(1, np.nan_to_num(settled)))
        return Jumps(least, np.median(bands, 1), np.abs(bands).max(1), chance)

    def _change(self, first: int, last: int) -> tuple[Floats, Floats]:
        if (first, last) not in self._changes:
            self._changes[first, last] = self._measured(first, last)
        return self._changes[first, last]

    def _measured(self, first: int, last: int) -> tuple[Floats, Floats]:
        """Of each band [regions, 3] against the median region's, if there are several; and the people of 40 or more."""
        gap, earlier, later = last - first, self._older[first], self._older[last]
        top = min(earlier.columns.max(), later.columns.max() - gap, OLDEST - gap) if earlier.size and later.size else 0
        if top < BANDS[1] + WIDTH:
            return np.full((len(self.regions), len(BANDS)), np.nan), np.zeros(len(self.regions))
        ages = np.arange(0, top + 1, WIDTH)
        before, after = _in_groups(earlier, ages), _in_groups(later, ages + gap)
        lasting = (before.sum(1) > 0) & (after.sum(1) > 0)
        if len(self.regions) > 1:
            before = before * ratio(after[lasting].sum(0), before[lasting].sum(0))
        starts = np.searchsorted(ages, np.minimum(BANDS, ages[-1]))
        expected, found = (np.add.reduceat(side, starts, 1) for side in (before, after))
        change = np.log(ratio(found + 0.5, expected + 0.5, np.nan), where=lasting[:, None], out=np.nan * found)
        if lasting.sum() > 2:
            change -= np.median(change[lasting], 0)
        return change, np.minimum(expected, found)[:, 1:].sum(1)

    @cached_property
    def _older(self) -> dict[int, pd.DataFrame]:
        """By year, the people [regions, ages] of each age or more, at the ages that begin a group in most regions."""
        cells = self.people.reindex(pd.MultiIndex.from_product([self.years, self.regions]))
        people = cells.to_numpy(float).reshape(len(self.years), len(self.regions), -1)
        older, listed = np.nancumsum(people[..., ::-1], -1)[..., ::-1], np.isfinite(people).sum(1)
        begins = listed > listed.max(1, keepdims=True) / 2
        return {
            year: pd.DataFrame(older[at][:, begins[at]], columns=cells.columns[begins[at]])
            for at, year in enumerate(self.years)
        }


def _in_groups(older: pd.DataFrame, ages: Floats) -> Floats:
    """People [regions, groups] from each of some ages to the next. They are spread evenly within the table's groups."""
    bounds = older.columns.to_numpy(float)
    weights = np.array([np.interp(ages, bounds, unit) for unit in np.eye(len(bounds))])
    return np.asarray(-np.diff(older.to_numpy() @ weights, append=0))
