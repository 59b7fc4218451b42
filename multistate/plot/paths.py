"""Indicators over the years: fans of draws, and variants."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multistate.api.model import Model, all_variants
from multistate.api.projecting import project
from multistate.inputs.grid import TOTAL
from multistate.plot import choice, style
from multistate.problems import refusal

MOST_PANELS = 36
MOST_NAMES = 40


def fan(
    result: xr.Dataset,
    indicator: str | Sequence[str] = "population",
    region: str | Sequence[str] = TOTAL,
    *,
    group: str | None = None,
    intervals: Sequence[float] = (0.8, 0.95),
) -> Figure:
    """The median and central intervals of the draws, or the central path, with a panel for each indicator and region.

    A year in which the indicator is undefined in some draw is left blank.
    """
    indicators, regions = choice.several("indicator", indicator), choice.several("region", region)
    if (count := len(indicators) * len(regions)) > MOST_PANELS:
        raise refusal("region", f"{count} panels cannot be read", f"draw at most {MOST_PANELS} in one figure")
    columns = len(regions) if len(indicators) > 1 and len(regions) > 1 else min(count, 2 if count == 4 else 4)
    rows = -(-count // columns)
    figure, panels = style.canvas(2.6 + 3.4 * columns, 1.6 + 2.3 * rows, rows, columns)
    for at, axes in enumerate(panels.flat):
        if at >= count:
            axes.remove()
            continue
        name, place = indicators[at // len(regions)], regions[at % len(regions)]
        handles = _fan(axes, _path(result, name, place, group), choice.draw_count(result), intervals, style.BLUE)
        _label(axes, name, place, group)
        if at % len(regions) and not choice.is_count(name):
            axes.sharey(panels.flat[at - at % len(regions)])
            axes.autoscale(axis="y")
    style.legend_below(figure, handles)
    return figure


def variants(
    results: Model | Mapping[str, xr.Dataset],
    indicator: str = "population",
    region: str = TOTAL,
    *,
    group: str | None = None,
    against: xr.Dataset | None = None,
) -> Figure:
    """A line for each variant, named at its end: its central path, or the median of its draws.

    Args:
        results: Results by name, or a model, whose variants are then projected.
        indicator: Such as `old_age_dependency`.
        region: A region or aggregate.
        group: Default: all together.
        against: A result whose fan is drawn behind the lines.
    """
    if isinstance(results, Model):
        named: Any = ((name, project(model)) for name, model in all_variants(results).items())
    elif isinstance(results, Mapping) and not isinstance(results, xr.Dataset) and results:
        named = results.items()
    else:
        raise refusal("results", "there are no variants in it", "give a model, or results by name: {'low': low, ...}")
    figure, ((axes,),) = style.canvas(7.5, 4.6)
    if against is not None:
        behind = _path(against, indicator, region, group)
        style.legend_below(figure, _fan(axes, behind, choice.draw_count(against), (0.8, 0.95), style.GREY))
    lines = []
    for at, (name, result) in enumerate(named):
        values = _path(result, indicator, region, group)
        turn, colour = divmod(at, len(style.COLOURS))
        look = {"color": style.COLOURS[colour], "linestyle": style.DASHES[turn % len(style.DASHES)]}
        label = style.literal(name) + (" (median)" if choice.draw_count(result) else "")
        lines += axes.plot(values["year"], choice.quantiles_of(values, [0.5])[0], label=label, **look)
    _label(axes, indicator, region, group)
    figure.set_figheight(max(4.6, 1.4 + 0.17 * _name_lines(axes, lines)))
    return figure


def _path(result: xr.Dataset, indicator: str, region: str, group: str | None) -> xr.DataArray:
    area = choice.position(result, "area", region)
    return choice.series(result, indicator, group).isel(area=area)


def _fan(axes: Axes, values: xr.DataArray, draws: int, intervals: Sequence[float], colour: str) -> list[Any]:
    shares, years = choice.several("intervals", intervals), values["year"].to_numpy()
    median, *ends = choice.quantiles_of(values, choice.interval_levels("intervals", shares))
    label = f"Median of {draws:,} draw{'s' * (draws > 1)}" if draws else "Central path"
    handles: list[Any] = [*axes.plot(years, median, color=colour, label=label)]
    for share, low, high in zip(shares if draws else (), ends[::2], ends[1::2]):
        tint = style.tint(colour, 0.38 - 0.22 * sorted(shares).index(share) / max(len(shares) - 1, 1))
        name = choice.interval_name(share)
        handles.append(axes.fill_between(years, low, high, color=tint, zorder=1 - share, linewidth=0, label=name))
    axes.update_datalim([(years[0], 0), (years[-1], 0)], updatey=False)
    if np.isnan(median).all():
        axes.text(0.5, 0.5, "Undefined in all years", ha="center", transform=axes.transAxes)
    return handles


def _label(axes: Axes, indicator: str, region: str, group: str | None) -> None:
    axes.set(title=choice.place_name(region, group), ylabel=choice.indicator_name(indicator))
    axes.margins(x=0)
    axes.grid(axis="y", color="black", alpha=0.08)
    axes.xaxis.set_major_locator(style.whole_ticks())
    axes.yaxis.set_major_formatter(style.number)


def _name_lines(axes: Axes, lines: list[Any]) -> int:
    """Write the names beside the lines' ends, moved apart where they would overlap. Returns their number."""
    ends = [(points[-1], line) for line in lines if len(points := line.get_xydata()[np.isfinite(line.get_ydata())])]
    ends.sort(key=lambda end: end[0][1])
    if len(ends) > MOST_NAMES:
        axes.set_xlabel(f"The highest and lowest of {len(lines)} variants are named")
        ends = [ends[0], ends[-1]]
    low, high = axes.get_ylim()
    room = np.arange(len(ends)) / max(len(ends), 20)
    wanted = np.array([(point[1] - low) / (high - low) for point, _ in ends]) - room
    apart = (np.maximum.accumulate(wanted) + np.minimum.accumulate(wanted[::-1])[::-1]) / 2
    for (point, line), height in zip(ends, np.clip(apart, 0, 1 - room.max(initial=0)) + room):
        leader = {"arrowstyle": "-", "color": line.get_color(), "linewidth": 0.6, "relpos": (0, 0.5), "patchA": None}
        axes.annotate(
            line.get_label(),
            point,
            (1.07, height),
            textcoords="axes fraction",
            va="center",
            fontsize=9,
            arrowprops=leader,
            annotation_clip=False,
        )
    return len(ends)
