"""Further indicators that are weighted sums of people: age bands, and counts from rates by age and sex."""

from __future__ import annotations

from functools import partial
from itertools import pairwise

import numpy as np

from leslie.arrays import Flags, Floats
from leslie.rates.ages import band_weights
from multistate.inputs.grid import folded
from multistate.inputs.panel import Panel, Role
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline, in_force
from multistate.problems import InputError, Log, refusal
from multistate.spec.base import Source
from multistate.spec.results import Band

RESERVED = frozenset({
    "population", "youth_dependency", "old_age_dependency", "total_dependency", "median_age", "tfr", "e0_female",
    "e0_male", "births", "deaths", "moves_in", "moves_out", "external", "adjustment", "changes_in", "changes_out",
    "indicators", "group_indicators", "kept_population", "population_mean", "population_sd", "group_population_mean",
    "group_population_sd", "members", "summary", "variant", "region", "area", "aggregate", "group", "group_or_total",
    "sex", "age", "year", "kept_year", "step", "indicator", "statistic", "draw",
})  # fmt: skip
"""The names of the built-in indicators, and of the variables and dimensions of results."""


def build_derived(inputs: Inputs) -> dict[str, Timeline[Floats]]:
    """For each band and derived count, what one person [K or 1, S, A] adds to it at each date."""
    spec, log = inputs.scenario.indicators, Log()
    found: dict[str, Timeline[Floats]] = {}
    taken: set[str] = set()
    for section, entries in ("bands", spec.bands), ("derived", spec.derived):
        for name, entry in entries.items():
            with log.gathering():
                _claim(inputs, section, name, taken)
                found[name] = _band(inputs, name, entry) if isinstance(entry, Band) else _rates(inputs, name, entry)
    log.stop_at_problems()
    return found


def weighted_sums(weights: Floats, n: Floats) -> Floats:
    """[K, D] from a batch [K, S, A + 1, D]. Ages are added one by one, so that no draw depends on the block size."""
    counted = np.flatnonzero(weights.any(axis=(0, 1)))
    ages = slice(counted[0], counted[-1] + 1) if counted.size else slice(0)
    return (n[:, :, ages] * weights[:, :, ages, None]).sum(axis=(1, 2))


def _refuse(inputs: Inputs, section: str, name: str, cause: str, fix: str) -> InputError:
    return refusal(inputs.document.place(("indicators", section, name)), f"indicators.{section}.{name}: {cause}", fix)


def _claim(inputs: Inputs, section: str, name: str, taken: set[str]) -> None:
    key = folded(name)
    if not key or "\0" in key:
        raise _refuse(inputs, section, name, "the name cannot be printed", "choose another name")
    if key in RESERVED or key in taken:
        raise _refuse(inputs, section, name, "the results already use this name", "choose another name")
    taken.add(key)


def _band(inputs: Inputs, name: str, band: Band) -> Timeline[Floats]:
    grid, (low, last) = inputs.grid, band.ages
    limits = [low] if last is None else [low, last + 1]
    if limits[-1] > grid.open_age:
        fix = f"raise open_age, or write {min(low, grid.open_age)}+"
        raise _refuse(inputs, "bands", name, f"it cuts the open age group, {grid.open_age}+", fix)
    if band.sex and band.sex not in grid.sexes:
        raise _refuse(inputs, "bands", name, "the model has no men", "remove the band, or add male to `sexes`")
    ages = f"{low}+" if last is None else f"{low} to {last}"
    within = "; people are spread evenly within an age group" if any(age % grid.step for age in limits) else ""
    inputs.log.note("indicators", f"{name}: {band.sex or 'all'} aged {ages}{within}")
    sexes = np.array([band.sex in (None, sex) for sex in grid.sexes])
    shares = band_weights(grid.edges, low, np.inf if last is None else last + 1)
    return Timeline.constant(np.outer(sexes, shares)[None], grid.clock)


def _rates(inputs: Inputs, name: str, source: Source) -> Timeline[Floats]:
    """A stock meets the rates of its own year, not the mean of a period."""
    key, clock = f"indicators.derived.{name}.rates", inputs.grid.clock

    def read(part: Inputs) -> Timeline[Floats]:
        panel, years = part.panel(key, source, Role()), part.own(key, source).years
        panel = panel.within(*years) if years else panel.during(clock.start, clock.end)
        values = panel.map(partial(_on_ages, part, name, panel))
        if years:
            return Timeline.constant(part.on_states(panel.mean(values)[0]), clock)
        rows, index = np.unique(in_force(panel.years, clock.dates), return_inverse=True)
        return Timeline(tuple(map(part.on_states, panel.held(values)[rows])), index)

    return inputs.remember(key, source, make=lambda own: own.gather(source, read=read))


def _on_ages(inputs: Inputs, name: str, panel: Panel, rates: Floats, edges: Floats, _: Flags) -> Floats:
    """Rates [n, A] for the model's age groups. A rate holds evenly in its own group, and is 0 outside the table."""
    grid, table = inputs.grid, panel.table
    oldest = rates[:, edges[1:] > grid.open_age]
    if grid.open_age < edges[0] or grid.open_age < edges[-1] < np.inf:
        oldest = np.pad(oldest, ((0, 0), (0, 1)))
    if (oldest != oldest[:, :1]).any():
        cause = f"the rates in {table.name} change within the open age group, {grid.open_age}+"
        raise _refuse(inputs, "derived", name, cause, f"raise open_age, or give one rate for {grid.open_age}+")
    last = f"{edges[-2]:g}+" if np.isinf(edges[-1]) else f"{edges[-2]:g}-{edges[-1] - 1:g}"
    if edges[0] > 0 or np.isfinite(edges[-1]):
        inputs.log.note("indicators", f"{name}: nobody is counted below age {edges[0]:g} or beyond {last}")
    bare = panel.has_age and table.rows["age_end"][table.rows["age"] == edges[-2]].isna().any()
    if bare and edges[-2] < grid.open_age and rates[:, -1].any():
        inputs.log.warn(
            f"{table.name}: the last age, {edges[-2]:g}, is read as {last}; "
            "write it as a label like 70-74 or 70+ to say where the rates end"
        )
    shares = np.array([band_weights(grid.edges, low, high) for low, high in pairwise(edges)])
    return rates @ shares
