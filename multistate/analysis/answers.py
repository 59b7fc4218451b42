"""Questions to the draws of a result: how likely, how far out, how variable."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr

from leslie.arrays import Floats, ratio
from multistate.analysis.statistics import kept_population
from multistate.analysis.summaries import is_condensed
from multistate.inputs.grid import TOTAL
from multistate.problems import choose_from, listing, refusal
from multistate.spec.results import Indicators

Band = tuple[int, int | None]
"""First and last age; None for no last."""


def rounding(dtype: Any) -> float:
    """The relative difference below which two results of this type count as the same number."""
    return max(2 * float(np.finfo(dtype).eps), 1e-10)


def probability(
    result: xr.Dataset,
    indicator: str,
    year: int | Sequence[int] | None = None,
    region: str | Sequence[str] = TOTAL,
    *,
    above: float | None = None,
    below: float | None = None,
    group: str | None = None,
) -> float | xr.DataArray:
    """The share of the draws in which an indicator is above a value, below one, or between the two.

    Args:
        result: What `simulate` returned.
        indicator: Such as `old_age_dependency`.
        year: One or several. Default: all.
        region: One or several regions or aggregates.
        above: The indicator is strictly greater.
        below: The indicator is strictly less.
        group: Default: all groups together.

    Returns:
        A number from 0 to 1 for one year and region, and otherwise an array [year, area]. It is NaN where the
        indicator is undefined in some draw. From n draws its standard error is sqrt(p (1 - p) / n).
    """
    _check_draws(result, 1)
    if above is None and below is None:
        raise refusal("probability", "no event is given", "give `above`, `below` or both")
    low, high = _limit("above", above, -math.inf), _limit("below", below, math.inf)
    if low >= high:
        fix = "for an event outside a range, add the probabilities of its two sides"
        raise refusal("probability", f"nothing is both above {low:g} and below {high:g}", fix)
    values = result["indicators"] if group is None else _choose(result, "group", group)["group_indicators"]
    values = _choose(_choose(_choose(values, "indicator", indicator), "area", region), "year", year)
    with np.errstate(over="ignore"):  # in 32 bits, a draw that lies on a limit must still equal it
        limits = np.array([low, high]).astype(values.dtype if values.dtype.kind == "f" else float)
    share = ((values > limits[0]) & (values < limits[1])).mean("draw").where(values.notnull().all("draw"))
    return share.rename("probability") if share.ndim else float(share)


def share_declining(then: Floats, now: Floats) -> Floats:
    """The share of the draws [..., D] that are lower `now` than `then`, by more than rounding; NaN where one is."""
    is_lower = now < then - rounding(then.dtype) * np.abs(then)
    return np.where(np.isnan(now - then).any(-1), np.nan, is_lower.mean(-1))


def percentile(result: xr.Dataset, variant_result: xr.Dataset) -> xr.DataArray:
    """Where a deterministic variant lies among the draws: 100 (draws below it + half of those equal to it) / draws.

    Args:
        result: What `simulate` returned.
        variant_result: What `project` returned, for the same regions and sexes.

    Returns:
        [year, area, indicator], from 0 to 100, for the years, areas and indicators that mean the same in both.
        It is NaN where the indicator is undefined in the variant or in some draw.
    """
    _check_draws(result, 1)
    if is_condensed(variant_result):
        cause = "it has the statistics of draws, so it is not one path"
        raise refusal("variant_result", cause, "give what `project` returns")
    if "draw" in variant_result.dims:
        raise refusal("variant_result", "it has draws, so it is not one path", "give what `project` returns")
    ours, theirs = _definitions(result), _definitions(variant_result)
    for key in "regions", "sexes", "population_date":
        if ours[key] != theirs[key]:
            raise refusal("variant_result", f"the two results differ in `{key}`", f"run both with the same `{key}`")
    path = variant_result["indicators"]
    unlike = [name for name, regions in theirs["aggregates"].items() if ours["aggregates"].get(name) != regions]
    path = path.drop_sel(area=unlike) if unlike else path
    if ours["working_age"] != theirs["working_age"]:
        path = path.isel(indicator=[not name.endswith("_dependency") for name in _labels(path, "indicator")])
    path = path.isel(
        indicator=[ours["figures"].get(name) == theirs["figures"].get(name) for name in _labels(path, "indicator")]
    )
    draws, path = xr.align(result["indicators"], path, join="inner", copy=False)
    if not path.sizes["year"]:
        raise refusal("variant_result", "the two results have no year in common", "run both over the same years")
    margin = rounding(draws.dtype) * abs(path)
    rank = 50 * ((draws < path - margin).mean("draw") + (draws <= path + margin).mean("draw"))
    return rank.where(path.notnull() & draws.notnull().all("draw")).rename("percentile")


def coefficient_of_variation(
    result: xr.Dataset,
    ages: Sequence[int] | Mapping[str, Band] = (0,),
    *,
    year: int | Sequence[int] | None = None,
    sex: str | None = None,
    group: str | None = None,
) -> xr.DataArray:
    """sd / mean over the draws of the number of people in age bands. Each draw is summed first.

    Args:
        result: What `simulate` returned.
        ages: Lower bounds, such as `[0, 20, 65]`, whose last band is open; or names with the first and last age,
            such as `{"school": (5, 19), "old": (80, None)}`. Default: all ages together.
        year: One or several. Default: all whose draws were kept.
        sex: Default: all together.
        group: Default: all together.

    Returns:
        [year, area, band], as a fraction. It is NaN where a band is empty in all draws.
    """
    _check_draws(result, 2)
    bands, people = _bands(ages, _labels(result, "age")), kept_population(result)
    kept = _labels(people, "year")
    asked = np.atleast_1d(_choose(result["year"], "year", year)).tolist()
    wanted = kept if year is None and kept else asked
    if lacking := [at for at in wanted if at not in kept]:
        cause = f"the draws by age were not kept for {listing(lacking)}; they were for {listing(kept) or 'no year'}"
        raise refusal("year", cause, "simulate again with these years under `keep`, or with keep='all'")
    members, values = result["members"].to_numpy().astype(float), []
    for at in wanted:
        cells = _choose(_choose(people.sel(year=at), "sex", sex), "group", group)
        by_age = cells.sum([name for name in ("group", "sex") if name in cells.dims], dtype=float, skipna=False)
        by_region = np.stack([by_age.to_numpy()[:, band].sum(1) for band in bands.values()], axis=1)
        values.append(_variation(np.concatenate([by_region, np.tensordot(members, by_region, 1)])))
    coordinates = {"year": wanted, "area": _labels(result, "area"), "band": list(bands)}
    found = xr.DataArray(np.array(values), coordinates, name="coefficient_of_variation")
    return found.isel(year=0) if isinstance(year, Real) else found


def _variation(draws: Floats) -> Floats:
    return ratio((draws - draws[..., :1]).std(-1, ddof=1), draws.mean(-1), np.nan)


def _bands(ages: Sequence[int] | Mapping[str, Band], bounds: list[int]) -> dict[str, slice]:
    """The positions of each band's age groups."""
    fix = "give rising lower bounds such as [0, 20, 65], or names such as {'school': (5, 19), 'old': (80, None)}"
    malformed = refusal("ages", f"they cannot be {ages!r}", fix)
    try:
        if isinstance(ages, Mapping):
            named = {str(name): (first, last) for name, (first, last) in ages.items()}
        else:
            pairs = zip(ages, [*(age - 1 for age in ages[1:]), None])
            named = {f"{first}+" if last is None else f"{first}-{last}": (first, last) for first, last in pairs}
    except (TypeError, ValueError):
        raise malformed from None
    if not named:
        raise malformed
    bands: dict[str, slice] = {}
    for name, (first, last) in named.items():
        if not isinstance(first, Integral) or not (last is None or (isinstance(last, Integral) and last >= first)):
            raise malformed
        for edge in [first] if last is None else [first, last + 1]:
            if edge not in bounds:
                cause = f"the band '{name}' needs an age group that begins at {edge}, and there is none"
                raise refusal("ages", cause, f"join whole groups: they begin at 0, {bounds[1]}, ..., {bounds[-1]}")
        bands[name] = slice(bounds.index(first), None if last is None else bounds.index(last + 1))
    return bands


