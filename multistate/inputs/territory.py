"""Changes of territory between two counts of a population, and the side that a year's events belong to.

All regions of the tables are looked at, in the run or not. Changes are on the log scale.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from leslie.arrays import Flags, Floats, Integers, ratio
from multistate.inputs.districts.cohort_jumps import Cohorts
from multistate.inputs.population import KEY, source_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.tabulation import numbered
from multistate.problems import listing
from multistate.tables.table import Table

SETTLED_AGE = 50
"""New land brings people of all ages. New homes, a campus or a prison bring few of this age or more."""
FASTEST = 0.07
"""The yearly change beyond its usual one that a large region can have by migration."""
CHURN = 1.0
"""The variance per head and year of a population's change, as people come and go in households."""
TRADED, ALONE = (0.03, 0.006), (0.12, 0.005)
"""The jump in all cohorts, at once and per year, that shows land changing hands: with a partner, and without one."""
EVEN = 0.7
"""A boom brings more young people than old. New land brings the least of them at this share of the most, or more."""


def totals(inputs: Inputs, table: Table, column: str = "region", from_age: int = 0) -> pd.DataFrame:
    """A table's sums [years, regions], by code where a region is known. NaN where rows or values are missing."""
    if not table.has("year") or not (table.has(column) or len(inputs.regions) == 1):
        return pd.DataFrame()
    rows = table.rows["age"].to_numpy() >= from_age if from_age else np.ones(len(table.rows), bool)
    (year, years), (label, labels) = _coded(table, "year", rows), _places(inputs, table, column, rows)
    values = table.rows["value"].to_numpy()[rows]
    by_label = _sums((year, label), (len(years), len(labels)), values)
    place, codes = _by_code(inputs, table, labels)
    at_year, at_label = np.nonzero(~np.isnan(by_label))
    sums = _sums((at_year, place[at_label]), (len(years), len(codes)), by_label[at_year, at_label])
    shown = ~np.isin(codes, list(table.hidden - set(inputs.grid.regions)))
    return pd.DataFrame(sums[:, shown], years, codes[shown].tolist())


def _by_age(inputs: Inputs, table: Table) -> pd.DataFrame:
    """People [(year, region), lower bound of age], with the regions of `totals`."""
    rows = np.ones(len(table.rows), bool)
    (year, years), (age, ages) = _coded(table, "year", rows), _coded(table, "age", rows)
    label, labels = _places(inputs, table, "region", rows)
    place, codes = _by_code(inputs, table, labels)
    series, distinct = numbered(year.astype(np.int64) * len(codes) + place[label])
    sums = _sums((series, age), (len(distinct), len(ages)), np.nan_to_num(table.rows["value"].to_numpy()))
    index = pd.MultiIndex([years, codes.tolist()], np.divmod(distinct, len(codes)), verify_integrity=False)
    return pd.DataFrame(sums, index, ages)


def _coded(table: Table, column: str, rows: Flags) -> tuple[Integers, Integers]:
    return numbered(table.rows[column].to_numpy()[rows])


def _places(inputs: Inputs, table: Table, column: str, rows: Flags) -> tuple[Integers, list[str]]:
    """For some rows, their positions among the places that they have."""
    if not table.has(column):
        return np.zeros(rows.sum(), int), [inputs.regions[0]] * bool(rows.any())
    labels, codes = table.categories(column)
    positions, used = numbered(codes[rows])
    return positions, [labels[at] for at in used]


def _by_code(inputs: Inputs, table: Table, labels: list[str]) -> tuple[Integers, NDArray[np.object_]]:
    """Each label's position among the sorted codes. An unknown one is its own code."""
    found = np.array([inputs.grid.known.find(label, table.aliases) or label for label in labels], object)
    codes, positions = np.unique(found, return_inverse=True)
    return positions, codes


