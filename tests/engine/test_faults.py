"""Numerical faults that users of other projection tools have met."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import leslie
import multistate as ms
from tests import reference
from tests.models import labels, table, world


@pytest.mark.parametrize("rate", [0.6, 2.4])
@pytest.mark.parametrize("scheme", ["standard", "rogers"])
def test_a_high_death_rate_gives_no_probability_above_one(scheme, rate):
    w = world(regions=2)
    rates = np.where(w.ages >= 80, rate, w.mortality)
    q = leslie.life_table(rates, w.ages).probabilities
    assert ((q >= 0) & (q <= 1)).all()
    for flows in None, w.flows("rates"):
        surviving = w.model(scheme=scheme, mortality={"rates": w.cells(rates)}, flows=flows)._blocks(None).survivors
        assert surviving.min() >= 0 and surviving.sum(0).max() <= 1


@pytest.mark.parametrize("step", [1, 5])
def test_zero_deaths_in_a_small_area(step):
    w = world(step=step)
    deaths = w.mortality * w.people
    deaths[0][:, (w.ages < 40) | (w.ages == 90)] = 0
    with pytest.warns(ms.ProjectionWarning, match="take the rate of all regions together"):
        model = w.model(mortality={"deaths": w.cells(deaths)})
    assert_allclose(model.matrix().diagonal(-1)[: 40 // step - 1], 1, rtol=0, atol=0)  # no hidden epsilon
    assert 70 < ms.project(model)["e0_female"][0, 0] < 95


@pytest.mark.parametrize("scheme", ["standard", "rogers"])
@pytest.mark.parametrize("step", [1, 5])
def test_a_stationary_population_stays_put(step, scheme):
    w = world(1, 1, 1, step, 70)
    rates = w.mortality[0, 0]
    lived = np.array(
        reference.person_years(rates, step, reference.separation(rates, step, False) if scheme == "standard" else None)
    )
    fertility = {"rates": w.mothers(w.fertility / (w.fertility @ lived)), "sex_ratio": 0}
    result = ms.project(w.model(30, scheme=scheme, population=w.cells(1000 * lived), fertility=fertility))
    assert_allclose(result["population"][-1, 0, 0], 1000 * lived, rtol=1e-10)
    assert_allclose(result["deaths"], 1000 * step, rtol=1e-10)


def test_a_net_outflow_beyond_a_cohort_is_booked_and_warned_of_once():
    w = world(0, 1, 1)
    closed = ms.project(w.model(1))["population"][1, 0, 0, 4].item()
    model = w.model(migration={"net": table([-10_000], age=["20-24"]), "timing": "end"})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ms.project(model)
    assert ["booked under `adjustment`" in str(warning.message) for warning in caught] == [True]
    assert result["adjustment"][0, 0] == pytest.approx(50_000 - closed)
    assert result["external"][0, 0] == -50_000 and result["population"][1, 0, 0, 4] == 0


@pytest.mark.parametrize("step", [1, 5])
def test_one_region_one_step_one_draw(step):
    model = world(regions=1, step=step).random_model(steps=1, migration=None)
    one = ms.simulate(model, 1, 2)
    assert_allclose(one["population"][..., 0], ms.simulate(model, 50, 2)["population"][..., 0], rtol=0)
    assert_allclose(one["indicators"].sel(area="Total"), one["indicators"].sel(area="A"), rtol=0)
    assert not one["population_sd"].any() and not one["external"].any()


def test_an_empty_region_fills_by_moves_and_spoils_no_total():
    w = world()
    people = w.people * np.array([1, 0, 1])[:, None, None]
    result = ms.project(w.model(population=w.cells(people), flows=w.flows("rates")))
    assert np.isfinite(result["indicators"].sel(area="Total")).all()
    assert result["population"][1, 1].sum() == pytest.approx(
        (result["moves_in"] + result["births"] - result["deaths"] - result["moves_out"])[0, 1].item()
    )


def test_ages_are_ordered_by_their_bounds():
    w = world()
    people = table(w.people, region=w.regions, sex=w.sexes, age=labels(w.ages)).sort_values("age")
    assert_allclose(w.model(population=people).population, w.people)
