"""From each kind of table of flows to rates by age, or to probabilities by cohort."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from leslie.arrays import Floats, Integers
from leslie.rates.ages import regroup_rates
from leslie.rates.multiregional import Links
from leslie.rates.spells import Spells
from multistate.components import age_profiles, passage
from multistate.components.flows.links import LinkPanel, link_panel, on_states
from multistate.components.flows.moves import rates_of_moves
from multistate.components.flows.patterns import profiled
from multistate.components.flows.shares import Shares
from multistate.components.single_ages import divide_groups, on_single_ages
from multistate.inputs.grid import Grid
from multistate.inputs.panel import Role
from multistate.inputs.scenario_inputs import Inputs, note_regrouping
from multistate.inputs.timeline import TIMELESS, Timeline
from multistate.inputs.units import refuse_per_thousand
from multistate.problems import listing
from multistate.spec import scenario


@dataclass(frozen=True)
class FlowTable:
    grid: Grid
    """The model's, or with single ages where the table is finer."""
    links: Timeline[Links]
    span: int | None
    """None for rates per person-year by age; otherwise the years of probabilities by cohort."""
    census: Spells | None = None
    """Where the rates come from shares: those of the first step, by single age."""

    @property
    def are_rates(self) -> bool:
        return self.span is None

    @property
    def compounds(self) -> bool:
        """Whether the figures leave room for several moves in a step."""
        return self.span != self.grid.step

    def as_spells(self, links: Links) -> Spells:
        if self.span is None:
            return passage.spells_of_rates(self.grid, links)
        return passage.spells_of_shares(self.grid, links, self.span)

    @property
    def first(self) -> Spells:
        """The spells of the first step."""
        return self.as_spells(self.links[self.grid.clock.lag])


@dataclass(frozen=True)
class GivenFlows:
    """Reads the scenario's one table of flows."""

    inputs: Inputs
    spec: scenario.Flows

    @property
    def kind(self) -> str:
        return self.spec.given(*scenario.FLOW_TABLES)[0]

    @property
    def key(self) -> str:
        return f"flows.{self.kind}"

    def all_years(self) -> LinkPanel | None:
        counts = self.kind in ("moves", "transitions")
        return link_panel(self.inputs, self.key, getattr(self.spec, self.kind), Role(counts=counts, sparse=counts))

    def read(self, *, single_ages: bool = True) -> FlowTable | None:
        """None if the table has no link between two regions of the run.

        With `single_ages`, a table or profile that is finer than the model's age groups keeps its detail.
        """
        source, found = getattr(self.spec, self.kind), self.all_years()
        if found is None or not (inner := found.inner(len(self.inputs.regions))).any():
            self.inputs.log.warn(f"{self.key}: no row links two regions of the run")
            return None
        found, pool = replace(found, panel=self.inputs.used(self.key, source, found.panel)), bool(source.years)
        reader = self
        if single_ages and self._is_finer(found):
            reader = replace(self, inputs=on_single_ages(self.inputs))
        elif found.panel.has_age:
            note_regrouping(self.inputs, self.key, found.panel.edges)
        years, values, span = reader.yearly(found, pool=pool)
        self.inputs.log.note(self.key, f"{inner.sum():,} links; pairs without rows have no flow")
        self._warn_of_missing_origins(found)
        links = self.inputs.periods(found.panel, years, values if inner.all() else values[:, inner])
        from_shares = span is None and self.kind in ("probabilities", "transitions")
        census = self._census(found, years, pool=pool) if from_shares and single_ages else None
        return FlowTable(reader.inputs.grid, links.map(lambda now: self._on_states(found, now)), span, census)

    def yearly(self, found: LinkPanel, *, pool: bool) -> tuple[Integers, Floats, int | None]:
        """Years, values [Y, links, G|1, S|1, ages or cohorts], and their `FlowTable.span`."""
        inputs, panel, profile = self.inputs, found.panel, self.spec.profile
        years = np.array([TIMELESS]) if pool else panel.years
        if self.kind == "moves":
            return years, rates_of_moves(inputs, profile, found, pool=pool), None
        if self.kind == "rates":
            refuse_per_thousand(panel, self.key, 2.0)
            rates = panel.map(lambda values, edges, _: regroup_rates(values, edges, inputs.grid.edges))
            return years, profiled(inputs, self.key, profile, found, found.over_years(rates, pool=pool)), None
        table = Shares(inputs, self.spec, found)
        shares = table.read(pool=pool)
        if table.fit_the_grid:
            return years, table.probabilities(shares), table.interval
        return years, table.rates(shares), None

    def _is_finer(self, found: LinkPanel) -> bool:
        if found.panel.has_age:
            return divide_groups(self.inputs.grid, found.panel.edges)
        return age_profiles.has_single_ages(self.inputs, "flows.profile", self.spec.profile)

    def _on_states(self, found: LinkPanel, values: Floats) -> Links:
        """From the values of the links within the run."""
        inner = found.inner(len(self.inputs.regions))
        return on_states(self.inputs, found.origins[inner], found.destinations[inner], values)

    def _census(self, found: LinkPanel, years: Integers, *, pool: bool) -> Spells:
        """The first step's shares as they stand, by single age at the start of their interval."""
        inputs = on_single_ages(self.inputs).quiet()
        table = Shares(inputs, self.spec, found)
        first = inputs.periods(found.panel, years, table.read(pool=pool))[inputs.grid.clock.lag]
        links = self._on_states(found, table.by_cohort(first[None])[0, found.inner(len(inputs.regions))])
        census = Spells(*links, inputs.grid.shape[0], are_shares=True, ages=table.interval)
        if table.width == table.interval:  # a group's ages share its value, as they do in a step of that length
            even = census.averaged(np.ones((census.states, 1, census.starts)))[2]
            census = replace(census, values=even[..., np.arange(census.starts) // census.ages])
        return passage.scaled(census, np.ones(census.states))

    def _warn_of_missing_origins(self, found: LinkPanel) -> None:
        """Where most regions are origins, one that is only a destination may be a row that was lost."""
        regions, origins = self.inputs.regions, np.unique(found.origins)
        missing = np.setdiff1d(found.destinations[found.inner(len(regions))], origins)
        if missing.size and len(origins) > len(regions) / 2:
            names = listing((regions[at] for at in missing), 5)
            self.inputs.log.warn(
                f"{self.key}: no row has {names} as its origin, so people move there and nobody moves away; "
                "add the rows, or a row with 0 if that is right"
            )
