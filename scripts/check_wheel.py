"""Build the wheel, install it as a user would, and run the main commands with it.

    python -m scripts.check_wheel           # the newest Python and libraries, and the oldest that setup.cfg allows
    python -m scripts.check_wheel 3.12      # these Pythons instead, with the newest libraries

Pythons are looked for on PATH and among pyenv's. None is downloaded.
"""

from __future__ import annotations

import csv
import email
import json
import math
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from email.message import Message
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version
from uv import find_uv_bin

ROOT = Path(__file__).resolve().parent.parent
AUSTRALIA = ROOT.parent / "shared" / "examples" / "australia.yaml"
VAR = "fertility.tfr={var: {fit: all}, correlation: {regions: fit}}"
COUNTRIES = ["germany-spain-turkey", "--variant", "base", "--draws", "64"]
COMMANDS = [
    ["run", "--help"],
    ["schema"],
    ["run", "west-east", "--draws", "64", "--out", "demo"],
    ["stable", "germany-spain-turkey"],
    ["backtest", "germany-spain-turkey", "--from", "2000", "--horizon", "10", "--draws", "64"],
    ["run", *COUNTRIES, "--set", VAR, "--set", "start=2020", "--set", "end=2040", "--xlsx", "--out", "var"],
    *([["run", str(AUSTRALIA), "--out", "australia"]] if AUSTRALIA.exists() else []),
]
CLUSTER_COMMANDS = [["run", *COUNTRIES, "--workers", "2", "--no-report", "--out", "workers"]]


@dataclass(frozen=True)
class Setup:
    """A Python, and which versions of the libraries it gets."""

    version: Version
    python: str
    resolution: str = "highest"

    def __str__(self) -> str:
        return f"Python {self.version}, {'newest' if self.resolution == 'highest' else 'oldest'} libraries"


def call(*words: str | Path, folder: Path = ROOT, **variables: str) -> str:
    """What a command prints. If it fails, the check ends with all that it printed."""
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment = inherited | {"UV_PYTHON_DOWNLOADS": "never"} | variables
    done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{shlex.join(map(str, words))}\nended with status {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def installed_pythons() -> dict[Version, str]:
    """The path of each final release of CPython."""
    folders = os.get_exec_path()
    if shutil.which("pyenv"):  # its shims run only the version that is selected
        pyenv = Path(call("pyenv", "root").strip())
        folders = [folder for folder in folders if Path(folder) != pyenv / "shims"]
        folders += map(str, pyenv.glob("versions/*/bin"))
    listing = call(
        find_uv_bin(), "python", "list", "--only-installed", "--output-format=json", PATH=os.pathsep.join(folders)
    )
    usual = [one for one in json.loads(listing) if (one["implementation"], one["variant"]) == ("cpython", "default")]
    return {version: one["path"] for one in usual if not (version := Version(one["version"])).is_prerelease}


def choose_setups(wanted: list[str], oldest: str) -> list[Setup]:
    pythons = installed_pythons()

    def setup(series: str, resolution: str = "highest") -> Setup:
        found = [version for version in pythons if version.release[:2] == Version(series).release[:2]]
        if not found:
            sys.exit(f"Python {series} is neither on PATH nor installed with pyenv.")
        return Setup(max(found), pythons[max(found)], resolution)

    return [setup(series) for series in wanted] or [setup(str(max(pythons))), setup(oldest, "lowest-direct")]


def metadata(wheel: Path) -> Message:
    with zipfile.ZipFile(wheel) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith(".dist-info/METADATA"))
        return email.message_from_bytes(archive.read(name))


def requirements(wheel: Path, extra: str) -> list[str]:
    """What the wheel needs with an extra. uv takes lower bounds only for requirements that it is given by name."""
    declared = map(Requirement, metadata(wheel).get_all("Requires-Dist", []))
    needed = [one for one in declared if one.marker is None or one.marker.evaluate({"extra": extra})]
    return [str(one).partition(";")[0] for one in needed]


def check(setup: Setup, wheel: Path, folder: Path) -> dict[tuple[str, ...], float]:
    """Run the commands in a new environment, first without any extra. Returns the figures that are not random."""
    venv = folder / "venv"
    call(find_uv_bin(), "venv", "--python", setup.python, venv)
    program = venv / ("Scripts" if os.name == "nt" else "bin") / "multistate"
    for extra, commands in ("", COMMANDS), ("cluster", CLUSTER_COMMANDS):
        options = ["--python", str(venv), "--resolution", setup.resolution, "--only-binary", ":all:"]
        call(find_uv_bin(), "pip", "install", *options, wheel, *requirements(wheel, extra))
        for command in commands:
            started = time.monotonic()
            call(program, *command, folder=folder)
            print(f"{setup}: multistate {shlex.join(command)} ({time.monotonic() - started:.0f} s)", flush=True)
    return certain_figures(folder)


def certain_figures(folder: Path) -> dict[tuple[str, ...], float]:
    """The rows of all summaries that have no spread. Random numbers may differ between versions of numpy."""
    figures = {}
    for path in folder.glob("*/summary.csv"):
        for row in csv.DictReader(path.read_text("utf-8").splitlines()):
            if row["sd"] and float(row["sd"]) == 0:
                labels = path.parent.name, row["variant"], row["region"], row["year"], row["indicator"]
                figures[labels] = float(row["mean"])
    return figures


def main() -> None:
    if not AUSTRALIA.exists():
        print("The example of Australia is skipped: it needs the real data in ../shared.")
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
        call(find_uv_bin(), "build", "--python", sys.executable, "--out-dir", scratch)  # by way of the sdist
        (wheel,) = Path(scratch).glob("*.whl")
        setups = choose_setups(sys.argv[1:], metadata(wheel)["Requires-Python"].removeprefix(">="))
        runs = [pool.submit(check, setup, wheel, Path(scratch, str(at))) for at, setup in enumerate(setups)]
        first, *others = (run.result() for run in runs)
    for setup, figures in zip(setups[1:], others):
        for labels in first.keys() & figures.keys():
            if not math.isclose(first[labels], figures[labels], rel_tol=1e-9):
                sys.exit(f"{' '.join(labels)} is {first[labels]} with {setups[0]}, but {figures[labels]} with {setup}.")
    print(f"The wheel works with {' and with '.join(map(str, setups))}.")


if __name__ == "__main__":
    main()
