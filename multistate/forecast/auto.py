"""`forecast: auto`: drivers from the history before the start, written as the keys that a user could have typed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from leslie.arrays import FitError, Floats, Integers
from leslie.forecasting import defaults
from leslie.forecasting.defaults import SPAN, known_means
from leslie.forecasting.gaps import bridged, evenly_spaced
from leslie.rates.ages import midpoints
from multistate.components.fertility import history as fertility_history
from multistate.components.flows.history import mobility_history
from multistate.components.flows.tables import GivenFlows
from multistate.components.migration import history as migration_history
from multistate.components.migration import tables as migration_tables
from multistate.components.migration.unusual import screen as migration_screen
from multistate.components.mortality import history as mortality_history
from multistate.drivers.unusual import Screen
from multistate.inputs.grid import Grid
from multistate.inputs.population import base_population
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import Log
from multistate.spec.document import Document, flow_style
from multistate.tables import wpp

LOOK_BACK = SPAN * (defaults.RECENT + 1)
SETTLING = 3
"""A yearly history starts the forecast from the mean of this many last years, which is steadier than the last."""
Keys = dict[str, Any]


class _Past:
    """A history [years, K, ...] as five-year means that end with its last year, and as a level to start from."""

    def __init__(self, years: Integers, values: Floats) -> None:
        span = int(np.diff(years).min()) if len(years) > 1 else 1
        years, values = evenly_spaced(years, np.where(np.isfinite(values), values, np.nan))
        # Gaps are bridged, so that each mean stands for the middle of its years. Five years without any stay a gap.
        back, even = (years[-1] - years) // SPAN, bridged(values)
        means = [
            np.where(np.isfinite(values[back == at]).any(0), known_means(even[back == at]), np.nan)
            for at in range(back.max(), -1, -1)
        ]
        self.means = np.array(means)
        # Each series starts from its own last years, and its law carries it on from there.
        dated = np.where(np.isfinite(values), years.reshape(-1, *[1] * (values.ndim - 1)), np.nan)
        last = dated > np.nan_to_num(dated).max(0) - max(SETTLING, span)
        self.start = known_means(np.where(last, values, np.nan))
        self.since = np.floor(known_means(np.where(last, dated, np.nan))) + (span - 1) // 2
        if np.isnan(self.start).any():
            raise FitError("some region has no figures before the start")


def _driver(grid: Grid, law: str, past: _Past, estimate: defaults.Estimate, shared: Keys, **options: Any) -> Keys:
    """A law for each state, and for each sex where the history has sexes."""

    def one(*at: int) -> Keys:
        values = {"start": past.start, **estimate.parameters}
        return {
            law: {
                **{name: float(f"{own[at]:.4g}") for name, own in values.items()},
                "since": int(past.since[at]),
                **shared,
            }
        }

    def state(at: int) -> Keys:
        if law == "transition" and past.start[at] == 0:
            return {"value": 0, "bounds": [0, 0]}
        return one(at) if past.start.ndim == 1 else {"by_sex": {sex: one(at, s) for s, sex in enumerate(grid.sexes)}}

    def region(at: int) -> Keys:
        return (
            {"by_group": {name: state(at * grid.layers + g) for g, name in enumerate(grid.groups)}}
            if grid.groups
            else state(at)
        )

    correlation = {"regions": round(estimate.correlation, 2)} if len(grid.regions) > 1 else {}
    correlation |= {"sexes": 0.9} if past.start[0].size > 1 else {}
    return {
        "by_region": {name: region(at) for at, name in enumerate(grid.regions)},
        **({"correlation": correlation} if correlation else {}),
        **options,
    }


def _fertility(inputs: Inputs, window: tuple[int, int], _: Floats) -> Keys:
    years, tfr = fertility_history.rate_history(inputs, window).table(lambda rates: inputs.grid.step * rates.sum(1))
    past = _Past(years, tfr)
    # A hamlet's last years may be without births by chance. A region that never had any stays at 0.
    past.start = np.where(past.start > 0, past.start, known_means(tfr))
    past.means = np.where(past.means > 0, past.means, np.nan)
    if not (fertile := past.start > 0).any():
        return {}
    # Where births are daughters, the model's knowledge of levels applies to twice their number.
    if getattr(inputs.scenario.fertility.sex_ratio, "value", None) == 0:
        raise FitError("it needs births of both sexes")
    bounds = [round(min(0.6, float(past.start[fertile].min()) / 2), 2), round(max(9.0, float(past.start.max()) + 1), 1)]
    return {
        "tfr": _driver(
            inputs.grid, "transition", past, defaults.fertility(past.means), {"sd_error": 0.25}, bounds=bounds
        )
    }


def _mortality(inputs: Inputs, window: tuple[int, int], _: Floats) -> Keys:
    history = mortality_history.rate_history(inputs, window)
    past = _Past(
        history.years, np.array([mortality_history.known_expectancies(inputs, year) for year in history.values])
    )
    rates = _Past(history.years, history.values[..., 0, :]).means
    logs = np.log(np.where(rates > 0, rates, np.nan)).reshape(len(rates), -1, rates.shape[-1])
    pattern = defaults.mortality_pattern(logs, midpoints(inputs.grid.edges)).round(2).tolist()
    estimate = defaults.life_expectancy(past.means, past.start)
    driver = _driver(
        inputs.grid,
        "ar1",
        past,
        estimate,
        {"phi": defaults.CATCH_UP, "damping": defaults.DAMPING, "sd_error": 0.25},
        bounds=[10, 120],
    )
    return {"pattern": dict(zip(defaults.PATTERN_AGES, pattern)), "e0": driver}


def _group_by_group(grid: Grid, estimate: Callable[[slice], defaults.Estimate]) -> defaults.Estimate:
    """An estimate in which each state leans on the same group in other regions, and not on other groups."""
    parts = [estimate(slice(group, None, grid.layers)) for group in range(grid.layers)]
    parameters = {name: np.stack([part.parameters[name] for part in parts], 1).ravel() for name in parts[0].parameters}
    return defaults.Estimate(parameters, float(np.mean([part.correlation for part in parts])))


def _migration(inputs: Inputs, window: tuple[int, int], population: Floats) -> Keys:
    past = _Past(*migration_history.rate_history(inputs, population, window))
    arrivals, spec = np.zeros(len(population)), inputs.scenario.migration
    if spec and spec.immigration:
        gross = inputs.scenario.model_copy(update={"migration": spec.model_copy(update={"emigration": None})})
        arrivals = _Past(*migration_history.rate_history(replace(inputs, scenario=gross), population, window)).start
    unseen = np.hypot(defaults.UNSEEN, defaults.TURNOVER * np.minimum(arrivals, defaults.MOST_ARRIVALS))
    estimate = _group_by_group(inputs.grid, lambda own: defaults.reverting(past.means[:, own], 0.0, 0.003, unseen[own]))
    shared = {"phi": defaults.PERSISTENCE, "sd_error": defaults.SD_ERROR, "tails": 0.15}
    limit = round(max(0.15, 1.2 * float(np.abs(past.start).max())), 2)
    return {"rate": _driver(inputs.grid, "ar1", past, estimate, shared, bounds=[-limit, limit])}


def _flows(inputs: Inputs, window: tuple[int, int], population: Floats) -> Keys:
    assert inputs.scenario.flows is not None
    links = GivenFlows(inputs, inputs.scenario.flows).all_years()
    if links is None or not links.inner(len(inputs.regions)).any():  # as in a run of one region
        return {}
    past = _Past(*mobility_history(inputs, population, window))
    estimate = defaults.reverting(past.means, 1.0, 0.1)
    bounds = [0, round(max(4.0, 2 * float(past.start.max())), 1)]
    return {
        "scale": _driver(
            inputs.grid, "ar1", past, estimate, {"phi": defaults.PERSISTENCE, "sd_error": 0.25}, bounds=bounds
        )
    }


def _undriven(inputs: Inputs) -> dict[str, Callable[[Inputs, tuple[int, int], Floats], Keys]]:
    """The sections that have figures and no driver, each with the function that chooses one."""
    scenario, outside = inputs.scenario, migration_tables.with_bundled(inputs)
    found: dict[str, Callable[[Inputs, tuple[int, int], Floats], Keys]] = {}
    if not scenario.fertility.given("tfr", "model"):
        found["fertility"] = _fertility
    if not scenario.mortality.given("e0", "model"):
        found["mortality"] = _mortality
    if outside.given("net", "immigration", "emigration") and not outside.given("total", "rate"):
        found["migration"] = _migration
    if scenario.flows and not scenario.flows.given("counts", "scale"):
        found["flows"] = _flows
    return found


def _screen(inputs: Inputs, section: str, population: Floats) -> Screen:
    """For outlying years among those that a section's forecast starts from."""
    if section == "migration":
        return migration_screen(inputs, population)
    return (fertility_history if section == "fertility" else mortality_history).screen(inputs)


