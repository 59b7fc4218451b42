"""What a tally holds, and how large it is."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from leslie.projection.quantiles.histograms import histogram_bytes

COUNTERS = 2**24
"""Bins in all cells and dates together, up to which a model gets more than the fewest."""


@dataclass(frozen=True)
class Layout:
    shape: tuple[int, int, int, int]
    """[dates, units, S, A]."""
    dtype: type[np.floating[Any]]
    draws: int
    """Of the whole run."""
    levels: tuple[float, ...]
    """Of the quantiles, rising."""
    binned: tuple[int, ...]
    """The dates whose quantiles come from histograms."""

    @property
    def cells(self) -> int:
        """At one date."""
        return math.prod(self.shape[1:])

    @property
    def bins(self) -> int:
        """64 hold the tolerance in all but heavy tails. Far quantiles, and the range of many draws, take more."""
        tail = round(min(min(level, 1 - level) for level in (0.5, *self.levels)), 9)
        needed = 256 if tail < 0.025 else 128 if self.draws > 4096 else 64
        affordable = [bins for bins in (128, 256, 512) if bins * math.prod(self.shape) <= COUNTERS]
        return max([needed, *affordable])

    def histogram_bytes(self, draws: int) -> int:
        """Of all dates, with room for so many draws."""
        return len(self.binned) * self.cells * histogram_bytes(self.bins, draws, self.dtype)

    @property
    def moment_bytes(self) -> int:
        """Of one mean and spread for all cells and dates."""
        return 2 * math.prod(self.shape) * np.dtype(self.dtype).itemsize

    @property
    def result_bytes(self) -> int:
        return self.moment_bytes * (2 + len(self.levels) * bool(self.binned)) // 2
