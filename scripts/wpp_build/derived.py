"""What neither wheel gives year by year: net migration and the sex ratio at birth."""

from __future__ import annotations

import numpy as np

from . import mortality
from .sources import TENTH_YEARS, YEARS, Array, Source

SMOOTH_FROM = 2030
"""From here on the UN's migration is a smooth assumption, so its own rates are interpolated."""
VITAL_ERROR = 0.03
"""Typical relative error of a year's births or deaths between the tenth years."""
SEX_RATIO_BOUNDS = (1.0, 1.2)


def net_migration(source: Source, persons: Array, rates: Array, boys_per_girl: Array) -> Array:
    """Net migrants [year] from 1 July of the year to the next 1 July.

    `persons` and the death `rates` are [year, sex, age]. The UN's rates of the tenth years hold one-off
    shocks and miss those in between, so up to `SMOOTH_FROM` migration is growth less natural increase.
    That balance also collects every error in births and deaths. So the part of it that such errors
    could explain is drawn towards the UN's rates, the more so the less the country migrates.
    """
    totals = persons.sum(axis=(1, 2))
    births = (source.fertility * persons[:, 0, 2:11]).sum(axis=1)
    # At WPP 2024's level, or the revision of fertility would be counted as migration.
    births *= np.interp(YEARS, TENTH_YEARS, source.birth_rate * totals[::10] / births[::10])
    deaths = _deaths(persons, rates, births, boys_per_girl)
    natural = births - deaths
    balance = np.diff(totals) - (natural[:-1] + natural[1:]) / 2

    published = np.interp(YEARS + 0.5, TENTH_YEARS, source.migration_rate) * totals
    past = slice(SMOOTH_FROM - 1950)
    usual = np.sqrt(np.mean(source.migration_rate[TENTH_YEARS < SMOOTH_FROM] ** 2)) * totals[past]
    error = VITAL_ERROR * np.hypot(births, deaths)[past]
    doubtful = np.clip(balance[past] - published[past], -3 * error, 3 * error)
    migrants = published.copy()
    migrants[past] = balance[past] - doubtful * error**2 / (error**2 + usual**2)
    return migrants


def _deaths(persons: Array, rates: Array, births: Array, boys_per_girl: Array) -> Array:
    """Deaths [year], with ages 0-4 split at the first birthday by the year's `births`."""
    by_sex = np.column_stack([births, births * boys_per_girl]) / (1 + boys_per_girl[:, None])
    infants = by_sex * mortality.child_years(rates)[0]
    exposure = np.dstack([infants, persons[..., 0] - infants, persons[..., 1:]])
    return (exposure * rates).sum(axis=(1, 2))


def sex_ratio(source: Source, rates: Array) -> Array:
    """Boys per girl at birth [year]: the children aged 0-4 of each tenth year, before their deaths."""
    lived = np.add(*mortality.child_years(rates))
    # These children were born two years before on average, and lived their riskiest year then.
    born = np.maximum(TENTH_YEARS - 2, YEARS[0])
    births = source.population[..., 0] / lived[born - YEARS[0]]
    return np.interp(YEARS, born, np.clip(births[:, 1] / births[:, 0], *SEX_RATIO_BOUNDS))
