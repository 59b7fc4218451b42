"""Quantiles of many cells' draws from a histogram of each, whose size does not depend on the number of draws.

A cell's bins are [j w, (j + 1) w) for whole j. The width w is the least power of two for which its lowest and highest
draw are fewer than `bins` apart, and bin j is counted at the place j mod `bins`. When a new draw does not fit, w
doubles and neighbours join, which loses nothing that the wider bins would have known. So a histogram depends only on
the set of its draws: not on their order, nor on how histograms of some of them were merged.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from leslie.arrays import WIDTH, Floats, aligned
from leslie.projection.compiling import compiled, inner
from leslie.projection.lanes import load, prefetch, prefetch_row
from leslie.projection.quantiles.binning import all_between, count_equal, extremes, store_bins

LOW, HIGH, SCALE = range(3)
_EXPONENT = 0x7FF << 52


class Histograms(NamedTuple):
    """One for each cell."""

    counts: NDArray[Any]
    """[cells, bins]; `bins` is a power of two, from 8 to 512."""
    bounds: NDArray[Any]
    """[3, cells]: the lowest draw, the highest, and 1 / w. Draws are rounded to the precision of this array."""
    ties: NDArray[Any]
    """[2, cells]: how many draws equal the lowest, and the highest. So a mass at zero is known exactly."""

    @classmethod
    def empty(cls, cells: int, bins: int, draws: int, precision: DTypeLike) -> Histograms:
        """With room for so many draws."""
        counter = counter_type(draws)
        counts = aligned((cells, bins * counter.itemsize // 8)).view(counter)
        bounds = np.zeros((3, cells), precision)
        bounds[LOW], bounds[HIGH] = np.inf, -np.inf
        return cls(counts, bounds, np.zeros((2, cells), counter))


def counter_type(draws: int) -> np.dtype[Any]:
    """A byte serves 256 draws. It overflows only if they share one bin, and then the bounds tell as much."""
    return np.min_scalar_type(draws - 1)


def histogram_bytes(bins: int, draws: int, precision: DTypeLike) -> int:
    """Of one cell."""
    return (bins + 2) * counter_type(draws).itemsize + 3 * np.dtype(precision).itemsize


@inner
def _scale(low: float, high: float, bins: int) -> float:
    """1 / w. It never rises as the bounds part, and is finite where they are equal."""
    spread = max(high - low, max(high, -low) * 2.0**-52, 2.0**-100)
    inverse_power = np.int64((2046 << 52) - (np.float64(spread).view(np.int64) & _EXPONENT)).view(np.float64)
    scale = inverse_power * (bins >> 1)
    return scale if np.floor(high * scale) - np.floor(low * scale) < bins else scale / 2


@inner
def span(bounds: NDArray[Any], cell: int) -> tuple[Any, Any]:
    """The j of the lowest draw, and the number of bins from it to the highest."""
    scale = np.float64(bounds[SCALE, cell])
    first = np.int64(np.floor(bounds[LOW, cell] * scale))
    return first, np.int64(np.floor(bounds[HIGH, cell] * scale)) - first + 1


@inner
def _doublings(scale: float, wider: float) -> int:
    return min(int(np.float64(scale).view(np.int64) - np.float64(wider).view(np.int64)) >> 52, 63) & 63


@inner
def _add_wider(into: NDArray[Any], counts: NDArray[Any], first: int, used: int, doublings: int) -> None:
    """Add the bins first, ..., first + used - 1 of one histogram to another whose width has doubled so often."""
    last = len(into) - 1
    for j in range(first, first + min(used, len(into))):
        into[np.uint64((j >> doublings) & last)] += counts[np.uint64(j & last)]


@inner
def _widen(counts: NDArray[Any], bounds: NDArray[Any], cell: int, scale: float, spare: NDArray[Any]) -> None:
    """Join a cell's bins into those of a lower scale. `spare` has room for one histogram."""
    (first, used), doublings = span(bounds, cell), _doublings(bounds[SCALE, cell], scale)
    own = counts[cell]
    for at in range(len(own)):
        spare[at], own[at] = own[at], 0
    _add_wider(own, spare, first, used, doublings)


class Space(NamedTuple):
    """Working space for counting the ages of one state and sex."""

    places: NDArray[Any]
    """[A, WIDTH]: where each draw is to be counted."""
    reaching: NDArray[Any]
    """The ages in which a draw reaches or passes a bound."""
    bounds: NDArray[Any]
    """Their new bounds."""
    spare: NDArray[Any]

    @classmethod
    def beside(cls, histograms: Histograms, ages: int) -> Space:
        places, bounds = np.empty((ages, WIDTH), np.uint16), np.empty((3, ages), histograms.bounds.dtype)
        return cls(places, np.empty(ages, np.uint64), bounds, np.empty_like(histograms.counts[0]))


