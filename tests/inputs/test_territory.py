"""Exposure where regions merge, split or trade land, and where some people are not at risk."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from multistate.inputs.exposure import people_at_risk
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import Log
from tests.inputs.known import AGES, BEARING, DYING, E0, FIVE, SINGLES, TFR, by_mother, by_sex, run, stable, tables

GROWTH = 0.015
CHANGES = {
    "merger": ({"A": 1, "B": 1, "C": 1}, {"A": 1, "B": 2}),
    "small merger": ({"A": 1, "B": 1, "C": 0.04}, {"A": 1, "B": 1.04}),
    "merger with rows of 0": ({"A": 1, "B": 1, "C": 0.5}, {"A": 1, "B": 1.5, "C": 0}),
    "shared out": ({"A": 1, "B": 1, "C": 0.6}, {"A": 1.3, "B": 1.3}),
    "split": ({"A": 1, "B": 2}, {"A": 1, "B": 1.2, "C": 0.8}),
    "transfer": ({"A": 1, "B": 1}, {"A": 0.94, "B": 1.06}),
    "from outside the file": ({"A": 1, "B": 1}, {"A": 1, "B": 1.4}),
}


def grown(sizes, year, moment):
    return {(region, year): size * stable() * np.exp(GROWTH * (moment - 2020)) for region, size in sizes.items()}


def assert_true_rates(result):
    assert_allclose(result["tfr"][0], TFR, rtol=0.004)
    assert_allclose(result["e0_female"][0], E0, atol=0.1)


@pytest.mark.parametrize("first", [2019, 2015])
@pytest.mark.parametrize("change", CHANGES)
def test_events_on_the_old_territory_meet_its_people(change, first):
    old, new = CHANGES[change]
    if first < 2019 and change in ("transfer", "from outside the file"):
        old = old | {"B": 0.3} if change != "transfer" else {"A": 1.5, "B": 0.5}
    people = grown(old, first, first) | grown(new, 2020, 2020)
    result, warned = run(**tables(people, grown(old, first, first + 0.5)), regions=["A", "B"])
    assert_true_rates(result)
    assert len(warned) == 2 and all("B from" in text and f"territory of {first}" in text for text in warned)


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize(("date", "lag"), [("start", 0), ("end", 1)])
@pytest.mark.parametrize("change", ["merger", "split"])
def test_the_events_show_which_side_they_are_of(change, date, lag, side):
    old, new = CHANGES[change]
    people = grown(old, 2019 - lag, 2019) | grown(new, 2020 - lag, 2020)
    keys = tables(people, grown((old, new)[side], 2019, 2019.5))
    assert_true_rates(run(**keys, regions=["A", "B"], population_date=date, start=2020 - lag, end=2030 - lag)[0])


def test_a_year_with_both_territories_needs_no_warning():
    old, new = {"A": 1, "B": 1, "C": 1}, {"A": 1, "BC": 2}
    people = grown(old, 2019, 2019) | grown(old | new, 2020, 2020) | grown(new, 2021, 2021)
    events = grown(old, 2019, 2019.5) | grown(new, 2020, 2020.5)
    result, warned = run(**tables(people, events), regions=["A", "BC"])
    assert_true_rates(result)
    assert not warned


def test_a_region_that_did_not_exist_borrows():
    old, new = CHANGES["split"]
    people = grown(old, 2019, 2019) | grown(new, 2020, 2020)
    result, warned = run(**tables(people, grown(old | {"C": 0}, 2019, 2019.5)))
    assert_true_rates(result)
    assert any("without women" in text and "C (" in text for text in warned)


def test_events_from_before_a_merger_that_the_population_hides_are_warned_of():
    old, new = CHANGES["merger"]
    _, warned = run(**tables(grown(new, 2020, 2020), grown(old, 2019, 2019.5)), regions=["A", "B"])
    assert len(warned) == 2 and all("B (" in text and "in C" in text for text in warned)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (stable(births=0.4), stable(births=0.52)),  # a hamlet gains four households
        (stable(), stable() + 1500 * ((AGES >= 18) & (AGES < 28))),  # a campus opens
        (stable(), 1.06 * stable()),
    ],
)
def test_growth_is_no_change_of_territory(before, after):
    people = {("A", 2019): stable(), ("A", 2020): stable(), ("B", 2019): before, ("B", 2020): after}
    result, warned = run(**tables(people, {("A", 2019): stable(), ("B", 2019): (before + after) / 2}))
    assert_allclose(result["tfr"][0], TFR, rtol=0.01)
    assert not warned


def test_the_reported_merger(shared):
    with pytest.warns(ms.ProjectionWarning, match="rows of C end"):
        result = ms.project(ms.load(shared / "faults/boundary-change-exposure/scenario.yaml"))
    assert_allclose(result["tfr"][0], 1.6, atol=5e-4)
    assert_allclose(result["e0_female"][0], 78.26, atol=0.01)


STUDENTS = 900.0 * ((AGES >= 20) & (AGES < 30))


@pytest.mark.parametrize(("bounds", "step"), [(FIVE, 5), (SINGLES, 1), (SINGLES, 5)])
def test_a_special_population_is_not_exposed(bounds, step):
    sizes = {2018: 0.2, 2019: 0.5, 2020: 1}
    keys = tables({("A", 2020): stable()}, {(region, 2019): stable() for region in "AB"}) | {"step": step}

    def population(students):
        return pd.concat(
            by_sex(stable() + size * students * (region == "B"), bounds, region=region, year=year)
            for region in "AB"
            for year, size in sizes.items()
        )

    special = pd.concat(by_sex(size * STUDENTS, bounds, region="B", year=year) for year, size in sizes.items())
    result, warned = run(**keys | {"population": population(STUDENTS), "special_population": special})
    residents, _ = run(**keys | {"population": population(0)})
    for name in "births", "deaths":
        assert_allclose(result[name], residents[name], rtol=1e-4)
    assert not warned


def test_an_age_that_is_all_special_takes_a_standard_rate():
    students = stable() * ((AGES >= 20) & (AGES < 25))
    result, warned = run(
        population=by_sex(stable()),
        special_population=by_sex(students),
        fertility={"births": by_mother(stable() * BEARING)},
        mortality={"deaths": by_sex(stable() * DYING)},
    )
    assert_allclose(result["tfr"][0], TFR, rtol=0.1)
    assert_allclose(result["e0_female"][0], E0, atol=0.1)
    *borrowed, births_not_met = warned  # the students' children are registered, but the model's students have none
    assert len(borrowed) == 2 and all("a standard schedule" in text for text in borrowed)
    assert "a year for 1,635" in births_not_met


def test_variants_with_and_without_a_special_population_have_their_own_rates():
    model = ms.Model(
        start=2020, end=2025, population=by_sex(stable() + STUDENTS), mortality={"deaths": by_sex(stable() * DYING)},
        fertility={"births": by_mother(stable() * BEARING)},
        variants={"place": {"town": {"end": 2025}, "campus": {"special_population": by_sex(STUDENTS)}}},
    )  # fmt: skip
    town, campus = (ms.project(model.variant(name))["tfr"][0, 0] for name in ("town", "campus"))
    assert town < 0.9 * TFR
    assert_allclose(campus, TFR, rtol=1e-3)


def test_the_open_group_of_a_special_population_is_split_like_everybodys():
    people, bounds = stable(0.03), FIVE[:16]
    homes = 0.6 * people * (AGES >= 75)
    keys = {"population": by_sex(people, bounds), "special_population": by_sex(homes, bounds), "open_age": 100}
    result, _ = run(**keys, mortality={"deaths": by_sex((people - homes) * DYING)})
    assert_allclose(result["e0_female"][0], E0, atol=0.2)


def test_people_at_risk_keep_to_a_territory_and_leave_out_the_special():
    old, new = CHANGES["merger"]
    people = {(name, year): n * stable() for year, sizes in ((2019, old), (2020, new)) for name, n in sizes.items()}
    keys = tables(people, {(name, 2020): stable() for name in "AB"})
    model = ms.Model(start=2020, end=2025, regions=["B", "A"], special_population=by_sex(STUDENTS, region="A"), **keys)
    grid = model._plan.grid
    inputs = Inputs(model.scenario, model._document, model._cache, Log(), grid, grid.regions)
    lived = people_at_risk(inputs, "flows.moves", np.array([2019]), np.array([0, 20, 30, np.inf]))
    assert_allclose(lived[0, :, 0, 0], np.add.reduceat([stable(), stable() - STUDENTS], [0, 20, 30], axis=1))
