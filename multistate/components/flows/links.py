"""Tables of origins and destinations, as values on the links between states."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from leslie.arrays import Flags, Floats, Integers, ratio
from multistate.inputs.panel import Panel, Role
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.tabulation import Axis, numbered
from multistate.problems import InputError, listing
from multistate.spec.base import Source
from multistate.tables.table import Table

ENDS = ("origin", "destination")


class _Names(Sequence[str]):
    """`A to B` for each link, made only when a message needs it."""

    def __init__(self, codes: Sequence[str], origins: Integers, destinations: Integers) -> None:
        self.codes, self.origins, self.destinations = codes, origins, destinations

    def __len__(self) -> int:
        return len(self.origins)

    def __getitem__(self, link: Any) -> Any:
        return f"{self.codes[self.origins[link]]} to {self.codes[self.destinations[link]]}"


@dataclass(frozen=True)
class LinkPanel:
    """A panel whose units are links out of the model's regions. A destination past the last is outside the run."""

    panel: Panel
    origins: Integers
    destinations: Integers

    def inner(self, regions: int) -> Flags:
        """The links between two different regions of the run."""
        return (self.destinations < regions) & (self.origins != self.destinations)

    def listed(self, regions: int) -> Flags:
        """[Y, regions]: whether an origin has rows in a year."""
        listed = np.zeros((len(self.panel.years), regions), bool)
        for year, present in enumerate(np.any(self.panel.present, axis=(2, 3))):
            listed[year, self.origins[present]] = True
        return listed

    def weights(self, regions: int) -> Floats:
        """[Y, regions]: each year's share in the pool of an origin."""
        panel, years = self.panel, np.zeros((regions, len(self.panel.years)))
        np.maximum.at(
            years, self.origins, (panel.present if panel.weights is None else panel.weights).max(axis=(2, 3)).T
        )
        return ratio(years, years.sum(1, keepdims=True), 1 / len(panel.years)).T

    def with_zeros(self) -> LinkPanel:
        """For counts: a link without rows in a year is zero, if other links out of its origin have rows then."""
        panel = self.panel
        zero = self.listed(self.origins.max() + 1)[:, self.origins, None, None] & ~panel.present
        if not zero.any():
            return self
        layout = np.where(zero, panel.layout.max(axis=(1, 2, 3), keepdims=True), panel.layout)
        return replace(self, panel=replace(panel, layout=layout, values=np.where(zero[..., None], 0, panel.values)))

    def over_years(self, values: Floats, *, pool: bool) -> Floats:
        """Mapped values pooled over the years that each link has, or else held from each of them to the next."""
        return (
            self.panel.mean(values)
            if pool
            else self.panel.held(values if np.isfinite(values).all() else np.nan_to_num(values))
        )


def link_panel(inputs: Inputs, key: str, source: Source, role: Role) -> LinkPanel | None:
    """All years of a table of flows; None if no row leaves a region of the run."""
    if source.by_region:
        raise inputs.refuse(key, "flows cannot be given by_region", "put them in one table with origin and destination")
    table, grid = inputs.table(key, source), inputs.grid
    for column in ENDS:
        table.demand(column, f"{key} needs a column {column}")
    table, others = _known(inputs, table)
    table = inputs.with_zeros(key, source, table)
    codes = (*grid.regions, *others)
    origin, destination = (
        inputs.axis(table, column, codes, lambda label: grid.known.find(label, table.aliases) or label).positions
        for column in ENDS
    )
    inside = origin < len(grid.regions)
    if others:
        inputs.log.warn(f"{key}: moves from and to {listing(others, 5)} are left out, as the run does not have them")
    if not inside.any():
        return None
    pair: Integers = origin.astype(np.int32 if len(codes) ** 2 < 2**31 else np.int64)
    pair *= len(codes)
    pair += destination
    if inside.all():
        positions, pairs = numbered(pair)
    else:
        positions = np.full(len(origin), -1, np.int32)
        positions[inside], pairs = numbered(pair[inside])
    del origin, destination, pair
    origins, destinations = np.divmod(pairs.astype(np.int64), len(codes))
    unit = Axis(positions, _Names(codes, origins, destinations))
    found = LinkPanel(inputs.tabulate(key, source, table, role, unit), origins, destinations)
    return found.with_zeros() if role.sparse else found


def _known(inputs: Inputs, table: Table) -> tuple[Table, list[str]]:
    """The table with any unknown regions among its problems, and the known ones outside the run."""
    known, others, problems = inputs.grid.known, set(), []
    for column in ENDS:
        found = {label: known.find(label, table.aliases) for label in table.labels(column)}
        strays = [label for label, code in found.items() if code is None]
        # A table of the world's flows also has territories that are too small to be bundled.
        small = {label for label in strays if known.countries and len(found) > 100 and re.fullmatch("[A-Z]{3}", label)}
        problems += inputs.unknown(table, column, [label for label in strays if label not in small])
        others |= {code or label for label, code in found.items() if code not in inputs.grid.position}
    if problems and not any(
        known.find(label, table.aliases) in inputs.grid.position for label in table.labels("origin")
    ):
        raise InputError(problems)
    return replace(table, problems=(*table.problems, *problems)), sorted(others)


def on_states(
    inputs: Inputs, origins: Integers, destinations: Integers, values: Floats
) -> tuple[Integers, Integers, Floats]:
    """Links between regions with values [links, G|1, S|1, ...] as links between states with values [links, S, ...]."""
    layers, sexes = inputs.grid.layers, len(inputs.grid.sexes)
    ends = ((regions[:, None] * layers + np.arange(layers)).ravel() for regions in (origins, destinations))
    shape = (len(origins), layers, sexes, *values.shape[3:])
    return *ends, np.broadcast_to(values, shape).reshape(-1, *shape[2:])  # type: ignore[return-value]
