"""The regions' shapes as the page draws them: SVG paths, with y downwards."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from multistate.boundaries.polygons import inner_point
from multistate.boundaries.shapes import Shapes


def outlines(shapes: Shapes) -> dict[str, Any]:
    """Each region has its name, its path, a point within it, and the side of a square as large as it.

    Large regions come first, so that none hides a small one.
    """
    areas = shapely.from_wkt(list(shapes.regions.values()))
    sides = np.sqrt(shapely.area(areas)).round().tolist()
    regions = [
        {"name": name, "path": _path(area, shapes.height), "point": _inner_point(area, shapes.height), "side": side}
        for name, area, side in zip(shapes.regions, areas, sides)
    ]
    return {
        "width": shapes.width,
        "height": shapes.height,
        "regions": sorted(regions, key=lambda region: -region["side"]),
        "around": "".join(_path(shapely.from_wkt(text), shapes.height) for text in shapes.around),
        "credit": shapes.credit,
    }


def _path(area: Any, height: int) -> str:
    """Each ring as its first point and the steps to the others."""
    rings = []
    for ring in shapely.get_rings(shapely.get_parts(area)):
        points = (shapely.get_coordinates(ring)[:-1] * (1, -1) + (0, height)).astype(int)
        steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
        rings.append(f"M{points[0, 0]} {points[0, 1]}l{steps}z")
    return "".join(rings)


def _inner_point(area: Any, height: int) -> list[int]:
    x, y = inner_point(area)
    return [round(x), round(height - y)]
