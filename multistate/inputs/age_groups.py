"""Where the age groups of a table's schedules begin and end, and their gaps and overlaps."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from leslie.arrays import Flags, Floats, Integers
from leslie.rates.ages import OLDEST
from multistate.inputs.panel import Panel, Role
from multistate.inputs.years.absent_cells import ADVICE
from multistate.problems import Kind, Problem, abridged

BARE, OPEN = 254, 255
"""Codes for where a row's ages end, if it gives only a lower bound or an open group. Else 1 + the upper bound."""


class _Fault(NamedTuple):
    row: int
    cause: str
    fix: str
    kind: Kind = Kind.OTHER


def with_age_groups(panel: Panel, ends: Integers, bounds: Integers) -> tuple[Panel, list[Problem]]:
    """Sort the schedules by their age groups, and check each set of groups once."""
    flat = np.ascontiguousarray(ends.reshape(-1, len(bounds)))
    if (flat == flat[0]).all():
        firsts, patterns = np.zeros(1, int), np.zeros(len(flat), int)
    else:
        _, firsts, patterns = np.unique(flat.view(f"V{len(bounds)}").ravel(), return_index=True, return_inverse=True)
    layout = np.full(len(flat), -1)
    layouts: list[tuple[Integers, Floats]] = []
    problems: list[Problem] = []
    ages = _AgeRules(panel.role, bounds, _highest_bare_bound(flat[firsts], bounds))
    for pattern, first in enumerate(firsts):
        if not (columns := np.flatnonzero(flat[first])).size:
            continue
        edges, faults = ages.edges(columns, flat[first, columns])
        layout[patterns == pattern] = len(layouts)
        layouts.append((columns, edges))
        at = np.unravel_index(first, ends.shape[:-1])
        others = int((patterns == pattern).sum()) - 1
        where = panel.describe([int(i) for i in at]) + (f" (and {others:,} more series)" if others else "")
        for near, cause, fix, kind in faults:
            remedy = f"{fix}; {ADVICE}" if kind is Kind.AGE_GAP and panel.role.counts else fix
            problems.append(
                Problem(panel.table.place(panel.lines[at][columns[near]]), f"{where}: {cause}", remedy, kind)
            )
    panel = replace(panel, layout=layout.reshape(ends.shape[:-1]), layouts=tuple(layouts))
    return panel, abridged(problems, len(problems))


def _highest_bare_bound(schedules: Integers, bounds: Integers) -> int:
    highest = 0
    for ends in schedules:
        used = np.flatnonzero(ends)
        if used.size and ends[used[-1]] == BARE:
            highest = max(highest, int(bounds[used[-1]]))
    return highest


@dataclass(frozen=True)
class _AgeRules:
    role: Role
    bounds: Integers
    bare_top: int
    """The highest last bound that any schedule gives without saying where it ends."""

    def edges(self, columns: Integers, ends: Integers) -> tuple[Floats, list[_Fault]]:
        """A schedule's edges, and its faults."""
        lows, bare = self.bounds[columns].astype(float), ends == BARE
        highs = self._upper_bounds(lows, ends)
        return np.append(lows, highs[-1]), list(self._faults(lows, highs, bare))

    def _usual_width(self, lows: Floats) -> int:
        widths = np.diff(lows if len(lows) > 2 else self.bounds)
        if tuple(lows[:3]) == (0, 1, 5) and len(widths) > 2:
            widths = widths[2:]
        return int(np.bincount(widths.astype(int)).argmax()) if widths.size else 1

    def _upper_bounds(self, lows: Floats, ends: Integers) -> Floats:
        """A bare lower bound stands for a group of the usual width, or for the open group."""
        bare, usual = ends == BARE, self._usual_width(lows)
        highs = np.where(ends == OPEN, np.inf, ends - 1.0)
        highs[bare] = lows[bare] + usual
        if usual > 1 and tuple(self.bounds[:2]) == (0, 1):  # abridged: 0, 1-4, 5-9
            highs[bare & (lows == 0)], highs[bare & (lows == 1)] = 1, usual
        next_low, next_is_bare = np.append(lows[1:], np.nan), np.append(bare[1:], bare[-1])
        single_before_label = bare & ~next_is_bare & (next_low == lows + 1)
        highs[single_before_label] = next_low[single_before_label]
        if bare[-1] and not self.role.closed and (self.role.lifelong or lows[-1] >= 60):
            highs[-1] = np.inf
        return highs

    def _faults(self, lows: Floats, highs: Floats, bare: Flags) -> Iterator[_Fault]:
        if bare[-1] and lows[-1] < self.bare_top:
            cause = f"gap in ages: rows above age {lows[-1]:g} are missing"
            yield _Fault(-1, cause, "add them, or label an open group like 85+", Kind.AGE_GAP)
        if lows[-1] >= OLDEST - 1:
            yield _Fault(-1, f"{lows[-1]:g} is no human age", "correct it")
        if self.role.lifelong and lows[0] > 0:
            cause = f"gap in ages: ages 0 to {lows[0] - 1:g} are missing"
            yield _Fault(0, cause, "add the rows, from age 0", Kind.AGE_GAP)
        for row in np.flatnonzero(highs[:-1] != lows[1:]).tolist():
            high, low = highs[row], lows[row + 1]
            if high < low:
                fix = "add the row" + ("; for groups of unequal width write labels like 15-24" if bare[row] else "")
                span = f"age {high:g} is" if low - high == 1 else f"ages {high:g} to {low - 1:g} are"
                yield _Fault(row + 1, f"gap in ages: {span} missing", fix, Kind.AGE_GAP)
            else:
                cause = f"overlap in ages: the group from {lows[row]:g} already covers age {low:g}"
                yield _Fault(row + 1, cause, "remove one of the rows, or correct its label")
