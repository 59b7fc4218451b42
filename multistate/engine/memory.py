"""What a run stores, and whether that fits."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import psutil

from leslie.arrays import WIDTH
from multistate.engine.record import Job
from multistate.problems import Place, refusal

KEEP_BYTES = 300e6
"""What `keep: auto` spends on the age detail of draws."""
BLOCK_BYTES = 1e6
"""Size that the population of a block aims at: large enough to outweigh Python's overhead, and within the cache."""


def block_size(job: Job) -> int:
    """Draws in a block. It depends on the model alone, so that sums over blocks always come out the same."""
    return WIDTH * int(np.clip(BLOCK_BYTES // (8 * WIDTH * math.prod(job.plan.grid.shape)), 1, 8))


def with_kept(job: Job, keep: str | tuple[int, ...], place: Place) -> Job:
    """The job with the dates that `simulation.keep` asks for."""
    clock = job.plan.grid.clock
    dates = clock.dates.tolist()
    if keep == "auto":
        room = int(KEEP_BYTES // (math.prod(job.plan.grid.shape) * job.draws * np.dtype(job.dtype).itemsize))
        stride = math.ceil(clock.steps / room) if 0 < room < len(dates) else 1
        kept = range(len(dates)) if room >= len(dates) else range(clock.steps, 0, -stride) if room else []
        return replace(job, kept=tuple(sorted(kept)))
    if keep in ("all", "none"):
        return replace(job, kept=tuple(range(len(dates))) if keep == "all" else ())
    if strays := [year for year in keep if year not in dates]:
        fix = f"choose years from {clock.start} to {clock.end}, in steps of {clock.step}"
        raise refusal(place, f"simulation.keep: the run has no year {strays[0]}", fix)
    return replace(job, kept=tuple(sorted({dates.index(int(year)) for year in keep})))


def check_fits(job: Job, threads: int, place: Place, *, in_memory: bool = True) -> None:
    """Refuse a run that needs more memory than there is."""
    size = np.dtype(job.dtype).itemsize
    stored = {name: math.prod(shape) * size * (job.draws if in_memory else 0) for name, shape in job.shapes().items()}
    working = (2 * threads + 1) * math.prod(job.moment_shape()) * size
    working += threads * 2 * 8 * block_size(job) * math.prod(job.plan.grid.shape)
    needed, free = sum(stored.values()) + working, psutil.virtual_memory().available
    if needed > free:
        if needed - stored["population"] < free:
            fix = "list fewer years under simulation.keep, or write `keep: none`"
        else:
            fix = (
                "lower simulation.draws, or keep the draws on disk with --workers"
                if working < free
                else "choose fewer regions or years"
            )
        raise refusal(place, f"this run needs {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are free", fix)
