"""Find the columns of regions, and of origins and destinations, where no name says so."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import product

from multistate.problems import Log
from multistate.tables.labels.column_names import column_role, is_vague, may_name_places
from multistate.tables.labels.place_names import is_known_place
from multistate.tables.labels.words import is_total, plain
from multistate.tables.layout.columns import Column, determines

Judge = Callable[[Column], bool | None]
"""Says whether a column's labels are regions, or None if it cannot tell."""
_ENDS = ("origin", "destination")
_KIND_OF_PLACE = re.compile(
    r"(local government|administrative|council|health board|census|planning) (districts?|areas?|regions?|count(y|ies))|"
    r"(region|state|province|county|district|municipality) of (usual )?residence|health boards?"
)
_OTHER_END = {"origin": "destination", "destination": "origin"}


def with_places(columns: list[Column], are_regions: Judge, log: Log) -> list[Column]:
    """The columns, with the roles `region`, `origin` and `destination` given where they are lacking."""
    found = _matrix(columns, log) or _second_end(columns) or _regions(columns, are_regions)
    return [found.get(at, column) for at, column in enumerate(columns)]


def _find(columns: list[Column], *roles: str | None, across: bool) -> list[int]:
    """The columns that have one of the roles. One without a role must have several labels."""
    return [
        at
        for at, column in enumerate(columns)
        if column.role in roles and column.across == across and (column.role or len(column.labels) > 1)
    ]


def _spelled(column: Column) -> set[str]:
    return {plain(label) for label in column.labels if not is_total(label)}


def _matched(one: Column, other: Column) -> tuple[Column, Column, bool]:
    """Two columns under the labels that agree best, and whether they name much the same places."""
    mine, theirs = max(product(one.parts, other.parts), key=lambda pair: len(_spelled(pair[0]) & _spelled(pair[1])))
    same = len(_spelled(mine) & _spelled(theirs)) >= max(2, len(_spelled(mine)) / 2)
    return one.led_by(mine.labels), other.led_by(theirs.labels), same


def _matrix(columns: list[Column], log: Log) -> dict[int, Column]:
    """Origins down and destinations across, or the other way round."""
    if set(_ENDS) <= {column.role for column in columns if not column.across}:
        return {}
    downs, overs = _find(columns, *_ENDS, "region", None, across=False), _find(columns, *_ENDS, None, across=True)
    pairs = [(down, over, *_matched(columns[down], columns[over])) for down, over in product(downs, overs)]
    for down, over, rows, heads, same in sorted(pairs, key=lambda pair: not pair[-1]):
        if same or rows.role in _ENDS:
            side = _side_of_rows(rows, columns, log)
            return {down: replace(rows, role=side), over: replace(heads, role=_OTHER_END[side])}
    return {}


def _side_of_rows(rows: Column, columns: list[Column], log: Log) -> str:
    """By the rows' own name, by a corner like `from/to`, or by a word above the heads."""
    for side in rows.role, column_role(re.split(r"\s*[\\/|]\s*", rows.name)[0]):
        if side in _OTHER_END:
            return side
    above = [column_role(column.name) or column_role(column.labels[0]) for column in columns if column.across]
    if said := next((side for side in _ENDS if side in above), None):
        return _OTHER_END[said]
    log.warn(
        "the matrix does not say which way it runs: rows are taken as origins and columns "
        "as destinations. Write `origin` or `destination` above the first column"
    )
    return "origin"


def _second_end(columns: list[Column]) -> dict[int, Column]:
    """Beside origins alone, a column of the same regions holds the destinations; and the other way round."""
    ends, regions = _find(columns, *_ENDS, across=False), _find(columns, "region", across=False)
    if len(ends) != 1 or len(regions) != 1:
        return {}
    end, other, same = _matched(columns[ends[0]], columns[regions[0]])
    return {ends[0]: end, regions[0]: replace(other, role=_OTHER_END[str(end.role)])} if same else {}


def _regions(columns: list[Column], are_regions: Judge) -> dict[int, Column]:
    """The first column without a telling name, down or else across, that can hold the regions."""
    if any(column.role in ("region", "origin") for column in columns):
        return {}
    for at in (*_find(columns, None, across=False), *_find(columns, None, across=True)):
        column = columns[at]
        if (
            is_vague(column.name)
            or any(may_name_places(twin.name) for twin in column.twins)
            or any(_KIND_OF_PLACE.fullmatch(plain(part.name)) for part in column.parts)
            or (column.across and column_role(column.name) == "region")
        ):
            verdict = are_regions(column)
            if verdict or (verdict is None and (not column.across or _heads_are_regions(column, columns))):
                finest = _finest_within(at, columns)
                return {finest: replace(columns[finest], role="region")}
    return {}


def _finest_within(outer: int, columns: list[Column]) -> int:
    """Of a column of places and those named for places that lie within them, the one with most labels."""
    within = [
        at
        for at in _find(columns, None, across=False)
        if may_name_places(columns[at].name) and determines(columns[at], columns[outer])
    ]
    return max([outer, *within], key=lambda at: len(columns[at].labels))


def _heads_are_regions(heads: Column, columns: list[Column]) -> bool:
    """They are if a word above says so, if they have another level of heads, or if they are well known."""
    levels = [column for column in columns if column.across]
    named = column_role(heads.name) == "region" or may_name_places(heads.name)
    said = any(len(level.labels) == 1 and column_role(level.labels[0]) == "region" for level in levels)
    return said or named or sum(len(level.labels) > 1 for level in levels) > 1 or heads.mostly(is_known_place)
