"""Default forecasts of TFR, life expectancy, migration and mobility from the histories of many regions.

Each history is taken in means over five years, [periods, regions], so that yearly and five-yearly data are
treated alike. Every estimate is a weighted mean of the region's own, that of all regions, and a fixed prior; the
weights are in five-year periods. So any length of history gives a forecast, and a short one a wide one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.arrays import Floats, ratio
from leslie.forecasting.timeseries import averaging_factor

SPAN = 5
RECENT = 6
"""Periods that are looked at."""
LEVELS = np.array([1.5, 2.1, 2.5, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0])
FALLS = np.array([0.02, 0.03, 0.045, 0.065, 0.1, 0.11, 0.09, 0.06, 0.05])
"""The usual fall of the TFR per year at each level of a transition: fastest around five children."""
RETURN = 0.04
"""Share of its distance from the long-run mean that a low TFR makes up per year."""
MOMENTUM = 0.8
"""Share of an unusual change in the TFR that goes on a year later."""
CATCH_UP = 0.99
"""Share of a gap in life expectancy that is left a year later."""
DAMPING = 0.985
"""Share of the yearly gain in life expectancy that is left a year later."""
PERSISTENCE = 0.75
"""Share of a deviation in migration that is left a year later."""
UNSEEN = 0.001
"""Spread of the net migration rate that even a calm history leaves open: policies and economies change."""
TURNOVER = 0.4
"""Further spread as a share of the arrivals, where these are known: a small net of large flows is fragile.
From 2000 to 2021, Germany's net changed by this share of its arrivals from one five-year period to the next."""
MOST_ARRIVALS = 0.02
"""Yearly arrivals per person beyond which that spread grows no further: about Germany's highest five-year mean."""
SD_ERROR = 0.7
"""Standard deviation of the log of migration's spread between draws."""
PATTERN_AGES = (0, 15, 30, 50, 70, 85, 105)
PATTERN = np.array([1.0, 0.7, 0.5, 0.45, 0.45, 0.3, 0.15])
"""The usual fall of log death rates by age, relative to that of children."""


def usual_change(tfr: Floats, mean: Floats | float) -> Floats:
    """Per year: the transition's fall, until the pull towards the long-run mean is the weaker of the two."""
    return -np.minimum(np.interp(tfr, LEVELS, FALLS), RETURN * (tfr - mean) + 0.1 * np.maximum(tfr - mean - 1, 0))


def mean_of(values: Floats, prior: Floats | float, weight: float, axis: int | None = 0) -> Floats:
    """The mean of the known values, together with a prior that counts as `weight` of them."""
    return np.asarray((np.nansum(values, axis) + weight * prior) / (np.isfinite(values).sum(axis) + weight))


def spread_of(errors: Floats, prior: float, weight: float) -> Floats:
    """Each region's root mean square error, drawn towards the typical region's, and that towards a prior."""
    own = np.sqrt(mean_of(errors**2, prior**2, 1e-9))
    seen = np.isfinite(errors).sum(0)
    evidence = float(np.sqrt(errors.shape[1]) * seen.mean())
    # The mean of a log root mean square from n errors lies about 1 / (2 n) too low.
    shown = np.log(np.maximum(own, prior / 10)).mean() + 0.5 / max(seen.mean(), 1)
    typical = np.exp((evidence * shown + 2 * np.log(prior)) / (evidence + 2))
    return np.sqrt(mean_of(errors**2, typical**2, weight))


def correlation_of(errors: Floats, prior: float) -> float:
    """The mean correlation between regions, about a mean of zero, so that a common surprise counts."""
    scaled = ratio(np.nan_to_num(errors), np.sqrt(mean_of(errors**2, 0.0, 1e-9)))
    regions = scaled.shape[1]
    products = (scaled.sum(1) ** 2 - (scaled**2).sum(1)) / max(regions * (regions - 1), 1)
    return float(np.clip(mean_of(products, prior, 1.5), 0.05, 0.95))


def mean_variance(phi: float) -> float:
    """The variance of the five-year mean of an AR(1) with unit shocks."""
    return float(np.mean(phi ** np.abs(np.subtract.outer(np.arange(SPAN), np.arange(SPAN)))) / (1 - phi**2))


@dataclass(frozen=True)
class Estimate:
    parameters: dict[str, Floats]
    """One value for each region."""
    correlation: float


