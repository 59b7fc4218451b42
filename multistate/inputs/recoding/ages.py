"""The age groups that the parts of a new region have in common."""

from __future__ import annotations

import numpy as np
import pandas as pd

from leslie.arrays import Floats

ENOUGH = 6
"""Age groups from which a region's own bounds show their width. With fewer, rows of zeros may be left out."""


def upper_bounds(rows: pd.DataFrame, place: str, all_ages: Floats) -> Floats:
    """Where each row's ages end, also if it gives only a lower bound. `all_ages` are the bounds of the whole table."""
    ends, ages = rows["age_end"].to_numpy(float).copy(), rows["age"].to_numpy(float)
    if not np.isnan(ends).any():
        return ends
    for at in rows.groupby([place, "year"]).indices.values():
        lows = np.unique(ages[at])
        width = _usual_width(lows)
        if len(lows) < ENOUGH or width in (2, 3, 4) or (lows[lows > 1] % width).any():
            width = _usual_width(all_ages)
        highs = lows + width
        if width > 1 and 1 in all_ages:  # abridged: 0, 1-4, 5-9
            highs[lows == 1] = width
        highs[:-1] = np.minimum(highs[:-1], lows[1:])
        unbroken = lows[0] == 0 and (highs[:-1] == lows[1:]).all()
        if lows[-1] >= 60 and (unbroken or lows[-1] == all_ages[-1]):
            highs[-1] = np.inf
        ends[at] = np.where(np.isnan(ends[at]), highs[np.searchsorted(lows, ages[at])], ends[at])
    return ends


def _usual_width(lows: Floats) -> int:
    widths = np.diff(lows[2:] if tuple(lows[:3]) == (0, 1, 5) and len(lows) > 3 else lows)
    return int(np.bincount(widths.astype(int)).argmax()) if widths.size else 1


def in_common_groups(rows: pd.DataFrame, place: str) -> pd.DataFrame:
    """The rows with `low` and `high`: the narrowest group around `age` to `end` that cuts no row of the same year
    and new region."""
    series = [place, "year"]
    spans = rows[[*series, "age", "end"]].drop_duplicates().sort_values([*series, "age", "end"], ignore_index=True)
    reach = spans.groupby(series)["end"].cummax()
    reached_before = reach.groupby([spans[name] for name in series]).shift(fill_value=-1.0)
    groups = spans.groupby((spans["age"] >= reached_before).cumsum())
    spans = spans.assign(low=groups["age"].transform("min"), high=groups["end"].transform("max"))
    return rows.merge(spans, on=[*series, "age", "end"])
