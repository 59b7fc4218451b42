"""GENESIS, Regionalstatistik and the German life tables."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

from multistate.tables.formats.numbers import Convention, is_number
from multistate.tables.formats.sheets import Sheet
from multistate.tables.labels.column_names import column_role
from multistate.tables.labels.periods import parse_period
from multistate.tables.labels.place_names import LAENDER
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import is_total, plain
from multistate.tables.layout import hierarchy
from multistate.tables.layout.columns import Column, Rows
from multistate.tables.layout.hierarchy import Nesting
from multistate.tables.publishers.publisher import Publisher, top_of
from multistate.tables.publishers.reshaping import header_row, with_header
from multistate.tables.table import Selection

_FLAGS = frozenset(["e", "p", "r", "s", "v", "()"])
"""GENESIS's marks of quality, which stand in a column after each column of figures."""
_KEY = r"\d+|DG"


class Genesis(Publisher):
    name = "GENESIS or Regionalstatistik table"
    credit = "Statistisches Bundesamt (Destatis) and the statistical offices of the Länder"
    signature = (
        r"(?i)^(GENESIS-)?(Tabelle|Table): \d{5}|;Stichtag;|^Statisti[kc]s?_Code;|^Fortschreibung des Bev|"
        r"^Bevölkerungsvorausberechnung|^(Statistik der (Geburten|Sterbefälle)|Wanderungsstatistik);*$"
    )
    thousands = r"\((in )?1 ?000\)|__1000|;1000;[A-Z]{3}\w{3};|^(;+(in )?1 ?000)+;*$"

    def __init__(self, sheet: Sheet) -> None:
        super().__init__(sheet)
        english = re.search(r"(?m)^(GENESIS-)?Table: |;(Reference date|Year);", self.top)
        self.convention = Convention(likely="." if english else ",", dash_is_zero=True)
        self.flat_header = header_row(sheet, "Statisti[kc]s?_Code")
        self.merged_cells = self.flat_header is None

    @classmethod
    def recognises(cls, top: str, sheet_name: str) -> bool:
        """A workbook has the table's number as the name of its sheet."""
        return super().recognises(top, sheet_name) or bool(re.fullmatch(r"\d{5}-(\d{4}|\d\d-\d\d-\d.*)", sheet_name))

    def prepared(self, sheet: Sheet) -> Sheet:
        if self.flat_header is not None and len(sheet.head) > self.flat_header + 1:
            return _flat(sheet, self.flat_header)
        flags = {at for at in range(1, len(sheet.columns)) if _holds_flags(sheet, at)}
        if not flags:
            return sheet
        columns = [cells for at, cells in enumerate(sheet.columns) if at not in flags]
        letters = [own for at, own in enumerate(sheet.letters) if at not in flags]
        return replace(sheet, columns=columns, letters=letters)

    def implied(self, titles: list[str]) -> dict[str, str]:
        dates = (re.fullmatch(r"(?:Stichtag|Jahr|Reference date|Year): (.*)", title) for title in titles)
        return next(({"year": found[1]} for found in dates if found and parse_period(found[1])), {})

    def are_regions(self, column: Column) -> bool:
        """GENESIS leaves all dimensions unnamed, so only keys and well-known names count."""
        return any(part.mostly(_is_german_place) for part in column.parts)

    def region_labels(self, column: Column) -> tuple[str, ...]:
        """The Länder go by their names, as in the classic layout; smaller areas by their official keys."""
        options = [part.labels for part in column.parts if len(set(part.labels)) == len(part.labels)]
        laender = [labels for labels in options if _all_but_totals(labels, lambda label: plain(label) in LAENDER)]
        keys = [_with_zeros(labels) for labels in options if _all_but_totals(labels, re.compile(_KEY).fullmatch)]
        return (laender or keys or options)[0]

    def nesting(self, rows: Rows, column: Column) -> Nesting:
        if all(re.fullmatch(_KEY, label) for label in column.labels):
            return hierarchy.nested_codes(rows, column, "DG")
        return super().nesting(rows, column)


def _flat(sheet: Sheet, row: int) -> Sheet:
    """A flat file names each dimension in its rows, beside the dimension's codes and labels."""
    first, labels, figures = sheet.head[row + 1], {}, {}
    for at, head in enumerate(sheet.head[row]):
        if re.fullmatch(r"\d+_(Auspraegung|variable_attribute)_label", head, re.I):
            labels[at], labels[at - 1] = first[at - 2], first[at - 3]
        elif plain(head) in ("zeit", "time", "value unit"):
            labels[at] = head
        elif plain(head) == "value variable label":
            labels[at] = "measure"
        elif plain(head) == "value" or ("__" in head and not head.endswith("__q")):
            figures[at] = head
    return replace(with_header(sheet, row, labels | figures), label_columns=len(labels))


