"""A batch of draws, stepped from the start to the end."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from leslie.arrays import Floats
from leslie.projection import elements
from leslie.projection.elements import Step
from leslie.projection.step import Events, advance
from multistate.drivers.streams import Streams
from multistate.engine.balancing import Goal
from multistate.engine.central import CentralPath, central_path
from multistate.engine.elements import Deaths, StepElements
from multistate.engine.stepping import first_batch, step_to
from multistate.model.controls import Control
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


@dataclass(frozen=True)
class Stepper:
    """Steps a plan. What all batches share is worked out when it is first needed, and then travels with it."""

    plan: Plan

    def trajectory(self, streams: Streams, *, detailed: bool = False) -> Iterator[Moment]:
        """The batch at each date."""
        plan, clock = self.plan, self.plan.grid.clock
        steps, n = self.steps(streams), first_batch(plan, streams)

        def unstepped(period: int) -> Events:
            """One period has no step of its own. A trial step that nobody moves in gives its measures."""
            return advance(n.copy(), replace(steps(period), moves=None, changes=None, transfers=None), plan.areas.sums)

        yield Moment(n, None, {0: unstepped(0)} if clock.lag else {})
        for date, goals in enumerate(self._goals(streams), 1):
            period = date - 1 + clock.lag
            events, details = step_to(date, n, steps(period), goals, plan, streams, detailed=detailed)
            measured = {period: events}
            if not clock.lag and date == clock.steps:
                measured[clock.steps] = unstepped(clock.steps)
            yield Moment(n, events, measured, details)

    def steps(self, streams: Streams) -> Callable[[int], Step]:
        """The steps of a batch, by period."""
        drawn, central = StepElements(self.plan, streams, self._deaths(streams)), self._central_path

        def step(period: int) -> Step:
            return drawn.step(period, central.net_moves[period], central.people[period])

        return self.plan.noise.disturb(step, streams)

    @cached_property
    def _central_path(self) -> CentralPath:
        return central_path(self.plan, self._deaths(Streams()), self._goals(Streams()))

    @cached_property
    def _central_mortality(self) -> tuple[list[elements.Mortality], list[str]]:
        """The death rates of each period, and the warnings that solving for them gave."""
        streams = Streams()
        by_period = self.plan.mortality.draw(streams)
        return [by_period(period) for period in range(self.plan.grid.clock.steps + 1)], list(streams.flags)

    def _deaths(self, streams: Streams) -> Deaths:
        """Life expectancies that all draws share are solved once."""
        mortality = self.plan.mortality
        if mortality.random and streams.random("mortality"):
            return lru_cache(2)(mortality.draw(streams))
        rates, messages = self._central_mortality
        for message in messages:
            streams.flag(message, np.ones(1, bool))
        return rates.__getitem__

    @cached_property
    def _leaders(self) -> dict[str, Stepper]:
        return {key: Stepper(plan) for key, plan in self.plan.leaders.items()}

    def _goals(self, streams: Streams) -> Iterator[list[Goal]]:
        """The controls with their totals, for each step in turn."""
        totals = [(control, self._totals(control, streams)) for control in self.plan.controls]
        for _ in range(self.plan.grid.clock.steps):
            yield [(control, next(by_step)) for control, by_step in totals]

    def _totals(self, control: Control, streams: Streams) -> Iterator[Floats]:
        """A control's totals for each step in turn. Another scenario is stepped alongside, in the same draws."""
        if control.table is not None:
            yield from (control.table(date)[..., None] for date in itertools.count(1))
            return
        assert control.leader_cells is not None
        leader_streams = replace(streams, seed=streams.seed if streams.random("controls") else None, only=None)
        moments = self._leaders[control.key].trajectory(leader_streams, detailed=control.of != "population")
        for moment in itertools.islice(moments, 1, None):
            counted = moment.n[:, :, :-1] if control.of == "population" else moment.details[control.of]
            yield control.leader_cells.summed(counted)
