"""Where the variance of a forecast comes from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from leslie.arrays import WIDTH, Floats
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
    whole, labels = _variances(model, job, progress), [*random, INTERACTION]
    found: dict[str, xr.Variable] = {}
    shares = {name: np.empty((len(random), *total.shape), total.dtype) for name, total in whole.items()}
    for at, source in enumerate(random):
        alone = whole if len(random) == 1 else _variances(model, replace(job, only=frozenset([source])), progress)
        for name, total in whole.items():
            shares[name][at] = alone[name] / total.where(total > 0)
    for name, total in whole.items():
        found[name] = xr.Variable(("source", *total.dims), parts_of_one(shares[name]))
        found[f"{name}_variance"] = total.variable
    coordinates = {name: total[name].to_numpy() for total in whole.values() for name in total.dims}
    attributes = {"variant": model._variant, "draws": job.draws, "seed": job.seed}
    return xr.Dataset(found, {"source": labels, **coordinates}, attributes)


def parts_of_one(alone: Floats) -> Floats:
    """Shares [sources + 1, ...] from each source's variance over the whole [sources, ...]; the last is the rest.

    By chance, or because they damp each other, the sources alone can vary more than they do together. They are
    then scaled to a sum of 1, which keeps their proportions.
    """
    total = alone.sum(0, keepdims=True)
    return np.concatenate([alone / np.maximum(total, 1), np.maximum(1 - total, 0)])


def _variances(model: Model, job: Job, progress: Progress | None) -> dict[str, xr.DataArray]:
    """Of one run. A spread that is no more than rounding counts as none."""
    result = run_job(model._resolved, replace(job, levels=()), progress=progress, warn=job.only is None)
    values = result["indicators"]
    first = values.isel(draw=0, drop=True)
    by_year = [(part - part[..., :1]).std(-1, ddof=1, dtype=float) for part in values.to_numpy()]
    moments = {
        "indicators": (first, first.copy(data=np.array(by_year))),
        "population": (result["population_mean"], result["population_sd"]),
    }
    return {
        name: xr.where(sd <= rounding(job.dtype) * abs(size), 0, sd**2).astype(sd.dtype)
        for name, (size, sd) in moments.items()
    }
