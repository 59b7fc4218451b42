"""The registered events that the first step's rates were made of, and whether those rates give them back."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from leslie.arrays import Floats, ratio
from leslie.rates.ages import SINGLE, regroup
from leslie.rates.lifetable import life_table
from leslie.rates.multiregional import leaving
from multistate.checks.subject import count, worst
from multistate.components.fertility import tables as fertility
from multistate.components.flows.tables import GivenFlows
from multistate.components.mortality import tables as mortality
from multistate.components.totals import totals_panel
from multistate.inputs.events import occurrences
from multistate.inputs.grid import Grid
from multistate.inputs.panel import Panel
from multistate.inputs.population import source_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS
from multistate.problems import finding, listing
from multistate.spec.base import Source

TOLERANCE = 0.03
OTHER_AREA = 3.0
"""A table without regions is of another area if its own exposure differs from the people by this factor."""


@dataclass(frozen=True)
class Register:
    """Events per year in one area."""

    name: str
    regions: tuple[str, ...]
    """Those of the run that make up the area; none if it only lends them its rates."""
    events: float
    years: tuple[int, int] | None
    given_back: float = np.nan
    """The rates on the model's ages, times their exposure."""

    @property
    def when(self) -> str:
        if self.years is None:
            return "the table"
        return "{} to {}".format(*self.years) if self.years[0] < self.years[1] else str(self.years[0])


def births(inputs: Inputs, population: Floats) -> list[Register]:
    def rates(part: Inputs, panel: Panel, pool: bool) -> Floats:
        return fertility.yearly_rates(part, panel, pool=pool)[1]

    return _registers(inputs, "fertility.births", fertility.fertility_panel, rates, population[:, :1])


def deaths(inputs: Inputs, population: Floats) -> list[Register]:
    def rates(part: Inputs, panel: Panel, pool: bool) -> Floats:
        return mortality.yearly_rates(part, panel, pool=pool)[1][..., 0, :]

    return _registers(inputs, "mortality.deaths", mortality.mortality_panel, rates, population)


def _first_rows(part: Inputs, key: str, source: Source, panel: Panel) -> tuple[Panel, tuple[int, int] | None]:
    """The rows that hold in the first step, and their years."""
    clock, panel = part.grid.clock, part.used(key, source, panel)
    if years := part.own(key, source).years:
        return panel, years
    panel = panel.during(clock.first_year, clock.first_year + clock.step - 1)
    return panel, None if panel.years[0] == TIMELESS else (int(panel.years[0]), int(panel.years[-1]))


def _with_stationary_old(grid: Grid, lived: Floats, rates: Floats, first: float) -> Floats:
    """Exposure [..., A] whose ages from `first` on, which no table tells apart, are spread as in the life table of
    the death rates. The population at the start is split in the same way."""
    old = grid.edges[:-1] >= first
    if old.sum() < 2:
        return lived
    stationary = life_table(np.nan_to_num(rates, nan=0.1), grid.edges).person_years * old
    shares = ratio(stationary, stationary.sum(-1, keepdims=True))
    return np.where(old, shares * lived.sum(-1, where=old, keepdims=True), lived)


def _totals(part: Inputs, key: str, source: Source) -> Iterator[Register]:
    """Events without ages have no rates of their own to give them back, but the first step should join them."""
    panel, years = _first_rows(part, key, source, totals_panel(part, key, source))
    events = part.timeline(key, source, panel, panel.map(lambda values, *_: values[:, 0]))[part.grid.clock.lag]
    areas = [(name,) for name in part.regions] if panel.axes[0] else [part.regions]
    for regions, own in zip(areas, events):
        yield Register(listing(regions, 2), regions, float(own.sum()), years)


