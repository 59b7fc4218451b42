"""Households, their size and the vacancy at the start and before it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.arrays import Floats, Integers, ratio
from multistate.components.housing import dwellings
from multistate.components.housing.headship import read_headship, residents_until_start
from multistate.inputs.history import History
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline
from multistate.problems import finding, listing, value_range
from multistate.spec import scenario

VACANCIES = (-0.5, 0.99)
"""Below 0, households share dwellings."""
USUAL_SIZES = (1.0, 12.0)


@dataclass(frozen=True)
class Occupancy:
    headship: Timeline[Floats]
    """[K, S, A] at each date."""
    stocks: History
    """Dwellings [Y, regions]."""
    plan: Floats
    """[dates, regions]: the dwellings that lead migration; NaN for none."""
    size: Floats
    """[regions]: people per household at the start."""
    vacancy: Floats
    """[regions]: 1 - households / dwellings at the start; NaN without any dwellings."""
    past_size: History
    past_vacancy: History


def read_occupancy(inputs: Inputs, spec: scenario.Housing, residents: Floats) -> Occupancy:
    """`residents` [K, S, A] are the people at the start who live in households."""
    grid, stocks = inputs.grid, dwellings.read_dwellings(inputs, spec.dwellings)
    plan, headship = dwellings.planned(inputs, stocks), read_headship(inputs, spec, residents)
    rates, counted = headship.rates, headship.counted
    if not spec.given("households", "headship_rates"):
        rates = _within_stock(inputs, rates, residents, stocks)
    people, households = grid.by_region(residents), grid.by_region(rates[0] * residents)
    if not households.any():
        raise inputs.refuse("housing", "there are no households at the start", "check the tables and their ages")
    size = np.where(households > 0, ratio(people, households), people.sum() / households.sum())
    past_vacancy = History(
        counted.years, 1 - ratio(counted.values, dwellings.interpolated(stocks, counted.years), np.nan)
    )
    vacancy = _vacancy(inputs, households, stocks, past_vacancy)
    inputs.log.note(
        "housing", f"{households.sum():,.0f} households in {grid.clock.start}, of {value_range(size, '.2f')} people"
    )
    return Occupancy(rates, stocks, plan, size, vacancy, _past_size(inputs, counted, residents), past_vacancy)


def _latest(values: Floats) -> Floats:
    """Each region's last figure among values [Y, regions]; NaN if it has none."""
    return np.array([own[np.isfinite(own)][-1] if np.isfinite(own).any() else np.nan for own in values.T])


def _last_stock(inputs: Inputs, stocks: History) -> Floats:
    """[regions]: the dwellings at the start, or else the last that were counted before it."""
    start = inputs.grid.clock.start
    return _latest(
        np.concatenate([stocks.values[stocks.years < start], dwellings.interpolated(stocks, np.array([start]))])
    )


def _within_stock(inputs: Inputs, rates: Timeline[Floats], residents: Floats, stocks: History) -> Timeline[Floats]:
    """The model rates, lowered where they give more households than there are dwellings at the start."""
    grid, stock = inputs.grid, _last_stock(inputs, stocks)
    expected = grid.by_region(rates[0] * residents)
    factors = np.where((stock > 0) & (stock < expected), ratio(stock, expected), 1.0)
    inputs.log.warn(
        "housing: without `households` or `headship_rates`, the households and the vacancy are only a guess, from "
        "model headship rates and at most one household in a dwelling; add either table"
    )
    return rates.map(lambda own: own * np.repeat(factors, grid.layers)[:, None, None])


def _vacancy(inputs: Inputs, households: Floats, stocks: History, past: History) -> Floats:
    """That of the start, or else a region's last known one, or else that of the other regions together."""
    grid, names = inputs.grid, np.array(inputs.regions)
    at_start, stock = dwellings.interpolated(stocks, np.array([grid.clock.start]))[0], _last_stock(inputs, stocks)
    if (homeless := (stock == 0) & (households > 0)).any():
        cause = f"there are households but no dwellings in {listing(names[homeless])} at the start"
        raise inputs.refuse(dwellings.KEY, cause, "give the whole stock in each year, and not what is built")
    against_last = np.where(households > 0, 1 - ratio(households, stock, np.nan), np.nan)
    earlier = _latest(past.values)
    vacancy = np.where(np.isnan(at_start) & np.isfinite(earlier), earlier, against_last)
    if not (known := np.isfinite(vacancy)).any():
        if len(stocks.years):
            cause = f"no region has both dwellings and households in {grid.clock.start}, so the vacancy is unknown"
            raise inputs.refuse(dwellings.KEY, cause, "add the stock of a region that is lived in")
        return vacancy
    if (odd := np.flatnonzero((vacancy < VACANCIES[0]) | (vacancy > VACANCIES[1]))).size:
        cases = listing(f"{names[at]} has {households[at]:,.6g} households in {stock[at]:,.6g}" for at in odd)
        fix = "give both in the population's unit, and the whole stock in each year instead of what is built"
        raise inputs.refuse(dwellings.KEY, f"the dwellings do not fit the households at the start: {cases}", fix)
    if (dated := known & np.isnan(at_start) & np.isnan(earlier)).any():
        what = (
            f"{dwellings.KEY}: the last stock is older than the households, so the vacancy is too low by what was built"
        )
        inputs.log.warn(finding(what, listing(names[dated]), f"Add the dwellings of {grid.clock.start}"))
    pooled = np.average(vacancy[known], weights=stock[known])
    inputs.log.note("housing", f"{value_range(vacancy[known], '.1%')} of the dwellings have no household at the start")
    if not known.all():
        inputs.log.note("housing", f"{listing(names[~known])}: the others' vacancy of {pooled:.1%} is assumed")
    return np.where(known, vacancy, pooled)


def check_sizes(inputs: Inputs, sizes: Floats) -> None:
    """`sizes` are [years from the start, regions]. A model of women alone has about half of each household."""
    is_odd = (sizes < USUAL_SIZES[0] * len(inputs.grid.sexes) / 2) | (sizes > USUAL_SIZES[1])
    if (odd := np.flatnonzero(is_odd.any(0))).size:
        first, start = is_odd.argmax(0), inputs.grid.clock.start
        what = "housing: households have a size that hardly any place has"
        cases = listing(
            f"{inputs.regions[at]} ({sizes[first[at], at]:.3g} people in {start + first[at]})" for at in odd
        )
        of_tables = "Check that its tables are whole stocks, in the population's unit and for its area"
        of_driver = "Give `household_size` in people per household, or add `relative: true` for a factor"
        inputs.log.warn(finding(what, cases, of_tables if is_odd[0].any() else of_driver))


def _past_size(inputs: Inputs, counted: History, residents: Floats) -> History:
    people = residents_until_start(inputs, residents)
    totals = np.array([inputs.grid.by_region(np.nan_to_num(own)) for own in people.values])
    years: Integers = counted.years
    then = dwellings.interpolated(History(people.years, np.where(totals > 0, totals, np.nan)), years)
    return History(years, ratio(then, counted.values, np.nan))
