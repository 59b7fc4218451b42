"""Model schedules of fertility, and forecasts of their parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from leslie import FitError, fit_curve, fit_fertility
from leslie.rates import curves

AGES, FINE = np.arange(10.5, 55), np.linspace(0, 100, 20001)
SHAPES = {
    "gaussian": (28.5, 5.2),
    "gamma": (27.0, 5.5),
    "beta": (29.0, 5.8),
    "coale_trussell": (16.0, 0.9, 1.2),
    "spline": (14.0, 29.0, 36.0),
    "free_spline": (0.4, 30.5, 36.0),
}


def schedule(kind, shape, level=1.6):
    return level * curves.FAMILIES[kind].density(AGES, *np.asarray(shape, float))


def test_schmertmanns_netherlands():
    knots, theta, last = curves.spline_terms(15.6, 32.4, 36.6)
    assert_allclose(theta, [0.00533, -0.01609, -0.03018, 0.05039, -0.00840], atol=1e-4)
    assert_allclose([*knots, last], [15.6, 15.6 + 0.67 * 16.8, 32.4, 34.5, 42.9, 49.2])


@pytest.mark.parametrize(
    ("onset", "peak", "half", "last"), [(15, 25, 35, 50), (15, 22, 26, 38), (12, 36, 48, 52), (14, 30, 37, 50)]
)
def test_the_spline_meets_its_conditions(onset, peak, half, last):
    knots, theta, end = curves.spline_terms(onset, peak, half)
    beyond = np.maximum(np.array([[peak], [half], [last]]) - knots, 0)
    assert end == pytest.approx(last)
    assert knots[1] == pytest.approx(onset + min(0.75, 0.25 + 0.025 * (peak - onset)) * (peak - onset))
    assert_allclose(beyond**2 @ theta, [1, 0.5, 0], atol=1e-12)
    assert_allclose(beyond[::2] @ theta, 0, atol=1e-12)
    assert not curves.spline(np.array([onset - 1, onset, last, last + 1]), onset, peak, half).any()


def test_coale_trussell_is_its_tables_times_the_integral_of_its_density():
    natural = """.175 .225 .275 .325 .375 .421 .46 .475 .477 .475 .47 .465 .46 .455 .449 .442 .435 .428 .42
        .41 .4 .389 .375 .36 .343 .325 .305 .28 .247 .207 .167 .126 .087 .055 .035 .021 .011 .003"""
    control = """0 0 0 0 0 0 0 0 .004 .03 .06 .1 .15 .2 .25 .31 .37 .44 .52 .6 .68 .76 .83 .9 .97 1.04 1.11
        1.18 1.25 1.32 1.39 1.46 1.53 1.59 1.64 1.67 1.69 1.7"""
    ages, u = np.arange(12.5, 50), (FINE - 15 - 6.06 * 0.8) / 0.8
    married = cumulative_trapezoid(0.19465 / 0.8 * np.exp(-0.174 * u - np.exp(-0.2881 * u)), FINE, initial=0)
    expected = np.interp(ages, FINE, married) * np.array(natural.split(), float)
    expected *= np.exp(-1.3 * np.array(control.split(), float))
    assert_allclose(curves.coale_trussell(ages, 15, 0.8, 1.3), expected / expected.sum(), rtol=1e-4, atol=1e-8)


@pytest.mark.parametrize("kind", SHAPES)
def test_each_curve_is_a_density(kind):
    density = curves.FAMILIES[kind].density(FINE, *np.array(SHAPES[kind]))
    assert density.min() >= 0 and density.sum() * 0.005 == pytest.approx(1, abs=1e-3)
    if len(SHAPES[kind]) == 2:
        mean = np.average(FINE, weights=density)
        assert_allclose([mean, np.average((FINE - mean) ** 2, weights=density) ** 0.5], SHAPES[kind], rtol=1e-4)


@pytest.mark.parametrize("width", [1, 5])
@pytest.mark.parametrize("kind", SHAPES)
def test_each_fit_recovers_its_parameters(kind, width):
    rates, ages = (values.reshape(-1, width).mean(1) for values in (schedule(kind, SHAPES[kind]), AGES))
    fit = fit_curve(kind, rates, ages)
    assert_allclose(list(fit.parameters.values()), [1.6, *SHAPES[kind]], rtol=1e-4)
    assert_allclose(fit.rates(ages), rates, atol=1e-6)
    births = np.random.default_rng(1).poisson(rates * width * 1e6)
    assert_allclose(fit_curve(kind, births / width / 1e6, ages).shape, SHAPES[kind], rtol=0.03)


def test_weights_multiply_the_squared_errors():
    rates, weights = schedule("gamma", (27, 5.5)), np.where((AGES > 25) & (AGES < 35), 4, 1)
    fits = [fit_curve("gaussian", rates, AGES, given) for given in (weights, weights**0.5, weights**2, None)]
    assert np.argmin([weights @ (fit.rates(AGES) - rates) ** 2 for fit in fits]) == 0


def test_a_splines_peak_and_half_are_held():
    held = curves.FAMILIES["free_spline"].bounded(np.array([[0.5] * 3, [18, 43, 30], [30, 41, 52]]))
    assert_allclose(held[1:], [[20, 40, 30], [30, 42, 49]])


@pytest.mark.parametrize(
    ("rates", "ages", "cause"),
    [
        (np.where(AGES == 25.5, 0.1, 0), AGES, "births in more than 2"),
        (np.full(45, 0.1), AGES + 60, "births in more than 2"),
        (np.where(AGES == 25.5, np.nan, 0.1), AGES, "missing or negative"),
        (np.where(AGES == 25.5, -0.1, 0.1), AGES, "missing or negative"),
        ([0.01, 0.1, 0.1, 0.02], [17.5, 22.5, 30, 40], "rise evenly"),
    ],
)
def test_a_schedule_that_cannot_be_fitted(rates, ages, cause):
    with pytest.raises(FitError, match=cause):
        fit_curve("gamma", rates, ages)


def test_the_gaussian_model_recovers_its_three_processes():
    rng, years = np.random.default_rng(2), np.arange(1900, 2050)
    level = 2 + np.cumsum(rng.normal(0, 0.04, 150))
    mean = 31 / (1 + np.exp(-0.03 * (years - 1860))) + rng.normal(0, 0.05, 150)
    spread = [4.5]
    for t in range(149):
        spread.append(0.4 * level[t] + 0.04 * mean[t] + 0.6 * spread[t] + rng.normal(0, 0.01))
    model = fit_fertility("gaussian", years, [schedule("gaussian", s, a) for a, *s in zip(level, mean, spread)], AGES)
    trend = model.mean_trend
    assert_allclose([trend.ceiling, trend.rate], [31, 0.03], rtol=0.02)
    assert_allclose([model.level.sd, trend.sd, model.var.covariance[2, 2] ** 0.5], [0.04, 0.05, 0.01], rtol=0.2)
    assert_allclose(model.var.coefficients[0, 2], [0.4, 0.04, 0.6], rtol=0.1)

    central, state = model.shapes(np.zeros((3, 2, 1)), np.full((3, 1), 1.5))[..., 0], [level[-1], mean[-1], spread[-1]]
    for year, shape in enumerate(central, 2050):
        state = [1.5, trend.trend(year), model.var.intercept[2] + model.var.coefficients[0, 2] @ state]
        assert_allclose(shape, state[1:], rtol=1e-5)
    tfr = model.simulate(16, 2000, AGES, seed=1)[-1].sum(0)
    assert tfr.mean() == pytest.approx(level[-1], abs=0.015)
    assert tfr.std() == pytest.approx(4 * model.level.sd, rel=0.05)


@pytest.mark.parametrize("kind", [kind for kind in SHAPES if kind != "gaussian"])
def test_the_other_models_recover_the_var_of_their_logarithms(kind):
    rng, logs = np.random.default_rng(3), np.zeros((40, len(SHAPES[kind])))
    for t in range(1, 40):
        logs[t] = 0.6 * logs[t - 1] + rng.normal(0, 0.01, logs.shape[1])
    shapes = np.exp(logs) * SHAPES[kind]
    model = fit_fertility(kind, np.arange(1960, 2000), [schedule(kind, shape) for shape in shapes], AGES)
    slopes = np.linalg.lstsq(np.column_stack([np.ones(39), logs[:-1]]), logs[1:])[0][1:].T
    assert_allclose(model.var.coefficients[0], slopes, atol=0.01)
    assert_allclose(np.diag(model.var.covariance) ** 0.5, 0.01, rtol=0.35)
    rates = model.simulate(20, 100, AGES, seed=1)
    assert_allclose(rates.sum(1), 1.6, rtol=0.005)
    assert_allclose(rates[-1].mean(1), schedule(kind, SHAPES[kind]), atol=0.005)


def test_a_history_that_cannot_be_fitted():
    years = np.arange(1980, 2000)
    rates = np.array([schedule("gamma", (25 + 0.1 * 1.2**t, 5)) for t in range(20)])
    for given, history, cause in [
        (years, rates, "explosive"),
        (years[:5], rates[:5], "too short"),
        (years[::-1], rates, "must rise"),
        (years[1:], rates, "one schedule each"),
        (years, rates * (years != 1983)[:, None], "in 1983, a gamma curve needs births"),
    ]:
        with pytest.raises(FitError, match=cause):
            fit_fertility("gamma", given, history, AGES)


@pytest.mark.parametrize(("mean", "spread"), [(17.0, 11.0), (27.0, 5.5), (44.0, 2.0)])
def test_gamma_and_beta_are_scipys_densities(mean, spread):
    ages, low, span = np.arange(0.25, 70), curves.FIRST, curves.LAST - curves.FIRST
    gamma = stats.gamma(((mean - low) / spread) ** 2, low, spread**2 / (mean - low))
    assert_allclose([gamma.mean(), gamma.std()], [mean, spread])
    assert_allclose(curves.gamma(ages, mean, spread), gamma.pdf(ages), rtol=1e-10)
    centre = (mean - low) / span
    size = max(centre * (1 - centre) * (span / spread) ** 2 - 1, 1)
    beta = stats.beta(centre * size, (1 - centre) * size, low, span)
    assert_allclose(curves.beta(ages, mean, spread), beta.pdf(ages), rtol=1e-10)
