"""The calendar of a run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from leslie.arrays import Floats, Integers
from multistate.tables.labels.periods import Day

TIME_OF_YEAR = {"start": 0.0, "middle": 0.5, "end": 1.0}


@dataclass(frozen=True)
class Clock:
    """Each of the dates start, start + h, ..., end has a *period* of h calendar years for its rates.

    The period begins with the date's year. For populations at the end of the year it ends with that year,
    and a step uses the period of the date that it leads to.
    """

    start: int
    end: int
    step: int
    date: Literal["start", "middle", "end"] = "start"
    day: Day | None = None
    """The day that `date` stands for, where the population has one."""

    @property
    def time_of_year(self) -> float:
        """The share of a calendar year that has passed at each date."""
        return self.day.time if self.day else TIME_OF_YEAR[self.date]

    @property
    def has_odd_day(self) -> bool:
        """Whether the dates lie neither at the turn of the year nor in its middle."""
        return self.time_of_year not in TIME_OF_YEAR.values()

    @property
    def origin(self) -> float:
        """The years from 1 January of one of the `years` to the day on which the steps begin to use it."""
        return self.time_of_year - self.lag

    @property
    def dates(self) -> Integers:
        return np.arange(self.start, self.end + 1, self.step)

    @property
    def steps(self) -> int:
        return (self.end - self.start) // self.step

    @property
    def lag(self) -> int:
        """Step t uses period t + lag."""
        return int(self.date == "end")

    @property
    def years(self) -> Integers:
        """The calendar years of all periods, in order."""
        return np.arange(self.start, self.end + self.step) - self.lag * (self.step - 1)

    @property
    def first_year(self) -> int:
        """The first calendar year whose rates a step uses."""
        return self.start + self.lag

    def period_of(self, year: int) -> int:
        """The period that has a calendar year, or else the nearest."""
        return min(max((year - int(self.years[0])) // self.step, 0), self.steps)

    def by_period(self, yearly: Floats) -> Floats:
        """Means over each period, of values for `years` on the first axis."""
        return yearly if self.step == 1 else yearly.reshape(-1, self.step, *yearly.shape[1:]).mean(1)
