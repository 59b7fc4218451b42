"""Files that hold data frames: Parquet, Stata, and R's rds and rda."""

from __future__ import annotations

import io
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multistate.problems import InputError, refusal
from multistate.tables.formats import kinds
from multistate.tables.formats.sheets import Sheet, from_object


def from_frames(data: bytes, kind: str, name: str) -> list[Sheet]:
    """A sheet for each table in the file. Only R's rda has several, and names them."""
    try:
        with warnings.catch_warnings(action="ignore"):  # the libraries remark on encodings and on R's classes
            frames = _frames(data, kind, name)
    except InputError:
        raise
    except Exception as error:  # on a damaged file, the libraries raise whatever they run into
        raise refusal(name, f"cannot open this file of {kind} ({error})", "save it again, or as CSV") from None
    if not frames:
        raise refusal(name, "this file of R holds no data frame or array with dimnames", "save one with saveRDS")
    return [replace(from_object(_as_written(frame)), name=title) for title, frame in frames.items()]


def _frames(data: bytes, kind: str, name: str) -> dict[str, Any]:
    if kind == kinds.PARQUET:
        return {"": pd.read_parquet(io.BytesIO(data))}
    if kind == kinds.STATA:
        return {"": pd.read_stata(io.BytesIO(data))}
    rdata = kinds.library("rdata", kind, name)
    parsed = rdata.parser.parse_data(data, extension=".rda" if data.startswith(b"RD") else ".rds")
    found = rdata.conversion.convert(parsed)
    objects = found if isinstance(found, dict) else {Path(name).stem: found}
    return {str(title): own for title, own in objects.items() if hasattr(own, "to_series") or hasattr(own, "columns")}


def _as_written(frame: Any) -> Any:
    """Figures in single precision with the digits that they were typed with: 0.09, and not 0.0900000036."""
    if not isinstance(frame, pd.DataFrame):
        return frame
    single = [name for name, kind in frame.dtypes.items() if kind == np.float32]
    return frame.assign(**{name: frame[name].to_numpy().astype(str).astype(float) for name in single})
