"""From a scenario's document to its plan, section by section."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np

from multistate.boundaries import reading as boundaries
from multistate.checks.review import review_components
from multistate.checks.subject import Subject
from multistate.components import groups, noise, special
from multistate.components.fertility import component as fertility
from multistate.components.flows import component as flows
from multistate.components.housing import component as housing
from multistate.components.migration import component as migration
from multistate.components.mortality import component as mortality
from multistate.components.mortality.tables import old_age_shares
from multistate.forecast import auto
from multistate.inputs.cache import TableCache
from multistate.inputs.choice_of_grid import make_grid
from multistate.inputs.districts.country import code_of
from multistate.inputs.population import base_population, check_population
from multistate.inputs.recoding.recoder import Recoder
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.years.skips_met import warn_of_idle_years
from multistate.model import controls
from multistate.model.areas import Areas, build_areas
from multistate.model.controls import Control
from multistate.model.idle.warn import warn_of_idle_keys
from multistate.model.plan import Plan
from multistate.problems import InputError, Kind, Log, choose_from, listing
from multistate.spec import catalogue, groups_and_controls, variants
from multistate.spec.base import Source
from multistate.spec.document import Document
from multistate.spec.scenario import COMPONENTS, Scenario
from multistate.spec.validation import validate

T = TypeVar("T")
Arguments = ParamSpec("Arguments")
MAX_CHAIN = 8
"""Scenarios that may control each other in a row."""


def build_plan(document: Document, cache: TableCache, log: Log) -> Plan:
    """Resolve one variant. Raises InputError with the problems of all its sections."""
    scenario, faulty = validate(document, log)
    if scenario is None:
        raise InputError(log.problems)
    with cache.reading_ahead(_main_tables(scenario)):
        return _plan(_on_grid(scenario, faulty, document, cache, log), faulty)


def _main_tables(scenario: Scenario) -> dict[str, Source]:
    """The components' own tables by key, in the order in which they are needed."""
    sections = ((name, getattr(scenario, name) or ()) for name in COMPONENTS)
    return {f"{name}.{key}": own for name, section in sections for key, own in section if isinstance(own, Source)}


def _plan(inputs: Inputs, faulty: set[str]) -> Plan:
    cache, log = inputs.cache, inputs.log
    written, inputs = inputs.scenario, _with_forecast(inputs)
    attempt = _Attempts(inputs, faulty)

    attempt("population", check_population)
    if inputs.scenario.country:
        attempt("country", code_of)
    births = attempt("fertility", fertility.build)
    deaths = attempt("mortality", mortality.build)
    people = attempt(
        "population", base_population, partial(old_age_shares, inputs, deaths.survivors) if deaths else None
    )
    # Without a population, made-up people still bring the problems of the other sections to light.
    anybody = np.ones(inputs.grid.shape) if people is None else people
    migrants = attempt("migration", migration.build, anybody)
    movers = attempt("flows", flows.build, anybody, deaths)
    areas = attempt("indicators", build_areas)
    shapes = attempt("boundaries", boundaries.build)
    changes = attempt("groups", groups.build)
    fixed = attempt("special_population", special.build, people)
    homes = None if people is None else attempt("housing", housing.build, people, fixed, migrants)
    totals, chance = None, None
    if areas:
        totals = attempt("controls", _controls, areas)
    if births and deaths and people is not None:
        chance = attempt("simulation", noise.build, people, births, deaths)
    with log.gathering():
        Recoder(inputs.scenario, inputs.document, cache, log).check_names()
    log.stop_at_problems()
    warn_of_idle_years(inputs)

    assert births and deaths and areas and chance and changes and totals and people is not None
    plan = Plan(
        inputs.scenario, inputs.grid, areas, people, births, deaths, migrants, movers, chance, changes, fixed, *totals
    )
    plan = replace(plan, housing=homes)
    warn_of_idle_keys(written, inputs, plan)
    return _reviewed(replace(plan, shapes=shapes), inputs, written)


def _reviewed(plan: Plan, inputs: Inputs, written: Scenario) -> Plan:
    """The plan with what its first step should meet. What the checks find already goes into the log."""
    quiet = inputs.quiet()
    subject = Subject(quiet, written, plan.population, plan.fertility, plan.mortality, plan.migration, plan.flows)
    warnings, expectations = review_components(subject)
    for message in warnings:
        inputs.log.warn(message)
    return replace(plan, expectations=expectations)


