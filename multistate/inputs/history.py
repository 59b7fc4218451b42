"""The past years of a scenario's tables on the model's grid, to fit to."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from leslie.arrays import FitError, Flags, Floats, Integers, ratio
from multistate.inputs.panel import Panel
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS
from multistate.spec.base import Source, Window

LOOK_BACK = 35
"""The years before the start that anything is inferred from."""
ENOUGH_PEOPLE = 200_000
"""They have some thousands of births or deaths a year, so that chance moves their level by about 2%."""
ANCHOR = 1e-9
"""The weight of a year's plain mean in `_linked`. It decides only what no pair of years does, such as the scale."""
MOST_UNLIKE = 20.0
"""The factor between the whole and the states that have a year, beyond which it stems from a cell without events."""


@dataclass(frozen=True)
class History:
    """Values [years, K, ...]; NaN where a state has none."""

    years: Integers
    values: Floats

    @property
    def complete(self) -> Flags:
        """[years, K]: whether a state has all its values in a year."""
        return np.asarray(np.isfinite(self.values).all(axis=tuple(range(2, self.values.ndim))))

    def within(self, first: int, last: int) -> History:
        """Raises FitError if it has none of these years."""
        if not (kept := (self.years >= first) & (self.years <= last)).any():
            raise FitError("the history is too short: there are no figures for those years", kind="short")
        return History(self.years[kept], self.values[kept])

    @property
    def comparable(self) -> Flags:
        """[years]: those that can be compared with the last, through states that have several years."""
        known = np.asarray(np.isfinite(self.values).reshape(*self.values.shape[:2], -1).any(2))
        reached: Flags = np.zeros(len(known), bool)
        reached[np.flatnonzero(known.any(1))[-1:]] = True
        while (further := known[:, known[reached].any(0)].any(1) & ~reached).any():
            reached |= further
        return reached

    def representative(self, people: Floats) -> History:
        """Without the last years that too few of some people [K, ...] have, for them to speak for the whole.

        Enough are ENOUGH_PEOPLE, or half as many as any year has.
        """
        reporting = self.complete @ people.reshape(len(people), -1).sum(1)
        end = np.flatnonzero(reporting >= min(reporting.max() / 2, ENOUGH_PEOPLE))[-1] + 1
        return History(self.years[:end], self.values[:end])

    def of_whole(self, people: Floats) -> History:
        """Rates [Y, 1, ...] of all states together, weighted by some people [K, ...].

        A state that lacks a year counts in it at its usual ratio to the whole, so that no change in who reports passes
        for a change in the rates. A year that is not `comparable` is NaN.
        """
        known, rates = np.isfinite(self.values), np.nan_to_num(self.values)
        weights, reported = known * (people + 1e-9), np.asarray(known.any(1, keepdims=True))
        plain = ratio((weights * rates).sum(1, keepdims=True), weights.sum(1, keepdims=True))
        if (known == reported).all():
            return History(self.years, np.where(reported, plain, np.nan))
        reported[~self.comparable] = False
        weights = weights * reported
        levels, shares = ratio(rates.sum(0), (known * _linked(rates, weights, plain)).sum(0), 1.0), weights.max(0)
        levels *= ratio(shares.sum(0), (shares * levels).sum(0), 1.0)
        of_reporting = ratio((weights * levels).sum(1, keepdims=True), weights.sum(1, keepdims=True))
        is_sound = (of_reporting > 1 / MOST_UNLIKE) & (of_reporting < MOST_UNLIKE)
        return History(self.years, np.where(reported, plain / np.where(is_sound, of_reporting, 1), np.nan))

    def table(self, measure: Callable[[Floats], Floats]) -> tuple[Integers, Floats]:
        """Years, and a measure of each year's values as [years, units]."""
        return self.years, np.array([measure(values).ravel() for values in self.values]).reshape(
            len(self.years), -1 if len(self.years) else 1
        )


