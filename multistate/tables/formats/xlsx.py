"""Find the far cells of an xlsx workbook, and move them nearer."""

from __future__ import annotations

import posixpath
import re
import zipfile
from collections.abc import Iterator
from itertools import groupby
from xml.etree import ElementTree

from multistate.tables.formats.files import repacked
from multistate.tables.formats.gaps import Block, Shortening, column_letters, is_compact, shortening
from multistate.tables.labels.addresses import column_number

_SHEET_DATA = re.compile(rb"<([\w.-]+:|)sheetData\s*>")
_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")


def without_gaps(archive: zipfile.ZipFile, name: str) -> tuple[bytes | None, dict[int, Shortening]]:
    """The workbook with its long gaps shortened, or None if it has none; and the moves in each changed sheet."""
    changed, by_sheet = {}, {}
    for at, (title, member) in enumerate(_worksheets(archive)):
        xml = archive.read(member) if member else b""
        opening = _SHEET_DATA.search(xml)
        if not opening or is_compact(*_extent(xml, opening[1])):
            continue
        prefix, end = opening[1], xml.rindex(b"</%bsheetData" % opening[1])
        cells = list(_filled_cells(xml[opening.end() : end], prefix))
        if moves := shortening([block for block, _ in cells], f"{name}, sheet {title}"):
            changed[member] = xml[: opening.end()] + _rows(cells, moves, prefix) + xml[end:]
            by_sheet[at] = moves
    return repacked(archive, changed) if changed else None, by_sheet


def _worksheets(archive: zipfile.ZipFile) -> list[tuple[str, str]]:
    """The title of each sheet, and the archive's member that holds it, if there is one."""
    members = {member.replace("\\", "/").lower(): member for member in archive.namelist()}
    book = next((path for path in members if posixpath.basename(path) == "workbook.xml"), None)
    if book is None:
        return []
    folder = posixpath.dirname(book)
    links = ElementTree.fromstring(archive.read(members[posixpath.join(folder, "_rels/workbook.xml.rels")]))
    targets = {link.get("Id"): link.get("Target", "").lower() for link in links}
    worksheets = []
    for sheet in ElementTree.fromstring(archive.read(members[book])).iterfind("{*}sheets/{*}sheet"):
        target = next((targets.get(link, "") for key, link in sheet.items() if key.endswith("}id")), "")
        path = posixpath.normpath(posixpath.join(folder, target)).lstrip("/")
        worksheets.append((sheet.get("name", ""), members.get(path) or members.get(target, "")))
    return worksheets


def _extent(xml: bytes, prefix: bytes) -> tuple[int, int, int]:
    """A quick upper bound on a sheet's height and width, and the number of its cells, filled or not.

    The format has a row's cells in order, so the last one's address is enough.
    """
    cell = b"<%bc" % prefix
    rows = xml[: xml.rindex(b"sheetData")].split(b"<%brow" % prefix)[1:]
    usual_address = re.compile(re.escape(cell) + rb' r="([A-Z]+)(\d+)"')
    counts = [row.count(cell) for row in rows]
    last_cells = [usual_address.match(row, row.rfind(cell)) for row, count in zip(rows, counts) if count]
    if all(last_cells):
        addresses = [found.groups() for found in last_cells if found]
        more_rows = more_columns = 0
    else:  # addresses are written in another way, or cells just follow the one before them
        addresses = _ADDRESS.findall(xml)
        more_rows, more_columns = len(rows), max(counts)
    height = max((int(number) for _, number in addresses), default=0)
    width = max(map(_column_number, {letters for letters, _ in addresses}), default=0)
    return height + more_rows, width + more_columns, sum(counts)


def _column_number(letters: bytes) -> int:
    return column_number(letters.decode())


def _filled_cells(xml: bytes, prefix: bytes) -> Iterator[tuple[Block, bytes]]:
    """Each cell that has contents: its place, and what follows its address in the XML.

    A row or a cell without an address follows the one before it.
    """
    row = column = 0
    row_tag = rb"<%brow\b(?P<row>[^>]*)>" % re.escape(prefix)
    cell_tag = rb"<%bc\b(?P<cell>[^>]*?)(?:/>|>(?P<contents>.*?)(?:</%bc\s*>|\Z))" % ((re.escape(prefix),) * 2)
    for tag in re.finditer(row_tag + b"|" + cell_tag, xml, re.DOTALL):
        if tag["row"] is not None:
            address = _ADDRESS.search(tag["row"])
            row, column = int(address[2]) if address else row + 1, 0
            continue
        address = _ADDRESS.search(tag["cell"])
        own_row, column = (int(address[2]), _column_number(address[1])) if address else (row, column + 1)
        if tag["contents"]:
            attributes = _ADDRESS.sub(b"", tag["cell"])
            yield Block(own_row - 1, column - 1), b"%b>%b</%bc>" % (attributes, tag["contents"], prefix)


def _rows(cells: list[tuple[Block, bytes]], moves: Shortening, prefix: bytes) -> bytes:
    """The XML of the cells at their new addresses."""
    columns = {block.column for block, _ in cells}
    letters = {column: column_letters(moves.columns.moved(column)).encode() for column in columns}
    parts = []
    for row, own in groupby(cells, lambda cell: cell[0].row):
        number = moves.rows.moved(row) + 1
        parts.append(b'<%brow r="%d">' % (prefix, number))
        parts += [b'<%bc r="%b%d"%b' % (prefix, letters[block.column], number, rest) for block, rest in own]
        parts.append(b"</%brow>" % prefix)
    return b"".join(parts)
