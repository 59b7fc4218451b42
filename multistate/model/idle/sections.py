"""The keys of a section that its tables, its other keys or the grid leave without effect."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from multistate.components.flows.shares import Shares
from multistate.components.flows.tables import GivenFlows
from multistate.components.mortality.history import crises
from multistate.drivers.driver import Driver
from multistate.model.idle.drivers import NO_SHOCKS, of_correlation
from multistate.model.idle.keys import NO_MEN, Idle, Part, Run
from multistate.spec import models, noise, scenario, variants
from multistate.tables import bundled


def of_scenario(run: Run, part: Part[scenario.Scenario]) -> Iterator[Idle]:
    if bundled.NAME not in run.inputs.cache.hashes:
        yield from part.idle("data", why="every table is given", fix="remove it, unless it serves to name countries")
        yield from part.idle("country", why="the tables lack nothing that it could lend")
    if not (part.spec.forecast or run.plan.migration or part.spec.mortality.skip_crises):
        yield from part.idle("regions_are", why="nothing is forecast or inferred", fix="remove it, or add `forecast`")
    if run.inputs.scenario == part.spec:
        why = "each component that it could forecast has a driver or a model"
        yield from part.idle("forecast", why=why, fix="remove it, or one of those")


def of_mortality(run: Run, part: Part[scenario.Mortality]) -> Iterator[Idle]:
    if run.plan.mortality.trends:
        yield from part.idle("borrow_strength", why="the model starts from its own last year")
    if part.spec.skip_crises and not crises(run.inputs).values.any():
        yield from part.idle("skip_crises", why="life expectancy has no such year")
    if (rotation := run.plan.mortality.rotation) and not rotation[1].any():
        yield from part.idle("rotation", why="life expectancy stays below it")


def of_simulation(run: Run, part: Part[scenario.Simulation]) -> Iterator[Idle]:
    """The variants share these keys, so one that is not random may have them for the others."""
    document = run.inputs.document
    if run.inputs.scenario.variants or variants.overrides(document):
        return
    yield from part.idle("with_base", why="there are no variants")
    if not run.plan.random:
        asked = ("draws",) * bool(part.spec.draws) + ("seed", "quantiles", "keep")
        fix = "remove it, or add `forecast: auto`, a random driver or `noise`"
        yield from part.idle(*asked, why="nothing in the scenario is random", fix=fix)
    elif part.spec.draws == 0 and document.place((*part.key, "draws")).file == document.place(()).file:
        yield from part.idle(
            "seed", "quantiles", "keep", "noise", why="`draws` is 0", fix="remove it, or ask for draws"
        )


def of_model(run: Run, part: Part[models.Named]) -> Iterator[Idle]:
    grid = run.plan.grid
    if part.spec.correlation:
        sexes = len(grid.sexes) if part.key[0] == "mortality" else 1
        everywhere = np.ones((len(grid.regions), grid.layers, sexes), bool)
        yield from of_correlation(run, part.part(part.spec.correlation, "correlation"), everywhere)
    spec = run.inputs.scenario.mortality
    if part.spec.kind == "power" and (spec.person_years or spec.age_at == "end"):
        yield Idle(part.key, "`e0` raises the survival ratios of such a table to a power anyway")


def of_lee_carter(run: Run, part: Part[models.LeeCarter]) -> Iterator[Idle]:
    if run.plan.mortality.e0:
        why = "with `e0` the model gives only the ages at which rates fall"
        yield from part.idle("uncertainty", why=why, fix="remove it, or move it into the law of `e0`")
        yield from part.idle("jump_off", why=why, fix="remove it, or remove `e0`")


def of_convergence(run: Run, part: Part[models.Convergence]) -> Iterator[Idle]:
    entry, grid, component = part.spec, run.plan.grid, getattr(run.plan, part.key[0])
    has_model = bool(getattr(component, "curves", None) or getattr(component, "trends", None))
    drivers = [value for value in vars(component).values() if isinstance(value, Driver)]
    closes = entry.years is not None and min(entry.years[0], entry.years[1] - 1) < grid.clock.years[-1]
    if run.position(entry.region) is None:
        yield from run.outside(part.key)
    elif entry.sex not in (None, *grid.sexes):
        yield Idle(part.key, *NO_MEN)
    elif not (closes or has_model or drivers):
        why = "there is no driver or model to take over, and the gap does not close within the run"
        yield Idle(part.key, why, f"give `years` before {grid.clock.end}, or remove it")
    if not closes:
        why = "the gap does not close within the run"
        yield from part.idle("shape", why=why, fix=f"give `years` before {grid.clock.end}, or remove it")
        if entry.correlation is None:
            yield from part.idle("years", why=why, fix=f"begin them before {grid.clock.end}, or remove them")
    if not (has_model or any(driver.random_units[run.position(entry.to) or 0].any() for driver in drivers)):
        yield from part.idle("correlation", why=NO_SHOCKS[0], fix=NO_SHOCKS[1])


def of_flows(run: Run, part: Part[scenario.Flows]) -> Iterator[Idle]:
    spec, built = part.spec, run.plan.flows
    if built is None:
        for name in filter(part.asks, ("age_at", "interval", "method", "profile", "scale")):
            yield from run.for_more_regions((*part.key, name), "no flow links two regions of the run")
        return
    if spec.counts is not None or not spec.given("profile", "method", "age_at"):
        return
    given = GivenFlows(run.inputs, spec)
    links = given.all_years()
    assert links is not None
    if links.panel.has_age:
        yield from part.idle("profile", why="the table has ages of its own", fix="remove it, or give it without ages")
    else:
        yield from part.idle("age_at", why="the table has no ages")
    if spec.given("probabilities", "transitions") and Shares(run.inputs, spec, links).interval == run.plan.grid.step:
        yield from part.idle("method", why="the table's shares span one step, so no rates become probabilities")
    elif built.rates is not None:
        why = "`scheme: rogers` turns rates into probabilities by its own life table"
        yield from part.idle("method", why=why, fix="remove it, or use `scheme: standard`")


def of_housing(run: Run, part: Part[scenario.Housing]) -> Iterator[Idle]:
    assert run.plan.housing is not None
    if part.asks("profile") and not run.plan.housing.leads:
        fix = "remove it, or add `dwellings` for the run's later years"
        yield from run.for_more_regions((*part.key, "profile"), "no dwellings lead migration", fix)
    if part.spec.households and part.spec.headship_rates:
        yield from part.part(part.spec.headship_rates, "headship_rates").idle(
            "scale", why="`households` sets the level"
        )


def of_spread(run: Run, part: Part[noise.Spread]) -> Iterator[Idle]:
    for sex in part.spec.by_sex or ():
        if sex not in run.plan.grid.sexes:
            yield Idle((*part.key, "by_sex", sex), *NO_MEN)


def of_noise(run: Run, part: Part[noise.Noise]) -> Iterator[Idle]:
    spec, built = part.spec, run.plan.noise
    reason = {"why": "the sd is 0 at all the model's ages", "fix": "remove it, or give an sd above 0"}
    if spec.group and built.fertility is None and built.mortality is None:
        yield from part.part(spec.group, "group").idle("persistence", **reason)
    if spec.additive and built.additive is None:
        yield from part.part(spec.additive, "additive").idle("correlation", **reason)
