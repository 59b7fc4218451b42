"""Regions whose figures are the sums of others', where no codes say so."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from leslie.arrays import Integers
from multistate.tables.layout.columns import Column, Rows
from multistate.tables.layout.hierarchy import Mismatch, Nesting

Parts = dict[int, list[int]]
"""For a region, all that it contains, by their positions among the labels."""
_MOST_PARTS = 500
"""The longest run of regions that a subtotal is looked for in."""
_ODDS = 1000
"""Against a sum being met by chance."""


def nested_sums(rows: Rows, column: Column) -> Nesting:
    """The regions that are the sum of all others, or of those just above or below them."""
    if len(column.labels) < 3:
        return Nesting()
    sums = Sums(rows, column)
    parts = sums.proven()
    if (complete := _with_all_figures(rows, column)) is not None:
        parts = max(parts, Sums(*complete).proven(), key=len)
    suspects = []
    if sums.is_thin:
        likely = sums.with_whole(sums.subtotals(on_trust=True))
        covered = sums.share_within(likely)
        if covered == 1 and len(likely) > len(parts):
            parts = likely
        elif covered > 0.5:
            suspects = [sums.mismatch(parent, likely) for parent in likely if parent not in parts]
    return replace(nesting_from(parts, column), suspects=suspects)


def nesting_from(parts: Parts, column: Column) -> Nesting:
    """The sums are hidden. They must be in order, the smaller first."""
    around: dict[str, tuple[str, ...]] = {}
    for parent, inner in parts.items():
        for part in inner:
            around[column.labels[part]] = (*around.get(column.labels[part], ()), column.labels[parent])
    return Nesting(around, {column.labels[parent] for parent in parts})


def _with_all_figures(rows: Rows, column: Column) -> tuple[Rows, Column] | None:
    """The series in which no region with figures lacks one; None if that is all series, or none."""
    missing = np.isnan(rows.values)
    if not missing.any():
        return None
    has_figures = np.bincount(column.codes, ~missing, len(column.labels)) > 0
    series = rows.series(column)
    gaps = np.bincount(series, missing & has_figures[column.codes]) > 0
    if gaps.all() or not gaps.any():
        return None
    return Rows(rows.columns, np.where(gaps[series], 0, rows.values), rows.lines), column


class Sums:
    """Tests whether a region is the sum of others: first by the regions' totals, and then series by series."""

    def __init__(self, rows: Rows, column: Column) -> None:
        self.rows, self.column = rows, column
        self.values = np.nan_to_num(rows.values)
        self.sizes = np.bincount(column.codes, self.values, len(column.labels))
        self.is_thin = len(rows.values) <= 5 * len(column.labels)
        """A region has too few figures for their agreement to prove anything."""

    @cached_property
    def series(self) -> Integers:
        return self.rows.series(self.column)

    @cached_property
    def series_of_all_ages(self) -> Integers:
        """A whole may have other age groups than its parts."""
        return self.rows.series(self.column, *(own for own in self.rows.columns if own.role == "age"))

    @cached_property
    def unit(self) -> float:
        """The largest number that the regions' totals are all multiples of, down to a thousandth."""
        return float(np.gcd.reduce(np.round(np.minimum(np.abs(self.sizes), 1e15) * 1000).astype(np.int64))) / 1000 or 1

    @cached_property
    def as_listed(self) -> list[int]:
        """The regions in the order in which they first occur in the table."""
        first_row = np.zeros(len(self.sizes), int)
        first_row[self.column.codes[::-1]] = np.arange(len(self.values))[::-1]
        return np.argsort(first_row).tolist()

    def proven(self) -> Parts:
        return self.with_whole(self.subtotals())

    def is_sum(self, parent: int, parts: list[int], tolerance: float, tries: int) -> bool:
        """A region could be a sum by chance in one of so many `tries`, unless it has many figures or many digits."""
        size = abs(self.sizes[parent])
        gap = abs(self.sizes[parent] - self.sizes[parts].sum())
        if not size or gap > tolerance * size:
            return False
        step = size / len(parts) if tries > 1 else size
        if step >= _ODDS * tries * (self.unit + 2 * gap) and len(parts) > 1:
            return self.gap([parent], parts, self.series_of_all_ages) < tolerance * size
        varied = len(np.unique(self.values[self.column.codes == parent])) > 5
        return (varied or not tries) and self.gap([parent], parts, self.series) < tolerance * size

    def gap(self, some: list[int], others: list[int], series: Integers) -> float:
        """How far two sets of regions are apart: the sum over the `series` of the absolute difference."""
        signs = np.zeros(len(self.sizes))
        signs[others], signs[some] = -1, 1
        return float(np.abs(np.bincount(series, signs[self.column.codes] * self.values)).sum())

    def are_proportional(self, one: int, other: int) -> bool:
        """Whether two regions have the same share of their size in each series."""
        weights = np.zeros(len(self.sizes))
        weights[one], weights[other] = 1 / self.sizes[one], -1 / self.sizes[other]
        return bool(np.abs(np.bincount(self.series, weights[self.column.codes] * self.values)).sum() < 1e-6)

    def with_whole(self, parts: Parts) -> Parts:
        """Also the region, if there is one, that is the sum of all that are no subtotals, but for rounding."""
        regions = [at for at in range(len(self.sizes)) if at not in parts]
        largest = max(regions, key=lambda at: abs(self.sizes[at]))
        others = [at for at in regions if at != largest]
        if len(others) > 1 and self.is_sum(largest, others, 2e-3, tries=1):
            return parts | {largest: [at for at in range(len(self.sizes)) if at != largest]}
        return parts

    def subtotals(self, *, on_trust: bool = False) -> Parts:
        """The regions that are exactly the sum of some just above or below them.

        If there are such, then a region that equals its neighbour is the subtotal of that one alone.
        """
        tries = 0 if on_trust else len(self.sizes)
        found = self._subtotals(tries, 0)
        place = {region: at for at, region in enumerate(self.as_listed)}
        side = int(np.sign(sum(np.sign(place[parts[0]] - place[parent]) for parent, parts in found.items())))
        has_equals = side and (np.diff(self.sizes[self.as_listed]) == 0).any()
        found = self._subtotals(tries, side) if has_equals else found
        is_round = on_trust and np.abs(self.sizes).max() < _ODDS * self.unit
        return {} if is_round else found

    def _subtotals(self, tries: int, side: int) -> Parts:
        """`side` is 1 if one region alone may be the part of the one above it, and -1 if of the one below."""
        order = np.array(self.as_listed, int)
        subtotals: Parts = {}
        candidates = sorted(range(len(order)) if not side else order[::side].tolist(), key=self.sizes.__getitem__)
        for parent in candidates:
            at = int((order == parent).argmax())
            below = order[at + 1 : at + _MOST_PARTS]
            above = order[max(at - _MOST_PARTS, 0) : at][::-1]
            for neighbours, direction in (below, 1), (above, -1):
                run, total = self._enough_to_fill(parent, neighbours)
                if abs(self.sizes[parent] - total) > 1e-6 * abs(self.sizes[parent]):
                    continue
                possible = self._can_be_parts(parent, run) or (direction == side and len(run) == 1)
                if possible and self.is_sum(parent, run, 1e-9, tries):
                    inner_subtotals = [inner for inner, parts in subtotals.items() if parts[0] in run]
                    subtotals[parent] = run + inner_subtotals
                    order = np.delete(order, at)
                    break
        return subtotals

    def _can_be_parts(self, parent: int, run: list[int]) -> bool:
        """One region alone is a part if its key says so, as 02000 is all of 02."""
        code = self.column.labels[parent]
        keyed = len(run) == 1 and code.isdecimal() and len(self.column.labels[run[0]]) >= len(code) + 3
        return (keyed and self.column.labels[run[0]].startswith(code)) or int(np.count_nonzero(self.sizes[run])) > 1

    def _enough_to_fill(self, parent: int, neighbours: Integers) -> tuple[list[int], float]:
        """The first of some regions, as many as it takes to reach the size of `parent`; and their size."""
        running_total = self.sizes[neighbours].cumsum()
        count = min(int(running_total.searchsorted(self.sizes[parent] * (1 - 1e-9))) + 1, len(neighbours))
        return neighbours[:count].tolist(), running_total[count - 1] if count else 0.0

    def share_within(self, parts: Parts) -> float:
        """The share of the finest regions with figures that lie within some subtotal."""
        inner = {part for own in parts.values() for part in own}
        finest = [at for at in np.flatnonzero(self.sizes).tolist() if at not in parts]
        return sum(at in inner for at in finest) / max(len(finest), 1)

    def mismatch(self, parent: int, parts: Parts) -> Mismatch:
        finest = [part for part in parts[parent] if part not in parts]
        return Mismatch(self.column.labels[parent], 0, self.sizes[parent], self.sizes[finest].sum())
