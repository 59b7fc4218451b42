"""Project a model along its central path, or simulate it."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Literal

import xarray as xr

from leslie.arrays import WIDTH
from multistate.engine import memory
from multistate.engine.dataset import assemble, run_warnings
from multistate.engine.record import Job
from multistate.engine.threads import Progress, default_threads, run_on_threads
from multistate.model.model import Model
from multistate.problems import ProjectionWarning, refusal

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
    return run_job(model, Job(model._plan, None, 1, tuple(range(len(model.years)))), WIDTH, 1)


def simulate(
    model: Model,
    draws: int | None = None,
    seed: int | None = None,
    *,
    keep: Literal["auto", "all", "none"] | Sequence[int] | None = None,
    threads: int | None = None,
    block_size: int | None = None,
    progress: Progress | None = None,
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

    Returns:
        What `project` returns, with a last dimension `draw`. If only some years are kept, `population` gives
        way to `kept_population` over `kept_year`. `population_mean` and `population_sd` [year, area, sex,
        age] always rest on all draws.
    """
    job = make_job(model, draws, seed, keep)
    if job is None:
        return project(model)
    for name, value in ("threads", threads), ("block_size", block_size):
        _check_whole(name, value, 1)
    return run_job(model, job, block_size, threads, progress)


def make_job(model: Model, draws: int | None, seed: int | None, keep: str | Sequence[int] | None) -> Job | None:
    """The job for these arguments and the scenario's settings; None for the central path."""
    settings = model.scenario.simulation
    for name, value in ("draws", draws), ("seed", seed):
        _check_whole(name, value, 0)
    draws = next(int(count) for count in (draws, settings.draws, DRAWS) if count is not None)
    if draws == 0:
        return None
    job = Job(model._plan, settings.seed if seed is None else int(seed), draws, ())
    keep = settings.keep if keep is None else keep
    return memory.with_kept(
        job, keep if isinstance(keep, str) else tuple(keep), model._document.place("simulation.keep")
    )


def _check_whole(name: str, value: int | None, lowest: int) -> None:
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
    block = memory.block_size(job) if block_size is None else -(-block_size // WIDTH) * WIDTH
    threads = threads or default_threads()
    memory.check_fits(job, threads, model._document.place("simulation"))
    try:
        arrays, tally = run_on_threads(job, block, threads, progress or (lambda _: None))
    except OverflowError as error:
        raise refusal(model._document.place("end"), str(error), "end earlier, or check the rates") from None
    for message in run_warnings(job, tally) if warn else ():
        warnings.warn(message, ProjectionWarning, stacklevel=3)
    return assemble(model, job, arrays, tally)
