"""Which sheets of a workbook hold the table, and several of them as one."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from multistate.problems import InputError, Kind, Problem, choose_from, listing, refusal
from multistate.tables.formats.sheets import Sheet
from multistate.tables.labels.periods import parse_period
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import plain
from multistate.tables.layout.outline import find_layout
from multistate.tables.publishers.recognition import recognise
from multistate.tables.table import Selection, Table
from multistate.tables.tidying.pipeline import read_sheet


def read_workbook(found: list[Sheet], name: str, selection: Selection) -> Table:
    """The table in the sheets that the user, the publisher or the sheets' own names point to."""
    chosen = _choose(found, name, selection)
    tables: list[Table] = []
    refused: list[Problem] = []
    for sheet in chosen:
        implied = _implied_by(sheet.name) if len(chosen) > 1 else {}
        try:
            table = read_sheet(sheet, f"{name}, sheet {sheet.name}", selection, implied)
            tables.append(replace(table, notes=(f"sheet {sheet.name}", *table.notes)))
        except InputError as error:
            if len(chosen) == 1 or error.problems[0].kind is not Kind.NO_MATCH:
                raise
            refused += error.problems  # another sheet may have what `where` asks for
    if not tables:
        raise InputError(refused)
    return tables[0] if len(tables) == 1 else _stacked(tables, name)


def _implied_by(sheet_name: str) -> dict[str, str]:
    """The sex or the year that a sheet's name gives all its figures."""
    if parse_sex(sheet_name):
        return {"sex": sheet_name}
    return {"year": sheet_name} if parse_period(sheet_name) else {}


def _choose(found: list[Sheet], name: str, selection: Selection) -> list[Sheet]:
    if selection.sheet is not None:
        if chosen := [sheet for sheet in found if plain(sheet.name) == plain(selection.sheet)]:
            return chosen
        raise refusal(
            name,
            f"there is no sheet '{selection.sheet}'",
            choose_from(selection.sheet, [sheet.name for sheet in found]),
        )
    for publisher in map(recognise, found):
        if publisher.known and (chosen := publisher.sheets(found, selection) or []):
            return chosen
    tables = [sheet for sheet in found if _has_table(sheet, selection)] or found[:1]
    if not tables:
        raise refusal(name, "the workbook is empty", "save the table in it")
    if len(tables) == 1:
        return tables
    one_sex = [sheet for sheet in tables if parse_sex(sheet.name) in ("female", "male")]
    if one_sex and all(parse_sex(sheet.name) for sheet in tables):  # a sheet of both sexes is left out
        return one_sex
    if all(parse_period(sheet.name) for sheet in tables):
        return tables
    raise refusal(
        name,
        f"several sheets hold tables: {listing((sheet.name for sheet in tables), 15)}",
        f"name one, like `sheet: {tables[0].name}`",
    )


def _has_table(sheet: Sheet, selection: Selection) -> bool:
    try:
        find_layout(sheet, sheet.name, selection.columns)
    except InputError:
        return False
    return True


def _stacked(tables: list[Table], name: str) -> Table:
    """Several sheets as one table. Where a publisher's estimates and projection share a year, the first
    sheet counts."""
    if len({tuple(table.rows.columns) for table in tables}) > 1:
        raise refusal(name, "the sheets have different columns", "name one with `sheet`")
    rows = pd.concat([table.rows for table in tables], keys=range(len(tables)))
    if tables[0].published:
        rows = rows[~rows.duplicated(list(rows.columns[:-2]))]
    rows = rows.reset_index(drop=True)
    labels = [column for column in rows.columns[:-2] if column not in ("age", "age_end", "year")]
    rows = rows.astype(dict.fromkeys(labels, str)).astype(dict.fromkeys(labels, "category"))
    joined = {
        key: tuple(dict.fromkeys(item for table in tables for item in getattr(table, key)))
        for key in ("problems", "notes", "warnings")
    }
    return replace(tables[0], name=name, rows=rows, **joined)  # type: ignore[arg-type]
