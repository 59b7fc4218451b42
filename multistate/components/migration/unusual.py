"""Outlying years of net migration."""

from __future__ import annotations

from functools import partial

from leslie.arrays import Floats
from multistate.components.migration.history import rate_history
from multistate.drivers.unusual import Screen
from multistate.inputs.scenario_inputs import Inputs


def screen(inputs: Inputs, population: Floats) -> Screen:
    """It looks at migrants per person, so that only a wave that is large for its region counts."""
    past = partial(rate_history, inputs.quiet(), population)
    return Screen(inputs, "migration.rate", past, (len(population), 1))
