"""Tools to put a publisher's sheet into the usual form."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from multistate.tables.formats.sheets import Sheet, chunks


def with_header(sheet: Sheet, row: int, names: dict[int, str]) -> Sheet:
    """Only some columns, under new names, from below one row."""
    columns = [
        pa.chunked_array([[name], *chunks(sheet.columns[at][row + 1 :])], pa.string()) for at, name in names.items()
    ]
    return Sheet(columns, sheet.lines[row:], sheet.name, sheet.delimiter)


def header_row(sheet: Sheet, pattern: str) -> int | None:
    return next(
        (at for at, row in enumerate(sheet.head) if any(re.fullmatch(pattern, cell, re.I) for cell in row)), None
    )


def without_rows(sheet: Sheet, column: int, pattern: str) -> Sheet:
    """Without the rows whose cell in a column matches a pattern."""
    kept = ~np.asarray(pc.match_substring_regex(sheet.columns[column], pattern))
    if kept.all():
        return sheet
    return replace(sheet, columns=[cells.filter(kept) for cells in sheet.columns], lines=sheet.lines[kept])
