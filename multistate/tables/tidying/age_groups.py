"""Age groups that depend on the table's other groups: shared bounds, open classes and overlaps."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from multistate.problems import Log, listing
from multistate.tables.labels.ages import Age, parse_age
from multistate.tables.labels.words import plain
from multistate.tables.layout.columns import Column, Rows, column_of
from multistate.tables.tidying.context import SheetContext
from multistate.tables.tidying.totals import compare


def bounds(column: Column) -> list[Age | None]:
    """The ages of a column's labels. In `0-5, 5-10, ...` each upper bound belongs to the next group."""
    ages = [age if isinstance(age := parse_age(label), tuple) else None for label in column.labels]
    lows = {age[0] for age in ages if age}
    ranges = [age for age, label in zip(ages, column.labels) if age and _is_range(label)]
    shared = sum(high - 1 in lows and high - low > 1 for low, high in ranges)
    if shared >= max(len(ranges) - 1, 2) and len(ranges) > 0.7 * len(lows):
        ages = [(age[0], age[1] - 1) if age and age in ranges else age for age in ages]
    ends = {age[1] for age in ages if age}
    return [
        (age[0] + 1, age[1]) if age and _is_over(label) and age[0] + 1 in ends else age
        for age, label in zip(ages, column.labels)
    ]


def _is_over(label: str) -> bool:
    """`über 65` is 65+ after `60-64`, and 66+ after `61-65`."""
    return re.match(r"(>|über|ü|over) ?\d", plain(label)) is not None


def _is_range(label: str) -> bool:
    return re.fullmatch(r"\D*\d+ ?(-|to|bis) ?\d+\D*", plain(label)) is not None


def with_open_class(rows: Rows, context: SheetContext) -> Rows:
    """Eurostat's `Y_OPEN` begins, in each series, after the highest age that has a figure."""
    column = rows.find("age")
    if not column or not any(map(_is_open_class, column.labels)):
        return rows
    ends = np.array([age[1] if age and math.isfinite(age[1]) else 0 for age in bounds(column)], int)
    series, is_open = rows.series(column), column.where(_is_open_class)
    tops = np.zeros(series.max() + 1, int)
    np.maximum.at(tops, series, np.where(np.isnan(rows.values), 0, ends[column.codes]))
    if not ends.any():
        return rows
    tops[tops == 0] = ends.max()
    labels = [*column.labels, *(f"{age}+" for age in range(ends.max() + 1))]
    codes = np.where(is_open, len(column.labels) + tops[series], column.codes)
    ages = replace(column_of(column.name, labels, codes, across=column.across), role="age")
    context.note("the open-ended age class begins after the highest age with a figure")
    return rows.swapped(column, ages.take(slice(None)))


def _is_open_class(label: str) -> bool:
    return plain(label) in ("y open", "open-ended age class", "offene altersklasse")


def _tiling(low: float, high: float, groups: Sequence[Age]) -> list[int] | None:
    """The finest run of groups that covers [low, high) exactly."""
    best: dict[float, list[int]] = {low: []}
    for at in sorted(range(len(groups)), key=groups.__getitem__):
        begin, end = groups[at]
        if begin in best and end <= high and len(best[begin]) + 1 > len(best.get(end, [])):
            best[end] = [*best[begin], at]
    return best.get(high)


def drop_overlaps(
    rows: Rows, column: Column, ages: Sequence[Age | None], counts: bool | None, log: Log, *, published: bool
) -> Rows:
    """Keep the finest age groups of each series. A group goes if finer ones with figures cover it exactly.

    In a publisher's file, finer groups that cover only a part of it go instead. Elsewhere that is an error,
    which is reported with the table's other faults.
    """
    spans = [age and (age[0], age[0] + 1 if np.isnan(age[1]) else age[1]) for age in ages]
    ordered = sorted({span for span in spans if span})
    if all(one[1] <= other[0] for one, other in pairwise(ordered)):
        return rows
    series = rows.series(column)
    present = np.zeros((series.max() + 1, len(spans)), bool)
    known = ~np.isnan(rows.values) if published else np.ones(len(series), bool)
    present[series[known], column.codes[known]] = True
    patterns, kind = np.unique(present, axis=0, return_inverse=True)
    dropped = np.zeros(patterns.shape, bool)
    for pattern, drop in zip(patterns, dropped):
        own = {at: span for at, span in enumerate(spans) if span and pattern[at]}
        for at, (low, high) in sorted(own.items(), key=lambda item: (item[1][1] - item[1][0], -item[1][0])):
            inner = [
                other
                for other, span in own.items()
                if not drop[other] and low <= span[0] and span[1] <= high and span != (low, high)
            ]
            if inner and _tiling(low, high, [own[other] for other in inner]):
                drop[at] = True
            elif published:
                drop[inner] = True
        kept = [span for at, span in own.items() if not drop[at]]
        lacking = {at: span for at, span in enumerate(spans) if span and not pattern[at]}
        for at, span in sorted(lacking.items(), key=lambda item: (item[1][1] - item[1][0], -item[1][0])):
            drop[at] = any(low < span[1] and span[0] < high for low, high in kept)  # others stand in for it
            kept += [] if drop[at] else [span]
    drop = dropped[kind.ravel()[series], column.codes]
    for code in np.unique(column.codes[drop & known]):
        low, high = spans[code] or (0, 0)
        inside = np.array([bool(span and low <= span[0] and span[1] <= high) for span in spans])[column.codes]
        compare(
            rows, series, drop & (column.codes == code), inside & ~drop, f"for age {column.labels[code]}", counts, log
        )
    if drop.any():
        log.note(
            "",
            "overlapping age groups are left out: "
            f"{listing(column.labels[code] for code in np.unique(column.codes[drop & known]))}",
        )
    return rows.take(~drop)
