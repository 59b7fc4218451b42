"""The regions on a map."""

from __future__ import annotations

import json
import textwrap
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import shapely
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator, NullFormatter, PercentFormatter
from pydantic import ValidationError

from leslie.arrays import Floats, ratio
from multistate.analysis.answers import _check_draws, share_declining
from multistate.analysis.statistics import with_draws
from multistate.analysis.summaries import is_condensed
from multistate.api.model import plain
from multistate.boundaries import reading
from multistate.boundaries.polygons import inner_point
from multistate.boundaries.shapes import Shapes
from multistate.inputs.cache import TableCache
from multistate.inputs.grid import TOTAL, Gazetteer
from multistate.plot import choice, style
from multistate.problems import Log, Place, ProjectionWarning, choose_from, listing, refusal
from multistate.spec.results import Boundaries

SHOWN = "value", "change", "decline"
SMALLEST = 1 / 250
"""Of the map's longer side. A region that is smaller than such a square gets a dot."""
LOGARITHMIC_FROM = 50
"""The ratio of the largest count to the smallest."""
_AROUND, _UNDEFINED = "#ececec", "#9a9a9a"


@dataclass(frozen=True)
class _Colouring:
    """Values [regions], and the scale on which they are drawn."""

    values: Floats
    label: str
    colours: str
    norm: Normalize
    ticks: Any = style.number

    @property
    def ends(self) -> Any:
        """The ends of the scale beyond which some value lies, in matplotlib's words."""
        low, high = np.array([self.norm.vmin, self.norm.vmax], float)
        below, above = (self.values < low).any(), (self.values > high).any()
        return "both" if below and above else "min" if below else "max" if above else "neither"


def map(
    result: xr.Dataset,
    indicator: str = "population",
    year: int | None = None,
    *,
    show: Literal["value", "change", "decline"] = "value",
    since: int | None = None,
    group: str | None = None,
    boundaries: str | Path | Mapping[str, Any] | None = None,
) -> Figure:
    """The regions, coloured by an indicator, its change, or the probability that it declines.

    Args:
        result: What `project`, `simulate` or `open_results` returned.
        indicator: Such as `median_age`.
        year: Default: the last.
        show: `value` is the median of the draws, or the central path. `change` is that less the same in the year
            `since`, and for counts in percent of it. `decline` is the share of the draws that are lower than they
            were then.
        since: Default: the first year.
        group: Default: all together.
        boundaries: As the scenario's key, whose place it takes.
    """
    choice.check_result(result)
    if show not in SHOWN:
        raise refusal("show", f"it cannot be {show!r}", choose_from(str(show), SHOWN))
    if show == "value" and since is not None:
        raise refusal("since", "a value is that of one year", "add show='change' or show='decline'")
    if show == "decline" and not choice.draw_count(result):
        raise refusal("result", "it has no draws, and so no probabilities", "give what `simulate` returns")
    years, regions = result["year"].to_numpy().tolist(), result["region"].to_numpy().tolist()
    year, since = years[-1] if year is None else year, years[0] if since is None else since
    now, then = (_of_year(result, indicator, at, group) for at in (year, since))
    if show != "value" and since >= year:
        raise refusal("year", f"{year} is not after {since}", "choose a later `year`, or an earlier `since`")
    shapes = _shapes(result, regions, boundaries)
    mapped = [regions.index(name) for name in shapes.regions]
    then, now, draws = then[mapped], now[mapped], choice.draw_count(result)
    if show == "decline":
        label = f"Probability of decline, from {draws:,} draws"
        colouring = _Colouring(_decline(result, then, now), label, "RdBu_r", Normalize(0, 1), PercentFormatter(1))
    else:
        first, final = (choice.quantiles_of(own, [0.5])[0] for own in (then, now))
        colouring = _colouring(show, indicator, first, final, draws)

    figure, ((axes,),) = style.canvas(7.5, float(np.clip(7.2 * shapes.height / shapes.width, 2, 7.5)) + 1.4)
    drawn = _draw(axes, shapes, colouring)
    subject = choice.indicator_name(indicator) + ("" if group in (None, TOTAL) else f" ({style.literal(group)})")
    axes.set_title(f"{subject}, {year}" if show == "value" else f"{subject}, {since} to {year}")
    bar = figure.colorbar(drawn, ax=axes, location="bottom", shrink=0.6, aspect=35, pad=0.02, extend=colouring.ends)
    bar.set_label(colouring.label)
    if not isinstance(colouring.norm, LogNorm):
        bar.ax.xaxis.set_major_locator(MaxNLocator(5))
    bar.ax.xaxis.set_major_formatter(colouring.ticks)
    bar.ax.xaxis.set_minor_formatter(NullFormatter())
    lacking = [name for name in regions if name not in shapes.regions]
    remarks = [
        f"Without a shape: {style.literal(listing(lacking, 20))}." if lacking else "",
        "Dark grey: not defined." if np.isnan(colouring.values).any() else "",
        shapes.credit,
    ]
    figure.supxlabel(textwrap.fill(" ".join(filter(None, remarks)), 130), fontsize=7, color=style.GREY)
    return figure


