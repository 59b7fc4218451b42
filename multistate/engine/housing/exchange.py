"""Under a control, the people whom a region's dwellings draw must come from the other regions of its area."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from leslie.arrays import Flags, Floats, ratio
from multistate.engine.balancing import BY_RATES, Goal

MOST_TAKEN = 0.5
"""The largest share of a cell's people that is taken before others have to make up the rest."""


@dataclass(frozen=True)
class ClosedArea:
    """States that lie in the same area of every control on people or migrants. Moves among them change no total."""

    states: Flags
    """[K]."""
    held: Flags
    """[S, A]: the cells that some control counts."""

    def at_start(self) -> ClosedArea:
        """By the ages that the cohorts have at the start of the step."""
        return replace(self, held=np.concatenate([self.held[:, 1:], self.held[:, -1:]], axis=1))


def closed_areas(goals: Sequence[Goal], shape: tuple[int, int, int]) -> list[ClosedArea]:
    """Those of one step. A control has no area in a year without totals."""
    held, places = np.zeros(shape, bool), []
    for control, wanted in goals:
        if control.of not in BY_RATES:
            counted = np.isfinite(control.cells.spread(wanted[..., :1], np.nan))[..., 0]
            held |= counted
            places.append(np.where(counted.any(axis=(1, 2)), control.cells.states, -1))
    if not places:
        return []
    labels = np.unique(places, axis=1, return_inverse=True)[1].ravel()
    areas = [ClosedArea(labels == label, held[labels == label].any(0)) for label in range(labels.max() + 1)]
    return [area for area in areas if area.held.any()]


def keep_totals(change: Floats, people: Floats, led: Flags, area: ClosedArea) -> None:
    """Make a change [K, S, A, D] in the people sum to 0 over an area, in each cell that is held.

    The states that are not `led` [K] give or take the people, in proportion to their own. What they cannot give
    falls on all states alike.
    """
    held, free = area.held[..., None], area.states & ~led
    excess = held * change[area.states].sum(0)
    if free.any():
        present, sizes = people[free].sum(0), people[free].sum(axis=(1, 2), keepdims=True)
        shares = np.where(present > 0, ratio(people[free], present), ratio(sizes, sizes.sum(0), 1 / free.sum()))
        given = np.minimum(excess, MOST_TAKEN * present)
        change[free] -= shares * given
        excess = excess - given
    bearers = people[area.states] + change[area.states] * (excess > 0)
    change[area.states] -= ratio(bearers, bearers.sum(0)) * excess
