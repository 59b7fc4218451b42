"""The survival of the Federal Statistical Office's model (Statistisches Bundesamt 2010, after Heinzl).

Populations are counted on 31 December by single age. Deaths fall evenly within a year of age, except that a
share alpha of infant deaths falls in the first half year:

    s(t)   = 1 - alpha q(0, t)
    p(0,t) = (1 - q(0, t)) (1 - q(1, t+1) / 2) / (1 - alpha q(0, t))
    p(x,t) = (1 - q(x, t)) (1 - q(x+1, t+1) / 2) / (1 - q(x, t) / 2)

These are the LINEAR life table's ratios, with the part before the birthday taken from the year before.
"""

from __future__ import annotations

import numpy as np

from leslie.arrays import Flags, Floats
from leslie.projection.elements import LINEAR, Mortality

ALPHA_BOYS, ALPHA_GIRLS = 0.90, 0.89


def linear_rates(rates: Floats, curvature: Floats, male: Flags) -> tuple[Floats, Floats]:
    """Rates and separation [K, S, A] whose LINEAR life table has the same q as the CURVED one of these two."""
    q = -np.expm1(-rates * (1 + curvature * rates))[..., :-1]
    q[..., 0] = rates[..., 0] / (1 + (1 - curvature[..., 0]) * rates[..., 0])
    separation = np.full(rates.shape, 0.5)
    separation[..., 0] = 1 - np.where(male, ALPHA_BOYS, ALPHA_GIRLS)
    return np.append(q / (1 - (1 - separation[..., :-1]) * q), rates[..., -1:], axis=-1), separation


def two_year_correction(before: Mortality, now: Mortality) -> Floats | None:
    """Factors [K, S, A + 1, 1|D] that turn this year's survival ratios into p. The pooled open group keeps its own."""
    if now.form != LINEAR or before is now:
        return None
    earlier, later = (np.maximum(1 - year.separation[..., None] * year.evaluated(), 0.01) for year in (before, now))
    return np.pad((earlier / later)[:, :, :-2], [(0, 0), (0, 0), (1, 2), (0, 0)], constant_values=1)
