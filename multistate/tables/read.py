"""Tidy CSV files and in-memory tables."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multistate.problems import Place, Problem, abridged, choose_from, refusal
from multistate.tables.labels import parse_age, parse_sex, parse_year
from multistate.tables.table import CODES, DIMENSIONS, Selection, Table


def read_file(path: Path, name: str, selection: Selection) -> Table:
    """The table in a file, which messages call `name`."""
    try:
        frame = pd.read_csv(path, dtype=str, keep_default_na=False, skip_blank_lines=False)
    except (ValueError, OSError) as error:
        raise refusal(name, f"this is not a CSV table ({error})", "save it as CSV in UTF-8") from error
    frame.index += 2
    return _tidy(frame[(frame != "").any(axis=1)], name, selection)


def read_object(data: Any, name: str, selection: Selection) -> Table:
    """The table in a pandas DataFrame or Series, or an xarray DataArray. Lines count its rows from 1."""
    data = data.to_series() if hasattr(data, "to_series") else data
    frame = data.rename("value").to_frame() if isinstance(data, pd.Series) else data
    frame = frame.reset_index(drop=not any(frame.index.names)).astype(str).fillna("")
    frame.index += 1
    return _tidy(frame, name, selection)


def _tidy(frame: pd.DataFrame, name: str, selection: Selection) -> Table:
    tidy = (*DIMENSIONS, "value")
    renamed = {own if key in tidy else key: key if key in tidy else own for key, own in selection.columns.items()}
    frame = frame.rename(columns=renamed).rename(columns=lambda column: str(column).strip().casefold())
    for column, labels in selection.where.items():
        if column not in frame:
            raise refusal(name, f"there is no column '{column}'", choose_from(column, frame.columns))
        frame = frame[frame[column].isin(labels)]
    if "value" not in frame or frame.empty:
        raise refusal(Place(name, 1), "found no rows with a `value`", "name the column under `columns`")
    rows, problems, usable = pd.DataFrame(index=frame.index), [], np.ones(len(frame), bool)

    def complain(bad: Any, column: str, fix: str) -> None:
        cells = frame[column][bad].items()
        found = (Problem(Place(name, line), f"cannot read {column} '{text}'", fix) for line, text in cells)
        problems.extend(abridged(found, int(bad.sum())))

    parsers: dict[str, Any] = {"age": parse_age, "sex": parse_sex, "year": parse_year}
    for column in frame.columns.intersection(DIMENSIONS):
        codes, labels = pd.factorize(frame[column].str.strip())
        parsed = [parsers.get(column, lambda text: text or None)(label) for label in labels]
        bad = np.array([value is None for value in parsed])[codes]
        dated = column == "age" and any(re.search("[A-Za-z]{3}", text) for text in frame[column][bad])
        complain(bad, column, "a spreadsheet may have turned it into a date" if dated else "correct the label")
        usable &= ~bad
        if column == "age":
            rows["age"], rows["age_end"] = np.array([value or (0, 0) for value in parsed])[codes].T
            rows["age"] = rows["age"].astype(int)
        elif column in (*CODES, "sex"):
            rows[column] = pd.Categorical(np.array(parsed, object)[codes])
        else:
            rows[column] = np.array([value or 0 for value in parsed])[codes]
    values = pd.to_numeric(frame["value"], errors="coerce")
    bad = ~np.isfinite(values) & (frame["value"].str.strip() != "")
    complain(bad, "value", "write a number")
    rows["value"], rows["line"] = values.mask(bad, 0.0).astype(float), frame.index
    return Table(name, rows[usable].reset_index(drop=True), tuple(problems))
