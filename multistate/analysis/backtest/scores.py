"""Scores of forecasts against observations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.arrays import Floats

QUANTILES = {"q025": 0.025, "q10": 0.1, "median": 0.5, "q90": 0.9, "q975": 0.975}
INTERVALS = {"coverage80": ("q10", "q90"), "coverage95": ("q025", "q975")}


def crps(draws: Floats, observed: Floats) -> Floats:
    """The continuous ranked probability score E|X - y| - E|X - X'| / 2 of draws [..., D], in their unit.

    For one draw it is the absolute error.
    """
    count = draws.shape[-1]
    misses = np.sort(draws, axis=-1) - observed[..., None]
    return np.abs(misses).mean(-1) - misses @ (2 * np.arange(count) + 1.0 - count) / count**2


@dataclass(frozen=True)
class Comparison:
    """Draws [..., D] beside what was observed [...]. A forecast without a spread has one draw."""

    draws: Floats
    observed: Floats

    def _relative(self, values: Floats) -> Floats:
        return values / np.where(self.observed > 0, self.observed, np.nan)

    def cases(self) -> dict[str, Floats]:
        """For each case: the quantiles, `error` = median / observed - 1, and `pit`, the share of draws below the
        observation, with ties counted half."""
        found = dict(zip(QUANTILES, np.quantile(self.draws, list(QUANTILES.values()), axis=-1)))
        median, seen = found.pop("median"), self.observed[..., None]
        pit = np.where(np.isnan(self.observed), np.nan, ((self.draws < seen).mean(-1) + (self.draws <= seen).mean(-1)))
        spread = 1.0 if self.draws.shape[-1] > 1 else np.nan
        return {
            "observed": self.observed,
            "median": median,
            **{name: values * spread for name, values in found.items()},
            "error": self._relative(median - self.observed),
            "pit": pit / 2 * spread,
        }

    def scores(self) -> dict[str, float] | None:
        """Over the cases that have a forecast and an observation above zero; None if there are none."""
        cases = self.cases()
        if not (used := np.isfinite(cases["error"])).any():
            return None
        errors, seen = cases["error"][used], self.observed[used]
        coverage = {
            name: ((cases[low][used] <= seen) & (seen <= cases[high][used])).mean()
            if self.draws.shape[-1] > 1
            else np.nan
            for name, (low, high) in INTERVALS.items()
        }
        return {
            "n": int(used.sum()),
            "median_ape": float(np.median(np.abs(errors))),
            "bias": float(errors.mean()),
            **coverage,
            "crps": float((crps(self.draws[used], seen) / seen).mean()),
        }
