"""From a file's coordinates to a plane, with x to the east and y to the north."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from leslie.arrays import Floats
from multistate.boundaries.features import Geometries
from multistate.boundaries.polygons import areas_of, gathered, parts_of
from multistate.problems import refusal

WIDEST = np.radians(60)
"""From the centre: regions that reach further get a map of the world."""
FAR_SIDE = np.radians(150)
"""From the centre: an azimuthal map tears shapes beyond this apart."""
_SLACK = 0.01
"""Degrees by which rounding may carry a point past a pole or the date line."""


def on_plane(regions: Geometries, others: Geometries, file: str) -> tuple[Geometries, Geometries, str]:
    """The regions and the shapes around them, and the words for what was done.

    Longitudes and latitudes are projected so that areas are true. Any other coordinates are projected already.
    """
    points = shapely.get_coordinates(regions)
    east, north = np.abs(shapely.get_coordinates(np.concatenate([regions, others]))).max(0) - _SLACK
    if east <= 90 < north <= 180:
        cause = "its coordinates seem to have the latitude first"
        raise refusal(file, cause, "export it with the longitude first, as GeoJSON requires")
    if east > 360 or north > 90:
        return regions, others, "its coordinates are projected already, and are drawn as they are"
    directions = _directions(points)
    centre = _centre(directions)
    if _distances(directions, centre).max() > WIDEST:
        regions, others = (shapely.transform(cut_at_date_line(own), equal_earth) for own in (regions, others))
        return regions, others, "drawn in the Equal Earth projection"
    project = partial(azimuthal, centre=centre)
    regions, others = (shapely.transform(own, project) for own in (regions, _near_side(others, centre)))
    return regions, others, "drawn in Lambert's azimuthal equal-area projection"


def _directions(points: Floats) -> Floats:
    """Unit vectors [points, 3] from degrees [points, (longitude, latitude)]."""
    longitude, latitude = np.radians(points).T
    radius = np.cos(latitude)
    return np.array([radius * np.cos(longitude), radius * np.sin(longitude), np.sin(latitude)]).T


def _centre(directions: Floats) -> Floats:
    """[(longitude, latitude)] of the middle of the points' box in space, which knows no date line."""
    x, y, z = directions.min(0) + directions.max(0)
    return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


def _distances(directions: Floats, centre: Floats) -> Floats:
    """In radians, along great circles."""
    return np.arccos(np.clip(directions @ _directions(centre), -1, 1))


def _near_side(areas: Geometries, centre: Floats) -> Geometries:
    parts, owners = parts_of(areas)
    points, part_of = shapely.get_coordinates(parts, return_index=True)
    is_near = np.bincount(part_of, _distances(_directions(points), centre) > FAR_SIDE, len(parts)) == 0
    is_near &= ~shapely.contains_xy(parts, centre[0] % 360 - 180, -centre[1])
    return gathered(parts[is_near], owners[is_near], len(areas))


def azimuthal(points: Floats, centre: Floats) -> Floats:
    """Lambert's azimuthal equal-area projection of the unit sphere, from degrees [points, (longitude, latitude)].

    A point at the angle c from the centre keeps its bearing, and lies 2 sin(c / 2) away.
    """
    east, north = np.array([centre[0] + 90, 0]), np.array([centre[0], centre[1] + 90])
    seen = _directions(points) @ _directions(np.array([east, north, centre])).T
    return seen[:, :2] * np.sqrt(2 / (1 + seen[:, 2:]))


def equal_earth(points: Floats) -> Floats:
    """The Equal Earth projection of the unit sphere, from degrees [points, (longitude, latitude)].

    With sin t = sin(latitude) sqrt(3) / 2, y is a polynomial in t, and x = 2 longitude cos t / (sqrt(3) dy/dt).
    """
    longitude, latitude = np.radians(points).T
    t = np.arcsin(np.sin(latitude) * np.sqrt(3) / 2)
    height = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
    return np.stack([2 * longitude * np.cos(t) / (np.sqrt(3) * height.deriv()(t)), height(t)], -1)


def cut_at_date_line(areas: Geometries) -> Geometries:
    """With all longitudes from -180 to 180, and no edge that jumps from one side to the other."""
    parts, owners = parts_of(areas)
    west, _, east, _ = shapely.bounds(parts).T
    for at in np.flatnonzero((east - west > 180) | (east > 180 + _SLACK) | (west < -180 - _SLACK)):
        whole = shapely.make_valid(shapely.Polygon(_unwrapped(parts[at].exterior)))
        holes = [shapely.make_valid(shapely.Polygon(_unwrapped(ring))) for ring in parts[at].interiors]
        parts[at] = _wrapped(whole).difference(
            shapely.union_all([_wrapped(hole) for hole in holes] or [shapely.Polygon()])
        )
    pieces, part_of = parts_of(parts)
    return gathered(pieces, owners[part_of], len(areas))


def _unwrapped(ring: Any) -> Floats:
    """The ring's points without jumps. One that goes round a pole, as Antarctica's does, stays as it is."""
    points = shapely.get_coordinates(ring)
    longitudes = np.unwrap(points[:, 0], period=360)
    return points if abs(longitudes[-1] - longitudes[0]) > 180 else np.c_[longitudes, points[:, 1]]


def _wrapped(area: Any) -> Any:
    turns = np.array([translate(area, shift) for shift in (-360, 0, 360)])
    return shapely.union_all(areas_of(shapely.intersection(turns, shapely.box(-180, -91, 180, 91))))
