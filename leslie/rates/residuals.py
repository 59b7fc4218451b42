"""Net migration by age as the residual of successive populations.

Axes are K states, S sexes, A age groups as wide as a step, and C = A + 1 cohorts: cohort 0 is born in a step, and
cohort a + 1 starts it in age group a.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from leslie.arrays import Floats, ratio

RIDGE = 0.003
"""Damping in the split of a cohort's change among the ages that it has passed, as a share of the change."""
FEW = 10.0
"""People in a cohort at which the damping rises to 1, since such a cohort's changes are mostly chance."""


@dataclass(frozen=True)
class Interval:
    """The time between two populations. Values are NaN for a state that lacks one of them."""

    first: int
    last: int
    net: Floats
    """[K, S, C] net migrants per step among the survivors."""
    survivors: Floats
    """[K, S, C] per step, before anybody has moved."""

    @property
    def years(self) -> int:
        return self.last - self.first


def _at_end(cohorts: Floats) -> Floats:
    """The age groups [..., A] that cohorts [..., C] end a step in."""
    return np.concatenate([cohorts[..., :-2], cohorts[..., -2:].sum(-1, keepdims=True)], -1)


def residual(
    start: Floats, end: Floats, steps: Sequence[Callable[[Floats, Floats], Floats]], mobility: Floats, persons: bool
) -> tuple[Floats, Floats]:
    """Net migrants and survivors [K, S, C] per step between two populations [K, S, A].

    Each of `steps` gives the surviving cohorts [K, S, C] of some people [K, S, A], with the children of given mothers
    [K, A]. The mothers are interpolated between the two populations. `mobility` [C] says how likely each cohort is to
    move, and `persons` whether the people are counted one by one.
    """
    count = len(steps)
    between = [start + (end - start) * at / count for at in range(count + 1)]
    mothers = [(before + after)[:, 0] / 2 for before, after in pairwise(between)]
    survivors = np.mean([step(people, women) for step, people, women in zip(steps, between, mothers)], axis=0)
    expected = start
    for step, women in zip(steps, mothers):
        expected = _at_end(step(expected, women))
    net = end - expected
    if count > 1:
        known = np.isfinite(net)[..., :1]
        before, after = (np.where(known, part, 0).sum((0, 1)) for part in (np.mean(between[:-1], 0), survivors))
        movers = mobility[:-1] * (_at_end(after) + 1e-6 * after.sum() + 1e-12)
        damping = RIDGE + persons * FEW / np.maximum(np.nan_to_num(survivors).mean(-1, keepdims=True), 1e-9)
        net = _per_step(net, _carried(ratio(after[1:], before), count), movers, damping)
    by_cohort = np.concatenate([net, net[..., -1:]], -1)
    by_cohort[..., -2:] *= ratio(survivors[..., -2:], survivors[..., -2:].sum(-1, keepdims=True), 0.5)
    return by_cohort, survivors


def _carried(survival: Floats, steps: int) -> Floats:
    """M [age at the end, age after the move]: the people who are left of one migrant in each of some steps.

    M = I + T + ... + T^(steps - 1), where T takes each age group to the next with its `survival` [A].
    """
    onward = np.diag(survival[:-1], -1)
    onward[-1, -1] = survival[-1]
    return np.asarray(sum(np.linalg.matrix_power(onward, power) for power in range(steps)))


def _per_step(gained: Floats, carried: Floats, movers: Floats, damping: Floats) -> Floats:
    """Net migrants n [K, S, A] per step, for which M n is about what each cohort has `gained`, and has the same sum.

    A cohort's gain is first shared among the ages that it has passed, in proportion to their usual `movers` [A]. That
    blurs peaks, so ridge regression adds what is left unexplained, the less the higher a state's `damping` [K, S, 1].
    All of it is linear in the counts, so chance in small cohorts cancels, and empty ones do no harm.
    """
    weighted = carried * movers
    sharing = weighted / weighted.sum(1, keepdims=True) / carried.sum(0)

    def unexplained(net: Floats) -> Floats:
        return np.asarray(gained - net @ carried.T)

    net = gained @ sharing
    normal = weighted @ carried.T
    scale = np.sqrt(np.diag(normal))
    powers, patterns = np.linalg.eigh(normal / np.outer(scale, scale))
    amounts = (unexplained(net) / scale) @ patterns / (powers + damping)
    net = net + (amounts @ patterns.T / scale) @ weighted
    return np.asarray(net + unexplained(net) @ sharing)
