"""Read the figures and the labels, and report those that cannot be read."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from leslie.arrays import Flags, Integers
from multistate.problems import InputError, Kind, Place, Problem, abridged, listing
from multistate.tables.formats.numbers import DASHES, Convention, Figures, parse_figures
from multistate.tables.formats.sheets import Sheet, tidied
from multistate.tables.labels.ages import looks_like_date, parse_age
from multistate.tables.labels.column_names import is_foreign
from multistate.tables.labels.periods import parse_period
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import is_stayers, is_total, plain, quoted
from multistate.tables.layout.columns import MEASURE, Column, Rows
from multistate.tables.layout.melt import Melted
from multistate.tables.layout.outline import renamings
from multistate.tables.table import DIMENSIONS, SEXES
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


def parsed(sheet: Sheet, melted: Melted, context: SheetContext) -> Figures:
    return parse_figures(melted.cells, _convention(sheet, context))


def report_surplus(melted: Melted, passed_over: Integers, context: SheetContext) -> None:
    """A problem for each figure to the right of the header's last cell, but for lines that are `passed_over`."""
    for letters, lines in melted.surplus:
        if letters:
            cause = f"cell {letters}{{line}} holds a figure, but its column has no header"
            fix = "clear the cell, move the figure into the table, or name the table's range, like `cells: A1:F90`"
        else:
            cause = "this row has more cells than the header"
            fix = "if a figure has a decimal comma or a thousands separator, put it in quotes or remove that"
        read = lines[~np.isin(lines, passed_over)]
        problems = (Problem(Place(context.name, int(line)), cause.format(line=line), fix) for line in read)
        context.log.problems += abridged(problems, len(read))


def read_figures(found: Figures, melted: Melted, columns: list[Column], kept: Flags, context: SheetContext) -> Rows:
    """The kept rows with their figures as numbers."""
    rows = Rows(columns, found.values, melted.lines)
    kept = kept & ~_empty_diagonal(rows, found, context)
    unsure = np.flatnonzero(found.ambiguous & kept)
    if unsure.size:
        first = int(unsure[0])
        raise _ambiguous(tidied(melted.cells[first].as_py()), int(melted.lines[first]), context)
    unreadable = found.unreadable & kept
    bad = np.flatnonzero(unreadable & ~_dashes(melted, unreadable, found, context))
    if bad.size:
        texts = [tidied(cell) for cell in melted.cells.take(bad[:MOST]).to_pylist()]
        causes = [f"cannot read value '{text}'" for text in texts]
        context.complain(melted.lines[bad], causes, _fix_for_values(texts, melted, unreadable, found))
    if found.decimal == "," and not context.selection.decimal:
        context.note("figures have a decimal comma")
    return rows if kept.all() else rows.take(kept)


def _fix_for_values(texts: list[str], melted: Melted, unreadable: Flags, found: Figures) -> str:
    """Whole rows of text at the top or the bottom are no part of the figures. Other cells may hold signs."""
    has_figure = ~np.isnan(found.values)
    lines, others = np.unique(melted.lines[unreadable]), melted.lines[~unreadable & has_figure]
    in_words = all(re.search(r"[^\W\d]{2}", text) for text in texts)
    if in_words and others.size and lines[-1] < others.min():
        return f"if these are heads, give the header's lines, like `header: [{lines[0] - 1}, {lines[-1]}]`"
    distinct = list(dict.fromkeys(texts))[:4]
    signs = ", ".join(f"{quoted(text)}: {0 if text in DASHES else 'missing'}" for text in distinct)
    fix = f"write a number like 1234{found.decimal}5, and 0 for none; or say what it means: "
    fix += f"`labels: {{value: {{{signs}}}}}`"
    is_footer = in_words and others.size and lines[0] > others.max()
    return f"{fix}; or end the table above it: `cells: ':{lines[0] - 1}'`" if is_footer else fix


