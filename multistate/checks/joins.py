"""Whether the first step's births, deaths and migration join the last observed ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from leslie.arrays import Flags, Floats, ratio
from leslie.projection.survival import survival_ratios
from multistate.checks.registers import Register
from multistate.checks.subject import CHANCE, Subject, count, worst
from multistate.components.migration.history import net_history
from multistate.components.migration.tables import with_bundled
from multistate.inputs.grid import Grid
from multistate.problems import finding
from multistate.spec.scenario import MIGRANT_TABLES

JUMP = {"births": 0.08, "deaths": 0.08, "moves_out": 0.2}
DRIFT = 0.025
"""With JUMP, the change in the log of a count that is let pass: this much more for each year in between."""
CHILDREN = 1.75
"""The factor by which births may differ from those that the youngest age group stands for."""
MIGRATION_YEARS, FEW_YEARS = 10, 3
LEAST_SWING = 0.003
"""Net migrants per person and year that are never remarkable."""
MOVERS = 0.1
"""Arrivals and departures per person and year. By chance, net migration varies as the root of their number."""
SAME_TFR, SAME_E0, SAME_SCALE = 0.03, 0.3, 0.02
"""What a driver may differ by from the tables without asking for a change."""


@dataclass(frozen=True)
class Expectation:
    """The range in which a component of the first step should lie, in people per year, for some areas."""

    component: str
    """One of the fields of a step's `Events`."""
    what: str
    remedy: str
    names: list[str]
    areas: list[list[int]]
    """The positions of each area's regions."""
    low: Floats
    high: Floats
    observed: list[str]
    """Words for what the range rests on."""

    def unmet(self, grid: Grid, by_state: Floats) -> Iterator[str]:
        """`by_state` [K] is the component, per year."""
        by_region = grid.by_region(by_state)
        found = np.array([by_region[regions].sum() for regions in self.areas])
        excess = np.maximum(self.low - found, found - self.high) / (self.high - self.low)

        def describe(at: int) -> str:
            return f"{self.names[at]} ({count(found[at])} a year from {grid.clock.first_year}, {self.observed[at]})"

        if cases := worst(excess, describe):
            yield finding(self.what, cases, self.remedy)


def _changed(subject: Subject, section: str, by_driver: Flags) -> Flags:
    """[regions]: where the scenario asks for other rates than the tables', by a driver or by following others."""
    grid, spec = subject.grid, getattr(subject.inputs.scenario, section)
    changed = grid.by_region(by_driver) > 0
    if any(getattr(spec, name, None) for name in ("tfr_table", "e0_table", "skip_crises")):
        changed[:] = True
    for rule in getattr(spec, "converge", ()):
        if rule.years and rule.years[0] < subject.year(1):
            changed |= np.array(grid.regions) == grid.known.find(rule.region)
    return changed


def _of_registers(
    subject: Subject, key: str, component: str, registers: list[Register], changed: Flags, remedy: str
) -> Expectation:
    grid, clock = subject.grid, subject.grid.clock
    passed = set(np.array(grid.regions)[changed].tolist())
    peopled = set(np.array(grid.regions)[grid.by_region(subject.population) > 0].tolist())
    kept = [own for own in registers if peopled.intersection(own.regions) and passed.isdisjoint(own.regions)]
    if len(kept) > 1 and len({own.years for own in kept}) == 1:  # what small areas share shows only in their sum
        regions = tuple(name for own in kept for name in own.regions)
        name = "all regions" if len(regions) == len(grid.regions) else f"{len(regions):,} regions together"
        kept.append(Register(name, regions, sum(own.events for own in kept), kept[0].years))
    events = np.array([own.events for own in kept])
    observed_at = np.array([np.mean(own.years or clock.first_year - 1) + 0.5 for own in kept])
    between = np.abs(clock.first_year + clock.step / 2 - observed_at)
    factor, chance = np.exp(JUMP[component] + DRIFT * between), CHANCE * np.sqrt(events + CHANCE)
    return Expectation(
        component,
        f"{key}: the first step does not join the registered {key.split('.')[1]}",
        remedy,
        [own.name for own in kept],
        [[grid.position[name] for name in own.regions] for own in kept],
        events / factor - chance,
        events * factor + chance,
        [f"against {count(own.events)} in {own.when}" for own in kept],
    )


def _remedy(subject: Subject, section: str, component: str) -> str:
    scenario = subject.inputs.scenario
    spec = getattr(scenario, section)
    suspects = [f"`{name}`" for name in ("tfr", "e0", "model", "scale") if getattr(spec, name, None)]
    suspects += ["`controls`"] * any(control.of == component for control in scenario.controls)
    tables = "the events, their `exposure`" if getattr(spec, "exposure", None) else "the events"
    remedy = f"Check that {tables} and the population are of the same area, year and unit"
    return remedy + (f", and the level that {' and '.join(suspects)} start from" if suspects else "")


