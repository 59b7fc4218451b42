"""The figures of a population that a backtest compares."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.arrays import Floats
from leslie.rates.ages import band_weights, even_edges
from multistate.model.indicators import dependency_ratios

POPULATION = "population"
AGE_SEX = "age_sex"
BY_AGE = "by_age"
"""The rows of the details; not an indicator."""
FIVE_YEARS = even_edges(5, 85)

Measures = dict[str, Floats]
"""By name: arrays with regions first and draws last."""


@dataclass(frozen=True)
class Yardstick:
    """Takes the same figures from the observation and from each forecast of one year."""

    edges: Floats
    """Of the model's age groups."""
    shared: Floats
    """Those that the year's table has too."""
    working: tuple[int, int] | None

    @property
    def groups(self) -> Floats:
        """The shared edges that are nearest to 0, 5, ..., 85, so that no observed group is split."""
        bounds = self.shared[:-1]
        nearest = np.abs(bounds[:, None] - FIVE_YEARS[:-1]).argmin(0)
        return np.append(np.unique(bounds[nearest]), np.inf)

    def __call__(self, people: Floats) -> Measures:
        """From people [regions, S, A, D]: AGE_SEX [regions, S, groups, D], the other indicators [regions, D], and
        BY_AGE [regions, 1 + shared groups, D] with the total first. A ratio to nobody is NaN."""
        both = people.sum(1)
        total = both.sum(1)
        found = {BY_AGE: np.concatenate([total[:, None], self._summed(both, self.shared)], axis=1), POPULATION: total}
        if working := self.working:
            bands = (0, working[0]), working, (working[1], np.inf)
            found |= dependency_ratios(*(band_weights(self.edges, low, high) @ both for low, high in bands))
        return found | {AGE_SEX: self._summed(people, self.groups)}

    def _summed(self, people: Floats, groups: Floats) -> Floats:
        return np.add.reduceat(people, np.searchsorted(self.edges, groups[:-1]), axis=-2)
