"""Figures by age: people, their variability, and the elasticities of growth."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from leslie.arrays import ratio
from multistate.analysis.answers import _check_draws
from multistate.analysis.stable.sensitivity import rate_elasticities
from multistate.analysis.statistics import is_log_normal, population_statistics
from multistate.analysis.summaries import check_stored, is_condensed
from multistate.api.model import Model
from multistate.engine.dataset import QuantileNames
from multistate.inputs.grid import TOTAL
from multistate.plot import choice, style

_SEXES = {"male": style.BLUE, "female": style.VERMILION}


def pyramid(
    result: xr.Dataset,
    year: int | None = None,
    region: str = TOTAL,
    *,
    group: str | None = None,
    interval: float = 0.8,
) -> Figure:
    """People by age and sex in a year (default: the last), with the median and a central interval of the draws.

    In a year whose draws were not kept, the interval's ends must be among the scenario's `simulation.quantiles`, or 0.1
    and 0.9. If they are not, the figure shows a log-normal law with the draws' mean and sd, and says so.
    """
    area, layer = choice.position(result, "area", region), choice.position(result, "group", group)
    date = -1 if year is None else choice.position(result, "year", year)
    year, sexes, ages = int(result["year"][date]), result["sex"].to_numpy().tolist(), result["age"].to_numpy()
    levels = choice.interval_levels("interval", [interval])
    if is_condensed(result):
        check_stored("interval", levels, result[QuantileNames.of(result).level].to_numpy().tolist())
    median, low, high = population_statistics(result, slice(area, area + 1), levels)[2:, 0, layer, date]
    edges, random = np.append(ages, ages[-1] + ages[1]), "draw" in result.dims or bool(result.attrs.get("draws"))
    figure, ((axes,),) = style.canvas(6, 5.4)
    handles, band = [], []
    for sex in (sex for sex in _SEXES if sex in sexes):
        at, side = sexes.index(sex), -1 if sex == "male" and len(sexes) > 1 else 1
        steps: dict[str, Any] = {"edges": edges, "orientation": "horizontal"}
        label = sex.capitalize() + ", median" * random
        handles.append(axes.stairs(side * median[at], fill=True, color=_SEXES[sex], alpha=0.7, label=label, **steps))
        if random:
            steps |= {"baseline": side * low[at], "label": choice.interval_name(interval), "linewidth": 0}
            band = [axes.stairs(side * high[at], fill=True, color="black", alpha=0.22, **steps)]
    reach = 1.04 * high.max() or 1
    axes.axvline(0, color="white", linewidth=0.8)
    ticks = np.arange(0, 0.96 * ages[-1], 10).astype(int)
    axes.set_yticks([*ticks, ages[-1]], [*map(str, ticks), f"{ages[-1]}+"])
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(lambda value, _: style.number(abs(value)))
    label = f"Population by {ages[1]}-year age group"
    if random and is_log_normal(result, year, levels):
        label += "\n(log-normal approximation: this year's draws were not kept)"
    axes.set(title=f"{choice.place_name(region, group)}, {year}", xlabel=label, ylabel="Age")
    axes.set(xlim=(-reach if len(sexes) > 1 else 0, reach), ylim=(0, edges[-1]))
    style.legend_below(figure, handles + band)
    return figure


def coefficient_of_variation(
    result: xr.Dataset, year: int | Sequence[int] | None = None, region: str = TOTAL, *, group: str | None = None
) -> Figure:
    """sd / mean over the draws of the people in each age group, with a panel for each sex and a line for each year.

    The default is four years spread over the projection. The figures rest on all draws, kept or not.
    """
    at = {"area": choice.position(result, "area", region)}
    layer, prefix = choice.position(result, "group", group), ""
    if not is_condensed(result) or result.attrs["draws"] < 2:
        _check_draws(result, 2)
    if group not in (None, TOTAL):
        at["group"], prefix = layer, "group_"
    if year is None:
        dates = np.unique(np.ceil(np.arange(1, 5) / 4 * (result.sizes["year"] - 1)).astype(int)).tolist()
    else:
        dates = sorted({choice.position(result, "year", one) for one in choice.several("year", year)})
    sd, mean = (result[f"{prefix}population_{name}"].isel(at).isel(year=dates).to_numpy() for name in ("sd", "mean"))
    values, sexes, ages = ratio(sd, mean, np.nan), result["sex"].to_numpy(), result["age"].to_numpy()
    figure, (panels,) = style.canvas(2.6 + 3.4 * len(sexes), 4.2, 1, len(sexes), sharey=True)
    for axes, sex, by_year in zip(panels, sexes, values.swapaxes(0, 1)):
        for count, (date, colour) in enumerate(zip(dates, style.shades(len(dates)))):
            dash = style.DASHES[(len(dates) - 1 - count) % len(style.DASHES)]
            axes.plot(ages, by_year[count], color=colour, linestyle=dash, label=str(int(result["year"][date])))
        axes.set(title=f"{choice.place_name(region, group)}, {sex}", xlabel="Age", xlim=(0, ages[-1]))
    panels[0].set(ylabel="Coefficient of variation", ylim=(0, None))
    panels[0].yaxis.set_major_formatter(lambda value, _: style.number(100 * value) + "%")
    figure.legend(handles=list(panels[0].lines), loc="outside right center", frameon=False, fontsize=9)
    return figure


def elasticities(model: Model, year: int | None = None, region: str = TOTAL) -> Figure:
    """The elasticities of the growth ratio to fertility, survival and moves by age, in the step that starts in `year`.

    They are those of `rate_elasticities`, summed over sexes and groups, and over all regions unless one is named.
    A region's moves are those out of it.
    """
    choice.check_model(model)
    found = rate_elasticities(model, year).sel(measure="elasticity")
    fertility, survival, flows = found["fertility"], found["survival"], found["flows"]
    if region != TOTAL:
        region = model.regions[at := model._position(region)]
        fertility, survival = fertility.isel(region=at), survival.isel(region=at)
        flows = flows.isel(link=flows["origin"].to_numpy() == region)
    moves = "Moves" + ("" if region == TOTAL else " out") + (" and changes of group" if model.groups else "")
    parts = [("Fertility", fertility, "age"), ("Survival", survival, "start_age")]
    parts += [(moves, flows, "start_age")] if flows.size else []
    figure, (panels,) = style.canvas(1 + 3.2 * len(parts), 3.8, 1, len(parts), sharex=True)
    last = model.step
    for axes, (title, values, age), colour in zip(panels, parts, style.COLOURS):
        ages, sums = values[age].to_numpy(), values.sum([name for name in values.dims if name != age]).to_numpy()
        axes.bar(ages, sums, model.step, align="edge", color=colour, edgecolor="white", linewidth=0.3)
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set(title=f"{title}\n(sum {sums.sum():.3g})")
        axes.set(xlabel="Age of mother" if age == "age" else "Age at the start of the step\n(below 0: born in it)")
        axes.yaxis.set_major_formatter(style.number)
        last = max(last, ages[abs(sums) > 1e-9 * abs(sums).max()].max(initial=0))
    panels[0].set(ylabel="Elasticity", xlim=(-model.step, last + 2 * model.step))
    place = "all regions" if region == TOTAL else style.literal(region)
    figure.suptitle(f"Elasticities of the growth ratio to the rates of {year or model.years[0]}: {place}")
    return figure
