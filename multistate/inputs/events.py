"""Rates from counts of events and their exposure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.arrays import Floats, Integers, ratio
from multistate.inputs.exposure import exposure_panel, person_years
from multistate.inputs.grid import folded
from multistate.inputs.panel import Panel, shared_edges
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS, held
from multistate.problems import listing, refusal
from multistate.spec.base import Source

FEW = 100
"""With fewer events than this, chance alone moves a rate by more than a tenth."""


@dataclass(frozen=True)
class Occurrences:
    """Events per year and person-years, [Y, U, G, S, age groups]."""

    years: Integers
    edges: Floats
    events: Floats
    exposure: Floats

    def rates(self) -> Floats:
        """Events over exposure; NaN where there is no exposure."""
        return ratio(self.events, self.exposure, np.nan)


def occurrences(
    inputs: Inputs, key: str, panel: Panel, exposure: Source | None, sexes: tuple[str, ...], *, pool: bool
) -> Occurrences:
    """Match a panel of events to their exposure, on the age groups that both tables have."""
    exposure_key = f"{key.split('.')[0]}.exposure"
    people = exposure_panel(inputs, exposure_key, exposure, sexes)
    near = people.rows(
        np.abs(people.years[:, None] - panel.years).min(1) <= np.abs(people.years[:, None] - panel.years).min() + 1
    )
    edges = shared_edges(panel.edges, (near if near.present.any() else people).edges)
    if exposure is None:
        inputs.log.note(key, "exposure is the population in the middle of each year")
    if exposure is not None and inputs.own(exposure_key, exposure).years and (pool or len(panel.years) == 1):
        lived = np.repeat(people.mean(people.counts(edges)), len(panel.years), axis=0)
    else:
        lived = person_years(inputs, key, people, panel.years, edges, stock=exposure is None)
    events = panel.counts(edges)
    _demand_same_people(inputs, key, panel, exposure, people)
    for axis, name in (1, "region"), (2, "group"), (3, "sex"):
        if events.shape[axis] < lived.shape[axis]:
            lived = lived.sum(axis, keepdims=True)
            inputs.log.note(
                key, f"there is no column {name}, so the counts are set against the exposure of all together"
            )
        elif events.shape[axis] > lived.shape[axis]:
            raise refusal(
                people.table.place(1),
                f"the exposure needs figures by {name}, as {key} has",
                f"add a column `{name}`",
            )
    lost = panel.present & np.isnan(lived).all(-1)
    if lost.any():
        where = panel.describe(np.argwhere(lost)[0].tolist())
        raise refusal(people.table.place(), f"there is no exposure for {where}", "add those rows")
    if np.nansum(events) > 0.5 * np.nansum(lived[panel.present]):
        cause = f"{key} are {ratio(np.nansum(events), np.nansum(lived[panel.present]), np.inf):.3g} per person-year"
        raise refusal(panel.table.place(), cause, "count them per year, in the unit of the exposure; `scale` converts")
    if pool:
        return Occurrences(np.array([TIMELESS]), edges, panel.mean(events), panel.mean(lived))
    _warn_of_few(inputs, key, panel, events)
    return Occurrences(panel.years, edges, held(events, panel.present), held(lived, panel.present))


def _warn_of_few(inputs: Inputs, key: str, panel: Panel, events: Floats) -> None:
    """Warn where the chance of one small year would hold for the whole run, though there are years to pool."""
    section, kind = key.split(".")
    last, rows = int(panel.years[-1]), panel.table.rows
    source = inputs.own(key, getattr(getattr(inputs.scenario, section), kind))
    if last == TIMELESS or source.years or not rows["year"].min() < last == rows["year"].max():
        return
    counts = np.nansum(events[-1], axis=(1, 2, 3))
    few = np.flatnonzero((counts < FEW) & panel.present[-1].any(axis=(1, 2)))
    if few.size:
        names = panel.axes[0] or ["all regions"]
        places = listing((f"{names[at]} ({counts[at]:.3g})" for at in few[np.argsort(counts[few])]), 4)
        inputs.log.warn(
            f"{key}: the rates of {last} hold from then on, but rest on few {kind} in {places}; "
            f"to pool several years, add `years: [{max(rows['year'].min(), last - 4)}, {last}]` to the table"
        )


def _picked(inputs: Inputs, key: str, source: Source) -> tuple[str, ...] | None:
    """The region that a table without regions is for, if `where` or `by_region` names a known one."""
    own = inputs.own(key, source)
    for column, labels in own.where.items():
        if folded(column) == "region" and (code := inputs.grid.known.find(labels[0])):
            return (code,)
    return inputs.regions if inputs.regions[0] in map(inputs.grid.known.find, source.by_region or ()) else None


def _demand_same_people(inputs: Inputs, key: str, panel: Panel, exposure: Source | None, people: Panel) -> None:
    """Refuse events that are of other regions or sexes than their exposure."""
    grid, (section, kind) = inputs.grid, key.split(".")
    source, exposure_key = getattr(getattr(inputs.scenario, section), kind), f"{section}.exposure"
    if grid.omits_men and section == "mortality" and (exposure is None or panel.axes[2] or people.axes[2]):
        inputs.demand_axes(key, panel, "sex")
        inputs.demand_axes(exposure_key, people, "sex")
    counted = inputs.regions if panel.axes[0] else _picked(inputs, key, source)
    exposed = inputs.regions if exposure is None or people.axes[0] else _picked(inputs, exposure_key, exposure)
    if counted is None:  # they are of all regions together, unless the scenario has singled out one area
        alone = len(grid.regions) == 1 and bool(inputs.own(key, source).where)
        if exposure is not None and not exposure.by_region:
            alone = alone or not people.axes[0] or len(people.table.labels("region")) == 1
        counted = exposed if alone else grid.known.everywhere
    if exposed is not None and counted is not None and set(counted) != set(exposed):
        cause = f"{key} are those of {listing(counted, 4)}, but their exposure is that of {listing(exposed, 4)}"
        raise refusal(panel.table.place(1), cause, "give the `exposure` of the same area, or figures by region")
