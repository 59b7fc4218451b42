"""The kinds of driver. A new kind is one subclass of `Law` here: the schema and the engine pick it up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from leslie.arrays import FitError, Floats
from leslie.forecasting import defaults, series, timeseries
from leslie.forecasting.gaps import bridged
from multistate.spec.base import Window, Year, invalid
from multistate.spec.clock import Clock
from multistate.spec.law import Law, Past, Process, Series, Shocks, column


class Path(Law):
    """Given values, linear between their years and flat outside."""

    key = "path"
    points: dict[Year, float]

    @property
    def random(self) -> bool:
        return False

    @property
    def given_values(self) -> list[float]:
        return list(self.points.values())

    @classmethod
    def paths(cls, laws: Sequence[Path], clock: Clock, shocks: Shocks) -> Floats:
        yearly = [
            np.interp(clock.years, sorted(law.points), [law.points[at] for at in sorted(law.points)]) for law in laws
        ]
        return clock.by_period(shocks.bounds.held(clock.years, np.array(yearly).T[..., None]))


class Uncertain(Process):
    """A process whose parameters may differ from draw to draw."""

    sd: float | None = Field(None, ge=0)
    """Standard deviation of a year's shock."""
    sd_error: float | None = Field(None, ge=0)
    """Standard deviation of log sd between draws."""
    tails: float = Field(0.0, ge=0, lt=0.25)
    """Heavy tails, as Tukey's h: a shock is z exp(h z² / 2), scaled to keep its sd."""
    uncertainty: bool = False
    """With `fit`: give each draw its own parameters, spread by their standard errors."""

    @model_validator(mode="after")
    def _fitted(self) -> Self:
        if self.uncertainty and self.fit is None:
            raise invalid("uncertainty needs a fit", "add `fit`, or give `sd_error` and `drift_sd` or `mean_sd`")
        return self

    @property
    def random(self) -> bool:
        return any(getattr(self, name, 0) for name in ("sd", "drift_sd", "mean_sd", "trend_sd"))

    def errors(self, residuals: Floats, **errors: float) -> dict[str, float]:
        return {"sd_error": (2 * len(residuals)) ** -0.5, **errors} if self.uncertainty else {}

    @staticmethod
    def spread(laws: Sequence[Law], shocks: Shocks, name: str, position: int) -> Floats:
        """A parameter's deviation in each draw, [units, 1|D], from its standard error `name`."""
        errors = np.nan_to_num(column(laws, name))
        return errors * shocks.once(3)[position] if errors.any() else errors

    @classmethod
    def scaled(cls, laws: Sequence[Law], normals: Floats, shocks: Shocks) -> Floats:
        if (tails := column(laws, "tails")).any():
            normals = normals * np.exp(tails / 2 * normals**2) * (1 - 2 * tails) ** 0.75
        return column(laws, "sd") * np.exp(cls.spread(laws, shocks, "sd_error", 0)) * normals


class RandomWalk(Uncertain):
    """x(t) = x(t-1) + drift + sd z(t), year by year."""

    key = "random_walk"
    drift: float | None = None
    """Mean change per year. Default: 0; with `fit`, estimated."""
    drift_sd: float | None = Field(None, ge=0)
    """Standard deviation of the drift between draws."""

    @property
    def holds_level(self) -> bool:
        return self.fit is None and (self.start is None or self.drift is None)

    def estimates(self, past: Past, window: Window) -> dict[str, Any]:
        history = past.history(window)
        walk = timeseries.fit_random_walk(history.values, span=history.span, drift=self.drift)
        return {"sd": walk.sd, "drift": walk.drift, **self.errors(walk.residuals, drift_sd=walk.drift_sd)}

    def defaults(self, past: Past) -> dict[str, Any]:
        elapsed = np.maximum(past.clock.years[: past.clock.step] - (self.since or 0), 0).mean()
        return {"drift": 0.0, "start": float(past.level - (self.drift or 0) * elapsed)}

    @classmethod
    def run(cls, laws: Sequence[RandomWalk], normals: Floats, shocks: Shocks) -> Floats:
        drift = column(laws, "drift") + cls.spread(laws, shocks, "drift_sd", 1)
        values, last = cls.scaled(laws, normals, shocks), column(laws, "start")
        move = cls.move(laws, shocks)
        for step, shock in enumerate(values):
            values[step] = last = move(step, last + drift, shock)
        return values


