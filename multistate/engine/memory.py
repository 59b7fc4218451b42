"""What a run stores, and whether that fits."""

from __future__ import annotations

import math
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from leslie.arrays import WIDTH
from multistate.engine.record import Job
from multistate.problems import Place, refusal

KEEP_BYTES = 300e6
"""What `keep: auto` spends on the age detail of draws."""
BLOCK_BYTES = 1e6
"""Size that the population of a block aims at: large enough to outweigh Python's overhead, and within the cache."""
WORKER_BYTES = 250e6
"""What a worker process takes before it has any work."""


def block_size(job: Job) -> int:
    """Draws in a block. It depends on the model alone, so that sums over blocks always come out the same."""
    return WIDTH * int(np.clip(BLOCK_BYTES // (8 * WIDTH * math.prod(job.plan.grid.shape)), 1, 16))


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


def check_fits(
    job: Job, threads: int, place: Place, *, in_memory: bool = True, workers: int = 0, block: int | None = None
) -> None:
    """Refuse a run that needs more memory than there is, and name the setting to change.

    Args:
        job: What is to run.
        threads: Blocks that this machine steps at once.
        place: Of the scenario's `simulation`.
        in_memory: Whether all draws are held. If not, the statistics still need one year's draws at a time.
        workers: Worker processes on this machine.
        block: Draws in a block. Default: `block_size`.
    """
    size, free = np.dtype(job.dtype).itemsize, psutil.virtual_memory().available
    block = min(block or block_size(job), -(-job.draws // WIDTH) * WIDTH)
    threads = min(threads, -(-job.draws // block))

    def need(job: Job, threads: int = threads, workers: int = workers, in_memory: bool = in_memory) -> float:
        shapes, cells = job.shapes(), math.prod(job.plan.grid.shape)
        working = (2 * threads + 1) * math.prod(job.moment_shape()) * size + threads * 2 * 8 * block * cells
        if workers or not in_memory:
            working += (2 * threads + 1) * block * _bytes_per_draw(job)
        year = max(math.prod(shapes["indicators"]) // shapes["indicators"][1], cells * bool(job.kept))
        return working + workers * WORKER_BYTES + job.draws * (_bytes_per_draw(job) if in_memory else 3 * year * size)

    if (needed := need(job)) <= free:
        return
    if need(replace(job, kept=())) <= free:
        fix = "list fewer years under simulation.keep, or write `keep: none`"
    elif need(job, 1, min(workers, 1)) <= free:
        fix = "lower --workers" if workers else "use fewer threads, by setting NUMBA_NUM_THREADS"
    elif need(replace(job, kept=(), draws=1), 1, min(workers, 1)) <= free:
        on_disk = in_memory and need(job, 1, 1, False) <= free
        fix = "lower simulation.draws (--draws)" + on_disk * ", or keep the draws on disk with --workers (store=)"
    else:
        fix = "choose fewer `regions`, or an earlier `end`"
    raise refusal(place, f"this run needs {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are free", fix)


def check_disk(jobs: Sequence[Job], folder: Path, copies: int = 1) -> None:
    """Refuse a run whose draws, written `copies` times, need more of the folder's disk than is free."""
    needed = copies * sum(job.draws * _bytes_per_draw(job) for job in jobs)
    if needed > (free := shutil.disk_usage(folder).free):
        cause = f"this run needs at least {needed / 1e9:,.1f} GB of disk, and {free / 1e9:,.1f} GB are free"
        fix = "lower simulation.draws (--draws), list fewer years under simulation.keep, or write to another disk"
        raise refusal(str(folder), cause, fix)


def _bytes_per_draw(job: Job) -> int:
    return sum(map(math.prod, job.shapes().values())) * np.dtype(job.dtype).itemsize
