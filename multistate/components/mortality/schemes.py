"""Death rates in the form that each scheme steps them."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats, packed
from leslie.projection import destatis, elements
from leslie.projection.survival import life_expectancy, survival_ratios
from multistate.inputs.scenario_inputs import Inputs


def elements_of(inputs: Inputs, values: Floats) -> elements.Mortality:
    """Rates and separation [K, S, 2, A] in the form that the scheme asks for; or cohorts' hazards [K, S, A + 1]."""
    step = inputs.grid.step
    if values.ndim == 3:
        return elements.Mortality.fixed(values, packed(0 * values), step, elements.COHORT)
    rates, separation = values[:, :, 0], values[:, :, 1]
    if inputs.scenario.scheme == "destatis":
        return elements.Mortality.fixed(
            *destatis.linear_rates(rates, separation, inputs.grid.male), step, elements.LINEAR
        )
    if inputs.scenario.scheme == "standard":
        return elements.Mortality.fixed(rates, separation, step)
    if (step * rates[..., :-1] > 1.98).any():
        inputs.log.warn(
            "scheme rogers: the linear life table would give a probability of dying above 1 at the oldest "
            "ages, so it is held just below"
        )
    return elements.Mortality.fixed(rates, np.full(rates.shape, 0.5), step, elements.LINEAR)


def expectancies(mortality: elements.Mortality) -> Floats:
    """Life expectancy at birth [K, S] of the first draw."""
    return life_expectancy(survival_ratios(mortality), mortality.width)[..., 0]
