"""Age bands, counts from rates, and the workbook."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import multistate as ms
from multistate.model.indicators import RESERVED
from multistate.output import workbook
from tests.commands import multistate, read
from tests.model.test_aggregates import NESTED, REGIONS, SEXES, scenario
from tests.models import table

FIGURES = """indicators:
  bands: {school: [6, 17], same: 6-17, oldest: 80+, mothers: {ages: 15-49, sex: female}}
  derived: {labour: work.csv}
"""


@pytest.fixture
def rates(tmp_path):
    values = np.random.default_rng(2).integers(10, 99, (2, 4, 2, 2)) / 100
    frame = table(values, year=[2020, 2033], region=REGIONS, sex=SEXES, age=["15-24", "25-66"])
    frame.to_csv(tmp_path / "work.csv", index=False)
    return frame.set_index(["year", "region", "sex", "age"])["value"].to_xarray()


def test_figures_match_a_hand_calculation(tmp_path, rates):
    result = ms.simulate(ms.load(scenario(tmp_path, NESTED + FIGURES)), 5)

    def aged(first, last):
        return result.population.sel(age=slice(first, last)).sum("age")

    held = rates.reindex(year=result.year, method="ffill")
    young, older = (held.sel(age=age, drop=True) for age in ("15-24", "25-66"))
    school = 0.8 * aged(5, 5) + aged(10, 10) + 0.6 * aged(15, 15)
    expected = {
        "school": school,
        "same": school,
        "oldest": aged(80, None),
        "mothers": aged(15, 45).sel(sex=["female"]),
        "labour": aged(15, 20) * young + (aged(25, 60) + 0.4 * aged(65, 65)) * older,
    }
    for name, people in expected.items():
        np.testing.assert_allclose(result[name], people.sum("sex").sel(region=result.region), rtol=1e-12)
        north = people.sel(region=["01", "02"]).sum(["region", "sex"])
        np.testing.assert_allclose(result.indicators.sel(area="North", indicator=name), north, rtol=1e-12)
    assert set(result.variables) - set(expected) <= RESERVED


def test_rates_by_group(tmp_path):
    (tmp_path / "care.csv").write_text("group,age,value\na,80+,0.25\nb,80+,0.5\n")
    path = scenario(tmp_path, "groups: [b, a]\nindicators: {derived: {care: care.csv}}", ("a", "b"))
    result = ms.project(ms.load(path))
    old = result.population.sel(age=slice(80, None)).sum(["region", "sex", "age"])
    np.testing.assert_allclose(result.group_indicators.sel(area="Total", indicator="care"), old * [0.5, 0.25])
    assert set(result.variables) - {"care"} <= RESERVED


def test_draws_do_not_depend_on_the_block_size(tmp_path, rates):
    model = ms.load(scenario(tmp_path, NESTED + FIGURES))
    small, large = ms.simulate(model, 33, block_size=32), ms.simulate(model, 100, block_size=128)
    xr.testing.assert_equal(small.indicators, large.indicators.isel(draw=slice(33)))


def test_a_bare_last_age_is_warned_of(tmp_path):
    (tmp_path / "r.csv").write_text("age,value\n55,0.7\n60,0.5\n65,0.2\n")
    with pytest.warns(ms.ProjectionWarning, match=r"65, is read as 65\+"):
        ms.load(scenario(tmp_path, "indicators: {derived: {labour: r.csv}}"))


@pytest.mark.parametrize(
    ("text", "rows", "message"),
    [
        ("bands: {x: 90+}", "", "cuts the open age group"),
        ("bands: {x: 80-85}", "", "cuts the open age group"),
        ("bands: {x: [17, 6]}", "", "run backwards"),
        ("bands: {x: young}", "", "cannot read the ages"),
        ("bands: {births: 0-4}", "", "already use this name"),
        ("bands: {x: 0-4}, derived: {x: r.csv}", "", "already use this name"),
        ("derived: {x: r.csv}", "age,value\n80-89,0.2\n90+,0.6\n", "change within the open age group"),
        ("derived: {x: r.csv}", "age,value\n80-89,0.2\n", "change within the open age group"),
        ("derived: {x: r.csv}", "age,value\n80+,-0.2\n", "r.csv, line 2: .*negative"),
        ("derived: {x: r.csv}", "sex,age,value\nfemale,80+,0.2\n", "no figures for male"),
        ("derived: {x: r.csv}", "year,age,value\n2030,80+,0.2\n", "no figures for 2020"),
    ],
)
def test_bad_figures(tmp_path, text, rows, message):
    (tmp_path / "r.csv").write_text(rows)
    with pytest.raises(ms.InputError, match=message):
        ms.load(scenario(tmp_path, f"indicators: {{{text}}}"))


@pytest.mark.parametrize("draws", [0, 4])
def test_names_stay_text_and_long_tables_go_on(tmp_path, monkeypatch, draws):
    names = ["=1+1", "a/b, ü.", "<r>&</r>", "007", "'=x"]
    bands = ", ".join(f'"{name}": 0-4' for name in names)
    variants = "variants: {v: {one: {}, two: {indicators.bands.more: 5-9, aggregates: {N: [01]}}}}"
    path, out = scenario(tmp_path, f"indicators: {{bands: {{{bands}}}}}\n{variants}"), tmp_path / "out"
    monkeypatch.setattr(workbook, "MAX_ROWS", 991)  # the population has exactly twice 990 rows
    multistate("run", path, "--out", out, "--draws", draws, "--xlsx")
    assert ms.open_results(out, "one").indicator.values.tolist()[-5:] == names
    assert len(list(out.glob("results.*"))) == 2 and not list(out.glob("tmp*"))
    book = openpyxl.load_workbook(out / "results.xlsx")
    assert book.sheetnames == ["About", "summary", "population", "population 2", "components"]
    assert {(cell.value, cell.data_type) for cell in book["summary"]["D"]} >= {(name, "s") for name in names}
    rows = [row for name in ("population", "population 2") for row in list(book[name].values)[1:]]
    expected = read(out, "population")
    pd.testing.assert_frame_equal(pd.DataFrame(rows, columns=expected.columns), expected, check_dtype=False, rtol=1e-6)
    assert ("Assumed: indicators", "two", "more: all aged 5 to 9") in list(book["About"].values)
