"""The sensitivity of a projected figure to everything that led to it, by one backward pass."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np
import xarray as xr

from leslie.arrays import Floats, Integers
from leslie.projection import adjoint
from leslie.projection.blocks import blocks
from leslie.projection.elements import Step
from multistate.analysis.stable.derivatives import labelled
from multistate.api.model import Model
from multistate.drivers.streams import Streams
from multistate.inputs.grid import TOTAL
from multistate.problems import choose_from, refusal

RATIOS = ("youth_dependency", "old_age_dependency", "total_dependency")


def projection_sensitivity(model: Model, indicator: str, year: int, region: str = TOTAL) -> xr.Dataset:
    """How a figure y of the central projection answers to each input x, all others held.

    Args:
        model: What to project. It cannot have `controls`, which would undo a part of any change.
        indicator: `population`, `median_age` or a dependency ratio such as `old_age_dependency`.
        year: The year of the figure, after the start.
        region: A region, an aggregate or `Total`.

    Returns:
        Along `measure`: x as `value`, dy / dx as `sensitivity`, and x / y dy / dx as `elasticity`. The attribute
        `figure` is y. `step` is the year in which a step starts, and `start_age` a cohort's age then; those born
        in the step have minus its length.

        - `fertility` [step, region, age]: births per woman-year.
        - `survival` [step, region, sex, start_age]: survival ratios.
        - `flows` [step, link, sex, start_age]: probabilities that a survivor moves from `origin` to `destination`,
          or people per step where the scenario gives `flows.counts`.
        - `migrants` [step, timing, region, sex, start_age]: net migrants who join at the step's `start` or `end`.
        - `population` [region, sex, age]: the base population.
    """
    plan, grid = model._plan, model._plan.grid
    if plan.controls:
        cause = "controls would undo a part of any change, so the figure has no sensitivities with all else held"
        raise refusal(model._document.place("controls"), cause, 'load it with `overrides={"controls": None}`')
    known = ["population", "median_age", *(RATIOS if plan.areas.working_age else ())]
    if indicator not in known:
        raise refusal("indicator", f"the model has no sensitivity of '{indicator}'", choose_from(str(indicator), known))
    if year not in model.years[1:]:
        fix = f"choose a year from {model.years[1]} to {model.years[-1]}, in steps of {grid.step}"
        raise refusal("year", f"no step ends in {year!r}", fix)
    inside = np.zeros(len(grid.regions))
    inside[list(plan.areas.aggregates.get(region) or [model._position(region)])] = 1
    inside = np.repeat(inside, grid.layers)[:, None, None]

    count = model.years.index(year)
    people = [
        moment.n[:, :, :-1, 0].copy() for moment in itertools.islice(model._stepper.trajectory(Streams()), count + 1)
    ]
    figure, by_age = _figure(model, indicator, (inside * people[-1]).sum((0, 1)), f"{region} in {year}")
    worth = np.broadcast_to(inside * by_age, grid.shape)
    steps = [step.with_departures_as_rates() for step in model._stepper.central_steps(people[:-1])]
    links = np.unique(np.concatenate([adjoint.links_of(blocks(adjoint.closed(step))) for step in steps]))
    found = []
    for date, step in reversed(list(enumerate(steps))):
        own, shown = _backward(step, people[date], plan.special[date] if plan.special else 0.0, worth, links), links
        if step.transfers is not None and own.movers is not None:
            shown = np.r_[links, step.transfers.origins * grid.shape[0] + step.transfers.destinations]
            own = replace(own, flows=adjoint.Derivative(*map(np.concatenate, zip(own.flows, own.movers))))
        worth = own.population.sensitivity
        found.append(labelled(grid, own, shown, figure))
    result = xr.concat(found[::-1], "step", data_vars="all", coords="minimal", compat="override", join="exact")
    result = result.assign(population=found[-1]["population"]).assign_coords(step=list(model.years[:count]))
    return result.transpose("measure", ...).assign_attrs(
        indicator=indicator, year=int(year), area=region, figure=figure
    )


def _backward(
    step: Step, people: Floats, special: Floats | float, worth: Floats, links: Integers
) -> adjoint.Derivatives:
    """The derivatives in a step that starts with `people` [K, S, A], of whom the `special` ones take no part."""
    found = adjoint.backward(step, blocks(adjoint.closed(step)), np.maximum(people - special, 0), worth, links)
    return replace(found, population=adjoint.Derivative(people, found.population.sensitivity * (people >= special)))


def _figure(model: Model, indicator: str, people: Floats, where: str) -> tuple[float, Floats]:
    """An indicator of people [A], who are spread evenly within an age group, and its gradient [A]."""
    groups, width = np.arange(len(people)), model.step
    if indicator == "population":
        return float(people.sum()), np.ones(len(people))
    undefined = refusal("indicator", f"{indicator} is undefined for {where}", "choose another region or year")
    if indicator == "median_age":
        half = people.sum() / 2
        middle = int(np.searchsorted(people.cumsum(), half))
        if half == 0 or middle == groups[-1]:
            raise undefined
        within = (half - people[:middle].sum()) / people[middle]
        median = middle + within
        return float(width * median), width * (0.5 - np.clip(median - groups, 0, 1)) / people[middle]
    young, not_old = (np.clip(age / width - groups, 0, 1) for age in model._plan.areas.working_age or ())
    working, dependent = not_old - young, dict(zip(RATIOS, (young, 1 - not_old, young + 1 - not_old)))[indicator]
    if working @ people == 0:
        raise undefined
    figure = float(dependent @ people / (working @ people))
    return figure, (dependent - figure * working) / (working @ people)
