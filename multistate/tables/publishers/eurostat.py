"""Eurostat's TSV and CSV files."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import pyarrow.compute as pc

from multistate.tables.formats.numbers import Convention
from multistate.tables.formats.sheets import Sheet
from multistate.tables.labels.periods import Date
from multistate.tables.labels.words import plain
from multistate.tables.layout import hierarchy
from multistate.tables.layout.columns import Column, Rows
from multistate.tables.layout.hierarchy import Nesting
from multistate.tables.publishers.publisher import Publisher
from multistate.tables.publishers.reshaping import header_row, with_header

_UNION = r"(EU|EA|EEA|EFTA)(\d|_|$)|Euro(pean Union| area|pean Economic Area|pean Free Trade)"
_TWICE = {
    "DE_TOT": "DE",
    "FX": "FR",
    "Germany including former GDR": "Germany",
    "Metropolitan France": "France",
    "France (metropolitan)": "France",
}
"""Countries that are also given within other borders."""
_CODE_AND_LABEL = r"^(?P<code>[A-Z0-9_-]+): ?(?P<label>.+)$"


class Eurostat(Publisher):
    name = "Eurostat TSV or SDMX-CSV"
    credit = "Eurostat"
    signature = (
        r"(?i)^.*\\(TIME_PERIOD|time|geo);|^.*TIME_PERIOD[;:].*OBS_VALUE|^TIME;GEO;.*;Value\b|"
        r"^freq;(\w+;)*geo;\d{4}|from \[ESTAT\]"
    )
    convention = Convention(likely=".", flagged=True)
    merged_cells = False
    thousands = r"[,;]THS(_PER)?[,;:]"

    def __init__(self, sheet: Sheet) -> None:
        super().__init__(sheet)
        if self.top.startswith("TIME;GEO;"):  # the old data explorer writes 1,234
            self.convention = replace(self.convention, decimal=".")

    def prepared(self, sheet: Sheet) -> Sheet:
        if sheet.cube or "from [ESTAT]" in self.top:  # the data browser's workbook is laid out for the eye
            return sheet
        if (row := header_row(sheet, r"[\w,]+\\\w+")) is not None:
            return _unpacked(sheet, row)
        return _up_to_values(sheet, header_row(sheet, "OBS_VALUE(:.*)?|Value") or 0)

    def are_regions(self, column: Column) -> bool | None:
        return column.across if "\\geo;" in self.top else None

    def nesting(self, rows: Rows, column: Column) -> Nesting:
        """Unions of countries overlap them. NUTS codes begin with their parent's; names do not."""
        names = {re.sub(r" \(until 1990.*", "", label): label for label in column.labels}
        twice = {code: (names[other],) for code, other in _TWICE.items() if code in names and other in names}
        unions = {label for label in column.labels if re.match(_UNION, label)} | set(twice)
        if unions == set(column.labels):
            return Nesting()
        kept = rows.take(column.where(lambda label: label not in unions))
        regions = kept.find("region") or column
        coded = all(re.fullmatch("[A-Z0-9_]+", label) for label in regions.labels)
        nesting = hierarchy.nested_codes(kept, regions, None) if coded else super().nesting(kept, regions)
        return replace(nesting, around=nesting.around | twice, hidden=nesting.hidden | unions)

    def date(self) -> Date | None:
        return "start" if re.search("PJAN|D2JAN|1 January", self.top) else None


def _unpacked(sheet: Sheet, row: int) -> Sheet:
    """The TSV packs its labels into the first cell."""
    names = sheet.head[row][0].split("\\")[0].split(",")
    cells = pc.split_pattern(pc.binary_join_element_wise(sheet.columns[0], "," * len(names), ""), ",")
    columns = [*(pc.list_element(cells, at) for at in range(len(names))), *sheet.columns[1:]]
    return with_header(Sheet(columns, sheet.lines), row, dict(enumerate([*names, *sheet.head[row][1:]])))


def _up_to_values(sheet: Sheet, row: int) -> Sheet:
    """Without the flags after the values, and with cells like `AT:Austria` as two columns."""
    heads = [head.split(":")[0] for head in sheet.head[row]]
    last = next((at for at, head in enumerate(heads) if plain(head) in ("obs value", "value")), len(heads) - 1)
    sample = [cells for cells in sheet.head[row + 1 :] if any(cells)]
    named: list[tuple[str, Any]] = []
    for at, (head, cells) in enumerate(zip(heads[: last + 1], sheet.columns)):
        if 0 < at < last and all(re.match(_CODE_AND_LABEL, line[at]) for line in sample):
            named.append((head, pc.replace_substring_regex(cells, _CODE_AND_LABEL, r"\1")))
            named.append((f"{head} label", pc.replace_substring_regex(cells, _CODE_AND_LABEL, r"\2")))
        else:
            named.append((head, cells))
    split = replace(sheet, columns=[cells for _, cells in named])
    return with_header(split, row, {at: head for at, (head, _) in enumerate(named)})
