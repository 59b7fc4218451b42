"""From a sheet and its layout to one row for each figure."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from leslie.arrays import Flags, Integers
from leslie.pieces import PIECE, looked_up, side_by_side
from multistate.tables.formats.numbers import is_figure, is_number
from multistate.tables.formats.sheets import Sheet, chunks, tidied
from multistate.tables.labels.ages import parse_age
from multistate.tables.labels.column_names import column_role
from multistate.tables.labels.words import is_unit
from multistate.tables.layout.blocks import Block, blocks_of, telling_titles
from multistate.tables.layout.columns import HEADING, Column, column_of
from multistate.tables.layout.header import heads_across
from multistate.tables.layout.outline import Layout
from multistate.tables.layout.sex_blocks import with_sexes_apart
from multistate.tables.table import DIMENSIONS, occurring

_REMARK = re.compile(
    r"(?i)#(?!\d+$)|©|\(c\) |copyright|---$|(sources?|quellen?|stand|(foot)?notes?|hinweise?|anmerkung(en)?|"
    r"symbol legend|fuente|notas?|fonte|bron|källa|kilde|lähde|kaynak|资料|資料|注) ?[:：]"
)
_LONGEST_FOOTER = 200


@dataclass(frozen=True)
class Melted:
    columns: list[Column]
    cells: Any
    """An Arrow array of the figures."""
    lines: Integers
    skipped: list[str]
    """Text below the table."""
    surplus: list[tuple[str, Integers]]
    """For each column beyond the header, its letters if it is a workbook's, and the lines where it has a figure."""

    def take(self, rows: Flags) -> Melted:
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, cells=self.cells.filter(rows), lines=self.lines[rows])


def melt(sheet: Sheet, layout: Layout, whole: Collection[str], *, merged_cells: bool = True) -> Melted:
    """With `merged_cells`, a label that is often blank holds until the next. `whole` is for `heads_across`."""
    blocks = blocks_of(sheet, layout)
    body = _Body(sheet, layout, blocks)
    data = body.data
    lines = body.lines if data.all() else body.lines[data]
    columns = body.headings()
    surplus = []
    stubs = body.stubs if data.all() else {at: column.take(data) for at, column in body.stubs.items()}
    for at, column in stubs.items():
        beyond_header = not column.name and at > max(layout.figures)
        if beyond_header and (~column.where(bool)).mean() > 0.5:
            surplus.append((sheet.letters[at] if sheet.letters else "", lines[column.where(is_figure)]))
        elif not _numbers_the_rows(column, list(stubs.values())):
            outer = at < min(layout.figures) and at != max(stubs)
            columns += with_sexes_apart(_filled_down(column) if merged_cells and outer else column)
    block = np.zeros(len(lines), np.int32)
    if len(blocks) > 1:
        block += np.searchsorted([own.body - layout.body for own in blocks[1:]], np.flatnonzero(data), side="right")
        titles = telling_titles(blocks, min(layout.labels, default=None))
        columns = [*(column_of(level, labels, block).take(slice(None)) for level, labels in titles), *columns]
    count = len(layout.figures)
    if count > 1:
        columns = [replace(column, codes=np.tile(column.codes, count)) for column in columns]
        lines = np.tile(lines, count)
    heads = _heads(blocks, block, layout, whole)
    melted = Melted([*columns, *heads], _stacked(body.figures, data), lines, body.footer(), surplus)
    if len(blocks) == 1 or not heads:
        return melted
    return melted.take(heads[-1].where(bool) | _filled(melted.cells))  # a block may have fewer columns


def _heads(blocks: list[Block], block: Integers, layout: Layout, whole: Collection[str]) -> list[Column]:
    """For each figure, the heads above it in its own `block`. The blocks' headers are read as if side by side."""
    count, width = len(layout.figures), len(layout.header[0])
    header = [[cell for row in rows for cell in row] for rows in zip(*(own.header for own in blocks))]
    figures = [at * width + column for at in range(len(blocks)) for column in layout.figures]
    if not (levels := list(heads_across(header, figures, layout.labels.values(), whole))):
        return []
    codes = block if count == 1 else (np.arange(count, dtype=np.int32)[:, None] + count * block).ravel()
    return [column_of(level, heads, codes, across=True) for level, heads in levels]


