"""Person-years, from a table of them or from the population."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from leslie.arrays import Floats, Integers, ratio
from multistate.inputs.panel import Panel, Role
from multistate.inputs.population import population_panel
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS, neighbours
from multistate.problems import listing
from multistate.spec.base import Source

_TIME_OF_YEAR = {"start": 0.0, "middle": 0.5, "end": 1.0}


def exposure_panel(inputs: Inputs, key: str, source: Source | None, sexes: tuple[str, ...]) -> Panel:
    """The table of person-years: the one given, or else the population."""
    if source is not None:
        panel = inputs.panel(key, source, Role(counts=True, closable=True), sexes)
        inputs.demand_axes(key, panel, "age")
        return panel.within(*years) if (years := inputs.own(key, source).years) else panel
    panel, count = population_panel(inputs), len(sexes)
    cut = {name: getattr(panel, name)[:, :, :, :count] for name in ("values", "lines", "layout")}
    return replace(panel, axes=(*panel.axes[:2], panel.axes[2][:count]), **cut)


def person_years(inputs: Inputs, key: str, panel: Panel, years: Integers, edges: Floats, *, stock: bool) -> Floats:
    """Person-years [years, U, G, S, groups] in calendar years, from a table of them or from a `stock` of people.

    A stock is interpolated to the middle of the year. Beyond the years of a series its nearest one is used.
    """
    wanted = np.where(years == TIMELESS, inputs.grid.clock.start, years).reshape(-1, 1, 1, 1)
    dates = panel.years.astype(float) + (_TIME_OF_YEAR[inputs.grid.clock.date] - 0.5 if stock else 0.0)
    lower, upper = neighbours(dates, panel.present, wanted.ravel())
    far = (lower == upper) & (np.abs(panel.years[lower] - wanted) > 1) & panel.present.any(0)
    if panel.years[0] != TIMELESS and far.any():
        inputs.log.warn(
            f"{key}: {panel.table.name} has no figures near {listing(wanted.ravel()[far.any(axis=(1, 2, 3))], 4)}, "
            "so its nearest year serves as exposure"
        )
    rows = np.union1d(lower, upper)
    counts = panel.rows(rows).counts(edges)
    before, after = (np.take_along_axis(counts, np.searchsorted(rows, at)[..., None], 0) for at in (lower, upper))
    weight = ratio(wanted - dates[lower], dates[upper] - dates[lower])[..., None]
    return np.where(np.isnan(before), after, (1 - weight) * before + weight * after)
