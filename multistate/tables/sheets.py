"""Text files, workbooks and data frames as grids of cells."""

from __future__ import annotations

import csv
import datetime
import io
import itertools
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from leslie.arrays import Integers
from multistate.problems import Place, refusal

TYPED = "\ue000"
"""Marks a cell that a workbook holds as a number with decimals, which needs no guess at its separators."""
HEAD = 400
"""Rows that a table's layout is found from."""
MAX_CELLS = 400_000_000
MAX_SHEET_CELLS = 50_000_000
_DELIMITERS = "\t;,|"


def tidied(cell: Any) -> str:
    """A cell as a label: without stray spaces, and without the apostrophe that keeps it from being a formula."""
    text = (
        ""
        if cell is None or cell != cell
        else str(int(cell))
        if isinstance(cell, float) and cell % 1 == 0
        else str(cell)
    )
    text = " ".join(
        unicodedata.normalize("NFC", text).replace(TYPED, "").replace("\u200b", "").replace("\ufeff", "").split()
    )
    if formula := re.fullmatch(r'="(\d+)"', text):
        return formula[1]
    return text[1:] if re.match(r"'+[=+\-@]", text) else text


@dataclass(frozen=True, eq=False)
class Sheet:
    columns: Sequence[Any]
    """Arrow arrays of one length: text, or for a data frame any type."""
    lines: Integers
    name: str = ""
    delimiter: str = ""
    names: Sequence[str] | None = None
    """The header, where it is not among the rows."""

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows as text."""
        columns = ([tidied(cell) for cell in column[:HEAD].to_pylist()] for column in self.columns)
        return [list(row) for row in zip(*columns)]


def from_rows(rows: Sequence[Sequence[str]], lines: Sequence[int], name: str, delimiter: str = "") -> Sheet:
    if len(rows) * max(map(len, rows), default=0) > MAX_CELLS:
        raise refusal(
            name, f"the table has over {MAX_CELLS:,} cells", "remove stray cells far to the right, or split it"
        )
    columns = [pa.array(column, pa.string()) for column in itertools.zip_longest(*rows, fillvalue="")]
    return Sheet(columns, np.array(lines, np.int32), delimiter=delimiter)


def from_text(text: str, name: str) -> Sheet:
    """Cells that are separated by tabs, semicolons, commas, bars or runs of spaces."""
    if declared := re.match(r'"?sep=(.)"?[;,]*\n', text):
        text = "\n" + text[declared.end() :]
    delimiter = declared[1] if declared else _delimiter(text[:200_000].split("\n")[:HEAD])
    if delimiter == " ":
        rows = [
            line.split()
            if re.match(r"\s*\S+\s{2,}\S|\s*\S+( \S+){0,12}\s*$", line) and not re.search(r"[,:]\s", line)
            else [line]
            for line in text.split("\n")
        ]
        return from_rows(rows, range(1, len(rows) + 1), name, delimiter)
    if len(text) > 1_000_000 and (sheet := _regular(text, name, delimiter)):
        return sheet
    return from_rows(*_records(text, name, delimiter), name, delimiter)


def _delimiter(lines: list[str]) -> str:
    """The sign that splits most lines into the same number of cells. A comma also occurs in numbers, so it
    comes late."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in lines if line.strip()]
    shares = {}
    for sign in _DELIMITERS:
        counts = Counter(line.count(sign) for line in lines if sign in line)
        shares[sign] = max(counts.values(), default=0)
    best = max(shares.values())
    if best < 0.3 * len(lines) and sum(len(line.split()) > 1 and line.rstrip()[-1:].isdigit() for line in lines) > best:
        return " "
    return next(sign for sign in _DELIMITERS if shares[sign] >= 0.8 * best)


