"""Histories with gaps, and with years of war or pandemic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from leslie.forecasting.outliers import outliers
from leslie.forecasting.timeseries import fit_ar, fit_random_walk, fit_var
from tests.components.test_fitted_scenarios import (
    ar,
    births,
    central,
    counted,
    curve_history,
    deaths,
    drawn,
    lee_carter,
    normals,
    printed,
    schedule,
)
from tests.models import table, world

GAPS = ["year not in [2005, 2006]", "year < 2018", "year != 2018", "region != 'B' or year not in [2010, 2019]"]


def holed(values, share=0.2):
    return np.where(np.random.default_rng(9).random(values.shape) < share, np.nan, values)


@pytest.mark.parametrize("span", [1, 5])
def test_a_walk_is_recovered_across_gaps(span):
    walk = fit_random_walk(holed(np.cumsum(0.1 + normals(4000 * span)).reshape(-1, span).mean(1), 0.4), span=span)
    assert (walk.drift, walk.sd) == pytest.approx((0.1, 1), abs=0.04)


def test_no_lag_reaches_across_a_gap():
    series = holed(5 + ar([0.9, -0.4], normals(4000)))
    fit = fit_ar(series, 2)
    assert_allclose([*fit.phi, fit.sd, fit.mean], [0.9, -0.4, 1, 5], atol=0.06)
    var = fit_var(np.column_stack([series, holed(normals(4000, seed=1), 0.1)]), 2)
    assert_allclose(var.coefficients, [[[0.9, 0], [0, 0]], [[-0.4, 0], [0, 0]]], atol=0.06)
    assert_allclose(var.covariance, np.eye(2), atol=0.08)


def steady(w, length=30):
    """Death rates [year, region, sex, age] that fall by 1.8% a year up to 2019."""
    return w.mortality * 0.982 ** (np.arange(1 - length, 1) + 0.02 * normals(length, len(w.regions), 1, 1).T).T


FORECASTS = [
    {"mortality": {"model": "lee_carter"}},
    {"mortality": {"model": {"lee_carter": {"jump_off": "fitted"}, "correlation": {"regions": "fit"}}}},
    {"mortality": {"model": "li_lee"}},
    {"mortality": {"e0": {"random_walk": {"fit": "all"}, "correlation": {"regions": "fit", "sexes": "fit"}}}},
]


@pytest.mark.parametrize("kept", GAPS)
@pytest.mark.parametrize("keys", FORECASTS)
def test_mortality_keeps_its_trend_across_gaps(keys, kept):
    w = world(0, 2, 2, 5, 80)
    rates = deaths(w, steady(w))
    whole, gappy = (w.model(mortality=keys["mortality"] | {"rates": own}) for own in (rates, rates.query(kept)))
    assert_allclose(central(gappy, "e0_male"), central(whole, "e0_male"), atol=0.04)
    loses_years = keys["mortality"].get("model") == "li_lee" and "region" in kept
    assert ["B lacks 2010, 2019;" in warning for warning in gappy.warnings] == [True] * loses_years


@pytest.mark.parametrize("kind", ["lee_carter", "li_lee"])
def test_the_poisson_fit_copes_with_gaps(kind):
    w = world(0, 2, 2, 5, 80)
    tables = counted(w, steady(w))
    gappy = tables | {"deaths": tables["deaths"].query("year not in [2005, 2019]")}
    assert_allclose(
        *(central(w.model(mortality=own | {"model": kind}), "e0_male") for own in (tables, gappy)), atol=0.04
    )


def test_the_automatic_forecast_runs_on_from_the_last_year_that_it_has():
    w = world(0, 2, 2, 1, 80)
    keys = {"forecast": "auto", "fertility": {"tfr": 1.5}, "mortality": {"rates": deaths(w, steady(w)).query(GAPS[1])}}
    early, late = (central(w.model(start=start, end=2023, **keys), "e0_male")[-4:, :2] for start in (2018, 2020))
    # Only the world's trend differs, by its two more years. Two years of the region's own gains would be 0.45.
    assert_allclose(late, early, atol=0.03)


@pytest.mark.parametrize("kept", [GAPS[0], *GAPS[2:]])
def test_the_automatic_forecast_copes_with_gaps(kept):
    w = world(0, 2, 2, 5, 80)
    rates, fertility = deaths(w, steady(w)), {"rates": births(w, w.fertility[None])}
    whole, gappy = (
        w.model(forecast="auto", fertility=fertility, mortality={"rates": own}) for own in (rates, rates.query(kept))
    )
    assert_allclose(central(gappy, "e0_male"), central(whole, "e0_male"), atol=0.2)


@pytest.mark.parametrize("kept", GAPS[2:])
def test_each_law_and_curve_copes_with_gaps(kept):
    w = world(0, 2, 1, 5, 55)

    def check(kind, **keys):
        rates = births(w, curve_history(w, kind))
        whole, gappy = (w.model(fertility={"rates": own, **keys}) for own in (rates, rates.query(kept)))
        assert_allclose(central(gappy)[1:], central(whole)[1:], atol=0.08)
        if "model" in keys:
            assert_allclose(schedule(gappy, 2), schedule(whole, 2), atol=0.01)
        assert drawn(gappy, draws=32)[-1].std(-1).min() > 0

    for law in "ar1", "ar", "var", "resample":
        check("gamma", tfr={law: {"fit": "all"}, "correlation": {"regions": "fit"}})
    check("gamma", model={"gamma": {}, "correlation": {"regions": "fit"}})
    check("gaussian", model="gaussian")


def var_without(lacking, order=1):
    """A's and B's TFR of 1980 to 2019, and a model of them in which B lacks some years."""
    w, tfr = world(0, 2, 1, 1, 50), 2 + ar([0.8], 0.03 * normals(40, 2))
    tfr[-1, 0] += 0.1
    rates = births(w, tfr[..., None] * w.fertility / w.fertility.sum(1, keepdims=True))
    kept = rates.query(f"region == 'A' or year not in {list(lacking)}")
    return tfr, w.model(end=2025, fertility={"rates": kept, "tfr": {"var": {"fit": "all", "order": order}}})


def test_a_var_starts_from_each_regions_own_last_year():
    tfr, model = var_without(range(2013, 2020))
    weights = np.linalg.lstsq(np.column_stack([np.ones(32), tfr[:32]]), tfr[1:33], rcond=None)[0]
    b = tfr[32, 1]
    for a in tfr[32:-1, 0]:
        b = [1, a, b] @ weights[:, 1]
    assert_allclose(central(model)[0], [1, tfr[-1, 0], b] @ weights, rtol=1e-6)
    # A has had one year of shocks by then, and B eight.
    shocks = (tfr[1:33] - weights[0] - tfr[:32] @ weights[1:]).std(0, ddof=3)
    spread = drawn(model)[0].std(-1) / shocks
    assert spread[0] == pytest.approx(1, abs=0.15)
    assert spread[1] > 1.25


def test_a_var_keeps_a_regions_own_lag_in_the_gap_of_another():
    tfr, model = var_without([2018], order=2)
    lags = np.column_stack([np.ones(36), tfr[1:37], tfr[:36]])
    weights = np.linalg.lstsq(lags, tfr[2:38], rcond=None)[0]
    expected = [1, *tfr[-1], tfr[-2, 0], tfr[[-3, -1], 1].mean()] @ weights
    assert_allclose(central(model)[0], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("lacking", "named"),
    [(range(2013, 2020), "2013 to 2019"), (range(1980, 1995), "1980 to 1994"), ([2000, 2018], "2000, 2018")],
)
def test_a_var_names_the_years_that_it_loses(lacking, named):
    (warning,) = [warning for warning in var_without(lacking)[1].warnings if "`var`" in warning]
    assert f"loses {len(lacking)} of 40 years for the others too: B lacks {named};" in warning
    assert not any("`var`" in warning for warning in var_without([])[1].warnings)


def test_a_logistic_keeps_its_years_across_a_gap():
    w = world(0, 1, 1, 5, 55)
    tfr = 2 / (1 + np.exp(-0.2 * np.arange(-10, 20)))
    rates = births(w, tfr[:, None, None] * w.fertility / (5 * w.fertility.sum())).query("not 1995 < year < 2003")
    fit = printed(w.model(fertility={"rates": rates, "tfr": {"logistic": {"fit": "all"}}}))[0]["logistic"]
    assert_allclose([fit["ceiling"], fit["rate"], fit["midpoint"]], [2, 0.2, 2000], rtol=1e-5)


@pytest.mark.parametrize(
    ("added", "named"),
    [({19: 3}, [19]), ({18: 3, 19: 2}, [18, 19]), ({16: 3, 17: 4, 18: 2}, [16, 17, 18]), ({0: -3}, [0]), ({8: 3}, [8])],
)
def test_episodes_are_found_wherever_they_lie(added, named):
    values = 0.2 * np.arange(20) + 0.05 * normals(20)
    values[list(added)] += list(added.values())
    found = outliers(np.arange(20), values[:, None])[:, 0]
    assert np.flatnonzero(found).tolist() == named
    assert_allclose(found[named], list(added.values()), atol=0.3)


def test_a_new_level_is_no_outlier():
    assert not outliers(np.arange(20), (3.0 * (np.arange(20) > 10) + 0.05 * normals(20))[:, None]).any()


def with_pandemic(w):
    rates = steady(w)
    rates[-2:] *= 1.25
    return deaths(w, rates)


WINDOW = {"fit": [1995, 2017]}
STRUCK = [{}, {"model": {"lee_carter": WINDOW}}, {"model": "li_lee"}, {"e0": {"random_walk": WINDOW}}]


@pytest.mark.parametrize("keys", [*STRUCK, {"e0": {"random_walk": {"sd": 0.1}}}])
def test_a_pandemic_that_sets_the_jump_off_is_named(keys):
    w = world(0, 8, 2, 5, 80)
    (warning,) = w.model(mortality={"rates": with_pandemic(w), **keys}).warnings
    assert "male) in 2018, 2019 (-" in warning and "and 11 more" in warning and "skip_years: [2018, 2019]" in warning
    assert not w.model(mortality={"rates": deaths(w, steady(w)), **keys}).warnings


def test_the_automatic_forecast_lets_a_pandemic_pass_and_says_so():
    w, keys = world(0, 8, 2, 5, 80), {"forecast": "auto", "fertility": {"tfr": 1.5}, "migration": "none"}
    struck, spared = (w.model(mortality={"rates": own}, **keys) for own in (with_pandemic(w), deaths(w, steady(w))))
    assert_allclose(central(struck, "e0_male"), central(spared, "e0_male"), atol=0.3)
    assert ["passing crisis" in warning for warning in struck.warnings] == [True]
    assert not spared.warnings


@pytest.mark.parametrize("keys", [{"e0": 80}, {"model": {"lee_carter": WINDOW | {"jump_off": "fitted"}}}])
def test_a_pandemic_that_sets_nothing_is_let_pass(keys):
    w = world(0, 1, 2, 5, 80)
    assert not w.model(mortality={"rates": with_pandemic(w), **keys}).warnings


def test_a_last_year_of_births_is_named():
    w = world(0, 2, 1, 5, 55)
    rates = w.fertility * (1 + 0.01 * normals(15, 2, 1))
    rates[-1, 1] *= 0.7
    (warning,) = w.model(fertility={"rates": births(w, rates)}).warnings
    assert "the TFR lies unusually far from its trend for B in 2019" in warning


@pytest.mark.parametrize("length", [8, 20])
def test_chance_in_many_small_areas_is_no_alarm(length):
    w, random = world(0, 1, 2, 5, 80), np.random.default_rng(0)
    cells = {"region": [f"R{at}" for at in range(200)], "sex": w.sexes, "age": w.ages}
    people = w.people * np.geomspace(0.01, 0.5, 200)[:, None, None]
    dead, years = random.poisson(people * steady(w, length)), range(2020 - length, 2020)
    tables = {"deaths": table(dead, year=years, **cells), "exposure": table(people, year=years, **cells)}
    fertility = table(w.fertility[0], age=w.ages).query("15 <= age < 50")
    model = w.model(population=table(people, **cells), fertility={"rates": fertility}, mortality=tables)
    assert not [warning for warning in model.warnings if "skip_years" in warning]


def test_interpolated_rates_are_warned_of():
    def model(**mortality):
        return ms.Model(data="wpp", regions=["DEU"], start=2015, end=2060, mortality=mortality)

    for kind in "lee_carter", "li_lee":
        fitted = model(model={kind: {"fit": [1970, 2015]}})
        assert "DEU are interpolated" in fitted.warnings[0]
        # Fitted as if each year were observed, this interval is 0.5 wide; on West Germany's observed rates, 3.4.
        assert 1 < np.ptp(np.quantile(drawn(fitted, "e0_female", 256)[-1, 0], [0.025, 0.975])) < 3.4
    assert "too small" in model(model={"lee_carter": {"fit": [2000, 2014]}}).warnings[0]
    assert "too small" in model(e0={"random_walk": {"fit": [1970, 2014]}}).warnings[0]
    assert not model(e0={"random_walk": {"fit": [1970, 2014], "sd": 0.2}}).warnings
    assert not model(e0=85, model="lee_carter").warnings
    w, rates, _ = lee_carter()
    assert not w.model(mortality={"rates": deaths(w, rates), "model": "lee_carter"}).warnings
