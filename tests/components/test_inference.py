"""Rates and migration from thin data, against a made-up country whose truth is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from leslie.forecasting.districts import borrowed_strength
from leslie.rates.residuals import residual
from tests.districts import AGES, FERTILE, NAMES, SEXES, YEARS, country, moving
from tests.models import labels, table

TRUE = country()
YEARLY = range(1995, 2011)
DEATHS = {"deaths": TRUE.yearly(TRUE.deaths)}
"""Without them, a district's distance from the national death rates counts as migration."""


def model(years=YEARLY, width=1, **keys):
    defaults = {"country": "SWE", "start": 2010, "end": 2020, "population": TRUE.population(years, width)}
    return ms.Model(**(defaults | {"regions": NAMES} | keys))


def five_years(people):
    return np.add.reduceat(people, np.arange(0, people.shape[-1], 5 if people.shape[-1] > 30 else 1), -1)


def errors(result):
    """Of each district in 2020: in the total, and summed over sexes and five-year ages; as shares of its people."""
    found, true = five_years(result["population"].sel(year=2020).to_numpy()), five_years(TRUE.at(2020))
    size = true.sum((1, 2))
    return found.sum((1, 2)) / size - 1, np.abs(found - true).sum((1, 2)) / size


@pytest.mark.parametrize(
    ("years", "width", "step"),
    [
        (YEARLY, 1, 1),
        (YEARLY, 1, 5),
        (YEARLY, 5, 1),
        ([2000, 2005, 2010], 5, 5),
        ([2000, 2005, 2010], 5, 1),
        ([1999, 2010], 5, 5),
    ],
)
def test_populations_alone_keep_students_young_and_the_coast_old(years, width, step):
    result = ms.project(model(years, width, step=step, migration={"model": "synthetic"}))
    totals, ages = errors(result)
    assert np.abs(totals).max() < 0.025
    assert ages.max() < 0.07
    found, true = five_years(result["population"].sel(year=2020).to_numpy()).sum(1), five_years(TRUE.at(2020)).sum(1)
    assert found[1, 4] == pytest.approx(true[1, 4], rel=0.12)
    assert found[2, 13:15].sum() == pytest.approx(true[2, 13:15].sum(), rel=0.06)
    assert_allclose(result["moves_in"].sum("region"), result["moves_out"].sum("region"), rtol=1e-12)
    assert not result["adjustment"].any()


def test_totals_without_ages_set_the_levels_and_are_met():
    net = TRUE.yearly(TRUE.net)
    built = model(
        fertility={"births": TRUE.yearly(TRUE.births)},
        mortality=DEATHS,
        migration={"net": net, "includes_flows": True},
    )
    result = ms.project(built)
    births = TRUE.births[2009 - YEARS[0]]
    assert (np.abs(result["births"][0] - births) < np.sqrt(births)).all()  # leaning moves them less than chance would
    assert_allclose(result["deaths"][0], TRUE.deaths[2009 - YEARS[0]], rtol=0.07)
    gained = result["external"] + result["moves_in"] - result["moves_out"]
    assert_allclose(gained, np.broadcast_to(TRUE.net[2009 - YEARS[0]], gained.shape), atol=1e-6)
    assert errors(result)[1].max() < 0.06
    assert "inferred from the populations of 1995 to 2010" in " ".join(built.notes["migration"])


def test_a_profile_keeps_the_ages_that_it_names():
    keys = {"net": TRUE.yearly(TRUE.net)}
    inferred, labour = (errors(ms.project(model(migration=own)))[1][1] for own in (keys, keys | {"profile": "labour"}))
    assert inferred < 0.06
    assert labour > 3 * inferred


def test_gross_moves_in_wide_age_groups_give_the_turnover():
    edges = [0, 18, 25, 30, 50, 65]

    def moves(values):
        counts = np.add.reduceat(values[:25], edges, -1)
        return table(counts, year=YEARS[:25], region=NAMES, sex=SEXES, age=labels(edges))

    keys = {"immigration": moves(TRUE.arrivals), "emigration": moves(TRUE.departures), "age_at": "end"}
    result = ms.project(model(mortality=DEATHS, migration=keys | {"includes_flows": True}))
    assert errors(result)[1].max() < 0.06
    # The tables do not say where people go, and a quarter of them are taken to go abroad.
    assert_allclose(result["moves_out"][0, 2:], 0.75 * TRUE.departures[25, 2:].sum((1, 2)), rtol=0.1)


