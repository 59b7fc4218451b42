"""The files of `multistate backtest`, as the test on the past that a report shows."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
import xarray as xr

from multistate.analysis.backtest.hindcast import from_details, nearest_origin
from multistate.output import netcdf
from multistate.output.backtest import read_details
from multistate.output.csvfile import as_text
from multistate.problems import listing, refusal

_FIX = "give a backtest of the same scenario, or run the scenario with --backtest"
_SAME = 1e-6
"""The relative difference within which two counts are those of one table."""


def read_stored(folder: Path, results: Path) -> xr.Dataset:
    """As `hindcast` gives it, if the backtest has the regions and the past populations of a run's first variant.

    Its files do not record their scenario, so that the assumptions are the same cannot be checked.
    """
    details = read_details(folder)
    file, root = netcdf.open_root(results)
    with root:
        labels = json.loads(root.attrs["variants"])[0]["labels"]
    regions = {as_text(region): region for region in labels["region"]}
    if foreign := sorted(set(details["region"]) - set(regions)):
        raise refusal(str(folder), f"this backtest has regions that the run lacks: {listing(foreign)}", _FIX)
    origin = nearest_origin(details["origin"].unique().tolist(), labels["year"][0])
    found = from_details(details.assign(region=details["region"].map(regions)), origin, labels["region"])
    context = netcdf.read_context(file)
    if context and "population" in (past := context.histories[context.history_of[0]])["indicator"]:
        counted, observed = xr.align(past.sel(indicator="population").rename(area="region"), found["observed"])
        if len(differences := np.argwhere((abs(counted - observed) > _SAME * counted).to_numpy())):
            region, year = counted["region"][differences[0, 0]].item(), counted["year"][differences[0, 1]].item()
            raise refusal(str(folder), f"this backtest has another population of {region} in {year} than the run", _FIX)
    return found.assign_attrs(folder=folder.resolve().name)
