"""Projections from the bundled figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from multistate.cli.running import Options, run_scenario
from multistate.tables import wpp
from multistate.tables.bundled import bundled_table


def totals(result):
    return result["indicators"].sel(indicator="population").isel(area=slice(result.sizes["region"]))


def un_totals(codes, year):
    return wpp.figures(codes).population[:, year - 1950].sum((1, 2))


def test_one_country_or_all_follow_the_un():
    everywhere, alone = (
        ms.project(ms.Model(data="wpp", regions=regions, start=2020, end=2100)) for regions in ("all", ["Nigeria"])
    )
    assert_allclose(alone["population"][:, 0], everywhere["population"].sel(region="NGA"), rtol=1e-12)
    errors = np.abs(totals(everywhere)[-1] / un_totals(wpp.codes(), 2100) - 1)
    assert np.median(errors) < 0.005 and np.quantile(errors, 0.9) < 0.02 and errors.max() < 0.03


@pytest.mark.filterwarnings("ignore:more people were to leave")
@pytest.mark.parametrize("start", [2020, 2025])
def test_yearly_steps_follow_the_un_where_fertility_or_migration_matter_most(start):
    codes = ["CHN", "TUR", "NER", "ARE"]
    result = ms.project(ms.Model(data="wpp", regions=codes, start=start, end=2100, step=1))
    assert_allclose(totals(result)[-1], un_totals(codes, 2100), rtol=0.005)


def emirates_and_oman(**migration):
    model = ms.Model(data="wpp", regions=["ARE", "OMN"], start=2020, end=2040, migration=migration or None)
    return ms.project(model)["population"]


def test_a_total_of_nobody_closes_a_country_and_leaves_the_others_alone():
    closed = ms.project(ms.Model(data="wpp", regions=["ARE"], start=2020, end=2040, migration="none"))
    people = emirates_and_oman(total={"by_region": {"ARE": 0}})
    assert_allclose(people.sel(region="ARE"), closed["population"].sel(region="ARE"))
    assert_allclose(people.sel(region="OMN"), emirates_and_oman().sel(region="OMN"))


def test_a_driver_that_continues_the_uns_migration_keeps_its_ages():
    assert_allclose(emirates_and_oman(total={"value": 1, "relative": True}), emirates_and_oman())


def test_a_profile_takes_the_place_of_the_uns_ages():
    rows = bundled_table("migration.net", ["ARE", "OMN"]).rows[["region", "year", "value"]]
    assert_allclose(emirates_and_oman(profile="family"), emirates_and_oman(net=rows, profile="family"))


def test_a_start_of_today_says_once_which_years_are_estimates(tmp_path, capsys):
    (path := tmp_path / "s.yaml").write_text("{data: wpp, regions: [DEU], start: 2025, end: 2035, forecast: auto}")
    run_scenario(ms.load(path), Options(tmp_path / "out", variant=None, draws=5, seed=1, report=False))
    said = capsys.readouterr().err
    assert said.count("estimates up to 2023") == 1 and "Warning" not in said
    assert "estimates" not in ms.Model(data="wpp", regions=["DEU"], start=2020, end=2025).notes


@pytest.mark.parametrize("start", [1950, 1951, 1987, 2023, 2090])
def test_any_start_year_with_either_step(start):
    codes = ["DEU", "IND", "BRA"]
    un = wpp.figures(codes).population[:, [start - 1950, start - 1940]].sum((2, 3)).T
    one, five = (
        totals(ms.project(ms.Model(data="wpp", regions=codes, start=start, end=start + 10, step=step)))
        for step in (1, 5)
    )
    assert_allclose([one[0], five[0]], [un[0]] * 2, rtol=1e-12)
    assert_allclose(one[-1], five[-1], rtol=0.003)
    assert_allclose(five[-1], un[1], rtol=0.005)


@pytest.fixture(scope="module")
def bruns():
    return ms.load("germany-spain-turkey")


def test_bruns_variants_have_his_assumptions(bruns):
    variants = [name for name in bruns.variants if name != "base"]
    assert len(variants) == 27 and variants[13] == "F2-M2-B2"
    low, middle, high = (ms.project(bruns.variant(variants[row])) for row in (0, 13, 26))
    assert_allclose(middle["tfr"], [[1.45, 1.6, 2.9]] * 24)
    assert_allclose(middle["external"], [[700_000, 10_000, -200_000]] * 23)
    assert_allclose(middle["moves_in"] - middle["moves_out"], [[110_000, -10_000, -100_000]] * 23)
    assert_allclose(middle["e0_male"][-1] / middle["e0_male"][0], 1.05, atol=0.001)
    assert_allclose(middle["population"], ms.project(bruns)["population"], rtol=1e-12)
    assert (totals(low)[-1] < totals(middle)[-1]).all() and (totals(middle)[-1] < totals(high)[-1]).all()
    # An independent calculation on the UN's 2019 figures, in millions.
    assert_allclose(totals(middle).sel(year=2030) / 1e6, [70.5, 39.5, 99.4], rtol=0.05)


def test_bruns_stochastic_form_stays_within_his_bounds(bruns):
    tfr = ms.simulate(bruns, 200)["tfr"]
    assert_allclose(tfr.min(["year", "draw"]), [1.2, 1.4, 2.6], atol=0.01)
    assert_allclose(tfr.max(["year", "draw"]), [1.6, 1.8, 3.4], atol=0.01)
    assert np.abs(tfr.diff("year")).max() <= 0.1


def test_bruns_spreads_are_near_the_printed_ones(bruns):
    sds = totals(ms.simulate(bruns, 1000, 1)).sel(year=[2030, 2100]).std("draw") / 1e6
    assert_allclose(sds, [[2.3, 0.9, 3.0], [4.5, 2.4, 35.1]], rtol=0.2)


@pytest.mark.parametrize("regions", [["DEU"], ["TUR", "DEU"], ["FRA"], ["all"]])
def test_only_the_regions_of_a_bundled_scenario_change(bruns, regions):
    model = ms.load("germany-spain-turkey", regions=regions, overrides={"end": 1995})
    result = ms.simulate(model, 2)
    assert model.regions == (wpp.codes() if regions == ["all"] else tuple(regions))
    assert_allclose(totals(result)[0, :, 0], wpp.figures(model.regions).population[:, 35].sum((1, 2)))
    assert (totals(result) > 0).all()
    assert result["moves_in"].any() == (len(model.regions) > 1)


def test_west_and_east():
    result = ms.simulate(ms.load("west-east", overrides={"end": 2005}), 1000)
    people = totals(result)[0, :, 0]
    assert people[1] / people.sum() == pytest.approx(0.185, abs=0.003)
    assert np.corrcoef(result["tfr"][-1])[0, 1] == pytest.approx(0.8, abs=0.04)
    assert_allclose(result["external"][:, 0], 4 * result["external"][:, 1])
    assert result["external"].sum("region").mean() == pytest.approx(244_453, rel=0.06)
    assert (result["moves_in"] > 0).all()
