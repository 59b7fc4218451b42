"""Quarters and months: the events of a year are their sum, and its population is that of one of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from leslie.arrays import Flags, ratio
from multistate.problems import listing
from multistate.tables.labels.column_names import names_quarters, names_seasons
from multistate.tables.labels.periods import parse_period, parse_season
from multistate.tables.labels.words import TOTAL, is_total, quoted
from multistate.tables.layout.columns import Column, Rows, column_of
from multistate.tables.layout.hierarchy import year_numbers
from multistate.tables.tidying.context import SheetContext

NEVER_NONE = 15
"""Events in a quarter or month, from which chance leaves one without any less than once in a million times."""


def with_seasons_apart(columns: list[Column], context: SheetContext) -> list[Column]:
    """Labels like 2020Q1 as a year, and a column `quarter` or `month`. A bare year among them is its total."""
    years = next((column for column in columns if column.role == "year"), None)
    if years is None:
        return columns
    labels = _dates_as_months(years.labels) if context.selection.of_events else years.labels
    seasons = [parse_season(label) for label in labels]
    if not any(season and not parse_period(label) for season, label in zip(seasons, labels)):  # 2010/11 is a span
        return columns
    name = "quarter" if all(season.per_year == 4 for season in seasons if season) else "month"
    whole = [str(season.year) if season else label for season, label in zip(seasons, labels)]
    parts = [str(season) if season else TOTAL for season in seasons]
    return [
        *(column for column in columns if column is not years),
        replace(column_of("year" if names_seasons(years.name) else years.name, whole, years.codes), role="year"),
        column_of(name, parts, years.codes),
    ]


def _dates_as_months(labels: tuple[str, ...]) -> tuple[str, ...]:
    """Events that are dated to every month or quarter of a year are those of the months or quarters."""
    periods = [parse_period(label) for label in labels]
    dated = [(period.year, period.day.month) for period in periods if period and period.day]
    most = max((len({month for own, month in dated if own == year}) for year, _ in dated), default=0)
    if most not in (4, 12) or len(set(dated)) < len(labels):
        return labels
    return tuple(f"{year}M{month:02}" if most == 12 else f"{year}Q{(month + 2) // 3}" for year, month in dated)


def by_whole_years(rows: Rows, picks: set[str], context: SheetContext) -> Rows:
    """For a scenario. Where the table has the years' totals, those are read later, as in any further column."""
    column = next((own for own in rows.columns if own.role is None and names_seasons(own.name)), None)
    if column is None or any(map(is_total, column.labels)) or not rows.find("year"):
        return rows
    if context.selection.of_events:
        return _summed(rows, column, context, picked=column.name in picks)
    first = min(column.labels)
    if context.selection.key == "population" and column.name not in picks and first in ("Q1", "M01"):
        context.log.warn(
            f"each year's population is taken to be that of {first}; confirm or change that with "
            f"`where: {{{quoted(column.name)}: {first}}}`, and say with `population_date` when it was counted"
        )
        return rows.take(column.where(first.__eq__))
    if context.selection.key and len(column.labels) == 1 and column.name not in picks:
        context.log.warn(
            f"the figures are those of {column.name} {first}, and stand for their year; "
            f"confirm that with `where: {{{quoted(column.name)}: {quoted(first)}}}`"
        )
    return rows


def _summed(rows: Rows, column: Column, context: SheetContext, *, picked: bool) -> Rows:
    years, year = year_numbers(rows)
    present = np.zeros((len(years), len(column.labels)), bool)
    present[year, column.codes] = True
    counts = present.sum(1)
    if len(column.labels) == 1 and not picked:
        context.log.warn(f"the figures are those of {column.name} {column.labels[0]}, but count as a whole year's")
    needed = 4 if names_quarters(column.name) else 12
    if counts.max() != needed or rows.series().max() + 1 < len(rows.values):
        return rows
    if short := [own for own, count in zip(years, counts) if count < needed]:
        context.log.warn(f"{listing(short)} has not all its {needed} parts by {column.name}, and is left out")
    context.note(f"the {needed} parts of each year by {column.name} are summed")
    _warn_of_regions_without_parts(rows, column, needed, counts == needed, context)
    rows = rows.without(column).take(counts[year] == needed)
    return rows.summed(rows.series())


def _warn_of_regions_without_parts(rows: Rows, parts: Column, needed: int, whole: Flags, context: SheetContext) -> None:
    """A hamlet's table may leave out a month without events, but a town has none such. `whole` flags the years read."""
    if (regions := rows.find("region") or rows.find("origin")) is None:
        return
    years, year = year_numbers(rows)
    listed = np.zeros((len(regions.labels), len(years), len(parts.labels)), bool)
    listed[regions.codes, year, parts.codes] = True
    events, counts = np.zeros(listed.shape[:2]), listed.sum(2)
    np.add.at(events, (regions.codes, year), np.abs(np.nan_to_num(rows.values)))
    short = whole & (counts < needed) & (ratio(events, counts) >= NEVER_NONE)
    if cases := [
        f"{regions.labels[at]} in {years[on]} ({counts[at, on]} of {needed})" for at, on in np.argwhere(short)
    ]:
        context.log.warn(
            f"some parts by {parts.name} have no rows and count as 0, which is unlikely for {listing(cases, 5)}; "
            "add the rows, with 0 if there were no events, or remove that year"
        )
