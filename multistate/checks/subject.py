"""What the checks look at, and what they share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leslie.arrays import FitError, Flags, Floats, largest_first
from multistate.components.fertility.component import Fertility
from multistate.components.flows.component import Flows
from multistate.components.migration.component import Migration
from multistate.components.mortality.component import Mortality
from multistate.drivers.driver import Driver
from multistate.drivers.streams import Streams
from multistate.inputs.grid import Grid
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import InputError
from multistate.spec.scenario import Scenario

CHANCE = 4.0
"""Standard deviations that are put down to chance. Among 3,000 regions, one in five runs has a deviation as large."""
LISTED = 3


@dataclass(frozen=True)
class Subject:
    """A scenario's components, as they were built."""

    inputs: Inputs
    """With a log of its own, since the tables have already said what there is to say of them."""
    written: Scenario
    """The scenario without the drivers that `forecast` has chosen."""
    population: Floats
    """[K, S, A] at the start."""
    fertility: Fertility
    mortality: Mortality
    migration: Migration | None
    flows: Flows | None

    @property
    def grid(self) -> Grid:
        return self.inputs.grid

    @property
    def stepped(self) -> range:
        """The periods that have a step."""
        clock = self.grid.clock
        return range(clock.lag, clock.lag + clock.steps)

    def year(self, position: int) -> int:
        """The first year of one of the `stepped` periods."""
        return self.grid.clock.first_year + int(position) * self.grid.step

    @cached_property
    def birth_rates(self) -> Floats:
        """[stepped periods, K, A] on the central path."""
        rates = np.empty((len(self.stepped), self.grid.shape[0], self.grid.shape[2]))
        for out, own in zip(rates, map(self.fertility.draw(Streams()), self.stepped)):
            np.multiply(own.schedule[..., 0], own.level[:, :1], out=out)
        return rates

    @cached_property
    def births(self) -> Floats:
        """[K] per year, of the first rates among the women at the start."""
        return np.asarray((self.birth_rates[0] * self.population[:, 0]).sum(1))

    def _is_written(self, key: str) -> bool:
        section, name = key.split(".")
        return getattr(getattr(self.written, section), name, None) is not None

    def asked_to_change(self, driver: Driver | None, least: float = 0.0) -> Flags:
        """[K]: whether the scenario itself sets a level that differs from the tables' by over `least` in the first
        step. A law that takes its start from the tables or their history does not, nor does one that `forecast` has
        chosen: they should continue them."""
        states, first = self.grid.shape[0], self.grid.clock.lag
        if driver is None or not self._is_written(driver.name):
            return np.zeros(states, bool)
        stated = np.zeros(driver.base[0].size, bool)
        for batch in driver.batches:
            stated[batch.units] = [not (own.from_tables or own.fitted_start) for own in batch.settings]
        alike = np.abs(driver.values(Streams())[first, ..., 0] - driver.base[first]) <= least
        return np.broadcast_to(np.any(stated.reshape(alike.shape) & ~alike, axis=1), states)


@contextmanager
def if_possible() -> Iterator[None]:
    """Around each check. One whose figures cannot be had is left out, as a run does not need them."""
    with suppress(InputError, FitError), np.errstate(all="ignore"):
        yield


def worst(excess: Floats, describe: Callable[[int], str]) -> str:
    """Words for the units whose `excess` is above 0, the largest first; empty if there are none."""
    found = largest_first(excess)
    more = f"; and {len(found) - LISTED:,} more" * (len(found) > LISTED)
    return "; ".join(map(describe, found[:LISTED].tolist())) + more


def count(people: float) -> str:
    return f"{people:,.0f}" if 100 <= abs(people) < 1e15 else f"{people:.3g}"
