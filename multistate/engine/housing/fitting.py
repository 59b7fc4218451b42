"""A step whose migration is adjusted until each planned region's households fit its dwellings.

A trial step shows how many migrants are lacking. Half of them join at the start, and then live, move and have
children like anybody else. Those who join at the end close the gap exactly. Fewer migrants are negative ones.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leslie.arrays import Flags, Floats, ratio
from leslie.projection.elements import Step
from leslie.projection.individual import Chance
from leslie.projection.step import Events
from multistate.components.housing.component import HOUSEHOLDS, NEEDED, Homes, Housing
from multistate.drivers.streams import Streams
from multistate.engine import stepping
from multistate.engine.balancing import Goal, by_end_age
from multistate.engine.common_shocks import leading_shocks
from multistate.engine.elements import Settle
from multistate.engine.housing.exchange import MOST_TAKEN, ClosedArea, closed_areas, keep_totals
from multistate.model.plan import Plan

MIGRANTS, MISFIT = "housing migrants", "housing misfit"
"""In a step's details, [regions, D]: the net migrants that the dwellings brought, and the households over those that
the dwellings hold, less 1."""
UNFILLED = "housing: the dwellings and `controls` cannot both be met, so the controls hold"
NOTABLE_MISFIT = 1e-3


class HousedBatch:
    """Steps a batch as `stepping.step_to` does, with the plan's `housing` if it has any."""

    def __init__(self, plan: Plan, streams: Streams) -> None:
        self.plan, self.streams = plan, streams
        self._homes = plan.housing.draw(replace(streams, leading=leading_shocks(plan))) if plan.housing else None

    def indicators(self, date: int, n: Floats) -> dict[str, Floats]:
        """[K, D] of the batch n[K, S, A + 1, D] at a date."""
        if self.plan.housing is None or self._homes is None:
            return {}
        homes = self._homes(date)
        households = (homes.headship * self._residents(date, n)).sum(axis=(1, 2))
        found = {HOUSEHOLDS: households, NEEDED: households / np.repeat(homes.occupancy, self.plan.grid.layers, 0)}
        return {name: found[name] for name in self.plan.housing.indicators}

    def step_to(
        self, date: int, n: Floats, step: Step, goals: list[Goal], settle: Settle, *, detailed: bool = False
    ) -> tuple[Events, dict[str, Floats]]:
        plan, housing, streams = self.plan, self.plan.housing, self.streams
        if housing is None or self._homes is None or np.isnan(housing.dwellings[date]).all():
            return stepping.step_to(date, n, step, goals, plan, streams, settle, detailed=detailed)
        target = _Target(housing, date, self._homes(date), closed_areas(goals, plan.grid.shape))

        early = np.zeros(n[:, :, :-1].shape)
        if housing.early:
            stepping.step_to(date, trial := n.copy(), step, goals, plan, replace(streams, flags={}), settle)
            lacking = target.gap(self._residents(date, trial))
            early = self._join(n, target.early(lacking, self._residents(date - 1, n)), f"early.{date}")
        events, details = stepping.step_to(date, n, step, goals, plan, streams, settle, detailed=detailed)
        late = self._join(n, target.late(self._residents(date, n)), f"late.{date}")

        late[:, :, 1:] += early[:, :, :-1]  # both by age at the end
        late[:, :, -1] += early[:, :, -1]
        _book(late, target.areas, events, details)
        details[MIGRANTS] = target.by_region(late)
        details[MISFIT] = target.misfit(self._residents(date, n))
        if target.areas:
            streams.flag(UNFILLED, np.abs(details[MISFIT]) > NOTABLE_MISFIT)
        return events, details

    def _residents(self, date: int, n: Floats) -> Floats:
        """[K, S, A, D]: the people outside the special population."""
        special = stepping.special_at(self.plan, date, self.streams)
        return n[:, :, :-1] if special is None else np.maximum(n[:, :, :-1] - special[..., None], 0)

    def _join(self, n: Floats, migrants: Floats, name: str) -> Floats:
        """Add migrants [K, S, A, D] to the batch, as whole persons if it has those, and return them."""
        if stepping.whole_persons(self.plan.noise, self.streams):
            migrants = Chance(self.streams.generators(f"noise.housing.{name}")).rounded(migrants)
        migrants = np.maximum(migrants, -n[:, :, :-1])  # against rounding, where everybody leaves
        n[:, :, :-1] += migrants
        return migrants


