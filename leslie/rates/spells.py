"""The spells of time that make up a step, and where they take the people of each age at its start."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from leslie.arrays import Flags, Floats, Integers, ratio
from leslie.pieces import side_by_side
from leslie.rates.ages import OLDEST, standard_survivors
from leslie.rates.multiregional import Links

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TOLERANCE = 1e-14
"""The share of people that the series of a sub-step leaves out."""
SUB_STEP = 25.0
"""The most moves that a person makes in one sub-step, on average."""
MOST_MOVES = 500.0
"""Nobody leaves a state faster than this many times in a spell. It would keep 0.2% of those who pass through."""
LAST_AGE = 80
"""From here on it is deaths, more than moves, that decide how many people a state has."""
AT_ONCE = 2**19
"""Numbers that are worked on at once."""


def summing(rows: Integers, size: int) -> csr_array:
    """The matrix [size, len(rows)] that adds each item to its row."""
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (size, len(rows)))


@dataclass(frozen=True)
class Spells:
    """Moves along links, by sex and by cohort of a spell: the newborn, and then each age at the spell's start.

    A step is one spell, or as many yearly ones as its age groups have single ages. Its *starts* are the ages at the
    start of the step, from -`ages` for the last to be born in it. Start i belongs to the step's cohort i // `ages`.
    """

    origins: Integers
    destinations: Integers
    values: Floats
    """[links, S, cohorts of a spell]: rates times the time at risk, or with `are_shares` probabilities."""
    states: int
    are_shares: bool = False
    ages: int = 1
    """The ages of `values` in one age group of the model."""
    count: int = 1
    """Spells in a step: 1, or `ages`."""

    @property
    def starts(self) -> int:
        return int(self.values.shape[2]) + self.count - 1

    @property
    def cohorts(self) -> int:
        return (self.starts - 1) // self.ages + 1

    def met(self, starts: Integers, spell: int) -> Integers:
        """The cohorts of `values` that some starts are in during a spell; negative before they are born."""
        return np.minimum(starts - (self.count - 1) + spell, self.values.shape[2] - 1)

    def by_cohort(self, values: Floats) -> Floats:
        """Sums [..., cohorts] of values [..., starts]."""
        return np.add.reduceat(values, np.arange(0, self.starts, self.ages), axis=-1)

    def by_start(self, people: Floats) -> Floats:
        """People [..., starts] from those by age. As many are born as the first age group has."""
        return np.concatenate([people[..., : self.ages], people], -1)

    def weights(self, people: Floats) -> Floats:
        """Each start's share [..., starts] in its cohort, given people by start; even where there is nobody."""
        cohort = np.arange(self.starts) // self.ages
        totals = self.by_cohort(people)[..., cohort]
        return np.where(totals > 0, ratio(people, totals), 1 / np.bincount(cohort)[cohort])

    def among(self, states: Flags) -> Spells:
        """With the links between some states only."""
        if (kept := states[self.origins] & states[self.destinations]).all():
            return self
        return replace(self, origins=self.origins[kept], destinations=self.destinations[kept], values=self.values[kept])

    def averaged(self, people: Floats) -> Links:
        """The values of a step of one spell by its cohorts, weighted by the people [K, S, starts] at the origin."""
        return self.origins, self.destinations, self.by_cohort(self.values * self.weights(people)[self.origins])

    def for_each_sex(self, work: Callable[[int], None]) -> None:
        """Side by side, if there is enough to do."""
        list((side_by_side if self.values.size > AT_ONCE else map)(work, range(self.values.shape[1])))

    @cached_property
    def highest(self) -> Floats:
        """[links]: the highest value at any sex and age."""
        return self.values.max(axis=(1, 2), initial=0)

    @cached_property
    def out_of(self) -> csr_array:
        """[K, links]: sums over the links out of each state."""
        return summing(self.origins, self.states)


