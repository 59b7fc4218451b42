"""Lee-Carter and Li-Lee, fitted to a scenario's history."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from leslie.arrays import Floats, ratio
from leslie.lee_carter import LeeCarter, fit_lee_carter, fit_li_lee
from multistate.model import drivers, history
from multistate.model.convergence import Followers
from multistate.model.death_rates import mortality_panel, table_of, yearly_rates
from multistate.model.drivers import Driver, Setting
from multistate.model.history import History, fitting
from multistate.model.population import base_population, source_of
from multistate.model.reader import Reader
from multistate.model.shocks import coupling
from multistate.problems import Log
from multistate.spec import models
from multistate.spec.base import Window
from multistate.spec.drivers import Correlation
from multistate.spec.law import Series
from multistate.spec.laws import Ar1, RandomWalk

KEY = "mortality.model"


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


def rate_history(reader: Reader, window: Window, *, counts: bool = False) -> History:
    """[Y, K, S, 2, A]: rates and their separation, or with `counts` deaths and exposure."""
    spec = reader.scenario.mortality
    if spec.person_years or spec.age_at == "end":
        raise reader.refuse(
            "mortality", "a history to fit needs rates, deaths or period probabilities", "give one of these"
        )
    sources = table_of(reader)[1], spec.exposure, source_of(reader.scenario)
    convert = history.deaths_and_exposure if counts else lambda part, panel: yearly_rates(part, panel, pool=False)[1]
    return reader.remember(
        "mortality history", sources, window, counts,
        make=lambda r: history.gather(r, window, sources, mortality_panel, convert, len(r.grid.sexes)),
    )  # fmt: skip


@dataclass(frozen=True)
class _Fitter:
    reader: Reader
    spec: models.LeeCarter
    correlation: Correlation | None
    followers: Followers
    years: Any
    rates: Floats
    """[Y, K, S, A]."""
    exposure: Floats | None
    latest: History

    def name(self, state: int, sex: int) -> str:
        return f"{self.reader.grid.state(state)} ({self.reader.grid.sexes[sex]})"

    def series(self, states: Any, sex: int) -> tuple[Series, Floats | None]:
        rates = Series.of(self.years, self.rates[:, states, sex])
        return rates, None if self.exposure is None else self.exposure[np.isin(self.years, rates.years)][:, states, sex]

    def last(self, state: int, sex: int) -> Series:
        return (
            Series.of(self.latest.years[-2:], self.latest.values[-2:, state, sex])
            if np.isfinite(self.latest.values[-2:, state, sex]).all()
            else Series.of(self.latest.years, self.latest.values[:, state, sex])
        )

    def since(self, fitted: Series, state: int, sex: int) -> int:
        return fitted.since if self.spec.jump_off == "fitted" else self.last(state, sex).since

    def walk(self, fit: LeeCarter, since: int) -> RandomWalk:
        law = RandomWalk(
            start=0.0, since=since, drift=fit.walk.drift, sd=fit.walk.sd, uncertainty=self.spec.uncertainty
        )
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

        reader, shape = self.reader, self.followers.shape
        coupled = replace(coupling(reader, KEY, correlation, shape, residuals), followers=self.followers.members)
        names = [self.name(*at) for at in np.ndindex(laws.shape)]
        base = np.zeros((reader.grid.clock.steps + 1, *laws.shape))
        index = drivers.assemble(
            replace(reader, log=Log()), f"{KEY}.{part}", [Setting(law) for law in laws.flat], names, base, coupled
        )
        return Trend(loadings, index, np.broadcast_to(origin, laws.shape))

    def lee_carter(self) -> Fitted:
        leaders, fits = self.followers.leaders, {}
        jump_off, loadings = np.empty((*leaders.shape, 2, self.rates.shape[-1])), np.empty(self.rates.shape[1:])
        laws = np.empty(leaders.shape, object)
        for (state, sex), leader in np.ndenumerate(leaders):
            with fitting(self.reader, KEY, self.name(int(leader), sex)):
                rates, exposure = self.series(leader, sex)
                if (leader, sex) not in fits:
                    fits[leader, sex] = fit_lee_carter(rates.values, exposure, link=self.spec.link, span=rates.span)
            with fitting(self.reader, KEY, self.name(state, sex)):
                fit, jump_off[state, sex] = fits[leader, sex], self.last(state, sex).values[-1]
                jump_off[state, sex, 0] = fit.jump_off(
                    self.spec.jump_off if leader == state else "observed", jump_off[state, sex, 0]
                )
                loadings[state, sex], laws[state, sex] = fit.b, self.walk(fit, self.since(rates, state, sex))
        for (state, sex), fit in list(fits.items())[:6]:
            self.reader.log.note(
                KEY, f"{self.name(int(state), sex)}: index drift {fit.walk.drift:.3g}, sd {fit.walk.sd:.3g} per year"
            )
        return Fitted(jump_off, (self.trend("index", loadings, laws, self.correlation),))

    def li_lee(self) -> Fitted:
        states, sexes, ages = self.rates.shape[1:]
        jump_off, loadings = np.empty((states, sexes, 2, ages)), np.empty((2, states, sexes, ages))
        laws, origin = np.empty((2, states, sexes), object), np.empty((states, sexes))
        people = base_population(replace(self.reader, log=Log()), lambda: None).sum(axis=(1, 2))
        for sex in range(sexes):
            with fitting(self.reader, KEY, lambda state, sex=sex: self.name(state, sex)):  # type: ignore[misc]
                rates, exposure = self.series(slice(None), sex)
                exposure = None if exposure is None else exposure.swapaxes(0, 1)
                fit = fit_li_lee(
                    rates.values.swapaxes(0, 1), exposure, weights=people, link=self.spec.link, span=rates.span
                )
                jump_off[:, sex] = [self.last(state, sex).values[-1] for state in range(states)]
            jump_off[:, sex, 0] = fit.jump_off(self.spec.jump_off, jump_off[:, sex, 0])
            for state, leader in enumerate(self.followers.leaders[:, sex]):
                since, own = self.since(rates, state, sex), fit.own[leader]
                loadings[:, state, sex], origin[state, sex] = (fit.common.b, own.b), own.k[-1]
                fading = Ar1(mean=0.0, phi=fit.phi[leader], sd=fit.sd[leader], start=own.k[-1], since=since)
                laws[:, state, sex] = self.walk(fit.common, since), fading
            self.reader.log.note(
                KEY,
                f"{self.reader.grid.sexes[sex]}: common drift {fit.common.walk.drift:.3g}, "
                f"sd {fit.common.walk.sd:.3g} per year; own indices fade by {1 - fit.phi.mean():.0%} a year",
            )
        shared = Correlation(regions=1.0, sexes=self.correlation.sexes if self.correlation else 0.0)
        return Fitted(
            jump_off,
            (
                self.trend("common", loadings[0], laws[0], shared),
                self.trend("own", loadings[1], laws[1], self.correlation, origin),
            ),
        )


def fit_model(reader: Reader, model: models.MortalityModel, followers: Followers) -> Fitted:
    spec: models.LeeCarter = getattr(model, model.kind)
    poisson = (spec.method or ("poisson" if reader.scenario.mortality.deaths else "svd")) == "poisson"
    if poisson and not reader.scenario.mortality.deaths:
        raise reader.refuse(
            KEY, "the Poisson fit needs counts", "give `deaths` with their exposure, or use `method: svd`"
        )
    with fitting(reader, KEY, "all regions"):
        past, last = rate_history(reader, spec.fit, counts=poisson), reader.grid.clock.first_year - 1
        latest = rate_history(reader, (int(past.years[past.years <= last][-2:].min(initial=last)), last))
    rates, exposure = past.values[..., 0, :], past.values[..., 1, :] if poisson else None
    if exposure is not None:
        rates = np.where(np.isnan(exposure), np.nan, ratio(rates, exposure))
    method = "Poisson likelihood" if poisson else "SVD"
    reader.log.note(
        KEY,
        f"{model.kind} on {spec.link} rates of {past.years[0]} to {past.years[-1]}, by {method}; jump-off: "
        f"{spec.jump_off}",
    )
    fitter = _Fitter(reader, spec, model.correlation, followers, past.years, rates, exposure, latest)
    return fitter.lee_carter() if model.kind == "lee_carter" else fitter.li_lee()
