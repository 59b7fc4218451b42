"""The time series workbooks of the Australian Bureau of Statistics."""

from __future__ import annotations

import calendar
import re
from dataclasses import replace

import pyarrow as pa

from multistate.tables.formats.sheets import Sheet, chunks
from multistate.tables.publishers.publisher import Publisher, top_of
from multistate.tables.table import Selection


class TimeSeries(Publisher):
    """A column for each series: its description, nine rows about it down to `Series ID`, and a row for each date."""

    name = "ABS time series workbook"
    credit = "Australian Bureau of Statistics"
    signature = r"^Series Type;.*\n(.*\n){0,8}Series ID;"
    thousands = r"^Unit;'?000\b"

    def sheets(self, sheets: list[Sheet], selection: Selection) -> list[Sheet] | None:
        """The series go on from Data1 to Data2, and so forth."""
        first, *others = [sheet for sheet in sheets if self.recognises(top_of(sheet), sheet.name)]
        if not all(sheet.columns[0].equals(first.columns[0]) for sheet in others):
            return None
        columns = [*first.columns, *(cells for sheet in others for cells in sheet.columns[1:])]
        return [replace(first, columns=columns, letters=(), name=" and ".join(own.name for own in (first, *others)))]

    def prepared(self, sheet: Sheet) -> Sheet:
        body = [row[0] for row in sheet.head].index("Series ID") + 1
        about = {row[0]: row[1] for row in sheet.head[:body]}
        dates = [_period(date, about) for date in sheet.columns[0][body:].to_pylist()]
        series = [pa.chunked_array([*chunks(cells[:1]), *chunks(cells[body:])]) for cells in sheet.columns[1:]]
        lines = sheet.lines[[0, *range(body, len(sheet.lines))]]
        return replace(sheet, columns=[pa.array(["year", *dates]), *series], lines=lines)


def _period(date: str, about: dict[str, str]) -> str:
    """A period is dated to the first day of its last month. A stock is that of the month's end."""
    if not (found := re.fullmatch(r"(\d{4})-(0[1-9]|1[0-2])-01", date)):
        return date
    year, month = int(found[1]), int(found[2])
    if about.get("Data Type") == "FLOW" and about.get("Frequency") != "Annual":
        return f"{year}Q{(month + 2) // 3}" if about.get("Frequency") == "Quarter" else f"{year}M{month:02}"
    return f"{year}-{month:02}-{calendar.monthrange(year, month)[1]}"
