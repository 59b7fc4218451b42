"""Correlated standard normal numbers from independent ones, and correlations from residuals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leslie.arrays import FitError, Floats, ratio


def equicorrelated(normals: Floats, correlation: float, axis: int) -> Floats:
    """The same correlation r between all n entries along an axis, through their mean as the common factor. In place.

    z' = sqrt(1 - r) (z - mean z) + sqrt(1 + (n - 1) r) mean z, for -1 / (n - 1) <= r <= 1.
    """
    count = normals.shape[axis]
    if correlation == 0 or count == 1:
        return normals
    own = np.sqrt(1 - correlation)
    common = normals.mean(axis, keepdims=True) * (np.sqrt(max(1 + (count - 1) * correlation, 0)) - own)
    normals *= own
    normals += common
    return normals


def matrix_root(correlation: Floats) -> Floats:
    """The symmetric R with R R = C, also where C is singular. Raises ValueError if C is no correlation matrix."""
    if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-9):
        raise ValueError("it is not symmetric")
    if not np.allclose(np.diag(correlation), 1, rtol=0, atol=1e-9):
        raise ValueError("its diagonal is not 1")
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -1e-9:
        raise ValueError(f"no random numbers can have these correlations (its smallest eigenvalue is {values[0]:.3g})")
    return (vectors * np.sqrt(np.where(values > 1e-12, values, 0))) @ vectors.T


@dataclass(frozen=True)
class ShrunkCorrelation:
    """C = shrinkage * (all pairs at `mean`) + (1 - shrinkage) * factors factors^T."""

    mean: float
    shrinkage: float
    factors: Floats
    """[series, observations]: the residuals, scaled to rows of length 1."""

    def between(self, one: int, other: int) -> float:
        if one == other:
            return 1.0
        return self.shrinkage * self.mean + (1 - self.shrinkage) * float(self.factors[one] @ self.factors[other])

    @property
    def matrix(self) -> Floats:
        target = self.mean + (1 - self.mean) * np.eye(len(self.factors))
        return self.shrinkage * target + (1 - self.shrinkage) * self.factors @ self.factors.T


def fit_correlation(residuals: ArrayLike) -> ShrunkCorrelation:
    """The correlation of residuals [observations, series], shrunk towards one value for all pairs.

    The weight is Schäfer and Strimmer's (2005): the sampling variance of the pairs' correlations over their
    spread. So the result is a correlation matrix however few the observations are. Missing residuals count as 0.
    A pair's variance is (1 - r^2)^2 / (n - 1). Their own estimate treats the series' sds as known, and so is
    several times too large for strongly correlated series.
    """
    residuals = np.asarray(residuals, float)
    residuals = residuals[np.isfinite(residuals).any(1)]
    count, size = residuals.shape
    if count < 4:
        raise FitError(
            f"the history is too short: a correlation needs 4 common residuals, and there are {count}", kind="short"
        )
    if (np.isfinite(residuals).sum(0) < 2).any():
        raise FitError("the history is too short: a series has fewer than 2 residuals", kind="short")
    centred = np.nan_to_num(residuals - np.nanmean(residuals, axis=0))
    lengths = np.linalg.norm(centred, axis=0)
    if (lengths <= 1e-12 * np.nanmax(np.abs(residuals), axis=0)).any():
        raise FitError("a series never changes, so it has no correlation")
    factors, pairs = (centred / lengths).T, max(size * (size - 1), 1)
    mean = float(((factors.sum(0) ** 2).sum() - size) / pairs)
    variance, spread = 0.0, -size - pairs * mean**2
    for first in range(0, size, 256):  # some rows at a time, as there may be thousands of series
        squares = (factors[first : first + 256] @ factors.T) ** 2
        variance += ((1 - squares) ** 2).sum() / (count - 1)
        spread += squares.sum()
    return ShrunkCorrelation(mean, float(np.clip(ratio(variance, max(spread, 0), 1.0), 0, 1)), factors)
