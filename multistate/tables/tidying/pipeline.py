"""One sheet to one tidy table: layout, labels, the user's selection, figures, and then totals."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from leslie.arrays import Flags, Integers
from multistate.problems import choose_from, listing
from multistate.tables.formats.ranges import cropped
from multistate.tables.formats.sheets import Sheet
from multistate.tables.labels.ages import parse_age
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import TOTAL, UNKNOWN, is_total, plain
from multistate.tables.layout.blocks import folded_under
from multistate.tables.layout.columns import MEASURE, Column, Rows
from multistate.tables.layout.dimensions import identify
from multistate.tables.layout.hierarchy import Nesting
from multistate.tables.layout.melt import Melted, melt
from multistate.tables.layout.outline import Layout, find_layout, renamings, seen
from multistate.tables.layout.sex_blocks import with_headings_in_front
from multistate.tables.publishers.recognition import recognise
from multistate.tables.table import DIMENSIONS, Selection, Table
from multistate.tables.tidying import (
    age_groups,
    cells,
    cohorts,
    frame,
    meanings,
    overlaps,
    repeats,
    seasons,
    titles,
    totals,
)
from multistate.tables.tidying.context import SheetContext
from multistate.tables.tidying.further import without_further_columns
from multistate.tables.tidying.selection import chosen_rows, warn_of_other_measure, warn_of_unknown_names

_PLACES = ("region", "origin", "destination")
_WHOLE = re.compile(r"(?i)gesamtstadt|.+[ ,(](insgesamt|gesamt|zusammen|total)\)?")


def read_sheet(sheet: Sheet, name: str, selection: Selection, implied: dict[str, str]) -> Table:
    """The table in a sheet. `implied` are labels that the sheet's name gives all its figures."""
    context = SheetContext(name, selection, recognise(sheet))
    if context.publisher.known:
        context.note(f"recognised as: {context.publisher.name}")
    for warning in sheet.warnings:
        context.log.warn(warning)
    sheet, layout = _laid_out(sheet, context)
    melted = meanings.with_stated_meanings(_melted(sheet, layout, context), context)
    figures = cells.parsed(sheet, melted, context)
    columns = _identified(melted, context.publisher.implied(layout.titles), implied, context)
    columns = _with_stated_sex(columns, len(melted.lines), titles.stated_sex(layout.titles, sheet.name), context)
    columns = seasons.with_seasons_apart(columns, context)
    columns = meanings.with_found_totals(columns, figures.values, context)
    kept, picks = chosen_rows(columns, len(melted.lines), context)
    cells.report_surplus(melted, _lines_passed_over(melted, columns, layout, kept, picks), context)
    warn_of_unknown_names(layout.header, [*melted.columns, *columns], context)
    rows = cells.read_figures(figures, melted, columns, kept, context)
    rows = totals.drop_subtotals(rows, selection.counts, context.log)
    rows = age_groups.with_open_class(rows, context)
    rows = cohorts.without_cohorts(rows, layout.titles, context)
    rows = cells.legible(rows, context)
    rows = seasons.by_whole_years(rows, picks, context)
    rows = frame.per_year(rows, context)
    warn_of_other_measure(rows, context)
    said = titles.what_is_said(rows, layout.titles, sheet.name)
    has_ages_reached = cohorts.has_ages_reached(rows, context)
    rows = without_further_columns(rows, picks, context)
    rows, nesting = _without_totals(rows, picks, context)
    if has_ages_reached:
        rows = cohorts.with_completed_ages(rows, context)
    table = _table(rows, nesting, said, context)
    return replace(table, repeats=repeats.likely_cause(rows, sheet, layout, context.dropped))


def _laid_out(sheet: Sheet, context: SheetContext) -> tuple[Sheet, Layout]:
    """The sheet in the usual form. A publisher's rules for that hold only for cells that are still recognised."""
    name, selection, publisher = context.name, context.selection, context.publisher
    part = cropped(sheet, name, selection)
    own = publisher if part is sheet else recognise(replace(part, titles=()))
    if type(own) is type(publisher):
        part = replace(own.prepared(part), titles=part.titles) if own.known else part
    part = with_headings_in_front(part)
    layout = find_layout(part, name, selection)
    if folded := folded_under(part, layout):
        context.note("blocks that stand side by side are read as one")
        return folded, find_layout(folded, name, selection)
    return part, layout


def _melted(sheet: Sheet, layout: Layout, context: SheetContext) -> Melted:
    melted = melt(sheet, layout, context.selection.wanted, merged_cells=context.publisher.merged_cells)
    if not len(melted.lines):
        raise context.refuse("the table has no rows. It begins:" + seen(sheet), "add them below the header")
    if (layout.titles or melted.skipped) and not sheet.cube:
        context.note(f"rows of text left out: {len(layout.titles)} above the table, {len(melted.skipped)} below")
    if layout.derived:
        context.note(f"columns left out: {listing(layout.derived)}")
    if layout.headless:
        first, last = sheet.lines[layout.top], sheet.lines[layout.body - 1]
        context.log.warn(
            f"the figures in column {listing(layout.headless)} have no head, and are not read as figures. The header "
            f"is taken to be `header: [{first}, {last}]`; give other lines, or the table's own range with `cells`"
        )
    return melted


