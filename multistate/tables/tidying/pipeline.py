"""One sheet to one tidy table: layout, labels, the user's selection, figures, and then totals."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from leslie.arrays import Flags
from multistate.problems import choose_from, listing
from multistate.tables.formats.sheets import Sheet
from multistate.tables.labels.ages import parse_age
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import TOTAL, UNKNOWN, is_total, plain
from multistate.tables.layout.columns import MEASURE, Column, Rows
from multistate.tables.layout.dimensions import identify
from multistate.tables.layout.hierarchy import Nesting
from multistate.tables.layout.melt import Melted, melt
from multistate.tables.layout.outline import Layout, find_layout, renamings, seen
from multistate.tables.publishers.recognition import recognise
from multistate.tables.table import DIMENSIONS, Selection, Table
from multistate.tables.tidying import age_groups, cells, cohorts, frame, totals
from multistate.tables.tidying.context import SheetContext
from multistate.tables.tidying.selection import (
    chosen_rows,
    warn_of_other_measure,
    warn_of_unknown_names,
    without_further_columns,
)

_PLACES = ("region", "origin", "destination")
_WHOLE = re.compile(r"(?i)gesamtstadt|.+[ ,(](insgesamt|gesamt|zusammen|total)\)?")


def read_sheet(sheet: Sheet, name: str, selection: Selection, implied: dict[str, str]) -> Table:
    """The table in a sheet. `implied` are labels that the sheet's name gives all its figures."""
    publisher = recognise(sheet)
    context = SheetContext(name, selection, publisher)
    if publisher.known:
        context.note(f"recognised as: {publisher.name}")
    sheet = publisher.prepared(sheet)
    layout = find_layout(sheet, name, selection.columns)
    melted = _melted(sheet, layout, context)
    columns = _identified(melted, publisher.implied(layout.titles) | implied, context)
    kept, picks = chosen_rows(columns, len(melted.lines), context)
    warn_of_unknown_names(layout.header, [*melted.columns, *columns], context)
    rows = cells.read_figures(sheet, melted, columns, kept, context)
    rows = totals.drop_subtotals(rows, selection.counts, context.log)
    rows = age_groups.with_open_class(rows, context)
    rows = cohorts.without_cohorts(rows, layout.titles, context)
    rows = cells.legible(rows, context)
    rows = frame.per_year(rows, context)
    warn_of_other_measure(rows, context)
    rows = without_further_columns(rows, picks, context)
    rows = _without_totals(rows, context)
    nesting = _nesting(rows, picks, context)
    return _table(rows, nesting, context)


def _melted(sheet: Sheet, layout: Layout, context: SheetContext) -> Melted:
    melted = melt(sheet, layout, context.name, merged_cells=context.publisher.merged_cells)
    if not len(melted.lines):
        raise context.refuse("the table has no rows. It begins:" + seen(sheet), "add them below the header")
    if layout.titles or melted.skipped:
        context.note(f"rows of text left out: {len(layout.titles)} above the table, {len(melted.skipped)} below")
    if layout.derived:
        context.note(f"columns left out: {listing(layout.derived)}")
    context.log.problems += melted.problems
    return melted


def _identified(melted: Melted, implied: dict[str, str], context: SheetContext) -> list[Column]:
    """The columns of labels with their roles, and a column for each label that holds for all figures."""
    publisher, named = context.publisher, renamings(context.selection.columns)
    columns = identify(melted.columns, named, publisher.are_regions, context.log)
    for own, role in named.items():
        columns = _as_named(columns, own, role, context)
    for key, label in implied.items():
        if all(column.role != key for column in columns):
            role = "region" if key == "area" and "region" in map(plain, context.selection.where) else key
            codes = np.zeros(len(melted.lines), np.int32)
            columns.append(Column(key, codes, (label,), role=role if role in DIMENSIONS else None))
            context.note(f"{key}: {label}")
    return [column.led_by(publisher.region_labels(column)) if column.role in _PLACES else column for column in columns]


