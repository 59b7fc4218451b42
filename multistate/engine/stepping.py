"""One step of a batch, with its special population, chance and controls."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats
from leslie.projection.elements import Step
from leslie.projection.individual import Chance, advance_individuals
from leslie.projection.step import Events, advance, batch
from multistate.components.noise import KEY as NOISE
from multistate.components.noise import Noise
from multistate.drivers.streams import Streams
from multistate.engine import balancing
from multistate.engine.elements import Settle
from multistate.inputs.population import SPECIAL
from multistate.model.plan import Plan

TOO_FEW = f"{SPECIAL}: there were fewer people than it lists, so only those were taken out"


def first_batch(plan: Plan, streams: Streams) -> Floats:
    """The base population [K, S, A + 1, D], rounded at random to whole persons if they are followed."""
    n = batch(plan.population, streams.width)
    if whole_persons(plan.noise, streams):
        n[:] = Chance(streams.generators("noise.base")).rounded(n)
    return n


def step_to(
    date: int,
    n: Floats,
    step: Step,
    goals: list[balancing.Goal],
    plan: Plan,
    streams: Streams,
    settle: Settle,
    *,
    detailed: bool = False,
) -> tuple[Events, dict[str, Floats]]:
    """Take a batch to a date, in place. Returns the events, and the components by sex and age where they are asked
    for or needed."""
    clock = plan.grid.clock
    year, period = int(clock.dates[date]), date - 1 + clock.lag
    leaving, returning = special_at(plan, date - 1, streams), special_at(plan, date, streams)
    taken_out = None if leaving is None else _take_out(n, leaving, streams)

    step = balancing.with_rates_held(n, settle(n, step), goals, year)
    migration_goals = [goal for goal in goals if goal[0].of == "external"]
    population_goals = [goal for goal in goals if goal[0].of == "population"]
    details = balancing.components(n, step) if detailed or migration_goals else {}
    events = _advance_by_chance(n, step, plan, streams, period)
    if migration_goals:
        balancing.hold_migrants(n, details["external"], migration_goals, events, year)
    if population_goals:
        balancing.hold_population(n, returning, population_goals, events, year)

    if returning is not None and taken_out is not None:
        n[:, :, :-1] += returning[..., None]
        events.adjustment += returning.sum(axis=(1, 2))[:, None] - taken_out
    return events, details


def held_step(
    date: int, n: Floats, step: Step, goals: list[balancing.Goal], plan: Plan, streams: Streams
) -> tuple[Floats, Step]:
    """The people who would take a step from a date, and that step with its rates held to the goals. Nothing moves."""
    if not any(control.of in balancing.BY_RATES for control, _ in goals) and plan.special is None:
        return n, step
    people = n.copy()
    if (special := special_at(plan, date, streams)) is not None:
        _take_out(people, special, Streams(streams.seed, streams.first, streams.count))
    return people, balancing.with_rates_held(people, step, goals, int(plan.grid.clock.dates[date]) + plan.grid.step)


def residents(n: Floats, date: int, plan: Plan) -> Floats:
    """A copy of a batch on the central path, without its special population."""
    people = n.copy()
    if plan.special is not None:
        _take_out(people, plan.special[date], Streams())
    return people


def whole_persons(noise: Noise, streams: Streams) -> bool:
    return noise.individual and streams.random("noise")


def special_at(plan: Plan, date: int, streams: Streams) -> Floats | None:
    """The special population [K, S, A] at a date, in whole persons if the people around them are."""
    if plan.special is None:
        return None
    return plan.special[date].round() if whole_persons(plan.noise, streams) else plan.special[date]


def _take_out(n: Floats, special: Floats, streams: Streams) -> Floats:
    """Remove a special population from a batch, and return how many they were, [K, D]."""
    wanted, people = special[..., None], n[:, :, :-1]
    streams.flag(TOO_FEW, people < wanted * (1 - 1e-9))
    taken = np.minimum(people, wanted)
    people -= taken
    return taken.sum(axis=(1, 2))


def _advance_by_chance(n: Floats, step: Step, plan: Plan, streams: Streams, period: int) -> Events:
    """The step itself: of expected numbers or of whole persons, and with Sykes's added vector."""
    noise, chance = plan.noise, None
    if whole_persons(noise, streams):
        chance = Chance(streams.generators(f"noise.individual.{period}"))
        events = advance_individuals(n, step, chance, plan.areas.sums)
    else:
        events = advance(n, step, plan.areas.sums)
    if noise.additive is not None and streams.random("noise"):
        people, added = n[:, :, :-1], noise.added(streams, period, plan.grid.step)
        if chance:
            added = chance.rounded(added)
        message = f"{NOISE}.additive: a count that would fall below 0 was held at 0, which raises the mean"
        streams.flag(message, added < -people)
        added = np.maximum(added, -people)
        people += added
        events.adjustment += added.sum((1, 2))
    return events
