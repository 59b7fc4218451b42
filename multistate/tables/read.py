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
from multistate.tables.formats import cubes, delimited, files, frames, kinds, sheets, workbooks
from multistate.tables.formats.encoding import Guess, in_utf8
from multistate.tables.labels.addresses import header_lines
from multistate.tables.labels.periods import parse_period
from multistate.tables.table import Selection, Table
from multistate.tables.tidying.pipeline import read_sheet
from multistate.tables.tidying.sheet_choice import read_workbook

_CUBES = {kinds.PC_AXIS: cubes.from_pc_axis, kinds.JSON: cubes.from_json_stat}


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
    labels: Mapping[str, Mapping[Any, Any]] | None = None,
    header: int | Sequence[int] | None = None,
    cells: str | None = None,
) -> pd.DataFrame:
    """Read a table as it was downloaded or saved, into the tidy form.

    Args:
        path: CSV or other text, xlsx, xls, ods, PC-Axis, JSON-stat, Parquet, Stata, rds or rda; also packed.
        where: For a column, the label or labels to keep.
        columns: The file's names for tidy columns, such as `{"value": "Anzahl"}`.
        sheet: The sheet of a workbook, the file in a zip, or the object in an rda.
        years: First and last year to keep.
        scale: A factor on all values.
        decimal: The decimal sign, where the figures do not show it.
        encoding: The code page of a text file that is not Unicode.
        labels: For a column, what its labels mean, such as `{"sex": {1: "male", 2: "female"}}`. A meaning may be
            `total`, `unknown` or `ignore`. Under `value` stand signs among the figures, with a number or `missing`.
        header: The line of the header, or its first and last line, counted from 1; 0 if there is none.
        cells: The range to read, such as `A5:F90`.

    Returns:
        The columns that apply among `region` (or `origin`, `destination`), `sex`, `age` (a group's lower bound)
        and `year`; any further column that tells rows apart; and `value`, which is NaN where missing. Groups of
        unequal width also have `age_end`. Totals and overlapping groups are left out. `attrs` has `notes` on
        what was done, the regions' other `names`, the `date` within the year if the file gives one, and as
        `periods` the labels that say more than a year. If only a title or a head gives the year, it is `year`.

    Raises:
        InputError: With the line, the cause and the fix.
    """
    if not Path(path).is_file():
        raise refusal(str(path), "there is no such file", "check the path")
    wanted = {
        str(key): [str(one) for one in (value if isinstance(value, list | tuple) else [value])]
        for key, value in (where or {}).items()
    }
    try:
        lines = None if header is None else header_lines(header)
    except ValueError as error:
        raise refusal(str(path), *error.args) from None
    title = None if sheet is None else str(sheet)
    selection = Selection(wanted, columns or {}, title, decimal, encoding, "", _meanings(labels, path), lines, cells)
    table = read_file(Path(path), str(path), selection)
    if table.problems:
        raise InputError(table.problems)
    frame = as_data_frame(table, years, scale)
    for message in table.warnings:
        warnings.warn(f"{path}: {message}", ProjectionWarning, stacklevel=2)
    return frame


def _meanings(labels: Mapping[str, Mapping[Any, Any]] | None, path: str | Path) -> dict[str, dict[str, str]]:
    if not all(isinstance(own, Mapping) for own in (labels or {}).values()):
        raise refusal(str(path), "`labels` needs a column for its labels", 'write it like {"sex": {1: "male"}}')
    return {str(key): {str(one): str(own[one]) for one in own} for key, own in (labels or {}).items()}


