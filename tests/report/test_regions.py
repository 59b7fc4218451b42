"""The report on many regions: its map, table, comparison, backtest and words."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import multistate as ms
from multistate.analysis.condensed import condense
from multistate.output import variants
from multistate.report import write_report
from tests.boundaries.made import AGES, SEXES, row_of, write
from tests.commands import TABLES, multistate, read
from tests.models import table

MARKUP, LONG = "</script><img src=x onerror=alert(1)>", "Llanfair" * 15
REGIONS = ["=A", "B", "C", LONG]
PHONE = 390


def number(text):
    return float(text.replace(",", "").replace("−", "-").rstrip("%"))


def fits_a_phone(report):
    overflow = "[...document.querySelectorAll('.scroll')].some(box => box.scrollWidth > box.clientWidth)"
    return report.page.evaluate("document.documentElement.scrollWidth") <= PHONE and not report.page.evaluate(overflow)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Four districts with a history, a run with a backtest and two variants, and a backtest of its own."""
    folder, years = tmp_path_factory.mktemp("districts"), np.arange(2000, 2021, 5)
    sizes = np.array([[900], [400], [1500], [700]]) * np.exp(np.outer([0.01, -0.02, 0.02, 0], years - 2000))
    people = table(sizes[..., None, None] * np.ones((2, len(AGES))), region=REGIONS, year=years, sex=SEXES, age=AGES)
    people.to_csv(folder / "people.csv", index=False)
    squares = row_of(["C", "=A", "B", MARKUP], "code")
    squares[0]["properties"]["title"] = MARKUP
    write(folder / "shapes.json", squares)
    scenario = {
        "start": 2020, "end": 2030, "population": "people.csv",
        "fertility": {"rates": str(TABLES / "fertility.csv"), "tfr": 1.5},
        "mortality": {"rates": str(TABLES / "mortality.csv")},
        "migration": {"total": {"ar1": {"start": 400, "mean": 400, "phi": 0.5, "sd": 300}}},
        "boundaries": {"file": "shapes.json", "names": "title"}, "simulation": {"draws": 32, "with_base": True},
        "variants": {"axis": {"closed": {"migration": "none"}}},
    }  # fmt: skip
    (folder / "scenario.yaml").write_text(json.dumps(scenario))
    multistate("run", folder / "scenario.yaml", "--backtest", "--out", folder / "run")
    multistate("backtest", folder / "scenario.yaml", "--from", "2005,2010", "--horizon", 10, "--out", folder / "test")
    (folder / "shapes.json").unlink()
    return folder


def test_the_results_hold_the_shapes_once(home, tmp_path):
    base, closed = (ms.open_results(home / "run", name) for name in ("base", "closed"))
    assert base.attrs["boundaries"] == closed.attrs["boundaries"]
    assert (home / "run/results.nc").read_bytes().count(b"POLYGON") == base.attrs["boundaries"].count("POLYGON")
    multistate("report", shutil.copy(home / "run/results.nc", tmp_path))
    assert (tmp_path / "report.html").read_bytes() == (home / "run/report.html").read_bytes()


def test_map_table_comparison_and_words(show, home):
    report, result = show(home / "run"), ms.open_results(home / "run")
    page, people = report.page, result["indicators"].sel(indicator="population", area=REGIONS)
    medians = people.median("draw").to_pandas()
    growth = medians.loc[2030] / medians.loc[2020] - 1
    assert report.download("map")["change"].tolist() == pytest.approx(growth.tolist())
    assert LONG in report.text("#unmapped") and fits_a_phone(report)
    page.select_option("#map [name=view]", "decline")
    page.press("#map input", "ArrowLeft")
    assert report.download("map")["decline"].tolist() == pytest.approx((people[1] < people[0]).mean("draw").values)

    page.click("#region-table th:nth-child(4) button")
    names = [row[0].removeprefix(f"{MARKUP} (").removesuffix(")") for row in report.cells("region-table")]
    assert names == ["All regions", *growth.sort_values(ascending=False).index]
    page.fill("#region-table input", "LLANF")
    assert [row[0] for row in report.cells("region-table")] == [LONG]

    page.click("#map path[data-region=C]")
    assert report.drawn().text("#chosen").startswith(f"{MARKUP} (C)") and MARKUP in report.text(".readout")
    assert "next to no spread" in report.text("#cards") and "1.50 to 1.50" not in report.text("#cards")
    assert "children per woman stays at 1.50." in report.text("#paths")
    arrivals = result["external"].sel(region="C", step=2020).quantile([0.5, 0.1, 0.9]).values / 5
    said = re.search(r"departures are (\S+) \(80%: (\S+) to (\S+)\)", report.text("#paths")).groups()
    assert list(map(number, said)) == pytest.approx(arrivals, abs=5)

    page.click("#compare")
    page.click("#region-table td button")
    assert len(report.drawn().cells("rival-table")) == 2 and fits_a_phone(report)
    lines = [trace["y"] for trace in report.traces("rivals") if "name" in trace]
    assert lines == [pytest.approx((100 * medians[name] / medians.loc[2020, name]).tolist()) for name in ("C", LONG)]
    report.choose("variant", "closed")
    assert page.input_value("#map [name=view]") == "change" and "nobody arrives or leaves" in report.text("#paths")
    assert not page.locator("img").count()


