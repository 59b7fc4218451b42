"""Control totals: what the regions are held to, from tables or from other scenarios."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from leslie.arrays import Floats, Integers
from multistate.model.areas import Areas, narrowed
from multistate.model.grid import TOTAL, folded
from multistate.model.panel import Panel, Role, shared_edges
from multistate.model.reader import Reader
from multistate.model.shelf import Shelf
from multistate.model.timeline import TIMELESS
from multistate.problems import Log, Place, choose_from, listing, refusal
from multistate.spec import catalogue, office, variants
from multistate.spec.document import Document
from multistate.spec.validation import validate
from multistate.tables.table import Table

if TYPE_CHECKING:
    from multistate.model.plan import Plan

Builder = Callable[[Document, Shelf, Log], "Plan"]
MAX_CHAIN = 8


@dataclass(frozen=True)
class Cells:
    """For each state, sex and age, its position in a control's totals [areas, sexes, age bands]; -1 for none."""

    states: Integers
    sexes: Integers
    ages: Integers

    def summed(self, values: Floats) -> Floats:
        """Totals [areas, sexes, bands, D] of values [K, S, A, D]."""
        for axis, positions in enumerate((self.states, self.sexes[: values.shape[1]], self.ages)):
            parts = [values.compress(positions == at, axis).sum(axis) for at in range(positions.max() + 1)]
            values = np.stack(parts, axis)
        return values

    def spread(self, totals: Floats, otherwise: float) -> Floats:
        """Each cell's total, [K, S, A, D]."""
        padded = np.pad(totals, [(0, 1), (0, 0), (0, 1), (0, 0)], constant_values=otherwise)
        return padded[self.states][:, np.minimum(self.sexes, totals.shape[1] - 1)][:, :, self.ages]


@dataclass(frozen=True)
class Control:
    of: str
    place: Place
    names: tuple[str, ...]
    """The areas."""
    cells: Cells
    table: Callable[[int], Floats] | None = None
    """Totals [areas, sexes, bands] for the step that ends at a date; NaN where there are none."""
    leader: Plan | None = None
    leader_cells: Cells | None = None


def build(reader: Reader, areas: Areas, build_plan: Builder) -> tuple[Control, ...]:
    controls, noise = [], reader.scenario.simulation.noise
    if reader.scenario.controls and noise is not None and noise.individual:
        raise reader.refuse(
            "controls",
            "totals cannot be met with whole persons drawn one by one",
            "remove one of controls and individual noise",
        )
    for at, spec in enumerate(reader.scenario.controls):
        key = f"controls.{at}"
        controls.append(
            _from_table(reader, key, spec, areas)
            if spec.table
            else _from_scenario(reader, key, spec, areas, build_plan)
        )
        booked = "; the change is booked under adjustment" if spec.of == "population" else ""
        reader.log.note(
            "controls", f"{spec.of} of {listing(controls[-1].names)} is held to {spec.scenario or 'a table'}{booked}"
        )
    return tuple(controls)


def _area_of(reader: Reader, areas: Areas, label: str) -> str | None:
    return reader.grid.known.find(label) or next(
        (name for name in areas.aggregates if folded(name) == folded(label)), None
    )


def _states(reader: Reader, key: str, areas: Areas, names: tuple[str, ...]) -> Integers:
    """[K]: each state's position among the named areas; -1 for none."""
    grid, regions = reader.grid, np.full(len(reader.regions), -1)
    if TOTAL in names and narrowed(reader):
        raise reader.refuse(
            key,
            "the totals are for all regions, but the run has only some",
            "run all regions, or add --set controls=null",
        )
    for at, name in enumerate(names):
        members = list(areas.aggregates[name]) if name in areas.aggregates else [grid.position[name]]
        if (regions[members] >= 0).any():
            raise reader.refuse(
                key, f"{name} overlaps {names[regions[members].max()]}", "give overlapping areas as separate controls"
            )
        regions[members] = at
    return np.repeat(regions, grid.layers)


def _from_table(reader: Reader, key: str, spec: office.Control, areas: Areas) -> Control:
    assert spec.table is not None
    grid, key, source = reader.grid, f"{key}.table", spec.table
    if source.by_region or source.years:
        raise reader.refuse(key, "a control takes one table, with its years as they are", "remove by_region and years")
    table = reader.table(key, source)
    if table.has("group"):
        raise refusal(table.place(1), "a control holds all groups together", "sum the rows over the groups")
    names, found = _table_areas(reader, table, areas)
    if spec.of == "births" and table.has("sex"):
        raise refusal(
            table.place(1),
            "births are held for both sexes together",
            "sum the rows; fertility.sex_ratio sets the sexes",
        )
    role = Role(counts=True, signed=spec.of == "external", closed=spec.of == "births")
    panel = reader.arrange(key, table, role, reader.axis(table, "region", names, found.get))
    if grid.omits_men and spec.of != "births":
        reader.demand_axes(key, panel, "sex")
    edges, ages = _age_bands(reader, panel)
    cells = Cells(_states(reader, key, areas, names), np.arange(len(grid.sexes)) * bool(panel.axes[2]), ages)
    if spec.of == "population":
        return Control(spec.of, table.place(), names, cells, _stocks(reader, panel, edges))
    used = reader.used(key, source, panel)
    yearly = reader.timeline(key, source, used, used.counts(edges))
    return Control(
        spec.of, table.place(), names, cells, lambda date: grid.step * yearly[date - 1 + grid.clock.lag][:, 0]
    )


