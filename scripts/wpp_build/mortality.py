"""Yearly death rates from those of every tenth year, and the survival they imply."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from .sources import TENTH_YEARS, YEARS, Array

AGES = np.array([0, 1, *range(5, 101, 5)])

# A crisis that falls in a tenth year must not be drawn out over twenty. Each entry gives the part of
# that year's excess (in log rates) that applies in each year. The parts other than 1 are assumptions.
CRISES: dict[str, dict[int, dict[int, float]]] = {
    "BGD": {1970: {1970: 1, 1971: 1}},  # cyclone, then war
    "CHN": {1960: {1959: 0.5, 1960: 1, 1961: 0.5}},  # famine
    "HTI": {2010: {2010: 1}},  # earthquake
    "IRN": {1990: {1990: 1}},  # earthquake
    "KOR": {1950: {1950: 1, 1951: 0.5, 1952: 0.25}},  # war
    "PER": {1970: {1970: 1}},  # earthquake
    "PRK": {1950: {1950: 1, 1951: 0.5, 1952: 0.25}},  # war
}
PANDEMIC: dict[int, float] = {2020: 1, 2021: 1, 2022: 0.5}
PANDEMIC_FROM_AGE = 15

# Added to both sides of a ratio of rates, so that a handful of deaths cannot pass for a crisis.
NEGLIGIBLE_RATE = 1e-4


def yearly(code: str, rates: Array) -> Array:
    """Deaths per person-year [year, sex, age] from `rates` [tenth year, sex, age].

    Log-linear in time once crises are taken out; they are put back in their own years.
    """
    trend = np.log(rates)
    shocks = np.zeros((len(YEARS), *rates.shape[1:]))
    for year, parts in {**CRISES.get(code, {}), 2020: PANDEMIC}.items():
        index = (year - 1950) // 10
        excess = _excess(trend, index)
        if parts is PANDEMIC:
            excess[:, AGES < PANDEMIC_FROM_AGE] = 0
        trend[index] -= excess
        for affected, part in parts.items():
            shocks[affected - 1950] += part * excess
    filled = np.apply_along_axis(lambda series: np.interp(YEARS, TENTH_YEARS, series), 0, trend)
    return np.exp(filled + shocks)


def _excess(log_rates: Array, index: int) -> Array:
    """How far one tenth year's log rates [sex, age] lie above the line through its two neighbours."""
    if index == 0:
        expected = 2 * log_rates[1] - log_rates[2]
    else:
        expected = (log_rates[index - 1] + log_rates[index + 1]) / 2
    gap = np.log((np.exp(log_rates[index]) + NEGLIGIBLE_RATE) / (np.exp(expected) + NEGLIGIBLE_RATE))
    # Chance pushes single ages both ways; a crisis raises neighbouring ages together.
    return np.where(uniform_filter1d(gap, 5, axis=-1, mode="nearest") > 0, gap, 0)


def child_years(rates: Array) -> tuple[Array, Array]:
    """Years lived per birth at age 0 and at ages 1-4, from `rates` [..., age]."""
    infant, child = rates[..., 0], rates[..., 1]
    lived_by_dying = np.minimum(0.05 + 2.75 * infant, 0.34)  # Coale-Demeny, between the sexes
    first = 1 / (1 + (1 - lived_by_dying) * infant)
    return first, (1 - infant * first) * 4 / (1 + 2.5 * child)
