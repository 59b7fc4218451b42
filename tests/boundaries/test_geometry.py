"""Projections against theory, simplified shapes, and the bundled world."""

import json

import numpy as np
import pytest
import shapely

from multistate.boundaries import projection, reading, simplifying, world
from multistate.tables import bundled, wpp
from tests.boundaries.made import feature, model_of, write
from tests.boundaries.test_reading import read

EARTH_KM = 6371


@pytest.mark.parametrize(
    "project", [projection.equal_earth, lambda points: projection.azimuthal(points, np.array([20.0, 45.0]))]
)
@pytest.mark.parametrize("box", [(10, 40, 30, 50), (-40, -20, -10, 5), (60, 60, 100, 80)])
def test_areas_are_those_on_the_sphere_and_north_is_up(project, box):
    west, south, east, north = np.radians(box)
    drawn = shapely.transform(shapely.box(*box).segmentize(0.1), project)
    assert drawn.area == pytest.approx((east - west) * (np.sin(north) - np.sin(south)), rel=1e-5)
    assert drawn.exterior.is_ccw  # as the box is, so it is not mirrored
    middle, to_east, to_north = project(np.array([[20.0, 45], [21, 45], [20, 46]]))
    assert to_east[0] > middle[0] and to_north[1] > middle[1]


def test_projected_coordinates_are_drawn_as_they_are(tmp_path):
    corners = np.array([[0, 0], [30, 0], [0, 10], [0, 0]])
    file = write(tmp_path / "utm.json", [feature(shapely.Polygon(1000 * corners + (4e5, 55e5)), name="A")])
    drawn = shapely.from_wkt(read(file, ["A"]).regions["A"])
    west, south, east, _ = drawn.bounds
    expected = shapely.Polygon(corners * (east - west) / 30 + (west, south))
    assert drawn.hausdorff_distance(expected) < 1


def test_regions_on_both_sides_of_the_date_line_stay_neighbours(tmp_path):
    boxes = [feature(shapely.box(178, -18, 180, -16), name="W"), feature(shapely.box(-180, -18, -178, -16), name="E")]
    far = feature(shapely.box(-5, 10, 5, 20), name="antipode")
    shapes = read(write(tmp_path / "fiji.json", [*boxes, far]), ["W", "E"])
    west, east = shapely.from_wkt([shapes.regions["W"], shapes.regions["E"]])
    assert west.touches(east) and west.centroid.x < east.centroid.x and not shapes.around
    across = shapely.Polygon([(170, 0), (-170, 0), (-170, 10), (170, 10)], [[(175, 2), (-175, 2), (-175, 4), (175, 4)]])
    (cut,) = projection.cut_at_date_line(np.array([across]))
    assert (len(cut.geoms), cut.area) == (2, 180)


def test_simplified_neighbours_have_no_gap_and_none_is_lost(monkeypatch):
    monkeypatch.setattr(simplifying, "MOST_POINTS", 300)
    heights = np.linspace(0, 30_000, 3000)
    border = np.c_[15_000 + np.random.default_rng(0).normal(0, 8, 3000).cumsum(), heights].tolist()
    halves = [shapely.Polygon([*border, (side, 30_000), (side, 0)]) for side in (0, 30_000)]
    west, east, speck = simple = simplifying.simplified(np.array([*halves, shapely.box(-5, -5, -4, -4)]))
    assert shapely.get_num_coordinates(simple).sum() <= 300
    assert west.area + east.area == pytest.approx(9e8) == west.union(east).area
    assert west.area == pytest.approx(halves[0].area, rel=1e-3) and speck.area > 0


def test_every_bundled_country_has_its_shape():
    countries = world.countries()
    shapes = dict(zip(countries.labels("iso3"), countries.geometries, strict=True))
    assert set(wpp.codes()) <= set(shapes)
    places = {"DEU": (13.4, 52.5), "GUF": (-53, 4), "UKR": (34.1, 45), "SOM": (44, 9.6), "RUS": (-177, 67)}
    for code, place in places.items():
        assert [own for own, shape in shapes.items() if shape.contains(shapely.Point(place))] == [code]
    for code, square_km in ("BRA", 8.516e6), ("RUS", 17.1e6), ("DEU", 357_600):
        area = shapely.transform(shapes[code], projection.equal_earth).area * EARTH_KM**2
        assert area == pytest.approx(square_km, rel=0.03)


def test_own_tables_get_the_world_on_request_and_bundled_ones_unless_refused():
    by_name = model_of(["Deutschland", "POL", "Atlantis"], boundaries="world")._plan.shapes.regions
    by_number = model_of(["276", "616"], boundaries="world")._plan.shapes.regions
    assert by_number == {"276": by_name["Deutschland"], "616": by_name["POL"]}

    def of(regions, inputs=(bundled.NAME,), **scenario):
        return reading.of_result({"scenario": json.dumps(scenario), "input_hashes": json.dumps(inputs)}, regions)

    assert set(of(["DEU", "POL"]).regions) == {"DEU", "POL"}
    assert of(["DEU", "POL"], boundaries={"preset": "none"}) is None
    assert of(["AND", "CAN"], country="ESP") is of(["AND", "CAN"], inputs=()) is of(["West", "East"]) is None
