"""Time-series models: fit to a history, inspect, simulate.

Histories run oldest first and are evenly spaced. `simulate(steps, draws, seed)` gives [steps, ..., draws]
for the steps after the last observation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leslie.arrays import FitError, Floats
from leslie.forecasting import series


def _history(values: ArrayLike, needed: int, model: str) -> Floats:
    values = np.asarray(values, float)
    if len(values) < needed:
        raise FitError(
            f"the history is too short: {model} needs {needed} values, and there are {len(values)}", kind="short"
        )
    if not np.isfinite(values).all():
        raise FitError("the history has missing values")
    return values


def _refuse_idle_lags(values: Floats, order: int, model: str) -> None:
    """A lag that is constant cannot be told from the intercept."""
    if order < 1:
        raise ValueError(f"the order must be 1 or more, not {order}")
    if any((np.ptp(values[lag : len(values) - order + lag], axis=0) == 0).any() for lag in range(order)):
        raise FitError(f"a series changes only in its first or last values, which is too little for {model}")


def normals(seed: int | None, *shape: int) -> Floats:
    return np.random.default_rng(seed).standard_normal(shape)


def averaging_factor(span: int) -> float:
    """The variance of the change between a yearly random walk's means over `span` years, per unit of its own."""
    return (2 * span**2 + 1) / (3 * span)


@dataclass(frozen=True)
class RandomWalk:
    """x(t) = x(t-1) + drift + sd z(t), per year."""

    last: float
    drift: float
    sd: float
    drift_sd: float
    """Standard error of the drift."""
    residuals: Floats

    def simulate(self, steps: int, draws: int, seed: int | None = None, *, uncertainty: bool = False) -> Floats:
        """With `uncertainty`, each draw has its own drift."""
        z = normals(seed, steps + 1, draws)
        return self.last + np.cumsum(self.drift + uncertainty * self.drift_sd * z[0] + self.sd * z[1:], axis=0)


def fit_random_walk(history: ArrayLike, *, span: int = 1, drift: float | None = None) -> RandomWalk:
    """From the changes of values that are each the mean of `span` years. A given `drift` is not estimated."""
    values = _history(history, 4, "a random walk")
    changes = np.diff(values)
    residuals = changes - (changes.mean() if drift is None else drift * span)
    sd = float(np.sqrt((residuals**2).sum() / (len(changes) - (drift is None)) / averaging_factor(span)))
    if drift is not None:
        return RandomWalk(float(values[-1]), drift, sd, 0.0, residuals)
    return RandomWalk(float(values[-1]), float(changes.mean()) / span, sd, sd / (len(changes) * span) ** 0.5, residuals)


def largest_root(coefficients: Floats) -> float:
    """The largest modulus among the roots of a VAR's coefficients [p, n, n]. Below 1, it is stationary."""
    order, size, _ = coefficients.shape
    companion = np.eye(order * size, k=-size)
    companion[:size] = np.hstack(list(coefficients))
    return float(np.abs(np.linalg.eigvals(companion)).max())


def _refuse_explosive(coefficients: Floats, model: str) -> None:
    if (root := largest_root(coefficients)) >= 1:
        raise FitError(
            f"the fitted {model} is explosive: its largest root is {root:.3f}, and must be below 1", kind="explosive"
        )


@dataclass(frozen=True)
class Autoregression:
    """x(t) - mean = sum_i phi[i] (x(t-1-i) - mean) + sd z(t)."""

    mean: float
    phi: Floats
    sd: float
    mean_sd: float
    """Standard error of the mean; 0 if it was given."""
    recent: Floats
    """The last values, latest first."""
    residuals: Floats

    def simulate(self, steps: int, draws: int, seed: int | None = None, *, uncertainty: bool = False) -> Floats:
        """With `uncertainty`, each draw has its own mean."""
        z = normals(seed, steps + 1, draws)
        mean = self.mean + uncertainty * self.mean_sd * z[0]
        return mean + series.autoregression(self.phi, self.recent[:, None] - mean, self.sd * z[1:])


def fit_ar(history: ArrayLike, order: int = 1, *, mean: float | None = None) -> Autoregression:
    """AR(p) by conditional least squares, around a given `mean` or else around an estimated one."""
    from statsmodels.tsa.ar_model import AutoReg

    values = _history(history, 2 * order + 4, f"an AR({order})")
    if np.ptp(values) == 0:
        level = float(values[0]) if mean is None else mean
        return Autoregression(
            level, np.zeros(order), 0.0, 0.0, values[: -order - 1 : -1], np.zeros(len(values) - order)
        )
    _refuse_idle_lags(values, order, f"an AR({order})")
    centre, unit = values.mean() if mean is None else mean, values.std()
    fit = AutoReg((values - centre) / unit, order, trend="c" if mean is None else "n").fit()
    phi = np.asarray(fit.params[-order:])
    _refuse_explosive(phi[:, None, None], f"AR({order})")
    sd = unit * float(np.sqrt((fit.resid**2).sum() / fit.df_resid))
    shift, error = (unit * fit.params[0], sd / np.sqrt(fit.nobs)) if mean is None else (0.0, 0.0)
    damping = 1 - phi.sum()
    return Autoregression(
        float(centre + shift / damping), phi, sd, float(error / damping), values[: -order - 1 : -1], unit * fit.resid
    )


def moments_of_means(phi: Floats, span: int) -> tuple[Floats, Floats]:
    """Variance and lag-1 correlation of the means over `span` years of yearly AR(1)s with variance 1 and phi [n]."""
    lags = np.subtract.outer(np.arange(span), np.arange(span))
    within, between = (np.mean(phi[:, None, None] ** np.abs(lags + shift), axis=(1, 2)) for shift in (0, span))
    return within, between / within