def fertility(tfr: Floats) -> Estimate:
    """For the law `transition`. A region that has been low for 15 years has a long-run mean of its own."""
    low = np.where((np.nan_to_num(tfr[-3:]) < 2.5).all(0), tfr[-3:], np.nan)
    pooled = float(mean_of(known_means(low), 1.7, 4, None))
    mean = mean_of(low, pooled, 2)
    unusual = (np.diff(tfr, axis=0) / SPAN - usual_change((tfr[1:] + tfr[:-1]) / 2, mean))[-RECENT:]
    relative = unusual / tfr[1:][-RECENT:]
    # A change between five-year means averages the yearly changes with triangular weights.
    weights = np.convolve(np.ones(SPAN), np.ones(SPAN)) / SPAN**2
    lags = np.arange(len(weights))
    variance = weights @ MOMENTUM ** np.abs(np.subtract.outer(lags, lags)) @ weights
    carried = weights @ MOMENTUM ** np.abs(lags - (len(weights) - 1)) / variance
    usual = spread_of(relative, 0.015, 4) / np.sqrt(variance)
    trend = carried * np.nan_to_num(unusual[-1]) if len(unusual) else np.zeros(tfr.shape[1])
    parameters = {
        "mean": mean,
        "mean_sd": np.full(len(mean), 0.2),
        "trend": trend,
        "trend_sd": usual * np.sqrt(1 - carried**2 * variance * bool(len(unusual))),
        "sd": usual * np.sqrt(1 - MOMENTUM**2),
    }
    return Estimate(parameters, correlation_of(relative, 0.4))


def known_means(values: Floats) -> Floats:
    """The mean of the known values along the first axis; NaN where there are none."""
    return ratio(np.nansum(values, 0), np.isfinite(values).sum(0), np.nan)


def life_expectancy(e0: Floats, start: Floats) -> Estimate:
    """For an `ar1` with drift, from e0 [periods, regions, sexes] and its level at the start [regions, sexes].

    All regions close in on one rising line through the upper fifth of them, and the sexes keep its gap.
    """
    line = np.quantile(start, 0.8, axis=0)
    gaps = np.quantile(np.where(np.isnan(e0), start, e0), 0.8, axis=1, keepdims=True) - e0
    gains = (np.diff(e0, axis=0) / SPAN - (1 - CATCH_UP) * gaps[:-1])[-RECENT:]
    known = [np.median(period[np.isfinite(period)]) for period in gains if np.isfinite(period).any()]
    drift = float(mean_of(np.array(known), 0.18, 2))
    errors = SPAN * (gains - drift).mean(2)
    # A war or famine passes, so it must not make a region wander as far every year.
    sd = np.minimum(spread_of(errors, 0.6, 4) / np.sqrt(averaging_factor(SPAN)), 0.8)
    parameters = {"mean": np.broadcast_to(line, start.shape), "drift": np.full(start.shape, drift)}
    parameters |= {"sd": sd[:, None] * np.ones(start.shape), "drift_sd": 0.03 + sd[:, None] / 8 * np.ones(start.shape)}
    return Estimate(parameters, correlation_of(errors, 0.5))


def mortality_pattern(log_rates: Floats, ages: Floats) -> Floats:
    """The fall of log rates [periods, series, ages] at PATTERN_AGES: the median series', drawn towards PATTERN."""
    recent = log_rates[-RECENT:]
    falls = np.nanmedian(np.where(np.isfinite(recent[0] - recent[-1]), recent[0] - recent[-1], 0), axis=0)
    nearness = np.array([np.interp(ages, PATTERN_AGES, row) for row in np.eye(len(PATTERN_AGES))])
    own = np.maximum(ratio(nearness @ falls, nearness.sum(1)), 0)
    weight = (len(recent) - 1) * (nearness.sum(1) > 0) * (own.mean() > 0.02)
    return (weight * own * ratio(PATTERN.sum(), own.sum()) + 3 * PATTERN) / (weight + 3)


def reverting(history: Floats, prior_mean: float, prior_sd: float, unseen: Floats | float = 0.0) -> Estimate:
    """For an `ar1` of net migration rates or of mobility. Long-run means lean towards the median region's.

    `unseen` is a spread to add to the history's, for changes of a kind that it has not had.
    """
    recent = history[-RECENT:]
    seen = np.isfinite(recent).sum(0)
    # The mean of a region's median and mean: one wave of refugees should not set its course for good.
    own = (known_means(recent) + np.nanmedian(recent, axis=0)) / 2
    pooled = (np.sqrt(len(own)) * np.median(own) + prior_mean) / (np.sqrt(len(own)) + 1)
    mean = pooled + seen / (seen + 3) * (own - pooled)
    errors = np.where(seen > 1, (recent - own) * np.sqrt(ratio(seen + 1, seen - 1)), np.nan)
    spread = np.hypot(spread_of(errors, prior_sd, 2), np.hypot(0.4 * (own - prior_mean), unseen))
    parameters = {"mean": mean, "mean_sd": spread / 2, "sd": spread / np.sqrt(mean_variance(PERSISTENCE))}
    return Estimate(parameters, correlation_of(errors, 0.3))
