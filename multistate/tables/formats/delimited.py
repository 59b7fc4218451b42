"""Text as a grid of cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from leslie.pieces import in_order
from multistate.problems import Place, refusal
from multistate.tables.formats import files
from multistate.tables.formats.encoding import is_plain
from multistate.tables.formats.kinds import kind_of
from multistate.tables.formats.sheets import HEAD, CodedColumns, Sheet, from_rows

_DELIMITERS = "\t;,|"
_SAMPLE = 200_000
"""Characters that the delimiter is found from."""
_LONG = 150_000
"""Bytes from which a file is worth handing to Arrow."""
_ENDS = 50_000
"""Bytes at each end of a long file in which titles and footers may lie."""
_PIECE = 2_000_000
"""Bytes that Arrow is given at once."""


def from_text(data: bytes, name: str) -> Sheet:
    """Cells that are separated by tabs, semicolons, commas, bars or runs of spaces. The text is in UTF-8."""
    delimiter, declaration = _dialect(data[: 4 * _SAMPLE])
    data = data[declaration:]
    if delimiter == " ":
        rows = [[line] if _is_prose(line) else line.split() for line in data.decode().split("\n")]
        return from_rows(rows, range(1, len(rows) + 1), name, delimiter)
    if len(data) > _LONG and (sheet := _in_pieces(io.BytesIO(data), name, delimiter)):
        return sheet
    return from_rows(*_records(data, name, delimiter), name, delimiter)


def from_long_file(path: Path, name: str) -> Sheet | None:
    """As `from_text`, with only a few pieces of the text in memory at a time.

    None unless the file is long, and is delimited text in plain UTF-8 with even rows.
    """
    if not _LONG < path.stat().st_size <= files.MAX_BYTES:
        return None
    with path.open("rb") as file:
        start = file.read(4 * _SAMPLE) + file.readline()
        if not is_plain(start) or kind_of(start, name):
            return None
        delimiter, declaration = _dialect(start)
        return None if declaration or delimiter == " " else _in_pieces(file, name, delimiter)


def _dialect(start: bytes) -> tuple[str, int]:
    """The delimiter, and the number of bytes in a first line such as `sep=;`, less its line end."""
    text = start.decode(errors="ignore")
    if declared := re.match(r'"?sep=(.)"?[;,]*\n', text):
        return declared[1], len(declared[0].encode()) - 1
    return _delimiter(text[:_SAMPLE].split("\n", HEAD)[:HEAD]), 0


def _is_prose(line: str) -> bool:
    """Whether a line among columns that are set apart by spaces is a title or a note."""
    aligned_or_short = re.match(r"\s*\S+( \S+)?\s{2,}\S|\s*\S+( \S+){0,12}\s*$", line)
    return not aligned_or_short or re.search(r"[,:]\s", line) is not None


def _delimiter(lines: list[str]) -> str:
    """The sign that splits most lines into the same number of cells. A comma also occurs in numbers, so it
    comes late."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in lines if line.strip()]
    alike = {sign: _lines_split_alike(lines, sign) for sign in _DELIMITERS}
    best = max(alike.values())
    spaced = sum(len(line.split()) > 1 and line.rstrip()[-1:].isdigit() for line in lines)
    if best < 0.3 * len(lines) and spaced > best:
        return " "
    return next(sign for sign in _DELIMITERS if alike[sign] >= 0.8 * best)


def _lines_split_alike(lines: list[str], sign: str) -> int:
    return max(Counter(line.count(sign) for line in lines if sign in line).values(), default=0)


