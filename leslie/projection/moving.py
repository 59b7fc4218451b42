"""The compiled stages that move survivors between states, in place on a batch n[K, S, A + 1, D] with cohort c in row c.

They take a few cohorts of all states at a time, which stay in the cache meanwhile.
"""

from __future__ import annotations

import numpy as np

from leslie.arrays import WIDTH, Floats
from leslie.projection.compiling import compiled, inner
from leslie.projection.elements import Moves, Pool, Transfers
from leslie.projection.lanes import add_to, fetch, fma, full, if_less, larger, load, prefetch, smaller, store
from leslie.projection.stages import EMPTY_WEIGHT

POOLED_AT_ONCE = 5
"""Cohorts."""


@compiled
def move(n: Floats, moves: Moves, cohorts: tuple[int, int], inflow: Floats, outflow: Floats, risk: Floats) -> None:
    """Move the survivors of some cohorts between states. risk[K, WIDTH] is working space."""
    pointers, origins, probabilities, leaving, scale = moves
    for d in range(0, n.shape[3], WIDTH):
        for s in range(n.shape[1]):
            for c in range(cohorts[0], cohorts[1]):
                for k in range(n.shape[0]):
                    people = load(n, (k, s, c, d))
                    if scale.size:
                        people = people * smaller(fetch(scale, (k, d)), 1.0 / leaving[s, c, k])
                    store(risk, (k, 0), people)
                shares = probabilities[s, c]
                for k in range(n.shape[0]):
                    prefetch(n, (k, s, c + 1, d))
                    prefetch(probabilities, (s, c + 1, pointers[k]))
                    arriving = full(0.0)
                    for link in range(np.uint64(pointers[k]), np.uint64(pointers[k + 1])):
                        arriving = fma(shares[link], load(risk, (origins[link], 0)), arriving)
                    gone = leaving[s, c, k] * load(risk, (k, 0))
                    store(n, (k, s, c, d), larger(load(n, (k, s, c, d)) - gone, 0.0) + arriving)
                    add_to(inflow, (k, d), arriving)
                    add_to(outflow, (k, d), gone)


@compiled
def exchange(n: Floats, pool: Pool, cohorts: tuple[int, int], inflow: Floats, outflow: Floats, sums: Floats) -> None:
    """Take the survivors of some cohorts through the pool. Those whom it returns to their own state have not moved.

    sums[2, POOLED_AT_ONCE, WIDTH] is working space: the people in the pool, and the states' weights.
    """
    bands, rows = pool.pull.shape[2], n.shape[2]
    for d in range(0, n.shape[3], WIDTH):
        for s in range(n.shape[1]):
            first = cohorts[0]
            while first < cohorts[1]:
                band = first * bands // rows
                next_band = -(-(band + 1) * rows // bands)
                end = min(first + POOLED_AT_ONCE, next_band, cohorts[1])
                _fill_pool(n, pool, (s, band, d), (first, end), sums)
                _share_pool(n, pool, (s, band, d), (first, end), sums, inflow, outflow)
                first = end


@inner
def _fill_pool(n: Floats, pool: Pool, at: tuple[int, int, int], cohorts: tuple[int, int], sums: Floats) -> None:
    """Leave the people in the pool, and 1 over the sum of the weights, for cohorts of one sex and band."""
    (leaving, pushes), attraction, pulls = pool
    (s, band, d), (first, end) = at, cohorts
    for row in range(end - first):
        store(sums, (0, row, 0), full(0.0))
        store(sums, (1, row, 0), full(0.0))
    for k in range(n.shape[0]):
        prefetch(pushes, (k + 4, s, band, d))
        prefetch(pulls, (k + 4, s, band, d))
        push, pull = fetch(pushes, (k, s, band, d)), fetch(pulls, (k, s, band, d))
        for c in range(np.uint64(first), np.uint64(end)):
            prefetch(n, (k + 4, s, c, d))
            add_to(sums, (0, c - first, 0), smaller(leaving[k, s, c] * push, 1.0) * load(n, (k, s, c, d)))
            add_to(sums, (1, c - first, 0), attraction[k, s, c] * pull)
    for row in range(end - first):
        store(sums, (1, row, 0), 1.0 / larger(load(sums, (1, row, 0)), EMPTY_WEIGHT))


@inner
def _share_pool(
    n: Floats,
    pool: Pool,
    at: tuple[int, int, int],
    cohorts: tuple[int, int],
    sums: Floats,
    inflow: Floats,
    outflow: Floats,
) -> None:
    (leaving, pushes), attraction, pulls = pool
    (s, band, d), (first, end) = at, cohorts
    for k in range(n.shape[0]):
        push, pull = fetch(pushes, (k, s, band, d)), fetch(pulls, (k, s, band, d))
        came, went = full(0.0), full(0.0)
        for c in range(np.uint64(first), np.uint64(end)):
            people = load(n, (k, s, c, d))
            pooled = smaller(leaving[k, s, c] * push, 1.0) * people
            share = attraction[k, s, c] * pull * load(sums, (1, c - first, 0))
            arriving, gone = share * (load(sums, (0, c - first, 0)) - pooled), (1.0 - share) * pooled
            store(n, (k, s, c, d), larger(people - gone + arriving, 0.0))
            came += arriving
            went += gone
        add_to(inflow, (k, d), came)
        add_to(outflow, (k, d), went)


@compiled
def transfer(
    n: Floats,
    transfers: Transfers,
    cohorts: tuple[int, int],
    inflow: Floats,
    outflow: Floats,
    unmoved: Floats,
    met: Floats,
) -> None:
    """Move given numbers of survivors, as far as they exist.

    The flows are booked in full. unmoved[2, K, D] has the people who did not leave, and did not arrive.
    """
    origins, destinations, counts, shares = transfers
    for d in range(0, n.shape[3], WIDTH):
        for s in range(n.shape[1]):
            for c in range(cohorts[0], cohorts[1]):
                for k in range(n.shape[0]):
                    store(met, (k, 0), full(0.0))
                for link in range(len(origins)):
                    wanted = shares[link, s, c] * fetch(counts, (link, d))
                    add_to(met, (origins[link], 0), larger(wanted, 0.0))
                    add_to(met, (destinations[link], 0), larger(0.0 - wanted, 0.0))
                for k in range(n.shape[0]):
                    people, wanted = load(n, (k, s, c, d)), load(met, (k, 0))
                    store(met, (k, 0), if_less(people, wanted, people / wanted, 1.0))
                    store(n, (k, s, c, d), larger(people - wanted, 0.0))
                    add_to(outflow, (k, d), wanted)
                    add_to(unmoved, (0, k, d), larger(wanted - people, 0.0))
                for link in range(len(origins)):
                    for sign in (1.0, -1.0):
                        source = origins[link] if sign > 0 else destinations[link]
                        target = destinations[link] if sign > 0 else origins[link]
                        wanted = larger(sign * shares[link, s, c] * fetch(counts, (link, d)), 0.0)
                        moved = wanted * load(met, (source, 0))
                        add_to(n, (target, s, c, d), moved)
                        add_to(inflow, (target, d), wanted)
                        add_to(unmoved, (1, target, d), wanted - moved)
