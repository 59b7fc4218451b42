"""The stochastic growth rate of a model whose steps are independent draws of one year's rates."""

from __future__ import annotations

import warnings
from dataclasses import replace

from scipy.sparse import csr_array

from leslie.arrays import WIDTH, Floats
from leslie.projection.blocks import blocks
from leslie.projection.elements import Step
from leslie.theory import environments
from multistate.analysis.stable.sensitivity import one_stable_population
from multistate.api.model import Model
from multistate.api.projecting import check_whole
from multistate.drivers.streams import Streams
from multistate.problems import ProjectionWarning, refusal

MOST_ENTRIES = 150_000_000
"""Entries of all drawn matrices together: about 2 GB."""


def stochastic_growth(
    model: Model, year: int | None = None, *, steps: int = 20_000, draws: int = 500, seed: int | None = None
) -> environments.StochasticGrowth:
    """The long-run growth rate per year, if each step's matrix is an independent draw of the matrix of `year`.

    Migrants from outside, and individual and additive noise, are no part of the matrix.

    Args:
        model: A model with random fertility, mortality or flows.
        year: The start of the step whose law is used. Default: the first.
        steps: The length of the simulated path.
        draws: How many matrices are drawn for the path to choose from. They are those of `simulate`.
        seed: Default: the scenario's, or 0.

    Returns:
        `rate` by simulation; its `standard_error`, from the finite path and the finite number of matrices;
        Tuljapurkar's `approximation`; and `rate_of_mean`, the intrinsic rate of the mean matrix.
    """
    for name, value, lowest in ("steps", steps, environments.BATCHES), ("draws", draws, 2), ("seed", seed, 0):
        check_whole(name, value, lowest)
    seed = model.scenario.simulation.seed if seed is None else int(seed)
    matrices = _matrices(model, year, draws, seed)
    if all(abs(matrix - matrices[0]).max() < 1e-12 for matrix in matrices):
        message = "all draws have the same matrix in this year, so the stochastic growth rate is the intrinsic rate"
        warnings.warn(message, ProjectionWarning, stacklevel=2)
    with one_stable_population(model._blocks(year)):
        return environments.stochastic_growth(matrices, steps, seed, width=model.step, sampled=True)


def _matrices(model: Model, year: int | None, draws: int, seed: int) -> list[csr_array]:
    """Given numbers of movers are shares of the central population, as in `Model.matrix`."""
    clock, (central, people) = model._plan.grid.clock, model._central(year)
    if draws * (size := max(blocks(central, people).matrix.nnz, 1)) > MOST_ENTRIES:
        cause = f"{draws:,} matrices of {size:,} entries take too much memory"
        raise refusal("draws", cause, f"give {MOST_ENTRIES // size:,} or fewer, or choose fewer regions")
    period = min(model.years.index(clock.start if year is None else year) + clock.lag, clock.steps)
    matrices: list[csr_array] = []
    flags: set[str] = set()
    for first in range(0, draws, WIDTH):
        streams = Streams(seed, first, min(WIDTH, draws - first))
        step = replace(model._stepper.steps(streams)(period), early=central.early, late=None, pool=central.pool)
        matrices += [blocks(_one_draw(step, draw), people).matrix for draw in range(streams.count)]
        flags.update(streams.flags)
    for message in sorted(flags):
        warnings.warn(message, ProjectionWarning, stacklevel=3)
    return matrices


def _one_draw(step: Step, draw: int) -> Step:
    """The step with one draw of all that enters its matrix."""

    def own(values: Floats) -> Floats:
        return values[..., draw : draw + 1].copy() if values.shape[-1] > 1 else values

    deaths, births = step.mortality, step.fertility
    return replace(
        step,
        mortality=deaths._replace(rates=own(deaths.rates), indices=own(deaths.indices)),
        fertility=births._replace(schedule=own(births.schedule), level=own(births.level)),
        correction=None if step.correction is None else own(step.correction),
        moves=step.moves and step.moves._replace(scale=own(step.moves.scale)),
        changes=step.changes and step.changes._replace(scale=own(step.changes.scale)),
        transfers=step.transfers and step.transfers._replace(counts=own(step.transfers.counts)),
    )
