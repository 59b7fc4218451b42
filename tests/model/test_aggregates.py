"""Named sums of regions, and the results of a model with groups."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multistate as ms
from tests.commands import multistate, read
from tests.models import hazard, table

REGIONS, AGES, SEXES = ["01", "02", "NO", "D"], np.arange(0, 90, 5), ["female", "male"]
NESTED = "aggregates:\n  All north: [North, NO]\n  North: [01, 02]\n"


def scenario(folder, text="", groups=()):
    """A small random scenario. `text` begins on its line 6."""
    axes = {"region": REGIONS, **({"group": groups} if groups else {}), "sex": SEXES, "age": AGES}
    people = np.random.default_rng(1).integers(500, 1500, [len(labels) for labels in axes.values()])
    table(people, **axes).to_csv(folder / "people.csv", index=False)
    table(hazard(AGES + 2), age=AGES).to_csv(folder / "deaths.csv", index=False)
    table(0.06, age=range(15, 45, 5)).to_csv(folder / "births.csv", index=False)
    (folder / "s.yaml").write_text(
        "start: 2020\nend: 2040\npopulation: people.csv\nmortality: {rates: deaths.csv}\n"
        "fertility: {rates: births.csv, tfr: {random_walk: {start: 1.8, sd: 0.05}}}\n" + text,
        encoding="utf-8",
    )
    return folder / "s.yaml"


def test_intervals_come_from_summed_draws(tmp_path):
    multistate("run", scenario(tmp_path, NESTED), "--out", tmp_path / "out", "--draws", 200)
    result = ms.open_results(tmp_path / "out")
    assert result.area.values.tolist()[4:] == ["All north", "North", "Total"]
    people = result.population.sel(year=2040, region=["01", "02", "NO"])
    summary = read(tmp_path / "out", "summary").query("year == 2040 and indicator == 'population'").set_index("region")
    expected = np.quantile(people.sum(["region", "sex", "age"]), [0.1, 0.9])
    np.testing.assert_allclose(summary.loc["All north", ["q10", "q90"]].astype(float), expected, rtol=1e-12)
    assert np.ptp(expected) < 0.8 * (summary.q90 - summary.q10)[["01", "02", "NO"]].sum()
    cell = read(tmp_path / "out", "population").query("year == 2040 and region == 'All north' and age == 0")
    np.testing.assert_allclose(cell.q90, people.sel(age=0).sum("region").quantile(0.9, "draw"), rtol=5e-7)
    old, working = (people.sel(age=ages).sum(["region", "sex", "age"]) for ages in (slice(65, None), slice(20, 60)))
    ratio = result.indicators.sel(year=2040, area="All north", indicator="old_age_dependency")
    np.testing.assert_allclose(ratio, old / working, rtol=1e-12)


@pytest.mark.parametrize("form", ["l.csv", "{file: l.xlsx, sheet: Levels}", "frame"])
def test_a_lookup_table_gives_what_the_inline_form_gives(tmp_path, form):
    frame = pd.DataFrame({"code": REGIONS, "low": ["North", "North", "", ""], "high": ["All north"] * 3 + [""]})
    frame.to_csv(tmp_path / "l.csv", index=False, sep=";")
    frame.to_excel(tmp_path / "l.xlsx", index=False, sheet_name="Levels")
    inline = ms.project(ms.load(scenario(tmp_path, NESTED))).indicators
    overrides = {"aggregates": frame} if form == "frame" else None
    with pytest.warns(ms.ProjectionWarning, match="no aggregate under"):
        model = ms.load(scenario(tmp_path, f"aggregates: {form}"), overrides=overrides)
    xr.testing.assert_equal(ms.project(model).indicators.sel(area=inline.area), inline)


def test_an_aggregate_that_lacks_members_is_left_out(tmp_path):
    with pytest.warns(ms.ProjectionWarning, match=r"All north \(lacks NO\)"):
        model = ms.load(scenario(tmp_path, NESTED), regions=["02", "01"])
    assert ms.project(model).area.values.tolist() == ["02", "01", "North", "Total"]


@pytest.mark.parametrize(
    ("text", "lookup", "message"),
    [
        ("\n  N: [01]\n  S: [D, 03]", "", "line 8: aggregates: unknown region '03'"),
        ("\n  N: [01, S]\n  S: [N]", "", "line 7: aggregates: N contains itself: N > S > N"),
        ("\n  N: [01, 02]\n  S: [N, 02]", "", "line 8: aggregates: S counts 02 twice"),
        ("{D: [01]}", "", "line 6: aggregates: 'D' is also the name of a region"),
        ("{total: [01]}", "", "line 6: aggregates: 'total' is the name of the sum"),
        ("{N: []}", "", "N has no members"),
        ("{N: {a: b}}", "", "line 6: .*aggregates.N"),
        ("[01, 02]", "", "have no names"),
        ("{file: l.csv, shet: a}", "", "line 6: .*shet"),
        ("nothing.csv", "", "no file 'nothing.csv'"),
        ("l.csv", "r,a\n01,N\n1,N\n", "l.csv, line 3: aggregates: unknown region '1'"),
        ("l.csv", "r,a\n01,N\n01,S\n", "l.csv, line 3: aggregates: 01 is listed twice"),
        ("l.csv", "r,a,b\n01,N,N\n02,S,N\n", "line 2: aggregates: 'N' has other regions"),
        ("l.csv", "r,a\n01,N\n02,S,W\n", "line 3: .*without a heading"),
        ("l.csv", "01,N\n02,N\n", "line 1: the lookup table has no header"),
        ("l.csv", "r\n01\n", "needs a column of regions and one of aggregates"),
    ],
)
def test_bad_aggregates(tmp_path, text, lookup, message):
    (tmp_path / "l.csv").write_text(lookup)
    with pytest.raises(ms.InputError, match=message):
        ms.load(scenario(tmp_path, f"aggregates: {text}"))


@pytest.mark.parametrize("draws", [0, 40])
@pytest.mark.parametrize("groups", [(), ("b", "a")])
def test_results_add_up_and_read_back(tmp_path, groups, draws):
    text = NESTED + "indicators: {bands: {school: 6-17}}\n" + "flows: {rates: moves.csv}\nmigration: {net: net.csv}\n"
    text += "groups: {names: [b, a], rates: change.csv, newborn: {a: {a: 0.7, b: 0.3}, b: {b: 1}}}" if groups else ""
    (tmp_path / "moves.csv").write_text("origin,destination,value\n01,02,0.02\n02,D,0.01\n")
    (tmp_path / "change.csv").write_text("from_group,to_group,value\na,b,0.03\n")
    table(30, region=REGIONS, **({"group": groups} if groups else {})).to_csv(tmp_path / "net.csv", index=False)
    path, out = scenario(tmp_path, text, groups), tmp_path / "out"
    multistate("run", path, "--out", out, "--draws", draws, "--xlsx")
    direct, stored = ms.simulate(ms.load(path), draws), ms.open_results(out)
    xr.testing.assert_allclose(stored, direct, rtol=1e-13)
    tables = {name: read(out, name) for name in ("summary", "population", "components")}
    assert {"group" in part for part in (*tables.values(), stored.dims)} == {bool(groups)}
    pd.testing.assert_frame_equal(ms.summary(stored), tables["summary"].drop(columns="variant"), check_dtype=False)
    keys = ["region", *["group"] * bool(groups), "year"]
    people = tables["summary"].query("indicator == 'population'").set_index(keys)["mean"]
    parts = tables["components"].set_index(keys)
    change = parts.eval("births - deaths + moves_in - moves_out + external + adjustment")
    np.testing.assert_allclose((people.groupby(keys[:-1]).shift(-1) - people)[parts.index], change, atol=1e-7)
    tables["summary"] = tables["summary"].query("indicator in ['population', 'school']")
    for frame in tables.values() if groups else ():
        labels = [name for name in ("region", "year", "indicator", "sex", "age") if name in frame]
        columns = ["mean"] if "mean" in frame else ["births", "deaths", "external"]
        whole, split = (frame[(frame.group == "Total") == is_total].groupby(labels) for is_total in (True, False))
        rounding = 1e-6 if "age" in frame else 1e-12  # population.csv has seven digits
        np.testing.assert_allclose(split[columns].sum(), whole[columns].sum(), rtol=rounding)
