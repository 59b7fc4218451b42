"""Decide what each column of labels stands for: by its name, and failing that by its labels."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from multistate.problems import Log, choose_from, listing, refusal
from multistate.tables.labels import (
    TOTAL,
    column_role,
    is_total,
    looks_like_date,
    parse_age,
    parse_period,
    parse_sex,
    plain,
)
from multistate.tables.melt import Column
from multistate.tables.table import DIMENSIONS

MEASURE = "measure"
_KINDS = {
    "variant": r"bev-(variante|modell).*|(medium|high|low)( variant)?|estimates",
    "nationality": "deutsche?r?|ausländer(/-?innen)?|ausländisch|nichtdeutsche?|germans?|foreigners?",
    "marital_status": "ledig|verheiratet|verwitwet|geschieden",
}
"""Dimensions that publishers leave unnamed, by some of their labels."""


def _mostly(column: Column, test: Callable[[str], Any]) -> bool:
    labels = [label for label in column.labels if label and not is_total(label)]
    return bool(labels) and sum(bool(test(label)) for label in labels) >= 0.7 * len(labels)


def _by_labels(column: Column) -> str | None:
    """A role that the labels leave no doubt about. Bare numbers in a named column could be anything."""
    worded = column.across or not column.name or not all(label.isdecimal() for label in column.labels)
    if _mostly(column, lambda label: parse_sex(label) in ("female", "male")) and all(map(parse_sex, column.labels)):
        return "sex"
    if worded and _mostly(column, lambda label: (found := parse_period(label)) and 1700 < found.year < 2400):
        return "year"
    coded = (
        any(re.fullmatch(r"0\d+", label) for label in column.labels)
        and "0" not in column.labels
        and "00" not in column.labels
    )
    if worded and not coded and _mostly(column, parse_age) and len(column.labels) > 1:
        return "age"
    if _mostly(column, lambda label: parse_age(label) or looks_like_date(label)) and any(
        isinstance(parse_age(label), tuple) and not label.isdecimal() for label in column.labels
    ):
        return "age"
    return None


def _determines(one: Column, other: Column) -> list[str] | None:
    """The label of `other` that goes with each label of `one`, if there is just one."""
    if len(other.labels) > len(one.labels):
        return None
    paired = np.zeros(len(one.labels), np.int32)
    paired[one.codes] = other.codes
    return [other.labels[code] for code in paired] if np.array_equal(paired[one.codes], other.codes) else None


def _joined(columns: list[Column]) -> list[Column]:
    """Columns that say the same become one. The first with a role leads."""
    kept: list[Column] = []
    for column in sorted(columns, key=lambda column: column.role is None):
        for at, lead in enumerate(kept):
            alike = (
                column.role in (None, lead.role)
                and column.across == lead.across
                and len(column.labels) > (column.role is None)
            )
            near = len(column.labels) >= 0.8 * len(lead.labels) or column.role == "region"
            if alike and near and (labels := _determines(lead, column)):
                kept[at] = replace(lead, twins=(*lead.twins, replace(column, labels=tuple(labels))))
                break
        else:
            kept.append(column)
    return kept


def _led_by(column: Column, twin: Column) -> Column:
    others = tuple(other for other in (replace(column, twins=()), *column.twins) if other.labels != twin.labels)
    return replace(column, labels=twin.labels, twins=others)


def identify(columns: list[Column], named: Mapping[str, str], name: str, log: Log) -> list[Column]:
    """Each column with its role: one of DIMENSIONS, `age_end`, MEASURE, or None."""
    found = []
    for column in columns:
        own = named.get(plain(column.name))
        role = own or column_role(column.name)
        if column.role == "heading" or (column.across and role in ("region", "value", "ignored")):
            role = None
        if role in named.values() and not own and role != "value":
            role, column = None, replace(column, name=f"{column.name} (the file's own)")
        if role != "ignored":
            found.append(replace(column, role=None if role == "value" else role or _by_labels(column)))
    # Of several columns for the region, the finest leads, and among equals the one that is called so.
    found.sort(
        key=lambda column: (
            (-len(column.labels), plain(column.name) != column.role) if column.role == "region" else (0, False)
        )
    )
    columns = _joined(found)
    for at, column in enumerate(columns):
        labels = [plain(label) for part in (column, *column.twins) for label in part.labels]
        kind = next(
            (kind for kind, pattern in _KINDS.items() if any(re.fullmatch(pattern, label) for label in labels)), None
        )
        if column.role is None and not column.name and kind:
            columns[at] = replace(column, name=kind)
        elif column.role in ("age", "year"):
            parse = parse_age if column.role == "age" else parse_period
            best = max((column, *column.twins), key=lambda part: sum(parse(label) is not None for label in part.labels))
            columns[at] = column if best is column else _led_by(column, best)
    columns = _places(_renamed(columns, named), name, log)
    roles = [column.role for column in columns if column.role and column.role != MEASURE]
    for role in {role for role in roles if roles.count(role) > 1}:
        rivals = [column for column in columns if column.role == role]
        lead = max(rivals, key=lambda column: (bool(column_role(column.name)), len(column.labels)))
        columns = [
            replace(column, role=None) if column.role == role and column is not lead else column for column in columns
        ]
    return [
        column if column.name else replace(column, name=column.role or f"column {at + 1}")
        for at, column in enumerate(columns)
    ]


def _renamed(columns: list[Column], named: Mapping[str, str]) -> list[Column]:
    """The user's `columns` also reach columns that were named by their labels."""
    return [
        replace(column, role=named.get(plain(column.name), column.role)) if column.role is None else column
        for column in columns
    ]


