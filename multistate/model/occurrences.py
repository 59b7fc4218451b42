"""Rates from counts of events and their exposure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.arrays import Floats, Integers, ratio
from multistate.model.grid import folded
from multistate.model.panel import Panel, shared_edges
from multistate.model.population import exposure_panel, person_years
from multistate.model.reader import Reader
from multistate.model.timeline import TIMELESS, held
from multistate.problems import listing, refusal
from multistate.spec.base import Source

FEW = 100
"""With fewer events than this, chance alone moves a rate by more than a tenth."""
_COUNTS = {"fertility": "births", "mortality": "deaths", "flows": "moves"}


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
    reader: Reader, key: str, panel: Panel, exposure: Source | None, sexes: tuple[str, ...], *, pool: bool
) -> Occurrences:
    """Match a panel of events to their exposure, on the age groups that both tables have."""
    exposure_key = f"{key.split('.')[0]}.exposure"
    people = exposure_panel(reader, exposure_key, exposure, sexes)
    near = people.rows(
        np.abs(people.years[:, None] - panel.years).min(1) <= np.abs(people.years[:, None] - panel.years).min() + 1
    )
    edges = shared_edges(panel.edges, (near if near.present.any() else people).edges)
    if exposure is None:
        reader.log.note(key, "exposure is the population in the middle of each year")
    if exposure is not None and reader.own(exposure_key, exposure).years and (pool or len(panel.years) == 1):
        lived = np.repeat(people.mean(people.counts(edges)), len(panel.years), axis=0)
    else:
        lived = person_years(reader, key, people, panel.years, edges, stock=exposure is None)
    events = panel.counts(edges)
    _demand_same_people(reader, key, panel, exposure, people)
    for axis, name in (1, "region"), (2, "group"), (3, "sex"):
        if events.shape[axis] < lived.shape[axis]:
            lived = lived.sum(axis, keepdims=True)
            reader.log.note(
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
    _warn_of_few(reader, key, panel, events)
    return Occurrences(panel.years, edges, held(events, panel.present), held(lived, panel.present))


def _warn_of_few(reader: Reader, key: str, panel: Panel, events: Floats) -> None:
    """Warn where the chance of one small year would hold for the whole run, though there are years to pool."""
    section, kind = key.split(".")
    last, rows = int(panel.years[-1]), panel.table.rows
    source = reader.own(key, getattr(getattr(reader.scenario, section), kind))
    if last == TIMELESS or source.years or not rows["year"].min() < last == rows["year"].max():
        return
    counts = np.nansum(events[-1], axis=(1, 2, 3))
    few = np.flatnonzero((counts < FEW) & panel.present[-1].any(axis=(1, 2)))
    if few.size:
        names = panel.axes[0] or ["all regions"]
        places = listing((f"{names[at]} ({counts[at]:.3g})" for at in few[np.argsort(counts[few])]), 4)
        reader.log.warn(
            f"{key}: the rates of {last} hold from then on, but rest on few {kind} in {places}; "
            f"to pool several years, add `years: [{max(rows['year'].min(), last - 4)}, {last}]` to the table"
        )


def _picked(reader: Reader, key: str, source: Source) -> tuple[str, ...] | None:
    """The region that a table without regions is for, if `where` or `by_region` names a known one."""
    own = reader.own(key, source)
    for column, labels in own.where.items():
        if folded(column) == "region" and (code := reader.grid.known.find(labels[0])):
            return (code,)
    return reader.regions if reader.regions[0] in map(reader.grid.known.find, source.by_region or ()) else None


def _demand_same_people(reader: Reader, key: str, panel: Panel, exposure: Source | None, people: Panel) -> None:
    """Refuse events that are of other regions or sexes than their exposure."""
    grid, (section, kind) = reader.grid, key.split(".")
    source, exposure_key = getattr(getattr(reader.scenario, section), kind), f"{section}.exposure"
    if grid.omits_men and section == "mortality" and (exposure is None or panel.axes[2] or people.axes[2]):
        reader.demand_axes(key, panel, "sex")
        reader.demand_axes(exposure_key, people, "sex")
    counted = reader.regions if panel.axes[0] else _picked(reader, key, source)
    exposed = reader.regions if exposure is None or people.axes[0] else _picked(reader, exposure_key, exposure)
    if counted is None:  # they are of all regions together, unless the scenario has singled out one area
        alone = len(grid.regions) == 1 and bool(reader.own(key, source).where)
        if exposure is not None and not exposure.by_region:
            alone = alone or not people.axes[0] or len(people.table.labels("region")) == 1
        counted = exposed if alone else grid.known.everywhere
    if exposed is not None and counted is not None and set(counted) != set(exposed):
        cause = f"{key} are those of {listing(counted, 4)}, but their exposure is that of {listing(exposed, 4)}"
        raise refusal(panel.table.place(1), cause, "give the `exposure` of the same area, or figures by region")


def refuse_per_thousand(panel: Panel, key: str, limit: float, below_age: float = np.inf) -> None:
    """Refuse rates above any that a population has had."""
    high = (panel.values > limit) & (panel.bounds < below_age)
    if high.any():
        worst = high & (panel.values == panel.values[high].max())
        fix = f"{key} are per person: if the table is per 1,000, add `scale: 0.001` (per cent: 0.01)"
        if (counts := _COUNTS.get(key.split(".")[0])) and not (panel.values % 1 > 0).any():
            fix += f"; if it counts {counts}, write `{counts}` in place of `{key.split('.')[-1]}`"
        problem = panel.faults(worst, "{value} for {where} is too high, like " + f"{high.sum():,} values in all", fix)[
            0
        ]
        raise refusal(problem.place, problem.cause + "; they look like rates per 1,000", problem.fix)
