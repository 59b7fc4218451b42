"""The automatic forecasts of fertility and mortality."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from leslie.arrays import FitError, Floats, Integers, ratio
from leslie.forecasting import defaults, districts
from leslie.forecasting.defaults import known_means
from leslie.rates.ages import midpoints
from multistate.components.fertility import history as fertility_history
from multistate.components.fertility import rates as birth_rates
from multistate.components.leaning import POOLED_YEARS
from multistate.components.mortality import history as mortality_history
from multistate.components.mortality import rates as death_rates
from multistate.drivers.unusual import Screen
from multistate.forecast.recent import SETTLING, Keys, Recent, driver_keys, with_start
from multistate.inputs.districts.kinds import are_districts, counts_persons
from multistate.inputs.history import History
from multistate.inputs.scenario_inputs import Inputs
from multistate.spec.base import Window

STEADY_BIRTHS = 2500
"""Births a year from which chance moves the TFR by less than 2%."""


def _lean_together(inputs: Inputs) -> bool:
    """Whether the regions are forecast as a whole, from which each keeps its distance."""
    return are_districts(inputs) and counts_persons(inputs) and len(inputs.regions) > 1 and not inputs.grid.groups


def _borrowing(inputs: Inputs, section: str) -> Inputs:
    keys = getattr(inputs.scenario, section).model_copy(update={"borrow_strength": True})
    return replace(inputs, scenario=inputs.scenario.model_copy(update={section: keys}))


def _of_whole(past: History, people: Floats) -> Floats:
    """Rates [Y, 1, ...] of all states together, weighted by the people [K, ...] of the start."""
    weights = np.isfinite(past.values) * (people + 1e-9)
    return ratio((weights * np.nan_to_num(past.values)).sum(1, keepdims=True), weights.sum(1, keepdims=True), np.nan)


def whole_screen(inputs: Inputs, section: str, population: Floats) -> Screen:
    """For outlying years of the TFR or life expectancy of all regions together."""

    def tfr(window: Window) -> tuple[Integers, Floats]:
        past = fertility_history.rate_history(inputs, window)
        return past.years, inputs.grid.step * _of_whole(past, population[:, 0]).sum(2)

    def e0(window: Window) -> tuple[Integers, Floats]:
        past = mortality_history.rate_history(inputs, window)
        whole = History(past.years, _of_whole(past, population[:, :, None]))
        return whole.table(partial(mortality_history.known_expectancies, inputs))

    if section == "fertility":
        return Screen(inputs, "fertility.tfr", tfr, (1, 1))
    return Screen(inputs, "mortality.e0", e0, (1, len(inputs.grid.sexes)))


def _district_fertility(inputs: Inputs, window: tuple[int, int], population: Floats) -> Keys:
    grid, women = inputs.grid, population[:, 0]
    history = fertility_history.rate_history(inputs, window)
    rates = birth_rates.period_rates(_borrowing(inputs, "fertility"))[grid.clock.lag]
    # Fertility has runs, so its last year is the best start, unless that is mostly chance.
    settling = 1 if (rates * women).sum() > STEADY_BIRTHS else SETTLING
    whole = Recent(history.years, grid.step * _of_whole(history, women).sum(2), settling)
    ratios = ratio(rates.sum(1), _of_whole(History(history.years, rates[None]), women).sum())
    births = (rates * women).sum(1) * min(POOLED_YEARS, history.years[-1] - history.years[0] + 1)
    estimate = districts.fertility(defaults.fertility(whole.means), ratios, births)
    own = with_start(whole, whole.start * ratios)
    driver = driver_keys(grid, "transition", own, estimate, {"sd_error": 0.25}, bounds=_tfr_bounds(own.start))
    return {"borrow_strength": True, "tfr": driver}


def _tfr_bounds(start: Floats) -> list[float]:
    lowest = float(start[start > 0].min(initial=np.inf))
    return [round(min(0.6, lowest / 2), 2), round(max(9.0, float(start.max()) + 1), 1)]


def fertility_keys(inputs: Inputs, window: tuple[int, int], population: Floats) -> Keys:
    # Where births are daughters, the model's knowledge of levels applies to twice their number.
    if getattr(inputs.scenario.fertility.sex_ratio, "value", None) == 0:
        raise FitError("it needs births of both sexes")
    if _lean_together(inputs):
        return _district_fertility(inputs, window, population)
    years, tfr = fertility_history.rate_history(inputs, window).table(lambda rates: inputs.grid.step * rates.sum(1))
    past = Recent(years, tfr)
    # A hamlet's last years may be without births by chance. A region that never had any stays at 0.
    past.start = np.where(past.start > 0, past.start, known_means(tfr))
    past.means = np.where(past.means > 0, past.means, np.nan)
    if not (past.start > 0).any():
        return {}
    estimate, bounds = defaults.fertility(past.means), _tfr_bounds(past.start)
    return {"tfr": driver_keys(inputs.grid, "transition", past, estimate, {"sd_error": 0.25}, bounds=bounds)}


def mortality_keys(inputs: Inputs, window: tuple[int, int], population: Floats) -> Keys:
    history, keys = mortality_history.rate_history(inputs, window), {}
    if together := _lean_together(inputs):
        history = History(history.years, _of_whole(history, population[:, :, None]))
    past = Recent(
        history.years, np.array([mortality_history.known_expectancies(inputs, year) for year in history.values])
    )
    estimate = defaults.life_expectancy(past.means, past.start)
    if together:
        both = death_rates.period_rates(_borrowing(inputs, "mortality"))[inputs.grid.clock.lag]
        of_whole = _of_whole(History(history.years, both[None]), population[:, :, None])[0]
        gaps = mortality_history.known_expectancies(inputs, both) - mortality_history.known_expectancies(
            inputs, of_whole
        )
        deaths = (both[:, :, 0] * population).sum(axis=(1, 2)) * POOLED_YEARS
        past = with_start(past, past.start + gaps)
        estimate, keys = districts.life_expectancy(estimate, past.start, deaths), {"borrow_strength": True}
    shared = {"phi": defaults.CATCH_UP, "damping": defaults.DAMPING, "sd_error": 0.25}
    driver = driver_keys(inputs.grid, "ar1", past, estimate, shared, bounds=[10, 120])
    return keys | {"pattern": _pattern(inputs, history), "e0": driver}


def _pattern(inputs: Inputs, history: History) -> dict[int, float]:
    """How fast log rates have fallen at some ages."""
    rates = Recent(history.years, history.values[..., 0, :]).means
    logs = np.log(np.where(rates > 0, rates, np.nan)).reshape(len(rates), -1, rates.shape[-1])
    falls = defaults.mortality_pattern(logs, midpoints(inputs.grid.edges))
    return dict(zip(defaults.PATTERN_AGES, falls.round(2).tolist()))
