"""The population table, the base population, and the special population within it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from leslie.arrays import Flags, Floats, Integers, ratio
from leslie.rates.ages import OLDEST, SINGLE, regroup, single_ages
from leslie.rates.splitting import spread
from multistate.inputs.districts import country
from multistate.inputs.panel import Panel, Role
from multistate.inputs.recoding.recoder import Recoder
from multistate.inputs.scenario_inputs import BUNDLED, Inputs, note_regrouping
from multistate.inputs.timeline import TIMELESS, Timeline
from multistate.inputs.years.absent_cells import ADVICE
from multistate.problems import Log, listing, refusal
from multistate.spec.base import Source
from multistate.spec.scenario import Scenario
from multistate.tables import bundled, wpp

KEY = "population"
SPECIAL = "special_population"
PEOPLE = Role(counts=True, lifelong=True)


def source_of(scenario: Scenario) -> Source:
    return scenario.population or BUNDLED


def population_panel(inputs: Inputs) -> Panel:
    """All years of the population table, for the regions of one part of the inputs."""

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
            panel = _at_start(part, panel)
        else:
            panel = panel.during(start, start)
        if panel.table.name == bundled.NAME and panel.years[-1] > wpp.LAST_ESTIMATE:
            part.log.note(bundled.ESTIMATES, bundled.which_are_estimates(int(panel.years[-1])))
        shape = panel.layout.shape
        tail = survivors() if panel.edges[-2] < grid.open_age else None
        own = None if tail is None else tail[part.states].reshape(1, *shape[1:], -1)

        def convert(values: Floats, edges: Floats, which: Flags) -> Floats:
            return regroup(
                values,
                edges,
                grid.edges,
                None if own is None else np.broadcast_to(own, (*shape, own.shape[-1]))[which],
            )

        note_regrouping(part, KEY, panel.edges)
        people = like_country(part, panel, grid.edges) if has_wide_groups(part, panel) else panel.map(convert)
        return Timeline.constant(part.on_states(panel.mean(people)[0]), grid.clock)

    people = inputs.gather(source, read=read)[0]
    inputs.log.note(KEY, f"{people.sum():,.10g} people in {grid.clock.start}")
    return people


def _at_start(part: Inputs, panel: Panel) -> Panel:
    """The start's rows. Where some are lacking, the refusal tells a region that has ended from cells that are empty."""
    start = part.grid.clock.start
    counted = panel.present[panel.years == start].any(axis=(0, 2, 3))
    if counted.all():
        return panel.within(start, start, f"add those rows; {ADVICE}")
    uncounted = [region for region, has_rows in zip(part.regions, counted) if not has_rows]
    Recoder(part.scenario, part.document, part.cache, Log()).refuse_unknown_heirs(uncounted)
    return panel.within(start, start, "add those rows; if the region has merged into another, list it under `recode`")


def has_wide_groups(part: Inputs, panel: Panel) -> bool:
    """Whether the `country`'s five-year groups say more than a table's own about how to split them."""
    edges, grid = panel.edges, part.grid
    wide = np.diff(np.minimum(edges, grid.open_age + grid.step)) > 5
    return bool(part.scenario.country) and bool((wide & (edges[:-1] < grid.open_age)).any())


def like_country(part: Inputs, panel: Panel, target: Floats) -> Floats:
    """People [Y, U, G, S, groups], split smoothly and given the bumps that this would iron out of the country's."""
    years = np.where(panel.years == TIMELESS, part.grid.clock.start, panel.years)
    national = country.people(part, years)[:, None, None, : panel.layout.shape[3]]
    part.log.note(KEY, f"its wide age groups are split as the people of {part.scenario.country} are")

    def convert(values: Floats, edges: Floats, which: Flags) -> Floats:
        bumps = ratio(national, single_ages(regroup(national, SINGLE, edges), edges), 1.0)
        weights = single_ages(values, edges) * np.broadcast_to(bumps, (*which.shape, OLDEST))[which]
        return regroup(spread(values, edges, weights), SINGLE, target)

    return panel.map(convert)


def _special_panel(part: Inputs) -> Panel:
    def read(part: Inputs) -> Panel:
        assert part.scenario.special_population is not None
        panel = part.panel(SPECIAL, part.scenario.special_population, Role(counts=True, sparse=True))
        part.demand_axes(SPECIAL, panel, "region", "group", "sex", "age")
        return panel

    return part.remember(SPECIAL, make=read)


def special_open_age(inputs: Inputs) -> float:
    """The age from which the special population is known only in sum; infinity without an open group."""
    parts = inputs.everywhere().parts(inputs.scenario.special_population)
    all_edges = [edges for part in parts for _, edges in _special_panel(part).layouts]
    return min((float(edges[-2]) for edges in all_edges if np.isinf(edges[-1])), default=np.inf)


def special_people(part: Inputs, edges: Floats) -> tuple[Integers, Floats]:
    """Years, and the special population [Y, regions, G, S, groups] of one of its parts. A row holds until the next."""
    source, grid = part.scenario.special_population, part.grid
    assert source is not None
    panel, years = _special_panel(part), part.own(SPECIAL, source).years
    if years:
        panel = panel.rows((panel.years >= years[0]) & (panel.years <= years[1]))
    if not len(panel.years) or (not years and panel.years[0] > grid.clock.start):
        raise refusal(panel.table.place(), "there are no figures for the start, or for `years`", "add those rows")
    dates, counts = panel.pooled_or_held(panel.counts(edges), pool=bool(years))
    return dates, np.nan_to_num(counts)
