"""The areas that results are given for: the regions and their sums."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from leslie.arrays import Floats, Integers
from leslie.projection.stages import Sums
from multistate.inputs.grid import Grid
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline
from multistate.model.aggregates import build_aggregates
from multistate.model.indicators import build_derived, weighted_sums
from multistate.problems import Log


@dataclass(frozen=True)
class Areas:
    """The compiled step reports on *units*: the states, and then the sums of states."""

    grid: Grid
    aggregates: dict[str, tuple[int, ...]]
    """The regions in each aggregate. The last is the total."""
    working_age: tuple[int, int] | None
    """First working age and first age of retirement; None where the model's ages end before."""
    derived: dict[str, Timeline[Floats]] = field(default_factory=dict)
    """For each further indicator, what one person [K or 1, S, A] adds to it at each date."""

    @property
    def names(self) -> list[str]:
        return [*self.grid.regions, *self.aggregates]

    @cached_property
    def _layout(self) -> tuple[Integers, list[Integers]]:
        layers, states = self.grid.layers, self.grid.shape[0]
        members = [(region,) for region in range(len(self.grid.regions))] + list(self.aggregates.values())
        choices = [[group] for group in range(len(self.grid.groups))] + [list(range(layers))]
        units, sums = np.empty((len(members), len(choices)), int), []
        for area, regions in enumerate(members):
            for column, groups in enumerate(choices):
                parts = (np.array(regions)[:, None] * layers + groups).ravel()
                if len(parts) > 1:
                    sums.append(parts)
                units[area, column] = parts[0] if len(parts) == 1 else states + len(sums) - 1
        return units, sums

    @property
    def units(self) -> Integers:
        """[areas, groups + 1]: the unit of each group of an area, and last that of all its groups together."""
        return self._layout[0]

    @cached_property
    def sums(self) -> Sums:
        parts = self._layout[1]
        states = np.concatenate([np.zeros(0, int), *parts])
        members = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        order = np.argsort(states, kind="stable")
        return Sums(np.searchsorted(states[order], np.arange(self.grid.shape[0] + 1)), members[order], len(parts))

    @cached_property
    def _summing(self) -> csc_array:
        """[sums, K] of ones. Unlike a dense product, it adds in the same order for any number of draws."""
        sums = self.sums
        return csc_array((np.ones(len(sums.members)), sums.members, sums.pointers), (sums.size, self.grid.shape[0]))

    def derive(self, n: Floats, date: int) -> dict[str, Floats]:
        """The further indicators [units, D] of a batch [K, S, A + 1, D]."""
        return self.with_sums({name: weighted_sums(weights[date], n) for name, weights in self.derived.items()})

    def with_sums(self, by_state: dict[str, Floats]) -> dict[str, Floats]:
        """Counts [units, D] from [K, D]."""
        return {name: np.concatenate([counts, self._summing @ counts]) for name, counts in by_state.items()}


def build_areas(inputs: Inputs) -> Areas:
    """Raises InputError with the problems of the aggregates and of the indicators together."""
    log = Log()
    with log.gathering():
        aggregates = build_aggregates(inputs)
    with log.gathering():
        working = _working_age(inputs)
    with log.gathering():
        derived = build_derived(inputs)
    log.stop_at_problems()
    return Areas(inputs.grid, aggregates, working, derived)


def _working_age(inputs: Inputs) -> tuple[int, int] | None:
    grid, spec = inputs.grid, inputs.scenario.indicators
    working: tuple[int, int] | None = spec.working_age[0], spec.working_age[1] + 1
    assert working is not None
    if working[1] > grid.open_age:
        if "working_age" in spec.model_fields_set:
            cause = f"it reaches into the open age group, {grid.open_age}+"
            raise inputs.refuse("indicators.working_age", cause, "end it earlier, or raise open_age")
        inputs.log.note("indicators", f"no dependency ratios: the open age group begins at {grid.open_age}")
        working = None
    else:
        within = "; people are spread evenly within an age group" if any(age % grid.step for age in working) else ""
        inputs.log.note("indicators", f"working ages {working[0]} to {working[1] - 1}{within}")
    return working
