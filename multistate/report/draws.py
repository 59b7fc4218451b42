"""What the report needs of a variant's draws beyond their stored statistics. Each reads a few dates at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from leslie.arrays import Floats
from multistate.analysis import statistics
from multistate.analysis.answers import share_declining

MIGRATION_LEVELS = (0.1, 0.5, 0.9)


def decline(result: xr.Dataset, dates: Sequence[int]) -> Floats:
    """[area, group, date]: the probability of fewer people than at the start. The groups' total comes last."""

    def people(date: int) -> Floats:
        at = {"year": date, "indicator": 0}
        whole = result["indicators"].isel(at).to_numpy()[:, None]
        groups = [result["group_indicators"].isel(at).to_numpy()] if "group" in result.dims else []
        return np.concatenate([*groups, whole], axis=1)

    start = people(0)
    return np.stack([share_declining(start, people(date)) for date in dates], -1)


def net_migration(result: xr.Dataset) -> Floats:
    """[area, (first step, last step), MIGRATION_LEVELS]: all who arrive less all who leave, per year, of all groups."""
    members, years = result["members"].to_numpy().astype(float), result["year"].to_numpy()

    def net(step: int) -> Floats:
        external, moves_in, moves_out = (
            statistics.with_draws(result[name].isel(step=step)).astype(float)
            for name in ("external", "moves_in", "moves_out")
        )
        by_region = (external + moves_in - moves_out).reshape(len(external), -1, external.shape[-1]).sum(1)
        return np.concatenate([by_region, members @ by_region]) / (years[1] - years[0])

    return np.stack([statistics.quantiles(net(step), MIGRATION_LEVELS).T for step in (0, -1)], 1)
