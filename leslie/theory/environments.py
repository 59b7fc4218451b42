"""Growth in random environments: n(t + 1) = A(t) n(t), where each A(t) is an independent draw."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from leslie.theory.roots import checked, perron

BATCHES = 50
"""Stretches of the simulated path whose means give the standard error."""


@dataclass(frozen=True)
class StochasticGrowth:
    """Logarithmic rates of growth, per unit of time."""

    rate: float
    """a = lim log N(t) / t, by simulation."""
    standard_error: float
    """Of `rate`."""
    approximation: float
    """Tuljapurkar's approximation of a, for small noise."""
    rate_of_mean: float
    """log lambda of the mean matrix: the rate at which the expected population grows. It is never below a."""


def stochastic_growth(
    matrices: Sequence[Any], steps: int = 10_000, seed: int = 0, *, width: float = 1, sampled: bool = False
) -> StochasticGrowth:
    """The growth rate when each step, of `width` units of time, takes one of `matrices` [N, N] with equal chance.

    With lambda, u and v of the mean matrix and v u = 1, Tuljapurkar's (1982) approximation is

        a = log lambda - Var(v A u) / (2 lambda^2)

    The simulation starts from u and follows the total reproductive value v n, which grows at the same rate as the
    population but without its waves. If the matrices are `sampled` from a wider law, the standard error
    includes the error of that sample, to first order.
    """
    if steps < BATCHES:
        raise ValueError(f"it takes {BATCHES} steps or more")
    pool = [checked(matrix) for matrix in matrices]
    if len(pool) < 1 + sampled or any(matrix.shape != pool[0].shape for matrix in pool):
        raise ValueError(f"it takes {1 + sampled} or more matrices of one size")
    mean = perron(sum(pool[1:], pool[0]) / len(pool))
    people, growth = mean.right, np.empty(steps)
    for step, choice in enumerate(np.random.default_rng(seed).integers(len(pool), size=steps)):
        people = pool[choice] @ people
        growth[step] = mean.left @ people
        if growth[step] <= 0:
            raise ValueError(f"the population dies out in step {step + 1}, so it has no finite growth rate")
        people /= growth[step]
    logs = np.log(growth)
    variance = np.var([batch.mean() for batch in np.array_split(logs, BATCHES)], ddof=1) / BATCHES
    noise = np.var([mean.left @ (matrix @ mean.right) / mean.growth_ratio for matrix in pool], ddof=int(sampled))
    error, top = np.sqrt(variance + sampled * noise / len(pool)), np.log(mean.growth_ratio)
    return StochasticGrowth(*(float(figure / width) for figure in (logs.mean(), error, top - noise / 2, top)))
