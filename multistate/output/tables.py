"""The three tables of a run, as pieces of text."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from leslie.pieces import in_order, slices
from multistate.analysis import statistics
from multistate.analysis.condensed import component_means
from multistate.analysis.summaries import indicator_statistics
from multistate.engine.jobs import COMPONENTS
from multistate.output import csvfile
from multistate.output.digits import MOST_DIGITS

PIECE_ROWS = 50_000
DIGITS = 7
"""Significant digits of the people by sex and age, and of all figures from draws that were held in 32 bits."""


@dataclass(frozen=True)
class ResultTable:
    name: str
    header: list[str]
    pieces: Callable[[], Generator[Any, None, None]]
    """Gives the bytes of the rows, for some areas at a time."""


def result_tables(condensed: xr.Dataset) -> list[ResultTable]:
    """summary, population and components of one variant, with the digits of its format version."""
    labels = {name: condensed[name].to_numpy().tolist() for name in ("area", "year", "step", "sex", "age", "indicator")}
    groups, levels = statistics.group_names(condensed), statistics.levels_of(condensed)
    lead, names = ["variant", "region", *["group"] * bool(groups), "year"], statistics.statistic_names(levels)
    summary, components = indicator_statistics(condensed).to_numpy(), component_means(condensed)
    to_balance = MOST_DIGITS if summary.dtype == np.float64 else DIGITS
    is_exact = condensed.attrs["format_version"] == 1

    def table(
        name: str, axes: list[str], columns: Sequence[str], digits: int, values: Callable[[slice], Any]
    ) -> ResultTable:
        within = [*[groups] * bool(groups), *(labels[axis] for axis in axes)]

        def piece(areas: slice) -> Any:
            rows = [[condensed.attrs["variant"]], labels["area"][areas], *within]
            return csvfile.encode_rows(rows, values(areas), None if is_exact else digits)

        parts = slices(len(labels["area"]), math.prod(map(len, within)), PIECE_ROWS)
        return ResultTable(name, [*lead, *axes[1:], *columns], lambda: in_order(piece, parts))

    def people(areas: slice) -> Any:
        return statistics.population_statistics(condensed, areas, levels)

    return [
        table("summary", ["year", "indicator"], names, to_balance, lambda areas: np.moveaxis(summary[areas], -1, 0)),
        table("population", ["year", "sex", "age"], names, DIGITS, people),
        table("components", ["step"], COMPONENTS, to_balance, lambda areas: np.moveaxis(components[areas], -1, 0)),
    ]
