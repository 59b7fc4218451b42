"""Default forecasts of TFR, life expectancy, migration and mobility from the regions' histories.

Each history is taken in means over five years, [periods, regions], so that yearly and five-yearly data are
treated alike. Every estimate is a weighted mean of the region's own and a prior, which is fixed or the `World`'s; the
weights are in five-year periods. So any length of history gives a forecast, and a short one a wide one. Only in
`reverting`, which is for the parts of one country, does a region's forecast depend on the others.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.arrays import Floats, Integers, ratio
from leslie.forecasting.timeseries import averaging_factor

SPAN = 5
RECENT = 6
"""Periods that are looked at."""
LEVELS = np.array([1.5, 2.1, 2.5, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0])
FALLS = np.array([0.02, 0.03, 0.045, 0.065, 0.1, 0.11, 0.09, 0.06, 0.05])
"""The usual fall of the TFR per year at each level of a transition: fastest around five children."""
LOW = 2.5
"""The TFR below which a transition is over."""
PACE = 0.035
"""Rise of that fall, as a share of it, for each year by which women outlive those of countries with the same TFR.
Fertility falls after mortality has."""
RETURN = 0.04
"""Share of its distance from the long-run mean that a low TFR makes up per year."""
MOMENTUM = 0.8
"""Share of an unusual change in the TFR that goes on a year later."""
USUAL_SURPRISE, MOST_SURPRISE = 0.015, 0.022
"""The unusual change per year between five-year means, as a share of the TFR: for a region without a history, and
the most that one can make of it. A fast transition happens once, and must not come back as a boom."""
STEEPEST = 0.05
"""The largest unusual change per year that is carried on, as a share of the TFR."""
CATCH_UP = 0.99
"""Share of a gap in life expectancy that is left a year later."""
DAMPING = 0.985
"""Share of the yearly gain in life expectancy that is left a year later."""
PERSISTENCE = 0.75
"""Share of a deviation in migration within a country that is left a year later."""
PERSISTENCE_ABROAD = 0.9
"""The same between countries, where migrants follow those who went before."""
WAVE = 0.01
"""The most of a country's last deviation that goes on so. Beyond it lies a flight or a return, which passes."""
USUAL_SWING = 0.003
"""Spread of a five-year mean of the net migration rate, for a region without a history."""
MOST_SWING = 0.012
"""The most that a history can make of it: a flight and the return from it say little of the decades to come."""
LARGE = 1e8
"""People beyond which the priors of that spread fall with the root of the size, as those of several countries would."""
UNSEEN = 0.001
"""Spread of the net migration rate that even a calm history leaves open: policies and economies change."""
TURNOVER = 0.4
"""Further spread as a share of the arrivals, where these are known: a small net of large flows is fragile.
From 2000 to 2021, Germany's net changed by this share of its arrivals from one five-year period to the next."""
MOST_ARRIVALS = 0.02
"""Yearly arrivals per person beyond which that spread grows no further: about Germany's highest five-year mean."""
SD_ERROR = 0.7
"""Standard deviation of the log of migration's spread between draws."""
STEADY, UNSTEADY = 0.6, 0.04
"""The usual surprise in five years' gain of life expectancy at the frontier, and its rise with each year behind."""
PATTERN_AGES = (0, 15, 30, 50, 70, 85, 105)
PATTERN = np.array([1.0, 0.7, 0.5, 0.45, 0.45, 0.3, 0.15])
"""The usual fall of log death rates by age, relative to that of children."""
LATE_PATTERN = np.array([0.6, 0.6, 0.6, 0.6, 0.6, 0.42, 0.12])
"""The same where few die young: alike up to 70, and less and less beyond (after Li, Lee and Gerland 2013)."""
ROTATION = (65, 90)
"""The life expectancies between which the world's pattern gives way to the late one."""
LATE_MOTHERS = 32.5
"""The mean age at birth that regions move towards: about the highest that countries have reached."""
POSTPONEMENT = 0.025
"""Share of its distance from there that the mean age makes up per year."""
DRIFT = 0.45
"""Standard deviation of the lasting error in an age's net migration between countries, as a share of its arrivals and
departures. Both the ages and the turnover are far less known than a district's."""
FADE = 30.0
"""Years in which the part of net migration that does not last falls to half."""
NET_RATES = (-0.06, 0.15)
"""About the extremes that countries have had over five years, in wars and in the Gulf."""
LASTING = 0.002
"""The largest net migration rate that is expected to last for generations, in either direction."""