@pytest.mark.parametrize(("years", "tolerance"), [(YEARLY, 0.1), ([2010], 0.15)])
def test_the_children_counted_give_the_differences_in_fertility(years, tolerance):
    """One population needs children of up to four, who were in part born under another district's rates."""
    tfr = ms.project(model(years, migration="none"))["tfr"][0].to_numpy()
    assert_allclose(tfr / tfr[0], FERTILE / FERTILE[0], rtol=tolerance)
    assert tfr[0] == pytest.approx(TRUE.tfr[2009 - YEARS[0], 0], rel=0.05)


def test_tables_of_tfr_and_life_expectancy_are_met_in_their_years():
    tfr = table(np.array([[1.4], [1.9]]) * FERTILE, year=[2009, 2015], region=NAMES)
    e0 = table(np.array([84.0, 79.0]) + np.arange(5)[:, None], region=NAMES, sex=SEXES)
    result = ms.project(model(fertility={"tfr_table": tfr}, mortality={"e0_table": e0}))
    assert_allclose(result["tfr"].sel(year=[2010, 2016]), np.array([[1.4], [1.9]]) * FERTILE, rtol=1e-9)
    assert_allclose(result["e0_male"][0], 79 + np.arange(5), atol=0.02)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({}, "`country`"),
        ({"fertility": {"births": TRUE.yearly(TRUE.births)}}, "add `country: DEU`"),
        ({"country": "Swedn"}, "did you mean SWE"),
        ({"country": "SWE", "fertility": {"tfr": "tfr.csv"}}, "`tfr_table`"),
        ({"country": "SWE", "fertility": {"births": TRUE.yearly(TRUE.births / 1000)}}, "`scale` converts"),
        ({"country": "SWE", "migration": {"model": "synthetic"}, "years": [2010]}, "population of an earlier year"),
    ],
)
def test_a_refusal_names_what_would_help(keys, named):
    with pytest.raises(ms.InputError, match=named):
        model(**({"country": None} | keys))


def changed(factors):
    """The populations, with each district's people from 2005 on times a factor."""
    people = TRUE.population(YEARLY)
    factor = people["region"].map(dict(zip(NAMES, factors))).where(people["year"] >= 2005, 1)
    return people.assign(value=(people["value"] * factor).round())


@pytest.mark.parametrize(
    ("factors", "words"), [([0.97] * 5, "revision by a census"), ([1, 1, 1, 0.9, 1.75], "change of territory")]
)
def test_a_census_or_a_new_border_is_not_taken_for_migration(factors, words):
    plain, jumped = (model(population=changed(own), migration={"model": "synthetic"}) for own in ([1] * 5, factors))
    growth = [ms.project(one)["population"].sum(["sex", "age"]).pipe(lambda n: n[-1] / n[0]) for one in (plain, jumped)]
    assert_allclose(*growth, rtol=0.01)
    assert words in " ".join([*jumped.notes["migration"], *jumped.warnings])
    assert "not for migration" not in " ".join([*plain.notes["migration"], *plain.warnings])


def test_with_flows_given_only_the_rest_is_inferred():
    flows = table(moving()[:, :, None], origin=NAMES, destination=NAMES, sex=SEXES, age=AGES).query(
        "origin != destination"
    )
    result = ms.project(
        model(flows={"probabilities": flows, "age_at": "end"}, mortality=DEATHS, migration={"model": "synthetic"})
    )
    assert errors(result)[1].max() < 0.05
    assert (np.abs(result["external"][0]) < 0.002 * TRUE.at(2010).sum((1, 2))).all()  # the truth is 0
    assert_allclose(result["moves_out"][0], TRUE.departures[25].sum((1, 2)), rtol=0.03)


def test_the_matrix_gives_the_same_step_and_loses_nobody_to_turnover():
    built = model(step=5, migration={"model": "synthetic"})
    people = ms.project(built)["population"].to_numpy().reshape(3, -1)
    assert_allclose(built.matrix(2015) @ people[1] + built.migration_vector(2015), people[2], rtol=1e-9)
    assert ms.stable(built).growth_ratio == pytest.approx(
        ms.stable(model(step=5, regions=["City"])).growth_ratio, abs=0.02
    )
    found = ms.projection_sensitivity(built, "population", 2020, "Campus")
    assert found.attrs["figure"] == pytest.approx(people[2].reshape(5, -1)[1].sum())


