"""Run one block of draws and note what the results need of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leslie.arrays import Flags, Floats, ratio
from leslie.projection.census import census
from multistate.drivers.streams import Streams
from multistate.engine.trajectory import Stepper
from multistate.model.plan import Plan

COMPONENTS = ("births", "deaths", "moves_in", "moves_out", "external", "adjustment")
SINGLE_PRECISION_FROM = 16_000
"""States times dates from which draws are stored in 32 bits. They are always computed in 64."""


@dataclass(frozen=True)
class Job:
    """What to run and keep."""

    stepper: Stepper
    seed: int | None
    draws: int
    kept: tuple[int, ...]
    """Positions of the dates for which every draw's age detail is stored."""
    only: frozenset[str] | None = None
    levels: tuple[float, ...] = ()
    """Of the quantiles by sex and age. A run that needs none is quicker without."""

    @property
    def plan(self) -> Plan:
        return self.stepper.plan

    @property
    def indicators(self) -> list[str]:
        ratios = ["youth_dependency", "old_age_dependency", "total_dependency"] if self.plan.areas.working_age else []
        lives = [f"e0_{sex}" for sex in self.plan.grid.sexes]
        housing = self.plan.housing.indicators if self.plan.housing else []
        return ["population", *ratios, "median_age", "tfr", *lives, *housing, *self.plan.areas.derived]

    @property
    def components(self) -> list[str]:
        return [*COMPONENTS, *(["changes_in", "changes_out"] if self.plan.grid.groups else [])]

    @property
    def dtype(self) -> type[np.floating[Any]]:
        grid = self.plan.grid
        large = grid.shape[0] * (grid.clock.steps + 1) > SINGLE_PRECISION_FROM
        return np.float32 if large and self.seed is not None else np.float64

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The arrays that are stored for each draw, without their last axis."""
        grid = self.plan.grid
        return {
            "indicators": (len(self.indicators), grid.clock.steps + 1, *self.plan.areas.units.shape),
            "components": (len(self.components), grid.clock.steps, grid.shape[0]),
            "population": (len(self.kept), *grid.shape),
        }

    def prepare(self) -> None:
        """Work out what all blocks share, so that it is done once and travels with the job."""
        self.stepper.steps(Streams())(0)

    def allocate(self, draws: int) -> dict[str, NDArray[Any]]:
        return {name: np.zeros((*shape, draws), self.dtype) for name, shape in self.shapes().items()}

    def moment_shape(self) -> tuple[int, ...]:
        states, sexes, ages = self.plan.grid.shape
        return (2, self.plan.grid.clock.steps + 1, states + self.plan.areas.sums.size, sexes, ages)


@dataclass
class Tally:
    """What is summed over draws instead of being stored for each."""

    draws: int
    moments: Floats
    """[2, dates, units, S, A]: the mean, and the sum of squared deviations from it."""
    shortfall: Floats
    """[K]: people who were to leave and did not exist, summed over steps and draws."""
    flags: dict[str, int] = field(default_factory=dict)
    """For each warning, the number of draws that it concerns."""

    def add(self, other: Tally) -> None:
        """Take in further draws (Chan, Golub and LeVeque's update)."""
        total = self.draws + other.draws
        for mean, squares, other_mean, other_squares in zip(*self.moments, *other.moments):
            difference = other_mean - mean
            squares += other_squares + difference**2 * (self.draws * other.draws / total)
            mean += difference * (other.draws / total)
        self.draws, self.shortfall = total, self.shortfall + other.shortfall
        for message, count in other.flags.items():
            self.flags[message] = self.flags.get(message, 0) + count


def run_block(job: Job, first: int, count: int, out: dict[str, NDArray[Any]]) -> Tally:
    """Run draws first, ..., first + count - 1 into the zeros `out`, whose last axis has `count` entries."""
    plan, streams = job.plan, Streams(job.seed, first, count, job.only)
    grid, areas = plan.grid, plan.areas
    limits = np.array(areas.working_age or (), float) / grid.step
    moments, shortfall = np.empty(job.moment_shape(), job.dtype), np.zeros(grid.shape[0])
    indicators = dict(zip(job.indicators, out["indicators"]))
    for date, moment in enumerate(job.stepper.trajectory(streams)):
        counts, moments[:, date], _ = census(moment.n, areas.sums, limits, count)
        if not np.isfinite(counts[-2, :, :count]).all():
            raise OverflowError(f"the population outgrows any number by {grid.clock.dates[date]}")
        for name, values in _stocks(counts[..., :count], grid.step, grid.open_age).items():
            indicators[name][date] = values[areas.units]
        for name, values in (areas.derive(moment.n, date) | areas.with_sums(moment.housing)).items():
            indicators[name][date] = values[areas.units, :count]
        if date in job.kept:
            out["population"][job.kept.index(date)] = moment.n[:, :, :-1, :count]
        for period, events in moment.measured.items():
            indicators["tfr"][period] = events.tfr[areas.units, :count]
            for s, sex in enumerate(grid.sexes):
                indicators[f"e0_{sex}"][period] = events.e0[areas.units, s, :count]
        if moment.events is not None:
            for at, name in enumerate(job.components):
                if (people := getattr(moment.events, name)[:, :count]).any():  # untouched zeros take no memory
                    out["components"][at, date - 1] = people
            shortfall += moment.events.shortfall[:, :count].sum(1)
    flags: dict[str, Flags] = streams.flags
    return Tally(count, moments, shortfall, {message: int(draws.sum()) for message, draws in flags.items()})


def _stocks(counts: Floats, step: int, open_age: int) -> dict[str, Floats]:
    """Indicators [units, D] from a census. One that is undefined is NaN."""
    people, median = counts[-2], step * counts[-1]
    found = {"population": people, "median_age": np.where(median <= open_age, median, np.nan)}
    if len(counts) > 2:
        young, working, old = counts[0], counts[1] - counts[0], people - counts[1]
        for name, dependent in ("youth", young), ("old_age", old), ("total", young + old):
            found[f"{name}_dependency"] = ratio(dependent, working, np.nan)
    return found
