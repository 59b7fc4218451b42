"""Model age schedules of migration, and the level and timing of fertility."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from leslie.arrays import Floats, ratio

MIGRATION_PROFILES = {
    "labour": {},
    "family": {"child": 0.05, "child_decline": 0.07, "adult": 0.06, "peak": 25.0, "rise": 0.25},
}
"""Parameters of `rogers_castro`: the standard set, and one with more children and older parents."""


def rogers_castro(
    ages: ArrayLike,
    child: float = 0.02,
    child_decline: float = 0.1,
    adult: float = 0.06,
    decline: float = 0.1,
    peak: float = 20.0,
    rise: float = 0.4,
    constant: float = 0.003,
) -> Floats:
    """Rogers and Castro's (1981) migration rates at exact ages x, by default their standard schedule.

    m(x) = child exp(-child_decline x) + adult exp(-decline (x - peak) - exp(-rise (x - peak))) + constant
    """
    x = np.asarray(ages, float)
    adults = adult * np.exp(-decline * (x - peak) - np.exp(-rise * (x - peak)))
    return child * np.exp(-child_decline * x) + adults + constant


def mean_age(rates: Floats, ages: Floats) -> Floats:
    """The mean age of schedules [..., A] whose groups have the midpoints `ages`. NaN for an empty one."""
    return ratio((rates * ages).sum(-1), rates.sum(-1), np.nan)


def common_span(rates: Floats, ages: Floats) -> tuple[float, float]:
    """The youngest and the oldest of the midpoints `ages` that all schedules [..., A] reach, but for the empty ones."""
    fertile = (rates > 0)[(rates > 0).any(-1)]
    return np.where(fertile, ages, np.inf).min(-1).max(), np.where(fertile, ages, -np.inf).max(-1).min()


def tilt(rates: Floats, ages: Floats, target: Floats) -> Floats:
    """Schedules [K, A, 1|D] with their sum kept and their mean age moved to `target` [K, 1|D].

    Each rate is multiplied by exp(theta x): the least change, in relative entropy, that gives the mean.
    Newton's method meets any target inside a schedule's ages to 1e-9 years.
    """
    used = np.flatnonzero(rates.any(axis=(0, 2)))
    fertile = slice(used[0], used[-1] + 1) if used.size else slice(0, 1)
    x = ages[fertile, None] - target[:, None]
    weights = rates[:, fertile] * np.ones_like(x)
    for _ in range(60):
        shares = ratio(weights, weights.sum(1, keepdims=True))
        gap = (shares * x).sum(1, keepdims=True)
        gap[np.abs(gap) < 1e-10] = 0
        if not gap.any():
            break
        turn = ratio(gap, (shares * (x - gap) ** 2).sum(1, keepdims=True))
        weights = weights * np.exp(-np.clip(turn, -0.2, 0.2) * x)
    out = np.zeros((*rates.shape[:2], weights.shape[2]))
    out[:, fertile] = ratio(weights, weights.sum(1, keepdims=True)) * rates.sum(1, keepdims=True)
    return out
