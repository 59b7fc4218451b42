"""Splitting and pooling of ages, and the agreement of one-year and five-year steps on the same figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from leslie.rates import ages, lifetable
from leslie.rates.schedules import mean_age, tilt
from tests.models import FLOW_KINDS, START, table, world

FIVE, SINGLE = ages.even_edges(5, 90), ages.even_edges(1, 90)
GROUPS = [
    FIVE,
    np.r_[0, 1, FIVE[1:]],
    np.array([0, 18, 25, 30, 50, 65, np.inf]),
    np.arange(15.0, 51, 5),
    np.array([20.0, 30]),
]


@pytest.mark.parametrize("edges", GROUPS)
@pytest.mark.parametrize("signed", [False, True])
def test_split_counts_keep_each_groups_total_and_sign(edges, signed):
    random, shape = np.random.default_rng(0), (200, len(edges) - 1)
    counts = random.lognormal(5, 2, shape) * random.choice([0, 1, 1, -1 if signed else 1], shape)
    singles = ages.single_ages(counts, edges)
    assert_allclose(singles.sum(1), counts.sum(1), rtol=1e-10, atol=1e-8)
    for group, (low, high) in enumerate(zip(edges, np.minimum(edges[1:], ages.OLDEST))):
        own = singles[:, int(low) : int(high)]
        assert_allclose(np.abs(own).sum(1), np.abs(counts[:, group]), rtol=1e-10, atol=1e-8)


def test_a_smooth_population_is_recovered_from_five_year_groups():
    singles = 1000 * np.exp(-((np.arange(91) / 70) ** 3))
    pooled = ages.regroup(singles, SINGLE, FIVE)
    assert_allclose(pooled, np.r_[singles[:90].reshape(-1, 5).sum(1), singles[90]])
    assert_allclose(ages.regroup(pooled, FIVE, SINGLE), singles, rtol=0.002)


@pytest.mark.parametrize("edges", [np.arange(15.0, 51, 5), np.arange(12.0, 56), np.array([15.0, 18, 25, 40, 47])])
@pytest.mark.parametrize("width", [1, 5])
def test_regrouped_rates_keep_the_tfr(edges, width):
    rates = np.random.default_rng(1).uniform(0, 0.2, (20, len(edges) - 1))
    regrouped = ages.regroup_rates(rates, edges, ages.even_edges(width, 90))
    assert_allclose(width * regrouped.sum(1), rates @ np.diff(edges), rtol=1e-12)
    assert regrouped.min() >= 0


@pytest.mark.parametrize("width", [1, 5])
def test_tilting_meets_any_mean_age_and_keeps_the_sum(width):
    w = world(step=width)
    centres, target = (
        w.ages + width / 2,
        np.broadcast_to(np.linspace(15.01 + width / 2, 49.99 - width / 2, 50), (3, 50)),
    )
    tilted = tilt(w.fertility[..., None], centres, target).transpose(0, 2, 1)
    assert_allclose(mean_age(tilted, centres), target, rtol=0, atol=1e-9)
    assert_allclose(tilted.sum(2) / w.fertility.sum(1, keepdims=True), 1, rtol=1e-12)


def sections(w, kind):
    """The keys of a scenario that has one kind of table."""
    life = lifetable.life_table(w.mortality, w.ages)
    if kind in FLOW_KINDS:
        return {"flows": w.flows(kind) | ({"interval": w.step} if kind == "probabilities" else {})}
    return {
        "closed": {},
        "births": {"fertility": {"births": w.mothers(w.fertility * w.people[:, 0])}},
        "deaths": {"mortality": {"deaths": w.cells(w.mortality * w.people)}},
        "q": {"mortality": {"probabilities": w.cells(life.probabilities)}},
        "net": {"migration": {"net": w.cells(w.net)}},
        "total": {"migration": {"net": table([500, -200, 0], region=w.regions)}},
        "emigration": {"migration": {"emigration_rates": w.cells(w.leaving)}},
    }[kind]


@pytest.mark.parametrize("kind", ["closed", "births", "deaths", "q", "net", "total", "emigration", *FLOW_KINDS])
@pytest.mark.parametrize("width", [1, 5])
def test_steps_of_one_and_five_years_agree(width, kind):
    w = world(2, step=width)
    one, five = (ms.project(w.model(end=START + 20, step=step, **sections(w, kind))) for step in (1, 5))
    assert_allclose(one["population"][0].sum("age"), w.people.sum(2), rtol=1e-12)
    assert_allclose(five["population"][0].sum("age"), w.people.sum(2), rtol=1e-12)
    assert_allclose(one["tfr"][0], width * w.fertility.sum(1), rtol=1e-12)
    assert_allclose(five["tfr"][0], one["tfr"][0], rtol=1e-12)
    assert_allclose(five["e0_male"][0], one["e0_male"][0], atol=0.03)
    people = ages.regroup(one["population"][-1].to_numpy(), SINGLE, FIVE)
    assert_allclose(five["population"][-1].sum(["sex", "age"]), people.sum((1, 2)), rtol=0.003)
    assert_allclose(five["population"][-1, ..., :16], people[..., :16], rtol=0.02)
    net = [(result["moves_in"] - result["moves_out"] + result["external"]).sum("step") for result in (one, five)]
    assert_allclose(net[1], net[0], atol=0.02 * np.abs(net[0]).max().item() + 1e-9)


def test_person_years_at_single_ages_serve_both_steps():
    w = world(3, step=1)
    life = lifetable.life_table(w.mortality, w.ages)
    for step in 1, 5:
        result = ms.project(
            w.model(end=START + 5, step=step, mortality={"person_years": w.cells(life.person_years), "radix": 1})
        )
        assert_allclose(result["e0_male"][0], life.expectancy[:, 1, 0], rtol=1e-12)


@pytest.mark.parametrize(("step", "open_age"), [(1, 70), (5, 70), (1, 110), (5, 110)])
def test_another_open_age_keeps_totals_and_life_expectancy(step, open_age):
    w = world(4)
    own, other = ms.project(w.model()), ms.project(w.model(step=step, open_age=open_age))
    assert_allclose(other["population"][0].sum("age"), w.people.sum(2), rtol=1e-12)
    assert_allclose(other["e0_female"][0], own["e0_female"][0], atol=0.03)