def _sums(positions: tuple[Integers, Integers], shape: tuple[int, int], values: Floats) -> Floats:
    """The values' sums by their positions on two axes; NaN where there are none."""
    cell, size = positions[0].astype(np.intp) * shape[1] + positions[1], shape[0] * shape[1]
    return np.where(np.bincount(cell, minlength=size) > 0, np.bincount(cell, values, size), np.nan).reshape(shape)


@dataclass(frozen=True)
class Change:
    """A region whose territory changed between two counts."""

    region: str
    years: tuple[int, int]
    people: tuple[float, float]
    ended: tuple[str, ...]
    """Regions whose rows end then, if this one gained."""
    begun: tuple[str, ...]
    """Regions whose rows begin then, if this one lost."""
    growth: float
    """Per year, within either territory."""

    def __str__(self) -> str:
        cause = f", as the rows of {listing(self.ended, 3)} end" if self.ended else ""
        cause += f", as the rows of {listing(self.begun, 3)} begin" if self.begun else ""
        counts = (f"{people:,.0f} in {year}" for people, year in zip(self.people, self.years))
        return f"{self.region} from {' to '.join(counts)}{cause}"


@dataclass(frozen=True)
class Headcounts:
    """People [years, regions] of all ages, and from SETTLED_AGE on."""

    people: pd.DataFrame
    settled: pd.DataFrame
    cohorts: Cohorts
    _judged: dict[tuple[int, int], tuple[dict[str, Change], list[Change]]] = field(default_factory=dict)

    def changes(self, first: int, last: int) -> dict[str, Change]:
        """The regions whose people change by more than growth and chance explain, from one year's count to another's.

        Less is asked where the change makes up for a region that ends or begins, or for a neighbour's opposite one,
        and where all cohorts share it.
        """
        return self.judged(first, last)[0]

    def judged(self, first: int, last: int) -> tuple[dict[str, Change], list[Change]]:
        """The `changes`, and the jumps that may be one, but may also be a boom or a bust."""
        if (first, last) not in self._judged:
            self._judged[first, last] = self._judge(first, last)
        return self._judged[first, last]

    def _judge(self, first: int, last: int) -> tuple[dict[str, Change], list[Change]]:
        if not {first, last} <= set(self.people.index):
            return {}, []
        names, gap, people, settled = self.people.columns, last - first, self.people.to_numpy(), self.settled.to_numpy()
        early, late = map(self.people.index.get_loc, (first, last))
        before, after = people[early], people[late]
        ended = (before > 0) & ~(people[late:] > 0).any(0)
        begun = (after > 0) & ~(people[: early + 1] > 0).any(0)
        lasting, counted = (before > 0) & (after > 0), np.isfinite(before + after)
        before, after = (np.where(counted | ended | begun, np.nan_to_num(side), 0) for side in (before, after))

        usual = np.array(
            [
                self._growth_beside(first, earlier=True),
                self._growth_beside(last, earlier=False),
                _log_ratio(after.sum() - after, before.sum() - before) / gap,
                np.zeros(len(names)),
            ]
        )
        change = np.nan_to_num(_log_ratio(after, before))
        excess = change - np.clip(change, gap * np.nanmin(usual, 0), gap * np.nanmax(usual, 0))
        jumps = self.cohorts.jumps(first, last)
        # Against the others, cohorts also jump where it is the others that have changed.
        shared = np.clip(jumps.least, np.minimum(2 * excess, 0), np.maximum(2 * excess, 0))
        among_settled = _log_ratio(settled[late], settled[early])
        excess[among_settled * np.sign(excess) < np.abs(excess) / 3] = 0
        of_all = _log_ratio(after.sum(), before.sum()) / gap
        overall = np.full(len(names), of_all if abs(of_all) < FASTEST else 0)
        gained = after - before * np.exp(gap * np.nanmedian([*usual[:2], overall], 0))
        chance = np.sqrt(CHURN * gap * ratio(1, np.minimum(before, after)))

        def beyond(yearly: float, deviations: float) -> Flags:
            return lasting & (np.abs(excess) > yearly * gap + deviations * chance)

        def in_cohorts(jump: Floats, at_once: float, yearly: float) -> Flags:
            return lasting & (np.abs(jump) > at_once + yearly * gap + 3 * jumps.chance)

        traded, alone = in_cohorts(shared, *TRADED), in_cohorts(shared, *ALONE)
        excess = np.where(traded & (excess == 0), shared, excess)
        slight, marked = beyond(0.005, 2), beyond(0.03, 3) | alone
        heirs = _making_up(before[ended], gained, excess, slight, marked)
        donors = _making_up(after[begun], -gained, -excess, slight, marked)
        changed = heirs | donors | _opposed(gained, beyond(0.03, 4), 0.2) | beyond(FASTEST + 0.03 / gap, 4)
        changed |= _opposed(-after * np.expm1(-jumps.middle), traded, 0.3)
        changed |= alone & (shared < 0)  # an exodus hardly takes the old along, and would not go on
        sudden = traded & in_cohorts(jumps.middle, *ALONE) & np.isfinite(usual[:2]).any(0)
        doubtful = ~changed & (sudden | (alone & (jumps.least > EVEN * jumps.most)))
        involved = changed | (ended & heirs.any()) | (begun & donors.any())
        together = _log_ratio(after[involved].sum(), before[involved].sum()) / gap
        # A region that is counted with nobody on one side was founded or given up, unless it is a hamlet.
        changed |= counted & ~lasting & (np.maximum(before, after) > 100)

        def described(at: int) -> Change:
            return Change(
                names[at],
                (first, last),
                (before[at], after[at]),
                tuple(names[ended & heirs[at]]),
                tuple(names[begun & donors[at]]),
                next(float(rate) for rate in (together, *usual[:, at]) if abs(rate) < FASTEST),
            )

        found, possible = (list(map(described, np.flatnonzero(flags).tolist())) for flags in (changed, doubtful))
        return {change.region: change for change in found}, possible

    def _growth_beside(self, year: int, *, earlier: bool) -> Floats:
        """Each region's growth per year between a count and the one before or after it; NaN without one."""
        at = int(np.searchsorted(self.people.index, year)) - earlier
        if not 0 <= at < len(self.people) - 1:
            return np.full(self.people.shape[1], np.nan)
        before, after = self.people.to_numpy()[at : at + 2]
        return _log_ratio(after, before) / (self.people.index[at + 1] - self.people.index[at])

    def unfounded(self, region: str, year: int) -> bool:
        """Whether a region's rows begin after a year in which others have been counted."""
        return region in self.people and self.people.index[0] <= year < self.people[region].first_valid_index()


