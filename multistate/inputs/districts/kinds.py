"""Whether a scenario's regions are countries or districts, and whether its counts are persons."""

from __future__ import annotations

import numpy as np

from multistate.inputs.population import KEY, base_population, source_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import in_force
from multistate.tables import wpp

OTHER_SIZE = 1.3
"""The factor by which a table may differ from the UN's count of the same country."""
LARGEST_COUNTRY = 2e9


def are_countries(inputs: Inputs) -> bool:
    """The bundled countries, regions that all have a country's name, or regions whose sizes show it. `country` and
    `regions_are` settle it."""
    if inputs.scenario.country or inputs.scenario.regions_are:
        return inputs.scenario.regions_are == "countries"
    named = all(len(region) > 3 and wpp.find(region) for region in inputs.grid.regions)
    coded = set(inputs.grid.regions) <= set(wpp.codes())
    return bool(source_of(inputs.scenario).data) or named or coded or _sized_like_countries(inputs)


def _sized_like_countries(inputs: Inputs) -> bool:
    """DE may be Germany or Delaware, and DEUTNP is the Human Mortality Database's Germany: their people tell.

    Half of the regions must be about as large as the country that their code names, in persons or thousands, or else
    all together larger than any.
    """

    def read(whole: Inputs) -> bool:
        people = whole.grid.by_region(base_population(whole)) * (1 + whole.grid.omits_men)
        codes = [wpp.find(region) or wpp.find(region[:3]) for region in whole.regions]
        named = [at for at, code in enumerate(codes) if code]
        if people.sum() > LARGEST_COUNTRY or len(named) < len(codes) / 2:
            return bool(people.sum() > LARGEST_COUNTRY)
        figures = wpp.figures([str(codes[at]) for at in named])
        counted = figures.population[:, in_force(figures.years, whole.grid.clock.start)].sum(axis=(1, 2))
        factors = people[named] / counted * np.array([[1], [1000]])
        return bool(((factors > 1 / OTHER_SIZE) & (factors < OTHER_SIZE)).sum() >= len(codes) / 2)

    return inputs.everywhere().remember("countries", make=read)


def counts_persons(inputs: Inputs) -> bool:
    """Whether chance in the counts follows from their size. Figures with decimals may well be thousands, unless
    `country` says that they are of districts; a table that is marked as thousands is never taken for persons."""
    source, whole = source_of(inputs.scenario), inputs.everywhere()

    def read(whole: Inputs) -> bool:
        tables = [(part.table(KEY, source), part.own(KEY, source)) for part in whole.parts(source)]
        if any(table.thousands and own.scale == 1 for table, own in tables):
            return False
        whole_numbers = not any((table.rows["value"] % 1 > 0).any() for table, _ in tables)
        return bool(whole.scenario.country) or whole_numbers

    return whole.remember("persons", inputs.scenario.country, make=read)


def may_be_thousands(inputs: Inputs) -> bool:
    """Whether counts that are taken for persons have one to three decimals, and no `scale` says what they are."""
    if not inputs.scenario.country or not counts_persons(inputs):
        return False
    source = source_of(inputs.scenario)
    for part in inputs.everywhere().parts(source):
        if "scale" not in part.own(KEY, source).model_fields_set:
            values = part.table(KEY, source).rows["value"].dropna().to_numpy()
            if (values % 1).any() and np.allclose(values, values.round(3), rtol=0, atol=1e-9):
                return True
    return False


def are_districts(inputs: Inputs) -> bool:
    """Whether the regions are parts of one country, so that each may lean on the others."""
    migration = inputs.scenario.migration
    linked = inputs.scenario.flows is not None or bool(migration and migration.includes_flows)
    return not are_countries(inputs) and (linked or bool(inputs.scenario.regions_are) or counts_persons(inputs))
