"""Life expectancy as a polynomial in the multiple x of a pattern by which log death rates are moved.

Where all draws share the rates and differ only in their target, one curve replaces several life tables in each draw.
It is a Chebyshev series through WIDTH life tables. Its last terms bound its error, and a target that it cannot meet
within E0_TOLERANCE, that error included, is left to the search of `survival.meet_life_expectancy`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.arrays import WIDTH, Floats, packed
from leslie.projection.compiling import compiled, inner
from leslie.projection.elements import Mortality
from leslie.projection.lanes import Lanes, all_less, fma, full, if_less, larger, load, smaller, store
from leslie.projection.survival import E0_TOLERANCE, expectancy, fill_ratios, meet_life_expectancy, with_factor

_SPAN = 2.5
"""The largest change in the log of any rate, from the curve's middle to either end."""
_MIDDLES = np.linspace(-8.0, 8.0, WIDTH)
"""Such changes, from the given rates to the middles that are tried."""
_ERROR_TERMS = 4
_ANGLES = np.pi * (np.arange(WIDTH) + 0.5) / WIDTH


@dataclass(frozen=True)
class ExpectancyCurve:
    """e0 = sum_j terms_j T_j(u) in years, where x = middle + span u and |u| <= 1."""

    mortality: Mortality
    pattern: Floats  # [K, S, A]
    middle: Floats  # [K, S, 1]
    span: Floats  # [K, S, 1]
    terms: Floats  # [K, S, WIDTH]

    @classmethod
    def around(cls, mortality: Mortality, pattern: Floats, usual: Floats) -> ExpectancyCurve:
        """For rates that all draws share, and targets about a `usual` life expectancy [K, S, 1]."""

        def life_expectancies(multiples: Floats) -> Floats:
            out = np.empty(multiples.shape)
            _expectancies(with_factor(mortality, pattern, multiples), out, np.empty((mortality.cohorts, WIDTH)))
            return out

        unit = 1 / np.abs(pattern).max(-1, keepdims=True)
        nearest = np.abs(life_expectancies(unit * _MIDDLES) - usual).argmin(-1, keepdims=True)
        middle, span = unit * _MIDDLES[nearest], unit * _SPAN
        at_nodes = life_expectancies(middle + span * np.cos(_ANGLES))
        terms = np.einsum("ksi,ji->ksj", at_nodes, np.cos(np.outer(np.arange(WIDTH), _ANGLES)) * 2 / WIDTH)
        terms[..., 0] /= 2
        return cls(mortality, pattern, middle, span, packed(terms))

    def meet(self, target: Floats) -> tuple[Mortality, Floats]:
        """What `meet_life_expectancy` returns for the targets [K, S, D]."""
        places, missed = np.empty(target.shape), np.empty(target.shape)
        _solve(self.terms, packed(target), places, missed)
        missed += np.abs(self.terms[..., -_ERROR_TERMS:]).sum(-1, keepdims=True)
        return meet_life_expectancy(self.mortality, self.pattern, target, (self.middle + self.span * places, missed))


@compiled
def _expectancies(mortality: Mortality, out: Floats, buffer: Floats) -> None:
    """out[K, S, WIDTH] in years."""
    for k in range(out.shape[0]):
        for s in range(out.shape[1]):
            fill_ratios(mortality, k, s, 0, buffer, mortality.indices[:0])
            store(out, (k, s, 0), expectancy(buffer, mortality.width))


@inner
def _series(terms: Floats, u: Lanes) -> Lanes:
    """Clenshaw's recurrence."""
    twice, following, after = u + u, full(0.0), full(0.0)
    for j in range(len(terms) - 1, 0, -1):
        following, after = fma(twice, following, terms[j] - after), following
    return fma(u, following, terms[0] - after)


@compiled
def _solve(terms: Floats, target: Floats, places: Floats, missed: Floats) -> None:
    """The secant method for u [K, S, D], and the years by which the series then misses the target."""
    for k in range(target.shape[0]):
        for s in range(target.shape[1]):
            for d in range(0, target.shape[2], WIDTH):
                wanted, u, slope = load(target, (k, s, d)), full(0.0), full(terms[k, s, 1])
                gap = _series(terms[k, s], u) - wanted
                size = larger(gap, 0.0 - gap)
                for _ in range(12):
                    if all_less(size, E0_TOLERANCE / 4):
                        break
                    before, gap_before = u, gap
                    u = if_less(size, E0_TOLERANCE / 4, u, smaller(larger(u - gap / slope, -1.0), 1.0))
                    gap = _series(terms[k, s], u) - wanted
                    size, slope = larger(gap, 0.0 - gap), (gap - gap_before) / (u - before)
                store(places, (k, s, d), u)
                store(missed, (k, s, d), size)
