"""The files of a backtest."""

from __future__ import annotations

import struct
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from multistate.analysis.backtest.comparison import Backtest
from multistate.disk.full import writing
from multistate.disk.record import Finding, Origin
from multistate.inputs.grid import TOTAL
from multistate.output.csvfile import as_text
from multistate.output.folder import BACKTEST
from multistate.plot.calibration import calibration
from multistate.problems import refusal

_SCORES, _CASES = "n,median_ape,bias,coverage80,coverage95,crps", "observed,median,q025,q10,q90,q975,error,pit"
_DETAILS = f"origin,horizon,year,method,region,age,{_CASES}"
_OF_REGION = "people_at_origin,size,scored,territory_changed,age_sex_error,age_sex_coverage80,age_sex_coverage95"
_HEADERS = {
    "scores.csv": [f"origin,horizon,method,indicator,{_SCORES}"],
    "scores_by_size.csv": [f"origin,horizon,method,indicator,size,{_SCORES}"],
    "details.csv": [f"{_DETAILS},{_OF_REGION}", _DETAILS],
    "details_by_sex.csv": [f"origin,horizon,year,method,region,sex,age,{_CASES}"],
}
"""Those that any version writes."""
_PIXELS = {(1950, 690), (1050, 690)}
"""Of the figure, with intervals and without."""


def write_backtest(folder: Path, result: Backtest) -> None:
    """Write the scores, the details and the figure into a folder that `replacing` gave."""
    *files, figure = (folder / name for name in BACKTEST.names)
    tables = result.scores, result.scores_by_size, result.details, result.details_by_sex
    for file, rows in zip(files, tables, strict=True):
        if "region" in rows:
            regions = {region: as_text(region) for region in rows["region"].unique()}
            rows = rows.assign(region=rows["region"].map(regions))
        with writing(file):
            rows.to_csv(file, index=False, lineterminator="\n")
    with writing(figure):
        calibration(result.details).savefig(figure)


def read_details(folder: Path) -> pd.DataFrame:
    """details.csv in a backtest's folder. The regions are as that file writes them."""
    file, fix = folder / "details.csv", "give the folder that `multistate backtest` wrote"
    if not file.is_file():
        raise refusal(str(file), "there is no such file", fix)
    try:
        details = _read(file)
        details = details.astype(dict.fromkeys(_CASES.split(","), float) | {"year": "int64"})
        if details.empty or details.duplicated(["origin", "year", "method", "region", "age"]).any():
            raise ValueError("no rows, or some twice")
    except ValueError:
        raise refusal(str(file), "these are not the details of a backtest, or they were changed", fix) from None
    return details


def examine_backtest(path: Path) -> Finding:
    """Whether a backtest wrote a file that is in no record.

    At best that is unproven: the draws are gone, so many of the figures cannot be worked out again.
    """
    with suppress(OSError, ValueError, LookupError, TypeError, struct.error):
        if _is_our_figure(path) if path.suffix == ".png" else _is_our_table(path):
            return Finding(Origin.UNPROVEN, path)
    return Finding(Origin.FOREIGN, path)


def _is_our_table(path: Path) -> bool:
    """Whether it has its header, and the scores of the population follow from the details."""
    tables = {name: _read(path.with_name(name)) for name in {path.name, "scores.csv", "details.csv"}}
    scores, details = tables["scores.csv"], tables["details.csv"]
    details = details[details["scored"]] if "scored" in details else details
    keys, totals = ["origin", "horizon", "method"], details[details["age"] == TOTAL].dropna(subset=["error"])
    errors = totals.groupby(keys)["error"].agg(["count", lambda error: error.abs().median(), "mean"])
    stated = scores[scores["indicator"] == "population"].set_index(keys).sort_index()[["n", "median_ape", "bias"]]
    return stated.index.equals(errors.index) and np.allclose(stated, errors, rtol=1e-9, atol=1e-12)


def _read(path: Path) -> pd.DataFrame:
    with path.open("rb") as file:
        if file.readline(400) not in [f"{header}\n".encode() for header in _HEADERS[path.name]]:
            raise ValueError("another header")
    kinds = {"origin": "int64", "horizon": "int64", "region": "str", "age": "str"}
    return pd.read_csv(path, dtype=kinds, keep_default_na=False, na_values=[""])


def _is_our_figure(path: Path) -> bool:
    _read(path.with_name("details.csv"))
    with path.open("rb") as file:
        head = file.read(200)
    return struct.unpack(">II", head[16:24]) in _PIXELS and b"Software\0Matplotlib" in head
