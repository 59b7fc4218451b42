"""Run one block of draws and note what the results need of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leslie.arrays import Flags, Floats
from multistate.drivers.streams import Streams
from multistate.engine.tally.layout import Layout
from multistate.engine.tally.tally import Mishaps, Tally
from multistate.engine.trajectory import Stepper
from multistate.model.indicators import DEPENDENCY_RATIOS, dependency_ratios
from multistate.model.plan import Plan

COMPONENTS = ("births", "deaths", "moves_in", "moves_out", "external", "adjustment")
SINGLE_PRECISION_FROM = 8_000
"""States times dates from which draws are stored in 32 bits. They are always computed in 64."""


def components_of(*, grouped: bool) -> list[str]:
    """The components of change that a result has. With groups, people also change between those."""
    return [*COMPONENTS, *(["changes_in", "changes_out"] if grouped else [])]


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
        ratios = DEPENDENCY_RATIOS if self.plan.areas.working_age else ()
        lives = [f"e0_{sex}" for sex in self.plan.grid.sexes]
        housing = self.plan.housing.indicators if self.plan.housing else []
        return ["population", *ratios, "median_age", "tfr", *lives, *housing, *self.plan.areas.derived]

    @property
    def components(self) -> list[str]:
        return components_of(grouped=bool(self.plan.grid.groups))

    @property
    def size(self) -> int:
        """States times dates."""
        return self.plan.grid.shape[0] * (self.plan.grid.clock.steps + 1)

    @property
    def dtype(self) -> type[np.floating[Any]]:
        return np.float32 if self.size > SINGLE_PRECISION_FROM and self.seed is not None else np.float64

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

    @property
    def layout(self) -> Layout:
        """Of its tally."""
        (states, sexes, ages), dates = self.plan.grid.shape, self.plan.grid.clock.steps + 1
        binned = tuple(date for date in range(dates) if date not in self.kept) if self.levels else ()
        return Layout(
            (dates, states + self.plan.areas.sums.size, sexes, ages), self.dtype, self.draws, self.levels, binned
        )


def run_block(job: Job, first: int, count: int, out: dict[str, NDArray[Any]], tally: Tally | None = None) -> Tally:
    """Run draws first, ..., first + count - 1 into the zeros `out`, whose last axis has `count` entries.

    Returns the tally that they were counted in: by default, a new one.
    """
    tally = tally or Tally(job.layout, count)
    for _ in block_by_date(job, first, count, out, tally):
        pass
    return tally


def block_by_date(job: Job, first: int, count: int, out: dict[str, NDArray[Any]], tally: Tally) -> Iterator[None]:
    """Like `run_block`, with a pause after each date."""
    plan, streams = job.plan, Streams(job.seed, first, count, job.only)
    grid, areas = plan.grid, plan.areas
    limits = np.array(areas.working_age or (), float) / grid.step
    shortfall = np.zeros(grid.shape[0])
    indicators = dict(zip(job.indicators, out["indicators"]))
    for date, moment in enumerate(job.stepper.trajectory(streams)):
        counts = tally.count(date, first, moment.n, areas.sums, limits)
        if not np.isfinite(counts[-2, :, :count]).all():
            raise OverflowError(f"the population outgrows any number by {grid.clock.dates[date]}")
        for name, values in _stocks(counts[..., :count], grid.step, grid.open_age).items():
            indicators[name][date] = values[areas.units]
        for name, values in (areas.derive(moment.n, date) | areas.with_sums(moment.housing)).items():
            indicators[name][date] = values[areas.units, :count]
        if date in job.kept:
            out["population"][job.kept.index(date)] = moment.n[:, :, :-1, :count]
        measured = moment.measured | ({date: moment.measure_next()} if moment.measure_next else {})
        for period, events in measured.items():
            indicators["tfr"][period] = events.tfr[areas.units, :count]
            for s, sex in enumerate(grid.sexes):
                indicators[f"e0_{sex}"][period] = events.e0[areas.units, s, :count]
        if moment.events is not None:
            for at, name in enumerate(job.components):
                if (people := getattr(moment.events, name)[:, :count]).any():  # untouched zeros take no memory
                    out["components"][at, date - 1] = people
            shortfall += moment.events.shortfall[:, :count].sum(1)
        yield
    flags: dict[str, Flags] = streams.flags
    tally.finish(first, Mishaps(shortfall, {message: int(draws.sum()) for message, draws in flags.items()}))


def _stocks(counts: Floats, step: int, open_age: int) -> dict[str, Floats]:
    """Indicators [units, D] from a census. One that is undefined is NaN."""
    people, median = counts[-2], step * counts[-1]
    found = {"population": people, "median_age": np.where(median <= open_age, median, np.nan)}
    if len(counts) > 2:
        found |= dependency_ratios(counts[0], counts[1] - counts[0], people - counts[1])
    return found
