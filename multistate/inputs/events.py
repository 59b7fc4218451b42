"""Rates from counts of events and their exposure."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from leslie.arrays import Floats, Integers, ratio
from leslie.rates.ages import OLDEST, SINGLE, even_edges, regroup
from leslie.rates.splitting import at_single_ages, spread, standard_fertility, standard_mortality
from multistate.inputs.age_matching import (
    events_in_groups,
    finest_edges,
    mothers_only,
    open_group_ages,
    report_splitting,
    trusted_edges,
    with_open_groups_fitted,
)
from multistate.inputs.exposure import Blend, blend, counted_years, exposure_panel, special_years, without
from multistate.inputs.grid import folded
from multistate.inputs.panel import Panel
from multistate.inputs.population import special_open_age
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS
from multistate.problems import listing, refusal
from multistate.spec.base import Source

FEW = 100
"""With fewer events than this, chance alone moves a rate by more than a tenth."""
STANDARDS = {"fertility": standard_fertility, "mortality": standard_mortality}


@dataclass(frozen=True)
class Occurrences:
    """Events per year and person-years, [Y, U, G, S, age groups]."""

    years: Integers
    edges: Floats
    events: Floats
    exposure: Floats
    singles: Floats
    """The exposure at single ages, [Y, U, G, S, OLDEST]."""
    detail: Floats
    """The edges of the groups in which `singles` is trusted as the weights of split rates."""
    split: bool
    """Some exposure is not as it was counted: its group was split, or the special population was taken off it."""
    old_known: bool
    """The deaths, or the `country`, say how the people of an open group are spread over its ages."""

    def rates(self) -> Floats:
        """Events over exposure; NaN where there is none, or where splitting left fewer people below 80 than events."""
        outnumbered = self.split & (self.edges[:-1] < 80) & (self.events > self.exposure)
        return np.where(outnumbered, np.nan, ratio(self.events, self.exposure, np.nan))

    def regrouped(self, target: Floats, standard: Floats) -> tuple[Floats, Floats]:
        """Events and exposure in other groups, without the unknown ones. Events are shared out as the `standard`
        rates at single ages would place them."""
        known = np.isfinite(self.events + self.exposure)
        lived = np.where(at_single_ages(known, self.edges), self.singles, 0)
        events = spread(np.where(known, self.events, 0), self.edges, lived * standard)
        return regroup(events, SINGLE, target), regroup(lived, SINGLE, target)


def occurrences(
    inputs: Inputs, key: str, panel: Panel, exposure: Source | None, sexes: tuple[str, ...], *, pool: bool
) -> Occurrences:
    """Match a panel of births or deaths to their exposure, which is split to the events' own age groups."""
    section, edges = key.split(".")[0], finest_edges(panel, panel.layout)
    found = _exposure_rows(inputs, key, panel, exposure, sexes, pool=pool)
    people, counted = found.panel, finest_edges(found.panel, found.layouts)
    _demand_same_people(inputs, key, panel, exposure, people)
    lived, special = counted_years(found, SINGLE), None
    if exposure is None:
        inputs.log.note(key, "exposure is the population in the middle of each year")
        special = special_years(inputs, key, found, SINGLE)
    elif inputs.scenario.special_population:
        inputs.log.note(key, f"{section}.exposure is taken as it is, so it should leave out the special population")
    lived = _like_events(inputs, key, panel, people, lived)
    if (lost := panel.present & np.isnan(lived[..., int(counted[0])])).any():
        where = panel.describe(np.argwhere(lost)[0].tolist())
        raise refusal(people.table.place(), f"there is no exposure for {where}", "add those rows")
    events = events_in_groups(panel, edges, np.nan_to_num(lived) * STANDARDS[section]())
    if np.nansum(events) > 0.5 * np.nansum(lived[panel.present]):
        cause = f"{key} are {ratio(np.nansum(events), np.nansum(lived[panel.present]), np.inf):.3g} per person-year"
        raise refusal(panel.table.place(), cause, "count them per year, in the unit of the exposure; `scale` converts")
    if not (pool or getattr(inputs.scenario, section).borrow_strength):
        _warn_of_few(inputs, key, panel, events, regroup(lived, SINGLE, edges))

    def over_years(values: Floats) -> Floats:
        return panel.pooled_or_held(values, pool=pool)[1]

    events, lived, open_ages = over_years(events), over_years(lived), open_group_ages(found, panel, pool=pool)
    split = report_splitting(inputs, key, found, edges, events)
    fitted = section == "mortality" and not found.lent_ages and bool((open_ages < edges[-2]).any())
    top = int(counted[np.isfinite(counted)][-1])
    if special is not None:
        special = over_years(_like_events(inputs, key, panel, people, special))
        groups = np.union1d(np.union1d(edges, counted), even_edges(5, top))
        groups = groups[(groups <= min(special_open_age(inputs), top)) | np.isinf(groups)]
        lived = spread(without(*(regroup(own, SINGLE, groups) for own in (lived, special))), groups, lived)
    if fitted:
        lived = with_open_groups_fitted(events, edges, lived, open_ages)
    old_known = fitted or found.lent_ages is not None
    detail = trusted_edges(edges, counted, OLDEST - 1 if old_known else top)
    years = np.array([TIMELESS]) if pool else panel.years
    exposed = regroup(lived, SINGLE, edges)
    return Occurrences(years, edges, events, exposed, lived, detail, split or special is not None, old_known)


