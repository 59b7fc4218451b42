"""Project a model along its central path, or simulate it."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Literal

import xarray as xr

from leslie.arrays import WIDTH
from multistate.engine import cluster, memory
from multistate.engine.dataset import assemble, run_warnings
from multistate.engine.record import Job, Tally
from multistate.engine.store import Run, Store, reading, replacing
from multistate.engine.threads import Progress, default_threads, run_on_threads
from multistate.model.model import Model
from multistate.problems import InputError, ProjectionWarning, refusal

DRAWS = 1000


def project(model: Model) -> xr.Dataset:
    """The projection in which every driver follows its central path.

    Returns:
        - `population` [year, region, sex, age]: people; `age` is a group's lower bound.
        - `indicators` [year, area, indicator]: for the regions, their aggregates and `Total`. Each but the
          population is also a variable [year, region] of its own, such as `tfr`.
        - `births`, `deaths`, `moves_in`, `moves_out`, `external`, `adjustment` [step, region]: people in
          the step that starts in the year `step`.
    """
    return run_job(model, central_job(model), WIDTH, 1)


def central_job(model: Model) -> Job:
    return Job(model._plan, None, 1, tuple(range(len(model.years))))


def simulate(
    model: Model,
    draws: int | None = None,
    seed: int | None = None,
    *,
    keep: Literal["auto", "all", "none"] | Sequence[int] | None = None,
    threads: int | None = None,
    block_size: int | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    store: str | Path | None = None,
    restart: bool = False,
) -> xr.Dataset:
    """Random draws of the projection. Draw i of a seed is the same whatever the other arguments.

    Args:
        model: What to simulate.
        draws: How many; 0 gives the central path. Default: the scenario's, or 1,000.
        seed: Default: the scenario's, or 0.
        keep: Years for which each draw's age detail is stored. Default: the scenario's.
        threads: Default: one for each processor.
        block_size: Draws that a thread steps together, rounded up to a multiple of 32.
        progress: Called with the number of draws in each finished block.
        workers: Run the blocks on this many worker processes, which are started here.
        scheduler: Or run them on the workers of the Dask scheduler at this address.
        store: Write the draws to a Zarr store at this path, and read them from there when they are needed.
            A run that was stopped resumes. A finished run's store is replaced.
        restart: Discard what a stopped run left for `store`.

    Returns:
        What `project` returns, with a last dimension `draw`. If only some years are kept, `population` gives
        way to `kept_population` over `kept_year`. `population_mean` and `population_sd` [year, area, sex,
        age] always rest on all draws.
    """
    job = make_job(model, draws, seed, keep)
    for name, value in ("threads", threads), ("block_size", block_size), ("workers", workers):
        check_whole(name, value, 1)
    cluster.check_choice(workers, scheduler)
    on_cluster = workers is not None or scheduler is not None
    if on_cluster and threads is not None:
        raise refusal("threads", "a cluster's workers have their own threads", "leave it out")
    if store is None and job is None:
        return project(model)
    job = job or central_job(model)
    if store is None and not on_cluster:
        return run_job(model, job, block_size, threads, progress)
    run = Run(model, job, _block(job, block_size))
    threads = (workers or 1) if on_cluster else threads or default_threads()
    place = model._document.place("simulation")
    memory.check_fits(job, threads, place, in_memory=store is None, workers=workers or 0, block=run.block)
    source: AbstractContextManager[cluster.Blocks] = nullcontext(partial(cluster.on_threads, threads))
    if on_cluster and job.seed is not None:
        source = cluster.connect(workers, scheduler)
    if store is None:
        with source as blocks:
            return _gather(run, blocks, progress)
    cluster.require_extra("store")
    with replacing(path := Path(store).expanduser().resolve()) as room:
        stored = Store(room, {model._variant: run}, restart, "restart=True")
        if message := stored.resumption():
            warnings.warn(message, ProjectionWarning, stacklevel=2)
        with source as blocks:
            result = run_into(stored, model._variant, blocks, progress)
        stored.seal()
    return reading(result, path / stored.groups[model._variant])


def make_job(model: Model, draws: int | None, seed: int | None, keep: str | Sequence[int] | None) -> Job | None:
    """The job for these arguments and the scenario's settings; None for the central path."""
    settings = model.scenario.simulation
    for name, value in ("draws", draws), ("seed", seed):
        check_whole(name, value, 0)
    draws = next(int(count) for count in (draws, settings.draws, DRAWS) if count is not None)
    if draws == 0:
        return None
    job = Job(model._plan, settings.seed if seed is None else int(seed), draws, ())
    keep = settings.keep if keep is None else keep
    return memory.with_kept(
        job, keep if isinstance(keep, str) else tuple(keep), model._document.place("simulation.keep")
    )


def check_whole(name: str, value: int | None, lowest: int) -> None:
    if value is not None and not (hasattr(value, "__index__") and lowest <= value < 2**63):
        raise refusal(name, f"it cannot be {value!r}", f"give a whole number of {lowest} or more")


def run_job(
    model: Model,
    job: Job,
    block_size: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    *,
    warn: bool = True,
) -> xr.Dataset:
    """The result of a job. Without `warn`, its warnings are only in the result's attributes."""
    block, threads = _block(job, block_size), threads or default_threads()
    memory.check_fits(job, threads, model._document.place("simulation"), block=block)
    with _refusing_overflow(model):
        arrays, tally = run_on_threads(job, block, threads, progress or (lambda _: None))
    if warn:
        _warn(job, tally)
    return assemble(model, job, arrays, tally)


def run_into(store: Store, variant: str, blocks: cluster.Blocks, progress: Progress | None = None) -> xr.Dataset:
    """The result of one of a store's variants. Only the blocks that the store lacks are run."""
    run, done = store.runs[variant], store.finished(variant)
    if progress and (done or run.job.seed is None):
        progress(done or 1)
    try:
        if run.job.seed is None:
            store.add(variant, result := project(run.model))
            return result
        tally = store.fill(variant, _remaining(run, done, blocks, progress))
    except InputError as error:
        if error.problems[0].place.file != "scheduler":  # the input must change, so this run can never resume
            store.discard()
        raise
    _warn(run.job, tally)
    return store.complete(variant, tally)


def _gather(run: Run, blocks: cluster.Blocks, progress: Progress | None) -> xr.Dataset:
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
    return assemble(run.model, run.job, arrays, total)


def _remaining(run: Run, done: int, blocks: cluster.Blocks, progress: Progress | None) -> Iterator[cluster.Block]:
    with _refusing_overflow(run.model), closing(blocks(run.job, range(done, run.job.draws, run.block))) as coming:
        for arrays, tally in coming:
            count = tally.draws
            yield arrays, tally
            if progress:
                progress(count)


def _block(job: Job, block_size: int | None) -> int:
    return memory.block_size(job) if block_size is None else int(-(-block_size // WIDTH) * WIDTH)


def _warn(job: Job, tally: Tally) -> None:
    for message in run_warnings(job, tally):
        warnings.warn(message, ProjectionWarning, stacklevel=4)


@contextmanager
def _refusing_overflow(model: Model) -> Iterator[None]:
    try:
        yield
    except OverflowError as error:
        raise refusal(model._document.place("end"), str(error), "end earlier, or check the rates") from None
