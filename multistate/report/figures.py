"""Gathers what the report shows from results.nc.

A *unit* is an area, or with groups an area and group; the group varies fastest, and all groups together come last.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from leslie.arrays import Floats
from multistate.analysis import statistics
from multistate.analysis.condensed import FAN_LEVELS, component_means, estimated_years
from multistate.analysis.uncertainty import parts_of_one
from multistate.api.projecting import PYRAMID_LEVELS
from multistate.boundaries import reading as boundaries
from multistate.boundaries.shapes import Shapes
from multistate.engine.dataset import QuantileNames
from multistate.engine.jobs import COMPONENTS
from multistate.output import netcdf
from multistate.output.variants import lazy_statistics
from multistate.report.arrays import Arrays
from multistate.report.decomposition import why_it_differs
from multistate.report.detail import POOLED_YEARS, Detail, gap_for, thinned
from multistate.report.outlines import outlines
from multistate.spec.results import Indicators

MIGRATION_LEVELS = (0.1, 0.5, 0.9)
MOST_FLOWS = 100_000
"""Over all variants. Where there are more, each variant keeps its largest."""


def gather(results: Path, arrays: Arrays, hindcast: xr.Dataset | None) -> dict[str, Any]:
    """The report's labels and texts, with references to the `arrays` that it adds."""
    file = netcdf.file_in(results)
    context, shares = netcdf.read_context(file), netcdf.read_uncertainty(file, by_age=False)
    hindcast = netcdf.read_hindcast(file) if hindcast is None else hindcast
    names = dict(context.names) if context else {}
    maps: list[Shapes] = []
    with xr.open_dataset(file, engine="h5netcdf") as root:
        stored = json.loads(root.attrs["variants"])
        detail, variants, shared = Detail.of(stored), [], dict[str, int]()
        changes = _differences([json.loads(details["attrs"]["scenario"]) for details in stored])
        for at, details in enumerate(stored):
            with lazy_statistics(file, root, details, at) as result:
                variant = _figures(result, detail, arrays)
                shapes = boundaries.of_result(result.attrs, details["labels"]["region"])
            if shapes:
                maps += [shapes] * (shapes not in maps)
                variant["map"], names = maps.index(shapes), names | shapes.names
            alike = {"areas": details["labels"]["area"], **_texts(details["attrs"])}
            variant["shared"] = {key: shared.setdefault(json.dumps(item), len(shared)) for key, item in alike.items()}
            variant["changes"] = changes[at]
            if found := netcdf.read_decomposition(file, at):
                variant["why"] = why_it_differs(found, details["labels"]["area"], len(stored) - 1, arrays)
            if context:
                variant["history"] = context.history_of[at]
                variant["plannedUntil"] = context.planned_until[at] if context.planned_until else None
                variant["flows"] = _flows(context.flows, at, MOST_FLOWS // len(stored), arrays)
            variants.append(variant)
        return {
            "name": root.attrs["name"],
            "version": root.attrs["multistate_version"],
            "scenario": json.loads(root.attrs["scenario"]),
            "inputs": list(json.loads(root.attrs["input_hashes"])),
            "names": names,
            "maps": [outlines(shapes) for shapes in maps],
            "variants": variants,
            "shared": [json.loads(text) for text in shared],
            "histories": _histories(context, arrays) if context else None,
            "shares": None if shares is None else _shares(shares, arrays),
            "hindcast": None if hindcast is None else _hindcast(hindcast, arrays),
        }


def _texts(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {name: json.loads(attrs[name]) for name in ("notes", "warnings", "credits")}


def _by_unit(values: Floats, axes: int) -> Floats:
    """With one axis of units before the last `axes`."""
    return values.reshape(-1, *values.shape[-axes:])


def _figures(result: xr.Dataset, detail: Detail, arrays: Arrays) -> dict[str, Any]:
    """One variant, condensed. `summary` is [unit, indicator, statistic, year], `components` [unit, component, period],
    `decline` [unit, year] and `migration` [area, (first step, last step), MIGRATION_LEVELS]."""
    years, random = result["year"].to_numpy(), bool(result.attrs["draws"])
    dates = thinned(years.tolist(), detail.summary)
    names = statistics.statistic_names(FAN_LEVELS)[2:] if random else ["mean"]
    summary = result["summary"].compute().isel(year=dates)
    values = summary.sel(statistic=names).transpose("area", ..., "indicator", "statistic", "year").to_numpy()
    periods = thinned(years.tolist(), detail.components)
    events = np.add.reduceat(component_means(result), periods[:-1], axis=2)
    yearly = events.swapaxes(2, 3) / np.diff(years[periods])
    ranged = statistics.statistic_names(MIGRATION_LEVELS)[2:] if random else ["mean"] * len(MIGRATION_LEVELS)
    scenario, regions = json.loads(result.attrs["scenario"]), result.sizes["region"]
    return {
        "name": result.attrs["variant"],
        "draws": result.attrs["draws"],
        "seed": result.attrs["seed"],
        "step": scenario["step"],
        "workingAge": scenario.get("indicators", {}).get("working_age", Indicators().working_age),
        "regions": regions,
        "hasHousing": "housing" in scenario,
        "members": [np.flatnonzero(row).tolist() for row in result["members"].to_numpy()[:-1]],
        "groups": statistics.group_names(result),
        "indicators": summary["indicator"].to_numpy().tolist(),
        "statistics": names,
        "years": years[dates].tolist(),
        "summary": arrays.add(_by_unit(values, 3), double=detail.double),
        "components": {"names": COMPONENTS, "dates": years[periods].tolist(), **arrays.add(_by_unit(yearly, 2))},
        "decline": arrays.add(_by_unit(result["decline"].to_numpy()[..., dates], 1)) if random else None,
        "migration": arrays.add(result["net_migration"].compute().sel(statistic=ranged).to_numpy()),
        "pyramid": _pyramid(result, detail, arrays),
    }


def _pyramid(result: xr.Dataset, detail: Detail, arrays: Arrays) -> dict[str, Any]:
    """[unit, year, statistic, sex, age]."""
    result = result.isel(year=thinned(result["year"].to_numpy().tolist(), detail.pyramid))
    years, ages, names = result["year"].to_numpy(), result["age"].to_numpy(), QuantileNames.of(result)
    banded = bool(result.attrs["draws"]) and not detail.pooled
    parts = (names.by_group, names.whole) if banded else ("group_population_mean", "population_mean")
    shown = [result[name] for name in parts if name in result]
    shown = [part.sel({names.level: list(PYRAMID_LEVELS)}) if banded else part for part in shown]
    shown = [part.compute() if banded else part.compute().expand_dims(names.level) for part in shown]
    layers = [part if "group" in part.dims else part.expand_dims("group") for part in shown]
    order = "area", "group", "year", names.level, "sex", "age"
    values = np.concatenate([part.transpose(*order).to_numpy() for part in layers], axis=1)
    firsts = np.flatnonzero(ages % (POOLED_YEARS if detail.pooled else 1) == 0)
    return {
        "years": years.tolist(),
        "ages": ages[firsts].tolist(),
        "sexes": result["sex"].to_numpy().tolist(),
        "statistics": statistics.statistic_names(PYRAMID_LEVELS)[2:] if banded else ["mean"],
        "estimated": [year for year in estimated_years(result) if year in years],
        **arrays.add(_by_unit(np.add.reduceat(values, firsts, axis=-1) if detail.pooled else values, 4)),
    }


def _flows(flows: pd.DataFrame, variant: int, most: int, arrays: Arrays) -> dict[str, Any]:
    """[1, (origin, destination, first, last), link], largest first."""
    own = flows.loc[flows["variant"] == variant, ["origin", "destination", "first", "last"]]
    return {"cut": len(own) > most, **arrays.add(own.to_numpy(float)[:most].T[None])}


def _histories(context: netcdf.Context, arrays: Arrays) -> list[dict[str, Any]]:
    """Each is [area, indicator, year]."""
    series = [
        (past["year"].to_numpy().tolist(), past.sizes["area"] * past.sizes["indicator"]) for past in context.histories
    ]
    gap = gap_for("history", series)
    return [_by_area(past, gap, arrays) for past in context.histories]


def _shares(shares: xr.Dataset, arrays: Arrays) -> dict[str, Any]:
    """[area, indicator, source, year]."""
    stored = shares["indicators"]
    values = stored.copy(data=parts_of_one(stored.to_numpy()[:-1]))  # release 0.1.0 let them pass 1
    gap = gap_for("shares", [(values["year"].to_numpy().tolist(), values[:, 0].size)])
    about = {"variant": shares.attrs["variant"], "draws": int(shares.attrs["draws"])}
    return {**about, "sources": values["source"].to_numpy().tolist(), **_by_area(values, gap, arrays)}


def _hindcast(hindcast: xr.Dataset, arrays: Arrays) -> dict[str, Any]:
    """[region, figure, year]."""
    values = hindcast.to_dataarray("figure").transpose("region", "figure", "year")
    years = values["year"].to_numpy().tolist()
    values = values.isel(year=thinned(years, gap_for("hindcast", [(years, values[..., 0].size)])))
    return {
        "origin": int(hindcast.attrs["origin"]),
        "variant": hindcast.attrs.get("variant"),
        "givenDwellings": bool(hindcast.attrs.get("given_dwellings")),
        "folder": hindcast.attrs.get("folder"),
        "warnings": json.loads(hindcast.attrs.get("warnings", "[]")),
        **{f"{name}s": values[name].to_numpy().tolist() for name in values.dims},
        **arrays.add(values.to_numpy()),
    }


def _by_area(values: xr.DataArray, gap: int, arrays: Arrays) -> dict[str, Any]:
    values = values.isel(year=thinned(values["year"].to_numpy().tolist(), gap))
    labels = {f"{name}s": values[name].to_numpy().tolist() for name in ("year", "indicator")}
    return {**labels, **arrays.add(values.transpose("area", "indicator", ..., "year").to_numpy())}


def _settings(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each value in a scenario as text, with its dotted key. A mapping of plain numbers counts as one value."""
    if isinstance(value, dict) and value and all(isinstance(item, int | float) for item in value.values()):
        yield key, ", ".join(f"{name}: {text}" for name, item in value.items() for _, text in _settings(item))
    elif isinstance(value, dict) or (isinstance(value, list) and any(isinstance(item, dict) for item in value)):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _settings(item, f"{key}.{name}" if key else str(name))
    else:
        yield key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False).removesuffix(".0")


def _differences(scenarios: list[dict[str, Any]]) -> list[list[tuple[str, str]]]:
    """For each scenario, its settings that not all the others share."""
    settings = [list(_settings(scenario | {"variants": None})) for scenario in scenarios]
    common = set.intersection(*map(set, settings))
    return [[setting for setting in own if setting not in common] for own in settings]
