"""The sheets of a workbook as grids of cells."""

from __future__ import annotations

import datetime
import io
import struct
import zipfile
import zlib
from typing import Any
from xml.etree import ElementTree

import numpy as np

from multistate.problems import InputError, refusal
from multistate.tables.formats import ods, xls, xlsx
from multistate.tables.formats.gaps import Axis, Shortening, column_letters
from multistate.tables.formats.sheets import TYPED, Sheet, from_rows


def from_workbook(data: bytes, name: str) -> list[Sheet]:
    """The sheets of an xlsx, xls or ods file that have any cells."""
    from python_calamine import CalamineError, CalamineWorkbook

    sheets = []
    try:
        shortened, by_sheet = _without_gaps(data, name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(shortened or data))
        for at, title in enumerate(workbook.sheet_names):
            own = workbook.get_sheet_by_name(title)
            rows = [[value if isinstance(value, str) else _cell(value) for value in row] for row in own.to_python()]
            if rows and own.start:
                moves = by_sheet.get(at, Shortening(Axis(), Axis()))
                positions = moves.rows.original(own.start[0] + np.arange(len(rows)))
                sheet = from_rows(rows, (positions + 1).tolist(), name)
                columns = moves.columns.original(own.start[1] + np.arange(len(sheet.columns)))
                letters = [column_letters(column) for column in columns.tolist()]
                sheets.append(Sheet(sheet.columns, sheet.lines, title, letters=letters))
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise refusal(
            name, f"cannot open the workbook ({error})", "save it again as xlsx, without a password"
        ) from None
    return sheets


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else TYPED + repr(value)
    return value.strftime("%Y-%m-%d") if isinstance(value, datetime.date) else str(value)


def _without_gaps(data: bytes, name: str) -> tuple[bytes | None, dict[int, Shortening]]:
    """The workbook with its far cells moved nearer, or None; and by a sheet's position, how they have moved."""
    try:
        if not data.startswith(b"PK"):
            return xls.without_gaps(data, name)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "content.xml" in archive.namelist():
                return ods.without_gaps(archive, name)
            return xlsx.without_gaps(archive, name)
    except InputError:
        raise
    except (LookupError, ValueError, RuntimeError, EOFError, struct.error, ElementTree.ParseError):
        return None, {}  # The file breaks the rules of its format. Loading it shows whether that matters.
