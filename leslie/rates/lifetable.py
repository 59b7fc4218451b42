"""Period life tables on any age groups, and death rates from one set of groups to another.

Rates are deaths per person-year with age as the last axis. `edges` are as in `leslie.rates.ages`.
`male` says, for each schedule, whose infant mortality rule applies.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leslie.arrays import Flags, Floats, ratio
from leslie.pieces import in_pieces
from leslie.rates.ages import OLDEST, SINGLE, midpoints, regroup
from leslie.rates.splitting import at_single_ages, spread, standard_mortality

People = tuple[Floats, Floats]
"""Person-years [..., groups] and their edges. Within a group they are taken to lie as in the life table."""


def _infant_rate(rate: Floats, width: float) -> Floats:
    """m(0) from the rate of a wider first group, in which infants have 85% of deaths; less if mortality is high."""
    if width == 1:
        return rate
    dying = -np.expm1(-width * rate)
    return -np.log1p(-dying * np.maximum(0.85 - 0.8 * dying, 0.55))


def _child_years(infant: Floats, male: ArrayLike) -> tuple[Floats, Floats]:
    """Years lived in ages 0 and 1-4 by those who die there: Coale and Demeny's rules (Preston et al. 2001)."""
    m0 = np.minimum(infant, 0.107)
    return np.where(male, 0.045 + 2.684 * m0, 0.053 + 2.8 * m0), np.where(male, 1.651 - 2.816 * m0, 1.522 - 1.518 * m0)


def separation(rates: Floats, edges: Floats, male: ArrayLike = False) -> Floats:
    """How deaths fall within each group, [..., groups].

    The first entry is a, the share of the first group's width that those who die in it live. The others
    are Greville's c = h k / 12, with k the slope of log mortality over age, taken between 0 and 0.15.
    """
    widths, centres = np.diff(edges[:-1]), midpoints(edges)
    out = np.zeros(rates.shape)
    inner = np.arange(2, len(widths))
    upper = np.minimum(inner + 1, len(widths) - 1)
    rise = ratio(rates.take(upper, axis=-1), rates[..., 1 : len(inner) + 1], 1.0)
    slope = np.log(np.fmax(rise, 1.0)) / (centres[upper] - centres[inner - 1])
    out[..., 2 : len(widths)] = np.minimum(slope, 0.15) * (widths[2:] / 12)
    infant = _infant_rate(rates[..., 0], widths[0])
    first, child = _child_years(infant, male)
    if widths[0] == 1:
        out[..., 0] = first
    else:
        share = ratio(np.expm1(-infant), np.expm1(-widths[0] * rates[..., 0]), 0.85)
        out[..., 0] = (share * first + (1 - share) * (1 + child * (widths[0] - 1) / 4)) / widths[0]
    return out


@dataclass(frozen=True)
class LifeTable:
    """Columns [..., groups] for one birth."""

    edges: Floats
    rates: Floats
    survivors: Floats
    """l(x)."""
    person_years: Floats
    """L(x), and T(x) for the open group."""

    @property
    def deaths(self) -> Floats:
        """d(x)."""
        return self.rates * self.person_years

    @property
    def probabilities(self) -> Floats:
        """q(x), always in [0, 1]."""
        return 1 - ratio(np.append(self.survivors[..., 1:], 0 * self.survivors[..., :1], -1), self.survivors)

    @property
    def expectancy(self) -> Floats:
        """e(x) in years."""
        return ratio(np.cumsum(self.person_years[..., ::-1], -1)[..., ::-1], self.survivors)


