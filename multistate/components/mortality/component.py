"""Mortality: from tables and drivers to each period's rates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from leslie.arrays import Floats, largest_first, packed
from leslie.forecasting import defaults
from leslie.forecasting.lee_carter import linked
from leslie.projection import elements
from leslie.projection.expectancy_curve import ExpectancyCurve
from leslie.projection.survival import E0_TOLERANCE, meet_life_expectancy, survival_ratios
from leslie.rates import lifetable
from leslie.rates.ages import midpoints
from multistate.components.mortality.history import crises, expectancy_history, interpolated, screen
from multistate.components.mortality.models import Trend, fit_model
from multistate.components.mortality.rates import period_rates
from multistate.components.mortality.schemes import elements_of, expectancies
from multistate.drivers import resolution
from multistate.drivers.convergence import followers
from multistate.drivers.driver import Driver
from multistate.drivers.streams import Streams
from multistate.inputs.grid import Grid
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline
from multistate.problems import listing

E0_LIMITS = (5.0, 150.0)
UNREACHED = "mortality.e0 could not be reached by scaling the death rates, and the nearest value was used"


@dataclass(frozen=True)
class Mortality:
    grid: Grid
    base: Timeline[elements.Mortality]
    e0: Driver | None = None
    pattern: Floats | None = None
    """[K, S, A]: how log rates change on the way to a life expectancy."""
    trends: tuple[Trend, ...] = ()
    rotation: tuple[Floats, Floats] | None = None
    """The pattern [K, S, A] that takes the other's place, and its weight [periods, K, S]."""

    @property
    def random(self) -> bool:
        return (self.e0 is not None and self.e0.random) or any(trend.index.random for trend in self.trends)

    def draw(self, streams: Streams) -> Callable[[int], elements.Mortality]:
        """The rates of a batch, by period."""
        targets = None if self.e0 is None else self.e0.values(streams)
        indices = [trend.index.values(streams) for trend in self.trends]
        loadings = packed([trend.loadings for trend in self.trends])

        def at(period: int) -> elements.Mortality:
            mortality = self.base[period]
            if self.trends:
                changes = (index[period] - trend.origin[..., None] for index, trend in zip(indices, self.trends))
                mortality = mortality._replace(loadings=loadings, indices=packed(np.broadcast_arrays(*changes)))
            if targets is not None:
                mortality, missed = self._met(period, mortality, targets[period])
                streams.flag(UNREACHED, ~(missed < 100 * E0_TOLERANCE))
            return mortality

        return at

    def _met(self, period: int, mortality: elements.Mortality, targets: Floats) -> tuple[elements.Mortality, Floats]:
        """The rates with the life expectancies [K, S, 1|D], and the years by which these are missed."""
        if targets.shape[-1] == 1 or mortality.indices.shape[-1] > 1:
            return meet_life_expectancy(mortality, self._pattern_of(period), targets)
        if period not in self._curves:
            assert self.e0 is not None
            usual = self.e0.values(Streams())[period]
            self._curves[period] = ExpectancyCurve.around(mortality, self._pattern_of(period), usual)
        return self._curves[period].meet(targets)

    @cached_property
    def _curves(self) -> dict[int, ExpectancyCurve]:
        """By period, for all batches."""
        return {}

    def _pattern_of(self, period: int) -> Floats:
        assert self.pattern is not None
        if self.rotation is None:
            return self.pattern
        late, weights = self.rotation
        return self.pattern + weights[period][..., None] * (late - self.pattern)

    def central(self) -> Timeline[elements.Mortality]:
        """The rates on the central path."""
        if self.e0 is None and not self.trends:
            return self.base
        periods = np.arange(self.grid.clock.steps + 1)
        return Timeline(tuple(map(self.draw(Streams()), periods.tolist())), periods)

    def survivors(self) -> Floats | None:
        """Person-years [K, S, single ages] of the first life table, to spread an open age group by."""
        first = self.base[0]
        if first.form == elements.COHORT:
            return None
        rates, _ = lifetable.regroup_mortality(
            first.evaluated()[..., 0], self.grid.edges, lifetable.SINGLE, self.grid.male
        )
        return lifetable.life_table(rates, lifetable.SINGLE, self.grid.male).person_years


