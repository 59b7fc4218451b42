"""The Human Mortality Database and the Human Fertility Database."""

from __future__ import annotations

import re

from multistate.tables.formats.numbers import Convention
from multistate.tables.formats.sheets import Sheet
from multistate.tables.labels.periods import Date, Period
from multistate.tables.layout.columns import Column, Rows
from multistate.tables.layout.hierarchy import Nesting
from multistate.tables.publishers.publisher import Publisher
from multistate.tables.publishers.reshaping import header_row, with_header, without_rows

_PARTS = {
    "DEUTNP": ("DEUTE", "DEUTW"),
    "FRATNP": ("FRACNP",),
    "GBR_NP": ("GBRTENW", "GBRCENW", "GBR_SCO", "GBR_NIR"),
    "NZL_NP": ("NZL_MA", "NZL_NM"),
}
"""National populations, and those within them."""
_WHOLES = {part: whole for whole, parts in _PARTS.items() for part in parts}


class Hmd(Publisher):
    name = "HMD or HFD text file"
    credit = (
        "Human Mortality Database and Human Fertility Database (MPIDR, UC Berkeley, INED, "
        "Vienna Institute of Demography)"
    )
    signature = r"Last[ ;]modified"
    convention = Convention(decimal=".")
    merged_cells = False
    measure = "TFR|ASFR|mx"

    def prepared(self, sheet: Sheet) -> Sheet:
        """In a year of territorial change, `1990-` is the population before it and `1990+` the one after.

        The HMD's cohort files call the year of birth `Year`.
        """
        of_all_countries = re.search(r"(?m)^(PopName|Code);Year;", self.top) is not None
        sheet = without_rows(sheet, int(of_all_countries), r"^\d{4}-$")
        if (row := header_row(sheet, "Year|Cohort")) is None:
            return sheet
        names = {"ARDY": "Age"} | ({"Year": "Cohort"} if re.search(r"\(cohort \d", self.top) else {})
        return with_header(sheet, row, {at: names.get(head, head) for at, head in enumerate(sheet.head[row])})

    def implied(self, titles: list[str]) -> dict[str, str]:
        found = re.search(r"Life[ ;]tables.*\),[ ;]+(Females|Males)", self.top)
        return {"sex": found[1]} if found else {}

    def has_counts(self) -> bool:
        return re.search(r"Deaths[ ;]\(|[Ee]xposure|[Ll]ive[ ;]births", self.top) is not None

    def years_summed(self, period: Period, measure: str | None) -> int:
        return period.last - period.year + 1 if period.last and self.has_counts() else 1

    def has_ages_reached(self) -> bool:
        return ";ARDY;" in self.top

    def nesting(self, rows: Rows, column: Column) -> Nesting:
        """The files of all countries have some countries twice. That matters for counts, and not for rates."""
        is_of_counts = self.has_counts() or self.date()
        around: dict[str, tuple[str, ...]] = {
            part: (_WHOLES[part],) for part in column.labels if _WHOLES.get(part) in column.labels
        }
        return Nesting(around, set(around)) if is_of_counts else Nesting(around)

    def date(self) -> Date | None:
        return "start" if re.search("Population[ ;]size", self.top) else None
