"""The populations of the years up to the start, on the model's grid."""

from __future__ import annotations

import numpy as np

from leslie.arrays import FitError, Floats, Integers
from multistate.inputs import history
from multistate.inputs.history import LOOK_BACK, History
from multistate.inputs.panel import Panel
from multistate.inputs.population import (
    base_population,
    has_wide_groups,
    like_country,
    population_panel,
    source_of,
    special_people,
)
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import in_force


def past_residents(inputs: Inputs) -> History:
    """People [Y, K, S, A] less the special population; NaN for a state without any. A table without years is the
    start's."""

    def convert(part: Inputs, panel: Panel) -> Floats:
        edges = part.grid.edges
        return like_country(part, panel, edges) if has_wide_groups(part, panel) else panel.counts(edges)

    def read(inputs: Inputs) -> History:
        grid, quiet, source = inputs.grid, inputs.quiet(), source_of(inputs.scenario)
        try:
            window = grid.clock.start - LOOK_BACK, grid.clock.start
            past = history.gather(quiet, window, (source,), population_panel, convert, len(grid.sexes))
        except FitError:
            past = History(np.array([grid.clock.start]), base_population(quiet)[None])
        people = np.maximum(past.values - _special(quiet, past.years), 0)
        return History(past.years, np.where(people.sum(axis=(2, 3), keepdims=True) > 0, people, np.nan))

    return inputs.remember("past residents", make=read)


def _special(inputs: Inputs, years: Integers) -> Floats | float:
    if inputs.scenario.special_population is None:
        return 0.0
    found = []
    for part in inputs.parts(inputs.scenario.special_population):
        own_years, counts = special_people(part, inputs.grid.edges)
        found.append([part.on_states(counts[row]) for row in in_force(own_years, years)])
    return np.concatenate(found, 1)


def youngest_group(inputs: Inputs) -> int:
    """The width of the population table's first age group."""
    return int(max(population_panel(part).edges[1] for part in inputs.parts(source_of(inputs.scenario))))
