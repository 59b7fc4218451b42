"""GeoJSON."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import Any

import numpy as np
import shapely

from multistate.boundaries.features import Features
from multistate.problems import Place, refusal

_FAULTS = LookupError, TypeError, ValueError, OverflowError
_EXPORT = "export the regions as GeoJSON, with a feature for each"


def from_text(text: str, file: str) -> Features:
    """The features with their areas. A feature's own `id` counts as a property, unless it has one of that name."""
    features = _features(_parsed(text, file), file)
    geometries, rows = np.empty(len(features), object), []
    for at, feature in enumerate(features):
        try:
            geometries[at] = shapely.MultiPolygon(_polygons(feature["geometry"]))
            rows.append(({"id": feature["id"]} if "id" in feature else {}) | (feature.get("properties") or {}))
        except (*_FAULTS, shapely.errors.ShapelyError):
            cause = f"feature {at + 1} is not GeoJSON: it needs `properties`, and a `geometry` with rings of [x, y]"
            raise refusal(file, cause, _EXPORT) from None
    names = dict.fromkeys(name for row in rows for name in row)
    return Features(file, geometries, {name: [row.get(name) for row in rows] for name in names})


def _parsed(text: str, file: str) -> Any:
    if not text.lstrip().startswith(("{", "[")):
        raise refusal(file, "this is no GeoJSON, shapefile or GeoPackage", _EXPORT)
    try:
        return json.loads(text, object_hook=_with_arrays)
    except json.JSONDecodeError as error:
        cause = f"this is not valid JSON at column {error.colno}: {error.msg}"
        raise refusal(Place(file, error.lineno), cause, "export it again, as UTF-8") from None
    except (RecursionError, ValueError):
        raise refusal(file, "this JSON is not GeoJSON", _EXPORT) from None


def _with_arrays(member: dict[str, Any]) -> dict[str, Any]:
    """An area's rings as arrays as soon as it is parsed: as lists, millions of points would take ten times the memory.
    Faulty ones stay as they are, and are refused with their feature's number."""
    with suppress(*_FAULTS):
        if member.get("type") == "Polygon":
            member["coordinates"] = list(map(_ring, member["coordinates"]))
        elif member.get("type") == "MultiPolygon":
            member["coordinates"] = [list(map(_ring, rings)) for rings in member["coordinates"]]
    return member


def _features(document: Any, file: str) -> list[Any]:
    kind = document.get("type") if isinstance(document, dict) else None
    if kind == "Feature":
        return [document]
    if kind == "FeatureCollection" and isinstance(document.get("features"), list):
        return list(document["features"])
    found = "TopoJSON" if kind == "Topology" else "JSON without a FeatureCollection"
    raise refusal(file, f"this is {found}, and not GeoJSON", _EXPORT)


def _polygons(geometry: Any) -> list[shapely.Polygon]:
    """Points and lines have none."""
    if geometry is None:
        return []
    if geometry["type"] == "GeometryCollection":
        return [polygon for part in geometry["geometries"] for polygon in _polygons(part)]
    if geometry["type"] in ("Point", "MultiPoint", "LineString", "MultiLineString"):
        return []
    parts = {"Polygon": [geometry["coordinates"]], "MultiPolygon": geometry["coordinates"]}[geometry["type"]]
    polygons = [[_ring(positions) for positions in rings] for rings in parts if rings]
    return [shapely.Polygon(shell, list(filter(_encloses, holes))) for shell, *holes in polygons if _encloses(shell)]


def _encloses(ring: Any) -> bool:
    """Generalising leaves rings of one or two points."""
    return len(ring) > 2


def _ring(positions: Any) -> Any:
    """[points, 2], without heights."""
    if isinstance(positions, np.ndarray):
        return positions
    points = np.array(positions if set(map(len, positions)) == {2} else [position[:2] for position in positions], float)
    if not np.isfinite(points).all():
        raise ValueError("a coordinate is no number")
    return points
