"""Control totals: what the regions are held to, from tables or from other scenarios."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from leslie.arrays import Floats, Integers
from multistate.inputs.grid import TOTAL, Grid, folded
from multistate.inputs.panel import Panel, Role, shared_edges
from multistate.inputs.scenario_inputs import Inputs, narrowed
from multistate.inputs.timeline import TIMELESS
from multistate.inputs.years.dates import warn_of_other_day
from multistate.model.areas import Areas
from multistate.problems import Place, choose_from, listing, refusal
from multistate.spec import groups_and_controls
from multistate.tables.table import Table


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
    key: str
    of: str
    place: Place
    names: tuple[str, ...]
    """The areas."""
    cells: Cells
    table: Callable[[int], Floats] | None = None
    """Totals [areas, sexes, bands] for the step that ends at a date; NaN where there are none."""
    leader_cells: Cells | None = None
    """Where another scenario gives the totals: the cells of its grid that make up each."""


def check_noise(inputs: Inputs) -> None:
    noise = inputs.scenario.simulation.noise
    if inputs.scenario.controls and noise is not None and noise.individual:
        cause = "totals cannot be met with whole persons drawn one by one"
        raise inputs.refuse("controls", cause, "remove one of controls and individual noise")


def _area_of(inputs: Inputs, areas: Areas, label: str) -> str | None:
    return inputs.grid.known.find(label) or next(
        (name for name in areas.aggregates if folded(name) == folded(label)), None
    )


def _states(inputs: Inputs, key: str, areas: Areas, names: tuple[str, ...]) -> Integers:
    """[K]: each state's position among the named areas; -1 for none."""
    grid, regions = inputs.grid, np.full(len(inputs.regions), -1)
    if TOTAL in names and narrowed(inputs):
        raise inputs.refuse(
            key,
            "the totals are for all regions, but the run has only some",
            "run all regions, or add --set controls=null",
        )
    for at, name in enumerate(names):
        members = list(areas.aggregates[name]) if name in areas.aggregates else [grid.position[name]]
        if (regions[members] >= 0).any():
            raise inputs.refuse(
                key, f"{name} overlaps {names[regions[members].max()]}", "give overlapping areas as separate controls"
            )
        regions[members] = at
    return np.repeat(regions, grid.layers)


def from_table(inputs: Inputs, control_key: str, spec: groups_and_controls.Control, areas: Areas) -> Control:
    assert spec.table is not None
    grid, key, source = inputs.grid, f"{control_key}.table", spec.table
    if source.by_region or source.years:
        raise inputs.refuse(key, "a control takes one table, with its years as they are", "remove by_region and years")
    table = inputs.table(key, source)
    if table.has("group"):
        raise refusal(table.place(1), "a control holds all groups together", "sum the rows over the groups")
    names, found = _table_areas(inputs, table, areas)
    if spec.of == "births" and table.has("sex"):
        raise refusal(
            table.place(1),
            "births are held for both sexes together",
            "sum the rows; fertility.sex_ratio sets the sexes",
        )
    role = Role(counts=True, signed=spec.of == "external", closed=spec.of == "births")
    panel = inputs.tabulate(key, source, table, role, inputs.axis(table, "region", names, found.get))
    if grid.omits_men and spec.of != "births":
        inputs.demand_axes(key, panel, "sex")
    edges, ages = _age_bands(inputs, panel)
    cells = Cells(_states(inputs, key, areas, names), np.arange(len(grid.sexes)) * bool(panel.axes[2]), ages)
    if spec.of == "population":
        warn_of_other_day(key, table, source, grid.clock, inputs.log)
        return Control(control_key, spec.of, table.place(), names, cells, _stocks(inputs, panel, edges))
    used = inputs.used(key, source, panel)
    yearly = inputs.timeline(key, source, used, used.counts(edges))
    return Control(
        control_key,
        spec.of,
        table.place(),
        names,
        cells,
        lambda date: grid.step * yearly[date - 1 + grid.clock.lag][:, 0],
    )


