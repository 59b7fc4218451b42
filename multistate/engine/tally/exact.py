"""Quantiles of draws that are at hand."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from leslie.arrays import Floats
from leslie.projection.stages import Sums


def quantiles(draws: Any, levels: Sequence[float]) -> Floats:
    """[levels, ...] over the last axis, interpolated linearly between the sorted draws. NaN counts as the
    highest value."""
    ordered, position = np.sort(draws, axis=-1), np.asarray(levels) * (draws.shape[-1] - 1)
    lower, upper = (ordered[..., index.astype(int)] for index in (np.floor(position), np.ceil(position)))
    return np.moveaxis(lower + (position % 1).astype(draws.dtype) * (upper - lower), -1, 0)


def unit_quantiles(people: Floats, sums: Sums, levels: Sequence[float]) -> Floats:
    """[levels, units, S, A] from the draws [K, S, A, D] of one date: for the states, and then for their sums."""
    states = np.repeat(np.arange(len(people)), np.diff(sums.pointers))
    found = [quantiles(state, levels) for state in people]
    for unit in range(sums.size):
        summed = np.zeros(people.shape[1:])
        for state in states[sums.members == unit]:
            summed += people[state]
        found.append(quantiles(summed.astype(people.dtype), levels))
    return np.stack(found, 1)
