"""What a report sets beside a run's results: the years before the start, and who moves where."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

from leslie.arrays import Floats, Integers, ratio
from leslie.projection.elements import Step
from leslie.projection.step import Events, applied_survival
from leslie.rates.ages import band_weights
from multistate.api.model import Model
from multistate.components.fertility import history as fertility_history
from multistate.components.fertility import tables as birth_rates
from multistate.components.mortality import history as mortality_history
from multistate.components.mortality import tables as death_rates
from multistate.components.mortality.history import known_expectancies
from multistate.inputs.exposure import exposure_panel
from multistate.inputs.history import History, gather
from multistate.inputs.panel import Panel
from multistate.inputs.population import KEY, population_panel, source_of
from multistate.inputs.scenario_inputs import Inputs, picks_region
from multistate.model.indicators import dependency_ratios
from multistate.problems import InputError, Log
from multistate.spec.base import Source
from multistate.tables import bundled, wpp

PAST_YEARS = 40
LARGEST = 10
"""Flows that are kept out of each region, and into it."""


def planned_until(model: Model) -> dict[str, int]:
    """For each region whose dwellings lead its migration, the last date at which they do."""
    if (housing := model._plan.housing) is None:
        return {}
    dates, is_led = np.array(model.years[1:]), np.isfinite(housing.dwellings[1:]).T
    return {region: int(dates[own].max()) for region, own in zip(model.regions, is_led) if own.any()}


def region_names(model: Model) -> dict[str, str]:
    """The names that the tables give to regions that go by a code."""
    grid = model._plan.grid
    names = {code: name for code, name in reversed(grid.known.aliases) if len(name) > len(code)}
    if grid.known.countries:
        names = {code: wpp.name(code) for code in set(grid.regions) & set(wpp.codes())} | names
    return {code: names[code] for code in grid.regions if code in names}


def history_key(model: Model) -> str:
    """Variants with the same key have the same history."""
    plan, scenario = model._plan, model.scenario
    future = {"tfr", "mean_age", "e0", "model", "converge"}
    tables = [part.model_dump(exclude=future) for part in (scenario.fertility, scenario.mortality)]
    areas = plan.areas.aggregates, plan.areas.working_age
    return repr((plan.grid, areas, scenario.population, scenario.data, scenario.scheme, tables))


def history(model: Model) -> xr.DataArray:
    """Population, dependency ratios, TFR and e0 [area, year, indicator] before the start; NaN where unknown.

    Rates that a region borrows from another, or shares with all, are not its history. The rates of a sum of
    regions are pooled with the population of that year. Past rows that cannot be used are left out: a run
    does not need them.
    """
    plan, grid = model._plan, model._plan.grid
    inputs = Inputs(model.scenario, model._document, model._cache, Log(), grid, grid.regions).with_all_years()
    years = np.arange(grid.clock.start - PAST_YEARS, grid.clock.start)
    areas = [(at,) for at in range(len(grid.regions))] + list(plan.areas.aggregates.values())
    states = [(np.array(area)[:, None] * grid.layers + np.arange(grid.layers)).ravel() for area in areas]
    pointers = np.cumsum([0, *map(len, states)])
    summing = csr_array((np.ones(pointers[-1]), np.concatenate(states), pointers))
    people: dict[int, Floats] = {}
    found: dict[str, Floats] = {}

    def summed(values: Floats) -> Floats:
        return np.reshape(summing @ values.reshape(len(values), -1), (-1, *values.shape[1:]))

    def pooled(rates: Floats, year: int) -> Floats:
        """[areas, S, ..., A] from [K, S, ..., A]. Where nobody has an age, the states count alike."""
        weights = people.get(year, np.full(grid.shape, np.nan))[:, : rates.shape[1]] + 1e-9
        weights = weights.reshape(*weights.shape[:2], *[1] * (rates.ndim - 3), -1)
        means = summed(rates * weights) / summed(weights)
        alone = np.diff(pointers) == 1
        means[alone] = rates[summing.indices[pointers[:-1][alone]]]
        return means

    def note(name: str, year: int, values: Floats) -> None:
        found.setdefault(name, np.full((len(areas), len(years)), np.nan))[:, year - years[0]] = values

    window, unusable = (int(years[0]), int(years[-1])), suppress(InputError, ValueError)
    with unusable:
        past = gather(inputs, window, (source_of(model.scenario),), population_panel, _people, len(grid.sexes))
        people.update(zip(past.years.tolist(), past.values[..., 0, :]))
        for year, values in zip(past.years, past.values):
            whole, by_age = summed(values).sum(1).swapaxes(0, 1)
            note("population", year, whole.sum(1))
            if working := plan.areas.working_age:
                bands = (0, working[0]), working, (working[1], np.inf)
                by_band = (by_age @ band_weights(grid.edges, *band) for band in bands)
                for name, ratios in dependency_ratios(*by_band).items():
                    note(name, year, ratios)
    with unusable:
        past = fertility_history.rate_history(inputs, window)
        for year, rates in _own(inputs, past, birth_rates.table_of, model.scenario.fertility.exposure).items():
            note("tfr", year, grid.step * pooled(rates[:, None], year).sum(axis=(1, 2)))
    with unusable:
        past = mortality_history.rate_history(inputs, window)
        for year, rates in _own(inputs, past, death_rates.table_of, model.scenario.mortality.exposure).items():
            for sex, lives in zip(grid.sexes, known_expectancies(inputs, pooled(rates, year)).T):
                note(f"e0_{sex}", year, lives)
    values = np.stack(list(found.values()), -1) if found else np.zeros((len(areas), len(years), 0))
    labels = {"area": plan.areas.names, "year": years, "indicator": np.array(list(found), str)}
    return xr.DataArray(values, labels, name="history").dropna("year", how="all")


def _observed(panel_years: Integers, table_name: str) -> Integers:
    return panel_years[panel_years <= wpp.LAST_UN_ESTIMATE] if table_name == bundled.NAME else panel_years


def _people(part: Inputs, panel: Panel) -> Floats:
    """[Y, U, G, S, 2, A]: people, and the same but NaN where the table's ages end before the working ages do."""
    people = panel.counts(part.grid.edges)
    people[~np.isin(panel.years, _observed(panel.years, panel.table.name))] = np.nan
    tops = np.array([edges[-2] for _, edges in panel.layouts])[panel.layout]
    detailed = tops > part.scenario.indicators.working_age[1]
    return np.stack([people, np.where(detailed[..., None], people, np.nan)], -2)


