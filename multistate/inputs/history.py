"""The past years of a scenario's tables on the model's grid, to fit to."""

from __future__ import annotations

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
ROUNDS, TOLERANCE = 200, 1e-5
"""Of the fit in `of_whole`."""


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

    def of_whole(self, people: Floats) -> History:
        """Rates [Y, 1, ...] of all states together, weighted by some people [K, ...].

        A state that lacks a year counts in it at its usual ratio to the whole, so that no change in who reports passes
        for a change in the rates. Those ratios and the whole are fitted in turn.
        """
        known, rates = np.isfinite(self.values), np.nan_to_num(self.values)
        weights, reported = known * (people + 1e-9), known.any(1, keepdims=True)
        events, shares = (weights * rates).sum(1, keepdims=True), weights.max(0)
        whole = ratio(events, weights.sum(1, keepdims=True))
        if (known == reported).all():
            return History(self.years, np.where(reported, whole, np.nan))
        for _ in range(ROUNDS):
            levels = ratio(rates.sum(0), (known * whole).sum(0), 1.0)
            levels *= ratio(shares.sum(0), (shares * levels).sum(0), 1.0)
            before, whole = whole, ratio(events, (weights * levels).sum(1, keepdims=True))
            if np.allclose(whole, before, rtol=TOLERANCE, atol=0):
                break
        return History(self.years, np.where(reported, whole, np.nan))

    def table(self, measure: Callable[[Floats], Floats]) -> tuple[Integers, Floats]:
        """Years, and a measure of each year's values as [years, units]."""
        return self.years, np.array([measure(values).ravel() for values in self.values]).reshape(
            len(self.years), -1 if len(self.years) else 1
        )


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
