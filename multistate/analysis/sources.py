"""The sources of uncertainty as `multistate run` stores them, at a fraction of the run's own cost."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from leslie.arrays import WIDTH, Floats
from leslie.pieces import default_threads, in_order
from multistate.analysis.answers import rounding
from multistate.analysis.uncertainty import (
    affordable_draws,
    parts_of_one,
    population_sd,
    run_alone,
    shared_out,
    sources,
    variance_shares,
)
from multistate.api.model import Model
from multistate.api.projecting import make_job
from multistate.engine.memory import block_size
from multistate.engine.threads import Progress

LARGE = 250_000
"""Cells times steps from which a model is large."""
FEW_DRAWS = 64
"""What a large model gives to each source, or a sixteenth of the run's draws if that is more."""


class Sources:
    """The variance shares that go with a run of a model. Show it that run's result, and then ask for the `shares`.

    A small model gets `variance_shares`. A large one gets fewer draws for each source, and its whole variance from the
    run: for the indicators from the first draws, which have the same random numbers as the sources' runs.
    """

    def __init__(self, model: Model, draws: int, seed: int | None) -> None:
        grid = model._plan.grid
        self.model, self.seed, self.draws = model, seed, affordable_draws(model, draws)
        self.is_large = math.prod(grid.shape) * grid.clock.steps >= LARGE
        if self.is_large:
            self.draws = min(self.draws, max(FEW_DRAWS, draws // 16 // WIDTH * WIDTH))
        self._together: xr.Dataset | None = None

    def see(self, result: xr.Dataset) -> None:
        if self.is_large and result.sizes["draw"] >= self.draws:
            first = result["indicators"][..., : self.draws].compute().copy()
            self._together = xr.Dataset({"indicators": first, "population": population_sd(result)})

    @property
    def draws_to_run(self) -> int:
        return self.draws * (len(sources(self.model)) + (self._together is None))

    def shares(self, progress: Progress | None = None) -> xr.Dataset:
        if not self.is_large:
            return variance_shares(self.model, self.draws, self.seed, progress=progress)
        job = make_job(self.model, self.draws, self.seed, "none")
        assert job is not None
        threads = min(default_threads(), math.ceil(self.draws / block_size(job)))

        def run(source: str | None) -> xr.Dataset:
            result = run_alone(self.model, job, source, progress, threads, warn=False)
            return xr.Dataset({"indicators": result["indicators"], "population": population_sd(result)})

        together = run(None) if self._together is None else self._together
        at_once = default_threads() // threads  # several, where one source has too few blocks for all cores
        alone = in_order(run, sources(self.model), at_once)
        return shared_out(self.model, job, [together, *alone], paired_shares, np.float32)


def paired_shares(together: Floats, *alone: Floats) -> tuple[Floats, Floats]:
    """The shares [sources + 1, ...] and the whole variance, from draws [..., D] of a run and of each source alone.

    The sources are independent, so their covariances are 0. Those of a few draws are not, and they are part of the
    whole run's variance, where they would pass for interaction. So they are taken off:

        whole = Var(together) - (Var(sum of the sources) - sum of Var(source))

    A spread that is no more than rounding counts as none, and has no shares.
    """

    def deviations(draws: Floats) -> Floats:
        own = np.subtract(draws, draws[..., :1], dtype=float)
        own -= own.mean(-1, keepdims=True)
        return own

    def variance(deviation: Floats) -> Floats:
        found = np.einsum("...d,...d->...", deviation, deviation) / (deviation.shape[-1] - 1)
        return np.where(np.sqrt(found) <= rounding(together.dtype) * np.abs(together[..., 0]), 0, found)

    whole, summed, parts = variance(deviations(together)), np.zeros(together.shape), []
    for own in map(deviations, alone):
        parts.append(variance(own))
        summed += own
    explained = np.sum(parts, axis=0)
    corrected = np.maximum(whole - variance(summed) + explained, explained)
    return parts_of_one(np.array(parts) / np.where(whole > 0, corrected, np.nan)), whole
