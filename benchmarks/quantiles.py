"""Quantiles from histograms against exact ones, and their cost: python -m benchmarks.quantiles [SCENARIO [DRAWS]]

Without a scenario, it takes the made-up country of workload B. The second, the middle and the last date are compared.
"""

import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import multistate as ms
from benchmarks import synthetic
from leslie.pieces import default_threads
from multistate.api.projecting import make_job
from multistate.engine.jobs import Job
from multistate.engine.run import block_of
from multistate.engine.tally.exact import unit_quantiles
from multistate.engine.threads import run_on_threads


def timed(job: Job, name: str) -> tuple:
    start = time.perf_counter()
    arrays, tally = run_on_threads(job, range(0, job.draws, block_of(job, None)), default_threads(), lambda _: None)
    spent, work = time.perf_counter() - start, job.draws * job.layout.cells * job.plan.grid.clock.steps
    print(f"{name}: {spent:.1f} s, {spent * default_threads() / work * 1e9:.2f} ns a core, cell, step and draw")
    return arrays["population"], tally


def measure(scenario: Path | str, draws: int) -> None:
    job = make_job(model := ms.load(scenario), draws, 1, "none")
    ms.simulate(model, 1)
    print(f"{job.layout.bins} bins, {job.layout.histogram_bytes(draws) / 1e6:.0f} MB, levels {job.levels}")
    timed(replace(job, levels=()), "without quantiles")
    _, tally = timed(job, "with histograms")
    dates = (1, len(model.years) // 2, len(model.years) - 1)
    kept, _ = timed(replace(job, levels=(), kept=dates), "keeping three dates")
    for date, people in zip(dates, kept):
        exact, sd = unit_quantiles(people, job.plan.areas.sums, job.levels), tally.moments[1, date]
        errors = abs(tally.quantiles[:, date] - exact).max(0)[sd > 0] / sd[sd > 0]
        print(
            f"{model.years[date]}: a cell's worst quantile is off by {np.median(errors):.3f} sd in the median and "
            f"{np.quantile(errors, 0.99):.3f} at 99%; by over 0.1 in {(errors > 0.1).mean():.3%} of cells "
            f"(the run's own estimate: {tally.misses[date] / errors.size:.3%})"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.ProjectionWarning)
    with tempfile.TemporaryDirectory() as scratch:
        path = sys.argv[1] if sys.argv[1:] else synthetic.write_country(Path(scratch), 400)
        measure(path, int(sys.argv[2]) if sys.argv[2:] else 1000)
