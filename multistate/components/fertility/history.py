"""The past years of birth rates."""

from __future__ import annotations

from leslie.arrays import Floats, Integers
from multistate.components.fertility.inference import inferred_rates, is_inferred
from multistate.components.fertility.tables import fertility_panel, table_of, yearly_rates
from multistate.drivers.unusual import Screen
from multistate.inputs import history
from multistate.inputs.history import History
from multistate.inputs.panel import Panel
from multistate.inputs.population import source_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.spec.base import Window


def rate_history(inputs: Inputs, window: Window) -> History:
    """Births per woman-year [Y, K, A]."""
    if is_inferred(inputs):
        return inferred_rates(inputs.quiet()).within(*history.years_of(inputs, window))
    sources = table_of(inputs)[1], inputs.scenario.fertility.exposure, source_of(inputs.scenario)
    name = f"past rates of {table_of(inputs)[0]}"
    found = history.remembered(inputs, name, window, sources, fertility_panel, _unpooled, 1)
    return History(found.years, found.values[:, :, 0])


def _unpooled(part: Inputs, panel: Panel) -> Floats:
    return yearly_rates(part, panel, pool=False)[1]


def screen(inputs: Inputs) -> Screen:
    """For outlying years of the TFR."""

    def past(window: Window) -> tuple[Integers, Floats]:
        return rate_history(inputs, window).table(lambda rates: inputs.grid.step * rates.sum(1))

    return Screen(inputs, "fertility.tfr", past, (inputs.grid.shape[0], 1))
