"""A run's arrays with their labels."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from multistate import __version__
from multistate.boundaries import shapes
from multistate.engine.cautions import run_warnings
from multistate.engine.jobs import Job
from multistate.engine.tally.exact import unit_quantiles
from multistate.engine.tally.tally import Tally
from multistate.inputs.grid import folded
from multistate.model.resolved import ResolvedScenario

FORMAT_VERSION = 2
READ_VERSIONS = (1, 2)
"""Version 1 has no quantiles by sex and age."""
ATTRIBUTES = frozenset({
    "format_version", "multistate_version", "name", "variant", "scenario", "seed", "draws", "quantiles",
    "input_hashes", "credits", "notes", "warnings",
})  # fmt: skip
"""Those of every result in this format version. One whose scenario names its boundaries also has `shapes.ATTRIBUTE`."""


class QuantileNames(NamedTuple):
    """What a result calls its quantiles by sex and age, and their coordinate."""

    whole: str = "population_quantiles"
    by_group: str = "group_population_quantiles"
    level: str = "level"

    @classmethod
    def beside(cls, indicators: Iterable[str]) -> QuantileNames:
        """A scenario's own indicator keeps its name, so a name here that one has taken gets `_` added."""
        taken, names = set(map(folded, indicators)), []
        for name in cls():
            while name in taken:
                name += "_"
            names.append(name)
        return cls(*names)

    @classmethod
    def of(cls, result: xr.Dataset) -> QuantileNames:
        return cls.beside(result["indicator"].to_numpy().tolist() if "indicator" in result.coords else [])


def drawn_variables(job: Job, arrays: dict[str, Any]) -> dict[str, xr.Variable]:
    """Those with a last dimension `draw`, as views of a job's arrays for some or all draws."""
    grid, draws = job.plan.grid, arrays["indicators"].shape[-1]
    cell, sizes = list(grid.axes), [len(labels) for labels in grid.axes.values()]
    indicators = arrays["indicators"].transpose(1, 2, 3, 0, 4)
    people, year = ("population", "year") if _keeps_all(job) else ("kept_population", "kept_year")
    variables = {
        people: xr.Variable([year, *cell, "draw"], arrays["population"].reshape(len(job.kept), *sizes, draws)),
        "indicators": xr.Variable(["year", "area", "indicator", "draw"], indicators[:, :, -1]),
    }
    for name, values in zip(job.components, arrays["components"]):
        variables[name] = xr.Variable(["step", *cell[:-2], "draw"], values.reshape(-1, *sizes[:-2], draws))
    if grid.groups:
        dimensions = ["year", "area", "group", "indicator", "draw"]
        variables["group_indicators"] = xr.Variable(dimensions, indicators[:, :, :-1])
    return variables | _shortcuts(variables["indicators"], job.indicators, len(grid.regions))


def _keeps_all(job: Job) -> bool:
    return len(job.kept) == len(job.plan.grid.clock.dates)


def _tallied_variables(job: Job, tally: Tally) -> dict[str, xr.Variable]:
    """The statistics by sex and age. In memory, a quantile's cells lie together."""
    units, names, variables = job.plan.areas.units, QuantileNames.beside(job.indicators), {}
    in_order = np.array_equal(units[:, -1], np.arange(tally.layout.shape[1]))
    statistics: list[tuple[str, str, Any, list[str]]] = [
        ("population_mean", "group_population_mean", tally.moments[0], []),
        ("population_sd", "group_population_sd", tally.moments[1], []),
    ]
    if tally.layout.binned:
        statistics.append((names.whole, names.by_group, np.moveaxis(tally.quantiles, 0, -1), [names.level]))
    for whole, by_group, values, more in statistics:
        by_area = values if in_order else values[:, units[:, -1]]
        variables[whole] = xr.Variable(["year", "area", "sex", "age", *more], by_area)
        if job.plan.grid.groups:
            variables[by_group] = xr.Variable(["year", "area", "group", "sex", "age", *more], values[:, units[:, :-1]])
    return variables


