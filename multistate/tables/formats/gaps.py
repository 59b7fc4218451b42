"""Shorten the long runs of empty rows and columns in a workbook's sheet.

A sheet is loaded as a full grid, so one stray cell in a far corner would cost gigabytes. `xlsx.py`, `ods.py` and
`xls.py` therefore move far cells nearer before the sheet is loaded. No cell is lost, and messages still count the
rows as the user's sheet does. Positions count from 0.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leslie.arrays import Integers
from multistate.problems import refusal
from multistate.tables.formats.sheets import HEAD

MAX_SHEET_CELLS = 50_000_000
MAX_SPARSE_CELLS = 20_000_000
"""Of a sheet that is mostly empty even with its gaps shortened."""
ROW_GAP = HEAD
"""Empty rows that stay of a longer run, so that the rows which a layout is found from are the same."""
COLUMN_GAP = 26
_SMALL = 100_000
"""Cells that take no time to load."""
_COLUMN_COST = 100
"""A column takes as long to load as this many cells, however short it is."""
_SPARSE = 4
"""A grid is mostly empty if it has this many times the cells that the file holds."""


class Block(NamedTuple):
    """A filled cell, or a rectangle of them."""

    row: int
    column: int
    height: int = 1
    width: int = 1


class Axis:
    """The rows or the columns of a sheet, before and after runs of empty ones are shortened."""

    def __init__(self, filled: Iterable[tuple[int, int]] = (), longest_gap: int = 0) -> None:
        """`filled` has the first position and the length of each run that holds something."""
        self.cuts = [0]
        """Where each stretch that is taken out begins. The first is empty."""
        self.ends = [0]
        """The position after each such stretch."""
        self.taken = [0]
        """How many positions are taken out, up to and including each stretch."""
        reached = 0
        for first, length in sorted(set(filled)):
            excess = first - reached - longest_gap
            if excess > 0:
                self.cuts.append(first - excess)
                self.ends.append(first)
                self.taken.append(self.taken[-1] + excess)
            reached = max(reached, first + length)
        self.length = self.moved(reached)

    def moved(self, position: int) -> int:
        """The number of positions that stay before this one."""
        at = bisect_right(self.cuts, position) - 1
        return max(position, self.ends[at]) - self.taken[at]

    def staying(self, first: int, length: int) -> int:
        """How many positions of a run stay."""
        return self.moved(first + length) - self.moved(first)

    def original(self, moved: Integers) -> Integers:
        """Where some positions were before they moved."""
        taken = np.array(self.taken)
        at = np.searchsorted(np.array(self.ends) - taken, moved, side="right") - 1
        return moved + taken[at]


@dataclass(frozen=True)
class Shortening:
    rows: Axis
    columns: Axis


def is_compact(height: int, width: int, cells: int) -> bool:
    """Whether a grid costs little, or not much more than the `cells` that the file holds for it."""
    cost = (height + _COLUMN_COST) * width
    return cost <= min(_SMALL + _SPARSE * cells, MAX_SHEET_CELLS)


def shortening(blocks: Sequence[Block], name: str) -> Shortening | None:
    """How to move a sheet's filled cells together; None if there is no long gap.

    Raises InputError, with the farthest cells, if the sheet is too large even then.
    """
    rows = Axis(((block.row, block.height) for block in blocks), ROW_GAP)
    columns = Axis(((block.column, block.width) for block in blocks), COLUMN_GAP)
    limit = min(max(MAX_SPARSE_CELLS, _SPARSE * len(blocks)), MAX_SHEET_CELLS)
    if rows.length * columns.length > limit:
        cause = f"the sheet reaches as far as {_farthest(blocks)}, and so spans over {limit:,} cells"
        raise refusal(name, cause, "delete the rows and columns beyond the table, or save the table as CSV")
    return Shortening(rows, columns) if rows.taken[-1] or columns.taken[-1] else None


def _farthest(blocks: Sequence[Block]) -> str:
    """The addresses of a cell in the last column and of one in the last row."""
    corners = [(block.row + block.height - 1, block.column + block.width - 1) for block in blocks]
    rightmost, lowest = max(corners, key=lambda corner: corner[::-1]), max(corners)
    return " and ".join(f"{column_letters(column)}{row + 1}" for row, column in dict.fromkeys([rightmost, lowest]))


def column_letters(column: int) -> str:
    """A for 0, and AA for 26."""
    before, last = divmod(column, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)
