"""The synthetic model: each draw's people leave as rates, and arrivals make up the net migration that is wanted."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from leslie.arrays import FitError, Flags, Floats, Integers, aligned, packed, ratio
from leslie.forecasting import defaults, districts, synthetic
from leslie.projection.elements import bands_of
from leslie.projection.survival import survival_ratios
from leslie.projection.turnover import Tilt, Turnover
from leslie.projection.turnover_stages import add_chance, normal_scores
from multistate.components.migration.history import rate_history
from multistate.components.migration.linkage import Linkage
from multistate.components.migration.residuals import read_residuals
from multistate.components.migration.schedules import usual_turnover
from multistate.components.migration.tables import Tables
from multistate.components.mortality import rates as death_rates
from multistate.components.mortality.schemes import elements_of
from multistate.drivers import resolution
from multistate.drivers.driver import Driver
from multistate.drivers.streams import Streams
from multistate.inputs.districts.past_people import past_residents
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import in_force
from multistate.problems import value_range
from multistate.spec import models, scenario
from multistate.spec.base import Window
from multistate.spec.scenario import MIGRANT_TABLES

KEY = "migration.model"
NET_RATE_LIMITS = (-0.5, 0.5)
"""Net migrants per person and year."""
BAND = 5
"""Years of age that share their random deviations."""
MIDDLE_AGE = (35, 55)
LEAST_MOBILE = 0.35
"""For `drift`, every age counts as at least this mobile, beside all ages together: retirees can begin to come."""
MOST_CHANCE = 3.0
"""The largest standard deviation of a band's net migration, as a multiple of its arrivals and departures."""


@dataclass(frozen=True)
class SyntheticModel:
    turnover: Turnover
    moves: Floats
    """[K, S, B]: the usual arrivals and departures together in each band of ages, per step."""
    drift: Floats | None
    """[K, S, B]: the standard deviation of a lasting error in net migration, as a share of `moves`."""
    chance: Floats | None
    """[K, S, B]: the standard deviation of a step's net migration, as a share of `moves`."""
    straddling: float
    """The factor on chance between ages that gives a cohort its full variance, though it lies across two bands."""
    people: Floats | None
    """[K] at the start, if the level is inferred as a rate and so grows with them."""
    national: Driver | None
    takers: Flags
    """[K]: the states that share in the difference between the `national` net and the sum of their own."""
    later: tuple[Turnover, ...] = ()
    """By period, where the turnover fades."""

    def turnover_in(self, period: int) -> Turnover:
        return self.later[period] if self.later else self.turnover

    @property
    def random(self) -> bool:
        return self._tilted or (self.national is not None and self.national.random)

    @property
    def _tilted(self) -> bool:
        return self.drift is not None or self.chance is not None

    def tilts(self, streams: Streams) -> Callable[[int], Tilt | None]:
        """Those of a batch, by period. Each takes the place of the one before, since new memory is slow to get."""
        if not (streams.random(KEY) and self._tilted):
            return lambda _: None
        lasting = self._lasting(streams)
        space = aligned((3, *lasting.shape), zeros=False)

        def at(period: int) -> Tilt:
            if self.chance is None:
                return Tilt(lasting, space[1:])
            ranks = streams.ranks(f"{KEY}.chance.{period}", self.chance.shape)
            add_chance(lasting, packed(self.chance), ranks, normal_scores(), self._weights, self.straddling, space[0])
            return Tilt(space[0], space[1:])

        return at

    def _lasting(self, streams: Streams) -> Floats:
        """Errors [K, S, B, D] that move migrants between ages, and leave their sum alone.

        Half of their variance sets the young against the old, and in the other half neighbouring ages err alike.
        """
        states, _, bands = self.moves.shape
        normals = streams.normals(f"{KEY}.drift", (states, 1, bands + 2))
        local = (normals[:, :, 1:-1] + normals[:, :, 2:]) / np.sqrt(2)
        broad = normals[:, :, :1] * np.interp(BAND * np.arange(bands), MIDDLE_AGE, [-1, 1])[:, None]
        sd = np.zeros(self.moves.shape) if self.drift is None else self.drift
        errors = sd[..., None] * (local + broad) / np.sqrt(2)
        return packed(errors - (self._weights[..., None] * errors).sum(axis=(1, 2), keepdims=True))

    @cached_property
    def _weights(self) -> Floats:
        """[K, S, B]: each band's share of its state's moves."""
        return packed(ratio(self.moves, self.moves.sum(axis=(1, 2), keepdims=True)))

    def shifted(self, net: Floats, people: Floats, rate: Floats) -> Floats:
        """Net migrants [K, D] that sum to the national `rate` [1|D] of the people."""
        taking = people * self.takers[:, None]
        return net + (rate * people.sum(0) - net.sum(0)) * ratio(taking, taking.sum(0))


def with_model(inputs: Inputs, spec: scenario.Migration, tables: Tables) -> scenario.Migration:
    """The keys with the synthetic model where it is the default."""
    modelled = spec.model_copy(update={"model": spec.model or models.MigrationModel(synthetic=models.Synthetic())})
    if spec.national:
        return modelled
    if (
        spec.model
        or spec.emigration_rates
        or not spec.given(*MIGRANT_TABLES)
        or (spec.total and spec.total.splits_by("by_sex"))
    ):
        return spec
    ageless = not tables.by_age and spec.profile is None and bool(read_residuals(inputs.quiet()).intervals)
    if ageless or Linkage.of(inputs, spec).pooled:
        return modelled
    return spec


