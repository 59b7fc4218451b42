"""Events and exposure in wide age groups, at single ages. Edges and axes are as in `leslie.rates.ages`."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Flags, Floats, ratio
from leslie.rates.ages import OLDEST, SINGLE, regroup, single_ages

_AGES = np.arange(OLDEST) + 0.5


def standard_fertility() -> Floats:
    """Birth rates [OLDEST] with a TFR of 2: a bell around age 29, from 12 to 54."""
    bell = np.where((_AGES > 12) & (_AGES < 55), np.exp(-(((_AGES - 29) / 8) ** 2)), 0)
    return 2 * bell / bell.sum()


def standard_mortality() -> Floats:
    """Death rates [OLDEST] with a life expectancy near 78: infancy, a constant, and a logistic rise."""
    return 0.012 * np.exp(-2 * _AGES) + 0.0002 + 1 / (1 + np.exp(-0.105 * (_AGES - 106)))


def at_single_ages(values: Floats | Flags, edges: Floats) -> Floats:
    """Each group's value [..., groups] at all its ages [..., OLDEST]; zero outside the groups."""
    groups = np.searchsorted(edges, _AGES) - 1
    singles = np.asarray(values, float).take(groups, axis=-1, mode="clip")
    singles[..., (groups < 0) | (groups >= values.shape[-1])] = 0
    return singles


def spread(counts: Floats, edges: Floats, weights: Floats) -> Floats:
    """Counts [..., groups] at single ages, in proportion to `weights` [..., OLDEST]; evenly where a group has none."""
    totals = regroup(weights, SINGLE, edges)
    if not (totals > 0).all():
        weights = np.where(at_single_ages(totals, edges) > 0, weights, 1.0)
        totals = regroup(weights, SINGLE, edges)
    return weights * at_single_ages(ratio(counts, totals), edges)


def single_people(people: Floats, edges: Floats) -> Floats:
    """People [..., groups] of some ages, at single ages. Unlike events, they do not thin out towards the ends."""
    counts, wider = np.nan_to_num(people), edges
    if edges[0] > 0:
        counts, wider = (
            np.concatenate([counts[..., :1] * edges[0] / (edges[1] - edges[0]), counts], -1),
            np.r_[0, edges],
        )
    if np.isfinite(edges[-1]):
        counts, wider = np.concatenate([counts, counts[..., -1:]], -1), np.r_[wider, np.inf]
    return spread(people, edges, single_ages(counts, wider))


def single_birth_rates(rates: Floats, edges: Floats, women: Floats | None = None) -> Floats:
    """Smooth rates [..., OLDEST] whose mean in each closed group, weighted by `women` [..., OLDEST], is its rate.

    Groups of up to five years are split by a spline. Wider ones hide the shape, and take it from the standard.
    """
    weights = spread(np.ones(rates.shape), edges, np.ones(OLDEST) if women is None else women)
    totals, split = rates * np.diff(edges), single_ages if np.diff(edges).max() <= 5 else _like_standard
    for _ in range(1 if women is None else 8):
        singles = split(totals, edges)
        factor = ratio(rates, regroup(singles * weights, SINGLE, edges), 1.0)
        totals = totals * np.clip(factor, 0.5, 2)
    return singles * at_single_ages(factor, edges)


def _like_standard(totals: Floats, edges: Floats) -> Floats:
    """Sums of birth rates [..., groups] at single ages: the standard, times a smooth curve of their ratios to it."""
    from scipy.interpolate import PchipInterpolator

    standard = standard_fertility()
    usual = regroup(standard, SINGLE, edges)
    if (fertile := usual > 0).sum() < 2:
        return spread(totals, edges, standard)
    centres = regroup(standard * _AGES, SINGLE, edges)[fertile] / usual[fertile]
    relative = totals[..., fertile] / usual[fertile]
    floor = 0.01 * relative.max(-1, keepdims=True) + 1e-12
    curve = PchipInterpolator(centres, np.log(np.maximum(relative, floor)), axis=-1)
    return spread(totals, edges, standard * np.exp(curve(np.clip(_AGES, centres[0], centres[-1]))))


FIT_FROM = 65
"""Deaths from this age on show how mortality rises."""
_PRIOR = np.array([-1.8, 0.105, 0.01])
_PRIOR_SD = np.array([2.0, 0.015, 0.02])
"""Of the log death rate at age 90, its slope, and the growth rate."""
_MISFIT = 0.03
"""The share by which a group's deaths may be off the curve, beyond chance."""


def open_group_shares(deaths: Floats, edges: Floats, people: Floats, open_age: int) -> Floats:
    """How the people from `open_age` on are spread over single ages, [n, OLDEST], judged by their deaths [n, groups].

    `people` [n, OLDEST] are known below the open age, and above it only in sum. There they are taken to be stable,
    in proportion to exp(-r x) l(x), with survivors l from Gompertz's curve m(x) = exp(a + b (x - 90)), up to 1.
    a, b and r are those with which m times the people best gives back the deaths of the old, by Gauss-Newton steps
    on log deaths. Weak priors settle what few deaths leave open. Stationary people (r = 0) would not do: they force
    the life expectancy at the open age to be people over deaths, which is years too high where the old are increasing.
    """
    first = min(int(np.searchsorted(edges, min(FIT_FROM, open_age - 10))), len(edges) - 2)
    edges, deaths = edges[first:], deaths[:, first:]
    low = min(int(edges[0]), open_age)
    ages, known, total = _AGES[low:], people[:, low:open_age], people[:, open_age:].sum(1, keepdims=True)
    in_group = (np.searchsorted(edges, ages)[:, None] == np.arange(1, len(edges))).astype(float)
    seen, deaths = np.isfinite(deaths), np.nan_to_num(deaths)

    def shares_and_deaths(parameters: Floats) -> tuple[Floats, Floats]:
        level, slope, growth = parameters.T[..., None]
        rates = np.minimum(np.exp(level + slope * (ages - 90)), 1)
        decline = rates[:, open_age - low :] + growth
        shares = np.exp(decline / 2 - np.cumsum(decline, 1))
        shares /= shares.sum(1, keepdims=True)
        return shares, (rates * np.concatenate([known, total * shares], 1)) @ in_group + 1e-12

    parameters = np.tile(_PRIOR, (len(deaths), 1))
    nudges = 1e-4 * _PRIOR_SD
    for _ in range(12):
        expected = shares_and_deaths(parameters)[1]
        nudged = np.stack([shares_and_deaths(parameters + nudge)[1] for nudge in np.diag(nudges)], -1)
        slopes = np.log(nudged / expected[..., None]) / nudges
        weights = seen / (1 / expected + _MISFIT**2)
        score = np.einsum("ng,ngp->np", weights * (deaths / expected - 1), slopes)
        information = np.einsum("ng,ngp,ngq->npq", weights, slopes, slopes) + np.diag(_PRIOR_SD**-2.0)
        step = np.linalg.solve(information, (score - (parameters - _PRIOR) / _PRIOR_SD**2)[..., None])[..., 0]
        parameters += step / np.maximum(np.abs(step / [0.7, 0.02, 0.03]).max(1, keepdims=True), 1)
    return np.pad(shares_and_deaths(parameters)[0], [(0, 0), (open_age, 0)])
