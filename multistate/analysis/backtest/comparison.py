"""Rerun a scenario from past years, and compare it with the population that was observed."""

from __future__ import annotations

import json
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
import xarray as xr

from leslie.arrays import WIDTH
from multistate.analysis.backtest.baselines import BASE_YEARS, hamilton_perry, line
from multistate.analysis.backtest.measures import Measures, Yardstick
from multistate.analysis.backtest.observations import Observations
from multistate.analysis.backtest.rewind import rewind
from multistate.analysis.backtest.scores import Comparison
from multistate.analysis.backtest.scoresheet import Scoresheet
from multistate.api.model import Model
from multistate.api.projecting import central_job, make_job
from multistate.engine.run import run_job
from multistate.inputs.cache import TableCache
from multistate.inputs.population import KEY
from multistate.problems import Log, ProjectionWarning, listing, refusal

NAMED = 20
"""The most regions in a warning."""


@dataclass(frozen=True)
class Backtest:
    """How a scenario would have done. Errors and coverage are fractions."""

    scores: pd.DataFrame
    """origin, horizon, method, indicator, n, median_ape, bias, coverage80, coverage95, crps."""
    details: pd.DataFrame
    """origin, horizon, year, method, region, age, observed, median, q025, q10, q90, q975, error, pit; then, of the
    region as a whole: people_at_origin, size, scored, territory_changed, age_sex_error, age_sex_coverage80 and 95.

    `age` is text: a group's lower bound, or `Total`."""
    warnings: tuple[str, ...]
    """What was changed to hide later years, where hindsight may remain, and the regions that cannot be compared."""
    scores_by_size: pd.DataFrame = field(default_factory=pd.DataFrame)
    """As `scores`, for each `size` of region at the origin."""
    details_by_sex: pd.DataFrame = field(default_factory=pd.DataFrame)
    """As `details` up to `pit`, for each `sex` and age group of the indicator `age_sex`. `age` is a number."""


def backtest(
    model: Model, origins: int | Iterable[int], horizon: int, *, draws: int | None = None, seed: int | None = None
) -> Backtest:
    """Forecast from past years with only what was known then, and score every step that has observations.

    The scenario (`model`) is set beside its last known rates held (`constant_rates`), the straight line through
    the observations ten years before the origin and at it (`linear`), and those years' changes of each cohort
    held (`hamilton_perry`). All are scored on the same regions.

    Args:
        model: Its population table supplies both the starts and the observations.
        origins: One year to start from, or several.
        horizon: The most years ahead to score.
        draws: How many; 0 scores the central path. Default: the scenario's, or 1,000.
        seed: Default: the scenario's, or 0.
    """
    result = compare(model, TableCache(model._cache.folders, model._cache.objects), origins, horizon, draws, seed)
    for message in result.warnings:
        warnings.warn(message, ProjectionWarning, stacklevel=2)
    return result


def compare(
    model: Model,
    whole: TableCache,
    origins: int | Iterable[int],
    horizon: int,
    draws: int | None,
    seed: int | None,
    *,
    every: int | None = None,
    constant_rates: bool = True,
) -> Backtest:
    """The work of `backtest`, with ways to save some: `whole` may hold the tables already, only the horizons that
    are multiples of `every` are scored, and `constant_rates` may be left out."""
    make_job(model, draws, seed, "none")  # refuses bad arguments before any work
    observed, log = Observations(model, whole), Log()
    scores: list[dict[str, Any]] = []
    by_size: list[dict[str, Any]] = []
    details: list[pd.DataFrame] = []
    by_sex: list[pd.DataFrame] = []
    for origin, years in _targets(model, observed, origins, horizon, every or model.step, log).items():
        run, constant = rewind(model, whole, origin, years[-1], log)
        if not run.stochastic:
            log.warn("nothing in this scenario is random, so there are no intervals to test: add `forecast: auto`")
        runs = {"model": _forecast(run, years, draws, seed, log)}
        if constant_rates:
            runs["constant_rates"] = _forecast(constant, years, 0, None, Log())
        for sheet in _scoresheets(run, runs, observed, years, log):
            scores += sheet.scores()
            by_size += sheet.scores_by_size()
            details += sheet.details()
            by_sex += sheet.details_by_sex()
    if not scores:
        cause = "no region has people both at an origin and in a year to score"
        raise refusal(model._document.place(KEY), cause, "add those rows")
    return Backtest(
        pd.DataFrame(scores),
        pd.concat(details, ignore_index=True),
        tuple(log.warnings),
        pd.DataFrame(by_size),
        pd.concat(by_sex, ignore_index=True),
    )