def _holds_flags(sheet: Sheet, column: int) -> bool:
    beside_figures = {row[column] for row in sheet.head if row[0] and is_number(row[column - 1])} - {""}
    return bool(beside_figures) and beside_figures <= _FLAGS


def _is_german_place(label: str) -> bool:
    pattern = rf"{_KEY}|deutschland|germany|früheres bundesgebiet|neue länder.*|.*(kreis|stadt)\b.*"
    return plain(label) in LAENDER or re.fullmatch(pattern, plain(label), re.I) is not None


def _all_but_totals(labels: tuple[str, ...], test: Callable[[str], object]) -> bool:
    return all(test(label) or is_total(label) for label in labels)


def _with_zeros(keys: tuple[str, ...]) -> tuple[str, ...]:
    """Official keys have 2, 3, 5 or 8 digits, and begin with a Land from 01 to 16. A spreadsheet drops the zero."""
    if any(key.startswith("0") for key in keys):
        return keys
    return tuple(f"0{key}" if _has_lost_its_zero(key) else key for key in keys)


def _has_lost_its_zero(key: str) -> bool:
    if not key.isdecimal():
        return False
    is_no_land = len(key) == 2 and int(key) > 16
    return len(key) in (1, 4, 7) or is_no_land


class LifeTables(Publisher):
    """A sheet for each area and sex, which its titles name."""

    name = "Destatis life tables"
    credit = Genesis.credit
    signature = r"(?ims)^Sterbetafel \d{4}.*;q ?x;"
    convention = Convention(likely=",")
    measure = "qx"

    def __init__(self, sheet: Sheet) -> None:
        super().__init__(sheet)
        self.header = header_row(sheet, "q ?x") or 0
        self.area, self.sex = self.subject(sheet)

    def subject(self, sheet: Sheet) -> tuple[str, str]:
        """The area and the sex that a sheet is for."""
        titles = [row[0] for row in sheet.head[: self.header + 1] if row[0]]
        area = re.sub(r" \(.*", "", titles[1]) if len(titles) > 1 else ""
        return area, next((title for title in titles if parse_sex(title)), "total")

    def sheets(self, sheets: list[Sheet], selection: Selection) -> list[Sheet]:
        """Women and men at single ages, for the first area unless `where` picks one."""
        found: dict[tuple[str, str], Sheet] = {}
        for sheet in sheets:
            if self.recognises(top := top_of(sheet), sheet.name) and "Altersgruppen" not in top:
                own = type(self)(sheet)
                found.setdefault((own.area, own.sex), sheet)
        picks = any(plain(key) == "region" for key in selection.where)
        return [sheet for (area, _), sheet in found.items() if picks or area == next(iter(found))[0]]

    def prepared(self, sheet: Sheet) -> Sheet:
        heads = sheet.head[self.header]
        age = next((at for at, head in enumerate(heads) if column_role(head) == "age"), 0)
        names = {at: head.replace(" ", "") for at, head in enumerate(heads) if re.fullmatch(r"\w ?x", head)}
        return with_header(sheet, self.header, {age: "age"} | names)

    def implied(self, titles: list[str]) -> dict[str, str]:
        return {"sex": self.sex, "area": self.area}


class LifeTableReport(LifeTables):
    """The later workbooks, whose sheets `csv-...` name area and sex in every row."""

    signature = r"^Statistik;(?=.*Gebiet;)(?=.*Geschlecht;).*;qx;.*\nSterbetafel"

    def subject(self, sheet: Sheet) -> tuple[str, str]:
        first = dict(zip(*sheet.head[self.header : self.header + 2]))
        return first.get("Gebiet", ""), first.get("Geschlecht", "total")

    def prepared(self, sheet: Sheet) -> Sheet:
        """A sheet with several areas, sexes or periods keeps its columns for them."""
        heads = sheet.head[self.header]
        rows = [row for row in sheet.head[self.header + 1 :] if row[1]]
        subjects = [at for at, head in enumerate(heads) if head in ("Gebiet", "Geschlecht", "Jahre")]
        has_several = any(len({row[at] for row in rows}) > 1 for at in subjects)
        return sheet if has_several else super().prepared(sheet)
