"""Forecasts of the age pattern of fertility, from a curve that is fitted to each year of its history."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leslie.arrays import FitError, Floats, Integers
from leslie.forecasting import series
from leslie.forecasting.gaps import evenly_spaced, spacing
from leslie.forecasting.timeseries import (
    LogisticTrend,
    RandomWalk,
    VectorAutoregression,
    fit_logistic,
    fit_random_walk,
    fit_var,
    normals,
)
from leslie.rates.curves import FAMILIES, Curve, fit_curve, group_density


@dataclass(frozen=True)
class FertilityModel:
    """The level is a random walk without drift.

    For the Gaussian curve (Lipps and Betz 2003) the mean age follows a logistic trend, and the spread its own
    equation in a VAR of level, mean and spread. For the others (Betz and Lipps 2004) the logarithms of the
    shape's parameters follow a VAR, and are held within the curve's bounds.
    """

    kind: str
    years: Integers
    curves: tuple[Curve, ...]
    level: RandomWalk
    var: VectorAutoregression
    mean_trend: LogisticTrend | None

    @property
    def span(self) -> int:
        return spacing(self.years.astype(int))

    def shapes(self, standard: Floats, level: Floats) -> Floats:
        """The shape's parameters [steps, p, D] from normal numbers [steps, p, D] and the level [steps, 1|D]."""
        var = self.var
        if self.mean_trend is None:
            return np.exp(
                series.vector_autoregression(var.intercept, var.coefficients, var.recent, var.shocks(standard))
            )
        years = self.years[-1] + self.span * np.arange(1, len(standard) + 1)
        mean = self.mean_trend.trend(years)[:, None] + self.mean_trend.sd * standard[:, 0]
        pushes = var.intercept[2] + np.sqrt(var.covariance[2, 2]) * standard[:, 1]
        for at, given in enumerate((level, mean)):
            lagged = np.concatenate(
                [np.broadcast_to(var.recent[::-1, at, None], (len(var.recent), given.shape[1])), given]
            )
            pushes = pushes + sum(
                weight * lagged[len(var.recent) - 1 - lag :][: len(years)]
                for lag, weight in enumerate(var.coefficients[:, 2, at])
            )
        spread = series.autoregression(var.coefficients[:, 2, 2], var.recent[:, 2], pushes)
        return np.stack(np.broadcast_arrays(mean, spread), axis=1)

    def simulate(self, steps: int, draws: int, ages: ArrayLike, seed: int | None = None) -> Floats:
        """Births per woman-year [steps, ages, draws] in groups with the midpoints `ages`."""
        family, z = FAMILIES[self.kind], normals(seed, steps, len(self.curves[0].shape) + 1, draws)
        level = np.maximum(self.level.last + np.cumsum(self.level.sd * self.span**0.5 * z[:, 0], axis=0), 0)
        shapes = family.bounded(self.shapes(z[:, 1:], level).swapaxes(0, 1))
        return (level * group_density(self.kind, shapes, np.asarray(ages, float), self.curves[0].width)).swapaxes(0, 1)


def fit_fertility(
    kind: str,
    years: ArrayLike,
    rates: ArrayLike,
    ages: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    order: int = 1,
    ceiling: float | None = None,
) -> FertilityModel:
    """Fit a curve to each year's rates [years, ages], and time series to its parameters.

    Args:
        kind: As for `fit_curve`.
        years: Rising. Those that their spacing lacks are gaps.
        rates: Births per woman-year.
        ages: The groups' midpoints.
        weights: Of each age group in the curves' fit.
        order: Lags in the VAR.
        ceiling: Of the Gaussian curve's mean age. Default: estimated.
    """
    years, curves = np.asarray(years), []
    rates = np.asarray(rates, float)
    if len(years) != len(rates) or (np.diff(years) <= 0).any():
        raise FitError("the years must rise, and have one schedule each")
    for year, schedule in zip(years, rates):
        try:
            curves.append(fit_curve(kind, schedule, ages, weights))
        except FitError as error:
            raise FitError(f"in {year}, {error}", kind=error.kind) from None
    whole = years.astype(int)
    every, levels = evenly_spaced(whole, np.array([curve.level for curve in curves]))
    _, shapes = evenly_spaced(whole, np.array([curve.shape for curve in curves]))
    level = fit_random_walk(levels, span=spacing(whole), drift=0.0)
    if kind != "gaussian":
        return FertilityModel(kind, years, tuple(curves), level, fit_var(np.log(shapes), order), None)
    var = fit_var(np.column_stack([levels, shapes]), order, stationary=False)
    if (root := np.abs(np.roots([1, *-var.coefficients[:, 2, 2]])).max(initial=0)) >= 1:
        raise FitError(
            f"the fitted VAR({order}) of the spread is explosive: its root is {root:.3f}, and must be below 1",
            kind="explosive",
        )
    trend = fit_logistic(every + (years[0] - whole[0]), shapes[:, 0], ceiling=ceiling)
    return FertilityModel(kind, years, tuple(curves), level, var, trend)
