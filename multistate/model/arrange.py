"""Lay out a table's rows as a panel, and find every gap, overlap and duplicate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from leslie.ages import OLDEST
from leslie.arrays import Floats, Integers
from multistate.model.panel import Panel, Role
from multistate.model.timeline import TIMELESS
from multistate.problems import InputError, Problem, abridged, refusal
from multistate.tables.table import Table


@dataclass(frozen=True)
class Axis:
    """Each row's position among some labels. Rows at -1 are not wanted. No labels: the table lacks the axis."""

    positions: Integers
    labels: Sequence[str] = ()

    def __len__(self) -> int:
        return max(len(self.labels), 1)


def arrange(table: Table, role: Role, unit: Axis, group: Axis, sex: Axis) -> Panel:
    """Lay out the wanted rows. Raises InputError with all that is wrong in them."""
    wanted = (unit.positions >= 0) & (group.positions >= 0) & (sex.positions >= 0)
    if not wanted.any():
        raise InputError(
            [*table.problems, Problem(table.place(), "no row is for this scenario's regions", "check them")]
        )
    kept = slice(None) if wanted.all() else wanted

    def coded(column: str, default: int) -> tuple[Integers, Integers]:
        if not table.has(column):
            return np.zeros(wanted.sum(), np.int8), np.array([default])
        return pd.factorize(table.rows[column].to_numpy()[kept], sort=True)

    (year, years), (age, bounds) = coded("year", TIMELESS), coded("age", 0)
    shape = (len(years), len(unit), len(group), len(sex), len(bounds))
    if np.prod(shape, dtype=float) > max(5e7, 20 * len(year)):
        raise refusal(table.place(), "the years, regions and ages are too ragged to lay out", "pick rows with `where`")
    cell = np.ravel_multi_index((year, unit.positions[kept], group.positions[kept], sex.positions[kept], age), shape)
    line, value = table.rows["line"].to_numpy()[kept], table.rows["value"].to_numpy()[kept]
    values, lines, filled = np.zeros(shape), np.zeros(shape, np.int32), np.zeros(shape, bool)
    values.flat[cell[::-1]], lines.flat[cell[::-1]], filled.flat[cell] = value[::-1], line[::-1], True
    ends: Integers = np.zeros(shape, np.uint8)  # 0: no row; 1 + upper bound; _BARE; _OPEN
    end = table.rows["age_end"].to_numpy()[kept] if table.has("age") else np.full(len(cell), np.inf)
    ends.flat[cell] = np.where(np.isnan(end), _BARE, np.where(np.isinf(end), _OPEN, np.minimum(end, OLDEST) + 1))
    if table.published:
        ends[~(filled & ~np.isnan(values)).any(-1)] = 0
    if role.sparse:
        ends = _completed(ends)

    panel = Panel(table, role, (unit.labels, group.labels, sex.labels), years, values, lines, np.zeros(0, int), ())
    panel, problems = _with_layouts(panel, ends, bounds)
    if any(problem.cause.startswith(_UNREAD) for problem in table.problems):  # its row would fill the gap
        problems = [problem for problem in problems if "gap in ages" not in problem.cause]
    problems = [*table.problems, *problems]
    if filled.sum() < len(cell):
        problems += _duplicates(panel, cell, line, bounds)
    if not role.signed:
        problems += panel.faults(values < 0, "{where} is negative: {value}", "correct it; it cannot be below 0")
    if not table.published:
        problems += panel.missing()
    if not problems and not panel.present.any():
        problems.append(
            Problem(table.place(), "all values for this scenario's regions are missing", "use other figures")
        )
    if problems:
        raise InputError(sorted(problems, key=lambda problem: problem.place.line or np.inf))
    used = np.flatnonzero(panel.present.any(axis=(1, 2, 3)))
    return panel if len(used) == len(years) else panel.rows(used)


_BARE, _OPEN = 254, 255
_UNREAD = ("cannot read sex", "cannot read age", "cannot read year")


def stray_years(panel: Panel) -> Iterator[str]:
    """A warning for each region that alone lacks a year, if it has another to itself or its counts end early."""
    has = np.asarray(panel.present.any(axis=(2, 3)))
    if has.shape[1] < 3 or panel.table.published or panel.role.sparse:
        return
    alone, lacking = has & (has.sum(1) == 1)[:, None], ~has & (has.sum(1) == has.shape[1] - 1)[:, None]
    for unit in np.flatnonzero(alone.any(0) & lacking.any(0)).tolist():
        own, other = alone[:, unit].argmax(), lacking[:, unit].argmax()
        yield (
            f"{panel.table.place(panel.lines[own, unit].max())}: only {panel.axes[0][unit]} has the year "
            f"{panel.years[own]}, and only it lacks {panel.years[other]}; check that year"
        )
    unit = int(lacking[-1].argmax())
    if panel.role.counts and lacking[-1, unit] and has[:, unit].any() and not alone.any():
        yield f"{panel.table.name}: only {panel.axes[0][unit]} has no figures for {panel.years[-1]}; add its rows"


def _completed(ends: Integers) -> Integers:
    """In a table that leaves zeros out, every schedule has all the age groups that occur in its year."""
    everywhere = ends.max(axis=(1, 2, 3), keepdims=True)
    return np.where(ends.any(-1, keepdims=True) & (ends == 0), everywhere, ends)


