"""`forecast: auto` for the districts of one country."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import multistate as ms
from leslie.forecasting import districts
from multistate.spec.document import parse
from tests.components.test_inference import TRUE, errors, model
from tests.districts import NAMES
from tests.models import table, world


@pytest.fixture(scope="module")
def built():
    return model(forecast="auto")


@pytest.fixture(scope="module")
def draws(built):
    return ms.simulate(built, 256, 1)


def test_the_forecast_of_a_steady_country_is_close_and_covers_it(built, draws):
    totals, ages = errors(ms.project(built))
    assert np.abs(totals).max() < 0.04
    assert ages.max() < 0.07
    low, high = draws["population"].sel(year=2020).sum(["sex", "age"]).quantile([0.1, 0.9], "draw").to_numpy()
    assert ((low < TRUE.at(2020).sum((1, 2))) & (TRUE.at(2020).sum((1, 2)) < high)).all()
    assert not built.warnings


def test_moves_sum_to_zero_and_nobody_is_made_up(draws):
    assert_allclose(draws["moves_in"].sum("region"), draws["moves_out"].sum("region"), rtol=1e-12)
    assert not draws["adjustment"].any()
    assert (draws["population"] > 0).all()


def test_the_national_driver_sets_the_net_of_all_regions():
    result = ms.simulate(model(forecast="auto", migration={"model": "synthetic", "national": 0.004}), 32, 1)
    people = result["population"].sum(["region", "sex", "age"])[:-1].to_numpy()
    assert_allclose(result["external"].sum("region"), 0.004 * people, rtol=1e-6)
    assert result["external"].sel(region="Hills").std("draw")[-1] > 0


def test_chance_in_a_cohort_is_that_of_independent_arrivals_and_departures():
    """Where a share r of a cohort stays and Poisson arrivals replace the rest, variance over mean is 1 - r².

    That holds for a small part of the pool. A large one gets back some of its own chance departures.
    """
    region = "Hills"
    built = model(migration={"model": {"synthetic": {"chance": True}}})
    people = ms.simulate(built, 512, 1)["population"].sel(region=region)
    cohort = people.sel(year=2020, age=slice(45, 49)).sum(["sex", "age"])
    followed, at = np.zeros((len(NAMES), 2, people.sizes["age"])), NAMES.index(region)
    followed[at, :, 35:40] = 0.1
    for year in range(2010, 2020):
        followed = (built.matrix(year) @ followed.ravel()).reshape(followed.shape)
    stays = followed[at, :, 45:50].sum()
    assert float(cohort.var() / cohort.mean()) == pytest.approx(1 - stays**2, rel=0.2)


def test_a_draw_does_not_depend_on_its_block(built, draws):
    fewer = ms.simulate(built, 70, 1, block_size=32, threads=1)
    xr.testing.assert_equal(fewer["population"], draws["population"].isel(draw=slice(70)))


def test_pasting_the_chosen_keys_changes_nothing(built, draws):
    pasted = model(**parse(built.notes["forecast"][0], "pasted").data)
    xr.testing.assert_equal(ms.simulate(pasted, 32, 1)["population"], draws["population"].isel(draw=slice(32)))


def with_rows(kept, times=1.3, people=50_000, last=1):
    """Two districts whose rates fall by 2% a year. B's are so many times A's, and in the `last` year times that."""
    w, years = world(0, 2, 2, 5, 80), np.arange(2000, 2020)
    levels, axes = np.outer(np.exp(-0.02 * (years - 2019)), [1, times]), {"year": years, "region": w.regions}
    levels[-1, 1] *= last
    return w.model(
        population=table(np.full(w.people.shape, people), region=w.regions, sex=w.sexes, age=w.ages),
        fertility={"rates": table(np.multiply.outer(levels, w.fertility[0]), **axes, age=w.ages).query(kept)},
        mortality={
            "rates": table(np.multiply.outer(levels, w.mortality[0]), **axes, sex=w.sexes, age=w.ages).query(kept)
        },
        forecast="auto",
        regions_are="districts",
    )


@pytest.mark.parametrize(
    ("kept", "ends_early"),
    [
        ("region == 'A' or year <= 2012", True),
        ("(region == 'A' and year != 2017) or (region == 'B' and year != 2019)", True),
        ("region == 'A' or year != 2018", False),
        ("region == 'A' or year >= 2015", False),
    ],
)
def test_the_years_that_a_district_lacks_do_not_move_the_others(kept, ends_early):
    """Where B ends early, the whole is A alone, as it is beside a B with the same rates."""
    complete, patchy = with_rows("year > 0", 1 if ends_early else 1.3), with_rows(kept)
    expected, found = (ms.project(own).sel(region="A", year=2020) for own in (complete, patchy))
    assert found["tfr"].item() == pytest.approx(expected["tfr"].item(), rel=0.01)
    assert found["e0_female"].item() == pytest.approx(expected["e0_female"].item(), abs=0.05)
    new = [
        warning for warning in patchy.warnings if warning.startswith("forecast") and warning not in complete.warnings
    ]
    assert len(new) == 2 * ends_early
    assert all("of B (lacking " in warning and "2019) ends before 2019" in warning for warning in new)


def test_a_district_that_begins_late_is_no_crisis():
    expected, found = (ms.project(with_rows(kept)) for kept in ("year > 0", "region == 'A' or year == 2019"))
    assert "crisis" not in found.attrs["warnings"]
    assert_allclose(found["e0_female"].sel(year=2020), expected["e0_female"].sel(year=2020), atol=0.03)


@pytest.mark.parametrize("kept", ["year == 2019", "year >= 2018", "year <= 2016", "year <= 2012"])
def test_a_trend_does_not_pass_for_a_difference_between_districts(kept):
    found = ms.project(with_rows(f"region == 'A' or {kept}", times=1)).sel(year=2020)
    assert np.ptp(found["e0_female"].to_numpy()) < 0.03
    assert np.ptp(found["tfr"].to_numpy()) < 0.01


def test_a_district_that_goes_by_five_years_is_set_against_all_five():
    w, years = world(0, 2, 2, 5, 80), np.arange(2000, 2020)
    yearly = np.exp(-0.02 * (years - 2019))
    levels = np.column_stack([yearly, yearly.reshape(-1, 5).mean(1).repeat(5)])
    rates = table(np.multiply.outer(levels, w.fertility[0]), year=years, region=w.regions, age=w.ages)
    built = w.model(
        population=table(np.full(w.people.shape, 50_000), region=w.regions, sex=w.sexes, age=w.ages),
        fertility={"rates": rates.query("region == 'A' or year % 5 == 0"), "borrow_strength": True},
    )
    a, b = ms.project(built)["tfr"].sel(year=2020).to_numpy()
    assert b == pytest.approx(a, rel=0.01)


def test_a_district_that_shares_no_year_with_the_others_gives_them_no_trend():
    apart = with_rows("(region == 'A' and year > 2012) or (region == 'B' and year <= 2012)")
    alike = with_rows("year > 2012", times=1)
    assert_allclose(*(ms.project(own)["e0_female"].sel(region="A") for own in (apart, alike)), atol=0.02)
    assert sum("B (lacking 2013 to 2019) ends before 2019, and shares no year" in text for text in apart.warnings) == 2


def test_a_district_whose_only_year_is_a_crisis_is_not_said_to_keep_its_rates():
    deaths = TRUE.yearly(TRUE.deaths).query("region != 'Farms' or year == 2009")
    deaths.loc[deaths["year"] == 2009, "value"] *= 1.1
    (warning,) = [text for text in model(forecast="auto", mortality={"deaths": deaths}).warnings if "Farms" in text]
    assert "has no past year that is not skipped" in warning


def test_a_level_from_one_small_year_is_warned_of_and_has_a_wider_range():
    deaths = TRUE.yearly(TRUE.deaths)
    full, thin = (
        model(forecast="auto", mortality={"deaths": rows})
        for rows in (deaths, deaths.query("region not in ['Farms', 'City'] or year == 2009"))
    )
    (warning,) = set(thin.warnings) - set(full.warnings)
    assert "has only Farms in 2009 (" in warning
    assert "City" not in warning
    assert float(warning.split("(")[1].split()[0]) == pytest.approx(TRUE.deaths[2009 - 1985, 3], rel=0.02)

    def drift_sd(built):
        laws = parse(built.notes["forecast"][0], "chosen").data["mortality"]["e0"]["by_region"]
        return float(laws["Farms"]["by_sex"]["female"]["ar1"]["drift_sd"])

    one, five = TRUE.deaths[2009 - 1985, 3] * np.array([1, 5]) + districts.LEVEL_EVENTS
    assert drift_sd(thin) ** 2 - drift_sd(full) ** 2 == pytest.approx(1 / one - 1 / five, rel=0.15)


def test_without_history_the_missing_migration_is_warned_of_unless_it_is_meant():
    assert any("`migration: none`" in warning for warning in model([2010], forecast="auto").warnings)
    closed = model(forecast="auto", migration="none")
    result = ms.simulate(closed, 32, 1)
    assert not (result["external"].any() or result["moves_in"].any() or closed.warnings)


@pytest.mark.parametrize("level", [{"rate": 0.002}, {"national": 0.002}, {"total": 200, "shares": "population"}])
def test_a_given_level_of_migration_keeps_the_inferred_ages(built, level):
    def students(one):
        people = ms.project(one)["population"].isel(year=-1).sum("sex")
        return (people.sel(age=slice(20, 24)).sum("age") / people.sum("age")).max().item()

    assert students(model(forecast="auto", migration=level)) == pytest.approx(students(built), rel=0.1)


def test_small_areas_keep_their_own_levels_if_they_are_told_not_to_lean():
    tfrs = [1.2, 1.5, 1.8, 2.1, 2.9]
    given = {"tfr_table": table(tfrs, region=NAMES), "borrow_strength": False}
    first = ms.project(model(forecast="auto", fertility=given))["tfr"].isel(year=0)
    assert_allclose(first.sel(region=list(NAMES)), tfrs, rtol=0.03)


def test_one_district_alone_keeps_its_students():
    result = ms.project(model(forecast="auto", regions=["Campus"]))["population"].sel(year=2020, age=slice(20, 24))
    assert result.sum() == pytest.approx(TRUE.at(2020)[NAMES.index("Campus"), :, 20:25].sum(), rel=0.15)


def test_whole_persons_go_through_the_pool():
    result = ms.simulate(model(forecast="auto", step=5, simulation={"noise": "individual"}), 32, 1)
    assert not (result["population"] % 1).any()
    xr.testing.assert_equal(result["moves_in"].sum("region"), result["moves_out"].sum("region"))


@pytest.mark.parametrize("name", ["colorado", "finland", "sweden", "washington"])
@pytest.mark.parametrize("removed", [(), ("fertility", "mortality", "migration")])
def test_the_examples_run_with_and_without_their_tables(shared, name, removed):
    real = ms.load(shared / f"examples/districts/{name}.yaml", overrides=dict.fromkeys(removed))
    result = ms.project(real)
    people = result["population"].sum(["region", "sex", "age"])
    assert 0.9 < people[-1] / people[0] < 1.4
    assert not result["adjustment"].any()


@pytest.mark.xfail(strict=True, reason="about 17% too many, where the aim is 15%; see the page on validation")
def test_whitman_keeps_its_students(shared):
    path = shared / "examples/districts/washington.yaml"
    result = ms.backtest(ms.load(path), 2010, 10, draws=0).details
    row = result.query(
        "method == 'model' and year == 2020 and region == 'Whitman' and age in ['20', '21', '22', '23', '24']"
    )
    assert row["median"].sum() == pytest.approx(10_352, rel=0.15)


def test_two_censuses_are_one_observation_and_not_a_steady_history():
    rates = np.random.default_rng(0).normal(0, 0.005, 30)
    yearly, ago, people = np.tile(rates, (10, 1)), np.arange(10.0)[::-1], np.full(30, 5000.0)
    once, twice = (districts.migration(yearly, ago, yearly[:count], people, True) for count in (1, 2))
    assert_allclose(twice.parameters["sd"], once.parameters["sd"])
    assert twice.parameters["sd"].min() > 0.001


@pytest.mark.parametrize(("step", "warned"), [(5, True), (1, False)])
def test_populations_within_one_step_are_told_to_take_yearly_steps(step, warned):
    axes = {"region": ["A", "B"], "year": [2018, 2019, 2020], "sex": ["female", "male"], "age": range(0, 90, 5)}
    people = table(np.full((2, 3, 2, 18), 900), **axes)
    model = ms.Model(start=2020, end=2025, step=step, country="KOR", population=people, forecast="auto")
    assert any("of 2018 to 2020 lie less than a step apart" in message for message in model.warnings) == warned


@pytest.mark.parametrize("factor", [0.6, 1.6])
def test_a_last_year_that_only_a_hamlet_has_does_not_move_the_others(factor):
    """Its rates are off by chance. B has a hundredth of A's people."""
    without, built = (
        with_rows(kept, times=1, people=[[[5000]], [[50]]], last=factor)
        for kept in ("year < 2019", "year < 2019 or region == 'B'")
    )
    expected, found = (ms.project(own).sel(region="A", year=2020) for own in (without, built))
    assert found["tfr"].item() == pytest.approx(expected["tfr"].item(), rel=0.01)
    assert found["e0_female"].item() == pytest.approx(expected["e0_female"].item(), abs=0.05)
    assert sum("of 2019 is known only for B, too few people" in text for text in built.warnings) == 2
    assert "crisis" not in " ".join(built.warnings)
