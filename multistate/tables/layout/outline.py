"""Find a sheet's titles, header, columns of labels and columns of figures."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from multistate.problems import InputError, Place, choose_from, refusal
from multistate.tables.formats.numbers import is_figure, is_number
from multistate.tables.formats.ranges import letters_of
from multistate.tables.formats.sheets import Sheet, title_of
from multistate.tables.labels import measures
from multistate.tables.labels.ages import parse_age
from multistate.tables.labels.column_names import (
    column_role,
    hinted_role,
    is_vague,
    may_name_places,
    names_codes,
    names_seasons,
)
from multistate.tables.labels.periods import parse_period, parse_season
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import is_margin, is_stayers, is_total, is_unit, plain
from multistate.tables.layout.header import Row, find_header
from multistate.tables.table import DIMENSIONS, Selection

_DERIVED = re.compile(r"%|anteil|prozent|percent|share|veränderung|change|differen[zc]|durchschnitt|average|quote")
_SUMMARY = re.compile(r"sex ratio|median age")
_FRACTION = re.compile(r"\d[.,](?!0+$)(\d\d?|\d{4,})$")


@dataclass(frozen=True)
class Layout:
    titles: list[str]
    header: list[Row]
    top: int
    """The first row of the header."""
    body: int
    """The first row below the header."""
    labels: dict[int, str]
    """The columns of labels, with their names."""
    figures: list[int]
    derived: list[str]
    """The heads of columns that are computed from the figures, such as shares, and are left out."""
    headless: list[str]
    """The letters of columns that have figures but no head, beyond the first column of figures."""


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
    repeats: bool
    """It has whole numbers, most of which come more than once."""
    cells: Sequence[str]

    @property
    def has_fractions(self) -> bool:
        return any(map(_FRACTION.search, self.cells))

    @property
    def across(self) -> bool:
        """Whether a head is a label, such as a year, an age or a sex."""
        return any(_is_label(head) for head in self.heads if head)


def find_layout(sheet: Sheet, name: str, selection: Selection) -> Layout:
    """Raises InputError, showing the first rows, if the sheet holds no table that can be made out."""
    named = renamings(selection.columns)
    top, body = _extent_of_header(sheet, name, named, selection.header)
    titles = [*sheet.titles, *(title_of(row) for row in sheet.head[:top] if any(row))]
    header: list[Row] = [row for row in ([sheet.names] if sheet.names else sheet.head[top:body]) if any(row)]
    sample = [row for row in sheet.head[body:] if sum(map(bool, row)) > 1] or sheet.head[body:]
    fields = _fields(header, sample, named, sheet.label_columns, selection.label_columns)
    chosen = [own for own, role in named.items() if role == "value"]
    figures = [field for field in fields if field.role == "value" and (not chosen or plain(field.name) in chosen)]
    if len(figures) != 1 or len(header) > 1:
        needs_labels = sheet.names is None
        figures = _figures(fields, needs_labels=needs_labels, regions_across=named.get("header") == "region")
    if not figures:
        if chosen and len(header) == 1 and chosen[0] not in map(plain, header[0]):
            raise refusal(name, f"there is no column '{chosen[0]}'", choose_from(chosen[0], filter(None, header[0])))
        raise _no_table(sheet, name, body - len(header))
    derived = (
        _margins(figures, selection.wanted) + _summaries(figures, selection) + ([] if chosen else _derived(figures))
    )
    taken, left_out = {field.at for field in figures}, {field.at for field in derived}
    labels = {field.at: field.name for field in fields if field.at not in taken}
    letters = letters_of(sheet)
    headless = [
        letters[field.at]
        for field in fields[min(taken) :]
        if not any(field.heads) and sum(is_number(row[field.at]) for row in sample) > len(sample) / 2
    ]
    names = list(dict.fromkeys(field.name for field in derived))
    return Layout(titles, header, top, body, labels, sorted(taken - left_out), names, headless)


def _extent_of_header(
    sheet: Sheet, name: str, named: Mapping[str, str], stated: tuple[int, int] | None
) -> tuple[int, int]:
    """The header's first row, and the first below it. A sheet whose header is `stated` begins with it."""
    if sheet.names is not None:
        return 0, 0
    if stated:
        return 0, max(int((sheet.lines <= stated[1]).sum()), 1)
    if found := find_header(sheet.head, named):
        return found
    for at, (row, below) in enumerate(pairwise(sheet.head)):  # the only figures may be in the first column
        if (named.get(plain(row[0])) or column_role(row[0])) == "value" and any(row[1:]) and is_figure(below[0]):
            return at, at + 1
    raise _no_table(sheet, name)


