"""Which sheets of a workbook hold the table, and several of them as one."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace

import pandas as pd

from multistate.problems import InputError, Kind, Problem, choose_from, listing, refusal
from multistate.tables.formats.numbers import is_number
from multistate.tables.formats.ranges import cropped
from multistate.tables.formats.sheets import Sheet
from multistate.tables.labels.periods import parse_period
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import plain, quoted
from multistate.tables.layout.outline import find_layout
from multistate.tables.publishers.recognition import recognise
from multistate.tables.table import SEXES, Selection, Table
from multistate.tables.tidying.pipeline import read_sheet
from multistate.tables.tidying.titles import family_of

_ABOUT = re.compile(
    r"(index|(table of )?contents|cover( sheet)?|notes?|notation|metadata|methodology|terms|read ?me|about|enquiries|"
    r"related publications|inhalt(sverzeichnis)?|impressum|hinweise|erläuterungen|sommaire|à savoir|documentation|"
    r"índice|indice|toelichting|inhoud|目次)\b"
)


def read_workbook(found: list[Sheet], name: str, selection: Selection) -> Table:
    """The table in the sheets that the user, the publisher or the sheets' own names point to."""
    chosen = _choose(found, name, selection)
    tables: list[Table] = []
    names: list[str] = []
    refused: list[Problem] = []
    for sheet in chosen:
        implied = _implied_by(sheet.name) if len(chosen) > 1 else {}
        try:
            tables.append(read_sheet(sheet, f"{name}, sheet {sheet.name}", selection, implied))
            names.append(sheet.name)
        except InputError as error:
            if len(chosen) == 1 or error.problems[0].kind is not Kind.NO_MATCH:
                raise
            refused += error.problems  # another sheet may have what `where` asks for
    if not tables:
        raise InputError(refused)
    table = tables[0] if len(tables) == 1 else _stacked(tables, name)
    return replace(table, notes=(f"sheet {listing(names)}", *table.notes))


def _implied_by(sheet_name: str) -> dict[str, str]:
    """The sex or the year that a sheet's name gives all its figures."""
    label = family_of(sheet_name)[1]
    return {"sex" if parse_sex(label) else "year": label} if label else {}


def _choose(found: list[Sheet], name: str, selection: Selection) -> list[Sheet]:
    if selection.sheet is not None:
        wanted = plain(selection.sheet)
        named = [sheet for sheet in found if plain(sheet.name) == wanted]
        if chosen := named or _as_one([sheet for sheet in found if plain(family_of(sheet.name)[0]) == wanted]):
            return chosen
        names = [sheet.name for sheet in found]
        raise refusal(name, f"there is no sheet '{selection.sheet}'", choose_from(selection.sheet, names))
    for publisher in map(recognise, found):
        if publisher.known and (chosen := publisher.sheets(found, selection) or []):
            return chosen
    tables = [sheet for sheet in found if _has_table(sheet, selection)] or found[:1]
    if not tables:
        raise refusal(name, "the workbook is empty", "save the table in it")
    tables = [sheet for sheet in tables if not _is_about_others(sheet)] or tables
    if len(tables) == 1:
        return tables
    families = defaultdict(list)
    for sheet in tables:
        families[family_of(sheet.name)[0]].append(sheet)
    if len(families) == 1 and (chosen := _as_one(tables)):
        return chosen
    largest = max(tables, key=_count_numbers)
    family = family_of(largest.name)[0]
    example = family if family and _as_one(families[family])[1:] else largest.name
    cause = f"several sheets hold tables: {listing((sheet.name for sheet in tables), 15)}"
    raise refusal(name, cause, f"name one, like `sheet: {quoted(example)}`")


def _as_one(sheets: list[Sheet]) -> list[Sheet]:
    """Sheets for each sex or for each year, without one for both sexes. None if they are not all such."""
    labels = [family_of(sheet.name)[1] for sheet in sheets]
    if all(map(parse_sex, labels)):
        return [sheet for sheet, label in zip(sheets, labels) if parse_sex(label) in SEXES]
    return sheets if all(map(parse_period, labels)) else []


def _has_table(sheet: Sheet, selection: Selection) -> bool:
    try:
        find_layout(cropped(sheet, sheet.name, selection), sheet.name, selection)
    except InputError:
        return False
    return True


def _count_numbers(sheet: Sheet) -> int:
    return sum(is_number(cell) for row in sheet.head for cell in row)


def _is_about_others(sheet: Sheet) -> bool:
    """Whether a sheet is an index or has notes, by its name or by having far more text than numbers."""
    if _ABOUT.match(plain(sheet.name)):
        return True
    letters = sum(len(cell) for row in sheet.head for cell in row)
    return letters > 300 * max(_count_numbers(sheet), 1)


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
    merged = {
        key: {label: own for table in reversed(tables) for label, own in getattr(table, key).items()}
        for key in ("aliases", "periods", "around")
    }
    united = {key: frozenset().union(*(getattr(table, key) for table in tables)) for key in ("hidden", "doubled")}
    return replace(tables[0], name=name, rows=rows, **joined, **merged, **united)  # type: ignore[arg-type]
