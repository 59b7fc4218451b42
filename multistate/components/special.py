"""Special populations, such as students or soldiers, who are replaced instead of ageing in place."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Flags, Floats, ratio
from multistate.inputs.population import SPECIAL as KEY
from multistate.inputs.population import special_open_age, special_people
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline, in_force
from multistate.problems import refusal


def _spread_like(special: Floats, population: Floats, ages: Flags) -> Floats:
    """A special population whose people of some ages are spread over them as the whole population's are."""
    among, everybody = (np.sum(people, -1, where=ages, keepdims=True) for people in (special, population))
    return np.where(ages & (everybody > 0), population * ratio(among, everybody), special)


def build(inputs: Inputs, population: Floats | None) -> Timeline[Floats] | None:
    """People [K, S, A] at each date."""
    source, grid = inputs.scenario.special_population, inputs.grid
    if source is None:
        return None

    def read(part: Inputs) -> Timeline[Floats]:
        years, counts = special_people(part, grid.edges)
        return Timeline(tuple(map(part.on_states, counts)), in_force(years, grid.clock.dates))

    people = inputs.gather(source, read=read)
    if population is not None and (old := grid.edges[:-1] >= special_open_age(inputs)).sum() > 1:
        people = people.map(lambda counts: _spread_like(counts, population, old))
    if population is not None and (over := np.argwhere(people[0] > population * (1 + 1e-9))).size:
        at = tuple(over[0])
        cause = (
            f"{grid.state(at[0])} has {population[at]:,.6g} {grid.sexes[at[1]]} people of age {grid.ages[at[2]]}, "
            f"but {people[0][at]:,.6g} are listed here"
        )
        raise refusal(
            inputs.place(KEY), f"{KEY}: {cause}", "the population table must include them; correct one of the two"
        )
    inputs.log.note(
        KEY, f"{people[0].sum():,.8g} people keep their ages: they are taken out before each step and put back after it"
    )
    inputs.log.note(KEY, "the matrix and the stable population treat them like everybody else")
    return people
