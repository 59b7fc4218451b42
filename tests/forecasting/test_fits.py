"""Each fit recovers known parameters from simulated data, and simulates with the moments of theory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_lyapunov
from scipy.signal import lfilter
from scipy.special import expit, logit

from leslie import FitError, fit_ar, fit_correlation, fit_lee_carter, fit_li_lee, fit_logistic, fit_random_walk, fit_var
from leslie.forecasting.correlation import equicorrelated, matrix_root
from leslie.forecasting.lee_carter import fit_lee_carters
from leslie.forecasting.series import piecewise_uniform, resampled
from leslie.forecasting.timeseries import yearly_ar1

A, B = np.linspace(-7.5, -1.5, 12), np.linspace(3, 1, 12) / 24
LINKS = {"log": (np.log, np.exp), "logit": (logit, expit)}


def noise(*shape, seed=1):
    return np.random.default_rng(seed).standard_normal(shape)


def ar(phi, sd, count, seed=1):
    return lfilter([sd], [1, *-np.array(phi)], noise(count, seed=seed))


def means(values, span):
    return values.reshape(-1, span).mean(1)


def index(years):
    k = np.cumsum(-0.3 + 0.2 * noise(years))
    return k - k.mean()


RATES = np.exp(A + np.outer(index(30), B))


@pytest.mark.parametrize("span", [1, 5])
def test_random_walk(span):
    history = means(np.cumsum(0.02 + 0.05 * noise(20_000)), span)
    walk, given = fit_random_walk(history, span=span), fit_random_walk(history, span=span, drift=0.02)
    assert_allclose([walk.drift, walk.sd, given.sd, walk.drift_sd], [0.02, 0.05, 0.05, 0.05 / 20_000**0.5], rtol=0.05)


@pytest.mark.parametrize("uncertainty", [False, True])
def test_moments_of_a_random_walk(uncertainty):
    last = fit_random_walk([0, 1, 3, 6]).simulate(9, 20_000, 1, uncertainty=uncertainty)[-1]  # drift 2, sd 1
    assert_allclose([last.mean(), last.var()], [6 + 18, 9 + uncertainty * 81 / 3], rtol=0.03)


@pytest.mark.parametrize("phi", [0.3, 0.718, 0.95])
def test_yearly_ar1_from_five_year_means(phi):
    fit = fit_ar(means(ar([phi], 2, 200_000), 5))
    assert_allclose(yearly_ar1(fit.phi[0], fit.sd, 5), [phi, 2], atol=0.06)


@pytest.mark.parametrize("mean", [None, 2e5])
@pytest.mark.parametrize("phi", [[0.718], [1.1, -0.4], [0.3, 0.2, 0.3]])
def test_autoregression(phi, mean):
    fit = fit_ar(2e5 + ar(phi, 1e4, 10_000), len(phi), mean=mean)
    assert_allclose(fit.phi, phi, atol=0.03)
    assert_allclose([fit.mean, fit.sd], [2e5, 1e4], rtol=0.02)
    assert fit.mean_sd == pytest.approx(100 / (1 - sum(phi)) if mean is None else 0, rel=0.15)


def test_moments_of_an_autoregression_around_a_fixed_mean():
    history = 5 + ar([1.1, -0.4], 1, 200)
    fit = fit_ar(history, 2, mean=4)
    (one, two), paths = fit.phi, fit.simulate(60, 20_000, 1)
    assert_allclose(paths[[0, -1]].mean(1), [4 + fit.phi @ (history[:-3:-1] - 4), 4], atol=0.06)
    stationary = (1 - two) / (1 + two) / ((1 - two) ** 2 - one**2)
    assert_allclose(paths[[0, -1]].var(1) / fit.sd**2, [1, stationary], rtol=0.04)


def test_an_uncertain_mean_adds_its_variance():
    fit = fit_ar(ar([0.5], 1, 12))
    last = fit.simulate(60, 40_000, 1, uncertainty=True)[-1]
    assert last.var() == pytest.approx(fit.sd**2 / (1 - fit.phi[0] ** 2) + fit.mean_sd**2, rel=0.025)


@pytest.mark.parametrize("order", [1, 2])
def test_vector_autoregression(order):
    lags, root = np.array([[[0.5, 0.2], [-0.1, 0.4]], [[0.2, 0], [0.15, -0.3]]])[:order], np.array([[1, 0], [0.6, 0.5]])
    history = noise(20_000, 2) @ root.T + [1, -1]
    for t in range(order, len(history)):
        history[t] += sum(matrix @ history[t - 1 - lag] for lag, matrix in enumerate(lags))
    fit = fit_var(history, order)
    assert_allclose(fit.coefficients, lags, atol=0.04)
    assert_allclose([fit.intercept, *fit.covariance], [[1, -1], *root @ root.T], atol=0.1)
    paths, companion = fit.simulate(40, 20_000, 1), np.eye(2 * order, k=-2)
    companion[:2] = np.hstack(list(fit.coefficients))
    assert_allclose(paths[0].mean(1), fit.intercept + companion[:2] @ history[::-1][:order].ravel(), atol=0.03)
    stationary = solve_discrete_lyapunov(companion, np.pad(fit.covariance, (0, 2 * order - 2)))
    assert_allclose(np.cov(paths[-1]), stationary[:2, :2], rtol=0.05)


def test_a_constant_series_stays_in_a_var():
    fit = fit_var(np.column_stack([np.full(5000, 15), 3 + ar([0.6], 1, 5000)]))
    assert_allclose([fit.intercept[1], fit.coefficients[0, 1, 1]], [1.2, 0.6], rtol=0.06)
    assert_allclose(fit.simulate(5, 3, 1)[:, 0], 15)
    growing = fit_var(np.column_stack([np.ones(20), 1.1 ** np.arange(20)]), stationary=False)
    assert growing.coefficients[0, 1, 1] == pytest.approx(1.1)


@pytest.mark.parametrize("ceiling", [None, 31])
@pytest.mark.parametrize("rate", [0.08, -0.08])
def test_logistic(rate, ceiling):
    years = np.arange(1940, 2020)
    fit = fit_logistic(years, 24 + 7 * expit(rate * (years - 1980)) + 0.03 * noise(80), floor=24, ceiling=ceiling)
    assert_allclose([fit.ceiling - 24, fit.rate, fit.midpoint - 1940], [7, rate, 40], rtol=0.01)
    assert fit.sd == pytest.approx(0.03, rel=0.2)
    first = fit.simulate(1, 10_000, 1)[0]
    assert_allclose([first.mean(), first.std()], [fit.trend(2020), fit.sd], atol=0.001)


@pytest.mark.parametrize("poisson", [False, True])
@pytest.mark.parametrize("link", LINKS)
def test_lee_carter(link, poisson):
    k = index(40)
    rates = np.random.default_rng(2).poisson(1e8 * LINKS[link][1](A + np.outer(k, B))) / 1e8
    fit = fit_lee_carter(rates, np.full(rates.shape, 1e8) if poisson else None, link=link)
    assert_allclose([fit.a, fit.b], [A, B], atol=0.002)
    assert_allclose(fit.k, k, atol=0.05)
    assert_allclose([fit.walk.drift, fit.walk.sd], [np.diff(k).mean(), np.diff(k).std(ddof=1)], rtol=0.03)
    for jump_off, start in [("observed", rates[-1]), ("fitted", fit.fitted[-1])]:
        change = LINKS[link][0](fit.simulate(25, 4000, 1, jump_off=jump_off)[-1].T) - LINKS[link][0](start)
        assert_allclose(change / fit.b, change[:, :1] / fit.b[0] * np.ones(12), rtol=1e-9)
        assert_allclose([change.mean(0), change.std(0)], np.outer([25 * fit.walk.drift, 5 * fit.walk.sd], B), rtol=0.04)


@pytest.mark.parametrize("link", LINKS)
def test_zero_deaths_in_a_small_area(link):
    true, exposure = LINKS[link][1](A + np.outer(index(40), B)), np.full((40, 12), 1000.0)
    deaths = np.random.default_rng(3).poisson(true * exposure)
    deaths[-1, 0] = 0
    assert (deaths == 0).sum() > 30
    fit = fit_lee_carter(deaths / exposure, exposure, link=link)
    assert_allclose((fit.fitted * exposure).sum(0), deaths.sum(0), rtol=0.002)
    assert np.median(np.abs(fit.fitted / true - 1)) < 0.08
    assert fit.jump_off()[0] == fit.fitted[-1, 0] and (fit.simulate(30, 50, 1) > 0).all()


def regions(years, span=1, drift=-0.3):
    """Two populations on opposite sides of a common trend; their own indices are AR(1) with phi 0.8 and sd 0.1."""
    common, own = means(np.cumsum(drift + 0.05 * noise(years)), span), means(ar([0.8], 0.1, years, seed=2), span)
    surfaces = [A + np.outer(common - common.mean(), B) + sign * np.outer(own, B[::-1]) for sign in (1, -1)]
    return np.exp(surfaces), common, own


@pytest.mark.parametrize("poisson", [False, True])
def test_li_lee_and_its_coherence(poisson):
    rates, common, own = regions(60)
    fit = fit_li_lee(rates, np.full(rates.shape, 1e8) if poisson else None)
    assert_allclose([fit.common.b, fit.own[0].b, fit.own[1].b], [B, B[::-1], B[::-1]], atol=0.002)
    pooling = np.log(np.cosh(own * B[0])).max() / B[-1]  # the mean of two rates is above their geometric mean
    assert_allclose(fit.common.k, common - common.mean(), atol=pooling)
    assert_allclose(fit.own[0].k, own - own.mean(), atol=0.01)
    paths = np.log(fit.simulate(200, 2000, 1)[[99, 199], :, -1])
    gap = paths[:, 0] - paths[:, 1]
    assert_allclose(gap.std(1), B[0] * np.sqrt((fit.sd**2 / (1 - fit.phi**2)).sum()), rtol=0.06)
    assert_allclose(gap.mean(1), 2 * B[0] * own.mean(), atol=0.003)
    assert (paths[1] - paths[0]).mean() == pytest.approx(100 * B[-1] * -0.3, rel=0.05)


@pytest.mark.parametrize("span", [1, 5])
def test_li_lee_gives_the_yearly_process(span):
    fit = fit_li_lee(regions(10_000, span, drift=0)[0], span=span)
    assert_allclose([*fit.phi, *fit.sd, fit.common.walk.sd], [0.8, 0.8, 0.1, 0.1, 0.05], rtol=0.05)


@pytest.mark.parametrize("span", [1, 5])
def test_li_lee_ends_a_divergence(span):
    apart = np.exp(np.outer(1.3 ** np.arange(30) / 2000, B))
    assert_allclose(fit_li_lee([RATES * apart, RATES / apart], span=span).phi, 0.98, atol=1e-4)


def test_shrinkage_is_sampling_variance_over_spread():
    residuals = noise(15, 6) + noise(15, 1, seed=2) * np.arange(6)
    pairs = np.triu_indices(6, 1)
    sample = np.corrcoef(residuals.T)[pairs]
    weight = ((1 - sample**2) ** 2 / 14).sum() / ((sample - sample.mean()) ** 2).sum()
    fit = fit_correlation(residuals)
    assert_allclose(fit.matrix[pairs], sample + min(weight, 1) * (sample.mean() - sample))
    assert_allclose([[fit.between(i, j) for j in range(6)] for i in range(6)], fit.matrix)


def test_correlation_when_series_outnumber_years():
    true = 0.3 + 0.4 * np.kron(np.eye(2), np.ones((40, 40))) + 0.3 * np.eye(80)
    residuals = noise(20, 80) @ matrix_root(true)
    fit = fit_correlation(residuals)
    assert 0 < fit.shrinkage < 1 and np.linalg.eigvalsh(fit.matrix)[0] > 0.01
    assert np.linalg.norm(fit.matrix - true) < np.linalg.norm(np.corrcoef(residuals.T) - true)
    assert_allclose(fit_correlation(noise(5000, 80) @ matrix_root(true)).matrix, true, atol=0.06)


@pytest.mark.parametrize("correlation", [-0.3, 0.6, 1])
def test_equal_correlations(correlation):
    drawn = equicorrelated(noise(4, 40_000), correlation, 0)
    assert_allclose(np.cov(drawn), correlation + (1 - correlation) * np.eye(4), atol=0.03)


def test_laws_from_quantiles_and_from_history():
    knots, levels = np.array([1.2, 1.35, 1.45, 1.5, 1.6]), np.array([0, 0.2, 0.5, 0.8, 1])
    drawn = piecewise_uniform(knots, levels, noise(3, 20_000), np.array(0.1))
    assert_allclose(np.quantile(drawn[0], levels), knots, atol=0.005)
    assert 0.099 < np.abs(np.diff(drawn, axis=0)).max() <= 0.1
    assert_allclose(np.bincount(resampled(np.arange(4), noise(40_000))), 10_000, rtol=0.03)


@pytest.mark.parametrize(
    ("fit", "arguments", "cause"),
    [
        (fit_random_walk, [[1, 2, 3]], "too short.*4 values, and there are 3"),
        (fit_random_walk, [[1, 2, np.nan, 4]], "missing"),
        (fit_ar, [noise(7), 2], "too short"),
        (fit_ar, [1.1 ** np.arange(20)], "explosive.*1.100"),
        (fit_ar, [[1] * 9 + [2]], "changes only in its first or last"),
        (fit_var, [noise(8, 3), 2], "too short"),
        (fit_var, [np.column_stack([1.1 ** np.arange(20), noise(20)])], "explosive"),
        (fit_var, [np.column_stack([[1] * 19 + [2], noise(20)])], "changes only in its first or last"),
        (fit_logistic, [np.arange(20), 1.1 ** np.arange(20)], "does not level off"),
        (fit_logistic, [np.arange(20), np.arange(20) - 5], "between the floor and the ceiling"),
        (fit_lee_carter, [RATES[:3]], "too short"),
        (fit_lee_carter, [RATES * (A > -7)], "0 has no logarithm.*Poisson"),
        (fit_lee_carter, [-RATES], "negative rates"),
        (fit_lee_carter, [RATES, RATES * np.nan], "missing or negative exposure"),
        (fit_lee_carter, [RATES * np.arange(30)[:, None], RATES + 100], "year without any deaths"),
        (fit_lee_carter, [RATES * (A > -2), RATES + 100], "only one age group"),
        (lambda rates: fit_lee_carter(rates, link="logit"), [RATES * 10], "no logit"),
        (fit_li_lee, [[RATES, RATES * (A > -7)]], "^in population 1, a death rate of 0"),
        (fit_correlation, [noise(3, 5)], "too short"),
        (fit_correlation, [np.column_stack([noise(7), np.full(7, 0.1)])], "never changes"),
    ],
)
def test_failures_name_their_cause(fit, arguments, cause):
    with pytest.raises(FitError, match=cause):
        fit(*arguments)


def death_rates(populations):
    """[populations, 12 years, ages]."""
    return np.exp(A + np.outer(-np.arange(12), B) + 0.02 * noise(populations, 12, len(A)))


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("gaps", [np.s_[:0], np.s_[:, [0, 4, 11]], np.s_[2, 4], np.s_[2, 11]])
def test_populations_fitted_together_get_the_fits_that_they_have_alone(gaps, link):
    rates = death_rates(5)
    rates[gaps] = np.nan
    for own, together in zip(rates, fit_lee_carters(rates, None, link=link, span=5), strict=True):
        alone = fit_lee_carter(own, link=link, span=5)
        for name in "a", "b", "k", "observed":
            assert_allclose(getattr(together, name), getattr(alone, name), rtol=0, atol=1e-13)
        for name, value in vars(alone.walk).items():
            assert_allclose(getattr(together.walk, name), value, rtol=0, atol=1e-13)


def test_the_first_population_that_cannot_be_fitted_is_named():
    rates = death_rates(1000)
    rates[700, 3, 3], rates[800, 3, 3] = 0, -1
    with pytest.raises(FitError, match="in population 700, a death rate of 0"):
        fit_lee_carters(rates, None, link="log", span=1)
