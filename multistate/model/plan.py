"""One variant of a scenario, fully resolved: everything that stepping it needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from leslie import destatis
from leslie.arrays import Floats
from leslie.elements import Step
from leslie.step import advance, batch
from multistate.model import auto, controls, fertility, flows, groups, migration, mortality, special
from multistate.model.areas import Areas, build_areas
from multistate.model.grid import Grid
from multistate.model.noise import Noise
from multistate.model.noise import build as build_noise
from multistate.model.population import base_population, make_grid, population_panel, source_of
from multistate.model.reader import Reader
from multistate.model.shelf import Shelf
from multistate.model.streams import Streams
from multistate.model.trajectory import goals_by_step, step_to
from multistate.problems import Log
from multistate.spec.document import Document
from multistate.spec.scenario import Scenario
from multistate.spec.validation import validate

T = TypeVar("T")


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    grid: Grid
    areas: Areas
    population: Floats
    """[K, S, A] at the start."""
    fertility: fertility.Fertility
    mortality: mortality.Mortality
    migration: migration.Migration | None
    flows: flows.Flows | None
    noise: Noise
    groups: groups.Groups
    special: special.Special | None
    controls: tuple[controls.Control, ...]

    @property
    def random(self) -> tuple[str, ...]:
        """The sections of the scenario that have something random."""
        names = ("fertility", "mortality", "migration", "flows", "noise")
        parts: dict[str, Any] = {name: getattr(self, name) for name in names}
        led = ["controls"] * any(
            control.leader is not None and bool(control.leader.random) for control in self.controls
        )
        return (*(name for name, part in parts.items() if part is not None and part.random), *led)

    def steps(self, streams: Streams) -> Callable[[int], Step]:
        """The steps of a batch, by period."""
        steps, (counted, people) = self._steps(streams), self._central
        return self.noise.disturb(lambda period: steps(period, counted[period], people[period]), streams)

    @cached_property
    def _fixed_mortality(self) -> tuple[list[Any], list[str]]:
        streams = Streams()
        return list(map(self.mortality.draw(streams), range(self.grid.clock.steps + 1))), list(streams.flags)

    def _steps(self, streams: Streams) -> Callable[[int, Floats, Floats], Step]:
        births = self.fertility.draw(streams)
        migrants = self.migration and self.migration.draw(streams)
        movers = self.flows and self.flows.draw(streams)
        deaths: Callable[[int], Any]
        if self.mortality.random and streams.random("mortality"):
            deaths = lru_cache(2)(self.mortality.draw(streams))
        else:  # life expectancies that all draws share are solved once
            deaths = self._fixed_mortality[0].__getitem__
            for message in self._fixed_mortality[1]:
                streams.flag(message, np.ones(1, bool))

        def at(period: int, counted: Floats, people: Floats) -> Step:
            early, late = migrants(period, counted, people) if migrants else (None, None)
            moves, transfers = movers(period) if movers else (None, None)
            emigration = self.migration and self.migration.emigration
            correction = self.flows.correction[period] if self.flows and self.flows.correction else None
            if year_end := self.scenario.scheme == "destatis":
                correction = destatis.two_year_correction(deaths(max(period - 1, 0)), deaths(period))
            changes, inheritance = self.groups.changes, self.groups.inheritance
            return Step(
                deaths(period),
                births(period),
                end_weight=1.0 if year_end else 0.5,
                correction=correction,
                emigration=emigration[period] if emigration else None,
                early=early,
                late=late,
                moves=moves,
                transfers=transfers,
                changes=changes[period] if changes else None,
                inheritance=inheritance[period] if inheritance else None,
            )

        return at

    @cached_property
    def _central(self) -> tuple[Floats, Floats]:
        """Two things [periods, K] that migration takes from the central path.

        They are the part of the UN's yearly net migration that the flows bring, and the people at the start of a step.
        """
        clock, outside = self.grid.clock, self.migration
        counted = np.zeros((clock.steps + 1, self.grid.shape[0]))
        people = counted + self.population.sum(axis=(1, 2))
        if outside is None or not (outside.rate or (self.flows and outside.includes_flows.any())):
            return counted, people
        streams, n = Streams(), batch(self.population)
        steps, coming = self._steps(streams), goals_by_step(self, streams)
        for date, period in enumerate(range(clock.lag, clock.steps + 1), 1):
            goals = next(coming, None)  # None for the period after the end, which only the matrix is taken of
            counted[period], people[period] = counted[max(period - 1, 0)], n[:, :, :-1, 0].sum(axis=(1, 2))
            for _ in range(20):  # early migrants move too, so the flows depend a little on what is taken off
                trial, step = n.copy(), steps(period, counted[period], people[period])
                events = advance(trial, step) if goals is None else step_to(date, trial, step, goals, self, streams)[0]
                net = (events.moves_in - events.moves_out)[:, 0] / clock.step * outside.includes_flows[period]
                if np.allclose(net, counted[period], rtol=0, atol=1e-7 * (events.moves_in + events.moves_out)[:, 0]):
                    break
                counted[period] = net
            n = trial
        return counted, people


def build_plan(document: Document, shelf: Shelf, log: Log) -> Plan:
    """Resolve one variant. Raises InputError with the problems of all its parts."""
    scenario, faulty = validate(document, log)
    if scenario is not None and scenario.downloads:
        shelf.demand(scenario, document.place("downloads"))
    grid = None
    if scenario is not None:
        with log.gathering():
            grid = make_grid(scenario, document, shelf, log)
    if scenario is None or grid is None:
        if "population" in faulty or (scenario is not None and scenario.population is None and faulty):
            log.problems[:] = [problem for problem in log.problems if problem.cause != "there is no population"]
        log.stop_at_problems()
    assert scenario is not None and grid is not None
    reader = Reader(scenario, document, shelf, log, grid, grid.regions)
    if scenario.forecast and not log.problems:
        with log.gathering():
            document = auto.completed(reader)
            scenario = validate(document, log)[0] or scenario
            reader = replace(reader, scenario=scenario, document=document)

    def attempt(section: str, make: Callable[[Reader], T]) -> T | None:
        """Each part has a log of its own, so that it runs whatever went wrong before it."""
        own, made = Log(), None
        with own.gathering():
            made = make(replace(reader, log=own))
        if section in faulty or faulty - set(Scenario.model_fields):  # a mistyped key explains what is lacking
            own.problems[:] = [
                problem for problem in own.problems if not problem.cause.endswith("there are no figures")
            ]
        log.absorb(own)
        return made

    attempt("population", lambda r: [population_panel(part) for part in r.parts(source_of(scenario))])
    births, deaths = attempt("fertility", fertility.build), attempt("mortality", mortality.build)
    people = attempt("population", lambda r: base_population(r, deaths.survivors if deaths else lambda: None))
    standing_in = np.ones(grid.shape) if people is None else people
    migrants = attempt("migration", lambda r: migration.build(r, standing_in))
    movers = attempt("flows", lambda r: flows.build(r, standing_in, deaths))
    areas = attempt("indicators", build_areas)
    changes = attempt("groups", groups.build)
    fixed = attempt("special_population", lambda r: special.build(r, people))
    totals = attempt("controls", lambda r: controls.build(r, areas, build_plan)) if areas else None
    noise = None
    if births and deaths and people is not None:
        noise = attempt("simulation", lambda r: build_noise(r, standing_in, births, deaths))
    log.stop_at_problems()
    assert births and deaths and areas and noise and changes and people is not None
    if movers and migrants and migrants.includes_flows.any():
        log.note("migration", "the UN's net migration contains the flows, so their central net is taken off it")
    return Plan(scenario, grid, areas, people, births, deaths, migrants, movers, noise, changes, fixed, totals or ())
