"""Lee-Carter and Li-Lee, fitted to a scenario's history."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from leslie.arrays import Flags, Floats, Integers, ratio
from leslie.forecasting.gaps import evenly_spaced
from leslie.forecasting.lee_carter import LeeCarter, LiLee, fit_lee_carters, fit_li_lee, linked, unlinked
from leslie.forecasting.timeseries import fit_random_walk
from multistate.components.mortality.history import crises, interpolated, rate_history, screen
from multistate.components.mortality.inference import is_inferred
from multistate.drivers import resolution
from multistate.drivers.convergence import Followers
from multistate.drivers.driver import Driver, Setting
from multistate.drivers.fitting import fitting, warn_of_unshared_years
from multistate.drivers.shocks import coupling
from multistate.inputs.history import History
from multistate.inputs.population import base_population
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import listing
from multistate.spec import models
from multistate.spec.drivers import Correlation
from multistate.spec.law import Series
from multistate.spec.laws import Ar1, RandomWalk

KEY = "mortality.model"
ERRATIC = 10
"""The factor on a death rate from which a region's own index in Li-Lee is warned of."""
PUBLISHED_EVERY = 10
"""The bundled death rates of the years between are interpolated."""
FEWEST_PUBLISHED = 4
"""Such years that give a spread."""


@dataclass(frozen=True)
class Trend:
    """The change of log rates (or log odds) is loadings [K, S, A] times an index that starts at `origin` [K, S]."""

    loadings: Floats
    index: Driver
    origin: Floats


@dataclass(frozen=True)
class Fitted:
    jump_off: Floats
    """Rates and their separation, [K, S, 2, A]."""
    trends: tuple[Trend, ...]


