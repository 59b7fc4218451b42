"""Shocks and measures of a scenario that is held to control totals."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from tests.models import table

WALK = {"random_walk": {"start": 1.6, "drift": 0, "sd": 0.03}}


def scenario(regions, correlation=0.0, **keys):
    tfr = WALK | {"correlation": {"regions": correlation}}
    return {"data": "wpp", "regions": regions, "start": 2020, "end": 2040, "fertility": {"tfr": tfr}} | keys


def written(path, keys):
    path.write_text(json.dumps(keys))
    return path


def changes(model):
    """[period, region, draw]."""
    return np.diff(ms.simulate(model, 1024, 1, keep="none")["tfr"].to_numpy(), axis=0)


@pytest.mark.parametrize("asked", [0, 0.6, 1, [[1, 0.8, -0.3], [0.8, 1, 0.1], [-0.3, 0.1, 1]]])
@pytest.mark.parametrize("leading", [["USA"], ["USA", "BRA"]])
def test_regions_share_their_leaders_shock_and_keep_their_correlations(tmp_path, leading, asked):
    path = written(tmp_path / "leader.yaml", scenario(leading, 0.3))
    own = changes(ms.Model(**scenario(["DEU", "FRA", "ITA"], asked, controls={"scenario": path})))
    led = changes(ms.load(path))
    assert np.corrcoef(own.mean(1).ravel(), led.mean(1).ravel())[0, 1] == pytest.approx(1)
    assert_allclose(np.corrcoef(np.hstack(own)), np.where(np.eye(3), 1, asked), atol=0.06)
    assert_allclose(np.hstack(own).std(1), np.hstack(led).std(), rtol=0.05)


def test_the_shock_passes_down_a_chain(tmp_path):
    top = written(tmp_path / "top.yaml", scenario(["USA"]))
    middle = written(tmp_path / "middle.yaml", scenario(["BRA", "MEX"], controls={"scenario": str(top)}))
    for regions in ["DEU", "FRA"], ["DEU", "FRA", "ITA"]:
        own = changes(ms.Model(**scenario(regions, 1, controls={"scenario": middle})))
        assert_allclose(own[:, :1], changes(ms.load(top)), atol=1e-9)


@pytest.mark.parametrize("source", ["table", "scenario"])
@pytest.mark.parametrize(("of", "per_year"), [("births", 1.1e6), ("deaths", 8e5)])
def test_the_last_years_measures_are_those_of_a_longer_run(tmp_path, of, per_year, source):
    def run(end):
        totals, by = table(per_year, year=[2020]), {}
        if source == "scenario":
            totals, by = written(tmp_path / f"{end}.yaml", scenario(["FRA"], end=end)), {"by": ["sex"]}
        model = ms.Model(
            data="wpp", regions=["DEU", "AUT"], start=2020, end=end, controls={"of": of, source: totals} | by
        )
        return ms.simulate(model, 4, 1)["indicators"].sel(year=2030, indicator=["tfr", "e0_female", "e0_male"])

    assert_allclose(run(2030), run(2040), rtol=1e-9)


@pytest.mark.parametrize("step", [1, 5])
def test_the_period_before_the_start_takes_the_first_steps_factors(step):
    keys = {"data": "wpp", "regions": ["DEU"], "start": 2010, "end": 2020, "step": step, "population_date": "end"}
    controls = [
        {"of": "births", "table": table(1.1e6, year=[2011])},
        {"of": "deaths", "table": table(6e5, year=[2011])},
    ]
    held, free = (ms.project(ms.Model(**keys, **more)) for more in ({"controls": controls}, {}))
    factors, gains = (held / free)["tfr"].to_numpy()[:, 0], (held - free)["e0_male"].to_numpy()[:, 0]
    assert factors[0] == pytest.approx(factors[1], rel=0.005) and factors[0] > 1.4
    assert gains[0] == pytest.approx(gains[1], abs=0.15) and gains[0] > 2
