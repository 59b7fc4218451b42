"""The commands, as a user types them."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from ruamel.yaml import YAML

import multistate as ms
from multistate.cli import display
from multistate.spec import catalogue
from tests.commands import TABLES, VALID, contents, multistate, read

CENTRAL, RANDOM = VALID / "central.yaml", VALID / "random.yaml"


def indicator(folder, name, region="Total"):
    table = read(folder, "summary")
    return table[(table["indicator"] == name) & (table["region"] == region)].set_index("year")


def test_help_names_the_commands_and_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "multistate", "--help"], capture_output=True, text=True, check=True
    )
    assert {"run", "check", "init", "list", "schema"} <= set(done.stdout.split())
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "xarray", "numba", "pydantic", "scipy"}


def test_version():
    assert multistate("--version").out == f"multistate {ms.__version__}\n"


def test_list_names_scenarios_that_can_be_checked():
    names = [line.split()[0] for line in multistate("list").out.splitlines()]
    assert {"germany-spain-turkey", "west-east"} <= set(names)
    for name in names:
        if name in ("destatis-14", "german-laender", "germany-splines", "west-east-hmd"):
            refused = multistate("check", name, status=2).err
            assert refused.startswith("1 problem") and "these files are missing" in refused and "--data" in refused
        else:
            assert multistate("check", name).out.endswith("No problems found.\n")


def test_run_prints_the_figures_that_it_writes_to_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = multistate("run", CENTRAL, "--no-report").out
    written = {"summary.csv", "population.csv", "components.csv", "results.nc", ".multistate-run.json"}
    assert set(contents(tmp_path / "results")) == written
    end = indicator(tmp_path / "results", "population")["mean"][2030]
    assert re.search(rf"^Total +32,700 +{end:,.0f} ", shown, re.MULTILINE)
    assert shown.startswith("Two districts\n")


def test_draws_and_seed(tmp_path):
    for name, seed in ("first", 7), ("again", 7), ("other", 8):
        assert "of 9 draws" in multistate("run", RANDOM, "--draws", 9, "--seed", seed, "--out", tmp_path / name).out
    first, again, other = (contents(tmp_path / name)["population.csv"] for name in ("first", "again", "other"))
    assert first == again != other


@pytest.mark.parametrize("draws", [0, 1])
def test_no_draw_or_one_has_no_spread(draws, tmp_path):
    multistate("run", RANDOM, "--draws", draws, "--out", tmp_path)
    table = indicator(tmp_path, "population")
    assert (table["sd"] == 0).all()
    central = ms.project(ms.load(RANDOM))["population"].sum(["region", "sex", "age"])
    assert np.allclose(table["q975"], central, rtol=1e-12) == (draws == 0)


def test_draws_of_a_scenario_without_chance_are_explained(tmp_path):
    assert "nothing in this scenario is random" in multistate("run", CENTRAL, "--draws", 5, "--out", tmp_path).err


def test_set_changes_several_keys(tmp_path):
    multistate("run", CENTRAL, "--set", "fertility.tfr={path: {2020: 2.5}}", "--set", "end=2025", "--out", tmp_path)
    assert indicator(tmp_path, "tfr", "North")["mean"].to_dict() == pytest.approx({2020: 2.5, 2025: 2.5})


@pytest.mark.parametrize(
    ("given", "regions"), [("south", ["South"]), ("South, North", ["South", "North"]), ("all", ["North", "South"])]
)
def test_regions(given, regions, tmp_path):
    multistate("run", CENTRAL, "--regions", given, "--out", tmp_path)
    assert list(read(tmp_path, "summary")["region"].unique()) == [*regions, "Total"]


def test_data_folder_comes_before_the_scenarios_own(tmp_path):
    shutil.copytree(TABLES, tmp_path / "own")
    (tmp_path / "own/scenario.yaml").write_text(CENTRAL.read_text().replace("../tables/", ""))
    (tmp_path / "fertility.csv").write_text("age,value\n20-24,0.2\n25-29,0.2\n")
    multistate("run", tmp_path / "own", "--data", tmp_path, "--out", tmp_path / "out")
    assert indicator(tmp_path / "out", "tfr", "North")["mean"][2020] == pytest.approx(2.0)


def test_progress_shows_on_long_runs_only(tmp_path, monkeypatch):
    monkeypatch.setattr(display, "QUIET_SECONDS", np.inf)
    assert "Projecting" not in multistate("run", RANDOM, "--out", tmp_path).err
    monkeypatch.setattr(display, "QUIET_SECONDS", -1)
    shown = multistate("run", VALID / "variants.yaml", "--draws", 600, "--out", tmp_path).err
    shares = [int(share) for share in re.findall(r"Projecting: (\d+)%", shown)]
    assert shares == sorted(shares)
    assert shares[0] < 50
    assert shares[-1] == 100


def test_check_says_what_was_read_and_assumed_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = multistate("check", VALID / "variants.yaml").out
    for words in "population.csv: 60 rows", "32,700 people", "1.055 boys per girl (the default)", "4: random-open,":
        assert words in shown
    assert "central value in 2030: 1.2\n" in multistate("check", VALID / "variants.yaml", "--variant", "low-open").out
    assert not contents(tmp_path)


@pytest.mark.parametrize(
    ("given", "regions"),
    [
        (None, ["North", "South"]),
        ("Werne", ["Werne"]),
        ("DEU,Norway,NA", ["DEU", "Norway", "NA"]),
        (
            'NO,NA,01001,1001,null,"Bonn, Stadt",Köln [/bold],"the ""Old"" Town",St. Gallen',
            ["NO", "NA", "01001", "1001", "null", "Bonn, Stadt", "Köln [/bold]", 'the "Old" Town', "St. Gallen"],
        ),
    ],
)
def test_init_writes_a_scenario_that_runs_and_codes_stay_text(given, regions, tmp_path):
    said = multistate("init", tmp_path / "new", *(["--regions", given] if given else [])).out
    assert ("placeholder" in said) == ("DEU" not in regions)
    shown = multistate("run", tmp_path / "new", "--draws", 4, "--out", tmp_path)
    assert not shown.err.count("Warning")
    assert all(f"\n{name}  " in shown.out for name in regions)
    for name in "summary", "population", "components":
        assert list(read(tmp_path, name)["region"].unique()) == [*regions, "Total"]
    assert ms.open_results(tmp_path)["region"].to_numpy().tolist() == regions
    expected = 83.6e6 if "DEU" in regions else 100_000
    assert indicator(tmp_path, "population", regions[0])["mean"][2020] == pytest.approx(expected, rel=0.01)


def test_names_that_look_like_formulas_are_text_to_a_spreadsheet(tmp_path):
    multistate("init", tmp_path, "--regions", "=A1,@home")
    multistate("run", tmp_path, "--draws", 0, "--out", tmp_path / "out")
    assert list(read(tmp_path / "out", "summary")["region"].unique()) == ["'=A1", "'@home", "Total"]


def test_the_edits_that_init_suggests_work(tmp_path):
    multistate("init", tmp_path)
    file = tmp_path / "scenario.yaml"
    file.write_text(re.sub(r"(?m)^# (variants|  )", r"\1", file.read_text()).replace("step: 5", "step: 1"))
    assert "4: low-open, low-closed, high-open, high-closed" in multistate("check", file).out


@pytest.mark.parametrize(
    ("given", "words"), [("A,a", "twice"), ("DEU,Germany", "twice"), ("A,total", "all regions"), (",", "no region")]
)
def test_init_refuses_regions_that_would_not_run(given, words, tmp_path):
    assert words in multistate("init", tmp_path, "--regions", given, status=2).err
    assert not contents(tmp_path)


def test_init_replaces_nothing(tmp_path):
    (tmp_path / "mortality.csv").write_text("mine")
    assert "already there" in multistate("init", tmp_path, status=2).err
    assert "cannot write here" in multistate("init", tmp_path / "mortality.csv", status=2).err
    assert contents(tmp_path) == {"mortality.csv": b"mine"}


def test_init_does_not_write_through_a_link(tmp_path):
    (tmp_path / "new").mkdir()
    (tmp_path / "new/flows.csv").symlink_to(tmp_path / "elsewhere.csv")
    assert "flows.csv: this file is already there" in multistate("init", tmp_path / "new", status=2).err
    assert list(contents(tmp_path)) == ["new"]


def test_init_writes_all_or_nothing(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError("No space left")

    monkeypatch.setattr(Path, "write_text", fail)  # the scenario comes after its tables
    assert "No space left" in multistate("init", tmp_path / "new", status=1).err
    assert not contents(tmp_path)


@pytest.fixture(scope="module")
def schema():
    printed = json.loads(multistate("schema").out)
    kind = jsonschema.validators.validator_for(printed, default=None)
    kind.check_schema(printed)
    return kind(printed)


def complaints(schema, text):
    """What an editor would mark."""
    data = json.loads(json.dumps(YAML(typ="safe").load(text)))
    return [error.message for error in schema.iter_errors(data)]


def test_schema_accepts_valid_scenarios(schema, tmp_path):
    multistate("init", tmp_path)
    for path in (*catalogue.bundled().values(), *VALID.glob("*.yaml"), tmp_path / "scenario.yaml"):
        assert complaints(schema, path) == [], path


def test_schema_accepts_the_examples(schema, shared):
    found = [complaints(schema, path) for path in (shared / "examples").glob("*.yaml")]
    assert found
    assert not any(found)


@pytest.mark.parametrize("line", ["strat: 1", "step: 2", "fertility: {tfr: high}", "flows: {moves: {fil: a.csv}}"])
def test_schema_marks_mistakes(schema, line):
    assert complaints(schema, f"start: 2020\nend: 2030\n{line}")
