"""The labels that a header gives its columns of figures."""

from __future__ import annotations

import re
from collections.abc import Callable

from multistate.tables.labels import is_total, is_unit, parse_age, parse_period, parse_sex
from multistate.tables.layout import Layout


def heads_across(layout: Layout) -> list[tuple[str, list[str]]]:
    """Each level of the header as its name, where one stands beside it, and a label for each column of figures."""
    levels = [(_name_beside(layout, at), _heads(layout, at)) for at in range(len(layout.header))]
    telling = [(name, heads) for name, heads in levels if not all(map(is_unit, heads))]
    if len(set(zip(*(heads for _, heads in telling)))) == len(layout.figures):  # the units are not needed
        levels = telling
    return [(name, part) for name, heads in levels for part in _compound(heads)]


def _heads(layout: Layout, at: int) -> list[str]:
    """A merged cell holds for the columns to its right; in the last row, a total holds for the cell below it."""
    heads = [layout.header[at][column] for column in layout.figures]
    if at < len(layout.header) - 1:
        for column in range(1, len(heads)):
            heads[column] = heads[column] or heads[column - 1]
        return heads
    above = [layout.header[at - 1][column] for column in layout.figures]
    return [head or (over if is_total(over) else "") for head, over in zip(heads, above)]


def _name_beside(layout: Layout, at: int) -> str:
    """The cell to the left of a row's heads, unless it names the column below it."""
    column = min(layout.figures) - 1
    if column < 0 or at == len(layout.header) - 1:
        return ""
    beside = layout.header[at][column]
    names_column = beside in layout.labels.values() and layout.header[-1][column] in ("", beside)
    return "" if names_column else beside


def _compound(heads: list[str]) -> list[list[str]]:
    """Heads like `male 2020`, `0-4_f` or `PopMale` as two levels."""
    if len(set(heads)) < 2 or any(all(map(parse, heads)) for parse in (parse_sex, parse_age, parse_period)):
        return [heads]
    for parse in parse_sex, parse_period:
        pairs = [_pair(head, parse) for head in heads]
        rests = {pair[1] for pair in pairs if pair}
        if len(rests) == 1:  # a bare `Total` is the total of the one thing that is counted
            pairs = [pair or ((head, min(rests)) if is_total(head) else None) for pair, head in zip(pairs, heads)]
        if all(pairs):
            return [[pair[side] for pair in pairs if pair] for side in (0, 1)]
    return [heads]


def _pair(head: str, parse: Callable[[str], object]) -> tuple[str, str] | None:
    """A head's first or last word, if that can be parsed, and the rest."""
    spaced = re.sub(r"(?<=[a-zA-Z])(?=Male|Female|Total)|(?<=^[MFmf])(?=\d)", " ", head)
    for pattern in r"(?P<one>[^\s_.,/]+)[\s_.,/]+(?P<rest>.+)", r"(?P<rest>.+?)[\s_.,/(]+(?P<one>[^\s_.,/()]+)\)?":
        if (found := re.fullmatch(pattern, spaced)) and parse(found["one"]):
            return found["one"], found["rest"]
    return None
