"""Bring a batch's step to its control totals, by proportional fitting in each draw."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leslie.arrays import Flags, Floats, packed, ratio
from leslie.projection import elements
from leslie.projection.step import Events, advance, applied_survival, cohort_fertility, migrant_mothers
from multistate.model.controls import Control
from multistate.problems import InputError, refusal

TOLERANCE = 1e-11
ROUNDS = 500
MAX_HAZARD = 100.0
BY_RATES = ("births", "deaths")
"""The controls that are met by scaling rates."""
Goal = tuple[Control, Floats]
"""A control, and its totals [areas, sexes, bands, 1|D] for this step."""


def by_end_age(cohorts: Floats) -> Floats:
    """[K, S, A, ...] from [K, S, A + 1, ...]: the last two cohorts end in the open group."""
    return np.concatenate([cohorts[:, :, :-2], cohorts[:, :, -2:].sum(2, keepdims=True)], axis=2)


def components(n: Floats, step: elements.Step) -> dict[str, Floats]:
    """What a step would bring: births [K, 1, A, D] by age of mother, deaths and external [K, S, A, D] by age
    at its end."""
    width, ages, none = step.mortality.width, n.shape[2] - 1, np.zeros((*n.shape[:3], 1))
    early, late = (none if half is None else half.counts() for half in (step.early, step.late))
    advance(end := n.copy(), replace(step, late=None))
    start, rates = np.maximum(n[:, :, :-1] + early[:, :, 1:], 0), width * cohort_fertility(step)
    mothers = (1 - step.end_weight) * start[:, 0] + step.end_weight * end[:, 0, :-1] * (np.arange(ages) > 0)[:, None]
    if step.end_weight == 1 and step.early is not None:
        mothers = mothers + by_end_age(migrant_mothers(step)[:, None])[:, 0]
    births = rates[:, :-1] * mothers
    newborn = np.maximum(step.newborn(np.maximum(births.sum(1), 0)) + early[:, :, 0], 0)
    people, survival = np.concatenate([newborn[:, :, None], start], axis=2), applied_survival(step)
    leaving = step.leaving_abroad()
    return {
        "births": births[:, None],
        "deaths": by_end_age(people * (1 - survival) * (1 - leaving / 2)),
        "external": by_end_age(early + late - people * (1 + survival) * leaving / 2),
    }


def _unmet(control: Control, year: int, bad: Flags, cause: str) -> InputError:
    area = control.names[int(np.argwhere(bad)[0, 0])]
    return refusal(
        control.place,
        f"the control on {control.of} cannot be met for {area} in {year}: {cause}",
        "change the totals, or hold less detail",
    )


def _factors(goal: Goal, values: Floats, year: int) -> Floats | None:
    """Factors [K, S, A, D] that bring values to the goal; None if they are there. Draws that are there keep 1."""
    control, wanted = goal
    now = control.cells.summed(values)
    least = 1e-6 * np.nan_to_num(wanted).max(axis=(0, 1, 2))  # so that a total of 0 has a tolerance too
    off = np.abs(now - wanted) > TOLERANCE * np.maximum(np.abs(wanted), least)
    if not off.any():
        return None
    if (off & (now <= 0)).any():
        raise _unmet(control, year, off & (now <= 0), "the regions have none of some age and sex that the total has")
    return control.cells.spread(np.where(off, ratio(wanted, now), 1.0), 1.0)


def with_rates_held(n: Floats, step: elements.Step, goals: Sequence[Goal], year: int) -> elements.Step:
    """The step with fertility and mortality scaled until births and deaths meet their goals."""
    goals = [goal for goal in goals if goal[0].of in BY_RATES]
    for _ in range(ROUNDS):
        moved = None
        for goal in goals:
            control = goal[0]
            if (factors := _factors(goal, components(n, step)[control.of], year)) is not None:
                moved = control
                step = (
                    _with_births(step, factors)
                    if control.of == "births"
                    else _with_deaths(step, factors, control, year)
                )
        if moved is None:
            return step
    raise _unmet(moved or goals[0][0], year, np.ones(1, bool), "it contradicts another control")


def _with_births(step: elements.Step, factors: Floats) -> elements.Step:
    """The step with its birth rates times factors [K, S, A, D]."""
    return replace(step, fertility=step.fertility._replace(schedule=packed(step.fertility.schedule * factors[:, 0])))


def _with_deaths(step: elements.Step, factors: Floats, control: Control, year: int) -> elements.Step:
    """The step with its cohorts' hazards times factors [K, S, A, D], which are by age at its end."""
    hazards = -np.log(applied_survival(step)) * np.concatenate([factors, factors[:, :, -1:]], axis=2)
    if (hazards > MAX_HAZARD).any():
        excess = control.cells.summed(by_end_age(hazards * (hazards > MAX_HAZARD))) > 0
        raise _unmet(control, year, excess, "more would die than are alive")
    return _with_hazards(step, hazards)


