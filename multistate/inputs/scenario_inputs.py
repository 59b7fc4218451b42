"""Turns the tables that a scenario names into panels on the model's regions, groups and sexes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, TypeVar

import numpy as np

from leslie.arrays import Floats, Integers
from leslie.pieces import looked_up
from multistate.inputs.cache import TableCache
from multistate.inputs.grid import Grid, folded
from multistate.inputs.panel import Panel, Role
from multistate.inputs.recoding.recoder import Recoder
from multistate.inputs.tabulation import Axis, stray_years, tabulate
from multistate.inputs.timeline import TIMELESS, Timeline, over_periods
from multistate.inputs.years import in_use, zeros
from multistate.inputs.years.calendar import Calendar
from multistate.inputs.years.dates import calendar_of, is_stock, tell_dates
from multistate.inputs.years.events_by_cell import EventCells
from multistate.problems import InputError, Kind, Log, Place, Problem, abridged, choose_from, listing, refusal
from multistate.spec.base import Source
from multistate.spec.document import Document
from multistate.spec.scenario import COMPONENTS, Scenario
from multistate.tables import bundled
from multistate.tables.labels.column_names import column_role, may_name_places
from multistate.tables.table import Selection, Table

T = TypeVar("T")
BUNDLED = Source(data="wpp")


def picks_region(source: Source) -> bool:
    """Whether `where` chooses among a table's regions, by whatever name."""
    return any(column_role(name) == "region" or may_name_places(name) for name in source.where)


def age_range(edges: Floats) -> str:
    """Words for a set of age groups."""
    last = f"{edges[-2]:g}+" if np.isinf(edges[-1]) else f"{edges[-1] - 1:g}"
    return f"{len(edges) - 1} age groups from {edges[0]:g} to {last}"


