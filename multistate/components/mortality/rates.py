"""The death rates of each period, before any driver: from the tables or inferred, and leaning on other regions."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats
from leslie.rates import lifetable
from multistate.components import leaning
from multistate.components.mortality import tables
from multistate.components.mortality.history import crises, rate_history, without_crises
from multistate.components.mortality.inference import inferred_rates, is_inferred
from multistate.components.mortality.schemes import elements_of, expectancies
from multistate.inputs.history import History
from multistate.inputs.population import base_population
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline
from multistate.problems import value_range


def period_rates(inputs: Inputs) -> Timeline[Floats]:
    """In one of the forms that `elements_of` takes."""
    spec, clock = inputs.scenario.mortality, inputs.grid.clock
    given = spec.e0_table or next((getattr(spec, kind) for kind in spec.given(*tables.KINDS)), None)
    if is_inferred(inputs):
        past = without_crises(inputs, inferred_rates(inputs))
        if given is None or (spec.e0_table is not None and not (spec.borrow_strength or spec.e0_table.years)):
            return leaning.by_period(inputs, past, None)
    else:
        rates = inputs.remember("mortality", spec.observed(), make=tables.period_rates)
        rates = _after_crises(inputs, rates) if spec.skip_crises else rates
        if not spec.borrow_strength:
            return rates
        if rates[0].ndim < 4:
            fix = "give rates, deaths or period probabilities, or remove it"
            raise inputs.refuse("mortality.borrow_strength", "it needs death rates by age", fix)
        past = leaning.history_or_first_step(inputs, rate_history, rates)
    known, people = past.within(0, clock.first_year), base_population(inputs.quiet())
    start = leaning.jump_off(inputs, "mortality", History(known.years, known.values[..., 0, :]), people, given)
    start = np.stack([start, lifetable.separation(start, inputs.grid.edges, inputs.grid.male)], 2)
    e0 = expectancies(elements_of(inputs, start))
    inputs.log.note("mortality", f"{leaning.WORDS}; life expectancy is {value_range(e0, '.2f')}")
    return leaning.by_period(inputs, past, start)


def _after_crises(inputs: Inputs, rates: Timeline[Floats]) -> Timeline[Floats]:
    """Where the rates of a crisis would hold from then on, those of the last year before it do."""
    found = crises(inputs)
    if not found.values.any():
        return rates
    window = int(found.years[0]), int(found.years[-1])
    last, calm = (leaning.last_years(rate_history(own, window), 1)[0] for own in (inputs.with_all_years(), inputs))
    return rates.map(lambda own: np.where(np.isclose(own, last).all(axis=(1, 2, 3), keepdims=True), calm, own))
