"""report.html in a headless browser, and the history and flows that it shows."""

import json
import re
import shutil
import tarfile

import numpy as np
import pandas as pd
import pytest

import multistate as ms
from multistate.analysis import context
from multistate.output.csvfile import as_text
from multistate.report import detail
from tests.commands import TABLES, VALID, contents, multistate, read
from tests.models import hazard, table
from tests.released.interface import RELEASES

AGES, SEXES = np.arange(0, 91, 5), ["female", "male"]
MARKUP, FORMULA = "</script><b>x", '=1+1, "%{y}" &amp;'
BANDS = ["q025", "q10", "q50", "q90", "q975"]


def run(scenario, folder, *options):
    multistate("run", scenario, "--out", folder, *options)
    return folder


@pytest.fixture(scope="module")
def random(tmp_path_factory):
    return run(VALID / "random.yaml", tmp_path_factory.mktemp("random"))


def test_report_command_gives_the_same_file(random, tmp_path):
    shutil.copy(random / "results.nc", tmp_path)
    multistate("report", tmp_path)
    assert contents(tmp_path).keys() == {"results.nc", "report.html", ".multistate-run.json"}
    assert all(contents(tmp_path)[name] == contents(random)[name] for name in ("results.nc", "report.html"))
    assert "no such file" in multistate("report", tmp_path / "other", status=2).err
    assert not (tmp_path / "other").exists()


def test_figures_are_those_of_the_csv_files(show, random):
    report, summary = show(random), read(random, "summary").query("region == 'South'")
    report.choose("region", "sou")
    first, final = summary.query("indicator == 'population'").iloc[[0, -1]].itertuples()
    assert f"from {first.q50:,.0f} in 2020 to " in report.text("#lead")
    said = re.search(r"to ([\d,]+) in 2030.* between ([\d,]+) and ([\d,]+)", report.text("#lead")).groups()
    figures = [int(figure.replace(",", "")) for figure in said]
    assert figures == pytest.approx([final.q50, final.q10, final.q90], abs=(final.q90 - final.q10) / 4, rel=0)
    assert not any(figure % 10 for figure in figures)
    for name in "population", "old_age_dependency", "youth_dependency", "total_dependency", "median_age", "tfr":
        expected = summary.loc[summary["indicator"] == name, ["q025", "q975", "q10", "q90", "q50"]].to_numpy().T
        assert np.array([trace["y"] for trace in report.traces(name)]) == pytest.approx(expected, rel=1e-14)
    lives = summary.query("indicator.str.startswith('e0')").sort_values(["indicator", "year"])
    assert report.download("e0")[BANDS].to_numpy() == pytest.approx(lives[BANDS].to_numpy(), rel=1e-14)
    events = read(random, "components").query("region == 'South'")
    assert report.trace("components", "Births")["y"] == pytest.approx(events["births"].to_numpy() / 5)
    growth = np.diff(summary.query("indicator == 'population'")["mean"]) / 5
    assert report.trace("components", "Net change")["y"] == pytest.approx(growth, abs=1e-3)
    people = read(random, "population").query("region == 'South'")
    assert report.download("pyramid")[BANDS[1:4]].to_numpy() == pytest.approx(people[BANDS[1:4]].to_numpy())
    report.page.press("#pyramid input", "ArrowLeft")
    men = people.query("year == 2025 and sex == 'male'")["q50"].to_numpy()
    assert report.trace("pyramid", "Men")["x"] == pytest.approx(-men)
    report.page.select_option("#sources select", "tfr")
    assert report.trace("sources", "Fertility")["y"][-1] == pytest.approx(1)
    assert report.page.evaluate("document.documentElement.scrollWidth") <= 390


def test_bands_come_from_the_draws_under_other_quantiles(show, tmp_path):
    report = show(run(VALID / "kept.yaml", tmp_path))
    draws = ms.open_results(tmp_path)["indicators"].sel(area="Total", indicator="population")
    expected = np.quantile(draws, [0.025, 0.1, 0.5, 0.9, 0.975], axis=1).T
    assert report.download("population")[BANDS].to_numpy() == pytest.approx(expected)
    report.page.press("#pyramid input", "ArrowLeft")
    assert "estimated" not in report.text("#pyramid")


