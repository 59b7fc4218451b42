"""The population table, and the base population."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from leslie.arrays import Flags, Floats
from leslie.rates.ages import regroup
from multistate.inputs.panel import Panel, Role
from multistate.inputs.scenario_inputs import BUNDLED, Inputs, note_regrouping
from multistate.inputs.timeline import TIMELESS, Timeline
from multistate.problems import listing, refusal
from multistate.spec.base import Source
from multistate.spec.scenario import Scenario

KEY = "population"
PEOPLE = Role(counts=True, lifelong=True)


def source_of(scenario: Scenario) -> Source:
    return scenario.population or BUNDLED


def population_panel(inputs: Inputs) -> Panel:
    """All years of the population table, for the regions of one of the inputs's parts."""

    def read(inputs: Inputs) -> Panel:
        panel = inputs.panel(KEY, source_of(inputs.scenario), PEOPLE)
        inputs.demand_axes(KEY, panel, "region", "group", "sex")
        if any(np.isfinite(edges[-1]) for _, edges in panel.layouts):
            inputs.log.warn(f"{panel.table.name}: the last age group is not open, so the population has nobody older")
        return panel

    return inputs.remember(KEY, make=read)


def check_population(inputs: Inputs) -> None:
    """Read the population tables, to find their problems."""
    for part in inputs.parts(source_of(inputs.scenario)):
        population_panel(part)


def base_population(inputs: Inputs, survivors: Callable[[], Floats | None] | None = None) -> Floats:
    """People [K, S, A] at the start. An open group is split in proportion to `survivors` [K, S, single ages]."""
    source, grid = source_of(inputs.scenario), inputs.grid
    survivors = cache(survivors or (lambda: None))

    def read(part: Inputs) -> Timeline[Floats]:
        panel, start = population_panel(part), grid.clock.start
        if years := part.own(KEY, source).years:
            panel = panel.within(*years)
        elif panel.years[0] != TIMELESS:
            if start not in panel.years:
                fix = f"start in one of: {listing(panel.years[::-1])}; or name the years to use with `years`"
                raise refusal(inputs.place("start"), f"{panel.table.name} has no population for {start}", fix)
            panel = panel.within(start, start)
        else:
            panel = panel.during(start, start)
        first, shape = grid.position[part.regions[0]] * grid.layers, panel.layout.shape
        tail = survivors() if panel.edges[-2] < grid.open_age else None
        own = None if tail is None else tail[first : first + len(part.regions) * grid.layers].reshape(1, *shape[1:], -1)

        def convert(values: Floats, edges: Floats, which: Flags) -> Floats:
            return regroup(
                values,
                edges,
                grid.edges,
                None if own is None else np.broadcast_to(own, (*shape, own.shape[-1]))[which],
            )

        note_regrouping(part, KEY, panel.edges)
        return Timeline.constant(part.on_states(panel.mean(panel.map(convert))[0]), grid.clock)

    people = inputs.gather(source, read=read)[0]
    inputs.log.note(KEY, f"{people.sum():,.10g} people in {grid.clock.start}")
    return people