class Reverting(Uncertain):
    """A process that returns to its mean."""

    required = ("phi", "sd")
    mean: float | None = None
    """Level that it returns to. Default: the tables' own level; with `fit`, estimated."""
    mean_sd: float | None = Field(None, ge=0)
    """Standard deviation of the mean between draws."""
    drift: float = 0.0
    """Rise of the mean per step of the process, from the year `since` on."""
    drift_sd: float | None = Field(None, ge=0)
    """Standard deviation of that rise between draws."""
    damping: float = Field(1.0, gt=0, le=1)
    """Share of the rise that is left a step later."""
    fade: float | None = Field(None, gt=0)
    """Steps after which the mean has gone half the way to `lasting`: t steps on, 0.5^((t / fade)³) of it is left."""
    lasting: float = 0.0
    """With `fade`: the mean in the end, in all draws."""

    @model_validator(mode="after")
    def _fading(self) -> Self:
        self.needs("lasting", "fade")
        return self

    @property
    def holds_level(self) -> bool:
        return self.fit is None and self.mean is None

    @property
    def given_values(self) -> list[float]:
        return super().given_values + ([] if self.mean is None else [self.mean])

    def defaults(self, past: Past) -> dict[str, Any]:
        return {"mean": past.level, "start": self.mean if np.isnan(past.level) else past.level}

    @property
    def weights(self) -> Floats:
        """phi for each lag."""
        return np.atleast_1d(self.phi)  # type: ignore[attr-defined]

    def residuals(self, history: Floats) -> Floats:
        return np.convolve(history, [1, *-self.weights], "valid")

    @classmethod
    def run(cls, laws: Sequence[Reverting], normals: Floats, shocks: Shocks) -> Floats:
        phi, recent = _lags(laws)
        mean = column(laws, "mean") + cls.spread(laws, shocks, "mean_sd", 1)
        drift = column(laws, "drift") + cls.spread(laws, shocks, "drift_sd", 2)
        elapsed = np.cumsum(column(laws, "damping") ** np.arange(len(normals))[:, None, None], axis=0)
        means = mean + drift * elapsed if drift.any() else np.broadcast_to(mean, (len(normals), *mean.shape))
        if not np.isnan(fade := column(laws, "fade")).all():
            left = defaults.fading(np.arange(1, len(normals) + 1)[:, None, None], np.nan_to_num(fade, nan=np.inf))
            means = means + (1 - left) * (column(laws, "lasting") - mean)
        move = cls.move(laws, shocks)

        def deviation(step: int, expected: Floats, shock: Floats) -> Floats:
            return move(step, means[step] + expected, shock) - means[step]

        return means + series.autoregression(phi, recent - mean, cls.scaled(laws, normals, shocks), deviation)


def _lags(laws: Sequence[Reverting]) -> tuple[Floats, Floats]:
    """The weights, and the values before the first step, latest first. Both are [lags, units, 1]."""
    keys = [vars(law) for law in laws]
    weights = [(own["phi"],) if np.isscalar(own["phi"]) else tuple(own["phi"]) for own in keys]
    order = max(map(len, weights))
    phi = [own + (0.0,) * (order - len(own)) for own in weights]
    recent = [(own["start"], *(own.get("before") or ()), *[own["start"]] * order)[:order] for own in keys]
    return np.array(phi, float).T[..., None], np.array(recent, float).T[..., None]


class Ar1(Reverting):
    """x(t) = mean + phi (x(t-1) - mean) + sd z(t), year by year."""

    key = "ar1"
    phi: float | None = Field(None, gt=-1, lt=1)
    """Share of a deviation that is left a year later."""

    def estimates(self, past: Past, window: Window) -> dict[str, Any]:
        history = past.history(window)
        fit = timeseries.fit_ar(history.values, mean=self.mean)
        phi, sd = timeseries.yearly_ar1(float(fit.phi[0]), fit.sd, history.span)
        return {"mean": fit.mean, "phi": phi, "sd": sd, **self.errors(fit.residuals, mean_sd=fit.mean_sd)}


