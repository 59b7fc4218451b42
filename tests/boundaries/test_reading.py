"""Boundaries files: their formats, the regions that they match, and what is refused."""

import gzip
import json
import zipfile
from pathlib import Path

import pytest
import shapely

import multistate as ms
from multistate.boundaries import features, gis, reading
from multistate.inputs.cache import TableCache
from multistate.inputs.grid import Gazetteer
from multistate.problems import Log, Place
from multistate.spec.results import Boundaries
from tests.boundaries.made import feature, model_of, row_of, write, write_gis
from tests.commands import multistate

NAMES = ["Köln", "Bonn", "Aachen"]


def read(path, regions=NAMES, log=None, **keys):
    spec = Boundaries.model_validate({"file": str(path), **keys})
    return reading.read_shapes(
        spec, regions, Gazetteer(tuple(regions)), TableCache((Path(),)), Place("x"), log or Log()
    )


def from_west(shapes):
    return sorted(shapes.regions, key=lambda name: shapely.from_wkt(shapes.regions[name]).centroid.x)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "shapes.geojson"


@pytest.mark.parametrize(
    ("regions", "labels"),
    [
        (["01001", "01002", "11000"], [1001, 1002.0, "11000"]),
        (["1001", "1002", "11000"], ["01001", ["01002"], " 11000 "]),
        (NAMES, ["KO\u0308LN", "bonn", "Aachen\0"]),
    ],
)
def test_the_matching_property_is_found(file, regions, labels):
    squares = row_of(labels, "key")
    for square in squares:
        square["properties"] = {"capital": regions[1], "more": {"a": None}} | square["properties"]
    assert from_west(read(write(file, squares), regions[::-1], log := Log())) == regions
    assert not log.warnings
    assert "3 of 3 regions, by key" in log.notes["boundaries"][0]


def test_regions_without_a_shape_are_listed(file):
    model = model_of(NAMES, boundaries=write(file, row_of(["Köln", "Bonn, Stadt", "Aachen"])))
    (warning,) = [message for message in model.warnings if message.startswith("boundaries")]
    assert "leaves out Bonn," in warning and "without a region: Bonn, Stadt" in warning
    assert (list(model._plan.shapes.regions), len(model._plan.shapes.around)) == (["Köln", "Aachen"], 1)


def test_properties_that_disagree_are_not_guessed_between(file):
    squares = row_of(["3", "1", "2"], "code")
    numbered = [square | {"id": at + 1} for at, square in enumerate(squares)]
    with pytest.raises(ms.InputError, match="id and code both match"):
        read(write(file, numbered), list("123"))
    assert from_west(read(file, list("123"), property="code")) == list("312")
    read(write(file, row_of([1, 2, 3], "OBJECTID")), list("123"), log := Log())
    assert "may only number the shapes" in log.warnings[0]


def test_islands_are_joined_and_namesakes_are_warned_of(file):
    squares = row_of([*NAMES, "Bonn"])
    whole = read(write(file, squares), log=(log := Log()))
    assert len(shapely.from_wkt(whole.regions["Bonn"]).geoms) == 2 and not log.warnings
    for square, state in zip(squares, ["05", "05", "05", "09"]):
        square["properties"]["state"] = state
    read(write(file, squares), log=log)
    assert "for Bonn, though they differ in state" in log.warnings[0]
    assert read(file, where={"state": 5}) == read(write(file, squares[:3]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "gzip"])
def test_geojson_however_it_was_saved(file, encoding):
    expected, text = read(write(file, row_of(NAMES))), file.read_text("utf-8")
    file.write_bytes(gzip.compress(text.encode()) if encoding == "gzip" else text.encode(encoding))
    assert read(file) == expected


def test_heights_collections_points_and_collapsed_rings_change_nothing(file):
    expected, squares = read(write(file, row_of(NAMES))), row_of(NAMES)
    first, second, third = (square["geometry"] for square in squares)
    first["coordinates"] = [[[*point, 80] for point in first["coordinates"][0]]]
    point = feature(shapely.Point(0, 0), name="Bonn")
    squares[1]["geometry"] = {"type": "GeometryCollection", "geometries": [second, point["geometry"]]}
    third.update(type="MultiPolygon", coordinates=[third["coordinates"], [[[1, 1], [1, 1]]], []])
    assert read(write(file, [*squares, point, {"type": "Feature", "properties": None, "geometry": None}])) == expected


