"""A step's probabilities of passing between states, for moves between regions and changes of group alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import lcm

import numpy as np

from leslie.arrays import Floats, ratio
from leslie.rates.ages import by_cohort, regroup_rates
from leslie.rates.compounding import SMALL, compound
from leslie.rates.multiregional import Links, leaving
from leslie.rates.spells import LAST_AGE, Spells, after_steps, settled
from multistate.components.single_ages import age_width, movable_people, on_single_ages
from multistate.inputs.grid import Grid
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline
from multistate.problems import listing

NOTABLE_GAP = 0.01
"""The share of a state's people from which a difference that the method makes is warned of."""
OWN_PART = 0.7
"""About the part of a gap that the movers make themselves. Their children make the rest."""
STEEP = 0.1
"""A leap in the yearly rate of leaving between two age groups, as where students go."""


def spells_of_rates(grid: Grid, links: Links) -> Spells:
    """From rates [links, S, ages of the grid]. Each spell is as long as an age group is wide."""
    origins, destinations, rates = links
    width = age_width(grid)
    hazards = by_cohort(rates)
    hazards *= width
    return Spells(origins, destinations, hazards, grid.shape[0], ages=grid.step // width, count=grid.step // width)


def spells_of_shares(grid: Grid, links: Links, span: int) -> Spells:
    """From probabilities [links, S, cohorts] over `span` years, which is the step or the width of the grid's ages."""
    return Spells(*links, grid.shape[0], are_shares=True, ages=grid.step // age_width(grid), count=grid.step // span)


def shares_by_cohort(shares: Floats, newborn: int, *, at_end: bool) -> Floats:
    """Probabilities by age [..., A] as those [..., `newborn` + A] of the cohorts of the time that they span.

    By age at the start, the `newborn` cohorts take the first age's for the part of that time that they live.
    """
    if at_end:
        return np.concatenate([shares, shares[..., -1:].repeat(newborn, -1)], -1)
    return np.concatenate([shares[..., :1] * (np.arange(newborn) + 0.5) / newborn, shares], -1)


def probabilities(
    inputs: Inputs, key: str, tables: Timeline[Links], as_spells: Callable[[Links], Spells], *, small: int = SMALL
) -> Timeline[Links]:
    """Probabilities [links, S, A + 1] by period.

    Single ages are weighted by the people who have them in the first step. After it the moves themselves have shaped
    each age group, so they are weighted as the moves would leave them in the long run.
    """
    clock = inputs.grid.clock
    if tables.values[0][2].shape[2] <= inputs.grid.shape[2] + 1:
        return tables.map(lambda links: _of_steps(inputs, key, as_spells(links), (False,), small)[0])
    inputs.log.note(key, "each single age is followed through the step, and weighted by its people")
    is_later, found = np.arange(clock.steps + 1) > clock.lag, {}
    for at in np.unique(tables.index):
        kinds = np.unique(is_later[tables.index == at]).tolist()
        for later, links in zip(kinds, _of_steps(inputs, key, as_spells(tables.values[at]), kinds, small)):
            found[at, later] = links
    return Timeline(tuple(found.values()), np.array([list(found).index(kind) for kind in zip(tables.index, is_later)]))


def for_comparison(inputs: Inputs, spells: Spells, *, later: bool) -> Links:
    """Probabilities [links, S, A + 1] of the first step or a `later` one. Nothing is said of them."""
    return _of_steps(inputs.quiet(), "", spells, (later,), SMALL)[0]


def _of_steps(inputs: Inputs, key: str, spells: Spells, are_later: Sequence[bool], small: int) -> list[Links]:
    """The probabilities of the same spells as the first step, as a later one, or as both."""
    if spells.are_shares and spells.ages == 1:
        return [(spells.origins, spells.destinations, spells.values)]
    people = spells.by_start(movable_people(on_single_ages(inputs) if spells.ages > 1 else inputs))
    populations = np.array([settled(spells, people) if later and spells.ages > 1 else people for later in are_later])
    if spells.are_shares and spells.count == 1:
        return [spells.averaged(people) for people in populations]
    found = compound(spells, populations, inputs.grid.clock.steps, small=small)
    if found.error.any():
        _report_left_out(inputs, key, found.error)
    return found.links


def _report_left_out(inputs: Inputs, key: str, error: Floats) -> None:
    """Once for all periods."""
    size = np.abs(error).max()
    if size <= NOTABLE_GAP:
        inputs.log.note(
            key,
            "rare chains of moves within a step are credited to the origin's other destinations; "
            f"in a trial run without ages that changed no region by more than {NOTABLE_GAP:.0%}",
        )
    elif not any(warning.startswith(f"{key}: there are too many chains") for warning in inputs.log.warnings):
        fix = "use `step: 1`" if inputs.grid.step > 1 else "pool small regions"
        inputs.log.warn(
            f"{key}: there are too many chains of moves within a step to keep them all, which by "
            f"{inputs.grid.clock.end} changes {gaps_in_words(inputs.grid, error)}; {fix}"
        )


def gaps_in_words(grid: Grid, gaps: Floats, least: float = NOTABLE_GAP) -> str:
    """The states whose people are off by shares [K] above `least`, largest first."""
    off = [state for state in np.argsort(-np.abs(gaps)) if abs(gaps[state]) > least]
    return listing((f"{grid.state(state)} by about {gaps[state]:+.1%}" for state in off), 3)


def by_single_age(grid: Grid, links: Links) -> Spells:
    """A step's probabilities [links, S, A + 1] for each single age at its start."""
    origins, destinations, values = links
    cohorts = np.arange(grid.open_age + grid.step + 1) // grid.step
    return Spells(origins, destinations, values[..., cohorts], grid.shape[0], are_shares=True, ages=grid.step)


def warn_of_gap(inputs: Inputs, used: Links, right: Links | Spells, cause: str, fix: str) -> None:
    """Run the moves alone with a step's `used` probabilities and with the `right` ones, and warn if the people differ.

    As `Spells`, the right ones are by single age and span as many years as their `ages`.
    """
    grid, clock = inputs.grid, inputs.grid.clock
    if isinstance(right, Spells):
        people, span = movable_people(on_single_ages(inputs)), lcm(right.ages, grid.step)
        years = max((clock.end - clock.start) // span, 1) * span
        ours = after_steps(by_single_age(grid, used), people, years // grid.step)
        theirs = after_steps(right, people, years // right.ages)
    else:
        people, years = movable_people(inputs), clock.end - clock.start
        ours, theirs = (
            after_steps(Spells(*links, grid.shape[0], are_shares=True), people, clock.steps, grid.step)
            for links in (used, right)
        )
    gaps = ratio(ours - theirs, np.maximum(theirs, people.sum(axis=(1, 2))))
    if changed := gaps_in_words(grid, gaps, OWN_PART * NOTABLE_GAP):
        inputs.log.warn(f"{cause}, which by {clock.start + years} changes {changed}; {fix}")


def warn_of_steep_groups(inputs: Inputs, key: str, rates: Links, used: Links) -> None:
    """Where `rates` [links, S, A] leap from one five-year group to the next, it matters at which of its ages people
    move. A step's `used` probabilities are then held against the smoothly split rates that a yearly step takes."""
    grid, (origins, destinations, values) = inputs.grid, rates
    out = leaving(origins, values[..., : LAST_AGE // grid.step], grid.shape[0])
    if grid.step == 1 or np.abs(np.diff(out)).max(initial=0) < STEEP:
        return
    single = on_single_ages(inputs).grid
    spells = spells_of_rates(single, (origins, destinations, regroup_rates(values, grid.edges, single.edges)))
    cause = f"{key}: the rates leap between age groups, and a step of {grid.step} years takes them as even within each"
    right = for_comparison(inputs, spells, later=grid.clock.steps > 1)
    warn_of_gap(inputs, used, right, cause, "give them by single age, or use `step: 1`")


def scaled(spells: Spells, factors: Floats) -> Spells:
    """With the moves out of each state times its factor [K]. No more than everybody leaves."""
    by_origin = np.broadcast_to(factors[:, None, None], (spells.states, *spells.values.shape[1:]))
    if spells.are_shares:
        by_origin = np.minimum(by_origin, ratio(1.0, leaving(spells.origins, spells.values, spells.states), np.inf))
    return replace(spells, values=spells.values * by_origin[spells.origins])
