"""Migrants by age at the move, as the early and late migrants of each cohort of a step."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from leslie.arrays import Floats, packed, ratio
from leslie.projection import elements
from multistate.components import age_profiles, passage
from multistate.components.migration.tables import age_at_end
from multistate.components.single_ages import is_finer, movable_people, on_single_ages
from multistate.inputs.panel import Role
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline
from multistate.spec import scenario

Halves = tuple[elements.Migrants | None, elements.Migrants | None]
ROLES = {
    "net": Role(counts=True, signed=True),
    "immigration": Role(counts=True),
    "emigration": Role(counts=True),
    "emigration_rates": Role(),
}


def follows_single_ages(inputs: Inputs, spec: scenario.Migration) -> bool:
    """Whether any table says at which ages within the model's groups people move."""
    if age_at_end(inputs, spec):
        return False
    finer = (is_finer(inputs, f"migration.{name}", getattr(spec, name), role) for name, role in ROLES.items())
    return any(finer) or age_profiles.has_single_ages(inputs, "migration.profile", spec.profile)


def by_groups(
    inputs: Inputs,
    spec: scenario.Migration,
    net: Timeline[Floats],
    shape: Timeline[Floats],
    leaving: Timeline[Floats] | None,
) -> Timeline[Halves]:
    """From migrants per year and the `shape` of further ones [K, S, A], and probabilities of `leaving` [K, S, A + 1].

    Where emigration is a share of the people at the start, those who arrive early are raised so that it spares them.
    """

    def split(leaving: Floats, yearly: Floats) -> tuple[Floats, Floats]:
        early, late = age_profiles.by_cohort(inputs.grid.step * yearly)
        if spec.timing == "end":
            return early, 2 * late
        return (ratio(late, 1 - leaving), late) if age_at_end(inputs, spec) else (early, late)

    if leaving is None or not age_at_end(inputs, spec):
        leaving = Timeline.constant(np.zeros(1), inputs.grid.clock)
    return Timeline.combine(lambda left, *rest: _halves(spec, partial(split, left), *rest), leaving, net, shape)


def by_single_ages(
    inputs: Inputs,
    spec: scenario.Migration,
    net: Timeline[Floats],
    shape: Timeline[Floats],
    leaving: Timeline[Floats] | None,
) -> tuple[Timeline[Halves], Timeline[Floats] | None]:
    """Like `by_groups` from single ages, with the cohorts' probabilities of leaving [K, S, A + 1].

    Half of an age group's migrants still come early. The late ones make up the difference to those whom each cohort
    has at the end when every single age is followed year by year.
    """
    step, (states, sexes, _) = inputs.grid.step, inputs.grid.shape
    people = movable_people(on_single_ages(inputs))
    nobody = Timeline.constant(np.zeros((states, sexes, people.shape[-1] + 1)), inputs.grid.clock)
    staying = (leaving or nobody).map(lambda shares: (1 - shares) ** (1 / step))
    emigration = staying.map(partial(_chained, people, step))

    def split(staying: Floats, left: Floats, yearly: Floats) -> tuple[Floats, Floats]:
        early, late = age_profiles.by_cohort(step * _pooled(yearly, step))
        if spec.timing == "end":
            return early, 2 * late
        late = age_profiles.ending_cohorts(step * yearly, step, staying) - early * (1 - left)
        late[..., -2] += late[..., -1]  # late migrants join the age group that their cohort ends in
        late[..., -1] = 0
        return early, late

    halves = Timeline.combine(
        lambda stay, left, *rest: _halves(spec, partial(split, stay, left), *rest), staying, emigration, net, shape
    )
    return halves, leaving and emigration


def _halves(
    spec: scenario.Migration, split: Callable[[Floats], tuple[Floats, Floats]], net: Floats, shape: Floats
) -> Halves:
    early, late = (
        elements.Migrants(packed(base), packed(part), np.zeros((0, 0, 0)))
        for base, part in zip(split(net), split(shape))
    )
    return None if spec.timing == "end" else early, late


def _pooled(counts: Floats, width: int) -> Floats:
    return np.add.reduceat(counts, np.arange(0, counts.shape[-1], width), axis=-1)


def _chained(people: Floats, step: int, staying: Floats) -> Floats:
    """The cohorts' probabilities of leaving [K, S, A + 1], from those of `staying` for a year by yearly cohort,
    weighted by `people` [K, S, single ages]."""
    oldest = staying[..., -1:].repeat(step - 1, -1)
    by_year = np.concatenate([np.ones(oldest.shape), staying, oldest], -1)  # nobody leaves before being born
    stayers = np.lib.stride_tricks.sliding_window_view(by_year, step, axis=-1).prod(-1)
    starting = np.concatenate([people[..., :step], people], -1)
    even = _pooled(stayers, step) / _pooled(np.ones(stayers.shape[-1]), step)
    totals = _pooled(starting, step)
    return packed(1 - np.where(totals > 0, ratio(_pooled(stayers * starting, step), totals), even))


def warn_if_arrivals_stay_too_long(
    inputs: Inputs, spec: scenario.Migration, halves: Halves, leaving: Floats, people: Floats
) -> None:
    """A long step exposes its own arrivals to emigration only roughly. All are of the first step; `people` are [K]."""
    grid, (early, late) = inputs.grid, halves
    if grid.step == 1 or early is None or late is None:
        return
    first, last = early.counts()[..., 0], late.counts()[..., 0]
    years_exposed = np.arange(grid.step) + (0 if age_at_end(inputs, spec) else 0.5)
    arrivals = 2 * last if age_at_end(inputs, spec) else first + last
    right = arrivals * ((1 - leaving[..., None]) ** (years_exposed / grid.step)).mean(-1)
    excess = first * (1 - leaving) + last - right
    lasting = ((1 - leaving[..., None]) ** np.arange(grid.clock.steps)).sum(-1)
    gaps = ratio((excess * lasting).sum(axis=(1, 2)), np.maximum(people, (right * lasting).sum(axis=(1, 2))))
    if (np.abs(gaps) > passage.NOTABLE_GAP).any():
        inputs.log.warn(
            f"migration.emigration_rates: in steps of {grid.step} years too few of a step's own arrivals leave again, "
            f"which by {grid.clock.end} changes {passage.gaps_in_words(grid, gaps)}; use `step: 1`"
        )