def test_a_report_of_format_version_1_says_which_pyramids_are_estimated(show, tmp_path):
    with tarfile.open(RELEASES[0] / "results.tar.xz") as archive:
        (tmp_path / "results.nc").write_bytes(archive.extractfile("./groups/results.nc").read())
    multistate("report", tmp_path)
    report = show(tmp_path)
    assert "estimated" not in report.text("#pyramid")
    report.page.press("#pyramid input", "ArrowLeft")
    assert "estimated" in report.text("#pyramid")


def test_variants_with_other_regions_years_sexes_and_ages(show, tmp_path):
    report = show(run(VALID / "ragged.yaml", tmp_path))
    totals = read(tmp_path, "summary").query("indicator == 'population' and region == 'Total'")
    assert report.download("variants")["value"].to_numpy() == pytest.approx(totals["q50"].to_numpy())
    assert report.text("#variant-table").count("not comparable") == 2
    report.choose("region", "North")
    for name in "south", "longer", "yearly", "women", "young":
        report.choose("variant", name)
        own = totals[totals["variant"] == name]
        shown = report.traces("population")[-1]
        assert (shown["x"], shown["y"]) == (own["year"].tolist(), pytest.approx(own["q50"].tolist()))
        assert len(report.traces("population")) == (5 if name == "longer" else 1)
    assert report.page.is_hidden("#old_age_dependency")


def test_names_stay_text_with_groups_and_aggregates(show, tmp_path):
    regions, groups = [MARKUP, FORMULA], ["<i>native", "foreign"]
    people = np.random.default_rng(0).uniform(500, 1500, (2, 2, 2, len(AGES)))
    table(people, region=regions, group=groups, sex=SEXES, age=AGES).to_csv(tmp_path / "people.csv", index=False)
    pd.DataFrame({"origin": [MARKUP], "destination": [FORMULA], "value": [0.01]}).to_csv(
        tmp_path / "m.csv", index=False
    )
    scenario = {
        "name": MARKUP, "description": MARKUP, "start": 2020, "end": 2030, "population": "people.csv",
        "fertility": {"rates": str(TABLES / "fertility.csv")}, "mortality": {"rates": str(TABLES / "mortality.csv")},
        "flows": {"rates": "m.csv"}, "groups": {"names": groups}, "aggregates": {"<i>both": regions},
        "indicators": {"bands": {"<b>old": "80+"}},
        "variants": {"axis": {"<b>low": {"fertility.tfr": 1.2}, "high": {"fertility.tfr": 2}}},
    }  # fmt: skip
    (tmp_path / "scenario.yaml").write_text(json.dumps(scenario))
    report = show(run(tmp_path / "scenario.yaml", tmp_path / "out"))
    assert report.page.is_hidden("#atlas")
    assert report.page.title() == report.text("h1") == report.text("#description") == MARKUP
    assert report.page.text_content("#flows .annotation-text") == f"{MARKUP} → {FORMULA}"
    report.page.evaluate(
        "Plotly.Fx.hover(document.querySelector('#variants .plot'), [{curveNumber: 0, pointNumber: 1}])"
    )
    assert "<b>low" in report.page.text_content("#variants .hovertext")
    report.choose("region", "=1")
    report.choose("group", "native")
    assert report.text("#chosen") == f"{FORMULA} · <i>native · variant <b>low"
    saved = report.download("derived")
    assert saved.loc[0, ["variant", "region", "group"]].tolist() == ["<b>low", as_text(FORMULA), "<i>native"]
    assert saved.loc[0, "mean"] == pytest.approx(people[1, 0, :, AGES >= 80].sum())
    report.choose("region", "both")
    assert report.trace("population", "Projection")["y"][0] == pytest.approx(people[:, 0].sum())
    assert report.page.locator("b").count() == 1  # the headline's figure


