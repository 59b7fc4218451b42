"""What was known of a table at the start of a backtest's run."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from leslie.arrays import Integers
from multistate.inputs.timeline import in_force
from multistate.inputs.years.calendar import spans
from multistate.inputs.years.dates import STOCKS, calendar_of
from multistate.problems import refusal
from multistate.spec.base import Source
from multistate.spec.clock import Clock
from multistate.tables import bundled
from multistate.tables.table import Table

PLANS = ("housing.dwellings",)
"""Tables whose later years are the assumption that a backtest puts to the test."""
_TIMELESS = "it has no years, so the backtest uses it whole, with any hindsight that it holds"
_INTERPOLATED = "they are interpolated between tenth years, so those of any other year hold hindsight"


@dataclass(frozen=True)
class Known:
    """The rows of a table that a run may see."""

    table: Table
    last: int | None = None
    """The last year that can be pooled; None where nothing is hidden."""

    def window(self, years: tuple[int, int], skipped: tuple[int, ...]) -> tuple[int, int]:
        """Years to pool, moved back as far as they must be, and shortened only where the table begins."""
        if self.last is None or years[1] <= self.last:
            return years
        listed, last, length = np.unique(self.table.rows["year"]), self.last, years[1] - years[0]
        while last > listed[0] and set(range(last - length, last + 1)) <= set(skipped):
            last -= 1
        return int(listed[in_force(listed, last - length)]), last


@dataclass(frozen=True)
class Cutoff:
    """Stocks are known up to the clock's start. Other rows are known if they have ended when the first step begins."""

    clock: Clock
    interval: int | None = None
    """The scenario's `flows.interval`."""

    def known(self, table: Table, key: str, source: Source) -> Known:
        if not table.has("year"):
            return Known(replace(table, warnings=(*table.warnings, _TIMELESS)))
        if table.rows.empty or key in PLANS:
            return Known(table)
        years, stock = table.rows["year"].to_numpy(int), key in STOCKS
        distinct, at = np.unique(years, return_inverse=True)
        calendar = calendar_of(key, table, source, self.clock)
        stated = np.array([calendar.lengths.get(year, 1) for year in distinct.tolist()])[at]
        covered = 1 if stock else np.maximum(np.maximum(_row_spans(table), stated), self._least_span(table, key))
        ends = years + covered - 1
        kept = years <= self.clock.start if stock else calendar.starts(distinct)[at] + covered <= self.clock.first_year
        if not kept.any():
            cause = f"a backtest from {self.clock.start} may use none of {key}: its first figures reach {ends.min()}"
            raise refusal(table.place(), cause, "start from a later year, or add earlier rows")
        first, last = int(years[kept].min()), int(years[kept].max())
        reach = int(np.diff(np.unique(years[kept])).min()) if last > first else 5  # as far as `years` may point
        warnings = (*table.warnings, *[_INTERPOLATED] * (table.name == bundled.NAME))
        cut = replace(table, rows=table.rows[kept].reset_index(drop=True), warnings=warnings)
        return Known(cut, min(int(ends[kept].max()), last + reach - 1))

    def _least_span(self, table: Table, key: str) -> int:
        """Shares of movers span their interval, however closely they follow each other."""
        if key == "flows.transitions" and not self.interval and table.has("age") and table.rows["age"].nunique() > 1:
            return int(np.median(np.diff(np.unique(table.rows["age"]))))
        if key in ("flows.probabilities", "flows.transitions"):
            return self.interval or self.clock.step
        return self.clock.step if key == "groups.probabilities" else 1


def _row_spans(table: Table) -> Integers:
    """The span of each row, from the spacing of its own region's years."""

    def of_series(years: pd.Series) -> Integers:
        distinct, at = np.unique(years.to_numpy(int), return_inverse=True)
        return spans(distinct)[at]

    if not table.has("region"):
        return of_series(table.rows["year"])
    return table.rows.groupby("region", observed=True)["year"].transform(of_series).to_numpy(int)