def _records(data: bytes, name: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Rows of cells, and the line on which each begins."""
    reader = csv.reader(io.StringIO(data.decode()), delimiter=delimiter, skipinitialspace=True)
    rows, lines, line = [], [], 1
    try:
        for row in reader:
            further = reader.line_num - line
            if further > 1 and any(_swallows_rows(cell, delimiter, further) for cell in row):
                raise csv.Error
            rows.append(row)
            lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise refusal(
            Place(name, line), "a quotation mark opens here and is not closed", "remove it, or add the second"
        ) from None
    return rows, lines


def _swallows_rows(cell: str, delimiter: str, lines: int) -> bool:
    """Whether a quoted cell over several lines holds rows of figures. A footnote does not."""
    return cell.count(delimiter) > lines and cell.count("\n") > 1 and re.search(r"\d\n", cell) is not None


def _in_pieces(file: BinaryIO, name: str, delimiter: str) -> Sheet | None:
    """The quick way: Arrow parses all but the first and last lines. None if the rows are uneven, or not plain."""
    size = file.seek(0, io.SEEK_END)
    begin, end = _next_line(file, _ENDS), _start_of_line(file, size - _ENDS)
    if not (begin < end and delimiter.isascii()):
        return None
    head, foot = _between(file, 0, begin), _between(file, end, size)
    if any(part.count(b'"') % 2 or not is_plain(part) for part in (head, foot)):
        return None
    (top, top_lines), (bottom, bottom_lines) = (_records(part, name, delimiter) for part in (head, foot))
    width = max(map(len, top[-20:]))
    if max(map(len, top + bottom)) != width:
        return None
    ends = from_rows(top + bottom, top_lines + bottom_lines, name).columns
    ends = [cells.dictionary_encode() if len(cells.unique()) < len(cells) / 4 else cells for cells in ends]
    middle = _middle_rows(file, begin, end, delimiter, [cells.type for cells in ends])
    if middle is None:
        return None
    before = head.count(b"\n")
    last = before + len(middle)
    lines = np.arange(before + 1 - len(top), last + 1 + len(bottom), dtype=np.int32)
    lines[: len(top)], lines[len(top) + len(middle) :] = top_lines, last + np.array(bottom_lines)
    columns = [
        pa.chunked_array([outer[: len(top)], *inner.chunks, outer[len(top) :]])
        for outer, inner in zip(ends, middle.columns)
    ]
    return Sheet(CodedColumns(columns), lines, delimiter=delimiter)


def _between(file: BinaryIO, begin: int, end: int) -> bytes:
    file.seek(begin)
    return file.read(end - begin)


def _next_line(file: BinaryIO, at: int) -> int:
    """Where the line after the one with some byte begins."""
    return file.seek(at) + len(file.readline())


def _start_of_line(file: BinaryIO, at: int) -> int:
    """Where the line with some byte begins."""
    while at > 0:
        earlier = max(at - _ENDS, 0)
        if (line_end := _between(file, earlier, at).rfind(b"\n")) >= 0:
            return earlier + line_end + 1
        at = earlier
    return 0


def _middle_rows(file: BinaryIO, begin: int, end: int, delimiter: str, types: list[pa.DataType]) -> pa.Table | None:
    """`_even_rows` of the lines between two bytes."""
    cuts = sorted({begin, end, *(_next_line(file, at) for at in range(begin + _PIECE, end, _PIECE))})
    texts, pieces = (_between(file, *cut) for cut in pairwise(cuts)), []
    with closing(in_order(lambda text: _even_rows(text, delimiter, types), texts)) as parsed:
        for piece in parsed:
            if piece is None:
                return None
            pieces.append(piece)
    return pa.concat_tables(pieces)


def _even_rows(data: bytes, delimiter: str, types: list[pa.DataType]) -> pa.Table | None:
    """Lines as columns of text, if each is plain UTF-8, and one row with a cell for each of the `types`."""
    names = [str(at) for at in range(len(types))]
    if not is_plain(data):
        return None
    if b'"' in data and f'{delimiter} "'.encode() in data:  # Arrow does not skip a space before a quotation mark
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=min(len(data) + 1, 2**30)),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict(zip(names, types)), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    lines = np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    is_cut_in_quotes = len(table) == lines and table.column(names[-1])[-1].as_py().endswith("\n")
    return table if len(table) == lines and not is_cut_in_quotes else None