def life_table(rates: ArrayLike, edges: ArrayLike, male: ArrayLike = False) -> LifeTable:
    """The life table of death rates [..., groups]. `edges` may be the lower bounds alone.

    The formulas are those of the CURVED form in `leslie.projection.survival`, with Coale and Demeny's separation
    factor for a group 1-4. The last group is open: L = l / m.
    """
    rates, edges = np.asarray(rates, float), np.asarray(edges, float)
    edges = edges if np.isinf(edges[-1]) else np.append(edges, np.inf)
    if len(edges) != rates.shape[-1] + 1 or len(edges) < 3 or edges[0] != 0 or (np.diff(edges) <= 0).any():
        raise ValueError("give one lower age bound for each rate, rising from 0, for two or more groups")
    if not ((rates >= 0).all() and (rates[..., -1] > 0).all()):
        raise ValueError("death rates must not be negative or missing, and that of the open group must be above 0")
    widths = np.diff(edges[:-1])
    z, shape = widths * rates[..., :-1], separation(rates, edges, male)[..., :-1]
    lived = ratio(np.expm1(np.minimum(z * (1 + shape * z), 50)), z, 1.0)
    lived[..., 0] = 1 / np.maximum(1 - shape[..., 0] * z[..., 0], 0.01)
    if tuple(edges[:3]) == (0, 1, 5):
        lived[..., 1] = 1 / np.maximum(1 - _child_years(rates[..., 0], male)[1] * rates[..., 1], 0.01)
    survivors = np.concatenate([np.ones_like(z[..., :1]), np.cumprod(1 / (1 + z * lived), -1)], -1)
    person_years = np.append(widths * lived * survivors[..., 1:], survivors[..., -1:] / rates[..., -1:], -1)
    return LifeTable(edges, rates, survivors, person_years)


def rates_from_probabilities(probabilities: Floats, edges: Floats, male: ArrayLike = False) -> Floats:
    """The death rates whose life table has the probabilities q [..., groups] < 1 in closed groups."""
    hazard, extended = -np.log1p(-probabilities), np.append(edges, np.inf)
    rates = hazard / np.diff(edges)
    for _ in range(12):
        # Each group is rescaled by how far its cumulative hazard is from the one wanted.
        table = life_table(np.append(rates, np.ones_like(rates[..., :1]), -1), extended, male)
        reached = np.log(ratio(table.survivors[..., :-1], table.survivors[..., 1:], 1.0))
        rates = rates * np.minimum(ratio(hazard, reached, 1.0), 2) ** np.where(hazard > 1, 0.8, 1.0)
    return rates


