"""A sheet's header: which rows it takes up, and the labels that it gives the columns of figures."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from multistate.tables.formats.numbers import is_figure, is_number
from multistate.tables.labels.column_names import column_role, is_vague, may_name_places
from multistate.tables.labels.compound import levels_of
from multistate.tables.labels.periods import parse_period
from multistate.tables.labels.words import is_total, is_unit, plain

Row = Sequence[str]
_LONG_SCALE = 10
"""So many ages from 0, or years, are no row of figures."""


def find_header(rows: Sequence[Row], named: Mapping[str, str]) -> tuple[int, int] | None:
    """The first row of the header, and the first below it. `named` are the columns that the user has named."""
    reaches = Counter(_reach(row) for row in rows if any(map(is_figure, row[1:])))
    if not reaches:
        return None
    right = reaches.most_common(1)[0][0]
    left = min(_start(row) for row in rows if any(row) and _reach(row) == right)
    grid = _Grid(rows, named, left, right)
    first, scales = grid.first_figures()
    wide = [at for at in range(first) if _reach(rows[at]) > left and not grid.is_comment(at)]
    if not wide:
        return None
    main = max(wide, key=lambda at: (_reach(rows[at]) >= right / 2, grid.names(rows[at]), at))
    top = main
    while top - 1 in wide and (top - 1 in scales or grid.stands_over(top - 1, main)):
        top -= 1
    below = [at for at in wide if at > main and not all(map(is_unit, rows[at]))]
    last = max((at for at in below if at in scales or grid.stands_under(at, main, first)), default=main)
    if last + 1 < first and grid.has_only_names(last + 1):  # pandas puts the names of the rows' labels last
        last += 1
    return top, last + 1


def _start(row: Row) -> int:
    return next(at for at, cell in enumerate(row) if cell)


def _reach(row: Row) -> int:
    return max((at for at, cell in enumerate(row) if cell), default=0)


def _is_scale(numbers: Sequence[str]) -> bool:
    """Whether the numbers in a row are years in order, or evenly spaced ages."""
    if len(numbers) < 2 or not all(cell.isdecimal() for cell in numbers):
        return False
    distinct = list(dict.fromkeys(map(int, numbers)))
    steps = np.diff(distinct)
    rising = bool((steps > 0).all())
    if len(distinct) > 1 and min(distinct) >= 1750 and max(distinct) <= 2300:
        return bool((rising or (steps < 0).all()) and np.abs(steps).max() <= 50)
    even = len(set(steps[2:])) == 1 and steps[-1] in (1, 5, 10)
    return len(distinct) > 3 and max(distinct) <= 130 and even and rising


@dataclass(frozen=True)
class _Grid:
    """A sheet's first rows, with the columns from `left` to `right` that most rows of figures fill."""

    rows: Sequence[Row]
    named: Mapping[str, str]
    left: int
    right: int

    def names(self, cells: Row) -> int:
        """How many of some cells name a column."""
        return sum(plain(cell) in self.named or column_role(cell) not in (None, "ignored") for cell in cells if cell)

    def is_comment(self, at: int) -> bool:
        return self.rows[at][self.left].startswith("#")

    def has_only_names(self, at: int) -> bool:
        return 0 < self.names(self.rows[at]) == sum(map(bool, self.rows[at]))

    def first_figures(self) -> tuple[int, list[int]]:
        """The first row of figures, and the rows above it whose numbers are heads."""
        scales: list[int] = []
        for at, row in enumerate(self.rows):
            title = _reach(row) < self.right / 2 and not scales
            if title or self.is_comment(at) or not any(map(is_figure, row[self.left + 1 :])):
                continue
            if self.names(row) and {cell for cell in row if is_figure(cell)} == {"x"} and not self._has_header(at):
                continue  # a column that is called x
            if self._numbers_are_heads(at, scales):
                scales.append(at)
            elif not scales and self._header_follows(at):
                continue
            elif _reach(row) >= self.right or scales or any(self.names(above) > 1 for above in self.rows[:at]):
                return at, scales
        return len(self.rows), scales

    def _has_header(self, at: int) -> bool:
        return any(self.names(above) for above in self.rows[:at])

    def _header_follows(self, at: int) -> bool:
        """Whether a row with numbers is a title, as no header lies above it and a full one just below."""
        below = next((row[self.left : self.right + 1] for row in self.rows[at + 1 : at + 4] if any(row)), [""])
        is_header = all(below) and self.names(below) > 0 and not any(map(is_figure, below))
        return is_header and not self._has_header(at)

    def _numbers(self, at: int) -> list[str]:
        return [cell for cell in self.rows[at][self.left + 1 :] if is_number(cell)]

    def _has_years(self, at: int) -> bool:
        return bool(numbers := self._numbers(at)) and all(map(parse_period, numbers))

    def _has_codes(self, at: int) -> bool:
        """Whether a row's numbers come again down the first column, as in a matrix."""
        numbers, down = self._numbers(at), {row[self.left] for row in self.rows[at + 1 :]}
        return len(numbers) > 1 and set(numbers) <= down and not is_number(self.rows[at][self.left])

    def _numbers_are_heads(self, at: int, scales: list[int]) -> bool:
        row, corner = self.rows[at], self.rows[at][self.left]
        if corner and self._header_is_complete(at, scales):
            return False
        opens = all(sum(map(bool, above)) < 2 for above in self.rows[:at])
        blank = not corner and any(below[self.left] for below in self.rows[at + 1 : at + 4])
        says_labels = bool(corner) and is_vague(corner) and not scales
        if not (opens or blank or self.names([corner]) or (self.names(row) > 1 and not scales)):
            numbers = self._numbers(at)
            is_long = len(numbers) >= _LONG_SCALE and (numbers[0] == "0" or self._has_years(at)) and not scales
            return (says_labels or is_long) and _is_scale(numbers)
        if _is_scale(self._numbers(at)) or self._has_codes(at) or _is_scale(row[self.left : self.right + 1]):
            return True
        return self._has_years(at) and (blank or self.names(row) > 0 or (opens and says_labels))

    def _header_is_complete(self, at: int, scales: list[int]) -> bool:
        """Whether the row above leaves nothing to add, so that `Stadt, 2001, 2010` is a row of figures."""
        above = self.rows[at - 1][self.left : self.right + 1] if at else [""]
        if not all(above):
            return False
        has_value = any(column_role(cell) == "value" for cell in above) and self.names(above[:1]) > 0
        both_places = column_role(above[0]) == column_role(self.rows[at][self.left]) == "region"
        return has_value or both_places or (at - 1 in scales and self._has_years(at - 1) and self._has_years(at))

    def stands_over(self, at: int, main: int) -> bool:
        """Whether a row above the header's main row is a part of the header, and no title."""
        corner = self.rows[at][self.left]
        names_heads = self.names(self.rows[at][: self.left + 1]) > 0 and _reach(self.rows[at]) >= self.right
        return corner in ("", self.rows[main][self.left]) or names_heads or self._has_merged_heads(at, main)

    def _has_merged_heads(self, at: int, main: int) -> bool:
        """Whether a row has heads that each span several below it, beside the rows' name or one like `Gender`."""
        corner, *heads = self.rows[at][self.left :]
        if not self.rows[main][self.left]:
            return sum(map(bool, heads)) > 1
        is_named = column_role(corner) in ("sex", "region") or may_name_places(corner)
        return is_named and bool(heads[0]) and self._has_years(main) and not self._numbers(at)

    def stands_under(self, at: int, main: int, first: int) -> bool:
        """Whether a row below the main row has further heads for the figures that begin in row `first`."""
        row, sample = self.rows[at], self.rows[first : first + 50]
        over_figures = [
            column for column in range(self.left + 1, len(row)) if any(is_figure(below[column]) for below in sample)
        ]
        heads = [row[column] for column in over_figures if row[column]]
        same_corner = all(cell in ("", above) for cell, above in zip(row[: self.left + 1], self.rows[main]))
        fills_gaps = len(heads) > sum(bool(self.rows[main][column]) for column in over_figures)
        names_each = len(set(heads)) == len(over_figures) > 2 and not any(re.match(r"\W*\d", head) for head in heads)
        adds_heads = same_corner or ((fills_gaps or names_each) and at == main + 1)
        return bool(heads) and adds_heads and not any(map(is_figure, heads))


