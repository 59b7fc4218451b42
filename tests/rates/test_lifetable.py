"""Life tables against a known hazard, and the compiled ones against the plain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from leslie.projection import survival
from leslie.projection.elements import COHORT, CURVED, LINEAR, Mortality
from leslie.projection.expectancy_curve import ExpectancyCurve
from leslie.rates import lifetable
from leslie.rates.ages import even_edges
from tests import reference
from tests.models import hazard, world

EDGES = {"single": even_edges(1, 100), "five": even_edges(5, 100), "abridged": np.r_[0, 1, even_edges(5, 100)[1:]]}


def exact(edges, level=1.0):
    """m, q and e0 of a multiple of the known hazard, by integration over hundredths of a year."""
    force = level * hazard(np.arange(0.005, 140, 0.01))
    alive = np.exp(-0.01 * np.r_[0, np.cumsum(force)])
    died, firsts = -np.diff(alive), (100 * edges[:-1]).astype(int)
    deaths, lived = np.add.reduceat(died, firsts), np.add.reduceat(died / force, firsts)
    return deaths / lived, deaths / alive[firsts], lived.sum()


def mortality_in(width, form):
    rates = world(step=width, open_age=100).mortality
    shape = lifetable.separation(rates, even_edges(width, 100)) if form == CURVED else np.full(rates.shape, 0.5)
    return Mortality.fixed(rates * (width if form == COHORT else 1), shape, width, form)


def engine_e0(mortality):
    return survival.life_expectancy(survival.survival_ratios(mortality), mortality.width)


@pytest.mark.parametrize("level", [0.4, 1, 4])
@pytest.mark.parametrize("groups", EDGES)
def test_life_expectancy_of_a_known_hazard(groups, level):
    """Infants die later under this hazard than Coale and Demeny's rule has it, which costs up to 0.03 years."""
    rates, _, e0 = exact(EDGES[groups], level)
    table = lifetable.life_table(rates, EDGES[groups])
    assert table.expectancy[0] == pytest.approx(e0, abs=0.03)
    assert table.deaths.sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("level", [0.4, 1, 4])
@pytest.mark.parametrize("given", EDGES)
@pytest.mark.parametrize("width", [1, 5])
def test_splitting_and_pooling_keep_life_expectancy(width, given, level):
    rates, _, e0 = exact(EDGES[given], level)
    regrouped = lifetable.regroup_mortality(rates[None, None], EDGES[given], even_edges(width, 100))
    assert engine_e0(Mortality.fixed(*regrouped, width)).item() == pytest.approx(e0, abs=0.03)


@pytest.mark.parametrize("given", ["five", "abridged"])
def test_split_rates_pool_back_and_follow_the_hazard(given):
    rates = exact(EDGES[given])[0]
    singles = lifetable.regroup_mortality(rates, EDGES[given], lifetable.SINGLE)[0]
    assert_allclose(lifetable.regroup_mortality(singles, lifetable.SINGLE, EDGES[given])[0], rates, rtol=1e-7)
    assert_allclose(singles[15:95], exact(EDGES["single"])[0][15:95], rtol=0.02)


@pytest.mark.parametrize("level", [0.4, 1, 4])
@pytest.mark.parametrize("groups", EDGES)
def test_rates_from_probabilities_give_them_back(groups, level):
    edges = EDGES[groups]
    q = exact(edges, level)[1][:-1]
    rates = lifetable.rates_from_probabilities(q, edges[:-1])
    assert_allclose(lifetable.life_table(np.r_[rates, 1], edges).probabilities[:-1], q, rtol=1e-6)


@pytest.mark.parametrize("bend", [0, 0.04])
def test_compiled_survival_is_the_exponential_at_any_rate(bend):
    z = np.r_[1e-9, np.geomspace(1e-4, 20, 500)]
    rates = np.stack([np.full_like(z, 0.01), z, np.ones_like(z), np.ones_like(z)], -1)[:, None]
    shape = np.broadcast_to([0.1, bend, 0, 0], rates.shape)
    ratios = survival.survival_ratios(Mortality.fixed(rates, shape, 1))[:, 0, :, 0]
    surviving = ratios[:, :3].prod(1) / (1 - 0.01 / 1.009) / (1 - np.exp(-1))  # L(2) = l(2) (1 - 1/e) / 1
    assert_allclose(surviving, np.exp(-z * (1 + bend * z)), rtol=1e-11)


