"""The automatic forecasts of migration and of the flows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from leslie.arrays import Floats, Integers
from leslie.forecasting import defaults, districts
from leslie.forecasting.gaps import spacing
from multistate.components.flows.history import mobility_history
from multistate.components.flows.tables import GivenFlows
from multistate.components.migration import history as migration_history
from multistate.components.migration import tables as migration_tables
from multistate.components.migration.linkage import Linkage
from multistate.components.migration.models import national_history
from multistate.components.migration.residuals import read_residuals
from multistate.forecast.recent import Keys, Recent, driver_keys, law_keys
from multistate.forecast.whole import with_keys
from multistate.forecast.world import share_of_world
from multistate.inputs.districts import country
from multistate.inputs.districts.kinds import are_districts, counts_persons
from multistate.inputs.grid import Grid
from multistate.inputs.scenario_inputs import Inputs
from multistate.spec import models, scenario
from multistate.spec.scenario import MIGRANT_TABLES

WHOLE_WORLD = 0.98
"""The share of the world's people from which a run is taken to have no outside."""


def _group_by_group(grid: Grid, estimate: Callable[[slice], defaults.Estimate]) -> defaults.Estimate:
    """An estimate in which each state leans on the same group in other regions, and not on other groups."""
    parts = [estimate(slice(group, None, grid.layers)) for group in range(grid.layers)]
    parameters = {name: np.stack([part.parameters[name] for part in parts], 1).ravel() for name in parts[0].parameters}
    return defaults.Estimate(parameters, float(np.mean([part.correlation for part in parts])))


def _model_keys(inputs: Inputs, spec: scenario.Migration) -> Keys:
    if spec.model is not None or spec.emigration_rates is not None:
        return {}
    if not are_districts(inputs):
        return {"model": {"synthetic": {"drift": defaults.DRIFT, "fade": defaults.FADE}}}
    return {"model": {"synthetic": {"drift": districts.DRIFT} | ({"chance": True} if counts_persons(inputs) else {})}}


def lacks_ages(inputs: Inputs) -> bool:
    """Whether a scenario that sets the level of migration leaves its ages to the populations."""
    spec = inputs.scenario.migration
    if spec is None or spec.profile or not _model_keys(inputs, spec) or (driver := spec.total or spec.rate) is None:
        return False
    if driver.value == 0 or driver.splits_by("by_sex") or not are_districts(inputs):
        return False
    return bool(read_residuals(inputs.quiet()).intervals)


def ages_keys(inputs: Inputs, window: tuple[int, int], population: Floats) -> Keys:
    return _model_keys(inputs, migration_tables.with_bundled(inputs))


def migration_keys(inputs: Inputs, window: tuple[int, int], population: Floats) -> Keys:
    spec = migration_tables.with_bundled(inputs)
    if not spec.given(*MIGRANT_TABLES) and not read_residuals(inputs).intervals:
        return {}
    if keys := _model_keys(inputs, spec):
        spec = spec.model_copy(update={"model": models.MigrationModel.model_validate(keys["model"])})
        inputs = replace(inputs, scenario=inputs.scenario.model_copy(update={"migration": spec}))
    if spec.model is not None and Linkage.of(inputs, spec).whole:
        return keys | _within_a_whole(inputs, spec, window, population)
    keys |= _each_with_the_outside(inputs, window, population)
    return keys | {"national": 0} if spec.model and share_of_world(inputs) > WHOLE_WORLD else keys


def _within_a_whole(inputs: Inputs, spec: scenario.Migration, window: tuple[int, int], population: Floats) -> Keys:
    """A driver for all regions together, and one for each region that only sets it apart from the others."""
    years, rates = migration_history.rate_history(inputs, population, window)
    national, people = national_history(inputs, population, window)[1], population.sum(axis=(1, 2))
    whole, distances = Recent(years, national), rates - national
    lately = np.arange(window[1] - districts.YEARS, window[1]) + 1
    usual = country.migration_rate(inputs, lately) if inputs.scenario.country else 0.0
    of_whole = districts.whole_migration(whole.means, usual)

    recent = years > years[-1] - districts.YEARS
    distances[-1] = np.where(np.isfinite(distances).any(0), distances[-1], 0)  # a region that has only just begun
    own = Recent(years, distances)
    persons = counts_persons(inputs)
    estimate = _group_by_group(
        inputs.grid,
        lambda group: districts.migration(
            distances[recent, group], years[-1] - years[recent], own.means[:, group], people[group], persons
        ),
    )
    mean = estimate.parameters["mean"]
    own.start = whole.start + mean + districts.trust(people, persons) * (own.start - mean)
    of_whole.parameters["lasting"] = defaults.lasting(of_whole.parameters["mean"])
    estimate.parameters["mean"] = mean + of_whole.parameters["mean"]
    estimate.parameters["lasting"] = defaults.lasting(mean) + of_whole.parameters["lasting"]
    shared = {"phi": defaults.PERSISTENCE, "fade": defaults.FADE, "sd_error": districts.SD_ERROR, "tails": 0.1}
    keys = {"rate": driver_keys(inputs.grid, "ar1", own, estimate, shared, bounds=_bounds(own))}
    return keys if spec.national else keys | {"national": law_keys("ar1", whole, of_whole, shared, 0)}


