"""Regions that follow others: they take the other's parameters, and keep or close their gap to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leslie.arrays import Floats, Integers
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline
from multistate.spec.clock import Clock
from multistate.spec.models import Convergence

STEEPNESS = 8.0
"""The logistic shape is the part of that curve within this many logits, stretched to run from 0 to 1."""


@dataclass(frozen=True)
class Follower:
    region: int
    leader: int
    sexes: tuple[int, ...]
    spec: Convergence

    def closed(self, years: Integers) -> Floats:
        """The share of the gap that is closed in each year."""
        if self.spec.years is None:
            return np.zeros(len(years))
        first, last = self.spec.years
        share = np.interp(years, [min(first, last - 1), last], [0.0, 1.0])
        if self.spec.shape == "linear":
            return share
        return (1 + np.tanh(STEEPNESS * (share - 0.5) / 2) / np.tanh(STEEPNESS / 4)) / 2


@dataclass(frozen=True)
class Followers:
    """For arrays whose axes are states and sexes."""

    clock: Clock
    shape: tuple[int, int, int]
    """Regions, groups in each, and sexes."""
    members: tuple[Follower, ...] = ()

    @cached_property
    def leaders(self) -> Integers:
        """[K, S]: the state whose parameters each takes; its own if it follows none."""
        leaders = np.broadcast_to(
            np.arange(self.shape[0] * self.shape[1]).reshape(*self.shape[:2], 1), self.shape
        ).copy()
        for member in self.members:
            leaders[member.region][:, member.sexes] = leaders[member.leader][:, member.sexes]
        return leaders.reshape(-1, self.shape[2])

    @property
    def closed(self) -> Floats:
        """[periods, K, S]: the share of each gap that is closed."""
        closed = np.zeros((self.clock.steps + 1, *self.shape))
        for member in self.members:
            by_period = self.clock.by_period(member.closed(self.clock.years))
            closed[:, member.region][..., member.sexes] = by_period[:, None, None]
        return closed.reshape(len(closed), -1, self.shape[2])

    def blended(self, rates: Timeline[Floats]) -> Timeline[Floats]:
        """Rates [K, S, ...] by period, with the gaps closed as far as they are by then."""
        if not self.members:
            return rates
        distinct, index = np.unique(self.closed, axis=0, return_inverse=True)
        leaders, sexes = self.leaders, np.arange(self.shape[2])

        def blend(values: Floats, closed: Floats) -> Floats:
            return values + closed.reshape(closed.shape + (1,) * (values.ndim - 2)) * (values[leaders, sexes] - values)

        return Timeline.combine(blend, rates, Timeline(tuple(distinct), index.ravel()))


def followers(inputs: Inputs, section: str, entries: Sequence[Convergence], sexes: int) -> Followers:
    grid, members = inputs.grid, []
    for at, entry in enumerate(entries):
        key = f"{section}.converge.{at}"
        region, leader = (next(iter(inputs.by_code({name: None}, key)), None) for name in (entry.region, entry.to))
        if entry.sex and section == "fertility":
            raise inputs.refuse(f"{key}.sex", "fertility is the same for both sexes", "remove sex")
        if region is None or entry.sex not in (None, *grid.sexes):
            continue
        if leader is None or leader == region:
            raise inputs.refuse(key, f"{region} cannot follow {entry.to}", "name another region of the run")
        chosen = tuple(range(sexes)) if entry.sex is None else (grid.sexes.index(entry.sex),)
        members.append(Follower(grid.position[region], grid.position[leader], chosen, entry))
        gap = f"closes its gap from {entry.years[0]} to {entry.years[1]}" if entry.years else "keeps its gap"
        inputs.log.note(
            f"{section}.converge",
            f"{region}{f' ({entry.sex})' if entry.sex else ''} takes the parameters of {leader}, and {gap}",
            uses=f"{key}.years" if entry.years else key,
        )
    following = [(member.region, sex) for member in members for sex in member.sexes]
    if len(set(following)) < len(following) or any(
        (member.leader, sex) in following for member in members for sex in member.sexes
    ):
        raise inputs.refuse(
            f"{section}.converge",
            "a region follows twice, or follows one that follows",
            "let each follow one leading region",
        )
    return Followers(grid.clock, (len(grid.regions), grid.layers, sexes), tuple(members))
