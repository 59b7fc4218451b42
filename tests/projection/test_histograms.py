"""Quantiles from histograms, against numpy's from the draws."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from leslie.arrays import absent
from leslie.projection.census import census
from leslie.projection.quantiles.histograms import Histograms, merge
from leslie.projection.quantiles.ranks import read_quantiles
from leslie.projection.stages import Sums
from leslie.projection.step import batch

LEVELS = np.array([0.025, 0.1, 0.5, 0.9, 0.975])
LAWS = {
    "narrow": lambda random, shape: 1e6 + random.normal(size=shape),
    "skewed": lambda random, shape: random.lognormal(0, 0.5, shape),
    "mass at zero": lambda random, shape: np.maximum(random.gamma(2, 1, shape) - 0.6, 0),
    "mass at the top": lambda random, shape: np.minimum(random.normal(9, 1, shape), 9),
    "tiny": lambda random, shape: 1e-20 * random.random(shape),
}


def counted(draws, bins=64, room=60_000):
    """The histograms of draws [cells, D]."""
    n, histograms = batch(np.zeros((1, 1, len(draws))), draws.shape[1]), Histograms.empty(len(draws), bins, room, float)
    n[0, 0, :-1, : draws.shape[1]] = draws
    census(n, Sums(np.zeros(2, int), np.zeros(0, int), 0), absent(1), draws.shape[1], histograms)
    return histograms


def estimated(draws, bins=64, levels=LEVELS):
    """The quantiles, the share of the cells that miss the tolerance, and the estimate of that share."""
    found, sd = np.empty((len(levels), len(draws))), draws.std(1, ddof=int(draws.shape[1] > 1))
    misses = read_quantiles(counted(draws, bins), draws.shape[1], levels, sd, found)
    return found, (abs(found - np.quantile(draws, levels, axis=1)) > 0.1 * sd).any(0).mean(), misses / len(draws)


@pytest.mark.parametrize("draws", [1, 2, 20, 100, 1000])
@pytest.mark.parametrize("law", LAWS)
def test_quantiles_are_within_a_tenth_of_the_sd(law, draws):
    random = np.random.default_rng(1)
    values = LAWS[law](random, (4000, draws)) * random.uniform(1, 2, (4000, 1))
    for bins, levels in (64, LEVELS), (256, np.array([0.005, 0.01, 0.99, 0.995])):
        found, missed, foreseen = estimated(values, bins, levels)
        assert missed <= 0.01 and foreseen < 0.01
        assert (np.diff(found, axis=0) >= 0).all()


def test_few_whole_persons_a_mass_at_zero_and_no_spread_are_exact():
    random = np.random.default_rng(2)
    persons = random.poisson(10 ** random.uniform(-2, 1.3, (200, 1)), (200, 300)).astype(float)
    np.testing.assert_allclose(estimated(persons)[0], np.quantile(persons, LEVELS, axis=1), rtol=1e-12)
    assert not estimated(LAWS["mass at zero"](random, (50, 1000)))[0][0].any()
    constant = np.array([0, 1e-200, 0.1, 7, 3e9])
    assert_array_equal(estimated(np.repeat(constant[:, None], 70, 1))[0], [constant] * len(LEVELS))


def test_tails_that_are_too_heavy_are_noticed():
    _, missed, foreseen = estimated(np.random.default_rng(3).lognormal(0, 1.3, (500, 1000)))
    assert missed > 0.03 and missed / 3 < foreseen < 3 * missed


def test_a_histogram_depends_only_on_the_set_of_its_draws():
    random = np.random.default_rng(4)
    draws = np.concatenate([law(random, (20, 700)) for law in LAWS.values()])
    draws[::7, :256] = draws[::7, :1]  # more in one bin than a byte can count
    merged = Histograms.empty(len(draws), 64, 700, float)
    for first in 256, 0, 512:
        merge(merged, counted(part := draws[:, first : first + 256], room=256), part.shape[1])
    for whole, *others in zip(counted(draws), counted(np.sort(draws)), merged):
        assert_array_equal(others, [whole, whole])


def test_a_hundred_thousand_draws_overflow_no_counter():
    draws = np.random.default_rng(5).normal(size=(3, 100_000)).clip(min=[[-9], [1], [9]]) + 10
    merged, found = Histograms.empty(3, 128, 100_000, float), np.empty((5, 3))
    for half in np.split(draws, 2, axis=1):
        merge(merged, counted(half, 128), 50_000)
    read_quantiles(merged, 100_000, LEVELS, draws.std(1), found)
    assert (abs(found - np.quantile(draws, LEVELS, axis=1)) <= 0.02 * draws.std(1)).all()
