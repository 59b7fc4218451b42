"""Project a model along its central path, or simulate it."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Literal

import xarray as xr

from leslie.arrays import WIDTH
from leslie.pieces import default_threads
from multistate.api.model import Model
from multistate.engine import cluster, memory
from multistate.engine.finished import replacing
from multistate.engine.jobs import Job
from multistate.engine.run import block_of, gather, run_into, run_job
from multistate.engine.store import Run, Store, reading
from multistate.engine.threads import Progress
from multistate.engine.workers.spans import Spans, on_threads
from multistate.problems import ProjectionWarning, refusal

DRAWS = 1000
PYRAMID_LEVELS = (0.1, 0.5, 0.9)
"""Quantiles by sex and age that are stored whichever the scenario asks for."""


def project(model: Model) -> xr.Dataset:
    """The projection in which every driver follows its central path.

    Returns:
        - `population` [year, region, sex, age]: people; `age` is a group's lower bound.
        - `indicators` [year, area, indicator]: for the regions, their aggregates and `Total`. Each but the
          population is also a variable [year, region] of its own, such as `tfr`.
        - `births`, `deaths`, `moves_in`, `moves_out`, `external`, `adjustment` [step, region]: people in
          the step that starts in the year `step`.
    """
    return run_job(model._resolved, central_job(model), WIDTH, 1)


def central_job(model: Model) -> Job:
    return Job(model._stepper, None, 1, tuple(range(len(model.years))))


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
            A run that was stopped resumes. A finished run's store is replaced, unless it was changed since.
        restart: Discard what a stopped run left for `store`.

    Returns:
        What `project` returns, with a last dimension `draw`. If only some years are kept, `population` gives
        way to `kept_population` over `kept_year`. `population_mean` and `population_sd` [year, area, sex,
        age] always rest on all draws. So does `population_quantiles` [year, area, sex, age, level], which such a
        result has too: exactly in kept years, and elsewhere to within a tenth of the sd.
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
        return run_job(model._resolved, job, block_size, threads, progress)
    run = Run(model._resolved, job, block_of(job, block_size))
    threads = (workers or 1) if on_cluster else threads or default_threads()
    place = model._document.place("simulation")
    memory.check_fits(job, threads, place, in_memory=store is None, workers=workers or 0, block=run.block)
    source: AbstractContextManager[Spans] = nullcontext(partial(on_threads, threads))
    if on_cluster and job.seed is not None:
        source = cluster.connect(workers, scheduler)
    if store is None:
        with source as spans:
            return gather(run, spans, progress)
    cluster.require_extra("store")
    with replacing(path := Path(store).expanduser().resolve()) as room:
        stored = Store(room, {model._variant: run}, restart, "restart=True")
        if message := stored.resumption():
            warnings.warn(message, ProjectionWarning, stacklevel=2)
        with source as spans:
            result = run_into(stored, model._variant, spans, progress)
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
    levels = tuple(sorted({*settings.quantiles, *PYRAMID_LEVELS}))
    job = Job(model._stepper, settings.seed if seed is None else int(seed), draws, (), levels=levels)
    keep = settings.keep if keep is None else keep
    return memory.with_kept(
        job, keep if isinstance(keep, str) else tuple(keep), model._document.place("simulation.keep")
    )


def check_whole(name: str, value: int | None, lowest: int) -> None:
    if value is not None and not (hasattr(value, "__index__") and lowest <= value < 2**63):
        raise refusal(name, f"it cannot be {value!r}", f"give a whole number of {lowest} or more")
