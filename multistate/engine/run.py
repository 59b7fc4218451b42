"""Run a job: on threads into memory, on a cluster, or into a store."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager

import xarray as xr

from leslie.arrays import WIDTH
from multistate.engine import cluster, memory
from multistate.engine.cautions import run_warnings
from multistate.engine.dataset import assemble
from multistate.engine.jobs import Job, Tally
from multistate.engine.store import Run, Store
from multistate.engine.threads import Progress, default_threads, run_on_threads
from multistate.model.resolved import ResolvedScenario
from multistate.problems import InputError, ProjectionWarning, refusal


def run_job(
    resolved: ResolvedScenario,
    job: Job,
    block_size: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    *,
    warn: bool = True,
) -> xr.Dataset:
    """The result of a job. Without `warn`, its warnings are only in the result's attributes."""
    block, threads = block_of(job, block_size), threads or default_threads()
    memory.check_fits(job, threads, resolved.document.place("simulation"), block=block)
    with _refusing_overflow(resolved):
        arrays, tally = run_on_threads(job, block, threads, progress or (lambda _: None))
    if warn:
        _warn(job, tally)
    return assemble(resolved, job, arrays, tally)


def run_into(store: Store, variant: str, blocks: cluster.Blocks, progress: Progress | None = None) -> xr.Dataset:
    """The result of one of a store's variants. Only the blocks that the store lacks are run."""
    run, done = store.runs[variant], store.finished(variant)
    if progress and (done or run.job.seed is None):
        progress(done or 1)
    try:
        if run.job.seed is None:
            store.add(variant, result := run_job(run.resolved, run.job, WIDTH, 1))
            return result
        tally = store.fill(variant, _remaining(run, done, blocks, progress))
    except InputError as error:
        if error.problems[0].place.file != "scheduler":  # the input must change, so this run can never resume
            store.discard()
        raise
    _warn(run.job, tally)
    return store.complete(variant, tally)


def gather(run: Run, blocks: cluster.Blocks, progress: Progress | None) -> xr.Dataset:
    """The result of a cluster's blocks, in memory."""
    arrays, total = run.job.allocate(run.job.draws), None
    for at, (block, tally) in enumerate(_remaining(run, 0, blocks, progress)):
        for name, values in block.items():
            arrays[name][..., at * run.block : (at + 1) * run.block] = values
        if total is None:
            total = tally
        else:
            total.add(tally)
    assert total is not None
    _warn(run.job, total)
    return assemble(run.resolved, run.job, arrays, total)


def _remaining(run: Run, done: int, blocks: cluster.Blocks, progress: Progress | None) -> Iterator[cluster.Block]:
    with _refusing_overflow(run.resolved), closing(blocks(run.job, range(done, run.job.draws, run.block))) as coming:
        for arrays, tally in coming:
            count = tally.draws
            yield arrays, tally
            if progress:
                progress(count)


def block_of(job: Job, block_size: int | None) -> int:
    return memory.block_size(job) if block_size is None else int(-(-block_size // WIDTH) * WIDTH)


def _warn(job: Job, tally: Tally) -> None:
    for message in run_warnings(job, tally):
        warnings.warn(message, ProjectionWarning, stacklevel=4)


@contextmanager
def _refusing_overflow(resolved: ResolvedScenario) -> Iterator[None]:
    try:
        yield
    except OverflowError as error:
        raise refusal(resolved.document.place("end"), str(error), "end earlier, or check the rates") from None
