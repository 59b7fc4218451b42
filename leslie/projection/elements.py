"""The numbers that one step is made of.

Axes: K states (regions, or regions x groups), S sexes with women first, A age groups of width h with
the last one open, D draws. An axis written `1|D` has length 1 when all draws share the value.

A *cohort* c = 0..A is the set of people who age together during a step: c = 0 are born in it, and
c = a + 1 start it in age group a. Cohort c ends the step in age group min(c, A - 1).

Factors that differ between draws are given for B *bands* of cohorts. Cohort c lies in band c B // (A + 1).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from leslie.arrays import Floats, Integers, absent, packed, ratio

CURVED, LINEAR, COHORT = 0, 1, 2
"""How rates become survival: see `leslie.projection.survival`."""
EMPTY_WEIGHT = 1e-150
"""Weight of an empty cell in an aggregate's rate. It counts only where all members' cells are empty."""


def bands_of(cohorts: int, bands: int) -> Integers:
    """The band of each cohort."""
    return np.arange(cohorts) * bands // cohorts


def _by_cohort(factors: Floats, cohorts: int, chosen: slice = slice(None)) -> Floats:
    return factors[:, :, bands_of(cohorts, factors.shape[2])[chosen]]


class Mortality(NamedTuple):
    """Death rates m = rates * exp(sum_j loadings_j * indices_j), per person-year.

    With `logit`, that product is the odds m / (1 - m). In the COHORT form the age axis has A + 1
    entries, and m is a cohort's cumulative hazard over the step.
    """

    rates: Floats  # [K, S, A, 1|D]
    separation: Floats  # [K, S, A], see `leslie.rates.lifetable.separation`
    loadings: Floats  # [J, K, S, A]
    indices: Floats  # [J, K, S, 1|D]
    width: float
    form: int = CURVED
    logit: bool = False

    @classmethod
    def fixed(cls, rates: Floats, separation: Floats, width: float, form: int = CURVED) -> Mortality:
        """Rates [K, S, A] that all draws share."""
        loadings, indices = np.zeros((0, *rates.shape)), np.zeros((0, *rates.shape[:2], 1))
        return cls(packed(rates[..., None]), packed(separation), loadings, indices, float(width), form)

    @property
    def cohorts(self) -> int:
        return int(self.rates.shape[2]) + (self.form != COHORT)

    def evaluated(self) -> Floats:
        """m itself, [K, S, A, 1|D]."""
        rates = self.rates * np.exp((self.loadings[..., None] * self.indices[:, :, :, None]).sum(0))
        return rates / (1 + rates) if self.logit else rates


class Fertility(NamedTuple):
    """Births of both sexes per woman-year: level * schedule."""

    schedule: Floats  # [K, A, 1|D]
    level: Floats  # [K, 1|D]
    sex_shares: Floats  # [K, S]: share of births of each modelled sex


class Moves(NamedTuple):
    """Probabilities that a survivor ends the step in another state, in compressed rows by destination."""

    pointers: Integers  # [K + 1]: the links into state k are pointers[k]:pointers[k + 1]
    origins: Integers  # [links]
    probabilities: Floats  # [S, A + 1, links]
    leaving: Floats  # [S, A + 1, K]: the sum over the links out of each state
    scale: Floats  # [K, 1|D] factor on all probabilities out of a state; empty for none

    @classmethod
    def from_links(cls, origins: Integers, destinations: Integers, probabilities: Floats, states: int) -> Moves:
        """From probabilities [links, S, A + 1] in any order of links."""
        order = np.lexsort((origins, destinations))
        pointers = np.searchsorted(destinations[order], np.arange(states + 1))
        by_cohort = np.ascontiguousarray(probabilities.transpose(1, 2, 0)).take(order, axis=2)
        origins = origins[order].astype(np.int32)
        leaving = np.array([[np.bincount(origins, row, states) for row in sex] for sex in by_cohort], float)
        return cls(pointers.astype(np.int64), origins, packed(by_cohort), leaving, np.zeros((0, 0)))

    @property
    def destinations(self) -> Integers:
        return np.repeat(np.arange(len(self.pointers) - 1), np.diff(self.pointers))

    def scaled(self, draw: int = 0) -> Floats:
        """The probabilities [S, A + 1, links] of one draw. No more than everybody leaves."""
        if not self.scale.size:
            return self.probabilities
        scale = self.scale[:, draw if self.scale.shape[1] > 1 else 0]
        return self.probabilities * np.minimum(scale, ratio(1.0, self.leaving, np.inf))[..., self.origins]


class Transfers(NamedTuple):
    """Given numbers of movers. A negative number moves the other way."""

    origins: Integers  # [links]
    destinations: Integers  # [links]
    counts: Floats  # [links, 1|D] people per step
    shares: Floats  # [links, S, A + 1], summing to 1 for each link

    def directed(self) -> tuple[Integers, Integers, Floats]:
        """In the first draw: the states that movers leave, those they go to, and the movers [links, S, A + 1]."""
        counts = self.counts[:, 0]
        origins = np.where(counts >= 0, self.origins, self.destinations)
        destinations = np.where(counts >= 0, self.destinations, self.origins)
        return origins, destinations, np.abs(counts)[:, None, None] * self.shares


class Migrants(NamedTuple):
    """Net migrants from outside, by cohort: (base + shape * amount) * factors, in people per step."""

    base: Floats  # [K, S, A + 1]
    shape: Floats  # [K, S, A + 1]
    amount: Floats  # [K, S, 1|D]
    factors: Floats = absent(4)  # [K, S, B, 1|D]; empty for none

    def counts(self, cohorts: slice = slice(None)) -> Floats:
        """[K, S, cohorts, 1|D]."""
        counts = self.base[:, :, cohorts, None] + self.shape[:, :, cohorts, None] * self.amount[:, :, None]
        return counts * _by_cohort(self.factors, self.base.shape[2], cohorts) if self.factors.size else counts


class Departures(NamedTuple):
    """Probabilities of leaving that differ between draws: leaving * factors, and at most 1."""

    leaving: Floats  # [K, S, A + 1]
    factors: Floats  # [K, S, B, 1|D]

    def probabilities(self, cohorts: slice = slice(None)) -> Floats:
        """[K, S, cohorts, 1|D]."""
        factors = _by_cohort(self.factors, self.leaving.shape[2], cohorts)
        return np.minimum(self.leaving[:, :, cohorts, None] * factors, 1.0)


class Pool(NamedTuple):
    """Moves between all pairs of states, at a cost that is linear in their number.

    The survivors who leave, of each sex and cohort, are shared out in proportion to the states' attraction * pull.
    """

    departures: Departures
    attraction: Floats  # [K, S, A + 1], above 0
    pull: Floats  # [K, S, B, 1|D]

    def shares(self) -> Floats:
        """[K, S, A + 1, 1|D]: each state's share of the pool."""
        weights = self.attraction[..., None] * _by_cohort(self.pull, self.attraction.shape[2])
        return ratio(weights, weights.sum(0))

    def as_moves(self) -> Moves:
        """The first draw's probabilities, link by link."""
        leaving, shares = self.departures.probabilities()[..., 0], self.shares()[..., 0]
        origins, destinations = np.nonzero(~np.eye(len(leaving), dtype=bool))
        return Moves.from_links(origins, destinations, leaving[origins] * shares[destinations], len(leaving))


