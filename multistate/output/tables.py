"""The three tables of a run, as pieces of labelled arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from multistate.analysis import statistics
from multistate.engine.jobs import COMPONENTS

PIECE_ROWS = 200_000
Piece = tuple[list[Sequence[Any]], Sequence[Any]]
"""The labels on each axis, and an array over those axes for each column of figures."""


@dataclass(frozen=True)
class ResultTable:
    name: str
    header: list[str]
    pieces: list[Callable[[], Piece]]


def _slices(areas: int, rows_each: int) -> Iterator[slice]:
    size = max(PIECE_ROWS // rows_each, 1)
    return (slice(first, min(first + size, areas)) for first in range(0, areas, size))


def result_tables(result: xr.Dataset, summary: xr.DataArray) -> list[ResultTable]:
    """summary, population and components of one variant."""
    labels = {name: result[name].to_numpy().tolist() for name in ("area", "year", "step", "sex", "age", "indicator")}
    groups, levels = statistics.group_names(result), statistics.levels_of(result)
    lead, names = ["variant", "region", *["group"] * bool(groups), "year"], statistics.statistic_names(levels)

    def table(name: str, axes: list[str], columns: Sequence[str], values: Callable[[slice], Any]) -> ResultTable:
        def piece(areas: slice) -> Piece:
            front = [[result.attrs["variant"]], labels["area"][areas], *[groups] * bool(groups)]
            return [*front, *(labels[axis] for axis in axes)], values(areas)

        rows = max(len(groups), 1) * int(np.prod([len(labels[axis]) for axis in axes]))
        pieces: list[Callable[[], Piece]] = [partial(piece, areas) for areas in _slices(len(labels["area"]), rows)]
        return ResultTable(name, [*lead, *axes[1:], *columns], pieces)

    components = statistics.component_means(result)
    return [
        table(
            "summary",
            ["year", "indicator"],
            names,
            lambda areas: np.moveaxis(summary.to_numpy()[areas], -1, 0),
        ),
        table(
            "population",
            ["year", "sex", "age"],
            names,
            lambda areas: statistics.population_statistics(result, areas, levels),
        ),
        table("components", ["step"], COMPONENTS, lambda areas: np.moveaxis(components[areas], -1, 0)),
    ]
