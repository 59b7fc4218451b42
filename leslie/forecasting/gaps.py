"""Histories with gaps. Time is the first axis, and a missing value is NaN."""

from __future__ import annotations

import math

import numpy as np

from leslie.arrays import Flags, Floats, Integers


def complete(values: Floats) -> Flags:
    """[time]: whether a row has all its values."""
    return np.asarray(np.isfinite(values).all(axis=tuple(range(1, values.ndim))))


def spacing(years: Integers) -> int:
    """The widest even spacing that has all of some rising years."""
    return math.gcd(*(years[1:] - years[:-1]).tolist()) or 1


def evenly_spaced(years: Integers, values: Floats) -> tuple[Integers, Floats]:
    """Years and values with a row of NaN for each year that their spacing lacks. Complete values are not copied."""
    if not len(years):
        return years, values
    every = np.arange(years[0], years[-1] + 1, spacing(years))
    if len(every) == len(years):
        return every, np.asarray(values, float)
    spaced = np.full((len(every), *values.shape[1:]), np.nan)
    spaced[np.searchsorted(every, years)] = values
    return every, spaced


def bridged(values: Floats) -> Floats:
    """Evenly spaced values, with a straight line across each gap. What is missing at either end stays so."""
    columns = values.reshape(len(values), -1).copy()
    times, known = np.arange(len(values)), np.isfinite(columns)
    for at in np.flatnonzero(known.any(0) & ~known.all(0)):
        own = known[:, at]
        columns[:, at] = np.interp(times, times[own], columns[own, at], left=np.nan, right=np.nan)
    return columns.reshape(values.shape)
