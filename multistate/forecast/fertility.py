"""The automatic forecast of fertility: its level, and the ages of mothers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from leslie.arrays import FitError, Floats, ratio
from leslie.forecasting import defaults, districts
from leslie.forecasting.defaults import known_means
from leslie.rates.ages import midpoints
from leslie.rates.schedules import common_span, mean_age
from multistate.components.fertility.history import rate_history
from multistate.components.fertility.rates import period_rates
from multistate.components.leaning import POOLED_YEARS, STEADY_EVENTS, share_of_years
from multistate.components.mortality import rates as death_rates
from multistate.components.mortality.schemes import elements_of, expectancies
from multistate.forecast.recent import SETTLING, Keys, Recent, driver_keys, with_start
from multistate.forecast.whole import lean_together, of_reporting, with_keys
from multistate.forecast.world import world_before
from multistate.inputs.districts.kinds import are_countries, are_districts, counts_persons
from multistate.inputs.history import History
from multistate.inputs.scenario_inputs import Inputs

AGE_YEARS = (0, 10, 20, 35, 55, 80, 120)
"""The years from the start at which the path of the mothers' mean age is written."""
ROOM = 2.0
"""Years of age that a schedule must reach beyond its mean, so that it can be tilted."""


def fertility_keys(inputs: Inputs, window: tuple[int, int], population: Floats) -> Keys:
    # Where births are daughters, the model's knowledge of levels applies to twice their number.
    if getattr(inputs.scenario.fertility.sex_ratio, "value", None) == 0:
        raise FitError("it needs births of both sexes")
    history, women = rate_history(inputs, window), population[:, 0]
    keys: Keys = {}
    if lean_together(inputs, "fertility"):
        keys, inputs = {"borrow_strength": True}, with_keys(inputs, "fertility", borrow_strength=True)
        past, estimate = _around_the_whole(inputs, history, women)
    else:
        past, estimate = _each_alone(inputs, history, women)
    if not (past.start > 0).any():
        return {}
    lowest = float(past.start[past.start > 0].min())
    bounds = [round(min(0.5, 0.8 * lowest), 2), round(max(10.0, float(past.start.max()) + 1), 1)]
    keys |= {"tfr": driver_keys(inputs.grid, "transition", past, estimate, {"sd_error": 0.25}, bounds=bounds)}
    return keys | _later_mothers(inputs, past.start, women)


def _each_alone(inputs: Inputs, history: History, women: Floats) -> tuple[Recent, defaults.Estimate]:
    """Fertility has runs, so its last year is the best start and its last changes go on, unless they are chance."""
    tfr = inputs.grid.step * history.values.sum(2)
    births = (known_means(history.values[-SETTLING:]) * women).sum(1)
    steady = are_countries(inputs) | (counts_persons(inputs) & (births > STEADY_EVENTS))
    past = Recent(history.years, tfr, np.where(steady, 1, SETTLING))
    # A hamlet's last years may be without births by chance. A region that never had any stays at 0.
    past.start = np.where(past.start > 0, past.start, known_means(tfr))
    past.means = np.where(past.means > 0, past.means, np.nan)
    lately = np.where(steady, past.last_change, np.nan)
    world, pace = world_before(inputs), np.ones(len(women))
    if are_districts(inputs) and len(women) > 1:  # the parts of a country have more in common than the world has
        world = replace(world, low_fertility=defaults.low_fertility(past.means, world.low_fertility))
    if (past.start > defaults.LOW).any():
        pace = defaults.transition_pace(past.start, _womens_e0(inputs, whole=len(women) < inputs.grid.shape[0]), world)
    return past, defaults.fertility(past.means, past.start, lately, pace, world)


def _womens_e0(inputs: Inputs, *, whole: bool) -> Floats:
    """[K or 1], in the first step and without a crisis."""
    calm = with_keys(inputs, "mortality", skip_crises=True)
    e0 = expectancies(elements_of(calm, death_rates.period_rates(calm)[inputs.grid.clock.lag]))[:, 0]
    return np.median(e0, keepdims=True) if whole else e0


def _around_the_whole(inputs: Inputs, history: History, women: Floats) -> tuple[Recent, defaults.Estimate]:
    together, weights = of_reporting(history, women)
    whole, of_whole = _each_alone(inputs, together, weights.sum(0, keepdims=True))
    rates = period_rates(inputs)[inputs.grid.clock.lag]
    ratios = ratio(rates.sum(1), replace(history, values=rates[None]).of_whole(weights).values.sum())
    years = min(POOLED_YEARS, history.years[-1] - history.years[0] + 1) * share_of_years(history)
    births = (rates * women).sum(1) * years
    return with_start(whole, whole.start * ratios), districts.fertility(of_whole, ratios, births)


def _later_mothers(inputs: Inputs, tfr: Floats, women: Floats) -> Keys:
    """Years that are added to the mean age, where the tables say nothing of the ages of future mothers."""
    grid, spec, timeline = inputs.grid, inputs.scenario.fertility, period_rates(inputs)
    centres, rates = midpoints(grid.edges), timeline[grid.clock.lag]
    ages = mean_age(timeline.stacked()[grid.clock.lag :], centres)
    held = np.isclose(ages, ages[0]).all(0)
    if spec.model or spec.converge or not held.any():
        return {}
    own = ages[0]
    if together := lean_together(inputs, "fertility"):
        own = np.full(len(own), mean_age(np.average(rates, 0, women.sum(1)), centres))
        tfr = np.full(len(own), np.average(tfr, 0, women.sum(1)))
    years = np.array(AGE_YEARS[: np.searchsorted(AGE_YEARS, grid.clock.end - grid.clock.first_year) + 1])
    added = np.where(held, defaults.postponement(own, tfr, years), 0)
    # A driver must be able to meet its ages with every region's schedule.
    youngest, oldest = common_span(np.array(timeline.values), centres)
    if np.nanmin(ages) < youngest + ROOM or np.nanmax(ages + added[-1]) > oldest - ROOM or not added.any():
        return {}

    def path(state: int) -> Keys:
        return {"path": dict(zip((grid.clock.first_year + years).tolist(), added[:, state].round(2).tolist()))}

    if len(grid.regions) == 1 or (together and held.all()):
        return {"mean_age": path(int(held.argmax())) | {"additive": True}}
    paths = {name: path(at * grid.layers) for at, name in enumerate(grid.regions)}
    return {"mean_age": {"by_region": paths, "additive": True}}
