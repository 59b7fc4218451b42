"""The districts of a country taken together, whose forecast each of them leans on."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from leslie.arrays import Floats, Integers
from multistate.components.fertility import history as fertility_history
from multistate.components.mortality import history as mortality_history
from multistate.drivers.unusual import Screen
from multistate.inputs.districts.kinds import are_districts, counts_persons
from multistate.inputs.scenario_inputs import Inputs
from multistate.spec.base import Window


def lean_together(inputs: Inputs, section: str) -> bool:
    """Whether the regions' fertility or mortality is forecast as a whole, from which each keeps its distance."""
    spec = getattr(inputs.scenario, section)
    if "borrow_strength" in spec.model_fields_set and not spec.borrow_strength:
        return False
    return are_districts(inputs) and counts_persons(inputs) and len(inputs.regions) > 1 and not inputs.grid.groups


def with_keys(inputs: Inputs, section: str, **keys: object) -> Inputs:
    """The inputs with other values for some keys of a section."""
    changed = getattr(inputs.scenario, section).model_copy(update=keys)
    return replace(inputs, scenario=inputs.scenario.model_copy(update={section: changed}))


def whole_screen(inputs: Inputs, section: str, population: Floats) -> Screen:
    """For outlying years of the TFR or life expectancy of all regions together."""

    def tfr(window: Window) -> tuple[Integers, Floats]:
        whole = fertility_history.rate_history(inputs, window).of_whole(population[:, 0])
        return whole.years, inputs.grid.step * whole.values.sum(2)

    def e0(window: Window) -> tuple[Integers, Floats]:
        whole = mortality_history.rate_history(inputs, window).of_whole(population[:, :, None])
        return whole.table(partial(mortality_history.known_expectancies, inputs))

    if section == "fertility":
        return Screen(inputs, "fertility.tfr", tfr, (1, 1))
    return Screen(inputs, "mortality.e0", e0, (1, len(inputs.grid.sexes)))
