"""Outlying years of net migration."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from leslie.arrays import Floats
from multistate.components.migration.history import rate_history
from multistate.drivers.unusual import Screen
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import Log


def screen(inputs: Inputs, population: Floats) -> Screen:
    """It looks at migrants per person, so that only a wave that is large for its region counts."""
    past = partial(rate_history, replace(inputs, log=Log()), population)
    return Screen(inputs, "migration.rate", past, (len(population), 1))