def births(subject: Subject, registers: list[Register]) -> Expectation:
    changed = _changed(subject, "fertility", subject.asked_to_change(subject.fertility.tfr, SAME_TFR))
    remedy = _remedy(subject, "fertility", "births")
    if any(own.regions for own in registers):
        return _of_registers(subject, "fertility.births", "births", registers, changed, remedy)
    return _of_children(subject, changed)


def _of_children(subject: Subject, changed: Flags) -> Expectation:
    """Without a register, the youngest age group tells of the last births: its people over their survival."""
    grid, first = subject.grid, subject.grid.clock.lag
    surviving = survival_ratios(subject.mortality.base[first])[:, :, 0, 0]
    born = ratio(ratio(subject.population[:, :, 0], surviving).sum(1), subject.fertility.sex_shares[first].sum(1))
    born = grid.by_region(born) / grid.step
    kept = np.flatnonzero(~changed & (born > 0) & (grid.by_region(subject.births) > 0))
    born = born[kept]
    chance = CHANCE * np.sqrt(born + CHANCE)
    return Expectation(
        "births",
        "fertility: the first step's births do not join the youngest age group",
        "Check that the rates are per year and count both boys and girls, and that the population has all its children",
        [grid.regions[at] for at in kept],
        [[at] for at in kept.tolist()],
        born / CHILDREN - chance,
        born * CHILDREN + chance,
        [f"where the children of {grid.clock.start} stand for {count(own)}" for own in born],
    )


def deaths(subject: Subject, registers: list[Register]) -> Expectation:
    changed = _changed(subject, "mortality", subject.asked_to_change(subject.mortality.e0, SAME_E0))
    remedy = _remedy(subject, "mortality", "deaths")
    return _of_registers(subject, "mortality.deaths", "deaths", registers, changed, remedy)


def moves(subject: Subject, registers: list[Register]) -> Expectation | None:
    if subject.flows is None or not registers:
        return None
    changed = _changed(subject, "flows", subject.asked_to_change(subject.flows.scale, SAME_SCALE))
    return _of_registers(subject, "flows.moves", "moves_out", registers, changed, _remedy(subject, "flows", ""))


def net_migration(subject: Subject) -> Expectation | None:
    """The first step may leave the range of the last years by as much as that range is wide.

    The UN's own future and a pool of years are choices that need no second look, unless a fitted law replaces them.
    """
    inputs, grid, migration = subject.inputs, subject.grid, subject.migration
    if migration is None or migration.emigration is not None:  # rates of leaving have no counts to join
        return None
    spec, driver, last = with_bundled(inputs), migration.total or migration.rate, grid.clock.first_year - 1
    sources = [getattr(spec, name) for name in spec.given(*MIGRANT_TABLES)]
    changed = grid.by_region(subject.asked_to_change(migration.total) | subject.asked_to_change(migration.rate)) > 0
    if changed.all() or (driver is None and any(source.data or source.years for source in sources)):
        return None
    window = last + 1 - MIGRATION_YEARS, last
    past = inputs.remember(
        "last migration",
        sources,
        spec.shares,
        make=lambda own: net_history(own, spec, migration.shares, window),
    )
    if not len(past.years):
        return None
    net = past.values.reshape(len(past.years), len(grid.regions), -1).sum(2)
    known = np.isfinite(net)
    none_wanted = (driver is None) & (grid.by_region(np.abs(migration.levels[grid.clock.lag])) == 0)
    kept = np.flatnonzero(~changed & known.any(0) & ~none_wanted)
    low, high = np.nanmin(net[:, kept], 0), np.nanmax(net[:, kept], 0)
    people, size = grid.by_region(subject.population)[kept], np.maximum(np.abs(low), np.abs(high))
    swing = np.where(known[:, kept].sum(0) < FEW_YEARS, 2 * size, high - low)
    swing = np.maximum(swing, LEAST_SWING * people) + CHANCE * np.sqrt(MOVERS * people)
    when = f"{past.years[0]}" + f" to {past.years[-1]}" * (len(past.years) > 1)
    return Expectation(
        "external",
        "migration: the first step's net migration lies far outside that of the last years",
        "Check that past and future rows have the same unit and sign, and where a driver or control starts",
        [grid.regions[at] for at in kept],
        [[at] for at in kept.tolist()],
        low - swing,
        high + swing,
        [f"against {' to '.join(dict.fromkeys(map(count, ends)))} in {when}" for ends in zip(low, high)],
    )
