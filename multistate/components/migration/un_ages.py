"""Where the UN's net migration comes with its own sexes and ages."""

from __future__ import annotations

from itertools import chain

import numpy as np

from multistate.components.migration.stated_levels import continues_series, level_settings
from multistate.inputs.cache import MigrantsByAge
from multistate.inputs.districts.kinds import are_countries
from multistate.inputs.scenario_inputs import BUNDLED, Inputs
from multistate.spec import scenario
from multistate.spec.base import Source


def with_un_ages(inputs: Inputs, spec: scenario.Migration) -> scenario.Migration:
    """The keys, with each bundled table of net migrants asking for sexes and ages where these apply.

    They are those of whole countries at the UN's level: workers come, and others leave. So districts take the totals
    alone, and so do a scenario with a `profile` and a country whose driver replaces the level, as `total: 0` does.
    """
    net = spec.net
    if net is None or spec.profile or not any(part.data for part in (net, *(net.by_region or {}).values())):
        return spec
    replaced = _replaced(inputs, spec)
    if len(replaced) == len(inputs.grid.regions) or not are_countries(inputs):
        return spec
    code_of = {name: inputs.grid.known.find(name) for name in net.by_region or ()}
    parts = {name: part if code_of[name] in replaced else _by_age(part) for name, part in (net.by_region or {}).items()}
    if net.data:
        parts |= {code: BUNDLED for code in replaced if code not in code_of.values()}
    net = net.model_copy(update={"by_region": parts}) if parts else net
    return spec.model_copy(update={"net": _by_age(net)})


def _by_age(source: Source) -> Source:
    return MigrantsByAge.model_construct(source.model_fields_set, **dict(source)) if source.data else source


def _replaced(inputs: Inputs, spec: scenario.Migration) -> list[str]:
    """The regions whose driver is a number, a path or a range that takes the table's place."""
    grid, settings = inputs.grid, chain.from_iterable(level_settings(inputs, spec))
    replacing = [bool(each and each.replaces and not continues_series(each.law)) for each in settings]
    by_region = np.reshape(replacing, (len(grid.regions), -1))
    return [region for region, units in zip(grid.regions, by_region) if units.any()]
