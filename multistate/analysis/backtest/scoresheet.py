"""All methods' forecasts of one year from one origin: which regions are scored, and the rows of the tables."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from leslie.arrays import Flags, Floats, Integers
from multistate.analysis.backtest.measures import AGE_SEX, BY_AGE, POPULATION, Yardstick
from multistate.analysis.backtest.observations import Observations
from multistate.analysis.backtest.scores import INTERVALS, Comparison
from multistate.inputs.grid import TOTAL

SIZE_BOUNDS = 5_000, 20_000, 100_000, 1_000_000
SIZES = (
    f"under {SIZE_BOUNDS[0]:,}",
    *(f"{low:,} to {high - 1:,}" for low, high in pairwise(SIZE_BOUNDS)),
    f"{SIZE_BOUNDS[-1]:,} or more",
)


@dataclass(frozen=True)
class Scoresheet:
    """For each indicator, every method is scored on the same regions."""

    origin: int
    year: int
    observed: Observations
    yardstick: Yardstick
    compared: dict[str, dict[str, Comparison]]
    """By method, then by measure."""
    at_origin: Floats
    """People [regions]."""
    changed: Collection[str]
    """The regions whose territory changed between the two years."""

    @cached_property
    def _scored(self) -> dict[str, Flags]:
        """[regions] by indicator."""
        return {
            name: (self.at_origin > 0) & np.all([own[name].scorable for own in self.compared.values()], axis=0)
            for name in self.compared["model"]
            if name != BY_AGE
        }

    @property
    def _sizes(self) -> Integers:
        return np.searchsorted(SIZE_BOUNDS, self.at_origin, side="right")

    def remarks(self) -> Iterator[tuple[str, Flags]]:
        """What is to be said of some regions, with the place of their names as {regions} and the year as {years}."""
        counted, peopled = self.compared["model"][POPULATION].observed, self.at_origin > 0
        for cause, regions in (
            ("nobody lives there at the origin", ~peopled),
            ("nobody lives there in {years}", peopled & (counted == 0)),
            ("there is no population for {years}", peopled & np.isnan(counted)),
        ):
            yield "no method is scored on {regions}: " + cause, regions
        for name, scored in self._scored.items():
            yield (
                f"no method is scored on `{name}` of {{regions}} in {{years}}: "
                "it is observed as zero or undefined, or one method has no value for it",
                peopled & (counted > 0) & ~scored,
            )
            if name != AGE_SEX:
                yield (
                    f"`{name}` of {{regions}} is undefined in some draws of {{years}}, and is scored on the others",
                    scored & self.compared["model"][name].partly_defined,
                )

    def scores(self) -> Iterator[dict[str, Any]]:
        return self._scores({}, np.ones(len(self.at_origin), bool))

    def scores_by_size(self) -> Iterator[dict[str, Any]]:
        for at, size in enumerate(SIZES):
            yield from self._scores({"size": size}, self._sizes == at)

    def _scores(self, labels: dict[str, str], among: Flags) -> Iterator[dict[str, Any]]:
        head = {"origin": self.origin, "horizon": self.year - self.origin}
        for method, own in self.compared.items():
            for name, scored in self._scored.items():
                if scores := own[name].scores(scored & among):
                    yield {**head, "method": method, "indicator": name, **labels, **scores}

    def details(self) -> Iterator[pd.DataFrame]:
        """By method: a row for each region and age, which repeats what is known of the region as a whole."""
        ages = [TOTAL, *(f"{age:g}" for age in self.yardstick.shared[:-1])]
        for method, own in self.compared.items():
            by_sex = own[AGE_SEX].by_region
            of_region = {
                "people_at_origin": self.at_origin,
                "size": np.array(SIZES, object)[self._sizes],
                "scored": self._scored[POPULATION],
                "territory_changed": np.isin(self.observed.regions, list(self.changed)),
                f"{AGE_SEX}_error": by_sex["absolute"],
                **{f"{AGE_SEX}_{name}": by_sex[name] for name in INTERVALS},
            }
            repeated = {name: np.repeat(values, len(ages)) for name, values in of_region.items()}
            yield self._rows(method, {"age": ages}, own[BY_AGE].cases | repeated)

    def details_by_sex(self) -> Iterator[pd.DataFrame]:
        """By method: a row for each region, sex and age group."""
        axes = {"sex": list(self.observed.sexes), "age": self.yardstick.groups[:-1].astype(int).tolist()}
        for method, own in self.compared.items():
            yield self._rows(method, axes, own[AGE_SEX].cases)

    def _rows(self, method: str, axes: dict[str, list[Any]], columns: dict[str, Any]) -> pd.DataFrame:
        head = {"origin": self.origin, "horizon": self.year - self.origin, "year": self.year, "method": method}
        index = pd.MultiIndex.from_product([self.observed.regions.tolist(), *axes.values()], names=["region", *axes])
        labels = {name: index.get_level_values(name) for name in index.names}
        figures = {name: values.ravel() for name, values in columns.items()}
        return pd.DataFrame({**head, **labels, **figures}).dropna(subset=["observed", "median"])
