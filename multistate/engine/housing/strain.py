"""Warnings of a plan of dwellings that cannot be met, or only by an exodus."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from leslie.arrays import Floats
from multistate.checks.growth import HANDFUL
from multistate.checks.subject import count, worst
from multistate.engine.housing.fitting import MIGRANTS, MISFIT, NOTABLE_MISFIT, UNFILLED
from multistate.engine.trajectory import Moment
from multistate.inputs.grid import Grid
from multistate.problems import finding

EXODUS = 0.05
"""The share of its people that a region's dwellings may drive out in a year without a warning."""


def strain(grid: Grid, central_path: Iterable[Moment]) -> Iterator[str]:
    """Each warning names a region's worst year."""
    people, leaving, misfit = np.zeros((3, grid.clock.steps + 1, len(grid.regions)))
    for date, moment in enumerate(central_path):
        people[date] = grid.by_region(moment.n[:, :, :-1, 0])
        if MIGRANTS in moment.details:
            leaving[date], misfit[date] = -moment.details[MIGRANTS][:, 0], moment.details[MISFIT][:, 0]
    yield from _exodus(grid, people[:-1], np.minimum(leaving[1:], -np.diff(people, axis=0)))

    def describe(region: int) -> str:
        date = np.abs(misfit[:, region]).argmax()
        size, way = abs(misfit[date, region]), "more" if misfit[date, region] > 0 else "fewer"
        return f"in {grid.clock.dates[date]} {grid.regions[region]} has {size:.1%} {way} households than fit"

    if cases := worst(np.abs(misfit).max(0) - NOTABLE_MISFIT, describe):
        yield finding(
            UNFILLED, cases, "Change the dwellings or `vacancy`, or leave some regions of the area without a plan"
        )


def _exodus(grid: Grid, people: Floats, leaving: Floats) -> Iterator[str]:
    """Both are [steps, regions]: the people at the start, and the part of their fall that the dwellings cause."""
    shares = leaving / (people + HANDFUL)

    def describe(region: int) -> str:
        step = shares[:, region].argmax()
        gone, there = count(leaving[step, region]), count(people[step, region])
        return f"{grid.regions[region]} loses {gone} of {there} people by {grid.clock.dates[step + 1]}"

    if cases := worst(shares.max(0) - (1 - (1 - EXODUS) ** grid.step), describe):
        yield finding(
            f"housing: to fit the dwellings, over {EXODUS:.0%} of the people a year must leave",
            cases,
            "Check that each row of `dwellings` is the whole stock and not what is built, and that `vacancy`, "
            "`household_size` and the migration start from the present levels",
        )
