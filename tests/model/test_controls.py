"""Control totals, and populations that do not age in place."""

import numpy as np
import pandas as pd
import pytest

import multistate as ms
from tests.models import table

KEYS = {"data": "wpp", "regions": ["AUT", "CHE", "DEU"], "start": 2020, "end": 2035}
RANDOM = {"fertility": {"tfr": {"random_walk": {"sd": 0.05}}}, "mortality": {"e0": {"random_walk": {"sd": 0.4}}}}


def run(draws=0, **keys):
    return ms.simulate(ms.Model(**KEYS | keys), draws, seed=3)


def assert_balanced(result):
    signs = {"births": 1, "deaths": -1, "moves_in": 1, "moves_out": -1, "external": 1, "adjustment": 1}
    change = sum(sign * result[name].to_numpy() for name, sign in signs.items())
    assert np.diff(result["population"].sum(["sex", "age"]), axis=0) == pytest.approx(change, abs=1e-4)


def test_population_meets_a_table_in_its_years_and_the_change_is_booked():
    totals = table([[40e6, 41e6], [52e6, 50e6]], age=["0-39", "40+"], sex=["female", "male"]).assign(year=2030)
    free, held = run(5, **RANDOM), run(5, **RANDOM, controls={"table": totals})
    young = held["population"].sel(year=2030, age=slice(0, 35), sex="male").sum(["region", "age"])
    assert young.to_numpy() == pytest.approx(41e6, rel=1e-10)
    assert held["population"].sel(year=2025).equals(free["population"].sel(year=2025))
    assert (held["adjustment"].sel(step=2025) > 1e6).all()
    assert_balanced(held)


def test_overlapping_controls_are_met_together_or_refused():
    alps = pd.DataFrame({"region": ["Alps"], "value": [19e6]})
    keys = {"aggregates": {"Alps": ["AUT", "CHE"]}}
    people = run(**keys, controls=[{"table": alps}, {"table": table(100e6, year=[2025])}])["population"].sel(year=2025)
    assert [people[:2].sum(), people.sum()] == pytest.approx([19e6, 100e6], rel=1e-9)
    with pytest.raises(ms.InputError, match="cannot be met .* in 2025: it contradicts another"):
        run(**keys, controls=[{"table": alps}, {"table": table(18e6, year=[2025])}])


@pytest.mark.parametrize(("name", "per_year"), [("births", 9e5), ("deaths", 1.3e6), ("external", -2e5)])
def test_components_meet_a_table_in_each_draw(name, per_year):
    held = run(3, **RANDOM, controls={"of": name, "table": table(per_year, year=[2020])})
    assert held[name].sum("region").to_numpy() == pytest.approx(5 * per_year, rel=1e-9)
    assert_balanced(held)


@pytest.fixture
def leader(tmp_path):
    (path := tmp_path / "leader.yaml").write_text(
        "{data: wpp, regions: [USA], start: 2020, end: 2040, migration: {total: {ar1: {mean: 1e6, phi: 0.5, sd: 2e5}}},"
        " fertility: {tfr: {random_walk: {sd: 0.05}}}}"
    )
    return path


def test_regions_follow_a_random_scenario_draw_by_draw(leader):
    model = ms.Model(**KEYS, controls={"scenario": leader})
    held, led = (ms.simulate(one, 40, seed=3, block_size=size) for one, size in ((model, 32), (ms.load(leader), 64)))
    assert model.stochastic
    assert held["population"].sum("region")[1:].to_numpy() == pytest.approx(
        led["population"][1:4, 0].to_numpy(), rel=1e-9
    )
    assert_balanced(held)


@pytest.mark.parametrize("name", ["births", "deaths", "external"])
def test_components_follow_a_scenario_by_age_and_sex(leader, name):
    held = run(2, regions=["CHN", "IND"], controls={"of": name, "scenario": leader})
    led = ms.simulate(ms.load(leader), 2, seed=3)
    assert held[name].sum("region").to_numpy() == pytest.approx(led[name][:3, 0].to_numpy(), rel=1e-9)
    assert_balanced(held)


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ({"of": "deaths", "table": table(5e7, year=[2020])}, "more would die than are alive"),
        ({"of": "external", "table": table(-5e7, year=[2020])}, "too few people"),
        ({"of": "births", "table": table([9e5, 5], age=["10-59", "60-69"])}, "the regions have none"),
        ({"table": table(5, region=["AUT", "Narnia"])}, "'Narnia' is no region or aggregate"),
        ({"table": table(5, year=[2019])}, "none of the run's years"),
        ({"scenario": "germany-spain-turkey"}, "has start: 1985, and this scenario 2020"),
    ],
)
def test_controls_that_cannot_be_met(control, message):
    with pytest.raises(ms.InputError, match=message):
        run(controls=control)


def test_scenarios_cannot_control_each_other(tmp_path):
    (path := tmp_path / "self.yaml").write_text(
        "{data: wpp, regions: [AUT], start: 2020, end: 2025, controls: {scenario: self.yaml}}"
    )
    with pytest.raises(ms.InputError, match="in a circle"):
        ms.load(path)


def test_students_keep_their_ages_and_the_rest_is_projected_without_them():
    students = table([[5e4], [8e4]], year=[2020, 2030], sex=["male"]).assign(region="AUT", age="20-24")
    result, model = run(special_population=students), ms.Model(**KEYS)
    others = model.population.copy()
    others.loc["AUT", "male", 20] -= 5e4
    expected = ms.project(ms.Model(**KEYS, population=others, population_date="middle"))["population"].copy()
    expected.loc[:, "AUT", "male", 20] += [5e4, 5e4, 8e4, 8e4]
    assert result["population"].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-10)
    assert result["adjustment"].sel(region="AUT").to_numpy() == pytest.approx([0, 3e4, 0], abs=1e-6)
    with pytest.raises(ms.InputError, match="AUT has .* male people of age 20, but 5e\\+07 are listed"):
        run(special_population=students.assign(value=5e7))
