"""Chance in small populations: Birg and Brock's individual and group models, and Sykes's added vector."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from leslie.arrays import Floats, packed
from leslie.projection import elements
from leslie.rates.ages import midpoints
from multistate.components.fertility.component import Fertility
from multistate.components.mortality.component import Mortality
from multistate.drivers.streams import Streams
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import value_range
from multistate.spec.noise import Spread

KEY = "simulation.noise"
BANDS = ((1, 29), (29, 90))
"""Ages, from and below, for which Birg and Brock estimate the scatter of death rates."""
STEEPEST = 1.0
"""Largest yearly change in log death rates that a Gompertz line may have."""


@dataclass(frozen=True)
class Noise:
    """The default is no noise."""

    individual: bool = False
    fertility: Floats | None = None
    """[K, A] standard deviations of z."""
    mortality: Floats | None = None
    """[K, S, A] standard deviations of z."""
    lasting: bool = True
    """Whether z is kept through a run."""
    additive: Floats | None = None
    """[K, S, A] people per year of age and of time."""
    correlation: float = 0.0

    @property
    def random(self) -> bool:
        return self.individual or any(sd is not None for sd in (self.fertility, self.mortality, self.additive))

    def disturb(self, steps: Callable[[int], elements.Step], streams: Streams) -> Callable[[int], elements.Step]:
        """The steps by period, with each age's rates multiplied by 1 + z."""
        if not streams.random("noise"):
            return steps
        kept: dict[str, Floats] = {}

        def factors(name: str, sd: Floats, period: int) -> Floats:
            if not (self.lasting and name in kept):
                factor = 1 + sd[..., None] * streams.normals(f"noise.{name}.{0 if self.lasting else period}", sd.shape)
                message = f"{KEY}.group.{name}: a factor 1 + z below 0 was held at 0, which raises the mean rate"
                streams.flag(message, factor < 0)
                kept[name] = np.maximum(factor, 0)
            return kept[name]

        def at(period: int) -> elements.Step:
            step = steps(period)
            if self.fertility is not None:
                schedule = step.fertility.schedule * factors("fertility", self.fertility, period)
                step = replace(step, fertility=step.fertility._replace(schedule=packed(schedule)))
            if self.mortality is not None:
                step = replace(step, mortality=_scaled(step.mortality, factors("mortality", self.mortality, period)))
            return step

        return at

    def added(self, streams: Streams, period: int, width: int) -> Floats:
        """Sykes's vector [K, S, A, D] for a step of `width` years: the sum over that many ages and years."""
        assert self.additive is not None
        own = streams.normals(f"noise.additive.{period}", self.additive.shape)
        common = streams.normals(f"noise.common.{period}", (len(self.additive), 1, 1))
        mixed = np.sqrt(1 - self.correlation) * own + np.sqrt(width * self.correlation) * common
        return np.asarray(width * self.additive[..., None] * mixed)


def _scaled(mortality: elements.Mortality, factors: Floats) -> elements.Mortality:
    """Death rates times factors [K, S, A, D]. In the cohort form the open group's factor serves both its cohorts."""
    rows = np.minimum(np.arange(mortality.rates.shape[2]), factors.shape[2] - 1)
    rates = packed(mortality.evaluated() * factors[:, :, rows])
    return mortality._replace(rates=rates, loadings=mortality.loadings[:0], indices=mortality.indices[:0], logit=False)


def scatter(rates: Floats, smooth: Floats) -> float:
    """Birg and Brock's eq. 25: the sd of z is sqrt(sum (f - f0)^2 / sum f0^2), for rates f and smooth rates f0."""
    return float(np.sqrt(((rates - smooth) ** 2).sum() / (smooth**2).sum()))


def gompertz(rates: Floats, people: Floats, ages: Floats) -> Floats:
    """The rates a exp(b x) of the highest Poisson likelihood: they give the same deaths at the same mean age."""
    from scipy.optimize import brentq

    deaths = rates * people
    if len(ages) < 3 or np.count_nonzero(deaths) < 2:
        raise ValueError("it takes three age groups, and deaths in two of them")
    x = ages - np.average(ages, weights=deaths)
    slope = brentq(lambda b: np.average(x, weights=people * np.exp(b * x)), -STEEPEST, STEEPEST)
    shape = np.exp(slope * x)
    return np.asarray(shape * deaths.sum() / (people * shape).sum())


