"""The profile that publishers' profiles differ from, and tools to reshape a sheet."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from multistate.tables import hierarchy
from multistate.tables.columns import Column, Rows
from multistate.tables.hierarchy import Nesting
from multistate.tables.labels import Date, Period
from multistate.tables.numbers import Convention
from multistate.tables.sheets import Sheet, chunks
from multistate.tables.table import Selection


class Publisher:
    """The profile of a table that is nobody's in particular. Subclasses say what differs."""

    name = "table"
    credit: str | None = None
    signature = "(?!)"
    """A pattern that the first rows match, with their cells joined by `;`."""
    convention = Convention()
    merged_cells = True
    """A label that is often blank holds until the next."""
    measure = ""
    """A pattern for the column of figures to take where there are several and no scenario's key says which."""
    thousands = "(?!)"
    """A pattern in the first rows which says that counts are in thousands."""

    def __init__(self, sheet: Sheet) -> None:
        self.top = top_of(sheet)

    @classmethod
    def recognises(cls, top: str, sheet_name: str) -> bool:
        return re.search(cls.signature, top, re.M) is not None

    @property
    def known(self) -> bool:
        return type(self) is not Publisher

    def sheets(self, sheets: list[Sheet], selection: Selection) -> list[Sheet] | None:
        """The sheets that together are the table, if the publisher has a rule."""
        return None

    def prepared(self, sheet: Sheet) -> Sheet:
        """The sheet with its header put into the usual form."""
        return sheet

    def implied(self, titles: list[str]) -> dict[str, str]:
        """Labels that hold for all figures, by tidy name."""
        return {}

    def are_regions(self, column: Column) -> bool | None:
        """Whether a column without a name holds regions; None if the publisher has no rule."""
        return None

    def region_labels(self, column: Column) -> tuple[str, ...]:
        """The codes to call regions by, where the file has several names for each."""
        return column.labels

    def nesting(self, rows: Rows, column: Column) -> Nesting:
        """The regions around each region, and those regions that are read only when asked for by name."""
        return hierarchy.nested_sums(rows, column)

    def years_summed(self, period: Period, measure: str | None) -> int:
        """The number of years that a figure for a period is the sum of. `measure` is its head, if it has one."""
        return 1

    def has_counts(self) -> bool:
        """Whether the file says that its figures can be added."""
        return False

    def in_thousands(self) -> bool:
        return re.search(self.thousands, self.top, re.M) is not None

    def cautions(self) -> list[str]:
        """Warnings that go with the kind of file."""
        return []

    def date(self) -> Date | None:
        return None


def top_of(sheet: Sheet) -> str:
    return "\n".join(";".join(row) for row in sheet.head[:25])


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