@dataclass(frozen=True)
class Paths:
    """Entries that hold people, each in some state, and the links that lead from one entry to another."""

    states: Integers
    """[entries]: the state of each."""
    sources: Integers
    links: Integers
    arriving: csr_array
    """[entries, paths]: 1 at the entry that a path leads to."""

    @staticmethod
    def between_states(spells: Spells) -> Paths:
        links = np.arange(len(spells.origins))
        return Paths(np.arange(spells.states), spells.origins, links, summing(spells.destinations, spells.states))

    def chunks(self, spells: Spells) -> Iterator[Integers]:
        """A few starts at a time."""
        size = max(AT_ONCE // max(len(self.links), len(self.states)), 4)
        for first in range(0, spells.starts, size):
            yield np.arange(first, min(first + size, spells.starts))

    def stepped(self, spells: Spells, sex: int, starts: Integers, people: Floats) -> Floats:
        """People [entries, starts] after all spells of a step. Those who take a link without a path are lost."""
        links, sexes, cohorts = spells.values.shape
        by_link = np.asarray(spells.values, float).reshape(links, sexes * cohorts)
        for spell in range(spells.count):
            met = spells.met(starts, spell)
            values = by_link.take(sex * cohorts + np.maximum(met, 0), axis=1)
            values[:, met < 0] = 0
            leaving = spells.out_of @ values
            if spells.are_shares:
                people = people * (1 - leaving)[self.states] + self.arriving @ (
                    values[self.links] * people[self.sources]
                )
            else:
                if leaving.max(initial=0) > MOST_MOVES:
                    values = values * (MOST_MOVES / np.maximum(leaving, MOST_MOVES))[spells.origins]
                    leaving = spells.out_of @ values
                people = self._compounded(values, leaving, people)
        return people

    def _compounded(self, hazards: Floats, leaving: Floats, people: Floats) -> Floats:
        """exp(Q) n by uniformisation: the sum over k of Poisson(k; r) (I + Q / r)^k n, where r is the highest rate of
        leaving. No term is negative."""
        if not (fastest := leaving.max(initial=0)):
            return people
        staying, moving = (1 - leaving / fastest).take(self.states, 0), (hazards / fastest).take(self.links, 0)
        sub_steps = int(np.ceil(fastest / SUB_STEP))
        mean = fastest / sub_steps
        for _ in range(sub_steps):
            chance, term, moves = np.exp(-mean), people.copy(), 0
            people = chance * term
            while moves <= mean or chance * mean / (moves + 1 - mean) > TOLERANCE:
                moves += 1
                chance *= mean / moves
                moved = term.take(self.sources, 0)
                moved *= moving
                term *= staying
                term += self.arriving @ moved
                people += chance * term
        return people


def carried(spells: Spells, people: Floats) -> Floats:
    """Where people [K, S, starts] are after a step, with every chain of moves counted and nobody dying."""
    paths, out = Paths.between_states(spells), np.empty(people.shape)

    def carry(sex: int) -> None:
        for starts in paths.chunks(spells):
            out[:, sex, starts] = paths.stepped(spells, sex, starts, people[:, sex].take(starts, axis=1))

    spells.for_each_sex(carry)
    return out


def settled(spells: Spells, people: Floats) -> Floats:
    """People [K, S, starts], with each cohort's total spread over its ages as the moves would spread it in the long
    run: like the newborn of `people` on their way through all ages."""
    paths, lives, width = Paths.between_states(spells), np.empty(people.shape), spells.ages
    lives[..., :width] = people[..., :width].mean(-1, keepdims=True)
    for first in range(0, spells.starts - width, width):
        starts = np.arange(first, min(first + width, spells.starts - width))
        for sex in range(people.shape[1]):
            lives[:, sex, starts + width] = paths.stepped(spells, sex, starts, lives[:, sex].take(starts, axis=1))
    return spells.weights(lives) * spells.by_cohort(people)[..., np.arange(spells.starts) // width]


def after_steps(spells: Spells, people: Floats, steps: int, width: int = 1) -> Floats:
    """People [K] after some steps, from those [K, S, ages] in groups of some `width`.

    Births stay as they are, and all states have the same standard mortality, with an end at LAST_AGE.
    """
    count = people.shape[-1]
    alive = standard_survivors()[np.minimum(width * np.arange(count) + width // 2, OLDEST - 1)]
    surviving = alive / np.append(np.ones(spells.ages), alive)[:count] * (width * np.arange(count) < LAST_AGE)
    newborn = people[..., :1].repeat(spells.ages, -1)
    for _ in range(steps):
        people = surviving * carried(spells, np.concatenate([newborn, people], -1))[..., :count]
    return people.sum(axis=(1, 2))


def ageless_run(ageless: Spells, people: Floats, steps: int) -> Floats:
    """People [steps + 1, K] from people [K], with spells that have one sex and one age."""
    path = [people[:, None, None]]
    for _ in range(steps):
        path.append(carried(ageless, path[-1]))
    return np.array(path)[..., 0, 0]