def _duplicates(panel: Panel, cell: Integers, line: Integers, bounds: Integers) -> list[Problem]:
    again = np.flatnonzero(pd.Index(cell).duplicated())

    def problems() -> Iterator[Problem]:
        for row in again:
            at = np.unravel_index(cell[row], panel.values.shape)
            what = panel.describe([int(i) for i in at[:4]]) + (f", age {bounds[at[4]]}" if panel.has_age else "")
            fix = "remove one of them, or pick rows with `where` if another column tells them apart"
            cause = f"duplicate row: {what} is also on line {panel.lines[at]}"
            yield Problem(panel.table.place(line[row]), cause, fix)

    return abridged(problems(), len(again))


def _with_layouts(panel: Panel, ends: Integers, bounds: Integers) -> tuple[Panel, list[Problem]]:
    """Sort the schedules by their age groups, and check each set of groups once."""
    flat = np.ascontiguousarray(ends.reshape(-1, len(bounds)))
    if (flat == flat[0]).all():
        firsts, kinds = np.zeros(1, int), np.zeros(len(flat), int)
    else:
        _, firsts, kinds = np.unique(flat.view(f"V{len(bounds)}").ravel(), return_index=True, return_inverse=True)
    layout = np.full(len(flat), -1)
    layouts: list[tuple[Integers, Floats]] = []
    problems: list[Problem] = []
    tops = [np.flatnonzero(flat[first])[-1:] for first in firsts]
    ages = _Ages(
        panel.role,
        bounds,
        bare_top=max(
            (bounds[top[0]] for top, first in zip(tops, firsts) if top.size and flat[first, top[0]] == _BARE),
            default=0,
        ),
    )
    for kind, first in enumerate(firsts):
        if not (columns := np.flatnonzero(flat[first])).size:
            continue
        edges, faults = ages.edges(columns, flat[first, columns])
        layout[kinds == kind] = len(layouts)
        layouts.append((columns, edges))
        at = np.unravel_index(first, ends.shape[:-1])
        others = int((kinds == kind).sum()) - 1
        where = panel.describe([int(i) for i in at]) + (f" (and {others:,} more series)" if others else "")
        problems += [
            Problem(panel.table.place(panel.lines[at][columns[near]]), f"{where}: {cause}", fix)
            for near, cause, fix in faults
        ]
    panel = replace(panel, layout=layout.reshape(ends.shape[:-1]), layouts=tuple(layouts))
    return panel, abridged(problems, len(problems))


@dataclass(frozen=True)
class _Ages:
    role: Role
    bounds: Integers
    bare_top: int
    """The highest last bound that any schedule gives without saying where it ends."""

    def edges(self, columns: Integers, ends: Integers) -> tuple[Floats, list[tuple[int, str, str]]]:
        """A schedule's edges, and its faults as (row, cause, fix)."""
        lows, bare = self.bounds[columns].astype(float), ends == _BARE
        highs = np.where(ends == _OPEN, np.inf, ends - 1.0)
        steps = np.diff(lows if len(lows) > 2 else self.bounds)
        steps = steps[2:] if tuple(lows[:3]) == (0, 1, 5) and len(steps) > 2 else steps
        usual = np.bincount(steps.astype(int)).argmax() if steps.size else 1
        highs[bare] = lows[bare] + usual
        if usual > 1 and tuple(self.bounds[:2]) == (0, 1):  # abridged: 0, 1-4, 5-9
            highs[bare & (lows == 0)], highs[bare & (lows == 1)] = 1, usual
        following = np.append(lows[1:], np.nan)
        mixed = bare & ~bare[np.minimum(np.arange(len(bare)) + 1, len(bare) - 1)] & (following == lows + 1)
        highs[mixed] = following[mixed]
        faults = []
        if bare[-1] and lows[-1] < self.bare_top:
            faults.append(
                (
                    -1,
                    f"gap in ages: rows above age {lows[-1]:g} are missing",
                    "add them, or label an open group like 85+",
                )
            )
        if bare[-1] and not self.role.closed and (self.role.lifelong or lows[-1] >= 60):
            highs[-1] = np.inf
        if lows[-1] >= OLDEST - 1:
            faults.append((-1, f"{lows[-1]:g} is no human age", "correct it"))
        if self.role.lifelong and lows[0] > 0:
            faults.append((0, f"gap in ages: ages 0 to {lows[0] - 1:g} are missing", "add the rows, from age 0"))
        for row in np.flatnonzero(highs[:-1] != lows[1:]).tolist():
            high, low = highs[row], lows[row + 1]
            if high < low:
                fix = "add the row" + ("; for groups of unequal width write labels like 15-24" if bare[row] else "")
                span = f"age {high:g} is" if low - high == 1 else f"ages {high:g} to {low - 1:g} are"
                faults.append((row + 1, f"gap in ages: {span} missing", fix))
            else:
                cause = f"overlap in ages: the group from {lows[row]:g} already covers age {low:g}"
                faults.append((row + 1, cause, "remove one of the rows, or correct its label"))
        return np.append(lows, highs[-1]), faults
