"""The last steps to the tidy form: figures per year, and labels as numbers and categories."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from leslie.pieces import looked_up
from multistate.tables.labels.periods import Date, Period, parse_period
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import is_stayers
from multistate.tables.layout.columns import MEASURE, Column, Rows
from multistate.tables.table import DIMENSIONS
from multistate.tables.tidying.age_groups import bounds
from multistate.tables.tidying.context import SheetContext
from multistate.tables.tidying.titles import Said

_ORDER = (*DIMENSIONS, "age_end")


def per_year(rows: Rows, context: SheetContext) -> Rows:
    """Divide the counts that a publisher sums over several years."""
    years = rows.find("year")
    measure = rows.find(MEASURE) or next((column for column in rows.columns if column.across and not column.role), None)
    if not years:
        return rows
    periods = [parse_period(label) or Period(0) for label in years.labels]
    names = measure.labels if measure else [None]
    summed = np.array([[context.publisher.years_summed(period, name) for name in names] for period in periods])
    if summed.max() > 1:
        context.note("counts over several years are divided by their number, to give counts per year")
        return replace(rows, values=rows.values / summed[years.codes, measure.codes if measure else 0])
    long = [label for label, period in zip(years.labels, periods) if (period.last or 0) > period.year + 1]
    if long and context.selection.counts:
        context.log.warn(
            f"the figures for periods such as {long[0]} are taken as counts per year; "
            "if they are totals of five years, add `scale: 0.2`"
        )
    return rows


def _periods(years: Column) -> list[Period]:
    return [parse_period(label) or Period(int(label)) for label in years.labels]


def calendar_of(rows: Rows, said: Said, context: SheetContext) -> tuple[Date | None, dict[int, Period]]:
    """The time of year and the periods, as `Table` has them. The rows' own dates count before what is `said`."""
    date, periods = _date_of(rows) or context.publisher.date(), _periods_of(rows, context)
    column, selection = rows.find("year"), context.selection
    years = [period.year for period in _periods(column)] if column else [said.year] if said.year else []
    if periods:
        return date, periods
    if said.last_day and column and selection.key != "population":
        return date, {year: Period(year, day=said.last_day) for year in years}
    if not said.day or not selection.of_people:
        return date, {}
    context.note(f"the figures are those of {said.day}")
    usual = Period(0, day=said.day).date
    return usual or date, {} if usual else {year: Period(year, day=said.day) for year in years}


def _date_of(rows: Rows) -> Date | None:
    """The time of year, if all the rows' dates have the same."""
    dates = {period.date for period in _periods(years)} if (years := rows.find("year")) else set()
    return dates.pop() if len(dates) == 1 else None


def _periods_of(rows: Rows, context: SheetContext) -> dict[int, Period]:
    """For each year whose label has a day or a last year, that label. Of several, the one that most rows have."""
    years = rows.find("year")
    periods = _periods(years) if years else []
    if not years or not any(period.day or period.last or period.unclear for period in periods):
        return {}
    counts = np.bincount(years.codes, minlength=len(years.labels))
    used = [at for at in np.argsort(counts, kind="stable") if counts[at]]
    found = {periods[at].year: periods[at] for at in used if periods[at].day or periods[at].last}
    if unclear := [years.labels[at] for at in used if periods[at].unclear]:
        context.log.warn(
            f"in dates such as {unclear[0]}, day and month may be either way round, so only the year is read; "
            "write them as year-month-day"
        )
    for own in (periods[at] for at in used):
        if own.day and (usual := found[own.year].day) and abs(own.day.time - usual.time) > 1 / 12:
            context.log.warn(
                f"the rows of {own.day} {own.year} are taken for {usual}, like most of that year; "
                "to keep their date, give them a table of their own with `by_region`"
            )
            break
    return found


def as_frame(rows: Rows) -> pd.DataFrame:
    """The rows as `Table` describes them."""
    data: dict[str, Any] = {}
    for column in sorted(rows.columns, key=lambda one: _ORDER.index(one.role) if one.role in _ORDER else len(_ORDER)):
        data |= _arrays(column)
    frame = pd.DataFrame({**data, "value": rows.values, "line": rows.lines}, copy=False)
    return _with_stayers(frame) if "origin" in frame and "destination" in frame else frame


def _arrays(column: Column) -> dict[str, Any]:
    if column.role == "age":
        low, high = np.array(bounds(column), float).T
        return {
            "age": looked_up(low.astype(np.int16), column.codes),
            "age_end": looked_up(high.astype(np.float32), column.codes),
        }
    if column.role == "age_end":
        return {"age_end": pd.to_numeric(list(column.labels), errors="coerce")[column.codes]}
    if column.role == "year":
        return {"year": looked_up(np.array([period.year for period in _periods(column)], np.int32), column.codes)}
    names = [str(parse_sex(label)) for label in column.labels] if column.role == "sex" else column.labels
    position = {name: at for at, name in enumerate(sorted(set(names)))}
    codes = np.array([position[name] for name in names], np.min_scalar_type(-len(position) - 1))
    by_row = pd.Categorical.from_codes(looked_up(codes, column.codes), dtype=_kind(tuple(position)), validate=False)
    return {column.role or column.name: by_row}


@lru_cache(maxsize=64)
def _kind(labels: tuple[str, ...]) -> pd.CategoricalDtype:
    """Most of a scenario's tables have the same regions and sexes."""
    return pd.CategoricalDtype(np.array(labels, object))


def _with_stayers(frame: pd.DataFrame) -> pd.DataFrame:
    """A destination `stayers` is the origin itself, together with those who moved within it."""
    words = [label for label in frame["destination"].cat.categories if is_stayers(label)]
    if not words:
        return frame
    origin = frame["origin"].astype(str)
    destination = frame["destination"].astype(str).mask(frame["destination"].isin(words), origin)
    frame = frame.assign(destination=destination.astype("category"))
    stay = destination == origin
    labels = list(frame.columns[:-2])
    stayers = frame[stay].groupby(labels, observed=True, dropna=False)
    summed = stayers.agg({"value": lambda part: part.sum(skipna=False), "line": "first"})
    return pd.concat([frame[~stay], summed.reset_index()], ignore_index=True)
