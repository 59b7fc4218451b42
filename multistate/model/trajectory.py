"""A batch of draws, stepped from the start to the end."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from leslie.arrays import Floats
from leslie.elements import Step
from leslie.step import Events, advance, batch
from multistate.model import balancing
from multistate.model.controls import Control
from multistate.model.streams import Streams

if TYPE_CHECKING:
    from multistate.model.plan import Plan


@dataclass(frozen=True)
class Moment:
    """A batch at one date."""

    n: Floats
    """[K, S, A + 1, D], overwritten by the next step."""
    events: Events | None
    """What happened in the step that led here."""
    measured: dict[int, Events]
    """Periods whose TFR and life expectancy have become known."""
    details: dict[str, Floats] = field(default_factory=dict)
    """The step's components by sex and age, if they were asked for."""


def trajectory(plan: Plan, streams: Streams, *, detailed: bool = False) -> Iterator[Moment]:
    """The batch at each date."""
    clock, sums, steps = plan.grid.clock, plan.areas.sums, plan.steps(streams)
    n = batch(plan.population, streams.width)
    plan.noise.start(n, streams)

    def unstepped(period: int) -> Events:
        """One period has no step of its own. A trial step that nobody moves in gives its measures."""
        return advance(n.copy(), replace(steps(period), moves=None, changes=None, transfers=None), sums)

    yield Moment(n, None, {0: unstepped(0)} if clock.lag else {})
    for date, goals in zip(range(1, clock.steps + 1), goals_by_step(plan, streams)):
        period = date - 1 + clock.lag
        events, details = step_to(date, n, steps(period), goals, plan, streams, detailed=detailed)
        measured = {period: events}
        if not clock.lag and date == clock.steps:
            measured[clock.steps] = unstepped(clock.steps)
        yield Moment(n, events, measured, details)


def step_to(
    date: int,
    n: Floats,
    step: Step,
    goals: list[balancing.Goal],
    plan: Plan,
    streams: Streams,
    *,
    detailed: bool = False,
) -> tuple[Events, dict[str, Floats]]:
    """Take a batch to a date, in place, with its special population, noise and controls. Returns the events, and
    the components by sex and age where they are asked for or needed."""
    clock, special = plan.grid.clock, plan.special
    year, period = int(clock.dates[date]), date - 1 + clock.lag
    if special and plan.noise.individual and streams.random("noise"):
        special = replace(special, whole=True)
    taken = special.take_out(n, date - 1, streams) if special else None
    step = balancing.with_rates_held(n, step, goals, year)
    migrants, people = ([goal for goal in goals if goal[0].of == name] for name in ("external", "population"))
    details = balancing.components(n, step) if detailed or migrants else {}
    events = plan.noise.advance(n, step, plan.areas.sums, streams, period)
    if migrants:
        balancing.hold_migrants(n, details["external"], migrants, events, year)
    if people:
        balancing.hold_population(n, special.at(date) if special else None, people, events, year)
    if special and taken is not None:
        special.put_back(n, date, taken, events)
    return events, details


def goals_by_step(plan: Plan, streams: Streams) -> Iterator[list[balancing.Goal]]:
    """The controls with their totals, for each step in turn."""
    totals = [(control, _totals(control, streams)) for control in plan.controls]
    for _ in range(plan.grid.clock.steps):
        yield [(control, next(own)) for control, own in totals]


def _totals(control: Control, streams: Streams) -> Iterator[Floats]:
    """A control's totals for each step in turn. Another scenario is stepped alongside, in the same draws."""
    if control.table is not None:
        yield from (control.table(date)[..., None] for date in itertools.count(1))
    elif control.leader is not None and control.leader_cells is not None:
        own = replace(streams, seed=streams.seed if streams.random("controls") else None, only=None)
        for moment in itertools.islice(trajectory(control.leader, own, detailed=control.of != "population"), 1, None):
            yield control.leader_cells.summed(moment.details.get(control.of, moment.n[:, :, :-1]))
