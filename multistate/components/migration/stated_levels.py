"""What the keys of a law of migration say about where its level comes from."""

from __future__ import annotations

from multistate.drivers import resolution
from multistate.drivers.driver import Setting
from multistate.inputs.scenario_inputs import Inputs
from multistate.spec import scenario
from multistate.spec.law import Law, Process

LEVEL_KEYS = ("start", "mean", "ceiling", "values")


def continues_series(law: Law) -> bool:
    """Whether it is a time series, fitted or written out, and not a number, a path or a range."""
    return isinstance(law, Process)


def states_level(law: Law) -> bool:
    """Whether the scenario gives its level as a number, and does not leave it to the tables or their history."""
    return not continues_series(law) or any(getattr(law, key, None) is not None for key in LEVEL_KEYS)


def level_settings(inputs: Inputs, spec: scenario.Migration) -> list[list[Setting | None]]:
    """The law and options of `total` or `rate` for each state and sex, as the scenario writes them."""
    grid, (states, sexes, _) = inputs.grid, inputs.grid.shape
    shape = len(grid.regions), grid.layers, sexes
    found: list[Setting | None] = [None] * (states * sexes)
    for name in spec.given("total", "rate"):
        own = resolution.settings(inputs, f"migration.{name}", getattr(spec, name), shape)
        if twice := [unit // sexes for unit, pair in enumerate(zip(found, own)) if all(pair)]:
            cause = f"{grid.state(twice[0])} has both a `total` and a `rate`"
            raise inputs.refuse("migration.rate", cause, "keep one of them")
        found = [earlier or setting for earlier, setting in zip(found, own)]
    return [found[state * sexes : (state + 1) * sexes] for state in range(states)]