@dataclass(frozen=True)
class _Target:
    """The households that the dwellings hold at the end of a step, and the migrants [K, S, A, D] who bring them."""

    housing: Housing
    date: int
    homes: Homes
    areas: list[ClosedArea]

    def by_region(self, cells: Floats) -> Floats:
        """Sums [regions, 1|D] of [K, S, A, 1|D]."""
        return np.asarray(cells.reshape(len(self._led), -1, cells.shape[-1]).sum(1))

    def _by_state(self, values: Floats) -> Floats:
        """[K, 1, 1, 1|D] from [regions, 1|D]."""
        return np.repeat(values, self.housing.grid.layers, 0)[:, None, None]

    def _households(self, people: Floats) -> Floats:
        return self.by_region(self.homes.headship * people)

    @cached_property
    def _led(self) -> Flags:
        """[regions]."""
        return np.isfinite(self.housing.dwellings[self.date])

    @cached_property
    def _wanted(self) -> Floats:
        """[regions, 1|D]; 0 where there is no plan."""
        return np.nan_to_num(self.housing.dwellings[self.date])[:, None] * self.homes.occupancy

    @cached_property
    def _cohorts(self) -> Floats:
        """[K, S, A + 1, 1]."""
        return self.housing.movers[self.date - 1 + self.housing.grid.clock.lag][..., None]

    def gap(self, people: Floats) -> Floats:
        """The households [regions, D] to gain. In a closed area with plans only, all miss theirs by the same ratio."""
        gap = self._led[:, None] * (self._wanted - self._households(people))
        for area in self.areas:
            regions = area.states[:: self.housing.grid.layers]
            if area.held.all() and self._led[regions].all():
                wanted = self._wanted[regions]
                gap[regions] -= gap[regions].sum(0) * ratio(wanted, wanted.sum(0), 1 / regions.sum())
        return gap

    def misfit(self, people: Floats) -> Floats:
        """[regions, D]; 1 where there are households but no room for any."""
        households = self._led[:, None] * self._households(people)
        return np.where(self._wanted > 0, ratio(households, self._wanted) - 1, households > 1e-6)

    def early(self, gap: Floats, people: Floats) -> Floats:
        """By age at the start, for the `people` then and the `gap` that would be left at the end."""
        migrants = ratio(gap, self._households(by_end_age(self._cohorts)))
        change = np.maximum(
            self.housing.early * self._cohorts[:, :, 1:] * self._by_state(migrants), -MOST_TAKEN * people
        )
        return self._within_areas(change, people, [area.at_start() for area in self.areas])

    def late(self, people: Floats) -> Floats:
        """By age at the end. Where the migrants' ages have too few people to take, all ages give the rest alike."""
        cohorts, gap = self._cohorts.copy(), self.gap(people)
        cohorts[:, :, 0] /= 1 - self.housing.early  # none of those born in the step can have come early
        ages = by_end_age(cohorts)
        change = np.maximum(ages * self._by_state(ratio(gap, self._households(ages))), -MOST_TAKEN * people)
        left = people + change
        change += left * self._by_state(ratio(gap - self._households(change), self._households(left)))
        return self._within_areas(change, people, self.areas)

    def _within_areas(self, change: Floats, people: Floats, areas: list[ClosedArea]) -> Floats:
        for area in areas:
            keep_totals(change, people, np.repeat(self._led, self.housing.grid.layers), area)
        return change


def _book(migrants: Floats, areas: list[ClosedArea], events: Events, details: dict[str, Floats]) -> None:
    """Migrants [K, S, A, D] are net moves where a control holds their cell, and otherwise come from outside."""
    external = migrants.copy()
    for area in areas:
        moved = (migrants[area.states] * area.held[..., None]).sum(axis=(1, 2))
        events.moves_in[area.states] += np.maximum(moved, 0)
        events.moves_out[area.states] += np.maximum(-moved, 0)
        external[area.states] *= ~area.held[..., None]
    events.external += external.sum(axis=(1, 2))
    if "external" in details:
        details["external"] = details["external"] + external
