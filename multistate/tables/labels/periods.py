"""Labels of years, spans of years and days."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from multistate.tables.labels.words import plain

Date = Literal["start", "middle", "end"]


class Period(NamedTuple):
    year: int
    """The first."""
    last: int | None = None
    """The second year of a label like 2015-2020."""
    date: Date | None = None


_DATES: dict[tuple[int, int], Date] = {(1, 1): "start", (6, 30): "middle", (7, 1): "middle", (12, 31): "end"}
_MONTHS = {"jan": "1", "jun": "6", "jul": "7", "dec": "12", "dez": "12"}


@lru_cache(maxsize=20_000)
def parse_period(label: str) -> Period | None:
    """A year, a span of years or a day; None if the label is none of these."""
    text = re.sub(r"^(stichtag|jahr|year|am|as of|yr?|x)[: ]*|[ t]00:00(:00)?\S*$", "", plain(label))
    if found := re.fullmatch(r"(\d{4})(?:[.,]0+|\+)?", text):
        return Period(int(found[1]))
    if found := re.fullmatch(r"(\d{4}) ?(?:-|/|to|bis) ?(\d{4}|\d\d)", text):
        first = int(found[1])
        last = int(found[2]) if len(found[2]) == 4 else first + (int(found[2]) - first) % 100
        return Period(first, last) if 0 < last - first <= 30 else None
    text = re.sub(r"(jan|jun|jul|de[cz])[a-z]*\.?", lambda month: _MONTHS[month[1]], text)
    if found := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text):
        return Period(int(found[1]), None, _DATES.get((int(found[2]), int(found[3]))))
    if found := re.fullmatch(r"(\d\d?)[-./ ]+(\d\d?)[-./, ]+(\d{4})", text):
        one, other, year = map(int, found.groups())
        month, day = (one, other) if other > 12 else (other, one)  # the day comes first, unless it cannot
        return Period(year, None, _DATES.get((month, day)))
    return None
