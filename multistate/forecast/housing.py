"""The automatic forecasts of vacancy and household size: both stay where they are, and grow uncertain.

The spreads are about those of Colorado's counties from 1985 to 2004.
"""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats
from multistate.components import special
from multistate.components.housing.component import residents_at_start
from multistate.components.housing.occupancy import VACANCIES, read_occupancy
from multistate.forecast.recent import Keys
from multistate.inputs.scenario_inputs import Inputs

SIZE_SD = 0.01
"""Of a year's relative change in household size, beyond what the ages explain."""
SIZE_FACTORS = (0.5, 1.5)
OCCUPANCY_SD = 0.14
"""Of a year's relative change in households per dwelling, as a multiple of the vacancy: slack is what can vary."""
SLACK = (0.06, 0.35)
"""The least and the most vacancy that counts for that."""
PERSISTENCE = 0.95
CORRELATION = 0.3


def housing_keys(inputs: Inputs, window: tuple[int, int], population: Floats) -> Keys:
    spec = inputs.scenario.housing
    assert spec is not None
    together = {"correlation": {"regions": CORRELATION}} if len(inputs.regions) > 1 else {}
    sizes = {region: {"random_walk": {"sd": SIZE_SD}, "relative": True} for region in inputs.regions}
    keys = {"household_size": {"by_region": sizes, "bounds": list(SIZE_FACTORS), **together}}
    if spec.dwellings is None:
        return keys
    vacancies = read_occupancy(inputs, spec, residents_at_start(population, special.build(inputs, population))).vacancy
    laws = {
        region: {
            "ar1": {"phi": PERSISTENCE, "sd": float(f"{OCCUPANCY_SD * np.clip(vacancy, *SLACK) * (1 - vacancy):.3g}")},
            "bounds": [VACANCIES[0], min(round((2 + vacancy) / 3, 3), VACANCIES[1])],
        }
        for region, vacancy in zip(inputs.regions, vacancies.tolist())
    }
    return keys | {"vacancy": {"by_region": laws, "bounds": list(VACANCIES), **together}}