def _bounds(past: Recent) -> list[float]:
    limit = round(min(max(0.15, 1.2 * float(np.abs(past.start).max())), 0.5), 2)
    return [-limit, limit]


def _each_with_the_outside(inputs: Inputs, window: tuple[int, int], population: Floats) -> Keys:
    grid, people = inputs.grid, population.sum(axis=(1, 2))
    years, rates = migration_history.rate_history(inputs, population, window)
    rates, unseen = _per_step(years, rates, grid.step), _unseen(inputs, window, population)
    if are_districts(inputs):
        past = Recent(years, rates)
        phi, bounds = defaults.PERSISTENCE, _bounds(past)
        estimate = _group_by_group(
            grid, lambda own: defaults.reverting(past.means[:, own], 0.0, defaults.USUAL_SWING, unseen[own])
        )
    else:
        past = _without_waves(years, rates)
        phi, bounds = defaults.PERSISTENCE_ABROAD, list(defaults.NET_RATES)
        estimate = _group_by_group(
            grid, lambda own: defaults.migration(past.means[:, own], past.start[own], unseen[own], people[own])
        )
        # What many countries gain together, the others must lose.
        estimate = replace(estimate, correlation=estimate.correlation * (1 - share_of_world(inputs)))
    estimate.parameters["lasting"] = defaults.lasting(estimate.parameters["mean"])
    shared = {"phi": phi, "fade": defaults.FADE, "sd_error": defaults.SD_ERROR, "tails": 0.15}
    return {"rate": driver_keys(grid, "ar1", past, estimate, shared, bounds=bounds)}


def _unseen(inputs: Inputs, window: tuple[int, int], population: Floats) -> Floats:
    """[K]: the spread of the net rate that a history does not show. It grows with the arrivals, where given."""
    arrivals, spec = np.zeros(len(population)), inputs.scenario.migration
    if spec and spec.immigration:
        gross = with_keys(inputs, "migration", emigration=None)
        arrivals = Recent(*migration_history.rate_history(gross, population, window)).start
    return np.hypot(defaults.UNSEEN, defaults.TURNOVER * np.minimum(arrivals, defaults.MOST_ARRIVALS))


def _without_waves(years: Integers, rates: Floats) -> Recent:
    """A history that starts from the median of its last five years, which a flight of a year or two leaves alone."""
    past, last = Recent(years, rates, defaults.SPAN), rates[years > years[-1] - defaults.SPAN]
    past.start = np.ma.median(np.ma.masked_invalid(last), axis=0).filled(past.start)
    return past


def _per_step(years: Integers, rates: Floats, step: int) -> Floats:
    """Rates of the people at the start of a step, from those of the people at the start of the history's periods.

    Within a longer time, the first migrants add to the people whom the later ones are a share of.
    """
    span = spacing(years) if len(years) > 1 else step
    return np.asarray((np.maximum(1 + span * rates, 0) ** (step / span) - 1) / step)


def flows_keys(inputs: Inputs, window: tuple[int, int], population: Floats) -> Keys:
    assert inputs.scenario.flows is not None
    links = GivenFlows(inputs, inputs.scenario.flows).all_years()
    if links is None or not links.inner(len(inputs.regions)).any():  # as in a run of one region
        return {}
    past = Recent(*mobility_history(inputs, population, window))
    estimate = defaults.reverting(past.means, 1.0, 0.1)
    bounds = [0, round(max(4.0, 2 * float(past.start.max())), 1)]
    return {
        "scale": driver_keys(
            inputs.grid, "ar1", past, estimate, {"phi": defaults.PERSISTENCE, "sd_error": 0.25}, bounds=bounds
        )
    }