def test_a_report_without_room_thins_and_pools_and_says_so(show, tmp_path, monkeypatch):
    run(VALID / "random.yaml", tmp_path, "--set", "step=1", "--no-report")
    monkeypatch.setattr(detail, "ROOM", detail.ROOM | {"summary": 400, "pyramid": 400, "components": 60})
    multistate("report", tmp_path)
    report = show(tmp_path)
    assert report.trace("population", "Median")["x"] == [2020, 2025, 2030]
    assert "5 years apart" in report.text("#population") and "--no-report" in report.text("#population")
    assert "Ages are pooled" in report.text("#pyramid")
    women = read(tmp_path, "population").query("region == 'Total' and year == 2030 and sex == 'female'")
    pooled = women.groupby(women["age"] // 5)["mean"].sum()
    assert report.trace("pyramid", "Women")["x"] == pytest.approx(pooled.tolist())
    births = read(tmp_path, "components").query("region == 'Total'")["births"].to_numpy()
    assert report.trace("components", "Births")["y"] == pytest.approx(births.reshape(2, 5).mean(1))


@pytest.mark.parametrize(("regions", "variants"), [(400, 1), (3000, 1), (400, 28), (3, 1000)])
def test_large_runs_fit_their_room(regions, variants):
    labels = {"area": range(regions + 1), "year": range(2020, 2071), "indicator": range(8), "sex": SEXES}
    stored = [{"labels": labels | {"age": range(101)}, "attrs": {"draws": 1000}}] * variants
    chosen = detail.Detail.of(stored)
    dates = [len(detail.thinned(labels["year"], gap)) for gap in (chosen.summary, chosen.pyramid, chosen.components)]
    numbers = (regions + 1) * variants * np.dot(dates, [8 * 5, 42 if chosen.pooled else 202 * 3, 6])
    assert 4 * numbers * 4 / 3 < 17e6  # four bytes each, in base64
    assert chosen.pooled == (regions * variants > 400)


def test_history_is_what_a_run_from_that_year_starts_with(show, tmp_path):
    keys = {"data": "wpp", "regions": ["DEU", "TUR"], "end": 2002, "step": 1}
    past = context.history(ms.Model(**keys, start=2000))
    then = ms.project(ms.Model(**keys, start=1990))["indicators"].sel(year=1990, indicator=past["indicator"])
    assert past.sizes["indicator"] == 7
    assert past.sel(year=1990)[:2].to_numpy() == pytest.approx(then[:2].to_numpy())
    # The engine pools rates over the step, and the history at its start.
    assert past.sel(year=1990, area="Total").to_numpy() == pytest.approx(then[2].to_numpy(), rel=0.01)
    (tmp_path / "scenario.yaml").write_text(json.dumps(keys | {"start": 2000, "regions": ["TUR"]}))
    report = show(run(tmp_path / "scenario.yaml", tmp_path / "out"))
    assert report.text("#chosen").endswith("(TUR)")
    known, projected = report.trace("tfr", "Past"), report.trace("tfr", "Projection")
    assert known["y"][:-1] == pytest.approx(past.sel(area="TUR", indicator="tfr").to_numpy())
    assert (known["x"][-1], known["y"][-1]) == (2000, projected["y"][0])


def test_borrowed_rates_and_the_uns_projection_are_no_history():
    assert context.history(ms.load("west-east")).size == 0
    lives = context.history(ms.load("germany-spain-turkey")).sel(indicator="e0_male", year=1980)
    assert lives.notnull().to_numpy().tolist() == [True, True, False, False]
    assert context.history(ms.Model(data="wpp", regions=["DEU"], start=2030, end=2035))["year"].max() == 2023


def test_flows_add_up_to_the_moves_in_and_keep_only_the_largest(monkeypatch):
    random, regions = np.random.default_rng(1), list("ABCDE")
    rates = table(random.uniform(0, 0.02, (5, 5, len(AGES))), origin=regions, destination=regions, age=AGES)
    model = ms.Model(
        start=2020,
        end=2035,
        population=table(random.uniform(100, 1500, (5, 2, len(AGES))), region=regions, sex=SEXES, age=AGES),
        fertility=table(np.full(6, 0.05), age=range(15, 45, 5)),
        mortality=table(hazard(AGES + 2.5), age=AGES),
        migration=table(np.arange(5.0) * 40, region=regions),
        flows={"rates": rates.query("origin != destination")},
    )
    result = ms.project(model)
    last_people, arrivals = context.before_last_step(result), result["moves_in"].to_numpy()
    flows = context.largest_flows(model, last_people)
    assert pytest.approx(arrivals[[0, -1]] / 5) == flows.groupby("destination")[["first", "last"]].sum().to_numpy().T
    monkeypatch.setattr(context, "LARGEST", 1)
    size = flows[["first", "last"]].max(axis=1)
    largest = {link for side in ("origin", "destination") for link in size.groupby(flows[side]).idxmax()}
    assert set(context.largest_flows(model, last_people).index) == largest
