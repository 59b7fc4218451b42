"""Shapefiles and GeoPackages, through GDAL, which the extra `gis` brings."""

from __future__ import annotations

import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path, PurePosixPath

import numpy as np
import shapely

from multistate.boundaries.features import Features, check_size, damaged
from multistate.boundaries.polygons import areas_of
from multistate.problems import choose_from, listing, refusal

SHAPEFILE, GEOPACKAGE, ZIP = b"\0\0\x27\x0a", b"SQLite format 3\0", b"PK\3\4"
"""How the files begin."""
_PARTS = ".shp", ".shx", ".dbf", ".cpg"
"""The files of a shapefile that are read. The last, which names the code page, may be lacking."""


def from_shapefile(path: Path, file: str, encoding: str | None) -> Features:
    beside = {other.suffix.lower(): other for other in path.parent.iterdir() if other.stem == path.stem}
    if lacking := [suffix for suffix in _PARTS[:-1] if suffix not in beside]:
        cause = f"a shapefile is several files, and this one lacks its {' and '.join(lacking)}"
        raise refusal(file, cause, "keep them all in one folder, or name the zip archive that they came in")
    check_size(sum(beside[suffix].stat().st_size for suffix in _PARTS[:-1]), file)
    return _read(path, file, None, encoding)


def from_archive(path: Path, file: str, layer: str | None, encoding: str | None) -> Features:
    """A shapefile in a zip archive."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            with zipfile.ZipFile(path) as archive:
                members = {PurePosixPath(part.filename): part for part in archive.infolist()}
                names = [name for name in members if name.suffix.lower() == ".shp" and "__MACOSX" not in name.parts]
                if not names:
                    raise refusal(file, "the archive holds no shapefile", "unpack it, and name the boundaries file")
                stems = [name.stem for name in names]
                layers = stems if len(set(stems)) == len(stems) else [str(name.with_suffix("")) for name in names]
                chosen = names[layers.index(_chosen(layers, layer, file))]
                parts = {suffix: part for name, part in members.items() if (suffix := _part(name, chosen))}
                check_size(sum(part.file_size for part in parts.values()), file)
                for suffix, part in parts.items():
                    Path(scratch, f"shapes{suffix}").write_bytes(archive.read(part))
        except (EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
            raise damaged(file, error) from None
        if not (unpacked := Path(scratch, "shapes.shp")).read_bytes().startswith(SHAPEFILE):
            raise damaged(file, f"{chosen} is no shapefile")
        return from_shapefile(unpacked, file, encoding)


def _part(name: PurePosixPath, shapefile: PurePosixPath) -> str | None:
    """The suffix of a file that belongs to a shapefile."""
    belongs = (name.parent, name.stem) == (shapefile.parent, shapefile.stem) and name.suffix.lower() in _PARTS
    return name.suffix.lower() if belongs else None


def from_geopackage(path: Path, file: str, layer: str | None) -> Features:
    _require_extra(file)
    import pyogrio

    try:
        layers = [name for name, kind in pyogrio.list_layers(path.resolve()) if kind is not None]
    except pyogrio.errors.DataSourceError as error:
        raise damaged(file, error) from None
    if not layers:
        raise refusal(file, "the GeoPackage has no layer with shapes", "export the regions as polygons")
    return _read(path, file, _chosen(layers, layer, file), None)


def _chosen(layers: Sequence[str], layer: str | None, file: str) -> str:
    if layer is None and len(layers) > 1:
        raise refusal(file, f"it has {len(layers)} layers", f"name one with `layer`: {listing(layers, 25)}")
    if layer is not None and layer not in layers:
        raise refusal(file, f"it has no layer '{layer}'", choose_from(layer, layers))
    return layer or layers[0]


def _read(path: Path, file: str, layer: str | None, encoding: str | None) -> Features:
    _require_extra(file)
    import pyogrio

    try:
        with warnings.catch_warnings(action="ignore"):  # GDAL remarks on heights, measures and the order of rings
            about, _, shapes, columns = pyogrio.raw.read(path.resolve(), layer=layer, encoding=encoding, force_2d=True)
        geometries = shapely.from_wkb(shapes, on_invalid="fix")
    except (UnicodeError, LookupError):
        cause = f"its text cannot be read as {encoding or 'the code page that it names'}"
        raise refusal(file, cause, "name its code page with `encoding`, such as cp1252") from None
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, shapely.errors.ShapelyError) as error:
        raise damaged(file, error) from None
    if not np.isfinite(shapely.get_coordinates(geometries)).all():
        raise damaged(file, "a coordinate is no number")
    properties = {str(name): column.tolist() for name, column in zip(about["fields"], columns)}
    return Features(file, areas_of(geometries), properties)


def _require_extra(file: str) -> None:
    if find_spec("pyogrio") is None:
        fix = 'export it as GeoJSON; or in the folder of multistate\'s source, run: pip install ".[gis]"'
        raise refusal(file, "shapefiles and GeoPackages need the extra `gis`, which is not installed", fix)