def _dashes(melted: Melted, unread: Flags, found: Figures, context: SheetContext) -> Flags:
    """Among counts of people or events, a dash is the statistician's sign for none. Whole numbers are counts."""
    dashes, key, at = np.zeros(len(unread), bool), context.selection.key, np.flatnonzero(unread)
    if at.size and (key.endswith(_HEADCOUNTS) if key else not np.nan_to_num(found.values % 1).any()):
        dashes[at] = [tidied(cell) in DASHES for cell in melted.cells.take(at).to_pylist()]
    if dashes.any():
        context.log.warn(
            f"a dash is read as 0, on line {listing(np.unique(melted.lines[dashes]), 3)}; "
            "say what it stands for with `labels: {value: {'-': 0}}`, or `missing` for 0"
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
    rows = _with_foreign_codes_kept(rows, context)
    bad = np.zeros(len(rows.values), bool)
    for column in (column for column in rows.columns if column.role in DIMENSIONS):
        role = str(column.role)
        for code, label in enumerate(column.labels):
            if not _PARSERS.get(role, bool)(label):
                bad |= (own := column.codes == code)
                cause, fix = _fault(label, column, rows)
                places = f" (in {own.sum():,} places)" if own.sum() > 1 else ""
                kind = Kind.UNREAD_LABEL if label and role in ("sex", "age", "year") else Kind.OTHER
                context.complain(rows.lines[own][:1], [cause + places], fix, kind)
                if len(context.log.problems) > 60:
                    raise InputError(context.log.problems)
    if bad.all():
        raise InputError(context.log.problems)
    return rows.take(~bad) if bad.any() else rows


def _with_foreign_codes_kept(rows: Rows, context: SheetContext) -> Rows:
    """Ages, sexes or years under a foreign or unknown name stay a further column if some cannot be read.

    A scenario that could only ask which label to take is told what cannot be read instead.
    """
    named = renamings(context.selection.columns)
    for column in rows.columns:
        is_inferred = is_foreign(column.name) and not (column.stated or column.across or plain(column.name) in named)
        if column.role not in _PARSERS or not is_inferred:
            continue
        unread = [label for label in column.labels if not _PARSERS[column.role](label)]
        if unread and (not context.selection.key or _can_be_left_out(rows, column)):
            cause, fix = _fault(unread[0], column, rows)
            context.log.warn(f"{column.name} is not read as {column.role} ({cause}); {fix}")
            rows = rows.swapped(column, replace(column, role=None))
    return rows


def _can_be_left_out(rows: Rows, column: Column) -> bool:
    """Whether it has a total to read, or tells no rows apart."""
    return any(map(is_total, column.labels)) or rows.series(column).max() == rows.series().max()


def _fault(label: str, column: Column, rows: Rows) -> tuple[str, str]:
    """Cause and fix for a label that cannot be read."""
    role = str(column.role)
    cause = f"cannot read {role} '{label}'" if label else f"the {role} is missing"
    if role == "age" and looks_like_date(label):
        fix = "format the column as text and type it again, like 5-9; or give lower bounds alone"
        return f"{cause}: a spreadsheet has turned an age group into a date", fix
    if not label and column.across and (measures := rows.find(MEASURE)):
        usual = measures.labels[np.bincount(measures.codes[column.where(bool)]).argmax()]
        return f"some columns of figures have no {role}", f"pick others, like `where: {{measure: {quoted(usual)}}}`"
    unread = [own for own in column.labels if not _PARSERS.get(role, bool)(own)]
    if role == "sex" and set(unread) == {"1", "2"}:
        return cause, "say what the codes mean, most often `labels: {sex: {1: male, 2: female}}`"
    if role == "sex" and len(unread) == 2 and not any(parse_sex(own) in SEXES for own in column.labels):
        one, other = map(quoted, unread)
        return cause, f"say what the codes mean: `labels: {{sex: {{{one}: male, {other}: female}}}}`, or the reverse"
    entries = ", ".join(f"{quoted(own)}: ignore" for own in unread[:6])
    return cause, (
        f"{_FIXES.get(role, 'fill it in')}; or leave such rows out with `labels: {{{role}: {{{entries}}}}}`, "
        "where a label's meaning or `total` can stand in place of `ignore`"
    )
