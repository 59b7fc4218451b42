"""`forecast: auto`: what it chooses."""

import numpy as np
import pytest
from ruamel.yaml import YAML

import multistate as ms
from leslie.forecasting import defaults
from tests.models import by_year, hazard, table

KEYS = {"data": "wpp", "regions": ["DEU", "NGA", "KOR"], "start": 2020, "end": 2060}


@pytest.fixture(scope="module")
def model():
    return ms.Model(**KEYS, forecast="auto")


def test_what_it_chose_pastes_back_as_the_same_forecast(model):
    pasted = ms.Model(**KEYS, **YAML(typ="safe").load(model.notes["forecast"][0]))
    assert ms.simulate(pasted, 40)["population"].equals(ms.simulate(model, 40)["population"])


def test_high_fertility_falls_low_fertility_wanders_and_mortality_converges(model):
    result = ms.simulate(model, 300)
    tfr, e0 = result["tfr"].sel(year=2060), result["e0_female"].median("draw")
    assert tfr.sel(region="NGA").quantile(0.9) < 4
    assert 0.8 < tfr.sel(region="DEU").quantile(0.05) < 1.4 < 1.6 < tfr.sel(region="DEU").quantile(0.95) < 2.3
    gap = e0.sel(region="DEU") - e0.sel(region="NGA")
    assert 0 < gap.sel(year=2060) < 0.8 * gap.sel(year=2020)


def test_a_driver_of_the_users_stays():
    model = ms.Model(**KEYS, forecast="auto", fertility={"tfr": 2})
    assert "tfr" not in model.notes["forecast"][0]
    assert ms.simulate(model, 3)["tfr"].to_numpy() == pytest.approx(2)


def test_migration_as_a_rate_is_a_share_of_the_people():
    result = ms.project(ms.Model(**KEYS, migration={"rate": 0.004}))
    people = result["population"].sum(["sex", "age"])[:-1].to_numpy()
    assert result["external"].to_numpy() == pytest.approx(5 * 0.004 * people)


def test_heavy_tails_keep_the_sd():
    keys = KEYS | {"regions": ["DEU"], "end": 2030, "step": 1}
    shocks = ms.simulate(
        ms.Model(**keys, migration={"total": {"ar1": {"mean": 0, "phi": 0, "sd": 1e3, "tails": 0.1}}}), 2000
    )
    values = shocks["external"][1:].to_numpy()
    assert values.std() == pytest.approx(1e3, rel=0.03)
    assert (np.abs(values) > 3.5e3).mean() > 5 * 0.000465  # the normal law's share


@pytest.mark.parametrize("years", [[2019], [2017, 2018, 2019], range(2000, 2020)])
def test_any_length_of_yearly_history_gives_a_forecast(years):
    ages, cells = np.arange(91), {"region": ["A", "B"], "sex": ["female", "male"]}
    past = {year: 1 + 0.01 * (2019 - year) for year in years}
    model = ms.Model(
        start=2020,
        end=2040,
        forecast="auto",
        population=table(100.0, **cells, age=ages),
        fertility=by_year(table(0.08, age=range(20, 40)), past),
        mortality=by_year(table(hazard(ages + 0.5), age=ages), past),
        migration=by_year(table([30.0, -10.0], region=["A", "B"]), past),
        flows={"moves": by_year(table(50.0, origin=["A"], destination=["B"]), past)},
    )
    people = ms.simulate(model, 200)["indicators"].sel(year=2040, indicator="population", area="Total")
    assert 0.01 < people.std() / people.mean() < 0.2
    assert model._plan.random == ("fertility", "mortality", "migration", "flows")


def test_arrivals_widen_the_spread_only_as_far_as_it_was_measured():
    def spread(arrivals):
        ages = np.arange(91)
        moves = by_year(table(9100 * arrivals, region=["A"]), dict.fromkeys(range(2010, 2020), 1))
        model = ms.Model(
            start=2020,
            end=2030,
            forecast="auto",
            population=table(50.0, region=["A"], sex=["female", "male"], age=ages),
            fertility=by_year(table(0.08, age=range(20, 40)), {2019: 1}),
            mortality=by_year(table(hazard(ages + 0.5), age=ages), {2019: 1}),
            migration={"immigration": moves, "emigration": moves},
        )
        return model.scenario.migration.rate.by_region["A"].ar1.sd

    assert spread(0.005) < spread(0.03) == pytest.approx(spread(0.08))


def test_a_short_series_borrows_from_the_others():
    history = np.random.default_rng(0).normal(0.01, 0.008, (6, 40))
    history[:-1, 0], history[-1, 0] = np.nan, 0.05
    found = defaults.reverting(history, 0.0, 0.003).parameters
    assert 0.01 < found["mean"][0] < 0.025
    assert found["sd"][0] > 0.8 * np.median(found["sd"])


def test_without_a_history_it_says_so():
    with pytest.raises(ms.InputError, match=r"(?s)cannot choose a forecast of fertility.*years before 1950"):
        ms.Model(**KEYS | {"start": 1950}, forecast="auto")


def test_australias_states_beat_the_line_and_their_intervals_hold(shared):
    result = ms.backtest(ms.load(shared / "examples/australia.yaml", overrides={"forecast": "auto"}), [2001, 2006], 10)
    totals = result.details.query("age == 'Total'")
    errors = totals["error"].abs().groupby(totals["method"]).agg(["median", "size"])
    assert errors.loc["model", "size"] == 32
    assert errors.loc["model", "median"] < errors.loc["linear", "median"]
    assert result.scores.query("indicator == 'population' and method == 'model'")["coverage80"].mean() >= 0.65
