"""The questions that are asked of a publisher, with the answers for a table that is nobody's in particular."""

from __future__ import annotations

import re

from multistate.tables.formats.numbers import Convention
from multistate.tables.formats.sheets import Sheet
from multistate.tables.labels.periods import Date, Period
from multistate.tables.layout import levels
from multistate.tables.layout.columns import Column, Rows
from multistate.tables.layout.hierarchy import Nesting
from multistate.tables.table import Selection


class Publisher:
    """A subclass for each publisher overrides what differs in its files."""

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
        return levels.nesting_of(rows, column)

    def years_summed(self, period: Period, measure: str | None) -> int:
        """The number of years that a figure for a period is the sum of. `measure` is its head, if it has one."""
        return 1

    def has_counts(self) -> bool:
        """Whether the file says that its figures can be added."""
        return False

    def in_thousands(self) -> bool:
        return re.search(self.thousands, self.top, re.M) is not None

    def has_ages_reached(self) -> bool:
        """Whether ages are those that people reach in the year, and not those that they have completed."""
        return False

    def date(self) -> Date | None:
        return None


class Cube(Publisher):
    """PC-Axis and JSON-stat, in which many offices publish."""

    name = "PC-Axis or JSON-stat"
    convention = Convention(decimal=".", dash_is_zero=True)
    merged_cells = False


def top_of(sheet: Sheet) -> str:
    return "\n".join([*sheet.titles, *(";".join(row) for row in sheet.head[:25])])
