"""Reference dates, quarters and months, and ages reached. All figures are made up."""

import pytest

import multistate as ms
from tests.tables.publishers.figures import AGES, MOTHERS, SEXES, TOWN, asfr, mx, tidy


@pytest.mark.parametrize(
    ("text", "date", "year"),
    [
        ("Population, mid-2022\n\nregion,value\nA,5\n", "middle", 2022),
        ("Estimation au 1er janvier\nAnnée 2020\n\nregion,value\nA,5\n", "start", 2020),
        ("region,Year at 30 June,value\nA,2020,5\n", "middle", None),
        ("region,TPopulation1July\nA,5\n", "middle", None),
        ("region,Einwohner am 31.12.2019\nA,5\n", "end", 2019),
        ("Moves - municipalities in the boundaries of 1 January 2018\n\nregion,value\nA,5\n", None, None),
        ("People\nLast updated 1 July 2020\n\nregion,value\nA,5\n", None, None),
        ("Table 1 general\n\nregion,value\nA,5\n", None, None),
    ],
)
def test_dates_in_titles_and_heads(read, text, date, year):
    attrs = read(text).attrs
    assert (attrs["date"], attrs.get("year")) == (date, year)


def test_other_days_and_years_that_end_in_june(read):
    assert read("Population on 1 October\n\nyear,value\n2020,5\n").attrs["periods"] == ["2020-10-01"]
    assert read("Year ended June,Births\n2020,5\n").attrs["periods"] == ["2020-06-30"]


def model_for(tmp_path, title):
    (path := tmp_path / "people.csv").write_text(f"{title}\n\n{TOWN.to_csv(index=False)}")
    rates = {"fertility": {"rates": tidy(asfr, age=MOTHERS)}, "mortality": {"rates": tidy(mx, sex=SEXES, age=AGES)}}
    return ms.Model(start=2020, end=2025, population=path, **rates)


@pytest.mark.parametrize(("title", "date"), [("Population, mid-2020", "middle"), ("Einwohner am 31.12.2019", "start")])
def test_a_run_goes_by_the_date_in_the_title(tmp_path, title, date):
    model = model_for(tmp_path, title)
    assert f"population_date: {date}" in ms.project(model).attrs["scenario"].replace('"', "")
    assert not [warning for warning in model.warnings if "people.csv" in warning]


def test_a_title_for_another_year_is_warned_of(tmp_path):
    assert any("headed 2017, but is used for 2020" in own for own in model_for(tmp_path, "People, mid-2017").warnings)


QUARTERS = "year,value\n2020Q1,1\n2020Q2,2\n2020Q3,4\n2020Q4,8\n2021Q1,16\n"


def test_events_are_summed_over_whole_years(for_key):
    table = for_key(QUARTERS, "fertility.births")
    assert table.rows[["year", "value"]].to_numpy().tolist() == [[2020, 15]]
    assert "2021 has not all its 4 parts" in table.warnings[0]
    months = "date,value\n" + "".join(f"2020-{month:02}-01,{month}\n" for month in range(1, 13))
    assert for_key(months, "mortality.deaths").rows["value"].tolist() == [78]


def test_a_region_that_lacks_a_quarter_is_warned_of_unless_chance_explains_it(for_key):
    def warnings_with(births):
        rows = [f"A,2020Q{quarter},500" for quarter in "1234"] + [f"B,2020Q{quarter},{births}" for quarter in "123"]
        return for_key("\n".join(["region,year,value", *rows]), "fertility.births").warnings

    assert warnings_with(2) == ()
    assert len(found := warnings_with(400)) == 1 and "B in 2020 (3 of 4)" in found[0]


def test_a_population_is_that_of_one_quarter(for_key):
    table = for_key(QUARTERS, "population")
    assert table.rows["value"].tolist() == [1, 16]
    assert "`where: {quarter: Q1}`" in table.warnings[0]
    picked = for_key(QUARTERS, "population", where={"quarter": ["Q3"]})
    assert (picked.rows["value"].tolist(), picked.warnings) == ([4], ())


def test_a_years_total_is_not_added_to_its_months(figures):
    assert figures("period,value\n2020M01,3\n2020M02,4\n2020,7\n") == {2020: 7}
    text = (
        "Notes,Year,Month,Deaths\n,2015,Jan,3\n,2015,Feb,4\nTotal,2015,,7\n,2016,Jan,5\n,2016,Feb,6\nTotal,2016,,11\n"
    )
    assert figures(text + ",2017,Jan,1\n,2017,Feb,1\n,2017,Mar,1\nTotal,2017,,3\n", where={"Year": 2015}) == {2015: 7}


def test_spans_of_years_are_no_months(figures):
    assert figures("year,value\n2010/11,3\n2011/12,4\n") == {2010: 3, 2011: 4}


def test_ages_reached_become_completed_ages(figures):
    """One birth a day at each completed age from 20 to 22 is half as many at the ages reached 20 and 23."""
    reached = {19: 0, 20: 183, 21: 366, 22: 366, 23: 183, 24: 0}
    text = "agedef,age,geo\\time\t2020\n" + "".join(f"REACH,Y{age},AT\t{n}\n" for age, n in reached.items())
    completed = {age: n for (_, age, _), n in figures(text).items()}
    assert sum(completed.values()) == 3 * 366
    assert sum((age + 0.5) * n for age, n in completed.items()) / (3 * 366) == 21.5
