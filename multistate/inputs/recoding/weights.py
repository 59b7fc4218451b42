"""The people by whom the levels of old regions are averaged."""

from __future__ import annotations

import numpy as np
import pandas as pd

from leslie.arrays import Floats
from multistate.inputs.grid import folded
from multistate.inputs.recoding.links import Census
from multistate.inputs.recoding.measures import Measure

TOP = 131
"""Beyond all ages. An open group is spread evenly up to here."""
TRACE = 1e-12
"""Of a region's people, added at each age, so that an age without anybody is weighted by the regions' sizes."""


def people_of(cells: pd.DataFrame, census: Census, measure: Measure) -> Floats:
    """For each cell, the people of its `part` in the year `counted`, of its sex and group, from `age` to `end`."""
    people = census.rows[census.rows["region"].isin(cells["part"].unique())]
    people = people.rename(columns={"region": "part", "year": "counted"})
    sizes = people.groupby(["part", "counted"])["value"].sum()
    size = sizes.reindex(pd.MultiIndex.from_frame(cells[["part", "counted"]])).to_numpy()
    if measure.key.startswith("fertility"):  # a sex in these tables is the child's or the mother's
        cells = cells.assign(sex="female")
    if "from_group" in cells:
        cells = cells.assign(group=cells["from_group"])
    if "group" in cells and "group" in people:
        cells, people = (frame.assign(group=frame["group"].map(folded)) for frame in (cells, people))
    keys = ["part", "counted", *(name for name in ("sex", "group") if name in cells and name in people)]
    series = pd.MultiIndex.from_frame(people[keys]).unique()

    own = series.get_indexer(pd.MultiIndex.from_frame(people[keys]))
    low, high = people["age"].to_numpy(int), np.minimum(people["end"].to_numpy(), TOP).astype(int)
    density = np.nan_to_num(people["value"].to_numpy()) / np.maximum(high - low, 1)
    steps = np.zeros((len(series) + 1, TOP + 2))  # the last row is for series that the population lacks
    np.add.at(steps, (own, np.minimum(low, TOP) + 1), density)
    np.add.at(steps, (own, high + 1), -density)
    younger = steps.cumsum(1).cumsum(1)

    at = series.get_indexer(pd.MultiIndex.from_frame(cells[keys]))
    first, last = np.zeros(len(cells), int), np.full(len(cells), TOP)
    if "age" in cells and not measure.whole_schedules:
        first, last = (np.minimum(cells[name].to_numpy(float), TOP).astype(int) for name in ("age", "end"))
    found = younger[at, last] - younger[at, first]
    return np.where(found > 1e3 * TRACE * size, found, 0) + TRACE * size * (last - first)
