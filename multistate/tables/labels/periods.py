"""Labels of years, spans of years and days."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from multistate.tables.labels import vocabulary
from multistate.tables.labels.words import plain, unaccented

Date = Literal["start", "middle", "end"]
_MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip
_MONTH_NUMBERS = {name[:3].lower(): at for at, name in enumerate(_MONTHS, 1)} | {
    unaccented(start): month for month, starts in vocabulary.MONTHS.items() for start in starts.split("|")
}
_MONTH = rf"(?P<month>{'|'.join(_MONTH_NUMBERS)})[a-zа-я]*\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er|o|°)?"
_BEFORE_YEAR = unaccented(rf"^(stichtag|jahr|year|am|as of|as at|at|au|al|yr?|x|{vocabulary.YEAR})([: ]+|(?=\d))")
_FLAG = r"[prebv]|prov\.?|provisional|provisoire|prel\.?|preliminary|revised|rev\.?|est\.?|estimate|vorlaufig"
_AFTER_YEAR = rf"(?<=\d{{4}})( ?({_FLAG})| ?\(({_FLAG}|[a-d]|\d\d?)\)| ?\[[^]]*\]|\.?( ev| г\.?| год)|jj00|年)$"
"""Flags, footnotes, and the word for a year."""
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925}
"""The year before the first of each Japanese era."""
_KOREAN_UNITS = str.maketrans("년월일", "年月日")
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


MIDYEAR = Day(6, 30)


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
    text = re.sub(rf"{_BEFORE_YEAR}|[ t]00:00(:00)?\S*$", "", _western(label))
    text = re.sub(_AFTER_YEAR, "", text)
    if found := re.fullmatch(r"mid[- ]?(?:year )?(\d{4})", text):
        return Period(int(found[1]), day=MIDYEAR)
    if found := re.fullmatch(r"(\d{4})(?:[.,]0+|\+)?", text):
        return Period(int(found[1]))
    if found := re.fullmatch(r"(\d{4}) ?(?:-|/|to|bis) ?(\d{4}|\d\d)", text):
        first = int(found[1])
        last = int(found[2]) if len(found[2]) == 4 else first + (int(found[2]) - first) % 100
        return Period(first, last) if 0 < last - first <= 30 else None
    if found := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text):
        return Period(int(found[1]), day=Day.of(int(found[2]), int(found[3])))
    for pattern in (
        rf"{_DAY}[-./ ]+(?:de )?{_MONTH}[-./, ]+(?:de )?(?P<year>\d{{4}})",
        rf"{_MONTH}[-./ ]+{_DAY}[-./, ]+(?P<year>\d{{4}})",
        rf"(?P<year>\d{{4}}),? {_DAY} {_MONTH}",
        rf"(?P<year>\d{{4}})[-/. ]{_MONTH}[-/. ](?P<day>\d\d?)",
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


def _western(label: str) -> str:
    """A label in plain form without accents, and with Japanese and Korean years and dates written as elsewhere."""
    text = unaccented(plain(label).translate(_KOREAN_UNITS))
    if text.isascii():
        return text
    for era, before in _ERAS.items():
        if found := re.search(rf"{era} ?(\d+|元)年", text):
            text = text.replace(found[0], f"{before + int(found[1].replace('元', '1'))}年")
    text = re.sub(r"(\d{4})年 ?(\d\d?)月 ?(\d\d?)日(現在)?", r"\1-\2-\3", text)
    return re.sub(r"^(\d{4})年 ?(\d\d?)月$", lambda found: f"{found[1]}-{int(found[2]):02}", text)


class Season(NamedTuple):
    """A quarter or a month of a year."""

    year: int
    number: int
    per_year: int

    def __str__(self) -> str:
        return f"Q{self.number}" if self.per_year == 4 else f"M{self.number:02}"


@lru_cache(maxsize=20_000)
def parse_season(label: str) -> Season | None:
    """From `2020Q1`, `2020K1`, `Q1 2020`, `2020M03`, `2020-03` or `March 2020`; None for any other label."""
    text, year = _western(label), r"(?P<year>\d{4})"
    for per_year, pattern in (
        (4, rf"{year}[- /]?(?:q|k|t|kw0)(?P<number>[1-4])"),
        (4, rf"[qkt](?P<number>[1-4])[- /]{year}"),
        (4, rf"(?P<number>[1-4])\. ?(?:quartal|kvartal) {year}"),
        (12, rf"{year}(?:[- ]?mm?|[-/])(?P<number>0[1-9]|1[0-2])"),
    ):
        if found := re.fullmatch(pattern, text):
            return Season(int(found["year"]), int(found["number"]), per_year)
    found = re.fullmatch(rf"{_MONTH}[-, ]+{year}", text) or re.fullmatch(rf"{year} {_MONTH}", text)
    return Season(int(found["year"]), _MONTH_NUMBERS[found["month"]], 12) if found else None


def is_time(label: str) -> bool:
    """Whether a label is a year or a part of one, and not just any four digits."""
    found = parse_period(label) or parse_season(label)
    return found is not None and 1700 < found.year < 2400


def days_in(text: str) -> set[Day]:
    """The days that a title or a head names, with or without their year."""
    words = _western(text)
    days = {MIDYEAR} if re.search(r"\bmid[- ]?(\d{4}|year)|jahresmitte", words) else set()
    days |= {Day(12, 31)} if re.search(r"\bend of (the )?year|\byear.end\b|jahresende|年末", words) else set()
    numbers = [
        (_MONTH_NUMBERS[found["month"]], int(found["day"]))
        for pattern in (rf"(?<![\d-]){_DAY}\.? ?(?:de |of )?{_MONTH}", rf"\b{_MONTH} {_DAY}\b(?![-.]\d)")
        for found in re.finditer(pattern, words)
        if _is_month(found[0], found["month"])
    ]
    numbers += [
        (int(month), int(day)) for day, month in re.findall(r"(?<![\d.])(\d\d?)\.(\d\d?)\.(?:\d{4}|(?!\d))", words)
    ]
    numbers += [(int(month), int(day)) for month, day in re.findall(r"\b\d{4}-(\d\d?)-(\d\d?)\b", words)]
    numbers += [(int(month), int(day)) for month, day in re.findall(r"(\d\d?)月(\d\d?)日", words)]
    return days | {day for month, number in numbers if (day := Day.of(month, number))}


def _is_month(text: str, start: str) -> bool:
    """In running text, `1 general` and `2 marital` only begin like months."""
    endings = (
        r"|uary?|uari|vier|eiro|ero|naio|ruary?|ruari|ch|z|s|zo|il|e|i|y|io|let|lio|gno|ho|ust|usti|t|tember|tembre|"
        r"ober|obre|ubre|ember|embre|iembre|embro|kuuta|ia|я"
    )
    return re.search(rf"{start}({endings})(?![a-zа-я])", text) is not None


def years_in(text: str) -> set[int]:
    """The years that a title or a head names."""
    return {int(year) for year in re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", _western(text))}


def parse_twelve_months(text: str) -> TwelveMonths | None:
    """From `calendar`, `to June`, `from 1 April` and the like; None for any other text."""
    if plain(text) == "calendar":
        return TwelveMonths(Day(1, 1), ends=False)
    found = re.fullmatch(rf"(?P<side>from|to) (?:(?P<day>\d\d?)\.? )?{_MONTH}", unaccented(plain(text)))
    if not found:
        return None
    month, ends = _MONTH_NUMBERS[found["month"]], found["side"] == "to"
    day = Day.of(month, int(found["day"] or (_DAYS_IN_MONTH[month - 1] if ends else 1)))
    return TwelveMonths(day, ends) if day else None
