"""Folders of release 0.1.0 have no record. Their files are told from a user's by their content."""

import shutil
import zipfile
from pathlib import Path

import h5netcdf
import h5py
import openpyxl
import pandas as pd
import pytest
import xarray as xr
import zarr
from matplotlib.figure import Figure
from plotly.offline import get_plotlyjs

import multistate as ms
from multistate.disk.record import Origin
from multistate.engine.finished import examine_store
from multistate.output import variants
from multistate.output.backtest import examine_backtest
from multistate.output.folder import BACKTEST, RUN, swap_in
from multistate.output.recognition import Recogniser
from multistate.report.recognition import examine_report
from tests.commands import VALID, contents, multistate, tree


def unpack(name, folder):
    with zipfile.ZipFile(Path(__file__).parent / "released" / f"{name}.zip") as archive:
        archive.extractall(folder)
    return folder


def change(path, old, new):
    data = path.read_bytes()
    assert old in data
    path.write_bytes(data.replace(old, new, 1))


@pytest.fixture
def released(tmp_path):
    change(unpack("run", tmp_path) / "report.html", b"PLOTLY", get_plotlyjs().encode())
    assert not list(tmp_path.rglob(".multistate*"))
    return tmp_path


def origin(path):
    return (examine_report if path.name == "report.html" else Recogniser(path.parent).examine)(path).origin


def test_a_run_replaces_all_files_of_the_release(released, monkeypatch):
    monkeypatch.setattr(variants, "LOADED_BYTES", 0)
    multistate("run", VALID / "central.yaml", "--out", released)
    unproven = {"results.xlsx", "report.earlier.html"}  # where this version would make them differently
    assert contents(released).keys() - unproven == {*RUN.names, RUN.record} - {"draws.zarr", "results.xlsx"}
    assert ms.open_results(released).attrs["name"] == "Two districts"


def test_a_workbook_without_a_record_is_known_by_being_made_again(tmp_path):
    multistate("run", VALID / "kept.yaml", "--out", tmp_path, "--xlsx", "--no-report")
    assert origin(tmp_path / "results.xlsx") is Origin.UNCHANGED


def test_a_report_and_then_a_run(released):
    before = tree(released)
    multistate("report", released)
    assert tree(released).keys() == {*before, RUN.record}
    multistate("run", VALID / "central.yaml", "--out", released)


def test_a_released_report_with_another_figure_is_not_proven(released):
    change(released / "report.html", b'"regions":', b'"regions":1')
    assert origin(released / "report.html") is Origin.UNPROVEN


def without_last_row(path):
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-1]))


@pytest.mark.parametrize(
    "edit",
    [
        without_last_row,
        lambda path: path.write_bytes(path.read_bytes() + b"mine\n"),
        lambda path: change(path, b"21750", b"21750.001"),
        lambda path: change(path, b"North", b"Nord"),
        lambda path: change(path, b"\n", b"\r\n"),
        lambda path: path.write_text("variant,cost\nlow,3\n"),
    ],
)
def test_a_table_that_does_not_follow_from_results_nc(edit, released):
    edit(released / "summary.csv")
    assert origin(released / "summary.csv") is Origin.FOREIGN


def test_tables_whose_results_nc_is_gone_are_kept_under_other_names(released):
    (released / "results.nc").unlink()
    before, said = contents(released), multistate("run", VALID / "central.yaml", "--out", released).out
    for name in "summary", "population", "components":
        assert f"kept as {name}.earlier.csv" in said
        assert contents(released)[f"{name}.earlier.csv"] == before[f"{name}.csv"]


@pytest.mark.parametrize("header", ["variant,cost", "variant,region,year,indicator,mean,sd,mine"])
def test_a_table_with_another_header_and_no_results_nc(header, tmp_path):
    (tmp_path / "summary.csv").write_text(f"{header}\n")
    assert origin(tmp_path / "summary.csv") is Origin.FOREIGN


def test_an_edited_table_of_the_release_stops_the_run(released):
    without_last_row(released / "summary.csv")
    before = tree(released)
    message = multistate("run", VALID / "central.yaml", "--out", released, "--no-report", status=2).err
    assert "summary.csv: the results would replace" in message
    assert tree(released) == before


def add_variable(path):
    with h5netcdf.File(path, "r+") as file:
        file.create_variable("cost", ("year",), float)


def add_attribute(place):
    def edit(path):
        with h5py.File(path, "r+") as file:
            file[place].attrs["comment"] = "mine"

    return edit


def change_number(name):
    def edit(path):
        with h5py.File(path, "r+") as file:
            file[name][(-1,) * file[name].ndim] += 1

    return edit


@pytest.mark.parametrize(
    "edit",
    [
        add_variable,
        *map(add_attribute, ["/", "births", "draws/0"]),
        *map(change_number, ["population", "summary", "draws/0/population", "draws/0/births"]),
        lambda path: ms.open_results(path).drop_vars("Kita/Hort").to_netcdf(path, engine="h5netcdf"),
        lambda path: xr.load_dataset(path).to_netcdf(path, engine="h5netcdf"),
        lambda path: path.write_text("mine"),
        lambda path: path.write_bytes(path.read_bytes() + b"mine" * 100),
    ],
)
def test_a_results_nc_of_the_user(edit, released):
    edit(released / "results.nc")
    assert origin(released / "results.nc") is Origin.FOREIGN


