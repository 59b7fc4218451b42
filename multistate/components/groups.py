"""Changes between the groups of a region, and the group of the newborn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.arrays import Floats, ratio
from leslie.projection import elements
from leslie.rates import multiregional
from leslie.rates.ages import regroup_rates
from multistate.inputs.panel import Role
from multistate.inputs.scenario_inputs import Inputs, group_position
from multistate.inputs.tabulation import Axis, tabulate
from multistate.inputs.timeline import Timeline
from multistate.inputs.units import refuse_per_thousand
from multistate.problems import refusal
from multistate.spec.base import Source
from multistate.spec.office import Groups as Spec


@dataclass(frozen=True)
class Groups:
    changes: Timeline[elements.Moves] | None = None
    inheritance: Timeline[Floats] | None = None
    """[regions, child's group, mother's group]."""


def build(inputs: Inputs) -> Groups:
    spec = inputs.scenario.groups
    if spec is None:
        return Groups()
    inputs.log.note(
        "groups",
        ", ".join(inputs.grid.groups)
        + ("" if spec.given("newborn", "newborn_shares") else "; children take their mother's group"),
    )
    return Groups(_changes(inputs, spec), _inheritance(inputs, spec))


def _between_groups(inputs: Inputs, key: str, source: Source) -> Timeline[Floats]:
    """Values [regions, from, to, S, A] of a table with from_group and to_group; 0 for pairs that it lacks."""
    grid, size = inputs.grid, inputs.grid.layers

    def read(part: Inputs) -> Timeline[Floats]:
        table = part.table(key, source)
        for column in "from_group", "to_group":
            table.demand(column, f"{key} needs a column {column}")
        earlier, later = (part.group_axis(table, column).positions for column in ("from_group", "to_group"))
        pairs, positions = np.unique(earlier * size + later, return_inverse=True)
        names = [f"{grid.groups[pair // size]} to {grid.groups[pair % size]}" for pair in pairs]
        regions = part.axis(table, "region", part.regions, lambda label: grid.known.find(label, table.aliases))
        panel = part.used(
            key,
            source,
            tabulate(table, Role(), regions, Axis(positions, names), part.axis(table, "sex", grid.sexes, str)),
        )
        refuse_per_thousand(panel, key, 1.0)
        if key.endswith("shares") and (panel.has_age or table.has("sex")):
            raise refusal(table.place(1), "the newborn's shares cannot differ by age or sex", "remove those columns")

        def spread(values: Floats) -> Floats:
            out = np.zeros((len(part.regions), size * size, *grid.shape[1:]))
            out[:, pairs] = values
            return out.reshape(len(out), size, size, *grid.shape[1:])

        return part.timeline(
            key, source, panel, panel.map(lambda values, edges, _: regroup_rates(values, edges, grid.edges))
        ).map(spread)

    return inputs.gather(source, read=read)


def _changes(inputs: Inputs, spec: Spec) -> Timeline[elements.Moves] | None:
    if (source := spec.probabilities or spec.rates) is None:
        return None
    grid, key = inputs.grid, "groups.rates" if spec.rates else "groups.probabilities"

    def moves(values: Floats) -> elements.Moves:
        regions, earlier, later = np.nonzero(values.any(axis=(3, 4)) & ~np.eye(grid.layers, dtype=bool))
        links = regions * grid.layers + earlier, regions * grid.layers + later, values[regions, earlier, later]
        if spec.rates:
            return elements.Moves.from_links(
                *multiregional.competing_risks(links, grid.shape[0], grid.step), grid.shape[0]
            )
        shares = links[2]
        by_cohort = np.concatenate(
            [shares, shares[..., -1:]] if spec.age_at == "end" else [shares[..., :1] / 2, shares], -1
        )
        found = elements.Moves.from_links(*links[:2], by_cohort, grid.shape[0])
        if found.leaving.max(initial=0) > 1 + 1e-9:
            state = grid.state(found.leaving.max(axis=(0, 1)).argmax())
            raise inputs.refuse(
                key, f"the shares that leave {state} sum to {found.leaving.max():g}", "keep their sum to 1 or less"
            )
        return found

    return _between_groups(inputs, key, source).map(moves)


def _inheritance(inputs: Inputs, spec: Spec) -> Timeline[Floats] | None:
    grid, own = inputs.grid, np.eye(inputs.grid.layers)
    if spec.newborn_shares:

        def from_table(values: Floats) -> Floats:
            shares = values[..., 0, 0]
            total = shares.sum(2, keepdims=True)
            if (wrong := np.argwhere((total > 0) & (np.abs(total - 1) > 1e-6))).size:
                cause = f"the shares of {grid.groups[wrong[0, 1]]} mothers' children sum to {total[tuple(wrong[0])]:g}"
                raise inputs.refuse("groups.newborn_shares", cause, "make them sum to 1")
            return np.where(total > 0, ratio(shares, total), own).swapaxes(1, 2)

        return _between_groups(inputs, "groups.newborn_shares", spec.newborn_shares).map(from_table)
    if spec.newborn is None:
        return None
    rule = {mother: {spec.newborn: 1.0} for mother in grid.groups} if isinstance(spec.newborn, str) else spec.newborn
    for mother, shares in rule.items():
        column = group_position(inputs, "groups.newborn", mother)
        own[:, column] = 0
        for child, share in shares.items():
            own[group_position(inputs, "groups.newborn", child), column] = share / sum(shares.values())
    return Timeline.constant(np.broadcast_to(own, (len(grid.regions), *own.shape)), grid.clock)
