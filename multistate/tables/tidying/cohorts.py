"""Tables by year of birth: cohorts as ages, and Lexis triangles as squares."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from multistate.tables.labels.periods import Period, parse_period
from multistate.tables.labels.words import is_total, plain
from multistate.tables.layout.columns import Column, Rows, column_of
from multistate.tables.tidying.context import SheetContext


def without_cohorts(rows: Rows, titles: list[str], context: SheetContext) -> Rows:
    """Years of birth become ages. Beside ages, the two Lexis triangles of a year are summed."""
    cohorts = rows.find("cohort")
    if not cohorts:
        return rows
    if rows.find("age"):
        return _triangles_summed(rows, cohorts, context)
    key = context.selection.key
    if key in ("", "population") and (dated := _dated(rows, titles)):
        context.note("ages are found from the years of birth")
        return _as_ages(dated, cohorts)
    if key == "population":
        cause = "years of birth give ages only on 31 December or 1 January, and the table has no such date"
        raise context.refuse(cause, "add a column `year` with a date like 31.12.2020, or a column `age`")
    return rows


def _triangles_summed(rows: Rows, cohorts: Column, context: SheetContext) -> Rows:
    series = rows.series(cohorts)
    sizes = np.bincount(series)
    repeated = rows.series().max() + 1 < len(series)
    if sizes.max() == 1 or repeated or any(map(is_total, cohorts.labels)):
        return rows
    if sizes.max() == 2 and rows.find("year") and (context.selection.counts or context.publisher.has_counts()):
        context.note("the Lexis triangles of each year and age are summed")
        first = np.unique(series, return_index=True)[1]
        return replace(rows.without(cohorts).take(first), values=np.bincount(series, rows.values).astype(float))
    if context.selection.key:
        fix = "use the figures by calendar year and age (Lexis squares), or counts with their `exposure`"
        raise context.refuse("the figures are by birth cohort", fix)
    return rows


def _dated(rows: Rows, titles: list[str]) -> Rows | None:
    """The rows with a column of dates at the turn of the year: their own, or the one in the titles."""
    days = set(re.findall(r"\d\d?\.\d\d?\.\d{4}|\d{4}-\d\d-\d\d", " ".join(titles)))
    if not rows.find("year") and len(days) == 1:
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
