"""How a run's forecast would have done ten years earlier: the one backtest that its report shows."""

from __future__ import annotations

import json
from collections.abc import Sequence

import pandas as pd
import xarray as xr

from multistate.analysis.backtest.comparison import compare
from multistate.analysis.backtest.observations import Observations
from multistate.analysis.backtest.rewind import GIVEN_DWELLINGS
from multistate.analysis.backtest.scores import QUANTILES
from multistate.api.model import Model
from multistate.inputs.cache import TableCache
from multistate.inputs.grid import TOTAL
from multistate.inputs.population import KEY
from multistate.problems import refusal

YEARS_AGO = 10


def hindcast(model: Model, draws: int, seed: int | None) -> xr.Dataset:
    """Backtest a model up to its last observed year that is not after its start, from about YEARS_AGO before that.

    The first observed year is the last resort: without a past to go on, it would test another forecast than the run's.
    """
    whole = TableCache(model._cache.folders, model._cache.objects)
    known = [year for year in Observations(model, whole).years if year <= model.years[0]]
    origins = [year for year in known[:-1] if (known[-1] - year) % model.step == 0]
    if not origins:
        cause = "a backtest needs the population of a year that lies whole steps before the start"
        fix = "write `step: 1`, add those rows," if known[:-1] else "add those rows,"
        raise refusal(model._document.place(KEY), cause, f"{fix} or leave out --backtest")
    origin = nearest_origin([year for year in origins if year > known[0]] or origins, known[-1])
    result = compare(model, whole, origin, known[-1] - origin, draws, seed, constant_rates=False)
    found = from_details(result.details, origin, model.regions)
    remarks = [message for message in result.warnings if message not in model.warnings]
    return found.assign_attrs(
        variant=model._variant,
        warnings=json.dumps(remarks, ensure_ascii=False),
        given_dwellings=int(GIVEN_DWELLINGS in remarks),
    )


def nearest_origin(origins: Sequence[int], year: int) -> int:
    """The one nearest to YEARS_AGO before a year; of two, the earlier."""
    return min(sorted(origins), key=lambda origin: abs(year - YEARS_AGO - origin))


def from_details(details: pd.DataFrame, origin: int, regions: Sequence[str]) -> xr.Dataset:
    """The regions' total populations from one origin, out of a backtest's details.

    Returns:
        `observed`, the forecast's `median` and other quantiles, `line`, and `scored` (1 where the backtest's scores
        count the region), each [region, year] and NaN where unknown.
    """
    totals = details[(details["origin"] == origin) & (details["age"] == TOTAL)].set_index(["region", "year"])
    model, line = (totals[totals["method"] == method] for method in ("model", "linear"))
    scored = model["scored"] if "scored" in model else model["error"].notna()  # release 0.1.0 had no such column
    figures = model[["observed", *QUANTILES]].assign(line=line["median"], scored=scored).astype(float)
    return figures.to_xarray().reindex(region=list(regions)).assign_attrs(origin=origin)
