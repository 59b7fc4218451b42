"""The stage between a plan and its draws: what migration takes from the central path."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from leslie.arrays import Floats
from leslie.projection.step import advance, batch
from multistate.drivers.streams import Streams
from multistate.engine.balancing import Goal
from multistate.engine.elements import Deaths, StepElements
from multistate.engine.housing.fitting import HousedBatch
from multistate.engine.stepping import step_to
from multistate.model.plan import Plan

ROUNDS = 20
TOLERANCE = 1e-7
"""Of the net moves, as a share of all moves in and out."""


@dataclass(frozen=True)
class CentralPath:
    """Both are [periods, K]."""

    net_moves: Floats
    """Per year: the part of the net migration figures that the flows bring, and that is taken off them."""
    people: Floats
    """At the start of each step: those whom `migration.rate` is a rate of."""


def central_path(plan: Plan, deaths: Deaths, goals: Iterator[list[Goal]]) -> CentralPath:
    """Step the central path, if migration depends on it. `goals` are those of its controls, step by step."""
    clock, migration = plan.grid.clock, plan.migration
    net_moves = np.zeros((clock.steps + 1, plan.grid.shape[0]))
    people = net_moves + plan.population.sum(axis=(1, 2))
    of_central_people = migration is not None and migration.rate is not None and migration.model is None
    if migration is None or not (of_central_people or (plan.flows and migration.includes_flows.any())):
        return CentralPath(net_moves, people)

    streams, n = Streams(), batch(plan.population)
    elements, housed = StepElements(plan, streams, deaths), HousedBatch(plan, streams)
    for date, period in enumerate(range(clock.lag, clock.steps + 1), 1):
        step_goals = next(goals, None)  # None for the period after the end, which only the matrix is taken of
        people[period] = n[:, :, :-1, 0].sum(axis=(1, 2))
        net_moves[period] = net_moves[max(period - 1, 0)]
        for _ in range(ROUNDS):  # early migrants move too, so the flows depend a little on what is taken off
            trial, step = n.copy(), elements.step(period, net_moves[period], people[period])
            settle = elements.settler(period, net_moves[period])
            if step_goals is None:
                events = advance(trial, settle(trial, step))
            else:
                events = step_to(date, trial, step, step_goals, plan, streams, settle)[0]
            moves_in, moves_out = events.moves_in[:, 0], events.moves_out[:, 0]
            brought = (moves_in - moves_out) / clock.step * migration.includes_flows[period]
            if np.allclose(brought, net_moves[period], rtol=0, atol=TOLERANCE * (moves_in + moves_out)):
                break
            net_moves[period] = brought
        if plan.housing and step_goals is not None:  # its moves are not among those that the figures contain
            housed.step_to(date, trial := n.copy(), step, step_goals, settle)
        n = trial
    return CentralPath(net_moves, people)
