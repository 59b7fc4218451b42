"""Arrivals and departures that give a wanted net migration, in each draw and from its own people.

A state's usual arrivals I and departures E are scaled by f and 1 / f until I f - E / f is the net that is wanted, as
in Wilson's (2022) synthetic migration model. Any net can be met so, departures stay probabilities, and no cohort is
emptied. The result is an ordinary `Step`. Axes are those of `leslie.projection.elements`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leslie.arrays import WIDTH, Floats, absent, aligned, packed, ratio
from leslie.projection.compiling import compiled
from leslie.projection.elements import Departures, Migrants, Pool, Step
from leslie.projection.lanes import add_to, all_less, fma, full, larger, load, store
from leslie.projection.stages import EMPTY_WEIGHT
from leslie.projection.step import advance

ROUNDS = 50
TOLERANCE = 1e-5
"""Of a state's arrivals from the pool, as a share of those that are wanted."""
TRIALS = 10
OVERSHOOT = 1.5
"""Too many departures are made good by arrivals, while too few cost another trial."""


class Gross(NamedTuple):
    """The usual arrivals and departures in a step."""

    leaving: Floats  # [K, S, A + 1] probabilities
    ages: Floats  # [K, S, A + 1] shares of the arrivals, above 0 and summing to 1 in each state
    arriving: Floats  # [K] arrivals for each person in the state

    def towards(self, other: Gross, share: float) -> Gross:
        """With a share of another's arrivals and departures in place of its own."""
        if not share:
            return self
        own, others = ((one.ages.T * one.arriving).T for one in (self, other))
        arrivals = own + share * (others - own)
        arriving = arrivals.sum(axis=(1, 2))
        leaving = self.leaving + share * (other.leaving - self.leaving)
        return Gross(packed(leaving), packed(arrivals / arriving[:, None, None]), arriving)


@dataclass(frozen=True)
class Turnover:
    abroad: Gross
    """From and to the outside."""
    within: Gross | None
    """From and to a pool of all states. With it, migration with the outside is scaled for all states together, and
    the step must have no other moves."""
    survival: Floats
    """[K, S, A + 1]: the usual survival ratios, to foresee the departures by."""
    early: float = 0.5
    """The share of the arrivals from outside who join at the start of the step."""

    @cached_property
    def _weights(self) -> Floats:
        """[3, K, S, A]: what one person at the start adds to the people, the departures abroad, and the pool."""
        abroad = self.abroad.leaving * (1 + self.survival) / 2
        within = 0 * abroad if self.within is None else self.within.leaving * self.survival * (1 - self.abroad.leaving)
        by_cohort = np.array([abroad, within])
        by_age = by_cohort[..., 1:].copy()
        by_age[..., 0] += by_cohort[..., 0]  # the youngest stand in for those who will be born
        return packed([np.ones(by_age.shape[1:]), *by_age])

    def settled(
        self,
        n: Floats,
        step: Step,
        wanted: Callable[[Floats], Floats],
        tilt: Floats | None = None,
        *,
        exact: bool = False,
    ) -> Step:
        """The step with its migration, for the batch n[K, S, A + 1, D] that starts it.

        Args:
            n: The batch, which is left as it is.
            step: A step without migration from and to the outside.
            wanted: From the people [K, D], the net migrants [K, D] of the step.
            tilt: Random deviations [K, S, B, D] of net migration from the wanted one, as a share of the arrivals and
                departures together. Without any, the wanted net is met exactly, at the price of a trial step.
            exact: Meet it so with a tilt too, which then only moves migrants between ages.
        """
        sums = aligned((3, len(n), n.shape[3]))
        _weigh(n, self._weights, sums)
        people, going_abroad, going_within = sums
        net = wanted(people)
        scatter = np.ones((*n.shape[:2], 1, 1)) if tilt is None else tilt + np.sqrt(1 + tilt**2)
        coming = self.abroad.arriving[:, None] * people
        if self.within is None:
            arrivals, factor = scaled_to_net(coming, going_abroad, net)
            step = self._with_abroad(step, arrivals, factor, scatter)
        else:
            whole, factor = scaled_to_net(coming.sum(0), going_abroad.sum(0), net.sum(0))
            arrivals = whole * ratio(coming, coming.sum(0), 1 / len(n))
            step = self._with_abroad(step, arrivals, factor * np.ones(net.shape), np.ones((*n.shape[:2], 1, 1)))
            from_pool = net - (arrivals - factor * going_abroad)
            step = replace(step, pool=self._pool(n, people, going_within, from_pool, scatter))
        return self._topped_up(n, step, net, factor * going_abroad) if exact or tilt is None else step

    @cached_property
    def _halves(self) -> tuple[Floats, Floats]:
        """The arrivals' shares by cohort, for those who come early and late. The open group has two cohorts."""
        late = (1 - self.early) * self.abroad.ages
        late[..., -2] += late[..., -1]
        late[..., -1] = 0
        return packed(self.early * self.abroad.ages), packed(late)

    def _with_abroad(self, step: Step, arrivals: Floats, factor: Floats, scatter: Floats) -> Step:
        """Some of those who arrive early leave again within the step, so as many more arrive."""
        early, late = self._halves
        leaving_again = factor * (early * self.abroad.leaving).sum(axis=(1, 2))[:, None]
        arrivals = arrivals / (1 - np.minimum(leaving_again, self.early))
        amount = packed(np.broadcast_to(arrivals[:, None], (*early.shape[:2], arrivals.shape[1])))
        factors = packed(scatter) if scatter.shape[3] > 1 else absent(4)
        nobody = np.zeros(early.shape)
        return replace(
            step,
            early=Migrants(nobody, early, amount, factors) if self.early else None,
            late=Migrants(nobody, late, amount, factors),
            departures=Departures(self.abroad.leaving, packed(factor[:, None, None] / scatter)),
        )

    def _pool(self, n: Floats, people: Floats, going: Floats, net: Floats, scatter: Floats) -> Pool:
        """The pool in which each state gains `net` [K, D], which sums to 0."""
        assert self.within is not None
        arrivals, factor = scaled_to_net(self.within.arriving[:, None] * people, going, net)
        pull = aligned(arrivals.shape)
        space = aligned((2, *n.shape[1:3], WIDTH))
        _fit_pull(
            n, self._weights[2], self._newborn_share, packed(factor), self.within.ages, packed(arrivals), pull, space
        )
        departures = Departures(self.within.leaving, packed(factor[:, None, None] / scatter))
        return Pool(departures, self.within.ages, packed(pull[:, None, None] * scatter))

    @cached_property
    def _newborn_share(self) -> float:
        """The part of the youngest's weight in the pool that stands for those who will be born."""
        assert self.within is not None
        youngest = (self.within.leaving * self.survival)[..., :2].sum(axis=(0, 1))
        return float(ratio(youngest[0], youngest.sum()))

    def _topped_up(self, n: Floats, step: Step, net: Floats, going: Floats) -> Step:
        """The step with the few late arrivals added, or taken off, by which a trial misses the wanted net.

        Where there are too few to take off, more leave instead: `going` [K, D] are the departures as foreseen.
        """
        assert step.late is not None and step.departures is not None
        late, departures = step.late, step.departures
        per_amount = late._replace(amount=np.ones((*late.amount.shape[:2], 1))).counts().sum(axis=(1, 2))
        for _ in range(TRIALS):
            step = replace(step, departures=departures)
            trial = advance(n.copy(), step)
            excess = trial.external + (trial.moves_in - trial.moves_out if step.pool else 0) - net
            amount = late.amount - (excess / per_amount)[:, None]
            if not (lacking := amount[:, 0] < 0).any():
                break
            more = 1 + lacking * ratio(OVERSHOOT * excess, going)
            departures = departures._replace(factors=packed(departures.factors * more[:, None, None]))
        return replace(step, late=late._replace(amount=packed(amount)))


