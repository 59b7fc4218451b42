"""The part of a result that a figure shows, and its name."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from leslie.arrays import Floats
from multistate.analysis.answers import _choose
from multistate.analysis.statistics import quantiles, with_draws
from multistate.analysis.summaries import is_condensed, stored_statistics
from multistate.api.model import Model
from multistate.inputs.grid import TOTAL
from multistate.plot.style import literal
from multistate.problems import refusal

_INDICATORS = {
    "population": "Population",
    "youth_dependency": "Youth dependency ratio",
    "old_age_dependency": "Old-age dependency ratio",
    "total_dependency": "Total dependency ratio",
    "median_age": "Median age, years",
    "tfr": "Total fertility rate",
    "e0_female": "Female life expectancy, years",
    "e0_male": "Male life expectancy, years",
}
_OF_HOUSING = {"households": "Households", "dwellings_needed": "Dwellings needed"}


def indicator_name(indicator: str) -> str:
    return (_INDICATORS | _OF_HOUSING).get(indicator) or literal(indicator)


def is_count(indicator: str) -> bool:
    """Whether an indicator grows with the size of a region."""
    return indicator == "population" or indicator not in _INDICATORS


def place_name(region: str, group: str | None) -> str:
    return literal(region if group in (None, TOTAL) else f"{region} ({group})")


def several(argument: str, given: Any) -> list[Any]:
    """One label or several, as a list."""
    if not (labels := list(given) if np.ndim(given) else [given]):
        raise refusal(argument, "the list is empty", "name at least one")
    return labels


def check_result(result: object) -> None:
    if not isinstance(result, xr.Dataset) or not ("indicators" in result or is_condensed(result)):
        fix = "give what `project`, `simulate` or `open_results` returns"
        raise refusal("result", f"this {type(result).__name__} is not a result", fix)


def position(result: xr.Dataset, dimension: str, label: Any) -> int:
    """Where one label stands. The total of the groups comes after them."""
    check_result(result)
    if dimension == "group" and label in (None, TOTAL):
        return result.sizes.get("group", 0)
    if label is None or np.ndim(label):
        raise refusal("region" if dimension == "area" else dimension, f"it cannot be {label!r}", "name just one")
    _choose(result.coords.to_dataset(), dimension, label)
    return int(result[dimension].to_numpy().tolist().index(label))


def draw_count(result: xr.Dataset) -> int:
    """How many draws a result has, or had before `--no-draws`; 0 for one path."""
    return int(result.attrs["draws"] if is_condensed(result) else result.sizes.get("draw", 0))


def series(result: xr.Dataset, indicator: str, group: str | None) -> xr.DataArray:
    """An indicator over `year` and `area`, and last its `draw`, if any; of a result without draws, its `statistic`."""
    at, layer = {"indicator": position(result, "indicator", indicator)}, position(result, "group", group)
    if is_condensed(result):
        return result["summary"].isel(at | {"group_or_total": layer}, missing_dims="ignore")
    if group in (None, TOTAL):
        return result["indicators"].isel(at)
    return result["group_indicators"].isel(at | {"group": layer})


def quantiles_of(values: xr.DataArray, levels: Sequence[float]) -> Floats:
    """[levels, ...] of a part of a `series`; NaN where the indicator is undefined in some draw."""
    if "statistic" in values.dims:
        mean, _, *found = stored_statistics(values, "intervals", levels).transpose("statistic", ...).to_numpy()
        return np.where(np.isnan(mean), np.nan, found)
    draws = with_draws(values)
    return np.where(np.isnan(draws).any(-1), np.nan, quantiles(draws, levels))


def interval_levels(argument: str, intervals: Sequence[float]) -> list[float]:
    """The quantiles of the median, and then the lower and upper end of each central interval."""
    for share in intervals:
        if not isinstance(share, Real) or not 0 < share < 1:
            raise refusal(argument, f"it cannot be {share!r}", "give a probability between 0 and 1, such as 0.8")
    return [0.5, *(round((1 + side * share) / 2, 15) for share in intervals for side in (-1, 1))]


def interval_name(share: float) -> str:
    return f"{100 * share:g}% interval"


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise refusal("model", f"this {type(model).__name__} is not a model", "give what `load` returns")