def collection(*members):
    return json.dumps({"type": "FeatureCollection", "features": members})


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("region,x\nBonn,1", {}, "no GeoJSON, shapefile or GeoPackage"),
        ('{"type":\n"FeatureCollection", "feat', {}, "line 2: this is not valid JSON"),
        ("[" * 100_000, {}, "not GeoJSON"),
        ('{"type": "Topology"}', {}, "this is TopoJSON"),
        (collection(*row_of(NAMES), 5), {}, "feature 4 is not GeoJSON"),
        (collection(*row_of(NAMES)).replace("50.0", "NaN"), {}, "feature 1 is not GeoJSON"),
        (collection(feature(shapely.Point(7, 50), name="Bonn")), {}, "no polygons"),
        (collection(feature(shapely.box(7, 50, 7, 51), name="Bonn")), {}, "Bonn has no area"),
        (collection(*row_of(["x"])), {}, r"no property .* has: name \(x\)"),
        (collection(*row_of(NAMES)), {"property": "nmae"}, "did you mean 'name'"),
        (collection(*row_of(NAMES)), {"where": {"name": "Ulm"}}, "no shape has 'Ulm'"),
        (collection(*row_of(NAMES)), {"layer": "a"}, "remove `layer`"),
        (collection(*row_of(NAMES, west=37, south=-105)), {}, "latitude first"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals_name_their_cause(file, text, keys, message):
    file.write_text(text, "utf-8")
    with pytest.raises(ms.InputError, match=message):
        read(file, **keys)


def test_a_file_past_the_limit_is_refused_unread(file, monkeypatch):
    with file.open("wb") as stream:
        stream.truncate(100_000_001)
    with monkeypatch.context() as patch, pytest.raises(ms.InputError, match="limit of 100 MB"):
        patch.setattr(Path, "open", lambda *_: pytest.fail("it was opened"))
        read(file)
    monkeypatch.setattr(features, "MOST_BYTES", 10_000)
    file.write_bytes(gzip.compress(b" " * 20_000))
    with pytest.raises(ms.InputError, match="more than the limit"):
        read(file)


def test_shapefiles_and_geopackages_give_what_geojson_does(file, tmp_path, monkeypatch):
    pytest.importorskip("pyogrio")
    expected = read(write(file, row_of(NAMES, west=4e5, south=55e5, side=1e4)))
    assert read(write_gis(tmp_path / "a.shp", NAMES, encoding="cp1252")) == expected
    with zipfile.ZipFile(tmp_path / "packed.zip", "w") as archive:
        for part in tmp_path.glob("a.*"):
            archive.write(part, f"folder/{part.name}")
    assert read(tmp_path / "packed.zip") == expected
    package = write_gis(tmp_path / "b.gpkg", NAMES, layer="towns")
    assert read(package) == expected
    write_gis(package, NAMES[::-1], layer="reversed")
    assert from_west(read(package, layer="reversed")) == NAMES[::-1]
    (tmp_path / "a.dbf").unlink()
    (tmp_path / "cut.gpkg").write_bytes(package.read_bytes()[:300])
    for name, message in ("b.gpkg", "name one with `layer`"), ("a.shp", "lacks its .dbf"), ("cut.gpkg", "damaged"):
        with pytest.raises(ms.InputError, match=message):
            read(tmp_path / name)
    monkeypatch.setattr(gis, "find_spec", lambda _: None)
    with pytest.raises(ms.InputError, match="the extra `gis`"):
        read(package)


@pytest.mark.parametrize(
    ("country", "west", "south", "lie"),
    [
        ("DEU", 50, 8, "in DEU"),
        ("DEU", 8, 50, None),
        ("DEU", 15, 47, None),  # Austria, which borrows its neighbour's ages
        (None, 10, 20, None),  # Niger, and exchanged in Chad
        (None, -15, -50, "on land"),  # Brazil, in the South Atlantic
        (None, -30, -30, None),  # at sea either way
    ],
)
def test_regions_that_lie_right_only_when_mirrored_get_a_warning(file, country, west, south, lie):
    write(file, row_of(NAMES, west=west, south=south))
    spec, log = Boundaries(file=str(file)), Log()
    reading.read_shapes(spec, NAMES, Gazetteer(tuple(NAMES)), TableCache((Path(),)), Place("x"), log, country)
    assert [f"lie {lie} only" in message for message in log.warnings] == [True] * bool(lie)


def test_the_scenarios_country_shows_a_mirrored_map(file):
    write(file, row_of(NAMES, west=50, south=8))
    with pytest.warns(ms.ProjectionWarning, match="latitude first"):
        result = ms.project(model_of(NAMES, country="DEU", boundaries=file))
    with pytest.warns(ms.ProjectionWarning, match="latitude first"):
        ms.plot.map(result, "population", boundaries=file)


def test_commands_that_draw_no_map_leave_the_file_unread(file, tmp_path):
    file.write_text("not shapes")
    scenario = ["--regions", "DEU", "--set", f"boundaries={file}", "--set", "step=5"]
    (path := tmp_path / "scenario.yaml").write_text("{data: wpp, start: 2020, end: 2025}")
    assert "no GeoJSON" in multistate("check", path, *scenario, status=2).err
    multistate("stable", path, *scenario)
    multistate("backtest", path, *scenario, "--from", 2010, "--horizon", 5, "--out", tmp_path / "out")