def _check_draws(result: xr.Dataset, least: int) -> None:
    if is_condensed(result):
        fix = "run again without --no-draws; `summary` and the variables of the result give its statistics"
        raise refusal("result", "this needs the draws, and the result was stored with --no-draws", fix)
    if (count := result.sizes.get("draw", 0)) < least:
        cause = "it has only one draw" if count else "it has no draws"
        raise refusal("result", cause, "give what `simulate` returns for many draws")


def _limit(name: str, value: float | None, default: float) -> float:
    if value is not None and (not isinstance(value, Real) or math.isnan(value)):
        raise refusal(name, f"it cannot be {value!r}", "give a number")
    return default if value is None else float(value)


def _labels(data: xr.Dataset | xr.DataArray, dimension: str) -> list[Any]:
    return list(data[dimension].to_numpy().tolist()) if dimension in data.dims else []


def _choose(data: Any, dimension: str, wanted: Any) -> Any:
    """One or several labels of a dimension; all for None."""
    if wanted is None:
        return data
    known, argument = _labels(data, dimension), "region" if dimension == "area" else dimension
    several = np.ndim(wanted) > 0
    if several and not len(wanted):
        raise refusal(argument, "the list is empty", "name at least one")
    for label in wanted if several else [wanted]:
        if label not in known:
            if dimension == "year":
                fix = f"choose a year from {known[0]} to {known[-1]}, in steps of {known[1] - known[0]}"
            else:
                fix = choose_from(str(label), known) if known else f"leave out `{argument}`"
            raise refusal(argument, f"the result has no {argument} {label!r}", fix)
    return data.sel({dimension: list(wanted) if several else wanted})


def _definitions(result: xr.Dataset) -> dict[str, Any]:
    """What must agree for two results' indicators to mean the same."""
    scenario, regions = json.loads(result.attrs["scenario"]), result["region"].to_numpy()
    members = result["members"].to_numpy().astype(bool)
    return {
        "regions": set(regions),
        "sexes": set(scenario["sexes"]),
        "population_date": scenario["population_date"],
        "aggregates": {name: set(regions[row]) for name, row in zip(_labels(result, "aggregate"), members)},
        "figures": {
            name: rule
            for kind in ("bands", "derived")
            for name, rule in scenario.get("indicators", {}).get(kind, {}).items()
        },
        "working_age": tuple(scenario.get("indicators", {}).get("working_age", Indicators().working_age)),
    }
