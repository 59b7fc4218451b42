"""The mean, sd and quantiles of the people in each cell at each date, and what went amiss in the draws.

Blocks can be counted in any order, by several threads at once or in separate tallies that are added, and the figures
come out the same bit for bit. A date takes memory from its first block until its last, when it is closed.
"""

from __future__ import annotations

import json
from threading import Lock
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from leslie.arrays import Floats
from leslie.pieces import default_threads, in_order
from leslie.projection.census import census
from leslie.projection.quantiles.histograms import Histograms, merge
from leslie.projection.quantiles.ranks import read_quantiles
from leslie.projection.stages import Sums
from multistate.engine.tally.layout import Layout
from multistate.engine.tally.pairwise import Pairwise

STRIPE_CELLS, MOST_STRIPES = 20_000, 16
"""A date's histograms are locked in stripes, so that threads at the same date can follow each other through it."""


class Packed(Protocol):
    """A tally as plain arrays, to be sent or saved. They are read once each, in the order in which they were packed."""

    def __getitem__(self, name: str, /) -> NDArray[Any]: ...


class Mishaps(NamedTuple):
    shortfall: Floats
    """[K]: people who were to leave and did not exist, summed over steps and draws."""
    flags: dict[str, int]
    """For each warning, the number of draws that it concerns."""


def _join_mishaps(earlier: Mishaps, later: Mishaps, *_: int) -> Mishaps:
    flags = {text: earlier.flags.get(text, 0) + later.flags.get(text, 0) for text in earlier.flags | later.flags}
    return Mishaps(earlier.shortfall + later.shortfall, flags)


def _join_moments(earlier: Floats, later: Floats, draws: int, later_draws: int) -> Floats:
    """Chan, Golub and LeVeque's update of the mean and the summed squared deviations [2, ...], in place."""
    share, difference = later_draws / (draws + later_draws), later[0] - earlier[0]
    earlier[1] += later[1] + difference**2 * (draws * share)
    earlier[0] += difference * share
    return earlier


class _Date:
    """What is known of a date that is not yet closed."""

    def __init__(self, layout: Layout) -> None:
        self.moments: Pairwise[Floats] = Pairwise(layout.draws, _join_moments)
        self.histograms: Histograms | None = None
        self.lock = Lock()
        self.stripes = [Lock() for _ in range(min(layout.cells // STRIPE_CELLS + 1, MOST_STRIPES))]


class Tally:
    """Of a run's blocks of `block` draws; or of some of them, which have no more than `room` draws.

    The last block to reach a date closes it, on so many `threads`, since the others have little left to do.

    Attributes:
        draws: In the blocks that are finished. The others hold once these are all.
        moments: [2, dates, units, S, A]: the mean, and the sd of a sample.
        quantiles: [levels, dates, units, S, A], set at the layout's binned dates; without any, it has no levels.
        misses: [dates]: about how many cells have a quantile that is beyond the tolerance.
    """

    def __init__(self, layout: Layout, block: int, room: int | None = None, threads: int | None = None) -> None:
        self._threads = threads or default_threads()
        self.layout, self.block, self.room, self.draws = layout, block, room or layout.draws, 0
        shape = layout.shape if self.room == layout.draws else (0, *layout.shape[1:])
        self.moments = np.empty((2, *shape), layout.dtype)
        self.quantiles = np.empty((len(layout.levels) * bool(layout.binned), *shape), layout.dtype)
        self.misses = np.zeros(layout.shape[0])
        self.mishaps = Mishaps(np.zeros(0), {})
        self._dates = [_Date(layout) for _ in range(layout.shape[0])]
        self._mishaps: Pairwise[Mishaps] = Pairwise(layout.draws, _join_mishaps)
        self._lock = Lock()

    def count(self, date: int, first: int, n: Floats, sums: Sums, limits: Floats) -> Floats:
        """Take in the batch of the block that starts at the draw `first`. Returns the counts of its `census`."""
        draws = min(self.block, self.layout.draws - first)
        counts, moments = census(n, sums, limits, draws, self._histograms(date), self._dates[date].stripes)
        with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses such counts
            self._add_moments(date, first, self.block, moments.astype(self.layout.dtype, copy=False))
        return counts

    def finish(self, first: int, mishaps: Mishaps) -> None:
        """Call it when a block has been counted at all dates."""
        with self._lock:
            self.mishaps = self._mishaps.add(first, self.block, mishaps) or self.mishaps
            self.draws += min(self.block, self.layout.draws - first)

    def reserve(self) -> None:
        """Take now, on all threads, the memory for the histograms of all dates."""
        list(in_order(self._histograms, self.layout.binned, self._threads))

    def pack(self) -> dict[str, NDArray[Any]]:
        """No block may be under way. The arrays are not copies."""
        arrays: dict[str, Any] = {"draws": np.array(self.draws)}
        mishaps = self._mishaps.parts
        if self.draws == self.layout.draws:
            arrays |= {"moments": self.moments, "quantiles": self.quantiles, "misses": self.misses}
            mishaps = {(0, self.draws): self.mishaps}
        listed = [[*where, part.shortfall.tolist(), part.flags] for where, part in mishaps.items()]
        arrays["parts"] = np.frombuffer(json.dumps(listed).encode(), np.uint8)
        for at, date in enumerate(self._dates):
            arrays |= {f"moments_{at}_{first}": part for (first, _), part in date.moments.parts.items()}
            if date.histograms is not None:
                arrays |= {f"{name}_{at}": array for name, array in date.histograms._asdict().items()}
        return arrays

    def add(self, packed: Packed) -> None:
        """Take in the tally of other blocks, whose arrays are used up."""
        draws, parts = int(packed["draws"]), json.loads(packed["parts"].tobytes())

        def own(name: str) -> NDArray[Any]:
            return np.require(packed[name], requirements=["C", "W", "A"])

        def add_date(date: int) -> None:
            if (histograms := self._histograms(date)) is not None:
                merge(histograms, Histograms(*(own(f"{name}_{date}") for name in Histograms._fields)), draws)
            for first, size, *_ in parts:
                self._add_moments(date, first, size, own(f"moments_{date}_{first}"))

        if draws == self.layout.draws:
            self.moments, self.quantiles, self.misses = own("moments"), own("quantiles"), own("misses")
        else:
            for date in range(len(self._dates)):
                add_date(date)
        for first, size, shortfall, flags in parts:
            self.mishaps = self._mishaps.add(first, size, Mishaps(np.array(shortfall), flags)) or self.mishaps
        self.draws += draws

    def _histograms(self, at: int) -> Histograms | None:
        date, layout = self._dates[at], self.layout
        with date.lock:
            if date.histograms is None and at in layout.binned:
                date.histograms = Histograms.empty(layout.cells, layout.bins, self.room, layout.dtype)
        return date.histograms

    def _add_moments(self, at: int, first: int, size: int, moments: Floats) -> None:
        """A block's moments come after its histograms, so the last of them close the date."""
        date, layout = self._dates[at], self.layout
        with date.lock:
            whole = date.moments.add(first, size, moments)
        if whole is None:
            return
        self.moments[0, at] = whole[0]
        sd = np.sqrt(whole[1] / max(layout.draws - 1, 1), out=self.moments[1, at])
        if date.histograms is not None:
            found = np.empty((len(layout.levels), layout.cells), layout.dtype)
            self.misses[at] = read_quantiles(
                date.histograms, layout.draws, np.array(layout.levels), sd.ravel(), found, self._threads
            )
            self.quantiles[:, at], date.histograms = found.reshape(-1, *sd.shape), None
