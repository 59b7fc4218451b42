"""Values through time: by calendar year as tables give them, and by period as the steps need them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from leslie.arrays import Flags, Floats, Integers
from multistate.spec.clock import Clock

T = TypeVar("T")
U = TypeVar("U")
TIMELESS = -1
"""The year of a table that has none: it holds from before any other."""


@dataclass(frozen=True)
class Timeline(Generic[T]):
    """One value for each period. Periods with the same value share it, so constant rates are stored once."""

    values: tuple[T, ...]
    index: Integers

    @staticmethod
    def constant(value: U, clock: Clock) -> Timeline[U]:
        return Timeline((value,), np.zeros(clock.steps + 1, int))

    @staticmethod
    def combine(function: Callable[..., U], *timelines: Timeline[Any]) -> Timeline[U]:
        """A function of several timelines, evaluated once for each distinct combination."""
        distinct, index = np.unique([timeline.index for timeline in timelines], axis=1, return_inverse=True)
        values = (function(*(timeline.values[at] for timeline, at in zip(timelines, ats))) for ats in distinct.T)
        return Timeline(tuple(values), index.ravel())

    def __getitem__(self, period: int) -> T:
        return self.values[self.index[period]]

    def map(self, function: Callable[[T], U]) -> Timeline[U]:
        return Timeline(tuple(map(function, self.values)), self.index)

    def stacked(self) -> Floats:
        """[periods, ...]."""
        return np.array(self.values)[self.index]


def in_force(years: Integers | Floats, wanted: Any) -> Integers:
    """The row that holds in each wanted year. Before the first row, that row."""
    return np.maximum(np.searchsorted(years, wanted, side="right") - 1, 0)


def neighbours(dates: Floats, present: Flags, wanted: Floats) -> tuple[Integers, Integers]:
    """The rows [wanted, ...] just before and after each wanted date in which a series is `present` [dates, ...].

    Beyond the dates of a series, both are its nearest row.
    """
    count = len(dates)
    rows = np.arange(count).reshape(-1, *[1] * (present.ndim - 1))
    none = np.ones_like(present[:1], int)
    last = np.maximum.accumulate(np.concatenate([-none, np.where(present, rows, -1)]))
    first = np.minimum.accumulate(np.concatenate([np.where(present, rows, count), count * none])[::-1])[::-1]
    lower, upper = last[np.searchsorted(dates, wanted, side="right")], first[np.searchsorted(dates, wanted)]
    lower = np.where(lower < 0, upper % count, lower)
    return lower, np.where(upper == count, lower, upper)


def over_periods(starts: Floats, values: Floats, clock: Clock) -> Timeline[Floats]:
    """The mean over each period of rows [starts, ...] that hold from their start in the run's years to the next."""
    begins = clock.years[:: clock.step, None]
    changes = np.clip(np.concatenate([[-np.inf], starts[1:], [np.inf]]) - begins, 0, clock.step)
    distinct, index = np.unique(-np.diff(changes, axis=1), axis=0, return_inverse=True)  # the earliest rows first

    def mean(years: Floats) -> Floats:
        rows = np.flatnonzero(years)
        return values[rows[0]] if len(rows) == 1 else np.average(values[rows], axis=0, weights=years[rows])

    return Timeline(tuple(map(mean, -distinct)), index.ravel())


def held(values: Floats, present: Any) -> Floats:
    """Rows [years, ...] where each series that is not `present` [years, ...] in a year keeps its last."""
    if np.all(present):
        return values
    rows = np.arange(len(values)).reshape(-1, *[1] * (present.ndim - 1))
    latest = np.maximum.accumulate(np.where(present, rows, 0), axis=0)
    return np.take_along_axis(values, latest.reshape(latest.shape + (1,) * (values.ndim - latest.ndim)), axis=0)