def assemble(resolved: ResolvedScenario, job: Job, drawn: Mapping[str, xr.Variable], tally: Tally) -> xr.Dataset:
    """The dataset that `project` and `simulate` return, from `drawn_variables`, which may be lazy."""
    grid, areas, dates = job.plan.grid, job.plan.areas, job.plan.grid.clock.dates
    if tally.layout.binned:
        for at, date in enumerate(job.kept):
            people = drawn["kept_population"][at].to_numpy().reshape(*grid.shape, job.draws)
            tally.quantiles[:, date] = unit_quantiles(people, areas.sums, job.levels)
    shortcuts = {name: drawn[name] for name in job.indicators[1:]}
    variables: dict[str, Any] = {name: values for name, values in drawn.items() if name not in shortcuts}
    variables |= _tallied_variables(job, tally)
    members = np.zeros((len(areas.aggregates), len(grid.regions)), np.int8)
    for row, regions in zip(members, areas.aggregates.values()):
        row[list(regions)] = 1
    variables["members"] = (["aggregate", "region"], members)
    coordinates = {
        **grid.axes,
        "year": dates,
        "step": dates[:-1],
        "area": areas.names,
        "aggregate": list(areas.aggregates),
        "indicator": job.indicators,
        "draw": np.arange(job.draws),
        **({} if _keeps_all(job) else {"kept_year": dates[list(job.kept)]}),
        **({QuantileNames.beside(job.indicators).level: list(job.levels)} if tally.layout.binned else {}),
    }
    dataset = xr.Dataset(variables | shortcuts, coordinates, _attributes(resolved, job, tally))
    return dataset.isel(draw=0, drop=True) if job.seed is None else dataset


def with_shortcuts(dataset: xr.Dataset) -> xr.Dataset:
    """Add each indicator but the population by region, as a view of `indicators`."""
    names = dataset["indicator"].to_numpy().tolist()
    return dataset.assign(_shortcuts(dataset["indicators"].variable, names, dataset.sizes["region"]))


def _shortcuts(indicators: xr.Variable, names: Sequence[str], regions: int) -> dict[str, xr.Variable]:
    by_region = indicators.isel(area=slice(regions))
    dimensions = ["region" if name == "area" else name for name in by_region.dims if name != "indicator"]
    return {name: xr.Variable(dimensions, by_region.isel(indicator=at).data) for at, name in enumerate(names) if at}


def _attributes(resolved: ResolvedScenario, job: Job, tally: Tally) -> dict[str, Any]:
    grid = job.plan.grid
    settled = {
        "regions": grid.regions,
        "step": grid.step,
        "open_age": grid.open_age,
        "sexes": grid.sexes,
        "population_date": grid.clock.date,
    }
    scenario = resolved.plan.scenario.model_dump(mode="json", exclude_unset=True, exclude_none=True) | settled
    return {
        "format_version": FORMAT_VERSION,
        "multistate_version": __version__,
        "name": resolved.title,
        "variant": resolved.variant,
        "scenario": json.dumps(scenario, ensure_ascii=False),
        "seed": job.seed or 0,
        "draws": 0 if job.seed is None else job.draws,
        "quantiles": json.dumps(sorted(set(resolved.plan.scenario.simulation.quantiles))),
        "input_hashes": json.dumps(resolved.cache.hashes, ensure_ascii=False),
        "credits": json.dumps(list(resolved.cache.credits), ensure_ascii=False),
        "notes": json.dumps(resolved.log.notes, ensure_ascii=False),
        "warnings": json.dumps([*resolved.log.warnings, *run_warnings(job, tally)], ensure_ascii=False),
        **({shapes.ATTRIBUTE: resolved.plan.shapes.to_json()} if resolved.plan.shapes else {}),
    }
