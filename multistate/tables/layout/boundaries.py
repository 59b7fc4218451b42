"""Among regions in old and new boundaries, those that together are their parent."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Flags, Floats, Integers

_MOST_PARTS = 120
_MOST_SUMS = 24
_MOST_YEARS = 10
_MOST_NODES = 2000
"""Of the search. A limit on its time would make the result depend on the machine."""


def parts_that_fill(whole: Floats, parts: Floats, last_years: Integers) -> list[Flags | None]:
    """For each year, which of the `parts` [regions, years, sums] add up to the `whole` [years, sums], if any do.

    A choice must meet each sum of some year. It serves another year too if it comes within 2% there, as figures are
    revised apart. Of several, that one is taken whose regions go on longest, and then stand latest in the table.
    """
    if (for_all := _exact_choice(whole.ravel(), parts.reshape(len(parts), -1), last_years)) is not None:
        return [for_all] * len(whole)
    exact = (_exact_choice(whole[year], parts[:, year], last_years) for year in range(len(whole))[::-1][:_MOST_YEARS])
    choices = [choice for choice in (*exact, last_years == last_years.max()) if choice is not None and not choice.all()]
    found: list[Flags | None] = []
    for year, given in enumerate(whole.sum(1)):
        gaps = [abs(parts[choice, year].sum() / given - 1) for choice in choices]
        is_better = gaps and min(gaps) < min(0.02, abs(parts[:, year].sum() / given - 1) / 10)
        found.append(choices[int(np.argmin(gaps))] if is_better else None)
    return found


def _exact_choice(whole: Floats, parts: Floats, last_years: Integers) -> Flags | None:
    newest = last_years == last_years.max()
    if _fills(whole, parts[newest]):
        return newest
    # Among 2^n choices, some would meet a few small figures by chance.
    evidence = np.log2(np.maximum(np.abs(whole) / len(parts), 1))
    telling = np.argsort(-evidence, kind="stable")[:_MOST_SUMS]
    if len(parts) > _MOST_PARTS or evidence[telling].sum() < len(parts) + 7:
        return None
    from scipy.optimize import Bounds, LinearConstraint, milp

    rank = last_years - last_years.min() + np.arange(len(parts)) / len(parts)
    merit = rank * parts.sum(1) / np.abs(parts).sum()
    sums = LinearConstraint(parts[:, telling].T, whole[telling] - 0.5, whole[telling] + 0.5)
    found = milp(-merit, integrality=1, bounds=Bounds(0, 1), constraints=sums, options={"node_limit": _MOST_NODES})
    chosen = None if found.x is None else found.x > 0.5
    return chosen if chosen is not None and _fills(whole, parts[chosen]) else None


def _fills(whole: Floats, parts: Floats) -> bool:
    """But for rounding, and for corrections of a ten-thousandth."""
    return bool((np.abs(parts.sum(0) - whole) <= 0.5 * len(parts) + 1e-4 * np.abs(whole)).all())
