"""Backtests of small areas: Hamilton-Perry, the scores by age, sex and size, and areas that cannot be compared."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from benchmarks import districts
from leslie.rates.ages import even_edges
from multistate.analysis.backtest.baselines import project_cohorts
from multistate.analysis.backtest.measures import Yardstick
from multistate.analysis.backtest.scores import Comparison
from tests.models import labels, table

SIZES = {"Hamlet": 800, "Village": 3_000, "Town": 30_000, "Borough": 60_000, "City": 400_000}
SEXES = ["female", "male"]
STAND_IN = {"data": "wpp", "where": {"region": "FIN"}}
KEYS = ["origin", "horizon", "method", "indicator"]
pytestmark = pytest.mark.filterwarnings("ignore::multistate.ProjectionWarning")


def stable(years, bounds=range(91)):
    """Regions that grow by 1% a year at all ages, so that all cohort-change ratios are constant."""
    shape = np.add.reduceat(np.exp(-((np.arange(110) / 75) ** 4)), bounds)
    people = np.multiply.outer(np.outer(1.01 ** (np.array(years) - 2000), list(SIZES.values())), [0.52, 0.48])
    return table(people[..., None] * shape / shape.sum(), year=years, region=SIZES, sex=SEXES, age=labels(bounds))


def backtest(population, horizon=10, draws=0, **keys):
    rates = {"fertility": {"rates": STAND_IN}, "mortality": {"rates": STAND_IN}}
    model = ms.Model(start=2000, end=2010, population=population, **(rates | keys))
    return ms.backtest(model, 2000, horizon, draws=draws, seed=1)


def said(result, *words):
    return any(all(word in message for word in words) for message in result.warnings)


def same_regions(result):
    return (result.scores.groupby(["horizon", "indicator"])["n"].nunique() == 1).all()


def test_cohort_change_by_hand():
    first, middle, now = np.random.default_rng(1).uniform(5, 50, (3, 1, 2, 11))
    found = project_cohorts([first, middle, now], 5, 7, mothers=1)[:, 0]
    first, middle, now = first[0], middle[0], now[0]
    older = now[:, 3] * (middle[:, 4] + now[:, 4] + 0.5) / (first[:, 3] + middle[:, 3] + 0.5)
    oldest = now[:, 9:].sum(1) * (middle[:, 10] + now[:, 10] + 0.5) / ((first + middle)[:, 9:].sum(1) + 0.5)
    assert_allclose(found[0], now)
    assert_allclose(found[5, :, 4], older)
    assert_allclose(found[5, :, 10], oldest)
    assert_allclose(found[5, :, 0] / found[5, 1, 4:9].sum(), now[:, 0] / now[1, 4:9].sum())
    assert_allclose(found[2], 0.6 * now + 0.4 * found[5])


@pytest.mark.parametrize(
    ("history", "bounds", "step"),
    [
        ([1990, 1995], range(91), 1),
        ([1990], range(91), 1),
        ([1995], range(0, 101, 5), 5),
        ([1990, 1995], [0, 3, 6, 10, 15, 18, 20, *range(25, 66, 5), 75], 1),
        ([1990], [0, 15, 25, 45, 65], 5),
    ],
)
def test_hamilton_perry_continues_a_stable_population(history, bounds, step):
    result = backtest(stable([*history, 2000, 2003, 2010, 2020], bounds), 20, step=step)
    city = result.details.query("method == 'hamilton_perry' and region == 'City' and age == 'Total'")
    assert city["horizon"].tolist() == [3, 10, 20][step // 5 :]
    # Between its steps it is a straight line, which lies above 1.01^t by at most (10 log 1.01)^2 / 8 = 0.00124.
    assert (city["age_sex_error"] < np.where(city["horizon"] == 3, 0.0014, 0.0002)).all()


@pytest.mark.parametrize(
    ("bounds", "groups"),
    [
        (range(101), range(0, 86, 5)),
        ([0, 1, *range(5, 71, 5)], range(0, 71, 5)),
        ([0, 3, 6, 10, 15, 18, 20, 25, 65, 75], [0, 6, 10, 15, 20, 25, 65, 75]),
        ([0, 18, 67], [0, 18, 67]),
    ],
)
def test_groups_are_of_five_years_or_the_tables_own(bounds, groups):
    assert Yardstick(even_edges(1, 100), np.array([*bounds, np.inf]), None).groups.tolist() == [*groups, np.inf]


def test_the_scores_can_be_redone_from_the_details():
    population = stable([1990, 1995, 2000, 2010])
    population["value"] *= np.random.default_rng(2).uniform(0.9, 1.1, len(population))
    result = backtest(population, draws=32, fertility={"rates": STAND_IN, "tfr": {"random_walk": {"sd": 0.1}}})
    assert not result.scores.duplicated(KEYS).any()
    assert not result.details.duplicated(["origin", "horizon", "method", "region", "age"]).any()

    cells = result.details_by_sex.query("method == 'model'")
    seen = population.query("year == 2010 and region == 'Town' and sex == 'male'")["value"].to_numpy()
    assert_allclose(
        cells.query("region == 'Town' and sex == 'male'")["observed"], np.add.reduceat(seen, range(0, 86, 5))
    )
    misses = (cells["median"] - cells["observed"]).abs().groupby(cells["region"]).sum()
    errors = misses / cells.groupby("region")["observed"].sum()
    inside = cells["observed"].between(cells["q10"], cells["q90"])
    score = result.scores.set_index(KEYS).loc[2000, 10, "model", "age_sex"]
    assert 0 < inside.mean() < 1
    assert_allclose(score[["n", "median_ape", "coverage80"]], [5, errors.median(), inside.mean()])

    areas = result.details.query("method == 'model' and age == 'Total'").set_index("region")
    assert_allclose(areas["age_sex_error"], errors[areas.index])
    assert areas["age_sex_coverage80"].mean() == pytest.approx(inside.mean())
    by_size = result.scores_by_size.query("method == 'model' and indicator == 'population'").set_index("size")
    assert by_size["n"].to_dict() == {"under 5,000": 2, "20,000 to 99,999": 2, "100,000 to 999,999": 1}
    assert_allclose(by_size["median_ape"], areas["error"].abs().groupby(areas["size"]).median()[by_size.index])


def test_a_region_without_a_history_stays_in_every_score():
    population = stable([1990, 1995, 1998, 2000, 2010])
    population = population.query("not (region == 'Town' and year < 2000 or region == 'City' and year < 1998)").copy()
    population = population.drop(population.query("region == 'Village' and year == 1995 and sex == 'male'").index)
    population.loc[population.eval("region == 'Borough' and year == 1990"), "value"] = 0
    result = backtest(population)
    assert set(result.scores["n"]) == {5} and result.scores["method"].nunique() == 4
    totals = result.details.query("age == 'Total'").set_index(["method", "region"])["median"]
    assert_allclose([totals["linear", "Town"], totals["hamilton_perry", "Town"]], 30_000)
    assert totals["linear", "City"] == pytest.approx(400_000 * (1 + 5 * (1 - 1.01**-2)))
    assert totals["hamilton_perry", "Borough"] == pytest.approx(60_000 * 1.01**10, rel=1e-3)
    assert totals["linear", "Borough"] == pytest.approx(120_000)
    assert said(result, "`linear` has no count", "Town", "City") and said(result, "`hamilton_perry`", "Town", "City")


def test_empty_regions_are_named_and_scored_for_no_method():
    population = stable([1990, 1995, 2000, 2010]).query("not (region == 'Town' and year == 2010)").copy()
    empty = "region == 'Hamlet' and year <= 2000 or region == 'Village' and year == 2010"
    population.loc[population.eval(empty), "value"] = 0
    result = backtest(population)
    assert set(result.scores["n"]) == {2}
    assert set(result.details.query("scored")["region"]) == {"Borough", "City"}
    assert said(result, "Hamlet: nobody lives there at the origin")
    assert said(result, "Village: nobody lives there in 2010") and said(result, "Town: there is no population for 2010")


def test_a_ratio_that_one_method_lacks_is_scored_for_none():
    population = stable([1990, 1995, 2000, 2010])
    working = population["age"].isin(labels(range(91))[20:65])
    population.loc[working & population.eval("region == 'Hamlet' and year == 2000"), "value"] = 0
    result = backtest(population)
    assert same_regions(result) and said(result, "no method is scored on `old_age_dependency` of Hamlet")
    assert result.scores.groupby("indicator")["n"].max()[["population", "old_age_dependency"]].tolist() == [5, 4]


def test_a_ratio_that_some_draws_lack_is_scored_on_the_others():
    draws, seen = np.random.default_rng(3).uniform(0.2, 0.6, (3, 40)), np.array([0.3, 0.4, 0.7])
    holed, whole = Comparison(np.insert(draws, [0, 7, 7], np.nan, axis=1), seen), Comparison(draws, seen)
    assert holed.scores() == pytest.approx(whole.scores()) and holed.scores()["n"] == 3
    assert_allclose(holed.cases["pit"], (draws < seen[:, None]).mean(1))


def test_a_change_of_territory_is_named_and_marked_from_its_year_on():
    population = stable(range(1990, 2011))
    ceded = population.query("region == 'Borough' and year >= 2006")["value"] / 3
    population.loc[ceded.index, "value"] -= ceded
    population.loc[population.eval("region == 'Town' and year >= 2006"), "value"] += ceded.to_numpy()
    result = backtest(population)
    marked = result.details.query("territory_changed")
    assert set(marked["region"]) == {"Town", "Borough"} and set(marked["year"]) == set(range(2006, 2011))
    assert said(result, "cannot be compared", "Town from", "Borough from") and set(result.scores["n"]) == {5}


def test_groups_are_summed_and_one_sex_will_do():
    women = stable([1990, 1995, 2000, 2010]).query("sex == 'female'")
    halves = pd.concat([women.assign(group=group, value=women["value"] / 2) for group in ("a", "b")])
    whole, split = backtest(women), backtest(halves, groups={"names": ["a", "b"]})
    assert set(whole.details_by_sex["sex"]) == {"female"}
    assert_allclose(split.details_by_sex["median"], whole.details_by_sex["median"], rtol=1e-5)


def test_the_benchmark_has_the_rivals_errors_that_were_computed_apart(shared, capsys):
    settings = [f"--set={key}={{rates: {{data: wpp, where: {{region: USA}}}}}}" for key in ("fertility", "mortality")]
    arguments = ["--shared", str(shared), "--panels", "colorado", "--tables", "alone", "--draws", "0"]
    assert districts.main([*arguments, *settings, "--set=country=null", "--set=forecast=null"]) == 0
    printed = capsys.readouterr().out
    row = next(line for line in printed.splitlines() if line.startswith("colorado")).split()
    assert [row[1], row[3], row[4], row[7]] == ["64", "5.8", "6.2", "14.5"]
    assert "against 8.2%" in printed and "against 16.3%" in printed
