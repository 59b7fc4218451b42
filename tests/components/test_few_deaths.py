"""Regions in which chance decides at what ages anybody dies."""

import numpy as np
import pytest

import multistate as ms
from tests.models import table

AGES, SEXES, YEARS = np.arange(96), ["female", "male"], np.arange(1990, 2021)
RATES = np.r_[0.004, 2e-4 + 2.2e-5 * np.exp(0.098 * (AGES[1:-1] + 0.5)), 0.4]
SURVIVORS = np.exp(RATES / 2 - np.cumsum(RATES))


def regions(births, deaths_of, **mortality):
    """Stationary regions with so many births a year of each sex. All have the same true rates."""
    axes = {"year": YEARS, "region": list("ABCDEF")[: len(births)], "sex": SEXES, "age": AGES}
    people = np.broadcast_to(np.outer(births, SURVIVORS)[:, None], (len(YEARS), len(births), 2, len(AGES)))
    return ms.Model(
        start=2020,
        end=2022,
        population=table(people, **axes),
        fertility=table(np.full(20, 0.08), age=range(20, 40)),
        mortality={"deaths": table(deaths_of(people * RATES), **axes).query("year < 2020"), **mortality},
    )


def test_where_the_old_died_only_in_the_open_group_the_ages_below_it_borrow_their_rates():
    def deaths_of(expected):
        expected[:, 1, :, 80:-1] = 0
        return expected

    built = regions([5000, 10], deaths_of)
    large, small = ms.project(built)["e0_female"].sel(year=2020).to_numpy()
    assert small == pytest.approx(large, abs=0.05)
    assert any("all regions together" in text for text in built.warnings)


@pytest.mark.parametrize(("births", "is_erratic"), [(300, True), (300_000, False)])
def test_an_own_index_that_is_fitted_to_chance_is_warned_of(births, is_erratic):
    random, falling = np.random.default_rng(0), np.exp(-0.02 * (YEARS - 2000))[:, None, None, None]
    built = regions([births] * 6, lambda expected: random.poisson(expected * falling), model={"li_lee": {"fit": "all"}})
    assert any("fitted to chance" in text for text in built.warnings) == is_erratic