@dataclass(frozen=True)
class Inputs:
    """Reads for some of a model's regions: all of them, or those that one `by_region` table is for."""

    scenario: Scenario
    document: Document
    cache: TableCache
    log: Log
    grid: Grid
    regions: tuple[str, ...]

    def quiet(self) -> Inputs:
        """The same with a log that nobody reads, for tables that are reported on elsewhere."""
        return replace(self, log=Log())

    def everywhere(self) -> Inputs:
        """A quiet reader for all of the model's regions."""
        return replace(self, regions=self.grid.regions, log=Log())

    @property
    def states(self) -> slice:
        """The positions of these regions' states among the model's."""
        first = self.grid.position[self.regions[0]] * self.grid.layers
        return slice(first, first + len(self.regions) * self.grid.layers)

    def place(self, key: str) -> Place:
        return self.document.place(key)

    def refuse(self, key: str, cause: str, fix: str, kind: Kind = Kind.OTHER) -> InputError:
        return refusal(self.place(key), f"{key}: {cause}", fix, kind)

    def skipped(self, key: str) -> tuple[int, ...]:
        """The years to leave out for a section, such as `mortality`, or for any key within it, in order.

        They are the scenario's `skip_years` and the section's own. Stocks of people and control totals have none.
        """
        section = key.split(".")[0]
        if is_stock(key) or section == "controls":
            return ()
        own = getattr(getattr(self.scenario, section, None), "skip_years", ())
        return tuple(sorted({*self.scenario.skip_years, *own}))

    def with_all_years(self) -> Inputs:
        """The same without any `skip_years` or `skip_crises`, to show what was observed."""
        none: dict[str, Any] = {"skip_years": ()}
        sections = {name: part.model_copy(update=none) for name in COMPONENTS if (part := getattr(self.scenario, name))}
        sections["mortality"] = sections["mortality"].model_copy(update={"skip_crises": None})
        return replace(self, scenario=self.scenario.model_copy(update=none | sections))

    def remember(self, name: str, *settings: object, make: Callable[[Inputs], T]) -> T:
        """Make something once for all variants that have the same grid, population, skipped years and `settings`."""
        scenario = self.scenario
        key = (
            name,
            self.grid,
            self.regions,
            tuple(map(self.skipped, COMPONENTS)),
            repr((scenario.recode, scenario.country)),
            repr((scenario.population, scenario.special_population, scenario.data, scenario.scheme, settings)),
        )
        return self.cache.remember(key, self.log, lambda log: make(replace(self, log=log)))

    def by_code(self, entries: dict[str, T], key: str) -> dict[str, T]:
        """A mapping by any name of a region, by code instead. Known regions outside the run are left out."""
        found: dict[str, T] = {}
        problems = []
        for name, entry in entries.items():
            place = self.document.place((*key.split("."), name))
            if (code := self.grid.known.find(name)) is None:
                problems.append(Problem(place, f"{key}: unknown region '{name}'", self.grid.known.advice(name)))
            elif code in found:
                problems.append(Problem(place, f"{key}: {code} is given twice", "keep one of them"))
            elif code in self.grid.position:
                found[code] = entry
        if problems:
            raise InputError(problems)
        return found

    def parts(self, *sources: Source | None) -> Iterator[Inputs]:
        """Readers whose regions take each of the sources from one table."""
        listed = {self.grid.known.find(name) for source in sources if source for name in source.by_region or ()}
        for _, regions in groupby(self.regions, lambda region: region in listed and region):
            yield replace(self, regions=tuple(regions))

    def gather(self, *sources: Source | None, read: Callable[[Inputs], Timeline[Floats]]) -> Timeline[Floats]:
        """Values by period for all states, read part by part."""
        log, parts = Log(), []
        for part in self.parts(*sources):
            with log.gathering():
                parts.append(read(part))
        log.stop_at_problems()
        return parts[0] if len(parts) == 1 else Timeline.combine(lambda *values: np.concatenate(values), *parts)

    def own(self, key: str, source: Source) -> Source:
        """This part's entry of a source that is given by region. Its `years` end before the cache's cutoff."""
        own = self._entry(key, source)
        if self.cache.cutoff is None or own.years is None:
            return own
        years = self.cache.known(own, key, self.place(key), self.regions).window(own.years, self.skipped(key))
        if years != own.years:
            self.log.warn(
                f"from {self.grid.clock.start}, {key} pools {years[0]} to {years[1]} "
                f"instead of {own.years[0]} to {own.years[1]}"
            )
        return own.model_copy(update={"years": years})

    def _entry(self, key: str, source: Source) -> Source:
        if source.by_region is None:
            return source
        names = self.by_code({name: name for name in source.by_region}, f"{key}.by_region")
        if self.regions[0] in names:
            return source.for_region(names[self.regions[0]])
        if not source.given("file", "data"):
            raise self.refuse(f"{key}.by_region", f"there is no table for {listing(self.regions)}", "add one")
        return source.model_copy(update={"by_region": None})

    def table(self, key: str, source: Source) -> Table:
        table = self._table(key, source)
        self._heading(key, source, lambda _: table)
        return table

    def heading(self, key: str, source: Source) -> Table:
        """The table without its rows. It is remembered even where the table is too long for that."""
        return self._heading(key, source, lambda own: own.quiet()._table(key, source))

    def _heading(self, key: str, source: Source, read: Callable[[Inputs], Table]) -> Table:
        def emptied(own: Inputs) -> Table:
            table = read(own)
            return replace(table, rows=table.rows.iloc[:0].copy())

        return self.remember("heading", key, self._entry(key, source), bool(source.by_region), make=emptied)

    def _table(self, key: str, source: Source) -> Table:
        own = self.own(key, source)
        table = Recoder(self.scenario, self.document, self.cache, self.log).table(own, key, self.regions)
        for note in table.notes:
            self.log.note(key, note)
        if table.thousands and own.scale == 1 and Selection(key=key).counts:
            self.log.warn(f"{table.name} is in thousands: all other counts must be so too, or else add `scale: 1000`")
        for warning in table.warnings:
            self.log.warn(f"{table.name}: {warning}")
        if table.has("region") and len(table.labels("region")) == 1:
            picked = picks_region(own)
            elsewhere = self.grid.known.find(table.labels("region")[0], table.aliases) is None
            if picked or (source.by_region and elsewhere and len(self.regions) == 1):
                return replace(table, rows=table.rows.drop(columns="region"))
        return table

    def panel(self, key: str, source: Source, role: Role, sexes: tuple[str, ...] | None = None) -> Panel:
        """The table by region. `sexes` are those to read; by default the model's."""
        settings = key, self._entry(key, source), bool(source.by_region), role, sexes, self.skipped(key)
        return self.remember(
            "panel", *settings, self.scenario.regions is None, make=lambda own: own._panel(key, source, role, sexes)
        )

    def _panel(self, key: str, source: Source, role: Role, sexes: tuple[str, ...] | None) -> Panel:
        table = self.table(key, source)
        if table.has("origin") or table.has("destination"):
            raise refusal(table.place(1), f"{key} cannot have origins and destinations", "call the column `region`")
        if role.patchy and not table.has("age"):
            table = replace(table, rows=table.rows.dropna(subset="value"))
        completed = self.with_zeros(key, source, table, sexes)
        unit = self.axis(completed, "region", self.regions, lambda label: self.grid.known.find(label, table.aliases))
        if unit.labels and not self.grid.known.countries:
            self._check_strays(table)
        return self.tabulate(key, source, completed, role, unit, sexes)

    def calendar(self, key: str, source: Source, table: Table) -> Calendar:
        return calendar_of(key, table, self._entry(key, source), self.grid.clock, self.skipped(key))

    def with_zeros(self, key: str, source: Source, table: Table, sexes: tuple[str, ...] | None = None) -> Table:
        """A table of events with the zero rows that it leaves out; any other as it is."""
        if key not in zeros.EVENTS or table.name == bundled.NAME:
            return table
        calendar, own = self.calendar(key, source, table), self.own(key, source)
        cells = EventCells.of(table, calendar, self.grid, self.regions, sexes or self.grid.sexes)
        if cells is None:
            return table
        years = in_use.years_needed(cells.years, calendar, own.years, self.grid.clock)
        need = zeros.Need(key, own.scale, years, bool(own.years), self._people, vouched=bool(own.absent))
        return zeros.with_zero_rows(table, cells, need, self.log)

    def _people(self) -> Floats:
        """[regions, groups]: the most people that the population table has in any year."""
        source, found = self.scenario.population or BUNDLED, []
        for part in self.quiet().parts(source):
            values = part.panel("population", source, Role(counts=True, lifelong=True)).values
            found.append(np.broadcast_to(np.nansum(values, (3, 4)).max(0), (len(part.regions), self.grid.layers)))
        return np.concatenate(found)

    def _check_strays(self, table: Table) -> None:
        """Rows for unknown regions are typing mistakes, unless a publisher's file just covers more places."""
        codes = {label: self.grid.known.find(label, table.aliases) for label in table.labels("region")}
        strays = [label for label, code in codes.items() if code is None]
        if not strays:
            return
        complete = set(self.regions) <= set(codes.values())
        rows = table.rows["region"].value_counts()
        if complete and (table.published or self.scenario.regions is not None):
            strays = [] if table.published else [label for label in strays if rows[label] < rows.median() / 2]
        if strays:
            hint = "; to use its rows for every region, add `where: {{region: {}}}`" if len(rows) == 1 else ""
            raise InputError([*table.problems, *self.unknown(table, "region", strays, hint)])

    def unknown(self, table: Table, column: str, labels: list[str], hint: str = "") -> list[Problem]:
        """A problem for each label that is no region, at its first line."""
        found = (
            Problem(
                table.place(table.rows["line"][table.rows[column] == label].iloc[0]),
                f"unknown region '{label}': the population table does not have it",
                self.grid.known.advice(label) + hint.format(label),
            )
            for label in labels
        )
        return abridged(found, len(labels))

    @staticmethod
    def axis(table: Table, column: str, labels: tuple[str, ...], find: Callable[[str], str | None]) -> Axis:
        if not table.has(column):
            return Axis(np.zeros(len(table.rows), np.int8))
        position, (names, codes) = {label: at for at, label in enumerate(labels)}, table.categories(column)
        positions = np.array([position.get(find(name) or "", -1) for name in names], np.int32)
        return Axis(looked_up(positions, codes), labels)

    def group_axis(self, table: Table, column: str = "group") -> Axis:
        groups = {folded(name): name for name in self.grid.groups}
        if not table.has(column) or (not groups and len(table.labels(column)) == 1):
            return Axis(np.zeros(len(table.rows), np.int8))
        for label in table.labels(column):
            if folded(label) not in groups:
                line = table.rows["line"][table.rows[column] == label].iloc[0]
                fix = (
                    choose_from(label, groups.values())
                    if groups
                    else "add `groups` to the scenario, or pick one with `where`"
                )
                raise refusal(table.place(line), f"unknown group '{label}'", fix)
        return self.axis(table, column, self.grid.groups, lambda label: groups.get(folded(label)))

    def tabulate(
        self, key: str, source: Source, table: Table, role: Role, unit: Axis, sexes: tuple[str, ...] | None = None
    ) -> Panel:
        panel = tabulate(
            table, role, unit, self.group_axis(table), self.axis(table, "sex", sexes or self.grid.sexes, str)
        )
        panel = replace(panel, calendar=self.calendar(key, source, table))
        for warning in stray_years(panel, events=key in zeros.EVENTS):
            self.log.warn(warning)
        facts = [f"{np.count_nonzero(table.rows['line']) or len(table.rows):,} rows"]
        if panel.years[0] != TIMELESS:
            facts.append(f"years {panel.years[0]}" + (f" to {panel.years[-1]}" if len(panel.years) > 1 else ""))
        if panel.has_age:
            facts.append(age_range(panel.edges))
        if role.counts:
            facts.append(
                f"total {np.nansum(panel.values[-1]):,.10g}"
                + (f" in {panel.years[-1]}" if len(panel.years) > 1 else "")
            )
        if lacking := [name for name in ("sex", "age", "year") if not table.has(name)]:
            facts.append(f"no column for {listing(lacking)}")
        self.log.note(key, f"{table.name}: {'; '.join(facts)}")
        if is_stock(key):
            tell_dates(key, table, self._entry(key, source), self.grid.clock, self.log)
        return panel

    def used(self, key: str, source: Source, panel: Panel) -> Panel:
        """The years of a panel that the run needs."""
        own, panel = self.own(key, source), replace(panel, calendar=self.calendar(key, source, panel.table))
        tell_dates(key, panel.table, own, self.grid.clock, self.log)
        if own.years:
            return in_use.pooled(key, panel, *own.years, self.log)
        return in_use.holding(key, panel, self.grid.clock, self.log)

    def timeline(self, key: str, source: Source, panel: Panel, values: Floats) -> Timeline[Floats]:
        """Values [U, G, S, ...] by period, from those [Y, U, G, S, ...] of a panel's `used` years."""
        if self.own(key, source).years:
            return Timeline.constant(panel.mean(values)[0], self.grid.clock)
        return self.periods(panel, panel.years, panel.held(values))

    def periods(self, panel: Panel, years: Integers, values: Floats) -> Timeline[Floats]:
        """Values by period, from rows [years, ...] made of a panel, which are NaN for a series until it has begun."""
        clock, starts = self.grid.clock, panel.calendar.starts(years)
        lacking = np.isnan(values.reshape(len(values), -1))
        usable = np.asarray(~lacking.all(1))
        # All series have begun by the last row that begins before the end of the first year.
        before = np.flatnonzero((starts < clock.first_year + 1) | (years <= clock.first_year))[:-1]
        incomplete = before[lacking[before].any(1)]
        if incomplete.size:
            usable[: incomplete[-1] + 1] = False
        return over_periods(starts[usable], values if usable.all() else values[usable], clock)

    def on_states(self, values: Floats, sexes: int | None = None) -> Floats:
        """[states, S, ...] from [U, G, S, ...], where an axis that the table lacks holds for all its values."""
        shape = (len(self.regions), self.grid.layers, sexes or len(self.grid.sexes), *values.shape[3:])
        return np.broadcast_to(values, shape).reshape(-1, *shape[2:]).copy()

    def demand_axes(self, key: str, panel: Panel, *columns: str) -> None:
        """Refuse a table without one of the columns, where it matters."""
        sizes = {
            "region": len(self.regions),
            "group": self.grid.layers,
            "sex": len(self.grid.sexes) + self.grid.omits_men,
            "age": 2,
        }
        for column in columns:
            if sizes[column] > 1:
                panel.table.demand(column, f"{key} needs figures by {column}")


