"""The elements of each period's step, drawn from a plan's components."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from leslie.arrays import Floats
from leslie.projection import destatis, elements
from leslie.projection.elements import Step
from multistate.drivers.streams import Streams
from multistate.model.plan import Plan

Deaths = Callable[[int], elements.Mortality]
"""The death rates of a batch, by period."""
Settle = Callable[[Floats, Step], Step]
"""From the batch that starts a step, and the step: the step with what depends on that batch's own people."""


class StepElements:
    """Those of one batch of draws, without noise."""

    def __init__(self, plan: Plan, streams: Streams, deaths: Deaths) -> None:
        self.plan, self.deaths = plan, deaths
        self.births = plan.fertility.draw(streams)
        modelled = plan.migration is not None and plan.migration.model is not None
        self.migrants = plan.migration.draw(streams) if plan.migration and not modelled else None
        self.settling = plan.migration.settling(streams) if plan.migration and modelled else None
        self.movers = plan.flows and plan.flows.draw(streams)

    def step(self, period: int, net_moves: Floats, people: Floats) -> Step:
        """`net_moves` and `people` [K] are those of the `CentralPath` in this period."""
        plan = self.plan
        early, late = self.migrants(period, net_moves, people) if self.migrants else (None, None)
        moves, transfers = self.movers(period) if self.movers else (None, None)
        emigration = plan.migration and plan.migration.emigration
        changes, inheritance = plan.groups.changes, plan.groups.inheritance
        correction = self._correction(period)
        return Step(
            self.deaths(period),
            self.births(period),
            end_weight=1.0 if plan.scenario.scheme == "destatis" else 0.5,
            correction=correction,
            emigration=emigration[period] if emigration else None,
            early=early,
            late=late,
            moves=moves,
            transfers=transfers,
            changes=changes[period] if changes else None,
            inheritance=inheritance[period] if inheritance else None,
        )

    def settler(self, period: int, net_moves: Floats) -> Settle:
        """What adds the migration of a `migration.model` to this period's step."""
        return (lambda _, step: step) if self.settling is None else partial(self.settling, period, net_moves)

    def _correction(self, period: int) -> Floats | None:
        """The factor on survival that a scheme asks for."""
        flows = self.plan.flows
        if self.plan.scenario.scheme == "destatis":
            return destatis.two_year_correction(self.deaths(max(period - 1, 0)), self.deaths(period))
        return flows.correction[period] if flows and flows.correction else None
