"""How migrants who are given for a larger whole are shared between its regions and their groups."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.arrays import Flags, Floats, ratio
from multistate.components.migration.stated_levels import states_level
from multistate.components.migration.tables import Tables
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline
from multistate.problems import Kind, listing
from multistate.spec import scenario


def national_shares(inputs: Inputs, spec: scenario.Migration, population: Floats) -> Floats | None:
    """The states' shares [K]. Groups share as their people do, which holds only where there is no `GroupSplit`."""
    if spec.shares is None:
        return None
    people = population.sum(axis=(1, 2)).reshape(len(inputs.regions), -1)
    if spec.shares == "population":
        return people.ravel() / people.sum()
    given = inputs.by_code(dict(spec.shares), "migration.shares")
    if lacking := [region for region in inputs.regions if region not in given]:
        raise inputs.refuse(
            "migration.shares",
            f"there is no share for {listing(lacking)}",
            "add it; write 0 for none",
            Kind.SET_OF_REGIONS,
        )
    of_regions = np.array([given[region] for region in inputs.regions])
    of_groups = ratio(people, people.sum(1, keepdims=True), 1 / people.shape[1])
    return (of_regions[:, None] * of_groups).ravel()


def prevails(net: Floats, over: int | tuple[int, ...]) -> Flags:
    """Whether gains or losses clearly prevail `over` some axes, so that net figures can be scaled to another sum."""
    return np.asarray(np.abs(net.sum(over, keepdims=True)) > 0.5 * np.abs(net).sum(over, keepdims=True))


@dataclass(frozen=True)
class GroupSplit:
    """The groups' shares in the migrants by which a region's driver differs from its tables."""

    mix: Timeline[Floats]
    """[regions, groups, 1|S]: summing to 1 over the groups, or all 0 where the groups keep their own amounts."""

    def applied(self, period: int, amounts: Floats) -> Floats:
        """Migrants [K, 1|S, 1|D], with each region's sum shared out anew."""
        mix = self.mix[period][..., None]
        by_group = amounts.reshape(*mix.shape[:2], *amounts.shape[1:])
        shared = np.where(mix.any(1, keepdims=True), mix * by_group.sum(1, keepdims=True), by_group)
        return shared.reshape(amounts.shape)


def group_split(inputs: Inputs, spec: scenario.Migration, tables: Tables, over: tuple[int, ...]) -> GroupSplit | None:
    """None without groups, or if the driver has a value for each. The tables [K, S, A] are summed `over` some axes.

    The groups' net figures are scaled where one direction prevails. Elsewhere the change goes to the groups as
    gross migration does, and in a region without migrants as that of all regions does.
    """
    grid, whole = inputs.grid, _for_whole_region(inputs, spec)
    if not grid.groups or not whole.any():
        return None

    def mix(net: Floats, gross: Floats) -> Floats:
        shape = (len(grid.regions), grid.layers, -1)
        net, gross = net.sum(over).reshape(shape), np.abs(gross).sum(over).reshape(shape)
        gross = np.where(gross.any(1, keepdims=True), gross, gross.sum(0))
        chosen = np.where(prevails(net, 1), net, gross)
        return ratio(chosen, chosen.sum(1, keepdims=True)) * whole[:, None, None]

    mixes = Timeline.combine(mix, tables.net, tables.arrivals or tables.net)
    like = "in the tables' migrants" if mixes[grid.clock.lag].any() else "in the people, as no table has migrants"
    inputs.log.note(f"migration.{spec.given('total', 'rate')[0]}", f"a region's groups share in it as they do {like}")
    return GroupSplit(mixes)


def _for_whole_region(inputs: Inputs, spec: scenario.Migration) -> Flags:
    """[regions]: whether the driver has one figure for all of a region's groups. A plain 0 is 0 for each of them."""
    if spec.rate is None:
        national = spec.total is not None and spec.shares is not None and spec.total.value != 0
        return np.full(len(inputs.regions), national)
    rates = dict.fromkeys(inputs.regions, spec.rate)
    if spec.rate.by_region:
        rates = inputs.by_code(dict(spec.rate.by_region), "migration.rate.by_region")
    whole = [region for region, rate in rates.items() if rate.law and states_level(rate.law) and rate.value != 0]
    return np.isin(inputs.regions, whole)
