"""Totals and unknowns: a total is checked and never added to its parts, and an unknown is shared out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from leslie.arrays import Flags, Floats, Integers, ratio
from multistate.problems import Log
from multistate.tables.labels.words import is_total
from multistate.tables.layout.columns import Column, Rows
from multistate.tables.table import DIMENSIONS


def compare(rows: Rows, series: Integers, total: Flags, parts: Flags, what: str, counts: bool | None, log: Log) -> None:
    """Warn where a total differs from the sum of its parts by more than rounding explains."""
    if counts is False:
        return
    size = series.max() + 1
    sums = np.bincount(series[parts], rows.values[parts], size)
    terms = np.bincount(series[parts], minlength=size)
    at = np.flatnonzero(total & (terms[series] > 0) & ~np.isnan(rows.values + sums[series]))
    if not at.size:
        return
    given, summed = rows.values[at], sums[series[at]]
    gap = np.abs(given - summed)
    if counts is None and _look_like_rates(ratio(gap, np.abs(given)), rows.values[parts]):
        largest = np.zeros(size)
        np.fmax.at(largest, series[parts], rows.values[parts])
        are_whole = not np.nan_to_num(rows.values[parts] % 1).any()
        are_counted_again = are_whole and np.mean((largest[series[at]] <= given) & (given < summed)) > 0.9
        if not are_counted_again:  # a rate of all lies among those of its parts
            return
    wrong = gap > _rounding(rows.values[parts], terms[series[at]]) + 1e-9 * np.abs(given)
    if wrong.any():
        worst = np.argmax(np.where(wrong, gap, 0))
        others = f" ({wrong.sum() - 1:,} more totals disagree)" if wrong.sum() > 1 else ""
        log.warn(
            f"line {rows.lines[at[worst]]}: the total {what} is {given[worst]:,.10g}, "
            f"but its parts sum to {summed[worst]:,.10g}{_labelled(rows, at[worst])}{others}"
        )


def _labelled(rows: Rows, row: int) -> str:
    """The labels that tell a figure from the others: a line may hold many figures, and some formats have no lines."""
    labels = [column.labels[column.codes[row]] for column in rows.columns if column.role and len(column.labels) > 1]
    telling = [label for label in labels if label and not is_total(label)]
    return f", for {', '.join(telling)}" if telling else ""


def _look_like_rates(relative_gaps: Floats, parts: Floats) -> bool:
    """Rates do not add up to their totals, and most are below 1."""
    return bool(np.median(relative_gaps) > 0.2 or np.nanmax(parts) < 1)


def _rounding(parts: Floats, terms: Integers) -> Floats:
    """The gap that rounding explains between a total and the sum of n parts.

    In units of the last digit: 0.5 for the total, and for the parts 0.5 n or 1.5 sqrt(n), whichever is less.
    """
    return _last_digit(parts[:2000]) * (np.minimum(0.5 * terms, 1.5 * np.sqrt(terms)) + 0.5)


def _last_digit(figures: Floats) -> float:
    """The unit that figures are rounded to: 1, 0.1, and so on down to a millionth."""
    for digits in range(7):
        if np.nanmax(np.abs(figures - figures.round(digits)), initial=0) <= 1e-9:
            return 10.0**-digits
    return 1e-6


def drop_totals(rows: Rows, column: Column, total: Flags, parts: Flags, counts: bool | None, log: Log) -> Rows:
    """Check a column's totals against `parts`, and leave them out. A column with nothing else goes itself."""
    what = column.role or column.name
    if total.all():
        log.note("", f"the figures are totals over {what}")
        return rows.without(column)
    if not total.any():
        return rows
    compare(rows, rows.series(column), total, parts, f"over {what}", counts, log)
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
    extra = np.bincount(series, np.where(unknown, values, 0))
    known = np.bincount(series, np.where(unknown, 0, np.abs(values)))
    if counts is not False and extra.any():
        log.note("", f"{extra[known > 0].sum():,.10g} of unknown {column.role} are spread pro rata")
        if lost := extra[known == 0].sum():
            log.warn(f"{lost:,.10g} of unknown {column.role} are left out: their series have no other figures")
        rows = replace(rows, values=rows.values + np.abs(values) * ratio(extra, known)[series])
    return rows.take(~unknown)
