"""Where a table of events has rows and where it has none, over all its regions, whether the run has them or not."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from leslie.arrays import Flags, Floats, Integers
from leslie.pieces import looked_up
from multistate.inputs.grid import Grid, folded
from multistate.inputs.timeline import TIMELESS
from multistate.inputs.years.calendar import PERIOD, Calendar
from multistate.problems import listing, year_runs
from multistate.tables.table import Table

_BARE = -1
"""Where an age group ends that is given by its lower bound alone."""
_OPEN = 999
"""Where an open one ends."""


@dataclass(frozen=True)
class _Labels:
    """An axis that has the run's own labels first, and then the table's others."""

    column: str
    names: Sequence[str] = ()
    """As the table writes them. Empty if it lacks the column."""
    wanted: int = 1

    def __len__(self) -> int:
        return max(len(self.names), 1)


def _axis(table: Table, column: str, wanted: Sequence[str], find: Callable[[str], str]) -> tuple[_Labels, Integers]:
    """The axis and each row's position on it. `find` gives all spellings of a label the same name."""
    if not table.has(column):
        return _Labels(column), np.zeros(len(table.rows), np.int8)
    (labels, codes), used = table.categories(column), set(table.labels(column))
    meanings = {label: find(label) for label in labels if label in used}
    names = {find(name): name for name in wanted} | {name: label for label, name in meanings.items()}
    position = {name: at for at, name in enumerate(names)}
    positions = np.array([position[meanings[label]] if label in used else -1 for label in labels], np.int32)
    return _Labels(column, list(names.values()), len(wanted) or len(names)), looked_up(positions, codes)