def build(inputs: Inputs, people: Floats, births: Fertility, deaths: Mortality) -> Noise:
    spec = inputs.scenario.simulation.noise
    if spec is None:
        return Noise()
    noise, grid = Noise(spec.individual), inputs.grid
    if spec.individual:
        inputs.log.note(KEY, "individual: counts are taken to be persons, and are rounded at random to whole ones")
    if spec.additive:
        sd = _by_cell(inputs, "additive.sd", spec.additive.sd, grid.sexes)
        noise = replace(noise, additive=sd if sd.any() else None, correlation=spec.additive.correlation)
    if spec.group is None:
        return noise
    spreads, curve = spec.group.spreads, spec.group.curve
    noise = replace(noise, lasting=spec.group.persistence == "run")
    if "fertility" in spreads:
        rates = births.draw(Streams())(grid.clock.lag).schedule[..., 0]
        sd = _by_cell(
            inputs, "group.fertility", spreads["fertility"], ("female",),
            lambda k, _: _fit_births(rates[k], midpoints(grid.edges), curve),
        )[:, 0]  # fmt: skip
        noise = replace(noise, fertility=sd if sd.any() else None)
    if "mortality" in spreads:
        first = deaths.draw(Streams())(grid.clock.lag).evaluated()[..., 0]
        sd = _by_cell(
            inputs, "group.mortality", spreads["mortality"], grid.sexes,
            lambda k, s: _fit_deaths(first[k, s, : len(grid.ages)], people[k, s], np.array(grid.ages, float)),
        )  # fmt: skip
        sd[..., -1] = 0  # with a factor of 0 the open group would live for ever
        noise = replace(noise, mortality=sd if sd.any() else None)
    return noise


def _fit_births(rates: Floats, ages: Floats, curve: str) -> Floats:
    from leslie.rates.curves import fit_curve

    if not rates.any():
        raise ValueError("there are no births")
    fertile = (rates > 0) | ((ages > 15) & (ages < 50))
    rates, own = rates[fertile], ages[fertile]
    return np.where(fertile, scatter(rates, fit_curve(curve, rates, own).rates(own)), 0.0)


def _fit_deaths(rates: Floats, people: Floats, ages: Floats) -> Floats:
    sd = np.zeros(len(ages))
    for low, high in BANDS:
        band = (ages >= low) & (ages < min(high, ages[-1]))
        try:
            sd[band] = scatter(rates[band], gompertz(rates[band], people[band], ages[band]))
        except ValueError as error:
            raise ValueError(f"no Gompertz line fits ages {low} to {high - 1}: {error}") from None
    return sd


def _by_cell(
    inputs: Inputs, key: str, spread: Spread, sexes: tuple[str, ...], fit: Callable[[int, int], Floats] | None = None
) -> Floats:
    """Standard deviations [K, sexes, A]. `fit` estimates them for one state and sex."""
    grid, key = inputs.grid, f"{KEY}.{key}"
    sd = np.zeros((grid.shape[0], len(sexes), grid.shape[2]))
    for s, sex in enumerate(sexes):
        own = spread if spread.by_sex is None else {str(name): part for name, part in spread.by_sex.items()}.get(sex)
        if own is None:
            raise inputs.refuse(key, f"by_sex has nothing for {sex}", "add it; 0 means no noise")
        if own.fit and fit:
            for k in range(len(sd)):
                try:
                    sd[k, s] = fit(k, s)
                except ValueError as error:
                    cause = f"cannot fit the {sex} rates of {grid.state(k)}: {error}"
                    raise inputs.refuse(key, cause, "give the sd as a number, or pool more years") from None
            found = sd[:, s][sd[:, s] > 0] if sd[:, s].any() else np.zeros(1)
            span = value_range(found, ".3f")
            inputs.log.note(key, f"fitted sd of the {sex} rates: {span}")
        else:
            bands = own.by_age or {0: own.value or 0.0}
            starts, values = np.array(sorted(bands.items()), dtype=np.float64).T
            single = values[np.searchsorted(starts, np.arange(grid.open_age + grid.step), side="right") - 1]
            sd[:, s] = np.sqrt((single.reshape(-1, grid.step) ** 2).mean(1))
    return sd
