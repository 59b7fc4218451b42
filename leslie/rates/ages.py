"""Counts from one set of age groups to another, with totals kept.

Age groups are given by their `edges`: whole years in rising order, ending with infinity where the last
group is open. Age is the last axis.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import groupby

import numpy as np

from leslie.arrays import Floats, Integers, ratio
from leslie.pieces import in_pieces

OLDEST = 131
"""Single ages run up to this one, exclusive."""
SINGLE = np.append(np.arange(OLDEST, dtype=float), np.inf)
"""Their edges."""


def even_edges(width: int, open_age: int) -> Floats:
    """0, width, ..., open_age, infinity."""
    return np.append(np.arange(0, open_age + 1, width), np.inf)


def midpoints(edges: Floats) -> Floats:
    """The middle of each group. An open group counts as wide as the one below it."""
    widths = np.diff(edges)
    if np.isinf(widths[-1]):
        widths[-1] = widths[-2] if len(widths) > 1 else 1
    return edges[:-1] + widths / 2


def standard_survivors() -> Floats:
    """Survivors at single ages under the logistic hazard 1 / (1 + exp(-0.11 (x - 103)))."""
    return np.exp(-np.cumsum(1 / (1 + np.exp(-0.11 * (np.arange(OLDEST) - 103)))))


def single_ages(counts: Floats, edges: Floats, tail: Floats | None = None) -> Floats:
    """Counts [..., OLDEST] at single ages; zero outside the groups.

    Closed groups are split by a cubic spline through the cumulative counts, with Hyman's (1983) limit
    on its slopes, so that no single age has another sign than its group. An open group is spread in
    proportion to `tail` [..., OLDEST], by default the standard survivors.
    """
    out = np.zeros((*counts.shape[:-1], OLDEST))
    if is_open := bool(np.isinf(edges[-1])):
        first = int(edges[-2])
        weights = (standard_survivors() if tail is None else tail)[..., first:]
        out[..., first:] = counts[..., -1:] * ratio(weights, weights.sum(-1, keepdims=True))
        counts, edges = counts[..., :-1], edges[:-1]
    low, high = int(edges[0]), int(edges[-1])
    if high - low == counts.shape[-1]:
        out[..., low:high] = counts
    else:
        schedules, singles = counts.reshape(-1, counts.shape[-1]), out.reshape(-1, OLDEST)[:, low:high]

        def split(rows: slice) -> None:
            singles[rows] = _spline_split(schedules[rows], edges, fades=(low > 0, not is_open))

        in_pieces(split, len(schedules), high - low)
    return out


def _spline_split(counts: Floats, edges: Floats, fades: tuple[bool, bool]) -> Floats:
    """`fades`: whether the density falls to zero at the lower and at the upper end."""
    widths = np.diff(edges)
    if len(widths) == 1:
        return np.repeat(counts / widths, int(widths[0]), axis=-1)
    to_slopes, by_count, by_slope = _spline_weights(_key(edges), fades)
    cumulative = np.concatenate([np.zeros_like(counts[..., :1]), np.cumsum(counts, -1)], -1)
    slopes = cumulative @ to_slopes
    density = counts / widths
    left, right = (np.concatenate(parts, -1) for parts in ([density[..., :1], density], [density, density[..., -1:]]))
    limit = np.where(left * right > 0, 3 * np.minimum(np.abs(left), np.abs(right)), 0)
    slopes = np.sign(right) * np.clip(np.sign(right) * slopes, 0, limit)
    singles = counts @ by_count + slopes @ by_slope
    sign = np.repeat(np.sign(counts), widths.astype(int), axis=-1)
    return sign * np.maximum(sign * singles, 0)


def _key(edges: Floats) -> bytes:
    """Edges in a form that what follows from them can be remembered by."""
    return np.asarray(edges, float).tobytes()


@lru_cache(64)
def _spline_weights(key: bytes, fades: tuple[bool, bool]) -> tuple[Floats, Floats, Floats]:
    """The linear maps from cumulative counts to the slopes at the edges, and from counts and slopes to single ages."""
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    edges = np.frombuffer(key)
    ends: list[object] = [(1 if fade else 2, np.zeros(len(edges))) for fade in fades]
    if not fades[1] and len(edges) > 3:  # below an open group the density keeps its trend
        ends[1] = "not-a-knot"
    unit, ages = np.eye(len(edges)), np.arange(edges[0], edges[-1] + 1)
    by_value, by_slope = (
        np.diff(CubicHermiteSpline(edges, *parts)(ages), axis=0).T for parts in ((unit, 0 * unit), (0 * unit, unit))
    )
    by_count = np.cumsum(by_value[::-1], 0)[::-1][1:].round(14)  # a count raises the curve at all later edges
    return CubicSpline(edges, unit, bc_type=ends)(edges, 1).T, by_count, by_slope


def regroup(counts: Floats, edges: Floats, target: Floats, tail: Floats | None = None) -> Floats:
    """Counts [..., groups] in the `target` groups. Ages outside those are left out."""
    must_split, runs = _runs(_key(edges), _key(target))
    counts = single_ages(counts, edges, tail) if must_split else counts
    out = np.zeros((*counts.shape[:-1], len(target) - 1))
    for used, firsts, filled in runs:
        if firsts is None:
            out[..., filled] = counts[..., used]
        else:
            np.add.reduceat(counts[..., used], firsts, axis=-1, out=out[..., filled])
    return out


@lru_cache(256)
def _runs(key: bytes, target_key: bytes) -> tuple[bool, list[tuple[slice, Integers | None, slice]]]:
    """Whether groups must first be split to single ages, and the runs of target groups that are copies or sums.

    A run has the groups that it uses; for sums, the first of these in each; and the target groups that it fills.
    """
    edges, target = np.frombuffer(key), np.frombuffer(target_key)
    inside = target[(target > edges[0]) & (target < edges[-1])]
    if must_split := not np.isin(inside, edges).all():
        edges = np.arange(OLDEST + 1.0)
    firsts = np.searchsorted(edges[:-1], target)
    runs, begin = [], 0
    for size, alike in groupby(np.minimum(np.diff(firsts), 2)):
        end = begin + len(list(alike))
        if size:
            within = None if size == 1 else firsts[begin:end] - firsts[begin]
            runs.append((slice(firsts[begin], firsts[end]), within, slice(begin, end)))
        begin = end
    return must_split, runs


def regroup_rates(rates: Floats, edges: Floats, target: Floats) -> Floats:
    """Rates [..., groups] in the `target` groups, keeping their integral over age (such as the TFR).

    An open group's rate holds at all its ages. An open target group takes the rate at its first ages.
    """
    if np.array_equal(edges, target):
        return rates
    wanted = np.append(target[:-1], 2 * midpoints(target)[-1] - target[-2])
    if np.isfinite(edges[-1]):
        return regroup(rates * np.diff(edges), edges, wanted) / np.diff(wanted)
    widths = np.diff(np.append(edges[:-1], OLDEST))
    return regroup(rates * widths, edges, wanted, tail=np.ones(OLDEST)) / np.diff(wanted)


def shift_rates(rates: Floats, edges: Floats, target: Floats, years: float) -> Floats:
    """Like `regroup_rates`, with the schedule moved to ages `years` higher. Its first rate holds below age 0."""
    singles = even_edges(1, OLDEST - 1)
    by_year = regroup_rates(np.eye(OLDEST), singles, target)
    moved = np.array([np.interp(singles[:-1] - years, singles[:-1], row) for row in np.eye(OLDEST)])
    return regroup_rates(rates, edges, singles) @ (moved @ by_year)


def by_cohort(rates: Floats) -> Floats:
    """Rates by age group [..., A] as the mean rates [..., A + 1] that cohorts meet over a whole step.

    A cohort spends half the step in each of two age groups; the newborn live half of it.
    """
    out = np.empty((*rates.shape[:-1], rates.shape[-1] + 1))
    out[..., 0], out[..., -1] = rates[..., 0], 2 * rates[..., -1]
    np.add(rates[..., :-1], rates[..., 1:], out=out[..., 1:-1])
    out /= 2
    return out


def band_weights(edges: Floats, low: float, high: float) -> Floats:
    """The share of each group that lies in ages [low, high). An open group is in or out as a whole."""
    overlap = np.clip(np.minimum(edges[1:-1], high) - np.maximum(edges[:-2], low), 0, None)
    return np.append(overlap / np.diff(edges[:-1]), float(low <= edges[-2] < high))
