"""The past years of mobility between the regions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from leslie.arrays import FitError, Floats, Integers, ratio
from leslie.rates.multiregional import Links, leaving
from multistate.components.flows.links import on_states
from multistate.components.flows.tables import GivenFlows
from multistate.inputs.history import past_rows, years_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.spec.base import Window


def mobility_history(inputs: Inputs, population: Floats, window: Window) -> tuple[Integers, Floats]:
    """Years, and the movers [years, K] that each year's flows would take out of the base population, over the
    first step's. A table without years is that of the last year before the start."""
    assert inputs.scenario.flows is not None
    flows, (first, last) = GivenFlows(inputs.quiet(), inputs.scenario.flows), years_of(inputs, window)
    found, now = flows.all_years(), flows.read(single_ages=False)
    assert found is not None and now is not None
    if not found.panel.table.has("year"):
        return np.array([inputs.grid.clock.first_year - 1]), np.ones((1, len(population)))
    years, panel = past_rows(found.panel, first, last)
    found = replace(found, panel=panel)
    if not len(years):
        raise FitError("the history is too short: the table has no figures for those years", kind="short")

    def movers(links: Links) -> Floats:
        values = links[2][..., -population.shape[2] :]
        return leaving(links[0], (values * population[links[0]]).sum(axis=(1, 2)), len(population))

    inner, (_, values, _) = found.inner(len(inputs.regions)), flows.yearly(found, pool=False)
    past = [movers(on_states(inputs, found.origins[inner], found.destinations[inner], year[inner])) for year in values]
    return years, ratio(past, movers(now.links[inputs.grid.clock.lag]), 1.0)
