"""Small areas lean on the others: `borrow_strength`, and rates that are inferred from totals."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from leslie.arrays import FitError, Flags, Floats, ratio
from leslie.forecasting.defaults import known_means
from leslie.forecasting.districts import LEVEL_EVENTS, borrowed_strength
from multistate.inputs.districts.kinds import counts_persons
from multistate.inputs.history import LOOK_BACK, History
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS, Timeline, in_force, over_periods
from multistate.inputs.years.calendar import Calendar
from multistate.problems import InputError, listing, year_runs
from multistate.spec.base import Source, Window

POOLED_YEARS = 5
STEADY_EVENTS = 2500
"""Those from which chance moves a level by less than 2%."""
EVENTS = {"fertility": "births", "mortality": "deaths"}
WORDS = "the run starts from the rates of the last years together, and small regions lean on the others"


def _recent(past: History, count: int) -> Flags:
    """[years]: those that lie within the last `count` calendar years of a history."""
    return np.asarray(past.years > past.years[-1] - count)


def last_years(past: History, count: int = POOLED_YEARS) -> tuple[Floats, Floats]:
    """The last years of a history: each state's mean of them, and how many of them [K] it has.

    A state without any of them keeps its latest.
    """
    recent = _recent(past, count)
    means = known_means(past.values[recent])
    for earlier in past.values[::-1]:
        means = np.where(np.isnan(means), earlier, means)
    span = min(np.diff(past.years).min(initial=POOLED_YEARS), POOLED_YEARS) if len(past.years) > 1 else 1
    return means, span * np.maximum(past.complete[recent].sum(0), 1)


def share_of_years(past: History) -> Floats:
    """[K]: how many of the last years each state has, against the most that any has."""
    years = last_years(past)[1]
    return ratio(years, years.max())


def _to_common_years(inputs: Inputs, past: History, people: Floats, count: int) -> Floats:
    """Factors [K] that bring each state's mean of the `last_years` that it has to the level of all `count` of them.

    They are those of all states together. Without them a trend, or one bad year, would pass for a difference between
    regions. `people` are the exposure of a year.
    """
    recent, complete = _recent(past, count), past.complete
    if complete[recent].all():
        return np.ones(len(people))
    sizes = people.reshape(len(people), -1).sum(1)
    events = (past.values * people).reshape(*complete.shape, -1).sum(2)
    whole = History(past.years, ratio(events, sizes, np.nan)).of_whole(sizes).values
    if not (seen := recent & np.isfinite(whole[:, 0])).any():
        return np.ones(len(people))
    # A state may go by five years where the others go by one, and its row is then set against all five.
    spans, ahead = Calendar().spans_by_series(past.years, complete), np.subtract.outer(past.years, past.years)
    covered = (ahead[..., None] >= 0) & (ahead[..., None] < spans)
    by_row = known_means(np.where(covered, whole[:, None], np.nan))
    in_own_years = last_years(History(past.years, by_row), count)[0]
    change = np.nan_to_num(ratio(whole[seen].mean(), in_own_years, 1.0), nan=1.0)
    return 1 + _trust(inputs, np.nansum(events[seen], 1).min()) * (change - 1)


def _tell_lacking_years(inputs: Inputs, section: str, past: History, count: int, events: Floats) -> None:
    """Name the states that lack some of the last years. `events` [K] are those that each one's level rests on."""
    recent = _recent(past, count)
    years, has = past.years[recent], past.complete[recent]
    if not (lacking := np.flatnonzero(~has.all(0) & past.complete.any(0))).size:
        return
    cases = (f"{inputs.grid.state(state)} lacks {year_runs(years[~has[:, state]])}" for state in lacking)
    inputs.log.note(section, f"{listing(cases)}: a region's level follows the others' in the years that it lacks")
    thin = has[-1] & (2 * has.sum(0) < len(years)) & (events < STEADY_EVENTS)
    if thin.any() and counts_persons(inputs):
        cases = (
            f"{inputs.grid.state(state)} in {year_runs(years[has[:, state]])} ({events[state]:,.0f} {EVENTS[section]}, "
            f"with a standard error of {max(events[state], 1) ** -0.5:.0%})"
            for state in np.flatnonzero(thin)
        )
        inputs.log.warn(
            f"{section}: the run starts from {year_runs(years)} together, but has only {listing(cases, 5)}. "
            "Such a level is less sure, and is drawn further towards the other regions'; add the missing years"
        )


def _trust(inputs: Inputs, events: float) -> float:
    """The share of a change in the level of a year with so many events that is not taken for chance."""
    return events / (events + 4 * LEVEL_EVENTS) if counts_persons(inputs) else 1.0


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


def jump_off(inputs: Inputs, section: str, past: History, people: Floats, source: Source | None = None) -> Floats:
    """Rates [K, ..., A] to start from: those of the last years, leaning on the other regions, at the level that all
    regions together had in the very last. `people` are the exposure of a year; `source` may name years to pool."""
    pool = source.years if source is not None else None
    past, count = (past.within(*pool), pool[1] - pool[0] + 1) if pool else (past, POOLED_YEARS)
    rates, years = last_years(past, count)
    exposure = (people.T * years).T
    _tell_lacking_years(inputs, section, past, count, (rates * exposure).reshape(len(rates), -1).sum(1))
    rates = leaned(inputs, (rates.T * _to_common_years(inputs, past, people, count)).T, exposure)
    if pool:
        return rates
    latest = past.values[-1]
    events, usual = np.nansum(latest * people), np.sum(rates * people, where=np.isfinite(latest))
    return rates * (1 + _trust(inputs, usual) * (float(ratio(events, usual, 1.0)) - 1))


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
    """The years before the start, and the first step where it differs from them or a state lacks them.

    The last rates of a state that ends early hold in the first step too, but are not those of its year.
    """
    clock = inputs.grid.clock
    first_step = History(np.array([clock.first_year]), rates[clock.lag][None])
    try:
        past = history_of(inputs, (clock.first_year - LOOK_BACK, clock.first_year - 1))
    except (FitError, InputError):  # such as a table without years
        return first_step
    latest, values = last_years(past, 1)[0], first_step.values.copy()
    repeated = np.isclose(latest, values[0]).reshape(len(latest), -1).all(1)
    if repeated.all():
        return past
    values[0, repeated & ~past.complete[-1]] = np.nan
    return History(np.append(past.years, first_step.years), np.concatenate([past.values, values]))
