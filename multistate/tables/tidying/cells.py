"""Read the figures and the labels, and report those that cannot be read."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from leslie.arrays import Flags
from multistate.problems import InputError, Kind, listing
from multistate.tables.formats.numbers import DASHES, Convention, Figures, parse_figures
from multistate.tables.formats.sheets import Sheet, tidied
from multistate.tables.labels.ages import looks_like_date, parse_age
from multistate.tables.labels.periods import parse_period
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import is_stayers, is_total, plain
from multistate.tables.layout.columns import Column, Rows
from multistate.tables.layout.melt import Melted
from multistate.tables.table import DIMENSIONS
from multistate.tables.tidying.context import MOST, SheetContext

_PARSERS: dict[str, Callable[[str], object]] = {
    "age": parse_age,
    "sex": parse_sex,
    "year": lambda label: parse_period(label) or is_total(label) or (label.isdecimal() and len(label) < 5),
}
_HEADCOUNTS = ("population", ".births", ".deaths", ".net", ".immigration", ".emigration", ".moves", ".transitions")
_FIXES = {
    "age": "write ages like 0, 5-9 or 85+",
    "sex": "write female or male",
    "year": "write years like 2020, 2015-2020 or 31.12.2018",
}


def read_figures(sheet: Sheet, melted: Melted, columns: list[Column], kept: Flags, context: SheetContext) -> Rows:
    """The kept rows with their figures as numbers."""
    found = parse_figures(melted.cells, _convention(sheet, context))
    rows = Rows(columns, found.values, melted.lines)
    kept = kept & ~_empty_diagonal(rows, found, context)
    unsure = np.flatnonzero(found.ambiguous & kept)
    if unsure.size:
        first = int(unsure[0])
        raise _ambiguous(tidied(melted.cells[first].as_py()), int(melted.lines[first]), context)
    unreadable = found.unreadable & kept
    bad = np.flatnonzero(unreadable & ~_dashes(melted, unreadable, context))
    if bad.size:
        causes = [f"cannot read value '{tidied(cell)}'" for cell in melted.cells.take(bad[:MOST]).to_pylist()]
        context.complain(melted.lines[bad], causes, f"write a number like 1234{found.decimal}5, and 0 for none")
    if found.decimal == "," and not context.selection.decimal:
        context.note("figures have a decimal comma")
    return rows if kept.all() else rows.take(kept)


def _dashes(melted: Melted, unread: Flags, context: SheetContext) -> Flags:
    """Among counts of people or events, a dash is the statistician's sign for none."""
    dashes = np.zeros(len(unread), bool)
    if context.selection.key.endswith(_HEADCOUNTS) and (at := np.flatnonzero(unread)).size:
        dashes[at] = [tidied(cell) in DASHES for cell in melted.cells.take(at).to_pylist()]
    if dashes.any():
        context.log.warn(
            f"a dash is read as 0, on line {listing(np.unique(melted.lines[dashes]), 3)}; "
            "if it stands for an unknown figure, fill that in"
        )
    return dashes


def _convention(sheet: Sheet, context: SheetContext) -> Convention:
    own = context.publisher.convention
    return replace(
        own,
        decimal=context.selection.decimal or own.decimal,
        likely=own.likely or ("." if sheet.delimiter in (",", " ") or sheet.names else None),
        small=context.selection.counts is False,
    )


def _empty_diagonal(rows: Rows, found: Figures, context: SheetContext) -> Flags:
    """The cells of a matrix from a region to itself that hold no figure."""
    origin, destination = rows.find("origin"), rows.find("destination")
    if not (origin and destination and (origin.across or destination.across or context.publisher.known)):
        return np.zeros(len(rows.values), bool)
    position = {plain(label): at for at, label in enumerate(destination.labels)}
    itself = np.array([position.get(plain(label), -1) for label in origin.labels])[origin.codes]
    empty = found.unreadable | np.isnan(found.values)
    if any(map(is_stayers, destination.labels)):
        empty |= found.values == 0
    return empty & (itself == destination.codes)


def _ambiguous(text: str, line: int, context: SheetContext) -> InputError:
    cause = (
        f"'{text}' could be {re.sub('[.,]', '', text)} with a thousands separator, "
        f"or {text.replace(',', '.')} with decimals, and no other figure shows which"
    )
    fix = 'add `decimal: ","` or `decimal: "."` to the table, or save it without thousands separators'
    return context.refuse(cause, fix, line)


def legible(rows: Rows, context: SheetContext) -> Rows:
    """The rows whose labels can be read. The others are problems."""
    bad = np.zeros(len(rows.values), bool)
    for column in (column for column in rows.columns if column.role in DIMENSIONS):
        role = str(column.role)
        for code, label in enumerate(column.labels):
            if not _PARSERS.get(role, bool)(label):
                bad |= (own := column.codes == code)
                cause, fix = _fault(role, label)
                places = f" (in {own.sum():,} places)" if own.sum() > 1 else ""
                kind = Kind.UNREAD_LABEL if label and role in ("sex", "age", "year") else Kind.OTHER
                context.complain(rows.lines[own][:1], [cause + places], fix, kind)
                if len(context.log.problems) > 60:
                    raise InputError(context.log.problems)
    if bad.all():
        raise InputError(context.log.problems)
    return rows.take(~bad) if bad.any() else rows


def _fault(role: str, label: str) -> tuple[str, str]:
    """Cause and fix for a label that cannot be read."""
    cause = f"cannot read {role} '{label}'" if label else f"the {role} is missing"
    if role == "age" and looks_like_date(label):
        fix = "format the column as text and type it again, like 5-9; or give lower bounds alone"
        return f"{cause}: a spreadsheet has turned an age group into a date", fix
    return cause, _FIXES.get(role, "fill it in")
