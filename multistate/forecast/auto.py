"""`forecast: auto`: drivers from the history before the start, written as the keys that a user could have typed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from leslie.arrays import FitError, Floats
from leslie.forecasting.defaults import SPAN
from multistate.components.fertility import history as fertility_history
from multistate.components.migration import tables as migration_tables
from multistate.components.migration.models import national_history
from multistate.components.migration.unusual import screen as migration_screen
from multistate.components.mortality import history as mortality_history
from multistate.components.mortality.component import states_in_crisis
from multistate.drivers.unusual import Screen
from multistate.forecast import filling
from multistate.forecast.fertility import fertility_keys
from multistate.forecast.housing import housing_keys
from multistate.forecast.mortality import mortality_keys
from multistate.forecast.moving import ages_keys, flows_keys, lacks_ages, migration_keys
from multistate.forecast.recent import Keys
from multistate.forecast.whole import tell_kind, warn_of_early_ends, whole_screen, with_keys
from multistate.inputs.districts.kinds import are_districts
from multistate.inputs.districts.past_people import past_residents
from multistate.inputs.history import LOOK_BACK
from multistate.inputs.population import base_population
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import InputError, listing
from multistate.spec.document import Document, Key, flow_style
from multistate.spec.drivers import Driver
from multistate.spec.scenario import MIGRANT_TABLES
from multistate.tables import wpp

NO_MIGRATION = (
    "forecast: there is no table of migration, and no earlier population to infer it from, so none is assumed and the "
    "ranges are far too narrow; add either, or write `migration: none`"
)
WITHIN_A_STEP = (
    "forecast: the populations of {first} to {last} lie less than a step apart, so no migration is inferred from them "
    "and the ranges are far too narrow; write `step: 1`, or add an earlier population or a table of migration"
)
NO_HISTORY = (
    "forecast: the driver of {section} leaves out some regions, groups or sexes, and there is no history to forecast "
    "them from, so their tables hold; give them a driver, or add earlier years"
)
NOT_BESIDE = (
    "forecast: migration.total leaves out some regions, groups or sexes, and their tables hold, since the automatic "
    "`rate` can only stand beside a total for whole regions; give them a driver, or write the total by region alone"
)
HEAD = "# chosen from the history; to edit these keys, add them to those that the scenario has"
DRIVERS = {
    "fertility": ("tfr",),
    "mortality": ("e0",),
    "migration": ("total", "rate"),
    "flows": ("scale",),
    "housing": ("vacancy", "household_size"),
}


def _undriven(inputs: Inputs) -> dict[str, Callable[[Inputs, tuple[int, int], Floats], Keys]]:
    """The sections that have figures and lack a driver for some region, each with the function that chooses one."""
    scenario, outside = inputs.scenario, migration_tables.with_bundled(inputs)

    def lacks(*drivers: Driver | None, otherwise: object = None) -> bool:
        given = [driver for driver in drivers if driver]
        return len(given) == 1 and filling.leaves_out(inputs, given[0]) if given else not otherwise

    found: dict[str, Callable[[Inputs, tuple[int, int], Floats], Keys]] = {}
    if lacks(scenario.fertility.tfr, otherwise=scenario.fertility.model):
        found["fertility"] = fertility_keys
    if lacks(scenario.mortality.e0, otherwise=scenario.mortality.model):
        found["mortality"] = mortality_keys
    if lacks(outside.total, outside.rate) and (outside.given(*MIGRANT_TABLES) or outside.emigration_rates is None):
        found["migration"] = migration_keys
    elif lacks_ages(inputs):
        found["migration"] = ages_keys
    if scenario.flows and lacks(scenario.flows.scale, otherwise=scenario.flows.counts):
        found["flows"] = flows_keys
    if scenario.housing and (lacks(scenario.housing.vacancy) or lacks(scenario.housing.household_size)):
        found["housing"] = housing_keys
    return found


def completed(inputs: Inputs) -> Document:
    """The scenario's document with a driver for each component that has none."""
    document, grid, quiet = inputs.document, inputs.grid, inputs.quiet()
    last, population = grid.clock.first_year - 1, base_population(quiet)
    if inputs.scenario.data and last >= wpp.FIRST_PROJECTED:
        inputs.log.warn(
            f"forecast: the bundled figures after {wpp.LAST_UN_ESTIMATE} are the UN's projection, "
            "and are fitted as if observed"
        )
    added = Document({})
    for section, choose in _undriven(inputs).items():
        keys = _chosen(inputs, section, partial(choose, quiet, (last - LOOK_BACK + 1, last), population))
        _warn_of_outliers(inputs, section, keys, population)
        for key, value in _additions(inputs, section, keys):
            part = Document(value, {(): inputs.place("forecast")})
            document, added = document.replaced((section, *key), part), added.replaced((section, *key), part)
    inputs.log.note("forecast", "\n".join([HEAD, *_lines(added.data)]))
    if added.data:
        tell_kind(inputs, population)
    return document


