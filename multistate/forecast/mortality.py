"""The automatic forecast of mortality: life expectancy, and the ages at which it is gained."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from leslie.arrays import Floats
from leslie.forecasting import defaults, districts
from multistate.components.leaning import POOLED_YEARS, share_of_years
from multistate.components.mortality.history import crises, known_expectancies, rate_history
from multistate.components.mortality.rates import period_rates
from multistate.forecast.recent import Keys, Recent, driver_keys, with_start
from multistate.forecast.whole import lean_together, of_reporting, with_keys
from multistate.forecast.world import world_before
from multistate.inputs.scenario_inputs import Inputs


def mortality_keys(inputs: Inputs, window: tuple[int, int], population: Floats) -> Keys:
    spec, world, people = inputs.scenario.mortality, world_before(inputs), population[:, :, None]
    keys: Keys = {"borrow_strength": True} if (together := lean_together(inputs, "mortality")) else {}
    if spec.skip_crises is None and crises(inputs).values.any():
        keys["skip_crises"] = True
    inputs = with_keys(inputs, "mortality", **keys)
    history = of_each = rate_history(inputs, window)
    if together:
        history, people = of_reporting(history, people)
    past = Recent(history.years, np.array([known_expectancies(inputs, year) for year in history.values]))
    estimate = defaults.life_expectancy(past.means, past.start, world)
    if together:
        rates = period_rates(inputs)[inputs.grid.clock.lag]
        of_whole = replace(history, values=rates[None]).of_whole(people).values[0]
        gaps = known_expectancies(inputs, rates) - known_expectancies(inputs, of_whole)
        deaths = (rates[:, :, 0] * population).sum(axis=(1, 2)) * POOLED_YEARS * share_of_years(of_each)
        past, estimate = with_start(past, past.start + gaps), districts.life_expectancy(estimate, gaps, deaths)
    if spec.model is None and spec.pattern is None:
        keys["pattern"] = dict(zip(defaults.PATTERN_AGES, world.pattern.round(2).tolist()))
        keys["rotation"] = list(defaults.ROTATION)
    shared = {"phi": defaults.CATCH_UP, "damping": defaults.DAMPING, "sd_error": 0.25}
    return keys | {"e0": driver_keys(inputs.grid, "ar1", past, estimate, shared, bounds=[10, 110])}
