"""The districts of a country taken together, whose forecast each of them leans on."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from leslie.arrays import Floats, Integers
from multistate.components.fertility import history as fertility_history
from multistate.components.fertility import rates as birth_rates
from multistate.components.mortality import history as mortality_history
from multistate.drivers.unusual import Screen
from multistate.inputs.districts.kinds import are_districts, counts_persons
from multistate.inputs.history import LOOK_BACK, History, years_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import listing, year_runs
from multistate.spec.base import Window

MANY_BIRTHS = 500
UNLIKE = 1.7
"""The factor between two TFRs, each from many births a year, that is rare within a country."""


def lean_together(inputs: Inputs, section: str) -> bool:
    """Whether the regions' fertility or mortality is forecast as a whole, from which each keeps its distance."""
    spec = getattr(inputs.scenario, section)
    if "borrow_strength" in spec.model_fields_set and not spec.borrow_strength:
        return False
    return are_districts(inputs) and counts_persons(inputs) and len(inputs.regions) > 1 and not inputs.grid.groups


def of_reporting(history: History, people: Floats) -> tuple[History, Floats]:
    """The history of the whole, and the people [K, ...] that it is weighted by.

    It is that of the districts which have the last `representative` year: the others' last rates are not those of
    today's whole.
    """
    history = history.representative(people)
    if (reporting := history.complete[-1]).any():
        people = (people.T * reporting).T
    return history.of_whole(people), people


def _past(inputs: Inputs, section: str) -> History:
    """The rates that a section's forecast rests on."""
    rate_history = fertility_history.rate_history if section == "fertility" else mortality_history.rate_history
    return rate_history(inputs, (inputs.grid.clock.first_year - LOOK_BACK, inputs.grid.clock.first_year - 1))


def _at_risk(section: str, population: Floats) -> Floats:
    """The people that a section's rates are weighted by."""
    return population[:, 0] if section == "fertility" else population[:, :, None]


def warn_of_early_ends(inputs: Inputs, section: str, population: Floats) -> None:
    """Of the districts whose rates end before the others' do."""
    given = _past(inputs, section)
    past = given.representative(_at_risk(section, population))
    if (later := given.years > past.years[-1]).any():
        few = listing(map(inputs.grid.state, np.flatnonzero(given.complete[later].any(0))), 5)
        inputs.log.warn(
            f"forecast: the {section} of {year_runs(given.years[later], 4)} is known only for {few}, too few people to "
            f"stand for all regions, whose forecast therefore runs on from {past.years[-1]}; add the others' figures"
        )
    complete = past.complete
    has_any, is_linked = complete.any(0), complete[past.comparable].any(0)
    ends = f"ends before {past.years[-1]}, and"
    effects = {
        f"{ends} its last rates are moved as the others' have moved since": is_linked & ~complete[-1],
        f"{ends} shares no year with those that go on: its last rates count as recent": has_any & ~is_linked,
        "has no past year that is not skipped, so only its first step's rates or the others' are left": ~has_any,
    }
    for effect, states in effects.items():
        cases = [
            f"{inputs.grid.state(state)} (lacking {year_runs(past.years[~complete[:, state]], 4)})"
            for state in np.flatnonzero(states)
        ]
        if cases:
            inputs.log.warn(
                f"forecast: the {section} of {listing(cases, 5)} {effect}; add those years, or write "
                f"`{section}.borrow_strength: false` to forecast each region from its own"
            )


def tell_kind(inputs: Inputs, population: Floats) -> None:
    """Say what the regions are taken for, and warn where that is a guess which their fertility belies."""
    scenario, grid = inputs.scenario, inputs.grid
    if len(grid.regions) == 1:
        return
    if not are_districts(inputs):
        inputs.log.note("grid", "the regions are taken for countries, and each is forecast on its own")
        return
    inputs.log.note("grid", "the regions are taken for districts of one country, and are forecast together")
    if scenario.country or scenario.regions_are or not lean_together(inputs, "fertility") or scenario.fertility.tfr:
        return
    rates = birth_rates.period_rates(inputs.quiet())[grid.clock.lag]
    large = np.flatnonzero((rates * population[:, 0]).sum(1) > MANY_BIRTHS)
    tfr = grid.step * rates[large].sum(1)
    if len(large) and tfr.max() > UNLIKE * tfr.min():
        low, high = (f"{tfr[at]:.1f} in {grid.state(large[at])}" for at in (tfr.argmin(), tfr.argmax()))
        inputs.log.warn(
            f"forecast: the regions are taken for districts of one country, which keep their distance from its "
            f"fertility and mortality, but the TFR is {low} and {high}; write `regions_are: countries` to forecast "
            "each on its own, or `regions_are: districts` to confirm"
        )


def with_keys(inputs: Inputs, section: str, **keys: object) -> Inputs:
    """The inputs with other values for some keys of a section."""
    changed = getattr(inputs.scenario, section).model_copy(update=keys)
    return replace(inputs, scenario=inputs.scenario.model_copy(update={section: changed}))


def whole_screen(inputs: Inputs, section: str, population: Floats) -> Screen:
    """For outlying years of the TFR or life expectancy of all regions together, in the history that is forecast."""

    def whole(window: Window) -> History:
        people = _at_risk(section, population)
        return of_reporting(_past(inputs, section), people)[0].within(*years_of(inputs, window))

    def tfr(window: Window) -> tuple[Integers, Floats]:
        return whole(window).table(lambda rates: inputs.grid.step * rates.sum(1))

    def e0(window: Window) -> tuple[Integers, Floats]:
        return whole(window).table(partial(mortality_history.known_expectancies, inputs))

    if section == "fertility":
        return Screen(inputs, "fertility.tfr", tfr, (1, 1))
    return Screen(inputs, "mortality.e0", e0, (1, len(inputs.grid.sexes)))
