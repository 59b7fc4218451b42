"""The past years of death rates and life expectancy."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from leslie.arrays import Flags, Floats, Integers
from leslie.rates.splitting import standard_mortality
from multistate.components.mortality.inference import inferred_rates, is_inferred
from multistate.components.mortality.schemes import elements_of, expectancies
from multistate.components.mortality.tables import mortality_panel, table_of, yearly_rates
from multistate.drivers.unusual import Screen
from multistate.inputs import history
from multistate.inputs.events import occurrences
from multistate.inputs.history import History
from multistate.inputs.panel import Panel
from multistate.inputs.population import source_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import Log
from multistate.spec.base import Window


def rate_history(inputs: Inputs, window: Window, *, counts: bool = False) -> History:
    """[Y, K, S, 2, A]: rates and their separation, or with `counts` deaths and exposure."""
    spec = inputs.scenario.mortality
    if is_inferred(inputs):
        if counts:
            raise inputs.refuse("mortality.model", "the Poisson fit needs deaths by age", "write `method: svd`")
        return inferred_rates(replace(inputs, log=Log())).within(*history.years_of(inputs, window))
    if spec.person_years or spec.age_at == "end":
        raise inputs.refuse(
            "mortality", "a history to fit needs rates, deaths or period probabilities", "give one of these"
        )
    sources = table_of(inputs)[1], spec.exposure, source_of(inputs.scenario)
    convert = _deaths_and_exposure if counts else lambda part, panel: yearly_rates(part, panel, pool=False)[1]
    return inputs.remember(
        "mortality history", table_of(inputs)[0], sources, window, counts,
        make=lambda r: history.gather(r, window, sources, mortality_panel, convert, len(r.grid.sexes)),
    )  # fmt: skip


def _deaths_and_exposure(part: Inputs, panel: Panel) -> Floats:
    """[Y, U, G, S, 2, A] on the model's ages."""
    found = occurrences(part, "mortality.deaths", panel, part.scenario.mortality.exposure, part.grid.sexes, pool=False)
    return np.stack(found.regrouped(part.grid.edges, standard_mortality()), -2)


def known_expectancies(inputs: Inputs, both: Floats) -> Floats:
    """Life expectancy [K, S] of one year of a history [K, S, 2, A]; NaN where it has no rates."""
    filled = elements_of(replace(inputs, log=Log()), np.nan_to_num(both, nan=0.1))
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
