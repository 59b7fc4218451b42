"""Points out the `skip_years` that leave nothing out."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from multistate.inputs.scenario_inputs import BUNDLED, Inputs
from multistate.problems import InputError, listing
from multistate.spec.base import section_tables
from multistate.spec.scenario import COMPONENTS

SECTIONS = (*COMPONENTS, "groups", "housing")
"""Those that can leave years out."""
_BUNDLED_KEYS = {"fertility": "fertility.rates", "mortality": "mortality.rates", "migration": "migration.net"}


def warn_of_idle_years(inputs: Inputs) -> None:
    """A skipped year that no table has may be a typing mistake. A backtest's tables lack later years on purpose."""
    scenario = inputs.scenario
    if inputs.cache.cutoff or not any(map(inputs.skipped, SECTIONS)):
        return
    quiet = inputs.quiet()
    found = {section: years_met(quiet, section) for section in SECTIONS}
    given = [("skip_years", scenario.skip_years, set().union(*found.values()))]
    given += [(f"{name}.skip_years", getattr(getattr(scenario, name), "skip_years", ()), found[name]) for name in found]
    for key, years, met in given:
        if idle := [year for year in years if year not in met]:
            inputs.log.warn(
                f"{key}: no table has figures for {listing(idle)}, so there is nothing to leave out; "
                "correct or remove that"
            )
        if len(years) == 2 and 1 < years[1] - years[0] <= 3:
            inputs.log.note(key, f"{years[0]} and {years[1]} are left out, and not the years between them")


def years_met(inputs: Inputs, section: str) -> set[int]:
    """The skipped years that some row of a section's tables includes."""
    named = section_tables(getattr(inputs.scenario, section), (section,))
    sources = [(".".join(key), source) for key, source in named if source.given("file", "data", "by_region")]
    has_figures = any(key.count(".") == 1 and not key.endswith(("profile", "ratio")) for key, _ in sources)
    if inputs.scenario.data and section in _BUNDLED_KEYS and not has_figures:
        sources.append((_BUNDLED_KEYS[section], BUNDLED))
    met: set[int] = set()
    for key, source in sources:
        for part in inputs.parts(source):
            with suppress(InputError):  # the section itself reports that
                if (table := part.table(key, source)).has("year"):
                    years, calendar = np.unique(table.rows["year"]), part.calendar(key, source, table)
                    if calendar.stock:  # its rows are all kept, and only a fit leaves some out
                        met |= set(inputs.skipped(section)).intersection(years.tolist())
                    rows = np.ones(len(years), bool)
                    met |= {year for year in calendar.skipped if calendar.containing(years, rows, (year,)).any()}
    return met
