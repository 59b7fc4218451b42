"""The bundled UN figures as tables."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multistate.tables import wpp
from multistate.tables.table import SEXES, Table

NAME = "bundled UN figures"
FIGURES = {
    "population": "population",
    "fertility.rates": "fertility",
    "fertility.sex_ratio": "sex_ratio",
    "mortality.rates": "mortality",
    "migration.net": "net_migration",
}
"""The scenario keys that the bundled figures can fill, and the figures that fill them."""
ESTIMATES = "estimates"
"""The topic of the note that says which years are estimates."""


def which_are_estimates(start: int) -> str:
    """Words for a run that starts after the last year whose figures owe nothing to the UN's projection."""
    last, ahead = wpp.LAST_ESTIMATE, wpp.FIRST_PROJECTED
    return (
        f"the UN's figures are estimates up to {wpp.LAST_UN_ESTIMATE} and projections after; the bundled ones of "
        f"{last + 1} to {ahead - 1} are filled in between its {last} and {ahead}, so the people of {start} are no count"
    )


def bundled_table(key: str, codes: Sequence[str], *, migrants_by_age: bool = False) -> Table:
    """The table for a scenario key, for some countries."""
    figures, name = wpp.figures(codes), "migrants" if migrants_by_age else FIGURES[key]
    values = getattr(figures, name)
    axes = ["region", "year", *(["sex", "age"] if values.ndim == 4 else ["age"] if values.ndim == 3 else [])]
    at = dict(zip(axes, np.indices(values.shape).reshape(values.ndim, -1)))
    rows = pd.DataFrame({"region": pd.Categorical.from_codes(at["region"], list(codes))})
    rows["year"] = np.asarray(figures.years, int)[at["year"]]
    if "sex" in at:
        rows["sex"] = pd.Categorical.from_codes(at["sex"], SEXES)
    if "age" in at:
        rows["age"], rows["age_end"] = np.asarray(getattr(figures, f"{name}_ages"), int)[at["age"]], np.nan
    rows["value"], rows["line"] = values.ravel(), 0
    return Table(NAME, rows, date="middle", published=True, credit=wpp.CREDIT)
