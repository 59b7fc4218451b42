"""Which figures of migration already contain the moves between the model's regions."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Flags, Floats
from multistate.components.migration.stated_levels import continues_series, level_settings, states_level
from multistate.drivers.driver import Setting
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import listing
from multistate.spec import scenario
from multistate.spec.base import Source


def included_flows(inputs: Inputs, spec: scenario.Migration) -> Floats:
    """[periods, K]: the share of the flows' net that a state's figures contain.

    Without `includes_flows`, the UN's table contains them and no other does. A driver that is `relative`, `additive` or
    a time series continues its table, and so is of the same kind. A number, a path or a range replaces the table, as
    far as it is phased in, and is with the outside alone.
    """
    grid = inputs.grid
    shape = (grid.clock.steps + 1, grid.shape[0])
    if inputs.scenario.flows is None:
        return np.zeros(shape)
    if spec.includes_flows is not None:
        included = np.full(shape, float(spec.includes_flows))
    else:
        from_the_un, settings = _from_the_un(inputs, spec.net), level_settings(inputs, spec)
        continued = [np.mean([_table_continued(inputs, setting) for setting in sexes], 0) for sexes in settings]
        included = from_the_un * np.transpose(continued)
        _warn_if_in_doubt(inputs, spec, settings, from_the_un)
    _note(inputs, spec, included)
    return included


def _from_the_un(inputs: Inputs, net: Source | None) -> Flags:
    """[K]: whether a state's net migration is the UN's figure for that very country."""
    found = []
    for part in inputs.parts(net):
        own = net and part.own("migration.net", net)
        picked = [inputs.grid.known.find(name) for name in own.where.get("region", part.regions)] if own else []
        found += [bool(own and own.data) and region in picked for region in part.regions]
    return np.repeat(found, inputs.grid.layers)


def _table_continued(inputs: Inputs, setting: Setting | None) -> Floats:
    """[periods]: how far the migrants are of the same kind as the table's."""
    clock = inputs.grid.clock
    if setting is None or not setting.replaces or continues_series(setting.law):
        return np.ones(clock.steps + 1)
    return 1 - setting.phased_in(clock)


def _warn_if_in_doubt(
    inputs: Inputs, spec: scenario.Migration, settings: list[list[Setting | None]], from_the_un: Flags
) -> None:
    """Two drivers on the UN's table can be meant either way: a series of totals with a level of its own, and a rate
    that is simply given."""

    def in_doubt(setting: Setting | None) -> bool:
        if setting is None or not setting.replaces:
            return False
        series = continues_series(setting.law)
        return not series if spec.rate else series and states_level(setting.law)

    states = [state for state in np.flatnonzero(from_the_un) if any(map(in_doubt, settings[state]))]
    if not states:
        return
    names = listing(map(inputs.grid.state, states), 5)
    if spec.rate:
        inputs.log.warn(
            f"migration.rate is taken as migration with the outside alone for {names}, so the flows come on top of it; "
            "add `includes_flows: true` if it contains them, as the UN's figures do, or `false` to confirm"
        )
    else:
        inputs.log.warn(
            f"migration.total is taken to continue the UN's net migration for {names}, so the flows' net is taken off "
            "it; add `includes_flows: false` if its level is with the outside alone, or `true` to confirm"
        )


def _note(inputs: Inputs, spec: scenario.Migration, included: Floats) -> None:
    grid, used = inputs.grid, included[inputs.grid.clock.lag :]
    origin = "by default" if spec.includes_flows is None else "as given"
    whose = "the UN's net migration contains" if spec.includes_flows is None else "the figures contain"
    kinds = {
        f"true {origin}{{}}: {whose} the flows, so their central net is taken off": (used == 1).all(0),
        f"false {origin}{{}}: the figures are with the outside alone, and the flows come on top": (used == 0).all(0),
        "true by default{} as far as the UN's net migration is not yet phased out": (used < 1).any(0) & used.any(0),
    }
    for words, states in kinds.items():
        if states.any():
            where = "" if states.all() else f" for {listing(map(grid.state, np.flatnonzero(states)), 5)}"
            inputs.log.note("migration", "includes_flows is " + words.format(where))
