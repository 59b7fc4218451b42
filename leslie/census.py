"""Compiled summaries of a batch n[K, S, A + 1, D]: sums of states, age bands, median age and moments."""

from __future__ import annotations

import numpy as np

from leslie.arrays import WIDTH, Floats, aligned, packed
from leslie.lanes import add_to, compiled, fma, full, if_less, larger, load, smaller, store, total
from leslie.stages import Sums


@compiled
def _count(
    n: Floats,
    sums: Sums,
    limits: Floats,
    counted: Floats,
    moments: Floats,
    summed: Floats,
    out: Floats,
    below: Floats,
) -> None:
    ages, draws = n.shape[2] - 1, counted.sum()
    for k in range(n.shape[0]):
        for d in range(0, n.shape[3], WIDTH):
            running = full(0.0)
            store(below, (0, 0), running)
            for a in range(ages):
                for s in range(n.shape[1]):
                    running += load(n, (k, s, a, d))
                store(below, (a + 1, 0), running)
            for i, limit in enumerate(limits):
                a = min(int(limit), ages - 1)
                lower = load(below, (a, 0))
                store(out, (i, k, d), fma(limit - a, load(below, (a + 1, 0)) - lower, lower))
            store(out, (len(limits), k, d), running)
            half, groups, lower, upper = 0.5 * running, full(0.0), full(0.0), running
            for a in range(1, ages + 1):
                people = load(below, (a, 0))
                groups += if_less(people, half, 1.0, 0.0)
                lower = if_less(people, half, people, lower)
                upper = if_less(people, half, upper, smaller(upper, people))
            store(out, (len(limits) + 1, k, d), groups + (half - lower) / larger(upper - lower, 0.0))
            for g in sums.members[sums.pointers[k] : sums.pointers[k + 1]]:
                for s in range(n.shape[1]):
                    for a in range(ages):
                        add_to(summed, (g, s, a, d), load(n, (k, s, a, d)))
        if moments.size:
            for s in range(n.shape[1]):
                for a in range(ages):
                    origin, first, second = n[k, s, a, 0], full(0.0), full(0.0)
                    for d in range(0, n.shape[3], WIDTH):
                        distance = (load(n, (k, s, a, d)) - origin) * load(counted, (d,))
                        first += distance
                        second = fma(distance, distance, second)
                    shift = total(first)
                    moments[0, k, s, a] = origin + shift / draws
                    moments[1, k, s, a] = max(total(second) - shift * shift / draws, 0.0)


def census(n: Floats, sums: Sums, limits: Floats, draws: int) -> tuple[Floats, Floats, Floats]:
    """Summarise the states of a batch, and then its aggregates.

    `limits` are ages in units of the group width; people are spread evenly within a group. Returns
    - [limits + 2, K + aggregates, D]: the people below each limit, all people, and the median age in
      units of the group width (NaN where nobody lives);
    - [2, K + aggregates, S, A]: the mean over the first `draws` draws, and their squared deviations summed;
    - the aggregates as a batch.
    """
    _, sexes, cohorts, width = n.shape
    summed, below = aligned((sums.size, sexes, cohorts, width)), aligned((cohorts, WIDTH))
    counted = (np.arange(width) < draws).astype(float)
    unsummed = Sums(np.zeros(sums.size + 1, np.int64), sums.members, 0)
    counts, moments = [], []
    for part, members in (n, sums), (summed, unsummed):
        counts.append(np.empty((len(limits) + 2, len(part), width)))
        moments.append(np.empty((2, len(part), sexes, cohorts - 1)))
        _count(part, members, packed(limits), counted, moments[-1], summed, counts[-1], below)
    return np.concatenate(counts, axis=1), np.concatenate(moments, axis=1), summed
