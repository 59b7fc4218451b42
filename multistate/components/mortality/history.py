"""The past years of death rates and life expectancy."""

from __future__ import annotations

from functools import partial

import numpy as np

from leslie.arrays import FitError, Flags, Floats, Integers
from leslie.forecasting.outliers import collapses, outliers
from leslie.rates.splitting import standard_mortality
from multistate.components.mortality.inference import inferred_rates, is_inferred
from multistate.components.mortality.schemes import elements_of, expectancies
from multistate.components.mortality.tables import mortality_panel, table_of, yearly_rates
from multistate.drivers.unusual import QUANTITIES, Screen
from multistate.inputs import history
from multistate.inputs.districts.kinds import are_districts, counts_persons
from multistate.inputs.events import occurrences
from multistate.inputs.history import LOOK_BACK, History
from multistate.inputs.panel import Panel
from multistate.inputs.population import base_population, source_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import InputError
from multistate.spec.base import Window


def rate_history(inputs: Inputs, window: Window, *, counts: bool = False) -> History:
    """[Y, K, S, 2, A]: rates and their separation, or with `counts` deaths and exposure."""
    return without_crises(inputs, _observed(inputs, window, counts=counts))


def crises(inputs: Inputs) -> History:
    """[Y, K]: in the years up to the start, the fall of life expectancy below its trend where it is an outlier, and 0
    elsewhere. An epidemic that chance hides in each district shows in their sum, and then counts for all."""

    def falls(past: History) -> Floats:
        years, e0 = past.table(partial(known_expectancies, inputs))
        deviations = outliers(years, e0, QUANTITIES["mortality.e0"].least, apart=True)
        return np.maximum(-deviations, collapses(years, e0)).reshape(past.values.shape[:3]).max(2)

    def find(inputs: Inputs) -> History:
        last = inputs.grid.clock.first_year - 1
        try:
            past = _observed(inputs, (last - LOOK_BACK + 1, last))
        except (FitError, InputError):  # such as a table without years, or one of person-years
            return History(np.zeros(0, int), np.zeros((0, inputs.grid.shape[0])))
        if not (are_districts(inputs) and counts_persons(inputs)):
            return History(past.years, falls(past))
        people = base_population(inputs.quiet())[:, :, None]
        whole = past.representative(people).of_whole(people)
        return History(whole.years, falls(whole).repeat(past.values.shape[1], 1))

    return inputs.remember("crises", inputs.scenario.mortality.observed(), are_districts(inputs), make=find)


def without_crises(inputs: Inputs, past: History) -> History:
    """With `skip_crises`, NaN in their years. A year that is left to no state goes."""
    if not inputs.scenario.mortality.skip_crises:
        return past
    found, values = crises(inputs), past.values.copy()
    for year, falls in zip(found.years, found.values):
        values[(past.years == year)[:, None] & (falls > 0)] = np.nan
    kept = np.isfinite(values).reshape(len(values), -1).any(1)
    return History(past.years[kept], values[kept]) if kept.any() else past


def _observed(inputs: Inputs, window: Window, *, counts: bool = False) -> History:
    spec = inputs.scenario.mortality
    if is_inferred(inputs):
        if counts:
            raise inputs.refuse("mortality.model", "the Poisson fit needs deaths by age", "write `method: svd`")
        return inferred_rates(inputs.quiet()).within(*history.years_of(inputs, window))
    if spec.person_years or spec.age_at == "end":
        raise inputs.refuse(
            "mortality", "a history to fit needs rates, deaths or period probabilities", "give one of these"
        )
    sources = table_of(inputs)[1], spec.exposure, source_of(inputs.scenario)
    convert = _deaths_and_exposure if counts else lambda part, panel: yearly_rates(part, panel, pool=False)[1]
    name = f"past {'counts' if counts else 'rates'} of {table_of(inputs)[0]}"
    return history.remembered(inputs, name, window, sources, mortality_panel, convert, len(inputs.grid.sexes))


def _deaths_and_exposure(part: Inputs, panel: Panel) -> Floats:
    """[Y, U, G, S, 2, A] on the model's ages."""
    found = occurrences(part, "mortality.deaths", panel, part.scenario.mortality.exposure, part.grid.sexes, pool=False)
    return np.stack(found.regrouped(part.grid.edges, standard_mortality()), -2)


def known_expectancies(inputs: Inputs, both: Floats) -> Floats:
    """Life expectancy [K, S] of one year of a history [K, S, 2, A]; NaN where it has no rates."""
    filled = elements_of(inputs.quiet(), np.nan_to_num(both, nan=0.1))
    return np.where(np.isfinite(both).all(axis=(2, 3)), expectancies(filled), np.nan)


def expectancy_history(inputs: Inputs, window: Window) -> tuple[Integers, Floats]:
    """Years, and life expectancy [Y, K S]."""
    return rate_history(inputs, window).table(partial(known_expectancies, inputs))


def screen(inputs: Inputs) -> Screen:
    """For outlying years of life expectancy."""
    return Screen(inputs, "mortality.e0", partial(expectancy_history, inputs), inputs.grid.shape[:2])


def interpolated(inputs: Inputs) -> Flags:
    """[K]: whether a state has the bundled death rates, which are the UN's own only in every tenth year."""
    if is_inferred(inputs):
        return np.full(inputs.grid.shape[0], not inputs.scenario.mortality.given("deaths", "e0_table"))
    key, source = table_of(inputs)
    bundled = [bool(part.own(key, source).data) for part in inputs.parts(source) for _ in part.regions]
    return np.repeat(bundled, inputs.grid.layers)
