"""Backtests: scores against theory, baselines by hand, and no sight of later data."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import multistate as ms
from multistate.analysis.backtest.hindcast import hindcast
from multistate.analysis.backtest.scores import Comparison, crps
from multistate.disk.record import Origin
from multistate.inputs.years.calendar import spans
from multistate.output.backtest import examine_backtest
from multistate.output.folder import BACKTEST
from multistate.tables.bundled import FIGURES, bundled_table
from tests.commands import contents, multistate, read

REGIONS = ["DEU", "ESP", "TUR"]
FORECAST = ["median", "q025", "q10", "q90", "q975"]
FITTED = {
    "fertility.tfr": {"random_walk": {"fit": [1960, 2015]}, "correlation": {"regions": "fit"}},
    "mortality.model": {"lee_carter": {"fit": [1950, 2015]}},
    "migration.total": {"ar1": {"fit": "all"}},
    "flows.scale": {"random_walk": {"fit": "all"}},
}


def tables(spacing):
    found = {
        key: bundled_table(key, REGIONS).rows.drop(columns=["line", "age_end"], errors="ignore") for key in FIGURES
    }
    pairs = [(a, b, year) for a in REGIONS for b in REGIONS if a != b for year in range(1950, 2021)]
    moves = pd.DataFrame(pairs, columns=["origin", "destination", "year"])
    found["flows.moves"] = moves.assign(value=np.random.default_rng(1).uniform(5000, 9000, len(moves)))
    return {key: rows[(rows["year"] <= 2020) & (rows["year"] % spacing == 0)].copy() for key, rows in found.items()}


def model_of(keys, **more):
    nested = {"start": 2020, "end": 2030, **more}
    for key, value in keys.items():
        section, _, name = key.partition(".")
        nested[section] = {**nested.get(section, {}), name: value} if name else value
    return ms.Model(**nested)


def corrupted(found, first):
    """Other values from the year `first` on; the population of 1990 and earlier stays."""
    random = np.random.default_rng(2)
    return {
        key: rows.assign(
            value=rows["value"].where(
                rows["year"] < (1991 if key == "population" else first),
                rows["value"] * random.uniform(0.9, 1, len(rows)),
            )
        )
        for key, rows in found.items()
    }


@pytest.mark.parametrize(
    ("spacing", "date", "first", "keys"),
    [
        (5, "start", 1990, {"forecast": "auto"}),
        (1, "middle", 1990, {"forecast": "auto"}),
        (1, "start", 1990, FITTED),
        (1, "end", 1991, FITTED),
        (5, "end", 1990, {}),  # the row of 1990 reaches 1994
    ],
)
def test_later_data_change_no_forecast_and_earlier_data_do(spacing, date, first, keys):
    def forecasts(found):
        result = ms.backtest(model_of(found | keys, population_date=date), 1990, 5, draws=32, seed=1)
        return result.details[FORECAST].to_numpy()

    found = tables(spacing)
    clean = forecasts(found)
    np.testing.assert_array_equal(forecasts(corrupted(found, first)), clean)
    assert not np.array_equal(forecasts(corrupted(found, first - spacing)), clean, equal_nan=True)


def test_windows_move_back_and_constant_rates_are_those_of_a_run_set_up_by_hand():
    found = tables(1)
    ratio = found.pop("fertility.sex_ratio").query("year == 2000").drop(columns="year")

    def pooled(fertility, mortality):
        windows = {"fertility.rates": fertility, "mortality.rates": mortality}
        return {key: {"file": found[key], "years": years} for key, years in windows.items()}

    totals = pd.DataFrame({"year": [2025, 2030], "value": 2e8})
    keys = found | {"fertility.sex_ratio": ratio} | pooled([2015, 2019], [1960, 2019])
    drivers = {"fertility.tfr": 3, "mortality.model": FITTED["mortality.model"], "controls": {"table": totals}}
    result = ms.backtest(model_of(keys | drivers), 1990, 10, draws=0)
    held = {key: {"file": found[key], "years": 1989} for key in ("migration.net", "flows.moves")}
    by_hand = ms.project(model_of(keys | pooled([1985, 1989], [1950, 1989]) | held, start=1990, end=2000))
    ours = result.details.query("method == 'constant_rates' and year == 2000 and age == 'Total'")
    np.testing.assert_allclose(ours["median"], by_hand["population"].sel(year=2000).sum(["sex", "age"]), rtol=1e-3)
    people = found["population"].query("year == 2000")
    old, working = (people.query(ages).groupby("region")["value"].sum() for ages in ("age >= 65", "20 <= age < 65"))
    errors = by_hand["old_age_dependency"].sel(year=2000).to_numpy() / (old / working).to_numpy() - 1
    score = result.scores.query("method == 'constant_rates' and horizon == 10 and indicator == 'old_age_dependency'")
    assert score["bias"].item() == pytest.approx(errors.mean(), abs=1e-5)
    for words in (
        "fertility.rates pools 1985 to 1989",
        "mortality.rates pools 1950 to 1989",
        "lee_carter is fitted to 1950 to 1989",
        "controls are dropped",
        "numbers are given for fertility.tfr:",
        "<fertility.sex_ratio>: it has no years",
    ):
        assert words in "\n".join(result.warnings)


def test_a_row_spans_its_spacing_but_not_a_hole():
    assert spans(np.array([1980, 1985, 1990, 1991, 1992, 2000, 2001])).tolist() == [5, 5, 1, 1, 1, 1, 1]
    assert spans(np.array([1989, 1990, 1995, 2000])).tolist() == [1, 5, 5, 5]


def test_crps_is_that_of_the_normal_law_and_of_its_definition():
    draws, z = norm.ppf((np.arange(20_000) + 0.5) / 20_000), np.array([0, 0.7, -3])
    exact = z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi)
    np.testing.assert_allclose(crps(np.tile(5 + 2 * draws, (3, 1)), 5 + 2 * z), 2 * exact, rtol=1e-4)
    assert crps(np.array([[3.0, 1.0]]), np.array([0.0])) == pytest.approx(2 - 0.5)


@pytest.mark.parametrize("sd", [1, 0.5])
def test_coverage_is_what_the_width_of_the_forecast_implies(sd):
    random = np.random.default_rng(3)
    scores = Comparison(random.normal(100, sd, (4000, 500)), random.normal(100, 1, 4000)).scores()
    for name, level in ("coverage80", 0.9), ("coverage95", 0.975):
        assert scores[name] == pytest.approx(2 * norm.cdf(sd * norm.ppf(level)) - 1, abs=0.025)


def test_point_forecasts_by_hand():
    scores = Comparison(np.array([[110.0], [40], [21], [5], [5]]), np.array([100, 50, 20, 0, np.nan])).scores()
    expected = {"n": 3, "median_ape": 0.1, "bias": -0.05 / 3, "coverage80": np.nan, "coverage95": np.nan}
    assert scores == pytest.approx(expected | {"crps": 0.35 / 3}, nan_ok=True)


def test_the_line_on_the_un_figures(shared):
    scores = ms.backtest(ms.load(shared / "examples/wpp2019.yaml"), [1990, 2000], 20).scores
    line = scores.query("method == 'linear' and indicator == 'population' and horizon in (10, 20)")
    people = pd.read_csv(shared / "data/tidy/wpp2019/population.csv").groupby(["year", "region"])["value"].sum()
    by_hand = [
        ((people[t] + (people[t] - people[t - 10]) * h / 10) / people[t + h] - 1).abs().median()
        for t in (1990, 2000)
        for h in (10, 20)
    ]
    np.testing.assert_allclose(line["median_ape"], by_hand)
    assert line["n"].tolist() == [201] * 4


@pytest.fixture
def scenario(tmp_path):
    (path := tmp_path / "scenario.yaml").write_text("{data: wpp, regions: [DEU, ESP], start: 2020, end: 2030}")
    return path


def test_the_command_writes_its_files_beside_a_run_and_keeps_them_if_it_fails(scenario, tmp_path):
    multistate("run", scenario, "--out", out := tmp_path / "out")
    run, command = contents(out), ["backtest", scenario, "--horizon", 20, "--out", out]
    said = multistate(*command, "--from", 1955).err
    assert "add `forecast: auto`" in said and "`linear` is left out" in said and "interpolated" in said
    said = multistate(*command, "--from", "1990,2000", "--from", 2010, "--set", "forecast=auto", "--draws", 32).out
    assert "hamilton_perry" in said and "Groups by sex and age" in said
    assert read(out, "scores_by_size").drop(columns="size").equals(read(out, "scores"))
    assert len(read(out, "details_by_sex")) == (4 + 4 + 2) * 4 * 2 * 2 * 18
    scores, details, written = read(out, "scores"), read(out, "details"), contents(out)
    assert ",".join(scores) == "origin,horizon,method,indicator,n,median_ape,bias,coverage80,coverage95,crps"
    assert len(scores) == (4 + 4 + 2) * 4 * 5  # nothing after 2020 counts as observed
    assert (scores["coverage80"].notna() == (scores["method"] == "model")).all()
    sums = details.groupby(details["age"] == "Total")["observed"].sum()
    assert sums[True] == pytest.approx(sums[False])
    assert written["calibration.png"].startswith(b"\x89PNG") and run.items() < written.items()
    for origin, words in ("199O", "not a year"), (1900, "no observed population for 1900"), (2020, "up to 2020"):
        assert words in multistate(*command, "--from", origin, status=2).err
    assert contents(out) == written
    assert {examine_backtest(out / name).origin for name in BACKTEST.names} == {Origin.UNPROVEN}


def test_a_file_of_the_user_is_not_replaced(scenario, tmp_path):
    (tmp_path / "details.csv").write_text("origin,destination,value\n")
    said = multistate("backtest", scenario, "--from", 1990, "--horizon", 5, "--out", tmp_path, status=2).err
    assert "would replace this file" in said


@pytest.mark.parametrize(("origins", "horizon"), [([], 10), ("1990", 10), (1990.5, 10), (1990, 4), (1990, None)])
def test_bad_arguments(scenario, origins, horizon):
    with pytest.raises(ms.InputError, match="cannot be"):
        ms.backtest(ms.load(scenario), origins, horizon)


@pytest.mark.parametrize(("first", "origin"), [(2005, 2010), (2010, 2015), (2015, 2015)])
def test_a_runs_own_backtest_begins_where_there_is_a_past_if_it_can(first, origin):
    people = tables(5)["population"].query(f"year >= {first} and region == 'DEU'")
    model = ms.Model(start=2020, end=2025, country="DEU", population=people)
    assert hindcast(model, 0, None).attrs["origin"] == origin
