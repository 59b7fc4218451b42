"""Tables that are finer than the model's age groups, read by single age for the model's own periods."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from leslie.arrays import Floats
from leslie.rates.ages import even_edges
from multistate.components import special
from multistate.inputs.grid import Grid
from multistate.inputs.panel import Role
from multistate.inputs.population import base_population
from multistate.inputs.scenario_inputs import Inputs
from multistate.spec.base import Source


@dataclass(frozen=True)
class _SingleAges(Grid):
    """A grid with single ages, whatever its step."""

    @property
    def edges(self) -> Floats:
        return even_edges(1, self.open_age)

    @property
    def ages(self) -> list[int]:
        return list(range(self.open_age + 1))


def on_single_ages(inputs: Inputs) -> Inputs:
    """A reader of the same tables that gives single ages."""
    grid = inputs.grid
    if grid.step == 1:
        return inputs
    return replace(inputs, grid=_SingleAges(**{field.name: getattr(grid, field.name) for field in fields(grid)}))


def age_width(grid: Grid) -> int:
    return int(grid.edges[1])


def divide_groups(grid: Grid, edges: Floats) -> bool:
    """Whether a table's edges fall inside any of the model's closed age groups."""
    return bool((edges[edges < grid.open_age] % grid.step).any())


def is_finer(inputs: Inputs, key: str, source: Source | None, role: Role) -> bool:
    """Whether a table by region tells ages apart within the model's groups."""
    if source is None or inputs.grid.step == 1 or getattr(source, "name", None):
        return False
    panels = (part.panel(key, source, role) for part in inputs.quiet().parts(source))
    return any(panel.has_age and divide_groups(inputs.grid, panel.edges) for panel in panels)


def movable_people(inputs: Inputs) -> Floats:
    """The people [K, S, ages of the reader] at the start, less the special population."""

    def read(inputs: Inputs) -> Floats:
        people, fixed = base_population(inputs), special.build(inputs, None)
        return people if fixed is None else np.maximum(people - fixed[0], 0)

    return inputs.quiet().remember("movable people", make=read)
