"""Decide what each column of labels stands for: by its name, and failing that by its labels."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from multistate.problems import Log
from multistate.tables.labels import measures
from multistate.tables.labels.ages import looks_like_date, parse_age
from multistate.tables.labels.column_names import column_role
from multistate.tables.labels.periods import parse_period
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import is_total, plain
from multistate.tables.layout.columns import HEADING, MEASURE, Column
from multistate.tables.layout.regions import Judge, with_places

_KINDS = {
    "variant": r"bev-(variante|modell).*|(medium|high|low)( variant)?|estimates",
    "nationality": "deutsche?r?|ausländer(/-?innen)?|ausländisch|nichtdeutsche?|germans?|foreigners?",
    "birth_order": "erstes kind|first child",
    "marital_status": "ledig|verheiratet|verwitwet|geschieden",
}
"""Dimensions that publishers leave unnamed, by some of their labels."""


def identify(columns: list[Column], named: Mapping[str, str], are_regions: Judge, log: Log) -> list[Column]:
    """Each column with a name and its role: one of DIMENSIONS, `age_end`, `cohort`, MEASURE, or None."""
    headed = any(column.role == HEADING for column in columns)
    columns = [_with_role(column, named, headed=headed) for column in columns]
    columns = _joined(sorted((column for column in columns if column.role != "ignored"), key=_precedence))
    columns = [_refined(column, named) for column in columns]
    columns = [_as_measure(column) for column in with_places(columns, are_regions, log)]
    return [
        replace(column, name=column.name or column.role or f"column {at + 1}")
        for at, column in enumerate(_one_for_each_role(columns))
    ]


def _with_role(column: Column, named: Mapping[str, str], *, headed: bool) -> Column:
    own = named.get(plain(column.name))
    role = own or column_role(column.name)
    if column.role == HEADING or (column.across and role in ("region", "value", "ignored")):
        role = None
    if role == "value":
        return replace(column, role=None)
    if role in named.values() and not own:
        role, column = None, replace(column, name=f"{column.name} (the file's own)")
    if headed and not own and role in ("year", "region") and column.mostly(_is_age_in_words):
        role, column = None, replace(column, name="")  # the name above the column is that of the headings
    return replace(column, role=role or _by_labels(column))


def _by_labels(column: Column) -> str | None:
    """A role that the labels leave no doubt about. Bare numbers in a named column could be anything."""
    telling = column.across or not column.name or not all(label.isdecimal() for label in column.labels)
    if column.mostly(lambda label: parse_sex(label) in ("female", "male")) and all(map(parse_sex, column.labels)):
        return "sex"
    if telling and column.mostly(lambda label: (found := parse_period(label)) and 1700 < found.year < 2400):
        return "year"
    if telling and len(column.labels) > 1 and column.mostly(parse_age) and not _are_codes(column.labels):
        return "age"
    some_are_dates = column.mostly(lambda label: parse_age(label) or looks_like_date(label))
    return "age" if some_are_dates and any(map(_is_age_in_words, column.labels)) else None


def _is_age_in_words(label: str) -> bool:
    return isinstance(parse_age(label), tuple) and not label.isdecimal()


def _are_codes(labels: tuple[str, ...]) -> bool:
    """Whether small numbers are codes. Ages begin at 0, or are evenly spaced from 10 or more."""
    numbers = [label for label in labels if label and not is_total(label)]
    if {"0", "00"} & set(numbers):
        return False
    if any(re.fullmatch(r"0\d+", label) for label in numbers):
        return True
    if not all(map(str.isdecimal, numbers)):
        return False
    values = sorted(map(int, numbers))
    return values[0] < 10 or len(set(np.diff(values))) > 1


def _precedence(column: Column) -> tuple[int, bool]:
    """Of several columns for the region, the finest leads, and among equals the one that is called so."""
    return (-len(column.labels), plain(column.name) != "region") if column.role == "region" else (0, False)


def _joined(columns: list[Column]) -> list[Column]:
    """Columns that say the same become one. The first with a role leads."""
    kept: list[Column] = []
    for column in sorted(columns, key=lambda column: column.role is None):
        for at, lead in enumerate(kept):
            if _may_be_twin(column, lead) and (labels := _determines(lead, column)):
                kept[at] = replace(lead, twins=(*lead.twins, replace(column, labels=tuple(labels))))
                break
        else:
            kept.append(column)
    return kept


def _may_be_twin(column: Column, lead: Column) -> bool:
    if column.role not in (None, lead.role) or column.across != lead.across:
        return False
    if column.role is None and len(column.labels) < 2:
        return False
    return column.role == "region" or len(column.labels) >= 0.8 * len(lead.labels)


def _determines(one: Column, other: Column) -> list[str] | None:
    """The label of `other` that goes with each label of `one`, if there is just one."""
    if len(other.labels) > len(one.labels):
        return None
    paired = np.zeros(len(one.labels), np.int32)
    paired[one.codes] = other.codes
    return [other.labels[code] for code in paired] if np.array_equal(paired[one.codes], other.codes) else None


def _refined(column: Column, named: Mapping[str, str]) -> Column:
    """Ages and years under their most legible labels, and a name for a column whose labels give one."""
    if column.role in ("age", "year"):
        parse = parse_age if column.role == "age" else parse_period
        best = max(column.parts, key=lambda part: sum(parse(label) is not None for label in part.labels))
        return column.led_by(best.labels)
    if column.role is not None:
        return column
    if not column.name and len(column.labels) > 1 and _names_measures(column):
        return replace(column, role=MEASURE)
    name = column.name or _kind(column)
    return replace(column, name=name, role=named.get(plain(name)))


def _names_measures(column: Column) -> bool:
    return len(column.labels) < 200 and any(measures.keys_of(label) for part in column.parts for label in part.labels)


def _kind(column: Column) -> str:
    labels = [plain(label) for part in column.parts for label in part.labels]
    return next((kind for kind, pattern in _KINDS.items() if any(re.fullmatch(pattern, label) for label in labels)), "")


def _as_measure(column: Column) -> Column:
    """Heads that are nothing else say what is counted."""
    unexplained = column.across and column.role is None and not column.name and len(column.labels) > 1
    return replace(column, role=MEASURE) if unexplained else column


def _one_for_each_role(columns: list[Column]) -> list[Column]:
    """Of rivals for a role, the one with a telling name keeps it, or else the one with most labels."""
    ranked = sorted(columns, key=lambda column: (not column_role(column.name), -len(column.labels)))
    leads = {column.role: column for column in reversed(ranked)}
    return [
        column if column.role == MEASURE or column is leads[column.role] else replace(column, role=None)
        for column in columns
    ]
