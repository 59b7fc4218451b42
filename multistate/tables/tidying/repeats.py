"""Why rows may have the same labels although the file has no row twice."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator

from multistate.problems import listing
from multistate.tables.formats.ranges import letters_of
from multistate.tables.formats.sheets import Sheet
from multistate.tables.labels.ages import parse_age
from multistate.tables.labels.periods import parse_period
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import quoted
from multistate.tables.layout.columns import MEASURE, Column, Rows
from multistate.tables.layout.outline import Layout

Repeat = tuple[str, str]
"""A cause and its fix."""


def likely_cause(rows: Rows, sheet: Sheet, layout: Layout, dropped: list[Column]) -> Repeat | None:
    """`dropped` are further columns that tell a few rows apart."""
    causes = (
        _same_heads(sheet, layout),
        _several_dates(rows),
        _same_meaning(rows),
        map(_told_apart, dropped),
        _labels_as_figures(rows),
    )
    return next((cause for found in causes for cause in found), None)


def _same_heads(sheet: Sheet, layout: Layout) -> Iterator[Repeat]:
    if len(layout.figures) < 2 or sheet.names is not None:
        return
    letters, seen = letters_of(sheet), dict[tuple[str, ...], int]()
    heads = [""] * len(layout.header)
    for at in layout.figures:
        heads = [row[at] or before for row, before in zip(layout.header, heads)]
        if (first := seen.setdefault(tuple(heads), at)) != at:
            yield (
                f"the columns {letters[first]} and {letters[at]} have the same head, {heads[-1]}",
                f"if a row above or below tells them apart, give the header's first and last line, like `header: "
                f"[{max(sheet.lines[layout.top] - 1, 1)}, {sheet.lines[layout.body - 1]}]`; or read one block, like "
                f"`cells: '{letters[0]}:{letters[at - 1]}'`",
            )


def _alike(column: Column | None, meaning: Callable[[str], Hashable]) -> Iterator[list[str]]:
    """The sets of labels that have one meaning."""
    found = defaultdict(list)
    for label in column.labels if column else ():
        found[meaning(label)].append(label)
    return (labels for labels in found.values() if len(labels) > 1)


def _several_dates(rows: Rows) -> Iterator[Repeat]:
    for labels in _alike(rows.find("year"), lambda label: (own := parse_period(label)) and own.year):
        if days := [own.day for label in labels if (own := parse_period(label)) and own.day]:
            yield f"a year has several dates: {listing(labels, 4)}", f"pick one, like `where: {{year: {days[0]}}}`"
        else:
            yield _one_of("year", labels)


def _same_meaning(rows: Rows) -> Iterator[Repeat]:
    for labels in _alike(rows.find("sex"), parse_sex):
        yield _one_of("sex", labels)
    for labels in _alike(rows.find("age"), lambda label: isinstance(age := parse_age(label), tuple) and age[0]):
        yield _one_of("age", labels)


def _one_of(role: str, labels: list[str]) -> Repeat:
    cause = f"{listing(map(quoted, labels), 4)} are read as the same {role}"
    return cause, f"say what one means, or leave it out, like `labels: {{{role}: {{{quoted(labels[-1])}: ignore}}}}`"


def _labels_as_figures(rows: Rows) -> Iterator[Repeat]:
    if (measures := rows.find(MEASURE)) and measures.across:
        first, last = (quoted(measures.labels[measures.codes[at]]) for at in (0, -1))
        fix = f"if {first} holds codes, name the figures, like `columns: {{value: {last}}}`; or else remove one row"
        yield f"duplicate row, if all of {listing(measures.labels, 4)} are figures", fix


def _told_apart(column: Column) -> Repeat:
    name, usual = quoted(column.name), quoted(column.labels[column.codes[0]])
    fix = f"pick rows, like `where: {{{name}: {usual}}}`; say what it is, like `columns: {{region: {name}}}`; "
    return f"only the column {column.name} tells them apart", fix + "or remove one of them"
