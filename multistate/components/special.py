"""Special populations, such as students or soldiers, who are replaced instead of ageing in place."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats
from multistate.inputs.panel import Role
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS, Timeline, in_force
from multistate.problems import refusal

KEY = "special_population"


def build(inputs: Inputs, population: Floats | None) -> Timeline[Floats] | None:
    """People [K, S, A] at each date."""
    source, grid = inputs.scenario.special_population, inputs.grid
    if source is None:
        return None

    def read(part: Inputs) -> Timeline[Floats]:
        panel = part.panel(KEY, source, Role(counts=True, sparse=True))
        part.demand_axes(KEY, panel, "region", "group", "sex", "age")
        years = part.own(KEY, source).years
        if years:
            panel = panel.rows((panel.years >= years[0]) & (panel.years <= years[1]))
        if not len(panel.years) or (not years and panel.years[0] > grid.clock.start):
            raise refusal(panel.table.place(), "there are no figures for the start, or for `years`", "add those rows")
        counts = panel.counts(grid.edges)
        counts = panel.mean(counts) if years else np.nan_to_num(panel.held(counts))
        rows = in_force(np.array([TIMELESS]) if years else panel.years, grid.clock.dates)
        return Timeline(tuple(map(part.on_states, counts)), rows)

    people = inputs.gather(source, read=read)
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
