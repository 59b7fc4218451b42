"""The rows that a table of counts leaves out, where `absent: zero` says that they are zeros."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from multistate.inputs.recoding.ages import upper_bounds
from multistate.tables.table import Table

OPTION = "`absent: zero`"
ADVICE = f"if the table leaves out its zeros, add {OPTION} to it"


def completed(table: Table, *, from_birth: bool) -> Table:
    """The table with all its sexes, groups and ages in each region and year that has any row. New rows have `line` 0.

    A region that lacks a whole year may have merged, so that is left to the table's role. So are moves, whose rows
    are pairs of regions. With `from_birth` the ages begin at 0.
    """
    if table.problems or table.rows.empty or table.has("origin"):
        return table
    rows = table.rows.assign(**{name: 0 for name in ("region", "year") if not table.has(name)})
    cells = rows[["region", "year"]].drop_duplicates()
    for name in filter(table.has, ("group", "sex")):
        cells = cells.merge(rows[[name]].drop_duplicates(), how="cross")
    labels = list(cells.columns)
    if table.has("age"):
        cells, labels = cells.merge(_age_groups(rows, from_birth), on="year"), [*labels, "age"]
    absent = cells[~pd.MultiIndex.from_frame(cells[labels]).isin(pd.MultiIndex.from_frame(rows[labels]))]
    zeros = absent.assign(value=0.0, line=0)[table.rows.columns].astype(table.rows.dtypes)
    return replace(
        table,
        rows=pd.concat([table.rows, zeros], ignore_index=True),
        notes=(*table.notes, f"{len(zeros):,} cells without a row are 0, by {OPTION}"),
    )


def _age_groups(rows: pd.DataFrame, from_birth: bool) -> pd.DataFrame:
    """year, age, age_end: the groups of the whole table, or else those of each year whose regions agree on them."""
    bounds = np.unique(rows["age"]).astype(float)
    ends = upper_bounds(rows, "region", bounds)
    following = np.append(bounds[1:], np.inf)[np.searchsorted(bounds, rows["age"])]
    seems_open = rows["age_end"].isna() & np.isinf(ends)  # a bare last bound, above which the zeros are left out
    spans = rows[["year", "age", "age_end"]].assign(end=np.where(seems_open, following, ends)).drop_duplicates()
    always = _unbroken(spans, from_birth)
    by_year = {year: _unbroken(own, from_birth) if always.empty else always for year, own in spans.groupby("year")}
    return pd.concat([groups.assign(year=year) for year, groups in by_year.items()])


def _unbroken(spans: pd.DataFrame, from_birth: bool) -> pd.DataFrame:
    """age, age_end: some groups, and those between them that nobody is in. None if they overlap.

    Bare bounds such as 20, 25, 35 may stand for groups of unequal width, so only single ages are put between those.
    """
    groups = spans.drop_duplicates(["age", "end"]).sort_values("age")
    lows, highs = groups["age"].to_numpy(float), groups["end"].to_numpy(float)
    reached = np.append(0 if from_birth else lows[0], highs[:-1])
    if (reached > lows).any():
        return groups[["age", "age_end"]].iloc[:0]
    width, bare = pd.Series(highs - lows).mode().iloc[0], groups["age_end"].isna().any()
    between = [
        (age, np.nan if bare else min(age + width, low))
        for begin, low in zip(reached, lows)
        if np.isfinite(width) and (width == 1 or not bare)
        for age in np.arange(begin, low, width)
    ]
    return pd.DataFrame([*zip(lows, groups["age_end"]), *between], columns=["age", "age_end"]).astype({"age": int})
