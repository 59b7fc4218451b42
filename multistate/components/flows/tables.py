"""From each kind of table of flows to rates by age, or to probabilities by cohort."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from leslie.arrays import Floats, Integers, ratio
from leslie.rates.ages import OLDEST, regroup, regroup_rates, shift_rates
from leslie.rates.multiregional import Links, leaving
from multistate.components import age_profiles
from multistate.components.flows.links import LinkPanel, link_panel, on_states
from multistate.inputs.exposure import person_years
from multistate.inputs.panel import Role, shared_edges
from multistate.inputs.population import population_panel, source_of
from multistate.inputs.scenario_inputs import Inputs, note_regrouping
from multistate.inputs.timeline import TIMELESS, Timeline
from multistate.inputs.units import refuse_per_thousand
from multistate.problems import InputError, Problem, abridged, listing, refusal
from multistate.spec import scenario


@dataclass(frozen=True)
class FlowTable:
    links: Timeline[Links]
    are_rates: bool
    """Rates per person-year by age [links, S, A]; otherwise probabilities by cohort [links, S, A + 1]."""
    repeats: bool
    """The figures leave room for several moves in one step. Shares over a longer interval count each mover once."""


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

    def read(self) -> FlowTable | None:
        """None if the table has no link between two regions of the run."""
        source, found = getattr(self.spec, self.kind), self.all_years()
        if found is None or not (inner := found.inner(len(self.inputs.regions))).any():
            self.inputs.log.warn(f"{self.key}: no row links two regions of the run")
            return None
        found = replace(found, panel=self.inputs.used(self.key, source, found.panel))
        if found.panel.has_age:
            note_regrouping(self.inputs, self.key, found.panel.edges)
        years, values, are_rates = self.yearly(found, pool=bool(source.years))
        ends = found.origins[inner], found.destinations[inner]
        values = values if inner.all() else values[:, inner]
        self.inputs.log.note(self.key, f"{inner.sum():,} links; pairs without rows have no flow")
        self._warn_of_missing_origins(found)
        links = self.inputs.periods(found.panel, years, values).map(lambda now: on_states(self.inputs, *ends, now))
        return FlowTable(
            links, are_rates, self.kind in ("moves", "rates") or self._interval(found) < self.inputs.grid.step
        )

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

    def _width(self, found: LinkPanel) -> int:
        """The usual width of the table's age groups."""
        edges = found.panel.edges
        return int(np.median(np.diff(edges[:-1]))) if len(edges) > 2 else self.inputs.grid.step

    def _interval(self, found: LinkPanel) -> int:
        """The years that shares of movers span."""
        return self.spec.interval or (self._width(found) if self.kind == "transitions" else self.inputs.grid.step)

    def yearly(self, found: LinkPanel, *, pool: bool) -> tuple[Integers, Floats, bool]:
        """Years, values [Y, links, G|1, S|1, ages or cohorts], and whether these are rates."""
        panel, grid = found.panel, self.inputs.grid
        years = np.array([TIMELESS]) if pool else panel.years
        if self.kind == "moves":
            return years, self._rates_of_moves(found, pool), True
        if self.kind == "rates":
            refuse_per_thousand(panel, self.key, 2.0)
            rates = panel.map(lambda values, edges, _: regroup_rates(values, edges, grid.edges))
            return years, self._profiled(found, found.over_years(rates, pool=pool)), True
        edges = panel.edges
        if self.kind == "transitions":
            if 0 < edges[0] <= self._interval(found):  # no rows for those born since the last census
                edges = np.append(0, edges)
            shares = self._shares_of_counts(found, found.over_years(panel.counts(edges), pool=pool), edges)
        else:
            shares = panel.map(lambda values, own, _: regroup_rates(values, own, edges))
            self._check_shares(found, held := found.over_years(shares, pool=False), edges)
            shares = found.over_years(shares, pool=True) if pool else held
        shares[:, found.origins == found.destinations] = 0
        return years, *self._from_shares(found, shares, edges)

    def _at_origin(self, found: LinkPanel, values: Floats) -> Floats:
        """For each link [Y, links, ...], the sum over all links out of its origin."""
        return leaving(found.origins, values.swapaxes(0, 1), len(self.inputs.regions))[found.origins].swapaxes(0, 1)

    def _check_shares(self, found: LinkPanel, shares: Floats, edges: Floats) -> None:
        panel, stay = found.panel, (found.origins == found.destinations).reshape(1, -1, 1, 1, 1)
        total = self._at_origin(found, np.where(stay, 0, shares))
        first = np.isin(np.arange(len(found.origins)), np.unique(found.origins, return_index=True)[1])
        over = np.argwhere((total > 1 + 1e-9) & first.reshape(stay.shape))

        def problem(at: Integers) -> Problem:
            links = np.flatnonzero(found.origins == found.origins[at[1]])
            largest = (at[0], links[shares[at[0], links, at[2], at[3], at[4]].argmax()], at[2], at[3])
            line = panel.lines[largest][np.searchsorted(panel.bounds, edges[at[4]]).clip(max=len(panel.bounds) - 1)]
            where = panel.describe(largest) + (f", age {edges[at[4]]:g}" if panel.has_age else "")
            cause = (
                f"the shares of movers out of {self.inputs.regions[found.origins[at[1]]]} sum to "
                f"{total[tuple(at)]:.6g}, above 1 (largest: {where})"
            )
            return Problem(panel.table.place(line), cause, "give fractions of 1; `scale: 0.01` converts per cent")

        if len(over):
            raise InputError(abridged(map(problem, over), len(over)))

    def _shares_of_counts(self, found: LinkPanel, counts: Floats, edges: Floats) -> Floats:
        panel, stay = found.panel, found.origins == found.destinations
        counted = found.origins[stay & counts.any(axis=(0, 2, 3, 4))]
        if lacking := sorted(set(found.origins) - set(counted)):
            cause = f"there are no stayers for {self.inputs.regions[lacking[0]]}"
            raise refusal(panel.table.place(), cause, "add rows with the same origin and destination, or use `moves`")
        total = self._at_origin(found, counts)
        shares = ratio(counts, total)
        if panel.has_age and not total[..., 0].any():
            if self.spec.age_at is None:
                cause = "the first age group is empty, as it is when ages are those at the census"
                raise refusal(panel.table.place(), cause, "add `age_at: end` under flows (or `age_at: start`)")
            interval = self._interval(found)
            unborn = (edges[1:] <= max(interval, edges[1])) & ~total.any(axis=(0, 1, 2, 3))
            first = int(unborn.argmin())
            self.inputs.log.note(
                self.key,
                f"ages below {edges[first]:g} are empty: they take the next group's share of movers, "
                "for the part of the interval that they have lived",
            )
            shares[..., :first] = shares[..., first, None] * _lived(edges, interval)[:first]
        return shares

    def _from_shares(self, found: LinkPanel, shares: Floats, edges: Floats) -> tuple[Floats, bool]:
        """Probabilities by cohort where the shares span one step, and otherwise the rates that give them."""
        grid, log, at_end = self.inputs.grid, self.inputs.log, self.spec.age_at == "end"
        width, interval = self._width(found), self._interval(found)
        log.note(self.key, f"the shares span {interval} years, with ages at their {'end' if at_end else 'start'}")
        if self.spec.interval is None and width != grid.step and self.kind == "probabilities":
            log.warn(
                f"{self.key} are taken per step of {grid.step}; if they span {width} years, "
                f"like their age groups, add `interval: {width}`"
            )
        if interval != grid.step:
            total = np.minimum(self._at_origin(found, shares), 1 - 1e-12)
            rates = shares * ratio(-np.log1p(-total), total * interval)
            if found.panel.has_age:  # people move half an interval from the age that they are listed at
                rates = rates / _lived(edges, interval) if at_end else rates
                return shift_rates(rates, edges, grid.edges, -interval / 2 if at_end else interval / 2), True
            return self._profiled(found, regroup_rates(rates, edges, grid.edges)), True
        if at_end and found.panel.has_age:  # the newborn's shorter exposure stays with the newborn
            shares = regroup_rates(shares / _lived(edges, interval), edges, grid.edges) * _lived(grid.edges, interval)
        else:
            shares = self._profiled(found, regroup_rates(shares, edges, grid.edges))
        parts = [shares, shares[..., -1:]] if at_end and found.panel.has_age else [shares[..., :1] / 2, shares]
        shares = np.concatenate(parts, -1)
        if self._at_origin(found, shares).max() > 1 + 1e-9:
            raise self.inputs.refuse(
                self.key,
                "spread over the model's ages, the shares of movers pass 1",
                "give them for those ages",
            )
        return shares, False

    def _people(self, years: Integers, edges: Floats, shape: tuple[int, ...]) -> Floats:
        """Person-years [Y, regions, G|1, S|1, ages], summed over the axes that the flows lack."""
        inputs = self.inputs
        parts = [
            person_years(part, self.key, population_panel(part), years, edges, stock=True)
            for part in inputs.parts(source_of(inputs.scenario))
        ]
        return np.concatenate(parts, 1).sum(tuple(axis for axis in (2, 3) if shape[axis] == 1), keepdims=True)

    def _age_pattern(self, people: Floats) -> Floats:
        """Rates of moving in any unit [regions, G|1, S|1, A], given people [regions, G|1, S|1, A]."""
        inputs, profile = self.inputs, self.spec.profile or age_profiles.LABOUR
        if profile.name:
            inputs.log.note(self.key, f"movers' ages follow the {profile.name} profile, with each link's total kept")
            return np.broadcast_to(age_profiles.model_rates(inputs, profile.name), people.shape)
        shares = age_profiles.shares(inputs, "flows.profile", profile)[inputs.grid.clock.lag]
        shares = shares.reshape(len(people), inputs.grid.layers, *shares.shape[1:])
        shares = shares.mean(tuple(axis for axis in (1, 2) if people.shape[axis] == 1), keepdims=True)
        national = (shares == shares[0]).all()
        return ratio(shares, people.sum(0, keepdims=True) if national else people)

    def _profiled(self, found: LinkPanel, values: Floats) -> Floats:
        """Rates or shares for all ages, spread by the profile if there is one, with their mean kept."""
        if found.panel.has_age or self.spec.profile is None:
            return values
        people = self._people(np.array([self.inputs.grid.clock.start]), self.inputs.grid.edges, values.shape)[0]
        pattern = self._age_pattern(people)
        return values * (pattern * ratio(people.sum(-1), (pattern * people).sum(-1))[..., None])[found.origins]

    def _rates_of_moves(self, found: LinkPanel, pool: bool) -> Floats:
        panel, grid = found.panel, self.inputs.grid
        edges = grid.edges
        if grid.omits_men:
            self.inputs.demand_axes(self.key, panel, "sex")
        if panel.has_age:
            parts = self.inputs.parts(source_of(self.inputs.scenario))
            edges = shared_edges(panel.edges, *(population_panel(part).edges for part in parts))
        moves = panel.counts(edges) if panel.has_age else panel.map(lambda values, *_: values)
        moves = np.nan_to_num(moves, copy=False)
        people = self._people(panel.years, edges, moves.shape)
        if pool:
            weights = found.weights(people.shape[1])[..., None, None, None]
            moves, people = panel.mean(moves), (weights * people).sum(0, keepdims=True)
        moves[:, found.origins == found.destinations] = 0
        if panel.has_age:
            if np.isin(grid.edges, edges).all():
                moves, people, edges = (
                    regroup(moves, edges, grid.edges),
                    regroup(people, edges, grid.edges),
                    grid.edges,
                )
            exposed, pattern = people[:, found.origins], np.ones(1)
        else:
            pattern = self._age_pattern(people.mean(0))
            exposed, pattern = (
                (people * pattern).sum(-1, keepdims=True)[:, found.origins],
                pattern[found.origins],
            )
        if (unfounded := (moves > 0) & ~(exposed > 0)).any():
            where = panel.describe(np.argwhere(unfounded)[0, :4].tolist())
            raise refusal(
                panel.table.place(),
                f"{where}: there are moves from an age group without people",
                "pool ages or years",
            )
        if moves.sum() > people.sum():
            raise refusal(
                panel.table.place(),
                "there are more moves per year than people",
                "count them in the population's unit; `scale` converts",
            )
        rates = regroup_rates(ratio(moves, exposed) * pattern, edges, grid.edges)
        return rates if pool else panel.held(rates)


def _lived(edges: Floats, interval: int) -> Floats:
    """The mean share of an interval that those in each age group at its end have lived through."""
    low, high = edges[:-1], np.minimum(edges[1:], OLDEST)
    return 1 - (np.maximum(interval - low, 0) ** 2 - np.maximum(interval - high, 0) ** 2) / (
        2 * interval * (high - low)
    )
