"""Find a sheet's titles, header, columns of labels and columns of figures."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from multistate.problems import InputError, Place, choose_from, refusal
from multistate.tables.labels import column_role, is_total, is_unit, parse_age, parse_period, parse_sex, plain
from multistate.tables.numbers import is_figure, is_number
from multistate.tables.sheets import Sheet
from multistate.tables.table import DIMENSIONS

Row = Sequence[str]


@dataclass(frozen=True)
class Layout:
    titles: list[str]
    header: list[Row]
    body: int
    """The first row below the header."""
    labels: dict[int, str]
    """The columns of labels, with their names."""
    figures: list[int]


def renamings(columns: Mapping[str, str]) -> dict[str, str]:
    """The user's `columns` as tidy names by the file's names in plain form, whichever way round they were given."""
    tidy = (*DIMENSIONS, "value")
    return {plain(own if key in tidy else key): key if key in tidy else own for key, own in columns.items()}


def seen(sheet: Sheet, first: int = 0) -> str:
    """The first rows, to show in a message."""
    rows = [list(sheet.names)] if sheet.names else []
    rows += [row for row in sheet.head[first:] if any(row)][:4]
    return "".join("\n      " + " | ".join(cell[:24] for cell in row[:9]).rstrip(" |") for row in rows)


def _is_scale(numbers: list[str]) -> bool:
    """Whether the numbers in a row are years or ages that head columns."""
    if len(numbers) < 2 or not all(cell.isdecimal() for cell in numbers):
        return False
    values = [int(cell) for cell in numbers]
    distinct = list(dict.fromkeys(values))
    steps = np.diff(distinct)
    if len(distinct) > 1 and min(values) >= 1750 and max(values) <= 2300:
        return bool(((steps > 0).all() or (steps < 0).all()) and np.abs(steps).max() <= 50)
    return (
        len(distinct) > 3
        and max(values) <= 130
        and len(set(steps[2:])) == 1
        and steps[-1] in (1, 5, 10)
        and bool((steps > 0).all())
    )


def _find_header(rows: list[list[str]], named: Mapping[str, str]) -> tuple[int, int] | None:
    """The first row of the header, and the first below it."""

    def roles(row: Row) -> int:
        return sum(plain(cell) in named or column_role(cell) not in (None, "ignored") for cell in row if cell)

    def reach(row: Row) -> int:
        return max((at for at, cell in enumerate(row) if cell), default=0)

    spans = Counter(reach(row) for row in rows if any(map(is_figure, row[1:])))
    if not spans:
        return None
    span = spans.most_common(1)[0][0]
    left = min(next(at for at, cell in enumerate(row) if cell) for row in rows if any(row) and reach(row) == span)
    scaled: list[int] = []
    first = len(rows)
    for at, row in enumerate(rows):
        numbers = [cell for cell in row[left + 1 :] if is_number(cell)]
        if (
            not any(map(is_figure, row[left + 1 :]))
            or row[left].startswith("#")
            or (reach(row) < span / 2 and not scaled)
        ):
            continue
        years = all(map(parse_period, numbers)) and bool(numbers)
        codes = (
            len(numbers) > 1 and set(numbers) <= {other[left] for other in rows[at + 1 :]} and not is_number(row[left])
        )
        opens = not any(len(list(filter(None, other))) > 1 for other in rows[:at])
        blank = not row[left] and any(other[left] for other in rows[at + 1 : at + 4])
        if (
            (roles(row[left : left + 1]) or blank or opens or (roles(row) > 1 and not scaled))
            and (_is_scale(numbers) or years or codes)
            and (roles(row) or blank or _is_scale(numbers) or codes)
        ):
            scaled.append(at)
        elif reach(row) >= span or any(roles(other) > 1 for other in rows[:at]) or scaled:
            first = at
            break
    wide = [at for at in range(first) if reach(rows[at]) > left and not rows[at][left].startswith("#")]
    if not wide:
        return None
    main = max(wide, key=lambda at: (reach(rows[at]) >= span / 2, roles(rows[at]), at))
    numeric = [at for at in range(len(rows[0])) if sum(is_figure(row[at]) for row in rows[first : first + 50]) > 0]
    last = main
    for at in (at for at in wide if at > main and not all(map(is_unit, rows[at]))):
        heads = [rows[at][column] for column in numeric if column > left and rows[at][column]]
        stub_repeats = all(not cell or cell == rows[main][column] for column, cell in enumerate(rows[at][: left + 1]))
        if at in scaled or (heads and stub_repeats and not any(map(is_figure, heads))):
            last = at
    below = rows[last + 1] if last + 1 < first else []
    if any(below) and roles(below) == sum(map(bool, below)):  # pandas puts the names of the rows' labels last
        last += 1
    top = main
    while top - 1 in wide and (
        not rows[top - 1][left]
        or (roles(rows[top - 1][: left + 1]) and reach(rows[top - 1]) >= span)
        or top - 1 in scaled
        or rows[top - 1][left] == rows[main][left]
    ):
        top -= 1
    return top, last + 1


def find_layout(sheet: Sheet, name: str, columns: Mapping[str, str]) -> Layout:
    """Raises InputError, showing the first rows, if the sheet holds no table that can be made out."""
    named, rows = renamings(columns), sheet.head
    if sheet.names is not None:
        titles, header, body = [], [list(sheet.names)], 0
    elif found := _find_header(rows, named):
        titles, header, body = (
            [" ".join(filter(None, row)) for row in rows[: found[0]] if any(row)],
            rows[found[0] : found[1]],
            found[1],
        )
    else:
        raise _no_table(sheet, name)
    header = [row for row in header if any(row)]
    sample = [row for row in rows[body:] if sum(map(bool, row)) > 1] or rows[body:]
    labels: dict[int, str] = {}
    numeric, roles = [], {}
    for at, (heads, cells) in enumerate(zip(zip(*header), zip(*sample))):
        filled = [cell for cell in cells if cell]
        labels[at] = (
            next((cell for cell in heads[::-1] if plain(cell) in named or column_role(cell)), None)
            or heads[-1]
            or heads[0]
        )
        roles[at] = named.get(plain(labels[at])) or column_role(labels[at])
        if any(heads) and sum(map(is_figure, filled)) >= len(filled) / 2:
            numeric.append(at)
        elif not filled:
            roles[at] = roles[at] or "ignored"
    chosen = [own for own, role in named.items() if role == "value"]
    figures = [at for at in labels if roles[at] == "value" and (not chosen or plain(labels[at]) in chosen)]
    if len(figures) != 1 or len(header) > 1:
        # A word like `Destination` or `Geschlecht` may stand over the figures themselves.
        figures = [
            at
            for at in numeric
            if roles[at] in (None, "value")
            or any(_heads_figures(row[at]) for row in header)
            or (len(header) > 1 and header[-1][at] not in ("", labels[at]))
        ]
        across = [at for at in figures if any(_heads_figures(row[at]) for row in header)]
        if len(across) > 1:
            figures = [
                at
                for at in figures
                if at >= across[0]
                or (
                    len(header) > 1
                    and at
                    > max((column for column in labels if column not in figures and column < across[0]), default=-1)
                )
            ]
        if len(figures) == len([at for at in labels if roles[at] != "ignored"]) > 1 and sheet.names is None:
            figures = figures[1:]
    if not figures or not sample:
        if chosen and len(header) == 1 and chosen[0] not in map(plain, header[0]):
            raise refusal(name, f"there is no column '{chosen[0]}'", choose_from(chosen[0], filter(None, header[0])))
        raise _no_table(sheet, name, body - len(header))
    return Layout(titles, list(header), body, {at: label for at, label in labels.items() if at not in figures}, figures)


def _heads_figures(cell: str) -> bool:
    return bool(cell) and bool(
        parse_period(cell)
        or parse_age(cell)
        or parse_sex(cell)
        or is_total(cell)
        or re.fullmatch("stayers?", plain(cell))
    )


def _no_table(sheet: Sheet, name: str, first: int = 0) -> InputError:
    cause = "found no header with figures below it. It begins:" + (seen(sheet, max(first, 0)) or " (nothing)")
    fix = (
        "give it a header such as `region,sex,age,year,value`, or name the column of figures with `columns: "
        "{value: ...}`"
    )
    return refusal(Place(name, int(sheet.lines[max(first, 0)]) if len(sheet.lines) else None), cause, fix)