def _of_year(result: xr.Dataset, indicator: str, year: int, group: str | None) -> xr.DataArray:
    """For the regions."""
    at = choice.position(result, "year", year)
    return choice.series(result, indicator, group).isel(year=at).sel(area=result["region"].to_numpy())


def _decline(result: xr.Dataset, then: xr.DataArray, now: xr.DataArray) -> Floats:
    """The probability [regions]. Without draws, only that of the population since the first year is stored."""
    if is_condensed(result) and now["indicator"] == "population" and then["year"] == result["year"][0]:
        place = {name: now[name].to_numpy() for name in result["decline"].dims}
        return result["decline"].sel(place).to_numpy()
    _check_draws(result, 1)
    return share_declining(with_draws(then), with_draws(now))


def _shapes(result: xr.Dataset, regions: list[str], boundaries: Any) -> Shapes:
    if boundaries is None:
        shapes = reading.of_result(result.attrs, regions)
    else:
        try:
            spec = Boundaries.model_validate(plain(boundaries, {}))
        except ValidationError:
            fix = "give a path, or a mapping like {'file': 'districts.geojson', 'property': 'code'}"
            raise refusal("boundaries", f"they cannot be {boundaries!r}", fix) from None
        log, known = Log(), Gazetteer(tuple(regions))
        country = json.loads(result.attrs.get("scenario", "{}")).get("country")
        shapes = reading.read_shapes(spec, regions, known, TableCache((Path(),)), Place("boundaries"), log, country)
        for message in log.warnings:
            warnings.warn(message, ProjectionWarning, stacklevel=3)
    if shapes is None:
        fix = "name a GeoJSON file as `boundaries`, here or in the scenario"
        raise refusal("result", "it has no shapes of its regions", fix)
    return shapes.of(regions)


def _colouring(show: str, indicator: str, first: Floats, final: Floats, draws: int) -> _Colouring:
    """From the medians [regions] of two years."""
    basis, is_count = f"median of {draws:,} draws" if draws > 1 else "central path", choice.is_count(indicator)
    if show == "change":
        change = ratio(final - first, first, np.nan) if is_count else final - first
        sizes = np.abs(change[np.isfinite(change)])
        limit = (np.quantile(sizes, 0.95, method="higher") or sizes.max()) if sizes.any() else 1  # not one outlier's
        ticks = PercentFormatter(1) if is_count else style.number
        return _Colouring(change, f"Change of the {basis}", "RdBu", Normalize(-limit, limit), ticks)
    known = final[np.isfinite(final)]
    low, high = (known.min(), known.max()) if len(known) else (0, 1)
    is_wide = is_count and 0 < LOGARITHMIC_FROM * low < high
    return _Colouring(final, basis.capitalize(), "viridis_r", (LogNorm if is_wide else Normalize)(low, high))


def _draw(axes: Axes, shapes: Shapes, colouring: _Colouring) -> PatchCollection:
    areas = shapely.from_wkt(list(shapes.regions.values()))
    sides = np.sqrt(shapely.area(areas))
    order = np.argsort(-sides, kind="stable")  # so that none hides a smaller one
    scale: dict[str, Any] = {"cmap": colormaps[colouring.colours].with_extremes(bad=_UNDEFINED), "norm": colouring.norm}
    around = [_patch(shapely.from_wkt(text)) for text in shapes.around]
    axes.add_collection(PatchCollection(around, facecolor=_AROUND, edgecolor="white", linewidth=0.3))
    regions = PatchCollection([_patch(area) for area in areas[order]], edgecolor=style.GREY, linewidth=0.25, **scale)
    regions.set_array(colouring.values[order])
    axes.add_collection(regions)
    if len(small := np.flatnonzero(sides < SMALLEST * max(shapes.width, shapes.height))):
        x, y = np.array([inner_point(area) for area in areas[small]]).T
        axes.scatter(x, y, 9, colouring.values[small], edgecolors=style.GREY, lw=0.25, plotnonfinite=True, **scale)
    axes.set(xlim=(0, shapes.width), ylim=(0, shapes.height), aspect="equal")
    axes.set_axis_off()
    return regions


def _patch(area: Any) -> PathPatch:
    """matplotlib leaves a ring empty if it runs against the one around it."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
    return PathPatch(Outline.make_compound_path(*(Outline(shapely.get_coordinates(r), closed=True) for r in rings)))