class Ar(Reverting):
    """x(t) - mean = phi[0] (x(t-1) - mean) + phi[1] (x(t-2) - mean) + ... + sd z(t)."""

    key = "ar"
    phi: tuple[float, ...] | None = Field(None, min_length=1)
    """Weights of the last deviations, latest first."""
    order: int = Field(2, ge=1, le=10)
    """Number of weights to fit."""
    before: tuple[float, ...] | None = None
    """The values before `start`, latest first. Default: the same as `start`."""
    every: int | None = Field(None, ge=1, le=10)
    """Years per step of the process. Default: 1; with `fit`, the spacing of the history."""

    @model_validator(mode="after")
    def _stationary(self) -> Self:
        if self.phi and timeseries.largest_root(self.weights[:, None, None]) >= 1:
            raise invalid(f"phi {list(self.phi)} is explosive", "use smaller weights, or a random_walk")
        return self

    def estimates(self, past: Past, window: Window) -> dict[str, Any]:
        history, order = past.history(window), len(self.phi) if self.phi else self.order
        fit = timeseries.fit_ar(history.values, order, mean=self.mean)
        before = tuple(bridged(past.latest(window).values)[-2 : -order - 1 : -1].tolist())
        found = {
            "mean": fit.mean,
            "phi": tuple(fit.phi.tolist()),
            "sd": fit.sd,
            "before": before,
            "every": history.span,
        }
        return found | self.errors(fit.residuals, mean_sd=fit.mean_sd)

    def defaults(self, past: Past) -> dict[str, Any]:
        return super().defaults(past) | {"every": 1}


class Transition(Uncertain):
    """A TFR that falls at the usual pace of a transition while it is high, and returns to a mean once it is low.

    x(t) = x(t-1) + usual change + u(t), where the unusual change is u(t) = 0.8 u(t-1) + sd x(t-1) z(t).
    """

    key = "transition"
    sd: float | None = Field(None, ge=0)
    """Standard deviation of a year's shock, as a share of the TFR."""
    mean: float = Field(1.7, gt=0)
    """Long-run TFR."""
    mean_sd: float | None = Field(None, ge=0)
    """Its standard deviation between draws."""
    pace: float = Field(1.0, gt=0)
    """Factor on the usual fall of a high TFR."""
    trend: float = 0.0
    """The unusual change in the year `since`."""
    trend_sd: float | None = Field(None, ge=0)
    """Its standard deviation between draws, as a share of the TFR."""

    @property
    def holds_level(self) -> bool:
        return False

    def estimates(self, past: Past, window: Window) -> dict[str, Any]:
        raise FitError("a transition is fitted for all regions together, by `forecast: auto`")

    @classmethod
    def run(cls, laws: Sequence[Transition], normals: Floats, shocks: Shocks) -> Floats:
        values, tfr = cls.scaled(laws, normals, shocks), column(laws, "start")
        mean = column(laws, "mean") + cls.spread(laws, shocks, "mean_sd", 1)
        unusual = column(laws, "trend") + tfr * cls.spread(laws, shocks, "trend_sd", 2)
        move, pace = cls.move(laws, shocks), column(laws, "pace")
        for step, relative in enumerate(values):
            carried, shock = defaults.MOMENTUM * unusual, np.abs(tfr) * relative
            values[step] = tfr = move(step, tfr + defaults.usual_change(tfr, mean, pace) + carried, shock)
            unusual = carried + shock
        return values


