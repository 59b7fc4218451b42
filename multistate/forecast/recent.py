"""A history as the defaults see it, and their estimates as the keys of a driver."""

from __future__ import annotations

from copy import copy
from functools import partial
from typing import Any

import numpy as np

from leslie.arrays import FitError, Floats, Integers
from leslie.forecasting import defaults
from leslie.forecasting.defaults import SPAN, known_means
from leslie.forecasting.gaps import bridged, evenly_spaced
from multistate.inputs.grid import Grid

SETTLING = 3
"""A yearly history starts the forecast from the mean of this many last years, which is steadier than the last."""
Keys = dict[str, Any]


class Recent:
    """A history [years, K, ...] as five-year means that end with its last year, and as a level to start from."""

    start: Floats
    since: Floats
    last_change: Floats
    """The median of a yearly history's last five changes, which one odd year does not move; NaN for any other."""

    def __init__(self, years: Integers, values: Floats, settling: Integers | int = SETTLING) -> None:
        span = int(np.diff(years).min()) if len(years) > 1 else 1
        years, values = evenly_spaced(years, np.where(np.isfinite(values), values, np.nan))
        # Gaps are bridged, so that each mean stands for the middle of its years. Five years without any stay a gap.
        back, even = (years[-1] - years) // SPAN, bridged(values)
        means = [
            np.where(np.isfinite(values[back == at]).any(0), known_means(even[back == at]), np.nan)
            for at in range(back.max(), -1, -1)
        ]
        self.means = np.array(means)
        # Each series starts from its own last years, and its law carries it on from there.
        dated = np.where(np.isfinite(values), years.reshape(-1, *[1] * (values.ndim - 1)), np.nan)
        last = dated > np.nan_to_num(dated).max(0) - np.maximum(settling, span)
        self.start = known_means(np.where(last, values, np.nan))
        self.since = np.floor(known_means(np.where(last, dated, np.nan))) + (span - 1) // 2
        yearly = span == 1 and len(years) > SPAN
        self.last_change = np.median(np.diff(values[-1 - SPAN :], axis=0), axis=0) if yearly else np.nan * self.start
        if np.isnan(self.start).any():
            raise FitError("some region has no figures before the start")


def law_keys(law: str, past: Recent, estimate: defaults.Estimate, shared: Keys, *at: int) -> Keys:
    """The law of one state, or state and sex."""
    values = {name: float(f"{own[at]:.4g}") for name, own in {"start": past.start, **estimate.parameters}.items()}
    return {law: {**values, "since": int(past.since[at]), **shared}}


def driver_keys(grid: Grid, law: str, past: Recent, estimate: defaults.Estimate, shared: Keys, **options: Any) -> Keys:
    """A law for each state, and for each sex where the history has sexes."""

    one = partial(law_keys, law, past, estimate, shared)

    def state(at: int) -> Keys:
        if law == "transition" and past.start[at] == 0:
            return {"value": 0, "bounds": [0, 0]}
        return one(at) if past.start.ndim == 1 else {"by_sex": {sex: one(at, s) for s, sex in enumerate(grid.sexes)}}

    def region(at: int) -> Keys:
        return (
            {"by_group": {name: state(at * grid.layers + g) for g, name in enumerate(grid.groups)}}
            if grid.groups
            else state(at)
        )

    correlation = {"regions": round(estimate.correlation, 2)} if len(grid.regions) > 1 else {}
    correlation |= {"sexes": 0.9} if past.start[0].size > 1 else {}
    return {
        "by_region": {name: region(at) for at, name in enumerate(grid.regions)},
        **({"correlation": correlation} if correlation else {}),
        **options,
    }


def with_start(past: Recent, start: Floats) -> Recent:
    """A history of the whole, with a level [K, ...] for each district to start from in the same year."""
    own = copy(past)
    own.start, own.since = start, np.broadcast_to(past.since, start.shape)
    return own
