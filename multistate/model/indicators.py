"""Further indicators that are weighted sums of people: age bands, and counts from rates by age and sex."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats, ratio
from leslie.rates.ages import band_weights
from multistate.components.housing.component import HOUSEHOLDS, NEEDED
from multistate.components.per_person import rates_by_date
from multistate.inputs.grid import folded
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline
from multistate.problems import InputError, Log, refusal
from multistate.spec.results import Band

DEPENDENCY_RATIOS = ("youth_dependency", "old_age_dependency", "total_dependency")
RESERVED = frozenset({
    "population", *DEPENDENCY_RATIOS, "median_age", "tfr", "e0_female",
    "e0_male", "births", "deaths", "moves_in", "moves_out", "external", "adjustment", "changes_in", "changes_out",
    "indicators", "group_indicators", "kept_population", "population_mean", "population_sd", "group_population_mean",
    "group_population_sd", "members", "summary", "variant", "region", "area", "aggregate", "group", "group_or_total",
    "sex", "age", "year", "kept_year", "step", "indicator", "statistic", "draw",
})  # fmt: skip
"""The names of the built-in indicators, and of the variables and dimensions of results."""


def dependency_ratios(young: Floats, working: Floats, old: Floats) -> dict[str, Floats]:
    """The young, the old, and both, for each person of working age. NaN where there is none."""
    dependents = young, old, young + old
    return {name: ratio(people, working, np.nan) for name, people in zip(DEPENDENCY_RATIOS, dependents)}


def build_derived(inputs: Inputs) -> dict[str, Timeline[Floats]]:
    """For each band and derived count, what one person [K or 1, S, A] adds to it at each date."""
    spec, log = inputs.scenario.indicators, Log()
    found: dict[str, Timeline[Floats]] = {}
    taken = {HOUSEHOLDS, NEEDED} if inputs.scenario.housing else set()
    for section, entries in ("bands", spec.bands), ("derived", spec.derived):
        for name, entry in entries.items():
            with log.gathering():
                _claim(inputs, section, name, taken)
                if isinstance(entry, Band):
                    found[name] = _band(inputs, name, entry)
                else:
                    written = "indicators", section, name
                    found[name] = rates_by_date(inputs, written, f"indicators.derived.{name}.rates", entry)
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
