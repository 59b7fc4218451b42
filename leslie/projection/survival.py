"""Compiled life tables: from death rates to the survival ratios of cohorts.

With z = h m, let E = L / (h l(x+h)): a group's person-years over those lived by its survivors. Then

    l(x+h) / l(x) = 1 / (1 + z E)           which lies in (0, 1] for any rate
    s(0)   = L(0) / (h l(0))                for the newborn
    s(x+h) = L(x+h) / L(x)
    s      = T(w) / T(w-h)                  for the open group w and the one below it, pooled

LINEAR (and the first age group in any form): E = 1 / (1 - a z) with separation factor a, at most 100.
CURVED: E = (e^H - 1) / z with H = z (1 + c z); c corrects for the rise of mortality within the group.
Where H < 1/4 its series to the 9th power serves, and below 1/64 to the 5th, each with a relative error
below 2e-12. H is at most 50.
COHORT: s = exp(-m).

Life expectancy is the size of the stationary population that these ratios give, per yearly birth.
"""

from __future__ import annotations

import numpy as np

from leslie.arrays import WIDTH, Floats, packed
from leslie.projection.compiling import compiled, inner
from leslie.projection.elements import COHORT, CURVED, Mortality
from leslie.projection.lanes import (
    Lanes,
    all_less,
    exp,
    fetch,
    fma,
    full,
    if_less,
    larger,
    load,
    prefetch,
    smaller,
    store,
)

E0_TOLERANCE = 1e-9
"""Years by which a life expectancy may miss its target."""
_SERIES_BELOW = 0.25
_SHORT_SERIES_BELOW = 1 / 64
_REACH = 24.0  # largest change in the log of any rate that the search for a target tries


@inner
def fill_ratios(mortality: Mortality, k: int, s: int, d: int, out: Floats, wanted_next: Floats) -> None:
    """Write the survival ratios of state k, sex s and draws d.. to out[A + 1, WIDTH].

    This is all arithmetic, so the next state's cells of the batch `wanted_next`, if any, are fetched meanwhile.
    """
    rates, separation, loadings, indices, width, form, logit = mortality
    rows, below = rates.shape[2], full(1.0)
    first = fetch(indices, (0, k, s, d)) if len(indices) else full(0.0)
    for a in range(rows):
        if wanted_next.size:
            prefetch(wanted_next, (k + 1, s, a, d))
        m = fetch(rates, (k, s, a, d))
        if len(indices):
            change = loadings[0, k, s, a] * first
            for j in range(1, len(indices)):
                change = fma(loadings[j, k, s, a], fetch(indices, (j, k, s, d)), change)
            m = m * exp(change)
        if logit:
            m = m / (1.0 + m)
        store(out, (a, 0), exp(0.0 - m) if form == COHORT else width * m)
    if form == COHORT:
        return
    for a in range(rows - 1):
        z = load(out, (a, 0))
        if form == CURVED and a > 0:
            bend = fma(separation[k, s, a], z, 1.0)
            hazard = z * bend
            if all_less(hazard, _SHORT_SERIES_BELOW):
                series = fma(fma(hazard, 1 / 120, 1 / 24), hazard, 1 / 6)
            else:
                series = fma(fma(fma(hazard, 1 / 362880, 1 / 40320), hazard, 1 / 5040), hazard, 1 / 720)
                series = fma(fma(fma(series, hazard, 1 / 120), hazard, 1 / 24), hazard, 1 / 6)
            lived = fma(fma(series, hazard, 0.5), hazard, 1.0) * bend
            if not all_less(hazard, _SERIES_BELOW):
                lived = if_less(hazard, _SERIES_BELOW, lived, (exp(smaller(hazard, 50.0)) - 1.0) / z)
        else:
            lived = 1.0 / larger(1.0 - separation[k, s, a] * z, 0.01)
        store(out, (a, 0), lived / (fma(z, lived, 1.0) * below))
        below = lived
    pooled = 1.0 / fma(load(out, (rows - 1, 0)), below, 1.0)
    store(out, (rows - 1, 0), pooled)
    store(out, (rows, 0), pooled)


@inner
def expectancy(ratios: Floats, width: float) -> Lanes:
    """Life expectancy at birth in years from survival ratios [A + 1, WIDTH]."""
    last = len(ratios) - 1
    steps = load(ratios, (last - 1, 0)) / (1.0 - load(ratios, (last, 0)))
    for c in range(last - 2, -1, -1):
        survival = load(ratios, (c, 0))
        steps = fma(survival, steps, survival)
    return width * steps


