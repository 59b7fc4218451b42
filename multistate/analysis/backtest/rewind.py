"""A scenario as it could have been run in a past year."""

from __future__ import annotations

from multistate.api.model import Model
from multistate.inputs.cache import TableCache
from multistate.inputs.cutoff import Cutoff
from multistate.inputs.population import KEY, source_of
from multistate.inputs.years.dates import clock_for
from multistate.problems import Log, Place, listing
from multistate.spec.base import mappings
from multistate.spec.clock import Clock
from multistate.spec.document import Document, Key
from multistate.spec.drivers import Driver
from multistate.spec.scenario import MIGRANT_TABLES, Scenario
from multistate.spec.validation import validate
from multistate.spec.variants import split

GIVEN_DWELLINGS = (
    "housing: the dwellings after each origin are taken as its plan, so the scores are those of a plan that "
    "came true; to score the trend alone, add --set housing=null"
)
_NOT_SCORED = ("variants", "controls", "simulation.keep", "indicators.derived", "population.years")
_CHANGE = (
    "forecast", "simulation.noise", "fertility.tfr", "fertility.mean_age", "fertility.model", "fertility.converge",
    "mortality.e0", "mortality.pattern", "mortality.rotation", "mortality.model", "mortality.converge", "flows.scale",
    "migration.national", "housing",
)  # fmt: skip
_FIT_SETTINGS = {"fit", "uncertainty", "order", "changes"}


def rewind(model: Model, whole: TableCache, origin: int, end: int, log: Log) -> tuple[Model, Model]:
    """The model from `origin` to `end` on what was known then, and the same with constant rates.

    `whole` reads the uncut tables. `log` is told what had to change, and what may still hold hindsight.
    """
    scenario = validate(model._document, Log())[0]
    assert scenario is not None
    clock = _clock(model, scenario, whole, origin, end)
    document = _without(model._document, *map(split, _NOT_SCORED))
    for name, value in ("start", origin), ("end", end), ("step", clock.step):
        document = document.replaced((name,), Document(value, {(): Place(f"backtest from {origin}")}))
    if scenario.controls:
        log.warn("controls are dropped, because their totals lie after the start")
    if scenario.housing and scenario.housing.dwellings is None:  # it only counts households
        document = _without(document, ("housing",))
    given, last = [], clock.first_year - 1
    for key, part in mappings(scenario):
        if key[:1] == ("population",) and getattr(part, "years", None):
            document = _without(document, (*key, "years"))
            log.warn("population: `years` is dropped, so that each run starts from the people of its own year")
        if isinstance(window := getattr(part, "fit", None), tuple) and window[1] > last:
            years = [window[0], last] if window[0] <= last else "all"
            document = document.replaced((*key, "fit"), Document(years, {(): document.place((*key, "fit"))}))
            said = f"{window[0]} to {last}" if window[0] <= last else f"all years up to {last}"
            log.warn(f"from {origin}, {'.'.join(key)} is fitted to {said} instead of {window[0]} to {window[1]}")
        if isinstance(part, Driver) and _has_given_numbers(part):
            given.append(".".join(key[:2]))
    if given:
        log.warn(f"numbers are given for {listing(dict.fromkeys(given))}: they stay as written, and may hold hindsight")
    cache = whole.until(Cutoff(clock, scenario.flows.interval if scenario.flows else None))
    # Under any name but `base`, a model leaves its tables on the cache for the next.
    rewound = Model._open(document, cache, "model", model.name)
    if rewound._plan.housing and rewound._plan.housing.leads:
        log.warn(GIVEN_DWELLINGS)
    constant = _constant(document, scenario, inferred=rewound.scenario.migration is not None)
    return rewound, Model._open(constant, cache, "constant_rates", model.name)


def _clock(model: Model, scenario: Scenario, whole: TableCache, origin: int, end: int) -> Clock:
    """The calendar from the origin, whose population may be of another day than the model's."""
    source, grid = source_of(scenario), model._plan.grid
    source = source.for_region(next(iter(source.by_region))) if source.by_region else source
    table = whole.table(source, KEY, model._document.place(KEY), grid.regions)
    moved = scenario.model_copy(update={"start": origin, "end": end})
    return clock_for(moved, source.model_copy(update={"years": None}), table, grid.step, Log())


def _has_given_numbers(driver: Driver) -> bool:
    if (law := driver.law) is None or driver.value == 0:
        return False
    return getattr(law, "fit", None) is None or bool(law.model_fields_set - _FIT_SETTINGS)


def _constant(document: Document, scenario: Scenario, *, inferred: bool) -> Document:
    """Without drivers, models, convergence, noise, `housing` and `forecast`, the last known rates hold. Migration
    that the forecast has `inferred` is among them."""
    keys, migration = list(_CHANGE), scenario.migration
    # A total or rate of 0 stays: it is how a scenario says that there is no migration.
    if migration and (driver := migration.total or migration.rate) and driver.value != 0:
        keys += ["migration.total", "migration.rate"]
        if not migration.given(*MIGRANT_TABLES, "emigration_rates", "model"):
            keys.append("migration.shares" if scenario.data else "migration")
    if scenario.flows and scenario.flows.counts:
        keys.append("flows")
    if inferred and migration is None and not scenario.data:
        document = document.replaced(("migration", "model"), Document("synthetic", {(): document.place("forecast")}))
    return _without(document, *map(split, keys))


def _without(document: Document, *keys: Key) -> Document:
    for key in keys:
        section = document.data
        for name in key[:-1]:
            section = section.get(name) if isinstance(section, dict) else None
        if isinstance(section, dict) and key[-1] in section:
            document = document.without(key)
    return document
