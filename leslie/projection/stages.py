"""The compiled stages that take one state after another. They work in place on a batch n[K, S, A + 1, D].

Between steps n holds the age groups in rows 0..A-1, and row A is spare. `begin` shifts them up by one, so that the
later stages find cohort c in row c. `begin` and `finish` each do several things to one state before the next, while it
is in the cache. The stages release the GIL: batches run on threads.

`Sums` lists the aggregates that each state belongs to. Their rates are weighted means of their members'.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from leslie.arrays import WIDTH, Floats, Integers
from leslie.projection.compiling import compiled, inner
from leslie.projection.elements import EMPTY_WEIGHT, Departures, Fertility, Migrants, Mortality, Pool
from leslie.projection.lanes import (
    Lanes,
    add_to,
    fetch,
    fma,
    full,
    if_less,
    larger,
    load,
    prefetch,
    prefetch_row,
    smaller,
    store,
)
from leslie.projection.moving import band_of, close_pool, fill_pool, share_pool
from leslie.projection.survival import expectancy, fill_ratios


class Sums(NamedTuple):
    """State k belongs to the aggregates members[pointers[k]:pointers[k + 1]], of `size` in all."""

    pointers: Integers
    members: Integers
    size: int


class Ledger(NamedTuple):
    """What the stages add up."""

    births: Floats  # [K, D], in the mother's state
    deaths: Floats  # [K, D]
    external: Floats  # [K, D]
    shortfall: Floats  # [K, D]
    moves_in: Floats  # [K, D]
    moves_out: Floats  # [K, D]
    e0: Floats  # [K + aggregates, S, D]
    pooled_births: Floats  # [aggregates, 2, A, D]: births, woman-years
    pooled_survival: Floats  # [aggregates, S, A + 1, 2, D]: survivors, people at risk
    pool: Floats  # [2, S, A + 1, D]: see `moving.fill_pool`


class Mothers(NamedTuple):
    """The women of the rows first..end - 1 bear children for some years."""

    fertility: Fertility
    first: int
    end: int
    years: float


@compiled
def begin(
    n: Floats,
    early: Migrants,
    mothers: Mothers,
    mortality: Mortality,
    correction: Floats,
    emigration: Departures,
    pool: Pool,
    sums: Sums,
    ledger: Ledger,
    ratios: Floats,
) -> None:
    """Early migrants join, women bear children, those who survive and stay go one row up, and the pool is filled.

    Row 0 is left with the newborn's survival ratio. The arrays of `early`, `correction`, `emigration` and `pool` may be
    empty. ratios[A + 1, WIDTH] is working space.
    """
    survivors = (1, n.shape[2])
    for k in range(n.shape[0]):
        _prefetch_mortality(k + 1, mortality)
        _prefetch_migration(k + 1, early, pool, ledger)
        prefetch_row(emigration.leaving, (k + 1,))
        prefetch_row(emigration.factors, (k + 1,))
        for d in range(0, n.shape[3], WIDTH):
            for s in range(n.shape[1]):
                _migrate(n, k, s, d, early, (0, n.shape[2] - 1), 1, ledger)
                if s == 0:
                    _bear(n, k, d, mothers, sums, ledger)
                fill_ratios(mortality, k, s, d, ratios, n)
                store(ledger.e0, (k, s, d), expectancy(ratios, mortality.width))
                _survive(n, k, s, d, ratios, correction, emigration, sums, ledger)
                if pool.pull.size:
                    fill_pool(n, k, s, d, pool, survivors, ledger.pool)
    if pool.pull.size:
        close_pool(survivors, ledger.pool)


@compiled
def finish(
    n: Floats, ages: tuple[int, int], pool: Pool, mothers: Mothers, late: Migrants, sums: Sums, ledger: Ledger
) -> None:
    """The pool of `begin` is shared out, women bear children, and some age groups are completed: the open one gets its
    second cohort, and late migrants join. The arrays of `pool` and `late` may be empty."""
    last = n.shape[2] - 1
    for k in range(n.shape[0]):
        if ages[1] > 1:  # the newborn alone need little of it
            _prefetch_migration(k + 1, late, pool, ledger)
        for d in range(0, n.shape[3], WIDTH):
            for s in range(n.shape[1]):
                if pool.pull.size:
                    share_pool(n, k, s, d, pool, (1, last + 1), ledger.pool, ledger.moves_in, ledger.moves_out)
                if s == 0:
                    _bear(n, k, d, mothers, sums, ledger)
                if ages[0] < last <= ages[1]:
                    add_to(n, (k, s, last - 1, d), load(n, (k, s, last, d)))
                _migrate(n, k, s, d, late, ages, 0, ledger)


@compiled
def add_newborn(n: Floats, children: Floats, early: Migrants, emigration: Departures, ledger: Ledger) -> None:
    """Replace the newborn's survival ratio in row 0 by those of the children [K, S, D] who survive and stay."""
    for k in range(n.shape[0]):
        for s in range(n.shape[1]):
            for d in range(0, n.shape[3], WIDTH):
                prefetch(n, (k + 4, s, 0, d))
                people = load(children, (k, s, d))
                if early.base.size:
                    arriving = fma(early.shape[k, s, 0], fetch(early.amount, (k, s, d)), early.base[k, s, 0])
                    if early.factors.size:
                        arriving = arriving * fetch(early.factors, (k, s, 0, d))
                    people += arriving
                    add_to(ledger.external, (k, d), arriving)
                    add_to(ledger.shortfall, (k, d), larger(0.0 - people, 0.0))
                    people = larger(people, 0.0)
                leaving = full(emigration.leaving[k, s, 0] if emigration.leaving.size else 0.0)
                if emigration.factors.size:
                    leaving = smaller(leaving * fetch(emigration.factors, (k, s, 0, d)), 1.0)
                staying, died, left = _fates(people, people * load(n, (k, s, 0, d)), leaving)
                store(n, (k, s, 0, d), staying)
                add_to(ledger.deaths, (k, d), died)
                add_to(ledger.external, (k, d), 0.0 - left)