def group_position(inputs: Inputs, key: str, name: str) -> int:
    known = [folded(group) for group in inputs.grid.groups]
    if folded(name) not in known:
        raise inputs.refuse(
            key,
            f"unknown group '{name}'",
            choose_from(name, inputs.grid.groups) if known else "add `groups` to the scenario",
        )
    return known.index(folded(name))


def note_regrouping(inputs: Inputs, key: str, edges: Floats) -> None:
    """Say how a table's age groups become the model's."""
    target = inputs.grid.edges
    inner = target[(target > edges[0]) & (target < edges[-1])]
    if np.isinf(edges[-1]) and target[-2] > edges[-2]:
        inputs.log.note(key, f"the open group {edges[-2]:g}+ is extended to {target[-2]:g}+, with its total kept")
        inner = inner[inner < edges[-2]]
    if not np.isin(inner, edges).all():
        inputs.log.note(key, f"age groups are split smoothly to width {inputs.grid.step}, with totals kept")
    elif not np.isin(edges[:-1], target).all():
        inputs.log.note(key, f"age groups are pooled to width {inputs.grid.step}, with {target[-2]:g}+ open")


def narrowed(inputs: Inputs) -> bool:
    """Whether the run was told to take only some regions, so that its total is not the one that the file means."""
    told = inputs.place("regions").file in ("--regions", "--set regions")
    return told and len(inputs.grid.regions) < len(inputs.grid.known.everywhere)