def _lines_passed_over(melted: Melted, columns: list[Column], layout: Layout, kept: Flags, picks: set[str]) -> Integers:
    """Those that `where` leaves out by their first cell. In a row with a cell too many, the others may have slipped."""
    for column in columns if melted.surplus else ():
        is_first = not column.across and layout.labels.get(0) in [part.name for part in column.parts]
        if is_first and (column.role or column.name) in picks:
            return melted.lines[~np.isin(column.codes, column.codes[kept])]
    return melted.lines[:0]


def _identified(
    melted: Melted, of_titles: dict[str, str], of_sheet: dict[str, str], context: SheetContext
) -> list[Column]:
    """The columns of labels with their roles, and a column for each label that holds for all figures."""
    publisher, named = context.publisher, renamings(context.selection.columns)
    columns = identify(melted.columns, named, context.selection.label_columns, publisher.are_regions, context.log)
    for own, role in named.items():
        columns = _as_named(columns, own, role, context)
    for key, label in (of_titles | of_sheet).items():
        if all(column.role != key for column in columns):
            role = "region" if key == "area" and "region" in map(plain, context.selection.where) else key
            codes = np.zeros(len(melted.lines), np.int32)
            columns.append(Column(key, codes, (label,), role=role if role in DIMENSIONS else None))
            if key not in of_sheet:
                context.note(f"{key}: {label}")
    return [column.led_by(publisher.region_labels(column)) if column.role in _PLACES else column for column in columns]


def _with_stated_sex(columns: list[Column], count: int, sex: str | None, context: SheetContext) -> list[Column]:
    """Rates of one sex may be meant for both, so only a population takes the sex from its titles."""
    if sex is None or any(column.role == "sex" for column in columns):
        return columns
    if context.selection.of_people:
        context.note(f"sex: {sex}")
        return [*columns, Column("sex", np.zeros(count, np.int32), (sex,), role="sex")]
    if not context.selection.key.startswith("fertility"):
        context.log.warn(f"the table is headed {sex}, but has no column of sexes, and so is used for all")
    return columns


def _as_named(columns: list[Column], own: str, role: str, context: SheetContext) -> list[Column]:
    """Check an entry of the user's `columns`. The name `header` stands for the heads of the figures."""
    if role not in (*DIMENSIONS, "value"):
        raise context.refuse(f"`columns`: '{role}' is no tidy column", choose_from(role, (*DIMENSIONS, "value")))
    if role == "value" or any(column.role == role for column in columns):
        return columns
    meant = [column for column in columns if plain(column.name) == own or (own == "header" and column.role == MEASURE)]
    if not meant:
        known = [column.name for column in columns if not column.across]
        raise context.refuse(f"`columns`: there is no column '{own}'", choose_from(own, known))
    return [replace(column, role=role) if column is meant[0] else column for column in columns]


def _without_totals(rows: Rows, picks: set[str], context: SheetContext) -> tuple[Rows, Nesting]:
    """A total of places is checked against those that are read, so their nesting is found on the way."""
    counts, log, nesting = context.selection.counts, context.log, Nesting()
    if column := rows.find("age"):
        rows = age_groups.drop_overlaps(
            rows, column, age_groups.bounds(column), counts, log, published=context.publisher.known
        )
    for role in reversed(DIMENSIONS):
        if not (column := rows.find(role)):
            continue
        total = _rows_of_kind(column, TOTAL) if TOTAL in _kinds(column) else None
        own = Nesting()
        if role in _PLACES and (total is None or not total.all()):
            own = overlaps.nesting_of(rows if total is None else rows.take(~total), role, picks, context)
            nesting = replace(own, hidden=own.hidden | nesting.hidden)
        if total is not None:
            parts = ~total & overlaps.is_read(rows, column, own) if own.hidden or own.doubled else ~total
            rows = totals.drop_totals(rows, column, total, parts, counts, log)
    for role in reversed(DIMENSIONS):
        if (column := rows.find(role)) and UNKNOWN in _kinds(column):
            rows = totals.spread_unknown(rows, column, _rows_of_kind(column, UNKNOWN), counts, log)
    return rows, nesting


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


def _aliases(rows: Rows) -> dict[str, tuple[str, ...]]:
    return {
        code: tuple(dict.fromkeys(name for name in names if name and name != code))
        for column in rows.columns
        if column.role in _PLACES and column.twins
        for code, *names in zip(*(part.labels for part in column.parts))
    }


def _table(rows: Rows, nesting: Nesting, said: titles.Said, context: SheetContext) -> Table:
    publisher, log = context.publisher, context.log
    if across := [column.role or column.name for column in rows.columns if column.across]:
        context.note(f"{' and '.join(across)} read from the header")
    date, periods = frame.calendar_of(rows, said, context)
    return Table(
        context.name,
        frame.as_frame(rows),
        problems=tuple(log.problems),
        notes=tuple(log.notes.get("", ())),
        warnings=tuple(log.warnings),
        aliases=_aliases(rows),
        date=date,
        periods=periods,
        published=publisher.known,
        credit=publisher.credit,
        around=nesting.around,
        hidden=frozenset(nesting.hidden),
        doubled=frozenset(nesting.doubled),
        thousands=publisher.in_thousands() or said.thousands,
        stated_year=None if rows.find("year") else said.year,
    )
