"""Scores of forecasts against observations."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leslie.arrays import Flags, Floats, ratio

QUANTILES = {"q025": 0.025, "q10": 0.1, "median": 0.5, "q90": 0.9, "q975": 0.975}
INTERVALS = {"coverage80": ("q10", "q90"), "coverage95": ("q025", "q975")}


def crps(draws: Floats, observed: Floats) -> Floats:
    """The continuous ranked probability score E|X - y| - E|X - X'| / 2 of draws [..., D], in their unit.

    For one draw it is the absolute error. Draws that are NaN do not count.
    """
    misses = np.sort(draws, axis=-1) - observed[..., None]
    count = (~np.isnan(misses)).sum(-1)
    weights = 2 * np.arange(draws.shape[-1]) + 1.0 - count[..., None]
    distance, spread = np.nansum(np.abs(misses), axis=-1), np.nansum(misses * weights, axis=-1)
    return ratio(distance - ratio(spread, count), count, np.nan)


@dataclass(frozen=True)
class Comparison:
    """Draws [regions, ..., D] beside what was observed [regions, ...]. A forecast without a spread has one draw.

    A case rests on its draws that are not NaN.
    """

    draws: Floats
    observed: Floats

    @cached_property
    def partly_defined(self) -> Flags:
        """[regions, ...]: the cases that are NaN in some draws, and not in all."""
        undefined = np.isnan(self.draws)
        return np.asarray(undefined.any(-1) & ~undefined.all(-1))

    @cached_property
    def cases(self) -> dict[str, Floats]:
        """For each case: the quantiles, `error` = median / observed - 1, and `pit`, the share of draws below the
        observation, with ties counted half."""
        levels, seen = list(QUANTILES.values()), self.observed[..., None]
        quantiles = np.quantile(self.draws, levels, axis=-1)
        if self.partly_defined.any():
            quantiles[:, self.partly_defined] = np.nanquantile(self.draws[self.partly_defined], levels, axis=-1)
        found = dict(zip(QUANTILES, quantiles))
        median = found.pop("median")
        below, at_most, above = (side.sum(-1) for side in (self.draws < seen, self.draws <= seen, self.draws > seen))
        return {
            "observed": self.observed,
            "median": median,
            **{name: self._if_spread(values) for name, values in found.items()},
            "error": _relative(median - self.observed, self.observed),
            "pit": self._if_spread(ratio((below + at_most) / 2, at_most + above, np.nan)),
        }

    @cached_property
    def by_region(self) -> dict[str, Floats]:
        """[regions]: errors summed over a region's cases, relative to their observed sum, and the shares covered.

        The errors are NaN without a forecast, or without an observation above zero.
        """
        cases, within = self.cases, tuple(range(1, self.observed.ndim))
        misses = cases["median"] - self.observed
        errors = {"error": misses, "absolute": np.abs(misses), "crps": crps(self.draws, self.observed)}
        found = {name: _relative(values.sum(within), self.observed.sum(within)) for name, values in errors.items()}
        for name, (low, high) in INTERVALS.items():
            inside = (cases[low] <= self.observed) & (self.observed <= cases[high])
            found[name] = self._if_spread(inside.mean(within))
        return found

    @property
    def scorable(self) -> Flags:
        """[regions]."""
        return np.isfinite(self.by_region["error"])

    def scores(self, among: Flags | None = None) -> dict[str, float] | None:
        """Over the scorable regions, or those of them that are `among` some; None if there are none."""
        used = self.scorable if among is None else self.scorable & among
        if not used.any():
            return None
        own = {name: values[used] for name, values in self.by_region.items()}
        return {
            "n": int(used.sum()),
            "median_ape": float(np.median(own["absolute"])),
            "bias": float(own["error"].mean()),
            **{name: float(own[name].mean()) for name in (*INTERVALS, "crps")},
        }

    def _if_spread(self, values: Floats) -> Floats:
        return values * (1.0 if self.draws.shape[-1] > 1 else np.nan)


def _relative(values: Floats, observed: Floats) -> Floats:
    return values / np.where(observed > 0, observed, np.nan)
