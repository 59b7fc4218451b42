"""Statistics of a result's indicators and components."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from leslie.arrays import Floats
from leslie.pieces import in_order, slices
from multistate.analysis.statistics import group_names, levels_of, quantiles, statistic_names
from multistate.problems import listing, refusal

SLAB = 1_000_000
"""Numbers that a thread reads at once, in whole years."""
CACHED = 100_000
"""Numbers that it works on at once."""


def describe(draws: Any, levels: Sequence[float]) -> Floats:
    """[statistics, ...] over the last axis. The sd is that of a sample, and 0 for one draw."""
    deviations = np.subtract(draws, draws[..., :1], dtype=float, order="C")
    shift = deviations.mean(-1)
    deviations -= shift[..., None]
    spread = np.sqrt(np.einsum("...d,...d->...", deviations, deviations) / max(draws.shape[-1] - 1, 1))
    return np.concatenate([np.array([draws[..., 0] + shift, spread], draws.dtype), quantiles(draws, levels)])


def _over_draws(reduce: Callable[[Floats], Floats], array: xr.Variable) -> Floats:
    """[figures, year, place, ...] from `reduce`, which takes [..., draws] to [figures, ...].

    A central path is one draw. Draws that are on disk are read a few years at a time.
    """

    def of_years(years: slice) -> Floats:
        slab = array[years].to_numpy()
        slab = np.moveaxis(slab, array.get_axis_num("draw"), -1) if "draw" in array.dims else slab[..., None]
        return np.concatenate([reduce(slab[:, part]) for part in slices(slab.shape[1], slab[:, 0].size, CACHED)], 2)

    return np.concatenate(list(in_order(of_years, slices(len(array), array.size / len(array), SLAB))), 1)


def mean_of(array: xr.Variable) -> xr.Variable:
    """The mean over the draws in 64 bits, if there are any."""
    if "draw" not in array.dims:
        return array
    means = _over_draws(lambda draws: draws.mean(-1, dtype=float)[None], array)[0]
    return xr.Variable([name for name in array.dims if name != "draw"], means)


def indicator_statistics(result: xr.Dataset, levels: Sequence[float] | None = None) -> xr.DataArray:
    """[area, (group,) year, indicator, statistic]."""
    levels = levels_of(result) if levels is None else levels
    if is_condensed(result):
        stored = stored_statistics(result["summary"], "quantiles", levels)
        return stored.rename(group_or_total="group") if "group" in result.dims else stored

    def described(name: str) -> Floats:
        """[area, ..., year, indicator, statistic]."""
        return np.moveaxis(_over_draws(partial(describe, levels=levels), result[name].variable), (0, 1), (-1, -3))

    values, groups = described("indicators"), group_names(result)
    if groups:
        values = np.concatenate([described("group_indicators"), values[:, None]], axis=1)
    coordinates = {
        "area": result["area"].to_numpy(),
        **({"group": groups} if groups else {}),
        "year": result["year"].to_numpy(),
        "indicator": result["indicator"].to_numpy(),
        "statistic": statistic_names(levels),
    }
    return xr.DataArray(np.ascontiguousarray(values), coordinates, name="summary")


def summary(result: xr.Dataset, quantiles: Sequence[float] | None = None) -> pd.DataFrame:
    """The table of `summary.csv` for a result of `project` or `simulate`: a row for each region, year and indicator."""
    if quantiles is not None and not all(0 < level < 1 for level in quantiles):
        raise refusal("quantiles", f"they cannot be {listing(quantiles)}", "give numbers between 0 and 1, such as 0.95")
    table = indicator_statistics(result, quantiles).rename(area="region")
    index = pd.MultiIndex.from_product([table[name].to_numpy() for name in table.dims[:-1]], names=table.dims[:-1])
    return pd.DataFrame(table.to_numpy().reshape(len(index), -1), index, table["statistic"].to_numpy()).reset_index()


def is_condensed(result: xr.Dataset) -> bool:
    """Whether a result has statistics in place of its draws, as one that was stored with `--no-draws`."""
    return "summary" in result and "indicators" not in result


def stored_statistics(summary: xr.DataArray, argument: str, levels: Sequence[float]) -> xr.DataArray:
    """Mean, sd and some quantiles from the `summary` of a result without draws, or a part of it."""
    check_stored(argument, levels, [float(f"0.{name[1:]}") for name in summary["statistic"].to_numpy()[2:]])
    return summary.sel(statistic=statistic_names(levels))


def check_stored(argument: str, levels: Sequence[float], stored: Sequence[float]) -> None:
    """Refuse quantiles that a result without draws does not have."""
    if lacking := [level for level in levels if level not in stored]:
        cause = f"this result was stored with --no-draws, and has the quantiles {listing(stored, 20)}"
        fix = "choose among these; or run again without --no-draws, or with more under simulation.quantiles"
        raise refusal(argument, f"{cause}, but not {listing(lacking)}", fix)
