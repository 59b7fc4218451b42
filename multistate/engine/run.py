"""Run a job: on threads into memory, on a cluster, or into a store."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager

import xarray as xr

from leslie.arrays import WIDTH
from leslie.pieces import default_threads
from multistate.engine import memory
from multistate.engine.cautions import run_warnings
from multistate.engine.dataset import assemble, drawn_variables
from multistate.engine.jobs import Job
from multistate.engine.store import Run, Store
from multistate.engine.tally.tally import Tally
from multistate.engine.threads import Progress, run_on_threads
from multistate.engine.workers.spans import Span, Spans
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
        job.prepare()
        arrays, tally = run_on_threads(job, range(0, job.draws, block), threads, progress or (lambda _: None))
    if warn:
        _warn(job, tally)
    return assemble(resolved, job, drawn_variables(job, arrays), tally)


def run_into(
    store: Store, variant: str, spans: Spans, progress: Progress | None = None, *, hold: bool = False
) -> xr.Dataset:
    """The result of one of a store's variants. Only the blocks that the store lacks are run.

    With `hold`, draws that fit easily stay in memory as well, which saves reading them back.
    """
    run, done = store.runs[variant], store.finished(variant)
    held = run.job.allocate(run.job.draws) if hold and not done and memory.fits_easily(run.job) else None
    if progress and (done or run.job.seed is None):
        progress(done or 1)
    try:
        if run.job.seed is None:
            store.add(variant, result := run_job(run.resolved, run.job, WIDTH, 1))
            return result
        tally = store.fill(variant, _remaining(run, done, spans, progress), held)
    except InputError as error:
        if error.problems[0].place.file != "scheduler":  # the input must change, so this run can never resume
            store.discard()
        raise
    _warn(run.job, tally)
    return store.complete(variant, tally, held)


def gather(run: Run, spans: Spans, progress: Progress | None) -> xr.Dataset:
    """The result of a cluster's blocks, in memory."""
    arrays, tally = run.job.allocate(run.job.draws), Tally(run.job.layout, run.block)
    for span in _remaining(run, 0, spans, progress):
        span.make_room(tally, arrays)
        span.copy_draws(arrays, span.firsts.start)
        tally.add(span.packed)
    _warn(run.job, tally)
    return assemble(run.resolved, run.job, drawn_variables(run.job, arrays), tally)


def _remaining(run: Run, done: int, spans: Spans, progress: Progress | None) -> Iterator[Span]:
    if done == run.job.draws:
        return
    with _refusing_overflow(run.resolved), closing(spans(run.job, range(done, run.job.draws, run.block))) as coming:
        for span in coming:
            yield span
            if progress:
                for first in span.firsts:
                    progress(min(run.block, run.job.draws - first))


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
