"""The `backtest` command."""

from __future__ import annotations

import math
from pathlib import Path

import pandas as pd

from multistate.analysis.backtest.comparison import backtest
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
    print(f"{model.name}: total population of each region")
    _show(result.scores[result.scores["indicator"] == "population"])
    show_written(f"Wrote {', '.join(BACKTEST.names)} to {out}", swap)


def _show(scores: pd.DataFrame) -> None:
    """The middle and the last horizon of each origin."""
    shown = table("From", "Years ahead", "Method", "Regions", *(name for name, _ in _COLUMNS.values()), left=3)
    for _, own in scores.groupby("origin"):
        horizons = own["horizon"].unique()
        for row in own[own["horizon"].isin(horizons[[(len(horizons) - 1) // 2, -1]])].to_dict("records"):
            figures = ("" if math.isnan(row[key]) else format(row[key], form) for key, (_, form) in _COLUMNS.items())
            shown.add_row(*(str(row[key]) for key in ("origin", "horizon", "method", "n")), *figures)
    console().print(shown)
