"""How a model's regions are linked: the pattern of its block matrix, and its migration graph."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

import networkx as nx
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from scipy.sparse import coo_array

from leslie.projection.blocks import blocks
from multistate.api.model import Model
from multistate.plot import choice, style
from multistate.problems import refusal

PIXELS = 450
"""The most squares along a side of the pattern."""
MOST_LABELS = 30
_ENTRIES = {"Births": style.ORANGE, "Survivors who move": style.SKY, "Survivors who stay": "black"}
_WIDEST = 6.0


def matrix(model: Model, year: int | None = None, region: str | Sequence[str] | None = None) -> Figure:
    """Where `model.matrix(year)` is not 0, for all regions or some, with the blocks named.

    In a large matrix a square stands for several cells. It then shows stayers before movers, and those before births.
    """
    choice.check_model(model)
    grid = model._plan.grid
    chosen = dict.fromkeys(map(model._position, model.regions if region is None else choice.several("region", region)))
    states = [at * grid.layers + layer for at in chosen for layer in range(grid.layers)]
    ages, size = len(model.ages), len(model.sexes) * len(model.ages)
    cells, whole = (size * np.array(states)[:, None] + np.arange(size)).ravel(), model.matrix(year)
    rows, columns = (whole if region is None else whole[cells][:, cells]).nonzero()
    kinds = np.where(rows % ages == 0, 1, np.where(rows // size == columns // size, 3, 2))
    side = -(-len(cells) // PIXELS)
    side = side if len(states) <= MOST_LABELS else size * -(-side // size)
    image = np.zeros((-(-len(cells) // side),) * 2, int)
    np.maximum.at(image, (rows // side, columns // side), kinds)

    figure, ((axes,),) = style.canvas(6.6, 7)
    colours, reach = ListedColormap(["white", *_ENTRIES.values()]), side * len(image)
    axes.imshow(image, colours, vmin=0, vmax=3, interpolation="nearest", extent=(0, reach, reach, 0))
    every = -(-len(states) // MOST_LABELS)
    names = [style.literal(grid.state(state)) for state in states[::every]]
    middles, crowded = size * (np.arange(len(states))[::every] + 0.5), len(names) * max(map(len, names)) > 50
    axes.set_xticks(middles, names, rotation=90 * crowded, fontsize=9)
    axes.set_yticks(middles, names, fontsize=9)
    axes.tick_params(length=3 * (every > 1))
    axes.spines[:].set_visible(True)
    for edge in range(ages, len(cells) if every == 1 else 0, ages if len(states) <= 6 else size):
        for line in axes.axhline, axes.axvline:
            line(edge, color="#DDDDDD" if edge % size else "#999999", linewidth=0.5, zorder=-1 if edge % size else 1)
    order = f"In each block: {', then '.join(model.sexes)}, by age" + f"; {side} × {side} cells a square" * (side > 1)
    axes.set(xlim=(0, len(cells)), ylim=(len(cells), 0), xlabel=f"From\n{order}", ylabel="To")
    axes.set_title(f"The projection matrix of {year or model.years[0]}")
    entries = [Patch(color=colour, label=name) for name, colour in _ENTRIES.items()]
    style.legend_below(figure, [entry for kind, entry in enumerate(entries, 1) if kind in image])
    return figure


def migration_graph(model: Model, year: int | None = None, *, most: int = 40) -> Figure:
    """The `most` largest flows between regions in the step that starts in `year`, on the central path.

    An arrow's width is in proportion to the people who start the step in one region and end it in the other.
    Of more than 30 regions, only those with an arrow are shown.
    """
    choice.check_model(model)
    if not isinstance(most, Integral) or most < 1:
        raise refusal("most", f"it cannot be {most!r}", "give a whole number of 1 or more")
    graph = _movers(model, year)
    flows = sorted(graph.edges(data="weight"), key=lambda flow: -flow[2])[:most]
    linked = {name for flow in flows for name in flow[:2]}
    shown = [name for name in graph if name in linked or len(graph) <= MOST_LABELS]
    places = nx.circular_layout(shown)
    figure, ((axes,),) = style.canvas(6.6, 4 if len(shown) <= 2 else 7)
    for origin, destination, people in reversed(flows):
        width = _WIDEST * people / flows[0][2]
        arrow = FancyArrowPatch(
            places[origin],
            places[destination],
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={np.clip(0.18 / np.hypot(*(places[origin] - places[destination])), 0.15, 0.9)}",
            mutation_scale=9 + 2 * width,
            linewidth=max(width, 0.3),
            joinstyle="miter",
            capstyle="butt",
            shrinkA=9,
            shrinkB=9,
            color=style.BLUE,
            alpha=0.7,
            label=f"{origin} to {destination}",
        )
        axes.add_patch(arrow)
    for name, (x, y) in places.items():
        axes.plot(x, y, "o", color=style.VERMILION, markersize=8 if len(shown) <= MOST_LABELS else 4)
        angle, side = np.degrees(np.arctan2(y, x)), "left" if x > -1e-6 else "right"
        turn = angle + 180 * (side == "right") if len(shown) > 8 else 0
        look = {"ha": side, "va": "center", "rotation": turn, "rotation_mode": "anchor", "fontsize": 9}
        axes.annotate(
            style.literal(name), (x, y), (9 * x, 9 * y) if x or y else (9, 0), textcoords="offset points", **look
        )
    start, count = year or model.years[0], graph.number_of_edges()
    title = f"{'Moves' if flows else 'No moves'} between regions, {start} to {start + model.step}"
    figure.suptitle(title + f"\nThe {len(flows)} largest of {count:,} flows" * (count > len(flows)))
    height = 0.5 if len(shown) <= 2 else 1.3
    axes.set(xlim=(-1.3, 1.3), ylim=(-height, height), aspect="equal")
    axes.set_axis_off()
    if flows:
        scale = [float(f"{flows[0][2] * share:.2g}") for share in (1, 0.5, 0.1)]
        keys = [
            Line2D([], [], linewidth=_WIDEST * people / flows[0][2], label=style.number(people)) for people in scale
        ]
        for key in keys:
            key.set(color=style.BLUE, alpha=0.7, solid_capstyle="butt")
        style.legend_below(figure, keys, "Movers")
    return figure


def _movers(model: Model, year: int | None) -> nx.DiGraph:
    """The regions, with the survivors of each who end the step in another as the edges' `weight`."""
    step, people = model._central(year, people=True)
    assert people is not None
    survivors, count = blocks(step, people).survivors.tocoo(), len(model.regions)
    destinations, origins = (cells // (people.size // count) for cells in survivors.coords)
    moved = survivors.data * people.ravel()[survivors.col] * (origins != destinations)
    table = coo_array((moved, (origins, destinations)), shape=(count, count)).tocsr()
    table.eliminate_zeros()
    return nx.relabel_nodes(nx.from_scipy_sparse_array(table, create_using=nx.DiGraph), dict(enumerate(model.regions)))
