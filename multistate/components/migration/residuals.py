"""The migration that the population table itself shows: what births, deaths and flows leave unexplained."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from leslie.arrays import FitError, Floats, Integers, ratio
from leslie.forecasting.synthetic import cohort_ages, mobility
from leslie.projection import elements
from leslie.projection.survival import survival_ratios
from leslie.rates import residuals, revisions
from leslie.rates.residuals import Interval
from multistate.components import groups
from multistate.components.fertility import history as fertility_history
from multistate.components.fertility import rates as birth_rates
from multistate.components.fertility import tables as fertility_tables
from multistate.components.flows import component as flows
from multistate.components.mortality import history as mortality_history
from multistate.components.mortality import rates as death_rates
from multistate.components.mortality.schemes import elements_of
from multistate.drivers.streams import Streams
from multistate.inputs import territory
from multistate.inputs.districts.kinds import counts_persons
from multistate.inputs.districts.past_people import past_residents
from multistate.inputs.history import LOOK_BACK, History
from multistate.inputs.population import base_population, source_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import in_force
from multistate.problems import InputError, listing

KEY = "migration"


@dataclass(frozen=True)
class Residuals:
    intervals: tuple[Interval, ...] = ()
    """In order. A state is NaN in those that cannot be taken for migration."""

    def rates(self, inputs: Inputs) -> tuple[Integers, Floats]:
        """The run's years, and net migrants per person and year [Y, K]. An interval's rate holds in all its years."""
        years, rates = [], []
        for interval in self.intervals:
            net, people = (values.sum(axis=(1, 2)) for values in (interval.net, interval.survivors))
            years += [year + inputs.grid.clock.lag for year in range(interval.first, interval.last)]
            rates += [ratio(net, people, np.nan) / inputs.grid.step] * interval.years
        distinct, at = np.unique(np.array(years, int), return_inverse=True)  # five-year intervals may overlap
        by_year = np.ma.masked_invalid(rates)
        return distinct, np.array([by_year[at == row].mean(0).filled(np.nan) for row in range(len(distinct))])


def read_residuals(inputs: Inputs) -> Residuals:
    """Those of the years up to the start. There are none without two populations, or for the bundled countries."""
    scenario = inputs.scenario
    future = {"tfr", "mean_age", "model", "converge", "scale", "borrow_strength"}
    deaths = scenario.mortality.observed()
    sections = (scenario.fertility, deaths, scenario.flows, scenario.groups, scenario.special_population)
    tables = [section and section.model_dump(exclude=future) for section in sections]
    return inputs.remember("residuals", tables, make=_read)


def _read(inputs: Inputs) -> Residuals:
    grid, quiet = inputs.grid, inputs.with_all_years().quiet()
    if source_of(inputs.scenario).data:
        return Residuals()
    people = past_residents(quiet)
    if not (pairs := _pairs(people.years, grid.step)):
        return Residuals()
    closed = _ClosedSteps.of(quiet)
    by_year = dict(zip(people.years.tolist(), people.values))
    persons = counts_persons(quiet)
    intervals = [_interval(closed, first, last, by_year, persons) for first, last in pairs]
    intervals = _within_territory(inputs, intervals)
    return Residuals(tuple(_not_skipped(inputs, _without_revisions(inputs, intervals))))


def _pairs(years: Integers, step: int) -> list[tuple[int, int]]:
    """Each year with the first that lies a step or more later."""
    later = np.searchsorted(years, years + step)
    return [(int(year), int(years[at])) for year, at in zip(years, later) if at < len(years)]


def _interval(closed: _ClosedSteps, first: int, last: int, people: dict[int, Floats], persons: bool) -> Interval:
    """If the years between two counts make no whole steps, the earlier is moved along the line between them."""
    grid = closed.inputs.grid
    begin = last - (last - first) // grid.step * grid.step
    start = people[first] + (people[last] - people[first]) * (begin - first) / (last - first)
    steps = [closed.from_year(year) for year in range(begin, last, grid.step)]
    mobile = mobility(len(grid.ages) + 1, grid.step)
    net, survivors = residuals.residual(start, people[last], steps, mobile, persons)
    return Interval(first, last, net, survivors)


def _within_territory(inputs: Inputs, intervals: list[Interval]) -> list[Interval]:
    grid, counts = inputs.grid, territory.headcounts(inputs)
    years = sorted({year for interval in intervals for year in (interval.first, interval.last)})
    judged = [counts.judged(*pair) for pair in pairwise(years)]
    changes = [change for found, _ in judged for change in found.values() if change.region in grid.position]
    doubts = [change for _, possible in judged for change in possible if change.region in grid.position]
    kept = []
    for interval in intervals:
        changed = [one.region for one in changes if interval.first <= one.years[0] < interval.last]
        states = np.repeat(np.isin(grid.regions, changed), grid.layers)
        kept.append(replace(interval, net=np.where(states[:, None, None], np.nan, interval.net)))
    if changes:
        inputs.log.warn(
            f"{KEY}: taken for a change of territory, and not for migration: {listing(changes, 5)}. Their migration "
            "is inferred from the other years, or from the other regions; carry the tables across it with `recode`"
        )
    if doubts:
        inputs.log.warn(
            f"{KEY}: taken for migration, though the old jump with the young, as with new territory: "
            f"{listing(doubts, 5)}. If the territory changed, carry the tables across it with `recode`, "
            "or leave those years out with `skip_years` under migration"
        )
    return kept


def _without_revisions(inputs: Inputs, intervals: list[Interval]) -> list[Interval]:
    grid = inputs.grid
    revised = revisions.revised(intervals, cohort_ages(len(grid.ages) + 1, grid.step), counts_persons(inputs))
    if revised.any():
        when = listing(f"{one.first} and {one.last}" for one, hit in zip(intervals, revised) if hit)
        inputs.log.note(
            KEY, f"taken for a revision by a census, and not for migration: the jump in most regions between {when}"
        )
    return [interval for interval, hit in zip(intervals, revised) if not hit]


def _not_skipped(inputs: Inputs, intervals: list[Interval]) -> list[Interval]:
    """An interval goes if half of its years, or more, are skipped."""
    skipped = np.array(inputs.skipped(KEY), int) - inputs.grid.clock.lag
    return [one for one in intervals if ((skipped >= one.first) & (skipped < one.last)).sum() < one.years / 2]


@dataclass(frozen=True)
class _ClosedSteps:
    """The steps of the past without migration. Flows and changes of group are those of the run's first step."""

    inputs: Inputs
    mortality: History
    fertility: History
    sex_shares: Floats
    moves: tuple[elements.Moves, ...]
    transferred: Floats | float
    """[K, S, C]: what given numbers of movers add."""

    @classmethod
    def of(cls, inputs: Inputs) -> _ClosedSteps:
        first = inputs.grid.clock.lag
        between, changes = flows.build(inputs, base_population(inputs), None), groups.build(inputs).changes
        moves, transfers = between.draw(Streams())(first) if between else (None, None)
        return cls(
            inputs,
            _rates(inputs, mortality_history.rate_history, death_rates.period_rates(inputs)[first]),
            _rates(inputs, fertility_history.rate_history, birth_rates.period_rates(inputs)[first]),
            fertility_tables.sex_shares(inputs)[first],
            tuple(part for part in (moves, None if changes is None else changes[first]) if part is not None),
            0.0 if transfers is None else _net_transfers(transfers, inputs.grid.shape[0]),
        )

    def from_year(self, year: int) -> Callable[[Floats, Floats], Floats]:
        """The step from a year's population: from people [K, S, A] and mothers [K, A] to surviving cohorts."""
        grid = self.inputs.grid
        years = year + grid.clock.lag + np.arange(grid.step)
        survival = survival_ratios(elements_of(self.inputs, _nearest(self.mortality, years)))[..., 0]
        fertility = _nearest(self.fertility, years)

        def step(people: Floats, mothers: Floats) -> Floats:
            newborn = grid.step * (fertility * mothers).sum(1)[:, None] * self.sex_shares
            cohorts = np.concatenate([newborn[..., None], people], -1) * survival
            for moves in self.moves:
                cohorts = cohorts + _net_moves(moves, cohorts)
            return np.maximum(cohorts + self.transferred, 0)

        return step


