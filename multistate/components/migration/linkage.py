"""What kind of regions a scenario has, as far as that decides how their migration is modelled."""

from __future__ import annotations

from dataclasses import dataclass

from multistate.inputs.districts.kinds import are_countries, are_districts
from multistate.inputs.scenario_inputs import Inputs
from multistate.spec import scenario
from multistate.spec.scenario import MIGRANT_TABLES


@dataclass(frozen=True)
class Linkage:
    """How the migration of the regions hangs together."""

    whole: bool
    """The figures contain the moves between the regions, so that only their sum is with the outside."""
    pooled: bool
    """These moves are not given, and go through a pool."""
    counts_short_moves: bool
    """The figures contain moves within a country, which are far more frequent than those between countries."""

    @classmethod
    def of(cls, inputs: Inputs, spec: scenario.Migration) -> Linkage:
        grid, flows = inputs.grid, inputs.scenario.flows
        districts = not are_countries(inputs)
        contained = not spec.given(*MIGRANT_TABLES) if spec.includes_flows is None else spec.includes_flows
        whole = districts and contained and len(grid.regions) > 1
        short_moves = (
            districts and flows is None and (contained or (spec.includes_flows is None and are_districts(inputs)))
        )
        return cls(whole, whole and flows is None and not grid.groups, short_moves)