def _log_ratio(top: Floats, bottom: Floats) -> Floats:
    quotient = ratio(top, bottom)
    return np.log(np.where(quotient > 0, quotient, np.nan))


def _making_up(sizes: Floats, gained: Floats, excess: Floats, slight: Flags, marked: Flags) -> Flags:
    """The regions that took the people of some that vanished, the largest `excess` first, until all are placed.

    A `slight` gain must be as large as one of these regions. A `marked` one may be a part, or several of them.
    """
    whole = (np.abs(gained[:, None] - sizes) < 0.25 * sizes).any(1)
    takers = np.flatnonzero((excess > 0) & (gained > 0) & (gained < 2 * sizes.sum()) & (marked | (slight & whole)))
    takers = takers[np.argsort(-excess[takers])]
    placed = np.cumsum(gained[takers]) - gained[takers]
    return np.isin(np.arange(len(gained)), takers[placed < 0.95 * sizes.sum()])


def _opposed(gained: Floats, marked: Flags, within: float) -> Flags:
    """The `marked` regions that gained what another lost, `within` a share of the larger, and those others."""
    gains, found = gained[marked], marked.copy()
    found[marked] = (np.abs(gains[:, None] + gains) < within * np.maximum.outer(np.abs(gains), np.abs(gains))).any(1)
    return found


