"""The compiled parts of `leslie.projection.turnover`. Axes are those of `leslie.projection.elements`."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leslie.arrays import WIDTH, Floats
from leslie.projection.compiling import compiled, inner
from leslie.projection.elements import EMPTY_WEIGHT
from leslie.projection.lanes import (
    add_to,
    all_less,
    fetch,
    fma,
    full,
    larger,
    load,
    prefetch,
    prefetch_row,
    sqrt,
    store,
)

ROUNDS = 50
TOLERANCE = 1e-5
"""Of a state's arrivals from the pool, as a share of those that are wanted."""
SCORES = 2**16


class Foresight(NamedTuple):
    """Who will enter the pool, and what draws them out of it."""

    weights: Floats  # [K, S, A]: what one person at the start adds to the pool
    newborn: float  # the part of the youngest's weight that stands for those who will be born
    by_state: Floats  # [K, S (A + 1)]: shares of each state's arrivals
    by_cohort: Floats  # [S (A + 1), K]: the same


@compiled
def weigh(n: Floats, weights: Floats, sums: Floats) -> None:
    """sums[3, K, D] of the people, each with three weights [3, K, S, A]."""
    for k in range(n.shape[0]):
        for d in range(0, n.shape[3], WIDTH):
            first, second, third = full(0.0), full(0.0), full(0.0)
            for s in range(n.shape[1]):
                for a in range(n.shape[2] - 1):
                    prefetch(n, (k, s, a + 24, d))
                    people = load(n, (k, s, a, d))
                    first = fma(weights[0, k, s, a], people, first)
                    second = fma(weights[1, k, s, a], people, second)
                    third = fma(weights[2, k, s, a], people, third)
            store(sums, (0, k, d), first)
            store(sums, (1, k, d), second)
            store(sums, (2, k, d), third)


@compiled
def fit_pull(
    n: Floats,
    foresight: Foresight,
    push: Floats,
    wanted: Floats,
    pull: Floats,
    pooled: Floats,
    per_weight: Floats,
    states: Floats,
) -> None:
    """The pull [K, D] with which each state gets the `wanted` arrivals, by proportional fitting.

    The pool is foreseen as people * weights * push [K, D]. The WIDTH draws of a group stop together, and a draw's
    group is fixed. The zeros pooled[S (A + 1), D], per_weight[S (A + 1), WIDTH] and states[2, K, WIDTH] are working
    space.
    """
    fitted, per_pull = states[0], states[1]
    _foresee(n, foresight, push, pooled)
    for d in range(0, n.shape[3], WIDTH):
        for k in range(len(fitted)):
            store(fitted, (k, 0), load(wanted, (k, d)))
        for _ in range(ROUNDS):
            _weighted_sums(foresight.by_cohort, fitted, per_weight)
            for c in range(len(pooled)):
                store(per_weight, (c, 0), load(pooled, (c, d)) / load(per_weight, (c, 0)))
            _weighted_sums(foresight.by_state, per_weight, per_pull)
            worst = full(0.0)
            for k in range(len(fitted)):
                before, after = load(fitted, (k, 0)), load(wanted, (k, d)) / load(per_pull, (k, 0))
                worst = larger(worst, larger(after - before, before - after) / (before + EMPTY_WEIGHT))
                store(fitted, (k, 0), after)
            if all_less(worst, TOLERANCE):
                break
        for k in range(len(fitted)):
            store(pull, (k, d), load(fitted, (k, 0)))


@inner
def _foresee(n: Floats, foresight: Foresight, push: Floats, pooled: Floats) -> None:
    """Add up the people pooled[S (A + 1), D]."""
    rows = n.shape[2]
    for k in range(n.shape[0] - 1, -1, -1):  # `weigh` has left the last states in the cache
        for s in range(n.shape[1]):
            for a in range(rows - 1):
                for d in range(0, n.shape[3], WIDTH):
                    prefetch(n, (k - 1, s, a, d))
                    weight = foresight.weights[k, s, a] * load(push, (k, d))
                    add_to(pooled, (s * rows + a + 1, d), weight * load(n, (k, s, a, d)))
    for s in range(n.shape[1]):
        for d in range(0, n.shape[3], WIDTH):
            youngest = load(pooled, (s * rows + 1, d))
            store(pooled, (s * rows, d), foresight.newborn * youngest)
            store(pooled, (s * rows + 1, d), (1 - foresight.newborn) * youngest)


