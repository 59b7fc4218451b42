"""Correlated standard normal numbers from independent ones."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats


def equicorrelated(normals: Floats, correlation: float, axis: int) -> Floats:
    """The same correlation r between all n entries along an axis, through their mean as the common factor.

    z' = sqrt(1 - r) (z - mean z) + sqrt(1 + (n - 1) r) mean z, for -1 / (n - 1) <= r <= 1.
    """
    count = normals.shape[axis]
    if correlation == 0 or count == 1:
        return normals
    common = normals.mean(axis, keepdims=True)
    return np.sqrt(1 - correlation) * (normals - common) + np.sqrt(max(1 + (count - 1) * correlation, 0)) * common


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
