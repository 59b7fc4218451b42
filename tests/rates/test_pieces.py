"""Work on long arrays gives the same in pieces and on threads as at once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from leslie import pieces
from leslie.rates import lifetable
from leslie.rates.ages import SINGLE, even_edges, regroup
from leslie.rates.splitting import standard_mortality

EDGES = np.r_[0, 1, np.arange(5, 91, 5), np.inf]


def converted():
    random = np.random.default_rng(0)
    rates = standard_mortality()[EDGES[:-1].astype(int) + 2] * random.uniform(0.7, 1.3, (9, 2, len(EDGES) - 1))
    people = random.uniform(50, 100, rates.shape)
    rates[::3, :, -2] = 0
    closed, _, thin = lifetable.close_old_ages(rates, EDGES, people)
    split = lifetable.regroup_mortality(closed, EDGES, even_edges(1, 100), np.array([False, True]), (people, EDGES))
    return closed, thin, *split, regroup(people, EDGES, SINGLE)


def test_pieces_change_only_the_rounding_and_threads_nothing(monkeypatch):
    at_once = converted()
    monkeypatch.setattr(pieces, "PIECE", 600)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    in_turn = converted()
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    for whole, alone, together in zip(at_once, in_turn, converted()):
        assert_allclose(alone, whole, rtol=1e-8, atol=1e-10)
        assert_array_equal(together, alone)


def test_threads_keep_numpys_settings_and_pass_errors_on(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        pieces.side_by_side(np.log, [np.ones(2), np.zeros(2)])


@pytest.mark.parametrize("seed", range(20))
def test_groups_are_summed_as_by_a_matrix(seed):
    random = np.random.default_rng(seed)
    edges = np.sort(random.choice(np.arange(10.0, 60), 20, replace=False))
    target = np.r_[[0.0, 5][: seed % 3], np.sort(random.choice(edges, 12, replace=False)), [70, np.inf][: seed % 4]]
    counts = random.normal(size=(3, 19))
    within = (edges[:-1, None] >= target[:-1]) & (edges[:-1, None] < target[1:])
    assert_allclose(regroup(counts, edges, target), counts @ within, atol=1e-12)
