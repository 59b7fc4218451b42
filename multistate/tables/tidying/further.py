"""Columns that are no tidy ones: left out if they add nothing, read by their total, kept, or asked about."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from leslie.arrays import Flags, Integers
from multistate.problems import InputError, listing
from multistate.tables.labels import measures
from multistate.tables.labels.words import is_total, quoted
from multistate.tables.layout.columns import MEASURE, Column, Rows
from multistate.tables.layout.levels import nesting_of
from multistate.tables.table import DIMENSIONS
from multistate.tables.tidying import totals
from multistate.tables.tidying.context import SheetContext


def without_further_columns(rows: Rows, picks: set[str], context: SheetContext) -> Rows:
    """Without the columns that are no tidy ones. Raises InputError if a scenario needs to be told what to take."""
    unneeded: list[str] = []
    for column in [own for own in rows.columns if _identifies_rows(own)]:  # or else all others would seem unneeded
        if rows.series(column).max() + 1 == len(rows.values):
            unneeded.append(column.name)
            rows = rows.without(column)
    for at in reversed(range(len(rows.columns))):
        if rows.columns[at].role not in (*DIMENSIONS, "age_end"):
            rows = _resolved(rows, rows.columns[at], picks, unneeded, context)
    if unneeded:
        names = listing(reversed(unneeded))
        context.note(f"the columns {names} are not needed" if unneeded[1:] else f"the column {names} is not needed")
    return rows


def _identifies_rows(column: Column) -> bool:
    return column.role is None and len(column.labels) == len(column.codes) > 1 and column.mostly(str.isdecimal)


def _resolved(rows: Rows, column: Column, picks: set[str], unneeded: list[str], context: SheetContext) -> Rows:
    """A further column goes if it does not tell rows apart, or if it has a total to read."""
    if len(column.labels) == 1:
        return rows.without(column)
    if column.role == MEASURE and MEASURE not in picks:
        filled = np.flatnonzero(np.bincount(column.codes, ~np.isnan(rows.values)))
        if len(filled) == 1:
            context.note(f"the figures are those of {column.labels[filled[0]]}, as the other columns are empty")
            return rows.without(column).take(column.codes == filled[0])
    name, series = column.name, rows.series(column)
    without, within = series.max() + 1, rows.series().max() + 1
    if without > 0.9 * within:
        unneeded.append(name)
        if without < within:
            context.dropped.append(column)
        return rows.without(column)
    if name not in picks and (total := column.where(_total_test(column))).any():
        _warn_of_series_without_total(rows, series, total, name, context)
        totals.compare(rows, series, total, ~total, f"over {name}", context.selection.counts, context.log)
        context.note(f"of {name} ({listing(column.labels, 5)}) the total is read; `where` picks a part")
        return rows.without(column).take(total)
    if context.selection.key:
        raise _question(column, context)
    if name not in picks:
        _warn_of_sums(rows, column, context)
    return rows


def _warn_of_sums(rows: Rows, column: Column, context: SheetContext) -> None:
    """A further column that is kept may hold regions with their whole, or a total under an unknown name."""
    if len(column.labels) < 3 or any(map(measures.keys_of, column.labels[:200])):
        return
    parts = replace(column, role="part")  # a role of its own tells it from other further columns
    if sums := sorted(nesting_of(rows.swapped(column, parts), parts).hidden):
        name = "header" if column.role == MEASURE else quoted(column.name)
        context.log.warn(
            f"under {column.name}, the figures of {listing(sums, 4)} overlap those of others, so the rows must "
            f"not be added up. If these are regions, write `columns: {{region: {name}}}`; or else use `where`"
        )


def _total_test(column: Column) -> Callable[[str], bool]:
    """PxWeb calls a total after its column: `Nationality - total`."""
    if any(map(is_total, column.labels)):
        return is_total
    named = [label for label in column.labels if is_total(re.split(" - |, ", label)[-1])]
    return lambda label: named == [label] and column.role != MEASURE


def _warn_of_series_without_total(rows: Rows, series: Integers, total: Flags, name: str, context: SheetContext) -> None:
    lost = (np.bincount(series, total) == 0)[series] & (np.abs(rows.values) > 0)
    if lost.any():
        context.log.warn(
            f"of {name} the total is read, but the rows of line {listing(np.unique(rows.lines[lost]), 3)} have none, "
            "and are left out; `where` picks parts instead"
        )


def _question(column: Column, context: SheetContext) -> InputError:
    shown = [" ".join(names) for names in zip(*(part.labels for part in column.parts))]
    name, first = quoted(column.name), quoted(column.labels[0])
    if column.role != MEASURE:
        fix = f"pick one with `where: {{{name}: {first}}}`, or say what it is, like `columns: {{region: {name}}}`"
        return context.refuse(f"the rows also differ by {column.name}: {listing(shown, 6)}", fix)
    cause = f"there are several columns of figures: {listing(shown, 12)}"
    section = context.selection.key.partition(".")[0]
    for label in column.labels:
        for key in measures.keys_of(label):
            if key.startswith(f"{section}.") and not key.endswith(("exposure", "person_years")):
                return context.refuse(
                    cause, f"write `{key.partition('.')[2]}: {{file: ..., columns: {{value: '{label}'}}}}`"
                )
    fix = f"pick one with `columns: {{value: {first}}}`; if they are regions, write `columns: {{region: header}}`"
    return context.refuse(cause, fix)