def inferred_levels(inputs: Inputs, spec: scenario.Migration, population: Floats) -> Floats:
    """Net migrants per year [K] where no table has them: the start's people at the weighted mean of past rates."""
    assert spec.model is not None
    try:
        years, rates = rate_history(inputs, population, spec.model.synthetic.fit)
    except FitError:
        if spec.given("total", "rate"):
            return np.zeros(len(population))
        fix = "add the population of an earlier year, or a table under `net`"
        raise inputs.refuse(KEY, "there are no two populations to infer migration from", fix) from None
    recent = years > years[-1] - districts.YEARS
    mean = districts.recent_mean(rates[recent], years[-1] - years[recent], districts.HALF_LIFE)
    inputs.log.note("migration", f"the same populations show a net of {value_range(mean, '+.2%')} a year")
    return mean * population.sum(axis=(1, 2))


def fit_model(
    inputs: Inputs, spec: scenario.Migration, tables: Tables, population: Floats, levels: Floats, driver: Driver | None
) -> SyntheticModel:
    """`levels` [periods, K, 1|S] are the net migrants per year before the `driver` acts."""
    assert spec.model is not None
    grid, keys, quiet = inputs.grid, spec.model.synthetic, inputs.quiet()
    if spec.total and spec.total.splits_by("by_sex"):
        raise inputs.refuse(KEY, "it sets the sexes of migrants itself", "remove it, or by_sex under `total`")
    survival = packed(survival_ratios(elements_of(quiet, death_rates.period_rates(quiet)[grid.clock.lag]))[..., 0])
    turnover, survivors = usual_turnover(inputs, spec, tables, population, survival, Linkage.of(inputs, spec))
    gross, cohorts = turnover.within or turnover.abroad, survivors.shape[2]
    bands = math.ceil(cohorts * grid.step / BAND)
    in_band = np.eye(bands)[bands_of(cohorts, bands)]
    arriving = gross.ages * (gross.arriving * survivors.sum(axis=(1, 2)))[:, None, None]
    moves = (gross.leaving * survivors + arriving) @ in_band
    chance, drift = None, None
    if keys.drift:
        per_person = ratio(moves.sum(axis=(1, 2)), survivors.sum(axis=(1, 2)))
        least = LEAST_MOBILE * per_person[:, None, None] * (survivors @ in_band)
        drift = np.minimum(keys.drift * ratio(np.hypot(moves, least), moves), MOST_CHANCE)
    if keys.chance:
        vital = survivors * (1 - survival)
        vital[..., 0] = survivors[..., 0]
        chance = np.minimum(ratio(np.sqrt(synthetic.TOGETHER * moves + vital @ in_band), moves), MOST_CHANCE)
    people = population.sum(axis=(1, 2))
    takers = _random_states(driver, len(people))
    national = _national(inputs, spec, population, levels)
    growing = None if spec.given(*MIGRANT_TABLES) else people
    later = _fading(inputs, turnover, keys.fade) if keys.fade else ()
    return SyntheticModel(turnover, moves, drift, chance, _straddling(grid.step), growing, national, takers, later)


def _fading(inputs: Inputs, turnover: Turnover, half_life: float) -> tuple[Turnover, ...]:
    clock = inputs.grid.clock
    left = clock.by_period(defaults.fading(np.maximum(clock.years - clock.first_year, 0), half_life))
    usual = synthetic.usual_gross(turnover.survival.shape, clock.step)
    shares = (1 - synthetic.OWN_FOR_GOOD) * (1 - left)
    return tuple(replace(turnover, abroad=turnover.abroad.towards(usual, share)) for share in shares.tolist())


def _straddling(step: int) -> float:
    """A cohort with the shares p and 1 - p in two bands gets p² + (1 - p)² of their variance."""
    shares = np.arange(0, BAND, step) / BAND
    return float(np.mean(shares**2 + (1 - shares) ** 2) ** -0.5)


def _random_states(driver: Driver | None, states: int) -> Flags:
    """Those whose net migration is left open, so that a given figure stays as it is; all if there are none."""
    random = np.zeros(states, bool)
    if driver is not None and driver.base[0].size == states:
        random = driver.random_units.ravel()
    return random if random.any() else ~random


def national_history(inputs: Inputs, population: Floats, window: Window) -> tuple[Integers, Floats]:
    """Years, and the net migration rate [Y, 1] of the states that are known in each, weighted by their people."""
    years, rates = rate_history(inputs, population, window)
    people = past_residents(inputs)
    sizes = people.values.sum(axis=(2, 3))[in_force(people.years, years - inputs.grid.clock.lag)]
    weights = np.where(np.isnan(sizes), population.sum(axis=(1, 2)), sizes) * np.isfinite(rates)
    return years, ratio((weights * np.nan_to_num(rates)).sum(1), weights.sum(1), np.nan)[:, None]


def _national(inputs: Inputs, spec: scenario.Migration, population: Floats, levels: Floats) -> Driver | None:
    if spec.national is None:
        return None
    base = levels.sum(axis=(1, 2), keepdims=True) / population.sum()
    past = partial(national_history, inputs, population)
    return resolution.resolve(inputs, "migration.national", spec.national, base, NET_RATE_LIMITS, past)
