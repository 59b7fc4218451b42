"""Text as a grid of cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.csv

from leslie.pieces import side_by_side
from multistate.problems import Place, refusal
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
    start = data[: 4 * _SAMPLE].decode(errors="ignore")
    if declared := re.match(r'"?sep=(.)"?[;,]*\n', start):
        data = data[len(declared[0].encode()) - 1 :]
    delimiter = declared[1] if declared else _delimiter(start[:_SAMPLE].split("\n", HEAD)[:HEAD])
    if delimiter == " ":
        rows = [[line] if _is_prose(line) else line.split() for line in data.decode().split("\n")]
        return from_rows(rows, range(1, len(rows) + 1), name, delimiter)
    if len(data) > _LONG and delimiter.isascii() and (sheet := _long_file(data, name, delimiter)):
        return sheet
    return from_rows(*_records(data, name, delimiter), name, delimiter)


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


def _long_file(data: bytes, name: str, delimiter: str) -> Sheet | None:
    """The quick way: Arrow parses all but the first and last lines. None if the rows are uneven."""
    begin, end = data.find(b"\n", _ENDS) + 1, data.rfind(b"\n", 0, len(data) - _ENDS) + 1
    if not 0 < begin < end or data.count(b'"', 0, begin) % 2 or data.count(b'"', end) % 2:
        return None
    (top, top_lines), (bottom, bottom_lines) = (_records(part, name, delimiter) for part in (data[:begin], data[end:]))
    width = max(map(len, top[-20:]))
    if max(map(len, top + bottom)) != width:
        return None
    ends = from_rows(top + bottom, top_lines + bottom_lines, name).columns
    ends = [cells.dictionary_encode() if len(cells.unique()) < len(cells) / 4 else cells for cells in ends]
    types = [cells.type for cells in ends]
    cuts = sorted({begin, end, *(data.find(b"\n", at) + 1 for at in range(begin + _PIECE, end, _PIECE))})
    pieces = side_by_side(lambda cut: _even_rows(data[cut[0] : cut[1]], delimiter, types), pairwise(cuts))
    if any(piece is None for piece in pieces):
        return None
    middle = pa.concat_tables(pieces)
    before = data.count(b"\n", 0, begin)
    last = before + len(middle)
    lines = [np.array(top_lines), np.arange(before + 1, last + 1, dtype=np.int32), last + np.array(bottom_lines)]
    columns = [
        pa.chunked_array([outer[: len(top)], *inner.chunks, outer[len(top) :]])
        for outer, inner in zip(ends, middle.columns)
    ]
    return Sheet(CodedColumns(columns), np.concatenate(lines, dtype=np.int32), delimiter=delimiter)


def _even_rows(data: bytes, delimiter: str, types: list[pa.DataType]) -> pa.Table | None:
    """Lines as columns of text, if each is one row with a cell for each of the `types`."""
    names = [str(at) for at in range(len(types))]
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
