"""The files of a run, against numpy on the draws."""

import hashlib
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multistate as ms
from multistate.output import tables
from tests.commands import TABLES, VALID, contents, multistate, read

COMPONENTS = ["births", "deaths", "moves_in", "moves_out", "external", "adjustment"]
LEVELS = {"q025": 0.025, "q05": 0.05, "q10": 0.1, "q50": 0.5, "q90": 0.9, "q95": 0.95, "q975": 0.975}
SEVEN_DIGITS = 5.0001e-7
"""What population.csv rounds by, at most."""


def result_of(model, **options):
    return ms.simulate(model, **options) if model.stochastic else ms.project(model)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    found = {path.stem: tmp_path_factory.mktemp(path.stem) for path in VALID.glob("*.yaml")}
    for name, folder in found.items():
        multistate("run", VALID / f"{name}.yaml", "--out", folder)
    return found


@pytest.fixture(params=sorted(path.stem for path in VALID.glob("*.yaml")))
def run(request, folders):
    """The folder of a valid scenario's results, and the models of its variants."""
    model = ms.load(VALID / f"{request.param}.yaml")
    return folders[request.param], {name: model.variant(name) for name in model.variants}


def assert_statistics(table, variant, draws, columns=None):
    """The rows of a variant have numpy's statistics of `draws`, whose dimensions are named like the columns."""
    draws = (draws if "draw" in draws.dims else draws.expand_dims("draw")).transpose(..., "draw")
    rows = table[table["variant"] == variant].set_index(list(draws.dims[:-1]))
    index = draws.isel(draw=0).to_series().index
    assert len(rows) == len(index)
    values = draws.to_numpy().reshape(len(index), -1)
    expected = {"mean": values.mean(1), "sd": values.std(1, ddof=int(values.shape[1] > 1))}
    expected |= {name: np.quantile(values, level, axis=1) for name, level in LEVELS.items()}
    digits = SEVEN_DIGITS if "age" in table else 1e-9
    for name in columns or rows.columns[1:]:
        rounding = 1e-12 * np.abs(np.nan_to_num(expected["mean"]))
        assert np.isclose(rows.loc[index, name], expected[name], digits, rounding, equal_nan=True).all(), name


def with_total(array):
    return xr.concat([array, array.sum("region").expand_dims(region=["Total"])], "region")


@pytest.mark.parametrize("scenario", ["central", "random", "variants"])
def test_columns(scenario, folders):
    headers = {
        name: text.split(b"\n")[0].decode() for name, text in contents(folders[scenario]).items() if "csv" in name
    }
    assert headers == {
        "summary.csv": "variant,region,year,indicator,mean,sd,q025,q10,q50,q90,q975",
        "population.csv": "variant,region,year,sex,age,mean,sd,q025,q10,q50,q90,q975",
        "components.csv": "variant,region,year,births,deaths,moves_in,moves_out,external,adjustment",
    }


def test_statistics_are_numpys(run):
    folder, models = run
    summary, population, components = (read(folder, name) for name in ("summary", "population", "components"))
    assert list(summary["variant"].unique()) == list(models)
    for name, model in models.items():
        result = result_of(model, keep="all")
        assert_statistics(summary, name, result["indicators"].rename(area="region"))
        exact = None if model.scenario.simulation.keep == "auto" else ["mean", "sd"]
        assert_statistics(population, name, with_total(result["population"]), exact)
        for component in COMPONENTS:
            table = components.rename(columns={component: "mean"})
            assert_statistics(table, name, with_total(result[component]).rename(step="year"), ["mean"])


def test_parts_sum_to_the_whole(run):
    folder, _ = run
    key = ["variant", "region", "year"]
    summary, population = read(folder, "summary"), read(folder, "population")
    people = summary[summary["indicator"] == "population"].set_index(key)["mean"].sort_index()
    pd.testing.assert_series_equal(population.groupby(key)["mean"].sum(), people, rtol=SEVEN_DIGITS)
    regions = people.drop("Total", level="region").groupby(["variant", "year"]).sum()
    pd.testing.assert_series_equal(regions, people.xs("Total", level="region"), rtol=1e-12)
    change = read(folder, "components").set_index(key).sort_index() @ np.array([1, -1, 1, -1, 1, 1])
    end = people.groupby(["variant", "region"]).shift(-1).dropna()
    pd.testing.assert_series_equal(people[end.index] + change, end, rtol=1e-12, check_names=False)


