"""The past and planned stock of dwellings."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats, Integers
from multistate.inputs.history import History
from multistate.inputs.panel import Role
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS
from multistate.problems import finding, listing, refusal
from multistate.spec.base import Source

KEY = "housing.dwellings"


def covered_parts(inputs: Inputs, source: Source) -> list[Inputs]:
    """The readers of those regions that the source has a table for."""
    listed = inputs.by_code(dict.fromkeys(source.by_region or ()), "housing")
    return [part for part in inputs.parts(source) if source.given("file", "data") or part.regions[0] in listed]


def read_dwellings(inputs: Inputs, source: Source | None) -> History:
    """[Y, regions], NaN where a region has no row. A table without years, or a pool of `years`, is the start's."""
    grid, rows = inputs.grid, dict[int, Floats]()
    for part in covered_parts(inputs, source) if source else ():
        assert source is not None
        panel = part.panel(KEY, source, Role(counts=True, patchy=True))
        part.demand_axes(KEY, panel, "region")
        for column in filter(panel.table.has, ("sex", "age", "group")):
            raise refusal(
                panel.table.place(1), f"dwellings have no {column}", "give one figure for each region and year"
            )
        if pooled := part.own(KEY, source).years:
            panel = panel.within(*pooled)
        stocks = panel.counts(panel.edges)
        years, stocks = ([TIMELESS], panel.mean(stocks)) if pooled else (panel.years.tolist(), stocks)
        for year, stock in zip(years, stocks):
            row = rows.setdefault(grid.clock.start if year == TIMELESS else year, np.full(len(grid.regions), np.nan))
            row[[grid.position[region] for region in part.regions]] = stock.ravel()
    years = sorted(rows)
    return History(np.array(years, int), np.array([rows[year] for year in years]).reshape(-1, len(grid.regions)))


def interpolated(stocks: History, years: Integers) -> Floats:
    """[years, regions]: linear between a region's rows, and NaN before its first and after its last."""
    found = np.full((len(years), stocks.values.shape[1]), np.nan)
    for region, own in enumerate(stocks.values.T):
        if (known := np.isfinite(own)).any():
            found[:, region] = np.interp(years, stocks.years[known], own[known], np.nan, np.nan)
    return found


def planned(inputs: Inputs, stocks: History) -> Floats:
    """The dwellings [dates, regions] that lead migration; NaN where a region follows its trend."""
    grid, clock, names = inputs.grid, inputs.grid.clock, np.array(inputs.regions)
    plan = interpolated(stocks, clock.dates)
    last = np.where(np.isfinite(stocks.values), stocks.years[:, None], 0).max(0, initial=0)
    has_plan = last > clock.start
    if (unanchored := has_plan & np.isnan(plan[0])).any():
        cause = f"there is a plan for {listing(names[unanchored])}, but no stock for {clock.start} or earlier"
        raise inputs.refuse(
            KEY, cause, "add the dwellings at the start; each row is the whole stock, not what is built"
        )
    if not has_plan.any():
        if len(stocks.years):
            inputs.log.note(KEY, f"it has no year after {clock.start}, so all regions follow their trend")
        return plan
    inputs.log.note(KEY, f"they lead the migration of {listing(names[has_plan])}; linear between the table's years")
    if not has_plan.all():
        inputs.log.note(KEY, f"no plan for {listing(names[~has_plan])}: the trend holds there")
    ending = has_plan & (last < clock.end)
    for year in np.unique(last[ending]):
        inputs.log.note(KEY, f"after {year} the trend holds for {listing(names[ending & (last == year)])}")
    if (between := np.flatnonzero(ending & ((last - clock.start) % grid.step > 0))).size:
        cases = listing(f"{names[region]} in {last[region]}" for region in between)
        remedy = "Add the stock for the next of the run's years, or use `step: 1`"
        inputs.log.warn(finding(f"{KEY}: a plan ends within a step, so that step follows the trend", cases, remedy))
    return plan
