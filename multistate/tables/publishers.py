"""What is special about each publisher's files. To add a format, add a subclass of `Publisher` to PUBLISHERS."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from multistate.tables import hierarchy
from multistate.tables.dimensions import LAENDER
from multistate.tables.labels import Period, parse_period, parse_sex, plain
from multistate.tables.melt import Column
from multistate.tables.numbers import Convention
from multistate.tables.sheets import Sheet
from multistate.tables.table import Selection
from multistate.tables.totals import Rows

Nesting = tuple[dict[str, tuple[str, ...]], set[str]]


class Publisher:
    """The profile of a table that is nobody's in particular. Subclasses say what differs."""

    name = "table"
    credit: str | None = None
    signature = "(?!)"
    """A pattern that the first rows match, with their cells joined by `;`."""
    convention = Convention()
    measure: str | None = None
    """The column of figures to take where there are several and nothing else says which."""
    thousands = "(?!)"
    """A pattern in the first rows which says that counts are in thousands."""

    def __init__(self, sheet: Sheet) -> None:
        self.top = top_of(sheet)

    def sheets(self, sheets: list[Sheet], selection: Selection) -> list[Sheet] | None:
        """The sheets that together are the table, if the publisher has a rule."""
        return None

    def prepared(self, sheet: Sheet) -> Sheet:
        """The sheet with its header put into the usual form."""
        return sheet

    def implied(self, titles: list[str]) -> dict[str, str]:
        """Labels that hold for all figures, by tidy name."""
        return {}

    def region_labels(self, column: Column) -> tuple[str, ...]:
        """The codes to call regions by, where the file has several names for each."""
        return column.labels

    def nesting(self, rows: Rows, column: Column) -> Nesting:
        """The regions around each region, and those regions that are read only when asked for by name."""
        whole = hierarchy.sum_of_others(rows, column)
        return ({label: (whole,) for label in column.labels if label != whole}, {whole}) if whole else ({}, set())

    def years_summed(self, period: Period) -> int:
        """The number of years that a figure for a period is the sum of."""
        return 1

    def date(self) -> Literal["start", "middle", "end"] | None:
        return None


def top_of(sheet: Sheet) -> str:
    return "\n".join(";".join(row) for row in sheet.head[:25])


def _with_header(sheet: Sheet, row: int, names: dict[int, str]) -> Sheet:
    """Only some columns, under new names, from below one row."""
    columns = [
        pa.chunked_array([[name], *_chunks(sheet.columns[at][row + 1 :])], pa.string()) for at, name in names.items()
    ]
    return Sheet(columns, sheet.lines[row:], sheet.name, sheet.delimiter)


def _chunks(cells: pa.Array) -> list[pa.Array]:
    return list(getattr(cells, "chunks", [cells]))


def _header_row(sheet: Sheet, pattern: str) -> int | None:
    return next(
        (at for at, row in enumerate(sheet.head) if any(re.fullmatch(pattern, cell, re.I) for cell in row)), None
    )


class Hmd(Publisher):
    name = "HMD or HFD text file"
    credit = (
        "Human Mortality Database and Human Fertility Database (MPIDR, UC Berkeley, INED, "
        "Vienna Institute of Demography)"
    )
    signature = r"Last[ ;]modified"
    convention = Convention(decimal=".")
    measure = "TFR|mx"

    def prepared(self, sheet: Sheet) -> Sheet:
        """In a year of territorial change, `1990-` is the population before it and `1990+` the one after."""
        before = np.asarray(pc.match_substring_regex(sheet.columns[0], r"^\d{4}-$"))
        return replace(sheet, columns=[cells.filter(~before) for cells in sheet.columns], lines=sheet.lines[~before])

    def implied(self, titles: list[str]) -> dict[str, str]:
        found = re.search(r"Life tables.*\), (Females|Males)", " ".join(titles))
        return {"sex": found[1]} if found else {}

    def years_summed(self, period: Period) -> int:
        return period.last - period.year + 1 if period.last and re.search(r"Deaths \(|Exposure|births", self.top) else 1

    def date(self) -> Literal["start"] | None:
        return "start" if "Population size" in self.top else None