@dataclass(frozen=True)
class Step:
    """Everything that turns n(t) into n(t + h).

    In order: `early` migrants join; all survive, emigrate and age; survivors move, go through the pool,
    change group and are transferred; children are born to a weighted mean of the women at the start and at the end;
    the newborn go through the same stages; `late` migrants join.
    """

    mortality: Mortality
    fertility: Fertility
    end_weight: float = 0.5
    """Weight of the end population among the mothers. At 1, migrants bear children for half a step."""
    correction: Floats | None = None
    """[K, S, A + 1, 1|D] factor on the period life table's survival ratios."""
    emigration: Floats | None = None
    """[K, S, A + 1] probability of leaving for the outside."""
    early: Migrants | None = None
    late: Migrants | None = None
    moves: Moves | None = None
    changes: Moves | None = None
    """Transitions between the groups of a region."""
    transfers: Transfers | None = None
    inheritance: Floats | None = None
    """[regions, child's group, mother's group] shares of births."""
    departures: Departures | None = None
    """In place of `emigration`: the counterpart of arrivals in a given net migration, and so no part of the matrix."""
    pool: Pool | None = None

    def leaving_abroad(self, cohorts: slice = slice(None)) -> Floats:
        """[K, S, cohorts, 1|D]: the probability of leaving for the outside, by `emigration` or `departures`."""
        if self.departures is not None:
            return self.departures.probabilities(cohorts)
        nobody = np.zeros((*self.mortality.rates.shape[:2], self.mortality.cohorts))
        return (nobody if self.emigration is None else self.emigration)[:, :, cohorts, None]

    def with_departures_as_rates(self) -> Step:
        """The step whose matrix loses the first draw's `departures`."""
        if self.departures is None:
            return self
        return replace(self, emigration=packed(self.leaving_abroad()[..., 0]), departures=None)

    def newborn(self, births: Floats) -> Floats:
        """Children [K, S, D] in their own state and sex, from births [K, D] in the mother's state."""
        if self.inheritance is not None:
            regions, groups, _ = self.inheritance.shape
            by_mother = births.reshape(regions, 1, groups, -1)
            births = (self.inheritance[..., None] * by_mother).sum(2).reshape(births.shape)
        return births[:, None] * self.fertility.sex_shares[..., None]