def test_what_is_not_proven_unchanged_is_kept_under_another_name(released):
    (released / "population.csv").unlink()
    (released / "results.earlier.nc").write_text("mine")
    change(released / "report.html", b'"name":"fixed"', b'"name":"Fixed"')
    before, said = contents(released), multistate("run", VALID / "central.yaml", "--out", released).out
    for name, kept in ("results.nc", "results.earlier-2.nc"), ("report.html", "report.earlier.html"):
        assert f"The earlier {name} is kept as {kept}" in said and contents(released)[kept] == before[name]
    assert all(contents(released)[name] == before[name] for name in ("results.xlsx", "results.earlier.nc"))


@pytest.mark.parametrize(
    ("old", "new"), [(b"</html>", b"</html><!-- mine -->"), (b"<h1>", b"<h1>Our "), (b"Young and old", b"Ages")]
)
def test_an_edited_report(old, new, released):
    change(released / "report.html", old, new)
    assert origin(released / "report.html") is Origin.FOREIGN


def test_a_workbook_of_the_user(released):
    book = openpyxl.load_workbook(path := released / "results.xlsx")
    path.write_bytes(path.read_bytes() + b"mine")
    assert origin(path) is Origin.FOREIGN
    book["summary"]["A1"] = "mine"
    book.save(path)
    assert origin(path) is Origin.FOREIGN
    pd.read_csv(released / "summary.csv").to_excel(path, sheet_name="About", engine="xlsxwriter")
    assert origin(path) is Origin.FOREIGN


@pytest.mark.parametrize(
    "edit",
    [
        lambda store: (store / "random/notes.txt").write_text("mine"),
        lambda store: (store / "random/tfr/9.9.9").write_text("mine"),
        lambda store: xr.Dataset({"cost": ("item", [1.0])}).to_zarr(store, group="random", mode="a", zarr_format=2),
        lambda store: xr.Dataset({"cost": ("item", [1.0])}).to_zarr(store, group="mine", mode="a", zarr_format=2),
        lambda store: zarr.open_group(store, path="random", use_consolidated=False).attrs.update(name="mine"),
    ],
)
def test_a_store_with_something_of_the_user(edit, released):
    edit(released / "draws.zarr")
    assert examine_store(released / "draws.zarr").origin is Origin.FOREIGN


def test_a_store_with_other_numbers_is_not_destroyed(released):
    zarr.open_array(released / "draws.zarr/random/tfr")[0, 0, 0] = 9
    assert origin(released / "draws.zarr") is Origin.UNPROVEN


def test_simulate_keeps_a_store_of_the_release(released):
    before = tree(released / "draws.zarr")
    with pytest.warns(ms.ProjectionWarning, match="kept as draws.earlier.zarr"):
        ms.simulate(ms.load(VALID / "random.yaml"), 2, store=released / "draws.zarr")
    assert tree(released / "draws.earlier.zarr") == before


@pytest.mark.parametrize("variant", ["random", "fixed"])
def test_a_store_of_the_release_opens_with_the_name_that_it_had_lost(variant, released):
    stored = ms.open_results(released / "draws.zarr", variant)
    assert "Kita/Hort" in stored
    xr.testing.assert_allclose(stored.compute(), ms.open_results(released, variant), rtol=1e-13)


def test_the_files_of_a_backtest_are_kept_beside_the_new_ones(tmp_path):
    before = contents(unpack("backtest", tmp_path))
    multistate("backtest", "germany-spain-turkey", "--from", 1990, "--horizon", 5, "--draws", 0, "--out", tmp_path)
    kept = {name.replace(".", ".earlier."): data for name, data in before.items()}
    assert kept.items() < contents(tmp_path).items()
    assert contents(tmp_path).keys() == {*kept, *BACKTEST.names, BACKTEST.record}


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("scores.csv", lambda path: change(path, b"population,1,", b"population,2,")),
        ("details.csv", lambda path: path.write_bytes(path.read_bytes() + b"mine\n")),
        ("details.csv", lambda path: path.write_text("origin,horizon,mine\n1990,5,1\n")),
        ("calibration.png", lambda path: Figure().savefig(path)),
    ],
)
def test_a_file_that_no_backtest_wrote(name, edit, tmp_path):
    edit(unpack("backtest", tmp_path) / name)
    assert examine_backtest(tmp_path / name).origin is Origin.FOREIGN


def test_a_swap_in_which_the_release_was_killed_is_undone(released):
    before, staging = tree(released), released / ".unfinished/files"
    staging.mkdir(parents=True)
    (staging.parent / "lock").touch()
    (staging / "swapping").write_text("summary.csv results.nc")
    (staging / "summary.csv").write_text("new")
    for name in "summary.csv", "draws.zarr":
        shutil.move(released / name, staging / f"earlier-{name}")
    with swap_in(released).opened():
        pass
    assert tree(released) == before
