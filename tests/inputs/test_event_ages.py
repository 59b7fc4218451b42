"""Births and deaths in other age groups than their people."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from tests.inputs.known import (
    AGES,
    BEARING,
    DECADES,
    DYING,
    E0,
    FIVE,
    MOTHERS,
    MUNICIPAL,
    SINGLES,
    TFR,
    by_mother,
    by_sex,
    run,
    stable,
    tables,
)  # fmt: skip
from tests.models import table

OFFSET = [0, 1, *range(5, 86, 10)]
WAVY = stable() * (1 + 0.3 * np.sin(AGES / 4))


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("growth", [-0.01, 0, 0.025])
@pytest.mark.parametrize(
    ("counted", "died"),
    [(MUNICIPAL, DECADES), (DECADES[:-1], OFFSET), (FIVE[:14], FIVE), (FIVE, SINGLES), (SINGLES, [0, 15, 45, 65])],
)
def test_life_expectancy_and_deaths_do_not_depend_on_the_age_groups(counted, died, growth, step):
    people = stable(growth)
    keys = {"step": step, "open_age": 95}
    result, warned = run(population=by_sex(people, counted), mortality={"deaths": by_sex(people * DYING, died)}, **keys)
    truth, _ = run(population=by_sex(people, SINGLES), **keys)
    assert_allclose(result["e0_female"][0], E0, atol=0.3)
    assert_allclose(result["deaths"][0], truth["deaths"][0], rtol=0.015)
    assert not warned


@pytest.mark.parametrize("counted", [SINGLES, MUNICIPAL])
def test_rates_times_the_models_people_give_back_each_groups_events(counted):
    deaths, births = by_sex(WAVY * DYING, DECADES), by_mother(WAVY * BEARING, [15, 25, 35, 50])
    keys = {"fertility": {"births": births}, "mortality": {"deaths": deaths}, "step": 1, "open_age": 90}
    plan = ms.Model(start=2020, end=2021, population=by_sex(WAVY, counted), **keys)._plan
    women, dying = plan.population[0, 0], plan.mortality.base[0].evaluated()[0, 0, :, 0]
    assert_allclose(np.add.reduceat(women * dying, DECADES), deaths["value"][:10], rtol=0.01)
    assert_allclose(np.add.reduceat(women * plan.fertility.rates[0][0], [15, 25, 35]), births["value"], rtol=0.005)


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("edges", [[15, 25, 35, 50], [10, 20, 30, 40, 50], [15, 30, 50]])
def test_wide_groups_of_mothers_give_the_tfr_of_uneven_cohorts(edges, step):
    births = by_mother(WAVY * BEARING, edges)
    result, _ = run(population=by_sex(WAVY, SINGLES), fertility={"births": births}, step=step)
    assert_allclose(result["tfr"][0], TFR, rtol=0.01 if len(edges) > 3 else 0.03)


@pytest.mark.parametrize("pooled", [False, True])
def test_age_groups_may_change_from_year_to_year(pooled):
    people = stable(0.01)
    population = pd.concat(
        by_sex(people, own, year=year) for year, own in {2018: DECADES[:-1], 2019: MUNICIPAL, 2020: FIVE}.items()
    )
    deaths = pd.concat([by_sex(people * DYING, OFFSET, year=2018), by_sex(people * DYING, DECADES, year=2019)])
    births = pd.concat(
        [by_mother(people * BEARING, [15, 25, 35, 50], year=2018), by_mother(people * BEARING, year=2019)]
    )
    years = {"years": [2018, 2019]} if pooled else {}
    result, warned = run(
        population=population,
        fertility={"births": {"file": births, **years}},
        mortality={"deaths": {"file": deaths, **years}},
    )
    assert_allclose(result["e0_female"][0], E0, atol=0.15)
    assert_allclose(result["tfr"][0], TFR, rtol=0.005)
    assert not warned


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("kind", ["rates", "births", "own women", "all women"])
@pytest.mark.parametrize("edges", [[15, 25, 30, 35, 40, 45], [15, 18, 20, 30, 40, 50], [15, 20, 30, 45, 50]])
def test_open_groups_of_mothers_keep_to_the_ages_of_childbearing(edges, kind, step):
    names = [f"under {edges[1]}", *by_mother(BEARING, edges)["age"][1:-1], f"{edges[-2]}+"]
    people, everybody = stable(), [0, *edges[1:-1], 120]
    births = by_mother(people * BEARING, everybody, names)
    fertility = {
        "rates": {"rates": births.assign(value=births["value"] / by_mother(people, edges)["value"])},
        "births": {"births": births},
        "own women": {"births": births, "exposure": by_mother(people, edges, names)},
        "all women": {"births": births, "exposure": by_mother(people, everybody, names)},
    }[kind]
    model = ms.Model(
        start=2020, end=2025, step=step, population=by_sex(people), fertility=fertility,
        mortality={"deaths": by_sex(people * DYING)},
    )  # fmt: skip
    rates = model._plan.fertility.rates[0][0]
    assert_allclose(step * rates.sum(), TFR, rtol=0.005)
    assert not rates[: 15 // step].any() and not rates[50 // step :].any()


@pytest.mark.parametrize("counted", [[0, 18, 65], [0, 15, 40], [0, 20, 45, 65], [0, 15, 25, 45, 65, 80]])
def test_people_in_groups_that_straddle_childbearing_are_split_with_a_warning(counted):
    people = stable()
    births = {"births": by_mother(people * BEARING)}
    result, (warning,) = run(population=by_sex(people, counted), fertility=births, open_age=85)
    assert_allclose(result["tfr"][0], TFR, rtol=0.1)
    assert "off by up to a tenth" in warning and "narrower groups" in warning


def test_a_lone_group_of_mothers_gets_an_age_pattern():
    model = ms.Model(
        start=2020, end=2025, population=by_sex(stable()), fertility={"rates": table([0.05], age=["15-49"])},
        mortality={"deaths": by_sex(stable() * DYING)},
    )  # fmt: skip
    rates = model._plan.fertility.rates[0][0]
    assert_allclose(5 * rates.sum(), 35 * 0.05)
    assert rates[MOTHERS[2] // 5] > 10 * rates[45 // 5]


@pytest.mark.parametrize("died", [FIVE, DECADES], ids=["at an edge of the deaths", "within a group of deaths"])
def test_an_open_age_that_distorts_life_expectancy_is_warned_of(died):
    people = stable(0.03)
    keys = {"population": by_sex(people, FIVE[:14]), "mortality": {"deaths": by_sex(people * DYING, died)}}
    result, (warning,) = run(**keys)
    assert result["e0_female"][0, 0] > E0 + 1
    assert "open_age: 90" in warning


def test_an_open_age_that_distorts_one_region_alone_is_warned_of():
    people = {("Large", 2020): stable(births=100_000), ("Small", 2020): stable(0.03)}
    result, (warning,) = run(**tables(people, people), open_age=65)
    assert_allclose(result["e0_female"].sel(region="Large")[0], E0, atol=0.2)
    assert f"of {E0:.1f} " in warning and "open_age: 90" in warning


@pytest.mark.parametrize(
    ("case", "name", "right", "within"),
    [
        ("age-bands-crash", "e0_female", 78.26, 0.05),
        ("age-bands-pooled-deaths", "e0_female", 78.26, 0.1),
        ("fertility-open-first-group", "tfr", 1.6, 1e-9),
    ],
)
def test_reported_cases(shared, case, name, right, within):
    assert_allclose(ms.project(ms.load(shared / "faults" / case / "scenario.yaml"))[name][0], right, atol=within)


def test_german_deaths_by_decade_meet_people_in_municipal_groups(shared):
    def published(name, bounds):
        rows = pd.read_csv(shared / f"data/raw/hmd/DEUTNP.{name}_1x1.txt", sep=r"\s+", skiprows=2)
        return by_sex(rows.query("Year == 2019")["Female"].to_numpy(float), bounds)

    fine, coarse = (
        run(
            population=published("Exposures", counted), mortality={"deaths": published("Deaths", died)},
            step=5, open_age=85, end=2050,
        )[0]
        for counted, died in [(FIVE, FIVE), (MUNICIPAL, DECADES)]
    )  # fmt: skip
    assert_allclose(coarse["e0_female"][0], fine["e0_female"][0], atol=0.3)
    assert_allclose(coarse["population"][-1].sum(), fine["population"][-1].sum(), rtol=0.01)


def test_a_poisson_fit_to_wide_groups_starts_from_the_true_life_expectancy():
    people, years = stable(0.01), range(2005, 2020)
    deaths = pd.concat(by_sex(people * DYING * 1.001 ** (2020 - year), DECADES, year=year) for year in years)
    mortality = {"deaths": deaths, "model": {"lee_carter": {"jump_off": "fitted"}}}
    result, _ = run(population=by_sex(people, MUNICIPAL), mortality=mortality, step=1, open_age=100)
    assert_allclose(result["e0_female"][0], E0, atol=0.2)
