"""Quantiles from the histograms of `histograms.py`, for WIDTH cells at a time.

Like a sample's, a quantile is interpolated between the draws of two successive ranks. Of the m draws in a bin, the
i-th is placed i / (m + 1) of the way through it. Draws that equal the lowest or the highest are known exactly.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from leslie.arrays import WIDTH, Floats, aligned
from leslie.pieces import in_order, slices
from leslie.projection.census import crossing
from leslie.projection.compiling import compiled, inner
from leslie.projection.lanes import Lanes, all_less, exp, full, if_less, larger, load, smaller, store
from leslie.projection.quantiles.binning import floor
from leslie.projection.quantiles.histograms import HIGH, LOW, SCALE, Histograms, span

TOLERANCE = 0.1
"""The error that a quantile may have, in standard deviations of its cell."""
_CELLS_AT_ONCE = 2**14
_LOW, _HIGH, _FIRST, _WIDTH, _AT_LOW, _AT_HIGH, _UNIT, _SD, _RESULT = range(9)


@inner
def _lay_out(histograms: Histograms, cell: int, draws: int, lane: int, below: Floats, facts: Floats) -> None:
    """Fill a lane of `below` [bins + 1, WIDTH] with the draws before each of a cell's bins, and one of `facts`."""
    counts, bounds, ties = histograms
    bins, low, high = counts.shape[1], bounds[LOW, cell], bounds[HIGH, cell]
    (first, used), running = span(bounds, cell), 0
    own = counts[cell]
    for j in range(bins):
        below[j, lane] = running
        running += own[np.uint64((first + j) & (bins - 1))]
    below[bins, lane] = below[1 if used == 1 else bins, lane] = draws
    facts[_LOW, lane], facts[_HIGH, lane] = low, high
    facts[_FIRST, lane], facts[_WIDTH, lane] = first, 1 / bounds[SCALE, cell]
    facts[_AT_LOW, lane], facts[_AT_HIGH, lane] = draws if low == high else ties[LOW, cell], ties[HIGH, cell]
    facts[_UNIT, lane] = low == np.floor(low) and high == np.floor(high)  # then the draws are whole persons


@inner
def _ranked(rank: float, draws: int, j: int, below: Floats, facts: Floats) -> tuple[Lanes, Lanes, Lanes, int]:
    """The draw that has `rank` others below it, the greatest error that it can have, and its error's variance.

    No lane has it in a bin before `j`. Also returns such a bin for the next rank.
    """
    middle, bins = rank + 0.5, len(below) - 1
    while j + 1 < bins and all_less(load(below, (j + 1, 0)), middle):
        j += 1
    found, before, through = crossing(below, j, full(middle))
    low, high, width = load(facts, (_LOW, 0)), load(facts, (_HIGH, 0)), load(facts, (_WIDTH, 0))
    at_low, below_high, unit = load(facts, (_AT_LOW, 0)), draws - load(facts, (_AT_HIGH, 0)), load(facts, (_UNIT, 0))
    before, through = larger(before, at_low), smaller(through, below_high)
    share = 1 / larger(through - before + 1, 1.0)
    part, edge = (rank - before + 1) * share, (load(facts, (_FIRST, 0)) + found) * width
    start, end = larger(edge, low + unit), smaller(edge + larger(width, unit), high)
    value = start + part * (end - start)
    value = if_less(0.0, unit, floor(value), value)
    value = if_less(middle, at_low, low, if_less(below_high, middle, high, value))
    room = if_less(middle, at_low, 0.0, if_less(below_high, middle, 0.0, end - start - unit))
    slope = smaller(0.15 * room / load(facts, (_SD, 0)), 0.3)  # a wide bin is not filled evenly
    variance = room * room * (part * (1 - part) * share / (1 + share) + slope * slope)
    return value, room * larger(part, 1 - part), variance, j


@compiled
def _read(
    histograms: Histograms,
    cells: tuple[int, int],
    draws: int,
    levels: Floats,
    sd: NDArray[Any],
    out: NDArray[Any],
    below: Floats,
    facts: Floats,
) -> float:
    misses = 0.0
    for first in range(cells[0], cells[1], WIDTH):
        lanes = min(cells[1] - first, WIDTH)
        for lane in range(WIDTH):
            cell = np.uint64(first + min(lane, lanes - 1))
            _lay_out(histograms, cell, draws, lane, below, facts)
            facts[_SD, lane] = sd[cell]
        j, risk, allowed = 0, full(0.0), TOLERANCE * load(facts, (_SD, 0))
        for row in range(len(levels)):
            position = levels[row] * (draws - 1)
            rank, weight = np.floor(position), position - np.floor(position)
            lower, lower_reach, lower_variance, j = _ranked(rank, draws, j, below, facts)
            upper, upper_reach, upper_variance, _ = _ranked(np.ceil(position), draws, j, below, facts)
            store(facts, (_RESULT, 0), lower + weight * (upper - lower))
            for lane in range(lanes):
                out[row, np.uint64(first + lane)] = facts[_RESULT, lane]
            reach = lower_reach + weight * (upper_reach - lower_reach)
            variance = lower_variance + weight * (upper_variance - lower_variance)
            chance = (1 - allowed / reach) * exp(-0.6 * allowed * allowed / variance)
            risk = larger(risk, if_less(allowed, reach, if_less(0.0, allowed, chance, 0.0), 0.0))
        store(facts, (_RESULT, 0), risk)
        for lane in range(lanes):
            misses += facts[_RESULT, lane]
    return misses


def read_quantiles(
    histograms: Histograms, draws: int, levels: Floats, sd: NDArray[Any], out: NDArray[Any], threads: int = 1
) -> float:
    """Write the quantiles [levels, cells] of `draws` draws at rising `levels` into `out`.

    Returns a rough estimate of the number of cells with a quantile that is off by more than TOLERANCE times their `sd`.
    It takes the place of a draw within its bin to follow the beta law of that rank.
    """

    def read(cells: slice) -> float:
        below, facts = aligned((histograms.counts.shape[1] + 1, WIDTH)), aligned((_RESULT + 1, WIDTH))
        return _read(histograms, (cells.start, cells.stop), draws, levels, sd, out, below, facts)

    return sum(in_order(read, slices(len(sd), 1, _CELLS_AT_ONCE), threads))
