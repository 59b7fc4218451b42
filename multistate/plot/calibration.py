"""The figure of a backtest: whether its intervals held, and how large its errors were."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from multistate.inputs.grid import TOTAL
from multistate.plot import style
from multistate.problems import listing, refusal

if TYPE_CHECKING:
    from multistate.analysis.backtest.comparison import Backtest

_METHODS = {
    "model": ("Model", style.BLUE, "o", "-"),
    "constant_rates": ("Constant rates", style.VERMILION, "s", "--"),
    "linear": ("Straight line", style.GREY, "^", ":"),
    "hamilton_perry": ("Hamilton-Perry", style.GREEN, "D", "-."),
}
"""Marker and dash tell the lines apart without colour."""
_MARKERS = "osD^"


def calibration(backtest: Backtest | pd.DataFrame) -> Figure:
    """The regions' totals in a backtest or its `details`, with all origins pooled."""
    details = getattr(backtest, "details", backtest)
    if not isinstance(details, pd.DataFrame) or not {"age", "error", "pit"} <= set(details):
        raise refusal("backtest", "it has no details of a backtest", "give what `backtest` returns")
    totals = details[details["age"] == TOTAL].dropna(subset=["error"])
    totals = totals[totals["scored"]] if "scored" in totals else totals
    drawn = totals.dropna(subset=["pit"])
    figure, (panels,) = style.canvas(13, 4.6, 1, 3) if len(drawn) else style.canvas(7, 4.6)
    if len(drawn):
        _coverage(panels[0], drawn)
        _ranks(panels[1], drawn)
    _errors(panels[-1], totals)
    for axes in panels:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.legend(frameon=False, fontsize=9)
    count, origins = totals["region"].nunique(), listing(totals["origin"].unique(), 4)
    title = f"Total population of {count:,} region{'s' * (count > 1)}, forecast from {origins}"
    figure.suptitle(title + ("" if len(drawn) else "\nThere are no draws, so no intervals to test"))
    return figure


def _coverage(axes: Axes, drawn: pd.DataFrame) -> None:
    levels, horizons = np.array([*np.arange(1, 10) / 10, 0.95]), np.unique(drawn["horizon"])
    shown = horizons[np.unique(np.linspace(0, len(horizons) - 1, len(_MARKERS)).round().astype(int))]
    axes.plot([0, 1], [0, 1], "--", color="black", linewidth=1, label="Calibrated")
    for horizon, marker, shade in zip(shown, _MARKERS, style.shades(len(shown))):
        needed = np.abs(2 * drawn["pit"][drawn["horizon"] == horizon].to_numpy() - 1)
        label = f"{horizon} year{'s' * int(horizon > 1)} ahead (n = {len(needed):,})"
        covered = (needed <= levels[:, None]).mean(1)
        axes.plot(levels, covered, marker=marker, markersize=5, color=shade, label=label)
    axes.set(title="Did the intervals hold?", xlim=(0, 1))
    axes.set(xlabel="Stated probability of the interval\n(below the diagonal: too narrow; above: too wide)")
    axes.set(ylabel="Observations inside it", ylim=(-0.02, 1.02))
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _ranks(axes: Axes, drawn: pd.DataFrame) -> None:
    shares = np.histogram(drawn["pit"], bins=10, range=(0, 1))[0] / len(drawn)
    axes.bar(np.arange(10) / 10, shares, 0.1, align="edge", color=_METHODS["model"][1], edgecolor="white")
    axes.axhline(0.1, linestyle="--", color="black", linewidth=1, label="Calibrated")
    axes.set(title="Where did the observations fall?", ylabel="Share of observations, all horizons")
    axes.set(xlabel="Percentile among the draws\n(left: forecast too high; right: too low)")
    axes.set(xlim=(0, 1), ylim=(0, 1.2 * shares.max()))
    axes.xaxis.set_major_formatter(PercentFormatter(1, symbol=""))


def _errors(axes: Axes, totals: pd.DataFrame) -> None:
    for method, (label, colour, marker, dash) in _METHODS.items():
        own = totals[totals["method"] == method]
        if len(errors := own["error"].abs().groupby(own["horizon"]).median()):
            fill = colour if method == "model" else "none"
            axes.plot(errors, color=colour, marker=marker, markerfacecolor=fill, linestyle=dash, label=label)
    axes.set(title="How large were the errors?", xlabel="Years ahead", ylabel="Median absolute error")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.xaxis.set_major_locator(style.whole_ticks())
