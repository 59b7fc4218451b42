"""Find the far cells of an xls workbook, and move them nearer.

The workbook is a stream of records ([MS-XLS]), which lies in the sectors of a compound file ([MS-CFB]). A cell's
record begins with its row and column, so it can be moved without moving any bytes.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence

from multistate.tables.formats.gaps import Block, Shortening, is_compact, shortening

_END, _PASSWORD, _SHEET, _DIMENSIONS, _SEVERAL_NUMBERS = 0x0A, 0x2F, 0x85, 0x200, 0xBD
_FILLED = frozenset([0x06, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E, _SEVERAL_NUMBERS])
"""The records of formulas, texts, numbers and truth values."""
_PAIR = struct.Struct("<HH")
_LAST_SECTOR = 0xFFFFFFFA
"""Higher numbers mark the end of a chain, or a sector that is not in use."""
_SMALL_STREAM, _SMALL_SECTOR = 4096, 64


def without_gaps(data: bytes, name: str) -> tuple[bytes | None, dict[int, Shortening]]:
    """The workbook with its long gaps shortened, or None if it has none; and the moves in each changed sheet."""
    sectors = _workbook_sectors(data)
    stream = bytearray().join(data[sector] for sector in sectors)
    by_sheet = {}
    for at, start in enumerate(_sheet_starts(stream)):
        if moved := _shorten_sheet(stream, start, name):
            by_sheet[at] = moved
    if not by_sheet:
        return None, by_sheet
    changed, done = bytearray(data), 0
    for sector in sectors:
        size = len(data[sector])
        changed[sector] = stream[done : done + size]
        done += size
    return bytes(changed), by_sheet


def _records(stream: bytearray, start: int) -> Iterator[tuple[int, int, int]]:
    """The kind, start and size of each record's data, up to the end of a sheet or of the workbook's own part."""
    while start + 4 <= len(stream):
        kind, size = _PAIR.unpack_from(stream, start)
        if kind == _END:
            return
        yield kind, start + 4, size
        start += 4 + size


def _sheet_starts(stream: bytearray) -> list[int]:
    records = list(_records(stream, 0))
    if any(kind == _PASSWORD for kind, _, _ in records):  # the cells are encrypted
        return []
    return [struct.unpack_from("<I", stream, at)[0] for kind, at, _ in records if kind == _SHEET]


def _shorten_sheet(stream: bytearray, start: int, name: str) -> Shortening | None:
    """Move the cells of one sheet in place. None if no cell has moved."""
    cells, stated_extents = [], []
    height = width = 0
    for kind, at, size in _records(stream, start):
        if kind in _FILLED:
            row, column = _PAIR.unpack_from(stream, at)
            count = (size - 6) // 6 if kind == _SEVERAL_NUMBERS else 1
            cells.append((kind, at, size, row, column, count))
            if row >= height:
                height = row + 1
            if column + count > width:
                width = column + count
        elif kind == _DIMENSIONS:
            stated_extents.append((at, size))
    if is_compact(height, width, len(cells)):
        return None
    moves = shortening([Block(row, column, 1, count) for *_, row, column, count in cells], name)
    if moves is None:
        return None
    for kind, at, size, row, column, count in cells:
        first = moves.columns.moved(column)
        _PAIR.pack_into(stream, at, moves.rows.moved(row), first)
        if kind == _SEVERAL_NUMBERS:  # it ends with its last column
            struct.pack_into("<H", stream, at + size - 2, first + count - 1)
    for at, size in stated_extents:
        struct.pack_into(f"{size}x", stream, at)
    return moves


def _workbook_sectors(data: bytes) -> list[slice]:
    """Where the pieces of the workbook's stream lie in the file, in their order."""
    (shift,) = struct.unpack_from("<H", data, 30)
    first_directory, _, _, first_small_table, _, next_index = struct.unpack_from("<6I", data, 48)
    size = 1 << shift
    if size not in (512, 4096):
        raise ValueError("this is no size of a sector")

    def sector(number: int) -> slice:
        return slice((number + 1) * size, (number + 2) * size)

    def contents(numbers: Sequence[int]) -> bytes:
        return b"".join(data[sector(number)] for number in numbers)

    index = _numbers(data[76:512])  # the sectors of the table that says which sector follows which
    while next_index <= _LAST_SECTOR and len(index) * size < len(data):
        *further, next_index = _numbers(data[sector(next_index)])
        index += further
    following = _numbers(contents([number for number in index if number <= _LAST_SECTOR]))
    directory = contents(_chain(first_directory, following))
    streams: dict[str, tuple[int, int]] = {}
    for title, length, first, extent in struct.iter_unpack("<64sH50xII4x", directory):
        streams.setdefault(title[: max(length - 2, 0)].decode("utf-16-le", "replace").lower(), (first, extent))
    first, extent = streams.get("workbook") or streams["book"]
    if extent >= _SMALL_STREAM:
        return [sector(number) for number in _chain(first, following)]
    # Small streams share the sectors of the directory's first entry, in pieces with a table of their own.
    shared = _chain(next(iter(streams.values()))[0], following)
    pieces = []
    for number in _chain(first, _numbers(contents(_chain(first_small_table, following)))):
        at, offset = divmod(number * _SMALL_SECTOR, size)
        start = sector(shared[at]).start + offset
        pieces.append(slice(start, start + _SMALL_SECTOR))
    return pieces


def _numbers(data: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(data) // 4}I", data))


def _chain(first: int, following: Sequence[int]) -> list[int]:
    """A sector and those that follow it."""
    chain = []
    while first <= _LAST_SECTOR:
        chain.append(first)
        first = following[first]
        if len(chain) > len(following):
            raise ValueError("the sectors form a loop")
    return chain