@dataclass(frozen=True)
class _Fitter:
    inputs: Inputs
    spec: models.LeeCarter
    correlation: Correlation | None
    followers: Followers
    years: Any
    rates: Floats
    """[Y, K, S, A]."""
    exposure: Floats | None
    latest: History
    present: Floats
    """[K, S, 2, A]: the tables' values in the first step, for followers without a history."""
    smooth: Flags
    """[K]: whether the rates are interpolated."""

    def name(self, state: int, sex: int) -> str:
        return f"{self.inputs.grid.state(state)} ({self.inputs.grid.sexes[sex]})"

    def series(self, states: Any, sex: Any) -> tuple[Series, Floats | None]:
        rates = Series.of(self.years, self.rates[:, states, sex])
        return rates, None if self.exposure is None else self.exposure[:, states, sex][np.isin(self.years, rates.years)]

    @cached_property
    def last_rows(self) -> Integers:
        return _last_rows(self.latest)

    def last(self, state: int, sex: int, span: int) -> tuple[Floats, int]:
        """The last rates and separation [2, A] before the start, and their middle year."""
        if (row := self.last_rows[state, sex]) < 0:
            clock = self.inputs.grid.clock
            return self.present[state, sex].copy(), clock.first_year + (clock.step - 1) // 2
        return self.latest.values[row, state, sex].copy(), int(self.latest.years[row]) + (span - 1) // 2

    def start(
        self, state: int, sex: int, fitted: Series, trend: LeeCarter, choose: Callable[[Any, Floats], Floats]
    ) -> tuple[Floats, int]:
        """The jump-off [2, A] and its year. `choose` takes observed or fitted rates.

        A follower's own rates are carried along the trend to its leader's year, so that the two can meet.
        """
        leader, link = self.followers.leaders[state, sex], self.spec.link
        since = fitted.since if self.spec.jump_off == "fitted" else self.last(leader, sex, fitted.span)[1]
        values, year = self.last(state, sex, fitted.span)
        values[0] = choose(self.spec.jump_off if leader == state else "observed", values[0])
        if leader != state:
            values[0] = unlinked(linked(values[0], link) * np.exp(trend.b * trend.walk.drift * (since - year)), link)
        return values, since

    def widened(self, fit: LeeCarter, years: Integers) -> LeeCarter:
        """The fit with the spread of its index between the published years, for rates that are interpolated."""
        published = np.where(years % PUBLISHED_EVERY == 0, fit.k, np.nan)
        if np.isfinite(published).sum() < FEWEST_PUBLISHED:
            return fit
        walk = fit_random_walk(published)
        if walk.sd > fit.walk.sd:
            return replace(fit, walk=replace(walk, last=fit.walk.last, drift=fit.walk.drift))
        return fit

    def walk(self, fit: LeeCarter, since: int) -> RandomWalk:
        law = RandomWalk(start=0.0, since=since, drift=fit.walk.drift, sd=fit.walk.sd)
        if not self.spec.uncertainty:
            return law
        law = law.model_copy(update={"uncertainty": True})
        return law.model_copy(update=law.errors(fit.walk.residuals, drift_sd=fit.walk.drift_sd))

    def trend(
        self, part: str, loadings: Floats, laws: Any, correlation: Correlation | None, origin: Floats | float = 0.0
    ) -> Trend:
        def residuals() -> Floats:
            """Each region's own changes along its loadings, whether or not it follows another."""
            weights = np.where((self.rates > 0).all(0, where=np.isfinite(self.rates)), loadings, 0)
            index = (weights * np.log(np.where(self.rates == 0, 1, self.rates))).sum(-1)
            changes = np.diff(index - index.mean(1, keepdims=True) if part == "own" else index, axis=0)
            return changes.reshape(len(changes), -1)

        inputs, shape = self.inputs, self.followers.shape
        coupled = replace(coupling(inputs, KEY, correlation, shape, residuals), followers=self.followers.members)
        names = [self.name(*at) for at in np.ndindex(laws.shape)]
        base = np.zeros((inputs.grid.clock.steps + 1, *laws.shape))
        index = resolution.assemble(
            inputs.quiet(), f"{KEY}.{part}", [Setting(law) for law in laws.flat], names, base, coupled
        )
        return Trend(loadings, index, np.broadcast_to(origin, laws.shape))

    def leaders_fits(self) -> dict[tuple[int, int], tuple[Series, LeeCarter]]:
        """By leading state and sex: the years that are fitted to, and the fit. Neighbours with the same years
        are fitted together."""
        units = dict.fromkeys((int(leader), sex) for (_, sex), leader in np.ndenumerate(self.followers.leaders))
        known, fits = np.asarray(np.isfinite(self.rates).all(-1)), {}
        for _, alike in groupby(units, key=lambda unit: known[:, *unit].tolist()):
            states, sexes = zip(*alike)
            names = list(map(self.name, states, sexes))
            with fitting(self.inputs, KEY, names[0]):
                rates, exposure = self.series(states, sexes)
            with fitting(self.inputs, KEY, names.__getitem__):
                exposure = None if exposure is None else exposure.swapaxes(0, 1)
                found = fit_lee_carters(rates.values.swapaxes(0, 1), exposure, link=self.spec.link, span=rates.span)
            for state, sex, fit in zip(states, sexes, found):
                fits[state, sex] = rates, self.widened(fit, rates.years) if self.smooth[state] else fit
        return fits

    def lee_carter(self) -> Fitted:
        leaders, fits = self.followers.leaders, self.leaders_fits()
        jump_off, loadings = np.empty((*leaders.shape, 2, self.rates.shape[-1])), np.empty(self.rates.shape[1:])
        laws = np.empty(leaders.shape, object)
        for (state, sex), leader in np.ndenumerate(leaders):
            rates, fit = fits[int(leader), sex]
            jump_off[state, sex], since = self.start(state, sex, rates, fit, fit.jump_off)
            loadings[state, sex], laws[state, sex] = fit.b, self.walk(fit, since)
        for (state, sex), (_, fit) in list(fits.items())[:6]:
            self.inputs.log.note(
                KEY, f"{self.name(state, sex)}: index drift {fit.walk.drift:.3g}, sd {fit.walk.sd:.3g} per year"
            )
        return Fitted(jump_off, (self.trend("index", loadings, laws, self.correlation),))

    def warn_of_lost_years(self) -> None:
        """Of those that Li-Lee leaves out for all leaders, since one has no rates. A crisis is left out on purpose."""
        leaders = np.unique(self.followers.leaders)
        known = np.asarray(np.isfinite(self.rates[:, leaders]).all(axis=(2, 3)))
        if self.inputs.scenario.mortality.skip_crises:
            found = crises(self.inputs)
            known[np.isin(self.years, found.years[found.values[:, leaders].any(1)])] = False
        names = [self.inputs.grid.state(leader) for leader in leaders]
        warn_of_unshared_years(self.inputs, KEY, self.years, known, names, joint="li_lee", alone="lee_carter")

    def li_lee(self) -> Fitted:
        states, sexes, ages = self.rates.shape[1:]
        jump_off, loadings = np.empty((states, sexes, 2, ages)), np.empty((2, states, sexes, ages))
        laws, origin = np.empty((2, states, sexes), object), np.empty((states, sexes))
        people = base_population(self.inputs.quiet()).sum(axis=(1, 2))
        erratic: list[str] = []
        for sex in range(sexes):
            leaders, position = np.unique(self.followers.leaders[:, sex], return_inverse=True)
            names = [self.name(leader, sex) for leader in leaders]
            for leader, name in zip(leaders, names):
                with fitting(self.inputs, KEY, name):
                    self.series(leader, sex)
            with fitting(self.inputs, KEY, names.__getitem__):
                rates, exposure = self.series(leaders, sex)
                exposure = None if exposure is None else exposure.swapaxes(0, 1)
                fit = fit_li_lee(
                    rates.values.swapaxes(0, 1), exposure, weights=people[leaders], link=self.spec.link, span=rates.span
                )
            if exposure is not None:
                swings = (np.nanmax(np.abs(np.outer(own.k, own.b))) for own in fit.own)
                erratic += [name for name, swing in zip(names, swings) if swing > np.log(ERRATIC)]
            if self.smooth[leaders].all():
                fit = replace(fit, common=self.widened(fit.common, rates.years))
            for state, leader in enumerate(position):

                def choose(which: Any, observed: Floats, fit: LiLee = fit, leader: int = leader) -> Floats:
                    return fit.jump_off(which, observed)[leader]

                own, (jump_off[state, sex], since) = fit.own[leader], self.start(state, sex, rates, fit.common, choose)
                loadings[:, state, sex], origin[state, sex] = (fit.common.b, own.b), own.k[-1]
                fading = Ar1(mean=0.0, phi=fit.phi[leader], sd=fit.sd[leader], start=own.k[-1], since=since)
                laws[:, state, sex] = self.walk(fit.common, since), fading
            self.inputs.log.note(
                KEY,
                f"{self.inputs.grid.sexes[sex]}: common drift {fit.common.walk.drift:.3g}, "
                f"sd {fit.common.walk.sd:.3g} per year; own indices fade by {1 - fit.phi.mean():.0%} a year",
            )
        self.warn_of_lost_years()
        if erratic:
            self.inputs.log.warn(
                f"{KEY}: the own index of {listing(erratic, 5)} changes some age's death rate more than {ERRATIC}-fold "
                "in a past year, as happens when it is fitted to chance in few deaths. Life expectancy and its range "
                "can then be off by years; use `lee_carter`, wider ages, or `forecast: auto` for districts"
            )
        shared = Correlation(regions=1.0, sexes=self.correlation.sexes if self.correlation else 0.0)
        return Fitted(
            jump_off,
            (
                self.trend("common", loadings[0], laws[0], shared),
                self.trend("own", loadings[1], laws[1], self.correlation, origin),
            ),
        )