def _own(
    inputs: Inputs, past: History, table_of: Callable[[Inputs], tuple[str, Source]], exposure: Source | None
) -> dict[int, Floats]:
    """Rates [K, ...] by year; NaN where they are no observations of that state."""
    (key, source), grid, population = table_of(inputs), inputs.grid, source_of(inputs.scenario)
    values = past.values.copy()
    for part in inputs.quiet().parts(source, exposure, population):
        own, table = part.own(key, source), part.heading(key, source)
        alone = len(part.regions) == 1
        if picks_region(own) and not table.has("region"):
            picked = {label for labels in own.where.values() for label in labels}
            like_population = own.where == part.own(KEY, population).where
            theirs = alone and (like_population or part.regions[0] in map(grid.known.find, picked))
        else:
            listed = part.regions[0] in map(grid.known.find, source.by_region or ())
            theirs = table.has("region") or (alone and (listed or len(grid.regions) == 1))
        if key.startswith("mortality") and len(grid.sexes) > 1 and not table.has("sex"):
            theirs = False
        known = np.isin(past.years, _observed(past.years, table.name)) & theirs
        if key.endswith(("births", "deaths")):  # a far year's population as exposure gives no observed rate
            exposed = exposure_panel(part, key, exposure, grid.sexes[:1]).years.astype(float)
            known &= np.abs(past.years[:, None] - exposed).min(1) <= 1
        values[~known, part.states] = np.nan
    return {year: rates for year, rates in zip(past.years.tolist(), values) if np.isfinite(rates).any()}


def before_last_step(result: xr.Dataset) -> Floats:
    """The people [K, S, A] who start a run's last step; of draws, their mean."""
    by_area = result["group_population_mean" if "group" in result.dims else "population_mean"]
    people = by_area[-2, : result.sizes["region"]].to_numpy().astype(float)
    return people.reshape(-1, *people.shape[-2:])


def largest_flows(model: Model, last_people: Floats) -> pd.DataFrame:
    """origin, destination (positions of regions), and movers per year in the `first` and `last` step.

    They are the LARGEST out of and into each region, largest first, under the central path's rates. `last_people` are
    those `before_last_step`.
    """
    plan, clock, parts = model._plan, model._plan.grid.clock, []
    if plan.flows is None:
        return pd.DataFrame({"origin": 0, "destination": 0, "first": 0.0, "last": 0.0}, index=range(0))
    for name, date, people in ("first", 0, plan.population), ("last", clock.steps - 1, last_people):
        origins, destinations, movers = _movers(people, *model._stepper.central_events(people, date))
        pairs = {"origin": origins // plan.grid.layers, "destination": destinations // plan.grid.layers}
        parts.append(pd.DataFrame(pairs | {"first": 0.0, "last": 0.0} | {name: movers / clock.step}))
    flows = pd.concat(parts).groupby(["origin", "destination"], as_index=False).sum()
    size = flows[["first", "last"]].max(axis=1)
    flows = flows.loc[size[(size > 0) & (flows["origin"] != flows["destination"])].sort_values(ascending=False).index]
    return flows[np.minimum(*(flows.groupby(side).cumcount() for side in ("origin", "destination"))) < LARGEST]


def _movers(people: Floats, step: Step, events: Events) -> tuple[Integers, Integers, Floats]:
    """Origin states, destination states and movers of each link, in a step that `people` [K, S, A] start.

    The links out of a state are scaled to its `moves_out`, which knows of controls and of shortfalls.
    """
    links = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    if step.moves is not None:
        cohorts = np.concatenate([(events.births[:, :1] * step.fertility.sex_shares)[..., None], people], axis=2)
        if step.early is not None:
            cohorts = np.maximum(cohorts + step.early.counts()[..., 0], 0)
        cohorts *= applied_survival(step)[..., 0] * (1 if step.emigration is None else 1 - step.emigration)
        shares, origins = step.moves.scaled(), step.moves.origins
        movers = sum(shares[sex, at] * cohorts[origins, sex, at] for sex, at in np.ndindex(shares.shape[:2]))
        links.append((origins, step.moves.destinations, np.asarray(movers)))
    if step.transfers is not None:
        origins, destinations, by_cohort = step.transfers.directed()
        links.append((origins, destinations, by_cohort.sum(axis=(1, 2))))
    sources, targets, wanted = map(np.concatenate, zip(*links))
    factors = ratio(events.moves_out[:, 0], np.bincount(sources, wanted, len(people)))
    return sources, targets, wanted * factors[sources]
