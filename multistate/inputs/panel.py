"""A table as arrays of age schedules."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from leslie.arrays import Flags, Floats, Integers
from leslie.rates.ages import OLDEST, regroup
from multistate.inputs.timeline import TIMELESS, held, in_force
from multistate.problems import InputError, Problem, abridged, refusal
from multistate.tables.table import Table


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

    @property
    def has_age(self) -> bool:
        return self.table.has("age")

    @property
    def present(self) -> Flags:
        return self.layout >= 0

    @property
    def edges(self) -> Floats:
        """The age edges that all schedules share."""
        return shared_edges(*(self.layouts[at][1] for at in np.unique(self.layout[self.present])))

    def describe(self, at: Sequence[int]) -> str:
        """Words for the position [Y, U, G, S]."""
        year = [str(self.years[at[0]])] if self.years[at[0]] != TIMELESS else []
        return ", ".join([*(labels[i] for labels, i in zip(self.axes, at[1:]) if labels), *year]) or "the table"

    def rows(self, kept: Flags | Integers | slice) -> Panel:
        """Only some of the years."""
        return replace(
            self,
            years=self.years[kept],
            values=self.values[kept],
            lines=self.lines[kept],
            layout=self.layout[kept],
        )

    def during(self, first: int, last: int) -> Panel:
        """The years that hold at some time from `first` to `last`. Every series must have begun by then."""
        begin, end = in_force(self.years, [first, last])
        seen = self.present[: begin + 1].any(0) & (self.years[begin] <= first)
        self._demand(seen, f"for {first} or earlier")
        begin = (begin - self.present[begin::-1].argmax(0)).min()
        return self.rows(slice(begin, end + 1))

    def within(self, first: int, last: int) -> Panel:
        """The years to pool from `first` to `last`."""
        if self.years[0] == TIMELESS:
            raise refusal(self.table.place(), "the table has no years to pool", "remove `years`")
        spacing = max(np.diff(self.years).min(initial=OLDEST) % OLDEST, 1)
        if first < self.years[0] or last >= self.years[-1] + (spacing if len(self.years) > 1 else 5):
            cause = f"the years {first} to {last} are asked for, but the table has {self.years[0]} to {self.years[-1]}"
            raise refusal(self.table.place(), cause, "change `years`")
        panel = self.rows(slice(in_force(self.years, first), in_force(self.years, last) + 1))
        panel._demand(np.asarray(panel.present.any(0)), f"in {first} to {last}")
        return panel

    def _demand(self, seen: Flags, when: str) -> None:
        if seen.all():
            return
        if self.years[0] != TIMELESS and not seen.any():
            fix = f"add rows, start later, or hold one year with `years: [{self.years[0]}, {self.years[0]}]`"
            raise refusal(self.table.place(), f"there are no figures {when}; the first are for {self.years[0]}", fix)
        timeless = replace(self, years=np.array([TIMELESS]))
        when = "" if self.years[0] == TIMELESS else f" {when}"
        found = (
            Problem(
                self.table.place(),
                f"there are no figures for {timeless.describe((0, *at))}{when}",
                "add those rows",
            )
            for at in np.argwhere(~seen)
        )
        raise InputError(abridged(found, int((~seen).sum())))

    def faults(self, bad: Flags, cause: str, fix: str) -> list[Problem]:
        """A problem for each cell [Y, U, G, S, B] that is `bad`. `cause` may have {value} and {where}."""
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
        bad = np.isnan(self.values) & self.present[..., None] & ~(self.role.closable & (self.bounds >= 80))
        return self.faults(bad, "the value for {where} is missing", "fill it in; write 0 if it is zero")

    def map(self, function: Callable[[Floats, Floats, Flags], Floats]) -> Floats:
        """[Y, U, G, S, ...] from function(values [n, ages], edges, which schedules) of each layout; else NaN."""
        if problems := self.missing():
            raise InputError(problems)
        out = None
        for at, (columns, edges) in enumerate(self.layouts):
            if (which := self.layout == at).any():
                part = function(self.values[which][:, columns], edges, which)
                out = np.full((*which.shape, *part.shape[1:]), np.nan) if out is None else out
                out[which] = part
        assert out is not None
        return out

    def counts(self, edges: Floats) -> Floats:
        """[Y, U, G, S, groups] summed or split into other age groups. A missing value makes its group missing."""

        def convert(values: Floats, own: Floats, _: Flags) -> Floats:
            unknown = regroup(np.isnan(values).astype(float), own, edges) > 0 if np.isnan(values).any() else False
            return np.where(unknown, np.nan, regroup(np.nan_to_num(values), own, edges))

        return self.map(convert)

    def held(self, values: Floats) -> Floats:
        """Mapped values, where a series without rows in some year keeps those of the year before."""
        return held(values, self.present)

    def mean(self, values: Floats) -> Floats:
        """The mean [1, ...] of mapped values over the years that each series has."""
        present = self.present.reshape(self.present.shape + (1,) * (values.ndim - 4))
        return np.where(present, values, 0).sum(0, keepdims=True) / np.maximum(present.sum(0, keepdims=True), 1)

    def pooled_or_held(self, values: Floats, *, pool: bool) -> tuple[Integers, Floats]:
        """Years and mapped values: their timeless `mean`, or each year's `held` values."""
        return (np.array([TIMELESS]), self.mean(values)) if pool else (self.years, self.held(values))


def shared_edges(*all_edges: Floats) -> Floats:
    """The finest groups that each set of groups sums to. A set has nobody outside its own range."""
    edges = np.unique(np.concatenate(all_edges))
    for own in all_edges:
        edges = edges[np.isin(edges, own) | (edges < own[0]) | (edges > own[-1])]
    return edges
