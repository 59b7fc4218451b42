"""Totals and unknowns: a total is checked and never added to its parts, and an unknown is shared out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from leslie.arrays import Flags, Integers, ratio
from multistate.problems import Log
from multistate.tables.labels.words import is_total
from multistate.tables.layout.columns import Column, Rows
from multistate.tables.table import DIMENSIONS


def compare(rows: Rows, series: Integers, total: Flags, parts: Flags, what: str, counts: bool | None, log: Log) -> None:
    """Warn where a total differs from the sum of its parts by more than rounding explains."""
    size = series.max() + 1
    sums, terms = np.bincount(series[parts], rows.values[parts], size), np.bincount(series[parts], minlength=size)
    at = np.flatnonzero(total & (terms[series] > 0) & ~np.isnan(rows.values + sums[series]))
    if counts is False or not at.size:
        return
    given, summed = rows.values[at], sums[series[at]]
    gap = np.abs(given - summed)
    if counts is None and (np.median(ratio(gap, np.abs(given))) > 0.2 or np.nanmax(rows.values[parts]) < 1):  # rates
        return
    sample = rows.values[parts][:2000]
    unit = next(
        (
            10.0**-digits
            for digits in range(7)
            if not np.nanmax(np.abs(sample - sample.round(digits)), initial=0) > 1e-9
        ),
        1e-6,
    )
    rounding = unit * np.minimum(0.5 * terms[series[at]] + 0.5, 1.5 * np.sqrt(terms[series[at]]) + 0.5)
    if (wrong := gap > rounding + 1e-9 * np.abs(given)).any():
        worst = np.argmax(np.where(wrong, gap, 0))
        log.warn(
            f"line {rows.lines[at[worst]]}: the total {what} is {given[worst]:,.10g}, "
            f"but its parts sum to {summed[worst]:,.10g}"
            + (f" ({wrong.sum() - 1:,} more totals disagree)" if wrong.sum() > 1 else "")
        )


def drop_totals(rows: Rows, column: Column, total: Flags, counts: bool | None, log: Log) -> Rows:
    """Check a column's totals and leave them out. A column with nothing else is left out itself."""
    what = column.role or column.name
    if total.all():
        log.note("", f"the figures are totals over {what}")
        return rows.without(column)
    if not total.any():
        return rows
    compare(rows, rows.series(column), total, ~total, f"over {what}", counts, log)
    log.note("", f"{total.sum():,} totals over {what} are left out")
    return rows.take(~total)


def drop_subtotals(rows: Rows, counts: bool | None, log: Log) -> Rows:
    """Check and leave out rows that say `Total` in one column and leave others blank."""
    blank = [column for column in rows.columns if column.role in DIMENSIONS and "" in column.labels]
    if not blank:
        return rows
    marked = np.any([column.where(is_total) for column in rows.columns if not column.across], axis=0)
    total = marked & np.any([column.codes == column.labels.index("") for column in blank], axis=0)
    if not total.any():
        return rows
    over = [
        column
        for column in rows.columns
        if not column.across and column.where(lambda label: not label or is_total(label))[total].all()
    ]
    compare(rows, rows.series(*over), total, ~marked, "row", counts, log)
    log.note("", f"{len(np.unique(rows.lines[total])):,} total rows are left out")
    return rows.take(~total)


def spread_unknown(rows: Rows, column: Column, unknown: Flags, counts: bool | None, log: Log) -> Rows:
    """Share out the figures of unknown age or sex in proportion to the known ones."""
    if not unknown.any():
        return rows
    series, values = rows.series(column), np.nan_to_num(rows.values)
    extra, known = (
        np.bincount(series, np.where(part, np.abs(values) if part is not unknown else values, 0))
        for part in (unknown, ~unknown)
    )
    if counts is not False and extra.any():
        log.note("", f"{extra[known > 0].sum():,.10g} of unknown {column.role} are spread pro rata")
        if lost := extra[known == 0].sum():
            log.warn(f"{lost:,.10g} of unknown {column.role} are left out: their series have no other figures")
        rows = replace(rows, values=rows.values + np.abs(values) * ratio(extra, known)[series])
    return rows.take(~unknown)
