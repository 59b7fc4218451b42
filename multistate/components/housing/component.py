"""The households that people form, and those that a region's dwellings hold."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from leslie.arrays import FitError, Floats, Integers, ratio
from multistate.components import age_profiles
from multistate.components.housing.occupancy import VACANCIES, check_sizes, read_occupancy
from multistate.components.migration.component import Migration
from multistate.components.migration.tables import early_share
from multistate.drivers import resolution
from multistate.drivers.driver import Driver
from multistate.drivers.streams import Streams
from multistate.inputs.grid import Grid
from multistate.inputs.history import History
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline
from multistate.problems import listing
from multistate.spec import scenario
from multistate.spec.base import Window

HOUSEHOLDS, NEEDED = "households", "dwellings_needed"
PROFILE = "housing.profile"
SIZES = (0.25, 30.0)


class Homes(NamedTuple):
    """How the people of a batch live at one date."""

    headship: Floats
    """[K, S, A, 1|D]: the households that one resident stands for."""
    occupancy: Floats
    """[regions, 1|D]: households per dwelling."""


@dataclass(frozen=True)
class Housing:
    """households = sum of headship * residents, and dwellings needed = households / (1 - vacancy)."""

    grid: Grid
    headship: Timeline[Floats]
    """[K, S, A] at each date, before `household_size` acts."""
    dwellings: Floats
    """[dates, regions]: those that lead migration; NaN for none."""
    movers: Timeline[Floats]
    """[K, S, A + 1] by period: the cohorts' shares of those who come or stay away, summing to 1 in each region."""
    early: float
    """The share of them who come at the start of a step."""
    start_vacancy: Floats
    """[regions]; NaN if it is unknown."""
    vacancy: Driver | None
    household_size: Driver | None
    """Both drivers are by region and single year, since a stock takes the value of its own year."""

    @property
    def random(self) -> bool:
        return any(driver is not None and driver.random for driver in (self.vacancy, self.household_size))

    @property
    def leads(self) -> bool:
        return bool(np.isfinite(self.dwellings[1:]).any())

    @property
    def indicators(self) -> list[str]:
        return [HOUSEHOLDS, NEEDED] if self.vacancy or np.isfinite(self.start_vacancy).all() else [HOUSEHOLDS]

    def draw(self, streams: Streams) -> Callable[[int], Homes]:
        """By date. The start is as it was observed, whatever the drivers say."""
        step, layers, driver = self.grid.step, self.grid.layers, self.household_size
        vacancies = None if self.vacancy is None else self.vacancy.values(streams)[::step, :, 0]
        sizes = None if driver is None else driver.values(streams)[::step, :, 0]
        by_age = None if driver is None else driver.tables_share[::step]

        def at(date: int) -> Homes:
            headship, vacancy = self.headship[date][..., None], self.start_vacancy[:, None]
            if vacancies is not None and (date or np.isnan(vacancy).any()):
                vacancy = vacancies[date]
            if date and driver is not None and sizes is not None and by_age is not None:
                # A size that is given outright holds for any ages. A relative one scales what the ages give.
                of_rates, outright = by_age[date] * driver.base[0] / sizes[date], (1 - by_age[date]) / sizes[date]
                of_rates, outright = (np.repeat(own, layers, 0)[:, None, None] for own in (of_rates, outright))
                headship = of_rates * headship + outright
            return Homes(headship, 1 - vacancy)

        return at


def residents_at_start(population: Floats, special: Timeline[Floats] | None) -> Floats:
    """A special population lives in no household."""
    return population if special is None else np.maximum(population - special[0], 0)


def build(
    inputs: Inputs, population: Floats, special: Timeline[Floats] | None, migration: Migration | None
) -> Housing | None:
    spec, grid = inputs.scenario.housing, inputs.grid
    if spec is None:
        return None
    found = read_occupancy(inputs, spec, residents_at_start(population, special))
    moving = inputs.scenario.migration
    housing = Housing(
        grid,
        found.headship,
        found.plan,
        _movers(inputs, spec, population, migration),
        early_share(moving),
        found.vacancy,
        _driver(inputs, "vacancy", found.vacancy, VACANCIES, found.past_vacancy),
        _driver(inputs, "household_size", found.size, SIZES, found.past_size),
    )
    sizes = found.size[None]
    if housing.household_size is not None:
        sizes = np.concatenate([sizes, housing.household_size.values(Streams())[1:, :, 0, 0]])
    check_sizes(inputs, sizes)
    if housing.leads:
        _check_movers(inputs, housing)
        if moving and moving.total and moving.total.value == 0 and moving.model_fields_set == {"total"}:
            inputs.log.warn(
                "migration is none, but `housing` brings and takes migrants to fill its dwellings; "
                "remove the one, or the dwellings after the start"
            )
    return housing


def _driver(inputs: Inputs, name: str, level: Floats, limits: tuple[float, float], past: History) -> Driver | None:
    key, keys, grid = f"housing.{name}", getattr(inputs.scenario.housing, name), inputs.grid
    if keys is None:
        return None
    if keys.splits_by("by_group") or keys.splits_by("by_sex"):
        raise inputs.refuse(key, "it has one value for each region", "remove by_group and by_sex")
    yearly = replace(inputs, grid=replace(grid, groups=(), clock=replace(grid.clock, step=1)))

    def history(window: Window) -> tuple[Integers, Floats]:
        first, last = (0, grid.clock.start) if window == "all" else window
        within, skipped = (past.years >= first) & (past.years <= last), np.isin(past.years, inputs.skipped(key))
        if (within & skipped).any():
            inputs.log.note(key, f"left out: {listing(past.years[within & skipped])}", uses="housing.skip_years")
        used = within & ~skipped
        if not np.isfinite(past.values[used]).any():
            raise FitError("the history is too short: it takes `households` of those years", kind="short")
        return past.years[used], past.values[used]

    base = np.tile(level[:, None], (yearly.grid.clock.steps + 1, 1, 1))
    return resolution.resolve(yearly, key, keys, base, limits, history)


def _movers(
    inputs: Inputs, spec: scenario.Housing, population: Floats, migration: Migration | None
) -> Timeline[Floats]:
    """The ages of `profile`, or else of the region's own migrants. Its groups share them as they do its people."""
    grid = inputs.grid
    if spec.profile or migration is None:
        cohorts = age_profiles.shares(inputs, PROFILE, spec.profile).map(
            lambda own: np.add(*age_profiles.by_cohort(own))
        )
    elif migration.model is not None:
        turnover = migration.model.turnover
        cohorts = Timeline.constant((turnover.within or turnover.abroad).ages, grid.clock)
    else:
        cohorts = migration.halves.map(lambda both: np.maximum(np.sum([own.shape for own in both if own], 0), 0))
    people = population.sum(axis=(1, 2))
    weights = ratio(people, np.repeat(grid.by_region(population), grid.layers), 1 / grid.layers)
    return cohorts.map(lambda own: weights[:, None, None] * ratio(own, own.sum(axis=(1, 2), keepdims=True)))


def _check_movers(inputs: Inputs, housing: Housing) -> None:
    for date, plan in enumerate(housing.dwellings[1:], 1):
        movers = housing.movers[date - 1 + housing.grid.clock.lag][..., :-1]
        if (futile := np.isfinite(plan) & (housing.grid.by_region(movers * housing.headship[date]) == 0)).any():
            cause = (
                f"the migrants of {inputs.regions[futile.argmax()]} head no households, so they cannot fill dwellings"
            )
            raise inputs.refuse(PROFILE, cause, "give a profile with adults, such as `family`")