@compiled
def pooled_measures(ledger: Ledger, width: float, tfr: Floats, e0: Floats, ratios: Floats) -> None:
    """The aggregates' tfr [aggregates, D] and e0 [aggregates, S, D]. ratios[A + 1, WIDTH] is working space."""
    births, survival = ledger.pooled_births, ledger.pooled_survival
    for unit in range(len(births)):
        for d in range(0, births.shape[3], WIDTH):
            rates = full(0.0)
            for a in range(births.shape[2]):
                exposure = load(births, (unit, 1, a, d))
                rates += load(births, (unit, 0, a, d)) / if_less(0.0, exposure, exposure, 1.0)
            store(tfr, (unit, d), width * rates)
            for s in range(survival.shape[1]):
                for c in range(survival.shape[2]):
                    store(ratios, (c, 0), load(survival, (unit, s, c, 0, d)) / load(survival, (unit, s, c, 1, d)))
                store(e0, (unit, s, d), expectancy(ratios, width))


@inner
def _prefetch_mortality(k: int, mortality: Mortality) -> None:
    """The processor foresees only a few streams of reads, and a state's elements lie in many arrays."""
    prefetch_row(mortality.rates, (k,))
    prefetch_row(mortality.separation, (k,))
    for j in range(len(mortality.indices)):
        prefetch_row(mortality.indices, (j, k))
        prefetch_row(mortality.loadings, (j, k))


@inner
def _prefetch_migration(k: int, migrants: Migrants, pool: Pool, ledger: Ledger) -> None:
    for given in migrants.base, migrants.shape, migrants.amount, pool.departures.leaving, pool.attraction:
        prefetch_row(given, (k,))
    for counted in ledger.births, ledger.deaths, ledger.external, ledger.shortfall:
        prefetch_row(counted, (k,))


@inner
def _migrate(
    n: Floats, k: int, s: int, d: int, migrants: Migrants, rows: tuple[int, int], shift: int, ledger: Ledger
) -> None:
    """Add the migrants of cohort a + shift to row a. No row falls below zero: the rest is `shortfall`."""
    base, shape, amount, factors = migrants
    if not base.size:
        return
    net, lacking, size = full(0.0), full(0.0), fetch(amount, (k, s, d))
    for a in range(rows[0], rows[1]):
        prefetch(n, (k + 1, s, a, d))
        c = np.uint64(a + shift)
        arriving = fma(shape[k, s, c], size, base[k, s, c])
        if factors.size:
            arriving = arriving * fetch(factors, (k, s, band_of(a + shift, factors, n.shape[2]), d))
        people = load(n, (k, s, a, d)) + arriving
        net += arriving
        lacking += larger(0.0 - people, 0.0)
        store(n, (k, s, a, d), larger(people, 0.0))
    add_to(ledger.external, (k, d), net)
    add_to(ledger.shortfall, (k, d), lacking)


@inner
def _bear(n: Floats, k: int, d: int, mothers: Mothers, sums: Sums, ledger: Ledger) -> None:
    schedule, level, _ = mothers.fertility
    born, factor = full(0.0), fetch(level, (k, d))
    for row in range(mothers.first, mothers.end):
        prefetch(n, (k + 1, 0, row, d))
        a = min(row, schedule.shape[1] - 1)
        rate = fetch(schedule, (k, a, d)) * factor
        exposure = mothers.years * load(n, (k, 0, row, d))
        born = fma(rate, exposure, born)
        for member in range(np.uint64(sums.pointers[k]), np.uint64(sums.pointers[k + 1])):
            add_to(ledger.pooled_births, (sums.members[member], 0, a, d), rate * (exposure + EMPTY_WEIGHT))
            add_to(ledger.pooled_births, (sums.members[member], 1, a, d), exposure + EMPTY_WEIGHT)
    add_to(ledger.births, (k, d), born)


@inner
def _fates(people: Lanes, alive: Lanes, leaving: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Those who stay, die and leave, if `alive` would survive at home. Emigrants bear half a step's mortality."""
    half = 0.5 * leaving
    return alive * (1 - leaving), (1 - half) * (people - alive), half * (people + alive)


@inner
def _survive(
    n: Floats,
    k: int,
    s: int,
    d: int,
    ratios: Floats,
    correction: Floats,
    emigration: Departures,
    sums: Sums,
    ledger: Ledger,
) -> None:
    probabilities, factors = emigration
    pooled, died, left = ledger.pooled_survival, full(0.0), full(0.0)
    first, end = np.uint64(sums.pointers[k]), np.uint64(sums.pointers[k + 1])
    for c in range(n.shape[2] - 1, -1, -1):
        people, ratio = load(n, (k, s, max(c - 1, 0), d)), load(ratios, (c, 0))
        for member in range(first, end):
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
                leaving = smaller(leaving * fetch(factors, (k, s, band_of(c, factors, n.shape[2]), d)), 1.0)
            alive, dead, gone = _fates(people, alive, leaving)
            died += dead
            left += gone
        else:
            died += people - alive
        store(n, (k, s, c, d), alive)
    add_to(ledger.deaths, (k, d), died)
    add_to(ledger.external, (k, d), 0.0 - left)
