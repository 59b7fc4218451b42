"""Mortality: from tables and drivers to each period's rates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from leslie import destatis, elements, lifetable
from leslie.ages import midpoints
from leslie.arrays import Floats, Integers, packed
from leslie.lee_carter import linked
from leslie.survival import E0_TOLERANCE, life_expectancy, meet_life_expectancy, survival_ratios
from multistate.model import drivers
from multistate.model.convergence import followers
from multistate.model.death_rates import cohort_hazards, mortality_panel, table_of, yearly_rates
from multistate.model.drivers import Driver
from multistate.model.grid import Grid
from multistate.model.mortality_models import Trend, fit_model, rate_history
from multistate.model.population import source_of
from multistate.model.reader import Reader
from multistate.model.streams import Streams
from multistate.model.timeline import Timeline
from multistate.problems import Log
from multistate.spec.base import Window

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
                assert self.pattern is not None
                mortality, missed = meet_life_expectancy(mortality, self.pattern, targets[period])
                streams.flag(UNREACHED, ~(missed < 100 * E0_TOLERANCE))
            return mortality

        return at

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


def expectancies(mortality: elements.Mortality) -> Floats:
    """Life expectancy at birth [K, S] of the first draw."""
    return life_expectancy(survival_ratios(mortality), mortality.width)[..., 0]


def known_expectancies(reader: Reader, both: Floats) -> Floats:
    """Life expectancy [K, S] of one year of a history [K, S, 2, A]; NaN where it has no rates."""
    filled = elements_of(replace(reader, log=Log()), np.nan_to_num(both, nan=0.1))
    return np.where(np.isfinite(both).all(axis=(2, 3)), expectancies(filled), np.nan)


def _pattern(reader: Reader, shape: tuple[int, ...]) -> Floats:
    points = reader.scenario.mortality.pattern or {0: 1.0}
    ages = midpoints(reader.grid.edges)
    ages = ages if shape[-1] == len(ages) else np.append(0, ages + reader.grid.step / 2)  # cohorts
    return np.ones(shape) * np.interp(ages, sorted(points), [points[age] for age in sorted(points)])


def build(reader: Reader) -> Mortality:
    spec, grid = reader.scenario.mortality, reader.grid
    following = followers(reader, "mortality", spec.converge, len(grid.sexes))
    tables = spec.model_copy(update={"e0": None, "model": None, "pattern": None, "converge": ()})
    rates, model, fitted = reader.remember("mortality", tables, make=_rates), spec.model, None
    if model and not model.power:
        fitted = reader.remember(
            "mortality model",
            spec.model_copy(update={"e0": None}),
            bool(spec.e0),
            make=lambda r: fit_model(r, model, following, rates[grid.clock.lag]),
        )
    if fitted and not spec.e0:
        base = following.blended(Timeline.constant(fitted.jump_off, grid.clock)).map(partial(elements_of, reader))
        if model and getattr(model, model.kind).link == "logit":
            base = base.map(lambda own: own._replace(rates=linked(own.rates, "logit"), logit=True))
        return Mortality(grid, base, trends=fitted.trends)
    base = following.blended(rates).map(partial(elements_of, reader))
    if not spec.e0:
        if spec.pattern:
            raise reader.refuse("mortality.pattern", "it has no effect without e0", "add e0, or remove it")
        return Mortality(grid, base)
    if model and model.power:
        base = base.map(lambda own: elements_of(reader, -np.log(survival_ratios(own)[..., 0])))

    def past(window: Window) -> tuple[Integers, Floats]:
        return rate_history(reader, window).table(partial(known_expectancies, reader))

    driver = drivers.resolve(
        reader, "mortality.e0", spec.e0, base.map(expectancies).stacked(), E0_LIMITS, past, following
    )
    return Mortality(
        grid, base, driver, fitted.trends[0].loadings if fitted else _pattern(reader, base[0].separation.shape)
    )


def elements_of(reader: Reader, values: Floats) -> elements.Mortality:
    """Rates and separation [K, S, 2, A] in the form that the scheme asks for; or cohorts' hazards [K, S, A + 1]."""
    step = reader.grid.step
    if values.ndim == 3:
        return elements.Mortality.fixed(values, packed(0 * values), step, elements.COHORT)
    rates, separation = values[:, :, 0], values[:, :, 1]
    if reader.scenario.scheme == "destatis":
        return elements.Mortality.fixed(
            *destatis.linear_rates(rates, separation, reader.grid.male), step, elements.LINEAR
        )
    if reader.scenario.scheme == "standard":
        return elements.Mortality.fixed(rates, separation, step)
    if (step * rates[..., :-1] > 1.98).any():
        reader.log.warn(
            "scheme rogers: the linear life table would give a probability of dying above 1 at the oldest "
            "ages, so it is held just below"
        )
    return elements.Mortality.fixed(rates, np.full(rates.shape, 0.5), step, elements.LINEAR)


def _rates(reader: Reader) -> Timeline[Floats]:
    """The tables by period, in one of the forms that `elements_of` takes."""
    (key, source), spec, grid = table_of(reader), reader.scenario.mortality, reader.grid
    by_cohort = spec.person_years is not None or spec.age_at == "end"

    def read(part: Reader) -> Timeline[Floats]:
        panel = part.used(key, source, mortality_panel(part))
        if by_cohort:
            return part.timeline(key, source, panel, cohort_hazards(part, panel)).map(part.on_states)
        return part.periods(*yearly_rates(part, panel, pool=bool(part.own(key, source).years))).map(part.on_states)

    population = source_of(reader.scenario) if spec.deaths and spec.exposure is None else None
    rates = reader.gather(source, spec.exposure, population, read=read)
    e0 = expectancies(elements_of(reader, rates[grid.clock.lag]))
    for sex, values in zip(grid.sexes, e0.T):
        span = " to ".join(dict.fromkeys(f"{value:.2f}" for value in (values.min(), values.max())))
        reader.log.note(key, f"{sex} life expectancy in the first step: {span}")
    if (odd := np.argwhere((e0 < 15) | (e0 > 105))).size:
        reader.log.warn(
            f"{key}: life expectancy in {grid.state(odd[0, 0])} is {e0[tuple(odd[0])]:.1f} years; "
            "check the table's unit"
        )
    return rates
