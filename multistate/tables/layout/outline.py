"""Find a sheet's titles, header, columns of labels and columns of figures."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from multistate.problems import InputError, Place, choose_from, refusal
from multistate.tables.formats.numbers import is_figure
from multistate.tables.formats.sheets import Sheet
from multistate.tables.labels import measures
from multistate.tables.labels.ages import parse_age
from multistate.tables.labels.column_names import column_role, is_vague
from multistate.tables.labels.periods import parse_period
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import is_stayers, is_total, is_unit, plain
from multistate.tables.layout.header import Row, find_header
from multistate.tables.table import DIMENSIONS

_DERIVED = re.compile(r"%|anteil|prozent|percent|share|veränderung|change|differen[zc]|durchschnitt|average|quote")


@dataclass(frozen=True)
class Layout:
    titles: list[str]
    header: list[Row]
    body: int
    """The first row below the header."""
    labels: dict[int, str]
    """The columns of labels, with their names."""
    figures: list[int]
    derived: list[str]
    """The heads of columns that are computed from the figures, such as shares, and are left out."""


def renamings(columns: Mapping[str, str]) -> dict[str, str]:
    """The user's `columns` as tidy names by the file's names in plain form, whichever way round they were given."""
    tidy = (*DIMENSIONS, "value")
    return {plain(own if key in tidy else key): key if key in tidy else own for key, own in columns.items()}


def seen(sheet: Sheet, first: int = 0) -> str:
    """The first rows, to show in a message."""
    rows = [list(sheet.names)] if sheet.names else []
    rows += [row for row in sheet.head[first:] if any(row)][:4]
    return "".join("\n      " + " | ".join(cell[:24] for cell in row[:9]).rstrip(" |") for row in rows)


@dataclass(frozen=True)
class _Field:
    """One column of a sheet, as its header and first rows show it."""

    at: int
    heads: tuple[str, ...]
    name: str
    role: str | None
    numeric: bool

    @property
    def across(self) -> bool:
        """Whether a head is a label, such as a year, an age or a sex."""
        return any(_is_label(head) for head in self.heads if head)


def find_layout(sheet: Sheet, name: str, columns: Mapping[str, str]) -> Layout:
    """Raises InputError, showing the first rows, if the sheet holds no table that can be made out."""
    named = renamings(columns)
    titles, header, body = _split(sheet, name, named)
    sample = [row for row in sheet.head[body:] if sum(map(bool, row)) > 1] or sheet.head[body:]
    fields = _fields(header, sample, named, sheet.label_columns)
    chosen = [own for own, role in named.items() if role == "value"]
    figures = [field for field in fields if field.role == "value" and (not chosen or plain(field.name) in chosen)]
    if len(figures) != 1 or len(header) > 1:
        figures = _figures(fields, needs_labels=sheet.names is None, regions_across=named.get("header") == "region")
    if not figures:
        if chosen and len(header) == 1 and chosen[0] not in map(plain, header[0]):
            raise refusal(name, f"there is no column '{chosen[0]}'", choose_from(chosen[0], filter(None, header[0])))
        raise _no_table(sheet, name, body - len(header))
    derived = [] if chosen else _derived(figures)
    taken = {field.at for field in figures}
    labels = {field.at: field.name for field in fields if field.at not in taken}
    kept = [field.at for field in figures if field not in derived]
    return Layout(titles, header, body, labels, kept, [field.name for field in derived])


def _split(sheet: Sheet, name: str, named: Mapping[str, str]) -> tuple[list[str], list[Row], int]:
    """The titles, the header's rows, and the first row below them."""
    if sheet.names is not None:
        return [], [sheet.names] if any(sheet.names) else [], 0
    if not (found := find_header(sheet.head, named)):
        raise _no_table(sheet, name)
    top, body = found
    titles = [" ".join(filter(None, row)) for row in sheet.head[:top] if any(row)]
    return titles, [row for row in sheet.head[top:body] if any(row)], body


