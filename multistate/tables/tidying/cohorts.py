"""Tables by year of birth: cohorts and ages reached as completed ages, and Lexis triangles as squares."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from multistate.tables.labels.periods import Period, parse_period
from multistate.tables.labels.words import is_total, plain
from multistate.tables.layout.columns import Column, Rows, column_of
from multistate.tables.tidying.age_groups import bounds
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
        return rows.without(cohorts).summed(series)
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


def has_ages_reached(rows: Rows, context: SheetContext) -> bool:
    """Whether the publisher says so, or a column with one label does, as Eurostat's `agedef`."""
    labels = [plain(part.labels[0]) for column in rows.columns if len(column.labels) == 1 for part in column.parts]
    return context.publisher.has_ages_reached() or bool({"reach", "age reached during the year"} & set(labels))


def with_completed_ages(rows: Rows, context: SheetContext) -> Rows:
    """Half of the events of those who reach age x in a year happen before the birthday, at the completed age x - 1.

    So half of each figure moves down a year, and sums stay. An open group gives as much as the age below it does.
    """
    ages = rows.find("age")
    if not ages or not rows.find("year"):
        return rows
    spans = np.array([age or (-9, np.nan) for age in bounds(ages)], float)
    low, is_open = spans[:, 0].astype(int)[ages.codes], np.isinf(spans[:, 1])[ages.codes]
    is_single = ~(spans[:, 1] > spans[:, 0] + 1)[ages.codes] & (low >= 0)
    if is_single.mean() < 0.5:
        context.log.warn(
            "groups of ages reached during the year are taken as completed ages, which makes people half a year "
            "too old; use the figures by completed age if there are any"
        )
        return rows
    series = rows.series(ages)
    row_at = np.full((series.max() + 1, low.max() + 2), -1)
    known = np.flatnonzero(is_single & ~np.isnan(rows.values))
    row_at[series[known], low[known] + 1] = known
    younger = row_at[series, np.maximum(low, 0)]
    giving = np.flatnonzero((is_single | is_open) & (younger >= 0) & ~np.isnan(rows.values))
    own, below = rows.values[giving], rows.values[younger[giving]]
    moved = np.where(is_open[giving], np.minimum(own, below), own) / 2
    values = rows.values.copy()
    values[giving] -= moved
    np.add.at(values, younger[giving], moved)
    context.note("ages reached during the year are turned into completed ages: half of each figure moves down a year")
    return replace(rows, values=values)
