"""The zero rows that a table of events leaves out, as a group-by does.

A series that lacks a year, or an age group, which others have had no events there. That is believed only as far as
chance allows: a town does not go a year without deaths, so its missing year is unknown. With `absent: zero`
the scenario vouches for all of them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from leslie.arrays import Flags, Floats, ratio
from multistate.inputs.years.absent_cells import OPTION
from multistate.inputs.years.events_by_cell import EventCells
from multistate.problems import Log, listing
from multistate.tables.table import CODES, Table

EVENTS = {
    "fertility.births": 1,
    "mortality.deaths": 1,
    "migration.net": 2,
    "migration.immigration": 2,
    "migration.emigration": 2,
    "flows.moves": 2,
}
"""The tables of events, each with the ratio of variance to mean in its counts. Movers come in households."""
DOUBTFUL, IMPOSSIBLE = 1e-3, 1e-6
"""Chances of a gap, below which its zero is warned of, and below which it is not taken for zero.

A doubtful zero never holds for the rest of a run."""
_CONFIRM = f"add the rows, with 0 if it is right, or {OPTION} if that holds for all absent rows"


@dataclass(frozen=True)
class Need:
    """What a run takes from a table."""

    key: str
    scale: float
    """The factor that the table's figures were multiplied by."""
    years: Sequence[int]
    """Those that are pooled, or that hold at some time of the run."""
    pooled: bool
    people: Callable[[], Floats]
    """[the run's regions, groups]."""
    vouched: bool
    """The scenario says that absent rows are zeros."""


def with_zero_rows(table: Table, cells: EventCells, need: Need, log: Log) -> Table:
    """The table with the zero rows that it leaves out. Their `line` is 0. A publisher's file leaves none out."""
    gaps = _Gaps(table, cells, need, log)
    if table.published and not need.vouched:
        gaps.note_unpublished()
        return table
    gaps.warn_of_years_without_rows()
    schedules = gaps.all_absent() if need.vouched else gaps.absent_years() | gaps.absent_series()
    zero = (schedules[..., None] & cells.usual_ages[:, None, None, None]) | gaps.absent_ages()
    if not zero.any():
        return table
    rows = pd.concat([table.rows, cells.zero_rows(zero)], ignore_index=True)
    return replace(table, rows=rows.astype({name: "category" for name in (*CODES, "sex") if table.has(name)}))


def chance_of_gaps(events: Floats, listed: Flags) -> Floats:
    """The chance that a series of N events, at a steady rate, has them in only k of n years.

    It is the lesser of two estimates: C(n, k) (k/n)^N that they all fall into so few years, and n exp(-N/k) that
    some year has none at the rate of the others. Both arguments have the years on their first axis.
    """
    from scipy.special import gammaln

    n, k, total = len(listed), np.maximum(listed.sum(0), 1), events.sum(0)
    choices = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    return np.exp(np.minimum(choices + total * np.log(k / n), np.log(n) - total / k).clip(max=0))


