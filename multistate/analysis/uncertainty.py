"""Where the variance of a forecast comes from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from leslie.arrays import WIDTH, Floats
from leslie.pieces import side_by_side
from multistate.analysis.answers import rounding
from multistate.api.model import Model
from multistate.api.projecting import make_job
from multistate.engine.jobs import Job
from multistate.engine.run import run_job
from multistate.engine.threads import Progress
from multistate.problems import refusal

INTERACTION = "interaction"
MOST_DRAWS = 1024
"""What `multistate run` spends at most on each source."""
Sharing = Callable[..., tuple[Floats, Floats]]
"""From one year of the whole run and of each source's: the shares [sources + 1, ...], and the whole variance."""


def sources(model: Model) -> tuple[str, ...]:
    """What is random in a model, among fertility, mortality, migration, flows, housing and noise."""
    return model._plan.random


def affordable_draws(model: Model, draws: int) -> int:
    """Draws with which `variance_shares` takes about as long as one run of `draws`, but at least one batch."""
    return min(max(draws // (len(sources(model)) + 1) // WIDTH, 1) * WIDTH, MOST_DRAWS)


def variance_shares(
    model: Model, draws: int | None = None, seed: int | None = None, *, progress: Progress | None = None
) -> xr.Dataset:
    """The part of the variance that each source of chance causes on its own.

    The model is simulated once as it is, and once for each source with the same random numbers while the other
    sources follow their central paths. A source's share is Var(that run) / Var(whole run), or over the sum of
    the sources' variances where that is larger. The source `interaction` is 1 minus their sum: what the sources
    cause only together, and sampling error of the order of 1 / sqrt(draws).

    Args:
        model: A model with something random.
        draws: In each run. Default: the scenario's, or 1,000.
        seed: Default: the scenario's, or 0.
        progress: Called with the number of draws in each finished block.

    Returns:
        - `indicators` [source, year, area, indicator]: the shares, from 0 to 1, which add up to 1 over `source`.
        - `population` [source, year, area, sex, age]: the same for the number of people.
        - `indicators_variance`, `population_variance`: the whole variances, without `source`.

        Where a figure does not vary, or is undefined in some draw, it has no shares: they are NaN.
    """
    random = sources(model)
    if not random:
        fix = "give it a random driver, such as `tfr: {random_walk: {sd: 0.05}}` under `fertility`"
        raise refusal("model", "nothing in it is random, so there is no variance to share out", fix)
    job = make_job(model, draws, seed, "none")
    if job is None or job.draws < 2:
        raise refusal("draws", "a variance needs at least 2 draws", "ask for some hundreds")

    def run(source: str | None) -> xr.Dataset:
        result = run_alone(model, job, source, progress, warn=source is None)
        return xr.Dataset({"indicators": _indicator_sd(result), "population": population_sd(result)})

    together = run(None)
    return shared_out(model, job, [together, *(map(run, random) if len(random) > 1 else [together])], sd_shares)


def run_alone(
    model: Model, job: Job, source: str | None, progress: Progress | None, threads: int | None = None, *, warn: bool
) -> xr.Dataset:
    """The result of a job in which only one source is random, or else all. It has no quantiles by sex and age."""
    own = replace(job, levels=(), only=None if source is None else frozenset([source]))
    return run_job(model._resolved, own, threads=threads, progress=progress, warn=warn)


def population_sd(result: xr.Dataset) -> xr.DataArray:
    return _beyond_rounding(result["population_sd"], result["population_mean"])


def _indicator_sd(result: xr.Dataset) -> xr.DataArray:
    values = result["indicators"]
    first = values.isel(draw=0, drop=True)
    by_year = [(part - part[..., :1]).std(-1, ddof=1, dtype=float) for part in values.to_numpy()]
    return _beyond_rounding(first.copy(data=np.array(by_year)), first)


def _beyond_rounding(sd: xr.DataArray, size: xr.DataArray) -> xr.DataArray:
    """An sd, with 0 where it is no more than the rounding of figures of some size."""
    return sd.copy(data=sd.data * (sd.data > rounding(size.dtype) * np.abs(size.data)))


def shared_out(
    model: Model, job: Job, runs: list[xr.Dataset], of_indicators: Sharing, dtype: DTypeLike | None = None
) -> xr.Dataset:
    """What `variance_shares` returns, from the whole run and then from each source's.

    A run has the `population_sd` as `population`, and as `indicators` what `of_indicators` takes. `dtype` is that of
    the shares.
    """
    variables = {}
    for name, sharing in ("indicators", of_indicators), ("population", sd_shares):
        shares, variance = zip(*_by_year(sharing, [run[name].to_numpy() for run in runs]))
        dimensions = [axis for axis in runs[0][name].dims if axis != "draw"]
        variables[name] = xr.Variable(["source", *dimensions], np.stack(shares, 1, dtype=dtype))
        variables[f"{name}_variance"] = xr.Variable(dimensions, np.stack(variance))
    labels = {axis: runs[0][axis].to_numpy() for axis in runs[0].dims if axis != "draw"}
    attributes = {"variant": model._variant, "draws": job.draws, "seed": job.seed}
    return xr.Dataset(variables, {"source": [*sources(model), INTERACTION], **labels}, attributes)


def _by_year(sharing: Sharing, runs: list[Floats]) -> list[tuple[Floats, Floats]]:
    return side_by_side(lambda year: sharing(*year), zip(*runs))


def sd_shares(together: Floats, *alone: Floats) -> tuple[Floats, Floats]:
    """The shares [sources + 1, ...] and the whole variance, from the sds of a run and of each source alone."""
    whole = np.square(together)
    return parts_of_one(np.square(alone) / np.where(whole > 0, whole, np.nan)), whole


def parts_of_one(alone: Floats) -> Floats:
    """Shares [sources + 1, ...] from each source's variance over the whole [sources, ...]; the last is the rest.

    By chance, or because they damp each other, the sources alone can vary more than they do together. They are
    then scaled to a sum of 1, which keeps their proportions.
    """
    total = alone.sum(0, keepdims=True)
    return np.concatenate([alone / np.maximum(total, 1), np.maximum(1 - total, 0)])