def _pattern(inputs: Inputs, points: dict[int, float], shape: tuple[int, ...]) -> Floats:
    ages = midpoints(inputs.grid.edges)
    ages = ages if shape[-1] == len(ages) else np.append(0, ages + inputs.grid.step / 2)  # cohorts
    return np.ones(shape) * np.interp(ages, sorted(points), [points[age] for age in sorted(points)])


def _rotation(inputs: Inputs, pattern: Floats, e0: Driver) -> tuple[Floats, Floats] | None:
    """All draws turn as the central path does, from the tables' life expectancy to its own."""
    if (between := inputs.scenario.mortality.rotation) is None:
        return None
    late = _pattern(inputs, dict(zip(defaults.PATTERN_AGES, defaults.LATE_PATTERN)), pattern.shape)
    return late * pattern.mean() / late.mean(), defaults.lateness(e0.base, e0.values(Streams())[..., 0], between)


def states_in_crisis(grid: Grid, falls: Floats, whole: str) -> list[tuple[str, int]]:
    """The names and positions of the states with `falls` [Y, K] of life expectancy, the deepest first.

    Where all fall alike, the first stands for them under the name of the `whole`.
    """
    states = largest_first(falls.max(0, initial=0)).tolist()
    if len(states) > 1 and (falls == falls[:, :1]).all():
        return [(whole, 0)]
    return [(grid.state(state), state) for state in states]


def _note_crises(inputs: Inputs) -> None:
    found = crises(inputs)
    struck = states_in_crisis(inputs.grid, found.values, "all regions")
    cases = [f"{name} in {listing(found.years[found.values[:, state] > 0])}" for name, state in struck]
    inputs.log.note("mortality.skip_crises", f"left out as passing crises: {listing(cases, 5) or 'no year'}")


def _warn_of_smooth_fits(inputs: Inputs, driver: Driver) -> None:
    sexes, bundled = len(inputs.grid.sexes), interpolated(inputs)
    states = {
        int(driver.leaders[unit]) // sexes
        for batch in driver.batches
        for unit, setting in zip(batch.units, batch.settings)
        if setting.fitted_spread
    }
    if smooth := [inputs.grid.state(state) for state in sorted(states) if bundled[state]]:
        inputs.log.warn(
            f"mortality.e0: the bundled death rates of {listing(smooth)} are interpolated between tenth years, so a "
            "spread that is fitted to them is several times too small; give `sd`, fit to observed yearly rates, or use "
            "`forecast: auto`"
        )


def build(inputs: Inputs) -> Mortality:
    spec, grid = inputs.scenario.mortality, inputs.grid
    following = followers(inputs, "mortality", spec.converge, len(grid.sexes))
    rates, model, fitted = period_rates(inputs), spec.model, None
    held = [] if spec.borrow_strength else [spec.e0_table or spec.rates or spec.probabilities or spec.deaths]
    if spec.skip_crises:
        _note_crises(inputs)
    if model and not model.power:
        fitted = inputs.remember(
            "mortality model",
            spec.model_copy(update={"e0": None}),
            bool(spec.e0),
            make=lambda r: fit_model(r, model, following, rates[grid.clock.lag]),
        )
    if fitted and not spec.e0:
        base = following.blended(Timeline.constant(fitted.jump_off, grid.clock)).map(partial(elements_of, inputs))
        if model and getattr(model, model.kind).link == "logit":
            base = base.map(lambda own: own._replace(rates=linked(own.rates, "logit"), logit=True))
        return Mortality(grid, base, trends=fitted.trends)
    base = following.blended(rates).map(partial(elements_of, inputs))
    if not spec.e0:
        if spec.pattern:
            raise inputs.refuse("mortality.pattern", "it has no effect without e0", "add e0, or remove it")
        screen(inputs).held(held)
        return Mortality(grid, base)
    if model and model.power:
        base = base.map(lambda own: elements_of(inputs, -np.log(survival_ratios(own)[..., 0])))
    past = partial(expectancy_history, inputs)
    driver = resolution.resolve(
        inputs, "mortality.e0", spec.e0, base.map(expectancies).stacked(), E0_LIMITS, past, following
    )
    screen(inputs).held(held, driver)
    _warn_of_smooth_fits(inputs, driver)
    if fitted:
        return Mortality(grid, base, driver, fitted.trends[0].loadings)
    pattern = _pattern(inputs, spec.pattern or {0: 1.0}, base[0].separation.shape)
    return Mortality(grid, base, driver, pattern, rotation=_rotation(inputs, pattern, driver))