def _last_rows(past: History) -> Integers:
    """[K, S]: the last row that has all ages; -1 if none has."""
    known = np.asarray(np.isfinite(past.values).all(axis=(3, 4)))
    return np.where(known, np.arange(len(known))[:, None, None], -1).max(0, initial=-1)


def _last_years(past: History) -> Integers:
    """The years in which the rates of some state and sex end."""
    rows = np.unique(_last_rows(past))
    return past.years[rows[rows >= 0]]


def _latest(inputs: Inputs, past: History) -> History:
    """The rates of the years before the start, from the last ones that each state has among those of the fit."""
    last = inputs.grid.clock.first_year - 1
    before = History(past.years[past.years <= last], past.values[past.years <= last])
    first = min([last, *before.years[-2:], *_last_years(before)])
    return rate_history(inputs, (int(first), last))


def _warn_of_interpolation(inputs: Inputs, smooth: Flags, years: Any) -> None:
    if not smooth.any():
        return
    published = years[years % PUBLISHED_EVERY == 0]
    effect = (
        f"rests on the {len(published)} years {listing(published)} alone, and is rough"
        if len(published) >= FEWEST_PUBLISHED
        else f"of {years[0]} to {years[-1]} is several times too small"
    )
    inputs.log.warn(
        f"{KEY}: the bundled death rates of {listing(map(inputs.grid.state, np.flatnonzero(smooth)))} are interpolated "
        f"between tenth years, so the fitted spread {effect}; fit to observed yearly rates, or use `forecast: auto`"
    )