def _places(columns: list[Column], name: str, log: Log) -> list[Column]:
    """Find regions among the unnamed columns, origins and destinations in a matrix, and a header of measures."""
    columns = list(columns)

    def spelled(column: Column) -> set[str]:
        return {plain(label) for label in column.labels if not is_total(label)}

    def find(*roles: str | None, across: bool) -> list[int]:
        return [
            at
            for at, column in enumerate(columns)
            if column.role in roles and column.across == across and len(column.labels) > (column.role is None)
        ]

    for down in find("origin", "destination", "region", None, across=False):
        for over in find(None, "origin", "destination", across=True):
            rows, heads = max(
                (
                    (rows, heads)
                    for rows in (columns[down], *columns[down].twins)
                    for heads in (columns[over], *columns[over].twins)
                ),
                key=lambda pair: len(spelled(pair[0]) & spelled(pair[1])),
            )
            if columns[down].role in ("origin", "destination") or len(spelled(rows) & spelled(heads)) >= max(
                2, len(spelled(rows)) / 2
            ):
                if {"origin", "destination"} <= {column.role for column in columns if not column.across}:
                    continue
                said = [
                    column_role(column.name) or column_role(column.labels[0]) for column in columns if column.across
                ]
                corner = [column_role(part) for part in re.split(r"\s*[\\/|]\s*", columns[down].name)]
                side = columns[down].role if columns[down].role in ("origin", "destination") else corner[0]
                if side not in ("origin", "destination"):
                    side = "destination" if "origin" in said else "origin"
                    if not {"origin", "destination"} & set(said):
                        log.warn(
                            "the matrix does not say which way it runs: rows are taken as origins and columns "
                            "as destinations. Write `origin` or `destination` above the first column"
                        )
                columns[down] = replace(_led_by(columns[down], rows), role=side)
                columns[over] = replace(
                    _led_by(columns[over], heads), role="destination" if side == "origin" else "origin"
                )
                return columns
    placed = any(column.role in ("region", "origin") for column in columns)
    unnamed = [at for at in find(None, across=False) if not columns[at].name]
    heading = [at for at in find(None, across=True) if not columns[at].name]
    above = [column_role(column.labels[0]) for column in columns if column.across and len(column.labels) == 1]
    if not placed and unnamed:
        columns[unnamed[0]] = replace(columns[unnamed[0]], role="region")
    elif (
        not placed
        and heading
        and (
            "region" in above
            or sum(column.across and len(column.labels) > 1 for column in columns) > 1
            or _mostly(columns[heading[0]], _is_known_place)
        )
    ):
        columns[heading[0]] = replace(columns[heading[0]], role="region")
    return [
        replace(column, role=MEASURE)
        if column.across and column.role is None and not column.name and len(column.labels) > 1
        else column
        for column in columns
    ]


def _is_known_place(label: str) -> bool:
    from multistate.tables import wpp

    return plain(label) in LAENDER or (len(label) > 2 and wpp.find(label) is not None)


LAENDER = frozenset(
    [
        "baden-württemberg",
        "bayern",
        "berlin",
        "brandenburg",
        "bremen",
        "hamburg",
        "hessen",
        "mecklenburg-vorpommern",
        "niedersachsen",
        "nordrhein-westfalen",
        "rheinland-pfalz",
        "saarland",
        "sachsen",
        "sachsen-anhalt",
        "schleswig-holstein",
        "thüringen",
    ]
)


def meaning(role: str | None, label: str) -> object:
    """What a label is compared by."""
    if role == "year":
        return ((found := parse_period(label)) and found.year) or plain(label)
    if role == "age" and isinstance(age := parse_age(label), tuple):
        return age[0]
    return (role == "sex" and parse_sex(label)) or (TOTAL if is_total(label) else plain(label))


def picked(columns: Sequence[Column], key: str, wanted: Sequence[str], name: str) -> tuple[int, list[bool]]:
    """The column that a key of `where` means, and which of its labels are wanted."""

    def matches(column: Column, label: str) -> list[bool]:
        goal, parts = meaning(column.role, label), (column, *column.twins)
        exact = [
            any(meaning(column.role, part.labels[at]) == goal for part in parts) for at in range(len(column.labels))
        ]
        short = f"({plain(label).replace('-', '')})"  # a variant by its short name: `... (G2L2W1)`
        return (
            exact
            if any(exact)
            else [any(short in plain(part.labels[at]) for part in parts) for at in range(len(column.labels))]
        )

    def names(column: Column) -> list[str]:
        return [plain(text) for part in (column, *column.twins) for text in (part.name, part.role) if text]

    owners = [
        at
        for at, column in enumerate(columns)
        if plain(key) in names(column) or (column.role and column.role == column_role(key))
    ]
    owners.sort(key=lambda at: columns[at].role != plain(key))
    owners = owners or [
        at for at, column in enumerate(columns) if column.role not in DIMENSIONS and any(matches(column, wanted[0]))
    ]
    if not owners:
        known = [column.role if column.role in DIMENSIONS else column.name for column in columns]
        raise refusal(
            name,
            f"`where` asks for a column '{key}', but the table has {listing(known, 12)}",
            choose_from(key, map(str, known)),
        )
    column = columns[owners[0]]
    for label in wanted:
        if not any(matches(column, label)):
            every = [label for part in (column, *column.twins) for label in part.labels]
            raise refusal(name, f"`where`: no row has {key} '{label}'", choose_from(label, every))
    return owners[0], np.any([matches(column, label) for label in wanted], axis=0).tolist()
