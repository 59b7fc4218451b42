"""A table as arrays of age schedules."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from leslie.arrays import Flags, Floats, Integers
from leslie.rates.ages import OLDEST, regroup
from multistate.inputs.timeline import TIMELESS, held, in_force
from multistate.inputs.years.calendar import Calendar
from multistate.problems import InputError, Problem, abridged, refusal
from multistate.tables.table import Table

ADD_ROWS = "add those rows"


@dataclass(frozen=True)
class Role:
    """What a table is used for, which decides what it may hold."""

    counts: bool = False
    signed: bool = False
    lifelong: bool = False
    """Ages run from 0, and a bare last bound is open."""
    closed: bool = False
    """A bare last bound is never open."""
    sparse: bool = False
    """Rows that are left out are zero."""
    closable: bool = False
    """Missing values from age 80 on can be modelled."""
    patchy: bool = False
    """Each region has years of its own, so an empty cell is a row that is left out."""


@dataclass(frozen=True)
class Panel:
    """Age schedules by year Y, unit U (region or link), group G and sex S. An axis that is lacking has length 1."""

    table: Table
    role: Role
    axes: tuple[Sequence[str], ...]
    """Labels of U, G and S; empty where the table lacks the axis."""
    years: Integers
    values: Floats
    """[Y, U, G, S, B] over the lower bounds of all layouts."""
    lines: Integers
    layout: Integers
    """[Y, U, G, S]: which of `layouts` a schedule has; -1 where there is none."""
    layouts: tuple[tuple[Integers, Floats], ...]
    """The columns of B that are used, and their edges."""
    calendar: Calendar = field(default_factory=Calendar)
    weights: Integers | None = None
    """[Y, U, G, S]: in a pool, the years that each schedule counts for."""

    @property
    def has_age(self) -> bool:
        return self.table.has("age")

    @property
    def present(self) -> Flags:
        return self.layout >= 0

    @property
    def skipped(self) -> Flags:
        """[Y, U, G, S]: the schedules that include one of the `skip_years`."""
        return self.calendar.containing(self.years, self.present, self.calendar.skipped)

    @property
    def starts(self) -> Floats:
        """[Y]: when each row begins to hold, in the run's years."""
        return self.calendar.starts(self.years)

    @cached_property
    def edges(self) -> Floats:
        """The age edges that all schedules share."""
        return shared_edges(*(self.layouts[at][1] for at in np.unique(self.layout[self.present])))

    def both_sexes(self) -> Panel:
        """Counts summed over the sexes."""
        first = {name: getattr(self, name)[:, :, :, :1] for name in ("lines", "layout")}
        return replace(self, values=self.values.sum(3, keepdims=True), axes=(*self.axes[:2], ()), **first)

    def describe(self, at: Sequence[int]) -> str:
        """Words for the position [Y, U, G, S]."""
        year = [str(self.years[at[0]])] if self.years[at[0]] != TIMELESS else []
        return ", ".join([*(labels[i] for labels, i in zip(self.axes, at[1:]) if labels), *year]) or "the table"

    def series(self, at: Sequence[int]) -> str:
        """Words for the position [U, G, S]."""
        return replace(self, years=np.array([TIMELESS])).describe((0, *at))

    def rows(self, kept: Flags | Integers | slice) -> Panel:
        """Only some of the years."""
        if isinstance(kept, np.ndarray) and np.array_equal(np.arange(len(self.years))[kept], range(len(self.years))):
            return self
        return replace(
            self,
            years=self.years[kept],
            values=self.values[kept],
            lines=self.lines[kept],
            layout=self.layout[kept],
            weights=None if self.weights is None else self.weights[kept],
        )

    def without(self, schedules: Flags) -> Panel:
        """Less some schedules [Y, U, G, S], and less the years that are then empty."""
        if not (schedules & self.present).any():
            return self
        panel = replace(self, layout=np.where(schedules, -1, self.layout))
        return panel.rows(np.asarray(panel.present.any(axis=(1, 2, 3))))

    def during(self, first: int, last: int) -> Panel:
        """The rows that hold at some time in the run's years `first` to `last`.

        Every series must have begun by the end of the first. Until it has, its first row holds.
        """
        starts = self.years if self.calendar.stock else self.starts
        begun = (starts < first + 1) | (self.years <= first)
        self._demand(np.asarray(self.present[begun].any(0)), f"for {first} or earlier")
        begin, end = in_force(starts, first), max(np.searchsorted(starts, last + 1), begun.sum())
        begin = (begin - self.present[begin::-1].argmax(0)).min()
        return self.rows(slice(begin, end))

    def within(self, first: int, last: int, fix: str = ADD_ROWS) -> Panel:
        """The rows to pool from `first` to `last`, with their weights. A series without others keeps skipped ones.

        `fix` is the advice for a series that has no row in these years.
        """
        if self.years[0] == TIMELESS:
            raise refusal(self.table.place(), "the table has no years to pool", "remove `years`")
        spacing = max(np.diff(self.years).min(initial=OLDEST) % OLDEST, 1)
        if first < self.years[0] or last >= self.years[-1] + (spacing if len(self.years) > 1 else 5):
            cause = f"the years {first} to {last} are asked for, but the table has {self.years[0]} to {self.years[-1]}"
            raise refusal(self.table.place(), cause, "change `years`")
        weights = self.calendar.weights(self.years, self.present, first, last)
        self._demand(np.asarray(weights.any(0)), f"in {first}" if first == last else f"in {first} to {last}", fix)
        unskipped = np.where(self.skipped, 0, weights)
        weights = np.where(unskipped.any(0), unskipped, weights)
        return replace(self, weights=weights).without(weights == 0)

    def _demand(self, seen: Flags, when: str, fix: str = ADD_ROWS) -> None:
        if seen.all():
            return
        if self.years[0] != TIMELESS and not seen.any():
            fix = f"add rows, start later, or hold one year with `years: [{self.years[0]}, {self.years[0]}]`"
            raise refusal(self.table.place(), f"there are no figures {when}; the first are for {self.years[0]}", fix)
        when = "" if self.years[0] == TIMELESS else f" {when}"
        found = (
            Problem(
                self.table.place(),
                f"there are no figures for {self.series(at.tolist())}{when}",
                fix,
            )
            for at in np.argwhere(~seen)
        )
        raise InputError(abridged(found, int((~seen).sum())))

    def faults(self, bad: Flags, cause: str, fix: str) -> list[Problem]:
        """A problem for each cell [Y, U, G, S, B] that is `bad`. `cause` may have {value} and {where}."""
        if not bad.any():
            return []
        found = (
            Problem(
                self.table.place(self.lines[tuple(at)]),
                cause.format(value=f"{self.values[tuple(at)]:g}", where=self._cell(at)),
                fix,
            )
            for at in np.argwhere(bad)
        )
        return abridged(found, int(bad.sum()))

    def _cell(self, at: Integers) -> str:
        return self.describe(at[:4].tolist()) + (f", age {self.bounds[at[4]]:g}" if self.has_age else "")

    @property
    def bounds(self) -> Floats:
        """The lower bound of each column B."""
        bounds = np.zeros(self.values.shape[-1])
        for columns, edges in self.layouts:
            bounds[columns] = edges[:-1]
        return bounds

    def missing(self) -> list[Problem]:
        if not (unknown := np.isnan(self.values)).any():
            return []
        bad = unknown & self.present[..., None] & ~(self.role.closable & (self.bounds >= 80))
        return self.faults(bad, "the value for {where} is missing", "fill it in; write 0 if it is zero")

    def map(self, function: Callable[[Floats, Floats, Flags], Floats]) -> Floats:
        """[Y, U, G, S, ...] from function(values [n, ages], edges, which schedules) of each layout; else NaN."""
        if problems := self.missing():
            raise InputError(problems)
        out = None
        for at, (columns, edges) in enumerate(self.layouts):
            if (which := self.layout == at).any():
                schedules = self.values.reshape(which.size, -1) if which.all() else self.values[which]
                part = function(schedules.take(columns, axis=1), edges, which)
                if which.all():
                    return np.ascontiguousarray(part, float).reshape(*which.shape, *part.shape[1:])
                out = np.full((*which.shape, *part.shape[1:]), np.nan) if out is None else out
                out[which] = part
        assert out is not None
        return out

    def counts(self, edges: Floats) -> Floats:
        """[Y, U, G, S, groups] summed or split into other age groups. A missing value makes its group missing."""

        def convert(values: Floats, own: Floats, _: Flags) -> Floats:
            if np.isfinite(values).all():
                return regroup(values, own, edges)
            unknown = regroup(np.isnan(values).astype(float), own, edges) > 0
            return np.where(unknown, np.nan, regroup(np.nan_to_num(values), own, edges))

        return self.map(convert)

    def held(self, values: Floats) -> Floats:
        """Mapped values, where a series without rows in some year keeps those of the year before."""
        return held(values, self.present)

    def mean(self, values: Floats) -> Floats:
        """The mean [1, ...] of mapped values over the years that each series has, by the time that they cover."""
        weights = self.present if self.weights is None else self.weights
        weights = weights.reshape(weights.shape + (1,) * (values.ndim - 4))
        total = (np.where(weights > 0, values, 0) * weights).sum(0, keepdims=True)
        return total / np.maximum(weights.sum(0, keepdims=True), 1)

    def pooled_or_held(self, values: Floats, *, pool: bool) -> tuple[Integers, Floats]:
        """Years and mapped values: their timeless `mean`, or each year's `held` values."""
        return (np.array([TIMELESS]), self.mean(values)) if pool else (self.years, self.held(values))


def shared_edges(*all_edges: Floats) -> Floats:
    """The finest groups that each set of groups sums to. A set has nobody outside its own range."""
    if len(all_edges) == 1:
        return np.unique(all_edges[0])
    edges = np.unique(np.concatenate(all_edges))
    for own in all_edges:
        edges = edges[np.isin(edges, own) | (edges < own[0]) | (edges > own[-1])]
    return edges