def as_data_frame(table: Table, years: Sequence[int] | None, scale: float) -> pd.DataFrame:
    """A table as `read_table` returns it."""
    rows = without_overlaps(table)
    if years is not None and not (table.stated_year and years[0] <= table.stated_year <= years[-1]):
        if "year" not in rows or not rows["year"].between(years[0], years[-1]).any():
            raise refusal(table.name, f"the table has no figures for {years[0]} to {years[-1]}", "change `years`")
        rows = rows[rows["year"].between(years[0], years[-1])]
    frame = _plain_frame(rows, table, scale)
    frame.attrs = {
        "notes": list(table.notes),
        "names": {code: names[-1] for code, names in table.aliases.items() if names},
        "date": table.date,
        "periods": [str(period) for _, period in sorted(table.periods.items())],
        **({"year": table.stated_year} if table.stated_year else {}),
    }
    return frame


def without_overlaps(table: Table) -> pd.DataFrame:
    """The rows of the regions that are neither hidden nor doubled."""
    rows = table.rows
    for places in ("region", "origin", "destination") if table.hidden else ():
        if places in rows:
            rows = rows[~rows[places].isin(table.hidden)]
    for year in {year for _, year in table.doubled}:
        rows = rows[(rows["year"] != year) | ~rows["region"].isin(table.hidden_in(year))]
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
            raise refusal(place, *(table.repeats or _repeated(rows, rank, int(again.min()))))
        rows = rows.take(order)
    data = {name: rows[name].to_numpy(int) if name in ("age", "year") else _text(rows[name]) for name in keys}
    frame = pd.DataFrame(data | {"value": rows["value"].to_numpy() * scale}, copy=False)
    if "age" in rows and not _is_regular(rows):
        frame.insert(keys.index("age") + 1, "age_end", rows["age_end"].to_numpy())
    return frame


def _repeated(rows: pd.DataFrame, rank: Integers, at: int) -> tuple[str, str]:
    """Cause and fix for a row whose labels an earlier one has, where the layout gives no reason."""
    earlier, line = rows["line"].iloc[[int((rank == rank[at]).argmax()), at]]
    fix = f"remove one of them; or if a second table begins here, end the first above it, like `cells: ':{line - 1}'`"
    return f"duplicate row: line {earlier} has the same labels", fix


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
    year = table.stated_year or (None if years else attrs.get("year"))
    stated = year if isinstance(year, int) else None
    kept = {period.year: period for period in periods if period and period.year in (years or {stated})}
    return replace(table, date=table.date or attrs.get("date"), periods=table.periods or kept, stated_year=stated)


def read_file(path: Path, name: str, selection: Selection) -> Table:
    """The table in a file, which messages call `name`."""
    is_plainly_asked = selection.sheet is None and selection.encoding is None
    if is_plainly_asked and (sheet := delimited.from_long_file(path, name)):
        return read_sheet(sheet, name, selection, {})
    contents = files.unpacked(path, name, selection.sheet)
    if contents.member:
        selection = replace(selection, sheet=None) if selection.sheet == contents.member else selection
        name = f"{name}, file {contents.member}"
    if contents.is_workbook:
        return read_workbook(workbooks.from_workbook(contents.data, name), name, selection)
    kind = kinds.kind_of(contents.data, name)
    if kind in kinds.BINARY:
        found, guess = frames.from_frames(contents.data, str(kind), name), None
        del contents
    else:
        declared = cubes.declared_encoding(contents.data) if kind == kinds.PC_AXIS and not selection.encoding else None
        text, guess = in_utf8(contents.data, name, selection.encoding or declared)
        del contents  # each form of a long file takes hundreds of megabytes
        found = [_CUBES[kind](text.decode(), name) if kind else delimited.from_text(text, name)]
        del text
    if kind == kinds.R and (len(found) > 1 or selection.sheet is not None):
        return read_workbook(found, name, selection)
    if selection.sheet is not None:
        raise refusal(name, "this is no workbook, so it has no sheets", "remove `sheet`")
    table = read_sheet(found.pop(), name, selection, {})
    return _with_code_page(table, guess) if guess else table


def _with_code_page(table: Table, guess: Guess) -> Table:
    table = replace(table, notes=(*table.notes, guess.remark))
    return replace(table, warnings=(*table.warnings, guess.remark)) if guess.doubtful else table
