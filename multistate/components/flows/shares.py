"""A census's shares of movers over an interval: as probabilities by cohort, or as the rates behind them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.arrays import Floats, Integers, ratio
from leslie.rates.ages import OLDEST, even_edges, regroup, regroup_rates, shift_rates
from leslie.rates.embedding import hazards_of
from leslie.rates.multiregional import leaving
from leslie.rates.spells import Spells
from multistate.components.flows.links import LinkPanel
from multistate.components.flows.patterns import profiled
from multistate.components.passage import shares_by_cohort
from multistate.components.single_ages import age_width, movable_people, on_single_ages
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import InputError, Problem, abridged, refusal
from multistate.spec import scenario


@dataclass(frozen=True)
class Shares:
    """A table of `probabilities` or `transitions`. Its values are [Y, links, G|1, S|1, ages]."""

    inputs: Inputs
    spec: scenario.Flows
    found: LinkPanel

    @property
    def key(self) -> str:
        return "flows.transitions" if self.spec.transitions else "flows.probabilities"

    @property
    def at_end(self) -> bool:
        return self.spec.age_at == "end"

    @property
    def width(self) -> int:
        """The usual width of the table's age groups."""
        edges = self.found.panel.edges
        return int(np.median(np.diff(edges[:-1]))) if len(edges) > 2 else self.inputs.grid.step

    @property
    def interval(self) -> int:
        """The years that the shares span."""
        return self.spec.interval or (self.width if self.spec.transitions else self.inputs.grid.step)

    @property
    def edges(self) -> Floats:
        edges = self.found.panel.edges
        lacks_children = self.spec.transitions and 0 < edges[0] <= self.interval  # those born since the last census
        return np.append(0, edges) if lacks_children else edges

    @property
    def fit_the_grid(self) -> bool:
        """Whether the shares span a step, or the years of one of the ages that it is chained from."""
        return self.interval in (self.inputs.grid.step, age_width(self.inputs.grid))

    def read(self, *, pool: bool) -> Floats:
        """The shares of movers in the table's own age groups."""
        found, edges, step = self.found, self.edges, self.inputs.grid.step
        if self.spec.transitions:
            shares = self._shares_of_counts(found.over_years(found.panel.counts(edges), pool=pool), edges)
        else:
            shares = found.panel.map(lambda values, own, _: regroup_rates(values, own, edges))
            self._check_shares(held := found.over_years(shares, pool=False), edges)
            shares = found.over_years(shares, pool=True) if pool else held
        shares[:, found.origins == found.destinations] = 0
        log, when = self.inputs.log, "end" if self.at_end else "start"
        ages = f", with ages at their {when}" if found.panel.has_age else ""
        log.note(self.key, f"the shares span {self.interval} years{ages}")
        if self.spec.interval is None and self.width != step and self.spec.probabilities:
            log.warn(
                f"{self.key} are taken per step of {step}; if they span {self.width} years, "
                f"like their age groups, add `interval: {self.width}`"
            )
        return shares

    def _at_origin(self, values: Floats) -> Floats:
        """For each link [Y, links, ...], the sum over all links out of its origin."""
        found = self.found
        return leaving(found.origins, values.swapaxes(0, 1), len(self.inputs.regions))[found.origins].swapaxes(0, 1)

    def _check_shares(self, shares: Floats, edges: Floats) -> None:
        found = self.found
        panel, stay = found.panel, (found.origins == found.destinations).reshape(1, -1, 1, 1, 1)
        total = self._at_origin(np.where(stay, 0, shares))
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

    def _shares_of_counts(self, counts: Floats, edges: Floats) -> Floats:
        found = self.found
        panel, stay = found.panel, found.origins == found.destinations
        counted = found.origins[stay & counts.any(axis=(0, 2, 3, 4))]
        if lacking := sorted(set(found.origins) - set(counted)):
            cause = f"there are no stayers for {self.inputs.regions[lacking[0]]}"
            raise refusal(panel.table.place(), cause, "add rows with the same origin and destination, or use `moves`")
        total = self._at_origin(counts)
        shares = ratio(counts, total)
        if panel.has_age and not total[..., 0].any():
            if self.spec.age_at is None:
                cause = "the first age group is empty, as it is when ages are those at the census"
                raise refusal(panel.table.place(), cause, "add `age_at: end` under flows (or `age_at: start`)")
            interval = self.interval
            unborn = (edges[1:] <= max(interval, edges[1])) & ~total.any(axis=(0, 1, 2, 3))
            first = int(unborn.argmin())
            self.inputs.log.note(
                self.key,
                f"ages below {edges[first]:g} are empty: they take the next group's share of movers, "
                "for the part of the interval that they have lived",
            )
            shares[..., :first] = shares[..., first, None] * _lived(edges, interval)[:first]
        return shares

    def by_cohort(self, shares: Floats) -> Floats:
        """Probabilities over the interval, for its cohorts of the grid's width."""
        grid, edges, interval = self.inputs.grid, self.edges, self.interval
        at_end = self.at_end and self.found.panel.has_age
        if at_end:  # the newborn's shorter exposure stays with the newborn
            shares = regroup_rates(shares / _lived(edges, interval), edges, grid.edges) * _lived(grid.edges, interval)
        else:
            shares = self._profiled(regroup_rates(shares, edges, grid.edges))
        return shares_by_cohort(shares, interval // age_width(grid), at_end=at_end)

    def probabilities(self, shares: Floats) -> Floats:
        """Those `by_cohort`, for use as they are."""
        shares = self.by_cohort(shares)
        if self._at_origin(shares).max() > 1 + 1e-9:
            cause = "spread over the model's ages, the shares of movers pass 1"
            raise self.inputs.refuse(self.key, cause, "give them for those ages")
        return shares

    def rates(self, shares: Floats) -> Floats:
        """The moves per person-year, by the grid's ages, that leave these shares after return and onward moves."""
        grid, edges, interval = self.inputs.grid, self.edges, self.interval
        rates = self._hazards(shares) / interval
        if not self.found.panel.has_age:
            return self._profiled(regroup_rates(rates, edges, grid.edges))
        # People move half an interval from the age that they are listed at.
        rates = rates / _lived(edges, interval) if self.at_end else rates
        return shift_rates(rates, edges, grid.edges, -interval / 2 if self.at_end else interval / 2)

    def _hazards(self, shares: Floats) -> Floats:
        """Over the interval. Those who move out of the run count as staying, as they do at any step."""
        found, regions = self.found, len(self.inputs.regions)
        inner, hazards = found.inner(regions), np.zeros(shares.shape)
        people, clock = self._people(shares.shape), self.inputs.grid.clock
        intervals = (clock.end - clock.start) // self.interval
        for year, own in enumerate(shares[:, inner]):
            values = own.reshape(len(own), -1, own.shape[-1])
            census = Spells(found.origins[inner], found.destinations[inner], values, regions, are_shares=True)
            listed = people.reshape(regions, *values.shape[1:])
            hazards[year, inner] = hazards_of(census, listed, intervals).reshape(own.shape)
        return hazards

    def _people(self, shape: tuple[int, ...]) -> Floats:
        """The base population [regions, G|1, S|1, ages], by the age group that the table would list it under."""
        grid, people = self.inputs.grid, movable_people(on_single_ages(self.inputs))
        people = people.reshape(len(grid.regions), grid.layers, *people.shape[1:])
        people = people.sum(tuple(axis - 1 for axis in (2, 3) if shape[axis] == 1), keepdims=True)
        if self.at_end:
            people = np.concatenate([people[..., :1].repeat(self.interval, -1), people], -1)[..., :OLDEST]
        return regroup(people, even_edges(1, people.shape[-1] - 1), self.edges)

    def _profiled(self, values: Floats) -> Floats:
        return profiled(self.inputs, self.key, self.spec.profile, self.found, values)


def _lived(edges: Floats, interval: int) -> Floats:
    """The mean share of an interval that those in each age group at its end have lived through."""
    low, high = edges[:-1], np.minimum(edges[1:], OLDEST)
    unborn = np.maximum(interval - low, 0) ** 2 - np.maximum(interval - high, 0) ** 2
    return 1 - unborn / (2 * interval * (high - low))
