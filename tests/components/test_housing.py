"""Households fit the dwellings, by migration alone, whatever else the scenario has."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import multistate as ms
from multistate.analysis.uncertainty import sources
from tests.districts import NAMES, country
from tests.models import START, labels, table, world

WORLD = world()
END = START + 15
RATES = pd.DataFrame({"age": ["20-39", "40+"], "value": [0.4, 0.6]})
VACANCY = 0.05


def households_of(people):
    """By the RATES, of labelled people."""
    return (people * (0.4 * (people["age"] >= 20) + 0.2 * (people["age"] >= 40))).sum(["sex", "age"])


def stock(made=WORLD):
    heads = made.people * (0.4 * (made.ages >= 20) + 0.2 * (made.ages >= 40))
    return dict(zip(made.regions, heads.sum((1, 2)) / (1 - VACANCY)))


def plan(made=WORLD, until=END, **growth):
    rows = [(name, START, size) for name, size in stock(made).items()]
    rows += [(name, until, stock(made)[name] * factor) for name, factor in growth.items()]
    return pd.DataFrame(rows, columns=["region", "year", "value"])


def housed(dwellings, made=WORLD, housing=None, **keys):
    housing = {"dwellings": dwellings, "headship_rates": RATES} | (housing or {})
    return made.model(15 // made.step, **({"migration": {"net": made.cells(made.net)}, "housing": housing} | keys))


def trend(made=WORLD, **keys):
    return ms.project(made.model(15 // made.step, **({"migration": {"net": made.cells(made.net)}} | keys)))


@cache
def trend_total():
    return trend()["population"].sum("region").rename("value")


def assert_balanced(result):
    people = result["population"].sum(["sex", "age"])
    booked = result["births"] - result["deaths"] + result["moves_in"] - result["moves_out"]
    np.testing.assert_allclose(people.diff("year"), booked + result["external"] + result["adjustment"], atol=1e-6)
    np.testing.assert_allclose((result["moves_in"] - result["moves_out"]).sum("region"), 0, atol=1e-6)
    assert (result["population"] >= 0).all()


def warnings_of(result):
    return "\n".join(json.loads(result.attrs["warnings"]))


@pytest.mark.parametrize(("step", "date"), [(1, "start"), (5, "end")])
def test_households_fit_the_plan_and_other_regions_follow_their_trend(step, date):
    made = world(step=step)
    result = ms.project(housed(plan(made, A=1.4, B=0.9), made, population_date=date))
    for name, growth in ("A", 1.4), ("B", 0.9):
        dwellings = stock(made)[name] * np.linspace(1, growth, 15 // step + 1)
        np.testing.assert_allclose(households_of(result["population"].sel(region=name)), (1 - VACANCY) * dwellings)
        np.testing.assert_allclose(result["dwellings_needed"].sel(region=name), dwellings)
    np.testing.assert_allclose(result["households"], households_of(result["population"]))
    free = trend(made, population_date=date)
    np.testing.assert_array_equal(result["population"].sel(region="C"), free["population"].sel(region="C"))
    assert_balanced(result)
    assert not result["adjustment"].any()
    assert "housing" not in warnings_of(result)


def test_the_dwellings_that_a_projection_needs_give_that_projection():
    needs = ms.project(housed(plan()))
    np.testing.assert_allclose(needs["dwellings_needed"], households_of(trend()["population"]) / (1 - VACANCY))
    led = ms.project(housed(needs["dwellings_needed"].rename("value")))
    np.testing.assert_allclose(led["population"], needs["population"], rtol=1e-9)


def test_the_step_hardly_matters():
    made = world(step=1)
    ends = [ms.project(housed(plan(made, A=1.5), made, step=step)).sel(region="A") for step in (1, 5)]
    people, births = (
        [end["population"].sel(year=END).sum().item() for end in ends],
        [end["births"].sum().item() for end in ends],
    )
    assert people[1] == pytest.approx(people[0], 0.005)
    assert births[1] == pytest.approx(births[0], 0.02)


def test_after_its_plan_a_region_follows_its_trend():
    result = ms.project(housed(plan(until=START + 5, A=1.2))).sel(region="A")
    expected = trend()["external"].sel(region="A")
    np.testing.assert_allclose(result["external"][1:], expected[1:])
    assert result["external"][0] > 2 * expected[0]


@pytest.mark.parametrize(
    "migration", [{"rate": 0.004}, {"net": table([300, -100, 50], region=WORLD.regions), "includes_flows": True}]
)
def test_the_step_equation_holds(migration):
    model = housed(plan(A=1.4, B=0.9), migration=migration)
    people = ms.project(model)["population"].to_numpy().reshape(4, -1)
    np.testing.assert_allclose(model.matrix(START + 5) @ people[1] + model.migration_vector(START + 5), people[2])


def test_vacancy_and_household_size_set_the_people():
    drivers = {"vacancy": {"path": {START: VACANCY, END: 0.2}}, "household_size": 2.5}
    people = ms.project(housed(plan(A=1.3), housing=drivers))["population"].sel(region="A").sum(["sex", "age"])
    assert people[1:].to_numpy() == pytest.approx(stock()["A"] * np.array([1.1 * 0.9, 1.2 * 0.85, 1.3 * 0.8]) * 2.5)
    larger = ms.project(housed(plan(), housing={"household_size": {"value": 1.25, "relative": True}}))
    np.testing.assert_allclose(larger["households"][1:], households_of(larger["population"])[1:] / 1.25)


def test_draws_fit_balance_and_do_not_depend_on_threads_or_blocks():
    drivers = {
        "vacancy": {"random_walk": {"sd": 0.004}},
        "household_size": {"random_walk": {"sd": 0.01}, "relative": True},
    }
    housing = {"dwellings": plan(A=1.4, B=0.9), "headship_rates": RATES, **drivers}
    model = WORLD.random_model(housing=housing, controls={"table": table(620_000, year=[END])})
    one, other = (ms.simulate(model, 70, 1, threads=threads, block_size=size) for threads, size in ((1, 96), (2, 32)))
    for name in "population", "indicators", "external", "moves_in":
        np.testing.assert_array_equal(one[name], other[name])
    assert_balanced(one)
    np.testing.assert_allclose(one["dwellings_needed"].sel(year=END, region="A"), 1.4 * stock()["A"])
    np.testing.assert_allclose(one["population"].sel(year=END).sum(["region", "sex", "age"]), 620_000)
    occupied = one["households"].sel(year=END, region="A") / (1.4 * stock()["A"])
    assert occupied.std() == pytest.approx(0.004 * np.sqrt(15), 0.25)
    assert "housing" in sources(model)


def test_the_automatic_forecast_drives_the_regions_that_a_driver_leaves_out():
    own = {"household_size": {"by_region": {"A": 1.1}, "relative": True}, "vacancy": {"by_region": {"A": VACANCY}}}
    keys = {"fertility": {"tfr": 1.6}, "mortality": {"e0": 75}, "migration": {"rate": 0}, "forecast": "auto"}
    result = ms.simulate(housed(plan(), housing=own, **keys), 128).sel(year=END)
    size = households_of(result["population"]) / result["households"]
    np.testing.assert_allclose(size.sel(region="A"), 1.1)
    assert size.sel(region="B").std() == pytest.approx(0.01 * np.sqrt(15), 0.25)
    varies = (result["households"] / result["dwellings_needed"]).std("draw") > 1e-9
    assert varies.to_numpy().tolist() == [False, True, True]


def test_whole_persons_stay_whole():
    result = ms.simulate(housed(plan(A=1.4, B=0.9), simulation={"noise": "individual"}), 32)
    assert (result["population"] % 1 == 0).all()
    assert_balanced(result)
    np.testing.assert_allclose(result["dwellings_needed"].sel(year=END, region="A"), 1.4 * stock()["A"], atol=10)


@pytest.mark.parametrize("of", ["population", "external", "births"])
def test_controls_hold_beside_a_plan(of):
    people = trend_total()
    totals = {"population": people, "external": table(500, year=[START]), "births": table(7000, year=[START])}[of]
    result = ms.project(housed(plan(A=1.4), controls={"of": of, "table": totals}))
    np.testing.assert_allclose(result[of].sum("region"), {"population": people, "external": 2500, "births": 35_000}[of])
    assert result["dwellings_needed"].sel(year=END, region="A") == pytest.approx(1.4 * stock()["A"])
    assert_balanced(result)
    assert "housing" not in warnings_of(result)


def test_moves_within_a_controlled_total_leave_nothing_to_adjust():
    """With the same rates everywhere, it does not matter to the total where people live."""
    made = replace(WORLD, fertility=WORLD.fertility[0], mortality=WORLD.mortality[0])
    people = trend(made)["population"].sum("region").rename("value")
    result = ms.project(housed(plan(A=1.4), made, controls={"table": people}))
    np.testing.assert_allclose(result["adjustment"], 0, atol=1e-4)
    np.testing.assert_allclose(result["external"], trend(made)["external"])


def test_plans_that_contradict_a_control_share_out_its_total_with_a_warning():
    people = trend_total()
    result = ms.project(housed(plan(A=1.6, B=1.3, C=1.3), controls={"table": people}))
    np.testing.assert_allclose(result["population"].sum("region"), people)
    filled = result["dwellings_needed"].sel(year=END) / (np.array([*stock().values()]) * [1.6, 1.3, 1.3])
    np.testing.assert_allclose(filled, filled.mean(), rtol=0.005)
    assert f"in {END} A has {1 - filled[0].item():.1%} fewer households than fit" in warnings_of(result)


@pytest.mark.parametrize("left", [0.02, 0])
def test_a_plan_of_completions_instead_of_the_stock_is_met_with_a_warning(left):
    result = ms.project(housed(plan(until=START + 5, A=left)))
    assert result["dwellings_needed"].sel(year=START + 5, region="A") == pytest.approx(left * stock()["A"], abs=1e-6)
    assert_balanced(result)
    assert "A loses" in warnings_of(result)


def test_a_new_town_is_filled():
    made = replace(WORLD, people=WORLD.people * np.array([0, 1, 1])[:, None, None])
    dwellings = pd.concat([plan(made), table(3000, region=["A"], year=[END])])
    result = ms.project(housed(dwellings, made, migration=None))
    assert households_of(result["population"]).sel(year=END, region="A") == pytest.approx(3000 * (1 - VACANCY))


def test_groups_share_a_regions_dwellings_and_students_need_none():
    people = pd.concat(
        [WORLD.cells(WORLD.people * share).assign(group=name) for name, share in (("x", 0.8), ("y", 0.2))]
    )
    students = table(1000, region=["A"], group=["x"], sex=["female"], age=["20-24"])
    keys = {"population": people, "groups": {"names": ["x", "y"]}, "special_population": students, "migration": None}
    result = ms.project(housed(plan(A=1.4), housing={"vacancy": VACANCY}, **keys)).sel(region="A", year=END)
    expected = 1.4 * stock()["A"] * (1 - VACANCY)
    assert households_of(result["population"].sum("group")) - 0.4 * 1000 == pytest.approx(expected)
    assert result["households"] == pytest.approx(expected)


def test_households_by_age_give_their_own_headship_rates():
    heads = np.add.reduceat(WORLD.people.sum(1), [4, 8], -1) * [0.4, 0.6]
    counts = table(heads, region=WORLD.regions, age=labels([20, 40]))
    flat = pd.DataFrame({"age": ["15+"], "value": [0.5]})
    result = ms.project(WORLD.model(housing={"households": counts, "headship_rates": flat}))
    np.testing.assert_allclose(result["households"], households_of(result["population"]))
    assert "dwellings_needed" not in result


def test_vacancy_is_fitted_to_the_past_households_and_dwellings():
    years = np.arange(2000, START + 1)
    vacancy = 0.1 - 0.002 * (years - 2000) + 0.1 * (years == 2010)
    housing = {
        "dwellings": table(5e4, year=years, region=WORLD.regions),
        "households": table(5e4 * (1 - vacancy[:, None]), year=years, region=WORLD.regions),
        "vacancy": {"random_walk": {"fit": "all"}},
    }
    assert "add `skip_years: [2010]` under housing" in "".join(WORLD.model(housing=housing).warnings)
    model = WORLD.model(housing=housing | {"skip_years": [2010]})
    assert not model.warnings
    result = ms.project(model).sel(region="A")
    np.testing.assert_allclose(1 - result["households"] / result["dwellings_needed"], [0.06, 0.05, 0.04, 0.03])


def test_an_earlier_count_is_set_against_the_people_of_its_year():
    people = pd.concat([WORLD.cells(WORLD.people * size).assign(year=year) for year, size in ((2010, 0.6), (START, 1))])
    counts = table(np.array([[1], [9]]) * [4e4, 5e4, 6e4], year=[2015, 2025], region=WORLD.regions)
    result = ms.project(WORLD.model(population=people, housing={"households": counts}))
    np.testing.assert_allclose(result["households"][0], np.array([4e4, 5e4, 6e4]) / 0.8)


@pytest.mark.parametrize(
    ("housing", "said"),
    [
        ({"dwellings": plan(A=1.2).query("year > 2020")}, "no stock for 2020"),
        ({"dwellings": plan().assign(value=50.0)}, "do not fit the households"),
        ({"dwellings": plan().assign(value=0.0)}, "households but no dwellings"),
        ({"dwellings": plan().assign(sex="female")}, "dwellings have no sex"),
        ({"headship_rates": RATES.assign(value=[40, 60])}, "scale: 0.01"),
        ({"households": table(1e4, region=WORLD.regions, year=[END])}, "no count for 2020"),
        ({"vacancy": 5}, "keep it between"),
        ({"vacancy": {"by_sex": {"female": 0.1}}}, "one value for each region"),
        ({"vacancy": {"ar1": {"fit": "all"}}}, "takes `households`"),
        ({"profile": table(1, age=["0-4"])}, "head no households"),
    ],
)
def test_bad_input_is_refused(housing, said):
    with pytest.raises(ms.InputError, match=said):
        housed(plan(A=1.2), housing=housing)


@pytest.mark.parametrize(
    ("dwellings", "keys", "said"),
    [
        (plan(until=START + 7, A=1.1), {}, "A in 2027"),
        (plan(A=1.1), {"housing": {"headship_rates": None}}, "only a guess"),
        (plan(A=1.1), {"migration": "none"}, "migration is none"),
        (plan(), {"housing": {"households": table(5e4, region=["A"])}}, "take the headship of the others. Where: B, C"),
        (plan().assign(year=2011), {}, "last stock is older"),
    ],
)
def test_what_is_assumed_is_warned_of(dwellings, keys, said):
    assert said in "\n".join(housed(dwellings, **keys).warnings)


def test_one_file_may_have_both_dwellings_and_households():
    both = table(5e4, region=WORLD.regions).rename(columns={"value": "Dwellings"}).assign(Households=4e4)
    result = ms.project(WORLD.model(1, housing={"dwellings": both, "households": both})).sel(year=START, region="A")
    assert (result["households"].item(), result["dwellings_needed"].item()) == pytest.approx((4e4, 5e4))


def test_a_scenario_without_housing_keeps_the_name_households():
    derived = {"derived": {"households": RATES}}
    assert "households" in ms.project(WORLD.model(indicators=derived))
    with pytest.raises(ms.InputError, match="already use this name"):
        housed(plan(), indicators=derived)


def test_another_plan_is_a_cause_of_its_own():
    found = ms.decompose(housed(plan(A=1.2)), housed(plan(A=1.4)), "dwellings_needed")
    assert found["parts"].sel(cause="housing", region="A").sum() == pytest.approx(0.2 * stock()["A"])
    assert not found["totals"].drop_sel(cause="housing").any()


def test_a_backtest_takes_the_dwellings_but_not_the_households_after_its_origin():
    made, years = country(), list(range(1995, 2016, 5))
    heads = np.array([made.at(year)[..., 22:].sum((1, 2)) / 2 for year in years])
    later = np.where(np.array(years) > 2005, 3, 1)[:, None]

    def scored(households):
        housing = {"dwellings": table(heads / 0.9, year=years, region=NAMES)}
        housing["households"] = table(households, year=years, region=NAMES)
        keys = {"population": made.population(years, 5), "country": "SWE", "forecast": "auto", "housing": housing}
        return ms.backtest(ms.Model(start=2005, end=2015, **keys), 2005, 10, draws=32)

    result, corrupted = scored(heads), scored(heads * later)
    pd.testing.assert_frame_equal(result.scores, corrupted.scores)
    assert any("a plan that came true" in warning for warning in result.warnings)
    totals = result.details.query("method == 'model' and horizon == 10 and age == 'Total'")
    assert (totals["error"].abs() < 0.04).all()
    assert (totals["q90"] / totals["q10"]).between(1.05, 1.25).all()


def test_colorado_beats_the_line_given_its_dwellings(shared):
    tables = {name: str(shared / f"data/districts/colorado/{name}.csv") for name in ("dwellings", "households")}
    keys = {"start": 2004, "end": 2014, "housing": tables}
    result = ms.project(ms.load(shared / "examples/districts/colorado.yaml", overrides=keys))
    counted = pd.read_csv(shared / "data/districts/colorado/population.csv.gz").query("year == 2014")
    projected = result["population"].sel(year=2014).sum(["sex", "age"]).to_series()
    assert (projected / counted.groupby("region")["value"].sum() - 1).abs().median() < 0.08


def test_a_household_size_that_is_meant_as_a_factor_gets_a_warning():
    with pytest.warns(ms.ProjectionWarning, match=rf"hardly any place has.*0\.9 people in {START + 1}.*relative: true"):
        housed(plan(), housing={"household_size": 0.9})
    assert not housed(plan(), housing={"household_size": {"value": 0.9, "relative": True}}).warnings