def _registers(
    inputs: Inputs,
    key: str,
    panel_of: Callable[[Inputs], Panel],
    rates_of: Callable[[Inputs, Panel, bool], Floats],
    people: Floats,
) -> list[Register]:
    """`people` [K, S, A] are those who have such events. Empty where the scenario gives rates."""
    grid, (section, kind) = inputs.grid, key.split(".")
    spec, first = getattr(inputs.scenario, section), grid.clock.lag
    if (source := getattr(spec, kind)) is None:
        return []

    def of_part(part: Inputs) -> Iterator[Register]:
        if not part.table(key, source).has("age"):
            yield from _totals(part, key, source)
            return
        panel, years = _first_rows(part, key, source, panel_of(part))
        pool = bool(part.own(key, source).years)
        found = occurrences(part, key, panel, spec.exposure, grid.sexes[: people.shape[1]], pool=pool)
        rates, lived = rates_of(part, panel, pool), regroup(np.nan_to_num(found.singles), SINGLE, grid.edges)
        if section == "mortality":
            lived = _with_stationary_old(grid, lived, rates, found.detail[-2])
        given_back = part.periods(panel, found.years, (rates * lived).sum(-1))[first].sum(axis=(1, 2))
        totals = panel.map(lambda values, *_: np.nansum(values, -1))
        events = part.timeline(key, source, panel, totals)[first].sum(axis=(1, 2))
        if panel.axes[0]:
            for name, registered, own in zip(part.regions, events, given_back):
                yield Register(name, (name,), registered, years, own)
            return
        cells = people.reshape(len(grid.regions), -1, *people.shape[1:])[[grid.position[name] for name in part.regions]]
        size = ratio(lived[-1].sum(), cells[..., lived[-1].any(axis=(0, 1, 2))].sum())
        is_own = 1 / OTHER_AREA < float(size) < OTHER_AREA
        if spec.exposure is not None and len(part.regions) < len(grid.known.everywhere) and not source.by_region:
            is_own = False
        yield Register(listing(part.regions, 2), part.regions if is_own else (), events[0], years, given_back[0])

    def read(inputs: Inputs) -> list[Register]:
        parts = inputs.parts(source, spec.exposure, None if spec.exposure else source_of(inputs.scenario))
        return [register for part in parts for register in of_part(part)]

    return inputs.remember("register", key, source, spec.exposure, make=read)


def moves(inputs: Inputs) -> list[Register]:
    """Moves out of each region to the others of the run. In a longer step, many movers go back or move on."""
    spec, key = inputs.scenario.flows, "flows.moves"
    if spec is None or (source := spec.moves) is None or inputs.grid.step > 1:
        return []

    def read(inputs: Inputs) -> list[Register]:
        if (found := GivenFlows(inputs, spec).all_years()) is None:
            return []
        panel, years = _first_rows(inputs, key, source, found.panel)
        totals, inner = panel.map(lambda values, *_: np.nansum(values, -1)), found.inner(len(inputs.regions))
        by_link = np.nansum(inputs.timeline(key, source, panel, totals)[inputs.grid.clock.lag], axis=(1, 2))
        by_origin = leaving(found.origins[inner], by_link[inner], len(inputs.regions))
        return [Register(name, (name,), events, years) for name, events in zip(inputs.regions, by_origin)]

    return inputs.remember("register", key, source, make=read)


def not_given_back(key: str, registers: list[Register]) -> Iterator[str]:
    """A difference counts if it is larger than the standard deviation that the events have by chance."""
    events, given_back = (np.array([getattr(own, name) for own in registers]) for name in ("events", "given_back"))
    allowed = np.maximum(TOLERANCE * events, np.sqrt(events) + 1)

    def describe(at: int) -> str:
        own = registers[at]
        return f"{own.name} in {own.when} ({count(own.given_back)} a year for {count(own.events)})"

    if cases := worst(np.abs(given_back - events) / allowed - 1, describe):
        yield finding(
            f"{key}: the rates times their exposure do not give back the registered {key.split('.')[1]}",
            cases,
            "Give events and people in the same age groups, up to the `open_age`; pool thin ages or years",
        )