@compiled
def _all_ratios(mortality: Mortality, out: Floats, buffer: Floats) -> None:
    for k in range(out.shape[0]):
        for s in range(out.shape[1]):
            for d in range(0, out.shape[3], WIDTH):
                fill_ratios(mortality, k, s, d, buffer, out[:0])
                for c in range(out.shape[2]):
                    for lane in range(min(WIDTH, out.shape[3])):
                        out[k, s, c, d + lane] = buffer[c, lane]


def survival_ratios(mortality: Mortality) -> Floats:
    """The period life table's survival ratios [K, S, A + 1, 1|D]."""
    draws = max(mortality.rates.shape[3], mortality.indices.shape[3])
    out = np.empty((*mortality.rates.shape[:2], mortality.cohorts, draws))
    _all_ratios(mortality, out, np.empty((mortality.cohorts, WIDTH)))
    return out


def life_expectancy(ratios: Floats, width: float) -> Floats:
    """Life expectancy at birth [..., D] in years from survival ratios [..., A + 1, D]."""
    steps = ratios[..., -2, :] / (1 - ratios[..., -1, :])
    for cohort in range(ratios.shape[-2] - 3, -1, -1):
        steps += 1
        steps *= ratios[..., cohort, :]
    return width * steps


@compiled
def _search(mortality: Mortality, target: Floats, reach: Floats, missed: Floats, buffer: Floats) -> None:
    """The secant method on the last index, falling back on bisection, for the draws that still miss their target."""
    indices = mortality.indices
    last = len(indices) - 1
    for k in range(indices.shape[1]):
        for s in range(indices.shape[2]):
            for d in range(0, indices.shape[3], WIDTH):
                if all_less(load(missed, (k, s, d)), E0_TOLERANCE):
                    continue
                wanted, low, high = fetch(target, (k, s, d)), full(-reach[k, s]), full(reach[k, s])
                x, before, gap_before, size = full(0.0), full(0.0), full(0.0), full(0.0)
                for attempt in range(60):
                    store(indices, (last, k, s, d), x)
                    fill_ratios(mortality, k, s, d, buffer, indices[:0])
                    gap = expectancy(buffer, mortality.width) - wanted
                    size = larger(gap, 0.0 - gap)
                    if all_less(size, E0_TOLERANCE):
                        break
                    low, high = if_less(0.0, gap, x, low), if_less(0.0, gap, high, x)
                    slope = (gap - gap_before) / (x - before) if attempt else full(-10.0 * _REACH / reach[k, s])
                    guess, middle = x - gap / slope, 0.5 * (low + high)
                    guess = if_less(low, guess, if_less(guess, high, guess, middle), middle)
                    before, gap_before = x, gap
                    x = if_less(size, E0_TOLERANCE, x, guess)
                store(missed, (k, s, d), size)


def with_factor(mortality: Mortality, pattern: Floats, index: Floats) -> Mortality:
    """The mortality whose log rates are moved by pattern [K, S, A] times index [K, S, D]."""
    indices = np.empty((len(mortality.indices) + 1, *index.shape))
    indices[:-1], indices[-1] = mortality.indices, index
    return mortality._replace(loadings=packed(np.concatenate([mortality.loadings, pattern[None]])), indices=indices)


def meet_life_expectancy(
    mortality: Mortality, pattern: Floats, target: Floats, known: tuple[Floats, Floats] | None = None
) -> tuple[Mortality, Floats]:
    """Move log rates along `pattern` [K, S, A] until life expectancy is `target` [K, S, 1|D] years.

    `known` has multiples of the pattern [K, S, D] and the years by which they miss; those that are close enough stay.

    Returns the mortality with one more factor, and the years [K, S, 1|D] by which each target is missed:
    under E0_TOLERANCE unless no multiple of the pattern reaches it.
    """
    draws = max(mortality.rates.shape[3], mortality.indices.shape[3], target.shape[2])
    shape = (*target.shape[:2], max(draws, WIDTH))
    index, missed = known or (np.zeros(shape), np.full(shape, np.inf))
    moved = with_factor(mortality, pattern, index)
    if not (missed < E0_TOLERANCE).all():
        reach = packed(_REACH / np.abs(pattern).max(-1))
        _search(moved, packed(target), reach, missed, np.empty((mortality.cohorts, WIDTH)))
    return moved._replace(indices=packed(moved.indices[..., :draws])), missed[..., :draws]
