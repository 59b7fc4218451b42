"""Fertility: from tables, drivers and models to each period's rates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from leslie.arrays import Floats, Integers, packed, ratio
from leslie.projection import elements
from leslie.rates.ages import SINGLE, midpoints, regroup_rates
from leslie.rates.schedules import common_span, mean_age, tilt
from leslie.rates.splitting import standard_fertility
from multistate.components.fertility.history import rate_history, screen
from multistate.components.fertility.models import Curves, fit_model
from multistate.components.fertility.rates import period_rates
from multistate.components.fertility.tables import MAX_TFR, sex_shares
from multistate.drivers import resolution
from multistate.drivers.convergence import followers
from multistate.drivers.driver import Driver
from multistate.drivers.fitting import fitting
from multistate.drivers.streams import Streams
from multistate.inputs.grid import Grid
from multistate.inputs.population import base_population
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline
from multistate.problems import listing
from multistate.spec import drivers as spec_drivers


@dataclass(frozen=True)
class Fertility:
    grid: Grid
    rates: Timeline[Floats]
    """[K, A] births per woman-year."""
    sex_shares: Timeline[Floats]
    """[K, S]."""
    tfr: Driver | None = None
    mean_age: Driver | None = None
    curves: Curves | None = None
    ages: Floats = field(default_factory=lambda: np.zeros(0))
    """[A]: the mothers' mean exact age in each group."""
    patterns: Timeline[Floats] | None = None
    """[K, A]: the rates that drivers scale and tilt. They have an age pattern also where the tables have no births."""
    motherless: Integers = field(default_factory=lambda: np.zeros(0, int))
    """The states that never have a woman who could give birth. Their rates are 0."""

    @property
    def random(self) -> bool:
        return bool(self.curves) or any(driver is not None and driver.random for driver in (self.tfr, self.mean_age))

    def draw(self, streams: Streams) -> Callable[[int], elements.Fertility]:
        """The rates of a batch, by period."""
        tfr, age = (None if driver is None else driver.values(streams)[:, :, 0] for driver in (self.tfr, self.mean_age))
        curves = None if self.curves is None or tfr is None else self.curves.draw(streams, tfr)

        def at(period: int) -> elements.Fertility:
            rates = self.rates[period][..., None]
            if curves is None and (age is None or age.shape[-1] == 1):
                schedule = self._shared_schedules[period]
            else:
                schedule = self._schedule(period, age, curves)
            if tfr is None:
                level = rates.any(1).astype(float) if self.patterns else np.ones((len(schedule), 1))
            else:
                level = ratio(tfr[period], self.grid.step * schedule.sum(1))
            level[self.motherless] = 0
            return elements.Fertility(packed(schedule), packed(level), self.sex_shares[period])

        return at

    def _schedule(self, period: int, age: Floats | None, curves: Callable[[int], Floats] | None = None) -> Floats:
        """[K, A, 1|D], with the mean `age` [periods, K, 1|D] if there is one."""
        schedule = curves(period) if curves else (self.patterns or self.rates)[period][..., None]
        return schedule if age is None else tilt(schedule, self.ages, age[period])

    @cached_property
    def _shared_schedules(self) -> list[Floats]:
        """By period, for the batches whose draws do not differ in them."""
        age = None if self.mean_age is None else self.mean_age.values(Streams())[:, :, 0]
        return [self._schedule(period, age) for period in range(self.grid.clock.steps + 1)]


def _age_patterns(grid: Grid, rates: Floats) -> Floats:
    """Rates [K, A], where a state without any has the mean of the others, or else a standard schedule."""
    given, lacking = rates.sum(1) > 0, rates.sum(1) == 0
    usual = rates[given].mean(0) if given.any() else regroup_rates(standard_fertility(), SINGLE, grid.edges)
    return np.where(lacking[:, None], usual, rates)


