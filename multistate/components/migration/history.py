"""The past years of net migration, as counts and as rates."""

from __future__ import annotations

from contextlib import suppress
from functools import partial, reduce

import numpy as np

from leslie.arrays import FitError, Floats, Integers, ratio
from multistate.components.migration.residuals import read_residuals
from multistate.components.migration.shares import national_shares
from multistate.components.migration.tables import counts_both_sexes, migrants_panel, regional_split, with_bundled
from multistate.inputs import history
from multistate.inputs.history import History
from multistate.inputs.panel import Panel, shared_edges
from multistate.inputs.population import population_panel, source_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import in_force
from multistate.spec import scenario
from multistate.spec.base import Source, Window
from multistate.spec.scenario import MIGRANT_TABLES


def rate_history(inputs: Inputs, population: Floats, window: Window) -> tuple[Integers, Floats]:
    """Years, and net migrants per year [years, K] over the people of that year, or of the nearest earlier ones."""
    spec, start = with_bundled(inputs), inputs.grid.clock.start
    if (spec.model or inputs.scenario.forecast) and not spec.given(*MIGRANT_TABLES):
        inferred = History(*read_residuals(inputs).rates(inputs)).within(*history.years_of(inputs, window))
        return inferred.years, inferred.values
    net = net_history(inputs, spec, national_shares(inputs, spec, population), window)
    people = np.tile(population.sum(axis=(1, 2)), (len(net.years), 1))
    with suppress(FitError):  # a population table may have the start alone
        source, sexes = source_of(inputs.scenario), len(inputs.grid.sexes)
        past = history.gather(
            inputs,
            (0, start),
            (source,),
            population_panel,
            lambda _, panel: panel.map(lambda values, *_: values.sum(-1)),
            sexes,
        )
        known = past.values.sum(2)[in_force(past.years, net.years - inputs.grid.clock.lag)]
        people = np.where(np.isnan(known), people, known)
    return net.years, ratio(net.values.sum(2), people, np.nan)


def net_history(inputs: Inputs, spec: scenario.Migration, shares: Floats | None, window: Window) -> History:
    """Net migrants per year [Y, K, S] in the years that all the tables have."""
    grid, parts = inputs.grid, []
    for name in spec.given(*MIGRANT_TABLES):
        key, source = f"migration.{name}", getattr(spec, name)

        def totals(part: Inputs, panel: Panel, key: str = key, source: Source = source) -> Floats:
            values = panel.map(lambda values, *_: values.sum(-1)) / (1 + counts_both_sexes(grid, panel))
            split = regional_split(part, key, source, panel, shares)
            return values * (split.reshape(-1, grid.layers, 1) if split.size > 1 else split)

        panel_of = partial(migrants_panel, key=key, source=source)
        parts.append((name, history.gather(inputs, window, (source,), panel_of, totals, len(grid.sexes))))
    if not parts:
        raise FitError("no table has a history of it")
    years = reduce(np.intersect1d, (part.years for _, part in parts))
    signed = (part.values[np.isin(part.years, years)] * (-1 if name == "emigration" else 1) for name, part in parts)
    return History(years, np.asarray(sum(signed)))


def counts_history(
    inputs: Inputs, spec: scenario.Migration, population: Floats, window: Window
) -> tuple[History, Floats | None]:
    """Per year, [Y, K, 2, S, A]: arrivals or net migrants, and departures or zeros; and the edges of the ages that the
    tables tell apart, if they tell ages or sexes apart. Without ages, migrants are spread evenly."""
    grid, shares, found, all_edges = inputs.grid, national_shares(inputs, spec, population), {}, []
    for name in spec.given(*MIGRANT_TABLES):
        key, source = f"migration.{name}", getattr(spec, name)

        def by_age(part: Inputs, panel: Panel, key: str = key, source: Source = source) -> Floats:
            if panel.has_age or (panel.axes[2] and len(grid.sexes) > 1):
                all_edges.append(panel.edges)
            split = regional_split(part, key, source, panel, shares)
            values = panel.counts(grid.edges) / (1 + counts_both_sexes(grid, panel))
            return values * (split.reshape(-1, grid.layers, 1, 1) if split.size > 1 else split)

        panel_of = partial(migrants_panel, key=key, source=source)
        found[name == "emigration"] = history.gather(inputs, window, (source,), panel_of, by_age, len(grid.sexes))
    if not found or not (years := reduce(np.intersect1d, (part.years for part in found.values()))).size:
        raise FitError("no table has a history of it")
    values = np.zeros((len(years), grid.shape[0], 2, *grid.shape[1:]))
    for leaving, part in found.items():
        values[:, :, int(leaving)] = part.values[np.isin(part.years, years)]
    return History(years, values), shared_edges(*all_edges) if all_edges else None
