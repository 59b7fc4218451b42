"""Find the far cells of an OpenDocument workbook, and move them nearer.

Its cells have no addresses. A row or a cell says how often it is repeated, and that is how gaps are written.
"""

from __future__ import annotations

import html
import re
import zipfile
from collections.abc import Iterator

from multistate.tables.formats.files import repacked
from multistate.tables.formats.gaps import Block, Shortening, is_compact, shortening

_SHEET = re.compile(rb"""<table:table\s(?:[^>]*?\s)?table:name\s*=\s*(["'])(.*?)\1[^>]*>""")
_ROW = b"<table:table-row"
_CELL = re.compile(rb"<(table:(?:covered-)?table-cell)([^>]*?)(?:/>|>.*?(?:</\1\s*>|\Z))", re.DOTALL)
_ROWS_REPEATED = re.compile(rb"""number-rows-repeated\s*=\s*["'](\d+)["']""")
_COLUMNS_REPEATED = re.compile(rb"""number-columns-repeated\s*=\s*["'](\d+)["']""")
_CONTENTS = (b"office:value", b"-value", b"table:formula")
"""A cell holds something if one of these is among its attributes."""


def without_gaps(archive: zipfile.ZipFile, name: str) -> tuple[bytes | None, dict[int, Shortening]]:
    """The workbook with its long gaps shortened, or None if it has none; and the moves in each changed sheet."""
    xml = archive.read("content.xml")
    parts, done, by_sheet = [], 0, {}
    for at, sheet in enumerate(_SHEET.finditer(xml)):
        if sheet[0].endswith(b"/>"):
            continue
        end = xml.index(b"</table:table>", sheet.end())
        own = xml[sheet.end() : end]
        if is_compact(*_extent(own)):
            continue
        title = html.unescape(sheet[2].decode(errors="replace"))
        if moves := shortening(list(_filled_cells(own)), f"{name}, sheet {title}"):
            parts += [xml[done : sheet.end()], *_shortened_rows(own, moves)]
            done, by_sheet[at] = end, moves
    return repacked(archive, {"content.xml": b"".join([*parts, xml[done:]])}) if by_sheet else None, by_sheet


def _repeats(pattern: re.Pattern[bytes], attributes: bytes) -> int:
    return int(found[1]) if (found := pattern.search(attributes)) else 1


def _rows(xml: bytes) -> Iterator[tuple[int, int, bytes]]:
    """For each row of a sheet: its position, how often it is repeated, and the XML of its cells."""
    position = 0
    for row in xml.split(_ROW)[1:]:
        attributes, _, cells = row.partition(b">")
        if not attributes.startswith((b"s", b"-")):  # `table-rows` and `table-row-group` only enclose rows
            height = _repeats(_ROWS_REPEATED, attributes)
            yield position, height, cells
            position += height


def _cells(row: bytes) -> Iterator[tuple[int, int, bytes | None]]:
    """For each cell of a row: its position, how often it is repeated, and its XML if it holds something."""
    position = 0
    for cell in _CELL.finditer(row):
        width = _repeats(_COLUMNS_REPEATED, cell[2])
        yield position, width, cell[0] if any(sign in cell[2] for sign in _CONTENTS) else None
        position += width


def _extent(xml: bytes) -> tuple[int, int, int]:
    """A quick upper bound on a sheet's height and width, and the number of cells that are written out.

    Empty cells and rows at the end do not count: programs write them up to the sheet's edge.
    """
    height = width = cells = 0
    for position, repeats, row in _rows(xml):
        last = -1
        for sign in _CONTENTS:
            last = max(last, row.rfind(sign, last + 1))
        if last >= 0:
            end = row.find(b">", last)
            written = row.count(b"<table:", 0, end)
            repeated = sum(map(int, _COLUMNS_REPEATED.findall(row, 0, end)))
            height, width, cells = position + repeats, max(width, written + repeated), cells + written
    return height, width, cells


def _filled_cells(xml: bytes) -> Iterator[Block]:
    for row, height, cells in _rows(xml):
        for column, width, contents in _cells(cells):
            if contents:
                yield Block(row, column, height, width)


def _shortened_rows(xml: bytes, moves: Shortening) -> Iterator[bytes]:
    """The XML of a sheet's rows, with empty rows and cells repeated only as often as they stay."""
    for row, height, cells in _rows(xml):
        if rows_staying := moves.rows.staying(row, height):
            yield b'<table:table-row table:number-rows-repeated="%d">' % rows_staying
            for column, width, contents in _cells(cells):
                if contents:
                    yield contents
                elif cells_staying := moves.columns.staying(column, width):
                    yield b'<table:table-cell table:number-columns-repeated="%d"/>' % cells_staying
            yield b"</table:table-row>"