class Genesis(Publisher):
    name = "GENESIS or Regionalstatistik table"
    credit = "Statistisches Bundesamt (Destatis) and the statistical offices of the Länder"
    signature = (
        r"(?i)^(GENESIS-)?(Tabelle|Table): \d{5}|;Stichtag;|^Fortschreibung des Bev|^Statisti[kc]s?_Code;|"
        r"^Bevölkerungsvorausberechnung"
    )
    convention = Convention(likely=",", dash_is_zero=True)
    thousands = r"\(1 ?000\)|__1000|;1000;"

    def prepared(self, sheet: Sheet) -> Sheet:
        """A flat file names each dimension in its rows, beside the dimension's codes and labels."""
        if (row := _header_row(sheet, "Statisti[kc]s?_Code")) is None or len(sheet.head) < row + 2:
            return sheet
        names = {}
        for at, head in enumerate(sheet.head[row]):
            if re.fullmatch(r"\d+_(Auspraegung|variable_attribute)_label", head, re.I):
                names[at], names[at - 1] = sheet.head[row + 1][at - 2], sheet.head[row + 1][at - 3]
            elif plain(head) in ("zeit", "time", "value", "value unit") or ("__" in head and not head.endswith("__q")):
                names[at] = head
            elif plain(head) == "value variable label":
                names[at] = "measure"
        order = sorted(names, key=lambda at: "__" in names[at] or plain(names[at]) == "value")
        return _with_header(sheet, row, {at: names[at] for at in order})

    def implied(self, titles: list[str]) -> dict[str, str]:
        dates = (re.fullmatch(r"(?:Stichtag|Jahr|Reference date|Year): (.*)", title) for title in titles)
        return next(({"year": found[1]} for found in dates if found and parse_period(found[1])), {})

    def region_labels(self, column: Column) -> tuple[str, ...]:
        """The Länder go by their names, as in the classic layout; smaller areas by their official keys."""
        options = [part.labels for part in (column, *column.twins) if len(set(part.labels)) == len(part.labels)]
        laender = [labels for labels in options if all(plain(label) in LAENDER for label in labels)]
        keys = [labels for labels in options if all(re.fullmatch(r"\d+|DG", label) for label in labels)]
        return (laender or keys or options)[0]

    def nesting(self, rows: Rows, column: Column) -> Nesting:
        if all(re.fullmatch(r"\d+|DG", label) for label in column.labels):
            return hierarchy.nested_codes(rows, column, "DG")
        return super().nesting(rows, column)


class LifeTables(Publisher):
    name = "Destatis life tables"
    credit = Genesis.credit
    signature = r"(?ims)^Sterbetafel \d{4}.*;q ?x;"
    convention = Convention(likely=",")
    measure = "qx"

    def sheets(self, sheets: list[Sheet], selection: Selection) -> list[Sheet]:
        """Women and men at single ages, for the first area unless `where` picks one."""
        tables = [
            sheet
            for sheet in sheets
            if re.search(self.signature, top_of(sheet)) and "Altersgruppen" not in top_of(sheet)
        ]
        picks = any(plain(key) == "region" for key in selection.where)
        return [sheet for sheet in tables if picks or self._titles(sheet)[1] == self._titles(tables[0])[1]]

    @staticmethod
    def _titles(sheet: Sheet) -> list[str]:
        return [row[0] for row in sheet.head[:12] if row[0]]

    def prepared(self, sheet: Sheet) -> Sheet:
        row = _header_row(sheet, "q ?x") or 0
        names = {at: head.replace(" ", "") if at else "age" for at, head in enumerate(sheet.head[row]) if head}
        self.titles = self._titles(sheet)
        return _with_header(sheet, row, names)

    def implied(self, titles: list[str]) -> dict[str, str]:
        sex = next((title for title in self.titles if parse_sex(title)), "total")
        return {"sex": sex, "area": re.sub(r" \(.*", "", self.titles[1])}


