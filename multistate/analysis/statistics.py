"""Means, standard deviations and quantiles over the draws of a result."""

from __future__ import annotations

import json
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr

from leslie.arrays import Floats, ratio
from multistate.engine.dataset import QuantileNames
from multistate.engine.tally.exact import quantiles
from multistate.inputs.grid import TOTAL


def levels_of(result: xr.Dataset) -> list[float]:
    """The quantiles that a result's scenario asks for."""
    return list(json.loads(result.attrs["quantiles"]))


def statistic_names(levels: Sequence[float]) -> list[str]:
    """mean, sd, and a name for each quantile: q025 for 0.025, q10 for 0.1."""
    return ["mean", "sd", *("q" + np.format_float_positional(level, min_digits=2)[2:] for level in levels)]


def with_draws(array: xr.DataArray | xr.Variable) -> Any:
    """The values with the draw last; a central path is one draw."""
    return array.transpose(..., "draw").to_numpy() if "draw" in array.dims else array.to_numpy()[..., None]


def group_names(result: xr.Dataset) -> list[str]:
    """The groups and then their total; empty without groups."""
    return [*result["group"].to_numpy().tolist(), TOTAL] if "group" in result.dims else []


def kept_population(result: xr.Dataset) -> xr.DataArray:
    """The age detail that was stored for each draw, over `year`."""
    return result["population"] if "population" in result else result["kept_population"].rename(kept_year="year")


def population_statistics(result: xr.Dataset, areas: slice, levels: Sequence[float]) -> Floats:
    """[statistics, areas, groups + 1, year, sex, age] for some areas; the last group is all together.

    The quantiles are those that the run stored. If it did not store them all, as none did in format version 1, they
    are taken from the draws in years that were kept, and elsewhere from the log-normal law with the draws' mean and sd.
    """

    def by_area(whole: str, by_group: str) -> Floats:
        parts = [result[whole][:, areas].to_numpy()[:, :, None]]
        if "group" in result.dims:
            parts.insert(0, result[by_group][:, areas].to_numpy())
        return np.moveaxis(np.concatenate(parts, axis=2) if len(parts) > 1 else parts[0], 0, 2)

    mean, sd = (by_area(f"population_{name}", f"group_population_{name}") for name in ("mean", "sd"))
    out = np.empty((2 + len(levels), *mean.shape), mean.dtype)
    out[0], out[1] = mean, sd
    if (positions := _stored_positions(result, levels)) is not None:
        names = QuantileNames.of(result)
        stored = by_area(names.whole, names.by_group)
        for row, position in zip(out[2:], positions):
            row[...] = stored[..., position]
    elif "draw" not in result.dims and not sd.any():
        out[2:] = mean
    else:
        dates = np.searchsorted(result["year"].to_numpy(), _kept_years(result))
        if len(dates) < result.sizes["year"]:
            variance = np.log1p(ratio(sd, mean) ** 2)
            for row, level in zip(out[2:], levels):
                row[...] = mean * np.exp(NormalDist().inv_cdf(level) * np.sqrt(variance) - variance / 2)
        for at, date in enumerate(dates):
            out[2:, :, :, date] = quantiles(_area_draws(result, kept_population(result)[at], areas), levels)
    return out


def is_log_normal(result: xr.Dataset, year: int, levels: Sequence[float]) -> bool:
    """Whether `population_statistics` has only the log-normal law for these quantiles of a random result."""
    return _stored_positions(result, levels) is None and year not in _kept_years(result)


def _kept_years(result: xr.Dataset) -> list[int]:
    return kept_population(result)["year"].to_numpy().tolist() if "draw" in result.dims else []


def _stored_positions(result: xr.Dataset, levels: Sequence[float]) -> list[int] | None:
    """Where the levels stand among those of the stored quantiles; None unless all do."""
    names = QuantileNames.of(result)
    if names.whole not in result:
        return None
    matches = np.isclose(np.array(levels)[:, None], result[names.level].to_numpy(), rtol=0, atol=1e-14)
    return matches.argmax(1).tolist() if matches.any(1).all() else None


def _area_draws(result: xr.Dataset, people: xr.DataArray, areas: slice) -> Floats:
    """[areas, groups + 1, sex, age, draw] from one year's draws by region."""
    regions, wanted = result.sizes["region"], range(result.sizes["area"])[areas]
    draws = people[wanted.start : min(wanted.stop, regions)].to_numpy()
    if wanted.stop > regions:
        everywhere, members = people.to_numpy(), result["members"].to_numpy().astype(bool)
        sums = [
            everywhere[member].sum(0, dtype=float)
            for member in members[max(wanted.start - regions, 0) : wanted.stop - regions]
        ]
        draws = np.concatenate([draws, np.array(sums, draws.dtype)])
    return np.concatenate([draws, draws.sum(1, keepdims=True)], 1) if "group" in people.dims else draws[:, None]
