"""Whether a file has the latitude first, where its numbers alone would do either way."""

from __future__ import annotations

import numpy as np
import shapely

from leslie.arrays import Floats
from multistate.boundaries import world
from multistate.boundaries.features import Geometries
from multistate.problems import Log
from multistate.tables import wpp

NEAR = 0.5
"""Degrees from a bundled shape, whose coasts are coarse."""
FEW, MOST = 0.5, 0.9
"""Shares of the regions."""


def warn_if_swapped(regions: Geometries, country: str | None, file: str, log: Log) -> None:
    """Warn if few regions lie in the `country`, or without one on land, and most would with their axes exchanged."""
    if np.abs(shapely.total_bounds(regions)).max() > 90:
        return
    countries, code = world.countries(), wpp.find(country) if country else None
    is_own = np.array([label == code for label in countries.labels("iso3")])
    land = shapely.STRtree(countries.geometries[is_own] if is_own.any() else countries.geometries)

    def share_near(points: Floats) -> float:
        near = land.query(shapely.points(points), "dwithin", NEAR)[0]
        return len(np.unique(near)) / len(points)

    centres = shapely.get_coordinates(shapely.centroid(regions))
    if share_near(centres) < FEW and share_near(centres[:, ::-1]) >= MOST:
        log.warn(
            f"boundaries: {file} seems to have the latitude first, so the map is mirrored: its regions lie "
            f"{f'in {country}' if is_own.any() else 'on land'} only with their coordinates exchanged. "
            "Export it with the longitude first, as GeoJSON requires"
        )
