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
from multistate.analysis.stable.figures import figure_of, of_ages
from multistate.api.model import Model
from multistate.drivers.streams import Streams
from multistate.inputs.grid import TOTAL
from multistate.problems import choose_from, refusal


def projection_sensitivity(model: Model, indicator: str, year: int, region: str = TOTAL) -> xr.Dataset:
    """How a figure y of the central projection answers to each input x, all others held.

    Args:
        model: What to project. It cannot have `controls` or planned dwellings, which would undo a part of any change.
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
    if plan.housing and plan.housing.leads:
        cause = "the dwellings would undo a part of any change, so the figure has no sensitivities with all else held"
        raise refusal(model._document.place("housing"), cause, 'load it with `overrides={"housing": None}`')
    known = of_ages(plan)
    if indicator not in known:
        raise refusal("indicator", f"the model has no sensitivity of '{indicator}'", choose_from(str(indicator), known))
    if year not in model.years[1:]:
        fix = f"choose a year from {model.years[1]} to {model.years[-1]}, in steps of {grid.step}"
        raise refusal("year", f"no step ends in {year!r}", fix)

    count = model.years.index(year)
    people = [
        moment.n[:, :, :-1, 0].copy() for moment in itertools.islice(model._stepper.trajectory(Streams()), count + 1)
    ]
    figure, worth, *_ = figure_of(model, indicator, count, region, people[-1])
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