def usual_change(tfr: Floats, mean: Floats | float, pace: Floats | float = 1.0) -> Floats:
    """Per year: the transition's fall, until the pull towards the long-run mean is the weaker of the two."""
    pull = RETURN * (tfr - mean) + 0.1 * np.maximum(tfr - mean - 1, 0)
    return -np.minimum(pace * np.interp(tfr, LEVELS, FALLS), pull)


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


@dataclass(frozen=True)
class World:
    """What all countries have shown."""

    low_fertility: float
    """The mean TFR of those whose transition is over."""
    e0_by_tfr: tuple[float, float]
    """Slope and intercept of women's life expectancy over the TFR, in the others."""
    frontier: Floats
    """[sexes]: the life expectancy that all close in on."""
    drift: float
    """Its rise per year."""
    pattern: Floats
    """The fall of log death rates at PATTERN_AGES."""


def _low_periods(tfr: Floats) -> Floats:
    """The last three periods of the regions that have been low in all of them; NaN for the others."""
    return np.where((np.nan_to_num(tfr[-3:]) < LOW).all(0), tfr[-3:], np.nan)


def low_fertility(tfr: Floats, prior: float = 1.7) -> float:
    """The mean TFR of the regions whose transition is over. The prior counts as four of them."""
    return float(mean_of(known_means(_low_periods(tfr)), prior, 4, None))


def e0_by_tfr(tfr: Floats, e0: Floats) -> tuple[float, float]:
    """The line through the countries [countries] in transition; through the higher half if there are hardly any."""
    high = tfr > (LOW if (tfr > LOW).sum() >= 20 else np.median(tfr))
    slope, intercept = np.polyfit(tfr[high], e0[high], 1)
    return float(slope), float(intercept)


def transition_pace(tfr: Floats, e0: Floats, world: World) -> Floats:
    """The factor on the usual fall, from the TFR and women's life expectancy [regions]. It is 1 at a low TFR."""
    ahead = e0 - np.polyval(world.e0_by_tfr, tfr)
    return np.asarray(1 + np.clip(tfr - LOW, 0, 1) * np.clip(PACE * ahead, -0.5, 0.5))


def fertility(tfr: Floats, start: Floats, lately: Floats, pace: Floats, world: World) -> Estimate:
    """For the law `transition`. A region that has been low for 15 years has a long-run mean of its own.

    `start` [regions] is the last level. `lately` is the yearly change that led there, and NaN where that is unknown or
    mostly chance; the last five-year means then give the trend.
    """
    low = _low_periods(tfr)
    mean = mean_of(np.vstack([low, np.where(np.isfinite(low[-1]), start, np.nan)]), world.low_fertility, 3)
    unusual = (np.diff(tfr, axis=0) / SPAN - usual_change((tfr[1:] + tfr[:-1]) / 2, mean, pace))[-RECENT:]
    relative = unusual / tfr[1:][-RECENT:]
    # A change between five-year means averages the yearly changes with triangular weights.
    weights = np.convolve(np.ones(SPAN), np.ones(SPAN)) / SPAN**2
    lags = np.arange(len(weights))
    variance = weights @ MOMENTUM ** np.abs(np.subtract.outer(lags, lags)) @ weights
    carried = weights @ MOMENTUM ** np.abs(lags - (len(weights) - 1)) / variance
    usual = np.minimum(np.sqrt(mean_of(relative**2, USUAL_SURPRISE**2, 4)), MOST_SURPRISE) / np.sqrt(variance)
    trend = carried * np.nan_to_num(unusual[-1]) if len(unusual) else np.zeros(tfr.shape[1])
    trend = np.where(np.isnan(lately), trend, MOMENTUM * (lately - usual_change(start - lately, mean, pace)))
    trend = np.clip(trend, -STEEPEST * start, STEEPEST * start)
    parameters = {
        "mean": mean,
        "mean_sd": np.full(len(mean), 0.2),
        "pace": pace,
        "trend": trend,
        "trend_sd": usual * np.sqrt(1 - carried**2 * variance * bool(len(unusual))),
        "sd": usual * np.sqrt(1 - MOMENTUM**2),
    }
    return Estimate(parameters, correlation_of(relative, 0.4))


