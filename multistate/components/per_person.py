"""Tables of rates per person, such as of pupils or households, on the model's ages and dates."""

from __future__ import annotations

from functools import partial
from itertools import pairwise

import numpy as np

from leslie.arrays import Flags, Floats
from leslie.rates.ages import band_weights
from multistate.inputs.panel import Panel, Role
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline, in_force
from multistate.problems import refusal
from multistate.spec.base import Source
from multistate.spec.document import Key


def rates_by_date(inputs: Inputs, written: Key, key: str, source: Source) -> Timeline[Floats]:
    """[K, S, A] from the table that is `written` at some keys, and read under `key`. A stock meets the rates of its
    own year, not the mean of a period."""
    clock = inputs.grid.clock

    def read(part: Inputs) -> Timeline[Floats]:
        panel, years = part.panel(key, source, Role()), part.own(key, source).years
        panel = panel.within(*years) if years else panel.during(clock.start, clock.end)
        values = panel.map(partial(_on_ages, part, written, panel))
        if years:
            return Timeline.constant(part.on_states(panel.mean(values)[0]), clock)
        rows, index = np.unique(in_force(panel.years, clock.dates), return_inverse=True)
        return Timeline(tuple(map(part.on_states, panel.held(values)[rows])), index)

    return inputs.remember(key, source, make=lambda own: own.gather(source, read=read))


def _on_ages(inputs: Inputs, written: Key, panel: Panel, rates: Floats, edges: Floats, _: Flags) -> Floats:
    """Rates [n, A] for the model's age groups. A rate holds evenly in its own group, and is 0 outside the table."""
    grid, table, topic, name = inputs.grid, panel.table, written[0], written[-1]
    oldest = rates[:, edges[1:] > grid.open_age]
    if grid.open_age < edges[0] or grid.open_age < edges[-1] < np.inf:
        oldest = np.pad(oldest, ((0, 0), (0, 1)))
    if (oldest != oldest[:, :1]).any():
        cause = f"the rates in {table.name} change within the open age group, {grid.open_age}+"
        fix = f"raise open_age, or give one rate for {grid.open_age}+"
        raise refusal(inputs.document.place(written), f"{'.'.join(written)}: {cause}", fix)
    last = f"{edges[-2]:g}+" if np.isinf(edges[-1]) else f"{edges[-2]:g}-{edges[-1] - 1:g}"
    if edges[0] > 0 or np.isfinite(edges[-1]):
        inputs.log.note(topic, f"{name}: nobody is counted below age {edges[0]:g} or beyond {last}")
    bare = panel.has_age and table.rows["age_end"][table.rows["age"] == edges[-2]].isna().any()
    if bare and edges[-2] < grid.open_age and rates[:, -1].any():
        inputs.log.warn(
            f"{table.name}: the last age, {edges[-2]:g}, is read as {last}; "
            "write it as a label like 70-74 or 70+ to say where the rates end"
        )
    shares = np.array([band_weights(grid.edges, low, high) for low, high in pairwise(edges)])
    return rates @ shares
