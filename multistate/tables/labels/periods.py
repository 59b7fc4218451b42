"""Labels of years, spans of years and days."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from multistate.tables.labels.words import plain

Date = Literal["start", "middle", "end"]
_MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip
_MONTH_NUMBERS = {name[:3].lower(): at for at, name in enumerate(_MONTHS, 1)} | {
    "mär": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12,
}  # fmt: skip
_MONTH = rf"(?P<month>{'|'.join(_MONTH_NUMBERS)})[a-z]*\.?"
_DAYS_IN_MONTH = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_DATES: dict[float, Date] = {0.0: "start", 0.5: "middle", 1.0: "end"}


class Day(NamedTuple):
    month: int
    day: int

    @staticmethod
    def of(month: int, day: int) -> Day | None:
        """None if no year has such a day."""
        return Day(month, day) if 1 <= month <= 12 and 1 <= day <= _DAYS_IN_MONTH[month - 1] + (month == 2) else None

    @property
    def time(self) -> float:
        """The share of the year that has passed, in equal months. A month's last day counts as the next one's first."""
        days = _DAYS_IN_MONTH[self.month - 1]
        return (self.month if self.day >= days else self.month - 1 + (self.day - 1) / days) / 12

    def __str__(self) -> str:
        return f"{self.day} {_MONTHS[self.month - 1]}"


class TwelveMonths(NamedTuple):
    """A year that begins on a day of the calendar year that it is named for, or `ends` on it."""

    day: Day
    ends: bool

    @property
    def offset(self) -> float:
        """The years from 1 January of that calendar year to the beginning."""
        return self.day.time - self.ends

    def __str__(self) -> str:
        return f"{'to' if self.ends else 'from'} {self.day}"


class Period(NamedTuple):
    year: int
    """The first."""
    last: int | None = None
    """The second year of a label like 2015-2020."""
    day: Day | None = None
    unclear: bool = False
    """A date such as 4/1/2020, in which either number may be the month."""

    @property
    def date(self) -> Date | None:
        return _DATES.get(self.day.time) if self.day else None

    def __str__(self) -> str:
        if self.day:
            return f"{self.year}-{self.day.month:02}-{self.day.day:02}"
        return f"{self.year}-{self.last}" if self.last else str(self.year)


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
    if found := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text):
        return Period(int(found[1]), day=Day.of(int(found[2]), int(found[3])))
    for pattern in (
        rf"(?P<day>\d\d?)[-./ ]+{_MONTH}[-./, ]+(?P<year>\d{{4}})",
        rf"{_MONTH}[-./ ]+(?P<day>\d\d?)[-./, ]+(?P<year>\d{{4}})",
        rf"(?P<year>\d{{4}})[-/.]{_MONTH}[-/.](?P<day>\d\d?)",
    ):
        if found := re.fullmatch(pattern, text):
            return Period(int(found["year"]), day=Day.of(_MONTH_NUMBERS[found["month"]], int(found["day"])))
    if found := re.fullmatch(r"(\d\d?)[-./ ]+(\d\d?)[-./, ]+(\d{4})", text):
        one, other, year = map(int, found.groups())
        month, day = (one, other) if other > 12 else (other, one)  # the day comes first, unless it cannot
        period = Period(year, day=Day.of(month, day))
        could_swap = "." not in text and day <= 12 and day != month
        return Period(year, unclear=True) if could_swap and not period.date else period
    return None


def parse_twelve_months(text: str) -> TwelveMonths | None:
    """From `calendar`, `to June`, `from 1 April` and the like; None for any other text."""
    if plain(text) == "calendar":
        return TwelveMonths(Day(1, 1), ends=False)
    found = re.fullmatch(rf"(?P<side>from|to) (?:(?P<day>\d\d?)\.? )?{_MONTH}", plain(text))
    if not found:
        return None
    month, ends = _MONTH_NUMBERS[found["month"]], found["side"] == "to"
    day = Day.of(month, int(found["day"] or (_DAYS_IN_MONTH[month - 1] if ends else 1)))
    return TwelveMonths(day, ends) if day else None