def headcounts(inputs: Inputs) -> Headcounts:
    """Of all the scenario's population tables. The bundled countries keep their territory, and have none."""
    source, whole = source_of(inputs.scenario), inputs.everywhere()

    def read(whole: Inputs) -> Headcounts:
        tables = [(part, part.table(KEY, source)) for part in whole.parts(source) if not part.own(KEY, source).data]
        people, settled, by_age = pd.DataFrame(), pd.DataFrame(), []
        for part, table in tables:
            if (own := totals(part, table)).empty:
                continue
            people = own if people.empty else people.combine_first(own)
            by_age.append(_by_age(part, table))
            older = totals(part, table, from_age=SETTLED_AGE)
            settled = older if settled.empty else settled.combine_first(older)
        people = people.dropna(axis=1, how="all").astype(float).sort_index()
        if len(by_age) > 1:
            by_age = [pd.concat(by_age).groupby(level=[0, 1]).first().sort_index(axis=1)]
        ages = by_age[0] if by_age else pd.DataFrame()
        cohorts = Cohorts(ages, people.index, people.columns)
        return Headcounts(people, settled.reindex_like(people).astype(float), cohorts)

    return whole.remember("headcounts", make=read)


def side_of(change: Change, year: int, events: pd.DataFrame, counts: Headcounts) -> int:
    """0 if the `events` [years, regions] of a year are those of the old territory, and 1 if of the new.

    Events in a region that ends or begins settle it. Else their number may, if it fits one side only. Else they
    belong to the count of the same year, or of the nearer one.
    """
    first, last = change.years
    by_year = int(last - year < year - first)
    if year not in events.index or change.region not in events:
        return by_year
    now = events.loc[year].fillna(0)
    old, new = (bool(now.reindex(list(names)).sum() > 0) for names in (change.ended, change.begun))
    if old != new:
        return int(new)
    if min(change.people) == 0:
        return int((now[change.region] > 0) == (change.people[1] > 0))
    per_head, tolerance = _events_per_head(change, year, events, counts)
    misfit = np.abs(_log_ratio(now[change.region], per_head * np.array(change.people)))
    tolerance += 2 / np.sqrt(max(now[change.region], 1))
    return 1 - by_year if misfit[1 - by_year] < tolerance < misfit[by_year] else by_year


def _events_per_head(change: Change, year: int, events: pd.DataFrame, counts: Headcounts) -> tuple[float, float]:
    """What a region's events should be, and within what share: by a later year of its own, or by the other regions."""
    later = (events[change.region] / counts.people[change.region]).dropna()
    later = later[(later.index > year) & (later.index >= change.years[1])]
    if len(later):
        return float(later.iloc[0]), 0.05
    others = (events.loc[year] / counts.people.loc[change.years[0]]).drop(change.region).dropna()
    return float(others.median()) if len(others) else np.nan, 0.2


def swollen(inputs: Inputs, year: int, events: pd.DataFrame, counts: Headcounts) -> list[str]:
    """Words for regions that seem to have absorbed another since a year's events, which precede all counts of people.

    The sign is a region with events and without people, whose events are just those that another lacks.
    """
    if counts.people.empty or year >= counts.people.index[0] or year not in events.index:
        return []
    now, people = events.loc[year].dropna(), counts.people.iloc[0]
    strays = now[~now.index.isin(people.index) & (now > 0)]
    per_head = (now / people[people > 0]).dropna()
    if not 0 < len(strays) < len(per_head):
        return []
    found = []
    for region in per_head.index.intersection(list(inputs.regions)):
        expected = people[region] * per_head.drop(region).median()
        lacking = expected - now[region]
        fitting = strays[np.abs(strays - lacking) < 0.3 * lacking]
        if lacking > 0.15 * expected + 2 * np.sqrt(expected) and len(fitting):
            found.append(f"{region} ({now[region]:,.0f} in {year}, and {fitting.iloc[0]:,.0f} in {fitting.index[0]})")
    return found