def test_quantiles_are_exact_in_kept_years_and_close_in_others(folders, tmp_path):
    table = read(folders["kept"], "population")
    assert list(table.columns[5:]) == ["mean", "sd", "q05", "q95"]
    draws = with_total(ms.simulate(ms.load(VALID / "kept.yaml"), keep="all")["population"])
    assert_statistics(table[table["year"] == 2030], "base", draws.sel(year=[2030]))
    row = table.set_index(["region", "year", "sex", "age"]).sort_index().loc["North", 2025, "female", 0]
    exact = draws.sel(region="North", year=2025, sex="female", age=0).quantile([0.05, 0.95])
    assert row[["q05", "q95"]].to_numpy(float) == pytest.approx(exact.to_numpy(), abs=0.1 * row["sd"])
    assert "exact in 2030, and elsewhere" in multistate("run", VALID / "kept.yaml", "--out", tmp_path).err


@pytest.mark.parametrize("setting", ["simulation.keep=none", "simulation.quantiles=[]"])
def test_keeping_no_year_or_no_quantile(setting, folders, tmp_path):
    multistate("run", VALID / "random.yaml", "--set", setting, "--out", tmp_path)
    pd.testing.assert_frame_equal(*(read(folder, "population").iloc[:, :7] for folder in (tmp_path, folders["random"])))
    assert ms.open_results(tmp_path).sizes["draw"] == 40


def test_files_do_not_depend_on_the_size_of_their_pieces(folders, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "PIECE_ROWS", 1)
    multistate("run", VALID / "variants.yaml", "--out", tmp_path)
    for name in "summary.csv", "population.csv", "components.csv":
        assert contents(tmp_path)[name] == contents(folders["variants"])[name]


def test_results_come_back_whole(run):
    folder, models = run
    for name, model in models.items():
        stored, fresh = ms.open_results(folder, name), result_of(model)
        xr.testing.assert_allclose(stored, fresh, rtol=1e-13, atol=0)
        assert stored.attrs == fresh.attrs
        assert {key: stored[key].dtype.kind for key in fresh.data_vars} == {
            key: fresh[key].dtype.kind for key in fresh.data_vars
        }


def test_results_say_where_they_came_from(tmp_path):
    multistate("run", VALID / "random.yaml", "--seed", 11, "--set", "end=2025", "--out", tmp_path)
    with xr.open_dataset(tmp_path / "results.nc") as root:
        for attrs in root.attrs, ms.open_results(tmp_path / "results.nc").attrs:
            assert (attrs["seed"], attrs["draws"], attrs["format_version"]) == (11, 40, 2)
            scenario = json.loads(attrs["scenario"])
            assert (scenario["end"], scenario["step"], scenario["regions"]) == (2025, 5, ["North", "South"])
            assert json.loads(attrs["input_hashes"]) == {
                f"../tables/{name}.csv": hashlib.sha256((TABLES / f"{name}.csv").read_bytes()).hexdigest()
                for name in ("population", "fertility", "mortality", "migration", "moves")
            }


def test_stored_scenario_gives_the_same_results_again(folders, monkeypatch):
    stored = ms.open_results(folders["variants"], "random-closed")
    monkeypatch.chdir(VALID)
    again = ms.simulate(ms.Model(**json.loads(stored.attrs["scenario"])), stored.attrs["draws"], stored.attrs["seed"])
    xr.testing.assert_equal(again, stored)


def test_what_is_no_result_is_refused(folders, tmp_path):
    with pytest.raises(ms.InputError, match="did you mean 'low-open'"):
        ms.open_results(folders["variants"], "low-opne")
    with pytest.raises(ms.InputError, match="no such file"):
        ms.open_results(tmp_path)
    (tmp_path / "results.nc").write_bytes(contents(folders["central"])["results.nc"][:2000])
    with pytest.raises(ms.InputError, match="damaged"):
        ms.open_results(tmp_path)
    xr.Dataset(attrs={"format_version": 99}).to_netcdf(tmp_path / "later.nc", engine="h5netcdf")
    with pytest.raises(ms.InputError, match="format version 99"):
        ms.open_results(tmp_path / "later.nc")
