"""The wheel, built without a network."""

import configparser
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.commands import read
from tests.conftest import ROOT

FOLDERS = {
    "leslie": "leslie",
    "multistate": "multistate",
    "scenarios": "multistate/scenarios",
    "datasets": "multistate/datasets",
}
COMPILED = "leslie/projection"
RUN = """
import sys
from multistate.cli.main import main
from multistate.resources import folder

assert all(folder(name).is_relative_to(sys.argv[1]) for name in ("scenarios", "datasets"))
del sys.argv[1]
main()
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A copy of the source, and the wheel built from it, unpacked."""
    source, unpacked = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("unpacked")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in "setup.cfg", "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=source, check=True)
    with zipfile.ZipFile(next((source / "dist").glob("multistate_leslie-*.whl"))) as wheel:
        wheel.extractall(unpacked)
    return source, unpacked


def files(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_wheel_holds_every_module_and_data_file_and_nothing_else(built):
    source, unpacked = built
    expected = {f"{place}/{file}" for name, place in FOLDERS.items() for file in files(source / name)}
    assert {file for file in files(unpacked) if "dist-info" not in file and "__pycache__" not in file} == expected
    entry_points = configparser.ConfigParser()
    entry_points.read(unpacked.glob("*.dist-info/entry_points.txt"))
    assert entry_points["console_scripts"]["multistate"] == "multistate.cli.launch:launch"


def test_bundled_scenario_runs_from_the_wheel_in_another_folder(built, tmp_path):
    for module in (built[1] / COMPILED).glob("*.py"):  # what numba has compiled in the checkout saves time here
        shutil.copystat(ROOT / COMPILED / module.name, module)
    (cache := built[1] / COMPILED / "__pycache__").mkdir(exist_ok=True)
    for compiled in (ROOT / COMPILED / "__pycache__").glob("*.nb[ic]"):
        shutil.copy(compiled, cache)
    environment = os.environ | {"PYTHONPATH": str(built[1])}
    options = ["run", "west-east", "--draws", "0", "--set", "end=2005", "--set", "step=5"]
    subprocess.run([sys.executable, "-c", RUN, built[1], *options], cwd=tmp_path, env=environment, check=True)
    people = read(tmp_path / "results", "summary").query("indicator == 'population' and region == 'Total'")
    assert people["mean"].tolist() == pytest.approx([82e6, 82e6], rel=0.02)