@inner
def count_ages(n: Floats, k: int, s: int, draws: int, into: Histograms, first_cell: int, space: Space) -> None:
    """Count the first `draws` draws of the ages n[k, s, :-1] of a batch into successive cells."""
    counts, bounds, places = into.counts, into.bounds, space.places
    ages, bins = n.shape[2] - 1, counts.shape[1]
    for d in range(0, draws, WIDTH):
        counted, reaching = min(draws - d, WIDTH), 0
        for a in range(ages):
            cell, people = np.uint64(first_cell + a), load(n, (k, s, a, d))
            low, high, scale = bounds[LOW, cell], bounds[HIGH, cell], bounds[SCALE, cell]
            prefetch(n, (k, s + 1, a, d))
            store_bins(places, a, people, scale, np.int64(np.floor(low * scale)), bins)
            space.reaching[np.uint64(reaching)] = a
            reaching += not all_between(people, low, high)
        if reaching:
            _stretch(n, (k, s, d), counted, into, np.uint64(first_cell), space, reaching)
        for a in range(ages):
            own = counts[np.uint64(first_cell + a)]
            prefetch_row(counts, (first_cell + ages + a,))
            if counted == WIDTH:  # a loop of known length is unrolled
                for draw in range(WIDTH):
                    own[places[a, draw]] += 1
            else:
                for draw in range(counted):
                    own[places[a, draw]] += 1


@inner
def _stretch(
    n: Floats, at: tuple[int, int, int], counted: int, into: Histograms, first_cell: Any, space: Space, reaching: int
) -> None:
    """Make room in the cells whose bounds are reached, and place their draws anew.

    Several short loops are quicker than one long one, whose steps would wait for each other.
    """
    (k, s, d), (counts, bounds, ties), (places, ages, new, spare) = at, into, space
    bins = counts.shape[1]
    for i in range(reaching):
        cell = first_cell + ages[i]
        low, high = extremes(load(n, (k, s, ages[i], d)), counted, bounds[LOW, cell])
        new[LOW, i], new[HIGH, i] = min(low, bounds[LOW, cell]), max(high, bounds[HIGH, cell])
    for i in range(reaching):
        new[SCALE, i] = _scale(np.float64(new[LOW, i]), np.float64(new[HIGH, i]), bins)
    for i in range(reaching):
        if new[SCALE, i] < bounds[SCALE, first_cell + ages[i]]:
            _widen(counts, bounds, np.int64(first_cell + ages[i]), np.float64(new[SCALE, i]), spare)
    for i in range(reaching):
        cell, people = first_cell + ages[i], load(n, (k, s, ages[i], d))
        low, high, scale = new[LOW, i], new[HIGH, i], new[SCALE, i]
        store_bins(places, ages[i], people, scale, np.int64(np.floor(low * scale)), bins)
        ties[LOW, cell] = count_equal(people, counted, low) + ties[LOW, cell] * (low == bounds[LOW, cell])
        ties[HIGH, cell] = count_equal(people, counted, high) + ties[HIGH, cell] * (high == bounds[HIGH, cell])
        bounds[LOW, cell], bounds[HIGH, cell], bounds[SCALE, cell] = low, high, scale


@compiled
def _merge(into: Histograms, other: Histograms, draws: int, spare: NDArray[Any]) -> None:
    counts, bounds, ties = into
    last = counts.shape[1] - 1
    for cell in range(len(counts)):
        low = min(bounds[LOW, cell], other.bounds[LOW, cell])
        high = max(bounds[HIGH, cell], other.bounds[HIGH, cell])
        is_constant = other.bounds[LOW, cell] == other.bounds[HIGH, cell]
        for side, bound in (LOW, low), (HIGH, high):
            others = draws if is_constant else np.int64(other.ties[side, cell])
            own = np.int64(ties[side, cell])
            ties[side, cell] = own * (bounds[side, cell] == bound) + others * (other.bounds[side, cell] == bound)
        scale = _scale(np.float64(low), np.float64(high), last + 1)
        if scale < bounds[SCALE, cell]:
            _widen(counts, bounds, cell, scale, spare)
        bounds[LOW, cell], bounds[HIGH, cell], bounds[SCALE, cell] = low, high, scale
        (first, used), doublings = span(other.bounds, cell), _doublings(other.bounds[SCALE, cell], scale)
        if used == 1:
            counts[cell, (first >> doublings) & last] += draws
        elif doublings == 0:
            for at in range(counts.shape[1]):
                counts[cell, at] += other.counts[cell, at]
        else:
            _add_wider(counts[cell], other.counts[cell], first, used, doublings)


def merge(into: Histograms, other: Histograms, draws: int) -> None:
    """Take in the histograms of `draws` other draws."""
    _merge(into, other, draws, np.empty_like(into.counts[0]))
