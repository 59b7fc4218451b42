"""From a sheet and its layout to one row for each figure."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from leslie.arrays import Flags, Integers
from multistate.problems import Place, Problem, abridged
from multistate.tables.labels import column_role, is_unit, parse_age, parse_period, parse_sex
from multistate.tables.layout import Layout
from multistate.tables.numbers import is_figure
from multistate.tables.sheets import Sheet, tidied

_REMARK = re.compile(r"(?i)#(?!\d+$)|©|\(c\) |copyright|(sources?|quellen?|stand|notes?|hinweise?|anmerkung(en)?) ?:")


@dataclass(frozen=True)
class Column:
    """A label for each row, as a position among the distinct labels."""

    name: str
    codes: Integers
    labels: tuple[str, ...]
    across: bool = False
    """The labels stood in the header."""
    role: str | None = None
    twins: tuple[Column, ...] = ()
    """Other columns that say the same, such as names beside codes. Their labels run parallel to these."""

    def take(self, rows: Any) -> Column:
        """Some rows, without the labels that they do not use."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.labels)) > 0
        if used.all():
            return replace(self, codes=codes)

        def kept(column: Column) -> tuple[str, ...]:
            return tuple(label for label, keep in zip(column.labels, used) if keep)

        twins = tuple(replace(twin, labels=kept(twin)) for twin in self.twins)
        return replace(self, codes=(np.cumsum(used) - 1).astype(np.int32)[codes], labels=kept(self), twins=twins)


def column_of(name: str, labels: list[str], codes: Integers, *, across: bool = False) -> Column:
    """A column whose labels differ in more than their case. The spelling with most capitals stands for the others."""
    spellings: dict[str, str] = {}
    for label in sorted(labels, key=lambda label: (label.isupper() and len(label) > 4, label.islower(), label)):
        spellings.setdefault(label.casefold(), label)
    position = {key: at for at, key in enumerate(spellings)}
    recode = np.array([position[label.casefold()] for label in labels], np.int32)
    return Column(name, recode[codes], tuple(spellings.values()), across)


@dataclass(frozen=True)
class Melted:
    columns: list[Column]
    cells: Any
    """An Arrow array of the figures."""
    lines: Integers
    skipped: list[str]
    """Text below the table."""
    problems: list[Problem]


def _encoded(name: str, cells: Any) -> Column:
    coded = pc.dictionary_encode(cells, null_encoding="encode")
    coded = coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded
    return column_of(name, [tidied(label) for label in coded.dictionary.to_pylist()], np.asarray(coded.indices))


def _filled(cells: Any) -> Flags:
    if not pa.types.is_string(cells.type):
        return np.ones(len(cells), bool)
    return np.asarray(pc.not_equal(pc.utf8_trim_whitespace(cells), ""))


def _carried(codes: Integers, given: Flags) -> Integers:
    return codes[np.maximum.accumulate(np.where(given, np.arange(len(codes)), 0))]