class _Body:
    """The rows below the header: rows of data, headings between them, remarks, and a footer."""

    def __init__(self, sheet: Sheet, layout: Layout, blocks: list[Block]) -> None:
        self.between_blocks = [slice(block.first - layout.body, block.body - layout.body) for block in blocks[1:]]
        self.cells = [cells[layout.body :] for cells in sheet.stored]
        self.lines = sheet.lines[layout.body :]
        self.figures = [sheet.columns[at][layout.body :] for at in layout.figures]
        self.has_figure = np.any([_filled(cells) for cells in self.figures], axis=0)
        each = side_by_side if len(self.lines) > PIECE else map
        encoded = each(lambda at: _encoded(layout.labels[at], self.cells[at]), layout.labels)
        stubs = {at: column for at, column in zip(layout.labels, encoded) if any(column.labels)}
        self.first = stubs[min(stubs)] if stubs else Column("", np.zeros(len(self.lines), np.int32), ("",))
        between = {at: column for at, column in stubs.items() if min(stubs) < at < min(layout.figures)}
        self.asides = {
            at: column
            for at, column in between.items()
            if not column.name and not column.where(bool)[self.has_figure].any()
        }
        """Columns that only headings fill, as with a name beside a code."""
        self.stubs = {at: column for at, column in stubs.items() if at not in self.asides}
        self.labels_given = sum(
            (column.where(bool) for column in self.stubs.values()), np.zeros(len(self.lines), np.int16)
        )

    @cached_property
    def remarks(self) -> Flags:
        """Comments, rows of units, and the titles and header of a later block or page."""
        first = self.first
        again = first.name if column_role(first.name) else None
        remarks = first.where(lambda label: _REMARK.match(label) or label == again)
        if len(self.lines) > 1 and all(is_unit(tidied(cells[0].as_py())) for cells in self.cells):
            remarks[0] = True
        for row in np.flatnonzero(self.has_figure & (self.labels_given == 0))[:20].tolist() if self.stubs else ():
            cells = [tidied(cells[row].as_py()) for cells in self.figures]
            remarks[row] |= all(map(is_unit, cells)) and not any(map(is_figure, cells))
        for rows in self.between_blocks:
            remarks[rows] = True
        return remarks

    @cached_property
    def _like_data(self) -> Flags:
        rows = self.has_figure | (self.labels_given > 1)
        labels = self.first.labels[:1000]
        if len(self.stubs) == 1 and sum(parse_age(label) is not None for label in labels) > len(labels) / 2:
            rows |= self.first.where(lambda label: isinstance(parse_age(label), tuple))
        return rows & ~self.remarks

    @cached_property
    def end(self) -> int:
        """The row after the table. A footer may spill into other cells, but it has no figures."""
        rows = _last_rows(self._like_data[: self._start_of_notes()], 61)
        for row in rows[::-1][:60].tolist():
            if self._shows_figure(row) or (self.labels_given[row] >= len(self.stubs) and row - 1 in rows):
                return row + 1
        return int(rows[-1]) + 1 if len(rows) else 0

    def _shows_figure(self, row: int) -> bool:
        """Whether a row has a number, or a sign for one, among its figures, and not only text."""
        return any(is_figure(tidied(cells[row].as_py())) for cells in self.figures)

    def _start_of_notes(self) -> int:
        """The row of a remark such as `Footnotes:` below which no figure follows, or else the number of rows."""
        start = count = len(self.lines)
        for row in range(count - 1, max(count - _LONGEST_FOOTER, 0) - 1, -1):
            if self._shows_figure(row):
                break
            start = row if self.remarks[row] else start
        return start

    @cached_property
    def _lone_labels(self) -> Flags:
        """Rows within the table that have their first label and nothing else."""
        rows = ~self._like_data & ~self.remarks & (self.labels_given == 1) & self.first.where(bool)
        rows[self.end :] = False
        return rows

    @cached_property
    def data(self) -> Flags:
        rows = self._like_data.copy()
        rows[self.end :] = False
        if self._lone_labels.any() and self._is_plain_list(rows):
            rows |= self._lone_labels & ~self.first.where(lambda label: re.search("(?i):$|^(davon|darunter)", label))
        return rows

    def _is_plain_list(self, data: Flags) -> bool:
        """Whether one column of labels tells all rows apart, so that a label alone just lacks its figure."""
        opens_with_heading = self._lone_labels.argmax() < data.argmax()
        return len(self.stubs) == 1 and not opens_with_heading and len(np.unique(self.first.codes[data])) == data.sum()

    def headings(self) -> list[Column]:
        """For the rows of data, the headings above them."""
        return [*self._headings_in_front(), *self._indented_headings()]

    def _indented_headings(self) -> list[Column]:
        """Those of a level that has a column to itself, and rows to itself."""
        alone = [(column, column.where(bool) & (self.labels_given == 0)) for column in self.asides.values()]
        return [_held(column, np.flatnonzero(rows)).take(self.data) for column, rows in alone if rows[: self.end].any()]

    def _headings_in_front(self) -> list[Column]:
        """Of headings in a run, the last is the innermost."""
        rows = np.flatnonzero(self._lone_labels & ~self.data)
        if not rows.size:
            return []
        block = np.cumsum(self.data)[rows]
        levels = np.searchsorted(block, block, side="right") - 1 - np.arange(len(rows))
        columns = [
            _held(column, rows[levels == level]).take(self.data)
            for level in range(levels[0], -1, -1)
            for column in (self.first, *self.asides.values())
        ]
        return [column for column in columns if any(column.labels)]

    def footer(self) -> list[str]:
        return [label for code in self.first.codes[self.end :][:50] if (label := self.first.labels[code])]


