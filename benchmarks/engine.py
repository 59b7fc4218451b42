"""The engine's workloads: python -m benchmarks.engine A|B|C|D|stages [SHARED_FOLDER]

A and C read examples/three-countries.yaml and data/tidy/world_flows/flows.csv under the folder.
"""

import cProfile
import os
import pstats
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import multistate as ms
from benchmarks import limits, synthetic
from benchmarks.baseline import Baseline
from multistate.api.projecting import make_job
from multistate.engine.jobs import run_block

DRAWS, BASELINE_DRAWS = 1000, 20


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def peak_gb(who: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(who).ru_maxrss * 1024 / 1e9


def command(*arguments: object, **environment: str) -> None:
    words = [sys.executable, "-m", "multistate", "run", *map(str, arguments), "--no-report"]
    subprocess.run(words, check=True, capture_output=True, env=os.environ | environment)


def three_countries(folder: Path, shared: Path) -> None:
    path = shared / "examples/three-countries.yaml"
    model = ms.load(path)
    ms.simulate(model)
    print(f"warm simulate: {seconds(lambda: ms.simulate(model), 15):.3f} s")
    print(f"ten times the draws: {seconds(lambda: ms.simulate(model, 10 * DRAWS), 3):.2f} s")
    print(f"command: {seconds(lambda: command(path, '--out', folder), 3):.1f} s")
    print(
        f"first command: {seconds(lambda: command(path, '--out', folder, NUMBA_CACHE_DIR=str(folder / 'new'))):.1f} s"
    )


def districts(folder: Path, _: Path) -> None:
    model = ms.load(synthetic.write_country(folder, 400))
    ms.simulate(model, 1)
    print(f"128 draws: {seconds(lambda: ms.simulate(model, 128)):.1f} s")
    results = []
    ours = seconds(lambda: results.append(ms.simulate(model, DRAWS)))
    print(f"{DRAWS} draws: {ours:.1f} s, peak {peak_gb():.2f} GB")
    names = ["population", "old_age_dependency", "median_age", "e0_female"]
    simulated = (
        results.pop()["indicators"].isel(draw=slice(BASELINE_DRAWS)).sel(indicator=names, area=list(model.regions))
    )
    baseline = Baseline.of(model, BASELINE_DRAWS, 1)
    theirs = seconds(lambda: results.extend(map(baseline.run, range(BASELINE_DRAWS)))) * DRAWS / BASELINE_DRAWS
    gap = np.abs(simulated.transpose("draw", ...).to_numpy() / np.array(results) - 1).max()
    print(
        f"baseline, scaled from {BASELINE_DRAWS} draws: {theirs:.0f} s, {theirs / ours:.1f} times ours; "
        f"largest relative difference {gap:.0e}"
    )
    assert gap < 1e-6


def world(_: Path, shared: Path) -> None:
    def load() -> ms.Model:
        flows = {"moves": {"file": shared / "data/tidy/world_flows/flows.csv", "years": [2010, 2019]}}
        return ms.load(shared / "examples/three-countries.yaml", regions=["all"], overrides={"flows": flows})

    ms.simulate(ms.load(shared / "examples/three-countries.yaml"), 1)
    models = []
    print(f"load: {seconds(lambda: models.append(load())):.1f} s; {len(models[0].regions)} countries")
    print(f"simulate: {seconds(lambda: ms.simulate(models[0])):.1f} s, peak {peak_gb():.2f} GB")


def municipalities(folder: Path, _: Path) -> None:
    path = synthetic.write_country(folder, 3000)
    whole = seconds(lambda: command(path, "--draws", 100, "--out", folder / "results"))
    print(f"command: {whole:.0f} s, peak {peak_gb(resource.RUSAGE_CHILDREN):.2f} GB")
    model = ms.load(path)
    ms.simulate(model, 1)
    print(f"simulate, 100 draws: {seconds(lambda: ms.simulate(model, 100)):.1f} s")


def stages(folder: Path, _: Path) -> None:
    """One block of B on one thread."""
    model = ms.load(synthetic.write_country(folder, 400))
    job, profile = make_job(model, 32, 1, None), cProfile.Profile()
    run_block(job, 0, 32, job.allocate(32))
    profile.runcall(run_block, job, 0, 32, job.allocate(32))
    found = pstats.Stats(profile)
    own = {
        name: timing[2] for (file, _, name), timing in found.stats.items() if file.endswith(("stages.py", "census.py"))
    }
    print({name: f"{spent / found.total_tt:.0%}" for name, spent in own.items()})
    print(
        f"{found.total_tt / (32 * synthetic.STEPS * len(model.index)) * 1e9:.1f} ns per cell and draw; limits: "
        f"{limits.nanoseconds()}"
    )


WORKLOADS = {"A": three_countries, "B": districts, "C": world, "D": municipalities, "stages": stages}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.ProjectionWarning)
    with tempfile.TemporaryDirectory() as scratch:
        WORKLOADS[sys.argv[1]](Path(scratch), Path(sys.argv[2] if sys.argv[2:] else "../shared").resolve())
