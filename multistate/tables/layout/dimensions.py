"""Decide what each column of labels stands for: by its name, and failing that by its labels."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from multistate.problems import Log
from multistate.tables.formats.numbers import MISSING
from multistate.tables.labels import measures
from multistate.tables.labels.ages import looks_like_date, parse_age
from multistate.tables.labels.column_names import column_role, hinted_role, is_foreign
from multistate.tables.labels.periods import is_time, parse_period
from multistate.tables.labels.sexes import parse_sex, spelled_out
from multistate.tables.labels.words import is_total, plain, without_shared_words
from multistate.tables.layout.columns import HEADING, MEASURE, Column, determines
from multistate.tables.layout.regions import Judge, with_places

_KINDS = {
    "variant": r"bev-(variante|modell).*|(medium|high|low)( variant)?|estimates",
    "nationality": "deutsche?r?|ausländer(/-?innen)?|ausländisch|nichtdeutsche?|germans?|foreigners?",
    "birth_order": "erstes kind|first child",
    "marital_status": "ledig|verheiratet|verwitwet|geschieden",
}
"""Dimensions that publishers leave unnamed, by some of their labels."""
_DIRECTIONS = {"origin": r"^(from|von|aus|fra|från|desde) (?=\D)", "destination": r"^(to|nach|til|till|hacia) (?=\D)"}
_PARSERS: dict[str, Callable[[str], object]] = {"age": parse_age, "sex": parse_sex, "year": parse_period}


def identify(
    columns: list[Column], named: Mapping[str, str], asked: Collection[str], are_regions: Judge, log: Log
) -> list[Column]:
    """Each column with a name and its role: one of DIMENSIONS, `age_end`, `cohort`, MEASURE, or None.

    `asked` are the names of the columns that the user picks rows by, which are never ignored.
    """
    headed = any(column.role == HEADING for column in columns)
    columns = [_with_role(column, named, asked, headed=headed) for column in columns]
    columns = _joined(sorted((column for column in columns if column.role != "ignored"), key=_precedence))
    columns = [_refined(column, named) for column in columns]
    columns = [_as_measure(column) for column in with_places(columns, are_regions, log)]
    return [
        replace(column, name=column.name or column.role or f"column {at + 1}")
        for at, column in enumerate(_one_for_each_role(columns))
    ]


def _with_role(column: Column, named: Mapping[str, str], asked: Collection[str], *, headed: bool) -> Column:
    if column.role not in (None, HEADING):
        return column
    own = named.get(plain(column.name))
    role = own or column_role(column.name)
    has_places = len(column.labels) > 1 and not all(map(is_total, column.labels))
    for end, word in _DIRECTIONS.items():
        if role in (None, end) and has_places and all(_leads(word, label) for label in column.labels):
            return replace(
                column, role=end, labels=tuple(re.sub(word, "", label, flags=re.I) for label in column.labels)
            )
    if role == "ignored" and plain(column.name) in asked:
        role = None
    if column.role == HEADING or (column.across and role in ("region", "value", "ignored")):
        role = None
    if role == "value":
        return replace(column, role=None)
    if role in named.values() and not own:
        role, column = None, replace(column, name=f"{column.name} (the file's own)")
    if headed and not own and role in ("year", "region") and column.mostly(_is_age_in_words):
        role, column = None, replace(column, name="")  # the name above the column is that of the headings
    has_letter_for_both = role is None and "HM" in column.labels
    if (role == "sex" or has_letter_for_both) and (sexes := spelled_out(column.labels)):
        return replace(column.led_by(sexes), role="sex")
    return replace(column, role=role or _by_labels(column))


def _leads(word: str, label: str) -> bool:
    return is_total(label) or re.match(word, label, re.I) is not None


def _by_labels(column: Column) -> str | None:
    """A role that the labels leave no doubt about. Bare numbers in a named column could be anything."""
    telling = column.across or not column.name or not all(label.isdecimal() for label in column.labels)
    all_are_sexes = all(parse_sex(label) for label in column.labels if label or not is_foreign(column.name))
    if all_are_sexes and column.mostly(lambda label: parse_sex(label) in ("female", "male")):
        return "sex"
    hint = hinted_role(column.name)
    if (telling or hint == "year") and column.mostly(is_time):
        return "year"
    if column.name and not column.across and _are_figures(column.labels):
        return None
    if (
        (telling or hint == "age")
        and len(column.labels) > 1
        and column.mostly(parse_age)
        and not _are_codes(column.labels)
    ):
        return "age"
    some_are_dates = column.mostly(lambda label: parse_age(label) or looks_like_date(label))
    return "age" if some_are_dates and any(map(_is_age_in_words, column.labels)) else None


def _are_figures(labels: tuple[str, ...]) -> bool:
    """Whether all labels are numbers, and not the evenly spaced ones that ages would be. A median age is such."""
    numbers = [label for label in labels if label not in MISSING]
    if not all(re.fullmatch(r"\d+([.,]\d+)?", label) for label in numbers):
        return False
    values = sorted(float(label.replace(",", ".")) for label in numbers)
    return len(numbers) < len(labels) or len(values) < 4 or len(set(np.diff(values)[2:])) > 1 or values[0] > 15


def _is_age_in_words(label: str) -> bool:
    return isinstance(parse_age(label), tuple) and not label.isdecimal()


def _are_codes(labels: tuple[str, ...]) -> bool:
    """Whether small numbers are codes. Ages begin at 0, or are evenly spaced from 10 or more."""
    numbers = [label for label in labels if label and not is_total(label)]
    if {"0", "00"} & set(numbers):
        return False
    if any(re.fullmatch(r"0\d+", label) for label in numbers):
        return True
    values = sorted(int(label) for label in numbers if label.isdecimal())
    if not values or any(map(_is_age_in_words, numbers)):
        return False
    return values[0] < 10 or len(set(np.diff(values))) > 1


def _precedence(column: Column) -> tuple[int, bool]:
    """Of several columns for the region, the finest leads, and among equals the one that is called so."""
    return (-len(column.labels), plain(column.name) != "region") if column.role == "region" else (0, False)


def _joined(columns: list[Column]) -> list[Column]:
    """Columns that say the same become one. The first with a role leads."""
    kept: list[Column] = []
    for column in sorted(columns, key=lambda column: column.role is None):
        for at, lead in enumerate(kept):
            if _may_be_twin(column, lead) and (labels := determines(lead, column)):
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


def _refined(column: Column, named: Mapping[str, str]) -> Column:
    """Ages, sexes and years under their most legible labels, and a name for a column whose labels give one."""
    if column.role in _PARSERS:
        return column.led_by(_most_legible(column, _PARSERS[column.role]))
    if column.role is not None:
        return column
    if not column.name and len(column.labels) > 1 and _names_measures(column):
        return replace(column, role=MEASURE)
    name = column.name or _kind(column)
    return replace(column, name=name, role=named.get(plain(name)))


def _most_legible(column: Column, parse: Callable[[str], object]) -> tuple[str, ...]:
    """Its own labels or a twin's, if need be without the words that all share. `< 1 year` beats its code 1."""
    stated = [part.labels for part in column.parts if part.stated and all(map(parse, part.labels))]
    if stated:
        return stated[0]
    options = [part.labels for part in column.parts]
    if len(column.labels) > 1:
        options += [tuple(without_shared_words(list(labels))) for labels in options]

    def legibility(labels: tuple[str, ...]) -> tuple[int, int]:
        in_words = column.role == "age" and sum(map(_is_age_in_words, labels))
        return sum(parse(label) is not None for label in labels), in_words

    return max(options, key=legibility)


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