def _table_areas(inputs: Inputs, table: Table, areas: Areas) -> tuple[tuple[str, ...], dict[str, str | None]]:
    """The areas of the run that a table has totals for, and the area of each of its labels."""
    if not table.has("region"):
        return (TOTAL,), {}
    found = {label: _area_of(inputs, areas, label) for label in table.labels("region")}
    if strays := [label for label, name in found.items() if name is None]:
        raise refusal(
            inputs.unknown(table, "region", strays)[0].place,
            f"'{strays[0]}' is no region or aggregate",
            choose_from(strays[0], areas.names),
        )
    names = tuple(dict.fromkeys(str(name) for name in found.values() if name in areas.names))
    if not names:
        raise refusal(table.place(), "no row is for a region of the run", "remove this control")
    return names, found


def _age_bands(inputs: Inputs, panel: Panel) -> tuple[Floats, Integers]:
    """The edges that table and model share, and the band [A] of each of the model's ages; -1 for none."""
    edges = shared_edges(panel.edges, inputs.grid.edges)
    edges = edges[(edges >= panel.edges[0]) & (edges <= panel.edges[-1])]
    if len(edges) < 2 or (edges[0], edges[-1]) != (panel.edges[0], panel.edges[-1]):
        raise refusal(
            panel.table.place(),
            "its ages begin or end inside one of the model's age groups",
            "match them to step and open_age",
        )
    bands = np.searchsorted(edges, inputs.grid.ages, side="right") - 1
    return edges, np.where(bands < len(edges) - 1, bands, -1)


def _stocks(inputs: Inputs, panel: Panel, edges: Floats) -> Callable[[int], Floats]:
    """Totals of people by date. They hold in their own year only, unless the table has no years."""
    totals, years = panel.counts(edges)[:, :, 0], inputs.grid.clock.dates
    if panel.years[0] == TIMELESS:
        return lambda _: totals[0]
    by_year = dict(zip(panel.years, totals))
    free = [year for year in years[1:] if year not in by_year]
    if len(free) == len(years) - 1:
        fix = f"add rows for {listing(free, 3)}"
        raise refusal(panel.table.place(), "it has none of the run's years after the start", fix)
    if free:
        inputs.log.note(
            "controls", f"{panel.table.name} has no totals for {listing(free)}, so those years are not held"
        )
    return lambda date: by_year.get(years[date], np.nan * totals[0])


def from_scenario(inputs: Inputs, key: str, spec: groups_and_controls.Control, areas: Areas, other: Grid) -> Control:
    """`other` is the grid of the scenario that gives the totals."""
    grid = inputs.grid
    by = ("sex", "age") if spec.by is None else spec.by
    differences = {
        "start": (other.clock.start, grid.clock.start),
        "step": (other.step, grid.step),
        "sexes": (list(other.sexes), list(grid.sexes)),
        "end": (min(other.clock.end, grid.clock.end), grid.clock.end),
        "population_date": (other.clock.date, grid.clock.date),
    }
    for name, (theirs, ours) in differences.items():
        if theirs != ours:
            raise inputs.refuse(
                key, f"{spec.scenario} has {name}: {theirs}, and this scenario {ours}", "make them agree"
            )
    shared = [_area_of(inputs, areas, region) for region in other.regions]
    apart = all(name in areas.names for name in shared)
    if not apart and any(name in areas.names for name in shared):
        lacking = [region for region, name in zip(other.regions, shared) if name not in areas.names]
        raise inputs.refuse(
            key, f"{spec.scenario} has regions that are no areas here: {listing(lacking)}", "add them under aggregates"
        )
    names = tuple(map(str, shared)) if apart else (TOTAL,)
    sexes = np.arange(len(grid.sexes)) * ("sex" in by and spec.of != "births")
    oldest = min(len(grid.ages), len(other.ages)) - 1 if "age" in by else 0
    ages, their_ages = (np.minimum(np.arange(len(one.ages)), oldest) for one in (grid, other))
    cells = Cells(_states(inputs, key, areas, names), sexes, ages)
    their_cells = Cells(np.repeat(np.arange(len(shared)) * apart, other.layers), sexes, their_ages)
    return Control(key, spec.of, inputs.place(key), names, cells, leader_cells=their_cells)
