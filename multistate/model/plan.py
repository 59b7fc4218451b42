"""One variant of a scenario, fully resolved: everything that stepping it needs."""

from __future__ import annotations

from dataclasses import dataclass

from leslie.arrays import Floats
from multistate.boundaries.shapes import Shapes
from multistate.checks.joins import Expectation
from multistate.components.fertility.component import Fertility
from multistate.components.flows.component import Flows
from multistate.components.groups import Groups
from multistate.components.housing.component import Housing
from multistate.components.migration.component import Migration
from multistate.components.mortality.component import Mortality
from multistate.components.noise import Noise
from multistate.inputs.grid import Grid
from multistate.inputs.timeline import Timeline
from multistate.model.areas import Areas
from multistate.model.controls import Control
from multistate.spec.scenario import Scenario


@dataclass(frozen=True)
class Plan:
    """It says what to step. `multistate.engine` steps it."""

    scenario: Scenario
    grid: Grid
    areas: Areas
    population: Floats
    """[K, S, A] at the start."""
    fertility: Fertility
    mortality: Mortality
    migration: Migration | None
    flows: Flows | None
    noise: Noise
    groups: Groups
    special: Timeline[Floats] | None
    """The special population [K, S, A] at each date."""
    controls: tuple[Control, ...]
    leaders: dict[str, Plan]
    """The plans of the scenarios that controls take their totals from, by the control's key."""
    expectations: tuple[Expectation, ...] = ()
    """What the last observed years say of the first step."""
    housing: Housing | None = None
    shapes: Shapes | None = None
    """Of the regions, if the scenario names its boundaries."""

    @property
    def random(self) -> tuple[str, ...]:
        """The sections of the scenario that have something random."""
        names = ("fertility", "mortality", "migration", "flows", "housing", "noise")
        sections = [name for name in names if (part := getattr(self, name)) is not None and part.random]
        if any(leader.random for leader in self.leaders.values()):
            sections.append("controls")
        return tuple(sections)
