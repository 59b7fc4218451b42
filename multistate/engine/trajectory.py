"""A batch of draws, stepped from the start to the end."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from leslie.arrays import Floats
from leslie.pieces import in_pieces
from leslie.projection import elements
from leslie.projection.elements import Step
from leslie.projection.step import Events, advance, batch
from multistate.drivers.streams import Streams
from multistate.engine import balancing
from multistate.engine.balancing import Goal
from multistate.engine.central import CentralPath, central_path
from multistate.engine.common_shocks import leading_shocks
from multistate.engine.elements import Deaths, Settle, StepElements
from multistate.engine.housing.fitting import HousedBatch
from multistate.engine.stepping import first_batch, held_step, residents, step_to
from multistate.model.controls import Control
from multistate.model.plan import Plan
from multistate.problems import InputError

UNHELD = "controls: they cannot be met in the period after the end, so the last year's TFR and e0 are without them"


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
    outlook: dict[str, Floats] = field(default_factory=dict)
    """At the last date, those of the step that would follow."""
    housing: dict[str, Floats] = field(default_factory=dict)
    """The indicators [K, D] of `housing`."""
    measure_next: Callable[[], Events] | None = None
    """At the last date, if the period that follows is its own: gives its TFR and life expectancy, and spends `n`."""


@dataclass(frozen=True)
class Stepper:
    """Steps a plan. What all batches share is worked out when it is first needed, and then travels with it."""

    plan: Plan

    def trajectory(self, streams: Streams, *, detailed: bool = False) -> Iterator[Moment]:
        """The batch at each date."""
        plan, clock = self.plan, self.plan.grid.clock
        (steps, settlers), n = self._drawn(streams), first_batch(plan, streams)

        def measures(people: Floats, step: Step) -> Events:
            """One period has no step of its own. A trial step that nobody moves in gives its TFR and e0."""
            return advance(people, replace(step, moves=None, changes=None, transfers=None), plan.areas.sums)

        all_goals, housed = self._goals(streams, beyond=True), HousedBatch(plan, streams)
        yield Moment(n, None, {}, housing=housed.indicators(0, n))
        for date, goals in enumerate(itertools.islice(all_goals, clock.steps), 1):
            period, measured, outlook, measure_next = date - 1 + clock.lag, {}, {}, None
            step = steps(period)
            if clock.lag and date == 1:  # the people of the period before are unknown, so it takes this one's factors
                held = held_step(0, n, step, goals, plan, streams)[1]
                measured[0] = measures(n.copy(), balancing.scaled_alike(steps(0), step, held))
            events, details = housed.step_to(date, n, step, goals, settlers(period), detailed=detailed)
            measured[period] = events
            if not clock.lag and date == clock.steps:
                people, held = self._last_period(n, steps(clock.steps), next(all_goals), streams)
                measure_next = partial(measures, n, held)
                outlook = balancing.components(people, held) if detailed else {}
            yield Moment(n, events, measured, details, outlook, housed.indicators(date, n), measure_next)

    def _last_period(self, n: Floats, step: Step, goals: list[Goal], streams: Streams) -> tuple[Floats, Step]:
        """The people and the step after the last date. No result rests on it, so goals that fail stop nothing."""
        with suppress(InputError):
            return held_step(self.plan.grid.clock.steps, n, step, goals, self.plan, streams)
        streams.flag(UNHELD, np.ones(1, bool))
        return n, step

    def steps(self, streams: Streams) -> Callable[[int], Step]:
        """The steps of a batch, by period, without the migration of a `migration.model`."""
        return self._drawn(streams)[0]

    def central_steps(self, people: Sequence[Floats], first: int = 0) -> Iterator[Step]:
        """The whole steps that the central path's people [K, S, A] take from successive dates."""
        clock, (steps, settlers) = self.plan.grid.clock, self._drawn(Streams())
        for date, present in enumerate(people, first):
            period = min(date + clock.lag, clock.steps)
            yield settlers(period)(residents(batch(present), date, self.plan), steps(period))

    def central_events(self, people: Floats, date: int) -> tuple[Step, Events]:
        """The central path's step from a date, and what happens if some people [K, S, A] take it."""
        step, goals, settle = self._central_step(date)
        return step, HousedBatch(self.plan, Streams()).step_to(date + 1, batch(people), step, goals, settle)[0]

    def housing_vector(self, people: Floats, date: int) -> Floats:
        """What `housing` adds to the people [K, S, A] in the central path's step from a date."""
        plan, streams = self.plan, Streams()
        if plan.housing is None or date == plan.grid.clock.steps:
            return np.zeros(people.shape)
        step, goals, settle = self._central_step(date)
        step_to(date + 1, trend := batch(people), step, goals, plan, streams, settle)
        HousedBatch(plan, streams).step_to(date + 1, housed := batch(people), step, goals, settle)
        return (housed - trend)[:, :, :-1, 0]

    def _central_step(self, date: int) -> tuple[Step, list[Goal], Settle]:
        streams, period = Streams(), date + self.plan.grid.clock.lag
        steps, settlers = self._drawn(streams)
        return steps(period), next(itertools.islice(self._goals(streams), date, None)), settlers(period)

    def _drawn(self, streams: Streams) -> tuple[Callable[[int], Step], Callable[[int], Settle]]:
        streams = replace(streams, leading=leading_shocks(self.plan))
        drawn, central = StepElements(self.plan, streams, self._deaths(streams)), self._central_path

        def step(period: int) -> Step:
            return drawn.step(period, central.net_moves[period], central.people[period])

        return self.plan.noise.disturb(step, streams), lambda period: drawn.settler(period, central.net_moves[period])

    @cached_property
    def first_step(self) -> dict[str, Floats]:
        """The components [K] per year that the plan has expectations of, on the central path and before `housing`.

        They are as the tables count them: `births` with the boys of a model without men, and `external` with any moves
        that its figures contain. Empty if that step cannot be taken.
        """
        plan, clock, streams = self.plan, self.plan.grid.clock, Streams()
        names = [expectation.component for expectation in plan.expectations]
        if not names:
            return {}
        try:
            step, goals, settle = self._central_step(0)
            events = step_to(1, first_batch(plan, streams), step, goals, plan, streams, settle)[0]
        except InputError:
            return {}
        events.births /= plan.fertility.sex_shares[clock.lag].sum(1)[:, None]
        events.external += clock.step * self._central_path.net_moves[clock.lag][:, None]
        if plan.flows is None:  # any moves went through the pool
            events.external += events.moves_in - events.moves_out
        return {name: getattr(events, name)[:, 0] / clock.step for name in names}

    @cached_property
    def _central_path(self) -> CentralPath:
        return central_path(self.plan, self._deaths(Streams()), self._goals(Streams()))

    @cached_property
    def _central_mortality(self) -> tuple[list[elements.Mortality], list[str]]:
        """The death rates of each period, and the warnings that solving for them gave."""
        streams = Streams()
        by_period, grid = self.plan.mortality.draw(streams), self.plan.grid
        periods = range(grid.clock.steps + 1)
        pieces = in_pieces(lambda some: list(map(by_period, periods[some])), len(periods), math.prod(grid.shape))
        return list(itertools.chain(*pieces)), list(streams.flags)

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

    def _goals(self, streams: Streams, *, beyond: bool = False) -> Iterator[list[Goal]]:
        """The controls with their totals, for each step in turn; with `beyond`, then those that scale the rates of
        the period after the last date."""
        totals = [(control, self._totals(control, streams)) for control in self.plan.controls]
        for _ in range(self.plan.grid.clock.steps):
            yield [(control, next(by_step)) for control, by_step in totals]
        if beyond:
            yield [(control, next(by_step)) for control, by_step in totals if control.of in balancing.BY_RATES]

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
            if control.of in moment.outlook:
                yield control.leader_cells.summed(moment.outlook[control.of])
