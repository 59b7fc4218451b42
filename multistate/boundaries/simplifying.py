"""Shapes with no more detail than a map can show."""

from __future__ import annotations

import numpy as np
import shapely

from multistate.boundaries.features import Geometries
from multistate.boundaries.polygons import areas_of, gathered, parts_of

EXTENT = 30_000
"""Units along the longer side of a map. Coordinates are stored as whole units."""
MARGIN = 0.02
MOST_POINTS = 80_000
TOLERANCES = 2, 4, 8, 16, 32, 64, 128, 256
"""In units. The first that leaves few enough points is taken."""


def framed(regions: Geometries, others: Geometries) -> tuple[Geometries, Geometries, tuple[int, int]]:
    """The regions in the units of a frame around them, what the frame shows of the others, and its width and height."""
    low, high = shapely.total_bounds(regions).reshape(2, 2)
    margin = MARGIN * (high - low).max()
    scale = EXTENT / ((high - low).max() + 2 * margin)
    width, height = np.ceil((high - low + 2 * margin) * scale - 1e-6).astype(int).tolist()
    regions, others = (shapely.transform(own, lambda xy: (xy - low + margin) * scale) for own in (regions, others))
    frame = shapely.box(0, 0, width, height)
    others = others[shapely.intersects(shapely.envelope(others), frame)]
    is_cut = ~shapely.within(shapely.envelope(others), frame)
    others[is_cut] = areas_of(shapely.intersection(areas_of(shapely.make_valid(others[is_cut])), frame))
    return regions, others[~shapely.is_empty(others)], (width, height)


def simplified(areas: Geometries) -> Geometries:
    """With at most MOST_POINTS, if there are not too many areas for that. Neighbours keep their common border."""
    for tolerance in TOLERANCES:
        areas = shapely.coverage_simplify(_without_specks(areas, tolerance), tolerance)
        if shapely.get_num_coordinates(areas).sum() <= MOST_POINTS:
            break
    return areas


def _without_specks(areas: Geometries, side: float) -> Geometries:
    """Without the islands that are smaller than a square of this side. Each area keeps its largest part."""
    parts, owners = parts_of(areas)
    sizes, largest = shapely.area(parts), np.zeros(len(areas))
    np.maximum.at(largest, owners, sizes)
    stays = sizes >= np.minimum(side**2, largest[owners])
    return gathered(parts[stays], owners[stays], len(areas))