def kannisto(rates: Floats, ages: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Level a and slope b [..., 1] of Kannisto's curve, m(x) = 1 / (1 + exp(-a - b (x - 90))).

    Fitted by Poisson scoring, so zero rates count. `weights` are exposures in any unit, and zero for
    rates to leave out. The slope is kept between 0.05 and 0.2; one usable group gives 0.11.
    """
    x = ages - 90
    weights = ratio(weights, weights.sum(-1, keepdims=True))
    rates = np.where(weights > 0, rates, 0)
    mean = np.clip((weights * rates).sum(-1, keepdims=True), 1e-4, 0.9)
    centre = (weights * x).sum(-1, keepdims=True)
    level, slope = np.log(mean / (1 - mean)), np.full(mean.shape, 0.11)
    apart = x - centre
    for _ in range(25):
        fitted = 1 / (1 + np.exp(-level - slope * apart))
        living = 1 - fitted
        weighted = weights * living
        score, information = weighted * (rates - fitted), weighted * fitted * living
        rise = np.clip(ratio(np.einsum("...a->...", score), np.einsum("...a->...", information)), -1, 1)
        turn = np.einsum("...a,...a", score, apart) / (np.einsum("...a,...a,...a", information, apart, apart) + 1e-9)
        level, slope, before = level + rise[..., None], np.clip(slope + turn[..., None], 0.05, 0.2), slope
        if (np.abs(rise) < 1e-14).all() and (np.abs(slope - before) < 1e-15).all():
            break
    return level - slope * centre, slope


def _old_age_curve(rates: Floats, edges: Floats, exposure: Floats | None, ages: Floats) -> Floats:
    """Kannisto's curve at `ages`, fitted to the closed groups from age 80, or else to the last three."""
    centres, closed = midpoints(edges), np.isfinite(edges[1:])
    fitted = closed & (edges[:-1] >= min(80, edges[:-1][closed][-3:][0]))
    rates, centres = rates.compress(fitted, -1), centres[fitted]
    weights = np.exp(-0.2 * np.maximum(centres - 80, 0)) if exposure is None else exposure.compress(fitted, -1)
    level, slope = kannisto(rates, centres, np.where(np.isfinite(rates), weights, 0))
    return 1 / (1 + np.exp(-level - slope * (ages - 90)))


def close_old_ages(rates: Floats, edges: Floats, exposure: Floats | None = None) -> tuple[Floats, Floats, Flags]:
    """Replace thin death rates at the oldest ages by Kannisto's curve, and add an open group if none is.

    Rates are thin from the first age of 80 or more whose rate is missing or zero, or the first of 95 or
    more whose rate is under half or over twice the curve's. Returns rates, edges and what was replaced.
    """
    if np.isfinite(edges[-1]):
        rates, edges = np.append(rates, np.full_like(rates[..., :1], np.nan), -1), np.append(edges, np.inf)
        exposure = None if exposure is None else np.append(exposure, 0 * exposure[..., :1], -1)
    ages, old = edges[:-1], (edges[:-1] >= 80) | np.isinf(edges[1:])
    if (rates[..., old] > 0).all() and not ((np.diff(edges) == 1) & (ages >= 95)).any():
        return rates, edges, np.zeros(rates.shape, bool)
    first = int(old.argmax())
    schedules = rates.reshape(-1, len(ages))
    weights = None if exposure is None else np.broadcast_to(exposure, rates.shape).reshape(schedules.shape)
    closed, thin = schedules.copy(), np.zeros(schedules.shape, bool)
    single, groups = SINGLE[int(ages[first]) :], edges[first:]

    def close(rows: slice) -> None:
        singles = _old_age_curve(schedules[rows], edges, None if weights is None else weights[rows], single[:-1] + 0.5)
        lived, own = np.exp(-np.cumsum(singles, -1) + singles / 2), schedules[rows, first:]
        curve = ratio(regroup(singles * lived, single, groups), regroup(lived, single, groups))
        wild = (groups[:-1] >= 95) & ((own < curve / 2) | (own > 2 * curve)) & (edges[-2] - edges[-3] == 1)
        thin[rows, first:] = np.maximum.accumulate(~(own > 0) | wild, axis=-1)
        closed[rows, first:] = np.where(thin[rows, first:], curve, own)

    in_pieces(close, len(schedules), len(single))
    return closed.reshape(rates.shape), edges, thin.reshape(rates.shape)


def _smooth_rates(rates: Floats, edges: Floats) -> Floats:
    """Rates [..., OLDEST] at single ages that follow those of the groups, without yet giving them back."""
    from scipy.interpolate import PchipInterpolator

    ages, top = SINGLE[:-1] + 0.5, int(edges[-2])
    closed, centres = rates[..., :-1].copy(), midpoints(edges)[:-1]
    # Only the shape is read off a curve, so a group without deaths borrows the lowest rate there is.
    if edges[1] > 10 or top < 70 or np.diff(edges[:-1]).max() > 20:  # too coarse to show the shape themselves
        standard = life_table(standard_mortality(), SINGLE[:-1])
        usual = regroup(standard.deaths, SINGLE, edges) / regroup(standard.person_years, SINGLE, edges)
        relative = rates / usual
        lowest = np.where(relative > 0, relative, np.inf).min(-1, keepdims=True)
        curve = PchipInterpolator(midpoints(edges), np.log(np.maximum(relative, lowest)), axis=-1)
        return standard.rates * np.exp(curve(np.clip(ages, centres[0], midpoints(edges)[-1])))
    if edges[1] > 1:
        infant = _infant_rate(closed[..., 0], edges[1])
        closed[..., 0] = (edges[1] * closed[..., 0] - infant) / (edges[1] - 1)
        closed, centres = (
            np.concatenate([infant[..., None], closed], -1),
            np.r_[0.5, centres[0] + 0.5, centres[1:]],
        )
    lowest = np.where(closed > 0, closed, 1.0).min(-1, keepdims=True)
    guide = np.log(np.maximum(closed, lowest))
    curve = _old_age_curve(rates, edges, None, ages)
    singles = np.exp(PchipInterpolator(np.log(centres), guide, axis=-1)(np.log(np.minimum(ages, centres[-1]))))
    last = int(centres[-1])
    singles[..., last + 1 :] *= curve[..., last + 1 :] / curve[..., last : last + 1]
    singles[..., top:] = curve[..., top:]
    return singles


def _weights(singles: Floats, edges: Floats, male: ArrayLike, people: People | None) -> Floats:
    """The exposure [..., OLDEST] to rates at single ages: the people's, or the life table's in a group without any."""
    lived = life_table(singles, SINGLE, male).person_years
    if people is None:
        return lived
    weights = spread(*people, lived)
    peopled = regroup(weights, SINGLE, edges) > 0
    return weights if peopled.all() else np.where(at_single_ages(peopled, edges) > 0, weights, lived)


def _single_rates(rates: Floats, edges: Floats, male: ArrayLike, people: People | None = None) -> Floats:
    """Rates [..., OLDEST] at single ages that give back each group's rate, among `people` or in their life table."""
    singles = _smooth_rates(rates, edges)
    for _ in range(40):
        factor = ratio(rates, _pooled(singles, _weights(singles, edges, male, people), edges), 1.0)
        singles *= at_single_ages(factor, edges)
        if np.abs(factor - 1).max() < 1e-9:
            break
    return singles


def _pooled(singles: Floats, weights: Floats, edges: Floats) -> Floats:
    return ratio(regroup(singles * weights, SINGLE, edges), regroup(weights, SINGLE, edges))


def regroup_mortality(
    rates: Floats, edges: Floats, target: Floats, male: ArrayLike = False, people: People | None = None
) -> tuple[Floats, Floats]:
    """Death rates in the `target` groups, as deaths over person-years of the life table, and their `separation`.

    Coarser groups are split along a smooth curve of log rates, and an open group along Kannisto's. If the rates are
    those of `people`, the split rates give back each group's deaths among them, and so does the open target group.
    """
    schedules, males = rates.reshape(-1, rates.shape[-1]), np.broadcast_to(male, rates.shape[:-1]).ravel()
    pooled, shape = np.empty((2, len(schedules), len(target) - 1))
    if people is not None:
        groups = people[0].shape[-1]
        people = np.broadcast_to(people[0], (*rates.shape[:-1], groups)).reshape(-1, groups), people[1]

    def convert(rows: slice) -> None:
        own = None if people is None else (people[0][rows], people[1])
        pooled[rows], shape[rows] = _regrouped(schedules[rows], edges, target, males[rows], own)

    in_pieces(convert, len(schedules), OLDEST)
    return pooled.reshape(*rates.shape[:-1], len(target) - 1), shape.reshape(*rates.shape[:-1], len(target) - 1)


def _regrouped(
    rates: Floats, edges: Floats, target: Floats, male: Flags, people: People | None
) -> tuple[Floats, Floats]:
    if np.isin(target, edges).all():
        return _coarser(rates, edges, target, male)
    singles = _single_rates(rates, edges, male, people)
    pooled, shape = _coarser(singles, SINGLE, target, male)
    if people is not None:
        weights = _weights(singles, target, male, people)
        among_people = _pooled(singles, weights, target)[..., -1]
        pooled[..., -1] = np.where(among_people > 0, among_people, pooled[..., -1])
    return pooled, shape


def _coarser(rates: Floats, edges: Floats, target: Floats, male: ArrayLike) -> tuple[Floats, Floats]:
    if len(target) == len(edges):
        return rates, separation(rates, edges, male)
    table = life_table(rates, edges, male)
    deaths, lived = regroup(table.deaths, edges, target), regroup(table.person_years, edges, target)
    first = np.searchsorted(edges, target[:-1])
    pooled = np.where(
        (np.diff(np.append(first, len(edges) - 1)) == 1) | (lived == 0),
        rates[..., first],
        ratio(deaths, lived),
    )
    shape = separation(pooled, target, male)
    kept = np.flatnonzero(np.diff(first) == 1)
    shape[..., kept] = separation(rates, edges, male)[..., first[kept]]
    if first[1] > 1:
        years_of_dead = lived[..., 0] - target[1] * table.survivors[..., first[1]]
        shape[..., 0] = np.clip(ratio(years_of_dead, target[1] * deaths[..., 0], 0.5), 0, 0.5)
    return pooled, shape
