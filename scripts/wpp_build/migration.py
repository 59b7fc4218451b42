"""Spread each decade's net migrants over its years."""

from __future__ import annotations

import numpy as np

from multistate.tables import wpp_migrants

from . import mortality, smoothing
from .sources import TENTH_YEARS, YEARS, Array, Source

ROUNDING_SD = 1000 * np.sqrt(21 / 12)
"""Of a total of WPP 2022, whose 21 age groups come rounded to thousands."""
TINY = 21_000
"""With fewer people, whole age groups round to nothing for years on end, and WPP 2022 tells little."""
VITAL_ERROR = 0.03
"""Typical relative error of a year's births or deaths between the tenth years."""
LEAST_SWING = 0.003
"""The least typical size of net migration, as a share of the people, that rounding is weighed against."""
PERSISTENCE = 0.7
"""Correlation of net migration in successive years."""
SMOOTH = (2024, 2030)
"""Between these years WPP 2022's course gives way to WPP 2024's rates, which are then a smooth assumption."""
ANCHORS = np.array([2020, 2030])
"""WPP 2024's rates of these years keep the revision of the 2020s out of the decades around them."""
SURPRISE = {2021: 6.0, 2022: 10.0, 2023: 8.0, 2024: 5.0, 2025: 2.5}
"""The assumed course of a wave that only WPP 2024 knows of, in multiples of a year's usual revision."""


def course(source: Source, rates: Array) -> Array:
    """A first guess at net migrants [year] from 1 July to 1 July, given the death `rates` [year, sex, age].

    WPP 2024's rates of the tenth years hold one-off shocks and miss those in between, so the past is WPP 2022's growth
    less natural increase. That balance also collects every error in births and deaths. So the part of it that such
    errors could explain is drawn towards WPP 2024's rates, the more so the less the country migrates.
    """
    known = np.einsum("yk,ksa->ysa", wpp_migrants.linear(TENTH_YEARS), source.population)
    totals, older = known.sum(axis=(1, 2)), source.yearly_population.sum(axis=1)
    persons = source.yearly_population[:, None] * (known + 1) / (known + 1).sum(axis=1, keepdims=True)
    births = (source.fertility * persons[:, 0, 2:11]).sum(axis=1)
    deaths = _deaths(persons, rates, births)
    natural = births - deaths
    balance = np.append(np.diff(older) - (natural[:-1] + natural[1:]) / 2, 0)

    usual = np.sqrt(np.mean(source.migration_rate[max(SMOOTH) > TENTH_YEARS] ** 2)) * totals
    level = np.interp(YEARS, TENTH_YEARS, (totals[::10] + ROUNDING_SD) / (older[::10] + ROUNDING_SD))
    balance = level * _without_rounding(balance, np.maximum(usual, LEAST_SWING * totals) / level)
    published = np.interp(YEARS + 0.5, TENTH_YEARS, source.migration_rate) * totals
    error = VITAL_ERROR * np.hypot(births, deaths)
    doubtful = np.clip(balance - published, -3 * error, 3 * error)
    past = balance - doubtful * error**2 / (error**2 + usual**2)
    weight = np.interp(YEARS, SMOOTH, [1, 0]) * older**2 / (older**2 + TINY**2)
    return published + weight * (past - published)


def _deaths(persons: Array, rates: Array, births: Array) -> Array:
    """Deaths [year], with ages 0-4 split at the first birthday by the year's `births`."""
    infants = births[:, None] / 2 * mortality.child_years(rates)[0]
    exposure = np.dstack([infants, persons[..., 0] - infants, persons[..., 1:]])
    return (exposure * rates).sum(axis=(1, 2))


def _without_rounding(balance: Array, swing: Array) -> Array:
    """The likeliest migration [year] of typical size `swing`, from a `balance` of rounded totals."""
    signal = np.outer(swing, swing) * PERSISTENCE**smoothing.LAGS
    rounding = ROUNDING_SD**2 * (2 * (smoothing.LAGS == 0) - (smoothing.LAGS == 1))
    return signal @ np.linalg.solve(signal + rounding, balance)


def totals(sources: list[Source], courses: Array, migrants: Array) -> Array:
    """Net migrants [country, year]: the `courses`, shifted smoothly to the mean `migrants` [country, decade, ...]."""
    decades = smoothing.means_of(10)
    calendar_years = np.isin(ANCHORS[:, None] - YEARS, (0, 1)) / 2
    published = np.array([source.migration_rate * source.population.sum(axis=(1, 2)) for source in sources])
    design = np.vstack([decades, calendar_years])
    wanted = np.hstack([migrants.sum(axis=(2, 3)), published[:, np.isin(TENTH_YEARS, ANCHORS)]])
    wave = np.array([SURPRISE.get(year, 0) for year in YEARS.tolist()])
    prior = smoothing.wandering(np.ones(len(YEARS))) + np.outer(wave, wave)
    error = np.append(np.zeros(len(decades)), np.ones(len(ANCHORS)))
    return courses + smoothing.likeliest(prior, design, wanted - courses @ design.T, error)


def at_usual_shares(yearly_totals: Array, known: Array) -> Array:
    """Mean migrants a year [country, decade, sex, age] without any shifts, given the people `known` in tenth years."""
    return np.einsum("dy,cy,cysa->cdsa", smoothing.means_of(10), yearly_totals, wpp_migrants.usual_shares(known))


def shifts(yearly_totals: Array, migrants: Array, known: Array) -> Array:
    """The shifts for `wpp_migrants.by_sex_and_age` that give each decade its mean `migrants` [country, decade, ...]."""
    from_means = np.linalg.inv(smoothing.means_of(10) @ wpp_migrants.linear(wpp_migrants.MIDDLES))
    return np.einsum("kd,cdsa->cksa", from_means, migrants - at_usual_shares(yearly_totals, known))
