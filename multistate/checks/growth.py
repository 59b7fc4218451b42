"""Whether regions grow or shrink as no human population does."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from leslie.arrays import Floats
from multistate.checks.subject import count, worst
from multistate.inputs.grid import Grid
from multistate.problems import finding

LASTING, AT_ONCE = 0.04, 0.35
"""Between any two dates, the log of a population may change by AT_ONCE, and by LASTING for each year."""
HANDFUL = 50
"""People who are added to both sizes, so that a hamlet may double or die out."""


def growth(grid: Grid, people: Floats) -> Iterator[str]:
    """`people` [dates, K] are those of the central path, or the mean of the draws."""
    dates, people = grid.clock.dates, people.reshape(len(people), len(grid.regions), -1).sum(2)
    size, allowed = np.log(people + HANDFUL), LASTING * (dates - dates[0])[:, None]
    leads = np.array([size - allowed, -size - allowed])  # [up or down, dates, regions]
    gained = leads - np.minimum.accumulate(leads, axis=1)
    gained[0, :, people[0] == 0] = 0  # a region that is founded in the run

    def describe(region: int) -> str:
        direction, last = np.unravel_index(gained[..., region].argmax(), gained.shape[:2])
        first = leads[direction, : last + 1, region].argmin()
        before, after = people[[first, last], region]
        return f"{grid.regions[region]} from {count(before)} in {dates[first]} to {count(after)} in {dates[last]}"

    if cases := worst(gained.max(axis=(0, 1)) - AT_ONCE, describe):
        yield finding(
            f"the population grows or shrinks by well over {LASTING:.0%} a year, which hardly any has kept up",
            cases,
            "Check that migrants and controls are in the population's unit and for its area, and that rates are per "
            "year; a fixed number of emigrants empties a region, while `migration.rate` shrinks with it",
        )