def _table_areas(reader: Reader, table: Table, areas: Areas) -> tuple[tuple[str, ...], dict[str, str | None]]:
    """The areas of the run that a table has totals for, and the area of each of its labels."""
    if not table.has("region"):
        return (TOTAL,), {}
    found = {label: _area_of(reader, areas, label) for label in table.labels("region")}
    if strays := [label for label, name in found.items() if name is None]:
        raise refusal(
            reader.unknown(table, "region", strays)[0].place,
            f"'{strays[0]}' is no region or aggregate",
            choose_from(strays[0], areas.names),
        )
    names = tuple(dict.fromkeys(str(name) for name in found.values() if name in areas.names))
    if not names:
        raise refusal(table.place(), "no row is for a region of the run", "remove this control")
    return names, found


def _age_bands(reader: Reader, panel: Panel) -> tuple[Floats, Integers]:
    """The edges that table and model share, and the band [A] of each of the model's ages; -1 for none."""
    edges = shared_edges(panel.edges, reader.grid.edges)
    edges = edges[(edges >= panel.edges[0]) & (edges <= panel.edges[-1])]
    if len(edges) < 2 or (edges[0], edges[-1]) != (panel.edges[0], panel.edges[-1]):
        raise refusal(
            panel.table.place(),
            "its ages begin or end inside one of the model's age groups",
            "match them to step and open_age",
        )
    bands = np.searchsorted(edges, reader.grid.ages, side="right") - 1
    return edges, np.where(bands < len(edges) - 1, bands, -1)


def _stocks(reader: Reader, panel: Panel, edges: Floats) -> Callable[[int], Floats]:
    """Totals of people by date. They hold in their own year only, unless the table has no years."""
    totals, years = panel.counts(edges)[:, :, 0], reader.grid.clock.dates
    if panel.years[0] == TIMELESS:
        return lambda _: totals[0]
    by_year = dict(zip(panel.years, totals))
    free = [year for year in years[1:] if year not in by_year]
    if len(free) == len(years) - 1:
        fix = f"add rows for {listing(free, 3)}"
        raise refusal(panel.table.place(), "it has none of the run's years after the start", fix)
    if free:
        reader.log.note(
            "controls", f"{panel.table.name} has no totals for {listing(free)}, so those years are not held"
        )
    return lambda date: by_year.get(years[date], np.nan * totals[0])


def _leader(reader: Reader, key: str, spec: office.Control, build_plan: Builder) -> Plan:
    shelf, name = reader.shelf, str(spec.scenario)
    beside = [folder / name for folder in shelf.folders if (folder / name).is_file()]
    if not beside and name not in catalogue.bundled():
        raise reader.refuse(
            f"{key}.scenario", f"there is no scenario '{name}'", "give a path beside this file, or a bundled name"
        )
    path = shelf.locate(name, reader.place(key)) if beside else catalogue.bundled()[name]
    if shelf.depth >= MAX_CHAIN:
        raise reader.refuse(key, "the scenarios control each other in a circle", "remove one of the controls")

    def load(log: Log) -> Plan:
        own, document = Shelf((*shelf.folders[:-1], path.parent), depth=shelf.depth + 1), catalogue.read(path)
        checked = Log()
        if spec.variant is not None and (scenario := validate(document, Log())[0]) is not None:
            choices = variants.choices(document, scenario)
            if spec.variant not in choices:
                raise reader.refuse(
                    f"{key}.variant", f"{name} has no variant '{spec.variant}'", choose_from(spec.variant, choices)
                )
            document = variants.apply(document, choices[spec.variant])
        plan = build_plan(document, own, checked)
        for warning in checked.warnings:
            log.warn(f"{name}: {warning}")
        shelf.hashes.update({f"{name}: {file}": digest for file, digest in own.hashes.items()})
        shelf.paths |= own.paths
        shelf.credits |= own.credits
        return plan

    return shelf.remember(("leader", path, spec.variant), reader.log, load)


def _from_scenario(reader: Reader, key: str, spec: office.Control, areas: Areas, build_plan: Builder) -> Control:
    grid, leader = reader.grid, _leader(reader, key, spec, build_plan)
    by, other = ("sex", "age") if spec.by is None else spec.by, leader.grid
    differences = {
        "start": (other.clock.start, grid.clock.start),
        "step": (other.step, grid.step),
        "sexes": (list(other.sexes), list(grid.sexes)),
        "end": (min(other.clock.end, grid.clock.end), grid.clock.end),
        "population_date": (other.clock.date, grid.clock.date),
    }
    for name, (theirs, ours) in differences.items():
        if theirs != ours:
            raise reader.refuse(
                key, f"{spec.scenario} has {name}: {theirs}, and this scenario {ours}", "make them agree"
            )
    shared = [_area_of(reader, areas, region) for region in other.regions]
    apart = all(name in areas.names for name in shared)
    if not apart and any(name in areas.names for name in shared):
        lacking = [region for region, name in zip(other.regions, shared) if name not in areas.names]
        raise reader.refuse(
            key, f"{spec.scenario} has regions that are no areas here: {listing(lacking)}", "add them under aggregates"
        )
    names = tuple(map(str, shared)) if apart else (TOTAL,)
    sexes = np.arange(len(grid.sexes)) * ("sex" in by and spec.of != "births")
    oldest = min(len(grid.ages), len(other.ages)) - 1 if "age" in by else 0
    ages, their_ages = (np.minimum(np.arange(len(one.ages)), oldest) for one in (grid, other))
    cells = Cells(_states(reader, key, areas, names), sexes, ages)
    their_cells = Cells(np.repeat(np.arange(len(shared)) * apart, other.layers), sexes, their_ages)
    return Control(spec.of, reader.place(key), names, cells, leader=leader, leader_cells=their_cells)