class Var(Process):
    """All regions (and sexes) together as a fitted VAR(p). `correlation: {regions: fit}` couples their shocks."""

    key = "var"
    required = ("fit",)
    order: int = Field(1, ge=1, le=10)
    """Number of lags."""
    _fit: timeseries.VectorAutoregression | None = None
    _later: Floats | None = None
    """[steps, units]: what was observed after the last year that all units have; NaN elsewhere."""
    _every: int = 1
    _unit: int = 0

    @model_validator(mode="after")
    def _from_history(self) -> Self:
        if given := self.given("start", "since"):
            raise invalid("a VAR starts from the last values of its history", f"remove {' and '.join(given)}")
        return self

    def as_given(self) -> dict[str, Any]:
        return self.model_dump(include={"fit", "order"})

    def residuals(self, history: Floats) -> Floats:
        assert self._fit is not None
        return self._fit.residuals[:, self._unit]

    @property
    def every(self) -> int:
        return self._every

    def estimates(self, past: Past, window: Window) -> dict[str, Any]:
        return {}

    def settled(self, past: Past) -> Law:
        window = self.fit or "all"
        own, (years, values) = past.history(window), past.table(window)
        history = Series.of(years, values)
        if own.years[-1] != past.latest(window).years[-1]:
            raise FitError("a VAR must be fitted up to the last year before the start")
        # The recursion leaves the last year that all units have, and passes through what each has after it.
        law = self._filled({"start": float(history.values[-1, past.unit]), "since": history.since})
        try:
            fit = timeseries.fit_var(history.values, self.order)
        except FitError as error:
            raise FitError(error.args[0], None, kind=error.kind) from None
        shared, in_step = len(history.years), np.arange(history.years[0], years[-1] + 1, history.span)
        observed = np.full((len(in_step), values.shape[1]), np.nan)
        observed[np.isin(in_step, years)] = values[np.isin(years, in_step)]
        law._fit = replace(fit, recent=bridged(observed[:shared])[: -self.order - 1 : -1])
        law._later, law._every, law._unit = observed[shared:], history.span, past.unit
        return law

    @classmethod
    def run(cls, laws: Sequence[Var], normals: Floats, shocks: Shocks) -> Floats:
        fit, later, move = laws[0]._fit, laws[0]._later, cls.move(laws, shocks)
        assert fit is not None
        assert later is not None
        if [law._unit for law in laws] != list(range(len(fit.intercept))) or any(
            law.as_given() != laws[0].as_given() for law in laws
        ):
            raise FitError(
                "a VAR must hold for all regions and sexes alike, and none can follow another", kind="unlike"
            )

        def observed_or_moved(step: int, expected: Floats, shock: Floats) -> Floats:
            observed = later[step, :, None] if step < len(later) else np.nan
            return np.where(np.isfinite(observed), observed, move(step, expected, shock))

        sd = np.sqrt(np.diag(fit.covariance))[:, None]
        return series.vector_autoregression(
            fit.intercept, fit.coefficients, fit.recent, sd * normals, observed_or_moved
        )


class Logistic(Process):
    """floor + (ceiling - floor) / (1 + exp(-rate (year - midpoint))) + sd z(t)."""

    key = "logistic"
    required = ("ceiling", "rate", "midpoint")
    floor: float = 0.0
    """Lower limit."""
    ceiling: float | None = None
    """Upper limit."""
    rate: float | None = None
    """Steepness per year; negative for a fall."""
    midpoint: float | None = None
    """Year in which it is halfway."""
    sd: float | None = Field(None, ge=0)
    """Standard deviation of each year's own deviation. Default: 0; with `fit`, estimated."""

    @property
    def holds_level(self) -> bool:
        return False

    @property
    def remembers(self) -> bool:
        return False

    def estimates(self, past: Past, window: Window) -> dict[str, Any]:
        history = past.history(window)
        fit = timeseries.fit_logistic(
            history.years + (history.span - 1) / 2, history.values, floor=self.floor, ceiling=self.ceiling
        )
        return {"ceiling": fit.ceiling, "rate": fit.rate, "midpoint": fit.midpoint, "sd": fit.sd * history.span**0.5}

    def defaults(self, past: Past) -> dict[str, Any]:
        return {"sd": 0.0, "start": float(self.trend([self], np.array([self.since])).item())}

    @staticmethod
    def trend(laws: Sequence[Law], years: Floats) -> Floats:
        floor, ceiling, rate, midpoint = (column(laws, name) for name in ("floor", "ceiling", "rate", "midpoint"))
        return timeseries.logistic(years[:, None, None], floor, ceiling, rate, midpoint)

    @classmethod
    def run(cls, laws: Sequence[Logistic], normals: Floats, shocks: Shocks) -> Floats:
        trend = cls.trend(laws, np.arange(len(normals), dtype=float) + (laws[0].since or 0) + 1)
        move, sd = cls.move(laws, shocks), column(laws, "sd")
        return np.array([move(step, trend[step], sd * normals[step]) for step in range(len(normals))])


