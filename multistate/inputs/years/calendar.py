"""The time that each row of a table stands for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from leslie.arrays import Flags, Floats, Integers
from multistate.inputs.timeline import TIMELESS, in_force

PERIOD = 5
"""Rows this many years apart are taken for periods of that length."""


def spans(years: Integers) -> Integers:
    """The years that each of some sorted, distinct years stands for: those until the next.

    A gap that is wider than both its neighbours is a hole in the series, and counts as the wider of them.
    """
    if len(years) < 2:
        return np.ones(len(years), int)
    gaps = np.diff(years)
    if len(gaps) > 1:
        around = np.pad(gaps, 1)
        gaps = np.minimum(gaps, np.maximum(around[:-2], around[2:]))
    return np.append(gaps, gaps[-1])


@dataclass(frozen=True)
class Calendar:
    """Turns the years that a table's rows are labelled with into time. 2020.5 is the middle of 2020.

    Flags `present` [Y, ...] say in which of the `years` each series has a row.
    """

    stock: bool = False
    """The rows are figures of one day. Otherwise they are of the events in a year, or in several."""
    offset: float = 0.0
    """From 1 January of a row's year to its beginning, or to its day."""
    offsets: Mapping[int, float] = field(default_factory=dict)
    """The same for rows that have a date of their own."""
    origin: float = 0.0
    """From 1 January of a year to where the run's year of that number begins; 0 if the two are taken to be one."""
    lengths: Mapping[int, int] = field(default_factory=dict)
    """The years that labels such as 2015-2019 span."""
    skipped: tuple[int, ...] = ()

    def beginnings(self, years: Integers) -> Floats:
        return years + np.array([self.offsets.get(year, self.offset) for year in years.tolist()])

    def middles(self, years: Integers) -> Floats:
        """The middle of each row's twelve months, or of the years that its label names. For a stock, its day."""
        lengths = np.array([self.lengths.get(year, 1) for year in years.tolist()])
        return self.beginnings(years) + (0.0 if self.stock else lengths / 2)

    def starts(self, years: Integers) -> Floats:
        """The beginnings as the run counts time, in which its own years begin at whole numbers."""
        starts = np.maximum.accumulate((self.beginnings(years) - self.origin).round(9))
        return np.where(years == TIMELESS, TIMELESS, starts)

    def shift(self, years: Integers) -> int:
        """What to add to the rows' years to get the run's years that they overlap most. A tie adds nothing."""
        if self.stock or not len(years):
            return 0
        lead = self.starts(years)[-1] - years[-1]
        return int(np.sign(lead) * np.ceil(abs(lead) - 0.5))

    def spans(self, years: Integers) -> Integers:
        """The years that each row covers: those of its label, or else those until the next row, less any hole."""
        covered, gaps = spans(years), np.diff(years)
        if gaps.size and gaps[0] == PERIOD:  # periods that give way to single years
            covered[0] = PERIOD
        stated = np.array([self.lengths.get(year, 0) for year in years.tolist()], int)
        return np.where(stated > 0, stated, covered)

    def spans_by_series(self, years: Integers, present: Flags) -> Integers:
        """[Y, ...]: the table's spans, or a series' own where it goes by longer periods; 0 where it has no row."""
        flat, of_table = present.reshape(len(years), -1), self.spans(years)
        covered = of_table[:, None] * flat
        if (ragged := ~flat.all(0)).any():
            patterns, which = np.unique(flat[:, ragged], axis=1, return_inverse=True)
            by_pattern = np.zeros(patterns.shape, int)
            for at, has in enumerate(patterns.T):
                own = self.spans(years[has])
                by_pattern[has, at] = np.where(own >= PERIOD, own, of_table[has])
            covered[:, ragged] = by_pattern[:, which.ravel()]
        return covered.reshape(present.shape)

    def weights(self, years: Integers, present: Flags, first: int, last: int) -> Integers:
        """[Y, ...]: how many of the years `first` to `last` each row covers.

        The rows of a stock count alike. So do those in force then, for a series that has nothing but a hole there.
        """
        column = _column(years, present)
        alike = present & (column >= years[in_force(years, first)]) & (column <= last)
        if self.stock:
            return alike.astype(int)
        ends = column + self.spans_by_series(years, present)
        covered = np.maximum(np.minimum(ends, last + 1) - np.maximum(column, first), 0)
        return np.where(covered.any(0), covered, alike)

    def containing(self, years: Integers, present: Flags, wanted: tuple[int, ...]) -> Flags:
        """[Y, ...]: the rows whose figures include one of the wanted years: their own, or one of their period."""
        if not wanted:
            return np.zeros_like(present)
        column, covered = _column(years, present), self.spans_by_series(years, present)
        is_period = (covered == PERIOD) | np.isin(column, list(self.lengths))
        ends = column + np.where(is_period, covered, 1)
        return present & (np.searchsorted(wanted, ends) > np.searchsorted(wanted, column))


def _column(years: Integers, like: Flags) -> Integers:
    return years.reshape(-1, *[1] * (like.ndim - 1))
