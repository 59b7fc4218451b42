"""The usual arrivals and departures by age, from whatever there is: tables, successive populations, or a profile.

All arrays are by cohort and per step, [K, S, C], and stand for the people of the start.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from leslie.arrays import FitError, Floats, ratio
from leslie.forecasting import districts, synthetic
from leslie.projection.turnover import Turnover
from leslie.rates.ages import band_weights
from leslie.rates.residuals import Interval
from multistate.components import age_profiles
from multistate.components.migration.history import counts_history
from multistate.components.migration.linkage import Linkage
from multistate.components.migration.residuals import KEY, read_residuals
from multistate.components.migration.tables import Tables, age_at_end, early_share
from multistate.inputs.districts.kinds import counts_persons
from multistate.inputs.history import years_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import value_range
from multistate.spec import scenario

ABROAD = 0.25
"""The largest share of a district's turnover that is taken to be with the outside."""
COUNTERFLOW = 0.7
"""The least turnover for each net migrant: the smaller flow is then at least a quarter of the larger."""
BAND = 5
"""Tables are met in age groups that are no narrower than this."""


@dataclass(frozen=True)
class _Observed:
    """Net migrants, as rates of the survivors of the years that they were seen in."""

    net: Floats
    people: Floats
    variance: float
    """Of this weighted mean over steps, where one step has the variance 1."""
    earlier_less_later: Floats | None = None
    """[S, C]: the same for all states together, in the earlier half of the years less that in the later."""


def usual_turnover(
    inputs: Inputs, spec: scenario.Migration, tables: Tables, people: Floats, survival: Floats, linkage: Linkage
) -> tuple[Turnover, Floats]:
    """The turnover, and the survivors [K, S, C] that it was made for. `people` [K, S, A] are those of the start."""
    assert spec.model is not None
    grid, window = inputs.grid, _window(inputs, spec)
    at_start = np.concatenate([people[..., :1], people], -1) * survival
    seen = None if spec.profile else _from_residuals(inputs, window, at_start)
    risk = at_start if seen is None else seen.people
    profile = _by_cohort(inputs, spec, age_profiles.shares(inputs.quiet(), "", spec.profile)[grid.clock.lag])
    arrivals, departures, edges = _from_tables(inputs, spec, tables, people, window)
    gross = _turnover(inputs, spec, risk, arrivals, departures, edges, linkage)

    if seen is None:
        net = arrivals - departures
        if spec.profile or not tables.by_age:
            over = (1, 2) if edges is None else (2,)
            net = net.sum(over, keepdims=True) * ratio(profile, profile.sum(over, keepdims=True))
        else:
            inputs.log.note(KEY, f"the ages of migrants are the tables', in {window[0]} to {window[1]}")
    else:
        net = _steadied(inputs, seen, gross, profile)
        if edges is not None:
            net = _reconciled(inputs, spec, net, arrivals - departures, gross, edges)
    return _split(inputs, spec, net, risk, gross, survival, linkage), at_start


def _window(inputs: Inputs, spec: scenario.Migration) -> tuple[int, int]:
    assert spec.model is not None
    first, last = years_of(inputs, spec.model.synthetic.fit)
    return (last - districts.YEARS + 1 if spec.model.synthetic.fit == "all" else first), last


def _from_residuals(inputs: Inputs, window: tuple[int, int], at_start: Floats) -> _Observed | None:
    """The weighted mean of the intervals that reach into the window. A state that has none takes all states' rates."""
    lag = inputs.grid.clock.lag
    intervals = [one for one in read_residuals(inputs).intervals if window[0] < one.last + lag <= window[1] + 1]
    if not any(np.isfinite(one.net).any() for one in intervals):
        return None
    net, people, variance = _mean(intervals, inputs.grid.step)
    unseen = people.sum(axis=(1, 2), keepdims=True) == 0
    net = np.where(unseen, at_start * ratio(net.sum(0), people.sum(0)), net)
    halves = None
    if len(intervals) > 1:
        middle = (len(intervals) + 1) // 2
        earlier, later = (_mean(part, inputs.grid.step) for part in (intervals[:middle], intervals[middle:]))
        halves = people.sum(0) * np.subtract(*(ratio(part[0].sum(0), part[1].sum(0)) for part in (earlier, later)))
    inputs.log.note(
        KEY,
        f"the ages of migrants are inferred from the populations of {intervals[0].first} to {intervals[-1].last}, "
        "as what births and deaths" + (", and the flows," if inputs.scenario.flows else "") + " leave unexplained",
    )
    return _Observed(net, np.where(unseen, at_start, people), variance, halves)


