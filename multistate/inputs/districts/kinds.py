"""Whether a scenario's regions are countries or districts, and whether its counts are persons."""

from __future__ import annotations

from dataclasses import replace

from multistate.inputs.population import KEY, source_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import Log
from multistate.tables import wpp


def are_countries(inputs: Inputs) -> bool:
    """The bundled countries, or regions that all have a country's name. With `country` they are its districts."""
    if inputs.scenario.country:
        return False
    named = all(len(region) > 3 and wpp.find(region) for region in inputs.grid.regions)
    coded = set(inputs.grid.regions) <= set(wpp.codes())
    return bool(source_of(inputs.scenario).data) or named or coded


def counts_persons(inputs: Inputs) -> bool:
    """Whether chance in the counts follows from their size. Figures with decimals may well be thousands, unless
    `country` says that they are of districts; a table that is marked as thousands is never taken for persons."""
    source, whole = source_of(inputs.scenario), replace(inputs, regions=inputs.grid.regions, log=Log())

    def read(whole: Inputs) -> bool:
        tables = [(part.table(KEY, source), part.own(KEY, source)) for part in whole.parts(source)]
        if any(table.thousands and own.scale == 1 for table, own in tables):
            return False
        whole_numbers = not any((table.rows["value"] % 1 > 0).any() for table, _ in tables)
        return bool(whole.scenario.country) or whole_numbers

    return whole.remember("persons", inputs.scenario.country, make=read)


def are_districts(inputs: Inputs) -> bool:
    """Whether the regions are parts of one country, so that each may lean on the others."""
    migration = inputs.scenario.migration
    linked = inputs.scenario.flows is not None or bool(migration and migration.includes_flows)
    return not are_countries(inputs) and (linked or counts_persons(inputs))
