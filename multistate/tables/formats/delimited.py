"""Text as a grid of cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.csv

from multistate.problems import Place, refusal
from multistate.tables.formats.sheets import HEAD, Sheet, from_rows

_DELIMITERS = "\t;,|"
_LONG = 1_000_000
"""Characters from which a file is worth handing to Arrow."""
_ENDS = 50_000
"""Characters at each end of a long file in which titles and footers may lie."""


def from_text(text: str, name: str) -> Sheet:
    """Cells that are separated by tabs, semicolons, commas, bars or runs of spaces."""
    if declared := re.match(r'"?sep=(.)"?[;,]*\n', text):
        text = "\n" + text[declared.end() :]
    delimiter = declared[1] if declared else _delimiter(text[:200_000].split("\n")[:HEAD])
    if delimiter == " ":
        rows = [[line] if _is_prose(line) else line.split() for line in text.split("\n")]
        return from_rows(rows, range(1, len(rows) + 1), name, delimiter)
    if len(text) > _LONG and (sheet := _long_file(text, name, delimiter)):
        return sheet
    return from_rows(*_records(text, name, delimiter), name, delimiter)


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


def _records(text: str, name: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Rows of cells, and the line on which each begins."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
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


def _long_file(text: str, name: str, delimiter: str) -> Sheet | None:
    """The quick way: Arrow parses all but the first and last lines. None if the rows are uneven."""
    begin, end = text.find("\n", _ENDS) + 1, text.rfind("\n", 0, len(text) - _ENDS) + 1
    if not 0 < begin < end or text.count('"', 0, begin) % 2 or text.count('"', end) % 2:
        return None
    (top, top_lines), (bottom, bottom_lines) = (_records(part, name, delimiter) for part in (text[:begin], text[end:]))
    width = max(map(len, top[-20:]))
    if max(map(len, top + bottom)) != width or (middle := _even_rows(text[begin:end], delimiter, width)) is None:
        return None
    before = text.count("\n", 0, begin)
    lines = [np.array(top_lines), before + 1 + np.arange(len(middle)), before + len(middle) + np.array(bottom_lines)]
    ends = from_rows(top + bottom, top_lines + bottom_lines, name).columns
    columns = [
        pa.chunked_array([outer[: len(top)], *inner.chunks, outer[len(top) :]])
        for outer, inner in zip(ends, middle.columns)
    ]
    return Sheet(columns, np.concatenate(lines).astype(np.int32), delimiter=delimiter)


def _even_rows(text: str, delimiter: str, width: int) -> pa.Table | None:
    """Lines as columns of text, if each is one row of `width` cells."""
    data, names = text.encode(), [str(at) for at in range(width)]
    if b'"' in data and f'{delimiter} "'.encode() in data:  # Arrow does not skip a space before a quotation mark
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return table if len(table) == data.count(b"\n") else None