def test_small_areas_lean_by_their_size_and_all_events_are_kept():
    random, true = np.random.default_rng(0), 0.1 * np.exp(-(((np.arange(15, 50) - 30) / 7) ** 2))
    women = np.repeat([[5.0], [50_000.0]], 40, 0) * np.ones(35)
    levels = random.lognormal(0, 0.1, (80, 1))
    seen = random.poisson(levels * true * women) / women
    leaning = borrowed_strength(seen, women)
    assert_allclose((leaning * women).sum(0), (seen * women).sum(0), rtol=1e-9)
    assert_allclose(leaning[40:].sum(1), seen[40:].sum(1), rtol=2e-3)
    assert np.abs(leaning - levels * true)[:40].mean() < np.abs(seen - levels * true)[:40].mean() / 4


def villages(years, width):
    """Forty places that always have 200 people, whose ages are drawn anew for each count."""
    usual = TRUE.at(2010).sum(0) / TRUE.at(2010).sum()
    counts = np.random.default_rng(0).multinomial(200, usual.ravel(), (len(years), 40)).reshape(-1, 40, *usual.shape)
    edges = AGES[::width]
    ages = edges if width == 1 else labels(edges)
    return table(
        np.add.reduceat(counts, edges, -1), year=years, region=[f"V{k}" for k in range(40)], sex=SEXES, age=ages
    )


@pytest.mark.parametrize(("years", "width"), [([2000, 2005, 2010], 1), ([2000, 2010], 1), ([2000, 2010], 5)])
def test_chance_in_small_cohorts_between_distant_counts_is_not_taken_for_growth(years, width):
    people = villages(years, width)
    result = ms.project(model(population=people, regions=None, migration={"model": "synthetic"}))
    totals = result["population"].sum(["region", "sex", "age"])
    assert float(totals[-1]) == pytest.approx(40 * 200, rel=0.03)


@pytest.mark.parametrize("persons", [True, False])
def test_the_migrants_between_distant_counts_make_up_each_state_s_change(persons):
    start, end = np.random.default_rng(0).poisson(1.5, (2, 6, 2, 30)).astype(float)

    def nobody_dies_or_is_born(people, mothers):
        return np.concatenate([0 * people[..., :1], people], -1)

    net, _ = residual(start, end, [nobody_dies_or_is_born] * 10, np.linspace(2, 0.5, 31), persons)
    assert_allclose(10 * net.sum(-1), (end - start).sum(-1), atol=1e-9)


@pytest.mark.parametrize("said", [None, True, False])
def test_net_totals_that_may_hold_the_moves_between_regions_are_asked_about(said):
    keys = {"net": TRUE.yearly(TRUE.net)} | ({} if said is None else {"includes_flows": said})
    built = model([2005, 2010], 5, migration=keys)
    assert any("`includes_flows: true`" in warning for warning in built.warnings) == (said is None)


def test_a_region_whose_rows_end_is_pointed_to_recode():
    people = TRUE.population([2005, 2010], 5).query("region != 'Hills' or year < 2010")
    with pytest.raises(ms.InputError, match=r"(?s)Hills, female in 2010.*`recode`"):
        model(population=people)


@pytest.mark.parametrize("deaths_by_age", [True, False])
def test_deaths_come_back_where_the_country_splits_a_wide_open_group(deaths_by_age):
    """Germany's people over 75 were far younger than those of a life table, so the two must not be mixed."""
    germany = ms.Model(data="wpp", regions=["DEU"], start=2008, end=2009, step=1)
    people = germany.population.isel(region=0).to_series()
    deaths = people * np.exp(0.1 * (people.index.get_level_values("age") - 108))

    def to_75(values):
        rows = values.rename("value").reset_index()
        rows["age"] = [f"{age // 5 * 5}-{age // 5 * 5 + 4}" if age < 75 else "75+" for age in rows["age"]]
        return rows.groupby(["sex", "age"], as_index=False, sort=False)["value"].sum().assign(year=2008)

    counted = to_75(deaths) if deaths_by_age else to_75(deaths).groupby(["sex", "year"], as_index=False)["value"].sum()
    built = ms.Model(
        country="DEU",
        start=2008,
        end=2009,
        step=1,
        open_age=90,
        population=to_75(people),
        mortality={"deaths": counted},
    )
    # The first step's people are half a year older than those counted.
    assert ms.project(built)["deaths"].item() == pytest.approx(deaths.sum(), rel=0.03)
