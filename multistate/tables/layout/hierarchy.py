"""Regions that contain other regions of the same table."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from leslie.arrays import Floats, Integers
from multistate.tables.labels.periods import parse_period
from multistate.tables.layout.columns import Column, Rows

_MOST_PARTS = 500
"""The longest run of regions that a subtotal is looked for in."""


@dataclass(frozen=True)
class Nesting:
    around: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """For a region, those that contain it, the nearest first."""
    hidden: set[str] = field(default_factory=set)
    """Regions that are not of the finest level, or are empty."""
    overfull: list[str] = field(default_factory=list)
    """Regions whose parts sum to more than they do."""


def nested_codes(rows: Rows, column: Column, whole: str | None) -> Nesting:
    """For codes that begin with their parent's. `whole` is the root.

    The finest level is made of regions that have figures and together fill their parent, in the last year that
    has figures for both.
    """
    sizes = dict(zip(column.labels, _by_year(rows, column)))
    around = {code: others for code in sizes if code != whole and (others := _ancestors(code, whole, sizes))}
    hidden = {code for code, size in sizes.items() if not size.any()}
    within: dict[str, Floats] = {}
    for code, others in around.items():
        if code not in hidden:
            within[others[0]] = within.get(others[0], 0) + sizes[code]
    overfull = []
    for parent, parts in within.items():
        in_both = (parts != 0) & (sizes[parent] != 0)
        shares = parts[in_both] / sizes[parent][in_both]
        if parent == whole or not shares.size or shares[-1] > 0.97:
            hidden.add(parent)
        else:
            hidden |= {code for code, others in around.items() if parent in others}
        if shares.size and shares.max() > 1.03:
            overfull.append(parent)
    return Nesting(around, hidden, overfull)


def _ancestors(code: str, whole: str | None, known: dict[str, Floats]) -> tuple[str, ...]:
    beginnings = [code[:cut] for cut in range(len(code) - 1, 0, -1)]
    return tuple(other for other in (*beginnings, whole) if other in known)


def _by_year(rows: Rows, column: Column) -> Floats:
    """[region, year] sums, with the years in order."""
    year, count = np.zeros(len(rows.values), int), 1
    if years := rows.find("year"):
        numbers = [period.year if (period := parse_period(label)) else 0 for label in years.labels]
        year, count = np.argsort(np.argsort(numbers))[years.codes], len(numbers)
    sums = np.bincount(column.codes * count + year, np.nan_to_num(rows.values), len(column.labels) * count)
    return np.asarray(sums, float).reshape(-1, count)


def nested_sums(rows: Rows, column: Column) -> Nesting:
    """For regions without such codes: those whose figures are the sums of others'."""
    if len(column.labels) < 3 or len(rows.values) <= 5 * len(column.labels):
        return Nesting()
    sums = _Sums(rows, column)
    parts = sums.subtotals()
    if (whole := sums.whole([at for at in range(len(column.labels)) if at not in parts])) is not None:
        parts[whole] = [at for at in range(len(column.labels)) if at != whole]
    around: dict[str, tuple[str, ...]] = {}
    for parent, inner in parts.items():
        for part in inner:
            around[column.labels[part]] = (*around.get(column.labels[part], ()), column.labels[parent])
    return Nesting(around, {column.labels[parent] for parent in parts})


class _Sums:
    """Tests whether a region is the sum of others: first by the regions' totals, and then series by series."""

    def __init__(self, rows: Rows, column: Column) -> None:
        self.rows, self.column = rows, column
        self.values = np.nan_to_num(rows.values)
        self.sizes = np.bincount(column.codes, self.values, len(column.labels))

    @cached_property
    def series(self) -> Integers:
        return self.rows.series(self.column)

    def is_sum(self, parent: int, parts: list[int], tolerance: float) -> bool:
        """A region with few different figures could be a sum by chance, and does not count."""
        size = abs(self.sizes[parent])
        if not size or abs(self.sizes[parent] - self.sizes[parts].sum()) > tolerance * size:
            return False
        signs = np.zeros(len(self.sizes))
        signs[parts], signs[parent] = -1, 1
        gaps = np.bincount(self.series, signs[self.column.codes] * self.values)
        return np.abs(gaps).sum() < tolerance * size and len(np.unique(self.values[self.column.codes == parent])) > 5

    def whole(self, regions: list[int]) -> int | None:
        """The one among some regions that is the sum of all the others, but for rounding."""
        largest = max(regions, key=lambda at: abs(self.sizes[at]))
        others = [at for at in regions if at != largest]
        return largest if len(others) > 1 and self.is_sum(largest, others, 2e-3) else None

    def _can_be_parts(self, parent: int, run: list[int]) -> bool:
        """One region alone is a part only if its key says so, as 02000 is all of 02."""
        code = self.column.labels[parent]
        keyed = len(run) == 1 and code.isdecimal() and len(self.column.labels[run[0]]) >= len(code) + 3
        return (keyed and self.column.labels[run[0]].startswith(code)) or int(np.count_nonzero(self.sizes[run])) > 1

    def subtotals(self) -> dict[int, list[int]]:
        """The regions that are exactly the sum of some just above or below them, with all that they contain."""
        order = self._as_listed()
        subtotals: dict[int, list[int]] = {}
        for parent in np.argsort(self.sizes, kind="stable").tolist():
            at = order.index(parent)
            below = order[at + 1 : at + _MOST_PARTS]
            above = order[max(at - _MOST_PARTS, 0) : at][::-1]
            for neighbours in below, above:
                run = self._enough_to_fill(parent, neighbours)
                if self._can_be_parts(parent, run) and self.is_sum(parent, run, 1e-9):
                    inner_subtotals = [inner for inner, parts in subtotals.items() if parts[0] in run]
                    subtotals[parent] = run + inner_subtotals
                    del order[at]
                    break
        return subtotals

    def _as_listed(self) -> list[int]:
        """The regions in the order in which they first occur in the table."""
        first_row = np.zeros(len(self.sizes), int)
        first_row[self.column.codes[::-1]] = np.arange(len(self.values))[::-1]
        return np.argsort(first_row).tolist()

    def _enough_to_fill(self, parent: int, neighbours: list[int]) -> list[int]:
        """The first of some regions, as many as it takes to reach the size of `parent`."""
        running_total = np.cumsum(self.sizes[neighbours])
        last = np.searchsorted(running_total, self.sizes[parent] * (1 - 1e-9))
        return neighbours[: last + 1]