@dataclass(frozen=True)
class _Gaps:
    """Decides on each kind of gap, and says what it has decided. Flags are [Y, R, G, S], or with ages."""

    table: Table
    cells: EventCells
    need: Need
    log: Log

    def _independent(self, counts: Floats) -> Floats:
        """The number of independent events behind figures per year, with the years on their first axis."""
        unit = 1000 if self.table.thousands and self.need.scale == 1 else 1
        years = np.maximum(self.cells.spans, 1 / self.need.scale) if self.need.scale < 1 else self.cells.spans
        return counts * (unit / EVENTS[self.need.key] * years).reshape(-1, *[1] * (counts.ndim - 1))

    @property
    def _needed(self) -> Flags:
        return np.isin(self.cells.years, self.need.years)[:, None, None, None]

    def _where_needed(self, gaps: Flags) -> Flags:
        """All gaps of the series that have one in a year that is needed."""
        return gaps & (gaps & self._needed).any(0)

    def _warn(self, gaps: Flags, consequence: str, remedy: str) -> None:
        if gaps.any():
            self.log.warn(
                f"{self.need.key}: in {self.table.name}, {self.cells.describe(gaps)}: {consequence}; {remedy}"
            )

    def _note(self, gaps: Flags, consequence: str) -> None:
        if gaps.any():
            self.log.note(self.need.key, f"{self.cells.describe(gaps)}: {consequence}")

    def note_unpublished(self) -> None:
        self._note(self._where_needed(self.cells.lacking & self.cells.wanted), "that is unknown, and not taken as 0")

    def all_absent(self) -> Flags:
        """The years without rows, however unlikely. An origin without any moves needs no rows."""
        cells = self.cells
        zero = (cells.lacking if cells.of_links else ~cells.listed) & cells.wanted & ~cells.within_long_rows
        self._note(zero, f"that is 0, by {OPTION}")
        return zero

    def absent_years(self) -> Flags:
        """The years without events of series that have other years."""
        cells = self.cells
        gaps = cells.lacking & cells.wanted
        if not gaps.any():
            return gaps
        events, in_region = self._independent(cells.totals), np.any(cells.listed, (2, 3), keepdims=True)
        whole_region = chance_of_gaps(events.sum(axis=(2, 3), keepdims=True), in_region)
        chance = np.where(in_region, chance_of_gaps(events, cells.listed), whole_region)
        for_good = (cells.years == max(self.need.years, default=-1))[:, None, None, None] & (not self.need.pooled)
        zero = gaps & (chance >= np.where(for_good, DOUBTFUL, IMPOSSIBLE))
        self._note(zero, "that is taken as 0")
        self._warn(
            zero & (chance < DOUBTFUL),
            "that is taken as 0, which chance would rarely give",
            _CONFIRM,
        )
        self._warn(
            zero & for_good & ~in_region,
            "that is taken as 0, and holds from then on",
            "add the rows, or pool several years with `years`",
        )
        instead = "the other years are pooled" if self.need.pooled else "earlier figures are used"
        self._warn(
            self._where_needed(gaps & ~zero & ~cells.within_long_rows),
            f"0 is too unlikely, so {instead}",
            f"add the rows, with 0 if there were none, or {OPTION} if that holds for all absent rows",
        )
        return zero

    def absent_series(self) -> Flags:
        """All years of the regions, groups and sexes that have no row, and too few people to be sure of an event."""
        cells = self.cells
        seen = np.asarray(cells.listed.any(0))
        unseen = ~seen & cells.wanted
        if cells.of_links or not unseen.any() or not (seen & cells.wanted).any():
            return np.zeros_like(cells.listed)
        people = cells.on_series(self.need.people())
        events = self._independent(cells.totals).sum(0)
        expected = people * ratio(events[cells.wanted].sum(), people[seen & cells.wanted].sum(), np.inf)
        chance = np.exp(-np.where(people > 0, expected, 0))
        region_unseen = ~seen.any(axis=(1, 2), keepdims=True)
        chance = np.where(region_unseen, np.where(unseen, chance, 1).prod(axis=(1, 2), keepdims=True), chance)
        zero = np.broadcast_to(unseen & (chance >= IMPOSSIBLE), cells.listed.shape)
        self._note(zero, "that is taken as 0")
        self._warn(
            zero & (region_unseen | (chance < DOUBTFUL)),
            "that is taken as 0 throughout",
            _CONFIRM,
        )
        return zero

    def absent_ages(self) -> Flags:
        """The age groups without events of schedules that have other ages.

        A schedule is expected to have its own total, spread as the whole table's.
        """
        cells = self.cells
        gaps = cells.lacking_ages & cells.wanted[..., None]
        if not gaps.any():
            return np.zeros_like(gaps)
        pattern = cells.counts.sum(axis=(0, 1, 2), keepdims=True)
        shares = ratio(pattern, pattern.sum(-1, keepdims=True))
        expected = self._independent(cells.totals) * np.where(gaps, shares, 0).max(-1)
        chance = np.exp(-expected) * cells.counts.shape[-1]
        chance = np.maximum(chance, self.need.vouched)
        zero = gaps & (chance >= IMPOSSIBLE)[..., None]
        if zero.any():
            self.log.note(self.need.key, f"{zero.sum():,} age groups without a row have the count 0")
        # What is too unlikely stays a gap. Between two rows that is refused, but at the ends it reads as 0.
        if (doubtful := gaps.any(-1) & (chance < DOUBTFUL) & self._needed).any():
            at = np.unravel_index(np.where(doubtful, expected, 0).argmax(), expected.shape)
            age = np.where(gaps[at], shares[0, 0, 0, at[3]], -1).argmax()
            more = f", and {doubtful.sum() - 1:,} more schedules have such a gap" if doubtful.sum() > 1 else ""
            self.log.warn(
                f"{self.need.key}: {self.table.name} has no row for {cells.name(*map(int, at))}, age "
                f"{cells.bounds[age]}, where about {cells.totals[at] * shares[0, 0, 0, at[3], age]:,.0f} a year are "
                f"to be expected{more}: that is taken as 0; {_CONFIRM}"
            )
        return zero

    def warn_of_years_without_rows(self) -> None:
        """A pooled year that the whole table lacks is unknown, but in a small table it may well have been 0."""
        cells = self.cells
        if not self.need.pooled or not self.table.has("year") or (cells.spans > 1).any():
            return
        every = np.arange(cells.years[0], cells.years[-1] + 1)
        holes = np.setdiff1d(np.intersect1d(every, self.need.years), cells.years)
        events = self._independent(cells.totals.sum(axis=(1, 2, 3)))
        if holes.size and chance_of_gaps(events, np.isin(every, cells.years)) >= IMPOSSIBLE:
            self.log.warn(
                f"{self.need.key}: {self.table.name} has no rows at all for {listing(holes, 5)}, and "
                f"{cells.totals.sum() / len(cells.years):.3g} a year otherwise: the other years are pooled; "
                "if there were none, add rows with 0"
            )