def _as_named(columns: list[Column], own: str, role: str, context: SheetContext) -> list[Column]:
    """Check an entry of the user's `columns`. The name `header` stands for the heads of the figures."""
    if role not in (*DIMENSIONS, "value"):
        raise context.refuse(f"`columns`: '{role}' is no tidy column", choose_from(role, (*DIMENSIONS, "value")))
    if role == "value" or any(column.role == role for column in columns):
        return columns
    if own != "header" or all(column.role != MEASURE for column in columns):
        known = [column.name for column in columns if not column.across]
        raise context.refuse(f"`columns`: there is no column '{own}'", choose_from(own, known))
    return [replace(column, role=role) if column.role == MEASURE else column for column in columns]


def _without_totals(rows: Rows, context: SheetContext) -> Rows:
    counts, log = context.selection.counts, context.log
    if column := rows.find("age"):
        rows = age_groups.drop_overlaps(
            rows, column, age_groups.bounds(column), counts, log, published=context.publisher.known
        )
    for role in reversed(DIMENSIONS):
        if (column := rows.find(role)) and TOTAL in _kinds(column):
            rows = totals.drop_totals(rows, column, _rows_of_kind(column, TOTAL), counts, log)
    for role in reversed(DIMENSIONS):
        if (column := rows.find(role)) and UNKNOWN in _kinds(column):
            rows = totals.spread_unknown(rows, column, _rows_of_kind(column, UNKNOWN), counts, log)
    return rows


def _rows_of_kind(column: Column, kind: str) -> Flags:
    return np.array([own == kind for own in _kinds(column)])[column.codes]


def _kinds(column: Column) -> list[object]:
    """For each label, TOTAL or UNKNOWN if it is one. `All` is the name of a population without regions."""
    if column.role in ("age", "sex"):
        return list(map(parse_age if column.role == "age" else parse_sex, column.labels))
    marked = [is_total(label) and plain(label) != "all" for label in column.labels]
    if column.role in _PLACES and len(marked) > 2 and not any(marked):
        wholes = [_WHOLE.fullmatch(label) is not None for label in column.labels]
        marked = wholes if sum(wholes) == 1 else marked
    return [TOTAL if total else None for total in marked]


def _nesting(rows: Rows, picks: set[str], context: SheetContext) -> Nesting:
    """How the regions lie within each other. Those that `where` asks for are never hidden."""
    column = rows.find("region")
    if not column or context.selection.counts is False:
        return Nesting()
    nesting = context.publisher.nesting(rows, column)
    if "region" in picks or nesting.hidden == set(column.labels):
        return replace(nesting, hidden=set())
    if nesting.hidden:
        hidden = listing(sorted(nesting.hidden))
        context.note(f"left out unless `regions` names them, as they overlap others or are empty: {hidden}")
    if nesting.overfull and context.selection.counts:
        context.log.warn(
            f"the regions within {listing(nesting.overfull)} sum to more than the whole, as old and new "
            "boundaries do: name those to use in `regions`"
        )
    return nesting


def _aliases(rows: Rows) -> dict[str, tuple[str, ...]]:
    return {
        code: tuple(dict.fromkeys(name for name in names if name and name != code))
        for column in rows.columns
        if column.role in _PLACES and column.twins
        for code, *names in zip(*(part.labels for part in column.parts))
    }


def _table(rows: Rows, nesting: Nesting, context: SheetContext) -> Table:
    publisher, log = context.publisher, context.log
    if across := [column.role or column.name for column in rows.columns if column.across]:
        context.note(f"{' and '.join(across)} read from the header")
    periods = frame.periods_of(rows, context)
    return Table(
        context.name,
        frame.as_frame(rows),
        problems=tuple(log.problems),
        notes=tuple(log.notes.get("", ())),
        warnings=(*log.warnings, *publisher.cautions()),
        aliases=_aliases(rows),
        date=frame.date_of(rows) or publisher.date(),
        periods=periods,
        published=publisher.known,
        credit=publisher.credit,
        around=nesting.around,
        hidden=frozenset(nesting.hidden),
        thousands=publisher.in_thousands(),
    )
