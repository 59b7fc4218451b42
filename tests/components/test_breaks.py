"""New borders and censuses in a series of populations, against a made-up country whose truth is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from leslie.rates.residuals import Interval
from leslie.rates.revisions import revised
from tests.districts import NAMES, country

TRUE = country()
FIVE_YEARLY = range(1990, 2011, 5)


def model(people, **keys):
    inferred = {"migration": {"model": "synthetic"}}
    return ms.Model(**{"country": "SWE", "start": 2010, "end": 2020, "population": people} | inferred | keys)


def growth(built):
    people = ms.project(built)["population"].sum(["sex", "age"])
    return people[-1] / people[0]


def ceded(years, share, since, donor="Farms", taker="Coast"):
    people = TRUE.population(years, 5)
    giving, taking = ((people["region"] == name) & (people["year"] >= since) for name in (donor, taker))
    moved = (share * people.loc[giving, "value"]).round().to_numpy()
    people.loc[giving, "value"] -= moved
    people.loc[taking, "value"] += moved
    return people


@pytest.mark.parametrize(("share", "since"), [(0.25, 1995), (0.25, 2005), (0.25, 2010), (0.15, 2010)])
def test_a_transfer_between_five_yearly_counts_is_not_taken_for_migration(share, since):
    built = model(ceded(FIVE_YEARLY, share, since, taker="Hills" if since < 2000 else "Coast"))
    (warning,) = built.warnings
    assert "change of territory" in warning and "`recode`" in warning
    assert warning.count(f" in {since - 5} to ") == 2 and "Farms from" in warning
    true = TRUE.at(2020).sum((1, 2)) / TRUE.at(2010).sum((1, 2))
    assert growth(built).sel(region="Farms") == pytest.approx(true[NAMES.index("Farms")], abs=0.02)


def test_a_transfer_between_two_censuses_is_found():
    (warning,) = model(ceded([2000, 2010], 0.4, 2010)).warnings
    assert "not for migration" in warning and "Farms from" in warning and "Coast from" in warning


@pytest.mark.parametrize("years", [FIVE_YEARLY, [2000, 2010]])
def test_students_and_retirees_are_no_new_territory(years):
    built = model(TRUE.population(years, 5))
    assert not built.warnings and "census" not in " ".join(built.notes["migration"])


def test_a_merger_whose_other_part_was_deleted_is_warned_of():
    people = ceded(FIVE_YEARLY, 1, 2010, "Hills", "Coast").query("region != 'Hills'")
    (warning,) = model(people, migration={"model": "synthetic", "profile": "labour"}).warnings
    assert "Coast from" in warning and "`recode`" in warning


def test_a_region_on_its_own_is_held_against_its_other_years():
    (warning,) = model(ceded(FIVE_YEARLY, 0.25, 2005).query("region == 'Farms'")).warnings
    assert "not for migration: Farms from" in warning


@pytest.mark.parametrize("since", [1995, 2010])
def test_a_census_in_five_yearly_counts_is_not_taken_for_migration(since):
    people = TRUE.population(FIVE_YEARLY, 5)
    counted = people.assign(value=(people["value"] * np.where(people["year"] >= since, 0.97, 1)).round())
    built = model(counted)
    assert f"between {since - 5} and {since}" in " ".join(built.notes["migration"])
    assert_allclose(growth(built), growth(model(people)), rtol=0.005)


def intervals(random, sizes, count, years, extra=0.0):
    """Places with `sizes` people in each of 17 cohorts, of whom 2.5% a year come and go. The last interval has
    `extra` net migrants per person."""
    people = np.asarray(sizes, float)[:, None, None] * np.ones((1, 17))
    net = np.subtract(*random.poisson(0.025 * years * people, (2, count, *people.shape))).astype(float)
    net[-1] += extra * people
    return [Interval(at * years, (at + 1) * years, own * 5 / years, people) for at, own in enumerate(net)]


AGES = 5.0 * np.arange(17)


def test_a_census_shows_among_small_places_and_a_wave_of_the_young_is_none():
    random, sizes = np.random.default_rng(0), np.geomspace(20, 2000, 30)
    assert revised(intervals(random, sizes, 4, 5, -0.03), AGES, True).tolist() == [False] * 3 + [True]
    assert not revised(intervals(random, sizes, 4, 5, np.where(AGES < 40, 0.12, 0.025)), AGES, True).any()


@pytest.mark.parametrize("places", [1, 3])
def test_chance_in_a_few_small_places_is_no_census(places):
    random = np.random.default_rng(0)
    assert not any(revised(intervals(random, [100] * places, 15, 1), AGES, True).any() for _ in range(15))
