"""The part of a sheet that the user names with `cells` and `header`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from multistate.problems import refusal
from multistate.tables.formats.gaps import column_letters
from multistate.tables.formats.sheets import Sheet, title_of
from multistate.tables.labels.addresses import CELLS_FORM, column_number, parse_range
from multistate.tables.table import Selection


def letters_of(sheet: Sheet) -> list[str]:
    """What a spreadsheet calls each column, also of a text file."""
    return list(sheet.letters) or [column_letters(at) for at in range(len(sheet.columns))]


def cropped(sheet: Sheet, name: str, selection: Selection) -> Sheet:
    """The named cells, below the named header. Text above them is kept as titles."""
    if not selection.cells and not selection.header:
        return sheet
    if sheet.names is not None:
        raise refusal(name, "this table has named columns, and no grid of cells", "remove `cells` and `header`")
    wanted = parse_range(selection.cells or "A:")
    if wanted is None:
        raise refusal(name, f"`cells`: '{selection.cells}' is no range", CELLS_FORM)
    rows = (sheet.lines >= wanted.top) & (sheet.lines <= wanted.bottom)
    first, last = selection.header or (0, 0)
    if first:
        heads = (sheet.lines >= first) & (sheet.lines <= last)
        if not heads.any():
            raise refusal(name, f"`header`: no row begins on line {first}", "count the lines as an editor does")
        rows = heads | (rows & (sheet.lines > last))
    letters = letters_of(sheet)
    columns = [at for at, own in enumerate(letters) if wanted.left <= column_number(own) <= wanted.right]
    if not rows.any() or not columns:
        extent = f"{letters[0]}{sheet.lines[0]}:{letters[-1]}{sheet.lines[-1]}" if letters else "nothing"
        raise refusal(name, f"`cells`: {selection.cells} lies outside the table", f"choose from {extent}")
    above = [row for row in sheet.head[: int(np.argmax(rows))] if 0 < sum(map(bool, row)) <= 2]
    kept = [letters[at] for at in columns]
    return replace(
        sheet,
        columns=[sheet.columns[at].filter(rows) for at in columns],
        lines=sheet.lines[rows],
        letters=kept,
        names=[f"column {own}" for own in kept] if selection.header == (0, 0) else None,
        titles=[title_of(row) for row in above],
    )
