"""Fitted drivers and models, from scenarios whose histories are simulated with known parameters."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ruamel.yaml import YAML
from scipy import signal, stats

import multistate as ms
from leslie.rates.curves import group_density
from multistate.drivers.streams import Streams
from multistate.problems import InputError
from tests.models import START, table, world

DRAWS = 2048
QUANTITIES = ("fertility.tfr", "fertility.mean_age", "mortality.e0", "migration.total", "flows.scale")
WALK = {"random_walk": {"fit": "all"}}


def normals(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def ar(phi, shocks):
    return signal.lfilter([1], [1, *-np.array(phi)], shocks, axis=0)


def years(values, span=1):
    return START - span * np.arange(len(values), 0, -1)


def births(w, rates, span=1):
    """From rates [year, region, age]."""
    return table(rates, year=years(rates, span), region=w.regions, age=w.ages).query("15 <= age < 50")


def deaths(w, rates, span=1):
    """From rates [year, region, sex, age]."""
    return table(rates, year=years(rates, span), region=w.regions, sex=w.sexes, age=w.ages)


def tfr_model(tfr, driver, step=1, span=1, horizon=10, **keys):
    """From a history of the TFR [year, region]."""
    w = world(0, tfr.shape[1], 1, step, 50)
    rates = births(w, tfr[..., None] * w.fertility / (step * w.fertility.sum(1, keepdims=True)), span)
    return w.model(end=START + horizon, fertility={"rates": rates, "tfr": driver, **keys})


def drawn(model, name="tfr", draws=DRAWS):
    """[year, region, draw]."""
    return ms.simulate(model, draws, 1, keep="none")[name].to_numpy()


def central(model, name="tfr"):
    return ms.project(model)[name].to_numpy()


def printed(model, key="fertility.tfr"):
    """The fitted laws in the model's notes."""
    notes = [note.split(": ", 1) for note in model.notes[key] if note.startswith("fitted for")]
    return [YAML(typ="safe").load(text) for _, text in notes]


def death_rates(model, period, streams=None):
    """[region, sex, age, draw]."""
    return model._plan.mortality.draw(streams or Streams())(period).evaluated()


def schedule(model, period):
    """[region, age], summing to 1."""
    rates = model._plan.fertility.draw(Streams())(period)[0][..., 0]
    return rates / rates.sum(1, keepdims=True)


def with_history(key, driver, regions=2, span=1):
    """A model in which the quantity `key` rises and levels off over 30 values."""
    w, (section, name) = world(0, regions, 1, 5, 70), key.split(".")
    rise = 0.8 + 0.2 / (1 + np.exp(-(np.arange(30) - 8) / 3))[:, None] + 0.012 * normals(30, regions)
    factor = rise[..., None, None]
    if section == "fertility":
        tilt = np.exp((rise[..., None] - 1) * (w.ages - 30) / 5)
        tables = {"rates": births(w, rise[..., None] * tilt * w.fertility, span)}
    elif section == "mortality":
        tables = {"rates": deaths(w, w.mortality / factor, span)}
    elif section == "migration":
        tables = {"net": deaths(w, w.net * factor, span)}
    else:
        tables = {
            "rates": pd.concat(w.links(w.moving * f[:, None]).assign(year=y) for y, f in zip(years(rise, span), factor))
        }
    return w.model(**{section: {**tables, name: driver}})


LAWS = {
    "random_walk": {"uncertainty": True},
    "ar1": {"uncertainty": True},
    "ar": {"order": 2},
    "var": {},
    "logistic": {},
    "resample": {"changes": True},
}


@pytest.mark.parametrize(
    ("key", "law", "span"),
    [(key, law, 1) for key in QUANTITIES for law in LAWS] + [("fertility.tfr", law, 5) for law in ("ar", "resample")],
)
def test_a_printed_fit_pastes_back(key, law, span):
    model = with_history(key, {law: {"fit": "all", **LAWS[law]}}, span=span)
    pasted = with_history(key, {"by_region": dict(zip("AB", printed(model, key), strict=True))}, span=span)
    assert_allclose(central(pasted, "population"), central(model, "population"), rtol=2e-4)
    section, name = key.split(".")
    one, other = (getattr(getattr(m._plan, section), name).values(Streams(1, 0, 64)) for m in (model, pasted))
    assert_allclose(one, other, rtol=1e-3)
    assert one[-1].std(-1).min() > 0


