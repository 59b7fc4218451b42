"""The indicators that are functions of one date's people, with their gradients."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from leslie.arrays import Floats
from multistate.api.model import Model
from multistate.components.housing.component import NEEDED
from multistate.drivers.streams import Streams
from multistate.model.indicators import DEPENDENCY_RATIOS
from multistate.model.plan import Plan
from multistate.problems import refusal


class Figure(NamedTuple):
    value: float
    gradient: Floats
    """[K, S, A]: what one more person adds."""
    terms: Floats
    """[K, S, A], summing to the value: each cell's part of a count, or of a ratio's numerator."""
    denominator: float = 1.0
    """That of the gradient. Weighted by it, the mean of two gradients gives the exact difference of two ratios."""


def of_ages(plan: Plan) -> list[str]:
    """The indicators that need nothing but the people's ages."""
    return ["population", "median_age", *(DEPENDENCY_RATIOS if plan.areas.working_age else ())]


def functions_of_people(plan: Plan) -> list[str]:
    return [*of_ages(plan), *(plan.housing.indicators if plan.housing else ()), *plan.areas.derived]


def figure_of(model: Model, indicator: str, date: int, area: str, people: Floats) -> Figure:
    """An area's indicator, of the people [K, S, A] at a date. They are spread evenly within an age group."""
    plan, grid = model._plan, model._plan.grid
    members = np.zeros(len(grid.regions))
    members[list(plan.areas.aggregates.get(area) or [model._position(area)])] = 1
    inside = np.repeat(members, grid.layers)[:, None, None] * np.ones(grid.shape)
    people = inside * people
    if plan.housing and indicator in plan.housing.indicators:
        homes = plan.housing.draw(Streams())(date)
        per_household = np.repeat(1 / homes.occupancy, grid.layers, 0)[..., None] if indicator == NEEDED else 1.0
        weights = inside * homes.headship[..., 0] * per_household
        terms = weights * (people if plan.special is None else np.maximum(people - plan.special[date], 0))
        return Figure(float(terms.sum()), weights, terms)
    if indicator == "population" or indicator in plan.areas.derived:
        weights = inside if indicator == "population" else inside * plan.areas.derived[indicator][date]
        return Figure(float((weights * people).sum()), weights, weights * people)

    by_age, groups = people.sum((0, 1)), np.arange(len(grid.ages))
    cause = f"{indicator} is undefined for {area} in {model.years[date]}"
    undefined = refusal("indicator", cause, "choose another region or year")
    if indicator == "median_age":
        half = by_age.sum() / 2
        middle = int(np.searchsorted(by_age.cumsum(), half))
        if half == 0 or middle == groups[-1]:
            raise undefined
        median = middle + (half - by_age[:middle].sum()) / by_age[middle]
        gradient = grid.step * (0.5 - np.clip(median - groups, 0, 1)) / by_age[middle]
        return Figure(
            float(grid.step * median), inside * gradient, grid.step * median * people / by_age.sum(), by_age[middle]
        )

    young, not_old = (np.clip(age / grid.step - groups, 0, 1) for age in plan.areas.working_age or ())
    dependents = dict(zip(DEPENDENCY_RATIOS, (young, 1 - not_old, young + 1 - not_old)))
    working, dependent = not_old - young, dependents[indicator]
    if (workers := working @ by_age) == 0:
        raise undefined
    value = float(dependent @ by_age / workers)
    return Figure(value, inside * (dependent - value * working) / workers, dependent * people / workers, workers)
