"""Why a variant differs from the run's first, in as much detail as the report has room for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from multistate.output.netcdf import Decomposition
from multistate.report import detail
from multistate.report.arrays import Arrays


def why_it_differs(found: Decomposition, areas: Sequence[str], variants: int, arrays: Arrays) -> dict[str, Any]:
    """The shares [area, indicator, cause, year] after the start, for the causes that have any.

    `areas` are the variant's, and those that the reference lacks are undefined. The room is divided among so many
    `variants`. Where two dates of all indicators would not fit, only the population is kept.
    """
    if found.shares is None:
        return {"reference": found.reference, "whyNot": found.why_not}
    shares = found.shares.reindex(area=list(areas))
    has_share = (abs(shares) > 0).any(["year", "area", "indicator"]).to_numpy()
    shares = shares.isel(cause=has_share if has_share.any() else [0])  # zeros still tell "alike" from "undefined"
    if is_cut := 2 * variants * shares.isel(year=0).size > detail.ROOM["decomposition"]:
        shares = shares.sel(indicator=["population"])
    years = shares["year"].to_numpy().tolist()
    gap = detail.gap_for("decomposition", [(years, variants * shares.isel(year=0).size)])
    shares = shares.isel(year=detail.thinned(years, gap)[1:]).transpose("area", "indicator", "cause", "year")
    labels = {f"{name}s": shares[name].to_numpy().tolist() for name in ("indicator", "cause", "year")}
    return {"reference": found.reference, "cut": is_cut, **labels, **arrays.add(shares.to_numpy())}
