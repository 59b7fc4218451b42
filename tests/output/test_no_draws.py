"""A run that stores its statistics alone, against the same run with its draws."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multistate as ms
from multistate.disk.record import Origin
from multistate.output.folder import TABLES
from multistate.output.recognition import Recogniser
from tests.commands import contents, multistate
from tests.conftest import ROOT

SCENARIO = ROOT / "tests/released/inputs/groups.yaml"
"""It has groups, an aggregate, a band, a year that is kept, and a variant without draws."""
SETTINGS = "--set", "simulation.quantiles=[0.05, 0.95]"


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    whole, alone = tmp_path_factory.mktemp("whole"), tmp_path_factory.mktemp("alone")
    multistate("run", SCENARIO, *SETTINGS, "--out", whole)
    multistate("run", SCENARIO, *SETTINGS, "--out", alone, "--no-draws", "--xlsx")
    return whole, alone


@pytest.fixture(scope="module")
def results(folders):
    return tuple(map(ms.open_results, folders))


def test_tables_and_report_are_the_same_and_no_draw_is_stored(folders, tmp_path):
    whole, alone = map(contents, folders)
    assert all(whole[name] == alone[name] for name in (*TABLES, "report.html"))
    with xr.open_datatree(shutil.copy(folders[1] / "results.nc", tmp_path), engine="h5netcdf") as tree:
        assert not any("draw" in node.dims for node in tree.subtree)
    multistate("report", tmp_path)
    assert contents(tmp_path)["report.html"] == whole["report.html"]


def test_the_files_are_known_without_their_record(folders):
    for name in *TABLES, "results.nc", "results.xlsx":
        assert Recogniser(folders[1]).examine(folders[1] / name).origin is Origin.UNCHANGED


def test_the_statistics_are_those_of_the_draws_under_other_names(folders, results):
    draws, stored = results
    assert not {"population", "indicators", "births", "tfr", "group_indicators"} & set(stored.variables)
    assert stored.attrs == draws.attrs
    xr.testing.assert_allclose(stored["births_mean"], draws["births"].mean("draw"), rtol=1e-13)
    for name in "population_sd", "group_population_mean", "group_population_quantiles":
        xr.testing.assert_equal(stored[name], draws[name])
    people = draws["group_indicators"].sel(indicator="population", group="foreign")
    falling = (people.sel(year=2030) < people.sel(year=2020)).mean("draw")
    np.testing.assert_array_equal(stored["decline"].sel(group_or_total="foreign", year=2030), falling)
    net = (draws["external"] + draws["moves_in"] - draws["moves_out"]).sum("group").sel(region="Nord", step=2025) / 5
    found = stored["net_migration"].sel(area="Nord", outer_step="last", statistic="q90")
    assert found.item() == pytest.approx(net.quantile(0.9).item())
    for levels in None, [0.1, 0.5]:
        pd.testing.assert_frame_equal(ms.summary(stored, levels), ms.summary(draws, levels))
    xr.testing.assert_identical(*(ms.open_results(folder, "fixed") for folder in folders))


def drawn(figure):
    """All that a figure's axes show."""
    shown = [[text.get_text() for legend in figure.legends for text in legend.texts]]
    for axes in figure.axes:
        shown += [axes.get_xlabel(), *(line.get_xydata() for line in axes.lines)]
        shown += [patch.get_path().vertices for patch in axes.patches]
        shown += [path.vertices for each in axes.collections for path in each.get_paths()]
        shown += [np.asarray(each.get_array()) for each in axes.collections]
    return shown


@pytest.mark.parametrize(
    "draw",
    [
        lambda result: ms.plot.fan(result, "median_age", "Both", group="native", intervals=(0.8, 0.9, 0.95)),
        lambda result: ms.plot.variants({"base": result}, against=result),
        lambda result: ms.plot.pyramid(result, 2025, "Nord", interval=0.9),
        lambda result: ms.plot.coefficient_of_variation(result, group="foreign"),
    ],
)
def test_figures_are_those_of_the_draws(draw, results):
    np.testing.assert_equal(*(drawn(draw(result)) for result in results))


@pytest.mark.parametrize(
    "ask",
    [
        lambda stored, _: ms.probability(stored, "tfr", above=1),
        lambda stored, _: ms.coefficient_of_variation(stored),
        lambda stored, draws: ms.percentile(stored, draws.isel(draw=0)),
        lambda stored, _: ms.summary(stored, [0.25]),
        lambda stored, _: ms.plot.fan(stored, intervals=[0.5]),
        lambda stored, _: ms.plot.pyramid(stored, interval=0.5),
    ],
)
def test_what_needs_the_draws_is_refused(ask, results):
    with pytest.raises(ms.InputError, match="stored with --no-draws"):
        ask(results[1], results[0])


def test_statistics_do_not_pass_for_a_path(results):
    with pytest.raises(ms.InputError, match="not one path"):
        ms.percentile(*results)


def test_maps_where_all_years_are_kept(tmp_path):
    settings = {"variants": None, "end": 2000}
    options = ["--set", "variants=null", "--set", "end=2000", "--draws", 20, "--no-draws", "--no-report"]
    multistate("run", "germany-spain-turkey", *options, "--out", tmp_path)
    stored, draws = ms.open_results(tmp_path), ms.simulate(ms.load("germany-spain-turkey", overrides=settings), 20)
    expected = draws["population"].quantile(stored["level"].to_numpy(), "draw").transpose(..., "quantile")
    np.testing.assert_allclose(stored["population_quantiles"][:, :3], expected, rtol=1e-13)
    for show in "change", "decline":
        np.testing.assert_equal(*(drawn(ms.plot.map(result, show=show)) for result in (stored, draws)))
    for options in {"indicator": "tfr"}, {"since": 1995}:
        with pytest.raises(ms.InputError, match="stored with --no-draws"):
            ms.plot.map(stored, show="decline", **options)
