"""The variance shares of a large run."""

import numpy as np
import pytest

import multistate as ms
from multistate.analysis import sources
from multistate.analysis.sources import Sources, paired_shares
from multistate.output.netcdf import read_uncertainty
from tests.commands import VALID, multistate

ONE, OTHER = np.random.default_rng(0).normal(size=(2, 4000, 64))


def test_sources_that_add_up_have_no_interaction_and_the_stated_error():
    shares = paired_shares(100 + ONE + OTHER, 100 + ONE, 100 + OTHER)[0]
    assert shares[-1].max() < 1e-12
    assert shares[0].mean() == pytest.approx(0.5, abs=0.005)
    assert (abs(shares[0] - 0.5) < 64**-0.5).mean() == pytest.approx(0.95, abs=0.015)


def test_what_sources_cause_only_together_is_interaction():
    shares = paired_shares(ONE + OTHER + ONE * OTHER / 2, ONE, OTHER)[0]
    assert shares.mean(1) == pytest.approx(np.array([1, 1, 0.25]) / 2.25, abs=0.025)


def test_a_figure_that_does_not_vary_has_no_shares():
    assert np.isnan(paired_shares(100 + 1e-14 * ONE, 100 + ONE, 100 - ONE)[0]).all()


@pytest.mark.parametrize(("draws", "small", "large"), [(10, 32, 32), (100, 32, 32), (1000, 320, 64), (8000, 1024, 480)])
def test_only_a_large_model_gets_fewer_draws(draws, small, large, monkeypatch):
    model = ms.load(VALID / "random.yaml")
    assert Sources(model, draws, None).draws == small
    monkeypatch.setattr(sources, "LARGE", 0)
    assert Sources(model, draws, None).draws == large


def test_a_run_reuses_its_own_draws_for_the_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "LARGE", 0)
    multistate("run", VALID / "random.yaml", "--draws", 200, "--seed", 5, "--out", tmp_path)
    stored, model = read_uncertainty(tmp_path), ms.load(VALID / "random.yaml")
    assert stored["indicators"].identical(Sources(model, 200, 5).shares()["indicators"])
    plain = ms.variance_shares(model, 64, 5)
    np.testing.assert_allclose(stored["indicators_variance"], plain["indicators_variance"], rtol=1e-9)
    one, other = (shares["indicators"][:2] / shares["indicators"][:2].sum("source") for shares in (stored, plain))
    np.testing.assert_allclose(one, other, atol=1e-6)
    assert {name: own.dims for name, own in stored.items()} == {name: own.dims for name, own in plain.items()}
    whole = ms.simulate(model, 200, 5)["population_sd"] ** 2
    np.testing.assert_allclose(stored["population_variance"], whole, rtol=1e-9, atol=1e-12)
    one, other = (shares["population"][:2] / shares["population"][:2].sum("source") for shares in (stored, plain))
    np.testing.assert_allclose(one, other, atol=1e-6)
