"""A planner's workbook of small districts, with the habits and slips of such files."""

import warnings

import numpy as np
import openpyxl
import pytest

import multistate as ms

DISTRICTS = ["Altstadt", "Nord", "Süd"]
YEARS = [2022, 2023, 2024]
AGES = [f"{age}-{age + 4}" for age in range(0, 85, 5)] + ["85 u. ä."]
DEATHS = [0] * 12 + [1, 1, 1, 2, 4, 20]
SCENARIO = """
start: 2024
end: 2034
population: {file: town.xlsx, sheet: People}
fertility: {births: {file: town.xlsx, sheet: Births}}
mortality: {deaths: {file: town.xlsx, sheet: Deaths}}
migration:
  immigration: {file: town.xlsx, sheet: Outside}
  emigration: {file: town.xlsx, sheet: Outside}
flows: {moves: {file: town.xlsx, sheet: Moves}}
aggregates: {file: town.xlsx, sheet: Levels}
"""


def sheets():
    keys = [[year, district] for year in YEARS for district in DISTRICTS]
    heads = ["Berichtsjahr", "Statistischer Bezirk"]

    def by_age(values):
        rows = [[*key, sex, age, value] for key in keys for sex in "wm" for age, value in zip(AGES, values)]
        return [[*heads, "Geschlecht", "Alter in Jahren", "Anzahl"], *rows]

    return {
        "People": by_age([100] * 18),
        "Deaths": by_age(DEATHS),
        "Births": [[*heads, "15-19", "20-24", "25-29", "30-34", "35-39"], *([*key, 0, 5, 10, 10, 5] for key in keys)],
        "Outside": [[*heads, "Zuzug", "Wegzug"], *([*key, 30, 20] for key in keys)],
        "Moves": [["von \\ nach", *DISTRICTS], *([district, 9, 9, 9] for district in DISTRICTS)],
        "Levels": [["Stadtteil", "Bezirk"], ["Altstadt", "Mitte"], ["Nord", "Rand"], ["Süd", "Rand"]],
    }


@pytest.fixture
def load(tmp_path):
    def loaded(tables, more=""):
        book = openpyxl.Workbook()
        for name, rows in tables.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "town.xlsx")
        (tmp_path / "town.yaml").write_text(SCENARIO + more, encoding="utf-8")
        return ms.load(tmp_path / "town.yaml")

    return loaded


def test_usual_heads_are_understood(load):
    result = ms.project(load(sheets()))
    assert result.population.sel(year=2024).sum() == 3 * 2 * 18 * 100
    assert result.tfr.sel(year=2024).values == pytest.approx(5 * 30 / 100)
    assert result.external.sel(step=2024).values == pytest.approx(5 * (30 - 20))


def test_an_age_without_deaths_does_not_cost_the_open_group_its_rate(load):
    """With no deaths below 85, everybody gets there and lives 1 / m more years."""
    tables = sheets()
    for row in tables["Deaths"][1:]:
        row[-1] = 20 if row[-2] == AGES[-1] else 0
    assert ms.project(load(tables)).e0_female.sel(year=2024).values == pytest.approx(85 + 100 / 20, abs=0.01)


def test_a_dash_among_counts_is_zero(load):
    tables = sheets()
    tables["Births"][-1][3] = "–"
    with pytest.warns(ms.ProjectionWarning, match="a dash is read as 0, on line 10"):
        result = ms.project(load(tables))
    assert result.tfr.sel(year=2024, region="Süd") == pytest.approx(5 * 25 / 100)


def test_one_small_year_is_warned_of_unless_years_are_pooled(load, tmp_path):
    with pytest.warns(ms.ProjectionWarning, match=r"few births in Altstadt \(30\).*years: \[2022, 2024\]"):
        ms.project(load(sheets()))
    pooled = SCENARIO.replace("Births}", "Births, years: [2022, 2024]}")
    (tmp_path / "pooled.yaml").write_text(pooled, encoding="utf-8")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ms.project(ms.load(tmp_path / "pooled.yaml"))
    assert not [one for one in caught if "few births" in str(one.message)]


def test_a_mistyped_year_is_warned_of(load):
    tables = sheets()
    tables["Outside"][-1][0] = 2042
    with pytest.warns(ms.ProjectionWarning, match="line 10: only Süd has the year 2042, and only it lacks 2024"):
        ms.project(load(tables))


def test_a_forgotten_last_row_is_warned_of(load):
    tables = sheets()
    tables["Outside"].pop()
    with pytest.warns(ms.ProjectionWarning, match="only Süd has no figures for 2024"):
        ms.project(load(tables))


def test_counts_given_as_rates_are_pointed_to_their_key(load, tmp_path):
    load(sheets())
    (tmp_path / "rates.yaml").write_text(SCENARIO.replace("{deaths:", "{rates:"), encoding="utf-8")
    with pytest.raises(ms.InputError, match="write `deaths` in place of `rates`"):
        ms.load(tmp_path / "rates.yaml")


def test_a_mistyped_label_is_not_also_a_gap(load):
    tables = sheets()
    tables["Deaths"][5][2] = "ww"
    with pytest.raises(ms.InputError) as error:
        load(tables)
    assert [problem.cause for problem in error.value.problems] == ["cannot read sex 'ww'"]


def test_a_lookup_may_have_titles_and_footers(load):
    tables = sheets()
    tables["Levels"] = [["Zuordnung", "Stand 2024"], [], *tables["Levels"], [], ["Quelle: Statistikstelle"]]
    people = ms.project(load(tables)).indicators.sel(year=2024, indicator="population")
    assert people.sel(area=["Mitte", "Rand"]).values.tolist() == [3600, 7200]


def test_auto_takes_a_matrix_without_years(load):
    tables = sheets()
    tables["Outside"][1:] = [[*row[:2], 0, 0] for row in tables["Outside"][1:]]  # `auto` has its own ages of migrants
    fixed, auto = (ms.project(load(tables, more)) for more in ("", "forecast: auto\n"))
    assert np.allclose(auto.moves_out.sel(step=2024), fixed.moves_out.sel(step=2024), rtol=0.01)


@pytest.mark.parametrize("names", [("Town", "Country"), ("Borough", "County")])
def test_regions_across_may_be_called_like_columns(tmp_path, names):
    (tmp_path / "births.csv").write_text(f"age,{','.join(names)}\n15-29,165,45\n30-44,355,130\n", encoding="utf-8")
    table = ms.read_table(tmp_path / "births.csv", columns={"region": "header"})
    assert table.groupby("region")["value"].sum().to_dict() == dict(zip(names, (520, 175)))