class Resample(Process):
    """Each year takes one of the history's values, or with `changes` one of its changes. The central path takes
    their mean."""

    key = "resample"
    required = ("values",)
    values: tuple[float, ...] | None = Field(None, min_length=1)
    """What to draw from."""
    changes: bool = False
    """The values are changes, which add up."""
    every: int | None = Field(None, ge=1, le=10)
    """Years per draw. Default: 1; with `fit`, the spacing of the history."""

    @property
    def holds_level(self) -> bool:
        return self.changes and super().holds_level

    @property
    def remembers(self) -> bool:
        return self.changes

    def estimates(self, past: Past, window: Window) -> dict[str, Any]:
        history = past.history(window)
        values = np.diff(history.values) if self.changes else history.values
        values = values[np.isfinite(values)]
        if (count := len(values) + self.changes) < 4:
            raise FitError(f"the history is too short: resampling needs 4 values, and there are {count}", kind="short")
        return {"values": tuple(values.tolist()), "every": history.span}

    def defaults(self, past: Past) -> dict[str, Any]:
        return {"every": 1, "start": past.level if self.changes else float(np.mean(self.values or ()))}

    @classmethod
    def run(cls, laws: Sequence[Resample], normals: Floats, shocks: Shocks) -> Floats:
        means = np.array([[np.mean(law.values or ())] for law in laws])
        drawn = np.broadcast_to(means, normals.shape).copy()
        for unit, law in enumerate(laws if normals.any() else ()):
            drawn[:, unit] = series.resampled(np.sort(law.values or ()), normals[:, unit])
        move, adding, last = cls.move(laws, shocks), column(laws, "changes") > 0, column(laws, "start")
        for step, value in enumerate(drawn):
            expected, shock = np.where(adding, last + means, value), np.where(adding, value - means, 0)
            drawn[step] = last = move(step, expected, shock)
        return drawn


class TwoPieceUniform(Law):
    """Drawn anew at each step: half the draws evenly between low and median, half between median and high."""

    key = "two_piece_uniform"
    low: float
    """Lowest value."""
    median: float
    """Middle value, which the central path takes."""
    high: float
    """Highest value."""
    q20: float | None = None
    """A fifth of the draws lie evenly between low and this."""
    q80: float | None = None
    """A fifth of the draws lie evenly between this and high."""
    max_change: float | None = Field(None, ge=0)
    """Largest change from one step to the next. With 0 the value is drawn once for a run."""
    start: float | None = None
    """Value in the first step, in all draws. Default: drawn like the others."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if (np.diff(self.knots) < 0).any():
            given = ", ".join(
                f"{name} {getattr(self, name):g}" for name in self.given("low", "q20", "median", "q80", "high")
            )
            raise invalid(f"{given} are out of order", "make them rise")
        return self

    @property
    def knots(self) -> list[float]:
        """The values at the shares 0, 0.2, 0.5, 0.8 and 1 of the draws."""
        lower = self.low + 0.4 * (self.median - self.low) if self.q20 is None else self.q20
        upper = self.high - 0.4 * (self.high - self.median) if self.q80 is None else self.q80
        return [self.low, lower, self.median, upper, self.high]

    @property
    def random(self) -> bool:
        return self.high > self.low

    @property
    def given_values(self) -> list[float]:
        return [self.median] + ([] if self.start is None else [self.start])

    def residuals(self, history: Floats) -> Floats:
        return history

    @classmethod
    def paths(cls, laws: Sequence[TwoPieceUniform], clock: Clock, shocks: Shocks) -> Floats:
        normals = shocks.yearly(clock.start, clock.end + 1)[:: clock.step]
        knots = np.array([law.knots for law in laws]).T[..., None]
        limit, start = np.nan_to_num(column(laws, "max_change"), nan=np.inf, posinf=np.inf), column(laws, "start")
        # For populations at the end of the year, a period lies before the first step. It has that step's `start`.
        lag = clock.lag if np.isfinite(start).any() else 0
        if normals.any():
            move = shocks.bounds.move(int(clock.years[lag * clock.step]) - clock.step, clock.step)
            values = series.piecewise_uniform(knots, np.array([0, 0.2, 0.5, 0.8, 1]), normals[lag:], limit, start, move)
        else:
            first = np.where(np.isnan(start), knots[2], start)
            reach = np.cumsum([0 * first, *[limit] * (clock.steps - lag)], axis=0)
            values = np.clip(knots[2], first - reach, first + reach) + normals[lag:]
        return np.concatenate([values[:lag], values])


def all_laws(parent: type[Law] = Law) -> dict[str, type[Law]]:
    """Every kind of driver by its key."""
    found = {law.key: law for law in parent.__subclasses__() if "key" in vars(law)}
    for law in parent.__subclasses__():
        found.update(all_laws(law))
    return found
