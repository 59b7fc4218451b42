"""What a driver leaves of the tables' own path."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ruamel.yaml import YAML

import multistate as ms
from tests.components.test_fitted_scenarios import central, drawn, normals, printed, tfr_model
from tests.models import by_year, world

KEYS = ("fertility.tfr", "fertility.mean_age", "mortality.e0", "migration.total", "migration.rate", "flows.scale")
LEVELS = {"fertility.tfr": 3, "fertility.mean_age": 33, "mortality.e0": 60, "migration.total": 900, "flows.scale": 2}
TREND = {year: 1 - 0.01 * (year - 2016) for year in range(2010, 2046)}
CLOCKS = pytest.mark.parametrize(("step", "date"), [(1, "start"), (5, "middle"), (1, "end"), (5, "end")])


def model_of(key=None, driver=None, step=5, date="start", factors=TREND):
    w = world(0, 2, 1, step, 50)
    sections = {
        "fertility": {"rates": by_year(w.mothers(w.fertility), factors)},
        "mortality": {"rates": by_year(w.cells(w.mortality), factors)},
        "migration": {"net": by_year(w.cells(w.net), factors)},
        "flows": w.flows("rates"),
    }
    if key:
        section, name = key.split(".")
        sections[section][name] = driver
    return w.model(end=2040, population_date=date, **sections)


@cache
def undriven(step=5, date="start"):
    return model_of(None, None, step, date)


def assert_same(model, other, years=slice(None)):
    one, two = (ms.project(own)["indicators"].sel(year=years) for own in (model, other))
    assert_allclose(one, two, rtol=1e-6)


@pytest.mark.parametrize("key", KEYS)
def test_no_deviation_changes_nothing(key):
    for law in {"random_walk": {"sd": 0}}, {"ar1": {"sd": 0, "phi": 0.5}}, {"value": 0}:
        model = model_of(key, law | {"additive": True})
        assert_same(model, undriven())
        assert all("phi has no effect" in warning for warning in model.warnings)


@CLOCKS
@pytest.mark.parametrize("key", ["fertility.tfr", "mortality.e0", "migration.total"])
def test_a_law_at_the_level_that_holds_changes_nothing(key, step, date):
    past = {year: factor for year, factor in TREND.items() if year <= 2020}
    model = model_of(key, {"random_walk": {"sd": 0}}, step, date, past)
    assert_same(model, model_of(None, None, step, date, past))
    assert not model.warnings


@CLOCKS
@pytest.mark.parametrize(("key", "level"), [*LEVELS.items(), ("migration.rate", 0.02)])
def test_a_driver_that_has_not_begun_changes_nothing(key, level, step, date):
    plain = undriven(step, date)
    walk = {"random_walk": {"start": level, "sd": level / 100, "since": 2036}}
    for driver in walk, {"value": level, "phase_in": [2035, 2040]}:
        assert_same(model_of(key, driver, step, date), plain, slice(2030))


def test_a_later_law_starts_from_the_tables_level_then():
    own = central(model_of(step=1))[:, 0]
    walk = {"random_walk": {"sd": 0, "drift": 0.1, "since": 2032}}
    assert_allclose(central(model_of("fertility.tfr", walk, 1))[:, 0], [*own[:12], *(own[12] + 0.1 * np.arange(9))])


def test_deviations_have_their_laws_spread_and_bounds_hold_for_the_sum():
    own, walk = central(model_of(step=1))[:, 0], {"random_walk": {"sd": 0.03}, "additive": True}
    deviations = drawn(model_of("fertility.tfr", walk, 1))[:, 0] - own[:, None]
    assert_allclose(deviations.mean(1), 0, atol=0.01)
    assert_allclose(deviations.std(1), 0.03 * np.sqrt(np.arange(21)), rtol=0.05, atol=1e-12)
    bounds = [float(own[15]), float(own[5])]
    bounded = model_of("fertility.tfr", walk | {"bounds": bounds}, 1)
    assert_allclose(central(bounded)[:, 0], np.clip(own, *bounds))
    draws = drawn(bounded, draws=256)[:, 0]
    assert_allclose(np.quantile(draws, [0, 1]), bounds, atol=1e-3)
    assert bounds[0] - 1e-12 <= draws.min() and draws.max() <= bounds[1] + 1e-12


def test_a_deviation_is_not_fitted_or_relative():
    for more, message in ({"random_walk": {"fit": "all"}}, "`additive`"), ({"value": 1, "relative": True}, "exclude"):
        with pytest.raises(ms.InputError, match=message):
            model_of("fertility.tfr", {"additive": True} | more)


def test_discarding_nigerias_fall_is_warned_of():
    def nigeria(**keys):
        return ms.Model(data="wpp", regions=["NGA"], start=2020, end=2100, **keys)

    walk, own = {"random_walk": {"sd": 0.03}}, central(nigeria())[:, 0]
    (warning,) = nigeria(fertility={"tfr": walk}).warnings
    assert f"NGA has {own[0]:.4g} in 2095 for the tables' {own[-2]:.4g}" in warning and "additive: true" in warning
    assert_same(nigeria(fertility={"tfr": walk | {"additive": True}}), nigeria())
    for meant in 2.5, {"ar1": {"mean": 2, "phi": 0.95, "sd": 0.03}}, walk | {"relative": True}:
        assert not nigeria(fertility={"tfr": meant}).warnings


def test_a_path_that_holds_before_its_first_year_is_warned_of():
    late = {"path": {2030: 3, 2040: 3.5}}
    assert "has 3 in 2025" in model_of("fertility.tfr", late).warnings[0]
    assert not model_of("fertility.tfr", late | {"phase_in": [2029, 2030]}).warnings


@CLOCKS
def test_two_piece_uniform_has_a_common_start(step, date):
    law = {"low": 1, "median": 1.5, "high": 2, "start": 2.3, "max_change": 0.3}
    model, first = model_of("fertility.tfr", {"two_piece_uniform": law}, step, date), int(date == "end")
    assert_allclose(central(model)[first:, 0][:4], [2.3, 2.0, 1.7, 1.5])
    draws = drawn(model, draws=64)[first:, 0]
    assert_allclose(draws[0], 2.3)
    assert np.abs(np.diff(draws, axis=0)).max() <= 0.3 + 1e-12 and draws[3].std() > 0.05


@pytest.mark.parametrize("law", ["random_walk", "ar1", "ar", "resample"])
def test_the_printed_fits_of_all_regions_give_the_same_draws(law):
    tfr = 2 + 0.03 * (normals(40, 10) + normals(40, 1, seed=1))
    correlation = {"correlation": {"regions": "fit"}}
    model = tfr_model(tfr, {law: {"fit": [1985, 2010]}, "bounds": [1.95, 3]} | correlation, 5)
    beside = next(note for note in model.notes["fertility.tfr"] if note.startswith("beside"))
    pasted = {"by_region": dict(zip(model.regions, printed(model), strict=True))}
    pasted |= YAML(typ="safe").load(beside.removeprefix("beside these goes "))
    assert_array_equal(drawn(tfr_model(tfr, pasted, 5), draws=32), drawn(model, draws=32))


def test_an_additive_rate_adds_migrants_per_person():
    plain, added = (ms.project(model_of("migration.rate", {"value": rate, "additive": True})) for rate in (0, 0.001))
    people = added["population"].sum(["sex", "age"]).to_numpy()[:-1]
    assert_allclose(added["external"] - plain["external"], 5 * 0.001 * people)


def test_a_wave_of_migrants_that_holds_from_then_on_is_named():
    factors = {year: 1 + 0.05 * (year % 3) for year in range(2005, 2019)} | {2019: 30}
    w = world(0, 1, 1, 5, 50)
    (warning,) = w.model(migration={"net": by_year(w.cells(w.net), factors)}).warnings
    assert "net migration lies unusually far from its trend for A in 2019" in warning
