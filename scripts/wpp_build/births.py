"""The level of fertility and the sex ratio at birth that yield WPP 2024's children."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from . import smoothing
from .sources import NEWLY_ESTIMATED, YEARS, Array, Source

PROJECTED_STEP, NEWLY_ESTIMATED_STEP, LEAST_STEP = 0.012, 0.04, 0.0005
"""Typical yearly changes in the log ratio of the two revisions' fertility."""
PAST = min(NEWLY_ESTIMATED) > YEARS
PAST_ERROR = 0.01
"""Relative error of the births that past children imply: their death rates and the UN's own residuals are uneven."""
BIRTH_RATE_ERROR = 0.002
"""Relative error of the level that a tenth year's crude birth rate implies."""
LEAST_ERROR = 0.001
"""Relative error of the births that a group of children implies, where nobody migrates."""
USUAL_SEX_RATIO = 1.05
SEX_RATIO_STEPS = np.full(len(YEARS), 0.002)
SEX_RATIO_BOUNDS = (1.0, 1.2)


def by_birth_period(people: Array) -> Array:
    """Children [country, five years of birth, sex], from people [country, decade, sex, age] at the decades' ends."""
    return np.moveaxis(people[..., 1::-1], -1, 2).reshape(len(people), -1, 2)


def fertility(sources: list[Source], current: Array, wanted: Array, reached: Array, doubt: Array) -> Array:
    """Births per woman-year [country, year, age]: WPP 2022's, times a factor that wanders from year to year.

    The `current` rates have led to the children `reached` where WPP 2024 has those `wanted`, both as in
    `by_birth_period`. `doubt` [country, period] is the share of them that migration could explain.
    """
    older = np.array([source.fertility for source in sources])
    periods, tenth_years = smoothing.means_of(5), np.eye(len(YEARS))[::10]
    by_children = np.log(current.sum(-1) / older.sum(-1)) @ periods.T + np.log(wanted.sum(-1) / reached.sum(-1))
    children_error = LEAST_ERROR + PAST_ERROR * (periods @ PAST) + doubt
    by_birth_rate = np.array(list(map(_log_factor_of_tenth_years, sources)))
    # The UN's rates are of calendar years, and a step from 1 July runs half a year later along their trend.
    later = gaussian_filter1d(np.gradient(np.log(older.sum(-1)), axis=1), 3) / 2
    revision = smoothing.likeliest(
        np.array([smoothing.wandering(_steps(factors)) for factors in by_birth_rate]),
        np.vstack([periods, tenth_years]),
        np.hstack([by_children - later @ periods.T, by_birth_rate]),
        np.hstack([children_error, np.full(by_birth_rate.shape, BIRTH_RATE_ERROR)]),
    )
    return older * np.exp(later + revision)[..., None]


def _log_factor_of_tenth_years(source: Source) -> Array:
    """[tenth year]: the one that gives WPP 2024's crude birth rate."""
    births = (source.fertility[::10] * source.population[:, 0, 2:11]).sum(-1)
    return np.log(source.birth_rate * source.population.sum(axis=(1, 2)) / births)


def _steps(log_factors: Array) -> Array:
    """[year]: how fast the factor wanders. The past of most countries was hardly revised, as their tenth years show."""
    past = np.sqrt(np.mean(np.diff(log_factors[PAST[::10]]) ** 2) / 10)
    return np.select([PAST, np.isin(YEARS, NEWLY_ESTIMATED)], [LEAST_STEP + past, NEWLY_ESTIMATED_STEP], PROJECTED_STEP)


def sex_ratio(current: Array, wanted: Array, reached: Array, doubt: Array) -> Array:
    """Boys per girl at birth [country, year], with arguments as for `fertility`."""
    periods, lacking = smoothing.means_of(5), np.log(wanted / reached)
    implied = np.log(current / USUAL_SEX_RATIO) @ periods.T + lacking[..., 1] - lacking[..., 0]
    factor = smoothing.likeliest(smoothing.wandering(SEX_RATIO_STEPS), periods, implied, 2 * LEAST_ERROR + doubt)
    return np.clip(USUAL_SEX_RATIO * np.exp(factor), *SEX_RATIO_BOUNDS)