def fit_model(inputs: Inputs, model: models.MortalityModel, followers: Followers, present: Floats) -> Fitted:
    """`present` has the tables' rates and separation [K, S, 2, A] in the first step."""
    spec: models.LeeCarter = getattr(model, model.kind)
    pattern_only = inputs.scenario.mortality.e0 is not None
    if spec.rates:
        if not pattern_only:
            raise inputs.refuse(
                f"{KEY}.{model.kind}.rates",
                "other rates give only the pattern for e0",
                "add an e0 driver, or remove them",
            )
        other = type(inputs.scenario.mortality)(rates=spec.rates, skip_years=inputs.skipped("mortality"))
        inputs = replace(inputs, scenario=inputs.scenario.model_copy(update={"mortality": other}))
    if spec.method:
        poisson = spec.method == "poisson"
    else:
        poisson = inputs.scenario.mortality.deaths is not None and not is_inferred(inputs)
    if poisson and not inputs.scenario.mortality.deaths:
        raise inputs.refuse(
            KEY, "the Poisson fit needs counts", "give `deaths` with their exposure, or use `method: svd`"
        )
    with fitting(inputs, KEY, "all regions"):
        past = rate_history(inputs, spec.fit, counts=poisson)
        latest = _latest(inputs, past)
    years, values = evenly_spaced(past.years, past.values)
    rates, exposure = values[..., 0, :], values[..., 1, :] if poisson else None
    if exposure is not None:
        rates = np.where(np.isnan(exposure), np.nan, ratio(rates, exposure))
    method = "Poisson likelihood" if poisson else "SVD"
    jump_off: str = spec.jump_off
    if jump_off == "observed":
        ends = _last_years(latest)
        jump_off += f", in {listing(ends)}" + " (each region's last)" * (len(ends) > 1)
    use = "it gives only the pattern for e0" if pattern_only else f"jump-off: {jump_off}"
    inputs.log.note(
        KEY, f"{model.kind} on {spec.link} rates of {past.years[0]} to {past.years[-1]}, by {method}; {use}"
    )
    smooth = interpolated(inputs)
    if not pattern_only:
        leading = followers.leaders == np.arange(len(smooth))[:, None]
        screen(inputs).fit(spec.fit, leading.ravel(), jump_off=spec.jump_off == "observed")
        _warn_of_interpolation(inputs, smooth & leading.any(1), past.years)
    fitter = _Fitter(inputs, spec, model.correlation, followers, years, rates, exposure, latest, present, smooth)
    return fitter.lee_carter() if model.kind == "lee_carter" else fitter.li_lee()
