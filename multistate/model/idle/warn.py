"""Warns of each key that has no effect, and takes back the notes that report it as used.

A rule is for one class of the schema, and is asked wherever the scenario writes a mapping of that class.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from multistate.inputs.scenario_inputs import Inputs
from multistate.model.idle import drivers, history, migration, sections, tables
from multistate.model.idle.keys import Idle, Part, Run
from multistate.model.plan import Plan
from multistate.problems import InputError, Log, listing
from multistate.spec import base, models, noise, results, scenario, variants
from multistate.spec.document import Key
from multistate.spec.drivers import Driver

RULES: dict[type[base.Frozen], Callable[[Run, Part[Any]], Iterable[Idle]]] = {
    base.Frozen: history.of_skip_years,
    base.Source: tables.of_source,
    results.Lookup: tables.of_lookup,
    Driver: drivers.of_driver,
    scenario.Scenario: sections.of_scenario,
    scenario.Mortality: sections.of_mortality,
    scenario.Migration: migration.of_migration,
    scenario.Flows: sections.of_flows,
    scenario.Housing: sections.of_housing,
    scenario.Simulation: sections.of_simulation,
    models.Named: sections.of_model,
    models.LeeCarter: sections.of_lee_carter,
    models.Convergence: sections.of_convergence,
    noise.Noise: sections.of_noise,
    noise.Spread: sections.of_spread,
}
LISTED = 5


def warn_of_idle_keys(written: scenario.Scenario, inputs: Inputs, plan: Plan) -> None:
    """`written` is the scenario before `forecast` has added to it. A backtest runs one that nobody wrote."""
    if inputs.cache.cutoff:
        return
    log, aside = inputs.log, replace(inputs, log=Log(), cache=inputs.cache.aside())
    found = _idle_keys(written, Run(aside, plan, frozenset(log.claims)))
    varied = _left_to_variants(written, inputs)
    alike: dict[tuple[str, str], list[Key]] = defaultdict(list)
    for key, idle in found.items():
        log.retract(".".join(key))
        if key[0] not in varied and not any(key[:depth] in found for depth in range(len(key))):
            alike[idle.why, idle.fix].append(key)
    for (why, fix), keys in alike.items():
        names, verb = listing((".".join(key) for key in keys), LISTED), "has" if len(keys) == 1 else "each have"
        log.warn(f"{inputs.document.place(keys[0])}: {names} {verb} no effect, as {why}; {fix}")


def _idle_keys(written: scenario.Scenario, run: Run) -> dict[Key, Idle]:
    """The first reason that is found for each."""
    found: dict[Key, Idle] = {}
    for part in Part((), written).walk():
        for rule in (rule for kind, rule in RULES.items() if isinstance(part.spec, kind)):
            with suppress(InputError):  # a table that the run did not need may be faulty, and stops nothing
                for idle in rule(run, part):
                    found.setdefault(idle.key, idle)
    return found


def _left_to_variants(written: scenario.Scenario, inputs: Inputs) -> set[str]:
    """The sections that variants complete. Each of those is judged when it is built."""
    if not written.variants or written.simulation.with_base:
        return set()
    return {variants.split(key[3])[0] for key in variants.overrides(inputs.document)}