def scaled_alike(step: elements.Step, free: elements.Step, held: elements.Step) -> elements.Step:
    """A step with its rates times the factors by which `with_rates_held` made another, `free`, into `held`."""
    if held.fertility is not free.fertility:
        step = _with_births(step, ratio(held.fertility.schedule, free.fertility.schedule, 1.0)[:, None])
    if held.mortality is not free.mortality:
        factors = ratio(np.log(applied_survival(held)), np.log(applied_survival(free)), 1.0)
        step = _with_hazards(step, -np.log(applied_survival(step)) * factors)
    return step


def _with_hazards(step: elements.Step, hazards: Floats) -> elements.Step:
    """The step with these hazards of its cohorts, [K, S, A + 1, D]."""
    cohorts = elements.Mortality.fixed(hazards[..., 0], 0 * hazards[..., 0], step.mortality.width, elements.COHORT)
    return replace(step, mortality=cohorts._replace(rates=packed(hazards)), correction=None)


def hold_migrants(n: Floats, external: Floats, goals: Sequence[Goal], events: Events, year: int) -> None:
    """Add what net migration [K, S, A, D] lacks of its goals at the end of the step, in proportion to the
    people there."""
    people = n[:, :, :-1]
    for control, wanted in goals:
        lacking, present = np.nan_to_num(wanted - control.cells.summed(external)), control.cells.summed(people)
        if (bad := (lacking < -present) | ((present == 0) & (lacking != 0))).any():
            raise _unmet(control, year, bad, "there are too few people of some age and sex")
        added = people * control.cells.spread(ratio(lacking, present), 0.0)
        people += added
        external += added
        events.external += added.sum(axis=(1, 2))
    for control, wanted in goals[:-1]:
        if (bad := np.abs(control.cells.summed(external) - wanted) > 1e-9 * control.cells.summed(people)).any():
            raise _unmet(control, year, bad, "a later control on external changes it")


def hold_population(n: Floats, fixed: Floats | None, goals: Sequence[Goal], events: Events, year: int) -> None:
    """Scale a batch until it meets its goals together with the `fixed` people [K, S, A], and book the change."""
    people = n[:, :, :-1]
    if fixed is not None:
        goals = [(control, wanted - control.cells.summed(fixed[..., None])) for control, wanted in goals]
        for control, wanted in goals:
            if (wanted < 0).any():
                raise _unmet(control, year, wanted < 0, "the special population alone is larger")
    before = people.sum(axis=(1, 2))
    for _ in range(ROUNDS):
        moved = None
        for goal in goals:
            if (factors := _factors(goal, people, year)) is not None:
                people *= factors
                moved = goal[0]
        if moved is None:
            events.adjustment += people.sum(axis=(1, 2)) - before
            return
    raise _unmet(moved or goals[0][0], year, np.ones(1, bool), "it contradicts another control")