def _linked(rates: Floats, weights: Floats, plain: Floats) -> Floats:
    """The course [Y, 1, ...] that rates [Y, K, ...] have in common, up to scale. A missing rate has no weight.

    Each pair of years is compared in the states that have both, as by Mantel and Haenszel. If E[y, z] are their events
    in y, the course c solves sum_z E[y, z] c[z] = sum_z E[z, y] c[y], which is linear. `plain` are the weighted means.
    """
    years, states = rates.shape[:2]
    known = weights > 0
    events = ratio(weights * rates, known.sum(0))  # a state counts the same in a year, however many others it has
    pairs = np.einsum(
        "ykc,zkc->cyz", events.reshape(years, states, -1), known.reshape(years, states, -1) * 1.0, optimize=True
    )
    system = (1 + ANCHOR) * np.eye(years) - ratio(pairs, pairs.sum(1)[..., None])
    course = np.linalg.solve(system, ANCHOR * plain.reshape(years, -1).T[..., None])
    return np.asarray(course[..., 0].T.reshape(plain.shape), float)


def years_of(inputs: Inputs, window: Window) -> tuple[int, int]:
    return (0, inputs.grid.clock.first_year - 1) if window == "all" else window


def past_rows(panel: Panel, first: int, last: int) -> tuple[Integers, Panel]:
    """The run's years from `first` to `last` that a panel has and does not skip, and its rows for them.

    A series that has nothing but skipped years keeps them, as it does for the start of the run.
    """
    shift, skipped = panel.calendar.shift(panel.years), panel.skipped
    panel = panel.without(skipped & (panel.present & ~skipped).any(0))
    panel = panel.rows((panel.years + shift >= first) & (panel.years + shift <= last) & (panel.years != TIMELESS))
    return panel.years + shift, panel


def remembered(
    inputs: Inputs,
    name: str,
    window: Window,
    sources: tuple[Source | None, ...],
    panel_of: Callable[[Inputs], Panel],
    convert: Callable[[Inputs, Panel], Floats],
    sexes: int,
) -> History:
    """What `gather` returns, worked out once for all windows that hold the same years of the tables.

    `name` must tell what `panel_of` and `convert` do.
    """

    def all_years(inputs: Inputs) -> Integers:
        panels = map(panel_of, inputs.quiet().parts(*sources))
        return np.unique(np.concatenate([past_rows(panel, -sys.maxsize, sys.maxsize)[0] for panel in panels]))

    first, last = years_of(inputs, window)
    years = inputs.remember(f"years of {name}", sources, make=all_years)
    within = years[(years >= first) & (years <= last)].tolist()
    return inputs.remember(name, sources, within, make=lambda r: gather(r, window, sources, panel_of, convert, sexes))


def gather(
    inputs: Inputs,
    window: Window,
    sources: tuple[Source | None, ...],
    panel_of: Callable[[Inputs], Panel],
    convert: Callable[[Inputs, Panel], Floats],
    sexes: int,
) -> History:
    """The years of a window from each part's panel. `convert` gives values [Y, U, G, S, ...] on the model's ages.

    A part without any of these years is NaN, as its regions may follow others.
    """
    first, last = years_of(inputs, window)
    parts, found = list(inputs.quiet().parts(*sources)), {}
    for at, part in enumerate(parts):
        own, panel = past_rows(panel_of(part), first, last)
        if len(own):
            values = convert(part, panel)
            if not (present := panel.present).all():
                values = np.where(present.reshape(present.shape + (1,) * (values.ndim - 4)), values, np.nan)
            shape = (len(own), len(part.regions), inputs.grid.layers, sexes, *values.shape[4:])
            found[at] = own, np.broadcast_to(values, shape).reshape(len(own), -1, *shape[3:])
    if not found:
        which = "those years" + (" that are not skipped" if panel.calendar.skipped else "")
        raise FitError(f"the history is too short: {panel.table.name} has no figures for {which}", kind="short")
    years = np.unique(np.concatenate([own for own, _ in found.values()]))
    cells = next(iter(found.values()))[1].shape[2:]
    whole = np.full((len(years), len(inputs.regions) * inputs.grid.layers, *cells), np.nan)
    firsts = inputs.grid.layers * np.cumsum([0, *(len(part.regions) for part in parts)])
    for at, (own, values) in found.items():
        whole[np.searchsorted(years, own), firsts[at] : firsts[at + 1]] = values
    return History(years, whole)
