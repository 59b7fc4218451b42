"""Time-series models: fit to a history, inspect, simulate.

Histories run oldest first and are evenly spaced, with NaN in a gap. `simulate(steps, draws, seed)` gives
[steps, ..., draws] for the steps after the last observation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leslie.arrays import FitError, Floats
from leslie.forecasting import series
from leslie.forecasting.gaps import bridged, complete


def _history(values: ArrayLike, needed: int, model: str) -> Floats:
    """The values from the first complete row to the last. A row that lacks any value is a gap."""
    values = np.array(values, float)
    known = np.flatnonzero(complete(values))
    if len(known) < needed:
        missing = f", with {len(values) - len(known)} missing" if len(known) < len(values) else ""
        raise FitError(
            f"the history is too short: {model} needs {needed} values, and there are {len(known)}{missing}",
            kind="short",
        )
    values[~complete(values)] = np.nan
    return values[known[0] : known[-1] + 1]


def _on_lags(values: Floats, order: int, model: str, *, intercept: bool = True) -> tuple[Floats, Floats, Floats]:
    """Least squares of series [time, n] on their lags, at the times that no gap touches.

    Returns the intercepts [n], the coefficients [order, n, n] and the residuals [time - order, n].
    """
    from statsmodels.regression.linear_model import OLS
    from statsmodels.tsa.tsatools import lagmat

    if order < 1:
        raise ValueError(f"the order must be 1 or more, not {order}")
    size = values.shape[1]
    lags, present = lagmat(values, order, trim="both", original="sep")
    usable = complete(lags) & complete(present)
    if usable.sum() < size * order + 3:
        cause = f"{model} needs {size * order + 3} runs of {order + 1} values without a gap, and has {usable.sum()}"
        raise FitError(f"the history is too short: {cause}", kind="short")
    if (np.ptp(lags[usable], axis=0) == 0).any():  # such a lag cannot be told from the intercept
        raise FitError(f"a series changes only in its first or last values, which is too little for {model}")
    design = np.column_stack([np.full(len(lags), float(intercept)), lags])
    used = design[usable, int(not intercept) :]
    weights = np.zeros((design.shape[1], size))
    weights[int(not intercept) :] = np.transpose([OLS(own, used).fit().params for own in present[usable].T])
    return weights[0], weights[1:].reshape(order, size, size).swapaxes(1, 2), present - design @ weights


def _recent(values: Floats, order: int) -> Floats:
    """The last values, latest first."""
    return bridged(values)[: -order - 1 : -1]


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
    """From the changes of values that are each the mean of `span` years. A given `drift` is not estimated.

    A change across a gap has the mean and variance of the years that it covers. The residuals, one for each
    change, are scaled to the variance of a change without a gap.
    """
    return fit_random_walks(np.asarray(history, float)[:, None], span=span, drift=drift)[0]


def fit_random_walks(histories: Floats, *, span: int = 1, drift: float | None = None) -> list[RandomWalk]:
    """As `fit_random_walk` for each of some histories [time, n]. A gap in one is a gap in all."""
    values = _history(histories, 4, "a random walk")
    known = np.flatnonzero(complete(values))
    changes, years = np.diff(values[known].T.copy()), span * np.diff(known)
    slopes = changes.sum(1) / years.sum() if drift is None else np.full(len(changes), drift)
    variances = averaging_factor(span) + years - span
    residuals = (changes - slopes[:, None] * years) * np.sqrt(averaging_factor(span) / variances)
    sds = np.sqrt((residuals**2).sum(1) / (len(years) - (drift is None)) / averaging_factor(span))
    errors = sds / float(years.sum()) ** 0.5 if drift is None else np.zeros(len(sds))
    return list(map(RandomWalk, values[-1].tolist(), slopes.tolist(), sds.tolist(), errors.tolist(), residuals))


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
    values = _history(history, 2 * order + 4, f"an AR({order})")
    known = values[np.isfinite(values)]
    if np.ptp(known) == 0:
        level = float(values[0]) if mean is None else mean
        return Autoregression(level, np.zeros(order), 0.0, 0.0, _recent(values, order), np.zeros(len(known) - order))
    centre, unit = known.mean() if mean is None else mean, known.std()
    standard = (values[:, None] - centre) / unit
    intercept, coefficients, errors = _on_lags(standard, order, f"an AR({order})", intercept=mean is None)
    _refuse_explosive(coefficients, f"AR({order})")
    phi, residuals = coefficients.ravel(), unit * errors[np.isfinite(errors)]
    sd = float(np.sqrt((residuals**2).sum() / (len(residuals) - order - (mean is None))))
    error, damping = sd / np.sqrt(len(residuals)) if mean is None else 0.0, 1 - phi.sum()
    return Autoregression(
        float(centre + unit * intercept[0] / damping),
        phi,
        sd,
        float(error / damping),
        _recent(values, order),
        residuals,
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
    residuals: Floats  # [observations, n]; NaN where a gap touches them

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
    size = np.shape(history)[1]
    values = _history(history, (size + 1) * order + 4, f"a VAR({order}) of {size} series")
    known = values[complete(values)]
    moving = np.flatnonzero(np.ptp(known, axis=0) > 1e-7 * np.abs(known).max(0))
    intercept, coefficients = values[-1].copy(), np.zeros((order, size, size))
    residuals = np.zeros((len(values) - order, size))
    if len(moving):
        found = _on_lags(values[:, moving], order, f"a VAR({order})")
        intercept[moving], coefficients[:, moving[:, None], moving], residuals[:, moving] = found
    if stationary:
        _refuse_explosive(coefficients, f"VAR({order})")
    errors = residuals[complete(residuals)]
    covariance = errors.T @ errors / (len(errors) - order * len(moving) - 1)
    return VectorAutoregression(intercept, coefficients, covariance, _recent(values, order), residuals)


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

    values, years = _history(history, 6, "a logistic trend"), np.asarray(years, float)[np.isfinite(history)]
    values = values[np.isfinite(values)]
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
