"""`forecast: auto` for countries, over long horizons."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from multistate.analysis.backtest.comparison import compare
from multistate.drivers.streams import Streams
from multistate.inputs.cache import TableCache
from multistate.inputs.districts.kinds import are_countries
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import Log
from multistate.tables import wpp
from tests.models import by_year, hazard, table

AGES, SEXES = np.arange(101), ["female", "male"]


def countries(*regions, **keys):
    return ms.Model(**{"data": "wpp", "regions": regions, "start": 2020, "end": 2100, "forecast": "auto"} | keys)


def people(result, year=2100):
    return result["indicators"].sel(year=year, indicator="population").drop_sel(area="Total")


@pytest.fixture(scope="module")
def world():
    model = countries(regions="all", start=2025)
    return model, ms.simulate(model, 96, 1, keep="none")


def test_the_world_gains_nobody_and_makes_nobody_up(world):
    model, result = world
    assert abs(result["external"].sum("region")).max() < 5 * 1e3
    assert abs(result["adjustment"]).sum(["step", "region"]).max() < 1e4
    assert not model.warnings


def test_the_world_in_2100_is_of_the_order_of_the_uns(world):
    un = wpp.figures(world[0].regions).population.sum(axis=(2, 3))
    factors = np.exp(np.abs(np.log(people(ms.project(world[0])).to_numpy() / un[:, -1])))[un[:, 75] > 1e6]
    assert (factors > 2).sum() <= 3
    assert factors.max() < 3


def test_a_country_does_not_depend_on_its_companions():
    alone, together = countries("NGA"), countries("JPN", "NGA", "ARE", "KOR", "UKR")
    for section, key in ("fertility", "tfr"), ("mortality", "e0"), ("migration", "rate"):
        one, other = (getattr(getattr(model.scenario, section), key) for model in (alone, together))
        assert (one.by_region["NGA"], one.bounds) == (other.by_region["NGA"], other.bounds)
    assert_allclose(*(ms.project(model)["population"].sel(region="NGA") for model in (alone, together)), rtol=1e-6)


def test_migration_fades_alike_at_both_steps():
    by_five, by_one = (ms.project(countries("ARE", step=step)) for step in (5, 1))
    assert people(by_five).item() == pytest.approx(people(by_one).item(), rel=0.05)
    rates = by_one["external"].to_numpy().ravel() / by_one["population"].sum(["sex", "age"]).to_numpy().ravel()[:-1]
    assert rates[10] > 0.01
    assert rates[-1] == pytest.approx(0.002, abs=1e-4)


def test_leavers_are_each_draws_own_people():
    result = ms.simulate(countries("KOR", "ALB"), 300, 1, keep=[2100])
    assert (result["kept_population"].sel(age=slice(0, 60)) > 0).all()
    assert not result["adjustment"].any()


def test_a_steep_fall_of_fertility_is_where_the_forecast_starts():
    past = 5 * wpp.figures(["CHN"]).fertility[0, 67:73].sum(1)
    tfr = ms.project(countries("CHN", start=2023, step=1, end=2030))["tfr"].to_numpy().ravel()
    assert past[0] - past[-1] > 0.4
    assert tfr[:3].max() < past[-1]


@pytest.mark.parametrize(
    ("keys", "indicator", "value"),
    [
        ({"fertility": {"tfr": {"by_region": {"Germany": 1.5}}}}, "tfr", 1.5),
        ({"fertility": {"tfr": {"by_region": {"DEU": 1}, "relative": True, "phase_in": [2030, 2090]}}}, None, None),
        ({"mortality": {"e0": {"by_region": {"DEU": 90}, "bounds": [85, 95]}}}, "e0_male", 90),
        ({"mortality": {"e0": {"by_sex": {"male": {"by_region": {"DEU": 90}}}}}}, "e0_male", 90),
        ({"migration": {"total": {"by_region": {"DEU": 200_000}}}}, "external", 1e6),
        ({"migration": {"rate": {"by_region": {"DEU": 0.001}}}}, None, None),
    ],
)
def test_a_driver_for_one_region_leaves_the_others_alone(keys, indicator, value):
    plain, driven = (ms.simulate(countries("DEU", "NGA", end=2060, **own), 16, 1) for own in ({}, keys))
    assert_allclose(driven["population"].sel(region="NGA"), plain["population"].sel(region="NGA"), rtol=1e-6)
    if indicator:
        assert_allclose(driven[indicator].sel(region="DEU"), value, rtol=1e-6)


def test_a_region_cannot_have_both_a_total_and_a_rate():
    both = {"total": {"by_region": {"DEU": 1e5}}, "rate": {"by_region": {"Germany": 0.001}}}
    with pytest.raises(ms.InputError, match="DEU has both a `total` and a `rate`"):
        countries("DEU", "NGA", migration=both)


def made_up(war=0.0, end=2050, during=(2019,), births=None, **mortality):
    """Twenty years of steady gains, some with a further death rate for men of 18 to 44, or a factor on fertility."""
    rates = by_year(table(hazard(AGES + 0.5), sex=SEXES, age=AGES), {y: 0.985 ** (y - 2000) for y in range(2000, 2020)})
    rates.loc[rates["year"].isin(during) & (rates["sex"] == "male") & rates["age"].between(18, 44), "value"] += war
    schedule = table(0.16 * np.exp(-(((AGES[15:50] - 26) / 6) ** 2)), age=AGES[15:50])
    return ms.Model(
        start=2020,
        end=end,
        population=table(50_000.0, sex=SEXES, age=AGES),
        fertility={"rates": by_year(schedule, dict.fromkeys(range(2000, 2020), 1) | (births or {}))},
        mortality={"rates": rates} | mortality,
        migration="none",
        forecast="auto",
    )


@pytest.mark.parametrize("keys", [{}, {"skip_crises": True, "model": {"lee_carter": {}}}])
def test_a_war_in_the_last_year_passes(keys):
    with_war = made_up(0.03, **keys)
    peace, war = (ms.project(model) for model in (made_up(**keys), with_war))
    assert_allclose(war["e0_male"], peace["e0_male"], atol=0.15)
    assert_allclose(war["population"].sel(year=2050, age=slice(0, 80)), peace["population"][-1, ..., :81], rtol=0.01)
    assert ["passing crisis" in message for message in with_war.warnings] == ([] if keys else [True])


@pytest.mark.parametrize("during", [range(2014, 2019), range(2016, 2020)])
def test_a_long_war_passes_too(during):
    assert_allclose(*(ms.project(made_up(war, during=during))["e0_male"] for war in (0.02, 0)), atol=0.2)


@pytest.mark.parametrize("year", [2016, 2019])
@pytest.mark.parametrize("factor", [0.75, 1.2])
def test_one_odd_year_of_births_is_no_trend(year, factor):
    steady, odd = (ms.project(made_up(births=births))["tfr"].to_numpy() for births in (None, {year: factor}))
    assert np.abs(odd / steady - 1).max() < (abs(factor - 1) if year == 2019 else 0.02)


def test_fertility_does_not_run_away_after_a_fast_transition():
    assert ms.simulate(countries("IRN"), 400, 1, keep="none")["tfr"].sel(year=2095).quantile(0.975) < 3.5


def test_the_sexes_and_ages_of_migrants_fade():
    people = ms.project(countries("MDV", "ARE"))["population"]
    men = people.sum("age").sel(sex="male") / people.sum(["sex", "age"])
    assert (men.sel(year=2100) < men.max("year") - 0.02).all()
    assert (people[-1].sel(age=slice(65, None)).sum(["sex", "age"]) > 0.1 * people[-1].sum(["sex", "age"])).all()


def test_a_world_without_one_small_country_is_closed_too():
    model = countries(*(code for code in wpp.codes() if code != "MCO"), end=2030)
    assert abs(ms.simulate(model, 8, 1)["external"].sum("region")).max() < 5 * 1e3


def test_unlike_regions_are_asked_about_and_can_be_called_countries():
    def model(regions, **keys):
        births = table([[0.08], [0.25]], region=["North", "South"], age=range(20, 40))
        return ms.Model(
            start=2020,
            end=2060,
            regions=regions,
            population=table(1000, region=["North", "South"], sex=SEXES, age=AGES),
            fertility=by_year(births, {2019: 1}),
            mortality=by_year(table(hazard(AGES + 0.5), age=AGES), {2019: 1}),
            migration="none",
            forecast="auto",
            **keys,
        )

    assert any("regions_are: countries" in message for message in model(["North", "South"]).warnings)
    both, alone = (model(regions, regions_are="countries") for regions in (["North", "South"], ["North"]))
    assert not both.warnings
    assert_allclose(*(ms.project(one)["population"].sel(region="North") for one in (both, alone)))


def test_a_war_can_be_carried_on():
    assert ms.project(made_up(0.03, skip_crises=False))["e0_male"][0] < ms.project(made_up())["e0_male"][0] - 5


def test_mothers_grow_older_and_gains_shift_to_old_age():
    plan = made_up(end=2100)._plan
    ages = plan.fertility.mean_age.values(Streams()).ravel()
    assert (np.diff(ages) > 0).all()
    assert ages[0] + 3 < ages[-1] < 32.5
    logs = np.log([own.evaluated()[0, 0, :, 0] for own in plan.mortality.central().values])
    early, late = logs[0] - logs[10], logs[-11] - logs[-1]
    assert late[80] / late[5] > 1.3 * early[80] / early[5]


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        ({"DE": 83e6, "FR": 67e6, "EL": 11e6}, True),
        ({"DEUTNP": 83e3, "SWE": 10e3}, True),
        ({"DE": 1e6, "GA": 11e6, "IL": 13e6}, False),
        ({"Nigeria": 214e6, "England and Wales": 60e6}, True),
        ({"156": 1.4e9, "356": 1.4e9}, True),
    ],
)
def test_codes_are_countries_where_their_sizes_fit(sizes, expected):
    counts = np.round(np.array(list(sizes.values()))[:, None, None] / 202)
    model = ms.Model(
        start=2020,
        end=2021,
        population=table(counts, region=list(sizes), sex=SEXES, age=AGES),
        fertility=table(0.08, age=range(20, 40)),
        mortality=table(hazard(AGES + 0.5), age=AGES),
    )
    grid = model._plan.grid
    assert are_countries(Inputs(model.scenario, model._document, model._cache, Log(), grid, grid.regions)) == expected


@pytest.fixture(scope="module")
def revision_2019(shared):
    model = ms.load(shared / "examples/wpp2019.yaml", overrides={"forecast": "auto"})
    return model, TableCache(model._cache.folders)


@pytest.mark.parametrize("origin", [1990, 2000])
def test_forecasts_of_2020_beat_the_line_and_their_intervals_hold(revision_2019, origin):
    years = 2020 - origin
    result = compare(*revision_2019, origin, years, 480, 0, every=years, constant_rates=False)
    scores = result.scores.set_index(["indicator", "method"])
    assert scores["median_ape"]["population", "model"] <= 0.75 * scores["median_ape"]["population", "linear"]
    for indicator in "population", "old_age_dependency":
        assert scores["n"][indicator, "model"] == 201
        assert 0.72 <= scores["coverage80"][indicator, "model"] <= 0.88
