"""Age groups that depend on the table's other groups: shared bounds, open classes and overlaps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from leslie.arrays import Flags
from multistate.problems import Log, listing
from multistate.tables.labels.ages import Age, is_over, is_range, parse_age
from multistate.tables.labels.words import plain
from multistate.tables.layout.columns import Column, Rows, column_of
from multistate.tables.tidying.context import SheetContext
from multistate.tables.tidying.totals import compare


def bounds(column: Column) -> list[Age | None]:
    """The ages of a column's labels. In `0-5, 5-10, ...` each upper bound belongs to the next group.

    `over 65` is 65+ after `60-64`, and 66+ after `61-65`.
    """
    ages = [age if isinstance(age := parse_age(label), tuple) else None for label in column.labels]
    lows = {age[0] for age in ages if age}
    ranges = [age for age, label in zip(ages, column.labels) if age and is_range(label)]
    shared = sum(high - 1 in lows and high - low > 1 for low, high in ranges)
    nearly_all_share = shared >= max(len(ranges) - 1, 2)
    mostly_ranges = len(ranges) > 0.7 * len(lows)
    if nearly_all_share and mostly_ranges:
        ages = [(age[0], age[1] - 1) if age and age in ranges else age for age in ages]
    ends = {age[1] for age in ages if age}
    if len(lows) > 2:  # `85-` is open if it comes last
        ages = [
            (age[0], math.inf) if age and age[0] == max(lows) and label.endswith("-") else age
            for age, label in zip(ages, column.labels)
        ]
    return [
        (age[0] + 1, age[1]) if age and is_over(label) and age[0] + 1 in ends else age
        for age, label in zip(ages, column.labels)
    ]


def with_open_class(rows: Rows, context: SheetContext) -> Rows:
    """Eurostat's `Y_OPEN` begins, in each series, after the highest age that has a figure."""
    column = rows.find("age")
    if not column or not any(map(_is_open_class, column.labels)):
        return rows
    ends = np.array([_span(age)[1] if age and not math.isinf(age[1]) else 0 for age in bounds(column)], int)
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


def drop_overlaps(
    rows: Rows, column: Column, ages: Sequence[Age | None], counts: bool | None, log: Log, *, published: bool
) -> Rows:
    """Keep the finest age groups of each series. A group goes if finer ones with figures cover it exactly.

    In a publisher's file, finer groups that cover only a part of it go instead. Elsewhere that is an error,
    which is reported with the table's other faults.
    """
    spans = {code: _span(age) for code, age in enumerate(ages) if age}
    ordered = sorted(set(spans.values()))
    if all(one[1] <= other[0] for one, other in pairwise(ordered)):
        return rows
    series = rows.series(column)
    known = ~np.isnan(rows.values) if published else np.ones(len(series), bool)
    present = np.zeros((series.max() + 1, len(ages)), bool)
    present[series[known], column.codes[known]] = True
    # Series that have figures for the same groups share a pattern, which is decided once.
    patterns, pattern_of_series = np.unique(present, axis=0, return_inverse=True)
    superfluous = np.array([_superfluous(spans, pattern, published=published) for pattern in patterns])
    drop = superfluous[pattern_of_series.ravel()[series], column.codes]
    dropped_groups = np.unique(column.codes[drop & known])
    for code in dropped_groups:
        inner = [other for other, span in spans.items() if _lies_within(span, spans[code])]
        total = drop & (column.codes == code)
        parts = ~drop & np.isin(column.codes, inner)
        compare(rows, series, total, parts, f"for age {column.labels[code]}", counts, log)
    if drop.any():
        labels = listing(column.labels[code] for code in dropped_groups)
        log.note("", f"overlapping age groups are left out: {labels}")
    return rows.take(~drop)


def _span(age: Age) -> Age:
    """A bare number counts as a single year."""
    low, high = age
    return low, low + 1 if math.isnan(high) else high


def _lies_within(inner: Age, outer: Age) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def _overlap(one: Age, other: Age) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def _superfluous(spans: dict[int, Age], has_figure: Flags, *, published: bool) -> Flags:
    """For each age label, whether a series that has figures for some of them does without it."""
    narrowest_first = sorted(spans, key=lambda code: (spans[code][1] - spans[code][0], -spans[code][0]))
    given = [code for code in narrowest_first if has_figure[code]]
    lacking = [code for code in narrowest_first if not has_figure[code]]
    drop = np.zeros(len(has_figure), bool)
    for code in given:
        finer = [other for other in given if spans[other] != spans[code] and _lies_within(spans[other], spans[code])]
        finer = [other for other in finer if not drop[other]]
        if _is_tiled(spans[code], [spans[other] for other in finer]):
            drop[code] = True
        elif published:
            drop[finer] = True
    kept = [spans[code] for code in given if not drop[code]]
    for code in lacking:
        if any(_overlap(span, spans[code]) for span in kept):  # others stand in for it
            drop[code] = True
        else:
            kept.append(spans[code])
    return drop


def _is_tiled(whole: Age, groups: Sequence[Age]) -> bool:
    """Whether some of the groups, laid end to end, cover `whole` exactly."""
    reached: set[float] = {whole[0]}
    for low, high in sorted(groups):
        if low in reached:
            reached.add(high)
    return whole[1] in reached
