"""Drivers against the moments of their laws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import multistate as ms
from leslie.forecasting.series import piecewise_uniform
from tests.models import START, by_year, world

DRAWS = 4000  # the sd is then known to 1.1%, and a correlation to 0.016


def tfr_draws(driver, step=1, years=10, regions=1, **keys):
    """[year, region, draw]."""
    model = world(0, regions, 1, step, 50).model(end=START + years, fertility={"tfr": driver}, **keys)
    return ms.simulate(model, DRAWS, 1, keep="none")["tfr"].to_numpy()


def central_tfr(driver, step=1, **keys):
    w = world(0, 2, 1, step, 50)
    return ms.project(w.model(end=START + 10, fertility={"tfr": driver}, **keys))["tfr"].to_numpy()


def test_a_path_is_linear_between_its_years_and_flat_outside():
    path = {"path": {2026: 2.0, 2022: 1.6}}
    assert_allclose(central_tfr(path)[:, 0], [1.6, 1.6, 1.6, 1.7, 1.8, 1.9, 2, 2, 2, 2, 2])
    assert_allclose(central_tfr(path, 5)[:, 0], [1.66, 1.98, 2])
    assert_allclose(central_tfr(path, 5, population_date="end")[:, 0], [1.6, 1.72, 2])


def test_relative_phased_in_and_undriven():
    own = world(0, 2, 1, 1, 50).fertility.sum(1)
    tfr = central_tfr({"by_region": {"B": 1.5}, "relative": True, "phase_in": [2022, 2027]})
    assert_allclose(tfr / own, np.transpose([[1] * 11, [1, 1, 1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.5, 1.5, 1.5]]))


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("date", ["start", "end"])
def test_a_walk_starts_at_the_tables_level_and_drifts_per_year(step, date):
    w = world(0, 2, 1, step, 50)
    rates = by_year(w.mothers(w.fertility), {2000: 3, 2010: 1, 2027: 2})
    walk = {"random_walk": {"sd": 0.1, "drift": 0.02}}
    result = ms.project(w.model(end=2030, population_date=date, fertility={"rates": rates, "tfr": walk}))
    assert_allclose(result["tfr"][0], step * w.fertility.sum(1))
    assert_allclose(result["tfr"][-1] - result["tfr"][-2], 0.02 * step)


def test_random_walk():
    tfr = tfr_draws({"random_walk": {"start": 2, "sd": 0.05, "drift": -0.02, "since": 2016}})[:, 0]
    years = np.arange(4, 15)
    assert_allclose(tfr.mean(1), 2 - 0.02 * years, atol=0.01)
    assert_allclose(tfr.std(1), 0.05 * np.sqrt(years), rtol=0.04)
    assert abs(np.corrcoef(np.diff(tfr, axis=0))[0, 1]) < 0.05


def test_ar1():
    tfr, t = tfr_draws({"ar1": {"start": 1.5, "mean": 2, "phi": 0.7, "sd": 0.1}})[:, 0], np.arange(11)
    assert_allclose(tfr.mean(1), 2 - 0.5 * 0.7**t, atol=0.01)
    assert_allclose(tfr.std(1), 0.1 * np.sqrt((1 - 0.49**t) / (1 - 0.49)), rtol=0.04, atol=1e-12)
    assert np.corrcoef(tfr[-2:])[0, 1] == pytest.approx(0.7, abs=0.03)


@pytest.mark.parametrize(
    "law", [{"random_walk": {"start": 2, "sd": 0.05}}, {"ar1": {"start": 2, "mean": 3, "phi": 0.7, "sd": 0.1}}]
)
def test_a_five_year_step_gets_the_mean_of_the_same_yearly_draws(law):
    assert_allclose(tfr_draws(law, 5)[:2, 0], tfr_draws(law, 1)[:10, 0].reshape(2, 5, -1).mean(1))


def test_two_piece_uniform_is_drawn_anew_at_each_step():
    law = {"two_piece_uniform": {"low": 1.2, "median": 1.45, "high": 1.6}}
    tfr = tfr_draws(law, 5)[:, 0]
    assert stats.kstest(tfr.ravel(), lambda x: np.interp(x, [1.2, 1.45, 1.6], [0, 0.5, 1])).pvalue > 0.01
    assert abs(np.corrcoef(tfr)[0, 1]) < 0.05
    assert_allclose(central_tfr(law), 1.45)


def test_a_bound_on_the_change_is_the_same_as_drawing_again():
    random, knots, levels = np.random.default_rng(0), np.array([1.2, 1.45, 1.6]), np.array([0, 0.5, 1])
    drawn = piecewise_uniform(knots[:, None], levels, random.normal(size=(2, DRAWS)), np.array(0.1))
    tries = np.interp(random.random((DRAWS, 200)), levels, knots)
    accepted = tries[np.arange(DRAWS), (np.abs(tries - drawn[0][:, None]) < 0.1).argmax(1)]
    assert stats.ks_2samp(drawn[1] - drawn[0], accepted - drawn[0]).pvalue > 0.01
    for bound in 0, 0.1:
        tfr = tfr_draws({"two_piece_uniform": {"low": 1.2, "median": 1.45, "high": 1.6, "max_change": bound}}, 5)
        assert np.abs(np.diff(tfr, axis=0)).max() == pytest.approx(bound, abs=1e-3)


def test_bounds_mirror_and_limits_warn():
    walk = {"random_walk": {"start": 0.5, "sd": 0.2}}
    with pytest.warns(ms.ProjectionWarning, match="fertility.tfr passed 0 and was held there"):
        held = tfr_draws(walk, 5)
    assert held.min() == 0
    free = np.random.default_rng(0).normal(0.2, 0.2 * 10**0.5, DRAWS)  # the reflection principle
    assert stats.ks_2samp(tfr_draws(walk | {"bounds": [0.3, 9]})[-1, 0], 0.3 + np.abs(free)).pvalue > 0.01


@pytest.mark.parametrize("scheme", ["standard", "rogers"])
@pytest.mark.parametrize("step", [1, 5])
def test_targets_are_met_in_the_matrix(step, scheme):
    w = world(1, 1, 2, step, 85)
    targets = {"fertility": {"tfr": 1.7, "mean_age": 33}, "mortality": {"e0": {"by_sex": {"female": 88, "male": 61}}}}
    model, size = w.model(scheme=scheme, **targets), len(w.ages)
    rates = model._central(None)[0].fertility
    rates = rates.schedule[0, :, 0] * rates.level[0, 0]
    assert step * rates.sum() == pytest.approx(1.7, rel=1e-12)
    assert np.average(w.ages + step / 2, weights=rates) == pytest.approx(33, abs=1e-9)
    parts = model._blocks(None)
    for s, e0 in enumerate([88, 61]):  # the stationary population of one birth a year
        newborn = step * parts.survival[0, s, 0] * np.eye(2 * size)[s * size]
        assert np.linalg.solve(np.eye(2 * size) - parts.survivors, newborn).sum() == pytest.approx(e0, abs=1e-8)


MATRIX = [[1, 0.8, -0.3], [0.8, 1, 0.1], [-0.3, 0.1, 1]]


@pytest.mark.parametrize("asked", [-0.5, 0, 0.6, MATRIX])
@pytest.mark.parametrize("law", ["random_walk", "ar1", "two_piece_uniform"])
def test_measured_correlation_between_regions(law, asked):
    laws = {
        "random_walk": {"sd": 0.03},
        "ar1": {"phi": 0.5, "sd": 0.1},
        "two_piece_uniform": {"low": 1, "median": 1.2, "high": 3},
    }
    tfr = tfr_draws({law: laws[law], "correlation": {"regions": asked}}, 5, 5, regions=3)[-1]
    scores = stats.norm.ppf((stats.rankdata(tfr, axis=1) - 0.5) / DRAWS)  # the copula's own normal numbers
    assert_allclose(np.corrcoef(scores), np.where(np.eye(3), 1, asked), atol=0.05)


def test_measured_correlation_between_sexes_and_regions():
    e0 = {"random_walk": {"sd": 0.3}, "correlation": {"regions": 0.5, "sexes": 0.8}}
    result = ms.simulate(world(regions=2).model(1, mortality={"e0": e0}), DRAWS, 1)
    draws = np.concatenate([result["e0_female"][-1], result["e0_male"][-1]])
    assert_allclose(np.corrcoef(draws), np.kron([[1, 0.8], [0.8, 1]], [[1, 0.5], [0.5, 1]]), atol=0.05)
    assert_allclose(draws.std(1), 0.3 * np.sqrt(5 + (16 + 9 + 4 + 1) / 25), rtol=0.04)  # the mean of years 5 to 9


@pytest.mark.parametrize("asked", [1, [[1] * 3] * 3])
def test_a_correlation_of_exactly_one(asked):
    tfr = tfr_draws({"random_walk": {"start": 2, "sd": 0.05}, "correlation": {"regions": asked}}, 5, regions=3)
    assert_allclose(tfr, tfr[:, [0, 0, 0]], rtol=1e-12)
    assert tfr[0, 0].std() == pytest.approx(0.05 * np.sqrt(30 / 25), rel=0.04)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "smallest eigenvalue"),
        ([[1, 0.5, 0], [0, 1, 0], [0, 0, 1]], "not symmetric"),
        (np.eye(3) / 2, "diagonal is not 1"),
        (np.eye(2), "not 3 by 3"),
        (-0.6, "cannot all be correlated"),
    ],
)
def test_an_impossible_correlation_is_refused(asked, message):
    with pytest.raises(ms.InputError, match=message):
        world().model(fertility={"tfr": {"random_walk": {"sd": 0.05}, "correlation": {"regions": asked}}})


def test_the_national_interval_widens_with_the_correlation():
    widths, regional = [], []
    for asked in 0, 0.3, 0.7, 1:
        model = world(regions=4).model(
            6, fertility={"tfr": {"random_walk": {"sd": 0.03}, "correlation": {"regions": asked}}}
        )
        people = ms.simulate(model, 2000, 1, keep="none")["indicators"].sel(indicator="population")[-1].to_numpy()
        widths.append(np.ptp(np.quantile(people[-1], [0.1, 0.9])))
        regional.append(people[:-1].std(1))
    assert (np.diff(widths) > 0).all()
    assert widths[-1] / widths[0] == pytest.approx(regional[0].sum() / np.linalg.norm(regional[0]), rel=0.08)
    assert_allclose(regional[-1], regional[0], rtol=0.08)
