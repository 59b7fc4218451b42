"""Small areas lean on the others: `borrow_strength`, and rates that are inferred from totals."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from leslie.arrays import FitError, Floats, ratio
from leslie.forecasting.defaults import known_means
from leslie.forecasting.districts import LEVEL_EVENTS, borrowed_strength
from multistate.inputs.districts.kinds import counts_persons
from multistate.inputs.history import LOOK_BACK, History
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS, Timeline, in_force, over_periods
from multistate.problems import InputError
from multistate.spec.base import Source, Window

POOLED_YEARS = 5
WORDS = "the run starts from the rates of the last years together, and small regions lean on the others"


def last_years(past: History, count: int = POOLED_YEARS) -> tuple[Floats, Floats]:
    """The last years of a history: each state's mean of them, and how many of them [K] it has.

    A state without any of them keeps its latest.
    """
    recent = past.years > past.years[-1] - count
    means = known_means(past.values[recent])
    for earlier in past.values[::-1]:
        means = np.where(np.isnan(means), earlier, means)
    span = min(np.diff(past.years).min(initial=POOLED_YEARS), POOLED_YEARS) if len(past.years) > 1 else 1
    return means, span * np.maximum(past.complete[recent].sum(0), 1)


def leaned(inputs: Inputs, rates: Floats, exposure: Floats) -> Floats:
    """Rates [K, ..., A] that lean on those of the same group in other regions, by the size of their `exposure`."""
    if not counts_persons(inputs):
        return rates
    layers, found = inputs.grid.layers, np.empty(rates.shape)
    for group in range(layers):
        own, unknown = rates[group::layers], np.isnan(rates[group::layers])
        found[group::layers] = borrowed_strength(
            np.where(unknown, known_means(own), own), np.where(unknown, 0, exposure[group::layers])
        )
    return found


def jump_off(inputs: Inputs, past: History, people: Floats, source: Source | None = None) -> Floats:
    """Rates [K, ..., A] to start from: those of the last years, leaning on the other regions, at the level that all
    regions together had in the very last. `people` are the exposure of a year; `source` may name years to pool."""
    if source is not None and source.years:
        rates, years = last_years(past.within(*source.years), source.years[1] - source.years[0] + 1)
        return leaned(inputs, rates, (people.T * years).T)
    rates, years = last_years(past)
    rates, latest = leaned(inputs, rates, (people.T * years).T), past.values[-1]
    events, usual = np.nansum(latest * people), np.sum(rates * people, where=np.isfinite(latest))
    trust = usual / (usual + 4 * LEVEL_EVENTS) if counts_persons(inputs) else 1.0  # one small year is mostly chance
    return rates * (1 + trust * (float(ratio(events, usual, 1.0)) - 1))


def by_period(inputs: Inputs, past: History, start: Floats | None) -> Timeline[Floats]:
    """A history's rows, each holding until the next. `start` takes the place of those up to the first step's."""
    clock, values = inputs.grid.clock, past.values.copy()
    for at in range(1, len(values)):
        values[at] = np.where(np.isnan(values[at]), values[at - 1], values[at])
    first = int(in_force(past.years, clock.first_year))
    values[first] = values[first] if start is None else start
    return over_periods(np.append(TIMELESS, past.years[first + 1 :]), values[first:], clock)


def history_or_first_step(
    inputs: Inputs, history_of: Callable[[Inputs, Window], History], rates: Timeline[Floats]
) -> History:
    """The years before the start, and the first step where it differs from them or a state lacks them."""
    clock = inputs.grid.clock
    first_step = History(np.array([clock.first_year]), rates[clock.lag][None])
    try:
        past = history_of(inputs, (clock.first_year - LOOK_BACK, clock.first_year - 1))
    except (FitError, InputError):  # such as a table without years
        return first_step
    if np.allclose(past.values[-1], first_step.values[0]):
        return past
    return History(np.append(past.years, first_step.years), np.concatenate([past.values, first_step.values]))
