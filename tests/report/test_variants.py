"""The report on why variants differ, and on housing."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import multistate as ms
from multistate.analysis.decomposition.mixtures import CAUSES
from multistate.cli.rounding import NO_SPREAD, estimate
from multistate.report import detail
from tests.boundaries.made import AGES, SEXES
from tests.commands import TABLES, multistate
from tests.models import table
from tests.report.test_regions import fits_a_phone, number

REGIONS, BOTH = ["A", "B"], "<b>both"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Two districts with a history. Dwellings lead the migration of A until 2025."""
    folder, years = tmp_path_factory.mktemp("variants"), np.arange(2000, 2021, 5)
    sizes = np.array([[900], [400]]) * np.exp(np.outer([0.01, -0.01], years - 2020))
    people = table(sizes[..., None, None] * np.ones((2, len(AGES))), region=REGIONS, year=years, sex=SEXES, age=AGES)
    people.to_csv(folder / "people.csv", index=False)
    (folder / "headship.csv").write_text("age,value\n0-19,0\n20+,0.5\n")
    (folder / "dwellings.csv").write_text("region,year,value\nA,2000,12000\nA,2020,15000\nA,2025,16000\n")
    changes = {
        "fertile": {"fertility.tfr": 2.5},
        BOTH: {"fertility.tfr": 2.5, "migration.total": -100},
        "yearly": {"step": 1},
    }
    scenario = {
        "start": 2020, "end": 2030, "population": "people.csv",
        "fertility": {"rates": str(TABLES / "fertility.csv"), "tfr": 1.5},
        "mortality": {"rates": str(TABLES / "mortality.csv")},
        "migration": {"total": {"ar1": {"start": 100, "mean": 100, "phi": 0.5, "sd": 30}}},
        "housing": {
            "dwellings": "dwellings.csv", "headship_rates": "headship.csv", "vacancy": {"random_walk": {"sd": 0.005}},
        },
        "simulation": {"draws": 32, "with_base": True}, "variants": {"axis": changes},
    }  # fmt: skip
    (folder / "scenario.yaml").write_text(json.dumps(scenario))
    multistate("run", folder / "scenario.yaml", "--backtest", "--out", folder)
    return folder


@pytest.mark.filterwarnings("ignore:.*also set by variants")
def test_why_variants_differ(show, home):
    def people(overrides):
        result = ms.project(ms.load(home / "scenario.yaml", overrides=overrides))
        return result["population"].sel(region="B", year=[2025, 2030]).sum(["sex", "age"]).to_numpy()

    births, leavers = {"fertility.tfr": 2.5}, {"migration.total": -100}
    base, fertile, closed, both = map(people, ({}, births, leavers, births | leavers))
    by_fertility, by_migration = (fertile - base + both - closed) / 2, (closed - base + both - fertile) / 2
    report = show(home)
    report.choose("region", "B")
    assert "higher in “fertile” than in “base”. This comes from the difference in fertility." in report.text(
        "#why-lead"
    )
    assert [trace["name"] for trace in report.traces("causes")] == ["Fertility", "Difference"]

    report.choose("variant", "both")
    assert report.trace("causes", "Fertility")["y"] == pytest.approx(by_fertility, rel=1e-6)
    assert report.trace("causes", "Migration from outside")["y"] == pytest.approx(by_migration, rel=1e-6)
    assert report.download("causes")["difference"].tolist() == pytest.approx(both - base, rel=1e-6)
    said = re.search(rf"(\S+) lower in “{BOTH}” than.* takes away (\S+) and .* adds (\S+)\.", report.text("#why-lead"))
    expected = [base[-1] - both[-1], -by_migration[-1], by_fertility[-1]]
    assert list(map(number, said.groups())) == pytest.approx(expected, abs=5)
    assert fits_a_phone(report) and not report.page.locator("#why b").count()

    report.page.select_option("#causes [name=decomposed]", "e0_male")
    assert report.text("#why-lead") == f"Life expectancy of men in 2030: about the same in “{BOTH}” as in “base”."
    report.page.select_option("#causes [name=differing]", "yearly")
    assert "cannot be compared" in report.text("#causes") and report.page.is_hidden("#why-lead")
    assert set(CAUSES) <= set(report.page.evaluate("Object.keys(CAUSES)"))


def test_without_room_only_the_population_is_explained(show, home, tmp_path, monkeypatch):
    monkeypatch.setattr(detail, "ROOM", detail.ROOM | {"decomposition": 20})
    multistate("report", shutil.copy(home / "results.nc", tmp_path))
    report = show(tmp_path)
    assert report.trace("causes", "Difference")["x"] == [2030]
    assert "10 years apart" in report.text("#causes") and "population only" in report.text("#causes")


def test_housing_in_words_and_figures_as_the_terminal_rounds_them(show, home):
    report = show(home)
    assert "lead migration in 1 of the 2 regions until 2025" in report.text("#paths")
    assert "also given the dwellings that were built afterwards" in report.text("#past-basis")
    assert report.page.locator("#derived option").all_text_contents() == ["Households", "Dwellings needed"]
    assert all(number(row[2]) % 10 == 0 for row in report.cells("variant-table"))
    report.choose("region", "A")
    assert "households goes from 13,500 in 2020" in report.text("#paths")  # half of 900 in 15 ages and 2 sexes
    assert "go from 15,000 in 2020" in report.text("#paths")
    report.page.select_option("#sources select", "households")
    assert report.trace("sources", "Housing")["y"][report.trace("sources", "Housing")["x"].index(2025)] > 0.9
    report.choose("region", "B")
    assert "No dwellings are planned here" in report.text("#paths")

    random = np.random.default_rng(0)
    lows = 10 ** random.uniform(-1, 5, 200)
    ranges = (lows[:, None] * (1 + np.outer(10 ** random.uniform(-6, 0.8, 200), [0, 0.4, 1]))).tolist()
    shown = pd.DataFrame(report.page.evaluate("ranges => ranges.map(own => estimate(...own))", ranges))
    printed = pd.DataFrame([estimate(*own) for own in ranges], columns=["middle", "range"])
    assert printed["range"].tolist() == shown["range"].fillna(NO_SPREAD).tolist()
    assert printed["middle"][shown["range"].notna()].tolist() == shown.dropna()["middle"].tolist()
