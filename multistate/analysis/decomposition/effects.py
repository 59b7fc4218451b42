"""What the differences between two steps are worth, by the region, sex and age in which they arise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leslie.arrays import Floats, ratio
from leslie.projection import adjoint
from leslie.projection.blocks import Blocks, blocks
from leslie.projection.elements import Step
from leslie.projection.step import advance, batch
from leslie.theory.roots import Perron
from leslie.theory.stable import perron_of_blocks
from multistate.analysis.stable.sensitivity import one_stable_population
from multistate.api.model import Model
from multistate.drivers.streams import Streams
from multistate.engine.balancing import by_end_age


class Side(NamedTuple):
    """One of two steps."""

    step: Step
    parts: Blocks
    people: Floats
    """[K, S, A] at its start."""


def of_rates(before: Side, after: Side, worth: Floats) -> tuple[Floats, Floats]:
    """Each input's change times the mean of its two sensitivities, and what a person at the start is worth.

    All are [K, S, A], and `worth` is that of a person at the end. Fertility is placed at the mother's age, flows at
    their origin, and all else at the age reached.
    """
    sides, states = (before, after), len(worth)
    links = np.union1d(*(adjoint.links_of(side.parts) for side in sides))
    old, new = (adjoint.backward(side.step, side.parts, side.people, worth, links) for side in sides)

    def effect(one: adjoint.Derivative, other: adjoint.Derivative) -> Floats:
        return (other.value - one.value) * (one.sensitivity + other.sensitivity) / 2

    def staying(side: Side, survival: adjoint.Derivative) -> adjoint.Derivative:
        """Of the share that neither dies nor emigrates."""
        return adjoint.Derivative(
            side.parts.survival, survival.sensitivity * ratio(survival.value, side.parts.survival)
        )

    cohorts = effect(staying(before, old.survival), staying(after, new.survival))
    cohorts += effect(old.migrants, new.migrants).sum(0)
    np.add.at(cohorts, links // states, effect(old.flows, new.flows))
    for _, parts, people in sides:  # the sexes and groups of the newborn
        children = (after.parts.children - before.parts.children) @ (parts.births @ people.ravel())
        cohorts += (children * (parts.passage.T @ (parts.ageing.T @ worth.ravel()))).reshape(cohorts.shape) / 2
    effects = by_end_age(cohorts)
    effects[:, 0] += effect(old.fertility, new.fertility)
    return effects, (old.population.sensitivity + new.population.sensitivity) / 2


class Course:
    """A model's central path, as its given rates and migrants, and what the engine adds in answer to the people."""

    def __init__(self, model: Model, people: Sequence[Floats]) -> None:
        self.people, self._lag, self._steps = people, model._plan.grid.clock.lag, model._stepper.steps(Streams())

    def at(self, date: int) -> tuple[Side, Floats]:
        """The step from a date, and the people [K, S, A] that modelled migration, given numbers of movers, controls
        and the like add to what it gives."""
        step = replace(self._steps(date + self._lag), transfers=None)
        advance(end := batch(self.people[date]), step)
        return Side(step, blocks(step), self.people[date]), self.people[date + 1] - end[:, :, :-1, 0]


def along(before: Course, after: Course, worth: Floats) -> Floats:
    """Effects [K, S, A] of all differences between two paths, from the `worth` of a person at their end."""
    effects = np.zeros(worth.shape)
    for date in reversed(range(len(before.people) - 1)):
        (old, old_added), (new, new_added) = before.at(date), after.at(date)
        effects += worth * (new_added - old_added)
        of_step, worth = of_rates(old, new, worth)
        effects += of_step
    return effects + worth * (after.people[0] - before.people[0])


class LongRun(NamedTuple):
    """A step's matrix with its dominant root."""

    step: Step
    parts: Blocks
    root: Perron

    @classmethod
    def of(cls, model: Model, year: int) -> LongRun:
        step, people = model._central(year)
        parts = blocks(step, people)
        with one_stable_population(parts):
            return cls(adjoint.closed(step), parts, perron_of_blocks(parts))


def on_growth(before: LongRun, after: LongRun, shape: tuple[int, ...]) -> Floats:
    """Effects [K, S, A] on the growth ratio.

    With one matrix's left vector v and the other's right vector w, the difference of the roots is exactly
    v (P' - P) w / (v w). Both ways round are pooled.
    """
    effects, overlap = np.zeros(shape), 0.0
    for left, right in (before.root.left, after.root.right), (after.root.left, before.root.right):
        old, new = (Side(own.step, own.parts, right.reshape(shape)) for own in (before, after))
        effects += of_rates(old, new, left.reshape(shape))[0]
        overlap += float(left @ right)
    return ratio(effects, overlap)


def summing_to(total: float, effects: Floats) -> Floats:
    """Effects with what they lack of their exact total, which is of the third order, shared out by their size."""
    return effects + (total - effects.sum()) * ratio(np.abs(effects), np.abs(effects).sum())