def _records(text: str, name: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, lines, line = [], [], 1
    try:
        for row in reader:
            if reader.line_num > line + 1 and any(
                cell.count(delimiter) > reader.line_num - line and cell.count("\n") > 1 and re.search(r"\d\n", cell)
                for cell in row
            ):
                raise csv.Error
            rows.append(row)
            lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise refusal(
            Place(name, line), "a quotation mark opens here and is not closed", "remove it, or add the second"
        ) from None
    return rows, lines


def _regular(text: str, name: str, delimiter: str) -> Sheet | None:
    """The quick way for a long file: Arrow parses all but its first and last lines. None if its rows are uneven."""
    begin, end = text.find("\n", 50_000) + 1, text.rfind("\n", 0, len(text) - 50_000) + 1
    if not 0 < begin < end or text.count('"', 0, begin) % 2 or text.count('"', end) % 2:
        return None
    (top, top_lines), (bottom, bottom_lines) = (_records(part, name, delimiter) for part in (text[:begin], text[end:]))
    names, middle = [str(at) for at in range(max(map(len, top[-20:])))], text[begin:end].encode()
    if max(map(len, top + bottom)) != len(names) or f'{delimiter} "'.encode() in middle:
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(middle),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != middle.count(b"\n"):
        return None
    before = text.count("\n", 0, begin)
    lines = [np.array(top_lines), before + 1 + np.arange(len(table)), before + len(table) + np.array(bottom_lines)]
    ends = from_rows(top + bottom, top_lines + bottom_lines, name).columns
    columns = [
        pa.chunked_array([end[: len(top)], *column.chunks, end[len(top) :]]) for end, column in zip(ends, table.columns)
    ]
    return Sheet(columns, np.concatenate(lines).astype(np.int32), delimiter=delimiter)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value % 1 == 0 else TYPED + repr(value)
    return value.strftime("%Y-%m-%d") if isinstance(value, datetime.date) else str(value)


def _check_extent(data: bytes, name: str) -> None:
    """A workbook is loaded as a full grid, so one stray cell in a far corner could exhaust the memory."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in filter(lambda member: member.startswith("xl/worksheets/sheet"), archive.namelist()):
            xml = archive.read(member)
            far = [b"A", *set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>]*[^/]>', xml))]
            width = max(
                26, *(int(letters, 36) * 26 ** (len(letters) - 1) // 36 ** (len(letters) - 1) for letters in far)
            )
            rows = re.findall(rb'<c r="[A-Z]+(\d{5,})"[^>]*[^/]>', xml[-100_000:])
            if width * max(map(int, rows), default=0) > MAX_SHEET_CELLS:
                raise refusal(
                    name, f"a sheet spans over {MAX_SHEET_CELLS:,} cells", "remove stray cells, or save it as CSV"
                )


def from_workbook(data: bytes, name: str) -> list[Sheet]:
    """The sheets of an xlsx, xls or ods file that have any cells."""
    from python_calamine import CalamineError, CalamineWorkbook

    sheets = []
    try:
        _check_extent(data, name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for title in workbook.sheet_names:
            own = workbook.get_sheet_by_name(title)
            rows = [[_cell(value) for value in row] for row in own.to_python()]
            if rows and own.start:
                sheet = from_rows(rows, range(own.start[0] + 1, own.start[0] + 1 + len(rows)), name)
                sheets.append(Sheet(sheet.columns, sheet.lines, title))
    except (CalamineError, zipfile.BadZipFile) as error:
        raise refusal(
            name, f"cannot open the workbook ({error})", "save it again as xlsx, without a password"
        ) from None
    return sheets


def from_object(data: Any) -> Sheet:
    """A pandas DataFrame or Series, or an xarray DataArray. Its lines are its rows, from 1."""
    data = data.to_series() if hasattr(data, "to_series") else data
    frame = data.rename("value").to_frame() if isinstance(data, pd.Series) else data
    labelled = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    frame = frame.reset_index(drop=not labelled, names=[name or "" for name in frame.index.names] if labelled else None)
    columns = []
    for _, column in frame.items():
        numeric = pd.api.types.is_numeric_dtype(column)
        columns.append(pa.array(column) if numeric else pa.array(column.astype(str).fillna("")).cast(pa.string()))
    names = [" ".join(map(tidied, name)).strip() if isinstance(name, tuple) else tidied(name) for name in frame.columns]
    return Sheet(columns, np.arange(1, len(frame) + 1, dtype=np.int32), names=names)
