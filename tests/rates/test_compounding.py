"""Compounded moves and the rates behind shares, against scipy's matrix exponential and logarithm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm, logm

from leslie.rates import compounding
from leslie.rates.compounding import compound
from leslie.rates.embedding import hazards_of
from leslie.rates.spells import Spells, carried


def network(states, links, leaving, seed=0):
    """Places of unequal size, each of which sends movers to the large and near ones: spells, and people [K]."""
    random = np.random.default_rng(seed)
    people, places = random.lognormal(9, 1, states), random.random((states, 2))
    pull = people / (np.hypot(*(places[:, None] - places).T) + 0.02) ** 2.5 * (1 - np.eye(states))
    destinations = np.argsort(-pull)[:, :links]
    pull = np.take_along_axis(pull, destinations, 1)
    values = pull / pull.sum(1, keepdims=True) * leaving * random.uniform(0.5, 1.5, (states, 1))
    return Spells(np.repeat(np.arange(states), links), destinations.ravel(), values.reshape(-1, 1, 1), states), people


def generator(origins, destinations, values, states):
    matrix = np.zeros((states, states))
    matrix[origins, destinations] = values
    return matrix - np.diag(matrix.sum(1))


def matrices(spells, people, steps):
    """The compounded matrix, the exact one, and what `compound` found."""
    found = compound(spells, people[None, :, None, None], steps)
    origins, destinations, values = found.links[0]
    ours = np.eye(spells.states) + generator(origins, destinations, values.ravel(), spells.states)
    return ours, expm(generator(spells.origins, spells.destinations, spells.values.ravel(), spells.states)), found


def largest_error(ours, exact, people, steps):
    used, right = (people @ np.linalg.matrix_power(matrix, steps) for matrix in (ours, exact))
    return np.abs((used - right) / np.maximum(right, people)).max()


@pytest.mark.parametrize(("states", "links"), [(2, 1), (6, 2), (7, 2), (40, 3), (60, 20)])
@pytest.mark.parametrize("leaving", [0.3, 60])
def test_small_or_dense_networks_are_exact(states, links, leaving):
    spells, people = network(states, links, leaving)
    ours, exact, _ = matrices(spells, people, 10)
    assert_allclose(ours, exact, atol=1e-11)
    assert_allclose(carried(spells, people[:, None, None]).ravel(), people @ exact, rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize(("links", "leaving", "steps"), [(3, 0.05, 50), (3, 0.4, 10), (12, 0.05, 50), (12, 0.25, 10)])
def test_large_networks_stay_sparse_and_keep_their_leavers_and_their_people(links, leaving, steps):
    spells, people = network(300, links, leaving)
    ours, exact, found = matrices(spells, people, steps)
    assert (ours >= 0).all() and (ours > 0).mean() < 0.25
    assert_allclose(1 - ours.diagonal(), 1 - exact.diagonal(), rtol=1e-3)
    assert largest_error(ours, exact, people, steps) <= np.abs(found.error).max() + 1e-9 < 0.01


def test_the_error_is_known_where_not_enough_pairs_can_be_kept(monkeypatch):
    monkeypatch.setattr(compounding, "MOST_PAIRS", 0)
    spells, people = network(300, 12, 0.5)
    ours, exact, found = matrices(spells, people, 10)
    assert 0.01 < largest_error(ours, exact, people, 10) <= np.abs(found.error).max() + 1e-9


@pytest.mark.parametrize("states", [3, 30, 100])
def test_another_network_changes_nothing(states):
    (own, people), (other, others) = network(states, 2, 0.3), network(200, 4, 0.8, seed=1)
    both = Spells(
        np.r_[own.origins, other.origins + states],
        np.r_[own.destinations, other.destinations + states],
        np.concatenate([own.values, other.values]),
        states + 200,
    )
    together = matrices(both, np.r_[people, others], 10)[0]
    assert_allclose(together[:states, :states], matrices(own, people, 10)[0], atol=1e-12)


@pytest.mark.parametrize("states", [3, 10])
def test_years_are_chained_in_order_and_weighted_by_the_origins_people(states):
    random, links = np.random.default_rng(0), network(states, 2, 1)[0]
    hazards, people = random.uniform(0, 0.4, (2 * states, 1, 12)), random.uniform(1, 9, (states, 1, 16))
    spells = Spells(links.origins, links.destinations, hazards, states, ages=5, count=5)
    origins, destinations, values = compound(spells, people[None], 1).links[0]
    years = [expm(generator(links.origins, links.destinations, hazards[:, 0, at], states)) for at in range(12)]
    for cohort, starts in enumerate([range(5), range(5, 10), range(10, 15), [15]]):
        ended = 0
        for start in starts:
            passage = np.diag(people[:, 0, start])
            for year in range(max(start - 4, 0), start + 1):
                passage = passage @ years[min(year, 11)]
            ended = ended + passage
        assert_allclose(values[:, 0, cohort], (ended / ended.sum(1, keepdims=True))[origins, destinations])


@pytest.mark.parametrize("states", [2, 5, 12])
def test_the_rates_behind_shares_are_the_matrix_logarithm(states):
    spells, people = network(states, states - 1, 0.5)
    shares = expm(generator(spells.origins, spells.destinations, spells.values.ravel(), states))
    ends = spells.origins, spells.destinations
    census = Spells(*ends, shares[ends][:, None, None], states, are_shares=True)
    assert_allclose(hazards_of(census, people[:, None, None], 6).ravel(), logm(shares)[ends], rtol=1e-3, atol=1e-6)


def test_shares_without_a_logarithm_get_rates_that_give_each_state_its_gain():
    spells, people = network(80, 3, 0.1)
    shares = np.eye(80) + generator(spells.origins, spells.destinations, spells.values.ravel(), 80)
    assert (logm(shares) - np.diag(logm(shares).diagonal())).min() < -1e-3
    census = Spells(spells.origins, spells.destinations, spells.values, 80, are_shares=True)
    hazards = hazards_of(census, people[:, None, None], 6).ravel()
    exact = expm(generator(spells.origins, spells.destinations, hazards, 80))
    assert (hazards > 0).all()
    assert max(largest_error(exact, shares, people, steps) for steps in range(1, 7)) < 0.01