def _on_grid(scenario: Scenario, faulty: set[str], document: Document, cache: TableCache, log: Log) -> Inputs:
    """The scenario's sound sections on their grid; `faulty` are the keys of the others. Stops if there is no grid."""
    if scenario.downloads:
        cache.demand(scenario, document.place("downloads"))
    with log.gathering():
        grid = make_grid(scenario, document, cache, log)
        return Inputs(scenario, document, cache, log, grid, grid.regions)
    if faulty:  # such as a mistyped `population` or `data`
        log.drop(Kind.NO_FIGURES)
    raise InputError(log.problems)


def _with_forecast(inputs: Inputs) -> Inputs:
    """The inputs with the drivers that `forecast` chooses."""
    log = inputs.log
    if inputs.scenario.forecast and not log.problems:
        with log.gathering():
            document = auto.completed(inputs)
            scenario = validate(document, log)[0] or inputs.scenario
            return replace(inputs, scenario=scenario, document=document)
    return inputs


@dataclass(frozen=True)
class _Attempts:
    """Builds each section with a log of its own, so that it is checked whatever went wrong before it."""

    inputs: Inputs
    faulty: set[str]
    """The keys that the schema has refused."""

    def __call__(
        self,
        section: str,
        build: Callable[Concatenate[Inputs, Arguments], T],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> T | None:
        """None if the section has problems."""
        log, built = Log(), None
        with log.gathering():
            built = build(replace(self.inputs, log=log), *args, **kwargs)
        mistyped = self.faulty - set(Scenario.model_fields)
        if section in self.faulty or mistyped:  # that explains what is lacking
            log.drop(Kind.NO_FIGURES)
        self.inputs.log.absorb(log)
        return built


def _controls(inputs: Inputs, areas: Areas) -> tuple[tuple[Control, ...], dict[str, Plan]]:
    """The controls, and the plans of the scenarios that lead some of them."""
    controls.check_noise(inputs)
    built, leaders = [], {}
    for at, spec in enumerate(inputs.scenario.controls):
        key = f"controls.{at}"
        if spec.table:
            control = controls.from_table(inputs, key, spec, areas)
        else:
            leaders[key] = _leader(inputs, key, spec)
            control = controls.from_scenario(inputs, key, spec, areas, leaders[key].grid)
        booked = "; the change is booked under adjustment" if spec.of == "population" else ""
        source = spec.scenario or "a table"
        inputs.log.note("controls", f"{spec.of} of {listing(control.names)} is held to {source}{booked}")
        built.append(control)
    return tuple(built), leaders


def _leader(inputs: Inputs, key: str, spec: groups_and_controls.Control) -> Plan:
    """The plan of the scenario that a control names. It is built once for all variants."""
    cache, name = inputs.cache, str(spec.scenario)
    if any((folder / name).is_file() for folder in cache.folders):
        path = cache.locate(name, inputs.place(key))
    elif name in catalogue.bundled():
        path = catalogue.bundled()[name]
    else:
        fix = "give a path beside this file, or a bundled name"
        raise inputs.refuse(f"{key}.scenario", f"there is no scenario '{name}'", fix)
    if cache.depth >= MAX_CHAIN:
        raise inputs.refuse(key, "the scenarios control each other in a circle", "remove one of the controls")
    return cache.remember(("leader", path, spec.variant), inputs.log, partial(_load_leader, inputs, key, spec, path))


def _load_leader(inputs: Inputs, key: str, spec: groups_and_controls.Control, path: Path, log: Log) -> Plan:
    """Its warnings, inputs and credits count among those of the scenario that it controls."""
    cache, name, document = inputs.cache, spec.scenario, catalogue.read(path)
    if spec.variant is not None and (scenario := validate(document, Log())[0]) is not None:
        choices = variants.choices(document, scenario)
        if spec.variant not in choices:
            cause = f"{name} has no variant '{spec.variant}'"
            raise inputs.refuse(f"{key}.variant", cause, choose_from(spec.variant, choices))
        document = variants.apply(document, choices[spec.variant])
    leader_cache = TableCache((*cache.folders[:-1], path.parent), depth=cache.depth + 1, for_maps=False)
    leader_log = Log()
    plan = build_plan(document, leader_cache, leader_log)
    for warning in leader_log.warnings:
        log.warn(f"{name}: {warning}")
    cache.hashes.update({f"{name}: {file}": digest for file, digest in leader_cache.hashes.items()})
    cache.paths |= leader_cache.paths
    cache.credits |= leader_cache.credits
    return plan
