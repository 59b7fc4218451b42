"""The compiled stages that move survivors between states.

They work in place on a batch n[K, S, A + 1, D] that has cohort c in row c.
"""

from __future__ import annotations

import numpy as np

from leslie.arrays import WIDTH, Floats
from leslie.projection.compiling import compiled, inner
from leslie.projection.elements import EMPTY_WEIGHT, Moves, Pool, Transfers
from leslie.projection.lanes import add_to, fetch, fma, full, if_less, larger, load, prefetch, smaller, store


@compiled
def move(n: Floats, moves: Moves, cohorts: tuple[int, int], inflow: Floats, outflow: Floats, risk: Floats) -> None:
    """Move the survivors of some cohorts between states. risk[K, WIDTH] is working space."""
    pointers, origins, probabilities, leaving, scale = moves
    for d in range(0, n.shape[3], WIDTH):
        for s in range(n.shape[1]):
            for c in range(np.uint64(cohorts[0]), np.uint64(cohorts[1])):
                for k in range(n.shape[0]):
                    people = load(n, (k, s, c, d))
                    if scale.size:
                        people = people * smaller(fetch(scale, (k, d)), 1.0 / leaving[s, c, k])
                    store(risk, (k, 0), people)
                    add_to(outflow, (k, d), leaving[s, c, k] * people)
                shares, following = probabilities[s, c], c + np.uint64(1)
                for k in range(n.shape[0]):
                    prefetch(n, (k, s, following, d))
                    prefetch(probabilities, (s, following, pointers[k]))
                    if k % WIDTH == 0:
                        prefetch(leaving, (s, following, k))
                    at_risk = load(risk, (k, 0))
                    people = load(n, (k, s, c, d)) if scale.size else at_risk
                    staying, came = larger(people - leaving[s, c, k] * at_risk, 0.0), load(inflow, (k, d))
                    arriving = full(0.0)
                    for link in range(np.uint64(pointers[k]), np.uint64(pointers[k + 1])):
                        arriving = fma(shares[link], load(risk, (origins[link], 0)), arriving)
                    store(n, (k, s, c, d), staying + arriving)
                    store(inflow, (k, d), came + arriving)


@compiled
def exchange(n: Floats, pool: Pool, cohorts: tuple[int, int], sums: Floats, inflow: Floats, outflow: Floats) -> None:
    """Take the survivors of some cohorts through the pool. `sums` are zeros, as `fill_pool` takes them."""
    for k in range(n.shape[0]):
        for d in range(0, n.shape[3], WIDTH):
            for s in range(n.shape[1]):
                fill_pool(n, k, s, d, pool, cohorts, sums)
    close_pool(cohorts, sums)
    for k in range(n.shape[0]):
        for d in range(0, n.shape[3], WIDTH):
            for s in range(n.shape[1]):
                share_pool(n, k, s, d, pool, cohorts, sums, inflow, outflow)


@inner
def fill_pool(n: Floats, k: int, s: int, d: int, pool: Pool, cohorts: tuple[int, int], sums: Floats) -> None:
    """Add one sex of a state to sums[2, S, A + 1, D]: the people in the pool, and the states' weights."""
    (leaving, push), attraction, pull = pool
    for band in _bands(cohorts, pull, n):
        _prefetch_band(pool, k + 1, s, band, d)
        pushed, pulled = fetch(push, (k, s, band, d)), fetch(pull, (k, s, band, d))
        for c in _cohorts_in(band, cohorts, pull, n):
            add_to(sums, (0, s, c, d), smaller(leaving[k, s, c] * pushed, 1.0) * load(n, (k, s, c, d)))
            add_to(sums, (1, s, c, d), attraction[k, s, c] * pulled)


@inner
def close_pool(cohorts: tuple[int, int], sums: Floats) -> None:
    """Once all states are in, replace the sum of their weights by 1 over it."""
    for s in range(sums.shape[1]):
        for c in range(cohorts[0], cohorts[1]):
            for d in range(0, sums.shape[3], WIDTH):
                store(sums, (1, s, c, d), 1.0 / larger(load(sums, (1, s, c, d)), EMPTY_WEIGHT))


@inner
def share_pool(
    n: Floats,
    k: int,
    s: int,
    d: int,
    pool: Pool,
    cohorts: tuple[int, int],
    sums: Floats,
    inflow: Floats,
    outflow: Floats,
) -> None:
    """Give one sex of a state its share of the closed pool. Those whom it returns have not moved."""
    (leaving, push), attraction, pull = pool
    came, went = full(0.0), full(0.0)
    for band in _bands(cohorts, pull, n):
        _prefetch_band(pool, k + 1, s, band, d)
        pushed, pulled = fetch(push, (k, s, band, d)), fetch(pull, (k, s, band, d))
        for c in _cohorts_in(band, cohorts, pull, n):
            prefetch(n, (k + 1, s, c, d))
            people = load(n, (k, s, c, d))
            pooled = smaller(leaving[k, s, c] * pushed, 1.0) * people
            share = attraction[k, s, c] * pulled * load(sums, (1, s, c, d))
            arriving, gone = share * (load(sums, (0, s, c, d)) - pooled), (1.0 - share) * pooled
            store(n, (k, s, c, d), larger(people - gone + arriving, 0.0))
            came += arriving
            went += gone
    add_to(inflow, (k, d), came)
    add_to(outflow, (k, d), went)


@inner
def _prefetch_band(pool: Pool, k: int, s: int, band: int, d: int) -> None:
    prefetch(pool.departures.factors, (k, s, band, d))
    prefetch(pool.pull, (k, s, band, d))


@inner
def band_of(cohort: int, factors: Floats, cohorts: int) -> np.uint32:
    """Its place among factors [K, S, B, 1|D]."""
    return np.uint32(cohort) * np.uint32(factors.shape[2]) // np.uint32(cohorts)


@inner
def _bands(cohorts: tuple[int, int], factors: Floats, n: Floats) -> range:
    """Those that the cohorts first..end - 1 lie in."""
    return range(band_of(cohorts[0], factors, n.shape[2]), band_of(cohorts[1] - 1, factors, n.shape[2]) + 1)


@inner
def _cohorts_in(band: int, cohorts: tuple[int, int], factors: Floats, n: Floats) -> range:
    """Those of the cohorts first..end - 1 that lie in a band."""
    bands = factors.shape[2]
    first, end = (band * n.shape[2] + bands - 1) // bands, ((band + 1) * n.shape[2] + bands - 1) // bands
    return range(np.uint64(max(first, cohorts[0])), np.uint64(min(end, cohorts[1])))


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
