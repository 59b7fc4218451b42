"""What happened: the population table with all its years. No run sees it."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from leslie.arrays import Floats
from multistate.api.model import Model
from multistate.inputs import territory
from multistate.inputs.cache import TableCache
from multistate.inputs.panel import shared_edges
from multistate.inputs.population import population_panel, source_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS
from multistate.problems import Log
from multistate.tables import bundled, wpp


class Observations:
    """The people of a model's regions and sexes, with its groups summed."""

    def __init__(self, model: Model, cache: TableCache) -> None:
        grid = model._plan.grid
        inputs = Inputs(model.scenario, model._document, cache, Log(), grid, grid.regions)
        self.regions, self.sexes = np.array(grid.regions), grid.sexes
        self._parts = [(part, population_panel(part)) for part in inputs.parts(source_of(model.scenario))]
        self._headcounts = territory.headcounts(inputs)
        self.bundled = any(panel.table.name == bundled.NAME for _, panel in self._parts)
        years = np.unique(np.concatenate([panel.years for _, panel in self._parts])).tolist()
        self.years: list[int] = [
            year for year in years if year != TIMELESS and not (self.bundled and year > wpp.LAST_ESTIMATE)
        ]

    def people(self, year: int, edges: Floats) -> Floats:
        """[regions, S, A]; NaN for a region that lacks the year. A missing value is refused."""
        return self._counts(year, edges, whole_only=False)

    def history(self, year: int, edges: Floats) -> Floats:
        """The same as a basis for trends: NaN also for a region that has a missing value."""
        return self._counts(year, edges, whole_only=True)

    def _counts(self, year: int, edges: Floats, *, whole_only: bool) -> Floats:
        found = []
        for part, panel in self._parts:
            people = np.full((len(part.regions), len(self.sexes), len(edges) - 1), np.nan)
            rows = panel.rows(panel.years == year)
            if whole_only:
                rows = rows.without(np.asarray(np.isnan(rows.values).any(-1)))
            if rows.present.any():
                people[:] = rows.counts(edges)[0].sum(axis=1)
            people[np.isnan(people).any(axis=(1, 2))] = np.nan
            found.append(people)
        return np.concatenate(found)

    def edges(self, year: int, edges: Floats) -> Floats:
        """Those of the `edges` that the table itself has in a year."""
        return shared_edges(edges, *self._own_edges(year))

    def open_age(self, *years: int) -> float:
        """The lowest age from which people are known only in sum in one of the years; infinity if there is none."""
        return min((own[-2] for year in years for own in self._own_edges(year) if np.isinf(own[-1])), default=np.inf)

    def _own_edges(self, year: int) -> list[Floats]:
        panels = (panel.rows(panel.years == year) for _, panel in self._parts)
        return [panel.edges for panel in panels if panel.present.any()]

    def changes(self, first: int, last: int) -> list[territory.Change]:
        """The regions' changes of territory from one count to the next, within some years."""
        counted = [year for year in self.years if first <= year <= last]
        found = (change for pair in pairwise(counted) for change in self._headcounts.changes(*pair).values())
        return [change for change in found if change.region in self.regions]