def _motherless(inputs: Inputs, rates: Timeline[Floats]) -> Integers:
    """The states whose women are all past childbearing and whom nobody can join, if rates come from births.

    What they have borrowed would never act, and so is not reported as their fertility.
    """
    scenario, found = inputs.scenario, np.zeros(0, int)
    has_dwellings = scenario.housing is not None and scenario.housing.dwellings is not None
    can_join = has_dwellings or scenario.given("migration", "flows", "groups", "data", "country")
    if scenario.fertility.births is None or can_join:
        return found
    women = base_population(inputs.quiet())[:, 0]
    last = np.flatnonzero(np.any(rates.values, axis=(0, 1))).max(initial=0)
    found = np.flatnonzero(women.any(1) & ~women[:, : last + 1].any(1))
    if found.size:
        names = listing(map(inputs.grid.state, found))
        inputs.log.note(
            "fertility", f"no woman in {names} is young enough to give birth, and none arrives: its TFR is 0"
        )
    return found


def build(inputs: Inputs) -> Fertility:
    spec, grid = inputs.scenario.fertility, inputs.grid
    with inputs.log.gathering():
        shares = inputs.remember("sex_ratio", spec.sex_ratio, spec.rates, spec.births, make=sex_shares)
    rates = period_rates(inputs)
    inputs.log.stop_at_problems()
    following, present = followers(inputs, "fertility", spec.converge, 1), rates[grid.clock.lag]
    rates = following.blended(rates.map(lambda values: values[:, None])).map(lambda values: values[:, 0])
    # In the destatis scheme a woman who is x on 31 December was exactly x, on average, in the middle of the year.
    centres = midpoints(grid.edges) - (0.5 if inputs.scenario.scheme == "destatis" else 0)
    fertility, tfr = Fertility(grid, rates, shares, ages=centres, motherless=_motherless(inputs, rates)), spec.tfr

    def driven(
        name: str,
        driver: spec_drivers.Driver,
        measure: Callable[[Floats], Floats],
        limits: tuple[float, float],
    ) -> Driver:
        base = rates.map(measure).stacked()[..., None]
        return resolution.resolve(
            inputs,
            f"fertility.{name}",
            driver,
            base,
            limits,
            lambda window: rate_history(inputs, window).table(measure),
            following,
        )

    patterns = rates
    if (tfr or spec.mean_age) and (childless := np.flatnonzero(~np.all([own.any(1) for own in rates.values], 0))).size:
        patterns = rates.map(lambda values: _age_patterns(grid, values))
        fertility = replace(fertility, patterns=patterns)
        names = listing(map(grid.state, childless))
        inputs.log.note("fertility", f"all rates of {names} are 0, so a driver there takes the others' age pattern")
    if model := spec.model:
        window = getattr(model, model.kind).fit
        with fitting(inputs, "fertility.model", "all regions"):
            past = rate_history(inputs, window)
        past = replace(past, values=np.array([_age_patterns(grid, year) for year in past.values]))
        curves = inputs.remember(
            "curves",
            spec.model_copy(update={"tfr": None}),
            make=lambda r: fit_model(r, model, past, following, _age_patterns(grid, present)),
        )
        fertility = replace(fertility, curves=curves)
        walk = {"random_walk": {"fit": window, "drift": 0}, "correlation": model.correlation}
        tfr = tfr or spec_drivers.Driver.model_validate({key: value for key, value in walk.items() if value})
    if tfr:
        fertility = replace(fertility, tfr=driven("tfr", tfr, lambda values: grid.step * values.sum(1), (0, MAX_TFR)))
    if spec.mean_age:
        youngest, oldest = common_span(np.array(patterns.values), centres)
        driver = driven(
            "mean_age",
            spec.mean_age,
            lambda values: mean_age(_age_patterns(grid, values), centres),
            (youngest + 0.5, oldest - 0.5),
        )
        fertility = replace(fertility, mean_age=driver)
    screen(inputs).held([] if spec.borrow_strength else [spec.tfr_table or spec.births or spec.rates], fertility.tfr)
    return fertility
