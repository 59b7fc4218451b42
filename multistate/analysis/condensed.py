"""A result with statistics in place of its draws: all that the tables and the report show."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from leslie.arrays import Floats
from leslie.pieces import in_order, slices
from multistate.analysis import statistics, summaries
from multistate.analysis.answers import share_declining
from multistate.api.projecting import PYRAMID_LEVELS
from multistate.engine.dataset import QuantileNames
from multistate.engine.jobs import COMPONENTS, components_of

FAN_LEVELS = (0.025, 0.1, 0.5, 0.9, 0.975)
"""Quantiles of the indicators that are stored whichever the scenario asks for."""
ESTIMATED = "log_normal_years"
"""An attribute of the quantiles by sex and age, where some do not rest on the draws."""
CELLS_AT_ONCE = 500_000
_MOMENTS = ("population_mean", "population_sd", "group_population_mean", "group_population_sd")


def condense(result: xr.Dataset) -> xr.Dataset:
    """The statistics of what `project` or `simulate` returned, with its labels and attributes.

    No variable has the name that it has on a central path, so none can be taken for one:

    - `summary` [area, (group_or_total,) year, indicator, statistic];
    - `births_mean` and so on [step, region, (group)];
    - `net_migration` [area, outer_step, statistic]: all who arrive less all who leave, per year, of all groups;
    - `population_mean`, `population_sd`, the same by group, and `members`, as in the result;
    - with draws, the quantiles by sex and age, and `decline` [area, (group_or_total,) year], the probability of fewer
      people than at the start.
    """
    is_random = "draw" in result.dims
    levels = sorted({*statistics.levels_of(result), *(FAN_LEVELS if is_random else ())})
    summary = summaries.indicator_statistics(result, levels)
    summary = summary.rename(group="group_or_total") if "group" in summary.dims else summary
    variables = {name: result[name].variable.compute() for name in (*_MOMENTS, "members") if name in result}
    variables["summary"] = summary.variable
    for name in component_names(result):
        variables[f"{name}_mean"] = summaries.mean_of(result[name].variable)
    variables["net_migration"] = xr.Variable(("area", "outer_step", "statistic"), _net_migration(result, levels))
    labels = {name: own for name, own in result.indexes.items() if name not in ("draw", "kept_year")}
    labels |= summary.indexes
    labels["outer_step"] = ["first", "last"]
    if is_random:
        variables["decline"] = xr.Variable(summary.dims[:-2], _decline(result))
        by_age = sorted({*statistics.levels_of(result), *PYRAMID_LEVELS})
        variables |= _population_quantiles(result, by_age)
        labels[QuantileNames.of(result).level] = by_age
    return xr.Dataset(variables, labels, result.attrs)


def component_names(result: xr.Dataset) -> list[str]:
    return components_of(grouped="group" in result.dims)


def component_means(condensed: xr.Dataset) -> Floats:
    """[area, groups + 1, step, component]. For a group, changes of group count as moves; in the total they cancel."""
    values = np.stack([condensed[f"{name}_mean"].to_numpy() for name in COMPONENTS], -1)
    if "group" in condensed.dims:
        total = values.sum(2, keepdims=True)
        for side in "in", "out":
            values[..., COMPONENTS.index(f"moves_{side}")] += condensed[f"changes_{side}_mean"].to_numpy()
        values = np.concatenate([values, total], axis=2)
    else:
        values = values[:, :, None]
    values = np.moveaxis(values, 0, 2)
    return np.concatenate([values, np.tensordot(condensed["members"].to_numpy(), values, 1)])


def estimated_years(condensed: xr.Dataset) -> list[int]:
    """Those whose quantiles by sex and age are a log-normal law's, as in format version 1."""
    name = QuantileNames.of(condensed).whole
    return list(json.loads(condensed[name].attrs.get(ESTIMATED, "[]"))) if name in condensed else []


def _decline(result: xr.Dataset) -> Floats:
    def people(years: slice) -> Floats:
        """[year, area, (groups + 1,) draw]."""
        whole = result["indicators"].variable[years, :, 0].to_numpy()
        if "group" not in result.dims:
            return whole
        return np.concatenate([result["group_indicators"].variable[years, :, :, 0].to_numpy(), whole[:, :, None]], 2)

    start = people(slice(1))
    pieces = slices(result.sizes["year"], start.size, summaries.SLAB)
    return np.moveaxis(np.concatenate(list(in_order(lambda at: share_declining(start, people(at)), pieces))), 0, -1)


def _net_migration(result: xr.Dataset, levels: Sequence[float]) -> Floats:
    members, years = result["members"].to_numpy().astype(float), result["year"].to_numpy()

    def net(step: int) -> Floats:
        external, moves_in, moves_out = (
            statistics.with_draws(result[name].variable[step]).astype(float)
            for name in ("external", "moves_in", "moves_out")
        )
        by_region = (external + moves_in - moves_out).reshape(len(external), -1, external.shape[-1]).sum(1)
        return np.concatenate([by_region, members @ by_region]) / (years[1] - years[0])

    return np.stack([summaries.describe(net(step), levels).T for step in (0, -1)], 1)


def _population_quantiles(result: xr.Dataset, levels: Sequence[float]) -> dict[str, xr.Variable]:
    """Those that the run worked out, or else those of the draws that it kept."""
    names = QuantileNames.of(result)
    if names.whole in result:
        return {name: result[name].variable.compute() for name in (names.whole, names.by_group) if name in result}
    mean, layers = result["population_mean"], result.sizes.get("group", 0) + 1
    years, areas, *cell = mean.shape
    found = np.empty((years, areas, layers, *cell, len(levels)), mean.dtype)

    def fill(part: slice) -> None:
        found[:, part] = statistics.population_statistics(result, part, levels)[2:].transpose(3, 1, 2, 4, 5, 0)

    each = layers * max(mean.size / areas, math.prod(cell) * result.sizes["draw"])
    list(in_order(fill, slices(areas, each, CELLS_AT_ONCE)))
    estimated = [year for year in result["year"].to_numpy().tolist() if statistics.is_log_normal(result, year, levels)]
    attrs = {ESTIMATED: json.dumps(estimated)} if estimated else {}
    variables = {names.whole: xr.Variable((*mean.dims, names.level), found[:, :, -1], attrs)}
    if layers > 1:
        variables[names.by_group] = xr.Variable((*result["group_population_mean"].dims, names.level), found[:, :, :-1])
    return variables
