"""Compiled summaries of a batch n[K, S, A + 1, D]: sums of states, age bands, median age, moments and histograms."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from leslie.arrays import WIDTH, Floats, aligned, packed
from leslie.projection.compiling import compiled, inner
from leslie.projection.lanes import (
    Lanes,
    add_to,
    all_less,
    fma,
    full,
    if_less,
    load,
    prefetch,
    smaller,
    store,
    total,
)
from leslie.projection.quantiles.histograms import Histograms, Space, count_ages
from leslie.projection.stages import Sums


@inner
def crossing(below: Floats, first: int, level: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The last row in which cumulative counts [rows, WIDTH] are under a level, and the counts there and in the next.

    No lane has it before the row `first`.
    """
    row, lower, upper = full(first), load(below, (first, 0)), load(below, (len(below) - 1, 0))
    for later in range(first + 1, len(below)):
        count = load(below, (later, 0))
        row += if_less(count, level, 1.0, 0.0)
        lower = if_less(count, level, count, lower)
        upper = if_less(count, level, upper, smaller(upper, count))
        if all_less(level, count):
            break
    return row, lower, upper


@inner
def _median(below: Floats, half: Lanes) -> Lanes:
    """The age, in groups, at which the cumulative counts [A + 1, WIDTH] reach `half`."""
    a = 0
    while a + 5 < len(below) and all_less(load(below, (a + 4, 0)), half):
        a += 4
    groups, lower, upper = crossing(below, a, half)
    return groups + (half - lower) / (upper - lower)


@compiled
def _count(
    n: Floats,
    states: tuple[int, int],
    sums: Sums,
    limits: Floats,
    counted: Floats,
    unit: int,
    moments: Floats,
    summed: Floats,
    out: Floats,
    below: Floats,
    binning: tuple[Histograms, Space] | None,
) -> None:
    ages, width, draws = n.shape[2] - 1, n.shape[3], int(counted.sum())
    share = 1 / draws
    for k in range(states[0], states[1]):
        for s in range(n.shape[1]):
            for a in range(ages):
                origin, first, second = n[k, s, a, 0], full(0.0), full(0.0)
                for d in range(0, width, WIDTH):
                    prefetch(n, (k, s, a + 24, d))
                    people = load(n, (k, s, a, d))
                    for member in range(np.uint64(sums.pointers[k]), np.uint64(sums.pointers[k + 1])):
                        add_to(summed, (sums.members[member], s, a, d), people)
                    distance = (people - origin) * load(counted, (d,))
                    first += distance
                    second = fma(distance, distance, second)
                shift = total(first)
                moments[0, unit + k, s, a] = origin + shift * share
                moments[1, unit + k, s, a] = max(total(second) - shift * shift * share, 0.0)
            if binning is not None:
                count_ages(n, k, s, draws, binning[0], ((unit + k) * n.shape[1] + s) * ages, binning[1])
        for d in range(0, width, WIDTH):
            running = full(0.0)
            store(below, (0, 0), running)
            for a in range(ages):
                people = load(n, (k, 0, a, d))
                running += people + load(n, (k, 1, a, d)) if n.shape[1] > 1 else people
                store(below, (a + 1, 0), running)
            for i, limit in enumerate(limits):
                a = min(int(limit), ages - 1)
                lower = load(below, (a, 0))
                store(out, (i, unit + k, d), fma(limit - a, load(below, (a + 1, 0)) - lower, lower))
            store(out, (len(limits), unit + k, d), running)
            store(out, (len(limits) + 1, unit + k, d), _median(below, 0.5 * running))


def census(
    n: Floats,
    sums: Sums,
    limits: Floats,
    draws: int,
    histograms: Histograms | None = None,
    locks: Sequence[AbstractContextManager[Any]] = (),
) -> tuple[Floats, Floats]:
    """Summarise the states of a batch, and then its aggregates.

    `limits` are ages in units of the group width; people are spread evenly within a group. Returns
    - [limits + 2, K + aggregates, D]: the people below each limit, all people, and the median age in
      units of the group width (NaN where nobody lives);
    - [2, K + aggregates, S, A]: the mean over the first `draws` draws, and their squared deviations summed.

    Those draws are also counted into any `histograms` of the same cells. Threads that share them give the same `locks`,
    each of which guards an equal share of the states. The last guards the aggregates too.
    """
    _, sexes, cohorts, width = n.shape
    summed, below = aligned((sums.size, sexes, cohorts, width)), aligned((cohorts, WIDTH))
    counted = (np.arange(width) < draws).astype(float)
    unsummed = Sums(np.zeros(sums.size + 1, np.int64), sums.members, 0)
    counts = np.empty((len(limits) + 2, len(n) + sums.size, width))
    moments = np.empty((2, len(n) + sums.size, sexes, cohorts - 1))
    binning = None if histograms is None else (histograms, Space.beside(histograms, cohorts - 1))
    guards: Sequence[AbstractContextManager[Any]] = locks if binning and locks else [nullcontext()]
    shared = packed(limits), counted
    for at, guard in enumerate(guards):
        states = len(n) * at // len(guards), len(n) * (at + 1) // len(guards)
        with guard:
            _count(n, states, sums, *shared, 0, moments, summed, counts, below, binning)
    with guards[-1]:
        _count(summed, (0, sums.size), unsummed, *shared, len(n), moments, summed, counts, below, binning)
    return counts, moments