@pytest.mark.parametrize("width", [1, 5])
def test_plain_and_compiled_life_tables_are_the_reference(width):
    rates, edges = exact(even_edges(width, 100), 2)[0], even_edges(width, 100)
    lived = reference.person_years(rates, width, reference.separation(rates, width, True))
    assert_allclose(lifetable.life_table(rates, edges, True).person_years, lived, rtol=1e-10)
    mortality = Mortality.fixed(rates[None, None], lifetable.separation(rates, edges, True)[None, None], width)
    assert_allclose(survival.survival_ratios(mortality).ravel(), reference.survival(lived, width), rtol=1e-10)


@pytest.mark.parametrize("form", [CURVED, LINEAR, COHORT])
@pytest.mark.parametrize("width", [1, 5])
def test_the_search_meets_any_life_expectancy_to_its_tolerance(width, form):
    mortality = mortality_in(width, form)
    target = np.broadcast_to(np.linspace(5, 150, 64), (3, 2, 64))
    met, missed = survival.meet_life_expectancy(mortality, np.ones(mortality.separation.shape), target)
    assert missed.max() < survival.E0_TOLERANCE
    assert_allclose(engine_e0(met), target, rtol=0, atol=1.01 * survival.E0_TOLERANCE)


@pytest.mark.parametrize("form", [CURVED, LINEAR, COHORT])
@pytest.mark.parametrize("width", [1, 5])
def test_a_shared_curve_meets_near_and_far_life_expectancies_to_the_same_tolerance(width, form):
    mortality = mortality_in(width, form)
    pattern = np.linspace(1.6, 0.4, mortality.rates.shape[2]) * np.ones(mortality.separation.shape)
    curve = ExpectancyCurve.around(mortality, pattern, np.full((3, 2, 1), 88.0))
    target = np.broadcast_to(np.r_[np.linspace(83, 93, 32), np.linspace(5, 150, 32)], (3, 2, 64))
    met, missed = curve.meet(target)
    assert missed.max() < survival.E0_TOLERANCE
    assert_allclose(engine_e0(met), target, rtol=0, atol=1.01 * survival.E0_TOLERANCE)
    np.testing.assert_array_equal(curve.meet(target[..., :32])[0].indices, met.indices[..., :32])


def test_the_search_says_by_how_much_it_misses():
    rates = world().mortality
    pattern = np.broadcast_to(np.arange(rates.shape[2]) == 0, rates.shape).astype(float)  # children alone
    mortality = Mortality.fixed(rates, lifetable.separation(rates, even_edges(5, 90)), 5)
    met, missed = survival.meet_life_expectancy(mortality, pattern, np.full((3, 2, 1), 100.0))
    assert missed.min() > 10
    assert_allclose(engine_e0(met) + missed, 100)


def test_factors_on_log_rates_and_on_logits():
    random, rates = np.random.default_rng(0), world().mortality
    shape = lifetable.separation(rates, even_edges(5, 90))
    loadings, indices = random.uniform(0, 0.2, (2, *rates.shape)), random.normal(size=(2, 3, 2, 32))
    moved = rates * np.exp(np.einsum("jksa,jks->ksa", loadings, indices[..., 9]))
    for logit, expected in (False, moved), (True, moved / (1 + moved)):
        mortality = Mortality.fixed(rates, shape, 5)._replace(loadings=loadings, indices=indices, logit=logit)
        assert_allclose(
            engine_e0(mortality)[..., 9], engine_e0(Mortality.fixed(expected, shape, 5))[..., 0], rtol=1e-12
        )


def test_thin_old_ages_are_closed_by_the_curve_that_they_follow():
    edges = even_edges(1, 110)
    curve = 1 / (1 + np.exp(-0.12 * (edges[:-1] + 0.5 - 102)))
    closed, _, thin = lifetable.close_old_ages(np.where(edges[:-1] == 101, np.nan, curve), edges)
    assert np.flatnonzero(thin).tolist() == list(range(101, 111))
    assert_allclose(closed[:-1], curve[:-1], rtol=1e-4)
