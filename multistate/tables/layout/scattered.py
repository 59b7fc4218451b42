"""Sums of regions that do not stand next to their parts, and have no codes to show them."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats
from multistate.tables.layout.hierarchy import Nesting
from multistate.tables.layout.sums import Parts, Sums, nesting_from

_MOST_REGIONS = 300
_SPARE_SERIES = 6
"""Beyond one for each region. These cannot be met by chance."""


def scattered_sums(sums: Sums) -> Nesting | None:
    """The regions that are exactly the sum of smaller ones, wherever those stand.

    With more series than regions, such a region is a linear combination of the smaller ones, with weights of 0 and 1.
    One that equals a single other counts only beside real sums, and then the one that is listed later does.
    """
    count = len(sums.sizes)
    if count > _MOST_REGIONS or len(sums.values) < count * (count + _SPARE_SERIES) or sums.sizes.min() < 0:
        return None
    smallest_first = np.array(sorted((at for at in sums.as_listed if sums.sizes[at]), key=sums.sizes.__getitem__))
    if len(smallest_first) < 3:
        return None
    figures = _largest_series(sums, 2 * count + _SPARE_SERIES)[:, smallest_first]
    if len(figures) < len(smallest_first) + _SPARE_SERIES or not np.isfinite(figures).all():
        return None
    own_part = np.abs(np.diag(np.linalg.qr(figures, mode="r")))
    is_combination = own_part < 1e-9 * np.linalg.norm(figures, axis=0)
    if not is_combination.any():
        return None
    weights = np.linalg.lstsq(figures[:, ~is_combination], figures[:, is_combination], rcond=None)[0]
    finest: Parts = {}
    for parent, own in zip(smallest_first[is_combination].tolist(), weights.T):
        parts = smallest_first[~is_combination][own > 0.5].tolist()
        if sums.gap([parent], parts, sums.series) < 1e-9 * sums.sizes[parent]:
            finest[parent] = parts
    if all(len(parts) < 2 for parts in finest.values()):
        return None
    inner_sums = {
        parent: [other for other in finest if set(finest[other]) < set(parts)] for parent, parts in finest.items()
    }
    return nesting_from({parent: finest[parent] + inner_sums[parent] for parent in finest}, sums.column)


def _largest_series(sums: Sums, most: int) -> Floats:
    """The figures [series, regions] of the largest series, without any that repeats another."""
    largest = np.argsort(-np.bincount(sums.series, np.abs(sums.values)), kind="stable")[:most]
    position = np.full(sums.series.max() + 1, -1)
    position[largest] = np.arange(len(largest))
    rows = np.flatnonzero(position[sums.series] >= 0)
    figures = np.zeros((len(largest), len(sums.sizes)))
    np.add.at(figures, (position[sums.series[rows]], sums.column.codes[rows]), sums.values[rows])
    return np.unique(figures, axis=0)


def levels_in_turn(sums: Sums, hidden: set[str]) -> Nesting | None:
    """Levels that are listed one after the other, such as all provinces and then all towns, have the same sum."""
    labels = sums.column.labels
    listed = np.array([at for at in sums.as_listed if labels[at] not in hidden])
    running_total = np.cumsum(sums.sizes[listed])
    if sums.sizes.min() < 0 or not running_total[-1]:
        return None
    for count in 5, 4, 3, 2:
        ends = np.searchsorted(running_total, running_total[-1] * np.arange(1, count) / count * (1 - 1e-12)) + 1
        finest, *coarser = sorted((run.tolist() for run in np.split(listed, ends)), key=len, reverse=True)
        if all(len(run) < len(finest) and _are_same_people(sums, run, finest) for run in coarser):
            wholes = tuple(labels[run[0]] for run in coarser if len(run) == 1)
            around = {labels[at]: wholes for at in listed if wholes and labels[at] not in wholes}
            return Nesting(around, {labels[at] for run in coarser for at in run})
    return None


def _are_same_people(sums: Sums, level: list[int], finest: list[int]) -> bool:
    """Exactly, in each series. With few series, the regions must be so large that no list is cut in half by chance."""
    size = sums.sizes[finest].sum()
    least = 10_000 * len(finest) if sums.is_thin else 1000
    if size < least * sums.unit or abs(sums.sizes[level].sum() - size) > 1e-9 * size:
        return False
    return sums.gap(level, finest, sums.series) < 1e-9 * size
