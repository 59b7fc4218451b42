"""Areas as multipolygons, whatever a file or a cut has left beside them."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from multistate.boundaries.features import Geometries


def parts_of(geometries: Geometries) -> tuple[Geometries, Any]:
    """The polygons in some geometries, and for each the position of its geometry."""
    members, owners = shapely.get_parts(geometries, return_index=True)
    parts, within = shapely.get_parts(members, return_index=True)  # a collection may hold multipolygons
    is_area = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)
    return parts[is_area], owners[within][is_area]


def gathered(parts: Geometries, owners: Any, count: int) -> Geometries:
    """The reverse of `parts_of`. A geometry without parts is empty."""
    areas = np.full(count, shapely.MultiPolygon(), object)
    if len(parts):
        shapely.multipolygons(parts, indices=owners, out=areas)
    return areas


def areas_of(geometries: Geometries) -> Geometries:
    """Without points and lines."""
    return gathered(*parts_of(geometries), len(geometries))


def joined(geometries: Geometries) -> Any:
    """One area, without the borders between its pieces."""
    if len(geometries) == 1:
        return geometries[0]
    return areas_of(np.array([shapely.union_all(shapely.make_valid(geometries))]))[0]


def inner_point(area: Any) -> tuple[float, float]:
    """A point of the largest part, which stands for an area that is too small to see."""
    parts = shapely.get_parts(area)
    point = shapely.point_on_surface(parts[shapely.area(parts).argmax()])
    return point.x, point.y