def _rates(inputs: Inputs, history_of: Callable[..., History], first_step: Floats) -> History:
    """The years of a history, and then the first step, which stands in where a state has no figures."""
    last = inputs.grid.clock.first_year - 1
    years, values = np.array([last + 1]), first_step[None]
    with suppress(FitError, InputError):  # such as a table without years
        past = history_of(inputs, (last - LOOK_BACK + 1, last))
        years, values = np.append(past.years, years), np.concatenate([past.values, values])
    for at in range(len(years) - 2, -1, -1):
        values[at] = np.where(np.isnan(values[at]), values[at + 1], values[at])
    return History(years, values)


def _nearest(rates: History, years: Integers) -> Floats:
    """The mean of the rows that hold in some years. Before the first row, that one holds."""
    return np.asarray(rates.values[in_force(rates.years, years)].mean(0))


def _net_moves(moves: elements.Moves, cohorts: Floats) -> Floats:
    """[K, S, C]. States without figures send nobody."""
    links, known = len(moves.origins), np.nan_to_num(cohorts)
    movers = (moves.scaled().transpose(2, 0, 1) * known[moves.origins]).reshape(links, -1)
    ends = np.concatenate([moves.destinations, moves.origins]), np.tile(np.arange(links), 2)
    signs = csr_array((np.repeat([1.0, -1.0], links), ends), (len(cohorts), links))
    return np.reshape(signs @ movers, cohorts.shape)


def _net_transfers(transfers: elements.Transfers, states: int) -> Floats:
    origins, destinations, movers = transfers.directed()
    net = np.zeros((states, *movers.shape[1:]))
    np.add.at(net, destinations, movers)
    np.subtract.at(net, origins, movers)
    return net