def known_means(values: Floats) -> Floats:
    """The mean of the known values along the first axis; NaN where there are none."""
    return ratio(np.nansum(values, 0), np.isfinite(values).sum(0), np.nan)


def postponement(ages: Floats, tfr: Floats, years: Integers) -> Floats:
    """Years [years, regions] that are added to the mothers' mean `ages` [regions], some `years` from now.

    While the TFR is above 3, later first births and fewer last ones cancel. So the rise waits for the transition.
    """
    waiting = np.maximum(tfr - 3, 0) / FALLS[LEVELS >= 3].mean()
    rising = np.maximum(years[:, None] - waiting, 0)
    return np.asarray(np.maximum(LATE_MOTHERS - ages, 0) * (1 - (1 - POSTPONEMENT) ** rising))


def frontier(e0: Floats) -> tuple[Floats, float]:
    """From e0 [periods, countries, sexes]: the line through the upper fifth now [sexes], and the median gain per year
    that closing in on it does not explain."""
    lines = np.quantile(e0, 0.8, axis=1, keepdims=True)
    gains = np.diff(e0, axis=0) / SPAN - (1 - CATCH_UP) * np.maximum(lines - e0, 0)[:-1]
    return lines[-1, 0], float(mean_of(np.array([np.median(period) for period in gains]), 0.18, 2))


def life_expectancy(e0: Floats, start: Floats, world: World) -> Estimate:
    """For an `ar1` with drift, from e0 [periods, regions, sexes] and its level at the start [regions, sexes].

    Regions close in on the world's rising line, and those ahead of it keep their lead. The further behind one is, the
    less steady its course.
    """
    lines = world.frontier - world.drift * SPAN * np.arange(len(e0))[::-1, None, None]
    gains = (np.diff(e0, axis=0) / SPAN - (1 - CATCH_UP) * np.maximum(lines - e0, 0)[:-1])[-RECENT:]
    errors = SPAN * (gains - world.drift).mean(2)
    usual = STEADY + UNSTEADY * np.maximum(world.frontier - start, 0).mean(1)
    # A war or famine passes, so it must not make a region wander as far every year.
    sd = np.minimum(np.sqrt(mean_of(errors**2, usual**2, 4) / averaging_factor(SPAN)), 0.8)
    by_region = {"drift": np.full(len(sd), world.drift), "sd": sd, "drift_sd": 0.03 + np.minimum(sd, 0.5) / 8}
    parameters = {name: values[:, None] * np.ones(start.shape) for name, values in by_region.items()}
    return Estimate({"mean": np.maximum(world.frontier, start)} | parameters, correlation_of(errors, 0.5))


def lateness(first: Floats, last: Floats, rotation: tuple[float, float]) -> Floats:
    """The weight of LATE_PATTERN in the whole change of log rates, as life expectancy goes from `first` to `last`.

    In each year's change that weight rises in a line from 0 to 1 over the `rotation`; this is its mean on the way.
    """
    on_the_way = np.linspace(first, last, 17)
    return np.asarray(np.interp(on_the_way, rotation, [0, 1]).mean(0))


