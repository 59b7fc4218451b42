"""Ages that depend on other rows or columns: shared bounds, open classes and years of birth."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np

from multistate.tables.columns import Column, Rows, column_of
from multistate.tables.labels import Age, Period, is_total, parse_age, parse_period, plain
from multistate.tables.reading import Reading


def bounds(column: Column) -> list[Age | None]:
    """The ages of a column's labels. In `0-5, 5-10, ...` each upper bound belongs to the next group."""
    ages = [age if isinstance(age := parse_age(label), tuple) else None for label in column.labels]
    lows = {age[0] for age in ages if age}
    ranges = [age for age, label in zip(ages, column.labels) if age and _is_range(label)]
    shared = sum(high - 1 in lows and high - low > 1 for low, high in ranges)
    if shared >= max(len(ranges) - 1, 2) and len(ranges) > 0.7 * len(lows):
        ages = [(age[0], age[1] - 1) if age and age in ranges else age for age in ages]
    ends = {age[1] for age in ages if age}
    return [
        (age[0] + 1, age[1]) if age and _is_over(label) and age[0] + 1 in ends else age
        for age, label in zip(ages, column.labels)
    ]


def _is_over(label: str) -> bool:
    """`über 65` is 65+ after `60-64`, and 66+ after `61-65`."""
    return re.match(r"(>|über|ü|over) ?\d", plain(label)) is not None


def _is_range(label: str) -> bool:
    return re.fullmatch(r"\D*\d+ ?(-|to|bis) ?\d+\D*", plain(label)) is not None


def with_open_class(rows: Rows, reading: Reading) -> Rows:
    """Eurostat's `Y_OPEN` begins, in each series, after the highest age that has a figure."""
    column = rows.find("age")
    if not column or not any(map(_is_open_class, column.labels)):
        return rows
    ends = np.array([age[1] if age and math.isfinite(age[1]) else 0 for age in bounds(column)], int)
    series, is_open = rows.series(column), column.where(_is_open_class)
    tops = np.zeros(series.max() + 1, int)
    np.maximum.at(tops, series, np.where(np.isnan(rows.values), 0, ends[column.codes]))
    if not ends.any():
        return rows
    tops[tops == 0] = ends.max()
    labels = [*column.labels, *(f"{age}+" for age in range(ends.max() + 1))]
    codes = np.where(is_open, len(column.labels) + tops[series], column.codes)
    ages = replace(column_of(column.name, labels, codes, across=column.across), role="age")
    reading.note("the open-ended age class begins after the highest age with a figure")
    return rows.swapped(column, ages.take(slice(None)))


def _is_open_class(label: str) -> bool:
    return plain(label) in ("y open", "open-ended age class", "offene altersklasse")


def without_cohorts(rows: Rows, titles: list[str], reading: Reading) -> Rows:
    """Years of birth become ages. Beside ages, the two Lexis triangles of a year are summed."""
    cohorts = rows.find("cohort")
    if not cohorts:
        return rows
    if rows.find("age"):
        return _triangles_summed(rows, cohorts, reading)
    key = reading.selection.key
    if key in ("", "population") and (dated := _dated(rows, titles)):
        reading.note("ages are found from the years of birth")
        return _as_ages(dated, cohorts)
    if key == "population":
        cause = "years of birth give ages only on 31 December or 1 January, and the table has no such date"
        raise reading.refuse(cause, "add a column `year` with a date like 31.12.2020, or a column `age`")
    return rows


def _triangles_summed(rows: Rows, cohorts: Column, reading: Reading) -> Rows:
    series = rows.series(cohorts)
    sizes = np.bincount(series)
    repeated = rows.series().max() + 1 < len(series)
    if sizes.max() == 1 or repeated or any(map(is_total, cohorts.labels)):
        return rows
    if sizes.max() == 2 and rows.find("year") and (reading.selection.counts or reading.publisher.has_counts()):
        reading.note("the Lexis triangles of each year and age are summed")
        first = np.unique(series, return_index=True)[1]
        return replace(rows.without(cohorts).take(first), values=np.bincount(series, rows.values).astype(float))
    if reading.selection.key:
        fix = "use the figures by calendar year and age (Lexis squares), or counts with their `exposure`"
        raise reading.refuse("the figures are by birth cohort", fix)
    return rows


def _dated(rows: Rows, titles: list[str]) -> Rows | None:
    """The rows with a column of dates at the turn of the year: their own, or the one in the titles."""
    if (
        not rows.find("year")
        and len(days := set(re.findall(r"\d\d?\.\d\d?\.\d{4}|\d{4}-\d\d-\d\d", " ".join(titles)))) == 1
    ):
        column = Column("year", np.zeros(len(rows.values), np.int32), tuple(days), role="year")
        rows = replace(rows, columns=[*rows.columns, column])
    years = rows.find("year")
    return rows if years and all(_last_born(label) for label in years.labels) else None


def _last_born(day: str) -> int | None:
    """The year of birth of those who are aged 0 on a day, if they all have the same."""
    period = parse_period(day) or Period(0)
    return {"end": period.year, "start": period.year - 1}.get(period.date or "")


def _as_ages(rows: Rows, cohorts: Column) -> Rows:
    years = rows.find("year")
    assert years
    labels = [_age_label(cohort, _last_born(day) or 0) for day in years.labels for cohort in cohorts.labels]
    codes = years.codes * len(cohorts.labels) + cohorts.codes
    rows = rows.swapped(cohorts, replace(column_of("age", labels, codes), role="age").take(slice(None)))
    # Beside an earlier date, later cohorts are not yet born.
    unborn = np.array([label.startswith("born ") for label in labels])[codes] & ~(rows.values > 0)
    return rows.take(~unborn)


def _age_label(cohort: str, youngest: int) -> str:
    """The age of those born in `1990`, `1990-1994`, `1935 und früher` or `vor 1935`. Other labels stay."""
    text = plain(cohort)
    if found := re.fullmatch(r"(\d{4}) (?:und|u\.|oder|and|or) (?:früher|älter|earlier|before|older)", text):
        return f"{youngest - int(found[1])}+"
    if found := re.fullmatch(r"(?:vor|before) (\d{4})", text):
        return f"{youngest - int(found[1]) + 1}+"
    if not (found := re.fullmatch(r"(\d{4})(?: ?(?:-|bis|to) ?(\d{4}))?", text)):
        return cohort
    low, high = sorted(youngest - int(year or found[1]) for year in found.groups())
    return f"{low} to under {high + 1}" if low >= 0 else f"born {cohort}"