def completed(inputs: Inputs) -> Document:
    """The scenario's document with a driver for each component that has none."""
    document, grid, quiet = inputs.document, inputs.grid, replace(inputs, log=Log())
    last, population = grid.clock.first_year - 1, base_population(quiet)
    if inputs.scenario.data and last > wpp.LAST_ESTIMATE:
        inputs.log.warn(
            f"forecast: the bundled figures after {wpp.LAST_ESTIMATE} are the UN's projection, "
            "and are fitted as if observed"
        )
    lines = []
    for section, choose in _undriven(inputs).items():
        if getattr(getattr(inputs.scenario, section), "converge", ()):
            raise inputs.refuse(
                f"{section}.converge",
                "`forecast: auto` gives each region its own driver",
                "give a driver, or remove converge",
            )
        try:
            keys = choose(quiet, (last - LOOK_BACK + 1, last), population)
        except FitError as error:
            fix = f"add rows for years before {last + 1}, or give {section} a driver of its own"
            raise inputs.refuse("forecast", f"cannot choose a forecast of {section}: {error}", fix) from None
        if section != "flows":
            _screen(inputs, section, population).fit((last - SPAN + 1, last))
        lines += [f"{section}:"] if keys else []
        for key, value in keys.items():
            if key == "pattern" and inputs.scenario.mortality.pattern:
                continue
            document = document.replaced((section, key), Document(value, {(): inputs.place("forecast")}))
            lines += _block(key, value)
    inputs.log.note(
        "forecast", "\n".join(["# chosen from the history; add these keys to the scenario to edit them", *lines])
    )
    return document


def _block(key: str, value: Keys) -> list[str]:
    """YAML with a line for each region."""
    if "by_region" not in value:
        return [f"  {key}: {flow_style(value)}"]
    options = [f"    {name}: {flow_style(option)}" for name, option in value.items() if name != "by_region"]
    regions = [f"      {flow_style(name)}: {flow_style(law)}" for name, law in value["by_region"].items()]
    return [f"  {key}:", *options, "    by_region:", *regions]