def heads_across(
    header: Sequence[Row], figures: Sequence[int], label_names: Collection[str], whole: Collection[str]
) -> list[tuple[str, list[str]]]:
    """Each level of the header as its name, where one stands beside it, and a label for each column of figures.

    `figures` are the positions of those columns, and `label_names` the names of the other columns.
    Heads are not taken apart if the user asks for one of them `whole`, in plain form.
    """
    levels = [
        (_name_beside(header, at, min(figures) - 1, label_names), _heads(header, at, figures))
        for at in range(len(header))
    ]
    telling = [(name, heads) for name, heads in levels if not all(map(is_unit, heads))]
    if len(set(zip(*(heads for _, heads in telling)))) == len(figures):  # the units are not needed
        levels = telling
    return [
        (name, part)
        for name, heads in levels
        for part in (
            [heads] if any(plain(head) in whole and not is_total(head) for head in heads) else levels_of(heads)
        )
    ]


def _heads(header: Sequence[Row], at: int, figures: Sequence[int]) -> list[str]:
    """A merged cell holds for the columns to its right; in the last row, a total holds for the cell below it."""
    heads = [re.sub(r"(?i) ?\((continued|cont\.?|fortsetzung|suite)\)$", "", header[at][column]) for column in figures]
    if at < len(header) - 1:
        for column in range(1, len(heads)):
            heads[column] = heads[column] or heads[column - 1]
        return heads
    above = [header[at - 1][column] for column in figures]
    return [head or (over if is_total(over) else "") for head, over in zip(heads, above)]


def _name_beside(header: Sequence[Row], at: int, column: int, label_names: Collection[str]) -> str:
    """The cell to the left of a row's heads, unless it names the column below it."""
    if column < 0 or at == len(header) - 1:
        return ""
    beside = header[at][column]
    names_column = beside in label_names and (header[-1][column] == beside or len(header[-1][column]) < 2)
    return "" if names_column else beside