def _fields(header: list[Row], sample: Sequence[Row], named: Mapping[str, str], label_columns: int) -> list[_Field]:
    worded = [row for row in header if not _is_row_of_units(row)] or header
    fields = []
    for at, (heads, cells) in enumerate(zip(zip(*worded), zip(*sample))):
        telling = (head for head in reversed(heads) if plain(head) in named or column_role(head))
        name = next(telling, None) or heads[-1] or heads[0]
        filled = [cell for cell in cells if cell]
        headed = at >= label_columns and any(row[at] for row in header)
        numeric = headed and sum(map(is_figure, filled)) >= len(filled) / 2
        role = named.get(plain(name)) or column_role(name) or (None if numeric or filled else "ignored")
        fields.append(_Field(at, heads, name, role, numeric))
    return fields


def _is_row_of_units(row: Row) -> bool:
    """In such a row, `Jahre` does not name a column of years."""
    return not row[0] and sum(map(bool, row)) > 1 and all(map(is_unit, row))


def _is_label(head: str) -> bool:
    return bool(parse_period(head) or parse_age(head) or parse_sex(head) or is_total(head) or is_stayers(head))


def _figures(fields: list[_Field], *, needs_labels: bool, regions_across: bool) -> list[_Field]:
    """The columns of figures, where no single one is called `value`."""
    places = [field for field in fields if field.role == "region"] if regions_across else _called_like_columns(fields)
    figures = [field for field in fields if field.numeric and (_may_be_figures(field) or field in places)]
    figures = _without_codes(figures, fields)
    everything = len(figures) == sum(field.role != "ignored" for field in fields) > 1
    return figures[1:] if everything and needs_labels and not figures[0].across else figures


def _called_like_columns(fields: list[_Field]) -> list[_Field]:
    """Over numbers, `Stadt` is a region and no name of a column, and so is `Land` beside it."""
    urban, rural = ("stadt", "city", "town"), ("land", "country")
    places = [field for field in fields[1:] if field.numeric and plain(field.name) in urban + rural]
    return places if any(plain(field.name) in urban for field in places) else []


def _may_be_figures(field: _Field) -> bool:
    """A word like `Destination` or `Geschlecht` may stand over the figures themselves, with their labels below."""
    unexplained = field.role in (None, "value") and not (field.name and is_vague(field.name))
    return unexplained or field.across or (len(field.heads) > 1 and field.heads[-1] not in ("", field.name))


def _without_codes(figures: list[_Field], fields: list[_Field]) -> list[_Field]:
    """Numbers to the left of years, ages or sexes are codes. Under several header rows, only those before a label."""
    across = [field for field in figures if field.across]
    if len(across) < 2:
        return figures
    first = across[0].at
    while len(across[0].heads) > 1 and first and fields[first - 1] in figures:
        first -= 1
    return [field for field in figures if field.at >= first]


def _derived(figures: list[_Field]) -> list[_Field]:
    """Shares, changes and sums beside columns for years, ages or sexes."""
    others = [field for field in figures if not field.across]
    if len(figures) - len(others) < 2:
        return []
    by_sex = {"female", "male"} <= {parse_sex(field.name) for field in figures if len(field.heads) == 1}
    derived = []
    for field in others:
        is_share_or_change = _DERIVED.search(plain(" ".join(field.heads))) is not None
        is_sum_of_sexes = by_sex and measures.fits(field.name, "population")
        if is_share_or_change or is_sum_of_sexes:
            derived.append(field)
    return derived


def _no_table(sheet: Sheet, name: str, first: int = 0) -> InputError:
    cause = "found no header with figures below it. It begins:" + (seen(sheet, max(first, 0)) or " (nothing)")
    fix = (
        "give it a header such as `region,sex,age,year,value`, or name the column of figures with `columns: "
        "{value: ...}`"
    )
    return refusal(Place(name, int(sheet.lines[max(first, 0)]) if len(sheet.lines) else None), cause, fix)