def _mean(intervals: Sequence[Interval], step: int) -> tuple[Floats, Floats, float]:
    """Net migrants, survivors, and the variance of the mean."""
    ends = np.array([one.last for one in intervals])
    covered = np.minimum([one.years for one in intervals], np.diff(ends, prepend=-np.inf))  # intervals may overlap
    weights = covered * 0.5 ** ((ends[-1] - ends) / districts.AGES_HALF_LIFE)
    known = np.array([np.isfinite(one.net).all(axis=(1, 2)) for one in intervals])
    shares = ratio(weights[:, None] * known, weights @ known)[..., None, None]
    net = (shares * np.nan_to_num([one.net for one in intervals])).sum(0)
    people = (shares * np.nan_to_num([one.survivors for one in intervals])).sum(0)
    return net, people, float(((weights / weights.sum()) ** 2 * step / covered).sum())


def _by_cohort(inputs: Inputs, spec: scenario.Migration, counts: Floats) -> Floats:
    """From migrants [..., A] by the age that the tables give."""
    older, younger = age_profiles.by_cohort(counts)
    return 2 * younger if age_at_end(inputs, spec) else older + younger


def _from_tables(
    inputs: Inputs, spec: scenario.Migration, tables: Tables, people: Floats, window: tuple[int, int]
) -> tuple[Floats, Floats, Floats | None]:
    """Arrivals, or net migrants; departures, or zeros; and the tables' age edges, if they have ages.

    They are the weighted means of the window's years, or without any those of the first step.
    """
    grid = inputs.grid
    arrivals = (tables.arrivals or tables.net)[grid.clock.lag]
    departures, edges = arrivals - tables.net[grid.clock.lag], grid.edges if tables.by_age else None
    with suppress(FitError):
        past, edges = counts_history(inputs, spec, people, window)
        known = np.asarray(np.isfinite(past.values).all(axis=(2, 3, 4)))
        whole_years = np.where(known[..., None, None, None], past.values, np.nan)
        means = districts.recent_mean(whole_years, past.years[-1] - past.years, districts.AGES_HALF_LIFE).swapaxes(0, 1)
        arrivals, departures = np.where(np.reshape(known.any(0), (-1, 1, 1)), means, [arrivals, departures])
    return _by_cohort(inputs, spec, grid.step * arrivals), _by_cohort(inputs, spec, grid.step * departures), edges


def _turnover(
    inputs: Inputs,
    spec: scenario.Migration,
    people: Floats,
    arrivals: Floats,
    departures: Floats,
    edges: Floats | None,
    linkage: Linkage,
) -> Floats:
    """The geometric mean of arrivals and departures: the tables' if they have both, and else what is usual."""
    assert spec.model is not None
    grid, given = inputs.grid, spec.model.synthetic.turnover
    mobile = grid.step * people * synthetic.mobility(people.shape[2], grid.step)
    if given is None and spec.immigration and spec.emigration:
        inputs.log.note(KEY, "the numbers of arrivals and departures are the tables'")
        if edges is not None and np.isin(grid.edges[:-2], edges).mean() > 0.9:
            return np.sqrt(arrivals * departures)
        bands = _bands(inputs, spec, np.array([0, np.inf]) if edges is None else edges)
        return _spread(np.sqrt((arrivals @ bands) * (departures @ bands)), mobile, bands)
    rates = np.full(len(people), given or synthetic.LEAST_TURNOVER)
    if given is None and linkage.counts_short_moves and counts_persons(inputs):
        rates = np.repeat(synthetic.usual_turnover(grid.by_region(people)), grid.layers)
    if given is None:  # a large net comes with large flows the other way
        net = ratio((arrivals - departures).sum(axis=(1, 2)), grid.step * people.sum(axis=(1, 2)))
        rates = np.maximum(rates, COUNTERFLOW * np.abs(net))
    span = value_range(rates, ".1%")
    inputs.log.note(KEY, f"{span} of the people are taken to leave each year, and as many to come, besides the net")
    return rates[:, None, None] * mobile


