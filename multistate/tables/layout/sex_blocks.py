"""Blocks of rows for each sex, whose headings do not stand alone in the first column."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from multistate.tables.formats.numbers import is_number
from multistate.tables.formats.sheets import HEAD, Sheet
from multistate.tables.labels.ages import parse_age
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import TOTAL
from multistate.tables.layout.columns import Column, column_of
from multistate.tables.table import SEXES

_MOST_ROWS = 20 * HEAD
"""Of a table that is laid out for the eye."""


def with_headings_in_front(sheet: Sheet) -> Sheet:
    """A sex that stands alone in its row, above the figures, moves to the first column."""
    if sheet.names is not None or len(sheet.columns) < 2 or len(sheet.lines) > _MOST_ROWS:
        return sheet
    filled = np.array([np.asarray(pc.not_equal(cells, "")) for cells in sheet.columns])
    alone = np.flatnonzero((filled.sum(0) == 1) & ~filled[0]).tolist()
    headings = {at: text for at in alone if parse_sex(text := "".join(sheet.row(at))) and len(text) > 1}
    follows_figures = bool(headings) and any(
        any(map(is_number, row[1:])) for row in sheet.head[min(headings) : max(headings)]
    )
    if not follows_figures or not set(SEXES) <= set(map(parse_sex, headings.values())):
        return sheet
    columns = [cells.to_pylist() for cells in sheet.columns]
    for at, text in headings.items():
        columns[filled[:, at].argmax()][at], columns[0][at] = "", text
    return replace(sheet, columns=[pa.array(cells, pa.string()) for cells in columns])


def with_sexes_apart(column: Column) -> list[Column]:
    """Among ages, a row called by a sex has that sex's total, and heads its ages. So does a total between ages."""
    if not 4 < len(column.labels) < 200 or not set(SEXES) <= set(map(parse_sex, column.labels)):
        return [column]
    is_age = column.where(lambda label: isinstance(parse_age(label), tuple))
    if is_age.mean() < 0.5:
        return [column]
    is_sex = column.where(lambda label: parse_sex(label) in SEXES)
    between_ages = np.r_[False, is_age[:-1]] & np.r_[is_age[1:], False]
    opens = is_sex | (column.where(lambda label: parse_sex(label) == TOTAL) & between_ages)
    heading = np.maximum.accumulate(np.where(opens, np.arange(len(opens)), -1))
    sexes = np.where(heading < 0, len(column.labels), column.codes[heading])
    ages = [TOTAL if parse_sex(label) in SEXES else label for label in column.labels]
    sex_labels = [label if parse_sex(label) in SEXES else TOTAL for label in (*column.labels, TOTAL)]
    return [column_of("sex", sex_labels, sexes).take(slice(None)), column_of("age", ages, column.codes)]
