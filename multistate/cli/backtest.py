"""The `backtest` command."""

from __future__ import annotations

import math
from pathlib import Path

import pandas as pd

from multistate.analysis.backtest.comparison import Backtest, backtest
from multistate.analysis.backtest.measures import AGE_SEX, POPULATION
from multistate.api.model import Model
from multistate.cli.display import console, show_written, table
from multistate.cli.ending import watch
from multistate.cli.warning import show_warnings, stop_at_warnings
from multistate.output.backtest import examine_backtest, write_backtest
from multistate.output.folder import BACKTEST, replacing, swap_in
from multistate.problems import refusal

_COLUMNS = {
    "median_ape": ("Median error", ".1%"),
    "bias": ("Bias", "+.1%"),
    "coverage80": ("In 80% range", ".0%"),
    "coverage95": ("In 95% range", ".0%"),
    "crps": ("CRPS", ".1%"),
}
_SIZE_COLUMNS = {
    ("model", POPULATION, "median_ape"): "Total: error",
    ("linear", POPULATION, "median_ape"): "linear",
    ("model", POPULATION, "coverage80"): "In 80% range",
    ("model", AGE_SEX, "median_ape"): "Ages: error",
    ("hamilton_perry", AGE_SEX, "median_ape"): "hamilton_perry",
    ("model", AGE_SEX, "coverage80"): "In 80% range",
}


def years_in(options: list[str]) -> list[int]:
    """The years of each `--from`, between commas."""
    words = [word.strip() for option in options for word in option.split(",")]
    for word in words:
        if not (word.isdecimal() and len(word) <= 4):
            raise refusal("--from", f"'{word}' is not a year", "write it like --from 1990 or --from 1990,2000")
    return [int(word) for word in words]


def run_backtest(
    model: Model,
    variant: str | None,
    origins: list[int],
    horizon: int,
    out: Path,
    draws: int | None,
    seed: int | None,
    *,
    strict: bool,
) -> None:
    """Score the scenario as it is written, or one variant, and put the files in place at the end."""
    tested = model if variant is None else model.variant(variant)
    unused = ["the scenario is tested without its variants; --variant chooses one"] * bool(tested.scenario.variants)
    swap = watch(swap_in(out))
    with swap.opened(), replacing(swap, BACKTEST, BACKTEST.names, examine_backtest, model._cache.paths) as folder:
        result = backtest(tested, origins, horizon, draws=draws, seed=seed)
        if strict:
            stop_at_warnings([*result.warnings, *unused])
        write_backtest(folder, result)
    show_warnings([*result.warnings, *unused])
    _show(model.name, result)
    show_written(f"Wrote {', '.join(BACKTEST.names)} to {out}", swap)


def _show(name: str, result: Backtest) -> None:
    print(f"{name}: total population of each region")
    _show_methods(result.scores[result.scores["indicator"] == POPULATION], list(_COLUMNS))
    print("\nGroups by sex and age: their errors summed, over the region's people")
    _show_methods(result.scores[result.scores["indicator"] == AGE_SEX], [key for key in _COLUMNS if key != "bias"])
    if result.scores_by_size["size"].nunique() > 1:
        print("\nThe model by size of region, beside the median errors of two baselines")
        _show_sizes(result.scores_by_size)


def _show_methods(scores: pd.DataFrame, keys: list[str]) -> None:
    """The middle and the last horizon of each origin."""
    shown = table("From", "Years ahead", "Method", "Regions", *(_COLUMNS[key][0] for key in keys), left=3)
    for _, own in scores.groupby("origin"):
        horizons = own["horizon"].unique()
        for row in own[own["horizon"].isin(horizons[[(len(horizons) - 1) // 2, -1]])].to_dict("records"):
            labels = (str(row[key]) for key in ("origin", "horizon", "method", "n"))
            shown.add_row(*labels, *(_figure(row[key], key) for key in keys))
    console().print(shown)


def _show_sizes(scores: pd.DataFrame) -> None:
    """The last horizon of each origin."""
    shown = table("From", "Years ahead", "People", "Regions", *_SIZE_COLUMNS.values(), left=3)
    last = scores[scores["horizon"] == scores.groupby("origin")["horizon"].transform("max")]
    for labels, own in last.groupby(["origin", "horizon", "size"], sort=False):
        rows = {(row["method"], row["indicator"]): row for row in own.to_dict("records")}
        figures = (
            _figure(rows[method, name][key], key) if (method, name) in rows else ""
            for method, name, key in _SIZE_COLUMNS
        )
        shown.add_row(*map(str, labels), str(own["n"].max()), *figures)
    console().print(shown)


def _figure(value: float, key: str) -> str:
    return "" if math.isnan(value) else format(value, _COLUMNS[key][1])
