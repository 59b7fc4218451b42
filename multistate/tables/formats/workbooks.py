"""The sheets of a workbook as grids of cells."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from typing import Any

from multistate.problems import refusal
from multistate.tables.formats.sheets import TYPED, Sheet, from_rows

MAX_SHEET_CELLS = 50_000_000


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


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value % 1 == 0 else TYPED + repr(value)
    return value.strftime("%Y-%m-%d") if isinstance(value, datetime.date) else str(value)


def _check_extent(data: bytes, name: str) -> None:
    """A workbook is loaded as a full grid, so one stray cell in a far corner could exhaust the memory."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = (member for member in archive.namelist() if member.startswith("xl/worksheets/sheet"))
        if any(_extent(archive.read(member)) > MAX_SHEET_CELLS for member in sheets):
            raise refusal(
                name, f"a sheet spans over {MAX_SHEET_CELLS:,} cells", "remove stray cells, or save it as CSV"
            )


def _extent(xml: bytes) -> int:
    """Columns times rows, up to the last filled cell. Sheets with under 10,000 rows count as 0."""
    columns = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>]*[^/]>', xml))
    rows = re.findall(rb'<c r="[A-Z]+(\d{5,})"[^>]*[^/]>', xml[-100_000:])
    return max(map(_column_number, columns), default=26) * max(map(int, rows), default=0)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
