"""Bounds act within a law, and never reverse its drift."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from leslie.forecasting.bounds import mirrored
from multistate.drivers.driver import Driver, LawBatch, Setting
from multistate.drivers.shocks import Coupling
from multistate.drivers.streams import Streams
from multistate.spec.clock import Clock
from multistate.spec.law import Law, Process, column
from multistate.spec.laws import RandomWalk
from tests.components.test_fitted_scenarios import central, drawn, tfr_model
from tests.models import world


def model_of(tfr, step=1, end=2060):
    return world(0, 1, 1, step, 50).model(end=end, fertility={"tfr": tfr})


FALLING = {
    "random_walk": {"start": 1.5, "drift": -0.04, "sd": 0.02},
    "ar1": {"start": 1.5, "mean": 1.5, "drift": -0.04, "phi": 0.7, "sd": 0.02},
    "ar": {"start": 1.5, "mean": 0.3, "phi": [0.6, 0.2], "sd": 0.02},
    "transition": {"start": 1.3, "mean": 0.3, "sd": 0.003},
    "logistic": {"floor": 0.3, "ceiling": 1.5, "rate": -0.5, "midpoint": 2028, "sd": 0.02},
    "resample": {"start": 1.5, "values": [-0.06, -0.04, -0.02], "changes": True},
    "two_piece_uniform": {"start": 1.5, "low": 0.3, "median": 0.5, "high": 0.9, "max_change": 0.2},
}


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("law", FALLING)
def test_a_fall_stops_at_the_floor(law, step):
    model = model_of({law: FALLING[law], "bounds": [1.1, 3]}, step)
    path, draws = central(model)[:, 0], drawn(model, draws=64)[:, 0]
    assert (np.diff(path) <= 1e-12).all()
    assert_allclose(path[25 // step :], 1.1)
    assert draws.min() >= 1.1 - 1e-12
    assert np.median(draws[-1]) < 1.13


def test_the_recursion_goes_on_from_the_bound():
    walk = {"random_walk": {"start": 3, "drift": -0.01, "sd": 0.05}}
    shocks = np.diff(drawn(model_of(walk), draws=64)[:, 0], axis=0) + 0.01
    expected = [np.full(64, 3.0)]
    for shock in shocks:
        expected.append(2.9 + np.abs(np.maximum(expected[-1] - 0.01, 2.9) + shock - 2.9))
    bounded = walk | {"bounds": [2.9, 9]}
    assert_allclose(drawn(model_of(bounded), draws=64)[:, 0], expected)
    assert_allclose(drawn(model_of(bounded, 5), draws=64)[:-1, 0], np.reshape(expected[:-1], (8, 5, 64)).mean(1))


def test_mirroring_between_two_bounds():
    assert_allclose(mirrored(np.array([0.8, 1.5, 2.3, 3.4, -0.2]), np.array(1), np.array(2)), [1.2, 1.5, 1.7, 1.4, 1.8])
    assert_allclose(mirrored(np.array([0.8, 3]), np.array(1), np.array(1)), 1)


def test_a_var_is_held():
    tfr = (1 + 0.9 ** np.arange(20))[:, None] + 0.002 * np.random.default_rng(0).normal(size=(20, 1))
    assert_allclose(central(tfr_model(tfr, {"var": {"fit": "all"}, "bounds": [1.1, 3]}))[5:, 0], 1.1)


def test_a_given_value_is_held_with_a_warning():
    model = model_of({"path": {2020: 1.5, 2025: 1.0}, "bounds": [1.2, 3]}, 5)
    assert_allclose(central(model)[:2, 0], [np.mean([1.5, 1.4, 1.3, 1.2, 1.2]), 1.2])
    assert "1 for A is held at 1.2" in model.warnings[0]
    (at_the_bound,) = model_of({"value": 1.2, "bounds": [1.2, 3]}).warnings
    assert "bounds has no effect" in at_the_bound


def test_bounds_meant_for_what_is_added_are_warned_of():
    walk = {"random_walk": {"sd": 0.03}, "additive": True}
    mistaken = model_of(walk | {"bounds": [-0.5, 0.5]})
    assert_allclose(central(mistaken), 0.5)
    assert any("limit the sum" in warning and "for A is held at 0.5" in warning for warning in mistaken.warnings)
    assert not model_of(walk | {"bounds": [0.5, 9]}).warnings


class Wave(Law):
    @classmethod
    def paths(cls, laws, clock, shocks):
        return clock.by_period(2 + np.sin(clock.years[:, None, None] + shocks.once(1)))


class Slide(Process):
    sd: float

    @classmethod
    def run(cls, laws, normals, shocks):
        return column(laws, "start") + np.cumsum(column(laws, "sd") * normals - 0.1, axis=0)


class Doubled(RandomWalk):
    @classmethod
    def run(cls, laws, normals, shocks):
        return super().run(laws, 2 * normals, shocks)


def values_of(law, bounds):
    batch = LawBatch(np.array([0]), (Setting(law, bounds=bounds),))
    clock, anything = Clock(2020, 2060, 1), (-np.inf, np.inf)
    driver = Driver("own", clock, np.ones((41, 1, 1)), (batch,), Coupling((1, 1, 1)), anything, np.array([0]))
    return driver.values(Streams(1, 0, 32))


@pytest.mark.parametrize("law", [Wave(), Slide(start=2, since=2020, sd=0.01)])
def test_a_law_that_knows_no_bounds_is_held_within_them(law):
    assert_allclose(values_of(law, (1.5, 2.5)), np.clip(values_of(law, None), 1.5, 2.5))


def test_a_subclass_inherits_the_bounded_recursion():
    last = values_of(Doubled(start=2, since=2020, sd=0.01, drift=-0.1), (1.5, 2.5))[-1]
    assert 1.5 < last.min() < last.max() < 1.6


def test_korea_stays_at_its_floor():
    tfr = {"random_walk": {"fit": [1990, 2019]}, "bounds": [0.8, 7]}
    model = ms.Model(data="wpp", regions=["KOR"], start=2020, end=2100, fertility={"tfr": tfr})
    assert_allclose(np.median(drawn(model, draws=128)[:, 0], -1), 0.85, atol=0.05)
