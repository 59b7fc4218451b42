"""Changes between the groups of a region, and the group of the newborn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie import elements, multiregional
from leslie.ages import regroup_rates
from leslie.arrays import Floats, ratio
from multistate.model.arrange import Axis, arrange
from multistate.model.grid import folded
from multistate.model.occurrences import refuse_per_thousand
from multistate.model.panel import Role
from multistate.model.reader import Reader
from multistate.model.timeline import Timeline
from multistate.problems import choose_from, refusal
from multistate.spec.base import Source
from multistate.spec.office import Groups as Spec


@dataclass(frozen=True)
class Groups:
    changes: Timeline[elements.Moves] | None = None
    inheritance: Timeline[Floats] | None = None
    """[regions, child's group, mother's group]."""


def build(reader: Reader) -> Groups:
    spec = reader.scenario.groups
    if spec is None:
        return Groups()
    reader.log.note(
        "groups",
        ", ".join(reader.grid.groups)
        + ("" if spec.given("newborn", "newborn_shares") else "; children take their mother's group"),
    )
    return Groups(_changes(reader, spec), _inheritance(reader, spec))


def _between_groups(reader: Reader, key: str, source: Source) -> Timeline[Floats]:
    """Values [regions, from, to, S, A] of a table with from_group and to_group; 0 for pairs that it lacks."""
    grid, size = reader.grid, reader.grid.layers

    def read(part: Reader) -> Timeline[Floats]:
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
            arrange(table, Role(), regions, Axis(positions, names), part.axis(table, "sex", grid.sexes, str)),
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

    return reader.gather(source, read=read)


def _changes(reader: Reader, spec: Spec) -> Timeline[elements.Moves] | None:
    if (source := spec.probabilities or spec.rates) is None:
        return None
    grid, key = reader.grid, "groups.rates" if spec.rates else "groups.probabilities"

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
            raise reader.refuse(
                key, f"the shares that leave {state} sum to {found.leaving.max():g}", "keep their sum to 1 or less"
            )
        return found

    return _between_groups(reader, key, source).map(moves)


def _inheritance(reader: Reader, spec: Spec) -> Timeline[Floats] | None:
    grid, own = reader.grid, np.eye(reader.grid.layers)
    if spec.newborn_shares:

        def from_table(values: Floats) -> Floats:
            shares = values[..., 0, 0]
            total = shares.sum(2, keepdims=True)
            if (wrong := np.argwhere((total > 0) & (np.abs(total - 1) > 1e-6))).size:
                cause = f"the shares of {grid.groups[wrong[0, 1]]} mothers' children sum to {total[tuple(wrong[0])]:g}"
                raise reader.refuse("groups.newborn_shares", cause, "make them sum to 1")
            return np.where(total > 0, ratio(shares, total), own).swapaxes(1, 2)

        return _between_groups(reader, "groups.newborn_shares", spec.newborn_shares).map(from_table)
    if spec.newborn is None:
        return None
    rule = {mother: {spec.newborn: 1.0} for mother in grid.groups} if isinstance(spec.newborn, str) else spec.newborn
    for mother, shares in rule.items():
        column = group_position(reader, "groups.newborn", mother)
        own[:, column] = 0
        for child, share in shares.items():
            own[group_position(reader, "groups.newborn", child), column] = share / sum(shares.values())
    return Timeline.constant(np.broadcast_to(own, (len(grid.regions), *own.shape)), grid.clock)


def group_position(reader: Reader, key: str, name: str) -> int:
    known = [folded(group) for group in reader.grid.groups]
    if folded(name) not in known:
        raise reader.refuse(
            key,
            f"unknown group '{name}'",
            choose_from(name, reader.grid.groups) if known else "add `groups` to the scenario",
        )
    return known.index(folded(name))
