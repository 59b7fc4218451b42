"""Mortality: from tables and drivers to each period's rates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from leslie import elements, lifetable
from leslie.arrays import Floats, packed
from leslie.survival import E0_TOLERANCE, life_expectancy, meet_life_expectancy, survival_ratios
from multistate.model import drivers
from multistate.model.death_rates import cohort_hazards, mortality_panel, table_of, yearly_rates
from multistate.model.drivers import Driver
from multistate.model.grid import Grid
from multistate.model.population import source_of
from multistate.model.reader import Reader
from multistate.model.streams import Streams
from multistate.model.timeline import Timeline

E0_LIMITS = (5.0, 150.0)
UNREACHED = "mortality.e0 could not be reached by scaling the death rates, and the nearest value was used"


@dataclass(frozen=True)
class Mortality:
    grid: Grid
    base: Timeline[elements.Mortality]
    e0: Driver | None = None
    pattern: Floats | None = None
    """[K, S, A]: how log rates change on the way to a life expectancy."""

    @property
    def random(self) -> bool:
        return self.e0 is not None and self.e0.random

    def draw(self, streams: Streams) -> Callable[[int], elements.Mortality]:
        """The rates of a batch, by period."""
        targets = None if self.e0 is None else self.e0.values(streams)

        def at(period: int) -> elements.Mortality:
            mortality = self.base[period]
            if targets is not None:
                assert self.pattern is not None
                mortality, missed = meet_life_expectancy(mortality, self.pattern, targets[period])
                streams.flag(UNREACHED, ~(missed < 100 * E0_TOLERANCE))
            return mortality

        return at

    def central(self) -> Timeline[elements.Mortality]:
        """The rates on the central path."""
        if self.e0 is None:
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


def build(reader: Reader) -> Mortality:
    spec = reader.scenario.mortality
    base = reader.remember("mortality", spec.model_copy(update={"e0": None}), make=_base)
    mortality = Mortality(reader.grid, base)
    if spec.e0:
        driver = drivers.resolve(reader, "mortality.e0", spec.e0, base.map(expectancies).stacked(), E0_LIMITS)
        mortality = replace(mortality, e0=driver, pattern=np.ones(base[0].separation.shape))
    return mortality


def elements_of(reader: Reader, rates: Floats, separation: Floats) -> elements.Mortality:
    """Rates [K, S, A] in the form that the scheme asks for."""
    step = reader.grid.step
    if reader.scenario.scheme == "standard":
        return elements.Mortality.fixed(rates, separation, step)
    if (step * rates[..., :-1] > 1.98).any():
        reader.log.warn(
            "scheme rogers: the linear life table would give a probability of dying above 1 at the oldest "
            "ages, so it is held just below"
        )
    return elements.Mortality.fixed(rates, np.full(rates.shape, 0.5), step, elements.LINEAR)


def _base(reader: Reader) -> Timeline[elements.Mortality]:
    (key, source), spec, grid = table_of(reader), reader.scenario.mortality, reader.grid
    by_cohort = spec.person_years is not None or spec.age_at == "end"

    def read(part: Reader) -> Timeline[Floats]:
        panel = part.used(key, source, mortality_panel(part))
        if by_cohort:
            return part.timeline(key, source, panel, cohort_hazards(part, panel)).map(part.on_states)
        return part.periods(*yearly_rates(part, panel, pool=bool(part.own(key, source).years))).map(part.on_states)

    population = source_of(reader.scenario) if spec.deaths and spec.exposure is None else None
    rates = reader.gather(source, spec.exposure, population, read=read)
    if by_cohort:
        base = rates.map(
            lambda hazards: elements.Mortality.fixed(hazards, packed(0 * hazards), grid.step, elements.COHORT)
        )
    else:
        base = rates.map(lambda both: elements_of(reader, both[:, :, 0], both[:, :, 1]))
    e0 = expectancies(base[grid.clock.lag])
    for sex, values in zip(grid.sexes, e0.T):
        span = " to ".join(dict.fromkeys(f"{value:.2f}" for value in (values.min(), values.max())))
        reader.log.note(key, f"{sex} life expectancy in the first step: {span}")
    if (odd := np.argwhere((e0 < 15) | (e0 > 105))).size:
        reader.log.warn(
            f"{key}: life expectancy in {grid.state(odd[0, 0])} is {e0[tuple(odd[0])]:.1f} years; "
            "check the table's unit"
        )
    return base
