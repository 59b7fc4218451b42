"""Birth rates where no table has them by age and region: an age pattern, at a level that something else shows.

The pattern is that of `rates`, or else the `country`'s. The level comes from a table of TFRs, from births without
ages, or from the children who were counted.
"""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats, Integers, ratio
from leslie.projection.survival import survival_ratios
from multistate.components.fertility import tables
from multistate.components.mortality import rates as death_rates
from multistate.components.mortality.schemes import elements_of
from multistate.components.totals import events_over_expected, lacks_ages, levels_by_year
from multistate.inputs.districts import country
from multistate.inputs.districts.past_people import past_residents, youngest_group
from multistate.inputs.history import History
from multistate.inputs.scenario_inputs import Inputs

CHILDREN = 5
"""Children below this age are counted, unless a yearly table has a younger group of its own."""


def is_inferred(inputs: Inputs) -> bool:
    scenario, spec = inputs.scenario, inputs.scenario.fertility
    if spec.tfr_table is not None:
        return True
    if spec.births is not None:
        return lacks_ages(inputs, "fertility.births", spec.births)
    return spec.rates is None and scenario.country is not None and not scenario.data


def inferred_rates(inputs: Inputs) -> History:
    """Births per woman-year [Y, K, A] in the years that show a level; NaN where a state has none."""
    scenario, spec = inputs.scenario, inputs.scenario.fertility
    deaths = scenario.mortality.undriven()
    settings = spec.rates, spec.births, spec.exposure, spec.tfr_table, spec.sex_ratio, scenario.country, deaths
    return inputs.remember("inferred fertility", settings, make=_infer)


def _infer(inputs: Inputs) -> History:
    spec, step = inputs.scenario.fertility, inputs.grid.step
    if spec.tfr_table is not None:
        key = "fertility.tfr_table"
        tfr = levels_by_year(inputs, key, spec.tfr_table, 1, (0, tables.MAX_TFR))
        pattern = _pattern(inputs, key, tfr.years)
        return History(tfr.years, pattern * ratio(tfr.values, step * pattern.sum(2, keepdims=True)))
    if spec.births is not None:
        key = "fertility.births"
        country.demand(inputs, key, "the table has no ages of mothers", "add a column `age`")
        found = events_over_expected(
            inputs, key, spec.births, 1, lambda years: country.birth_rates(inputs, years)[:, None]
        )
        inputs.log.note(
            key, f"the ages of mothers are {inputs.scenario.country}'s, at the level that gives these births"
        )
    else:
        found = _from_children(inputs)
    return History(found.years, found.values * country.birth_rates(inputs, found.years)[:, None])


def _pattern(inputs: Inputs, key: str, years: Integers) -> Floats:
    """[Y, K or 1, A]: the scenario's own rates of the first step, or else the country's of each year."""
    spec = inputs.scenario.fertility
    if spec.rates or spec.births or inputs.scenario.data:
        inputs.log.note(key, "the rates of the first step are scaled to these TFRs")
        return tables.period_rates(inputs)[inputs.grid.clock.lag][None]
    country.demand(inputs, key, "a TFR needs an age pattern", "give `rates` beside it")
    inputs.log.note(key, f"the ages of mothers are {inputs.scenario.country}'s, scaled to these TFRs")
    return country.birth_rates(inputs, years)[:, None]


def _from_children(inputs: Inputs) -> History:
    """Levels [Y, K, 1]: the children who were counted, over those whom the women beside them would have had at the
    country's rates. Children move with their mothers, so this needs no migration."""
    grid, clock, quiet = inputs.grid, inputs.grid.clock, inputs.quiet()
    people = past_residents(quiet)
    yearly = len(people.years) > 2 and np.diff(people.years[-3:]).max() == 1
    width = max(min(youngest_group(quiet), CHILDREN) if yearly else CHILDREN, grid.step)
    survival = survival_ratios(elements_of(quiet, death_rates.period_rates(quiet)[clock.lag]))[..., 0].cumprod(-1)
    born = tables.sex_shares(quiet)[clock.lag][..., None] * survival
    years = np.arange(people.years[0] - width, clock.start) + clock.lag
    counted, expected = np.zeros((2, len(years), len(born)))
    national = country.birth_rates(inputs, years)
    for year, present in zip(people.years, people.values):
        during = (years >= year + clock.lag - width) & (years < year + clock.lag)
        due = 0.0
        for age, rates in enumerate(national[during][::-1].reshape(-1, grid.step, national.shape[1]).mean(1)):
            # A child of age group j was born to a woman who was then j or j + 1 groups younger.
            then = np.convolve(rates, [0] * age + [0.5, 0.5])[: len(rates)]
            due = due + grid.step * (present[:, 0] @ then) * born[:, :, age].sum(1)
        counted[during] += np.nan_to_num(present[:, :, : width // grid.step].sum(axis=(1, 2)))
        expected[during] += np.nan_to_num(due)
    seen = expected.any(1)
    inputs.log.note(
        "fertility",
        f"inferred from the children under {width} and the women of {people.years[0]} to {people.years[-1]}, "
        f"with the ages of {inputs.scenario.country}'s mothers",
    )
    return History(years[seen], ratio(counted, expected, np.nan)[seen, :, None])
