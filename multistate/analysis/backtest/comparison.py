"""Rerun a scenario from past years, and compare it with the population that was observed."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from leslie.arrays import WIDTH, Floats, ratio
from leslie.rates.ages import band_weights
from multistate.analysis.backtest.rewind import rewind
from multistate.analysis.backtest.scores import Comparison
from multistate.api.model import Model
from multistate.api.projecting import central_job, make_job
from multistate.engine.run import run_job
from multistate.inputs.cache import TableCache
from multistate.inputs.grid import TOTAL
from multistate.inputs.panel import shared_edges
from multistate.inputs.population import KEY, population_panel, source_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS
from multistate.problems import Log, ProjectionWarning, listing, refusal
from multistate.tables import bundled

LINE_YEARS = 10
LAST_BUNDLED_ESTIMATE = 2020
"""Later bundled figures rest on the UN's projection."""


@dataclass(frozen=True)
class Backtest:
    """How a scenario would have done. Errors and coverage are fractions."""

    scores: pd.DataFrame
    """origin, horizon, method, indicator, n, median_ape, bias, coverage80, coverage95, crps."""
    details: pd.DataFrame
    """origin, horizon, year, method, region, age, observed, median, q025, q10, q90, q975, error, pit.

    `age` is text: a group's lower bound, or `Total`."""
    warnings: tuple[str, ...]
    """What was changed to hide later years, and where hindsight may remain."""


class _Observations:
    """The population table with all its years. No run sees it."""

    def __init__(self, model: Model, cache: TableCache) -> None:
        grid = model._plan.grid
        inputs = Inputs(model.scenario, model._document, cache, Log(), grid, grid.regions)
        self.parts = [(part, population_panel(part)) for part in inputs.parts(source_of(model.scenario))]
        self.bundled = any(panel.table.name == bundled.NAME for _, panel in self.parts)
        years = np.unique(np.concatenate([panel.years for _, panel in self.parts])).tolist()
        self.years = [
            year for year in years if year != TIMELESS and not (self.bundled and year > LAST_BUNDLED_ESTIMATE)
        ]

    def people(self, year: int, edges: Floats) -> Floats:
        """[regions, A]; NaN for a region that lacks the year."""
        found = []
        for part, panel in self.parts:
            people, rows = np.full((len(part.regions), len(edges) - 1), np.nan), panel.rows(panel.years == year)
            if rows.present.any():
                people[:] = rows.counts(edges)[0].sum(axis=(1, 2))
            found.append(people)
        return np.concatenate(found)

    def edges(self, year: int, edges: Floats) -> Floats:
        """Those of the `edges` that the table itself has in a year."""
        panels = (panel.rows(panel.years == year) for _, panel in self.parts)
        return shared_edges(edges, *(panel.edges for panel in panels if panel.present.any()))


