"""Files and in-memory objects as tidy tables."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from leslie.arrays import Integers
from multistate.problems import InputError, ProjectionWarning, refusal
from multistate.tables.formats import delimited, files, sheets, workbooks
from multistate.tables.formats.encoding import decode
from multistate.tables.labels.periods import parse_period
from multistate.tables.table import Selection, Table
from multistate.tables.tidying.pipeline import read_sheet
from multistate.tables.tidying.sheet_choice import read_workbook


def read_table(
    path: str | Path,
    *,
    where: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    years: Sequence[int] | None = None,
    scale: float = 1.0,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table as it was downloaded or saved, into the tidy form.

    Args:
        path: CSV or other text, xlsx, xls or ods; also packed with gzip or zip.
        where: For a column, the label or labels to keep.
        columns: The file's names for tidy columns, such as `{"value": "Anzahl"}`.
        sheet: The sheet of a workbook.
        years: First and last year to keep.
        scale: A factor on all values.
        decimal: The decimal sign, where the figures do not show it.
        encoding: The code page of a text file that is not Unicode.

    Returns:
        The columns that apply among `region` (or `origin`, `destination`), `sex`, `age` (a group's lower bound)
        and `year`; any further column that tells rows apart; and `value`, which is NaN where missing. Groups of
        unequal width also have `age_end`. Totals and overlapping groups are left out. `attrs` has `notes` on
        what was done, the regions' other `names`, the `date` within the year if the file gives one, and as
        `periods` the labels that say more than a year.

    Raises:
        InputError: With the line, the cause and the fix.
    """
    if not Path(path).is_file():
        raise refusal(str(path), "there is no such file", "check the path")
    labels = {
        key: [str(one) for one in (value if isinstance(value, list | tuple) else [value])]
        for key, value in (where or {}).items()
    }
    table = read_file(Path(path), str(path), Selection(labels, columns or {}, sheet, decimal, encoding))
    if table.problems:
        raise InputError(table.problems)
    for message in table.warnings:
        warnings.warn(f"{path}: {message}", ProjectionWarning, stacklevel=2)
    rows = table.rows
    if table.hidden:
        rows = rows[~rows["region"].isin(table.hidden)]
    if years is not None:
        if "year" not in rows or not rows["year"].between(years[0], years[-1]).any():
            raise refusal(str(path), f"the table has no figures for {years[0]} to {years[-1]}", "change `years`")
        rows = rows[rows["year"].between(years[0], years[-1])]
    rows = _plain_frame(rows, table, scale)
    rows.attrs = {
        "notes": list(table.notes),
        "names": {code: names[-1] for code, names in table.aliases.items() if names},
        "date": table.date,
        "periods": [str(period) for _, period in sorted(table.periods.items())],
    }
    return rows


def _plain_frame(rows: pd.DataFrame, table: Table, scale: float) -> pd.DataFrame:
    """The rows in the order of their labels, with plain types."""
    keys = [name for name in rows.columns if name not in ("value", "line", "age_end")]
    rank = _ranks(rows, keys)
    if (np.diff(rank) <= 0).any():
        order = np.argsort(rank, kind="stable")
        again = order[1:][np.diff(rank[order]) == 0]
        if again.size:
            place = table.place(rows["line"].iloc[again.min()])
            raise refusal(place, "duplicate row: an earlier one has the same labels", "remove one of them")
        rows = rows.take(order)
    data = {name: rows[name].to_numpy(int) if name in ("age", "year") else _text(rows[name]) for name in keys}
    frame = pd.DataFrame(data | {"value": rows["value"].to_numpy() * scale}, copy=False)
    if "age" in rows and not _is_regular(rows):
        frame.insert(keys.index("age") + 1, "age_end", rows["age_end"].to_numpy())
    return frame


def _ranks(rows: pd.DataFrame, keys: list[str]) -> Integers:
    """For each row, a number that sorts as its labels do."""
    rank = np.zeros(len(rows), np.int64)
    for name in keys:
        codes = (rows[name] if name in ("age", "year") else rows[name].cat.codes).to_numpy()
        size = int(codes.max(initial=0)) + 1
        if int(rank.max(initial=0)) * size > 2**62:
            rank = pd.factorize(rank, sort=True)[0]
        rank = rank * size + codes
    return rank


def _text(labels: pd.Series) -> Any:
    return labels.cat.categories.astype(str).array.take(labels.cat.codes.to_numpy())


def _is_regular(rows: pd.DataFrame) -> bool:
    """Whether lower bounds alone say where each age group ends: all are as wide, or ages 0 and 1-4 come first."""
    groups = rows.loc[np.isfinite(rows["age_end"]), ["age", "age_end"]].drop_duplicates()
    widths = groups["age_end"] - groups["age"]
    single_years = (widths == 1).all()
    five_years = (widths[groups["age_end"] > 5] == 5).all() and not groups["age"].isin([2, 3, 4]).any()
    return bool(single_years or five_years)


def read_object(data: Any, name: str, selection: Selection) -> Table:
    """The table in a pandas DataFrame or Series, or an xarray DataArray."""
    table = read_sheet(sheets.from_object(data), name, selection, {})
    attrs = getattr(data, "attrs", {})
    years = set(table.rows["year"].unique()) if table.has("year") else set()
    periods = (
        [parse_period(str(label)) for label in attrs.get("periods", ())]
        if isinstance(attrs.get("periods"), list)
        else []
    )
    kept = {period.year: period for period in periods if period and period.year in years}
    return replace(table, date=table.date or attrs.get("date"), periods=table.periods or kept)


def read_file(path: Path, name: str, selection: Selection) -> Table:
    """The table in a file, which messages call `name`."""
    data, is_workbook = files.read_bytes(path, name)
    if is_workbook:
        return read_workbook(workbooks.from_workbook(data, name), name, selection)
    if selection.sheet is not None:
        raise refusal(name, "this is no workbook, so it has no sheets", "remove `sheet`")
    text, remark = decode(data, name, selection.encoding)
    del data
    sheet = delimited.from_text(text, name)
    del text
    table = read_sheet(sheet, name, selection, {})
    return _with_code_page(table, remark) if remark else table


def _with_code_page(table: Table, remark: str) -> Table:
    """A code page that had to be inferred is noted, and warned of unless it is the usual one of Windows."""
    table = replace(table, notes=(*table.notes, remark))
    return table if "cp1252" in remark else replace(table, warnings=(*table.warnings, remark))
