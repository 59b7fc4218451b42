"""A run's arrays with their labels."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from multistate import __version__
from multistate.boundaries import shapes
from multistate.engine.cautions import run_warnings
from multistate.engine.jobs import Job, Tally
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


def assemble(resolved: ResolvedScenario, job: Job, arrays: dict[str, Any], tally: Tally) -> xr.Dataset:
    """The dataset that `project` and `simulate` return. `arrays` may be lazy."""
    grid, areas, dates = job.plan.grid, job.plan.areas, job.plan.grid.clock.dates
    cell, sizes = list(grid.axes), [len(labels) for labels in grid.axes.values()]
    state = cell[:-2]
    everything = len(job.kept) == len(dates)
    people = arrays["population"].reshape(len(job.kept), *sizes, job.draws)
    indicators = arrays["indicators"].transpose(1, 2, 3, 0, 4)
    variables: dict[str, Any] = {
        "population" if everything else "kept_population": (
            ["year" if everything else "kept_year", *cell, "draw"],
            people,
        ),
        "indicators": (["year", "area", "indicator", "draw"], indicators[:, :, -1]),
    }
    for at, name in enumerate(job.components):
        variables[name] = (
            ["step", *state, "draw"],
            arrays["components"][at].reshape(-1, *sizes[:-2], job.draws),
        )
    if grid.groups:
        variables["group_indicators"] = (
            ["year", "area", "group", "indicator", "draw"],
            indicators[:, :, :-1],
        )
    mean, spread = tally.moments
    np.sqrt(np.divide(spread, max(tally.draws - 1, 1), out=spread), out=spread)
    whole = areas.units[:, -1]
    in_order = np.array_equal(whole, np.arange(mean.shape[1]))
    for name, values in ("mean", mean), ("sd", spread):
        variables[f"population_{name}"] = (
            ["year", "area", "sex", "age"],
            values if in_order else values[:, whole],
        )
        if grid.groups:
            variables[f"group_population_{name}"] = (
                ["year", "area", "group", "sex", "age"],
                values[:, areas.units[:, :-1]],
            )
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
        **({} if everything else {"kept_year": dates[list(job.kept)]}),
    }
    dataset = with_shortcuts(xr.Dataset(variables, coordinates, _attributes(resolved, job, tally)))
    return dataset.isel(draw=0, drop=True) if job.seed is None else dataset


def with_shortcuts(dataset: xr.Dataset) -> xr.Dataset:
    """Add each indicator but the population by region, as a view of `indicators`."""
    by_region = dataset["indicators"].variable.isel(area=slice(dataset.sizes["region"]))
    dimensions = ["region" if name == "area" else name for name in by_region.dims if name != "indicator"]
    names = dataset["indicator"].to_numpy().tolist()
    return dataset.assign(
        {name: (dimensions, by_region.isel(indicator=at).data) for at, name in enumerate(names) if at}
    )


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