@dataclass(frozen=True)
class EventCells:
    """A table by year Y, region R, group G, sex S and lower bound of age B. Moves are summed over their origin."""

    table: Table
    calendar: Calendar
    years: Integers
    axes: tuple[_Labels, ...]
    bounds: Integers
    counts: Floats
    """[Y, R, G, S, B], without their signs."""
    ends: Integers
    """[Y, R, G, S, B]: where each row's age group ends; 0 where there is no row."""
    first_rows: Integers
    """[R]: a row of each region that has one."""

    @staticmethod
    def of(
        table: Table, calendar: Calendar, grid: Grid, regions: Sequence[str], sexes: Sequence[str]
    ) -> EventCells | None:
        """None for a table that is faulty or too ragged to lay out, which is refused elsewhere."""
        place = "origin" if table.has("origin") else "region"
        if place == "origin" and table.has("sex") and not table.rows["sex"].isin(sexes).all():
            table = replace(table, rows=table.rows[table.rows["sex"].isin(sexes)])
        rows = table.rows
        if table.problems or rows.empty:
            return None
        found = [_axis(table, place, regions, lambda label: grid.known.find(label, table.aliases) or label)]
        if place == "origin":
            found += [(_Labels(column), np.zeros(len(rows), np.int8)) for column in ("group", "sex")]
        else:
            found += [_axis(table, "group", grid.groups, folded), _axis(table, "sex", sexes, str)]
        (year, years), (age, bounds) = (
            pd.factorize(rows[column].to_numpy() if table.has(column) else np.full(len(rows), default), sort=True)
            for column, default in (("year", TIMELESS), ("age", 0))
        )
        axes, positions = zip(*found)
        shape = (len(years), *map(len, axes), len(bounds))
        if np.prod(shape, dtype=float) > max(5e7, 20 * len(rows)):
            return None
        cell = np.ravel_multi_index((year, *positions, age), shape)
        counts = np.bincount(cell, np.abs(np.nan_to_num(rows["value"].to_numpy())), int(np.prod(shape)))
        ends, first_rows = np.zeros(shape, np.int16), np.zeros(len(axes[0]), int)
        ends.flat[cell] = np.nan_to_num(rows["age_end"], nan=_BARE, posinf=_OPEN) if table.has("age") else _BARE
        first_rows[positions[0][::-1]] = np.arange(len(rows))[::-1]
        return EventCells(table, calendar, years, axes, bounds, counts.reshape(shape).astype(float), ends, first_rows)

    @property
    def of_links(self) -> bool:
        return self.axes[0].column == "origin"

    @cached_property
    def spans(self) -> Integers:
        """[Y]: the years that each row covers."""
        return self.calendar.spans(self.years)

    @cached_property
    def totals(self) -> Floats:
        """[Y, R, G, S]."""
        return self.counts.sum(-1)

    @cached_property
    def listed(self) -> Flags:
        """[Y, R, G, S]: the schedules that have rows."""
        return np.asarray(self.ends.any(-1))

    @cached_property
    def wanted(self) -> Flags:
        """[R, G, S]: the series that the run reads."""
        wanted = np.zeros(self.listed.shape[1:], bool)
        wanted[tuple(slice(axis.wanted) for axis in self.axes)] = True
        return wanted

    @property
    def lacking(self) -> Flags:
        """[Y, R, G, S]: the years without rows of series that have others."""
        return ~self.listed & self.listed.any(0)

    @property
    def within_long_rows(self) -> Flags:
        """[Y, R, G, S]: the years that an earlier row of the series covers, as one of five years does."""
        spans, years = self.calendar.spans_by_series(self.years, self.listed), self.years[:, None, None, None]
        return years < np.maximum.accumulate(np.where(spans >= PERIOD, years + spans, 0))

    @cached_property
    def _common_ends(self) -> Integers:
        """[Y, B]: the age groups that all schedules are drawn from, in all years or else in one; else 0."""

        def common(ends: Integers) -> Integers:
            ends = ends.reshape(-1, len(self.bounds))
            union = np.where(ends.min(0) == _BARE, _BARE, ends.max(0))
            used = np.flatnonzero(union)
            agree = ((ends == 0) | (ends == union)).all() and (union[used[:-1]] <= self.bounds[used[1:]]).all()
            return union * agree

        always = common(self.ends)
        return np.array([always if always.any() else common(year) for year in self.ends])

    @property
    def lacking_ages(self) -> Flags:
        """[Y, R, G, S, B]: the age groups without a row of schedules that have others."""
        rows = self.ends != 0
        lacking = self.listed[..., None] & ~rows
        if not lacking.any():
            return lacking
        # Bare bounds 0, 5, 10 beside another schedule's single ages are groups of five.
        fives, others = self.bounds % 5 == 0, (self.bounds % 5 > 0) & (self.bounds > 1)
        in_fives = ~rows[..., others].any(-1) & ((self.ends[..., fives] == _BARE).sum(-1) > max(fives.sum() / 2, 2))
        lacking &= ~(in_fives & others.any())[..., None]
        return lacking & (self._common_ends != 0)[:, None, None, None]

    @cached_property
    def _usual_ends(self) -> Integers:
        """[Y, B]: the common age groups, or else those of the year's longest schedule."""
        schedules = self.ends.reshape(len(self.years), -1, len(self.bounds))
        longest = schedules[np.arange(len(self.years)), np.count_nonzero(schedules, axis=-1).argmax(1)]
        return np.where(self._common_ends.any(1, keepdims=True), self._common_ends, longest)

    @property
    def usual_ages(self) -> Flags:
        """[Y, B]: the age groups to give a schedule that has no rows."""
        return self._usual_ends != 0

    def on_series(self, people: Floats) -> Floats:
        """[R, G, S] from people [the run's regions, groups]. The sexes count alike."""
        people = people.sum(tuple(at for at in (0, 1) if not self.axes[at].names), keepdims=True)
        series = np.zeros(self.wanted.shape)
        series[: people.shape[0], : people.shape[1]] = people[..., None]
        return series

    def zero_rows(self, cells: Flags) -> pd.DataFrame:
        """Rows of the table for some cells [Y, R, G, S, B]. Moves take the other labels of their origin's first row."""
        year, *positions, age = np.nonzero(cells)
        ends = self._usual_ends[year, age]
        columns = {
            "year": self.years[year],
            "age": self.bounds[age],
            "age_end": np.select([ends == _BARE, ends == _OPEN], [np.nan, np.inf], ends),
            **{axis.column: np.array(axis.names)[at] for axis, at in zip(self.axes, positions) if axis.names},
        }
        rows = self.table.rows.iloc[self.first_rows[positions[0]]]
        return rows.assign(**{name: columns[name] for name in columns if self.table.has(name)}, value=0.0, line=0)

    def name(self, year: int, *series: int) -> str:
        """Words for a position [Y, R, G, S]."""
        labels = [axis.names[at] for axis, at in zip(self.axes, series) if axis.names]
        return ", ".join([*labels, *[str(self.years[year])] * self.table.has("year")]) or "the table"

    def describe(self, gaps: Flags) -> str:
        """Words for gaps [Y, R, G, S], by region or else by series, with their usual counts. The largest come first."""
        whole = np.asarray(gaps.any(axis=(2, 3)) & ~self.listed.any(axis=(2, 3)))
        parts = gaps & ~whole[..., None, None]
        found = [self._words(whole[:, at], (at,)) for at in np.flatnonzero(whole.any(0)).tolist()]
        found += [
            self._words(np.moveaxis(parts, 0, -1)[tuple(at)], tuple(at)) for at in np.argwhere(parts.any(0)).tolist()
        ]
        only = "only " if len(found) == 1 and whole.any() else ""
        return only + listing((words for _, words in sorted(found, key=lambda entry: -entry[0])), 3)

    def _words(self, years: Flags, at: tuple[int, ...]) -> tuple[float, str]:
        name = " ".join(axis.names[i] for axis, i in zip(self.axes, at) if axis.names)
        listed = np.moveaxis(self.listed, 0, -1)[at].reshape(-1, len(years)).any(0)
        if not listed.any():
            return 0.0, f"{name} has no figures at all"
        usual = float(np.moveaxis(self.totals, 0, -1)[at].sum() / listed.sum())
        size = f"{usual:,.0f}" if usual >= 10 else f"{usual:.2g}"
        return usual, f"{name} has no figures for {year_runs(self.years[years], 4)} (otherwise {size} a year)"