def _targets(
    model: Model, observed: Observations, origins: int | Iterable[int], horizon: int, step: int, log: Log
) -> dict[int, list[int]]:
    """For each origin, the years to score."""
    starts = list(origins) if isinstance(origins, Iterable) and not isinstance(origins, str) else [origins]
    if not starts or not all(hasattr(year, "__index__") for year in starts):
        raise refusal("origins", f"they cannot be {origins!r}", "give a year, or a list of years")
    if not hasattr(horizon, "__index__") or horizon < step:
        raise refusal("horizon", f"it cannot be {horizon!r}", f"give a whole number of years, {step} or more")
    place, targets, faults = model._document.place(KEY), {}, Log()
    if len(observed.years) < 2:
        raise refusal(place, "a backtest needs the population of several years", "add rows, with a column `year`")
    known = "the bundled figures are estimates up to" if observed.bundled else "the population table ends in"
    known += f" {observed.years[-1]}"
    for origin in sorted({int(year) for year in starts}):
        years = [year for year in observed.years if 0 < year - origin <= horizon and (year - origin) % step == 0]
        with faults.gathering():
            if origin not in observed.years:
                fix = f"start in one of: {listing(observed.years[-2::-1])}"
                raise refusal(place, f"there is no observed population for {origin} to start from", fix)
            if not years:
                cause = f"no step within {horizon} years of {origin} has an observed population; {known}"
                raise refusal(place, cause, "start earlier, or lengthen the horizon")
            if years[-1] < origin + horizon:
                log.warn(
                    f"from {origin}, the last step with an observed population is {years[-1] - origin} years ahead"
                )
            targets[origin] = years
    faults.stop_at_problems()
    return targets


@dataclass(frozen=True)
class _Run:
    """A model's forecast."""

    people: xr.DataArray
    """[year, region, group if any, sex, age, draw]."""

    def measures(self, year: int, yardstick: Yardstick) -> Measures:
        people = self.people.sel(year=year).astype(float)
        return yardstick((people.sum("group", skipna=False) if "group" in people.dims else people).to_numpy())


def _forecast(model: Model, years: list[int], draws: int | None, seed: int | None, log: Log) -> _Run:
    if job := make_job(model, draws if model.stochastic else 0, seed, years):
        result = run_job(model._resolved, replace(job, levels=()), warn=False)
    else:
        result = run_job(model._resolved, central_job(model), WIDTH, 1, warn=False).expand_dims("draw", axis=-1)
    for message in json.loads(result.attrs["warnings"]):
        log.warn(message if message in model.warnings else f"from {model.years[0]}, {message}")
    kept = "kept_year" in result.dims
    return _Run(result["kept_population"].rename(kept_year="year") if kept else result["population"])


def _scoresheets(
    model: Model, runs: dict[str, _Run], observed: Observations, years: list[int], log: Log
) -> Iterator[Scoresheet]:
    """The runs from a rewound `model` and the baselines in each year. `log` is told what cannot be compared."""
    origin, edges = model.years[0], model._plan.grid.edges
    baselines = {
        "linear": line(observed, origin, edges, log),
        "hamilton_perry": hamilton_perry(observed, origin, years[-1] - origin, log),
    }
    if any(baselines.values()) and (earlier := observed.changes(origin - BASE_YEARS, origin)):
        log.warn(
            f"from {origin}, `linear` and `hamilton_perry` may take for growth what seems a change of territory: "
            + listing(earlier, NAMED)
        )
    if changes := observed.changes(origin, years[-1]):
        log.warn(
            f"from {origin}, these regions cannot be compared if their territory changed, as it seems; "
            f"all methods are still scored on them: {listing(changes, NAMED)}"
        )
    forecasts = {method: forecast for method, forecast in (runs | baselines).items() if forecast}
    at_origin = observed.people(origin, edges).sum(axis=(1, 2))
    remarks: dict[tuple[str, str], list[int]] = defaultdict(list)
    for year in years:
        yardstick = Yardstick(edges, observed.edges(year, edges), model._plan.areas.working_age)
        actual = yardstick(observed.people(year, edges)[..., None])
        compared = {
            method: {
                name: Comparison(values, actual[name][..., 0])
                for name, values in forecast.measures(year, yardstick).items()
            }
            for method, forecast in forecasts.items()
        }
        changed = {change.region for change in changes if change.years[1] <= year}
        sheet = Scoresheet(origin, year, observed, yardstick, compared, at_origin, changed)
        for remark, regions in sheet.remarks():
            if regions.any():
                remarks[remark, listing(observed.regions[regions], NAMED)].append(year)
        yield sheet
    for (remark, names), when in remarks.items():
        log.warn(f"from {origin}, " + remark.format(regions=names, years=listing(when, 3)))
