"""A batch of draws, stepped from the start to the end."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from leslie.arrays import Floats
from leslie.step import Events, advance, batch
from multistate.model.plan import Plan
from multistate.model.streams import Streams


@dataclass(frozen=True)
class Moment:
    """A batch at one date."""

    n: Floats
    """[K, S, A + 1, D], overwritten by the next step."""
    events: Events | None
    """What happened in the step that led here."""
    measured: dict[int, Events]
    """Periods whose TFR and life expectancy have become known."""


def trajectory(plan: Plan, streams: Streams) -> Iterator[Moment]:
    """The batch at each date."""
    clock, sums, steps = plan.grid.clock, plan.areas.sums, plan.steps(streams)
    n = batch(plan.population, streams.width)
    plan.noise.start(n, streams)

    def unstepped(period: int) -> Events:
        """One period has no step of its own. A trial step that nobody moves in gives its measures."""
        return advance(n.copy(), replace(steps(period), moves=None, changes=None, transfers=None), sums)

    yield Moment(n, None, {0: unstepped(0)} if clock.lag else {})
    for step in range(clock.steps):
        events = plan.noise.advance(n, steps(step + clock.lag), sums, streams, step + clock.lag)
        measured = {step + clock.lag: events}
        if not clock.lag and step == clock.steps - 1:
            measured[clock.steps] = unstepped(clock.steps)
        yield Moment(n, events, measured)
