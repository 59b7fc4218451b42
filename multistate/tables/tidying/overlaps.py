"""Regions that overlap: which of them are read, and what the user is told where the table's totals are not met."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from leslie.arrays import Flags
from multistate.problems import listing
from multistate.tables.labels.words import quoted
from multistate.tables.layout.columns import Column, Rows
from multistate.tables.layout.hierarchy import Mismatch, Nesting, year_numbers
from multistate.tables.layout.sums import nested_sums
from multistate.tables.tidying.context import SheetContext


def nesting_of(rows: Rows, role: str, picks: set[str], context: SheetContext) -> Nesting:
    """How the places of a column lie within each other. Those that `where` asks for are never hidden.

    Among origins and destinations, a scenario takes only its own regions in any case.
    """
    column, selection = rows.find(role), context.selection
    if not column or selection.counts is False or (role != "region" and selection.key):
        return Nesting()
    nesting = context.publisher.nesting(rows, column) if role == "region" else nested_sums(rows, column)
    if role in picks or nesting.hidden == set(column.labels):
        return Nesting(nesting.around)
    if nesting.hidden:
        hidden = listing(sorted(nesting.hidden))
        context.note(f"left out unless `regions` names them, as they overlap others or are empty: {hidden}")
    if nesting.doubled:
        doubled = listing(sorted({region for region, _ in nesting.doubled}))
        context.note(f"left out in the years when others cover the same land: {doubled}")
    _warn_of_unmet(nesting.unmet, context)
    if nesting.doubtful:
        context.log.warn(
            f"{listing(nesting.doubtful, 4)} equals the sum of other regions, and is left out unless `regions` names "
            "it. That may be chance, as their figures differ only by a factor. If it is a region of its own, list the "
            f"regions in `where`; if not, add `labels: {{{role}: {{{quoted(nesting.doubtful[0])}: ignore}}}}`"
        )
    if nesting.suspects:
        worst = max(nesting.suspects, key=lambda own: own.given)
        context.log.warn(
            f"{listing((own.whole for own in nesting.suspects), 4)} may contain other regions, but is counted beside "
            f"them: {worst.whole} has {worst.given:,.10g}, and those have {worst.summed:,.10g}. If so, add "
            f"`labels: {{{role}: {{{quoted(worst.whole)}: ignore}}}}`; if not, list the regions in `where`"
        )
    return nesting if role == "region" else replace(nesting, around={})


def _warn_of_unmet(unmet: list[Mismatch], context: SheetContext) -> None:
    """A scenario reports missing figures where it needs them, so it is told only of too many."""
    over = [own for own in unmet if own.summed > own.given]
    short = [] if context.selection.key else [own for own in unmet if own.summed < own.given]
    for found, cause, remedy in (
        (over, "more than the whole, as old and new boundaries do", "name those to use in `regions` or `where`"),
        (short, "less than the whole, as some are missing", "`where` reads the whole itself"),
    ):
        if found:
            worst = max(found, key=lambda own: abs(own.summed - own.given))
            when = f" in {worst.year}" if worst.year else ""
            context.log.warn(
                f"the regions within {listing(dict.fromkeys(own.whole for own in found), 5)} sum to {cause}: "
                f"{worst.summed:,.10g} against {worst.given:,.10g} for {worst.whole}{when}; {remedy}"
            )


def is_read(rows: Rows, column: Column, nesting: Nesting) -> Flags:
    """The rows whose region is neither hidden nor doubled."""
    years, year = year_numbers(rows)
    read = [[own not in nesting.hidden and (own, at) not in nesting.doubled for at in years] for own in column.labels]
    return np.array(read)[column.codes, year]
