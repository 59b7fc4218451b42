"""Labels that do not speak for themselves: the user's `labels` explain them, or the figures show them to be totals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from leslie.arrays import Flags, Floats
from multistate.problems import choose_from
from multistate.tables.formats.sheets import TYPED
from multistate.tables.labels.ages import parse_age
from multistate.tables.labels.column_names import column_role
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import TOTAL, is_total, plain
from multistate.tables.layout.columns import Column, Rows, column_of, determines
from multistate.tables.layout.melt import Melted
from multistate.tables.layout.outline import renamings
from multistate.tables.table import DIMENSIONS
from multistate.tables.tidying.context import SheetContext

IGNORE, MISSING = "ignore", "missing"
"""Meanings in `labels`: of a label whose rows are left out, and of a sign that stands for no figure."""
_FEW_SERIES = 5
"""So many may be the sum of others by chance."""


def with_stated_meanings(melted: Melted, context: SheetContext) -> Melted:
    """The table with the user's `labels` in place of its own."""
    named = renamings(context.selection.columns)
    for key, meanings in context.selection.labels.items():
        if key == "value":
            melted = replace(melted, cells=_with_signs(melted.cells, meanings, context))
            continue
        column = _column_for(key, meanings, melted.columns, named, context)
        for label in meanings:
            if not any(_same(label, own) for own in column.labels):
                context.log.warn(f"`labels` has no effect on '{label}', as no row has that {key}; correct or remove it")
        labels = [meaning_of(own, meanings) for own in column.labels]
        role = key if key in DIMENSIONS else column.role
        stated = replace(column_of(column.name, labels, column.codes, across=column.across), role=role, stated=True)
        melted = replace(melted, columns=[stated if own is column else own for own in melted.columns])
        if IGNORE in meanings.values():
            melted = melted.take(~stated.where(IGNORE.__eq__))
        if not len(melted.lines):
            raise context.refuse("`labels` leaves no row", f"take `{IGNORE}` off some labels")
    return melted


def _same(given: str, label: str) -> bool:
    """A number is the same with leading zeros."""
    both_numbers = given.isdecimal() and label.isdecimal()
    return plain(given) == plain(label) or (both_numbers and given.lstrip("0") == label.lstrip("0"))


def meaning_of(label: str, meanings: Mapping[str, str]) -> str:
    if label in meanings:
        return meanings[label]
    return next((meaning for given, meaning in meanings.items() if _same(given, label)), label)


def _column_for(
    key: str, meanings: Mapping[str, str], columns: list[Column], named: Mapping[str, str], context: SheetContext
) -> Column:
    """The column that is called so. Failing that, the one without a telling name that has the labels."""

    def role(column: Column) -> str | None:
        return named.get(plain(column.name)) or column_role(column.name)

    def fit(column: Column) -> tuple[int, int]:
        return sum(any(_same(given, own) for own in column.labels) for given in meanings), -len(column.labels)

    called = [column for column in columns if plain(key) in (plain(column.name), role(column))]
    holding = [column for column in columns if (column.across or not role(column)) and not column.stated]
    if found := called or [column for column in holding if fit(column)[0]]:
        return max(found, key=fit)
    known = [*(column.name for column in columns if column.name), "value"]
    raise context.refuse(f"`labels`: no column is called '{key}', or has those labels", choose_from(key, known))


def _with_signs(cells: pa.ChunkedArray, meanings: Mapping[str, str], context: SheetContext) -> pa.ChunkedArray:
    """Signs or numbers among the figures, such as `<5` or -99, as the figures that they stand for."""
    is_text = pa.types.is_string(cells.type)
    written = pc.utf8_trim(cells.cast(pa.string()).fill_null(""), f" {TYPED}")
    result = cells if is_text else pc.binary_join_element_wise(TYPED, written, "")
    for sign, meaning in meanings.items():
        hits = pc.equal(written, sign)
        if not pc.any(hits).as_py():
            context.log.warn(f"`labels` has no effect on '{sign}', as no figure is written so; correct or remove it")
        result = pc.if_else(hits, "" if meaning == MISSING else _as_figure(meaning, context), result)
    return result if is_text else pc.if_else(pc.is_in(written, pa.array(["", "nan"])), "", result)


def _as_figure(meaning: str, context: SheetContext) -> str:
    try:
        return f"{TYPED}{float(meaning)!r}"
    except ValueError:
        raise context.refuse(f"`labels`: '{meaning}' is no figure", f"write a number, or `{MISSING}`") from None


def with_found_totals(columns: list[Column], values: Floats, context: SheetContext) -> list[Column]:
    """A label that may be the total is that, if its figures are the sum of the others'."""
    rows = Rows(columns, values, np.zeros(0, int))
    for at in range(len(columns)):
        column = rows.columns[at]
        label = next((own for own in _possible_totals(rows, column) if _is_sum_of_others(rows, column, own)), None)
        if label is not None:
            said = f"'{label}'" if label else "a blank"
            context.note(f"under {column.name}, {said} is the total, as the other rows sum to it")
            rows = rows.swapped(column, column.led_by(tuple(TOTAL if own == label else own for own in column.labels)))
    return rows.columns


def _possible_totals(rows: Rows, column: Column) -> list[str]:
    """An age or sex that cannot be read; a blank; or, beside the regions, a further label with half of the figures."""
    if len(column.labels) < 3:
        return []
    if column.role in ("age", "sex"):
        parse = parse_age if column.role == "age" else parse_sex
        return [label for label in column.labels if not parse(label)][:5]
    if column.across:
        return []
    if "" in column.labels:
        return [""]
    if column.role not in (None, "group") or not rows.find("region") or any(map(is_total, column.labels)):
        return []
    sums, lengths = np.bincount(column.codes, np.nan_to_num(rows.values)), np.bincount(column.codes)
    has_half = np.isclose(2 * sums, sums.sum(), rtol=0.02) & (lengths > _FEW_SERIES)
    return [column.labels[at] for at in np.flatnonzero(has_half)]


def _is_sum_of_others(rows: Rows, column: Column, label: str) -> bool:
    """In most series, but for rounding and suppressed figures. A few series must agree exactly."""
    own = column.codes == column.labels.index(label)
    if own.mean() > 0.5:
        return False
    further = [other for other in rows.columns if other.role is None and other is not column]
    asides = [other for other in further if len(other.labels) == len(own) or determines(column, other)]  # as row ids
    series, parts = rows.series(column, *asides), ~own & ~column.where(is_total)
    sums = np.bincount(series, np.where(parts, np.nan_to_num(rows.values), 0))[series]
    terms = np.bincount(series, parts)[series]
    if (own & (terms == 0) & ~_is_wider_total(rows, column)).any():
        return False
    compared = own & (terms > 1) & (np.abs(rows.values) > 0)
    gaps = np.abs(sums[compared] / rows.values[compared] - 1)
    return bool(gaps.size and (np.median(gaps) < 0.002 if gaps.size > _FEW_SERIES else gaps.max() < 1e-9))


def _is_wider_total(rows: Rows, column: Column) -> Flags:
    """The rows that are blank or a total in another column too."""
    found = np.zeros(len(rows.values), bool)
    for other in rows.columns:
        if other is not column and len(other.labels) > 1:
            found |= other.where(lambda label: not label or is_total(label))
    return found
