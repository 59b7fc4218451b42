"""The size of a run's files, and what rounding costs: python -m benchmarks.files [SHARED_FOLDER]

It runs the demo, and examples/districts/germany.yaml if it is under the folder.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import multistate as ms


def sizes(scenario: str | Path, folder: Path, *options: str) -> None:
    start = time.perf_counter()
    command = [sys.executable, "-m", "multistate", "run", str(scenario), "--out", str(folder), *options]
    subprocess.run(command, check=True, capture_output=True)
    seconds = time.perf_counter() - start
    files = {path.name: path.stat().st_size / 1e6 for path in sorted(folder.glob("[!.]*"))}
    each = ", ".join(f"{name} {size:.1f}" for name, size in files.items())
    print(f"{' '.join([Path(scenario).stem, *options])}: {seconds:.1f} s, {sum(files.values()):.1f} MB ({each})")


def rounding(scenario: str | Path, folder: Path) -> None:
    """The largest change of any draw, of the cells whose sd is at least a thousandth of their size for the second."""
    stored, fresh = ms.open_results(folder), ms.simulate(ms.load(scenario))
    of_value = of_sd = 0.0
    for name in (name for name, array in fresh.items() if "draw" in array.dims):
        for found, draws in zip(stored[name].to_numpy(), fresh[name].to_numpy()):
            change, sd = np.abs(found - draws.astype(float)).max(-1), draws.std(-1, dtype=float)
            varies = sd > np.abs(draws).max(-1) / 1000
            with np.errstate(invalid="ignore"):
                of_value = np.nanmax(np.abs(found / draws.astype(float) - 1), initial=of_value)
            of_sd = (change[varies] / sd[varies]).max(initial=of_sd)
    print(f"  a draw changes by at most {of_value:.1e} of itself and {of_sd:.1e} of its cell's sd")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.ProjectionWarning)
    districts = Path(sys.argv[1] if sys.argv[1:] else "../shared").resolve() / "examples/districts/germany.yaml"
    for scenario in "west-east", *[districts] * districts.exists():
        with tempfile.TemporaryDirectory() as scratch:
            sizes(scenario, Path(scratch, "draws"))
            rounding(scenario, Path(scratch, "draws"))
            sizes(scenario, Path(scratch, "statistics"), "--no-draws")