def _last_rows(flags: Flags, count: int) -> Integers:
    """The positions of the last flags that are set."""
    near_end = max(len(flags) - PIECE, 0)
    rows = near_end + np.flatnonzero(flags[near_end:])
    return (rows if len(rows) >= count else np.flatnonzero(flags))[-count:]


def _encoded(name: str, cells: Any) -> Column:
    if not pa.types.is_dictionary(cells.type):
        cells = pc.dictionary_encode(cells, null_encoding="encode")
    if not (parts := chunks(cells)):
        return Column(name, np.zeros(0, np.int32), ())
    # A part's dictionary may hold the cells of other rows too, such as those of the header.
    used = [occurring(np.asarray(part.indices), len(part.dictionary)) for part in parts]
    entries = pa.concat_arrays([part.dictionary.filter(own) for part, own in zip(parts, used)])
    entries = pc.dictionary_encode(entries, null_encoding="encode")
    column = column_of(name, [tidied(label) for label in entries.dictionary.to_pylist()], np.asarray(entries.indices))
    codes, row, entry = np.empty(len(cells), np.int32), 0, 0
    for part, own in zip(parts, used):
        meanings = np.zeros(len(own), np.int32)
        meanings[own] = column.codes[entry : entry + own.sum()]
        codes[row : row + len(part)] = looked_up(meanings, np.asarray(part.indices))
        row, entry = row + len(part), entry + own.sum()
    return replace(column, codes=codes)


def _filled(cells: Any) -> Flags:
    if not pa.types.is_string(cells.type):
        return np.ones(len(cells), bool)
    return np.asarray(pc.and_not(pc.not_equal(cells, ""), pc.utf8_is_space(cells)))


def _carried(codes: Integers, given: Flags) -> Integers:
    return codes[np.maximum.accumulate(np.where(given, np.arange(len(codes)), 0))]


def _held(column: Column, rows: Integers) -> Column:
    """The labels of some rows, each holding until the next."""
    labels = column.labels if "" in column.labels else (*column.labels, "")
    given = np.zeros(len(column.codes), bool)
    given[rows] = True
    return Column("", _carried(np.where(given, column.codes, labels.index("")), given), labels, role=HEADING)


def _filled_down(column: Column) -> Column:
    """Merged cells leave a label blank until the next. An ISO code is blank for areas that have none."""
    if "" not in column.labels or column_role(column.name) == "ignored" or re.search("(?i)iso|sdmx", column.name):
        return column
    given = column.where(bool)
    if not given[0] or (~given).mean() < 0.3:
        return column
    return replace(column, codes=_carried(column.codes, given)).take(slice(None))


def _numbers_the_rows(column: Column, stubs: list[Column]) -> bool:
    """Whether a column without a name runs 0, 1, 2 or 1, 2, 3 beside real labels, as pandas and R write it."""
    if column.name or len(column.labels) != len(column.codes) or not all(map(str.isdecimal, column.labels)):
        return False
    numbers = np.array(column.labels, float)[column.codes]
    labelled = any(
        len(other.labels) > 1 and (column_role(other.name) in DIMENSIONS or not other.mostly(is_number))
        for other in stubs
    )
    return labelled and numbers[0] <= 1 and bool((np.diff(numbers) == 1).all())


def _stacked(figures: list[Any], data: Flags) -> Any:
    """The columns of figures, one below the other, as one Arrow array."""
    kinds = {cells.type for cells in figures}
    kind = kinds.pop() if len(kinds) == 1 else pa.string() if pa.string() in kinds else pa.float64()
    parts = [(cells if data.all() else cells.filter(data)).cast(kind) for cells in figures]
    cells = pa.chunked_array([chunk for part in parts for chunk in chunks(part)], kind)
    return cells.fill_null("") if kind == pa.string() else cells