def scaled_to_net(arriving: Floats, leaving: Floats, net: Floats) -> tuple[Floats, Floats]:
    """The arrivals I f, and the factor 1 / f on the departures E, with which I f - E / f = net."""
    root = np.sqrt(net**2 + 4 * arriving * leaving)
    return (root + net) / 2, ratio((root - net) / 2, leaving)


@compiled
def _weigh(n: Floats, weights: Floats, sums: Floats) -> None:
    """sums[3, K, D] of the people, each with three weights [3, K, S, A]."""
    for k in range(n.shape[0]):
        for d in range(0, n.shape[3], WIDTH):
            first, second, third = full(0.0), full(0.0), full(0.0)
            for s in range(n.shape[1]):
                for a in range(n.shape[2] - 1):
                    people = load(n, (k, s, a, d))
                    first = fma(weights[0, k, s, a], people, first)
                    second = fma(weights[1, k, s, a], people, second)
                    third = fma(weights[2, k, s, a], people, third)
            store(sums, (0, k, d), first)
            store(sums, (1, k, d), second)
            store(sums, (2, k, d), third)


@compiled
def _fit_pull(
    n: Floats, weights: Floats, newborn: float, push: Floats, ages: Floats, wanted: Floats, pull: Floats, space: Floats
) -> None:
    """The pull [K, D] with which each state gets the `wanted` arrivals, by proportional fitting.

    The pool is foreseen as people * weights [K, S, A] * push [K, D]. space[2, S, A + 1, WIDTH] has the people in the
    pool, and those for each unit of weight. The WIDTH draws of a group stop together, and a draw's group is fixed.
    """
    for d in range(0, n.shape[3], WIDTH):
        for s in range(n.shape[1]):
            for c in range(n.shape[2]):
                store(space, (0, s, c, 0), full(0.0))
        for k in range(n.shape[0]):
            factor = load(push, (k, d))
            store(pull, (k, d), load(wanted, (k, d)))
            for s in range(n.shape[1]):
                for a in range(n.shape[2] - 1):
                    add_to(space, (0, s, a + 1, 0), weights[k, s, a] * factor * load(n, (k, s, a, d)))
        for s in range(n.shape[1]):
            youngest = load(space, (0, s, 1, 0))
            store(space, (0, s, 0, 0), newborn * youngest)
            store(space, (0, s, 1, 0), (1 - newborn) * youngest)
        for _ in range(ROUNDS):
            for s in range(n.shape[1]):
                for c in range(n.shape[2]):
                    weight = full(EMPTY_WEIGHT)
                    for k in range(n.shape[0]):
                        weight = fma(ages[k, s, c], load(pull, (k, d)), weight)
                    store(space, (1, s, c, 0), load(space, (0, s, c, 0)) / weight)
            worst = full(0.0)
            for k in range(n.shape[0]):
                per_pull = full(EMPTY_WEIGHT)
                for s in range(n.shape[1]):
                    for c in range(n.shape[2]):
                        per_pull = fma(ages[k, s, c], load(space, (1, s, c, 0)), per_pull)
                before, after = load(pull, (k, d)), load(wanted, (k, d)) / per_pull
                worst = larger(worst, larger(after - before, before - after) / (before + EMPTY_WEIGHT))
                store(pull, (k, d), after)
            if all_less(worst, TOLERANCE):
                break
