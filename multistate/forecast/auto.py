"""`forecast: auto`: drivers from the history before the start, written as the keys that a user could have typed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from leslie.arrays import FitError, Floats
from leslie.forecasting.defaults import SPAN
from multistate.components.fertility import history as fertility_history
from multistate.components.migration import tables as migration_tables
from multistate.components.migration.linkage import TABLES
from multistate.components.migration.models import national_history
from multistate.components.migration.unusual import screen as migration_screen
from multistate.components.mortality import history as mortality_history
from multistate.drivers.unusual import Screen
from multistate.forecast.moving import flows_keys, migration_keys
from multistate.forecast.recent import Keys
from multistate.forecast.vital import fertility_keys, mortality_keys, whole_screen
from multistate.inputs.history import LOOK_BACK
from multistate.inputs.population import base_population
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import Log
from multistate.spec.document import Document, flow_style
from multistate.tables import wpp

NO_MIGRATION = (
    "forecast: there is no table of migration, and no earlier population to infer it from, so none is assumed and the "
    "ranges are far too narrow; add either, or write `migration: none`"
)


def _undriven(inputs: Inputs) -> dict[str, Callable[[Inputs, tuple[int, int], Floats], Keys]]:
    """The sections that have figures and no driver, each with the function that chooses one."""
    scenario, outside = inputs.scenario, migration_tables.with_bundled(inputs)
    found: dict[str, Callable[[Inputs, tuple[int, int], Floats], Keys]] = {}
    if not scenario.fertility.given("tfr", "model"):
        found["fertility"] = fertility_keys
    if not scenario.mortality.given("e0", "model"):
        found["mortality"] = mortality_keys
    if not outside.given("total", "rate") and (outside.given(*TABLES) or outside.emigration_rates is None):
        found["migration"] = migration_keys
    if scenario.flows and not scenario.flows.given("counts", "scale"):
        found["flows"] = flows_keys
    return found


def _screen(inputs: Inputs, section: str, keys: Keys, population: Floats) -> Screen:
    """For outlying years among those that a section's forecast starts from: the whole's, where districts lean on it."""
    quiet = replace(inputs, log=Log())
    if "national" in keys:
        return Screen(inputs, "migration.national", partial(national_history, quiet, population), (1, 1))
    if section == "migration":
        return migration_screen(inputs, population)
    if "borrow_strength" in keys:
        return whole_screen(inputs, section, population)
    return (fertility_history if section == "fertility" else mortality_history).screen(inputs)


def completed(inputs: Inputs) -> Document:
    """The scenario's document with a driver for each component that has none."""
    document, grid, quiet = inputs.document, inputs.grid, replace(inputs, log=Log())
    last, population = grid.clock.first_year - 1, base_population(quiet)
    if inputs.scenario.data and last >= wpp.FIRST_PROJECTED:
        inputs.log.warn(
            f"forecast: the bundled figures after {wpp.LAST_UN_ESTIMATE} are the UN's projection, "
            "and are fitted as if observed"
        )
    lines: list[str] = []
    for section, choose in _undriven(inputs).items():
        if getattr(getattr(inputs.scenario, section), "converge", ()):
            cause = "`forecast: auto` gives each region its own driver"
            raise inputs.refuse(f"{section}.converge", cause, "give a driver, or remove converge")
        try:
            keys = choose(quiet, (last - LOOK_BACK + 1, last), population)
        except FitError as error:
            fix = f"add rows for years before {last + 1}, or give {section} a driver of its own"
            raise inputs.refuse("forecast", f"cannot choose a forecast of {section}: {error}", fix) from None
        if section == "migration" and not keys:
            inputs.log.warn(NO_MIGRATION)
            continue
        if section != "flows":
            _screen(inputs, section, keys, population).fit((last - SPAN + 1, last))
        given = getattr(inputs.scenario, section)
        keys = {
            key: value
            for key, value in keys.items()
            if given is None or key not in given.model_fields_set or getattr(given, key) is None
        }
        lines += [f"{section}:"] if keys else []
        for key, value in keys.items():
            document = document.replaced((section, key), Document(value, {(): inputs.place("forecast")}))
            lines += _block(key, value)
    inputs.log.note(
        "forecast", "\n".join(["# chosen from the history; add these keys to the scenario to edit them", *lines])
    )
    return document


def _block(key: str, value: object) -> list[str]:
    """YAML with a line for each region."""
    if not isinstance(value, dict) or "by_region" not in value:
        return [f"  {key}: {flow_style(value)}"]
    options = [f"    {name}: {flow_style(option)}" for name, option in value.items() if name != "by_region"]
    regions = [f"      {flow_style(name)}: {flow_style(law)}" for name, law in value["by_region"].items()]
    return [f"  {key}:", *options, "    by_region:", *regions]
