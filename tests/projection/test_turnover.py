"""The pool and the departures of a step, against plain loops, the matrix, and whole persons."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from leslie.projection.blocks import blocks, migration_vector
from leslie.projection.elements import Departures, Moves, Pool
from leslie.projection.individual import Chance, advance_individuals
from leslie.projection.step import advance, applied_survival, batch
from leslie.projection.turnover import Gross, Tilt, Turnover, scaled_to_net
from leslie.projection.turnover_stages import add_chance, normal_scores
from multistate.drivers.streams import Streams
from tests.models import world

DRAWS = 64


def closed(step=5, regions=4):
    """A step without migration, a batch whose draws differ, and random numbers."""
    w, random = world(1, regions, step=step), np.random.default_rng(2)
    n = batch(w.people, DRAWS)
    n[:, :, :-1] *= random.uniform(0.7, 1.3, n[:, :, :-1].shape)
    return w.model()._central(None)[0], n, random


def gross(random, shape, level):
    ages = random.uniform(0.1, 1, shape)
    return Gross(
        level * random.uniform(0.2, 2, shape), ages / ages.sum((1, 2), keepdims=True), np.full(shape[0], level)
    )


def turnover(step, n, random, pooled):
    shape, years = n.shape[:3], step.mortality.width
    within = gross(random, shape, 0.03 * years) if pooled else None
    return Turnover(gross(random, shape, 0.006 * years), within, applied_survival(step)[..., 0])


@pytest.mark.parametrize("bands", [1, 4, 7, 50])
def test_the_pool_shares_out_each_cohorts_leavers(bands):
    step, n, random = closed()
    states, sexes, cohorts, _ = n.shape
    leaving, attraction = random.uniform(0, 0.7, (2, states, sexes, cohorts))
    push, pull = random.uniform(0.5, 2, (2, states, sexes, bands, DRAWS))
    stayed, moved = n.copy(), n.copy()
    advance(stayed, step)
    events = advance(moved, replace(step, pool=Pool(Departures(leaving, push), attraction, pull)))
    for s, c, d in np.ndindex(sexes, cohorts - 2, 3):
        if c:  # the newborn depend on where their mothers went
            band = c * bands // cohorts
            gone = stayed[:, s, c, d] * np.minimum(leaving[:, s, c] * push[:, s, band, d], 1)
            weights = attraction[:, s, c] * pull[:, s, band, d]
            expected = stayed[:, s, c, d] - gone + gone.sum() * weights / weights.sum()
            np.testing.assert_allclose(moved[:, s, c, d], expected, rtol=1e-12)
    np.testing.assert_allclose(events.moves_in.sum(0), events.moves_out.sum(0), rtol=1e-12)


def test_the_pool_is_the_same_beside_other_moves_that_move_nobody():
    step, n, random = closed()
    leaving, attraction = random.uniform(0, 0.7, (2, *n.shape[:3]))
    push, pull = random.uniform(0.5, 2, (2, *n.shape[:2], 4, DRAWS))
    step = replace(step, pool=Pool(Departures(leaving, push), attraction, pull))
    nobody = Moves.from_links(np.array([0]), np.array([1]), np.zeros((1, *n.shape[1:3])), len(n))
    alone, beside = advance(first := n.copy(), step), advance(second := n.copy(), replace(step, changes=nobody))
    np.testing.assert_array_equal(first[:, :, :-1], second[:, :, :-1])
    np.testing.assert_array_equal(alone.moves_in, beside.moves_in)


def test_chance_is_normal_and_is_stretched_between_ages_alone():
    shape, random = (50, 2, 10), np.random.default_rng(0)
    ranks = Streams(1, 0, DRAWS).ranks("test", shape)
    sd, lasting = random.uniform(0.1, 1, shape), np.ones((*shape, DRAWS))
    weights = random.dirichlet(np.ones(20), 50).reshape(shape)
    plain, stretched = np.empty((2, *lasting.shape))
    add_chance(lasting, sd, ranks, normal_scores(), weights, 1.0, plain)
    add_chance(lasting, sd, ranks, normal_scores(), weights, 1.2, stretched)
    normals = (plain - 1) / sd[..., None]
    assert stats.kstest(normals.ravel(), "norm").pvalue > 0.01
    assert abs(np.corrcoef(normals[..., ::2].ravel(), normals[..., 1::2].ravel())[0, 1]) < 4 / np.sqrt(normals.size / 2)
    mean = (weights[..., None] * plain).sum((1, 2), keepdims=True)
    np.testing.assert_allclose(stretched - mean, 1.2 * (plain - mean), atol=1e-12)
    np.testing.assert_array_equal(Streams(1, 32, 32).ranks("test", shape), ranks[..., 32:])


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("width", [1, 5])
def test_each_draw_gets_its_wanted_net_and_the_matrix_gives_the_same_step(pooled, width):
    step, n, random = closed(width)
    rates = width * random.uniform(-0.03, 0.03, (len(n), DRAWS))
    settled = turnover(step, n, random, pooled).settled(n, step, lambda people: rates * people)
    end, people = n.copy(), n[:, :, :-1].sum((1, 2))
    events = advance(end, settled)
    net = events.external + events.moves_in - events.moves_out
    np.testing.assert_allclose(net, rates * people, rtol=1e-9)
    np.testing.assert_allclose(end[:, :, :-1].sum((1, 2)), people + events.births - events.deaths + net, rtol=1e-12)
    assert not events.adjustment.any()
    start, parts = n[:, :, :-1, 0], blocks(settled)
    by_matrix = parts.matrix @ start.ravel() + migration_vector(parts, settled, start)
    np.testing.assert_allclose(by_matrix, end[:, :, :-1, 0].ravel(), rtol=1e-10)
    np.testing.assert_allclose(parts.survivors.sum(0), blocks(step).survivors.sum(0), rtol=1e-12)  # nobody is lost


@pytest.mark.parametrize("pooled", [False, True])
def test_a_long_exodus_empties_no_cohort(pooled):
    step, n, random = closed(1)
    usual, rates = turnover(step, n, random, pooled), np.array([-0.08, -0.02, 0.0, 0.03])[:, None]
    for _ in range(60):
        deviations = random.normal(0, 0.5, (*n.shape[:2], 10, DRAWS))
        tilt = Tilt(deviations, np.empty((2, *deviations.shape)))
        events = advance(n, usual.settled(n, step, lambda people: rates * people, tilt, exact=False))
        assert not events.shortfall.any()
    assert (n[:, :, :-1] > 0).all()


def test_whole_persons_have_the_mean_of_the_step():
    step, n, random = closed()
    n = batch(n[:, :, :-1, 0].round(), 1024)
    settled = turnover(step, n, random, True).settled(
        n, step, lambda people: np.array([[900.0], [-2000], [0], [50]]) + 0 * people
    )
    expected, drawn = n.copy(), n.copy()
    mean = advance(expected, settled)
    events = advance_individuals(drawn, settled, Chance([np.random.default_rng(seed) for seed in range(32)]))
    assert not (drawn[:, :, :-1] % 1).any()
    np.testing.assert_array_equal(events.moves_in.sum(0), events.moves_out.sum(0))
    errors = (drawn - expected)[:, :, :-1]
    assert (np.abs(errors.mean(-1)) < 4.5 * errors.std(-1) / 32).all()
    np.testing.assert_allclose(events.moves_in.mean(1), mean.moves_in[:, 0], rtol=2e-3)


def test_arrivals_and_departures_are_scaled_by_one_factor():
    arrivals, factor = scaled_to_net(np.array([100.0, 100, 0]), np.array([50.0, 50, 50]), np.array([175.0, 50, -20]))
    np.testing.assert_allclose(arrivals, [200, 100, 0])
    np.testing.assert_allclose(factor, [0.5, 1, 0.4])
