"""Regions that contain other regions of the same table."""

from __future__ import annotations

import numpy as np

from multistate.tables.melt import Column
from multistate.tables.totals import Rows


def nested_codes(rows: Rows, column: Column, whole: str | None) -> tuple[dict[str, tuple[str, ...]], set[str]]:
    """For codes that begin with their parent's: the regions around each, and the regions that are not a finest level.

    The finest level is made of regions that have figures and together fill their parent. `whole` is the root.
    """
    sizes = dict(zip(column.labels, np.bincount(column.codes, np.nan_to_num(rows.values), len(column.labels))))
    around = {
        code: tuple(
            other
            for other in (*(code[:cut] for cut in range(len(code) - 1, 0, -1)), whole)
            if other in sizes and other != code
        )
        for code in sizes
        if code != whole
    }
    within: dict[str, list[str]] = {}
    for code, others in around.items():
        if others and sizes[code]:
            within.setdefault(str(others[0]), []).append(code)
    hidden = {code for code, size in sizes.items() if not size and around.get(code)}
    for parent, parts in within.items():
        if parent == whole or sum(sizes[part] for part in parts) > 0.97 * sizes[parent]:
            hidden.add(parent)
        else:
            hidden |= {code for code, others in around.items() if parent in others}
    return {code: tuple(map(str, others)) for code, others in around.items() if others}, hidden


def sum_of_others(rows: Rows, column: Column) -> str | None:
    """The region, if any, whose figures are in every series the sum of all the others'."""
    if len(column.labels) < 3:
        return None
    values = np.nan_to_num(rows.values)
    sizes = np.bincount(column.codes, values, len(column.labels))
    largest = int(np.abs(sizes).argmax())
    if not sizes[largest] or abs(2 * sizes[largest] - sizes.sum()) > 1e-3 * abs(sizes[largest]):
        return None
    series = rows.series(column)
    gaps = np.bincount(series, np.where(column.codes == largest, values, -values))
    varied = len(np.unique(values[column.codes == largest])) > 5
    return column.labels[largest] if varied and np.abs(gaps).sum() < 2e-3 * abs(sizes[largest]) else None