@inner
def _weighted_sums(weights: Floats, values: Floats, out: Floats) -> None:
    """out[I, WIDTH] = weights[I, J] @ values[J, WIDTH] + EMPTY_WEIGHT, in a fixed order. Four rows share each read."""
    last = len(out) - 1
    for i in range(0, len(out), 4):
        rows = np.uint64(i), np.uint64(min(i + 1, last)), np.uint64(min(i + 2, last)), np.uint64(min(i + 3, last))
        first = second = third = fourth = full(EMPTY_WEIGHT)
        for j in range(np.uint64(len(values))):
            value = load(values, (j, 0))
            first, second = fma(weights[rows[0], j], value, first), fma(weights[rows[1], j], value, second)
            third, fourth = fma(weights[rows[2], j], value, third), fma(weights[rows[3], j], value, fourth)
        store(out, (rows[0], 0), first)
        store(out, (rows[1], 0), second)
        store(out, (rows[2], 0), third)
        store(out, (rows[3], 0), fourth)


@compiled
def scatter(tilt: Floats, arriving: Floats, leaving: Floats, more: Floats, fewer: Floats) -> None:
    """more = arriving f and fewer = leaving / f, both [K, S, B, D], from [K, 1|D] and f = tilt + sqrt(1 + tilt²)."""
    for k in range(tilt.shape[0]):
        for d in range(0, tilt.shape[3], WIDTH):
            pull, push = fetch(arriving, (k, d)), fetch(leaving, (k, d))
            for s in range(tilt.shape[1]):
                for band in range(tilt.shape[2]):
                    prefetch(more, (k + 1, s, band, d))
                    prefetch(fewer, (k + 1, s, band, d))
                    deviation = load(tilt, (k, s, band, d))
                    root = sqrt(fma(deviation, deviation, 1.0))
                    store(more, (k, s, band, d), pull * (root + deviation))
                    store(fewer, (k, s, band, d), push * (root - deviation))


@cache
def normal_scores() -> Floats:
    """The standard normal law as SCORES equally likely values, with mean 0 and variance 1. They reach 4.3."""
    from scipy.special import ndtri

    scores = ndtri((np.arange(SCORES) + 0.5) / SCORES)
    return np.asarray(scores / scores.std())


@compiled
def add_chance(
    lasting: Floats, sd: Floats, ranks: NDArray[np.uint16], scores: Floats, weights: Floats, between: float, out: Floats
) -> None:
    """out = lasting + m + between (e - m), all [K, S, B, D].

    e = sd [K, S, B] * scores[ranks] are the bands' errors, and m is their mean in each state by `weights` [K, S, B].
    """
    for k in range(out.shape[0]):
        for s in range(out.shape[1]):
            for band in range(out.shape[2]):
                prefetch_row(lasting, (k, s, band))
                prefetch_row(out, (k + 1, s, band))
                for draw in range(out.shape[3]):
                    out[k, s, band, draw] = scores[ranks[k, s, band, draw]]
        for d in range(0, out.shape[3], WIDTH):
            mean = full(0.0)
            for s in range(out.shape[1]):
                for band in range(out.shape[2]):
                    mean = fma(weights[k, s, band] * sd[k, s, band], load(out, (k, s, band, d)), mean)
            for s in range(out.shape[1]):
                for band in range(out.shape[2]):
                    error = fma(between, sd[k, s, band] * load(out, (k, s, band, d)) - mean, mean)
                    store(out, (k, s, band, d), load(lasting, (k, s, band, d)) + error)