def _bands(inputs: Inputs, spec: scenario.Migration, edges: Floats) -> Floats:
    """[C, bands]: the share of each cohort's moves that falls into each of the tables' age groups."""
    grid = inputs.grid
    edges = edges[edges <= grid.open_age]
    if np.median(np.diff(edges, append=edges[-1] + BAND)) < BAND:
        edges = edges[edges % BAND == 0]
    limits = [0, *edges[1:], np.inf]
    by_age = np.array([band_weights(grid.edges, low, high) for low, high in pairwise(limits)])
    by_cohort = _by_cohort(inputs, spec, by_age).T
    by_cohort[-1] = by_cohort[-2] if not by_cohort[-1].any() else by_cohort[-1]
    return ratio(by_cohort, by_cohort.sum(1, keepdims=True))


def _spread(totals: Floats, weights: Floats, bands: Floats) -> Floats:
    """Totals [K, S, bands] over their cohorts, in proportion to weights [K, S, C]."""
    return np.asarray(weights * (ratio(totals, weights @ bands) @ bands.T))


def _steadied(inputs: Inputs, seen: _Observed, gross: Floats, profile: Floats) -> Floats:
    """The observed net, less what is chance in a small state, and less what does not last in the whole.

    The whole's residual holds all that is wrong with the counts and the rates. What it does not show in both halves of
    the years gives way to the profile.
    """
    grid, whole = inputs.grid, seen.net.sum(0)
    own = seen.net - seen.people * ratio(whole, seen.people.sum(0))
    if counts_persons(inputs):
        own = synthetic.leaning(own, seen.people, (2 * gross + np.abs(own)) * seen.variance, grid.step)
    usual = whole.sum() * profile.mean(0)
    lasting = synthetic.lasting(whole - usual, seen.earlier_less_later, grid.step)
    return own + seen.people * ratio(usual + lasting - own.sum(0), seen.people.sum(0))


def _reconciled(
    inputs: Inputs, spec: scenario.Migration, inferred: Floats, given: Floats, gross: Floats, edges: Floats
) -> Floats:
    """The inferred net, brought to the tables' in each of their age groups."""
    bands = _bands(inputs, spec, edges)
    inputs.log.note(KEY, f"they are brought to the tables' net migration in {bands.shape[1]} age groups")
    return inferred + _spread((given - inferred) @ bands, gross, bands)


def _split(
    inputs: Inputs,
    spec: scenario.Migration,
    net: Floats,
    people: Floats,
    gross: Floats,
    survival: Floats,
    linkage: Linkage,
) -> Turnover:
    """All of it is with the outside, or else the whole's part is, and the rest goes through the pool."""
    grid, early = inputs.grid, early_share(spec)
    if linkage.counts_short_moves and not linkage.whole and len(grid.regions) > 1:
        inputs.log.warn(
            f"{KEY}: the tables are taken to count only moves to and from the outside, so the regions do not exchange "
            "people, and the ages of their sum can drift far. If moves between the regions are in the tables, as in "
            "most registers, add `includes_flows: true`. If they count only moves across the country's border, add "
            "`includes_flows: false`: that also lowers an assumed turnover from that of districts to that of countries"
        )
    if not linkage.pooled:
        return Turnover(synthetic.gross(net, people, gross), None, survival, early)
    usual = synthetic.usual_turnover(people.sum()) if counts_persons(inputs) else synthetic.LEAST_TURNOVER
    abroad = np.minimum(usual * grid.step * people * synthetic.mobility(people.shape[2], grid.step), ABROAD * gross)
    net_abroad = people * ratio(net.sum(0), people.sum(0))
    inputs.log.note(
        KEY, "the regions exchange people through a pool, by age and sex; only their sum is with the outside"
    )
    return Turnover(
        synthetic.gross(net_abroad, people, abroad),
        synthetic.gross(net - net_abroad, people, gross - abroad),
        survival,
        early,
    )
