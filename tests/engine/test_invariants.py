"""What is always true, in every region, step and draw; and what a draw does not depend on."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import multistate as ms
from tests import reference
from tests.models import FLOW_KINDS, by_year, world


@pytest.mark.parametrize("seed", range(20))
def test_people_are_accounted_for(seed):
    random, wild = np.random.default_rng(seed), seed % 2
    w = world(seed, *(int(random.choice(options)) for options in ([2, 3, 6], [1, 2], [1, 5])))
    outside = [{"net": w.cells(w.net)}, {"immigration": w.cells(np.abs(w.net)), "emigration_rates": w.cells(w.leaving)}]
    total = {"ar1": {"phi": 0.5, "sd": 50_000 if wild else 20}}
    model = w.random_model(
        FLOW_KINDS[seed % 5],
        size=500 if wild else 1,
        steps=4,
        scheme=random.choice(["standard", "rogers"]),
        population_date=random.choice(["start", "middle", "end"]),
        migration=outside[random.integers(2)] | {"total": total, "timing": random.choice(["even", "end"])},
    )
    r = ms.simulate(model, 40, seed)
    for name in "population", "births", "deaths", "moves_in", "moves_out":
        assert (r[name] >= 0).all(), name
    assert_allclose(r["moves_in"].sum("region"), r["moves_out"].sum("region"), rtol=1e-12)
    people = r["population"].sum(["sex", "age"]).to_numpy()
    change = r["births"] - r["deaths"] + r["moves_in"] - r["moves_out"] + r["external"] + r["adjustment"]
    assert_allclose(people[:-1] + change, people[1:], rtol=1e-11, atol=1e-7)
    warned = sum("booked under `adjustment`" in message for message in json.loads(r.attrs["warnings"]))
    assert warned == bool(r["adjustment"].any()) == wild


@pytest.mark.parametrize("flows", ["rates", "counts"])
def test_a_draw_is_the_same_whatever_the_draws_threads_and_block_size(flows):
    model = world(1).random_model(flows)
    whole = ms.simulate(model, 150, 3, threads=1)
    for draws, threads, block_size in (1, 1, None), (33, 2, 32), (150, 3, 64), (100, 2, 1000):
        part = ms.simulate(model, draws, 3, threads=threads, block_size=block_size)
        for name in "population", "indicators", *reference.COMPONENTS:
            assert_array_equal(part[name], whole[name][..., :draws])
    assert len(np.unique(whole["births"][0, 0])) == 150
    assert not np.isin(ms.simulate(model, 150, 4)["births"][0, 0], whole["births"][0, 0]).any()


def test_draws_without_shocks_are_the_central_path():
    w = world(2)
    model = w.model(flows=w.flows("moves"), fertility={"tfr": {"random_walk": {"sd": 0, "drift": 0.01}}})
    assert_array_equal(ms.simulate(model, 3)["population"][..., 2], ms.project(model)["population"])


def test_variants_share_their_random_numbers():
    variants = {"level": {name: {"fertility.tfr.random_walk.start": x} for name, x in [("low", 1.4), ("high", 1.9)]}}
    variants["moves"] = {"open": {}, "shut": {"flows": "none"}}
    model = world(3).random_model(variants=variants)
    low, high = (ms.simulate(model.variant(name), 40, 5) for name in ("low-open", "high-shut"))
    assert low["tfr"][-1].std() > 0.1
    assert_allclose(high["tfr"] - low["tfr"], 0.5, rtol=1e-12)
    assert_array_equal(high["e0_male"], low["e0_male"])


def test_moments_rest_on_all_draws_whatever_is_kept():
    model = world(4).random_model()
    people, none = ms.simulate(model, 70, 1)["population"], ms.simulate(model, 70, 1, keep="none", block_size=32)
    people = xr.concat([people, people.sum("region").expand_dims(region=["Total"])], "region")
    assert_allclose(none["population_mean"], people.mean("draw"), rtol=1e-12)
    assert_allclose(none["population_sd"], people.std("draw", ddof=1), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("width", [1, 5])
def test_indicators_of_the_age_structure(width):
    w = world(5, step=width)
    result = ms.simulate(w.random_model(indicators={"working_age": [18, 66]}), 5, 1).isel(year=-1, draw=4)
    by_age = result["population"].sum("sex").to_numpy()
    for area, people in zip([*w.regions, "Total"], [*by_age, by_age.sum(0)]):
        below, everybody = np.r_[0, np.cumsum(people[:-1])], people.sum()
        young, not_old = np.interp([18, 67], w.ages, below)
        expected = {
            "population": everybody,
            "youth_dependency": young / (not_old - young),
            "old_age_dependency": (everybody - not_old) / (not_old - young),
            "total_dependency": everybody / (not_old - young) - 1,
            "median_age": np.interp(everybody / 2, below, w.ages),
        }
        assert_allclose(result["indicators"].sel(area=area, indicator=list(expected)), list(expected.values()))


@pytest.mark.parametrize("width", [1, 5])
def test_the_totals_tfr_and_e0_come_from_summed_events_and_exposure(width):
    w = world(6, step=width)
    result = ms.project(w.model())
    total, lived = result["indicators"].sel(area="Total"), result["population"][:2].mean("year").to_numpy()
    tfr = width * ((w.fertility * lived[:, 0]).sum(0) / lived[:, 0].sum(0)).sum()
    assert total.sel(indicator="tfr")[0] == pytest.approx(tfr, rel=1e-12)
    for s, sex in enumerate(w.sexes):
        rates = (w.mortality * lived).sum(0)[s] / lived.sum(0)[s]
        e0 = sum(reference.person_years(rates, width, reference.separation(rates, width, s)))
        assert total.sel(indicator=f"e0_{sex}")[0] == pytest.approx(e0, abs=0.05)


@pytest.mark.parametrize(("date", "factors"), [("start", [1, 2, 3]), ("end", [1, 1.2, 2.2])])
def test_each_date_reports_the_tfr_of_its_own_period(date, factors):
    w = world(7)
    rates = by_year(w.mothers(w.fertility[0]), {2010: 1, 2025: 2, 2030: 3})
    result = ms.project(w.model(2, population_date=date, fertility={"rates": rates}))
    tfr = result["indicators"].sel(indicator="tfr") / (5 * w.fertility[0].sum())
    assert_allclose(tfr, np.transpose([factors] * 4))
