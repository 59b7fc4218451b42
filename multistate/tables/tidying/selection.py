"""Which rows to read: those that `where` asks for, and of the right measure."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np

from leslie.arrays import Flags
from multistate.problems import Kind, choose_from, listing
from multistate.tables.labels import measures, vocabulary
from multistate.tables.labels.ages import is_statistic, parse_age
from multistate.tables.labels.column_names import column_role
from multistate.tables.labels.periods import days_in, parse_period, parse_season
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import TOTAL, Words, is_total, plain
from multistate.tables.layout.columns import MEASURE, Column, Rows
from multistate.tables.layout.header import Row
from multistate.tables.layout.outline import renamings
from multistate.tables.table import DIMENSIONS
from multistate.tables.tidying.context import SheetContext
from multistate.tables.tidying.meanings import meaning_of

_VALUE = Words(vocabulary.VALUE)


def chosen_rows(columns: list[Column], count: int, context: SheetContext) -> tuple[Flags, set[str]]:
    """The rows that `where` and the choice of a measure leave, and the columns that `where` picks from."""
    kept, picks = np.ones(count, bool), set()
    for key, wanted in context.selection.where.items():
        column = _column_for(key, wanted[0], columns, context)
        if found := _in_seasons(column, wanted, columns, context):
            kept &= found[0]
            picks |= {"year", found[1]}
            continue
        kept &= _wanted(column, key, wanted, context)[column.codes]
        picks.add(column.role or column.name)
    if MEASURE not in picks:
        kept &= _of_the_measure([column for column in columns if column.role == MEASURE], context)
    for ages in (column for column in columns if column.role == "age"):
        if statistics := list(filter(is_statistic, ages.labels)):
            context.note(f"rows left out: {listing(statistics)}")
            kept &= ~ages.where(is_statistic)
    if not kept.any():
        raise context.refuse("no row has all the labels that `where` asks for", "ask for fewer", kind=Kind.NO_MATCH)
    return kept, picks


def _in_seasons(
    column: Column, wanted: Sequence[str], columns: list[Column], context: SheetContext
) -> tuple[Flags, str] | None:
    """The rows of labels such as 2020Q2, which are in two columns by now, and the name of the second."""
    years = next((own for own in columns if own.role == "year"), None)
    parts = next((own for own in columns if own.role is None and own.name in ("quarter", "month")), None)
    seasons = [season for label in wanted if (season := parse_season(label))]
    if not years or not parts or len(seasons) < len(wanted) or not (column is years or column is parts):
        return None
    rows = np.zeros(len(years.codes), bool)
    for label, season in zip(wanted, seasons):
        own = years.where(str(season.year).__eq__) & parts.where(str(season).__eq__)
        if not own.any():
            fix = f"the table has {listing(years.labels, 6)}, with {listing(parts.labels, 12)}"
            raise context.refuse(f"`where`: no row has {column.name} '{label}'", fix, kind=Kind.NO_MATCH)
        rows |= own
    return rows, parts.name


def _meaning(role: str | None, label: str) -> object:
    """What a label is compared by."""
    if role == "year" and (period := parse_period(label)) and period.year:
        return period.year
    if role == "year":
        return plain(label)
    if role == "age" and isinstance(age := parse_age(label), tuple):
        return age[0]
    if role == "sex" and (sex := parse_sex(label)):
        return sex
    return TOTAL if is_total(label) else plain(label)


def _on_day(column: Column, wanted: str) -> Flags:
    """The dates that fall on a day such as `30 June`, in the year that is named with it if there is one."""
    days, period = days_in(wanted), parse_period(wanted)
    dates = [parse_period(label) for label in column.labels]
    return np.array([bool(own and own.day in days and (not period or own.year == period.year)) for own in dates])


def _passing(column: Column, test: Callable[[str], object]) -> Flags:
    """For each label, whether it or one of its twins passes a test."""
    return np.array([any(map(test, names)) for names in zip(*(part.labels for part in column.parts))], bool)


def _matches(column: Column, key: str, wanted: str) -> Flags:
    """For each label, whether it is the wanted one. Of twins, the one that `key` names is looked at first."""
    if column.role == "year" and (on_day := _on_day(column, wanted)).any():
        return on_day
    for part in column.twins if column.role == "sex" else ():  # beside H, the file's own M is no man
        if wanted in part.labels:
            return np.array([label == wanted for label in part.labels])
    goal = _meaning(column.role, wanted)
    short = f"({plain(wanted).replace('-', '')})"  # a variant by its short name: `... (G2L2W1)`
    tests: tuple[Callable[[str], bool], ...] = (
        lambda label: _meaning(column.role, label) == goal,
        lambda label: short in plain(label),
        lambda label: wanted.isdecimal() and label.isdecimal() and label.lstrip("0") == wanted.lstrip("0"),
    )
    parts = sorted(column.parts, key=lambda part: key not in DIMENSIONS and plain(part.name) != plain(key))
    found = (np.array([test(label) for label in part.labels]) for test in tests for part in parts)
    return next((hits for hits in found if hits.any()), np.zeros(len(column.labels), bool))


def _is_called(column: Column, key: str) -> bool:
    names = [plain(text) for part in column.parts for text in (part.name, part.role) if text]
    return plain(key) in names or (column.role is not None and column.role == column_role(key))


def _column_for(key: str, label: str, columns: Sequence[Column], context: SheetContext) -> Column:
    """The column that a key of `where` means: by its name, or else a further column that has the label."""
    if called := [column for column in columns if _is_called(column, key)]:
        return min(called, key=lambda column: column.role != plain(key))
    for column in columns:
        if column.role not in DIMENSIONS and _matches(column, key, label).any():
            return column
    known = [str(column.role) if column.role in DIMENSIONS else column.name for column in columns]
    cause = f"`where` asks for a column '{key}', but the table has {listing(known, 12)}"
    raise context.refuse(cause, choose_from(key, known), kind=Kind.NO_MATCH)


def _wanted(column: Column, key: str, wanted: Sequence[str], context: SheetContext) -> Flags:
    found = np.zeros(len(column.labels), bool)
    for label in wanted:
        matches = _matches(column, key, label)
        if not matches.any():  # the file's own label, which `labels` has replaced
            matches = _matches(column, key, meaning_of(label, context.selection.labels.get(key, {})))
        if not matches.any():
            fix = choose_from(label, _all_labels([column]))
            raise context.refuse(f"`where`: no row has {key} '{label}'", fix, kind=Kind.NO_MATCH)
        found |= matches
    return found


def _all_labels(columns: list[Column]) -> list[str]:
    return [label for column in columns for part in column.parts for label in part.labels]


def _of_the_measure(columns: list[Column], context: SheetContext) -> Flags | bool:
    """The rows of the one measure that the user or the scenario's key asks for; all, if that is not clear."""
    columns = [column for column in columns if len(column.labels) > 1]
    for test in _measure_tests(context):
        for column in columns:
            if (hits := _passing(column, test)).sum() == 1:
                context.note(f"the figures are those of {column.labels[hits.argmax()]}")
                return hits[column.codes]
            if hits.any():
                return True
    if columns and (value := context.selection.value):
        raise context.refuse(f"there is no column '{value}'", choose_from(value, _all_labels(columns)))
    return True


