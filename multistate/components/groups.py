"""Changes between the groups of a region, and the group of the newborn."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from leslie.arrays import Floats, ratio
from leslie.projection import elements
from leslie.rates.ages import even_edges, regroup_rates, shift_rates
from leslie.rates.embedding import hazards_of
from leslie.rates.multiregional import Links, leaving
from leslie.rates.spells import Spells
from multistate.components import passage
from multistate.components.single_ages import age_width, divide_groups, movable_people, on_single_ages
from multistate.inputs.panel import Role
from multistate.inputs.scenario_inputs import Inputs, group_position
from multistate.inputs.tabulation import Axis, tabulate
from multistate.inputs.timeline import Timeline
from multistate.inputs.units import refuse_per_thousand
from multistate.problems import refusal
from multistate.spec.base import Source
from multistate.spec.groups_and_controls import Groups as Spec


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


def _between_groups(inputs: Inputs, key: str, source: Source) -> tuple[Timeline[Floats], list[Floats]]:
    """Values [regions, from, to, S, A] of tables with from_group and to_group, 0 for pairs that they lack; and the
    edges of each table's own age groups."""
    grid, size, all_edges = inputs.grid, inputs.grid.layers, []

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
        all_edges.append(panel.edges)
        if key.endswith("shares") and (panel.has_age or table.has("sex")):
            raise refusal(table.place(1), "the newborn's shares cannot differ by age or sex", "remove those columns")

        def spread(values: Floats) -> Floats:
            out = np.zeros((len(part.regions), size * size, *grid.shape[1:]))
            out[:, pairs] = values
            return out.reshape(len(out), size, size, *grid.shape[1:])

        return part.timeline(
            key, source, panel, panel.map(lambda values, edges, _: regroup_rates(values, edges, grid.edges))
        ).map(spread)

    return inputs.gather(source, read=read), all_edges


def _changes(inputs: Inputs, spec: Spec) -> Timeline[elements.Moves] | None:
    if (source := spec.probabilities or spec.rates) is None:
        return None
    grid, key = inputs.grid, "groups.rates" if spec.rates else "groups.probabilities"
    values, all_edges = _between_groups(inputs, key, source)
    interval, reader = spec.interval or grid.step, inputs
    if any(divide_groups(grid, edges) for edges in all_edges) or interval < grid.step:
        reader = on_single_ages(inputs)
        values = _between_groups(reader.quiet(), key, source)[0]

    def links(values: Floats) -> Links:
        regions, earlier, later = np.nonzero(values.any(axis=(3, 4)) & ~np.eye(grid.layers, dtype=bool))
        return regions * grid.layers + earlier, regions * grid.layers + later, values[regions, earlier, later]

    tables = values.map(links)
    if spec.probabilities:
        _say_span(inputs, spec, all_edges)
        tables = tables.map(partial(_by_cohort, reader, spec, interval))
    if spec.probabilities and interval <= grid.step:
        found = passage.probabilities(
            inputs, key, tables, partial(passage.spells_of_shares, reader.grid, span=interval)
        )
    else:
        rates = tables if spec.rates else tables.map(partial(_yearly_rates, inputs, interval))
        found = passage.probabilities(inputs, key, rates, partial(passage.spells_of_rates, reader.grid))
        if spec.probabilities:
            given = Spells(*tables[grid.clock.lag], grid.shape[0], are_shares=True, ages=interval)
            cause = f"{key}: no rates by age give exactly these shares over {interval} years"
            passage.warn_of_gap(inputs, found[grid.clock.lag], given, cause, f"use `step: {interval}`")
        elif reader is inputs:
            passage.warn_of_steep_groups(inputs, key, rates[grid.clock.lag], found[grid.clock.lag])
    return found.map(lambda links: elements.Moves.from_links(*links, grid.shape[0]))


def _say_span(inputs: Inputs, spec: Spec, all_edges: list[Floats]) -> None:
    key, step = "groups.probabilities", inputs.grid.step
    inputs.log.note(key, f"the shares span {spec.interval or step} years, with ages at their {spec.age_at}")
    widths = {int(np.median(np.diff(edges[:-1]))) for edges in all_edges if len(edges) > 2}
    if spec.interval is None and (others := widths & {1, 5} - {step}):
        inputs.log.warn(
            f"{key} are taken per step of {step}; if they span {min(others)} years, like their age groups, "
            f"add `interval: {min(others)}`, or else `interval: {step}` to confirm"
        )


def _by_cohort(reader: Inputs, spec: Spec, interval: int, links: Links) -> Links:
    """Probabilities by age as those of the cohorts of their interval."""
    grid, (origins, destinations, shares) = reader.grid, links
    shares = passage.shares_by_cohort(shares, interval // age_width(grid), at_end=spec.age_at == "end")
    most = leaving(origins, shares, grid.shape[0]).max(axis=(1, 2))
    if most.max() > 1 + 1e-9:
        cause = f"the shares that leave {grid.state(most.argmax())} sum to {most.max():g}"
        raise reader.refuse("groups.probabilities", cause, "keep their sum to 1 or less")
    return origins, destinations, shares


def _yearly_rates(inputs: Inputs, interval: int, links: Links) -> Links:
    """Rates by single age, from probabilities over several years by single age at their end."""
    grid = inputs.grid
    shares = Spells(*links, grid.shape[0], are_shares=True)
    people = movable_people(inputs)
    people = np.concatenate([people[..., :interval], people], -1)
    hazards = hazards_of(shares, people, grid.clock.steps // interval)
    years_lived = np.minimum(np.arange(shares.starts) + 0.5, interval)
    rates = shift_rates(hazards / years_lived, even_edges(1, shares.starts - 1), grid.edges, -interval / 2)
    return *links[:2], rates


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

        return _between_groups(inputs, "groups.newborn_shares", spec.newborn_shares)[0].map(from_table)
    if spec.newborn is None:
        return None
    rule = {mother: {spec.newborn: 1.0} for mother in grid.groups} if isinstance(spec.newborn, str) else spec.newborn
    for mother, shares in rule.items():
        column = group_position(inputs, "groups.newborn", mother)
        own[:, column] = 0
        for child, share in shares.items():
            own[group_position(inputs, "groups.newborn", child), column] = share / sum(shares.values())
    return Timeline.constant(np.broadcast_to(own, (len(grid.regions), *own.shape)), grid.clock)
