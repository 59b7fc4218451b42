"""A boundaries file, in the format that its first bytes show."""

from __future__ import annotations

import gzip
import zlib
from pathlib import Path

import numpy as np
import shapely

from multistate.boundaries import features, geojson, gis
from multistate.boundaries.features import Features, check_size, damaged
from multistate.problems import Log, refusal
from multistate.spec.results import Boundaries
from multistate.tables.formats.encoding import decode

_GZIP = b"\x1f\x8b"


def read_features(path: Path, spec: Boundaries, log: Log) -> Features:
    """The features that have an area."""
    file = str(spec.file)
    check_size(path.stat().st_size, file)
    with path.open("rb") as stream:
        head = stream.read(len(gis.GEOPACKAGE))
    if spec.layer is not None and not head.startswith((gis.GEOPACKAGE, gis.ZIP)):
        raise refusal(file, "only a GeoPackage or a zip archive has layers", "remove `layer`")
    if head.startswith(gis.GEOPACKAGE):
        if spec.encoding is not None:
            raise refusal(file, "a GeoPackage is always Unicode", "remove `encoding`")
        found = gis.from_geopackage(path, file, spec.layer)
    elif head.startswith(gis.ZIP):
        found = gis.from_archive(path, file, spec.layer, spec.encoding)
    elif head.startswith(gis.SHAPEFILE):
        found = gis.from_shapefile(path, file, spec.encoding)
    else:
        found = geojson.from_text(_text(path, file, head, spec.encoding, log), file)
    areas = np.flatnonzero(~shapely.is_empty(found.geometries)).tolist()
    if not areas:
        raise refusal(file, "it has no polygons, and points and lines cannot be filled", "export the regions' areas")
    return found.only(areas)


def _text(path: Path, file: str, head: bytes, encoding: str | None, log: Log) -> str:
    try:
        with gzip.open(path) if head.startswith(_GZIP) else path.open("rb") as stream:
            data = stream.read(features.MOST_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise damaged(file, error) from None
    check_size(len(data), file)
    if b"\0\0\0\0" in data[: len(head)]:  # in no encoding of text
        raise refusal(file, "this is no GeoJSON, shapefile or GeoPackage", "of a shapefile, name the .shp")
    text, remark = decode(data, file, encoding)
    if remark:
        log.warn(f"{file}: {remark}")
    return text