def _measure_tests(context: SheetContext) -> list[Callable[[str], object]]:
    """Tests for the right measure's label, the surest first."""
    selection = context.selection
    if value := selection.value:
        return [lambda label: label == value, lambda label: plain(value) in map(plain, [label, *label.split("__")])]
    usual = "" if measures.has_names(selection.key) else context.publisher.measure
    return [
        lambda label: measures.fits(label, selection.key),
        lambda label: usual and re.fullmatch(usual, label),
        lambda label: plain(label) == "mean" or (selection.counts and plain(label) in ("anzahl", "number")),
        lambda label: selection.key and label in _VALUE,
    ]


def warn_of_unknown_names(header: Sequence[Row], columns: list[Column], context: SheetContext) -> None:
    """Warn of an entry of `columns` that names nothing in the table, where its role was found without it."""
    if not context.selection.columns:
        return
    heads = [*chain(*header), *_all_labels([column for column in columns if column.role == MEASURE])]
    known = {plain(name) for head in heads for name in (head, *head.split("__"))}
    known |= {"header", *(plain(column.name) for column in columns)}
    for own, role in renamings(context.selection.columns).items():
        if own not in known:
            context.log.warn(f"`columns` has no effect on {role}, as there is no column '{own}'; correct or remove it")


def warn_of_other_measure(rows: Rows, context: SheetContext) -> None:
    """Warn where the figures are called what belongs under another key, such as qx under `rates`."""
    key = context.selection.key
    for column in rows.columns:
        if measures.has_names(key) and len(column.labels) == 1 and (column.across or column.role == MEASURE):
            keys = measures.keys_of(column.labels[0])
            if keys and key not in keys and "population" not in keys:
                context.log.warn(f"the figures are called {column.labels[0]}, as for {keys[0]}, but are used as {key}")
