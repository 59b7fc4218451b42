"""Write the tables of the `west-east` scenario: python -m scripts.build_west_east"""

from __future__ import annotations

import numpy as np
import pandas as pd

from multistate.resources import folder
from multistate.tables.bundled import bundled_table

YEAR = 2000
EAST_PER_CENT = np.array([12.4, 22.2, 18.7, 17.4, 19.9, 18.5, 20.0, 18.3, 17.4])
"""The East with East Berlin in 2000, by ten-year age band from 0-9 to 80+ (Human Mortality Database)."""


def population() -> pd.DataFrame:
    """The UN's Germany, split by the East's share of each age band."""
    rows = bundled_table("population", ["DEU"]).rows.query("year == @YEAR")
    east = EAST_PER_CENT[np.minimum(rows["age"] // 10, len(EAST_PER_CENT) - 1)] / 100
    parts = [
        rows.assign(region=region, value=(rows["value"] * share).round().astype(int))
        for region, share in (("West", 1 - east), ("East", east))
    ]
    return pd.concat(parts)[["region", "sex", "age", "year", "value"]]


if __name__ == "__main__":
    population().to_csv(folder("datasets") / "west_east_population.csv", index=False)