def _chosen(inputs: Inputs, section: str, choose: Callable[[], Keys]) -> Keys:
    """A section's keys. Where it has a driver for some regions, a forecast that cannot be had is no refusal."""
    given = getattr(inputs.scenario, section)
    has_driver = given is not None and bool(given.given(*DRIVERS[section]))
    if getattr(given, "converge", ()) and not has_driver:
        cause = "`forecast: auto` gives each region its own driver"
        raise inputs.refuse(f"{section}.converge", cause, "give a driver, or remove converge")
    keys: Keys = {}
    try:
        keys = choose()
    except FitError as error:
        if not has_driver:
            fix = f"add rows for years before {inputs.grid.clock.first_year}, or give {section} a driver of its own"
            raise inputs.refuse("forecast", f"cannot choose a forecast of {section}: {error}", fix) from None
    except InputError:
        if not has_driver:
            raise
    if "rate" in keys and given and given.total and not given.total_admits_rate:
        inputs.log.warn(NOT_BESIDE)
        return {}
    if not keys and has_driver and section != "flows":
        inputs.log.warn(NO_HISTORY.format(section=section))
    elif not keys and section == "migration":
        years = past_residents(inputs).years
        is_short = 0 < years[-1] - years[0] < inputs.grid.step
        inputs.log.warn(WITHIN_A_STEP.format(first=years[0], last=years[-1]) if is_short else NO_MIGRATION)
    return keys


def _warn_of_outliers(inputs: Inputs, section: str, keys: Keys, population: Floats) -> None:
    """Among the years that a section's forecast starts from: the whole's, where districts lean on it."""
    last = inputs.grid.clock.first_year - 1
    window = last - SPAN + 1, last
    if keys.get("skip_crises"):
        _warn_of_crises(inputs)
        inputs = with_keys(inputs, section, skip_crises=True)
    if "borrow_strength" in keys:
        warn_of_early_ends(inputs, section, population)
        whole_screen(inputs, section, population).fit(window)
    elif "tfr" in keys:
        fertility_history.screen(inputs).fit(window)
    elif "e0" in keys:
        observed = ~mortality_history.interpolated(inputs).repeat(len(inputs.grid.sexes))
        if observed.any():
            mortality_history.screen(inputs).fit(window, observed)
    elif isinstance(keys.get("national"), dict):
        past = partial(national_history, inputs.quiet(), population)
        Screen(inputs, "migration.national", past, (1, 1)).fit(window)
    elif "rate" in keys and are_districts(inputs):  # a country's forecast lets waves pass
        migration_screen(inputs, population).fit(window)


def _warn_of_crises(inputs: Inputs) -> None:
    """A crisis that the scenario's own figures end in may still be going on."""
    found = mortality_history.crises(inputs)
    falls = found.values[-1] * ~mortality_history.interpolated(inputs)
    struck = states_in_crisis(inputs.grid, falls[None], "all regions together")
    if cases := [f"{name} (by {falls[state]:.1f} years)" for name, state in struck]:
        inputs.log.warn(
            f"forecast: in {found.years[-1]} life expectancy lay far below its trend in "
            f"{listing(cases, 5)}. That is taken for a passing crisis, and left out; "
            "add `skip_crises: true` under mortality to confirm, or `false` to start from it"
        )


def _additions(inputs: Inputs, section: str, chosen: Keys) -> Iterator[tuple[Key, Any]]:
    """Those of the chosen keys, or of their parts, that the scenario does not give."""
    given = getattr(inputs.scenario, section)
    followers = {inputs.grid.known.find(rule.region) or "" for rule in getattr(given, "converge", ())}
    for key, value in chosen.items():
        own = getattr(given, key) if given is not None and key in given.model_fields_set else None
        if key == "rate" and given is not None and given.total:
            if rest := filling.beside(inputs, given.total, value):
                yield (key,), rest
        elif own is None:
            yield (key,), value
        elif key in DRIVERS[section]:
            yield from (((key, *path), part) for path, part in filling.additions(inputs, own, value, followers))


def _lines(keys: Keys, depth: int = 0) -> list[str]:
    """YAML with a line for each key of a section, and for each region."""
    lines, indent = [], "  " * depth
    for key, value in sorted(keys.items(), key=lambda item: item[0] == "by_region"):
        if key == "by_region":
            regions = (f"{indent}  {flow_style(name)}: {flow_style(law)}" for name, law in value.items())
            lines += [f"{indent}{key}:", *regions]
        elif depth == 0 or (isinstance(value, dict) and "by_region" in value):
            lines += [f"{indent}{key}:", *_lines(value, depth + 1)]
        else:
            lines.append(f"{indent}{key}: {flow_style(value)}")
    return lines