def test_each_history_ends_at_the_tables_present_level():
    for key in QUANTITIES:
        section, name = key.split(".")
        model = with_history(key, {"random_walk": {"fit": [1995, 2010], "drift": 0}})
        driver = getattr(getattr(model._plan, section), name)
        assert_allclose(driver.values(Streams())[..., 0], driver.base, rtol=1e-9)


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("span", [1, 5])
def test_a_walk_is_recovered_with_its_variance(step, span):
    tfr = (3 + np.cumsum(0.002 + 0.01 * normals(200 * span, 1), 0)).reshape(-1, span, 1).mean(1)
    model = tfr_model(tfr, WALK, step, span, 25)
    law = printed(model)[0]["random_walk"]
    assert law["sd"] == pytest.approx(0.01, rel=0.15)
    assert law["drift"] == pytest.approx(0.002, abs=0.03 / (200 * span) ** 0.5)
    paths = drawn(model)[: 25 // step, 0]
    last = paths[-5 // step :].mean(0)  # 2040 to 2044
    elapsed = np.arange(2040, 2045) - (2019 if span == 1 else 2017)
    assert last.mean() == pytest.approx(tfr[-1, 0] + law["drift"] * elapsed.mean(), abs=0.004)
    assert last.std() == pytest.approx(law["sd"] * np.minimum.outer(elapsed, elapsed).mean() ** 0.5, rel=0.05)


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize(("law", "span"), [("ar1", 1), ("ar1", 5), ("ar", 5), ("var", 5), ("resample", 5)])
def test_a_stationary_law_keeps_the_historys_variance(law, span, step):
    yearly = 2 + ar([0.7], 0.05 * normals(200 * span, 1))
    tfr = yearly.reshape(-1, span, 1).mean(1)
    model = tfr_model(tfr, {law: {"fit": "all"}}, step, span, 25)
    if law == "ar1":
        fit = printed(model)[0][law]
        assert (fit["phi"], fit["sd"]) == pytest.approx((0.7, 0.05), rel=0.2)
    last = drawn(model)[: 25 // step, 0][-5 // step :].mean(0)
    assert last.mean() == pytest.approx(tfr.mean(), abs=0.01)
    assert last.std() == pytest.approx(yearly.reshape(-1, 5).mean(1).std(), rel=0.15)


def test_ar_and_logistic_are_recovered():
    tfr = 2 + ar([0.9, -0.4], 0.05 * normals(250, 1))
    fit = printed(tfr_model(tfr, {"ar": {"fit": "all", "mean": 2}}))[0]["ar"]
    assert_allclose(fit["phi"], [0.9, -0.4], atol=0.12)
    given = tfr_model(tfr, {"ar": {"fit": "all", "mean": 2, "phi": [0.3, 0.2, 0.1]}})
    assert central(given)[0, 0] == pytest.approx(2 + (tfr[-3:, 0] - 2) @ [0.1, 0.2, 0.3])
    tfr = 1 + stats.logistic.cdf(np.arange(1970, START), 1995, 5)[:, None] + 0.005 * normals(50, 1)
    fit = printed(tfr_model(tfr + 0.02, {"logistic": {"fit": "all", "floor": 1.0}}))[0]["logistic"]
    assert_allclose([fit["ceiling"], fit["rate"], fit["midpoint"] - 1970], [2.02, 0.2, 25], rtol=0.08)


def test_a_var_carries_one_regions_deviation_to_the_other():
    tfr, shocks = np.zeros((250, 2)), 0.03 * normals(250, 2)
    shocks[:, 1], shocks[-1, 0] = 0.6 * shocks[:, 0] + 0.8 * shocks[:, 1], 0.1
    for t in range(1, 250):
        tfr[t] = np.array([[0.5, 0], [-0.8, 0.2]]) @ tfr[t - 1] + shocks[t]
    model = tfr_model(2 + tfr, {"var": {"fit": "all"}, "correlation": {"regions": "fit"}})
    assert_allclose(central(model)[0] - 2, np.array([[0.5, 0], [-0.8, 0.2]]) @ tfr[-1], atol=0.02)
    assert np.corrcoef(drawn(model)[0, :2])[0, 1] == pytest.approx(0.6, abs=0.1)


def test_uncertainty_adds_the_variance_of_the_drift():
    tfr = 3 + np.cumsum(0.02 * normals(21, 1), 0)
    sure, unsure = (
        drawn(tfr_model(tfr, {"random_walk": {"fit": "all", "uncertainty": u}}, horizon=19))[-1, 0]
        for u in (False, True)
    )
    assert unsure.var() / sure.var() == pytest.approx(np.exp(2 / 40) + 20 / 20, rel=0.12)


def test_resampling_and_quantile_knots():
    tfr = np.array([[1.2], [1.5], [1.4], [1.9]])
    values, counts = np.unique(drawn(tfr_model(tfr, {"resample": {"fit": "all"}})).round(6), return_counts=True)
    assert_allclose(values, np.sort(tfr[:, 0]))
    assert_allclose(counts / counts.sum(), 0.25, atol=0.02)
    assert_allclose(
        np.unique(drawn(tfr_model(tfr, {"resample": {"fit": "all", "changes": True}}))[0].round(6)), [1.8, 2.2, 2.4]
    )
    law = {"low": 1, "q20": 1.4, "median": 1.5, "q80": 1.55, "high": 2}
    assert_allclose(
        np.quantile(drawn(tfr_model(tfr, {"two_piece_uniform": law})), [0, 0.2, 0.5, 0.8, 1]),
        list(law.values()),
        atol=0.02,
    )


@pytest.mark.parametrize(("regions", "length"), [(3, 200), (30, 12)])
def test_fitted_correlation(regions, length):
    changes = 0.02 * (0.6**0.5 * normals(length, 1, seed=1) + 0.4**0.5 * normals(length, regions))
    tfr, pairs = 3 + np.cumsum(changes, 0), np.triu_indices(regions, 1)
    model = tfr_model(tfr, WALK | {"correlation": {"regions": "fit"}}, 5, horizon=5)
    observed, found = np.corrcoef(changes[1:].T)[pairs], np.corrcoef(drawn(model)[0, :regions])
    assert found[pairs].mean() == pytest.approx(observed.mean(), abs=0.04)
    assert np.linalg.eigvalsh(found).min() > 0.02


def lee_carter(link="log", length=40, regions=2, noise=0.0):
    """A world, its rates [year, region, sex, age], and their yearly change [region, sex, age] on the link's scale."""
    w = world(0, regions, 2, 5, 80)
    shocks = 0.8**0.5 * normals(length, 1, 1, seed=2) + 0.2**0.5 * normals(length, regions, 2)
    k, b = np.cumsum(-0.015 + 0.01 * shocks, 0), np.linspace(1.5, 0.5, len(w.ages))
    odds = w.mortality * np.exp((k - k[-1])[..., None] * b + noise * normals(length, *w.mortality.shape, seed=3))
    return w, odds if link == "log" else odds / (1 + odds), np.diff(k, axis=0).mean(0)[..., None] * b


def counted(w, rates, exposure=1e8):
    return {"deaths": deaths(w, rates * exposure), "exposure": deaths(w, np.full(rates.shape, exposure))}


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("method", ["svd", "poisson"])
@pytest.mark.parametrize("jump_off", ["observed", "fitted"])
def test_lee_carter_carries_on_the_trend(link, method, jump_off):
    w, rates, change = lee_carter(link)
    spec = {"link": link, "method": method, "jump_off": jump_off}
    model = w.model(mortality=counted(w, rates) | {"model": {"lee_carter": spec}})
    odds = w.mortality * np.exp(13 * change)  # 2019 to 2032
    assert_allclose(death_rates(model, 2)[..., 0], odds if link == "log" else odds / (1 + odds), rtol=2e-3)


@pytest.mark.parametrize("kind", ["lee_carter", "li_lee"])
@pytest.mark.parametrize("method", ["svd", "poisson"])
def test_a_region_whose_rates_end_early_runs_on_from_its_own_last_year(kind, method):
    w = world(0, 2, 2, 5, 80)
    change = -0.02 * np.linspace(1.5, 0.5, len(w.ages))
    tables = counted(w, w.mortality * np.exp(np.arange(-19, 1)[:, None, None, None] * change))
    tables = {name: rows[(rows["region"] == "A") | (rows["year"] <= 2014)] for name, rows in tables.items()}
    model = w.model(mortality=tables | {"model": {kind: {"method": method}}})
    assert_allclose(death_rates(model, 2)[..., 0], w.mortality * np.exp(13 * change), rtol=2e-3)  # 2019 to 2032
    assert "jump-off: observed, in 2014, 2019 (each region's last)" in model.notes["mortality.model"][0]


def test_a_region_without_deaths_among_the_old_is_named():
    w, rates, _ = lee_carter()
    rates[:, 1, 1] = 0
    with pytest.raises(InputError, match="no deaths at the oldest ages in B, male"):
        w.model(mortality={"rates": deaths(w, rates)})


def test_jump_offs_and_zero_deaths():
    w, rates, change = lee_carter()
    rates[-1, :, :, 8] *= 1.3
    observed, fitted = (
        death_rates(w.model(mortality={"rates": deaths(w, rates), "model": {"lee_carter": {"jump_off": which}}}), 0)[
            ..., 8, 0
        ]
        / (w.mortality * np.exp(3 * change))[..., 8]
        for which in ("observed", "fitted")
    )
    assert_allclose(observed, 1.3, rtol=0.02)
    assert_allclose(fitted, 1, atol=0.05)
    few = np.random.default_rng(0).poisson(lee_carter()[1] * 3000) / 3000
    assert (few[-1] == 0).any()
    found = death_rates(w.model(mortality=counted(w, few, 3000) | {"model": "lee_carter"}), 0)[..., 0]
    assert_allclose(found[few[-1] == 0], (w.mortality * np.exp(3 * change))[few[-1] == 0], rtol=0.5)
    with pytest.raises(InputError, match=r"for [AB] \(.*male\), a death rate of 0"):
        w.model(mortality={"rates": deaths(w, few), "model": "lee_carter"})


@pytest.mark.parametrize(("asked", "expected"), [(1, 1), (0, 0), ("fit", 0.8)])
def test_lee_carter_shocks(asked, expected):
    w, rates, _ = lee_carter(length=100)
    spec = {"lee_carter": {}, "correlation": {"sexes": asked, "regions": asked}}
    model = w.model(mortality={"rates": deaths(w, rates), "model": spec})
    logs = np.log(death_rates(model, 2, Streams(1, 0, DRAWS))[:, :, 8])
    assert_allclose(np.corrcoef(logs.reshape(4, -1))[0, 1:3], expected, atol=0.08)
    assert_allclose(logs.std(-1), 0.01 * 12.2**0.5, rtol=0.2)


def test_e0_is_reached_along_b_or_by_a_power():
    w, rates, change = lee_carter()
    keys = {"rates": deaths(w, rates), "e0": {"path": {2025: 75, 2030: 84}}}
    model = w.model(mortality=keys | {"model": "lee_carter"})
    assert_allclose(central(model, "e0_male")[2, :2], 84, atol=1e-3)
    along = np.log(death_rates(model, 2)[..., 0] / w.mortality) / change
    assert_allclose(along / along[..., :1], 1, rtol=1e-6)
    model = w.model(mortality=keys | {"model": "power"})
    assert_allclose(central(model, "e0_male")[2, :2], 84, atol=1e-3)
    first, later = (np.diag(model.block("A", "A", year).toarray(), -1)[:15] for year in (2020, 2030))
    power = np.log(later) / np.log(first)
    assert_allclose(power, power[0], rtol=1e-6)
    assert power[0] < 0.8


@pytest.mark.parametrize("method", ["svd", "poisson"])
def test_li_lee_keeps_regions_together(method):
    w, rates, _ = lee_carter()
    gaps = {}
    for kind in "lee_carter", "li_lee":
        model = w.model(60, mortality=counted(w, rates) | {"model": {kind: {"method": method}}})
        gaps[kind] = [
            np.diff(np.log(death_rates(model, t, Streams(1, 0, 512))[:, 0, 8]), axis=0).std() for t in (30, 60)
        ]
    assert gaps["lee_carter"][1] / gaps["lee_carter"][0] == pytest.approx(2**0.5, rel=0.1)
    assert gaps["li_lee"][1] / gaps["li_lee"][0] == pytest.approx(1, rel=0.12)


CURVES = {
    "gaussian": ({"gaussian": {}}, [30, 4.5]),
    "spline": ({"spline": {"weights": {"25-34": 4}}}, [15.5, 29, 36]),
    "free_spline": ({"spline": {"form": "betz_lipps", "order": 2}}, [0.6, 29, 36]),
    "gamma": ("gamma", [28, 4.5]),
    "beta": ("beta", [30, 5]),
    "coale_trussell": ("coale_trussell", [16, 1.2, 1.5]),
}


def curve_history(w, kind):
    """Rates [year, region, age] whose parameters vary around those of CURVES."""
    shape = np.array(CURVES[kind][1])[:, None, None] * np.exp(0.004 * normals(len(CURVES[kind][1]), 24, len(w.regions)))
    if kind == "gaussian":
        shape[0] -= 3 * stats.logistic.sf(np.arange(24), 4, 3)[:, None]
    return (1.5 + 0.02 * normals(24, len(w.regions), 1, seed=5)) * np.moveaxis(
        group_density(kind, shape, w.ages + w.step / 2, w.step), 0, -1
    )


@pytest.mark.parametrize(("step", "span"), [(1, 1), (5, 5)])
@pytest.mark.parametrize("kind", CURVES)
def test_each_curve_keeps_its_shape(kind, step, span):
    w = world(0, 1, 1, step, 55)
    rates = curve_history(w, kind)
    model = w.model(end=2030, fertility={"rates": births(w, rates, span), "model": CURVES[kind][0]})
    expected = step * group_density(kind, np.array(CURVES[kind][1], float), w.ages + step / 2, step)
    assert_allclose(schedule(model, 10 // step)[0], expected, atol=0.03 * expected.max())
    assert_allclose(central(model)[:, 0], step * rates[-1, 0, (w.ages >= 15) & (w.ages < 50)].sum())
    assert np.isfinite(drawn(model, draws=32)).all()


def without_history(frame, form):
    """B has only its last figures: in the same table, dated at the start, or in an undated table."""
    leader, last = frame.query("region == 'A'"), frame.query("region == 'B' and year == 2019")
    if form == "one year":
        return pd.concat([leader, last])
    return {"by_region": {"A": leader, "B": last.assign(year=START) if form == "start" else last.drop(columns="year")}}


FOLLOWS = {"region": "B", "to": "A", "years": [2020, 2030]}


@pytest.mark.parametrize("form", ["one year", "start", "undated"])
@pytest.mark.parametrize(
    "keys",
    [
        {"e0": WALK},
        {"model": "lee_carter"},
        {"model": "li_lee"},
        {"model": {"lee_carter": {"fit": [1980, 2005], "jump_off": "fitted"}}},
    ],
)
def test_mortality_follows_without_a_history(form, keys):
    w, rates, _ = lee_carter()
    keys = keys | {"rates": without_history(deaths(w, rates), form)}
    e0 = central(w.model(mortality=keys | {"converge": [FOLLOWS]}), "e0_male")
    assert_allclose(e0[2:, 1], e0[2:, 0], atol=1e-3)
    kept = central(w.model(mortality=keys | {"converge": [{"region": "B", "to": "A"}]}), "e0_male")
    assert kept[0, 1] == pytest.approx(central(w.model(), "e0_male")[0, 1], abs=0.8)
    with pytest.raises(InputError, match=r"for (B|all regions).*too short"):
        w.model(mortality=keys)


@pytest.mark.parametrize("form", ["one year", "start", "undated"])
@pytest.mark.parametrize("keys", [{"tfr": WALK, "mean_age": WALK}, {"model": "gamma"}])
def test_fertility_follows_without_a_history(form, keys):
    w = world(0, 2, 1, 5, 55)
    rates = curve_history(w, "gamma")
    rates[:, 1] = w.fertility[1]
    keys = keys | {"rates": without_history(births(w, rates), form)}
    model = w.model(fertility=keys | {"converge": [FOLLOWS]})
    assert_allclose(*schedule(model, 2), atol=1e-6)
    assert_allclose(*central(model)[2, :2])
    assert not np.allclose(*schedule(model, 0), atol=1e-3)
    with pytest.raises(InputError, match=r"for B, the history is too short"):
        w.model(fertility=keys)


def test_gaps_close_and_correlation_rises():
    tfr, driver = np.array([[2.0, 3.0]]), {"random_walk": {"sd": 0.02}}
    model = tfr_model(tfr, driver, converge=[FOLLOWS | {"correlation": 0.9}])
    assert_allclose(central(model)[:, 1], np.linspace(3, 2, 11))
    changes = np.diff(drawn(model), axis=0)
    assert_allclose([np.corrcoef(year[:2])[0, 1] for year in changes], 0.09 * np.arange(1, 11), atol=0.07)
    assert_allclose(changes[:, :2].std(-1), 0.02, rtol=0.06)
    curve = stats.logistic.cdf(np.linspace(-4, 4, 11))
    model = tfr_model(tfr, driver, converge=[FOLLOWS | {"shape": "logistic"}])
    assert_allclose(central(model)[:, 1], 3 - (curve - curve[0]) / np.ptp(curve))


def test_bounds_hold_for_a_follower():
    driver = {"random_walk": {"sd": 0.2}, "bounds": [1.5, 2.5]}
    tfr = drawn(tfr_model(np.array([[2.0, 2.4]]), driver, converge=[{"region": "B", "to": "A"}]), draws=200)
    assert 1.5 <= tfr.min() < tfr.max() <= 2.5


def test_one_sex_follows():
    w, rates, _ = lee_carter()
    keys = {"rates": deaths(w, rates), "model": "lee_carter"}
    own, led = (
        death_rates(w.model(mortality=keys | more), 3) for more in ({}, {"converge": [FOLLOWS | {"sex": "male"}]})
    )
    assert_allclose(led[1, 1], own[0, 1])
    assert_allclose(led[:, 0], own[:, 0])


@pytest.mark.parametrize("form", ["one year", "undated"])
def test_a_correlation_cannot_be_fitted_without_a_history(form):
    w, rates, _ = lee_carter()
    for keys in (
        {"e0": WALK | {"correlation": {"regions": "fit"}}},
        {"model": {"lee_carter": {}, "correlation": {"regions": "fit"}}},
    ):
        with pytest.raises(InputError, match=r"correlation.*for B.*too short"):
            w.model(mortality=keys | {"rates": without_history(deaths(w, rates), form), "converge": [FOLLOWS]})


@pytest.mark.parametrize("kind", ["lee_carter", "li_lee"])
def test_draws_do_not_depend_on_the_block_size(kind):
    w, rates, _ = lee_carter(regions=3, noise=0.01)
    fitted, converge = {"correlation": {"regions": "fit"}}, [FOLLOWS | {"correlation": 0.9}]
    model = w.model(
        mortality={"rates": deaths(w, rates), "model": {kind: {"uncertainty": True}, **fitted}, "converge": converge},
        fertility={
            "rates": births(w, curve_history(w, "gamma")),
            "model": {"gamma": {}, **fitted},
            "converge": converge,
        },
        migration={
            "net": deaths(w, w.net * (1 + 0.2 * normals(20, 3, 1, 1))),
            "total": {"resample": {"fit": "all"}, **fitted},
        },
    )
    one, other = (ms.simulate(model, 150, 1, keep="all", block_size=size) for size in (64, 256))
    for name in "population", "tfr", "e0_male":
        assert_array_equal(one[name], other[name])


@pytest.mark.parametrize(
    ("driver", "keys", "message"),
    [
        ({"random_walk": {"fit": [2017, 2019]}}, {}, "for A, the history is too short"),
        ({"ar1": {"fit": "all"}}, {}, r"for B, the fitted AR\(1\) is explosive"),
        ({"var": {"fit": "all"}}, {}, r"for all regions, the fitted VAR\(1\) is explosive"),
        ({"by_region": {"B": {"logistic": {"fit": "all"}}}}, {}, "for B, the logistic trend does not converge"),
        ({"random_walk": {"sd": 0.1, "uncertainty": True}}, {}, "uncertainty needs a fit"),
        ({"var": {"fit": "all", "start": 2}}, {}, "remove start"),
        (WALK | {"relative": True}, {}, "cannot be `relative`"),
        (WALK, {"converge": [{"region": "A", "to": "A"}]}, "A cannot follow A"),
    ],
)
def test_refusals_name_region_and_cause(driver, keys, message):
    tfr = np.column_stack([np.full(30, 2), 1 + 0.05 * 1.12 ** np.arange(30)]) + 0.002 * normals(30, 2)
    with pytest.raises(InputError, match=message):
        tfr_model(tfr, driver, **keys)


def test_a_var_has_no_followers_and_a_power_needs_e0():
    with pytest.raises(InputError, match="none can follow another"):
        tfr_model(2 + 0.02 * normals(30, 2), {"var": {"fit": "all"}}, converge=[FOLLOWS])
    with pytest.raises(InputError, match="e0"):
        world().model(mortality={"model": "power"})


def test_counts_take_given_laws_but_have_no_history():
    def model(law):
        return world(0, 2).model(flows={"counts": [{"origin": "A", "destination": "B", "per_year": law}]})

    for law in (
        {"ar": {"mean": 100, "phi": [0.5, 0.2], "sd": 5}},
        {"resample": {"values": [80, 120]}},
        {"logistic": {"ceiling": 100, "rate": 1, "midpoint": 1950, "sd": 5}},
    ):
        assert_allclose(central(model(law), "population"), central(model(100), "population"))
    with pytest.raises(InputError, match="no table has a history"):
        model(WALK)
