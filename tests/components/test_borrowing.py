"""Rates where nobody was exposed, and regions without births."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from tests.inputs.known import AGES, BEARING, DYING, E0, MUNICIPAL, SINGLES, TFR, by_mother, by_sex, run, stable, tables
from tests.models import table

NEW_TOWN = {("Old", 2020): stable(), ("New", 2020): 0 * stable()}
ARRIVALS = {"net": table([100, 0], region=["New", "Old"])}


def by_region(frame):
    return {"by_region": dict(list(frame.groupby("region")))}


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("layout", ["one table", "a table each", "alone in the run"])
def test_an_empty_region_takes_the_rates_of_the_others(layout, step):
    keys = tables(NEW_TOWN, NEW_TOWN)
    if layout == "a table each":
        keys["fertility"]["births"] = by_region(keys["fertility"]["births"])
        keys["mortality"]["deaths"] = by_region(keys["mortality"]["deaths"])
    result, warned = run(**keys, migration=ARRIVALS, step=step, regions=["New"] if "alone" in layout else None)
    assert_allclose(result["tfr"][0], TFR, rtol=1e-3)
    assert_allclose(result["e0_female"][0], E0, atol=0.05)
    assert result["births"].sel(region="New").sum() > 50
    assert len(warned) == 2 and all("New (" in text and "all regions together" in text for text in warned)


def test_an_empty_age_group_borrows_at_the_regions_own_level():
    people = {("A", 2020): stable(), ("B", 2020): stable(births=200) * ((AGES < 25) | (AGES >= 30))}
    result, warned = run(**tables(people, people | {("B", 2020): 1.5 * people["B", 2020]}))
    assert_allclose(result["tfr"][0], [TFR, 1.5 * TFR], rtol=0.01)
    assert len(warned) == 2 and "B (from age 25, in 2020)" in warned[0]


def test_an_empty_group_borrows_from_the_same_group_elsewhere():
    sizes, levels = {("A", "x"): 1, ("A", "y"): 1, ("B", "x"): 1, ("B", "y"): 0}, {"x": 1, "y": 2}
    population = pd.concat(by_sex(n * stable(), region=r, group=g) for (r, g), n in sizes.items())
    births = pd.concat(by_mother(n * levels[g] * stable() * BEARING, region=r, group=g) for (r, g), n in sizes.items())
    with pytest.warns(ms.ProjectionWarning, match="without women"):
        model = ms.Model(
            start=2020, end=2025, population=population, groups={}, fertility={"births": births},
            mortality={"rates": table(DYING[:111], age=AGES[:111])},
        )  # fmt: skip
    assert_allclose(5 * model._plan.fertility.rates[0].sum(1), TFR * np.array([1, 2, 1, 2]), rtol=1e-3)


def childless(**fertility):
    """B has women in every year, and never a birth."""
    random = np.random.default_rng(0)
    people = {(region, year): stable() for region in "ABC" for year in range(2000, 2021)}
    mothers = {at: own * random.uniform(0.97, 1.03) * (at[0] != "B") for at, own in people.items() if at[1] < 2020}
    keys = tables(people, mothers)
    return {"population": keys["population"], "fertility": keys["fertility"] | fertility}


@pytest.mark.parametrize(
    ("fertility", "others", "own"),
    [
        ({}, TFR, 0),
        ({"tfr": {"value": 1.1, "relative": True}}, 1.1 * TFR, 0),
        ({"tfr": 1.5}, 1.5, 1.5),
        ({"mean_age": 32}, TFR, 0),
        ({"tfr": {"random_walk": {"fit": "all"}}}, TFR, 0),
        ({"tfr": {"ar1": {"fit": "all"}}}, TFR, 0),
        ({"mean_age": {"random_walk": {"fit": "all"}}}, TFR, 0),
        ({"model": "gamma"}, TFR, 0),
    ],
)
def test_a_region_without_births_blocks_no_driver(fertility, others, own):
    result, warned = run(**childless(**fertility))
    assert_allclose(result["tfr"][0], [others, own, others], rtol=0.04)
    assert any("the women of B had no births" in text for text in warned)


def test_a_region_without_births_blocks_no_automatic_forecast():
    result, _ = run(**childless(), forecast="auto", mortality={"rates": table(DYING[:111], age=AGES[:111]), "e0": 75})
    assert_allclose(result["tfr"][0], [TFR, 0, TFR], rtol=0.04)


def test_a_region_of_the_old_has_fertility_only_if_the_young_can_come():
    people = {("Old", 2020): stable(), ("New", 2020): stable() * (AGES >= 60)}
    assert_allclose(run(**tables(people, people))[0]["tfr"][0], [0, TFR], rtol=1e-3)
    assert_allclose(run(**tables(people, people), migration=ARRIVALS)[0]["tfr"][0], TFR, rtol=1e-3)


def test_those_who_fill_new_dwellings_in_a_region_of_the_old_have_children():
    people = {("Old", 2020): stable(), ("New", 2020): stable() * (AGES >= 60)}
    homes = people["New", 2020].sum()
    housing = {
        "households": table([homes, people["Old", 2020].sum()], region=["New", "Old"]),
        "dwellings": table([homes, 2 * homes], region=["New"], year=[2020, 2030]),
    }
    result, _ = run(**tables(people, people), housing=housing)
    assert_allclose(result["tfr"][0], TFR, rtol=1e-3)
    assert result["births"].sel(region="New").sum() > 100


@pytest.mark.filterwarnings("ignore::multistate.ProjectionWarning")
def test_reported_cases(shared):
    def result(name):
        return ms.project(ms.load(shared / "faults" / name))

    borrowing, right = (result(f"empty-region-no-births/{name}.yaml") for name in ("scenario", "right"))
    assert_allclose(borrowing["births"], right["births"], rtol=0.002)
    assert_allclose(result("zero-birth-region-blocks-run/scenario.yaml")["tfr"][0], [1.6, 1.6, 0], rtol=0.01)
    assert_allclose(result("zero-birth-region-blocks-run/relative.yaml")["tfr"][0], [1.76, 1.76, 0], rtol=1e-4)


@pytest.mark.parametrize("open_age", [75, 85, 100])
@pytest.mark.parametrize("regions", [["Hamlet"], ["Hamlet", "Town"]])
def test_a_hamlet_where_no_old_person_died_is_mortal(regions, open_age):
    people = {"Hamlet": stable(births=0.5), "Town": stable()}
    dying = {"Hamlet": DYING * (AGES < 75), "Town": DYING}
    result, warned = run(
        population=pd.concat(by_sex(people[name], MUNICIPAL, region=name) for name in regions),
        mortality={"deaths": pd.concat(by_sex(people[name] * dying[name], SINGLES, region=name) for name in regions)},
        open_age=open_age,
    )
    assert E0 - 1 < result["e0_female"][0, 0] < E0 + 4  # nobody died at 75-79, which counts as observed
    assert any("Hamlet (from age" in text for text in warned)
