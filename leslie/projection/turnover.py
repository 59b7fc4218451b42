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
from leslie.projection import turnover_stages
from leslie.projection.elements import Departures, Migrants, Pool, Step
from leslie.projection.step import advance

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


class Tilt(NamedTuple):
    """Random deviations of net migration from the wanted one, as a share of the arrivals and departures together."""

    deviations: Floats  # [K, S, B, D]
    space: Floats  # [2, K, S, B, D]: a step keeps its factors here, and so holds only until the space is used again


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
        tilt: Tilt | None = None,
        *,
        exact: bool = True,
    ) -> Step:
        """The step with its migration, for the batch n[K, S, A + 1, D] that starts it.

        Args:
            n: The batch, which is left as it is.
            step: A step without migration from and to the outside.
            wanted: From the people [K, D], the net migrants [K, D] of the step.
            tilt: How the bands of ages deviate, if they do.
            exact: Meet the wanted net exactly, at the price of a trial step. A tilt then only moves migrants between
                ages. Otherwise it is met as far as the departures can be foreseen.
        """
        sums = aligned((3, len(n), n.shape[3]))
        turnover_stages.weigh(n, self._weights, sums)
        people, going_abroad, going_within = sums
        net = wanted(people)
        coming = self.abroad.arriving[:, None] * people
        if self.within is None:
            arrivals, factor = scaled_to_net(coming, going_abroad, net)
            step = self._with_abroad(step, arrivals, factor, tilt)
        else:
            whole, factor = scaled_to_net(coming.sum(0), going_abroad.sum(0), net.sum(0))
            arrivals = whole * ratio(coming, coming.sum(0), 1 / len(n))
            step = self._with_abroad(step, arrivals, factor * np.ones(net.shape), None)
            from_pool = net - (arrivals - factor * going_abroad)
            step = replace(step, pool=self._pool(n, people, going_within, from_pool, tilt))
        return self._topped_up(n, step, net, factor * going_abroad) if exact else step

    @cached_property
    def _halves(self) -> tuple[Floats, Floats]:
        """The arrivals' shares by cohort, for those who come early and late. The open group has two cohorts."""
        late = (1 - self.early) * self.abroad.ages
        late[..., -2] += late[..., -1]
        late[..., -1] = 0
        return packed(self.early * self.abroad.ages), packed(late)

    @cached_property
    def _leaving_again(self) -> Floats:
        """[K, 1]: the share of the arrivals who come early and usually leave within the step."""
        return np.asarray((self._halves[0] * self.abroad.leaving).sum(axis=(1, 2)))[:, None]

    @cached_property
    def _nobody(self) -> Floats:
        return np.zeros(self.abroad.ages.shape)

    def _with_abroad(self, step: Step, arrivals: Floats, factor: Floats, tilt: Tilt | None) -> Step:
        """Some of those who arrive early leave again within the step, so as many more arrive."""
        early, late = self._halves
        arrivals = arrivals / (1 - np.minimum(factor * self._leaving_again, self.early))
        amount = packed(np.broadcast_to(arrivals[:, None], (*early.shape[:2], arrivals.shape[1])))
        more, fewer = _scattered(tilt, np.ones((len(factor), 1)), factor, early.shape[1])
        factors = absent(4) if tilt is None else more
        return replace(
            step,
            early=Migrants(self._nobody, early, amount, factors) if self.early else None,
            late=Migrants(self._nobody, late, amount, factors),
            departures=Departures(self.abroad.leaving, fewer),
        )

    def _pool(self, n: Floats, people: Floats, going: Floats, net: Floats, tilt: Tilt | None) -> Pool:
        """The pool in which each state gains `net` [K, D], which sums to 0."""
        assert self.within is not None
        arrivals, factor = scaled_to_net(self.within.arriving[:, None] * people, going, net)
        states, sexes, cohorts, draws = n.shape
        pull, pooled = aligned((states, draws)), aligned((sexes * cohorts, draws))
        space = aligned((sexes * cohorts, WIDTH)), aligned((2, states, WIDTH))
        turnover_stages.fit_pull(n, self._foresight, packed(factor), packed(arrivals), pull, pooled, *space)
        more, fewer = _scattered(tilt, pull, factor, sexes)
        return Pool(Departures(self.within.leaving, fewer), self.within.ages, more)

    @cached_property
    def _foresight(self) -> turnover_stages.Foresight:
        assert self.within is not None
        youngest = (self.within.leaving * self.survival)[..., :2].sum(axis=(0, 1))
        newborn, ages = float(ratio(youngest[0], youngest.sum())), self.within.ages.reshape(len(self.survival), -1)
        return turnover_stages.Foresight(self._weights[2], newborn, packed(ages), packed(ages.T))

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


def _scattered(tilt: Tilt | None, arriving: Floats, leaving: Floats, sexes: int) -> tuple[Floats, Floats]:
    """The states' factors [K, 1|D] on arrivals and on departures by band, [K, S, B, 1|D]. Without a tilt, B is 1."""
    if tilt is None:
        more, fewer = (np.repeat(factors[:, None, None], sexes, axis=1) for factors in (arriving, leaving))
    else:
        more, fewer = tilt.space
        turnover_stages.scatter(packed(tilt.deviations), packed(arriving), packed(leaving), more, fewer)
    return packed(more), packed(fewer)


def scaled_to_net(arriving: Floats, leaving: Floats, net: Floats) -> tuple[Floats, Floats]:
    """The arrivals I f, and the factor 1 / f on the departures E, with which I f - E / f = net."""
    root = np.sqrt(net**2 + 4 * arriving * leaving)
    return (root + net) / 2, ratio((root - net) / 2, leaving)
