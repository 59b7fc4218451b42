"""`plot.map` colours each region's own shape with its own figure."""

import numpy as np
import pytest

import multistate as ms
from tests.boundaries.made import model_of, row_of, write
from tests.components.test_groups import grouped

REGIONS = ["A", "B", "C", r"$\nosuch$"]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    file = write(tmp_path_factory.mktemp("shapes") / "shapes.json", row_of(["C", "A", "B"]))
    migrants = {"ar1": {"start": 350, "mean": 350, "phi": 0.5, "sd": 300}}
    with pytest.warns(ms.ProjectionWarning):
        return model_of(REGIONS, boundaries=file, migration={"total": migrants})


@pytest.fixture(scope="module")
def draws(model):
    return ms.simulate(model, 32, 1)


def from_west(figure):
    regions = figure.axes[0].collections[1]
    return regions.get_array()[np.argsort([path.vertices[:, 0].mean() for path in regions.get_paths()])].tolist()


def test_values_changes_and_the_probability_of_decline(draws):
    figures = draws["indicators"].sel(area=["C", "A", "B"])
    people, age = (figures.sel(indicator=name).to_numpy() for name in ("population", "median_age"))
    assert from_west(ms.plot.map(draws, "median_age", 2025)) == pytest.approx(np.median(age[1], -1))
    growth = np.median(people[2], -1) / people[0, :, 0] - 1
    assert from_west(ms.plot.map(draws, show="change")) == pytest.approx(growth)
    ageing = np.median(age[2], -1) - np.median(age[1], -1)
    assert from_west(ms.plot.map(draws, "median_age", show="change", since=2025)) == pytest.approx(ageing)
    chances = [
        ms.probability(draws, "population", 2030, name, below=start) for name, start in zip("CAB", people[0, :, 0])
    ]
    assert any(0 < chance < 1 for chance in chances)
    assert from_west(figure := ms.plot.map(draws, show="decline")) == pytest.approx(chances)
    assert "Without a shape" in figure.get_supxlabel() and figure._repr_png_().startswith(b"\x89PNG")
    assert from_west(ms.plot.map(draws, "tfr", show="decline")) == [0, 0, 0]


def test_boundaries_can_be_given_later_and_a_group_chosen(tmp_path):
    result = ms.project(grouped())
    regions, group = result["region"].to_numpy().tolist(), result["group"].item(1)
    with pytest.raises(ms.InputError, match="no shapes"):
        ms.plot.map(result)
    figure = ms.plot.map(result, group=group, boundaries=write(tmp_path / "a.json", row_of(regions)))
    assert from_west(figure) == pytest.approx(result["population"][-1].sel(group=group).sum(["sex", "age"]).values)


def test_questions_without_a_map(model, draws):
    for result, keys, message in [
        (ms.project(model), {"show": "decline"}, "no draws"),
        (draws, {"show": "chnage"}, "did you mean 'change'"),
        (draws, {"since": 2025}, "one year"),
        (draws, {"show": "change", "year": 2020}, "not after"),
        (draws, {"year": 2021}, "no year 2021"),
        (draws, {"boundaries": {"flie": "a"}}, "give a path"),
    ]:
        with pytest.raises(ms.InputError, match=message):
            ms.plot.map(result, **keys)
