"""The compiled stages of a step. Each works in place on a batch n[K, S, A + 1, D].

Between steps n holds the age groups in rows 0..A-1, and row A is spare. `survive` shifts them up by one,
so that the later stages find cohort c in row c. The stages release the GIL: batches run on threads.

`Sums` lists the aggregates that each state belongs to. Their rates are weighted means of their members'.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from leslie.arrays import WIDTH, Floats, Integers
from leslie.projection.compiling import compiled
from leslie.projection.elements import Departures, Fertility, Migrants, Mortality, Moves, Pool, Transfers
from leslie.projection.lanes import add_to, fetch, fma, full, if_less, larger, load, prefetch, smaller, store
from leslie.projection.survival import expectancy, fill_ratios

EMPTY_WEIGHT = 1e-150
"""Weight of an empty cell in an aggregate's rate. It counts only where all members' cells are empty."""


class Sums(NamedTuple):
    """State k belongs to the aggregates members[pointers[k]:pointers[k + 1]], of `size` in all."""

    pointers: Integers
    members: Integers
    size: int


@compiled
def migrate(n: Floats, migrants: Migrants, shift: int, external: Floats, shortfall: Floats) -> None:
    """Add the migrants of cohort a + shift to row a. No row falls below zero: the rest is `shortfall`."""
    base, shape, amount, factors = migrants
    for k in range(n.shape[0]):
        for d in range(0, n.shape[3], WIDTH):
            net, lacking = full(0.0), full(0.0)
            for s in range(n.shape[1]):
                size = fetch(amount, (k, s, d))
                for a in range(n.shape[2] - 1):
                    prefetch(n, (k, s, a + 16, d))
                    arriving = fma(shape[k, s, a + shift], size, base[k, s, a + shift])
                    if factors.size:
                        arriving = arriving * fetch(factors, (k, s, (a + shift) * factors.shape[2] // n.shape[2], d))
                    people = load(n, (k, s, a, d)) + arriving
                    net += arriving
                    lacking += larger(0.0 - people, 0.0)
                    store(n, (k, s, a, d), larger(people, 0.0))
            add_to(external, (k, d), net)
            add_to(shortfall, (k, d), lacking)


@compiled
def bear(
    n: Floats,
    fertility: Fertility,
    ages: tuple[int, int],
    years: float,
    sums: Sums,
    births: Floats,
    pooled: Floats,
) -> None:
    """Add the births [K, D] of `years` years of exposure. pooled[aggregate, 2, A, D]: births, woman-years."""
    schedule, level, _ = fertility
    for k in range(n.shape[0]):
        for d in range(0, n.shape[3], WIDTH):
            born, factor = full(0.0), fetch(level, (k, d))
            for row in range(ages[0], ages[1]):
                prefetch(n, (k + 1, 0, row, d))
                a = min(row, schedule.shape[1] - 1)
                rate = fetch(schedule, (k, a, d)) * factor
                exposure = years * load(n, (k, 0, row, d))
                born = fma(rate, exposure, born)
                for member in range(np.uint64(sums.pointers[k]), np.uint64(sums.pointers[k + 1])):
                    add_to(pooled, (sums.members[member], 0, a, d), rate * (exposure + EMPTY_WEIGHT))
                    add_to(pooled, (sums.members[member], 1, a, d), exposure + EMPTY_WEIGHT)
            add_to(births, (k, d), born)


@compiled
def survive(
    n: Floats,
    mortality: Mortality,
    correction: Floats,
    emigration: Departures,
    sums: Sums,
    deaths: Floats,
    external: Floats,
    e0: Floats,
    pooled: Floats,
    ratios: Floats,
) -> None:
    """Shift survivors who do not emigrate one row up, and leave the newborn's survival ratio in row 0.

    Emigrants bear half a step's mortality. Both arrays of `emigration` may be empty.
    pooled[aggregate, S, A + 1, 2, D]: survivors, people at risk.
    """
    last = n.shape[2] - 1
    probabilities, factors = emigration
    for k in range(n.shape[0]):
        for d in range(0, n.shape[3], WIDTH):
            died, left = full(0.0), full(0.0)
            begin, end = np.uint64(sums.pointers[k]), np.uint64(sums.pointers[k + 1])
            for s in range(n.shape[1]):
                fill_ratios(mortality, k, s, d, ratios, n)
                store(e0, (k, s, d), expectancy(ratios, mortality.width))
                for c in range(last, -1, -1):
                    people, ratio = load(n, (k, s, max(c - 1, 0), d)), load(ratios, (c, 0))
                    for member in range(begin, end):
                        add_to(pooled, (sums.members[member], s, c, 0, d), ratio * (people + EMPTY_WEIGHT))
                        add_to(pooled, (sums.members[member], s, c, 1, d), people + EMPTY_WEIGHT)
                    if correction.size:
                        ratio = smaller(ratio * fetch(correction, (k, s, c, d)), 1.0)
                    alive = people * ratio
                    if c == 0:
                        alive = ratio
                    elif probabilities.size:
                        leaving = full(probabilities[k, s, c])
                        if factors.size:
                            band = c * factors.shape[2] // n.shape[2]
                            leaving = smaller(leaving * fetch(factors, (k, s, band, d)), 1.0)
                        died += (1 - leaving / 2) * (people - alive)
                        left += leaving / 2 * (people + alive)
                        alive = alive * (1 - leaving)
                    else:
                        died += people - alive
                    store(n, (k, s, c, d), alive)
            add_to(deaths, (k, d), died)
            add_to(external, (k, d), 0.0 - left)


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

    sums[2, S, A + 1, WIDTH] is working space: the people in the pool, and the states' weights.
    """
    (leaving, push), attraction, pull = pool
    for d in range(0, n.shape[3], WIDTH):
        for s in range(n.shape[1]):
            for c in range(cohorts[0], cohorts[1]):
                store(sums, (0, s, c, 0), full(0.0))
                store(sums, (1, s, c, 0), full(0.0))
        for k in range(n.shape[0]):
            for s in range(n.shape[1]):
                for c in range(cohorts[0], cohorts[1]):
                    band = c * push.shape[2] // n.shape[2]
                    share = smaller(leaving[k, s, c] * fetch(push, (k, s, band, d)), 1.0)
                    add_to(sums, (0, s, c, 0), share * load(n, (k, s, c, d)))
                    add_to(sums, (1, s, c, 0), attraction[k, s, c] * fetch(pull, (k, s, band, d)))
        for s in range(n.shape[1]):
            for c in range(cohorts[0], cohorts[1]):
                store(sums, (1, s, c, 0), 1.0 / larger(load(sums, (1, s, c, 0)), EMPTY_WEIGHT))
        for k in range(n.shape[0]):
            came, went = full(0.0), full(0.0)
            for s in range(n.shape[1]):
                for c in range(cohorts[0], cohorts[1]):
                    band, people = c * push.shape[2] // n.shape[2], load(n, (k, s, c, d))
                    pooled = smaller(leaving[k, s, c] * fetch(push, (k, s, band, d)), 1.0) * people
                    share = attraction[k, s, c] * fetch(pull, (k, s, band, d)) * load(sums, (1, s, c, 0))
                    arriving, gone = share * (load(sums, (0, s, c, 0)) - pooled), (1.0 - share) * pooled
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
