"""Curves of fertility, fitted to a scenario's history and carried on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from leslie.arrays import Floats
from leslie.forecasting.bounds import Bounds
from leslie.forecasting.fertility_models import FertilityModel, fit_fertility
from leslie.forecasting.gaps import complete, evenly_spaced
from leslie.rates.ages import midpoints
from leslie.rates.curves import FAMILIES, fit_curve, group_density
from multistate.drivers.convergence import Followers
from multistate.drivers.fitting import fitting
from multistate.drivers.shocks import Coupling, UnitShocks, coupling
from multistate.drivers.streams import Streams
from multistate.inputs.grid import Grid
from multistate.inputs.history import History
from multistate.inputs.scenario_inputs import Inputs
from multistate.spec import models
from multistate.spec.law import Series, on_calendar
from multistate.tables.labels.ages import parse_age

KEY = "fertility.model"


@dataclass(frozen=True)
class _Stacked:
    """The shocks of a curve's parameters, as the units of one process."""

    by_parameter: list[UnitShocks]
    bounds: Bounds = field(default_factory=Bounds)

    def yearly(self, after: int, until: int) -> Floats:
        return np.concatenate([own.yearly(after, until) for own in self.by_parameter], axis=1)

    def once(self, count: int) -> Floats:
        return np.concatenate([own.once(count) for own in self.by_parameter], axis=1)


@dataclass(frozen=True)
class Curves:
    grid: Grid
    fits: tuple[FertilityModel, ...]
    """For each state: its own, or its leader's."""
    gaps: Floats
    """[periods, p, K]: what a follower's parameters lie above its leader's."""
    couplings: dict[str, Coupling]
    """One for each parameter, by the name of its stream."""

    def draw(self, streams: Streams, tfr: Floats) -> Callable[[int], Floats]:
        """Schedules [K, A, 1|D] in any unit by period, given the TFR [periods, K, 1|D]."""
        clock, kind = self.grid.clock, self.fits[0].kind
        by_parameter = [UnitShocks(name, coupled, streams, clock.start) for name, coupled in self.couplings.items()]
        paths = []
        for state, fit in enumerate(self.fits):
            since = Series(fit.years, fit.years.astype(float)).since

            def run(
                normals: Floats, fit: FertilityModel = fit, since: int = since, level: Floats = tfr[:, state]
            ) -> Floats:
                periods = (since + fit.span * np.arange(1, len(normals) + 1) - clock.years[0]) // clock.step
                return fit.shapes(normals, level[np.clip(periods, 0, clock.steps)])

            shocks = _Stacked([own.of(np.array([state])) for own in by_parameter])
            paths.append(on_calendar(clock, since, fit.span, shocks, run, fit.curves[-1].shape[:, None]))
        free = (np.stack(paths, axis=2) + self.gaps[..., None]).swapaxes(0, 1)
        shapes, centres = FAMILIES[kind].bounded(free), midpoints(self.grid.edges)
        streams.flag(f"{KEY}: the curve's parameters were held within their bounds", shapes != free)
        fertile = (centres > 10) & (centres < 55)

        def at(period: int) -> Floats:
            schedule = np.zeros((len(self.fits), len(centres), shapes.shape[-1]))
            schedule[:, fertile] = group_density(kind, shapes[:, period], centres[fertile], clock.step).swapaxes(0, 1)
            return schedule

        return at


def _weights(inputs: Inputs, spec: models.Curve) -> Floats:
    centres = midpoints(inputs.grid.edges)
    weights = np.ones(len(centres))
    for label, weight in spec.weights.items():
        if not isinstance(ages := parse_age(label), tuple):
            raise inputs.refuse(KEY, f"cannot read the ages '{label}' under weights", "write them like 25-34")
        weights[(centres > ages[0]) & (centres < np.fmax(ages[1], ages[0] + inputs.grid.step))] = weight
    return weights


def fit_model(
    inputs: Inputs, model: models.FertilityModel, past: History, followers: Followers, present: Floats
) -> Curves:
    """`past` has the rates [Y, K, A] to fit. A follower without any starts from those of the first step, `present`."""
    grid, spec = inputs.grid, getattr(model, model.kind)
    kind = "free_spline" if getattr(spec, "form", None) == "betz_lipps" else model.kind
    centres, weights, leaders = midpoints(grid.edges), _weights(inputs, spec), followers.leaders[:, 0].tolist()
    past, fits = History(*evenly_spaced(past.years, past.values)), {}
    for state in sorted(set(leaders)):
        with fitting(inputs, KEY, grid.state(state)):
            own = Series.of(past.years, past.values[:, state])
            fits[state] = fit = fit_fertility(
                kind,
                own.years[complete(own.values)],
                own.values[complete(own.values)],
                centres,
                weights=weights,
                order=spec.order,
                ceiling=getattr(spec, "ceiling", None),
            )
        if len(fits) <= 6:
            ending = ", ".join(f"{name} {value:.3g}" for name, value in fit.curves[-1].parameters.items())
            limit = f"; the mean age tends to {fit.mean_trend.ceiling:.1f}" if fit.mean_trend else ""
            inputs.log.note(
                KEY,
                f"{grid.state(state)}: {model.kind} fitted to {own.years[0]} to {own.years[-1]}, "
                f"ending at {ending}{limit}",
            )

    def shapes(state: int, rates: Floats) -> Floats:
        """The parameters [Y, p] of a follower's rates [Y, A]; NaN in years that it lacks."""
        out = np.full((len(rates), len(FAMILIES[kind].bounds)), np.nan)
        with fitting(inputs, KEY, grid.state(state)):
            for year in np.flatnonzero(np.isfinite(rates).all(1)):
                out[year] = fit_curve(kind, rates[year], centres, weights).shape
        return out

    def every_year(state: int) -> Floats:
        if state not in fits:
            return shapes(state, past.values[:, state])
        out = np.full((len(past.years), len(FAMILIES[kind].bounds)), np.nan)
        out[np.isin(past.years, fits[state].years)] = [curve.shape for curve in fits[state].curves]
        return out

    def latest(state: int) -> Floats:
        if state in fits:
            return fits[state].curves[-1].shape
        known = past.values[np.isfinite(past.values[:, state]).all(1), state]
        return np.asarray(shapes(state, known[-1:] if len(known) else present[state][None])[0])

    last = np.array([latest(state) for state in range(len(leaders))])
    gaps = (1 - followers.closed[:, None, :, 0]) * (last - last[leaders]).T
    fitted = model.correlation is not None and model.correlation.regions == "fit"
    changes = (
        np.diff([every_year(state) for state in range(len(leaders))], axis=1)
        if fitted
        else np.zeros((0, 0, len(last.T)))
    )
    couplings = {
        f"{KEY}.{at}": replace(
            coupling(inputs, KEY, model.correlation, followers.shape, own.T.copy), followers=followers.members
        )
        for at, own in enumerate(np.moveaxis(changes, 2, 0))
    }
    return Curves(grid, tuple(fits[leader] for leader in leaders), gaps, couplings)
