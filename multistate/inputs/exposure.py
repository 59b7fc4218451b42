"""Person-years, from a table of them or from the population."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from leslie.arrays import Floats, Integers, ratio
from leslie.rates.ages import SINGLE, regroup
from leslie.rates.splitting import single_people
from multistate.inputs import territory
from multistate.inputs.panel import Panel, Role
from multistate.inputs.population import (
    SPECIAL,
    has_wide_groups,
    like_country,
    population_panel,
    source_of,
    special_people,
)
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS, in_force, neighbours
from multistate.inputs.years.timing import exposure_times
from multistate.problems import listing
from multistate.spec.base import Source
from multistate.tables.table import Table


def exposure_panel(inputs: Inputs, key: str, source: Source | None, sexes: tuple[str, ...]) -> Panel:
    """The table of person-years: the one given, or else the population."""
    if source is not None:
        panel = inputs.panel(key, source, Role(counts=True, closable=True), sexes)
        inputs.demand_axes(key, panel, "age")
        return panel.within(*years) if (years := inputs.own(key, source).years) else panel
    panel, count = population_panel(inputs), len(sexes)
    cut = {name: getattr(panel, name)[:, :, :, :count] for name in ("values", "lines", "layout")}
    return replace(panel, axes=(*panel.axes[:2], panel.axes[2][:count]), **cut)


@dataclass(frozen=True)
class Blend:
    """Person-years by year and series, as a weighted sum of two rows of a panel. Arrays are [2, Y, U, G, S]."""

    panel: Panel
    rows: Integers
    weights: Floats
    lent_ages: Callable[[Panel, Floats], Floats] | None = None
    """Where the `country` splits the people of the start, the same split of any rows into some age groups. Rates
    give their events back only among people who are split as their exposure was."""

    def of(self, values: Floats) -> Floats:
        """[Y, U, G, S, ages] from values [used rows, U, G, S, ages]. A missing earlier value leaves the later one."""
        before, after = (np.take_along_axis(values, at[..., None], 0) for at in np.searchsorted(self.used, self.rows))
        earlier, later = self.weights[..., None]
        return earlier * np.where(np.isnan(before), after, before) + later * after

    @property
    def used(self) -> Integers:
        return np.unique(self.rows)

    @property
    def layouts(self) -> Integers:
        """[2, Y, U, G, S]: the age groups of each row, as in the panel; -1 where the row has no weight."""
        layouts = np.array([np.take_along_axis(self.panel.layout, rows, 0) for rows in self.rows])
        return np.where(self.weights > 0, layouts, -1)


def blend(
    inputs: Inputs, key: str, panel: Panel, years: Integers, *, stock: bool, events: Table | None = None
) -> Blend:
    """How to get the person-years of calendar years from a table of them, or from a `stock` of people.

    Rows are interpolated, but a stock never across a change of territory: the table of `events` helps to tell which
    side they belong to. Beyond the years of a series its nearest one is used.
    """
    dates, wanted = exposure_times(inputs, key, panel, years)
    lower, upper = neighbours(dates, panel.present, wanted)
    years, wanted = np.where(years == TIMELESS, inputs.grid.clock.start, years), wanted.reshape(-1, 1, 1, 1)
    later = ratio(wanted - dates[lower], dates[upper] - dates[lower])
    lent_ages = partial(like_country, inputs.quiet()) if stock and has_wide_groups(inputs, panel) else None
    found = Blend(panel, np.array([lower, upper]), np.array([1 - later, later]), lent_ages)
    if panel.years[0] == TIMELESS:
        return found
    if stock:
        found = _within_territory(inputs, key, found, years, wanted - dates[found.rows], events)
    far = (lower == upper) & (np.abs(panel.years[lower] - years.reshape(wanted.shape)) > 1) & panel.present.any(0)
    if (far := far & found.weights.any(0)).any():
        inputs.log.warn(
            f"{key}: {panel.table.name} has no figures near {listing(years[far.any(axis=(1, 2, 3))], 4)}, "
            "so its nearest year serves as exposure"
        )
    return found


def _within_territory(
    inputs: Inputs, key: str, across: Blend, years: Integers, since: Floats, table: Table | None
) -> Blend:
    """A blend that keeps to one side of each change. `since` [2, Y, U, G, S] is the time from a row to the events."""
    counts, weights, said = territory.headcounts(inputs), across.weights.copy(), []
    column = "origin" if table is not None and table.has("origin") else "region"
    events = pd.DataFrame() if table is None else territory.totals(inputs, table, column)
    eventful = events.reindex(index=years, columns=list(inputs.regions)).to_numpy(float) > 0
    counted = across.panel.years[across.rows[..., 0, 0]]
    for (at, unit), first in np.ndenumerate(counted[0]):
        year, region, last = int(years[at]), inputs.regions[unit], counted[1, at, unit]
        if first < last and (change := counts.changes(int(first), int(last)).get(region)):
            side = territory.side_of(change, year, events, counts)
            weights[:, at, unit] = 0
            weights[side, at, unit] = np.exp(change.growth * since[side, at, unit])
            said.append(f"{change} (the events of {year} are set against the territory of {change.years[side]})")
        elif first > year and not events.empty and not eventful[at, unit] and counts.unfounded(region, year):
            weights[:, at, unit] = 0
    section = key.split(".")[0]
    remedy = f"give `{section}.exposure`" if section in ("fertility", "mortality") else "recast the population"
    if said:
        inputs.log.warn(
            f"{key}: people jump as if the territory had changed, so exposure is not interpolated: "
            f"{listing(said, 3)}; carry the tables across the change with `recode`, "
            f"or {remedy} for the territory of the events"
        )
    if swollen := [words for year in years.tolist() for words in territory.swollen(inputs, year, events, counts)]:
        inputs.log.warn(
            f"{key}: there are too few for the people of {listing(swollen, 3)}, as if a region that the population "
            f"lacks had joined it since; add that region to it with `recode`, or {remedy} for the old territory"
        )
    return replace(across, weights=weights)


def counted_years(found: Blend, edges: Floats) -> Floats:
    """Person-years [Y, U, G, S, groups] of everybody in the table. Each row is split from its own age groups."""
    panel = found.panel.rows(found.used)
    if found.lent_ages:
        return found.of(found.lent_ages(panel, edges))
    if any(own[0] > 0 for _, own in panel.layouts):
        return found.of(panel.map(lambda people, own, _: regroup(single_people(people, own), SINGLE, edges)))
    return found.of(panel.counts(edges))


def special_years(inputs: Inputs, key: str, found: Blend, edges: Floats) -> Floats | None:
    """The person-years [Y, U, G, S, groups] that the special population has in a blend of the population."""
    if inputs.scenario.special_population is None:
        return None
    whole, panel = inputs.everywhere(), found.panel
    dates = np.where(panel.years == TIMELESS, inputs.grid.clock.start, panel.years)[found.used]
    parts = [special_people(part, edges) for part in whole.parts(inputs.scenario.special_population)]
    people = np.concatenate([counts[in_force(years, dates)] for years, counts in parts], 1)
    people = people[:, [inputs.grid.position[region] for region in inputs.regions], :, : panel.layout.shape[3]]
    inputs.log.note(key, f"the {SPECIAL} has no such events in the model, so it is no part of the exposure")
    return found.of(people)


def person_years(inputs: Inputs, key: str, panel: Panel, years: Integers, edges: Floats, *, stock: bool) -> Floats:
    """Person-years [years, U, G, S, groups] of everybody in a panel; see `blend`."""
    return counted_years(blend(inputs, key, panel, years, stock=stock), edges)


def people_at_risk(inputs: Inputs, key: str, years: Integers, edges: Floats, events: Table | None = None) -> Floats:
    """Person-years [years, regions, G, S, groups] of the population, less the special population, in any age groups.

    They are 0 where nobody is left. The table of `events` has regions or origins; see `blend`.
    """
    parts = []
    for part in inputs.parts(source_of(inputs.scenario)):
        found = blend(part, key, population_panel(part), years, stock=True, events=events)
        parts.append(without(counted_years(found, edges), special_years(part, key, found, edges)))
    return np.concatenate(parts, 1)


def without(everybody: Floats, special: Floats | None) -> Floats:
    """Person-years less those of the special population; exactly 0 where it has them all, or more."""
    return everybody if special is None else np.where(special > everybody * (1 - 1e-9), 0, everybody - special)
