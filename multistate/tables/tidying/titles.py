"""What titles, heads and the name of a sheet say of all figures: their date, their sex and their unit."""

from __future__ import annotations

import re
from dataclasses import dataclass

from multistate.tables.labels import vocabulary
from multistate.tables.labels.column_names import column_role
from multistate.tables.labels.periods import (
    MIDYEAR,
    Day,
    Period,
    days_in,
    is_time,
    parse_period,
    parse_twelve_months,
    years_in,
)
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import plain, says_thousands
from multistate.tables.layout.columns import MEASURE, Rows
from multistate.tables.table import SEXES

_OTHER_DATE = re.compile(
    r"updat|modif|releas|publi|extract|download|retriev|creat|from nomis|©|copyright|boundar|division|gebietsstand|"
    r"découpage|mise à jour|aktualis|abruf|actualiz|census day"
)
_PEOPLE = re.compile(f"population|residents|bevölkerung|einwohner|{vocabulary.PEOPLE}")


@dataclass(frozen=True)
class Said:
    day: Day | None = None
    """The day on which people were counted."""
    year: int | None = None
    last_day: Day | None = None
    """The day on which each year of events ends."""
    thousands: bool = False


def what_is_said(rows: Rows, titles: list[str], sheet_name: str) -> Said:
    """Heads count before titles. Of several days or years, none is taken."""
    heads = [column.name for column in rows.columns if column.role == "year"]
    heads += [own.labels[0] for own in rows.columns if len(own.labels) == 1 and (own.across or own.role == MEASURE)]
    units = [own.labels[0] for own in rows.columns if len(own.labels) == 1]
    clauses = [own for title in titles for own in re.split(r" - |; ", title) if not _OTHER_DATE.search(plain(own))]
    ends = {day for text in (*heads, *clauses) if (day := _last_day(text))}
    dated = [(text, days) for text in heads if (days := _days_of_head(text))]
    dated = dated or [(text, days) for text in (*clauses, *_statistics(rows)) if (days := _days_of_title(text))]
    days = {day for _, own in dated for day in own}
    if len({day.time for day in days}) > 1 or ends:
        days = set()
    years = {year for text in (*heads, *(text for text, _ in dated)) for year in years_in(text)}
    years = years or {own.year for text in (*clauses, sheet_name) if (own := _year_alone(text))}
    return Said(
        min(days, default=None),
        years.pop() if len(years) == 1 else None,
        ends.pop() if len(ends) == 1 else None,
        any(map(says_thousands, (*titles, *units))),
    )


def _statistics(rows: Rows) -> list[str]:
    """Labels that all rows have and that speak of a population, such as `Mid-year population estimate`."""
    labels = [part.labels[0] for column in rows.columns if len(column.labels) == 1 for part in column.parts]
    return [label for label in labels if _PEOPLE.search(plain(label)) and not _OTHER_DATE.search(plain(label))]


def _days_of_head(head: str) -> set[Day]:
    """The US Census Bureau's POPESTIMATE is that of 1 July."""
    if head.startswith("POPEST"):
        return {MIDYEAR}
    return days_in(re.sub(r"(?<=[a-z])(?=1J)", " ", head))


def _days_of_title(title: str) -> set[Day]:
    """The turn or the middle of the year. Another day counts only beside a word for population."""
    return {day for day in days_in(title) if Period(0, day=day).date or _PEOPLE.search(plain(title))}


def _last_day(text: str) -> Day | None:
    found = re.search(r"\byears? (?:ended|ending|to) ((?:\d\d? )?[a-z]+)", plain(text))
    return months.day if found and (months := parse_twelve_months(f"to {found[1]}")) else None


def _year_alone(text: str) -> Period | None:
    period = parse_period(re.sub(r"(?i)^date:? ", "", text))
    return period if period and not period.last and not period.day and years_in(text) else None


def stated_sex(titles: list[str], sheet_name: str) -> str | None:
    """From a line like `gender: Male`, or a sheet called like `MYE2 - Females`."""
    lines = [re.split(r":? ", title, maxsplit=1) for title in titles]
    labels = [line[1] for line in lines if len(line) == 2 and column_role(line[0]) == "sex"]
    family, label = family_of(sheet_name)
    return next((own for own in (*labels, label if family else "") if parse_sex(own) in SEXES), None)


def family_of(sheet_name: str) -> tuple[str, str]:
    """A sheet's name as that of its kind, and the sex or year that it ends with. That is empty if there is none."""
    if parse_sex(sheet_name) or parse_period(sheet_name):
        return "", sheet_name
    found = re.fullmatch(r"(.+?)(?: - |_|, |: | \()([^_(]+?)\)?|(.+) (\d{4})", sheet_name.strip())
    family, label = filter(None, found.groups()) if found else ("", "")
    return (family, label) if len(label) > 1 and (parse_sex(label) or is_time(label)) else (sheet_name, "")
