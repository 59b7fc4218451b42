"""The bundled net migrants by sex and age, from the short form in which they are stored."""

from __future__ import annotations

from typing import Final

import numpy as np

from leslie.arrays import Floats

YEARS: Final = np.arange(1950, 2101)
MIDDLES: Final = np.arange(1954.5, 2100, 10)
"""Of the decades 1950-59, ..., 2090-99."""
MOBILITY: Final = np.array([6, 5, 5, 8, 12, 12, 10, 8, 6, 5, 4, 4, 4, 3, 2, 1.5, 0.5, 0, 0, 0, 0])
"""An assumption, in any unit, of how readily people aged 0, 5, ..., 100 move. It is flatter than the ages of workers,
since the largest swings from year to year are flights and returns of whole families."""


def linear(known_years: Floats) -> Floats:
    """Weights [year, known year] that interpolate linearly, and hold the first and the last value."""
    return np.transpose([np.interp(YEARS, known_years, unit) for unit in np.eye(len(known_years))])


def usual_shares(tenth_years: Floats) -> Floats:
    """Shares [country, year, sex, age] of people times `MOBILITY`, from people [country, tenth year, sex, age]."""
    movers = tenth_years * MOBILITY
    return _yearly(YEARS[::10].astype(float), movers / movers.sum(axis=(2, 3), keepdims=True))


def by_sex_and_age(totals: Floats, shifts: Floats, tenth_years: Floats) -> Floats:
    """Net migrants [country, year, sex, age]: the `totals` [country, year] at the usual shares, plus `shifts`.

    The shifts [country, decade, sex, age] are migrants a year at the `MIDDLES`. They move migrants between sexes and
    ages, and leave each total as it is.
    """
    shifted = _yearly(MIDDLES, shifts)
    remaining = totals - shifted.sum(axis=(2, 3))
    return shifted + remaining[..., None, None] * usual_shares(tenth_years)


def _yearly(known_years: Floats, values: Floats) -> Floats:
    return np.asarray(np.einsum("yk,cksa->cysa", linear(known_years), values))
