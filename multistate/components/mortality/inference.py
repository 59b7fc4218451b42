"""Death rates where no table has them by age and region: an age pattern, at a level that something else shows.

The pattern is that of the scenario's own table, or else the `country`'s. The level comes from a table of life
expectancies or from deaths without ages; with neither, the country's rates hold as they are.
"""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats, Integers
from leslie.projection.survival import meet_life_expectancy
from multistate.components.mortality import tables
from multistate.components.mortality.schemes import elements_of, expectancies
from multistate.components.totals import events_over_expected, lacks_ages, levels_by_year
from multistate.inputs.districts import country
from multistate.inputs.history import LOOK_BACK, History
from multistate.inputs.scenario_inputs import Inputs

E0_RANGE = (5.0, 110.0)
LEAST_LEVEL = 0.05
"""Of the country's rates, for a year in which a hamlet had no deaths: a life table needs some."""


def is_inferred(inputs: Inputs) -> bool:
    scenario, spec = inputs.scenario, inputs.scenario.mortality
    if spec.e0_table is not None:
        return True
    if spec.deaths is not None:
        return lacks_ages(inputs, "mortality.deaths", spec.deaths)
    return not spec.given(*tables.KINDS) and scenario.country is not None and not scenario.data


def inferred_rates(inputs: Inputs) -> History:
    """Rates and their separation [Y, K, S, 2, A] in the years that show a level; NaN where a state has none."""
    settings = inputs.scenario.mortality.observed()
    return inputs.remember("inferred mortality", settings, inputs.scenario.country, make=_infer)


def _infer(inputs: Inputs) -> History:
    spec, (states, sexes, _) = inputs.scenario.mortality, inputs.grid.shape
    if spec.e0_table is not None:
        return _from_life_expectancy(inputs)
    if spec.deaths is not None:
        key = "mortality.deaths"
        country.demand(inputs, key, "the table has no ages", "add a column `age`")
        found = events_over_expected(
            inputs, key, spec.deaths, sexes, lambda years: country.death_rates(inputs, years)[:, :, 0]
        )
        inputs.log.note(key, f"the ages at death are {inputs.scenario.country}'s, at the level that gives these deaths")
    else:
        years = np.arange(inputs.grid.clock.first_year - LOOK_BACK, inputs.grid.clock.first_year)
        years = years[~np.isin(years, inputs.skipped("mortality"))]
        found = History(years, np.ones((len(years), states, 1)))
        inputs.log.note("mortality", f"all regions have the death rates of {inputs.scenario.country}")
    national = country.death_rates(inputs, found.years)[:, None]
    return History(found.years, _scaled(national, np.maximum(found.values, LEAST_LEVEL)))


def _scaled(both: Floats, levels: Floats) -> Floats:
    """Rates and separation [..., S, 2, A], with the rates times levels [..., S or 1]."""
    return both * np.stack([levels, 0 * levels + 1], -1)[..., None]


def _from_life_expectancy(inputs: Inputs) -> History:
    key, spec, grid = "mortality.e0_table", inputs.scenario.mortality, inputs.grid
    assert spec.e0_table is not None
    e0 = levels_by_year(inputs, key, spec.e0_table, len(grid.sexes), E0_RANGE)
    found = []
    for pattern, wanted in zip(_pattern(inputs, key, e0.years), e0.values):
        given = elements_of(inputs.quiet(), pattern)
        if wanted.shape[1] < len(grid.sexes):  # one figure for both sexes keeps the pattern's gap
            own = expectancies(given)
            wanted = wanted + own - own.mean(1, keepdims=True)
        targets = np.nan_to_num(wanted, nan=70.0)[..., None]  # any figure will do where there is none
        met, _ = meet_life_expectancy(given, np.ones(given.separation.shape), targets)
        factors = met.evaluated()[:, :, -1, 0] / given.evaluated()[:, :, -1, 0]
        found.append(_scaled(pattern, np.where(np.isnan(wanted), np.nan, factors)))
    return History(e0.years, np.array(found))


def _pattern(inputs: Inputs, key: str, years: Integers) -> Floats:
    """[Y, K, S, 2, A]: the scenario's own rates of the first step, or else the country's of each year."""
    grid = inputs.grid
    if inputs.scenario.mortality.given(*tables.KINDS) or inputs.scenario.data:
        inputs.log.note(key, "the rates of the first step are scaled to these life expectancies")
        pattern = tables.period_rates(inputs)[grid.clock.lag]
        if pattern.ndim < 4:
            raise inputs.refuse(key, "it needs rates, deaths or period probabilities to scale", "give one of these")
    else:
        country.demand(inputs, key, "a life expectancy needs an age pattern", "give `rates` beside it")
        inputs.log.note(key, f"the ages at death are {inputs.scenario.country}'s, scaled to these life expectancies")
        pattern = country.death_rates(inputs, years)[:, None]
    return np.broadcast_to(pattern, (len(years), *grid.shape[:2], 2, grid.shape[2]))