def backtest(
    model: Model, origins: int | Iterable[int], horizon: int, *, draws: int | None = None, seed: int | None = None
) -> Backtest:
    """Forecast from past years with only what was known then, and score every step that has observations.

    The scenario (`model`) is set beside its last known rates held (`constant_rates`), and the straight line
    through the observations ten years before the origin and at it (`linear`).

    Args:
        model: Its population table supplies both the starts and the observations.
        origins: One year to start from, or several.
        horizon: The most years ahead to score.
        draws: How many; 0 scores the central path. Default: the scenario's, or 1,000.
        seed: Default: the scenario's, or 0.
    """
    make_job(model, draws, seed, "none")  # refuses bad arguments before any work
    whole, log = TableCache(model._cache.folders, model._cache.objects), Log()
    observed = _Observations(model, whole)
    scores: list[dict[str, Any]] = []
    details = []
    for origin, years in _targets(model, observed, origins, horizon, log).items():
        run, constant = rewind(model, whole, origin, years[-1], log)
        if not run.stochastic:
            log.warn("nothing in this scenario is random, so there are no intervals to test: add `forecast: auto`")
        edges, working = run._plan.grid.edges, run._plan.areas.working_age
        forecasts = {
            "model": _forecast(run, years, draws, seed, log),
            "constant_rates": _forecast(constant, years, 0, None, Log()),
        }
        line = [observed.people(year, edges)[..., None] for year in (origin - LINE_YEARS, origin)]
        if (lacking := np.isnan(line[0]).any(axis=(1, 2))).any():
            where = "" if lacking.all() else f" for {listing(np.array(run.regions)[lacking])}"
            log.warn(f"from {origin}, `linear` is left out{where}: there is no population for {origin - LINE_YEARS}")
        for at, year in enumerate(years):
            seen, groups = observed.people(year, edges)[..., None], observed.edges(year, edges)
            actual = _measures(seen, edges, groups, working)
            measures = {name: _measures(people[at], edges, groups, working) for name, people in forecasts.items()}
            before, now = (_measures(people, edges, groups, working) for people in line)
            measures["linear"] = {
                name: now[name] + (now[name] - before[name]) * (year - origin) / LINE_YEARS for name in now
            }
            for method, own in measures.items():
                compared = {name: Comparison(values, actual[name][..., 0]) for name, values in own.items()}
                head = {"origin": origin, "horizon": year - origin}
                details.append(_details({**head, "year": year, "method": method}, compared.pop("ages"), run, groups))
                scores += _scores({**head, "method": method}, compared)
    for message in log.warnings:
        warnings.warn(message, ProjectionWarning, stacklevel=2)
    if not scores:
        raise refusal(model._document.place(KEY), "no region has people in the years to score", "add those rows")
    return Backtest(pd.DataFrame(scores), pd.concat(details, ignore_index=True), tuple(log.warnings))


def _targets(
    model: Model, observed: _Observations, origins: int | Iterable[int], horizon: int, log: Log
) -> dict[int, list[int]]:
    """For each origin, the years to score."""
    starts, step = (
        list(origins) if isinstance(origins, Iterable) and not isinstance(origins, str) else [origins],
        model.step,
    )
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


def _forecast(model: Model, years: list[int], draws: int | None, seed: int | None, log: Log) -> Floats:
    """People [years, regions, A, D]."""
    if job := make_job(model, draws if model.stochastic else 0, seed, years):
        result = run_job(model._resolved, job, warn=False)
    else:
        result = run_job(model._resolved, central_job(model), WIDTH, 1, warn=False).expand_dims("draw", axis=-1)
    for message in json.loads(result.attrs["warnings"]):
        log.warn(message if message in model.warnings else f"from {model.years[0]}, {message}")
    people = result["kept_population"] if "kept_year" in result.dims else result["population"].sel(year=years)
    return people.sum([name for name in ("group", "sex") if name in people.dims], skipna=False).to_numpy().astype(float)


def _measures(people: Floats, edges: Floats, groups: Floats, working: tuple[int, int] | None) -> dict[str, Floats]:
    """From people [regions, A, D]: the indicators [regions, D], and `ages` [regions, 1 + groups, D], total first."""
    total = people.sum(1)
    by_age = np.add.reduceat(people, np.searchsorted(edges, groups[:-1]), axis=1)
    found = {"ages": np.concatenate([total[:, None], by_age], axis=1), "population": total}
    if working:
        young, active, old = (
            band_weights(edges, low, high) @ people for low, high in ((0, working[0]), working, (working[1], np.inf))
        )
        for name, dependent in ("youth", young), ("old_age", old), ("total", young + old):
            found[f"{name}_dependency"] = ratio(dependent, active, np.nan)
    return found


def _scores(head: dict[str, Any], compared: dict[str, Comparison]) -> Iterator[dict[str, Any]]:
    for indicator, comparison in compared.items():
        if scores := comparison.scores():
            yield {**head, "indicator": indicator, **scores}


def _details(head: dict[str, Any], compared: Comparison, model: Model, groups: Floats) -> pd.DataFrame:
    ages = [TOTAL, *(f"{age:g}" for age in groups[:-1])]
    labels = {"region": np.repeat(model.regions, len(ages)), "age": np.tile(ages, len(model.regions))}
    figures = {name: values.ravel() for name, values in compared.cases().items()}
    return pd.DataFrame({**head, **labels, **figures}).dropna(subset=["observed", "median"])