def mortality_pattern(log_rates: Floats, ages: Floats) -> Floats:
    """The fall of log rates [periods, series, ages] at PATTERN_AGES: the median series', drawn towards PATTERN."""
    recent = log_rates[-RECENT:]
    falls = np.nanmedian(np.where(np.isfinite(recent[0] - recent[-1]), recent[0] - recent[-1], 0), axis=0)
    nearness = np.array([np.interp(ages, PATTERN_AGES, row) for row in np.eye(len(PATTERN_AGES))])
    own = np.maximum(ratio(nearness @ falls, nearness.sum(1)), 0)
    weight = (len(recent) - 1) * (nearness.sum(1) > 0) * (own.mean() > 0.02)
    return (weight * own * ratio(PATTERN.sum(), own.sum()) + 3 * PATTERN) / (weight + 3)


def _typical(recent: Floats) -> tuple[Floats, Floats, Floats]:
    """Each region's usual level, the periods behind it, and the errors of forecasting them by it."""
    seen = np.isfinite(recent).sum(0)
    # The mean of a region's median and mean: one wave of refugees should not set its course for good.
    own = (known_means(recent) + np.nanmedian(recent, axis=0)) / 2
    return own, seen, np.where(seen > 1, (recent - own) * np.sqrt(ratio(seen + 1, seen - 1)), np.nan)


def reverting(history: Floats, prior_mean: float, prior_sd: float, unseen: Floats | float = 0.0) -> Estimate:
    """For an `ar1` of net migration rates or of mobility. Long-run means lean towards the median region's.

    `unseen` is a spread to add to the history's, for changes of a kind that it has not had.
    """
    own, seen, errors = _typical(history[-RECENT:])
    pooled = (np.sqrt(len(own)) * np.median(own) + prior_mean) / (np.sqrt(len(own)) + 1)
    spread = np.hypot(spread_of(errors, prior_sd, 2), np.hypot(0.4 * (own - prior_mean), unseen))
    mean, sd = pooled + seen / (seen + 3) * (own - pooled), spread / np.sqrt(mean_variance(PERSISTENCE))
    return Estimate({"mean": mean, "mean_sd": spread / 2, "sd": sd}, correlation_of(errors, 0.3))


def migration(history: Floats, start: Floats, unseen: Floats, people: Floats) -> Estimate:
    """As `reverting`, for countries: each leans on a net migration of 0, which is the world's. It also has the level to
    `start` from, without what passes of the last one."""
    own, seen, errors = _typical(history[-RECENT:])
    calm = np.sqrt(LARGE / np.maximum(people, LARGE))
    swing = _at_most(np.sqrt(mean_of(errors**2, (calm * USUAL_SWING) ** 2, 2)), MOST_SWING)
    spread, mean = np.hypot(swing, np.hypot(0.4 * own, calm * unseen)), seen / (seen + 3) * own
    parameters = {
        "start": np.clip(mean + _at_most(start - mean, WAVE + np.abs(own)), *NET_RATES),
        "mean": mean,
        "mean_sd": spread / 3,
        "sd": spread / np.sqrt(mean_variance(PERSISTENCE_ABROAD)),
    }
    return Estimate(parameters, correlation_of(errors, 0.3))


def _at_most(values: Floats, limit: Floats | float) -> Floats:
    """Small values as they are, and large ones bent towards a limit in either direction."""
    return np.asarray(limit * np.tanh(values / limit))


def fading(years: Floats | Integers, half_life: Floats | float) -> Floats:
    """The share that is left after some years. It holds at first, since what it starts from is already a forecast."""
    return np.asarray(0.5 ** (years / half_life) ** 3)


def lasting(rates: Floats) -> Floats:
    """What is left of net migration rates after generations: all of a small one, and never more than LASTING."""
    return _at_most(rates, LASTING)
