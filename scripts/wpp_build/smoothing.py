"""The likeliest smooth correction that explains some observations."""

from __future__ import annotations

import numpy as np

from .sources import YEARS, Array

LAGS = np.abs(YEARS[:, None] - YEARS)


def likeliest(prior: Array, design: Array, observed: Array, error: Array) -> Array:
    """The mean of x [..., n] ~ N(0, `prior`), given `observed` [..., m] = `design` x + N(0, `error`²).

    x = C H' (H C H' + R)^-1 y, with C the prior [..., n, n] and H the design [..., m, n].
    """
    cross = prior @ np.swapaxes(design, -1, -2)
    spread = design @ cross + error[..., None] ** 2 * np.eye(error.shape[-1])
    return (cross @ np.linalg.solve(spread, observed[..., None]))[..., 0]


def wandering(steps: Array) -> Array:
    """The covariance [year, year] of a random walk from an unknown level, with these typical `steps` [year]."""
    variance = np.cumsum(steps**2)
    return np.minimum.outer(variance, variance) + variance[-1]


def means_of(width: int) -> Array:
    """Weights [period, year] for the means of `width` years each, from 1950 to 2099."""
    return ((YEARS - YEARS[0]) // width == np.arange((len(YEARS) - 1) // width)[:, None]) / width
