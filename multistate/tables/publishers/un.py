"""The UN's World Population Prospects."""

from __future__ import annotations

import re
from typing import ClassVar

from multistate.tables.formats.numbers import Convention
from multistate.tables.formats.sheets import Sheet
from multistate.tables.labels.periods import Date, Period
from multistate.tables.labels.words import plain
from multistate.tables.layout.columns import Column, Rows
from multistate.tables.layout.hierarchy import Nesting
from multistate.tables.publishers.publisher import Publisher
from multistate.tables.publishers.reshaping import header_row, with_header, without_rows
from multistate.tables.table import Selection


class Wpp(Publisher):
    name = "UN World Population Prospects"
    credit = "United Nations, Population Division: World Population Prospects (CC BY 3.0 IGO)"
    signature = r"(?is)World Population Prospects.*Index;Variant|LocID;.*Variant;"
    convention = Convention(likely=".", dash_is_zero=True)
    merged_cells = False
    thousands = r"\(thousands\)|LocID;"
    _COLUMNS: ClassVar[dict[str, str]] = {
        r"iso3[ -](alpha-)?code": "iso3",
        r"locid|(country|location) code": "region code",
        r"location|region, subregion.*": "region name",
        r"loctypename|type": "type",
        r"reference date.*|period": "year",
        r"index|sortorder|notes|iso2.*|sdmx.*|loctypeid|parent.*|varid|midperiod|agegrp(start|span)|sexid": "",
        r"age interval.*": "",
    }

    @property
    def title(self) -> str:
        return found[0] if (found := re.search(r"\bFile [^:;]*: [^;]*", self.top)) else ""

    def sheets(self, sheets: list[Sheet], selection: Selection) -> list[Sheet] | None:
        """The estimates and the medium variant, which large files spread over several sheets."""
        return [sheet for sheet in sheets if re.match("estimates|medium", plain(sheet.name))] or None

    def prepared(self, sheet: Sheet) -> Sheet:
        row = header_row(sheet, "Variant") or 0
        names = {
            at: next((name for pattern, name in self._COLUMNS.items() if re.fullmatch(pattern, plain(head))), head)
            for at, head in enumerate(sheet.head[row])
        }
        for at in (at for at, name in names.items() if name == "type"):
            sheet = without_rows(sheet, at, "^Label/Separator$")
        return with_header(sheet, row, {at: name for at, name in names.items() if name})

    def implied(self, titles: list[str]) -> dict[str, str]:
        """A workbook for one sex says so in its title."""
        sexes = set(re.findall(r"\b(male|female)s?\b", self.title.lower()))
        return {"sex": sexes.pop()} if len(sexes) == 1 else {}

    def region_labels(self, column: Column) -> tuple[str, ...]:
        """ISO3 codes where there are any, and otherwise the UN's numbers."""
        parts = {part.name: part.labels for part in column.parts}
        numbers = parts.get("region code", column.labels)
        return tuple(iso or number for iso, number in zip(parts.get("iso3", numbers), numbers))

    def nesting(self, rows: Rows, column: Column) -> Nesting:
        """The UN numbers its groups of countries from 900."""
        numbers = next((part.labels for part in column.parts if part.name == "region code"), column.labels)
        return Nesting(
            hidden={code for code, number in zip(column.labels, numbers) if number.isdecimal() and int(number) >= 900}
        )

    def years_summed(self, period: Period, measure: str | None) -> int:
        """Births, deaths and migrants are sums over their period. Rates in the same file are not."""
        if measure is None:
            summed = re.search(r"\(thousands\)", self.top)
        else:
            summed = re.fullmatch("Births|Deaths?(Male|Female|Total)?|NetMigrations", measure)
        return period.last - period.year if period.last and summed else 1

    def date(self) -> Date | None:
        if re.search(r"MidPeriod;.*\n.*;(\d{4});\1(\.0)?;", self.top) and "PopMale" in self.top:
            return "start"
        of_people = re.search(r"(?i): (total|male|female) population\b", self.title)
        return "middle" if of_people or re.search("as of 1 July|PopMale", self.top) else None
