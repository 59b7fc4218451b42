"""Rows are placed by their dates. The expected shares are those of months counted by hand."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from multistate.analysis.context import history
from tests.models import by_year, world

W, FIVES = world(step=1, regions=1), world(step=5, regions=1)
PEOPLE, RATES, BIRTHS = W.cells(W.people), W.mothers(W.fertility), W.mothers(W.fertility * W.people[:, 0])


def wave(label="{}", year=2022):
    """12,000 migrants in the row of one year."""
    years = range(2020, 2031)
    return pd.DataFrame(
        {"year": [label.format(y, y + 1) for y in years], "value": [12_000 * (y == year) for y in years]}
    )


def external(model):
    return ms.project(model)["external"].to_numpy()[:, 0] / 1000


def level(model):
    return ms.project(model)["tfr"].to_numpy()[:, 0] / W.fertility.sum()


@pytest.mark.parametrize(
    ("counted", "label", "twelve_months", "expected"),
    [
        ("2020-06-30", "{}", None, [0, 0, 12, 0]),
        ("2020-07-01", "{}", "calendar", [0, 6, 6, 0]),
        ("2020-06-30", "{}-12-31", None, [0, 6, 6, 0]),
        ("2020-06-30", "{}-01-01", None, [0, 6, 6, 0]),
        ("2020-06-30", "{}-06-30", None, [0, 12, 0, 0]),
        ("2020-06-30", "{}", "to June", [0, 12, 0, 0]),
        ("2020-06-30", "{}/{}", "to 30 June", [0, 0, 12, 0]),
        ("2020-06-30", "{}-06-30", "calendar", [0, 6, 6, 0]),
        ("2020-12-01", "{}", None, [0, 11, 1, 0]),
        ("1 April 2020", "{}", None, [0, 3, 9, 0]),
        ("30.09.2020", "{}", None, [0, 9, 3, 0]),
        ("2020-04-01", "{}", "from 1 April", [0, 0, 12, 0]),
        ("2020", "{}-03-31", None, [0, 9, 3, 0]),
        ("2020", "{}", "from October", [0, 0, 3, 9]),
        ("31.12.2020", "30.06.{}", None, [6, 6, 0, 0]),
        ("31.12.2020", "31.12.{}", None, [0, 12, 0, 0]),
    ],
)
def test_migrants_come_in_the_steps_that_their_months_lie_in(counted, label, twelve_months, expected):
    net = {"file": wave(label), "twelve_months": twelve_months}
    model = W.model(4, population=PEOPLE.assign(year=counted), migration={"net": net})
    assert_allclose(external(model), expected, atol=1e-9)
    assert not model.warnings


@pytest.mark.parametrize(
    ("counted", "label", "expected"),
    [("2020-06-30", "{}-12-31", [6, 6]), ("2020-06-30", "{}-06-30", [12, 0]), ("2020-12-01", "{}", [11, 1])],
)
def test_five_year_steps_share_the_year_that_they_meet_in(counted, label, expected):
    population = FIVES.cells(FIVES.people).assign(year=counted)
    assert_allclose(external(FIVES.model(2, population=population, migration={"net": wave(label, 2025)})), expected)


def test_rates_are_placed_like_counts():
    rates = {"file": by_year(RATES, {2020: 1, 2021: 2, 2022: 3}), "twelve_months": "calendar"}
    assert_allclose(level(W.model(fertility={"rates": rates}, population_date="middle")), [1.5, 2.5, 3, 3])


def test_a_table_may_begin_with_the_twelve_months_of_the_first_step():
    rates = by_year(RATES, {"2021-06-30": 1, "2022-06-30": 2})
    assert_allclose(level(W.model(fertility={"rates": rates}, population_date="middle")), [1, 2, 2, 2])


def grown(time):
    """People who grow in a straight line."""
    return 1 + 0.1 * (time - 2015)


@pytest.mark.parametrize(
    "counts",
    [
        {f"{year}-12-01": year + 11 / 12 for year in range(2014, 2021)},
        {f"{year}-06-30": year + 0.5 for year in range(2014, 2021)},
        {"2011-04-01": 2011.25, "2018-12-31": 2019, "2020-06-30": 2020.5},
    ],
)
@pytest.mark.parametrize(("label", "middle"), [("2018", 2018.5), ("2018-06-30", 2018), ("2015-2019", 2017.5)])
def test_events_meet_the_people_of_the_middle_of_their_own_time(counts, label, middle):
    population = by_year(PEOPLE, {day: grown(time) for day, time in counts.items()})
    births = by_year(BIRTHS, {label: grown(middle)})
    assert_allclose(level(W.model(population=population, fertility={"births": births})), 1)


@pytest.mark.parametrize("label", ["{}", "{}-06-30"])
def test_person_years_that_are_labelled_like_the_events_are_theirs(label):
    births = by_year(BIRTHS, {"2018-06-30": 2})
    exposure = by_year(PEOPLE, {label.format(year): year - 2016 for year in (2017, 2018, 2019)})
    assert_allclose(level(W.model(fertility={"births": births, "exposure": exposure})), 1)


def test_exposure_that_has_other_dates_is_the_people_of_those_days():
    exposure = by_year(PEOPLE, {"2017-12-31": 1, "2018-12-31": 3})
    assert_allclose(level(W.model(fertility={"births": by_year(BIRTHS, {2018: 2}), "exposure": exposure})), 1)


def test_a_history_of_years_that_end_in_june_reaches_up_to_a_mid_year_start():
    def model(label, ahead):
        factors = {
            label.format(year + ahead): 1 + 0.01 * (year - 2000) + 0.02 * (year % 2) for year in range(2000, 2020)
        }
        fertility = {"rates": by_year(RATES, factors), "tfr": {"random_walk": {"fit": "all"}}}
        return W.model(fertility=fertility, population_date="middle")

    dated, plain = model("{}-06-30", 1), model("{}", 0)
    assert_allclose(level(dated), level(plain))
    assert history(dated).identical(history(plain))


@pytest.mark.parametrize(
    ("day", "label", "last_known"),
    [("06-30", "{}-06-30", 2015), ("06-30", "{}-12-31", 2014), ("01-01", "{}-06-30", 2014), ("12-01", "{}", 2014)],
)
def test_a_backtest_knows_the_rows_that_have_ended_by_its_start(day, label, last_known):
    def forecast(changed):
        net = pd.DataFrame(
            [(label.format(y), 1000 * (y in changed)) for y in range(2010, 2021)], columns=["year", "value"]
        )
        population = by_year(PEOPLE, {f"{year}-{day}": 1 for year in (2015, 2016, 2020)})
        return ms.backtest(W.model(population=population, migration={"net": net}), 2015, 1, draws=0).details["median"]

    assert forecast(range(last_known + 1, 2021)).equals(forecast([]))
    assert not forecast([last_known]).equals(forecast([]))


def test_what_is_assumed_is_said():
    def notes(net, **keys):
        return " ".join(W.model(migration={"net": net}, **keys).notes["migration.net"])

    assert "taken as calendar years" in notes(wave())
    assert "add `twelve_months: calendar`" in notes(wave(), population_date="middle")
    assert "twelve months to 30 June" in notes(wave("{}-06-30"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"migration": {"net": wave("{}-07-01")}}, "twelve_months: from 1 July"),
        ({"population": PEOPLE.assign(year="2020-12-01"), "population_date": "start"}, "is for 1 December"),
        ({"population": PEOPLE.assign(year="4/1/2020")}, "day and month"),
        ({"population": {"file": PEOPLE, "twelve_months": "calendar"}}, "has no effect"),
        ({"special_population": by_year(PEOPLE, {"2020-12-31": 0.01})}, "12 months from that"),
    ],
)
def test_dates_that_are_unclear_or_cannot_be_honoured_are_warned_of(keys, words):
    assert any(words in warning for warning in W.model(**keys).warnings)


@pytest.mark.parametrize("text", ["June", "to 31 June", "from Smarch"])
def test_twelve_months_must_be_clear(text):
    with pytest.raises(ms.InputError, match="names no twelve months"):
        W.model(migration={"net": {"file": wave(), "twelve_months": text}})


def test_a_table_that_was_read_first_keeps_its_dates(tmp_path):
    wave("{}-06-30").to_csv(tmp_path / "net.csv", index=False)
    model = W.model(4, migration={"net": ms.read_table(tmp_path / "net.csv")}, population_date="middle")
    assert_allclose(external(model), [0, 12, 0, 0], atol=1e-9)
