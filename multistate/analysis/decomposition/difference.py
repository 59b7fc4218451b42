"""The difference between two models in one figure, by cause, region and age."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cache

import numpy as np
import xarray as xr

from leslie.arrays import Floats
from multistate.analysis.decomposition import effects
from multistate.analysis.decomposition.mixtures import CAUSES, MAIN_CAUSES, Mixture, Mixtures
from multistate.analysis.stable.figures import Figure, figure_of, functions_of_people
from multistate.api.model import Model
from multistate.drivers.streams import Streams
from multistate.inputs.grid import TOTAL
from multistate.problems import choose_from, refusal

GROWTH = "growth_ratio"


def decompose(
    a: Model, b: Model, indicator: str = "population", year: int | None = None, region: str = TOTAL
) -> xr.Dataset:
    """Why a figure of the central projection is not the same in `b` as in `a`.

    The inputs of `a` are replaced by those of `b` one cause at a time, in order and in reverse, and a cause's share is
    the mean of its two effects. The shares sum to b - a, and a cause that is alike in both has none.

    Args:
        a: A model, such as `model.variant("low")`.
        b: Another, with the same start, step, scheme, regions, groups, sexes and ages.
        indicator: One that counts people or compares their ages, such as `population` or `old_age_dependency`. Or
            `growth_ratio`, the dominant root of the matrix: a life table response experiment.
        year: Of the figure; default: the last that both have. For the growth ratio, the year in which the step starts;
            default: the first.
        region: A region, an aggregate or `Total`. The growth ratio is that of all regions.

    Returns:
        The attributes `a`, `b` and `difference` are the two figures and b - a.

        - `totals` [cause]: the shares of `fertility`, `mortality`, `migration`, `flows` and the starting `population`,
          and of any other cause that has one.
        - `parts` [cause, region, sex, age]: the shares by where they arise. That is the age of the mother for
          fertility, the origin for flows, and otherwise the age reached in a step.
        - `people` [cause, region, sex, age]: how many more people `b` has in `year`, by cause; not for
          the growth ratio.
    """
    for name, model in ("a", a), ("b", b):
        if not isinstance(model, Model):
            raise refusal(name, f"it is a {type(model).__name__}", "give a model, such as `model.variant(name)`")
    mixtures = Mixtures.between(a, b)
    known = [*(name for name in functions_of_people(a._plan) if name in functions_of_people(b._plan)), GROWTH]
    if indicator not in known:
        raise refusal("indicator", f"'{indicator}' cannot be decomposed", choose_from(str(indicator), known))
    years = min(a.years, b.years, key=len)
    if year is None:
        year = years[0 if indicator == GROWTH else -1]
    if year not in years:
        fix = f"choose a year from {years[0]} to {years[-1]}, in steps of {a.step}"
        raise refusal("year", f"the two do not both have the year {year!r}", fix)
    if indicator != GROWTH:
        found = _of_projection(mixtures, indicator, years.index(year), region)
    elif region == TOTAL:
        found = _of_growth(mixtures, year)
    else:
        raise refusal("region", "the growth ratio is that of all regions together", "leave `region` out")
    return found.assign_attrs(indicator=indicator, year=int(year), area=region)


def _of_projection(mixtures: Mixtures, indicator: str, date: int, region: str) -> xr.Dataset:
    model = cache(mixtures.model)

    @cache
    def course(mixture: Mixture) -> effects.Course:
        moments = itertools.islice(model(mixture)._stepper.trajectory(Streams()), date + 1)
        return effects.Course(model(mixture), [moment.n[:, :, :-1, 0].copy() for moment in moments])

    def figure(defined_by: Mixture, people_of: Mixture) -> Figure:
        return figure_of(model(defined_by), indicator, date, region, course(people_of).people[-1])

    def by_cell(before: Mixture, after: Mixture) -> Floats:
        redefined = sum(figure(after, own).terms - figure(before, own).terms for own in (before, after)) / 2
        ends = figure(before, before), figure(after, after)
        worth = np.average([end.gradient for end in ends], 0, [end.denominator for end in ends])
        return redefined + effects.along(course(before), course(after), worth)

    people = {cause: np.zeros(mixtures.first._plan.grid.shape) for cause in CAUSES}
    for cause, before, after in mixtures.replacements():
        people[cause] += (course(after).people[-1] - course(before).people[-1]) / 2
    return _shared_out(mixtures, lambda mixture: figure(mixture, mixture).value, by_cell, people=people)


def _of_growth(mixtures: Mixtures, year: int) -> xr.Dataset:
    @cache
    def long_run(mixture: Mixture) -> effects.LongRun:
        return effects.LongRun.of(mixtures.model(mixture), year)

    def by_cell(before: Mixture, after: Mixture) -> Floats:
        return effects.on_growth(long_run(before), long_run(after), mixtures.first._plan.grid.shape)

    return _shared_out(mixtures, lambda mixture: long_run(mixture).root.growth_ratio, by_cell)


def _shared_out(
    mixtures: Mixtures,
    figure: Callable[[Mixture], float],
    by_cell: Callable[[Mixture, Mixture], Floats],
    **further: dict[str, Floats],
) -> xr.Dataset:
    """`by_cell` gives the effects [K, S, A] of one replacement. `further` variables are [K, S, A] by cause."""
    grid, by_cell = mixtures.first._plan.grid, cache(by_cell)
    parts = {cause: np.zeros(grid.shape) for cause in CAUSES}
    for cause, before, after in mixtures.replacements():
        parts[cause] += effects.summing_to(figure(after) - figure(before), by_cell(before, after)) / 2
    variables = {"parts": parts, **further}
    causes = [cause for cause in CAUSES if cause in MAIN_CAUSES or any(own[cause].any() for own in variables.values())]
    labels = xr.DataArray(causes, dims="cause")
    found = {
        name: xr.concat([grid.labelled(by_cause[cause], name) for cause in causes], labels)
        for name, by_cause in variables.items()
    }
    a, b = float(figure(frozenset())), float(figure(frozenset(mixtures.changed)))
    return xr.Dataset(
        {"totals": found["parts"].sum(list(grid.axes)), **found}, attrs={"a": a, "b": b, "difference": b - a}
    )