def melt(sheet: Sheet, layout: Layout, name: str) -> Melted:
    figures, lines = [sheet.columns[at][layout.body :] for at in layout.figures], sheet.lines[layout.body :]
    stubs = {at: _encoded(label, sheet.columns[at][layout.body :]) for at, label in layout.labels.items()}
    given = {at: np.array([bool(label) for label in column.labels])[column.codes] for at, column in stubs.items()}
    stubs = {at: column for at, column in stubs.items() if given[at].any()}
    has_figure = np.any([_filled(cells) for cells in figures], axis=0)
    labels_given = sum((given[at] for at in stubs), np.zeros(len(lines), np.int16))
    data = has_figure | (labels_given > 1)
    first = stubs[min(stubs)] if stubs else Column("", np.zeros(len(lines), np.int32), ("",))
    if len(stubs) == 1 and sum(parse_age(label) is not None for label in first.labels) > len(first.labels) / 2:
        data |= np.array([isinstance(parse_age(label), tuple) for label in first.labels])[first.codes]
    remarks = np.array([_REMARK.match(label) is not None for label in first.labels])[first.codes]
    if column_role(first.name) and first.name in first.labels:  # the header again, on a later page
        remarks |= first.codes == first.labels.index(first.name)
    if len(lines) > 1 and all(is_unit(tidied(cells[layout.body].as_py())) for cells in sheet.columns):
        remarks[0] = True
    data &= ~remarks
    end = _last_row(figures, data, labels_given, len(stubs))
    skipped = [first.labels[code] for code in first.codes[end:][:50] if first.labels[code]]
    data[end:] = False

    columns, problems = [], []
    if (headings := ~data & ~remarks & (labels_given == 1) & given.get(min(stubs, default=0), False))[:end].any():
        section = Column(
            "", _carried(np.where(headings, first.codes, len(first.labels)), headings), (*first.labels, "")
        )
        columns.append(replace(section.take(data), role="heading"))
    for at, column in stubs.items():
        column, blank = column.take(data), ~given[at][data]
        if not column.name and at > max(layout.figures) and blank.mean() > 0.5:
            beyond = np.flatnonzero(np.array([is_figure(label) for label in column.labels])[column.codes])
            fix = "if a figure has a decimal comma or a thousands separator, put it in quotes or remove that"
            problems += abridged(
                (
                    Problem(Place(name, int(lines[data][row])), "this row has more cells than the header", fix)
                    for row in beyond
                ),
                len(beyond),
            )
            continue
        if (
            blank.mean() >= 0.3
            and not blank[0]
            and at < min(layout.figures)
            and at != max(stubs)
            and column_role(column.name) != "ignored"
            and not _is_code_of_some(column)
        ):
            column = replace(column, codes=_carried(column.codes, ~blank)).take(slice(None))
        columns.append(column)
    count, rows = len(figures), int(data.sum())
    if count > 1:
        columns = [replace(column, codes=np.tile(column.codes, count)) for column in columns]
    for label, heads in _across(layout):
        columns.append(column_of(label, heads, np.repeat(np.arange(count), rows), across=True))
    kinds = {cells.type for cells in figures}
    kind = kinds.pop() if len(kinds) == 1 else pa.string() if pa.string() in kinds else pa.float64()
    parts = [(cells if rows == len(data) else cells.filter(data)).cast(kind) for cells in figures]
    cells = pa.chunked_array([chunk for part in parts for chunk in getattr(part, "chunks", [part])], kind)
    return Melted(
        columns, cells.fill_null("") if kind == pa.string() else cells, np.tile(lines[data], count), skipped, problems
    )


def _is_code_of_some(column: Column) -> bool:
    """Merged cells leave a label blank until the next. An ISO code is blank for areas that have none."""
    return re.search("iso|sdmx", column.name.casefold()) is not None


def _last_row(figures: list[Any], data: Flags, labels_given: Integers, stubs: int) -> int:
    """The row after the table. A footer may spill into other cells, but it has no figures."""
    rows = np.flatnonzero(data)
    for row in rows[::-1][:60].tolist():
        cells = [tidied(column[row].as_py()) for column in figures]
        if any(map(is_figure, cells)) or (labels_given[row] >= stubs and row - 1 in rows[-61:]):
            return int(row) + 1
    return int(rows[-1]) + 1 if len(rows) else 0


def _across(layout: Layout) -> list[tuple[str, list[str]]]:
    """The header's rows as labels of the columns of figures, with a name where one stands beside them."""
    found = []
    for at, row in enumerate(layout.header):
        heads = [row[column] for column in layout.figures]
        if at < len(layout.header) - 1:  # merged cells
            for column in range(1, len(heads)):
                heads[column] = heads[column] or heads[column - 1]
        beside = row[min(layout.figures) - 1] if min(layout.figures) and at < len(layout.header) - 1 else ""
        name = (
            beside
            if beside not in layout.labels.values() or layout.header[-1][min(layout.figures) - 1] not in ("", beside)
            else ""
        )
        found += [(name, part) for part in _compound(heads)]
    return found


def _compound(heads: list[str]) -> list[list[str]]:
    """Heads like `male 2020`, `0-4_f` or `PopMale` as two rows."""
    if len(set(heads)) < 2 or any(all(map(parse, heads)) for parse in (parse_sex, parse_age, parse_period)):
        return [heads]
    split = []
    for head in heads:
        spaced = re.sub(r"(?<=[a-zA-Z])(?=Male|Female|Total)|(?<=^[MFmf])(?=\d)", " ", head)
        options = [
            re.fullmatch(r"(?P<one>[^\s_.,/]+)[\s_.,/]+(?P<rest>.+)", spaced),
            re.fullmatch(r"(?P<rest>.+?)[\s_.,/(]+(?P<one>[^\s_.,/()]+)\)?", spaced),
        ]
        split.append([(found["one"], found["rest"]) for found in options if found])
    for parse in parse_sex, parse_period:
        pairs = [next((pair for pair in options if parse(pair[0])), None) for options in split]
        if all(pairs):
            return [[pair[side] for pair in pairs if pair] for side in (0, 1)]
    return [heads]