def _fields(
    header: list[Row], sample: Sequence[Row], named: Mapping[str, str], label_columns: int, label_names: Collection[str]
) -> list[_Field]:
    worded = [row for row in header if not _is_row_of_units(row)] or header
    fields = []
    for at, (heads, cells) in enumerate(zip(zip(*worded), zip(*sample))):
        telling = (head for head in reversed(heads) if plain(head) in named or column_role(head))
        name = next(telling, None) or heads[-1] or heads[0]
        filled = [cell for cell in cells if cell]
        headed = at >= label_columns and any(row[at] for row in header)
        numeric = headed and _mostly_figures(filled)
        role = named.get(plain(name)) or column_role(name) or (None if numeric or filled else "ignored")
        repeats = all(map(str.isdecimal, filled)) and len(set(filled)) <= len(filled) / 2
        is_asked_about = plain(name) in label_names and role != "value"
        fields.append(_Field(at, heads, name, role, numeric and not is_asked_about, repeats, filled))
    return fields


def _mostly_figures(cells: list[str]) -> bool:
    """Whether half of the cells are, or more. Labels repeat, so each is looked at once."""
    lacking = len(cells) / 2
    for cell, count in Counter(cells).items():
        if (lacking := lacking - count * is_figure(cell)) <= 0:
            return True
    return not cells


def _is_row_of_units(row: Row) -> bool:
    """In such a row, `Jahre` does not name a column of years."""
    return not row[0] and sum(map(bool, row)) > 1 and all(map(is_unit, row))


def _is_label(head: str) -> bool:
    return any(test(head) for test in (parse_period, parse_season, parse_age, parse_sex, is_total, is_stayers))


def _figures(fields: list[_Field], *, needs_labels: bool, regions_across: bool) -> list[_Field]:
    """The columns of figures, where no single one is called `value`."""
    places = [field for field in fields if field.role == "region"] if regions_across else _called_like_columns(fields)
    figures = [field for field in fields if field.numeric and (_may_be_figures(field) or field in places)]
    figures = _without_codes(figures, fields)
    figures = _without_named_codes(figures, fields) or figures
    everything = len(figures) == sum(field.role != "ignored" for field in fields) > 1
    return figures[1:] if everything and needs_labels and not figures[0].across else figures


def _called_like_columns(fields: list[_Field]) -> list[_Field]:
    """Over numbers, `Stadt` is a region and no name of a column, and so is `Land` beside it."""
    urban, rural = ("stadt", "city", "town"), ("land", "country")
    places = [field for field in fields[1:] if field.numeric and plain(field.name) in urban + rural]
    return places if any(plain(field.name) in urban for field in places) else []


def _may_be_figures(field: _Field) -> bool:
    """A word like `Destination` or `Geschlecht` may stand over the figures themselves, with their labels below."""
    is_place = may_name_places(field.name) and field.at > 0 and not field.repeats  # such as `Région Nord`
    unexplained = field.role in (None, "value") and not (field.name and is_vague(field.name) and not is_place)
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


def _without_named_codes(figures: list[_Field], fields: list[_Field]) -> list[_Field]:
    """Numbers are codes if their name says so, or if they repeat and a column of labels parts them from the figures."""
    taken = {field.at for field in figures}
    parting = [
        field.at for field in fields[: max(taken, default=0)] if field.role in DIMENSIONS and field.at not in taken
    ]

    def holds_codes(field: _Field) -> bool:
        looks_so = (
            names_codes(field.name)
            or names_seasons(field.name)
            or (field.repeats and hinted_role(field.name) is not None)
            or (field.repeats and field.at < max(parting, default=0))
        )
        return looks_so and not (field.across or field.role or measures.keys_of(field.name))

    return [field for field in figures if not holds_codes(field)]


def _margins(figures: list[_Field], wanted: Collection[str]) -> list[_Field]:
    """Margins of error beside estimates."""
    margins = [field for field in figures if is_margin(field.heads[-1]) and plain(field.heads[-1]) not in wanted]
    return margins if len(margins) < len(figures) else []


def _summaries(figures: list[_Field], selection: Selection) -> list[_Field]:
    """A sex ratio or a median age beside columns for sexes or ages, unless it is what the user is after.

    Whatever it is called, so is a column with fractions beside whole numbers for both sexes.
    """
    if sum(field.across for field in figures) < 2 or selection.value or selection.counts is False:
        return []
    unwanted = (field for field in figures if plain(field.name) not in selection.wanted and not field.across)
    sexes = [field for field in figures if len(field.heads) == 1 and parse_sex(field.name)]
    counted = {parse_sex(field.name) for field in sexes if not field.has_fractions}
    by_sex = selection.of_people and {"female", "male"} <= counted
    return [field for field in unwanted if _SUMMARY.match(plain(field.name)) or (by_sex and field.has_fractions)]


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
        "say which lines the header has, like `header: 3` or `header: [3, 4]`, and 0 for none; or name the column "
        "of figures with `columns: {value: ...}`"
    )
    return refusal(Place(name, int(sheet.lines[max(first, 0)]) if len(sheet.lines) else None), cause, fix)
