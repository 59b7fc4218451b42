"""The look that all figures share. It is set on each figure, so matplotlib's global settings stay as they are."""

from __future__ import annotations

from collections.abc import Sequence
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

COLOURS = BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
"""Okabe and Ito's colours, which colour-blind readers can tell apart."""
GREY = "#555555"
DASHES = "-", "--", "-.", ":"


class Picture(Figure):
    """A Figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := BytesIO(), format="png", dpi=100)
        return image.getvalue()


def canvas(width: float, height: float, rows: int = 1, columns: int = 1, **sharing: Any) -> tuple[Figure, Any]:
    """A figure of this size in inches, and its axes [rows, columns]."""
    figure = Picture(figsize=(width, height), dpi=150, layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False, **sharing)
    for axes in panels.flat:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def shades(count: int) -> Any:
    """Colours [count, 4] for things that have an order, from light to dark."""
    return colormaps["viridis"](np.linspace(0, 0.8, count)[::-1])


def tint(colour: str, strength: float) -> str:
    """A colour mixed with white. Unlike a transparent one, it looks the same in the legend as on top of another."""
    return to_hex(tuple(1 - strength * (1 - np.array(to_rgb(colour)))))


def literal(text: object) -> str:
    """A user's text, which matplotlib would read as a formula between dollar signs."""
    return str(text).replace("$", r"\$")


def number(value: float, _position: float | None = None) -> str:
    """A tick's label, with thousands marked and without offset."""
    return f"{round(value, 12) + 0.0:,.10g}"


def whole_ticks() -> MaxNLocator:
    """For years and ages."""
    return MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])


def legend_below(figure: Figure, handles: Sequence[Any], title: str | None = None) -> None:
    figure.legend(
        handles=handles, loc="outside lower center", ncols=len(handles), frameon=False, fontsize=9, title=title
    )
