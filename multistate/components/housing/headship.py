"""Headship rates: households per person, by sex and age."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from leslie.arrays import Floats, ratio
from leslie.rates.ages import OLDEST
from multistate.components.housing.dwellings import covered_parts
from multistate.components.per_person import rates_by_date
from multistate.inputs.districts.past_people import past_residents
from multistate.inputs.grid import Grid
from multistate.inputs.history import History
from multistate.inputs.panel import Panel, Role, shared_edges
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS, Timeline
from multistate.problems import finding, listing, refusal
from multistate.spec import scenario
from multistate.spec.base import Source

COUNTS, RATES = "housing.households", "housing.headship_rates"
MODEL_RATES = {15: 0.0, 18: 0.03, 20: 0.13, 25: 0.37, 30: 0.48, 40: 0.53, 60: 0.58, 80: 0.65}
"""By exact age, for both sexes and linear between: people leave home in their twenties, then head a household or
share one with its head, and are more often alone when old."""


@dataclass(frozen=True)
class Headship:
    rates: Timeline[Floats]
    """[K, S, A] at each date."""
    counted: History
    """The households [Y, regions] of the years up to the start; NaN where a region has none."""


def model_rates(grid: Grid) -> Floats:
    """[K, S, A]. The open group has the mean of its first twenty years."""
    singles = np.interp(np.arange(OLDEST + 20) + 0.5, list(MODEL_RATES), list(MODEL_RATES.values()))
    closed = singles[: grid.open_age].reshape(-1, grid.step).mean(1)
    return np.append(closed, singles[grid.open_age :][:20].mean()) * np.ones(grid.shape)


def residents_until_start(inputs: Inputs, residents: Floats) -> History:
    """[Y, K, S, A], ending with the `residents` at the start."""
    past, start = past_residents(inputs), inputs.grid.clock.start
    earlier = past.years < start
    return History(np.append(past.years[earlier], start), np.concatenate([past.values[earlier], residents[None]]))


def read_headship(inputs: Inputs, spec: scenario.Housing, residents: Floats) -> Headship:
    """The given or the model rates, brought to the last count of households if there is one."""
    grid = inputs.grid
    if spec.headship_rates:
        rates = rates_by_date(inputs, ("housing", "headship_rates"), RATES, spec.headship_rates)
        if (highest := max(own.max() for own in rates.values)) > 1:
            cause = f"a rate is {highest:g}, but nobody heads more than one household"
            raise inputs.refuse(RATES, cause, "give households per person; for per cent, add `scale: 0.01`")
    else:
        rates = Timeline.constant(model_rates(grid), grid.clock)
    if spec.households is None:
        return Headship(rates, History(np.zeros(0, int), np.zeros((0, len(grid.regions)))))
    factors, counted = _factors(inputs, spec.households, rates[0], residents_until_start(inputs, residents))
    shape = "`headship_rates`" if spec.headship_rates else "model headship rates"
    inputs.log.note(COUNTS, f"{shape} are scaled to each region's last count up to {grid.clock.start}")
    return Headship(rates.map(lambda own: own * factors), counted)


def _factors(inputs: Inputs, source: Source, rates: Floats, people: History) -> tuple[Floats, History]:
    """Households counted over those that the rates give, [K, S, A], and each year's counts. Where there is no count,
    or nobody to head a household, the factor is that of the others together."""
    grid = inputs.grid
    counted, expected = np.zeros((2, len(grid.regions), grid.layers, *grid.shape[1:]))
    totals: dict[int, Floats] = {}
    unmatched = []
    for part in covered_parts(inputs, source):
        panel, edges, counts = _counts(part, source)
        for unit, name in enumerate(part.regions):
            region = grid.position[name]
            states = slice(region * grid.layers, (region + 1) * grid.layers)
            if not (rows := np.flatnonzero(np.isfinite(counts[:, unit]).all(axis=(1, 2, 3)))).size:
                continue
            for row in rows:
                year = int(panel.years[row])
                totals.setdefault(year, np.full(len(grid.regions), np.nan))[region] = counts[row, unit].sum()
            then, is_known = _people_in(year, History(people.years, people.values[:, states]))
            unmatched += [] if is_known else [f"{name} in {year}"]
            heads = rates[states] * then
            counted[region], expected[region] = _spread(inputs, counts[rows[-1], unit], edges, heads), heads
            if counted[region].sum() < 0.99 * totals[year][region]:
                cause = f"in {year}, {name} has households at ages with no people or no headship"
                raise refusal(panel.table.place(), cause, "check the ages, or give wider age groups")
    if unmatched:
        what = f"{COUNTS}: the last count is older than the first population, and is set against that"
        inputs.log.warn(finding(what, listing(unmatched), "Add the population of that year, or later households"))
    has_count = np.isfinite(list(totals.values())).any(0) if totals else np.zeros(len(grid.regions), bool)
    if not has_count.any():
        raise inputs.refuse(COUNTS, f"there is no count for {grid.clock.start} or earlier", "add those rows")
    if not has_count.all():
        what = f"{COUNTS}: some regions have no count, and take the headship of the others"
        inputs.log.warn(finding(what, listing(np.array(grid.regions)[~has_count]), "Add their rows"))
    pooled = ratio(counted.sum((0, 1)), expected.sum((0, 1)), counted.sum() / (expected.sum() or 1))
    factors = np.where(expected > 0, ratio(counted, expected), pooled).reshape(grid.shape)
    return factors, History(np.array(sorted(totals)), np.array([totals[year] for year in sorted(totals)]))


def _counts(part: Inputs, source: Source) -> tuple[Panel, Floats, Floats]:
    """The rows up to the start, the age edges that they share with the model, and their counts [Y, U, G, S, bands].
    A table without years is the start's, and a pool of `years` is of their middle."""
    start, panel = part.grid.clock.start, part.panel(COUNTS, source, Role(counts=True, patchy=True))
    part.demand_axes(COUNTS, panel, "region")
    edges = shared_edges(panel.edges, part.grid.edges)
    if pooled := part.own(COUNTS, source).years:
        panel = panel.within(*pooled)
        return replace(panel, years=np.array([min(sum(pooled) // 2, start)])), edges, panel.mean(panel.counts(edges))
    if (panel.years > start).any():
        part.log.note(COUNTS, f"its years after {start} are not used")
    counts, known = panel.counts(edges), panel.years <= start
    return replace(panel, years=np.where(panel.years == TIMELESS, start, panel.years)[known]), edges, counts[known]


def _people_in(year: int, people: History) -> tuple[Floats, bool]:
    """A region's people [G, S, A], linear between its populations, and whether the year lies within those."""
    known = np.isfinite(people.values).any(axis=(1, 2, 3))
    years, values = people.years[known], np.nan_to_num(people.values[known])
    weights = [np.interp(year, years, own) for own in np.eye(len(years))]
    return np.tensordot(weights, values, 1), bool(year >= years[0])


def _spread(inputs: Inputs, counts: Floats, edges: Floats, heads: Floats) -> Floats:
    """Households [G or 1, S or 1, bands] over the model's cells [G, S, A], in proportion to the expected `heads`."""
    bands = np.searchsorted(edges, inputs.grid.ages, side="right") - 1
    together = tuple(axis for axis in (0, 1) if counts.shape[axis] < heads.shape[axis])
    in_bands = heads.sum(together, keepdims=True) @ np.eye(len(edges) - 1)[bands]
    return heads * ratio(counts, in_bands)[..., bands]
