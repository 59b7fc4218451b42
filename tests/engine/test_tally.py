"""Statistics by sex and age in years that are not kept, against those of a run that keeps every draw."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import multistate as ms
from multistate.analysis.statistics import population_statistics
from multistate.engine import memory
from multistate.engine.tally import layout, tally
from multistate.engine.tally.pairwise import Pairwise
from tests.components.test_groups import grouped
from tests.models import world

LEVELS = [0.005, 0.1, 0.5, 0.9, 0.99]


@pytest.fixture(autouse=True)
def as_few_bins_as_a_large_model(monkeypatch):
    monkeypatch.setattr(layout, "COUNTERS", 0)


def test_blocks_are_joined_alike_in_any_order():
    def joined(order):
        sums = Pairwise(11, lambda earlier, later, *draws: (earlier, later, *draws))
        return [sums.add(2 * block, 2, block) for block in order]

    whole = (((0, 1, 2, 2), (2, 3, 2, 2), 4, 4), (4, 5, 2, 1), 8, 3)
    assert joined(range(6)) == joined([5, 2, 0, 4, 3, 1]) == [None] * 5 + [whole]


@pytest.mark.parametrize("kind", ["rates", "persons", "groups"])
def test_quantiles_rest_on_the_draws(kind):
    settings = {"quantiles": [0.99, 0.005], "noise": {"individual": kind == "persons"}}
    if kind == "groups":
        model = grouped(simulation=settings | {"noise": {"group": {"fertility": 0.2, "mortality": 0.1}}})
    else:
        model = world().random_model(simulation=settings)
    result, every_draw = ms.simulate(model, 300, 1, keep=model.years[1:2]), ms.simulate(model, 300, 1, keep="all")
    assert result["level"].to_numpy().tolist() == LEVELS and "population_quantiles" not in every_draw
    found, exact = (population_statistics(each, slice(None), LEVELS) for each in (result, every_draw))
    assert exact[1].any()
    assert (abs(found - exact) <= 0.1 * exact[1] + 1e-12 * exact[0]).all(0).mean() >= 0.99
    assert_allclose(found[:, :, :, :2], exact[:, :, :, :2], rtol=1e-12)
    assert_array_equal(population_statistics(result.drop_dims("draw"), slice(None), LEVELS), found)


def test_statistics_do_not_depend_on_how_the_blocks_are_run(monkeypatch, tmp_path):
    model = world().random_model()
    expected = ms.simulate(model, 300, keep="none", block_size=32, threads=1)
    other_blocks = ms.simulate(model, 300, keep="none", block_size=128)
    assert_array_equal(other_blocks["population_quantiles"], expected["population_quantiles"])
    monkeypatch.setattr(tally, "STRIPE_CELLS", 30)
    xr.testing.assert_identical(ms.simulate(model, 300, keep="none", block_size=32, threads=4), expected)
    monkeypatch.setattr(memory, "ABREAST_FROM", 0)
    monkeypatch.setattr(memory, "_block_bytes", lambda *_: 0)
    told = []
    xr.testing.assert_identical(ms.simulate(model, 300, keep="none", block_size=32, progress=told.append), expected)
    assert told == [32] * 9 + [12]


def test_a_run_says_when_its_quantiles_may_be_off(monkeypatch):
    monkeypatch.setattr(layout.Layout, "bins", 8)
    with pytest.warns(ms.ProjectionWarning, match="more than 0.1 sd.*2025.*simulation.keep"):
        ms.simulate(world().random_model(), 300, keep="none")


def test_an_indicator_keeps_a_name_that_the_quantiles_would_have(tmp_path):
    bands = {name: {"ages": "0-19"} for name in ("level", "population_quantiles")}
    model = world().random_model(indicators={"bands": bands})
    result = ms.simulate(model, 40, keep="none", store=tmp_path / "draws.zarr")
    xr.testing.assert_identical(ms.open_results(tmp_path / "draws.zarr").compute(), result.compute())
    assert result["level"].dims == result["population_quantiles"].dims == ("year", "region", "draw")
    median = population_statistics(result, slice(1), [0.5])[2, 0, 0]
    assert_array_equal(median, result["population_quantiles_"].sel(level_=0.5)[:, 0])
    assert np.isfinite(median).all()
