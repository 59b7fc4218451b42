"""Made-up boundaries files, and a model for them."""

import json

import numpy as np
import shapely

import multistate as ms
from tests.models import hazard, table

AGES, SEXES = np.arange(0, 91, 5), ["female", "male"]


def feature(geometry, **properties):
    return {"type": "Feature", "properties": properties, "geometry": shapely.geometry.mapping(geometry)}


def row_of(names, key="name", west=10, south=50, side=1):
    """Squares from west to east."""
    boxes = (shapely.box(west + at * side, south, west + (at + 1) * side, south + side) for at in range(len(names)))
    return [feature(box, **{key: name}) for box, name in zip(boxes, names)]


def write(path, features):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False), "utf-8")
    return path


def write_gis(path, names, **options):
    """A shapefile or a GeoPackage in UTM coordinates."""
    from pyogrio.raw import write as write_layer

    boxes = [shapely.geometry.shape(own["geometry"]) for own in row_of(names, west=4e5, south=55e5, side=1e4)]
    columns = [np.array(names, object)]
    write_layer(path, shapely.to_wkb(boxes), columns, ["name"], geometry_type="Polygon", crs="EPSG:25832", **options)
    return path


def model_of(regions, **keys):
    people = np.linspace(500, 1500, len(regions))[:, None, None] * np.ones((2, len(AGES)))
    base = {
        "start": 2020,
        "end": 2030,
        "population": table(people, region=regions, sex=SEXES, age=AGES),
        "fertility": table(np.full(6, 0.06), age=range(15, 45, 5)),
        "mortality": table(hazard(AGES + 2.5), age=AGES),
    }
    return ms.Model(**base | keys)