def _exposure_rows(
    inputs: Inputs, key: str, panel: Panel, exposure: Source | None, sexes: tuple[str, ...], *, pool: bool
) -> Blend:
    exposure_key = f"{key.split('.')[0]}.exposure"
    people = exposure_panel(inputs, exposure_key, exposure, sexes)
    if exposure is not None and key.startswith("fertility"):
        people = mothers_only(people)
    if exposure is not None and inputs.own(exposure_key, exposure).years and (pool or len(panel.years) == 1):
        people = _pooled(people)
    return blend(inputs, key, people, panel.years, stock=exposure is None, events=panel.table)


def _pooled(people: Panel) -> Panel:
    """The mean of a panel's years, as a panel without years."""
    edges = finest_edges(people, people.layout)
    values = people.mean(people.counts(edges))
    first = people.rows(slice(1))
    return replace(
        first,
        years=np.array([TIMELESS]),
        values=values,
        lines=np.zeros(values.shape, int),
        layout=np.where(people.present.any(0, keepdims=True), 0, -1),
        layouts=((np.arange(len(edges) - 1), edges),),
    )


def _like_events(inputs: Inputs, key: str, panel: Panel, people: Panel, lived: Floats) -> Floats:
    """Person-years summed over the axes that the events lack."""
    for axis, name in (1, "region"), (2, "group"), (3, "sex"):
        if panel.layout.shape[axis] < lived.shape[axis]:
            lived = lived.sum(axis, keepdims=True)
            inputs.log.note(
                key, f"there is no column {name}, so the counts are set against the exposure of all together"
            )
        elif panel.layout.shape[axis] > lived.shape[axis]:
            raise refusal(
                people.table.place(1),
                f"the exposure needs figures by {name}, as {key} has",
                f"add a column `{name}`",
            )
    return lived


def _warn_of_few(inputs: Inputs, key: str, panel: Panel, events: Floats, exposure: Floats) -> None:
    """Warn where the chance of one small year would hold for the whole run, though there are years to pool."""
    section, kind = key.split(".")
    last, rows = int(panel.years[-1]), panel.table.rows
    source = inputs.own(key, getattr(getattr(inputs.scenario, section), kind))
    if last == TIMELESS or source.years:
        return
    years = np.setdiff1d(rows["year"].unique(), panel.calendar.skipped)
    if len(years) < 2 or last != years[-1]:
        return
    counts = np.nansum(events[-1], axis=(1, 2, 3))
    few = np.flatnonzero((counts < FEW) & panel.present[-1].any(axis=(1, 2)) & exposure[-1].any(axis=(1, 2, 3)))
    if few.size:
        names = panel.axes[0] or ["all regions"]
        places = listing((f"{names[at]} ({counts[at]:.3g})" for at in few[np.argsort(counts[few])]), 4)
        inputs.log.warn(
            f"{key}: the rates of {last} hold from then on, but rest on few {kind} in {places}; "
            f"to pool several years, add `years: [{max(years[0], last - 4)}, {last}]` to the table"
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