class Eurostat(Publisher):
    name = "Eurostat TSV or SDMX-CSV"
    credit = "Eurostat"
    signature = r"(?i)^.*\\(TIME_PERIOD|time|geo);|^.*TIME_PERIOD;.*OBS_VALUE"
    convention = Convention(likely=".", flagged=True)
    thousands = r"[,;]THS(_PER)?[,;]"

    def prepared(self, sheet: Sheet) -> Sheet:
        """The TSV packs its labels into the first cell. The labelled SDMX-CSV has words beside the codes."""
        if (row := _header_row(sheet, r".*\\.*")) is not None:
            names = sheet.head[row][0].split("\\")[0].split(",")
            cells = pc.split_pattern(pc.binary_join_element_wise(sheet.columns[0], "," * len(names), ""), ",")
            columns = [*(pc.list_element(cells, at) for at in range(len(names))), *sheet.columns[1:]]
            return _with_header(Sheet(columns, sheet.lines), row, dict(enumerate([*names, *sheet.head[row][1:]])))
        row = _header_row(sheet, "OBS_VALUE") or 0
        heads = [head.split(":")[0] for head in sheet.head[row]]
        return _with_header(
            sheet, row, dict(enumerate(heads[: [plain(head) for head in heads].index("obs value") + 1]))
        )

    def nesting(self, rows: Rows, column: Column) -> Nesting:
        twice = {"DE_TOT": "DE", "FX": "FR"}
        unions = {code for code in column.labels if re.match(r"(EU|EA|EEA|EFTA)(\d|_|$)", code)}
        unions |= {code for code, other in twice.items() if {code, other} <= set(column.labels)}
        kept = rows.take(~np.isin(column.labels, list(unions))[column.codes])
        around, hidden = hierarchy.nested_codes(kept, kept.find("region") or column, None)
        return around | {code: (other,) for code, other in twice.items() if code in unions}, hidden | unions

    def date(self) -> Literal["start"] | None:
        return "start" if re.search("PJAN|1 January", self.top) else None


class Wpp(Publisher):
    name = "UN World Population Prospects"
    credit = "United Nations, Population Division: World Population Prospects (CC BY 3.0 IGO)"
    signature = r"(?is)World Population Prospects.*Index;Variant|LocID;.*Variant;"
    convention = Convention(likely=".", dash_is_zero=True)
    thousands = r"\(thousands\)|PopMale|DeathMale"
    _COLUMNS: ClassVar[dict[str, str]] = {
        r"iso3[ -](alpha-)?code": "iso3",
        r"locid|(country|location) code": "region code",
        r"location|region, subregion.*": "region name",
        r"loctypename|type": "type",
        r"reference date.*|period": "year",
        r"index|sortorder|notes|iso2.*|sdmx.*|loctypeid|parent.*|varid|midperiod|agegrp(start|span)|sexid": "",
    }

    def sheets(self, sheets: list[Sheet], selection: Selection) -> list[Sheet] | None:
        return [sheet for sheet in sheets if plain(sheet.name) in ("estimates", "medium variant")] or None

    def prepared(self, sheet: Sheet) -> Sheet:
        row = _header_row(sheet, "Variant") or 0
        names = {
            at: next((name for pattern, name in self._COLUMNS.items() if re.fullmatch(pattern, plain(head))), head)
            for at, head in enumerate(sheet.head[row])
        }
        return _with_header(sheet, row, {at: name for at, name in names.items() if name})

    def implied(self, titles: list[str]) -> dict[str, str]:
        found = re.search(r"File [^:]*: (Male|Female) ", self.top)
        return {"sex": found[1]} if found else {}

    def region_labels(self, column: Column) -> tuple[str, ...]:
        """ISO3 codes where there are any, and otherwise the UN's numbers."""
        parts = {part.name: part.labels for part in (column, *column.twins)}
        numbers = parts.get("region code", column.labels)
        return tuple(iso or number for iso, number in zip(parts.get("iso3", numbers), numbers))

    def nesting(self, rows: Rows, column: Column) -> Nesting:
        """The UN numbers its groups of countries from 900."""
        numbers = next((part.labels for part in (column, *column.twins) if part.name == "region code"), column.labels)
        return {}, {code for code, number in zip(column.labels, numbers) if number.isdecimal() and int(number) >= 900}

    def years_summed(self, period: Period) -> int:
        summed = re.search(r"\(thousands\)|DeathMale|Births|NetMigrations", self.top) and not re.search(
            "per 1,?000|ASFR", self.top
        )
        return period.last - period.year if period.last and summed else 1

    def date(self) -> Literal["start", "middle"] | None:
        if re.search(r"MidPeriod;.*\n.*;(\d{4});\1(\.0)?;", self.top) and "PopMale" in self.top:
            return "start"
        return "middle" if re.search("as of 1 July|PopMale", self.top) else None


PUBLISHERS: tuple[type[Publisher], ...] = (Hmd, LifeTables, Genesis, Eurostat, Wpp)


def recognise(sheet: Sheet) -> Publisher:
    top = top_of(sheet) if sheet.names is None else ""
    return next((kind for kind in PUBLISHERS if re.search(kind.signature, top, re.M)), Publisher)(sheet)
