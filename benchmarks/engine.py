"""The engine's workloads: python -m benchmarks.engine A|B|C|D|E|stages [SHARED_FOLDER]

A, C and E read examples/three-countries.yaml, data/tidy/world_flows/flows.csv and examples/districts/germany.yaml
under the folder. What is compared runs in turns, so that both meet the same load on the machine.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil

import multistate as ms
from benchmarks import limits, synthetic
from benchmarks.baseline import Baseline
from leslie.projection import moving, stages
from multistate.engine.tally import tally

DRAWS, BASELINE_DRAWS, TURNS = 1000, 20, 3
PAUSE_SECONDS = 5
"""A virtual machine may hand freed memory back to its host, and is slow to get it again. After a pause, no run is
favoured by the pages that the one before it has left."""


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def in_turns(*works: Callable[[], object], turns: int = TURNS) -> list[float]:
    """The median seconds of each."""

    def after_pause(work: Callable[[], object]) -> float:
        time.sleep(PAUSE_SECONDS)
        return seconds(work)

    return np.median([[after_pause(work) for work in works] for _ in range(turns)], axis=0).tolist()


def peak_gb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def command(path: Path, out: Path, *options: object, **environment: str) -> float:
    """Run into a new folder, and return the peak of memory in GB."""
    words = [sys.executable, "-m", "multistate", "run", *map(str, [path, "--out", tempfile.mkdtemp(dir=out), *options])]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(words, env=os.environ | environment, **quiet) as child:
        peak, watched = 0, psutil.Process(child.pid)
        while child.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, watched.memory_info().rss)
            time.sleep(0.02)
    assert child.returncode == 0
    return peak / 1e9


def ready(path: Path) -> ms.Model:
    """The model, with its stages compiled."""
    model = ms.load(path)
    ms.simulate(model, 2)
    return model


def cell_steps(model: ms.Model) -> int:
    return len(model.index) * (len(model.years) - 1)


def three_countries(folder: Path, shared: Path) -> None:
    path = shared / "examples/three-countries.yaml"
    model = ms.load(path)
    ms.simulate(model)
    print(f"warm simulate: {seconds(lambda: ms.simulate(model), 15):.3f} s")
    print(f"ten times the draws: {seconds(lambda: ms.simulate(model, 10 * DRAWS), 3):.2f} s")
    run = partial(command, path, folder, "--no-report")
    print(f"command: {seconds(run, 5):.1f} s")
    print(f"first command: {seconds(partial(run, NUMBA_CACHE_DIR=str(folder / 'new'))):.1f} s")


def districts(folder: Path, _: Path) -> None:
    model = ready(synthetic.write_country(folder, 400))
    names = ["population", "old_age_dependency", "median_age", "e0_female"]
    simulated = ms.simulate(model, DRAWS)["indicators"].isel(draw=slice(BASELINE_DRAWS))
    simulated = simulated.sel(indicator=names, area=list(model.regions)).transpose("draw", ...).to_numpy().copy()
    print(f"peak {peak_gb():.2f} GB")
    baseline = Baseline.of(model, BASELINE_DRAWS, 1)

    def by_baseline() -> np.ndarray:
        return np.array([baseline.run(draw) for draw in range(BASELINE_DRAWS)])

    gap = np.abs(simulated / by_baseline() - 1).max()
    assert gap < 1e-6
    ours, theirs = in_turns(lambda: ms.simulate(model, DRAWS), by_baseline, turns=5)
    theirs *= DRAWS / BASELINE_DRAWS
    print(f"{DRAWS} draws: {ours:.1f} s; baseline, scaled from {BASELINE_DRAWS} draws: {theirs:.0f} s")
    print(f"{theirs / ours:.1f} times ours; largest relative difference {gap:.0e}")


def world(_: Path, shared: Path) -> None:
    def load() -> ms.Model:
        flows = {"moves": {"file": shared / "data/tidy/world_flows/flows.csv", "years": [2010, 2019]}}
        return ms.load(shared / "examples/three-countries.yaml", regions=["all"], overrides={"flows": flows})

    ms.simulate(ms.load(shared / "examples/three-countries.yaml"), 1)
    models = []
    print(f"load: {seconds(lambda: models.append(load())):.1f} s; {len(models[0].regions)} countries")
    print(f"simulate: {seconds(lambda: ms.simulate(models[0]), 3):.1f} s, peak {peak_gb():.2f} GB")


def municipalities(folder: Path, _: Path) -> None:
    path = synthetic.write_country(folder, 3000)
    model, peaks = ready(path), []
    simulation, plain, reported = in_turns(
        lambda: ms.simulate(model, 100),
        lambda: peaks.append(command(path, folder, "--draws", 100, "--no-report")),
        lambda: peaks.append(command(path, folder, "--draws", 100)),
        turns=2,
    )
    print(f"simulate, 100 draws: {simulation:.1f} s; command: {plain:.1f} s, {plain / simulation:.2f} times that")
    print(f"with its report: {reported:.1f} s, {reported / simulation:.2f} times; peak {max(peaks):.2f} GB")


def germany(folder: Path, shared: Path) -> None:
    path, out, peaks = shared / "examples/districts/germany.yaml", folder / "out", []
    out.mkdir()
    model, other = ready(path), ready(synthetic.write_country(folder, 400))
    simulation, others, whole = in_turns(
        lambda: ms.simulate(model, DRAWS),
        lambda: ms.simulate(other, DRAWS),
        lambda: peaks.append(command(path, out, "--draws", DRAWS)),
    )
    cost = (simulation / cell_steps(model)) / (others / cell_steps(other))
    written = sum(file.stat().st_size for file in next(out.iterdir()).iterdir())
    print(f"simulate: {simulation:.1f} s, {cost:.2f} times B's for a cell, step and draw; B {others:.1f} s")
    print(f"command: {whole:.1f} s, {whole / simulation:.2f} times; peak {max(peaks):.2f} GB; {written / 1e6:.0f} MB")


def shares_of_stages(folder: Path, _: Path) -> None:
    """B on one thread."""
    model, spent = ready(synthetic.write_country(folder, 400)), Counter()

    def timed(name: str, function: Callable, *arguments: object) -> object:
        start = time.perf_counter()
        outcome = function(*arguments)
        spent[name] += time.perf_counter() - start
        return outcome

    with ExitStack() as stack:
        for module, names in (moving, ["move"]), (stages, ["begin", "finish"]), (tally, ["census", "read_quantiles"]):
            for name in names:
                stack.enter_context(patch.object(module, name, partial(timed, name, getattr(module, name))))
        whole = seconds(lambda: ms.simulate(model, DRAWS, threads=1))
    spent["the rest"] = whole - spent.total()
    print({name: f"{own / whole:.0%}" for name, own in spent.items()})
    print(f"{whole / (DRAWS * cell_steps(model)) * 1e9:.1f} ns per cell, step and draw; limits: {limits.nanoseconds()}")


WORKLOADS = {
    "A": three_countries,
    "B": districts,
    "C": world,
    "D": municipalities,
    "E": germany,
    "stages": shares_of_stages,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.ProjectionWarning)
    with tempfile.TemporaryDirectory() as scratch:
        WORKLOADS[sys.argv[1]](Path(scratch), Path(sys.argv[2] if sys.argv[2:] else "../shared").resolve())
