"""Results that a release stored open whole: they equal what that release computed in memory."""

import json
import tarfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multistate as ms
from multistate.output.netcdf import read_context, read_uncertainty
from tests.commands import multistate, read
from tests.released.interface import RELEASES
from tests.released.record import RUNS


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def stored(request, tmp_path):
    """A release's results folders, with the scenarios and tables that they were made from."""
    with tarfile.open(request.param / "results.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
        archive.extractall(tmp_path)
    return tmp_path


def computed(stored, folder):
    return json.loads((stored / f"{folder}.json").read_text("utf-8"))


def assert_whole(found, described):
    """Every variable, label and attribute of a dataset that `to_dict` described. More may have been added."""
    for name, variable in (described["coords"] | described["data_vars"]).items():
        assert list(found[name].dims) == variable["dims"], name
        values, expected = found[name].to_numpy(), np.array(variable["data"])
        if expected.dtype.kind == "f" and expected.size:
            np.testing.assert_allclose(values, expected, rtol=1e-14, err_msg=name, strict=True)  # sums are made anew
        else:
            assert values.tolist() == variable["data"], name
    kept = {name: value for name, value in described["attrs"].items() if name != "format_version"}
    assert {name: found.attrs[name] for name in kept} == kept


@pytest.mark.parametrize("folder", RUNS)
def test_every_variant_opens_whole(stored, folder):
    table = read(stored / folder, "summary")
    for name, described in computed(stored, folder)["variants"].items():
        result = ms.open_results(stored / folder, name)
        assert_whole(result, described)
        written = table[table["variant"] == name].drop(columns="variant").reset_index(drop=True)
        pd.testing.assert_frame_equal(ms.summary(result)[written.columns], written, check_dtype=False, rtol=1e-12)


def test_the_zarr_store_opens_whole(stored):
    pytest.importorskip("zarr")
    store = stored / "workers" / "draws.zarr"
    groups = xr.open_zarr(store).attrs["groups"]
    for name, described in computed(stored, "workers")["variants"].items():
        assert_whole(xr.open_zarr(store, group=groups[name]), described)
    draws = xr.open_zarr(store, group=groups["random/wide"])
    share = ms.probability(draws, "tfr", year=2030, region="DEU", above=float(draws["tfr"][-1, 0].compute().median()))
    assert share == 0.5


@pytest.mark.parametrize("folder", ["groups", "workers"])
def test_uncertainty_history_and_flows_open_whole(stored, folder):
    expected = computed(stored, folder)
    assert_whole(read_uncertainty(stored / folder), expected["uncertainty"])
    context = read_context(stored / folder / "results.nc")
    xr.testing.assert_equal(context.histories[context.history_of[0]], xr.DataArray.from_dict(expected["history"]))
    assert context.flows.query("variant == 0")[list(expected["flows"])].to_dict("list") == expected["flows"]


@pytest.mark.parametrize("folder", RUNS)
def test_the_report_is_written_from_the_folder(stored, folder):
    before = (stored / folder / "results.nc").read_bytes()
    multistate("report", stored / folder)
    page = (stored / folder / "report.html").read_text("utf-8")
    for name, described in computed(stored, folder)["variants"].items():
        assert json.dumps(name) in page
        assert described["attrs"]["name"] in page
    assert (stored / folder / "results.nc").read_bytes() == before


@pytest.mark.parametrize("folder", RUNS)
def test_the_scenario_runs_again_into_its_folder(stored, folder):
    multistate("run", stored / RUNS[folder][0], "--out", stored / folder, "--no-report", "--seed", 99)
    assert ms.open_results(stored / folder).attrs["seed"] == 99