def yearly_ar1(phi: float, sd: float, span: int) -> tuple[float, float]:
    """phi and sd of the yearly AR(1) whose means over `span` years have this correlation and variance."""
    if span == 1:
        return phi, sd
    grid = np.linspace(0, 0.9999, 2000)
    within, correlation = moments_of_means(grid, span)
    yearly = float(np.interp(phi, correlation, grid))
    return yearly, float(sd * np.sqrt((1 - yearly**2) / (1 - phi**2) / np.interp(yearly, grid, within)))


@dataclass(frozen=True)
class VectorAutoregression:
    """x(t) = intercept + sum_i coefficients[i] x(t-1-i) + e(t), where e has the given covariance."""

    intercept: Floats  # [n]
    coefficients: Floats  # [p, n, n]
    covariance: Floats  # [n, n]
    recent: Floats  # [p, n], latest first
    residuals: Floats  # [observations, n]

    def shocks(self, standard: Floats) -> Floats:
        """e [steps, n, D] from independent standard normal numbers."""
        values, vectors = np.linalg.eigh(self.covariance)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        return (root[..., None] * standard[:, None]).sum(2)

    def simulate(self, steps: int, draws: int, seed: int | None = None) -> Floats:
        shocks = self.shocks(normals(seed, steps, len(self.intercept), draws))
        return series.vector_autoregression(self.intercept, self.coefficients, self.recent, shocks)


def fit_var(history: ArrayLike, order: int = 1, *, stationary: bool = True) -> VectorAutoregression:
    """VAR(p) by least squares from a history [observations, n]. A series that never changes stays as it is.

    With `stationary`, an explosive fit is refused.
    """
    from statsmodels.tsa.api import VAR, AutoReg

    size = np.shape(history)[1]
    values = _history(history, (size + 1) * order + 4, f"a VAR({order}) of {size} series")
    moving = np.flatnonzero(np.ptp(values, axis=0) > 1e-7 * np.abs(values).max(0))
    intercept, coefficients = values[-1].copy(), np.zeros((order, size, size))
    residuals = np.zeros((len(values) - order, size))
    _refuse_idle_lags(values[:, moving], order, f"a VAR({order})")
    if len(moving) == 1:
        single = AutoReg(values[:, moving[0]], order).fit()
        intercept[moving], residuals[:, moving[0]] = single.params[0], single.resid
        coefficients[:, moving[0], moving[0]] = single.params[1:]
    elif len(moving):
        fit = VAR(values[:, moving]).fit(order)
        intercept[moving], coefficients[:, moving[:, None], moving], residuals[:, moving] = (
            fit.intercept,
            fit.coefs,
            fit.resid,
        )
    if stationary:
        _refuse_explosive(coefficients, f"VAR({order})")
    covariance = residuals.T @ residuals / (len(residuals) - order * len(moving) - 1)
    return VectorAutoregression(intercept, coefficients, covariance, values[: -order - 1 : -1], residuals)


def logistic(
    years: Floats, floor: Floats | float, ceiling: Floats | float, rate: Floats | float, midpoint: Floats | float
) -> Floats:
    """floor + (ceiling - floor) / (1 + exp(-rate (year - midpoint)))."""
    return floor + (ceiling - floor) * (1 + np.tanh(rate * (years - midpoint) / 2)) / 2


@dataclass(frozen=True)
class LogisticTrend:
    """A logistic curve, and independent normal deviations from it."""

    floor: float
    ceiling: float
    rate: float
    midpoint: float
    sd: float
    last_year: int
    residuals: Floats

    def trend(self, years: ArrayLike) -> Floats:
        return logistic(np.asarray(years, float), self.floor, self.ceiling, self.rate, self.midpoint)

    def simulate(self, steps: int, draws: int, seed: int | None = None) -> Floats:
        """Year by year."""
        return self.trend(self.last_year + 1 + np.arange(steps))[:, None] + self.sd * normals(seed, steps, draws)


def fit_logistic(
    years: ArrayLike, history: ArrayLike, *, floor: float = 0.0, ceiling: float | None = None
) -> LogisticTrend:
    """By least squares. The ceiling is estimated unless it is given; a falling history gets a negative rate."""
    from scipy.optimize import least_squares

    values, years = _history(history, 6, "a logistic trend"), np.asarray(years, float)
    top = values.max() + np.ptp(values) + 1e-9 if ceiling is None else ceiling
    if not ((values > floor) & (values < top)).all():
        raise FitError("the history does not stay between the floor and the ceiling")
    time = years - years.mean()
    rate, offset = np.polyfit(time, np.log((values - floor) / (top - values)), 1)

    def errors(guess: Floats) -> Floats:
        return logistic(guess[0] * time + guess[1], floor, guess[2] if ceiling is None else top, 1.0, 0.0) - values

    found = least_squares(errors, [rate, offset, top][: 2 + (ceiling is None)], x_scale="jac", max_nfev=2000)
    rate, offset, top = (*found.x, top)[:3]
    if not found.success or rate == 0 or (ceiling is None and top - floor > 3 * (values.max() - floor)):
        raise FitError("the logistic trend does not converge, as the history does not level off; give its ceiling")
    sd = float(np.sqrt((found.fun**2).sum() / (len(values) - len(found.x))))
    return LogisticTrend(
        floor, float(top), float(rate), float(years.mean() - offset / rate), sd, int(years[-1]), -found.fun
    )