def test_the_backtest_on_request_is_that_of_the_command(show, home, tmp_path):
    scores = read(home / "test", "scores").query("origin == 2010 and indicator == 'population'").set_index("method")
    multistate("report", shutil.copy(home / "run/results.nc", tmp_path), "--backtest", home / "test")
    content = r'<script type="text/plain".*</script>'
    pages = [(folder / "report.html").read_text("utf-8") for folder in (tmp_path, home / "run")]
    assert re.findall(content, pages[0]) == re.findall(content, pages[1])
    report = show(tmp_path)
    shown = report.download("hindcast")
    assert "from 2010" in report.text("#past") and "folder “test”" in report.text("#past")
    assert shown["median_ape"].tolist() == pytest.approx(scores.loc["model", "median_ape"].tolist(), abs=1e-6)
    assert shown["median_ape_linear"].tolist() == pytest.approx(scores.loc["linear", "median_ape"].tolist(), abs=1e-6)
    assert shown["coverage80"].tolist() == scores.loc["model", "coverage80"].tolist()
    report.choose("region", "=A")
    counted = 900 * 2 * len(AGES) * np.exp(0.01 * np.arange(0, 21, 5))
    assert report.trace("hindcast", "What happened")["y"] == pytest.approx(counted)
    assert report.trace("hindcast", "Straight line")["y"][-1] == pytest.approx(2 * counted[2] - counted[0])


def test_a_backtest_of_other_figures_or_without_history_is_refused(home, tmp_path):
    details, results = pd.read_csv(home / "test/details.csv"), shutil.copy(home / "run/results.nc", tmp_path)
    assert "no such file" in multistate("report", results, "--backtest", tmp_path, status=2).err
    for changed, message in [
        (details.assign(observed=1.01 * details["observed"]), "another population of =A in 2015"),
        (details.replace({"region": {"B": "Z"}}), "the run lacks: Z"),
        (details.assign(median="x"), "not the details of a backtest"),
    ]:
        changed.to_csv(tmp_path / "details.csv", index=False, lineterminator="\n")
        assert message in multistate("report", results, "--backtest", tmp_path, status=2).err
    early = ["--set", "start=2000", "--set", "boundaries=null", "--backtest", "--out", tmp_path / "out"]
    assert "leave out --backtest" in multistate("run", home / "scenario.yaml", *early, status=2).err


def report_of(model, folder):
    """Without the tables and the history, which take most of a run's time."""
    result = ms.project(model)
    variants.write_root(folder / "results.nc", [variants.overview(condense(result))])
    write_report(folder, folder / "report.html")
    return result


def middles(report, *regions):
    """[x, y] on the screen."""
    boxes = (report.page.locator(f'#map path[data-region="{name}"]').first.bounding_box() for name in regions)
    return [(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) for box in boxes]


def test_colorado(show, shared, tmp_path):
    folder = shared / "data/districts/colorado"
    national = {"rates": {"data": "wpp", "where": {"region": "USA"}}}
    keys = {"start": 2014, "end": 2019, "step": 5, "fertility": national, "mortality": national}
    model = ms.Model(population=folder / "population.csv.gz", boundaries=folder / "boundaries.geojson", **keys)
    result, report = report_of(model, tmp_path), show(tmp_path)
    assert report.page.locator("#map path[data-region]").count() == 64 and not report.text("#unmapped")
    north_west, south_east = middles(report, "Moffat", "Baca")
    assert 0 < north_west[0] < PHONE / 4 < 3 * PHONE / 4 < south_east[0] and north_west[1] < south_east[1] < 800
    report.page.mouse.click(*south_east)
    assert report.drawn().text("#chosen") == "Baca" and fits_a_phone(report)
    ages = result["median_age"].sel(year=2019).to_pandas()
    report.page.select_option("#map [name=mapped]", "median_age")
    report.page.select_option("#map [name=view]", "value")
    fills = [
        report.page.get_attribute(f'#map path[data-region="{name}"]', "fill")
        for name in ages.sort_values().index[[0, -1]]
    ]
    assert fills == ["#f3f8c4", "#152a6e"]


def test_the_world(show, tmp_path):
    model = ms.Model(data="wpp", regions="all", start=2020, end=2025, step=5)
    model._resolved.log.note("forecast", "a driver's key: 1\n" * 5000)
    report_of(model, tmp_path)
    report = show(tmp_path)
    assert report.page.locator("#map path[data-region]").count() == len(model.regions)
    assert report.page.evaluate("document.documentElement.scrollHeight") < 10_000 and fits_a_phone(report)
    brazil, china = middles(report, "BRA", "CHN")
    assert brazil[0] < PHONE / 2 < china[0] and china[1] < brazil[1]
    report.page.click("#map circle[data-region=MUS]")
    assert report.drawn().text("#chosen") == "MUS"
    report.page.click("[aria-label='Zoom in']")
    assert np.ptp(middles(report, "BRA", "CHN"), axis=0) == pytest.approx(2 * np.ptp([brazil, china], axis=0), rel=0.02)
    assert "Natural Earth" in report.text("#map")
    breaks = report.page.evaluate("changeScale([-0.3, 0.2, 1.5, 1.8], true).breaks")
    assert breaks == [-0.5, -0.33, -0.09, 0.1, 0.5, 1]  # no class for a loss of more than everybody
    read_and_inferred, chosen = report.page.locator("#assumptions details:has(dl, pre)").all_text_contents()[:2]
    assert "a driver's key" in chosen and "a driver's key" not in read_and_inferred
