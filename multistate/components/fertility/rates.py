"""The birth rates of each period, before any driver: from the tables or inferred, and leaning on other regions."""

from __future__ import annotations

from leslie.arrays import Floats
from multistate.components import leaning
from multistate.components.fertility import tables
from multistate.components.fertility.history import rate_history
from multistate.components.fertility.inference import inferred_rates, is_inferred
from multistate.inputs.population import base_population
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline
from multistate.problems import value_range


def period_rates(inputs: Inputs) -> Timeline[Floats]:
    """Births per woman-year [K, A]."""
    spec, clock = inputs.scenario.fertility, inputs.grid.clock
    if is_inferred(inputs):
        past = inferred_rates(inputs)
        if spec.tfr_table is not None and not (spec.borrow_strength or spec.tfr_table.years):
            return leaning.by_period(inputs, past, None)
    else:
        rates = inputs.remember(
            "fertility", spec.rates, spec.births, spec.exposure, spec.borrow_strength, make=tables.period_rates
        )
        if not spec.borrow_strength:
            return rates
        past = leaning.history_or_first_step(inputs, rate_history, rates)
    women = base_population(inputs.quiet())[:, 0]
    start = leaning.jump_off(
        inputs, "fertility", past.within(0, clock.first_year), women, spec.tfr_table or spec.births or spec.rates
    )
    tfr = inputs.grid.step * start.sum(1)
    inputs.log.note("fertility", f"{leaning.WORDS}; the TFR is {value_range(tfr, '.3f')}")
    return leaning.by_period(inputs, past, start)
